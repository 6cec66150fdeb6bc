"""Inverses of small covariances. LAPACK's own routines for them are several times quicker than NumPy's."""

import numpy as np
from scipy.linalg import lapack


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """Return a covariance's lower Cholesky factor."""
    lower, failed = lapack.dpotrf(covariance.T, lower=True)  # in LAPACK's order, so quicker to copy
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return lower


def inverse_of_lower(lower: np.ndarray) -> np.ndarray:
    """Return the inverse of a lower triangle."""
    return lapack.dtrtri(lower, lower=True)[0]


def whitener_of(covariance: np.ndarray) -> np.ndarray:
    """Return the inverse of a covariance's lower Cholesky factor."""
    return inverse_of_lower(cholesky(covariance))


def whitened(covariance: np.ndarray, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a covariance's lower Cholesky factor, and `vector` divided by it."""
    lower = cholesky(covariance)
    return lower, lapack.dtrtrs(lower, vector, lower=True)[0]


def inverse_of(covariances: np.ndarray) -> np.ndarray:
    """Return the inverse of each positive definite matrix in an array of shape (..., N, N)."""
    flat = covariances.reshape(-1, *covariances.shape[-2:])
    return np.reshape([white.T @ white for white in map(whitener_of, flat)], covariances.shape)
