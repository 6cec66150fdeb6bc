"""P-values from sign flips of the people, for the largest score over the cortex and the window.

If the population has no response, each person's sign is arbitrary. If two groups do not differ, so is each
person's group. The score is the squared length of the people's summed dipole at one place and time course.
It sees the recordings alone and never the population's prior. Its whitening, scales and clipping depend
neither on signs nor on groups, so the test is exact.

References
----------
Nichols and Holmes (2002), Hum. Brain Mapp. 15, 1.
"""

from itertools import combinations, product
from math import comb

import numpy as np
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d

from ...prior import SAME_SOURCE_MM
from ...sensors.noise import passband
from ..search.geometry import Geometry
from .cohort import Cohort

MOST_PERMUTATIONS = 1000
_SPACING_MM = 25.0
_NARROWEST_S = 0.008  # the deviation of the shortest bump, which is that of an early sensory component
_SHRINKAGE = 0.05  # of the people's covariance, towards white noise
_CLEAR = 2.0  # in variances: a dipole of this power counts half, so a few clear ones outweigh much noise
_CLIP = 6.0  # in deviations: one person adds no more than this to a sum
_SCALE_DOF = 100.0  # with this many people, the scale at one place and time counts as much as the overall one
_MEDIAN_CHI2 = 2.366  # with three degrees of freedom


def count_permutations(sides: np.ndarray) -> int:
    """Return in how many ways the people can be flipped or regrouped, but for a change of the whole sign."""
    n, second = len(sides), int((sides < 0).sum())
    return comb(n, second) // (2 if 2 * second == n else 1) if second else 2 ** (n - 1)


class Permutations:
    """The largest score under the null hypothesis, to compare generators with.

    Attributes
    ----------
    maxima : array
        One for each permutation. The first is that of the people as they are.
    """

    def __init__(self, cohort: Cohort, to_basis: np.ndarray, geometry: Geometry) -> None:
        """`to_basis` takes the cohort's sites to the directions of `geometry`."""
        segment, data = cohort.segment, cohort.data
        if cohort.two_groups:
            data = data - np.median(data, axis=0)
        coefficients = dct(to_basis @ data, norm="ortho").swapaxes(1, 2)
        self._kept = slice(segment.offset, max(passband(coefficients), segment.offset + 1))
        coefficients = coefficients[:, self._kept]
        # A response that all share would pass for noise, and be whitened away. The baseline holds none.
        quiet = segment.quiet if segment.quiet.any() else 1
        noise = dct(to_basis @ data * quiet, norm="ortho").swapaxes(1, 2)[:, self._kept]
        power = np.mean(coefficients**2, axis=2)
        power /= power.mean(1, keepdims=True) + 1e-300
        spectrum = gaussian_filter1d(power.mean(0), 2.0) + 1e-12

        places = geometry.places
        chosen = np.unique(np.floor(places.positions / _SPACING_MM), axis=0, return_index=True)[1]
        self._positions, gain = places.positions[chosen], geometry.hypotheses.gain[..., chosen]
        order = np.argsort(
            np.sum(data**2, axis=(1, 2))
        )  # so that the order of the people makes no difference
        self._contrasts = _contrasts(cohort.sides[order])[:, np.argsort(order)]
        self._scans = [
            _Scan(coefficients, noise, bumps[:, self._kept] / spectrum, gain, centres)
            for centres, bumps in _bumps(len(cohort.times), segment.window, cohort.sfreq)
        ]
        self.maxima = np.max([scan.maxima(self._contrasts) for scan in self._scans], axis=0)

    def rank(self, position: np.ndarray, first: int, last: int, others: np.ndarray) -> int:
        """Count the permutations whose best score reaches that at this place, between these samples.

        The score must hold both with and without `others`, the cosines of what else each person is expected
        to show, shape (n, T, N).
        """
        distances = np.linalg.norm(self._positions - position, axis=1)
        near = distances <= max(SAME_SOURCE_MM, distances.min())
        scores = [
            scan.observed(self._contrasts[0], others[:, self._kept])[scan.between(first, last)][:, near]
            for scan in self._scans
        ]
        score = max(each.max(initial=-np.inf) for each in scores)
        return 1 + int(np.sum(self.maxima[1:] >= score - 1e-4 * abs(score)))


class _Scan:
    """Each person's dipole at each place, for the bumps of one width."""

    def __init__(
        self,
        coefficients: np.ndarray,
        noise: np.ndarray,
        filters: np.ndarray,
        gain: np.ndarray,
        centres: np.ndarray,
    ) -> None:
        self._filters, self._centres, self._log_prior = filters, centres, -np.log(len(centres))
        # Every frequency that the bumps pass shows the noise, and there are far more of them than bumps.
        samples = noise * np.sqrt(np.mean(filters**2, axis=0))[:, None]
        units = samples / (np.linalg.norm(samples, axis=(1, 2), keepdims=True) + 1e-300)
        covariance = np.tensordot(units, units, ((0, 1), (0, 1)))
        covariance += (_SHRINKAGE * covariance.diagonal().mean() + 1e-30) * np.eye(len(covariance))
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        self._readers = whitener.T @ np.linalg.qr(np.tensordot(whitener, gain, 1).transpose(2, 0, 1))[0]

        levels = np.linalg.norm(samples @ whitener.T, axis=(1, 2)) + 1e-300
        self._dipoles = self._read(coefficients)
        levels = np.hypot(levels, np.median(levels))[:, None, None]
        power = np.sum((self._dipoles / levels[..., None]) ** 2, axis=3)
        overall, own = np.median(power) + 1e-300, np.median(power, axis=0)
        trust = len(power) / (len(power) + _SCALE_DOF)
        variance = overall * np.maximum(own / overall, 1) ** trust / _MEDIAN_CHI2
        clear = power / (power + _CLEAR * variance + 1e-300)
        self._factors = (clear / levels / np.sqrt(variance + power / _CLIP**2))[..., None]

    def maxima(self, contrasts: np.ndarray) -> np.ndarray:
        """Return the best score for each row of `contrasts`."""
        values = (self._factors * self._dipoles).astype(np.float32).transpose(1, 3, 0, 2)
        contrasts = contrasts.astype(np.float32)
        best = [np.square(contrasts @ bump).sum(0).max(1) for bump in values]
        return np.max(best, axis=0) / 2 + self._log_prior

    def observed(self, contrast: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Return the lesser of the scores with and without `others`, shape (bumps, places)."""
        both = self._factors * np.array([self._dipoles, self._dipoles - self._read(others)])
        return np.square(np.tensordot(contrast, both, (0, 1))).sum(3).min(0) / 2 + self._log_prior

    def between(self, first: int, last: int) -> np.ndarray:
        """Mark the bumps that are centred between two samples of the window, or else the nearest."""
        gaps = np.maximum(first - self._centres, self._centres - last).clip(0)
        return gaps == gaps.min()

    def _read(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the dipoles, shape (n, bumps, places, 3)."""
        return np.tensordot(self._filters @ coefficients, self._readers, (2, 1))


def _bumps(n_times: int, window: slice, sfreq: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the centres within the window and the cosines of Gaussian bumps, for widths that double."""
    length, width = window.stop - window.start, max(_NARROWEST_S * sfreq, 0.5)
    found: list[tuple[np.ndarray, np.ndarray]] = []
    while not found or width < length / 2:
        centres = np.linspace(0, length - 1, int(np.ceil(length / width)) + 1)
        bumps = np.exp(-0.5 * ((np.arange(n_times) - window.start - centres[:, None]) / width) ** 2)
        found.append((centres, dct(bumps, norm="ortho")))
        width *= 2
    return found


def _contrasts(sides: np.ndarray) -> np.ndarray:
    """Return the people's signs as they are, and then every other permutation, or a seeded choice of them."""
    n, second, rng = len(sides), int((sides < 0).sum()), np.random.default_rng(0)
    total = count_permutations(sides)
    if total > MOST_PERMUTATIONS:
        shape = (MOST_PERMUTATIONS - 1, n)
        others = rng.permuted(np.tile(sides, (shape[0], 1)), axis=1) if second else rng.choice([-1, 1], shape)
    elif second:
        others = np.array([1 - 2 * np.isin(range(n), rows) for rows in combinations(range(n), second)])
        others = others[others[:, 0] == sides[0]] if 2 * second == n else others
    else:
        others = np.array([(1, *signs) for signs in product((1, -1), repeat=n - 1)])
    if total <= MOST_PERMUTATIONS:
        others = others[(others != sides).any(1)]
    signs = np.vstack([sides, others]).astype(float)
    signs -= signs.mean(1, keepdims=True) * bool(second)
    return signs / np.linalg.norm(signs, axis=1, keepdims=True)
