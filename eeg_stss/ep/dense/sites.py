"""f2 (spike and slab) and f3 (probit link): one parallel update of their sites, eq. (12), (13) and (22)."""

import numpy as np

from ..gaussians import Moments, Natural, log_overlap
from ..probit import log_normalizer, probit, probit_site, tilt
from ..spike_slab import slab_log_odds, spike_slab_moments, spike_slab_site


class SiteUpdate:
    """The tilted moments under given cavities on x and γ, and the sites that match them."""

    def __init__(self, x_cavity: Natural, gamma_cavity: Moments, slab_var: float) -> None:
        self._x_cavity, self._gamma_cavity = x_cavity, gamma_cavity
        self._slab_odds, self._link = slab_log_odds(x_cavity, slab_var), probit(*gamma_cavity)
        tilted = tilt(self._link, self._slab_odds)
        self.support = np.exp(tilted.log_support)
        self.x = spike_slab_moments(x_cavity, self.support, slab_var)
        self.x_sites = spike_slab_site(x_cavity, self.x, slab_var)
        self.gamma_sites = probit_site(gamma_cavity, tilted)

    def log_scales(self, x_sites: Moments, gamma_sites: Natural) -> np.ndarray:
        """Return the log of the constant that makes each pair of sites integrate as f2·f3 does."""
        return (
            log_normalizer(self._link, self._slab_odds)
            - log_overlap(x_sites, self._x_cavity)
            - log_overlap(self._gamma_cavity, gamma_sites)
        )
