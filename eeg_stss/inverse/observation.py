"""What is observed: an average and its trials, as cosines in time, and the noise that they show."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct

from ..prior import AVERAGE_DOF, KNOWN_DOF, Dof
from ..sensors.noise import Noise, apart_from, fit_noise, passband
from ..sensors.trials import Trials
from . import spectra
from .permutations import permuted_signs
from .search.courses import Courses
from .search.geometry import Geometry

_MOST_COEFFICIENTS = 256  # which is 128 Hz in a segment of one second, and bounds the cost
_MOST_BASELINE_S = 1.0  # more would take cosines from the response's frequencies
_STRETCH_S, _MARGIN_S = 0.5, 0.05  # whole stretches from time zero are modelled, to beyond the window's ends
_LEAST_SAMPLES = 6  # of noise; with fewer, only its level is learned
_FIRST_COURSES = 3  # the strongest of the data, which are kept out of the first estimate of the noise
_EVOKED_P = 0.01  # how often noise alone may have one of them taken for a response
_LEAST_NOISE = 1e-4  # of the data's power, so that a simulation without noise can be whitened


@dataclass(frozen=True, eq=False)
class Segment:
    """The samples that are modelled: the baseline, the stretches that hold the window, and all between.

    Most windows of an ERP therefore share one segment, and only choose what is reported of it.

    Attributes
    ----------
    samples : slice
        Of the recording. The others count from its start.
    window : slice
    active : slice
        Where a response may peak.
    quiet : array of bool
        The baseline. It may be empty.
    times : array
        In s.
    """

    samples: slice
    window: slice
    active: slice
    quiet: np.ndarray
    times: np.ndarray
    sfreq: float

    @classmethod
    def around(cls, window: slice, baseline: np.ndarray, times: np.ndarray, sfreq: float) -> "Segment":
        """`baseline` marks samples of the whole recording, whose `times` these are."""
        first = _STRETCH_S * np.floor((times[window.start] - _MARGIN_S + 0.5 / sfreq) / _STRETCH_S)
        last = _STRETCH_S * np.ceil((times[window.stop - 1] + _MARGIN_S - 0.5 / sfreq) / _STRETCH_S)
        modelled = (times > first - 0.5 / sfreq) & (times < last + 0.5 / sfreq) & ~baseline
        rows, most = np.flatnonzero(baseline), round(_MOST_BASELINE_S * sfreq + 1)
        follows = len(rows) and rows[0] >= window.stop
        if len(rows):  # what lies beyond the baseline, as seen from the window, is not needed
            modelled[slice(rows[0], None) if follows else slice(min(rows[0], window.start))] = False
        modelled[window] = True
        marked = np.r_[np.flatnonzero(modelled), rows[:most] if follows else rows[-most:]]
        start, stop = int(marked.min()), int(marked.max()) + 1
        quiet, inside = baseline[start:stop], slice(window.start - start, window.stop - start)
        free = np.flatnonzero(~quiet)
        active = slice(int(free.min(initial=inside.start)), int(free.max(initial=inside.stop - 1)) + 1)
        return cls(slice(start, stop), inside, active, quiet, times[start:stop], sfreq)

    @property
    def offset(self) -> int:
        """1 if the first cosine, the constant, is left out. Without a baseline it is part of the response."""
        return int(self.quiet.any())

    def frequencies(self, count: int) -> np.ndarray:
        """Return those of the first cosines, in Hz."""
        return np.arange(count) * self.sfreq / (2 * len(self.times))


@dataclass(frozen=True, kw_only=True, eq=False)
class Average:
    """The K cosines of the segment that its low-pass filter has left.

    Attributes
    ----------
    unit : float
        In volts. All else is in this unit.
    coefficients : array, shape (K, rank)
    trials, residuals : array, shape (n, K, rank) | None
        The trials, and how they differ from the means of their event types.
    courses : Courses
    """

    geometry: Geometry
    segment: Segment
    unit: float
    coefficients: np.ndarray
    trials: np.ndarray | None
    residuals: np.ndarray | None
    courses: Courses

    @classmethod
    def of(cls, data: np.ndarray, trials: Trials | None, geometry: Geometry, segment: Segment) -> "Average":
        """`data` has shape (n_channels, n_times)."""
        data = geometry.subspace.T @ data[:, segment.samples]
        unit = float(np.sqrt(np.mean(data**2))) or 1.0
        coefficients, each, residuals = dct(data / unit, norm="ortho").T, None, None
        if trials is None:
            count = min(passband(coefficients @ geometry.basis), _MOST_COEFFICIENTS)
        else:
            to_subspace = geometry.subspace.T / unit
            each = np.array(
                [dct(to_subspace @ one[:, segment.samples], norm="ortho").T for one in trials.data]
            )
            residuals = trials.residuals(each)
            count = min(passband(residuals), _MOST_COEFFICIENTS)
            each, residuals = each[:, :count].copy(), residuals[:, :count].copy()
        design = geometry.design
        spectrum = spectra.of_sources(design, segment.frequencies(count))
        courses = Courses(
            segment.times, segment.sfreq, count, segment.active, design.time_constant_ms / 1e3, spectrum
        )
        return cls(
            geometry=geometry,
            segment=segment,
            unit=unit,
            coefficients=coefficients[:count],
            trials=each,
            residuals=residuals,
            courses=courses,
        )

    @property
    def data(self) -> np.ndarray:
        """The coefficients in the geometry's directions, shape (K, N)."""
        return self.coefficients @ self.geometry.basis

    @property
    def dof(self) -> Dof:
        """How well the noise is known."""
        return AVERAGE_DOF if self.trials is None and self.geometry.given_noise is None else KNOWN_DOF

    def noise(self, courses: np.ndarray, weights: np.ndarray) -> Noise:
        """Learn the noise from the trials, or from all that `courses` leave."""
        basis, used = self.geometry.basis, slice(self.segment.offset, None)
        if self.residuals is not None:
            return self.noise_of(self.residuals @ basis, basis)
        samples, kept = apart_from(self.data[used], courses[:, used], weights[used])
        return self.noise_of(np.r_[samples[: used.start], samples][None], basis, kept)

    def as_fixed(self, noise: Noise) -> Noise:
        """Give learned noise the spectrum and the scale that a prior fixes, if it does."""
        design = self.geometry.design
        noise = spectra.imposed(noise, design, self.segment.frequencies(len(noise.level)))
        if design.noise_scale is None:
            return noise
        return replace(noise, covariances=noise.covariances * design.noise_scale / self.noise_scale(noise))

    def noise_scale(self, noise: Noise) -> float:
        """Return the noise's variance as a multiple of the covariance that was given, or else one."""
        if (given := self.geometry.given_noise) is None:
            return 1.0
        given = self.geometry.basis.T @ given @ self.geometry.basis / self.unit**2
        return float(np.trace(np.linalg.solve(given, noise.of_sample(len(self.segment.times))))) / len(given)

    def noise_of(self, samples: np.ndarray, basis: np.ndarray, kept: np.ndarray | None = None) -> Noise:
        """Fit the noise model to `samples` of shape (R, K, N), in the directions `basis`."""
        used, patterns = slice(self.segment.offset, None), basis.T @ self.geometry.patterns @ basis
        if kept is not None and kept.sum() < _LEAST_SAMPLES:
            noise = self._level_only(self.coefficients[used] @ basis, patterns[0], basis)
        else:
            # With no baseline and no trials, what differs from a given covariance may be a weak source.
            blind = self.geometry.given_noise is not None and self.trials is None and not self.segment.offset
            patterns, channels = patterns[:1] if blind else patterns, self.geometry.unscaled @ basis
            noise = fit_noise(samples[:, used] + 1e-12, patterns, channels, kept, only_target=blind)
        ridge = _LEAST_NOISE * np.mean(self.coefficients[used] ** 2) + 1e-20
        noise = replace(noise, covariances=noise.covariances + ridge * np.eye(basis.shape[1]))
        return noise.after_offset() if self.segment.offset else noise

    def strongest_courses(self) -> np.ndarray:
        """Return the leading time courses of all but the baseline, shape (M, K)."""
        data, quiet = self.courses.waveform(self.coefficients.T), self.segment.quiet
        if quiet.any():
            data = (data - data[:, quiet].mean(1, keepdims=True)) * ~quiet
        _, sizes, courses = np.linalg.svd(data, full_matrices=False)
        return self.courses.coefficients(courses[sizes > 1e-6 * sizes[0]][:_FIRST_COURSES])

    def evoked_courses(self) -> np.ndarray:
        """Return those of the leading time courses whose baseline is too quiet for noise, shape (M, K).

        The cosines of noise are independent, so their signs are arbitrary, and flipping them changes neither
        the leading maps nor the spectrum. A response needs its very signs to cancel in the baseline.
        """
        quiet, varying = self.segment.quiet, self.coefficients[1:]
        if not quiet.any() or not len(varying):
            return np.zeros((0, len(self.coefficients)))
        leading = np.linalg.svd(varying, full_matrices=False)[0].T[:_FIRST_COURSES]
        cosines = self.courses.waveform(np.eye(len(self.coefficients)))[1:]
        cosines -= cosines[:, quiet].mean(1, keepdims=True)
        flipped = permuted_signs(np.ones(len(varying))) * leading[:, None]
        power = np.square(flipped @ cosines[:, quiet]).sum(2)
        evoked = np.mean(power <= power[:, :1], axis=1) <= _EVOKED_P
        return self.courses.coefficients(leading @ cosines * ~quiet)[evoked]

    def _level_only(self, coefficients: np.ndarray, pattern: np.ndarray, basis: np.ndarray) -> Noise:
        """Scale one covariance by the half of sensor space that the cortex reaches least."""
        pattern = pattern + 0.01 * np.trace(pattern) / len(pattern) * np.eye(len(pattern))
        whitener = np.linalg.inv(np.linalg.cholesky(pattern))
        faint = np.linalg.eigh(whitener @ basis.T @ self.geometry.cortex @ basis @ whitener.T)[1]
        level = np.mean((coefficients @ whitener.T @ faint[:, : -(-len(faint) // 2)]) ** 2)
        count = len(coefficients)
        return Noise(
            np.zeros(count, int), np.ones(count), level * pattern[None], np.full(count, len(faint) / 2)
        )
