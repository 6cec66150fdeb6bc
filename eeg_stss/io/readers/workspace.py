"""A MATLAB file, and the datasets of EEGLAB, ERPLAB and FieldTrip among its variables."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ..._util.messages import warn
from ..._util.reading import InputError
from ...sensors.names import listing
from ..tables import check_size
from . import eeglab, fieldtrip
from .contents import MAX_BYTES, Average, Recording, Segments, make_average, make_segments
from .mat_layout import check_layout
from .matlab import Struct, elements

_MAX_DEPTH = 3  # of cells and structs around a dataset
_CURRENT = {".set": "EEG", ".erp": "ERP"}  # the variable that each program saves


def read_workspace(path: Path) -> Recording:
    """Return what a file holds. Of several datasets, each gives conditions that are named after it."""
    from pymatreader import read_mat

    check_size(path, MAX_BYTES, "a MATLAB file")
    check_layout(path)
    stored = read_mat(path, ignore_fields=["previous", "#subsystem#"])  # FieldTrip's history can be huge
    variables = {name: stored[name] for name in sorted(stored) if not name.startswith("__")}
    current = variables.get(_CURRENT.get(path.suffix.lower(), ""))
    datasets = dict(_datasets(variables if current is None else current, ""))
    if not datasets:
        raise InputError(
            f"{path} holds no dataset of EEGLAB, ERPLAB or FieldTrip, only {listing(list(variables), 8)}. "
            "Plain arrays have no channel names or times: save the whole structure or, from Net Station, "
            "export an MFF."
        )
    parts: dict[str, Recording] = {}
    refusals = []
    for name, dataset in datasets.items():
        try:
            if "bindata" in dataset:
                parts[name] = eeglab.read_erp(dataset, path)
            elif "srate" in dataset:
                parts[name] = eeglab.read_dataset(dataset, path)
            else:
                events = variables.get("event", variables.get("events"))
                parts[name] = fieldtrip.read_structure(dataset, name, path, events)
        except InputError as refusal:
            refusals.append(refusal)
    if not parts:
        raise refusals[0]
    for error in refusals:
        warn(f"Leaving out a dataset: {error}")
    return next(iter(parts.values())) if len(parts) == 1 else _joined(parts, path)


def _datasets(value: object, name: str, depth: int = 0) -> Iterator[tuple[str, Struct]]:
    """Yield each dataset in a value, with the variable, fields and indices that lead to it as tags."""
    inner: Mapping[str, object] = {}
    if isinstance(value, list):
        inner = {str(number): item for number, item in enumerate(value, 1)}
    elif isinstance(value, dict):
        is_eeglab = "bindata" in value or (
            {"data", "srate"} <= value.keys() and value.keys() & {"pnts", "xmin"}
        )
        if not is_eeglab and not fieldtrip.is_structure(value):
            inner = {key: value[key] for key in sorted(value) if key != "cfg"}
        elif key := next(
            (key for key in ("srate", "dimord", "fsample") if isinstance(value.get(key), list)), ""
        ):
            inner = {str(number): item for number, item in enumerate(elements(value, key), 1)}
        else:
            yield name, value
    for key, item in inner.items() if depth <= _MAX_DEPTH else ():
        yield from _datasets(item, f"{name}/{key}".lstrip("/"), depth + 1)


def _joined(parts: Mapping[str, Recording], path: Path) -> Recording:
    continuous = [name for name, part in parts.items() if isinstance(part, mne.io.BaseRaw)]
    if len(continuous) == len(parts):
        raise InputError(
            f"{path} holds several continuous recordings: {listing(continuous)}. Give each its own file."
        )
    if continuous:
        warn(f"Using the epochs and averages in {path}, and not its continuous data: {listing(continuous)}.")
    named = [_named(part, name) for name, part in parts.items() if name not in continuous]
    segments = [part for part in named if isinstance(part, Segments)]
    if len(segments) == len(named) and all(_alike(part.epochs, segments[0].epochs) for part in segments):
        return _concatenated(segments)
    if segments:
        warn(f"The datasets in {path} differ in kind, channels or times, so only their averages are used.")
    return [
        average for part in named for average in (_averages(part) if isinstance(part, Segments) else part)
    ]


def _named(part: "list[Average] | Segments", name: str) -> "list[Average] | Segments":
    if isinstance(part, Segments):
        own = {f"{name}/{label}" if len(part.conditions) > 1 else name: label for label in part.conditions}
        conditions = {new: part.conditions[label] for new, label in own.items()}
        return replace(part, conditions=conditions, aliases={**part.conditions, **part.aliases})
    for average in part:
        average.evoked.comment = f"{name}/{average.evoked.comment}" if len(part) > 1 else name
    return part


def _alike(one: mne.BaseEpochs, other: mne.BaseEpochs) -> bool:
    own, others = ([channel["loc"] for channel in epochs.info["chs"]] for epochs in (one, other))
    return (
        one.ch_names == other.ch_names
        and np.array_equal(one.times, other.times)
        and np.array_equal(own, others, equal_nan=True)
    )


def _concatenated(parts: list[Segments]) -> Segments:
    """An alias that several datasets have is dropped, since they may hold the same trials."""
    data = np.concatenate([part.epochs.get_data(copy=False) for part in parts])
    starts = np.cumsum([0, *(len(part.epochs) for part in parts)]).tolist()
    uses = Counter(alias for part in parts for alias in part.aliases)
    conditions: dict[str, list[int]] = {}
    aliases: dict[str, list[int]] = {}
    marked: dict[int, str] = {}
    for part, start in zip(parts, starts, strict=False):
        conditions |= {name: [start + row for row in rows] for name, rows in part.conditions.items()}
        aliases |= {
            name: [start + row for row in rows] for name, rows in part.aliases.items() if uses[name] == 1
        }
        marked |= {start + row: reason for row, reason in part.marked.items()}
    whole = make_segments(data, parts[0].epochs.info, parts[0].epochs.times[0], [()] * len(data), marked)
    return replace(whole, conditions=conditions, aliases=aliases)


def _averages(part: Segments) -> list[Average]:
    data, averages = part.epochs.get_data(copy=False), []
    for name, rows in part.conditions.items():
        used = [row for row in rows if row not in part.marked]
        left_out = Counter(part.marked[row] for row in rows if row in part.marked)
        mean = data[used].sum(0) / max(len(used), 1)
        averages.append(make_average(mean, part.epochs.info, part.epochs.times[0], name, len(used), left_out))
    return averages
