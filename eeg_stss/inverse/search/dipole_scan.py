"""A quick scan for the best dipole and Gabor atom. It proposes components, and scores the sign flips."""

import numpy as np

from ...sensors.noise import Noise

_GROUP_BANDS = 2.5  # atoms whose mean frequencies lie within this many bands share one whitener


class DipoleScan:
    """The score is half the power that a free dipole explains, in units of the noise, plus the log prior."""

    def __init__(self, gain: np.ndarray, atoms: np.ndarray, log_prior: np.ndarray, noise: Noise) -> None:
        """`gain` has shape (N, O, S), and `atoms` (A, K)."""
        self._noise, self._log_prior = noise, log_prior
        n_directions, n_axes, self.n_places = gain.shape
        members = noise.band[:, None] == np.arange(len(noise.covariances))
        in_bands = atoms**2 / noise.level @ members
        strength = in_bands / np.trace(noise.covariances, axis1=1, axis2=2)
        groups = np.round(strength @ np.arange(members.shape[1]) / strength.sum(1) / _GROUP_BANDS)
        self._groups = []
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            typical = (in_bands[rows] / strength[rows].sum(1, keepdims=True)).mean(0)
            precision = np.tensordot(typical, noise.precisions, 1)
            lower = np.linalg.cholesky(precision)
            maps = np.tensordot(lower.T, gain, 1).T
            gram = maps @ maps.mT
            gram += (1e-6 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-300) * np.eye(n_axes)
            maps = (np.linalg.inv(np.linalg.cholesky(gram)) @ maps).swapaxes(0, 1).reshape(-1, n_directions)
            variances = (
                in_bands[rows] @ np.tensordot(noise.precisions, np.linalg.inv(precision)) / n_directions
            )
            scaled = atoms[rows] / np.sqrt(2 * variances)[:, None]
            self._groups.append((rows, scaled, np.linalg.inv(lower).T, maps.T.astype(np.float32)))

    def by_atom(self, coefficients: np.ndarray, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return each atom's best score among `places`: shape (..., K, N) to (..., A)."""
        solved = self._noise.solve(coefficients)
        scores = np.empty((*coefficients.shape[:-2], len(self._log_prior)))
        for rows, atoms, whitener, maps in self._groups:
            white = (atoms @ (solved @ whitener)).astype(np.float32)
            explained = np.square(white.reshape(-1, len(maps)) @ maps)
            explained = explained.reshape(*white.shape[:-1], -1, self.n_places).sum(-2)
            scores[..., rows] = explained[..., places].max(-1)
        return scores + self._log_prior


def distinct(vectors: np.ndarray, order: np.ndarray, likeness: float) -> np.ndarray:
    """Take rows in `order`, passing over those whose cosine with one already taken exceeds `likeness`."""
    units = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)).astype(np.float32)
    taken = []
    while len(order):
        taken.append(order[0])
        order = order[1:][abs(units[order[1:]] @ units[order[0]]) <= likeness]
    return np.sort(taken)
