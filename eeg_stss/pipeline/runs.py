"""The conditions of a recording that was made in several runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import mne

from .._util.messages import warn
from ..io.averaging import pooled_counts
from ..io.read import Condition, read_conditions
from ..io.read_options import ReadOptions
from ..sensors.names import listing


def read_runs(paths: Sequence[Path], options: ReadOptions) -> list[Condition]:
    """Read each run, and pool those that have a condition by their numbers of trials."""
    runs = defaultdict(list)
    for path in paths:
        for condition in read_conditions(path, options):
            runs[condition.name].append(condition)
    return [parts[0] if len(parts) == 1 else _pooled(parts) for parts in runs.values()]


def _pooled(parts: list[Condition]) -> Condition:
    name, first = parts[0].name, parts[0].evoked
    evokeds = [part.evoked for part in parts]
    if any(e.times.shape != first.times.shape or abs(e.times - first.times).max() > 1e-6 for e in evokeds):
        raise ValueError(
            f"The runs of {name!r} differ in their sampling rate or their epochs, so they cannot be pooled. "
            "Resample them, or list them apart in a table."
        )
    shared = [channel for channel in first.ch_names if all(channel in e.ch_names for e in evokeds)]
    if lost := sorted({channel for evoked in evokeds for channel in evoked.ch_names} - set(shared)):
        if not shared:
            raise ValueError(f"The runs of {name!r} have no channel in common. List them apart in a table.")
        warn(f"Leaving out the channels that some runs lack: {listing(lost)}.")
    evoked = mne.combine_evoked([evoked.pick(shared, verbose="error") for evoked in evokeds], "nave")
    evoked.comment, evoked.nave = name, sum(part.nave for part in evokeds)

    counts = pooled_counts(parts)
    if not all(part.members for part in parts):  # a run holds only averages
        return Condition(name, evoked, (), counts)
    members = tuple(
        replace(trial, weight=trial.weight * part.evoked.nave / evoked.nave)
        for part in parts
        for trial in part.members
    )
    return Condition(name, evoked, members, counts)
