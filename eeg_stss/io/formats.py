"""Open a recording in any format that MNE reads, and turn every way of failing into one clear error."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import mne

from .._util.reading import read_guarded
from .bids import bids_root, read_bids, sidecars

Recording: TypeAlias = "list[mne.Evoked] | mne.BaseEpochs | mne.io.BaseRaw"

_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # the file to open for each companion
_OTHER_FIF = {
    "forward": "a forward model",
    "cov": "a covariance",
    "bem solution": "a BEM",
    "src": "a source space",
}


def open_recording(path: Path) -> Recording:
    """Return the averages or the epochs in a file, or its continuous data, which stay on disk."""
    if path.is_dir() and not path.suffix:
        raise IsADirectoryError(f"{path} is a folder. Give a recording, or use `eeg-stss batch` for a study.")
    path = _header(path) if path.exists() else path
    reader = read_bids if bids_root(path) else _read_fif if _is_fif(path) else _read_other
    return read_guarded(reader, path, "an EEG recording")


def _header(path: Path) -> Path:
    suffix = _HEADERS.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).exists() else path


def _is_fif(path: Path) -> bool:
    return path.name.lower().endswith((".fif", ".fif.gz"))


def _read_fif(path: Path) -> Recording:
    """Go by what the file holds, since its name may say anything."""
    with suppress(ValueError):
        return mne.io.read_raw_fif(path, allow_maxshield="yes")
    with suppress(ValueError):
        evokeds = mne.read_evokeds(path, proj=False, allow_maxshield="yes")
        if averages := [evoked for evoked in evokeds if evoked.kind == "average"]:
            return averages
    try:
        return mne.read_epochs(path, proj=False)
    except ValueError:
        if (kind := mne.what(path)) in ("unknown", "epochs"):
            raise
        raise ValueError(
            f"it holds {_OTHER_FIF.get(kind, kind)}, and no averages, epochs or raw data"
        ) from None


def _read_other(path: Path) -> Recording:
    try:
        return mne.io.read_raw(path)
    except TypeError:
        if path.suffix.lower() != ".set":
            raise
        return mne.read_epochs_eeglab(path)


def companions(path: Path) -> list[Path]:
    """Return the files that reading `path` can open, itself included."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    path = _header(path)
    files = {
        path,
        *(path.with_suffix(other) for other, own in _HEADERS.items() if own == path.suffix.lower()),
    }
    if path.suffix.lower() == ".vhdr" and path.is_file():
        named = re.findall(
            r"^(?:Data|Marker)File=(.+?)\s*$", path.read_text("utf-8", "replace"), re.MULTILINE
        )
        files.update(path.parent / name for name in named)
    elif _is_fif(path) and path.parent.is_dir():
        stem = re.escape(re.sub(r"\.fif(\.gz)?$", "", path.name))
        parts = re.sub(r"split\\-\d+", r"split-\\d+", stem) + r"(-\d+)?\.fif(\.gz)?"
        files.update(file for file in path.parent.iterdir() if re.fullmatch(parts, file.name))
    elif path.suffix.lower() not in (".edf", ".bdf", ".set") and path.parent.is_dir():
        files.update(file for file in path.parent.iterdir() if file.name.startswith(f"{path.stem}."))
    files.update(sidecars(path))
    return [path, *sorted(file for file in files - {path} if file.is_file())]
