"""From a rhythm to its result: find what changes, run EP for its extent and time, and read the posterior."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import mne
import numpy as np
from scipy.special import expit

from ..._util.messages import record_warnings, warn
from ...ep.lowrank import Fit
from ...head.anatomy import Anatomy
from ...io.stretches import Stretches
from ...prior import KNOWN_DOF, Prior
from ...result.generators import Generator
from ...result.maps import SubjectInternals, SubjectMaps
from ...result.rhythm import MAY_FALL, STEADY, Change, Spectrum
from ...sensors.channel_types import present_types
from ..background import Background, unseen_activity
from ..dice import dice
from ..episode import Episode
from ..extent import infer_extents
from ..inference import convergence, provenance_of
from ..permutations import Permutations
from ..posterior import Mixture, Source, outlined
from ..request import Options
from ..search.evidence import Component
from ..search.generators import LEAST_PROBABILITY, locate
from ..search.geometry import Geometry
from ..setup import Setup, set_up
from .artefacts import less_artefacts
from .cleaning import cleaned_alike
from .components import Oscillation, find_oscillations, others_than
from .course import constant_course, during, infer_course, slower
from .fourier import stand_in
from .power import Power
from .question import Band, Question, in_segments
from .score import PowerScore

_N_PLACES = 16  # at which EP runs for each component, which is most of the cost


def observe(
    stretches: Stretches,
    band: Band,
    forward: mne.Forward | None,
    options: Options,
    place_odds: Callable[[Anatomy], np.ndarray] | None = None,
) -> tuple[Setup, Power]:
    """Check the question, set up the head, and read the recording."""
    stretches = in_segments(stretches, band, options)
    question = Question.of(band, stretches, options)
    stretches = cleaned_alike(stretches)
    sample = stand_in(stretches)
    setup = set_up(
        sample, forward, None, replace(options, tmin=0, tmax=0), {}, None, place_odds, ongoing=True
    )
    setup = replace(setup, design=slower(setup.design, setup.given))
    return setup, Power.of(stretches, question, setup)


def infer_rhythm(setup: Setup, power: Power) -> SubjectMaps:
    """Localize what was observed. The result gets the warnings that are being recorded."""
    geometry, spectra, falls = setup.geometry, power.spectra, power.question.kind in MAY_FALL
    found = find_oscillations(spectra, geometry, falls=falls)
    found = less_artefacts(found, power.broadband, geometry, setup.inputs.evoked.ch_names)
    if power.wanders and any(each.real for each in found):
        warn(
            f"The power at {power.question.band} stands above its neighbours but keeps no steady phase, so "
            "it may be an ongoing rhythm such as alpha. Check the frequency, cut the trials at the "
            "stimulus's onsets, or compare with a recording that has no stimulus."
        )
    blocks, pattern = spectra.in_blocks(), geometry.hypotheses.head.pattern
    permutations = Permutations(geometry, lambda gain: PowerScore(blocks, pattern, gain, falls=falls))
    sources: dict[tuple[int, int], Source] = {}
    generators: list[Generator] = []
    fits: list[Fit] = []
    signs: dict[int, int] = {}
    window, unit = slice(0, len(power.frames.times)), power.fourier.unit
    for oscillation in found:
        if max(map(_probability, oscillation.components)) < LEAST_PROBABILITY:
            continue
        episode, change = _in_time(oscillation, power, setup, len(signs))
        fits += [episode.fit] if episode.fit else []
        for component, scalp_map in zip(oscillation.components, oscillation.maps, strict=True):
            signs[number := len(signs)] = oscillation.sign
            if (probability := _probability(component)) < LEAST_PROBABILITY:
                continue
            weighed, extents, runs = infer_extents(
                component, geometry, KNOWN_DOF.scale, dice(number), _N_PLACES
            )
            fits += runs
            for side, extent in enumerate(extents):
                if extent.draws.nnz:
                    sources[number, side] = Source(probability, extent, episode)
            for each in locate(weighed, scalp_map, geometry):
                if source := sources.get((number, each.side)):
                    generator = replace(
                        during(each.generator, episode),
                        strength=float(unit * each.generator.strength * episode.mean.max()),
                        p_value=permutations.p_value(
                            each.position, oscillation.sign, others_than(oscillation, found)
                        ),
                        change=change,
                    )
                    generators.append(outlined(generator, source, geometry, window))

    mixture = Mixture(geometry, unit, window, sources, _background(geometry, window.stop))
    provenance = _provenance(setup, power, len(blocks.sides), len(permutations.maxima))
    evidence = sum(max(each.log_odds, 0.0) for each in found)
    return _maps(setup, power, mixture, signs, tuple(generators), fits, provenance, evidence)


def _probability(component: Component) -> float:
    return float(expit(component.log_odds) * component.scan.cortical)


def _in_time(oscillation: Oscillation, power: Power, setup: Setup, seed: int) -> tuple[Episode, Change]:
    """Return when its power changes, and by how much. Its spectra are those at a typical channel."""
    episode, course = constant_course(), np.zeros(0)
    if power.question.timed:
        change, errors, course = power.in_time(oscillation.filter)
        episode = infer_course(
            oscillation.sign * change, errors, power.frames.step, setup.design, dice(seed)[::-1, ::-1]
        )
    # The map was measured with each frequency divided by the background, and a current is as recorded.
    own, recorded = (
        oscillation.filter @ np.subtract(*each.means()) @ oscillation.filter
        for each in (power.spectra, power.recorded)
    )
    gain = abs(recorded / own) if own else 1.0
    episode = replace(episode, mean=episode.mean * np.sqrt(gain), power=episode.power * gain)
    kinds = np.array(setup.inputs.evoked.get_channel_types())
    first = kinds == present_types(kinds.tolist(), "all")[0]
    size = power.fourier.unit**2 * np.mean((setup.geometry.maps[first] @ oscillation.pattern) ** 2)
    bands = power.bands
    spectra = size * bands.through(power.by_frequency, oscillation.filter[None])[:, 0, bands.shown]
    return episode, Change(
        db=power.recorded.change_in_db(power.recorded.each_through(oscillation.held_out)),
        rises=oscillation.sign > 0,
        clarity=oscillation.clarity,
        spectrum=Spectrum.of(bands.frequencies[bands.shown], *spectra),
        course_db=tuple(course.tolist()),
    )


def _background(geometry: Geometry, n_times: int) -> Background:
    """Ongoing activity is the same on both sides, so it has no share in the change."""
    count, n_axes = geometry.sources.axes.shape[:2]
    return Background(
        activity=unseen_activity(geometry),
        variance=np.zeros((count, 1)),
        maps=np.zeros((count, n_axes, 0)),
        courses=np.zeros((0, n_times)),
    )


def _maps(
    setup: Setup,
    power: Power,
    mixture: Mixture,
    signs: dict[int, int],
    generators: tuple[Generator, ...],
    fits: list[Fit],
    provenance: dict[str, Any],
    log_evidence: float,
) -> SubjectMaps:
    """Read the posterior. Components are independent, so it is their powers that add, each with its sign."""
    geometry, frames, rhythm = setup.geometry, power.frames, power.at_scalp(setup)
    change, variance = np.zeros((2, len(geometry.sources.used), len(frames.times)), np.float32)
    vectors, largest = np.zeros((len(change), 3, len(frames.times)), np.float32), np.zeros(len(change))
    scalp = np.zeros(len(setup.inputs.subspace))
    for number in {number for number, _ in mixture.sources}:
        currents = replace(
            mixture, sources={k: v for k, v in mixture.sources.items() if k[0] == number}
        ).currents()
        own = np.sum((1e9 * currents.vectors) ** 2, axis=1)
        change += signs[number] * own
        variance += (1e9 * currents.std) ** 2
        leads = own.max(1) > largest
        vectors[leads], largest[leads] = currents.vectors[leads], own[leads].max(1)
        scalp += signs[number] * np.mean(setup.inputs.projected(currents.scalp) ** 2, axis=1)
    support, draws = mixture.support()
    with record_warnings() as warnings:
        converged, history = convergence(fits)

    def on_sources(values: np.ndarray) -> Any:
        return setup.anatomy.estimate(values, float(frames.times[0]), frames.step)

    def on_scalp(values: np.ndarray) -> mne.Evoked:
        name, count = provenance["inputs"]["condition"], len(power.fourier.sides)
        return mne.EvokedArray(values[:, None], setup.inputs.evoked.info, 0, name, count, verbose="error")

    given = {field.name: getattr(setup.design, field.name) for field in fields(Prior)}
    given |= {"mu0": setup.design.field_mean, "frame_ms": None}
    return SubjectMaps(
        stc=on_sources(1e-9 * _signed_root(change)),
        support=on_sources(support),
        std=on_sources(1e-9 * np.sqrt(variance)),
        converged=converged,
        n_iter=len(history),
        log_evidence=log_evidence,
        prior=Prior(**given),
        predicted=on_scalp(_signed_root(scalp)),
        residual=on_scalp(_signed_root(np.subtract(*rhythm.powers)) - _signed_root(scalp)),
        warnings=tuple(warnings),
        provenance=provenance,
        _internals=SubjectInternals(
            anatomy=setup.anatomy,
            moments=vectors,
            whitened_residual=np.zeros((0, len(frames.times))),
            history=history,
            draws=draws,
            generators=generators,
            lead_field=setup.inputs.lead_field,
            rhythm=rhythm,
        ),
    )


def _signed_root(power: np.ndarray) -> np.ndarray:
    return np.sign(power) * np.sqrt(abs(power))


def _provenance(setup: Setup, power: Power, n_blocks: int, n_permutations: int) -> dict[str, Any]:
    question, stretches, count = power.question, power.stretches, len(power.fourier.sides)
    made = provenance_of(setup, setup.geometry.maps @ power.spectra.pooled, stretches.name, count)

    def ends(part: slice | None) -> list[float] | None:
        return part and [round(float(end), 7) + 0.0 for end in stretches.like.times[part][[0, -1]]]

    first, last = ends(None if stretches.continuous else question.window) or (None, None)
    del made["settings"]["modelled"]
    made["inputs"] |= {"noise": "segments" if stretches.continuous else "trials", "n_trials": count}
    made["inputs"] |= {"n_blocks": n_blocks, "n_permutations": n_permutations}
    made["settings"] |= {
        "tmin": first,
        "tmax": last,
        "band": [question.band.low, question.band.high],
        "question": question.kind,
        "baseline": ends(question.baseline),
        "phase_locked": "remove" if question.band.induced else "keep",
        "piece": round(question.piece / question.sfreq, 7),
    }
    if question.kind == STEADY:
        made["settings"]["steady_reference"] = "unlocked" if power.fourier.paired else "neighbours"
    return made | stretches.provenance()
