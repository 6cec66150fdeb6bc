"""Tell the response from the noise: learn each in turn, given the other."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.ndimage import gaussian_filter1d

from ...prior import AVERAGE_DOF, KNOWN_DOF
from ...sensors.noise import Noise, apart_from, fit_noise, passband
from ...sensors.trials import Trials
from .components import Components, Search
from .courses import Courses
from .geometry import Geometry

_MOST_COEFFICIENTS = 256
_MOST_BASELINE_S = 1.0
_LEAST_SAMPLES = 6  # of noise; with fewer, only its level is learned
_FIRST_COURSES = 3  # the strongest of the data, which are kept out of the first estimate of the noise
_LEAST_NOISE = 1e-4  # of the data's power


@dataclass(frozen=True, eq=False)
class Segment:
    """The samples that are modelled: the baseline, the window and all between.

    Attributes
    ----------
    samples : slice
        Of the recording. The others count from its start.
    window : slice
    active : slice
        Where a response may peak.
    quiet : array of bool
        The baseline. It may be empty.
    """

    samples: slice
    window: slice
    active: slice
    quiet: np.ndarray

    @classmethod
    def around(cls, window: slice, baseline: np.ndarray, sfreq: float) -> "Segment":
        """`baseline` marks samples of the whole recording."""
        marked = np.flatnonzero(baseline)[-round(_MOST_BASELINE_S * sfreq + 1) :]
        start, stop = marked.min(initial=window.start), marked.max(initial=window.stop - 1) + 1
        quiet, inside = baseline[start:stop], slice(window.start - start, window.stop - start)
        free = np.flatnonzero(~quiet)
        active = slice(int(free.min(initial=inside.start)), int(free.max(initial=inside.stop - 1)) + 1)
        return cls(slice(int(start), int(stop)), inside, active, quiet)

    @property
    def offset(self) -> int:
        """1 if the first cosine, the constant, is left out. Without a baseline it is part of the response."""
        return int(self.quiet.any())


class Response:
    """The components of one average, and its noise.

    Attributes
    ----------
    unit : float
        In volts. All else is in this unit.
    coefficients : array, shape (T, rank)
        The cosines of the segment, of which the first K are modelled.
    trials : array, shape (n_trials, K, rank) | None
    search : Search
    components : list of Component
    candidate : Component | None
        The best that the evidence rejects, if it keeps none.
    crowded : bool
        Whether the search stopped at the most components that it may have.
    """

    def __init__(
        self,
        data: np.ndarray,
        trials: Trials | None,
        subspace: np.ndarray,
        geometry: Geometry,
        segment: Segment,
        most: int,
    ) -> None:
        """`data` has shape (n_channels, n_times), and `subspace` (n_channels, rank)."""
        self.geometry, self.segment, self.subspace = geometry, segment, subspace
        data = subspace.T @ data[:, segment.samples]
        self.unit = float(np.sqrt(np.mean(data**2))) or 1.0
        self.coefficients = dct(data / self.unit, norm="ortho").T
        self.trials = self._residuals = None
        if trials is None:
            count = min(passband(self.coefficients @ geometry.basis), _MOST_COEFFICIENTS)
        else:
            to_subspace = subspace.T / self.unit
            each = np.array(
                [dct(to_subspace @ trial[:, segment.samples], norm="ortho").T for trial in trials.data]
            )
            residuals = trials.residuals(each)
            count = min(passband(residuals), _MOST_COEFFICIENTS)
            self.trials, self._residuals = each[:, :count].copy(), residuals[:, :count].copy()
        self._courses = Courses(data.shape[1], count, segment.active)
        self._modelled = self.coefficients[:count]

        self.components = Components()
        if trials is None:
            self._alternate(data, most)
        else:
            self.search = self._search_under(self.noise(geometry.basis, self.courses, np.ones(count)))
            self._improve(most, prune=False)
            self._improve(0)
        self.crowded, self.candidate = len(self.components) >= most, None
        self.components = [self.search.rescanned(each) for each in self.components]
        if not self.components:
            best = [self.search.rescanned(each) for each in self.search.extended([], -np.inf)]
            self.candidate = self.search.weighed(best[0], self.search.log_evidence(best))

    @property
    def reported(self) -> Components:
        """The components, or else the candidate."""
        return self.components if self.candidate is None else [self.candidate]

    @property
    def courses(self) -> np.ndarray:
        """The components' time courses, shape (M, K)."""
        return np.reshape([each.course.mean for each in self.components], (-1, len(self._modelled)))

    def noise(self, basis: np.ndarray, courses: np.ndarray, weights: np.ndarray) -> Noise:
        """Learn the noise in the directions `basis`: from the trials, or from all that `courses` leave."""
        if self._residuals is not None:
            return self.noise_of(self._residuals @ basis, basis)
        used = slice(self.segment.offset, None)
        samples, kept = apart_from(self._modelled[used] @ basis, courses[:, used], weights[used])
        return self.noise_of(np.r_[samples[: used.start], samples][None], basis, kept)

    def noise_of(self, samples: np.ndarray, basis: np.ndarray, kept: np.ndarray | None = None) -> Noise:
        """Fit the noise model to `samples` of shape (R, K, N)."""
        samples, patterns = samples[:, self.segment.offset :], basis.T @ self.geometry.patterns @ basis
        if kept is not None and kept.sum() < _LEAST_SAMPLES:
            noise = self._level_only(self._modelled[self.segment.offset :] @ basis, patterns[0], basis)
        else:
            noise = fit_noise(samples + 1e-12, patterns, self.subspace @ basis, kept)
        ridge = _LEAST_NOISE * np.mean(self._modelled[self.segment.offset :] ** 2) + 1e-20
        noise = replace(noise, covariances=noise.covariances + ridge * np.eye(basis.shape[1]))
        return noise.after_offset() if self.segment.offset else noise

    def _alternate(self, data: np.ndarray, most: int) -> None:
        """Learn the noise from what the components leave, and the components under that noise, in turn.

        Two strong components with one map would each pass for noise that hides the other. So the first noise
        is learned without the data's strongest time courses, and what that lets in is pruned later.
        """
        courses = self._strongest_courses(data)
        power = np.mean(self._modelled**2, axis=1)[
            np.maximum(np.arange(len(self._modelled)), self.segment.offset)
        ]
        weights = 1 / gaussian_filter1d(power + 1e-12 * power.mean() + 1e-30, 2.0)
        for allowed, prune in ((most, False), (most, True), (0, True)):
            self.search = self._search_under(self.noise(self.geometry.basis, courses, weights))
            self._improve(allowed, prune)
            courses, weights = self.courses, self.search.weights

    def _search_under(self, noise: Noise) -> Search:
        dof = KNOWN_DOF if self.trials is not None or self.geometry.noise_given else AVERAGE_DOF
        return Search(
            self._modelled @ self.geometry.basis, noise, dof, self.geometry.hypotheses, self._courses
        )

    def _improve(self, most: int, prune: bool = True) -> None:
        """Refit the components, and add more up to `most`."""
        found = self.search.refine(self.components, range(len(self.components)), 2)
        found = self.search.grow(found, most) if most else found
        self.components = self.search.prune(found) if prune else found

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

    def _strongest_courses(self, data: np.ndarray) -> np.ndarray:
        quiet = self.segment.quiet
        if quiet.any():
            data = (data - data[:, quiet].mean(1, keepdims=True)) * ~quiet
        _, sizes, courses = np.linalg.svd(data, full_matrices=False)
        return self._courses.coefficients(courses[sizes > 1e-6 * sizes[0]][:_FIRST_COURSES])
