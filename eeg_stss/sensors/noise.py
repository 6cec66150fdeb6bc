"""EEG noise in space and time: a spatial covariance for each range of frequencies.

The cosine coefficients y_k of a stretch of stationary noise are nearly independent, so the model is

    y_k ~ N(0, level_k C_b(k)),     C_b = scale_b ((1 − a_b) S_b + a_b T_b),     T_b = Σ_j w_bj M_j + v_b D

for bands b. The target T_b mixes known patterns M_j, such as ongoing cortex and the eyes, with each
channel's own noise D. S_b is the sample covariance of neighbouring frequencies. The shrinkage a_b and
scale_b are those that best predict samples that were held out.

References
----------
de Munck, Huizenga, Waldorp and Heethaar (2002), IEEE Trans. Signal Process. 50, 1565.
Hoffbeck and Landgrebe (1996), IEEE Trans. Pattern Anal. Mach. Intell. 18, 763.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.fft import idct, rfft
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment

from .._util.linalg import inverse_of

_BAND_WIDTH = 0.3  # of a band's lower edge: the noise changes with log frequency, so higher bands are wider
_SMOOTHING = 0.35  # in log frequency: neighbouring bands this near have similar weights
_POOLINGS = (0.3, 0.8, np.inf)  # in log frequency: how far S_b may reach for samples
_SHRINKAGES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0])  # a_b: 0 could be singular
_STEPS = 12  # towards the target's maximum likelihood: a fixed number keeps the fit continuous in the data
# The weights of priors, in degrees of freedom: a pattern's weight, a channel's noise, a coefficient's level.
_PATTERN_DOF, _CHANNEL_DOF, _LEVEL_DOF = 3.0, 4.0, 30.0
_FOLDS = 3  # of trials that are held out in turn: each costs an eigendecomposition in every band
_DISTINCT = 0.2  # of a course's length: with less that is new, it is not worth a sample
_UNKNOWN = 1e12  # in its band's covariances: the level of a coefficient that says nothing, yet is finite


@dataclass(frozen=True, eq=False)
class Noise:
    """The covariance of K cosine coefficients in N directions of sensor space.

    Attributes
    ----------
    band : array of int, shape (K,)
    level : array, shape (K,)
    covariances : array, shape (B, N, N)
    n_samples : array, shape (K,)
        How many samples of each coefficient it was learned from.
    """

    band: np.ndarray
    level: np.ndarray
    covariances: np.ndarray
    n_samples: np.ndarray

    @cached_property
    def precisions(self) -> np.ndarray:
        return inverse_of(self.covariances)

    @property
    def informative(self) -> np.ndarray:
        """Which coefficients say anything."""
        return self.level < _UNKNOWN

    def solve(self, coefficients: np.ndarray) -> np.ndarray:
        """Multiply each coefficient by its precision. The shape is (..., K, N)."""
        solved = np.empty_like(coefficients)
        for band, precision in enumerate(self.precisions):
            solved[..., self.band == band, :] = coefficients[..., self.band == band, :] @ precision
        return solved / self.level[:, None]

    def information(self, power: np.ndarray) -> np.ndarray:
        """Return the precision of a scalp map whose time course has this `power`: (..., K) to (..., N, N)."""
        in_bands = (power / self.level) @ (self.band[:, None] == np.arange(len(self.covariances)))
        return np.tensordot(in_bands, self.precisions, 1)

    @property
    def powers(self) -> np.ndarray:
        """Each coefficient's variance, summed over the directions. It is zero for one that says nothing."""
        return np.trace(self.covariances, axis1=1, axis2=2)[self.band] * self.level * self.informative

    def of_sample(self, n_times: int) -> np.ndarray:
        """Return the covariance of one of the stretch's `n_times` samples."""
        return (
            np.tensordot(np.bincount(self.band, self.level * self.informative), self.covariances, 1) / n_times
        )

    def uncut(self, course: np.ndarray, spatial_filter: np.ndarray, n_times: int) -> float:
        """Return the true variance of this time course's matched filter, over that which the model gives.

        Independent cosines describe noise that is mirrored at the ends of the stretch. Real noise goes on, so
        near an end it has waves that the model thinks rare, such as half a cycle of alpha.
        """
        spectrum = (self.covariances @ spatial_filter @ spatial_filter)[self.band] * self.level + 1e-300
        matched = course * spectrum.min() / spectrum
        gains = abs(rfft(idct(matched, n=n_times, norm="ortho"), 2 * n_times)[: len(course)]) ** 2 / n_times
        gains[0] *= 0.5 * self.informative[0]
        return float(gains @ spectrum / (matched**2 @ spectrum))

    def after_offset(self) -> "Noise":
        """Put first a constant that says nothing, so that baseline correction makes no difference."""
        return Noise(
            np.r_[0, self.band], np.r_[_UNKNOWN, self.level], self.covariances, np.r_[0, self.n_samples]
        )


def passband(coefficients: np.ndarray) -> int:
    """Return how many cosine coefficients of a stretch, shape (..., T, N), lie below its low-pass filter.

    Beyond the filter, a coefficient only repeats the slopes at the stretch's two ends. Their share in it is
    4 Σ_{j<k} p_j ω_j² / (T² ω_k⁴), for power p and frequency ω.
    """
    n_times = coefficients.shape[-2]
    power = np.mean(coefficients.reshape(-1, *coefficients.shape[-2:])[:, 1:] ** 2, axis=(0, 2))
    omega = 2 * np.sin(np.pi * np.arange(1, n_times) / n_times / 2)
    leakage = 4 / n_times**2 * (np.cumsum(power * omega**2) - power * omega**2) / omega**4
    votes = np.log((power + 1e-300) / (4 * leakage.clip(0) + 1e-300)).clip(-1, 1)
    votes[:8] = 1
    return int(np.argmax(np.cumsum(np.r_[1, votes]))) + 1


def apart_from(
    coefficients: np.ndarray, courses: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return independent samples of noise that hold nothing of the time `courses`, whatever their maps.

    `coefficients` has shape (K, N), `courses` (M, K), and `weights`, shape (K,), whiten in time. What is
    orthogonal to the courses is given a basis whose members are each as near to one frequency as can be. A
    course that nearly agrees with those before it is passed over.

    Returns
    -------
    samples : array, shape (K, N)
    kept : array of bool, shape (K,)
        Each course costs one sample. Those that are not kept are the coefficients as given.
    """
    root, samples = np.sqrt(weights), coefficients.copy()
    kept = np.full(len(root), not len(courses))
    if len(courses):
        taken = np.zeros((0, len(root)))
        for course in courses * root:
            own = course - course @ taken.T @ taken
            if np.linalg.norm(own) > _DISTINCT * np.linalg.norm(course):
                taken = np.r_[taken, [own / np.linalg.norm(own)]]
        rest = null_space(taken)
        rest = rest @ np.linalg.eigh(rest.T * np.arange(len(root)) @ rest)[1]
        slots, members = linear_sum_assignment(-(rest**2))
        samples[slots] = rest[:, members].T @ (coefficients * root[:, None]) / root[slots, None]
        kept[slots] = True
    return samples, kept


def fit_noise(
    samples: np.ndarray,
    patterns: np.ndarray,
    channels: np.ndarray,
    kept: np.ndarray | None = None,
    *,
    only_target: bool = False,
) -> Noise:
    """Learn the noise from `samples`, shape (R, K, N): one average, or R trials scaled like their average.

    `patterns` has shape (J, N, N), and `channels`, shape (n_channels, N), holds each channel's direction. A
    band with no sample `kept` learns from those that are not, which errs towards too much noise.
    `only_target` leaves S_b out.
    """
    n_repeats, n_coefficients, _ = samples.shape
    bands = _Bands(n_coefficients)
    counts = np.ones(n_coefficients) if kept is None else kept.astype(float)
    counts = np.where((bands.members @ counts == 0)[bands.band], 0.5, counts)
    samples = samples * np.sqrt(counts)[:, None]
    targets, level = _fit_targets(samples, counts, bands, patterns, channels)
    if only_target:
        return Noise(bands.band, level, targets, n_repeats * np.floor(counts))

    # Every band's target is made white by the least rotation from a common one, so that bands can be pooled.
    common = np.linalg.cholesky((targets / np.trace(targets, axis1=1, axis2=2)[:, None, None]).mean(0))
    inverse = np.linalg.inv(common)
    values, vectors = np.linalg.eigh(inverse @ targets @ inverse.T)
    colourers = common @ (vectors * np.sqrt(values)[:, None]) @ vectors.mT
    white = np.empty_like(samples)
    for rows, whitener in zip(
        bands.rows, (vectors / np.sqrt(values)[:, None]) @ vectors.mT @ inverse, strict=True
    ):
        white[:, rows] = samples[:, rows] @ whitener.T
    shrunk = _shrink(white / np.sqrt(level)[:, None], counts, bands)
    return Noise(bands.band, level, colourers @ shrunk @ colourers.mT, n_repeats * np.floor(counts))


class _Bands:
    """Bands of at least two coefficients, which widen with frequency."""

    def __init__(self, n_coefficients: int) -> None:
        edges = [0]
        while n_coefficients - (edge := edges[-1] + max(2, round(_BAND_WIDTH * edges[-1]))) >= 2:
            edges.append(edge)
        self.band = np.searchsorted(edges, np.arange(n_coefficients), "right") - 1
        self.rows = [slice(*ends) for ends in pairwise([*edges, n_coefficients])]
        self.members = (self.band == np.arange(len(edges))[:, None]).astype(float)
        self._pitch = np.log(np.arange(n_coefficients) + 4.0)
        self._centres = self.members @ self._pitch / self.members.sum(1)
        self.neighbours = np.exp(-0.5 * ((self._centres[:, None] - self._centres) / _SMOOTHING) ** 2)

    def pooling(self, reach: float) -> np.ndarray:
        """Return the weight of each coefficient in each band's sample covariance, shape (B, K)."""
        return 0.1 + 0.9 * np.exp(-0.5 * ((self._centres[:, None] - self._pitch) / reach) ** 2)


def _scatter(samples: np.ndarray) -> np.ndarray:
    """Return each coefficient's sum of outer products, shape (K, N, N)."""
    return samples.transpose(1, 2, 0) @ samples.transpose(1, 0, 2)


def _fit_targets(
    samples: np.ndarray, counts: np.ndarray, bands: _Bands, patterns: np.ndarray, channels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return T_b and level_k. Each step scales a variance by its misfit over the one expected."""
    n_repeats, n_coefficients, n_directions = samples.shape
    samples, sizes = samples.swapaxes(0, 1), n_repeats * bands.members @ counts
    if n_repeats > n_directions:  # as many as there are directions can have the same scatter
        samples = np.asarray(np.linalg.qr(samples, mode="r"))
    power = bands.members @ np.square(samples).sum((1, 2)) / sizes / n_directions
    ridge = 1e-8 * power[:, None, None] * np.eye(n_directions)
    weights = np.outer(power, np.r_[np.full(len(patterns), 1 / len(patterns)), 0.05])
    own, level = np.ones(len(channels)), np.ones(n_coefficients)
    parts, solved = np.r_[patterns, patterns[:1]], np.empty(samples.shape)
    for step in range(_STEPS + 1):
        parts[-1] = channels.T * own @ channels
        targets = np.tensordot(weights, parts, 1) + ridge
        if step == _STEPS:
            break
        inverses, seen = inverse_of(targets), np.empty_like(targets)
        for band, rows in enumerate(bands.rows):
            solved[rows] = (samples[rows].reshape(-1, n_directions) @ inverses[band]).reshape(
                -1, *solved.shape[1:]
            )
            scaled = (solved[rows] / np.sqrt(level[rows, None, None])).reshape(-1, n_directions)
            seen[band] = scaled.T @ scaled
        misfit = weights * np.tensordot(seen, parts, ((1, 2), (1, 2)))
        expected = weights * sizes[:, None] * np.tensordot(inverses, parts, ((1, 2), (1, 2)))
        scale = misfit.sum(1) / expected.sum(1)
        own_misfit, own_expected = (
            own
            * np.einsum("cn,cn->c", channels @ np.tensordot(weights[:, -1] * factor, matrices, 1), channels)
            for factor, matrices in ((1 / scale, seen), (sizes, inverses))
        )
        own = own * ((own_misfit + _CHANNEL_DOF / own) / (own_expected + _CHANNEL_DOF)) ** 0.7
        shares = bands.neighbours @ (misfit / scale[:, None]) + _PATTERN_DOF
        weights *= (shares / (bands.neighbours @ expected + _PATTERN_DOF)) ** 0.8 * scale[:, None]
        if step:
            misfits = np.einsum("krn,krn->k", samples, solved) / scale[bands.band]
            level = (_LEVEL_DOF + misfits / n_repeats) / (_LEVEL_DOF + n_directions * counts)
    return targets, level


def _shrink(white: np.ndarray, counts: np.ndarray, bands: _Bands) -> np.ndarray:
    """Average the shrunk covariances by how well they predict, which keeps them continuous in the data."""
    n_repeats, _, n_directions = white.shape
    sizes, scatter = n_repeats * bands.members @ counts, _scatter(white)
    samples, scales, scores = [], [], []
    for reach in _POOLINGS:
        pooling = bands.pooling(reach)
        misfit, log_volume = (
            _leave_one_out(white[0], counts, pooling, bands)
            if n_repeats == 1
            else _leave_trials_out(white, pooling, bands)
        )
        scale = bands.neighbours @ misfit / (n_directions * bands.neighbours @ sizes)[:, None]
        deviance = misfit / scale + log_volume + n_directions * sizes[:, None] * np.log(scale)
        samples.append(np.tensordot(pooling / (n_repeats * pooling @ counts)[:, None], scatter, 1))
        scales.append(scale)
        scores.append(-0.25 * bands.neighbours @ deviance)  # each sample both predicts and is predicted
    weights = np.exp(scores - np.max(scores, axis=(0, 2), keepdims=True))
    weights = weights / weights.sum((0, 2), keepdims=True) * scales
    to_target = (weights @ _SHRINKAGES).sum(0)[:, None, None] * np.eye(n_directions)
    return np.einsum("pb,pbmn->bmn", weights @ (1 - _SHRINKAGES), samples) + to_target


def _leave_one_out(white: np.ndarray, counts: np.ndarray, pooling: np.ndarray, bands: _Bands) -> np.ndarray:
    """Return held-out samples' summed misfits and log determinants, shape (2, B, shrinkages).

    Both follow from the scatter of all samples, by the matrix inversion and determinant lemmas.
    """
    (count, n_directions), band = white.shape, bands.band
    if count < n_directions:  # they span fewer directions
        white = np.transpose(np.linalg.qr(white.T, mode="r"))
    distinct = pooling if np.ptp(pooling, axis=0).any() else pooling[:1]
    values, vectors = np.linalg.eigh(white.T * distinct[:, None] @ white)
    which, k = band % len(distinct), np.arange(count)
    weights, power = pooling[band, k], (white @ vectors)[which, k, None] ** 2
    factors = (1 / _SHRINKAGES - 1) / np.maximum((pooling @ counts)[band] - weights * counts, 1e-3)[:, None]
    growth = 1 + values[which, :, None].clip(0) * factors[:, None]
    misfit = (power @ (1 / growth))[:, 0]
    left = np.maximum(1 - factors * weights[:, None] * misfit, 1 / growth[:, -1])  # a bound, but for rounding
    misfit = misfit / (left * _SHRINKAGES)
    log_volume = n_directions * np.log(_SHRINKAGES) + np.log(growth).sum(1) + np.log(left)
    return bands.members @ np.array([misfit * (counts > 0)[:, None], log_volume * counts[:, None]])


def _leave_trials_out(white: np.ndarray, pooling: np.ndarray, bands: _Bands) -> np.ndarray:
    """Like `_leave_one_out`, for folds of whole trials."""
    whole, totals = _scatter(white), np.zeros((2, len(pooling), len(_SHRINKAGES)))
    for fold in range(_FOLDS):
        held = white[fold::_FOLDS]
        scatter = _scatter(held)
        shares = pooling / (pooling.sum(1, keepdims=True) * (len(white) - len(held)))
        values, vectors = np.linalg.eigh(np.tensordot(shares, whole - scatter, 1))
        power = (np.tensordot(bands.members, scatter, 1) @ vectors * vectors).sum(1)
        variances = (1 - _SHRINKAGES)[:, None] * values.clip(0)[:, None] + _SHRINKAGES[:, None]
        totals[0] += (power[:, None] / variances).sum(2)
        totals[1] += np.log(variances).sum(2) * len(held) * bands.members.sum(1, keepdims=True)
    return totals
