"""Tell the response from the noise: learn each in turn, given the other."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...sensors.noise import Noise
from ..observation import Average
from ..sources import STEP_MM
from . import moves
from .courses import Course
from .evidence import Component, Components, Evidence
from .geometry import Geometry
from .odds import in_company, weighed

# The search's cost grows with the cube of the number of components.
_FEWEST_ALLOWED, _ALLOWED_PER_S, _MOST_ALLOWED = 10, 8, 24
_DRIFT = 0.15  # of a map, from one wave to the next: about what a move of 8 mm changes


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """What the search hands on: the M components of one average, and its noise.

    Attributes
    ----------
    components : tuple of Component
        If the evidence keeps none, the best one that it rejects.
    maps : array, shape (M, N)
        Their posterior means.
    weights : array, shape (K,)
        How well a typical map is seen in each coefficient.
    log_evidence : float
        Against noise alone. It is zero if the one component is rejected.
    crowded : bool
        Whether the search stopped at the most components that it may have.
    visible : float
        As in `Evidence`.
    """

    average: Average
    noise: Noise
    components: tuple[Component, ...]
    maps: np.ndarray
    weights: np.ndarray
    log_evidence: float
    crowded: bool
    visible: float = 1.0

    @property
    def courses(self) -> np.ndarray:
        """The components' time courses, shape (M, K)."""
        return np.array([each.course.mean for each in self.components])

    @property
    def fitted(self) -> np.ndarray:
        """The response that the components predict, shape (K, N)."""
        return self.courses.T @ self.maps


def most_components(duration: float) -> int:
    """Return how many components are sought in a response of `duration` seconds."""
    return min(_FEWEST_ALLOWED + int(_ALLOWED_PER_S * duration), _MOST_ALLOWED)


def search(average: Average) -> Response:
    """Learn the noise from what the components leave, and the components under that noise, in turn.

    Two strong components with one map would each pass for noise that hides the other. So the first noise is
    learned without the data's strongest time courses, and what that lets in is pruned later. Those that are
    plainly evoked stay out for good, or what a component misses of them would become noise with its own map,
    which blurs the component further until it is lost. With trials the noise is learned once. What a prior
    fixes is imposed last, so that a result's own prior retraces its steps.
    """
    segment, found = average.segment, Components()
    most = most_components((segment.active.stop - segment.active.start) / segment.sfreq)
    power = np.mean(average.coefficients**2, axis=1)
    power[: segment.offset] = power[segment.offset]
    weights = 1 / gaussian_filter1d(power + 1e-12 * power.mean() + 1e-30, 2.0)
    noise, evoked = average.noise(average.strongest_courses(), weights), average.evoked_courses()
    for prune in (False, True) if average.trials is None else (False,):
        model = _evidence(average, noise)
        found = moves.grow(model, model.refine(found, range(len(found)), 2), most)
        found = moves.prune(model, found) if prune else found
        if average.trials is None:
            courses = np.vstack([evoked, *(each.course.mean for each in found)])
            noise = average.noise(courses, model.weights)
    fixed = average.as_fixed(noise)
    model = _evidence(average, fixed, average.geometry.design.amplitude_nam)
    found = model.refine(found, range(len(found)), 2)
    if fixed.powers.sum() < 0.99 * noise.powers.sum():  # less noise may uncover more
        found = moves.grow(model, found, most)
    found = moves.prune(model, found)
    log_evidence, crowded = model.log_evidence(found), len(found) >= most
    if not found:
        best = moves.extended(model, [], -np.inf)
        found = [weighed(model, best[0], model.log_evidence(best))]
    found = in_company(model, found)
    return Response(
        average=average,
        noise=model.noise,
        components=tuple(_at_its_wave(model, each, found, segment.window) for each in found),
        maps=model.maps(found),
        weights=model.weights,
        log_evidence=log_evidence,
        crowded=crowded,
        visible=model.visible,
    )


def _at_its_wave(model: Evidence, component: Component, found: Components, window: slice) -> Component:
    """Weigh every place for a component's map, in that one of its waves which is largest in the window.

    Waves that follow one another, such as an N1 and a P2, come from neighbouring cortex and seldom from the
    very same. So the map of the others may drift, and they count only for as much as noise leaves in doubt.
    """
    waveform = model.courses.waveform(component.course.mean)
    waves = np.cumsum(np.diff(waveform > 0, prepend=False))
    others = model.courses.coefficients(waveform * (waves != waves[window][abs(waveform[window]).argmax()]))
    drift = replace(
        component,
        course=Course(others, others**2, 0.0, 0.0),
        scan=component.scan._replace(covariance=(_DRIFT * component.size) ** 2 * model.vague),
    )
    rest = [drift, *(each for each in found if each is not component)]
    return replace(model.scan_map(component.course, component.scan, rest, "all"), log_odds=component.log_odds)


def scalp_size(geometry: Geometry) -> float:
    """Return τ in V, for a typical patch whose sources each have a moment of 1 nA·m."""
    n_sources = np.median(2 * np.pi * STEP_MM**2 * geometry.steps / geometry.sources.areas.mean()).clip(1)
    return 1e-9 * n_sources * geometry.gain_unit / float(np.median(geometry.hypotheses.scales))


def _evidence(average: Average, noise: Noise, amplitude_nam: float | None = None) -> Evidence:
    geometry = average.geometry
    size = np.inf if amplitude_nam is None else amplitude_nam * scalp_size(geometry) / average.unit
    return Evidence(average.data, noise, average.dof, geometry.hypotheses, average.courses, size)
