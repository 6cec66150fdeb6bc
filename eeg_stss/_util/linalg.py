"""Inverses of small covariances. LAPACK's own routines for them are several times quicker than NumPy's."""

import numpy as np
from scipy.linalg import lapack


def whitener_of(covariance: np.ndarray) -> np.ndarray:
    """Return the inverse of a covariance's lower Cholesky factor."""
    lower, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]


def inverse_of(covariances: np.ndarray) -> np.ndarray:
    """Return the inverse of each positive definite matrix in an array of shape (..., N, N)."""
    flat = covariances.reshape(-1, *covariances.shape[-2:])
    return np.reshape([white.T @ white for white in map(whitener_of, flat)], covariances.shape)
