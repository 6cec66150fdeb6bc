"""Electrode positions from a named montage, a montage file or a BIDS ``electrodes.tsv``."""

import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from mne.channels import DigMontage

from .._util.messages import warn
from .._util.reading import read_guarded
from ..sensors.names import biosemi_sockets, listing, match_names, standard_names
from .bids import apply_coordinate_system, coordinate_system_file
from .positions import LANDMARKS, in_metres
from .tables import read_table, read_text


def apply_montage(info: mne.Info, source: str) -> None:
    """Replace the positions in `info`. Merely numbered channels take the montage's names, in its order."""
    montage = read_montage(source)
    known = montage.get_positions()
    eeg = [info["ch_names"][pick] for pick in mne.pick_types(info, eeg=True, exclude=[])]
    rows = match_names(eeg, montage.ch_names)
    sockets = biosemi_sockets(eeg)
    if source.lower() == f"biosemi{len(sockets)}" and len(rows) < len(sockets) / 2:
        # BioSemi's smaller caps have 10-20 labels, which MNE lists in the order of the amplifier's sockets.
        mne.rename_channels(info, dict(zip(sockets, montage.ch_names, strict=True)), verbose="error")
        rows = {name: row for row, name in enumerate(montage.ch_names)}
    elif (
        not rows
        and len(eeg) == len(montage.ch_names)
        and Path(source).is_file()
        and not any(standard_names(eeg))
    ):
        warn(
            f"No channel's name is in {source}, but both have {len(eeg)} channels, so they are paired in "
            f"order: {eeg[0]} is {montage.ch_names[0]}, and {eeg[-1]} is {montage.ch_names[-1]}."
        )
        mne.rename_channels(info, dict(zip(eeg, montage.ch_names, strict=True)), verbose="error")
        rows = {name: row for row, name in enumerate(montage.ch_names)}
    elif len(rows) < min(len(eeg), len(montage.ch_names)) / 2:
        raise ValueError(
            f"The montage {source} has only {len(rows)} of the recording's {len(eeg)} EEG channels. The "
            f"recording has {listing(eeg, 6)}; the montage has {listing(montage.ch_names, 6)}. Give the "
            "montage of this cap."
        )
    known["ch_pos"] = {name: known["ch_pos"][montage.ch_names[row]] for name, row in rows.items()}
    info.set_montage(mne.channels.make_dig_montage(**known), on_missing="ignore", verbose="error")


def read_montage(source: str) -> DigMontage:
    """Return the montage in a file, or MNE's montage of this name."""
    path = Path(source)
    if not path.is_file():
        builtin = {name.lower(): name for name in mne.channels.get_builtin_montages()}
        name = builtin.get(source.lower().replace("standard_", "colin27_"))
        if name is None:
            raise ValueError(
                f"The montage {source!r} is neither a file nor one of MNE's: {', '.join(builtin.values())}."
            )
        return mne.channels.make_standard_montage(name)
    suffix = path.suffix.lower()
    if suffix in (".tsv", ".csv"):
        return _read_electrodes(path)
    readers = {".fif": mne.channels.read_dig_fif, ".bvct": mne.channels.read_dig_captrak}
    if suffix in readers:
        return read_guarded(readers[suffix], path, "a montage")
    return read_guarded(partial(_read_vendor_text, read_text(path)), path, "a montage")


def montage_files(source: str) -> list[Path]:
    return [path for path in (Path(source), coordinate_system_file(Path(source))) if path and path.is_file()]


def _read_vendor_text(text: str, path: Path) -> DigMontage:
    """Hand MNE a plain copy, since its readers take a byte-order mark or an empty line for data."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "montage" + path.suffix.lower())
        plain.write_text("\n".join(lines) + "\n", "utf-8", "replace")
        if plain.suffix == ".hpts":
            return mne.channels.read_dig_hpts(plain)
        if plain.suffix not in (".sfp", ".elc", ".bvef"):  # the other formats hold only angles
            return mne.channels.read_custom_montage(plain)
        known = mne.channels.read_custom_montage(plain, head_size=None).get_positions()
    landmarks = {key: known[key] for key in ("nasion", "lpa", "rpa") if known[key] is not None}
    return in_metres(dict(known["ch_pos"]), landmarks)


def _read_electrodes(path: Path) -> DigMontage:
    table = read_table(path, [("name", "label", "labels", "ch_name", "channel", "electrode"), "x", "y", "z"])
    points: dict[str, np.ndarray] = {}
    landmarks = {}
    for row in table.rows:
        name, point = row["name"], np.array([row.number(axis) for axis in "xyz"])
        if name in points:
            raise ValueError(f"{row.where}: {name} has a position already. Keep one of the two.")
        if name.lower() in LANDMARKS:
            landmarks[LANDMARKS[name.lower()]] = point
        elif name and np.isfinite(point).all():
            points[name] = point
    if len(points) < 4:
        raise ValueError(f"{path} gives a position for only {len(points)} electrodes. Fill in x, y and z.")

    return in_metres(*apply_coordinate_system(path, points, landmarks))
