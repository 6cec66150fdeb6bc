"""The events of a continuous recording: from its annotations, a stimulus channel or a file."""

import math
import re
from collections import Counter, defaultdict
from pathlib import Path

import mne
import numpy as np

from .._util.messages import warn
from .._util.reading import guarded, read_guarded
from ..sensors.names import listing
from .tables import read_table, read_text

Events = dict[str, np.ndarray]  # the samples of each kind of event, counted as MNE does: from `first_samp`

_NOT_EVENTS = re.compile(r"(bad|edge)|boundary$|new segment/?$", re.IGNORECASE)
_LABEL_COLUMNS = ("trial_type", "condition", "description", "event", "type", "label", "value", "code")


def find_events(raw: mne.io.BaseRaw, path: Path, source: str | None) -> Events:
    """Return the events that `source` names; see `ReadOptions.events`."""
    stimulus = [
        name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"
    ]
    if source is None:
        events = _from_annotations(raw)
        if stimulus and all(len(samples) < 2 for samples in events.values()):
            events |= _from_channel(raw, path, None)
    elif source.lower() == "annotations":
        events = _from_annotations(raw)
    elif source in raw.ch_names:
        events = _from_channel(raw, path, source)
    elif Path(source).is_file():
        events = _from_file(raw, Path(source))
    else:
        raise ValueError(
            f"The events {source!r} are neither a file nor a channel of {path}. Give an events file, "
            f"'annotations', or a stimulus channel (it has {listing(stimulus) or 'none'})."
        )
    if not events:
        raise ValueError(
            f"{path} is a continuous recording with no events{f' in {source}' if source else ''}, so there "
            "is nothing to average. Give --events a table with the columns onset (in seconds) and trial_type."
        )
    return events


def _grouped(labels: list[str], samples: np.ndarray) -> Events:
    groups = defaultdict(list)
    for label, sample in zip(labels, samples, strict=True):
        if not _NOT_EVENTS.match(label):
            groups[label].append(sample)
    return {label: np.unique(groups[label]) for label in sorted(groups, key=_natural_order)}


def _natural_order(label: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), label)


def _from_annotations(raw: mne.io.BaseRaw) -> Events:
    codes = {str(label): code for code, label in enumerate(set(raw.annotations.description), 1)}
    if not codes:
        return {}
    events, _ = mne.events_from_annotations(raw, codes, regexp=None, verbose="error")
    labels = list(codes)
    return _grouped([labels[code - 1] for code in events[:, 2]], events[:, 0])


def _from_channel(raw: mne.io.BaseRaw, path: Path, channel: str | None) -> Events:
    mask = 0xFFFF if path.suffix.lower() == ".bdf" else None  # BioSemi's higher bits report on the amplifier
    with guarded(path, "a recording with a stimulus channel"):
        events = mne.find_events(raw, channel, shortest_event=1, mask=mask, verbose="error")
    return _grouped([str(code) for code in events[:, 2]], events[:, 0])


def _from_file(raw: mne.io.BaseRaw, path: Path) -> Events:
    events = _mne_events(path)
    if events is not None:
        labels, samples = [str(code) for code in events[:, 2]], events[:, 0]
    else:
        labels, onsets = _table_events(path)
        samples = np.round(np.clip(onsets, -1e9, 1e9) * raw.info["sfreq"]).astype(int) + raw.first_samp
    outside = (samples < raw.first_samp) | (samples > raw.last_samp)
    if outside.sum() > len(samples) / 2:
        raise ValueError(
            f"{outside.sum()} of the {len(samples)} events in {path} lie outside the recording, which lasts "
            f"{raw.times[-1]:.1f} s. Check that they belong to it, and that onsets are in seconds."
        )
    return _grouped(labels, samples)


def _mne_events(path: Path) -> np.ndarray | None:
    """Read MNE's own event lists: FIF, or lines of sample, optional time, previous code and code."""
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return read_guarded(mne.read_events, path, "a list of events")
    lines = [
        re.split(r"[\s,;]+", line.strip()) for line in read_text(path).splitlines() if line.strip(" \t,;")
    ]
    lines = [cells for cells in lines if not cells[0].startswith("#")]
    if not lines or not all(len(cells) in (3, 4) and cells[0].isdecimal() for cells in lines):
        return None
    if not all(cells[-1].isdecimal() for cells in lines):
        return None
    return np.array([[int(cells[0]), 0, int(cells[-1])] for cells in lines if int(cells[-1])]).reshape(-1, 3)


def _table_events(path: Path) -> tuple[list[str], np.ndarray]:
    table = read_table(path, ["onset"])
    columns = [column for column in _LABEL_COLUMNS if column in table.columns]
    column = next((column for column in columns if any(row[column] for row in table.rows)), None)
    if column is None and set(table.columns) - {"onset", "duration", "sample", *columns}:
        raise ValueError(
            f"{path} has no column that names the events, only {listing(table.columns)}. Call it trial_type."
        )
    events = [(row[column] if column else "event", row.number("onset"), row.line) for row in table.rows]
    if gaps := [line for label, onset, line in events if not label or math.isnan(onset)]:
        warn(f"Leaving out the events with no onset or no name, in {path} on line {listing(gaps, 8)}.")
    events = [event for event in events if event[0] and not math.isnan(event[1])]
    spellings = Counter(label.casefold() for label in {label for label, _, _ in events})
    if twins := sorted({label for label, _, _ in events if spellings[label.casefold()] > 1}):
        warn(
            f"{path} has names that differ only in letter case, and they count as separate: {listing(twins)}."
        )
    return [label for label, _, _ in events], np.array([onset for _, onset, _ in events])
