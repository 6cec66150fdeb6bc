"""The posterior over sums of components, y_k = Σ_m a_m s_mk + noise, each with a map a and a time course s.

Each map's mixture of `Hypotheses` is replaced by a zero-mean Gaussian site, as in assumed density filtering.
One component at a time is scanned with the other maps integrated out. Time courses have a variational
posterior. The evidence is

    log Z = log N(y | sites) + Σ_m [log Z_m(scan) − log Z_m(site) − KL(s_m)]

where the prior of s_m is the rate of a Poisson process.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import connected_components

from ..._util.linalg import cholesky, inverse_of, inverse_of_lower, whitened
from ...prior import SYNCHRONOUS, WEAKEST_MAP, Dof
from ...sensors.noise import Noise
from .courses import Course, Courses
from .dipole_scan import DipoleScan
from .maps import Among, Hypotheses, Scan

# In log evidence, since τ is fitted. Its logarithm may lie anywhere in a range of 3, from the noise to twenty
# times that, and the three parts of a moment tell it to within a range of √(2π / 6).
SIZE_COST = float(np.log(3 / np.sqrt(np.pi / 3)))
_FREE_DETAIL = 3.0  # in log evidence: what a course gains by following the noise, and its rivals do not pay
_OVERLAP = 0.25  # courses that correlate more than this are fitted together
MOST_JOINT = 5  # with more components, those that do not overlap are held at their means, which is quicker
PROPOSAL_PLACES = 600  # at which a new component is sought; they lie about 15 mm apart


@dataclass(frozen=True, kw_only=True, eq=False)
class Component:
    """One map with its time course.

    Attributes
    ----------
    course : Course
    scan : Scan
    size : float
        τ.
    measured, noise : array
        The map as the data give it, with the other components integrated out, and its covariance.
    log_odds : float
        That the component exists, once `moves.prune` has weighed it.
    """

    course: Course
    scan: Scan
    size: float
    measured: np.ndarray
    noise: np.ndarray
    log_odds: float = -np.inf

    @cached_property
    def site(self) -> np.ndarray:
        """The precision of the Gaussian site."""
        return inverse_of(self.scan.covariance)

    @cached_property
    def log_terms(self) -> float:
        """What the component adds to the evidence beyond the Gaussian integral."""
        lower, white = whitened(self.scan.covariance + self.noise, self.measured)
        volumes = np.log(lower.diagonal() / cholesky(self.scan.covariance).diagonal()).sum()
        return self.log_weight + float(0.5 * white @ white + volumes)

    @property
    def log_weight(self) -> float:
        """The map's evidence, less the cost of its size and its time course."""
        return self.scan.log_evidence - SIZE_COST - self.course.divergence

    @property
    def detail(self) -> float:
        """What the course's fine detail costs. A rival fitted with the same course must pay it too."""
        return max(self.course.divergence - self.course.choice - _FREE_DETAIL, 0.0)


Components = list[Component]


class Evidence:
    """One response under one noise model.

    Attributes
    ----------
    weights : array, shape (K,)
        How well a typical map is seen in each coefficient. Atoms have unit length under them.
    norms : array, shape (A,)
        The atoms' lengths under those weights.
    vague : array, shape (N, N)
        The covariance of a map of which nothing is known yet.
    visible : float
        The share of the expected generators that may be strong enough to be found. The rest are background.
    """

    def __init__(
        self,
        data: np.ndarray,
        noise: Noise,
        dof: Dof,
        hypotheses: Hypotheses,
        courses: Courses,
        largest: float = np.inf,
    ) -> None:
        """`data` has shape (K, N), and `dof` says how well the noise is known.

        τ is fitted, and is at most `largest` at the peak of a time course.
        """
        self.data, self.noise, self.dof, self._largest = data, noise, dof, largest
        self.hypotheses, self.courses = hypotheses, courses
        self.solved, n_directions = noise.solve(data), data.shape[1]
        power = np.trace(noise.covariances, axis1=1, axis2=2)[:, None, None] / n_directions
        self._gain = hypotheses.gain[..., :: -(-hypotheses.gain.shape[2] // PROPOSAL_PLACES)].astype(float)
        columns = self._gain.reshape(n_directions, -1)
        typical = columns @ columns.T / self._gain.shape[2]
        seen = np.tensordot(inverse_of(noise.covariances + 0.1 * power * hypotheses.head.pattern), typical)
        self.weights = seen[noise.band] / noise.level
        self._last: tuple[Components, tuple[np.ndarray, np.ndarray]] | None = None
        self.norms = courses.norms(self.weights)
        self.vague = 0.5 * (typical + hypotheses.head.pattern)
        # The largest direction is often the eyes, which say nothing of how strong the cortex is.
        spectra = np.linalg.eigvalsh(noise.covariances)
        brain = (spectra[:, :-1].sum(1) + spectra[:, -2]) / n_directions
        deviation = np.sqrt((brain[noise.band] * noise.level)[noise.informative].sum() / courses.n_times)
        self._weakest = WEAKEST_MAP * deviation
        self.visible = min(largest / self._weakest, 1.0) ** 2

    @cached_property
    def proposals(self) -> DipoleScan:
        return DipoleScan(self._gain, self.courses.atoms, self.courses.log_prior, self.noise)

    def unpaired(self) -> "Evidence":
        """Return a copy in which no map is a mirrored pair."""
        alone = copy(self)
        alone.hypotheses = self.hypotheses.unpaired()
        return alone

    def maps(self, components: Components) -> np.ndarray:
        """Return the posterior mean of the maps, shape (M, N)."""
        lower, white = self._factored(components)
        maps = solve_triangular(lower, white, lower=True, trans="T", check_finite=False)
        return maps.reshape(len(components), -1)

    def maps_without_each(self, components: Components) -> list[np.ndarray]:
        """Return the others' `maps` without each component in turn, by conditioning its map on zero."""
        maps, root = self.maps(components), inverse_of_lower(self._factored(components)[0])
        pulls = [
            root.T @ (own @ np.linalg.solve(own.T @ own, mean))
            for own, mean in zip(np.hsplit(root, len(maps)), maps, strict=True)
        ]
        return [np.delete(maps - pull.reshape(maps.shape), m, 0) for m, pull in enumerate(pulls)]

    def fitted(self, components: Components) -> np.ndarray:
        """Return the response that the components predict, shape (K, N)."""
        if not components:
            return np.zeros_like(self.data)
        return np.array([each.course.mean for each in components]).T @ self.maps(components)

    def log_evidence(self, components: Components) -> float:
        """Return log Z, relative to that of Gaussian noise alone."""
        if not components:
            return 0.0
        lower, white = self._factored(components)
        return float(0.5 * white @ white - np.log(lower.diagonal()).sum()) + sum(
            c.log_terms for c in components
        )

    def refine(
        self, components: Components, which: Sequence[int], n_sweeps: int, maps: np.ndarray | None = None
    ) -> Components:
        """Update the time courses and then the maps of the components `which`, `n_sweeps` times.

        Give the components' present `maps` if they are known, since they are costly for many.
        """
        components = list(components)
        if not which or len(components) <= MOST_JOINT:
            return self.sweep(components, which, n_sweeps)
        overlaps = np.zeros((len(components), len(components)), bool)
        for m in which:
            overlaps[m, self.overlapping(components[m], components)] = True
        groups = connected_components(overlaps, directed=False)[1]
        maps = self.maps(components) if maps is None else maps
        parts = [np.outer(each.course.mean, a) for each, a in zip(components, maps, strict=True)]
        refined = list(components)
        for group in np.unique(groups[which]):
            near, local = np.flatnonzero(groups == group).tolist(), copy(self)
            held = sum((parts[j] for j in np.flatnonzero(groups != group)), np.zeros_like(self.data))
            local.solved = self.solved - self.noise.solve(held)
            own = [near.index(m) for m in which if m in near]
            for j, each in zip(near, local.sweep([components[j] for j in near], own, n_sweeps), strict=True):
                refined[j] = each
        return refined

    def sweep(self, components: Components, which: Sequence[int], n_sweeps: int) -> Components:
        """Do what `refine` does, with all maps integrated out together, and in place."""
        for _ in range(n_sweeps * bool(which)):
            shortlists: dict[int, np.ndarray | None] = dict.fromkeys(which)
            for _ in range(2):
                self._update_courses(components, shortlists)
            for m in which:
                others, before = components[:m] + components[m + 1 :], components[m].scan
                components[m] = self.scan_map(components[m].course, before, others, before.shortlist)
        return components

    def _system(self, components: Components, last: Course | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the precision and shift of all maps, stacked. The map of the course `last` has no site."""
        courses = [each.course for each in components] + ([] if last is None else [last])
        means, count, size = np.array([course.mean for course in courses]), len(courses), self.data.shape[1]
        products = means[:, None] * means
        products[range(count), range(count)] = [course.power for course in courses]
        blocks = self.noise.information(products)
        for m, component in enumerate(components):
            blocks[m, m] += component.site
        return blocks.swapaxes(1, 2).reshape(count * size, -1), (means @ self.solved).ravel()

    def _factored(self, components: Components) -> tuple[np.ndarray, np.ndarray]:
        """Return `_system`'s Cholesky factor and whitened shift. The last is often wanted again."""
        if self._last is None or self._last[0] != components:
            self._last = list(components), whitened(*self._system(components))
        return self._last[1]

    def scan_map(
        self, course: Course, before: Scan | None, others: Components, among: Among = "coarse"
    ) -> Component:
        """Scan the map of `course`. Its scan until now, `before`, sets τ and the head's error."""
        size = self.data.shape[1]
        precision, shift = self._system(others, course)
        lower, white = whitened(precision, shift)
        root = inverse_of_lower(lower[-size:, -size:])
        measured, noise = root.T @ white[-size:], root.T @ root
        prior = np.mean(measured**2) * self.vague if before is None else before.covariance
        mean = prior @ np.linalg.solve(prior + noise, measured)
        peak, head = abs(self.courses.waveform(course.mean)).max(), self.hypotheses.head
        tau = float(np.sqrt(np.mean(mean**2) + (self._weakest / peak) ** 2))
        tau = min(tau, self._largest / peak)
        error = self._error(measured, noise, tau, before) if before else head.covariance(mean, tau, noise)
        return self._scanned(course, measured, noise, tau, error, among)

    def in_more_noise(self, component: Component, factor: float) -> Component:
        """Scan a component's map again, as if its noise had `factor` times the variance."""
        scan, noise = component.scan, factor * component.noise
        return self._scanned(
            component.course, component.measured, noise, component.size, scan.error, scan.shortlist
        )

    def _scanned(
        self,
        course: Course,
        measured: np.ndarray,
        noise: np.ndarray,
        tau: float,
        error: np.ndarray,
        among: Among,
    ) -> Component:
        odds = self.hypotheses.artefacts.odds(self.courses.waveform(course.mean), self.courses.times)
        scan = self.hypotheses.scan(measured, noise, tau, error, self.dof.scale, odds, among)
        scan = scan._replace(log_evidence=scan.log_evidence + np.log(self.visible + 1e-300))
        return Component(course=course, scan=scan, size=tau, measured=measured, noise=noise)

    def _error(self, measured: np.ndarray, noise: np.ndarray, size: float, scan: Scan) -> np.ndarray:
        """Another head changes the sources' map, not the misfit, or heads that blur the misfit would win."""
        explained = (scan.covariance - scan.error) @ np.linalg.solve(scan.covariance + noise, measured)
        return self.hypotheses.head.covariance(explained, size, noise)

    def _update_courses(self, components: Components, which: dict[int, np.ndarray | None]) -> None:
        """`which` keeps each component's shortlist of atoms, once it has one."""
        count, size = len(components), self.data.shape[1]
        precision, shift = self._system(components)
        covariance = inverse_of(precision)
        mean = covariance @ shift
        second = (covariance + np.outer(mean, mean)).reshape(count, size, count, size)
        overlaps = np.tensordot(second, self.noise.precisions, ((1, 3), (1, 2)))
        overlaps = overlaps[:, :, self.noise.band] / self.noise.level
        shifts = mean.reshape(count, size) @ self.solved.T
        for m in which:
            taken = sum(overlaps[m, j] * other.course.mean for j, other in enumerate(components) if j != m)
            likelihood = shifts[m] - taken, overlaps[m, m]
            choices = [self.courses.posterior(*likelihood, self.norms, which[m])]
            which[m] = choices[0].shortlist
            for j, lent in enumerate(other.course for other in components):
                if j != m and not lent.borrowed and components[j].size >= components[m].size:
                    same = np.sign(likelihood[0] @ lent.mean) * lent.mean
                    choices.append(Course(same, same**2, -np.log(SYNCHRONOUS), lent.choice, borrowed=True))
            scores = [choice.score(*likelihood) for choice in choices]
            components[m] = replace(components[m], course=choices[int(np.argmax(scores))])

    def overlapping(self, component: Component, others: Components, least: float = _OVERLAP) -> list[int]:
        courses = np.array([each.course.mean for each in [component, *others]]) * np.sqrt(self.weights)
        courses /= np.linalg.norm(courses, axis=1, keepdims=True).clip(1e-300)
        return np.flatnonzero(abs(courses[1:] @ courses[0]) > least).tolist()
