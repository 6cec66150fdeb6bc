"""From a file of averages, epochs or continuous data to the responses to localize."""

import os
from collections import Counter
from functools import cache
from pathlib import Path

import mne
import numpy as np

from .._util.messages import warn
from .._util.reading import read_guarded
from .averaging import Condition, Term, Trial, average, blank, epochs_term, trial_counts
from .events import find_events
from .formats import companions, open_recording
from .montage import montage_files
from .preparation import cut_epochs, prepare_channels, prepare_window, quiet_trials
from .read_options import ReadOptions
from .selection import Request, requests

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
    return _from_epochs(recording, path, options)


def input_files(path: str | os.PathLike[str], options: ReadOptions | None = None) -> list[Path]:
    """Return every file whose content can change what `read_conditions` returns. No data are read."""
    files = companions(Path(path))
    if options and options.events and Path(options.events).is_file():
        files.append(Path(options.events))
    return files + (montage_files(options.montage) if options and options.montage else [])


def _from_averages(evokeds: list[mne.Evoked], path: Path, options: ReadOptions) -> list[Condition]:
    if options.reject:
        warn(f"{path} holds only averages, so no trials can be rejected.")
    named: dict[str, mne.Evoked] = {}
    seen: Counter[str] = Counter()
    for evoked in evokeds:
        name = comment = (evoked.comment or "").strip() or "evoked"
        while name in named:
            seen[comment] += 1
            name = f"{comment} ({seen[comment] + 1})"
        named[name] = evoked
    counts = {name: max(evoked.nave, 1) for name, evoked in named.items()}
    wanted = requests(path, counts, options, continuous=False)
    for label in dict.fromkeys(label for request in wanted for term in request.terms for label in term):
        prepare_channels(named[label], path, options)
        prepare_window(named[label], path, options, fresh=False)

    def pooled(labels: tuple[str, ...]) -> mne.Evoked:
        return _combined([named[label] for label in labels], "nave")

    return [_condition(request, [pooled(term) for term in request.terms]) for request in wanted]


def _from_epochs(epochs: mne.BaseEpochs, path: Path, options: ReadOptions) -> list[Condition]:
    counts = trial_counts(epochs)
    if not counts:
        raise ValueError(f"{path} holds no epochs: all were dropped before it was saved.")
    wanted = requests(path, counts, options, continuous=False)
    prepare_channels(epochs, path, options)
    prepare_window(epochs, path, options, fresh=False)

    like = blank(epochs)

    @cache
    def term(labels: tuple[str, ...]) -> Term:
        return _quiet(epochs_term(epochs, labels), epochs.info, labels, options)

    return [average(request, list(map(term, request.terms)), like) for request in wanted]


def _from_continuous(raw: mne.io.BaseRaw, path: Path, options: ReadOptions) -> list[Condition]:
    if "boundary" in raw.annotations.description:  # where EEGLAB has cut data out
        raw.annotations.rename({"boundary": "BAD boundary"}, verbose="error")
    events = find_events(raw, path, options.events)
    wanted = requests(
        path, {label: len(samples) for label, samples in events.items()}, options, continuous=True
    )
    prepare_channels(raw, path, options)

    @cache  # a condition and its contrasts share one copy of the trials
    def cut(labels: tuple[str, ...]) -> tuple[Term, mne.Evoked]:
        samples = np.unique(np.concatenate([events[label] for label in labels]))
        epochs = cut_epochs(raw, samples, " + ".join(labels), path, options)
        prepare_window(epochs, path, options, fresh=True)
        term = {
            int(sample): Trial(
                " + ".join(name for name in labels if sample in events[name]), data, raw.ch_names
            )
            for sample, data in zip(epochs.events[:, 0], epochs.get_data(copy=False), strict=True)
        }
        return _quiet(term, epochs.info, labels, options), blank(epochs)

    return [
        average(request, [cut(labels)[0] for labels in request.terms], cut(request.terms[0])[1])
        for request in wanted
    ]


def _quiet(term: Term, info: mne.Info, labels: tuple[str, ...], options: ReadOptions) -> Term:
    """Return the trials that the rejection limit lets pass."""
    if options.reject is None:
        return term
    data = np.array([trial.data for trial in term.values()])
    quiet = quiet_trials(data, info, " + ".join(labels), options.reject)
    return {place: trial for (place, trial), keep in zip(term.items(), quiet, strict=True) if keep}


def _condition(request: Request, terms: list[mne.Evoked]) -> Condition:
    evoked = _combined(terms, [1, -1])
    evoked.comment = request.name
    return Condition(request.name, evoked)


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
