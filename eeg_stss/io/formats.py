"""Open a recording in any format, and turn every way of failing into one clear error."""

import re
from contextlib import suppress
from pathlib import Path

import mne

from .._util.reading import InputError, read_guarded
from .bids import all_sidecars
from .readers import brainvision, egi, erp_table
from .readers.contents import Average, Recording, epochs_segments
from .readers.workspace import read_workspace

_READERS = {  # MNE reads the other formats, which are all continuous
    ".vhdr": brainvision.read_brainvision,
    ".mff": egi.read_mff,
    ".raw": egi.read_simple_binary,
    **dict.fromkeys((".set", ".erp", ".mat"), read_workspace),
    **dict.fromkeys(erp_table.ENDINGS, erp_table.read_erp_table),
}
# The file to open for each companion.
_HEADERS = {**dict.fromkeys((*brainvision.DATA_ENDINGS, ".vmrk"), ".vhdr"), ".fdt": ".set"}
_WORKBOOKS = (".xlsx", ".xls", ".ods")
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
    path = header_file(path) if path.exists() else path
    return read_guarded(_read_format, path, "an EEG recording")


def _read_format(path: Path) -> Recording:
    if _is_fif(path):
        return _read_fif(path)
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path} is a spreadsheet workbook. Save its table as CSV UTF-8.")
    return _READERS.get(path.suffix.lower(), mne.io.read_raw)(path)


def header_file(path: Path) -> Path:
    """Return the file to open for a recording that is kept in several."""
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
        if averages := [Average(evoked) for evoked in evokeds if evoked.kind == "average"]:
            return averages
    try:
        return epochs_segments(mne.read_epochs(path, proj=False))
    except ValueError:
        if (kind := mne.what(path)) in ("unknown", "epochs"):
            raise
        raise ValueError(
            f"it holds {_OTHER_FIF.get(kind, kind)}, and no averages, epochs or raw data"
        ) from None


def companions(path: Path) -> list[Path]:
    """Return the files that reading `path` can open, itself included."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    path = header_file(path)
    files = {
        path,
        *(path.with_suffix(other) for other, own in _HEADERS.items() if own == path.suffix.lower()),
    }
    if path.suffix.lower() == ".vhdr" and path.is_file():
        with suppress(ValueError):  # reading it will say why
            files.update(brainvision.named_files(path))
    elif _is_fif(path) and path.parent.is_dir():
        stem = re.escape(re.sub(r"\.fif(\.gz)?$", "", path.name))
        parts = re.sub(r"split\\-\d+", r"split-\\d+", stem) + r"(-\d+)?\.fif(\.gz)?"
        files.update(file for file in path.parent.iterdir() if re.fullmatch(parts, file.name))
    elif path.suffix.lower() not in (".edf", ".bdf", *_READERS) and path.parent.is_dir():
        files.update(file for file in path.parent.iterdir() if file.name.startswith(f"{path.stem}."))
    files.update(all_sidecars(path))
    return [path, *sorted(file for file in files - {path} if file.is_file())]
