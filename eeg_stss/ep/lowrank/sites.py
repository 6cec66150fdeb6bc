r"""f2 (spike and slab) for a source's whole group of coefficients, in units of the slab's deviation.

.. math:: f_2(x, z) = (1 - z) \, \delta(x) + z \, N(x \mid 0, I)

The default site on x is N(0, λ I), one λ for the group, matched on the group's second moment. Such a site
always exists, with λ in (0, 1]. The paper's site, eq. (12), has a free mean, and is kept for groups of one.
f3 (probit link) sees only z, so `probit` serves as it is.
"""

import numpy as np

from ..gaussians import Moments, Natural, log_overlap
from ..spike_slab import spike_slab_moments, spike_slab_site
from .likelihood import Likelihood


class Slab:
    """f2 under the cavity on x, which is `likelihood` with each source's own site divided out.

    Attributes
    ----------
    cavity : Natural, shape (K, O, P)
    var, mean : array, shape (K, O, P)
        The moments of x if its source is active.
    second_moments : array, shape (P,)
        E[x²] of an active source, summed over its group.
    log_odds : array, shape (P,)
        log L, the evidence for the slab over the spike.
    """

    def __init__(self, likelihood: Likelihood, site_var: np.ndarray, site_mean: np.ndarray | None) -> None:
        self.site_var, self.site_mean, self._shift = site_var, site_mean, likelihood.shift
        self._likelihood = likelihood
        self._kept = np.maximum(1 - site_var * likelihood.precision, np.finfo(site_var.dtype).eps)
        shift = likelihood.shift if site_mean is None else likelihood.shift + likelihood.precision * site_mean
        self.cavity = Natural(shift / self._kept, likelihood.precision / self._kept)
        self.var = 1 / (1 + self.cavity.precision)
        self.mean = self.var * self.cavity.shift
        self.log_odds = 0.5 * (self.mean * self.cavity.shift + np.log(self.var)).sum((0, 1))
        self.second_moments = (self.var + self.mean**2).sum((0, 1))

    def centred_step(self, log_support: np.ndarray, log_site_var: np.ndarray) -> np.ndarray:
        """Return Newton's step in log λ towards the tilted second moment."""
        fitted = self.site_var * self._shift**2
        second = (self._kept + fitted).sum((0, 1))  # the approximation's second moment, over λ
        growth = (self._kept * (self._kept + 2 * fitted)).sum((0, 1)) / second
        return (log_support + np.log(self.second_moments / second) - log_site_var) / growth

    def stiffness(self) -> np.ndarray:
        """Return how steeply log L falls as all other log λ rise, if no source explains much alone."""
        data = self._likelihood
        return (self.mean * (data.explained - self.site_var * data.shift * data.precision)).sum((0, 1))

    def free_site(self, support: np.ndarray) -> Moments:
        """Return the paper's site, as the dense solver forms it."""
        site = spike_slab_site(self.cavity, spike_slab_moments(self.cavity, support, 1.0), 1.0)
        return Moments(site.mean[0, 0], site.var[0, 0])

    def posterior_mean(self) -> np.ndarray:
        """Return the mean of x under the Gaussian approximation, which fits the data jointly."""
        return self.site_var * self._shift + (0 if self.site_mean is None else self.site_mean)

    def log_overlap(self) -> float:
        """Return the log of ∫ site · cavity, summed over the sites."""
        mean = np.zeros_like(self.site_var) if self.site_mean is None else self.site_mean
        return float(log_overlap(Moments(mean, self.site_var), self.cavity).sum(dtype=float))
