r"""f2, the spike and slab of eq. (9), under a Gaussian cavity on x.

.. math:: f_2(x, z) = (1 - z) \, \delta(x) + z \, N(x \mid 0, \tau_0)

Its site, eq. (12), is a Gaussian on x and a message to z. Complex arguments are allowed, for the gradient.

References
----------
.. [1] Mitchell, T. J. and Beauchamp, J. J. (1988). Bayesian variable selection in linear regression. Journal
   of the American Statistical Association 83.
"""

import numpy as np

from .gaussians import Moments, Natural


def slab_log_odds(cavity: Natural, slab_var: float) -> np.ndarray:
    """Return f2's message to z: log L, the evidence for the slab over the spike."""
    gain = slab_var * cavity.precision
    return 0.5 * (slab_var * cavity.shift**2 / (1 + gain) - np.log1p(gain))


def spike_slab_moments(cavity: Natural, support: np.ndarray, slab_var: float) -> Moments:
    """Return the tilted moments of x, given the tilted probability of the slab."""
    var = slab_var / (1 + slab_var * cavity.precision)
    mean = var * cavity.shift
    return Moments(support * mean, support * (var + (1 - support) * mean**2))


def spike_slab_site(cavity: Natural, tilted: Moments, slab_var: float) -> Moments:
    """Return the site on x, eq. (22), with its precision floored at 1/τ0.

    A floored site still matches the tilted mean. That rule depends on the cavity alone, so the fixed points
    do not depend on the schedule.
    """
    var = tilted.var / np.maximum(1 - cavity.precision * tilted.var, tilted.var / slab_var)
    return Moments(tilted.mean - var * (cavity.shift - cavity.precision * tilted.mean), var)
