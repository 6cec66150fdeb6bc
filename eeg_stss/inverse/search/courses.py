"""The prior on a generator's time course: a Gabor atom, and smooth departures from it.

    s(t) = exp(−u² / 2) cos(c u + φ) + Σ_n δ_n h_n(u),     u = (t − centre) / width,     δ_n ~ N(0, σ_n²)

The h_n are Hermite functions on the same carrier. Widths run from the shortest that the filter passes to the
whole segment, so spikes, components, slow waves and oscillations are all there. An atom that is active
for a time d is weighted by exp(−d / time constant), as Γ's Markov chain would have it.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from ...prior import ACTIVE, CARRIERS, DEPARTURES, GENERATOR_S, OSCILLATING

_WIDTH_STEP, _CENTRE_STEP = 1.5, 0.7  # a factor, and a share of the width
_PHASES = np.arange(4) * np.pi / 4  # in radians; the map's sign gives the other half of the circle
_INTEGRATED = 24  # atoms whose departures are integrated; the rest add next to nothing
_SHORTLIST = 300  # atoms among which those are sought while a course is refined
_REACH = 8.0  # in widths: an atom is zero beyond, for all that single precision can tell


class Course(NamedTuple):
    """A posterior over time courses, as cosine coefficients of shape (K,)."""

    mean: np.ndarray
    power: np.ndarray  # E[s²]
    divergence: float  # Kullback-Leibler, from the prior
    choice: float  # the part of that which choosing among the atoms costs
    borrowed: bool = False  # whether it is another component's
    shortlist: np.ndarray | None = None  # of the likeliest atoms

    def score(self, shift: np.ndarray, precision: np.ndarray) -> float:
        """Return the log evidence that it gives under the likelihood exp(shift·s − precision·s² / 2)."""
        return float(shift @ self.mean - 0.5 * precision @ self.power) - self.divergence


class Shapes(NamedTuple):
    """The posterior over the likeliest A atoms."""

    atoms: np.ndarray  # their numbers
    shares: np.ndarray
    bases: np.ndarray  # each atom, and then its departures times σ_n: shape (A, 10, K)
    amounts: np.ndarray  # the mean of δ_n / σ_n, shape (A, 9)
    covariance: np.ndarray  # of those
    log_evidence: float
    shortlist: np.ndarray


class Courses:
    """The atoms for a segment with these `times` in s, of which `n_coefficients` cosines are kept.

    Attributes
    ----------
    atoms : array, shape (A, K)
    log_prior : array, shape (A,)
        How many components are expected to have each: one in all, for each GENERATOR_S.
    """

    def __init__(
        self,
        times: np.ndarray,
        sfreq: float,
        n_coefficients: int,
        active: slice,
        time_constant: float = np.inf,
        spectrum: np.ndarray | None = None,
    ) -> None:
        """Atoms are centred on the samples `active`, and favoured by their power in a `spectrum`, (K,)."""
        self.times, self.sfreq, n_times = times, sfreq, len(times)
        self.n_times, self._n_coefficients = n_times, n_coefficients
        n_points = min(n_times, 3 * n_coefficients)
        self._grid = (np.arange(n_points) + 0.5) * n_times / n_points - 0.5
        resolution, length = n_times / n_coefficients, active.stop - active.start
        shapes, weights, width = [], [], 0.8 * resolution
        while width < max(length / 2.5, resolution):
            count = int(np.ceil(length / (_CENTRE_STEP * width))) + 1
            centres = np.linspace(active.start, active.stop - 1, count)
            shapes += [(centre, width, 0.0, 0.0) for centre in centres]
            weights += [1 / count] * count
            for carrier in CARRIERS:
                if (carrier + 1) / width <= np.pi / resolution:
                    shapes += [(centre, width, carrier, phase) for centre in centres for phase in _PHASES]
                    weights += [OSCILLATING / carrier / count / len(_PHASES)] * (count * len(_PHASES))
            width *= _WIDTH_STEP
        self._shapes = np.array(shapes)
        u, angles = self._phases(slice(None), np.float32)
        envelopes = np.exp(-0.5 * u * u)
        atoms = self._transform(envelopes * np.cos(angles))
        # A carrier can be zero at every sample.
        seen = np.vecdot(atoms, atoms) > 0.01 * np.vecdot(envelopes, envelopes)
        self._shapes, self._rough, prior = self._shapes[seen], atoms[seen], np.array(weights)[seen]
        self._rough_squares = np.square(self._rough) + np.float32(1e-20)  # no slow subnormal numbers
        if spectrum is not None:
            prior *= self._rough_squares @ spectrum / self._rough_squares.sum(1) + 1e-30
        durations = 2 * np.sqrt(-2 * np.log(ACTIVE)) * self._shapes[:, 1] / sfreq
        log_prior = np.log(prior) - (durations - durations.min()) / max(time_constant, 1e-6)
        self.atoms, expected = self._rough.astype(float), max(length / sfreq / GENERATOR_S, 1)
        self.log_prior = log_prior - np.logaddexp.reduce(log_prior) + np.log(expected)
        self._bases: dict[int, np.ndarray] = {}

    def waveform(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the samples that have these cosine coefficients."""
        return idct(coefficients, n=self.n_times, norm="ortho")

    def coefficients(self, waveform: np.ndarray) -> np.ndarray:
        """Undo `waveform`."""
        return self._transform(waveform)

    def norms(self, weights: np.ndarray) -> np.ndarray:
        """Return each atom's length when its coefficients have these weights."""
        return np.sqrt(weights.max() * (self._rough_squares @ (weights / weights.max()).astype(np.float32)))

    def shapes(
        self, shift: np.ndarray, precision: np.ndarray, norms: np.ndarray, among: np.ndarray | None = None
    ) -> Shapes:
        """Combine the prior with the likelihood exp(shift·s − precision·s² / 2), for atoms over `norms`.

        An earlier posterior's shortlist, `among`, stands for all atoms.
        """
        some = slice(None) if among is None else among
        match = self._rough[some] @ shift.astype(np.float32) / norms[some]
        power = self._rough_squares[some] @ precision.astype(np.float32) / norms[some] ** 2
        scores = self.log_prior[some] + abs(match) - 0.5 * power
        if among is None:
            among = _largest(scores, _SHORTLIST)
            scores, match = scores[among], match[among]
        rows = _largest(scores, _INTEGRATED)
        best = among[rows]
        bases = self._basis(best) * (np.where(match[rows] < 0, -1, 1) / norms[best])[:, None, None]
        atoms, departures = bases[:, 0], bases[:, 1:]
        scores = self.log_prior[best] + atoms @ shift - 0.5 * atoms**2 @ precision
        curvature = (departures * precision) @ departures.mT + np.eye(departures.shape[1])
        slope, covariance = departures @ (shift - precision * atoms)[:, :, None], np.linalg.inv(curvature)
        amounts = covariance @ slope
        scores += 0.5 * ((slope * amounts).sum((1, 2)) - np.linalg.slogdet(curvature)[1])
        total = float(np.logaddexp.reduce(scores))
        return Shapes(best, np.exp(scores - total), bases, amounts[..., 0], covariance, total, among)

    def posterior(
        self, shift: np.ndarray, precision: np.ndarray, norms: np.ndarray, among: np.ndarray | None = None
    ) -> Course:
        """Return the moments of `shapes`."""
        best, shares, bases, amounts, covariance, total, among = self.shapes(shift, precision, norms, among)
        means, departures = bases[:, 0] + np.vecmat(amounts, bases[:, 1:]), bases[:, 1:]
        mean, power = shares @ means, shares @ (means**2 + (covariance @ departures * departures).sum(1))
        choice = float(shares @ (np.log(shares + 1e-300) - self.log_prior[best]))
        return Course(
            mean, power, float(shift @ mean - 0.5 * precision @ power - total), choice, shortlist=among
        )

    def outline(self, atoms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return atoms' centres and widths in samples, shape (A, 1), and their carriers, (A, n_times)."""
        centre, width, carrier, phase = self._shapes[atoms].T[:, :, None]
        return centre, width, np.cos(carrier * (np.arange(self.n_times) - centre) / width + phase)

    def _phases(self, atoms: slice | list[int], dtype: type = float) -> tuple[np.ndarray, np.ndarray]:
        """Return u and c u + φ on the grid."""
        centre, width, carrier, phase = self._shapes[atoms].T[:, :, None].astype(dtype)
        u = ((self._grid.astype(dtype) - centre) / width).clip(-_REACH, _REACH)
        return u, carrier * u + phase

    def _transform(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(dct(values, norm="ortho")[..., : self._n_coefficients])

    def _basis(self, atoms: np.ndarray) -> np.ndarray:
        """Return each atom, followed by its departures times σ_n: shape (atoms, 10, K)."""
        if new := [atom for atom in atoms.tolist() if atom not in self._bases]:
            u, carrier = self._phases(new)
            hermite = [np.exp(-u * u / 2), 2**0.5 * u * np.exp(-u * u / 2)]
            for n in range(2, len(DEPARTURES) + 1):
                hermite.append((2 / n) ** 0.5 * u * hermite[-1] - (1 - 1 / n) ** 0.5 * hermite[-2])
            envelopes = np.stack(hermite, axis=1)
            in_phase = envelopes * np.cos(carrier)[:, None] * np.r_[1, DEPARTURES][:, None]
            across = envelopes[:, :3] * np.sin(carrier)[:, None] * DEPARTURES[:3, None]
            self._bases.update(zip(new, self._transform(np.hstack([in_phase, across])), strict=True))
        return np.array([self._bases[atom] for atom in atoms.tolist()])


def _largest(scores: np.ndarray, count: int) -> np.ndarray:
    return np.argpartition(-scores, min(count, len(scores) - 1))[:count]
