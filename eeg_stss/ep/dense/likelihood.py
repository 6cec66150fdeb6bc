r"""f1, the likelihood of eq. (8), multiplied exactly by the sites on X, eq. (16) and (17).

.. math:: f_1(X) = \prod_t N(y_t \mid A x_t, \sigma^2 I)
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..gaussians import Moments, Natural


@dataclass(frozen=True)
class LikelihoodFit:
    """f1 times the sites N(m, Λ) on X, through C_t = σ² I + A Λ_t Aᵀ and the residual r_t = y_t − A m_t."""

    cavity: Natural
    log_normalizer: float  # Σ_t log N(r_t | 0, C_t)


def gaussian_likelihood(A: np.ndarray, Y: np.ndarray, noise_var: float, sites: Moments) -> LikelihoodFit:
    """Return the cavity on every x, by the matrix inversion lemma, in O(T N² D)."""
    n_sensors, n_times = Y.shape
    noise = noise_var * np.eye(n_sensors)
    pivots = np.empty((n_times, n_sensors))
    score, information = np.empty_like(sites.mean), np.empty_like(sites.mean)
    residual = Y - A @ sites.mean
    for t, spread in enumerate(np.sqrt(sites.var.T)):
        scaled = A * spread
        factor, failed = lapack.dpotrf(scaled @ scaled.T + noise, lower=True)
        if failed:
            raise ValueError(
                f"noise_var, {noise_var:g}, is lost in rounding beside the sources' power at the sensors. "
                "Raise it, or check the units of A and slab_var."
            )
        whitener = lapack.dtrtri(factor, lower=True)[0]
        columns, residual[:, t], pivots[t] = whitener @ A, whitener @ residual[:, t], factor.diagonal()
        score[:, t] = residual[:, t] @ columns
        information[:, t] = np.einsum("nd,nd->d", columns, columns)
    log_normalizer = -np.log(pivots).sum() - 0.5 * (np.sum(residual**2) + Y.size * np.log(2 * np.pi))
    return LikelihoodFit(x_cavity(sites, score, information), float(log_normalizer))


def x_cavity(sites: Moments, score: np.ndarray, information: np.ndarray) -> Natural:
    """Return the marginal of each x without its own site, from aᵀ C⁻¹ r and aᵀ C⁻¹ a."""
    rest = np.maximum(1 - sites.var * information, np.finfo(float).eps)
    return Natural((score + information * sites.mean) / rest, information / rest)
