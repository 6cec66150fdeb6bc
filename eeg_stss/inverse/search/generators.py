"""From components to generators: how probable each is, where it lies and how surely, and when."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import chndtr, expit

from ...prior import SAME_SOURCE_MM
from ...result.generators import Generator
from ...sensors.trials import Trials
from ..dice import draw_evenly, even_normals
from ..permutations import Permutations
from .dipole_scan import TrialScore
from .evidence import Component
from .geometry import Geometry
from .head_error import tilted
from .response import Response

COVERAGE = 0.9  # the probability within a radius
LEAST_PROBABILITY = 0.01  # what is less likely is not worth runs of EP, nor measuring in each person
_RIDGE = 0.02  # of a place's power: about the square of the head's error
_MEAN_LENGTH = np.sqrt(8 / np.pi)  # of a standard normal vector in three dimensions
_BIN_MM = 0.25  # to which distances are rounded for the radius
_N_TILTS = 7  # nodes of the quadrature over the cap's tilt
_N_PLACES, _MOVES = 100, 5  # places that are drawn for the regions, and errors of the head for each
_ACTIVE = 0.25  # of its own peak: a component that reaches this in the window is listed


@dataclass(frozen=True, kw_only=True, eq=False)
class Located:
    """A generator with its posterior over places, which sums to the probability that it exists anywhere."""

    generator: Generator
    posterior: np.ndarray
    component: Component
    side: int
    position: np.ndarray  # of its centre, in the coordinates of the places
    own_map: np.ndarray  # the component's, less that of a twin


def find_generators(response: Response, trials: Trials | None) -> list[Located]:
    """Describe each side of each component that is active in the window."""
    average, flips, found = response.average, None, []
    geometry, courses, window = average.geometry, average.courses, average.segment.window
    if trials is not None:
        atoms = in_window(courses.waveform(courses.atoms), window).max(1)
        scanned = atoms >= min(_ACTIVE, atoms.max())
        flips = Permutations(geometry, lambda gain: TrialScore(average, trials, scanned, gain))
    for component, scalp_map in zip(response.components, response.maps, strict=True):
        waveform = courses.waveform(component.course.mean)
        if not len(active := np.flatnonzero((relative := in_window(waveform, window)) >= _ACTIVE)):
            continue
        for each in locate(component, scalp_map, geometry):
            generator = replace(
                each.generator,
                sample=int(relative.argmax()),
                first=int(active[0]),
                last=int(active[-1]),
                strength=float(average.unit * each.generator.strength * abs(waveform[window]).max()),
            )
            if flips is not None:
                others = response.fitted - np.outer(component.course.mean, each.own_map)
                p_value = flips.p_value(each.position, component.course.mean, others)
                generator = replace(generator, p_value=p_value)
            found.append(replace(each, generator=generator))
    return found


def locate(component: Component, scalp_map: np.ndarray, geometry: Geometry) -> list[Located]:
    """Describe each side of a component but for its time. Its strength is in the unit of `scalp_map`."""
    head, positions, found = geometry.hypotheses.head, geometry.places.positions, []
    rows, sides = np.flatnonzero(geometry.sources.used), _side_posteriors(component, geometry)
    centres = [_centre(posterior, positions, head.shift_mm, head.tilt) for posterior in sides.values()]
    shares = _shares(scalp_map, geometry.hypotheses.gain[..., [place for place, _, _ in centres]])
    likely = shares * [posterior.sum() for posterior in sides.values()]
    for number, ((side, posterior), (place, there, radius)) in enumerate(
        zip(sides.items(), centres, strict=True)
    ):
        drawn = np.repeat(draw_evenly(posterior, _N_PLACES), _MOVES)
        moved = head.moved(positions[drawn], even_normals(len(drawn)), head.shift_mm)
        generator = Generator(
            row=int(rows[geometry.centres[place]]),
            sample=0,
            first=0,
            last=0,
            probability=float(there),
            radius_mm=radius,
            centres=tuple(rows[geometry.nearest(moved)].tolist()),
            strength=float(np.linalg.norm(shares[:, number])),
        )
        found.append(
            Located(
                generator=generator,
                posterior=posterior,
                component=component,
                side=side,
                position=positions[place],
                own_map=scalp_map - np.delete(likely, number, axis=1).sum(1),
            )
        )
    return found


def in_window(waveforms: np.ndarray, window: slice) -> np.ndarray:
    """Return their size in the window, each as a share of its own peak."""
    return abs(waveforms[..., window]) / abs(waveforms).max(-1, keepdims=True).clip(1e-300)


def sides_of(component: Component, geometry: Geometry) -> tuple[np.ndarray, tuple[int, int]]:
    """Say to which of a component's two sides each place belongs: alone, and as the left or the right twin.

    Unless a pair is the likelier, the first side is the one source wherever it lies, and the second its twin.
    """
    scan, x = component.scan, geometry.places.positions[:, 0]
    if scan.paired.sum() > scan.single.sum():
        return 1 * (x >= 0), (0, 1)
    return np.zeros(len(x), int), (0, 1) if scan.single @ x < 0 else (1, 0)


def _side_posteriors(component: Component, geometry: Geometry) -> dict[int, np.ndarray]:
    """Return the probability of a patch at each place, for each side that is worth a generator."""
    scan, (alone, twins) = component.scan, sides_of(component, geometry)
    sides = scan.single * (alone == [[0], [1]])
    for side, places in zip(twins, (geometry.hypotheses.left, geometry.hypotheses.right), strict=True):
        sides[side] += np.bincount(places, scan.paired, len(alone))
    sides *= expit(component.log_odds)
    return {side: own for side, own in enumerate(sides) if own.sum() > max(0.1 * sides[0].sum(), 1e-200)}


def _shares(scalp_map: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Share a map among the places whose `gain` is given, shape (N, O, S). The result has shape (N, S)."""
    columns = gain.reshape(len(gain), -1).astype(float)
    ridge = _RIDGE * len(gain) * np.eye(columns.shape[1])
    moments = np.linalg.solve(columns.T @ columns + ridge, columns.T @ scalp_map).reshape(gain.shape[1:])
    return (gain * moments).sum(1)


def _centre(
    posterior: np.ndarray, positions: np.ndarray, shift: float, tilt: float = 0.0
) -> tuple[int, float, float]:
    """Return the place with the least expected distance to the source, the mass around it, and the radius.

    The distance is rounded off by the head's shift, and capped so that a second mode does not pull.
    """
    likely = np.argsort(-posterior)[:2000]
    likely = likely[posterior[likely] > 1e-3 * posterior.max()]
    shares = posterior[likely] / posterior[likely].sum()
    between = np.argsort(np.linalg.norm(positions - shares @ positions[likely], axis=1), kind="stable")[:30]
    choices = np.r_[likely[:400], between]
    losses = np.hypot(cdist(positions[choices], positions[likely]), _MEAN_LENGTH * shift)
    place = int(choices[(losses.clip(0, SAME_SOURCE_MM + 5) @ shares).argmin()])
    distances = np.linalg.norm(positions - positions[place], axis=1)
    angles, weights = hermegauss(_N_TILTS if tilt else 1)
    offsets = np.linalg.norm(tilted(positions[likely], tilt * angles[:, None]) - positions[place], axis=-1)
    mass = np.bincount(np.rint(offsets / _BIN_MM).astype(int).ravel(), np.outer(weights, shares).ravel())
    apart = np.flatnonzero(mass)

    def held(radius: float) -> float:
        return chndtr((radius / shift) ** 2, 3, (_BIN_MM * apart / shift) ** 2) @ mass[apart] / weights.sum()

    radius = brentq(lambda r: held(r) - COVERAGE, 0, offsets.max() + 5 * shift, xtol=1e-3)
    return place, min(float(posterior[distances < SAME_SOURCE_MM].sum()), 1.0), float(radius)
