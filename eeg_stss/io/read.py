"""From a file of averages, epochs or continuous data to the responses to localize."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import mne
import numpy as np

from .._util.messages import warn
from .._util.reading import read_guarded
from .averaging import Condition, Term, Trial, TrialCount, average, blank, stored_term, usable
from .events import find_events
from .formats import companions, open_recording
from .montage import montage_files
from .preparation import cut_epochs, prepare_channels, prepare_window, quiet_trials, split_at_boundaries
from .read_options import ReadOptions
from .readers.contents import UNNAMED_AVERAGE, Average, Segments
from .selection import Request, derived_averages, requests

__all__ = ["Condition", "ReadOptions", "input_files", "read_conditions", "read_guarded"]


def read_conditions(path: str | os.PathLike[str], options: ReadOptions | None = None) -> list[Condition]:
    """Return the conditions and then the contrasts that `options` ask for, or else every condition."""
    path, options = Path(path), options or ReadOptions()
    recording = open_recording(path)
    if isinstance(recording, mne.io.BaseRaw):
        return _from_continuous(recording, path, options)
    if options.events:
        warn(f"{path} is cut into epochs already, so the events {options.events!r} are not used.")
    if isinstance(recording, list):
        return _from_averages(recording, path, options)
    return _from_segments(recording, path, options)


def input_files(path: str | os.PathLike[str], options: ReadOptions | None = None) -> list[Path]:
    """Return every file whose content can change what `read_conditions` returns. No data are read."""
    files = companions(Path(path))
    if options and options.events and Path(options.events).is_file():
        files.append(Path(options.events))
    return files + (montage_files(options.montage) if options and options.montage else [])


def _from_averages(averages: list[Average], path: Path, options: ReadOptions) -> list[Condition]:
    if options.reject:
        warn(f"{path} holds only averages, so no trials can be rejected.")
    named: dict[str, Average] = {}
    seen: Counter[str] = Counter()
    for stored in averages:
        name = comment = (stored.evoked.comment or "").strip() or UNNAMED_AVERAGE
        while name in named:
            seen[comment] += 1
            name = f"{comment} ({seen[comment] + 1})"
        named[name] = stored
    evokeds = {name: stored.evoked for name, stored in named.items()}
    counts = {name: max(evoked.nave, 1) for name, evoked in evokeds.items()}
    derived = derived_averages(evokeds) if options.conditions or options.contrasts else ()
    wanted = requests(path, counts, options, continuous=False, derived=derived)
    for label in dict.fromkeys(label for request in wanted for term in request.terms for label in term):
        prepare_channels(evokeds[label], path, options)
        prepare_window(evokeds[label], path, options, fresh=False)

    def count(label: str) -> TrialCount:
        nave = round(evokeds[label].nave)
        return TrialCount(nave if nave > 1 else None, named[label].left_out)

    def condition(request: Request) -> Condition:
        pooled = [_combined([evokeds[label] for label in term], "nave") for term in request.terms]
        evoked = _combined(pooled, [1, -1])
        evoked.comment = request.name
        return Condition(
            request.name, evoked, (), {name: count(name) for term in request.terms for name in term}
        )

    return [condition(request) for request in wanted]


def _from_segments(segments: Segments, path: Path, options: ReadOptions) -> list[Condition]:
    epochs, counts = segments.epochs, {name: len(rows) for name, rows in segments.conditions.items()}
    if not counts:
        raise ValueError(f"{path} holds no epochs: all were dropped before it was saved.")
    wanted = requests(
        path, counts, options, continuous=False, aliases=segments.aliases, later_events=segments.later_events
    )
    prepare_channels(epochs, path, options)
    prepare_window(epochs, path, options, fresh=False)

    @cache
    def term(labels: tuple[str, ...]) -> Term:
        return _quiet(stored_term(segments, labels), epochs.info, options)

    like = blank(epochs)
    if not options.conditions and not options.contrasts:
        wanted = _with_trials(
            wanted, (set(segments.conditions[r.name]) <= set(segments.marked) for r in wanted)
        )
    return [
        average(request, [usable(term(labels), path) for labels in request.terms], like) for request in wanted
    ]


def _from_continuous(raw: mne.io.BaseRaw, path: Path, options: ReadOptions) -> list[Condition]:
    events = find_events(raw, path, options.events)
    counts = {label: len(samples) for label, samples in events.samples.items()}
    wanted = requests(path, counts, options, continuous=True, aliases=events.aliases)
    split_at_boundaries(raw, events)
    prepare_channels(raw, path, options)

    @cache  # a condition and its contrasts share one copy of the trials
    def cut(labels: tuple[str, ...]) -> tuple[Term, mne.Evoked | None]:
        own = {label: set((events.aliases | events.samples)[label].tolist()) for label in labels}
        epochs, left_out = cut_epochs(
            raw, np.array(sorted(set().union(*own.values()))), events, path, options
        )
        if epochs is None:
            return Term(" + ".join(labels), {}, left_out), None
        prepare_window(epochs, path, options, fresh=True)
        trials = {
            sample: Trial(" + ".join(label for label in labels if sample in own[label]), data, raw.ch_names)
            for sample, data in zip(epochs.events[:, 0].tolist(), epochs.get_data(copy=False), strict=True)
        }
        return _quiet(Term(" + ".join(labels), trials, left_out), epochs.info, options), blank(epochs)

    if not options.conditions and not options.contrasts:
        wanted = _with_trials(wanted, (not cut(request.terms[0])[0].trials for request in wanted))
    return [
        average(request, [usable(cut(labels)[0], path) for labels in request.terms], cut(request.terms[0])[1])
        for request in wanted
    ]


def _with_trials(wanted: list[Request], empty: Iterable[bool]) -> list[Request]:
    """Where all conditions are read, one that has no usable trial does not stop the others."""
    lost = [request for request, is_empty in zip(wanted, empty, strict=True) if is_empty]
    if len(lost) == len(wanted):
        return wanted
    for request in lost:
        warn(f"No trial of {request.name!r} can be used. Name it with --condition to see why.")
    return [request for request in wanted if request not in lost]


def _quiet(term: Term, info: mne.Info, options: ReadOptions) -> Term:
    """Return the trials that the rejection limit lets pass."""
    if options.reject is None or not term.trials:
        return term
    data = np.array([trial.data for trial in term.trials.values()])
    quiet = quiet_trials(data, info, term.name, options.reject)
    kept = {place: trial for (place, trial), keep in zip(term.trials.items(), quiet, strict=True) if keep}
    return replace(term, trials=kept, n_rejected=len(data) - len(kept))


def _combined(evokeds: list[mne.Evoked], weights: str | list[int]) -> mne.Evoked:
    if len(evokeds) == 1:
        return evokeds[0].copy()
    first = evokeds[0]
    for other in evokeds[1:]:
        if other.times.shape != first.times.shape or not np.allclose(other.times, first.times, atol=1e-6):
            raise ValueError(
                f"{first.comment!r} and {other.comment!r} cover different times, so they cannot be combined. "
                "Give the interval that they share with --epoch."
            )
    return mne.combine_evoked(evokeds, weights)
