"""The moves of the search: add, split, unpair and remove components for as long as the evidence rises."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._util.linalg import whitened
from .courses import Course
from .evidence import MOST_JOINT, Component, Components, Evidence
from .odds import against_noise, taken_over, weighed

_SAME_COURSE = _SAME_MAP = 0.9  # cosines above which two are one
_PAUSE = 0.05  # with less of its power in the middle a course has two episodes; a biphasic wave has 0.14


def grow(model: Evidence, components: Components, most: int) -> Components:
    """Add components while the evidence clearly rises. Then try the strongest one, and pair, as two."""
    evidence = model.log_evidence(components)
    while len(components) < most:
        more = extended(model, components, evidence)
        rise = model.log_evidence(more) - evidence
        if rise > -1:
            components, evidence = more, evidence + rise
        if rise < 2:
            break
    for move, only_pairs in ((_split, False), (_unpair, True)):
        some = [c for c in components if not only_pairs or c.scan.paired.sum() > c.scan.single.sum()]
        if some and against_noise(model, strongest := max(some, key=partial(against_noise, model))) > 5:
            two = move(model, strongest, components)
            if len(two) <= most and model.log_evidence(two) > evidence:
                # The two have had more sweeps, which alone may be why they lead.
                one = model.refine(components, model.overlapping(strongest, components), 3)
                components = max(one, two, key=model.log_evidence)
                evidence = model.log_evidence(components)
    return components


def extended(model: Evidence, components: Components, evidence: float) -> Components:
    """Add the best dipole and atom of the residual. One with no hope of `evidence` is not refined."""
    best = model.proposals.best_atom(model.data - model.fitted(components))
    atom, last = model.courses.atoms[best] / model.norms[best], len(components)
    cost = -model.courses.log_prior[best]
    new = model.scan_map(Course(atom, atom**2, cost, cost), None, components)
    more, near = model.refine([*components, new], [last], 1), model.overlapping(new, components)
    if model.log_evidence(more) > evidence - (12 if near else 6):
        more = model.refine(more, [*near, last], 3 if near else 1)
    return more


def prune(model: Evidence, components: Components) -> Components:
    """Remove components that the evidence is better without, and give the rest their odds."""
    while components:
        evidence, losses, rivals = model.log_evidence(components), [], []
        rests = [components[:m] + components[m + 1 :] for m in range(len(components))]
        for component, rest, maps in zip(components, rests, model.maps_without_each(components), strict=True):
            rivals.append(model.refine(rest, model.overlapping(component, rest), 2, maps))
            losses.append(evidence - model.log_evidence(rivals[-1]))
        if min(losses) > 0:
            kept = [
                weighed(model, each, loss, taken_over(model, each, rest, rival))
                for each, loss, rest, rival in zip(components, losses, rests, rivals, strict=True)
            ]
            # Two halves of one source each look needless beside the other, so the lesser must go.
            halves = [
                m
                for m, each in enumerate(kept)
                if each.log_odds < 0 and len(model.overlapping(each, kept, _SAME_COURSE)) > 1
            ]
            if not halves:
                return kept
            components = rivals[min(halves, key=lambda m: kept[m].log_odds)]
            continue
        components = _thinned(model, components, losses) or rivals[int(np.argmin(losses))]
    return components


def _thinned(model: Evidence, components: Components, losses: list[float]) -> Components:
    """If the components are many, drop at once all those with a negative loss that do not overlap."""
    dropped: Components = []
    for m in np.argsort(losses):
        if losses[m] < 0 and not model.overlapping(components[m], dropped):
            dropped.append(components[m])
    if len(components) <= MOST_JOINT or len(dropped) < 2:
        return []
    return [each for each in components if each not in dropped]


def _split(model: Evidence, component: Component, components: Components) -> Components:
    """Start again from the early and the late part of a course.

    If it spans two episodes of its map, they are cut apart, and replace all that had this map: the data
    could never unmix them. Otherwise the parts overlap, and replace a lone neighbour too.
    """
    own = model.courses.waveform(component.course.mean)
    own_shares, own_offsets = _spread(own)
    together, with_other_maps = _all_with_its_map(model, component, components)
    shares, offsets = _spread(together)
    after = 1.0 * (offsets > 0)
    pauses, spans = shares[abs(offsets) < 0.5].sum() < _PAUSE, _PAUSE < own_shares @ after < 1 - _PAUSE
    if pauses and spans:
        waveform, late, rest = together, after, with_other_maps
    else:
        waveform, late = own, 0.5 + 0.5 * np.tanh(0.75 * own_offsets)
        rest = [other for other in components if other is not component]
        if len(near := model.overlapping(component, rest)) == 1:
            del rest[near[0]]
    vague = component.scan._replace(covariance=component.size**2 * model.vague, error=0 * model.vague)
    for part in (1 - late, late):
        mean = model.courses.coefficients(part * waveform)
        mean /= np.sqrt(mean**2 @ model.weights)
        rest.append(replace(component, course=Course(mean, mean**2, 0.0, 0.0), scan=vague))
    halves = [len(rest) - 2, len(rest) - 1]
    for m in halves:
        rest[m] = model.scan_map(rest[m].course, vague, rest[:m] + rest[m + 1 :])
    return model.refine(rest, halves, 3)


def _all_with_its_map(
    model: Evidence, component: Component, components: Components
) -> tuple[np.ndarray, Components]:
    """Return the waveform that the components with nearly this map have together, and the others."""
    maps = whitened(component.noise, model.maps(components).T)[1].T
    own = maps[components.index(component)]
    same = abs(maps @ own) > _SAME_MAP * np.linalg.norm(maps, axis=1) * np.linalg.norm(own)
    course = (same * (maps @ own)) @ np.array([each.course.mean for each in components])
    return model.courses.waveform(course), [components[m] for m in np.flatnonzero(~same)]


def _unpair(model: Evidence, component: Component, components: Components) -> Components:
    """Start again from a pair's better half and whatever else has its time course, mirrored or not."""
    alone, rest = model.unpaired(), [other for other in components if other is not component]
    rest.append(alone.scan_map(component.course, component.scan, rest))
    rest.append(alone.scan_map(component.course, None, rest))
    both = [len(rest) - 2, len(rest) - 1]
    return model.refine(alone.refine(rest, both, 2), both, 1)


def _spread(waveform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each sample's share of the power, and its distance from the power's centre in deviations."""
    shares, samples = waveform**2 / (waveform @ waveform), np.arange(len(waveform))
    offsets = samples - shares @ samples
    return shares, offsets / np.sqrt(shares @ offsets**2 + 1e-12)
