r"""f1, the likelihood of eq. (8), for a batch of frames, times the sites on x, eq. (16) and (17).

.. math:: f_1(X) = \prod_{f, k} N(y_{fk} \mid G x_{fk}, \sigma_k^2 I + \tau_k E_f)

By the matrix inversion lemma, only N × N matrices are formed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .model import Model

_BLOCK_ENTRIES = 100_000  # of the lead field at a time, so that its products stay in the processor's cache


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
    explained : array, shape (K, O, P)
        gᵀ C⁻¹ S C⁻¹ y, where S is C less the noise: the part of the data along g that the sources explain.
    overlap : array, shape (P,)
        ½ Σ gᵀ C⁻¹ S C⁻¹ g over a source's group. Times λ, it is the row sum of the Fisher information on
        log λ, which sees sources explain one another away.
    log_density : array, shape (B,)
        log N(y | G site_mean, C), summed over bands.
    noise_terms, slab_terms : array, shape (B, 2, K)
        yᵀ C⁻¹ P C⁻¹ y and its expectation tr C⁻¹ P, where P is the part of C_k that the noise, or the slab,
        makes. Half their difference is the evidence's gradient for the log of that variance.
    """

    precision: np.ndarray
    shift: np.ndarray
    explained: np.ndarray
    overlap: np.ndarray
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


def likelihood(model: Model, frames: slice, predicted: AtSensors, gains: Sequence[np.ndarray]) -> Likelihood:
    """Evaluate f1 at the sites whose lead fields are `gains`, one for each of `frames`.

    A frame's bands differ only by two scalars, so one eigendecomposition makes every C_k and S_k diagonal.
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

    weights, residuals = slab * inverse, np.sqrt(slab) * solved
    overlaps = 0.5 * (weights**2).sum(1, keepdims=True) * values[:, None]
    linear, quadratic = _project(
        gains,
        vectors.mT.astype(dtype),
        np.hstack([residuals, residuals * weights * values[:, None]], dtype=dtype),
        np.hstack([weights, overlaps], dtype=dtype),
    )
    terms = np.stack([solved**2, inverse], axis=1)
    return Likelihood(
        quadratic[:-1],
        linear[: len(slab)],
        linear[len(slab) :],
        quadratic[-1].sum(0),
        0.5 * (np.log(inverse / (2 * np.pi)) - solved * data).sum((1, 2)),
        model.noise * terms.sum(3),
        model.slab * (terms * values[:, None, None]).sum(3),
    )


def _project(
    gains: Sequence[np.ndarray], rotations: np.ndarray, linear: np.ndarray, quadratic: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rotate each frame's lead field. Multiply it by `linear`, and its square by `quadratic`.

    Both have shape (B, n_rows, N), and their products (n_rows, O, P).
    """
    shape, start = (gains[0].shape[1], sum(gain.shape[2] for gain in gains)), 0
    first, second = (np.empty((rows.shape[1], *shape), rows.dtype) for rows in (linear, quadratic))
    for f, gain in enumerate(gains):
        own = slice(start, start := start + gain.shape[2])
        for sources in _blocks(gain):
            rotated = rotations[f] @ gain[..., sources].swapaxes(0, 1)
            np.matmul(linear[f], rotated, out=first[..., own][..., sources].swapaxes(0, 1))
            np.square(rotated, out=rotated)
            np.matmul(quadratic[f], rotated, out=second[..., own][..., sources].swapaxes(0, 1))
    return first, second


def _blocks(gain: np.ndarray) -> Iterator[slice]:
    size = max(1, _BLOCK_ENTRIES // (gain.shape[0] * gain.shape[1]))
    return (slice(start, start + size) for start in range(0, gain.shape[2], size))
