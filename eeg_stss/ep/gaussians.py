"""Independent Gaussians, in whichever form stays finite at the limit that they may reach.

The cavity on x and the site on γ may be flat, so they are `Natural`. The site on x and the cavity on γ may be
points, so they are `Moments`.
"""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """Densities N(mean, var), with var ≥ 0."""

    mean: np.ndarray
    var: np.ndarray


class Natural(NamedTuple):
    """Factors exp(shift·x − precision·x²/2), with precision ≥ 0."""

    shift: np.ndarray
    precision: np.ndarray


def product(density: Moments, factor: Natural) -> Moments:
    """Return the moments of density · factor."""
    shrink = 1 / (1 + density.var * factor.precision)
    return Moments(shrink * (density.mean + density.var * factor.shift), shrink * density.var)


def log_overlap(density: Moments, factor: Natural) -> np.ndarray:
    """Return the log of ∫ density · factor."""
    (mean, var), (shift, precision) = density, factor
    exponent = (var * shift**2 + 2 * mean * shift - precision * mean**2) / (1 + var * precision)
    return 0.5 * (exponent - np.log1p(var * precision))
