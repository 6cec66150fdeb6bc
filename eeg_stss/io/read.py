"""From a file of averages, epochs or continuous data to the responses to localize."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from .._util.messages import warn
from .._util.reading import read_guarded
from .averaging import Condition, TrialCount, average, usable
from .formats import companions, header_file, open_recording
from .montage import montage_files
from .preparation import prepare_channels, prepare_window
from .read_options import ReadOptions
from .readers.contents import UNNAMED_AVERAGE, Average, Segments
from .runs import ContinuousRun, StoredRun, on_shared_channels, pooled
from .selection import Request, derived_averages, requests, without_shares
from .sidecars import apply_sidecars

__all__ = ["Condition", "ReadOptions", "input_files", "read_conditions", "read_guarded", "read_runs"]


def read_conditions(path: str | os.PathLike[str], options: ReadOptions | None = None) -> list[Condition]:
    """Return the conditions and then the contrasts that `options` ask for, or else every condition."""
    return read_runs([Path(path)], options or ReadOptions())


def read_runs(paths: Sequence[Path], options: ReadOptions) -> list[Condition]:
    """Read the runs of one recording as if they were one file. A run need not have every condition."""
    runs: list[StoredRun | ContinuousRun] = []
    averages = {}
    for path in paths:
        recording = open_recording(path)
        recording = apply_sidecars(recording, header_file(path), positions=not options.montage)
        if isinstance(recording, mne.io.BaseRaw):
            runs.append(ContinuousRun(recording, path, options.events))
            continue
        if options.events:
            warn(f"{path} is cut into epochs already, so the events {options.events!r} are not used.")
        if isinstance(recording, Segments):
            runs.append(StoredRun(recording, path))
        else:
            averages[path] = recording
    source = str(paths[0]) + " with its other runs" * (len(paths) > 1)
    if runs and averages:
        raise ValueError(
            f"{next(iter(averages))} holds averages and {runs[0].path} trials, so they cannot be pooled. "
            "List them apart in a table."
        )
    return _from_trials(runs, source, options) if runs else _from_averages(averages, source, options)


def input_files(path: str | os.PathLike[str], options: ReadOptions | None = None) -> list[Path]:
    """Return every file whose content can change what `read_conditions` returns. No data are read."""
    files = companions(Path(path))
    if options and options.events and Path(options.events).is_file():
        files.append(Path(options.events))
    return files + (montage_files(options.montage) if options and options.montage else [])


def _from_trials(runs: list[StoredRun | ContinuousRun], source: str, options: ReadOptions) -> list[Condition]:
    wanted = requests(
        source,
        sum((Counter(run.counts) for run in runs), Counter[str]()),
        options,
        continuous=isinstance(runs[0], ContinuousRun),
        aliases=list(dict.fromkeys(alias for run in runs for alias in run.aliases)),
        later_events=[event for run in runs for event in run.later_events],
    )
    labels = list(dict.fromkeys(labels for request in wanted for labels in request.terms))
    terms, like = pooled([run.cut(labels, options) for run in runs])
    # Where all conditions are read, one that has no usable trial does not stop the others.
    lost = [request for request in wanted if not terms[request.terms[0]].trials]
    if not options.conditions and not options.contrasts and len(lost) < len(wanted):
        for request in lost:
            warn(f"No trial of {request.name!r} can be used. Name it with --condition to see why.")
            wanted.remove(request)
    return [
        average(request, [usable(terms[labels], source) for labels in request.terms], like)
        for request in wanted
    ]


def _from_averages(files: dict[Path, list[Average]], source: str, options: ReadOptions) -> list[Condition]:
    if options.reject:
        warn(f"{source} holds only averages, so no trials can be rejected.")
    runs: dict[str, dict[Path, Average]] = defaultdict(dict)
    stored_names: dict[str, str] = {}
    for path, averages in files.items():
        for name, stored in _by_name(averages).items():
            runs[name][path] = stored
            stored_names.setdefault((stored.evoked.comment or "").strip(), name)
    counts = {name: sum(max(run.evoked.nave, 1) for run in own.values()) for name, own in runs.items()}
    firsts = {name: next(iter(own.values())).evoked for name, own in runs.items()}
    derived = derived_averages(firsts) if options.conditions or options.contrasts else ()
    wanted = requests(source, counts, options, continuous=False, aliases=stored_names, derived=derived)

    evokeds, trials = {}, {}
    names = stored_names | {name: name for name in runs}
    for name in dict.fromkeys(names[label] for request in wanted for term in request.terms for label in term):
        for path, run in runs[name].items():
            prepare_channels(run.evoked, path, options)
            prepare_window(run.evoked, path, options, fresh=False)
        parts = [run.evoked for run in runs[name].values()]
        evokeds[name] = parts[0] if len(parts) == 1 else _combined(on_shared_channels(parts), "nave")
        left_out = sum((Counter(run.left_out) for run in runs[name].values()), Counter[str]())
        trials[name] = TrialCount(round(counts[name]) if counts[name] > len(parts) else None, left_out)

    def condition(request: Request) -> Condition:
        terms = [[names[label] for label in term] for term in request.terms]
        evoked = _combined([_combined([evokeds[name] for name in term], "nave") for term in terms], [1, -1])
        evoked.comment = request.name
        return Condition(request.name, evoked, (), {name: trials[name] for term in terms for name in term})

    return [condition(request) for request in wanted]


def _by_name(averages: list[Average]) -> dict[str, Average]:
    """Give each average of a file a name of its own, which is the same for every person."""
    comments = [(stored.evoked.comment or "").strip() or UNNAMED_AVERAGE for stored in averages]
    plain = Counter(map(without_shares, set(comments)))
    named: dict[str, Average] = {}
    seen: Counter[str] = Counter()
    for stored, comment in zip(averages, comments, strict=True):
        name = comment = without_shares(comment) if plain[without_shares(comment)] == 1 else comment
        while name in named:
            seen[comment] += 1
            name = f"{comment} ({seen[comment] + 1})"
        named[name] = stored
    return named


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
