r"""f1, the likelihood of eq. (8), for a batch of frames, times the sites on x, eq. (16) and (17).

.. math:: f_1(X) = \prod_{f, k} N(y_{fk} \mid G x_{fk}, \sigma_k^2 I + \tau_k E_f)

By the matrix inversion lemma, only N × N matrices are formed.
"""

from typing import NamedTuple

import numpy as np

from .model import Model

_LEAST_SENSITIVITY = 1e-2  # as a share of the largest; sources below it are left out of the curvature


class Likelihood(NamedTuple):
    """What B frames' data say, with C_k the covariance of band k under the sites and g a column of G.

    Attributes
    ----------
    precision, shift : array, shape (B, K, O, D)
        gᵀ C⁻¹ g and gᵀ C⁻¹ (y − G site_mean), for x in units of the slab's standard deviation.
    curvature : array, shape (B, D)
        Row sums of the Fisher information on γ. It sees sources explain one another away.
    log_density : array, shape (B,)
        log N(y | G site_mean, C), summed over bands.
    noise_terms, slab_terms : array, shape (B, 2, K)
        yᵀ C⁻¹ P C⁻¹ y and its expectation tr C⁻¹ P, where P is the part of C_k that the noise, or the slab,
        makes. Half their difference is the evidence's gradient for the log of that variance.
    """

    precision: np.ndarray
    shift: np.ndarray
    curvature: np.ndarray
    log_density: np.ndarray
    noise_terms: np.ndarray
    slab_terms: np.ndarray


def source_covariance(gain: np.ndarray, site_var: np.ndarray) -> np.ndarray:
    """Return G diag(λ) Gᵀ for each frame."""
    scaled = (gain * np.sqrt(site_var)[:, None, None]).reshape(len(site_var), len(gain), -1)
    return (scaled @ scaled.mT).astype(float)


def likelihood(
    model: Model, frames: slice, site_var: np.ndarray, site_mean: np.ndarray | None, sensitivity: np.ndarray
) -> Likelihood:
    """Evaluate f1 for sites N(site_mean, site_var) on x / √slab, where `sensitivity` is ∂ site_var / ∂γ.

    A frame's bands differ only by two scalars, so one eigendecomposition inverts every C_k.
    """
    n_sensors, n_axes, n_sources = model.gain.shape
    gain, dtype = model.gain.reshape(n_sensors, -1), model.gain.dtype
    slab, data = model.slab[:, None], model.data[frames]
    if site_mean is not None:
        data = data - np.sqrt(slab) * (site_mean @ gain.T)[:, None]

    covariance = source_covariance(model.gain, site_var)
    if model.error_cov is not None:
        covariance += model.error_cov[frames]
    values, vectors = np.linalg.eigh(covariance)
    inverse = 1 / (model.noise[:, None] + slab * values.clip(0)[:, None])
    data = data @ vectors
    solved, weights = inverse * data, (slab * inverse).astype(dtype)

    rotated = vectors.mT.astype(dtype) @ gain
    shift = (np.sqrt(slab) * solved).astype(dtype) @ rotated

    largest = sensitivity.max(0)
    sensitive = np.flatnonzero(largest > _LEAST_SENSITIVITY * largest.max())
    columns = rotated.reshape(-1, *model.gain.shape).take(sensitive, 3)
    columns *= np.sqrt(sensitivity[:, None, None, sensitive] + 1e-15)
    columns = columns.reshape(len(data), n_sensors, -1)
    row_sums = np.einsum("bnd,bnd->bd", (columns @ columns.mT * (weights.mT @ weights)) @ columns, columns)
    curvature = np.zeros_like(site_var)
    curvature[:, sensitive] = 0.5 * row_sums.reshape(len(data), n_axes, -1).sum(1)

    terms = np.stack([solved**2, inverse], axis=1)
    shape = (len(data), -1, n_axes, n_sources)
    return Likelihood(
        (weights @ np.square(rotated, out=rotated)).reshape(shape),
        shift.reshape(shape),
        curvature,
        0.5 * (np.log(inverse / (2 * np.pi)) - solved * data).sum((1, 2)),
        model.noise * terms.sum(3),
        model.slab * (terms * values[:, None, None].clip(0)).sum(3),
    )
