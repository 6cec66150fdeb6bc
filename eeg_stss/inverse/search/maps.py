"""What a scalp map may be: one patch of cortex, a mirrored pair, or an artefact.

A map a that was measured with noise of covariance V is, under hypothesis h,

    a = τ (G_h q + ε e),     q ~ N(0, Q_h),     e ~ N(0, E)

where τ is its size at the scalp, and e the head model's error. The whole covariance has an unknown scale,
which makes each hypothesis a Student's t. One scan gives the evidence for them all.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree
from scipy.special import gammaln

from ...prior import CHANNEL_ODDS, EYE_ODDS, MIRROR_CORRELATION, MIRRORED

_LATERAL_MM = 15.0  # twins nearer than this to the midline are one patch
_TWIN_MM, _NORMAL_MM = 15.0, 6.0  # the furthest from the mirror image, and what a unit of normal counts for


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    """The C centres and sizes that a patch may have. Coordinates are in mm, with the midline at x = 0.

    Attributes
    ----------
    gain : array, shape (N, O, C)
        In an orthonormal basis of sensor space.
    positions : array, shape (C, 3)
    axes : array, shape (C, O, 3)
        Unit vectors. On a surface the first is the normal.
    sizes : array of int, shape (C,)
        Only places of one size are twins.
    weights : array, shape (C,)
        Their prior probability, up to a factor.
    """

    gain: np.ndarray
    positions: np.ndarray
    axes: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray


class Scan(NamedTuple):
    """The posterior over hypotheses for one map."""

    log_evidence: float
    single: np.ndarray  # the probability of each place alone
    paired: np.ndarray  # that of each pair
    covariance: np.ndarray  # of the map, under the hypotheses' priors weighed by these probabilities


class Hypotheses:
    """All explanations of one map.

    Attributes
    ----------
    gain : array, shape (N, O, C)
        Each place has a mean power of one in each direction.
    left, right : array of int, shape (P,)
        The places of each pair.
    error : array, shape (N, N)
        E.
    """

    def __init__(
        self, places: Places, error: np.ndarray, head_error: float, eyes: np.ndarray, channels: np.ndarray
    ) -> None:
        """`error` and `eyes` are covariances with a mean diagonal of one. `channels` is as in `fit_noise`."""
        n_directions = len(places.gain)
        power = np.einsum("noc,noc->c", places.gain, places.gain, dtype=float) / n_directions
        self.gain = (places.gain / np.sqrt(power + 1e-12 * power.max())).astype(np.float32)
        self.error, self._head_error, self._eyes = error, head_error, eyes
        self._channels = channels.T / np.linalg.norm(channels, axis=1).clip(1e-6) * np.sqrt(n_directions)

        mirror = np.array([-1, 1, 1])
        features = np.c_[places.positions, _NORMAL_MM * places.axes[:, 0], 1e3 * places.sizes]
        left = np.flatnonzero(places.positions[:, 0] < -_LATERAL_MM)
        right = KDTree(features).query(features[left] * np.r_[mirror, mirror, 1])[1]
        near = np.linalg.norm(places.positions[right] - places.positions[left] * mirror, axis=1) < _TWIN_MM
        self.left, self.right = left[near], right[near]
        joint = MIRROR_CORRELATION * (places.axes[self.right] * mirror) @ places.axes[self.left].mT
        same = np.broadcast_to(np.eye(joint.shape[1]), joint.shape)
        self._moments = np.block([[same, joint.mT], [joint, same]]) / 2
        self._moment_precisions = np.linalg.inv(self._moments).transpose(1, 2, 0).copy()
        self._moment_volumes = np.linalg.slogdet(self._moments)[1]

        pairs = np.sqrt(places.weights[self.left] * places.weights[self.right])
        share = MIRRORED * bool(pairs.any())
        priors = [
            (1 - share) * places.weights / places.weights.sum(),
            share * pairs / max(pairs.sum(), 1e-300),
        ]
        priors += [np.full(len(channels), CHANNEL_ODDS / len(channels)), np.array([EYE_ODDS])]
        self._log_prior = np.log(np.concatenate(priors).clip(1e-300))
        self._ends = np.cumsum([len(part) for part in priors[:-1]])

    def unpaired(self) -> "Hypotheses":
        """Return a copy in which no pair is possible."""
        alone = copy(self)
        alone._log_prior = self._log_prior.copy()
        alone._log_prior[self._ends[0] : self._ends[1]] = -np.inf
        return alone

    def scan(self, measured: np.ndarray, noise: np.ndarray, size: float, dof: float) -> Scan:
        """Weigh every hypothesis for a map of shape (N,), with V = `noise` and τ = `size`."""
        error = (self._head_error * size) ** 2 * self.error
        lower = np.linalg.cholesky(noise + error)
        whitener = solve_triangular(lower, np.eye(len(lower)), lower=True)
        white, whitener = whitener @ measured, size * whitener

        channels = whitener @ self._channels
        growth = 1 + (channels**2).sum(0)
        eyes = np.eye(len(white)) + whitener @ self._eyes[None] @ whitener.T
        explained, volume = np.hstack(
            [
                *self._cortex(whitener, white),
                [(white @ channels) ** 2 / growth, np.log(growth)],
                [white @ white - np.linalg.solve(eyes, white) @ white, np.linalg.slogdet(eyes)[1]],
            ]
        )
        misfit, volume = (white @ white - explained).clip(0), volume + 2 * np.log(lower.diagonal()).sum()
        scores = self._log_prior + log_student(misfit, volume, len(white), dof)
        weights = np.exp(scores - scores.max())
        single, paired, channel, ocular = np.split(weights / weights.sum(), self._ends)
        covariance = self._cortex_covariance(single, paired) + ocular * self._eyes
        covariance += self._channels * channel @ self._channels.T
        return Scan(float(scores.max() + np.log(weights.sum())), single, paired, size**2 * covariance + error)

    def _cortex(self, whitener: np.ndarray, white: np.ndarray) -> list[np.ndarray]:
        """Return how much of the misfit each place and each pair explains, and what it adds to the volume."""
        gain = np.tensordot(whitener.astype(np.float32), self.gain, 1)
        match, gram = np.tensordot(white.astype(np.float32), gain, 1), np.einsum("nic,njc->ijc", gain, gain)
        cross = np.einsum("nic,njc->ijc", gain.take(self.left, 2), gain.take(self.right, 2))
        rows = [
            np.hstack([gram[..., self.left], cross]),
            np.hstack([cross.swapaxes(0, 1), gram[..., self.right]]),
        ]
        pairs = _eliminate(
            np.vstack(rows) + self._moment_precisions, np.r_[match[:, self.left], match[:, self.right]]
        )
        pairs[1] += self._moment_volumes
        return [_eliminate(gram + np.eye(len(gram))[:, :, None], match), pairs]

    def _cortex_covariance(self, single: np.ndarray, paired: np.ndarray) -> np.ndarray:
        least = 1e-3 * max(single.max(), paired.max(initial=0))
        places, pairs = np.flatnonzero(single > least), np.flatnonzero(paired > least)
        alone = (self.gain[..., places] * np.sqrt(single[places])).reshape(len(self.gain), -1)
        both = np.hstack([self.gain[..., self.left[pairs]], self.gain[..., self.right[pairs]]])
        both = (both * np.sqrt(paired[pairs])).transpose(2, 0, 1)
        return alone @ alone.T + np.tensordot(both @ self._moments[pairs], both, ((0, 2), (0, 2)))


def _eliminate(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return vᵀ M⁻¹ v and log |M| for many small matrices, which lie along the last axis and are used up."""
    vectors, totals = vectors.astype(float), np.zeros((2, vectors.shape[1]))
    for i in range(len(vectors)):
        pivot = matrices[i, i].clip(1e-3)
        totals += vectors[i] ** 2 / pivot, np.log(pivot)
        row = matrices[i, i + 1 :] / pivot
        matrices[i + 1 :, i + 1 :] -= row[:, None] * matrices[i, i + 1 :]
        vectors[i + 1 :] -= row * vectors[i]
    return totals


def log_student(
    misfit: np.ndarray | float, log_determinant: np.ndarray | float, n_dimensions: int, dof: float
) -> np.ndarray:
    """Return the log density of Student's t at a squared Mahalanobis distance, times (2π)^(n / 2)."""
    constant = gammaln((dof + n_dimensions) / 2) - gammaln(dof / 2) - n_dimensions / 2 * np.log(dof / 2)
    return constant - 0.5 * log_determinant - (dof + n_dimensions) / 2 * np.log1p(misfit / dof)


def matrix_power(covariance: np.ndarray, exponent: float = 1.0) -> np.ndarray:
    """Raise a covariance's eigenvalues to a power, and scale them to a mean of one."""
    values, vectors = np.linalg.eigh(covariance)
    values = (values / values[-1]).clip(0) ** exponent
    return vectors * (values / values.mean()) @ vectors.T
