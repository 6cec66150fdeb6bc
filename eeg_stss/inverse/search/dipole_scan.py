"""A quick scan for the best dipole and Gabor atom. It proposes components, and scores the sign flips."""

import numpy as np

from ...sensors.noise import Noise
from ...sensors.trials import Trials
from ..observation import Average

_GROUP_BANDS = 2.5  # atoms whose mean frequencies lie within this many bands share one whitener
_LIKENESS = 0.85  # under sign flips, atoms that correlate more than this are scanned as one
_BATCH_ENTRIES = 400_000


class DipoleScan:
    """The score is half the power that a free dipole explains, in units of the noise, plus the log prior."""

    def __init__(self, gain: np.ndarray, atoms: np.ndarray, log_prior: np.ndarray, noise: Noise) -> None:
        """`gain` has shape (N, O, S), and `atoms` (A, K)."""
        self._noise, self._log_prior = noise, log_prior
        n_directions, _, self.n_places = gain.shape
        gain = np.ascontiguousarray(gain, np.float32)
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
            white = np.tensordot((lower / lower.max()).T.astype(np.float32), gain, 1)
            maps = _orthonormal(white).reshape(n_directions, -1)
            variances = (
                in_bands[rows] @ np.tensordot(noise.precisions, np.linalg.inv(precision)) / n_directions
            )
            scaled = (atoms[rows] / np.sqrt(2 * variances)[:, None]).astype(np.float32)
            self._groups.append((rows, scaled, np.linalg.inv(lower).T, maps))

    def by_atom(self, coefficients: np.ndarray, places: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return each atom's best score among `places`: shape (..., K, N) to (..., A)."""
        solved = self._noise.solve(coefficients)
        scores = np.empty((*coefficients.shape[:-2], len(self._log_prior)))
        for rows, atoms, whitener, maps in self._groups:
            white = atoms @ (solved @ whitener).astype(np.float32)
            scores[..., rows] = self._explained(white, maps)[..., places].max(-1)
        return scores + self._log_prior

    def best_atom(self, coefficients: np.ndarray) -> int:
        """Return the atom with the best score, among the fifth of them that match most power at any map."""
        solved, scores = self._noise.solve(coefficients), self._log_prior.copy()
        whites = [atoms @ (solved @ whitener).astype(np.float32) for _, atoms, whitener, _ in self._groups]
        for (rows, *_), white in zip(self._groups, whites, strict=True):
            scores[rows] += np.einsum("an,an->a", white, white)
        hopeful = scores >= np.quantile(scores, 0.8)
        scores = np.where(hopeful, self._log_prior, -np.inf)
        for (rows, *_, maps), white in zip(self._groups, whites, strict=True):
            if (some := hopeful[rows]).any():
                scores[rows[some]] += self._explained(white[some], maps).max(1)
        return int(scores.argmax())

    def _explained(self, white: np.ndarray, maps: np.ndarray) -> np.ndarray:
        explained = np.square(white.reshape(-1, len(maps)) @ maps)
        return explained.reshape(*white.shape[:-1], -1, self.n_places).sum(-2)


class TrialScore:
    """A `Score` of the atoms that `in_window` marks. A generator's time is the cosines of its course."""

    def __init__(self, average: Average, trials: Trials, in_window: np.ndarray, gain: np.ndarray) -> None:
        """The noise is learned from the trials' squares alone, so it is the same for every flip."""
        assert average.trials is not None
        basis, courses = average.geometry.basis, average.courses
        self.sides, self._trials, self._data = np.ones(len(trials.groups)), trials, average.data
        self._centred = trials.under_null(average.trials @ basis)
        noise = average.noise_of(trials.null_scale * self._centred, basis)

        self._root = (np.trace(noise.covariances, axis1=1, axis2=2)[noise.band] * noise.level) ** -0.5
        order = np.argsort(-courses.log_prior, kind="stable")
        atoms = distinct(courses.atoms * self._root, order[in_window[order]], _LIKENESS)
        self._atoms = courses.atoms[atoms] * self._root
        self._atoms /= np.linalg.norm(self._atoms, axis=1, keepdims=True)
        self._scan = DipoleScan(gain, courses.atoms[atoms], courses.log_prior[atoms], noise)
        self._entries = len(atoms) * gain[0].size

    def maxima(self, signs: np.ndarray) -> np.ndarray:
        weights = self._trials.weights
        flipped = self._trials.under_null((signs * weights).T).T
        flipped *= np.linalg.norm(weights) / np.linalg.norm(flipped, axis=1, keepdims=True).clip(1e-12)
        batches = np.array_split(flipped, min(len(signs), 1 + len(signs) * self._entries // _BATCH_ENTRIES))
        return np.hstack([self._scan.by_atom(np.tensordot(w, self._centred, 1)).max(1) for w in batches])

    def observed(self, places: np.ndarray, when: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The generator is one candidate, whose best place and atom may differ with and without `others`."""
        likeness = abs(self._atoms @ (when * self._root))
        scores = self._scan.by_atom(np.array([self._data, self._data - others]), places)
        return scores[:, likeness >= 0.7 * likeness.max()].max(1)


def _orthonormal(gain: np.ndarray) -> np.ndarray:
    """Make each place's maps, shape (N, O, S), orthonormal in place. Negligible ones stay so."""
    ridge = 1e-6 * np.einsum("nos,nos->s", gain, gain) + 1e-30
    for i, axis in enumerate(gain.swapaxes(0, 1)):
        for before in gain.swapaxes(0, 1)[:i]:
            axis -= before * np.einsum("ns,ns->s", before, axis)
        axis /= np.sqrt(np.einsum("ns,ns->s", axis, axis) + ridge)
    return gain


def distinct(vectors: np.ndarray, order: np.ndarray, likeness: float) -> np.ndarray:
    """Take rows in `order`, passing over those whose cosine with one already taken exceeds `likeness`."""
    units = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-300)).astype(np.float32)
    taken = []
    while len(order):
        taken.append(order[0])
        order = order[1:][abs(units[order[1:]] @ units[order[0]]) <= likeness]
    return np.sort(taken)
