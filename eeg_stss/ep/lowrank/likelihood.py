r"""f1, the likelihood of eq. (8), for a batch of frames, times the sites on x, eq. (16) and (17).

.. math:: f_1(X) = \prod_{f, k} N(y_{fk} \mid G x_{fk}, \sigma_k^2 I + \tau_k E_f)

By the matrix inversion lemma, only N × N matrices are formed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .model import Model

_BLOCK_ENTRIES = 100_000  # of the lead field at a time, so that its products stay in the processor's cache
_LEAST_SENSITIVITY = 1e-2  # as a share of the frame's largest; sources below it are left out of the curvature
_LEAST_CURVATURE = 1e-4  # and so are those whose curvature is surely below this


class AtSensors(NamedTuple):
    """What the sites on x predict at the sensors in each frame, for a slab of variance one.

    Attributes
    ----------
    mean : array, shape (F, N)
    covariance : array, shape (F, N, N)
        G diag(λ) Gᵀ.
    """

    mean: np.ndarray
    covariance: np.ndarray


class Likelihood(NamedTuple):
    """What B frames' data say of their P sites. C_k is the covariance of band k, and g a column of G.

    Attributes
    ----------
    precision, shift : array, shape (K, O, P)
        gᵀ C⁻¹ g and gᵀ C⁻¹ (y − G site_mean), for x in units of the slab's standard deviation.
    curvature : array, shape (P,)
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
    """Return G diag(λ) Gᵀ for one frame."""
    covariance, deviation = np.zeros((len(gain), len(gain))), np.sqrt(site_var)
    for sources in _blocks(gain):
        scaled = (gain[..., sources] * deviation[sources]).reshape(len(gain), -1)
        covariance += scaled @ scaled.T
    return covariance


def likelihood(
    model: Model, frames: slice, predicted: AtSensors, gains: Sequence[np.ndarray], sensitivity: np.ndarray
) -> Likelihood:
    """Evaluate f1 at the sites whose lead fields are `gains`, one for each of `frames`.

    `sensitivity` is ∂λ / ∂γ at those sites. A frame's bands differ only by two scalars, so one
    eigendecomposition inverts every C_k.
    """
    dtype, slab = model.gain.dtype, model.slab[:, None]
    covariance = predicted.covariance[frames]
    if model.error_cov is not None:
        covariance = covariance + model.error_cov[frames]
    values, vectors = np.linalg.eigh(covariance)
    values = values.clip(0)
    inverse = 1 / (model.noise[:, None] + slab * values[:, None])
    data = (model.data[frames] - np.sqrt(slab) * predicted.mean[frames, None]) @ vectors
    solved = inverse * data

    precision, shift = np.empty((2, len(slab), model.gain.shape[1], len(sensitivity)), dtype)
    curvature, start = np.zeros_like(sensitivity), 0
    by_frame = (array.astype(dtype) for array in (vectors.mT, slab * inverse, np.sqrt(slab) * solved))
    for gain, rotation, weights, residual in zip(gains, *by_frame, strict=True):
        own = slice(start, start := start + gain.shape[2])
        for sources in _blocks(gain):
            rotated = rotation @ gain[..., sources].swapaxes(0, 1)
            shift[..., own][..., sources] = (residual @ rotated).swapaxes(0, 1)
            precision[..., own][..., sources] = (weights @ np.square(rotated, out=rotated)).swapaxes(0, 1)
        bound = sensitivity[own] * precision[:, :, own].sum((0, 1))
        least = _LEAST_SENSITIVITY * sensitivity[own].max(initial=0)
        some = np.flatnonzero((sensitivity[own] > least) & (bound > _LEAST_CURVATURE))
        if some.size:
            curvature[own][some] = _fisher_sums(gain.take(some, 2), rotation, weights, sensitivity[own][some])

    terms = np.stack([solved**2, inverse], axis=1)
    return Likelihood(
        precision,
        shift,
        curvature,
        0.5 * (np.log(inverse / (2 * np.pi)) - solved * data).sum((1, 2)),
        model.noise * terms.sum(3),
        model.slab * (terms * values[:, None, None]).sum(3),
    )


def _fisher_sums(
    gain: np.ndarray, rotation: np.ndarray, weights: np.ndarray, sensitivity: np.ndarray
) -> np.ndarray:
    """Return ½ Σ_j s_i s_j (g_iᵀ C⁻¹ g_j)² for each source i, summed over bands and orientations."""
    columns = rotation @ (gain * np.sqrt(sensitivity)).reshape(len(gain), -1)
    sums = np.einsum("nd,nd->d", (columns @ columns.T * (weights.T @ weights)) @ columns, columns)
    return 0.5 * sums.reshape(gain.shape[1:]).sum(0)


def _blocks(gain: np.ndarray) -> Iterator[slice]:
    size = max(1, _BLOCK_ENTRIES // (gain.shape[0] * gain.shape[1]))
    return (slice(start, start + size) for start in range(0, gain.shape[2], size))
