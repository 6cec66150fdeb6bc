r"""f3, the probit link of eq. (2) and (9), under a Gaussian cavity N(m, v) on γ.

.. math:: f_3(z, \gamma) = \mathrm{Ber}(z \mid \Phi(\gamma))

Its site, eq. (13), is a Gaussian on γ and a message to z. Only f2 and f3 hold z, so their two messages add up
to its posterior log odds, eq. (20). Single precision is accurate, and complex arguments are allowed.

References
----------
.. [1] Rasmussen, C. E. and Williams, C. K. I. (2006). Gaussian Processes for Machine Learning, chapter 3.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from .gaussians import Moments, Natural

_MOST_LOG_ODDS = 40.0  # odds beyond this are held there, so that their squares fit in single precision


class Probit(NamedTuple):
    """What the cavity on γ says of z: it is 1 with probability p = Φ(m / √(1 + v)), eq. (4)."""

    score: np.ndarray  # m / scale
    scale: np.ndarray  # √(1 + v)
    log_on: np.ndarray  # log p
    log_off: np.ndarray  # log (1 − p)
    on_slope: np.ndarray  # ∂ log p / ∂m
    off_slope: np.ndarray  # −∂ log (1 − p) / ∂m


def probit(mean: np.ndarray, var: np.ndarray) -> Probit:
    """Evaluate both tails from one scaled error function, which is accurate however far out the score is."""
    scale = np.sqrt(1 + var)
    score = mean / scale
    low, exponent = score.real < 0, -0.5 * score**2
    scaled_tail = 0.5 * erfcx(np.where(low, -score, score) * 0.5**0.5)
    bell = np.exp(np.maximum(exponent, -50))
    tail = bell * scaled_tail
    log_tail, log_bulk = exponent + np.log(scaled_tail), np.log1p(-tail)
    unit = (2 * np.pi) ** -0.5 / scale
    steep, flat = unit / scaled_tail, unit * bell / (1 - tail)
    return Probit(
        score,
        scale,
        np.where(low, log_tail, log_bulk),
        np.where(low, log_bulk, log_tail),
        np.where(low, steep, flat),
        np.where(low, flat, steep),
    )


class Tilted(NamedTuple):
    """z and γ under f2, f3 and both cavities, whose integral is Z = 1 − p + p L.

    The tilted γ has mean m + v slope and variance v − v² curvature.
    """

    log_support: np.ndarray
    support: np.ndarray  # the probability of z = 1
    slope: np.ndarray  # ∂ log Z / ∂m
    curvature: np.ndarray  # −∂² log Z / ∂m²


def tilt(link: Probit, slab_odds: np.ndarray) -> Tilted:
    """Combine f3's message to z with f2's, which is log L."""
    odds = slab_odds + link.log_on - link.log_off
    against = np.exp(-odds.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))
    support = 1 / (1 + against)
    log_support = np.minimum(odds + _MOST_LOG_ODDS, 0) - np.log1p(against)
    slope = support * (link.on_slope - against * link.off_slope)
    return Tilted(log_support, support, slope, slope * (slope + link.score / link.scale))


def log_normalizer(link: Probit, slab_odds: np.ndarray) -> np.ndarray:
    """Return log Z."""
    on, off = link.log_on + slab_odds, link.log_off
    larger = np.maximum(on, off)
    return larger + np.log1p(np.exp(np.minimum(on, off) - larger))  # logaddexp refuses complex numbers


def site_precision(curvature: np.ndarray, var: np.ndarray) -> np.ndarray:
    """Return the precision of the site on γ, floored at zero to keep the posterior positive definite."""
    curvature = np.minimum(np.maximum(curvature, 0), 1 / (1 + var))  # the upper bound holds but for rounding
    return curvature / (1 - var * curvature)


def probit_site(cavity: Moments, tilted: Tilted) -> Natural:
    """Return the site on γ, eq. (22). A floored site still matches the tilted mean."""
    precision = site_precision(tilted.curvature, cavity.var)
    return Natural(tilted.slope + precision * (cavity.mean + cavity.var * tilted.slope), precision)
