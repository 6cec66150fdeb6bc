r"""f4, the Markov chain on Γ of eq. (5) and (6), multiplied exactly by the sites on Γ, eq. (18) and (19).

.. math:: f_4(\Gamma) = N(\gamma_1 \mid \mu_0, \Sigma_0)
    \prod_{t > 1} N(\gamma_t \mid (1 - \alpha) \mu_0 + \alpha \gamma_{t-1}, \beta \Sigma_0)

The paper updates one f4 site at a time, eq. (14). The Kalman smoother gives the fixed point of those updates.

References
----------
.. [1] Bierman, G. J. (1977). Factorization Methods for Discrete Sequential Estimation.
"""

import numpy as np

from ..gaussians import Moments, Natural
from .model import SpikeSlabPrior

_NEGLIGIBLE = 1e-10  # of the largest variance of Σ0: fainter modes cost time and change nothing


class MarkovChain:
    """f4 times the sites on Γ: a Kalman filter and a Bryson–Frazier smoother, in O(T D³) at most.

    The state is u_t, with γ_t = μ0 + basis · u_t, u_1 ~ N(0, cov) and u_t ~ N(α u_{t−1}, β cov). No
    covariance is ever inverted, so β = 0 and a singular Σ0 need no special case. Every step is analytic in
    the sites, which lets the gradient differentiate it with a complex step.

    Attributes
    ----------
    marginal : Moments, shape (D, T)
        The posterior of each γ.
    adjoint, adjoint_cov : ndarray, shapes (T + 1, R) and (T + 1, R, R)
        The first and minus the second derivative of `log_normalizer` in each state's predicted mean.
    filtered_cov, state_mean : ndarray, shapes (T, R, R) and (T, R)
        The state's covariance given the sites up to t, and its mean given them all.
    """

    def __init__(
        self, mu0: np.ndarray, basis: np.ndarray, cov: np.ndarray, alpha: float, beta: float, sites: Natural
    ) -> None:
        self._mu0, self._sites = mu0[:, None], sites
        precision = (basis.T * sites.precision.T[:, None]) @ basis
        shift = (sites.shift - sites.precision * self._mu0).T @ basis
        (n_times, rank), identity = shift.shape, np.eye(len(cov))

        gain, filtered_cov = np.empty_like(precision), np.empty_like(precision)
        predicted, residual, filtered = np.zeros((3, n_times, rank), shift.dtype)
        mean, predicted_cov = np.zeros(rank), cov
        for t in range(n_times):
            gain[t] = np.linalg.inv(identity + predicted_cov @ precision[t])
            filtered_cov[t] = gain[t] @ predicted_cov
            predicted[t], residual[t] = mean, shift[t] - precision[t] @ mean
            filtered[t] = mean + filtered_cov[t] @ residual[t]
            mean, predicted_cov = alpha * filtered[t], alpha**2 * filtered_cov[t] + beta * cov

        adjoint = np.zeros((n_times + 1, rank), shift.dtype)
        adjoint_cov = np.zeros((n_times + 1, rank, rank), shift.dtype)
        for t in reversed(range(n_times)):
            adjoint[t] = gain[t].T @ (residual[t] + alpha * adjoint[t + 1])
            adjoint_cov[t] = (precision[t] + alpha**2 * gain[t].T @ adjoint_cov[t + 1]) @ gain[t]

        self.state_mean = filtered + alpha * np.matvec(filtered_cov, adjoint[1:])
        state_cov = filtered_cov - alpha**2 * filtered_cov @ adjoint_cov[1:] @ filtered_cov
        var = np.einsum("tdr,dr->dt", basis @ state_cov, basis)
        self.marginal = Moments(self._mu0 + basis @ self.state_mean.T, var)
        self.adjoint, self.adjoint_cov, self.filtered_cov = adjoint, adjoint_cov, filtered_cov
        self._gain = gain
        self._exponent = 0.5 * np.sum(shift * predicted + residual * filtered)

    @property
    def log_normalizer(self) -> float:
        """The log of ∫ f4 · sites."""
        at_mu0 = np.sum(self._mu0 * (self._sites.shift - 0.5 * self._sites.precision * self._mu0))
        return float(at_mu0 + self._exponent + 0.5 * np.linalg.slogdet(self._gain)[1].sum())


def markov_chain(prior: SpikeSlabPrior, sites: Natural) -> MarkovChain:
    """Run f4 in the range of Σ0, where the state's prior covariance is the identity."""
    variances = np.square(prior.root).sum(0)
    root = prior.root[:, variances > _NEGLIGIBLE * variances.max(initial=0)]
    fixed = (prior.mu0, root, np.eye(root.shape[1]), prior.alpha, prior.beta)
    if (prior.alpha, prior.beta) != (1, 0):
        return MarkovChain(*fixed, sites)
    # All samples share one γ, so their sites multiply into those of a single sample.
    chain = MarkovChain(*fixed, Natural(*(part.sum(1, keepdims=True) for part in sites)))
    chain.marginal = Moments(*(np.broadcast_to(part, sites.shift.shape) for part in chain.marginal))
    return chain


def gamma_cavity(sites: Natural, marginal: Moments) -> Moments:
    """Return the marginal of each γ without its own site."""
    var = np.maximum(marginal.var, 0)
    rest = np.maximum(1 - sites.precision * var, np.finfo(float).eps)
    return Moments((marginal.mean - var * sites.shift) / rest, var / rest)
