"""From people's summaries to the group's findings and each person's prior, and back to one result."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast
from warnings import catch_warnings

import numpy as np

from ..._util.cache import fingerprint
from ..._util.messages import record_warnings, warn
from ..._util.threads import one_blas_thread
from ...head.morph import fsaverage_anatomy
from ...result.group import GroupBuilder, GroupMaps, difference
from ...result.maps import SubjectMaps, with_internals
from ...result.patches import ON_SHARE, episodes, interval
from ...result.population import FEWEST_PERMUTATIONS, Findings, GroupGenerator, Person, reaches
from ...result.rhythm import Rhythm
from ...sensors.names import listing
from ..permutations import count_permutations
from ..search.generators import LEAST_PROBABILITY, Located
from .cohort import Cohort
from .population import PlaceOdds, Population
from .prevalence import infer_prevalence, measure
from .rhythms import RhythmPopulation
from .summary import AnySummary, RhythmSummary, Summary

_MOST_FOLDS = 6  # each costs one search, and a large group's prior still rests on five sixths of it
_N_RESAMPLES = 400  # of the people: a quantile's level then has a standard error of 0.025 at most
_ASKED = "band", "question", "tmin", "tmax", "baseline", "phase_locked"  # of a rhythm, alike in everyone


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupModel:
    """The population of one group, or the difference between two. `times` are those of the window."""

    findings: Findings
    baselines: tuple[list[float] | None, ...]  # the first and last time of each person's
    times: np.ndarray
    sfreq: float
    n_permutations: int
    warnings: tuple[str, ...]
    rhythm: Rhythm | None = None


def check_people(names: Sequence[str], groups: Sequence[str]) -> None:
    """Refuse what is no group, or no pair of groups. `groups` are all empty for one."""
    sizes = Counter(groups)
    if len(names) < 2:
        raise ValueError(
            f"A group needs at least two people, got {len(names)}. For one person, use localize."
        )
    if set(sizes) != {""} and (len(sizes) != 2 or min(sizes.values()) < 2 or "" in sizes):
        found = listing([f"{name!r} ({size})" for name, size in sizes.items()], 8)
        raise ValueError(f"A comparison needs two named groups of at least two people each, got {found}.")


@one_blas_thread()
def fit_group(summaries: Sequence[AnySummary], names: Sequence[str], groups: Sequence[str]) -> GroupModel:
    """Find the generators that the people share or, if they are in two `groups`, in which those differ."""
    check_people(names, groups)
    sides = np.where(np.array(groups) == min(groups), 1.0, -1.0)
    if isinstance(summaries[0], RhythmSummary):
        return _fit_rhythms(cast(Sequence[RhythmSummary], summaries), names, groups, sides)
    people = cast(Sequence[Summary], summaries)
    with record_warnings() as warnings:
        cohort = Cohort.of(people, names, sides)
        _warn_of_people([each.data for each in people], names, sides)
        windows = [each.times[each.window] for each in people]
        _warn_of_windows(windows, cohort.times[cohort.segment.window], 1 / cohort.sfreq)
    population, weights = Population(cohort), cohort.weights()
    located = [each for each in population.located if each.generator.probability >= LEAST_PROBABILITY]
    located.sort(key=lambda each: -each.generator.strength)
    inside = population.cohort.data[..., cohort.segment.window].reshape(len(people), -1)
    return GroupModel(
        findings=Findings(
            people=_members(names, groups, weights, inside),
            generators=tuple(_in_people(population, located)),
            grand_average=cohort.grand_average(),
        ),
        baselines=tuple(
            each.times[each.quiet][[0, -1]].round(7).tolist() if each.quiet.any() else None for each in people
        ),
        times=cohort.times[cohort.segment.window],
        sfreq=cohort.sfreq,
        n_permutations=len(population.permutations.maxima),
        warnings=tuple(warnings),
    )


def _fit_rhythms(
    people: Sequence[RhythmSummary], names: Sequence[str], groups: Sequence[str], sides: np.ndarray
) -> GroupModel:
    with record_warnings() as warnings:
        population = RhythmPopulation(people, names, sides)
        _warn_of_people([each.by_frequency for each in people], names, sides)
        _warn_of_windows([each.times for each in people], population.times, population.step)
        generators = tuple(cast(GroupGenerator, each.generator) for each in population.located)
    rhythm, changes = population.at_scalp()
    return GroupModel(
        findings=Findings(
            people=_members(names, groups, population.weights, changes),
            generators=generators,
        ),
        baselines=(None,) * len(people),
        times=population.times,
        sfreq=1 / population.step,
        n_permutations=len(population.permutations.maxima),
        warnings=tuple(warnings),
        rhythm=rhythm,
    )


def _members(
    names: Sequence[str], groups: Sequence[str], weights: np.ndarray, scalps: np.ndarray
) -> tuple[Person, ...]:
    """`scalps` has a row for what each person shows at the common cap."""
    members = []
    for row, (name, group) in enumerate(zip(names, groups, strict=True)):
        others = abs(weights) * ((np.array(groups) == group) & (np.arange(len(names)) != row)) @ scalps
        agreement = scalps[row] @ others / (np.linalg.norm(scalps[row]) * np.linalg.norm(others) + 1e-300)
        members.append(
            Person(name=name, group=group, weight=float(abs(weights[row])), agreement=float(agreement))
        )
    return tuple(members)


@one_blas_thread()
def member_priors(
    people: Sequence[AnySummary], names: Sequence[str], groups: Sequence[str]
) -> list[PlaceOdds]:
    """Return each person's prior: the field of their group's population, learned without their own data.

    Each group is dealt into a few folds, so that the cost does not grow with the square of its size.
    """
    sizes, field_of = _population_fields(people, names)
    order = np.argsort(sizes)  # so that the order of the people does not matter
    priors: dict[int, PlaceOdds] = {}
    for group in set(groups):
        rows = order[np.array(groups)[order] == group]
        for fold in (rows[start::_MOST_FOLDS] for start in range(min(len(rows), _MOST_FOLDS))):
            priors |= dict.fromkeys(fold.tolist(), PlaceOdds(field_of(rows[~np.isin(rows, fold)])))
    return [priors[row] for row in range(len(people))]


def _population_fields(
    people: Sequence[AnySummary], names: Sequence[str]
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Return the size of each person's data, and what learns a field from some of their rows."""
    if isinstance(people[0], Summary):
        cohort = Cohort.of(cast(Sequence[Summary], people), names, np.ones(len(people)))
        return np.sum(cohort.data**2, axis=(1, 2)), lambda rows: Population(cohort.only(rows)).field()
    own = cast(Sequence[RhythmSummary], people)

    def field_of(rows: np.ndarray) -> np.ndarray:
        if len(rows) < 2:  # one person's change cannot be told from how people vary
            return np.ones(len(fsaverage_anatomy().sizes))
        with catch_warnings(action="ignore", category=RuntimeWarning):  # the whole group gives them
            return RhythmPopulation(
                [own[n] for n in rows], [names[n] for n in rows], np.ones(len(rows))
            ).field()

    return np.array([each.unit for each in own]), field_of


def assemble(model: GroupModel, members: Iterable[SubjectMaps], condition: str) -> GroupMaps:
    """Add the members' maps to the findings. One member at a time is held."""
    findings, anatomy = model.findings, fsaverage_anatomy()
    near = reaches(findings.generators, anatomy, len(model.times))
    builders = {name: GroupBuilder(condition, model.times, 1 / model.sfreq) for name in findings.groups}
    areas, warned, recordings = [], [], {}
    for person, baseline, member in zip(findings.people, model.baselines, members, strict=True):
        recordings[person.name] = _recording(member) | {"baseline": baseline}
        support = builders[person.group].add(member, person.name)
        pairs = zip(findings.generators, near, strict=True)
        areas.append([support[rows, each.sample] @ anatomy.sizes[rows] for each, rows in pairs])
        warned += [person.name] * bool(member.warnings)
        settings = member.provenance.get("settings", {})
    generators = []
    for each, own in zip(findings.generators, np.transpose(areas), strict=True):
        likely = np.array(each.active) >= min(0.5, max(each.active))
        generators.append(replace(each, area=interval(own[likely])))

    with record_warnings() as warnings:
        warnings += [message for message in model.warnings if message not in warnings]
        if warned:
            warn(f"The results of these people have warnings of their own, so read them: {listing(warned)}.")
        maps = [builder.finish() for builder in builders.values()]
    names = tuple(person.name for person in findings.people)
    inputs = {"subjects": list(names), "groups": findings.groups, "n_permutations": model.n_permutations}
    group = replace(
        maps[0] if len(maps) == 1 else difference(maps[0], maps[1]),
        subjects=names,
        warnings=tuple(dict.fromkeys([*warnings, *(message for each in maps for message in each.warnings)])),
        provenance=maps[0].provenance | {"inputs": inputs | {"people": recordings}},
    )
    if model.rhythm:
        group.provenance["settings"] = {name: settings[name] for name in _ASKED}
    return with_internals(
        group, findings=replace(findings, generators=tuple(generators)), rhythm=model.rhythm
    )


def _recording(member: SubjectMaps) -> dict[str, Any]:
    """Return what a paper's methods say of one person. `trials` counts each condition of a contrast."""
    inputs, trials = (member.provenance.get(name, {}) for name in ("inputs", "trials"))
    return {name: inputs.get(name) for name in ("nave", "n_channels", "sfreq", "head", "ch_type")} | {
        "condition": member.condition,
        "joint": "conditions" in member.provenance.get("settings", {}),
        "trials": {name: each["used"] for name, each in trials.items()},
        "age": member.provenance.get("settings", {}).get("age"),
    }


def _warn_of_people(people: Sequence[np.ndarray], names: Sequence[str], sides: np.ndarray) -> None:
    if count_permutations(sides) < FEWEST_PERMUTATIONS:
        fewest = "seven people, with three in each group" if (sides < 0).any() else "six people"
        warn(
            f"{len(people)} people are too few for a test, so no patch has a p-value or counts as a finding. "
            f"It takes at least {fewest}."
        )
    keys = [fingerprint(data) for data in people]
    counts = Counter(keys)
    if twice := [name for name, key in zip(names, keys, strict=True) if counts[key] > 1]:
        warn(f"These people have the very same data, which makes the findings too sure: {listing(twice)}.")


def _warn_of_windows(windows: Sequence[np.ndarray], times: np.ndarray, step: float) -> None:
    if any(own[0] < times[0] - step or own[-1] > times[-1] + step for own in windows):
        warn(
            f"The people's windows differ, and the group has what all cover: {times[0]:g} to {times[-1]:g} s."
        )


def _in_people(population: Population, located: list[Located]) -> Iterable[GroupGenerator]:
    """Measure each generator in each person."""
    if not located:
        return
    cohort = population.cohort
    weights, times = cohort.weights(), cohort.times[cohort.segment.window]
    lags = population.lags / cohort.sfreq
    sides = [cohort.sides == side for side in (1, -1)[: 1 + cohort.two_groups]]
    positions = fsaverage_anatomy().positions[[each.generator.row for each in located]]
    moments = measure(cohort, population.response, located, positions)
    # The Bayesian bootstrap. Its draws go to the people by their weight, so their order does not matter.
    draws = np.random.default_rng(0).exponential(size=(_N_RESAMPLES, len(weights)))
    resampled = draws[:, np.argsort(np.argsort(weights))] * weights
    for side in sides:
        resampled[:, side] /= abs(resampled[:, side].sum(1, keepdims=True))

    for each, values, covariances, waveforms in zip(
        located, moments.values, moments.covariances, moments.waveforms, strict=True
    ):
        generator = each.generator
        mean = max((abs(weights[side]) @ values[side] for side in sides), key=np.linalg.norm)
        active, prevalences = np.empty(len(weights)), []
        for side in sides:
            prevalence, active[side] = infer_prevalence(values[side], covariances[side], mean)
            prevalences.append(prevalence)
        # Turn the waveforms so that the population's peak, or the difference, is positive.
        waveforms = waveforms * np.sign(weights @ waveforms[:, generator.sample] or 1)
        first, last = _episodes(resampled @ waveforms, generator.sample)
        turn = np.sign(mean @ (weights @ values) or 1)
        peaks = generator.first + (turn * waveforms)[:, generator.first : generator.last + 1].argmax(1)
        onsets = [_episodes(turn * own[None], peak)[0][0] for own, peak in zip(waveforms, peaks, strict=True)]
        course = population.response.average.courses.waveform(each.component.course.mean)[
            cohort.segment.window
        ]
        moment = np.sign(course[generator.sample]) * weights @ values
        tested = len(population.permutations.maxima) >= FEWEST_PERMUTATIONS
        yield GroupGenerator(
            **vars(generator if tested else replace(generator, p_value=None)),
            prevalences=tuple(prevalences),
            onset=interval(times[first]),
            offset=interval(times[last]),
            orientation=tuple((moment / (np.linalg.norm(moment) + 1e-300)).tolist()),
            course=tuple((course / course[generator.sample]).tolist()),
            active=tuple(active.round(4).tolist()),
            amplitudes=tuple((values @ mean / (np.linalg.norm(mean) + 1e-300)).tolist()),
            peak_times=tuple(
                float(t) if p >= 0.5 else None for t, p in zip(times[peaks] + lags, active, strict=True)
            ),
            onsets=tuple(
                float(t) if p >= 0.5 else None for t, p in zip(times[onsets] + lags, active, strict=True)
            ),
        )


def _episodes(waveforms: np.ndarray, sample: int) -> tuple[np.ndarray, np.ndarray]:
    on = waveforms >= ON_SHARE * abs(waveforms[:, [sample]])
    on[:, sample] = True
    return episodes(on, sample, 0)
