"""The sidecars of a BIDS recording."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from .._util.reading import read_guarded
from .positions import LANDMARKS
from .tables import read_text

_NOSE_ALONG_X = {"ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa"}  # BIDS systems whose y points left

Points = dict[str, np.ndarray]


def bids_root(path: Path) -> Path | None:
    """Return the root of the raw BIDS dataset that `path` is a recording of, if there is one."""
    if not re.fullmatch(r"sub-[a-zA-Z0-9]+(_[a-z]+-[a-zA-Z0-9+]+)*_(eeg|meg)\.\w+", path.name):
        return None
    for folder in Path(os.path.normpath(path.absolute())).parents[1:3]:
        description = folder.parent / "dataset_description.json"
        if folder.name == path.name.split("_")[0] and description.is_file():
            with suppress(ValueError, AttributeError):
                if json.loads(description.read_bytes()).get("DatasetType") == "derivative":
                    return None
            return folder.parent
    return None


def read_bids(path: Path) -> mne.io.BaseRaw:
    import mne_bids

    bids_path = mne_bids.get_bids_path_from_fname(path.absolute(), check=False).update(root=bids_root(path))
    return mne_bids.read_raw_bids(bids_path)


def sidecars(path: Path) -> set[Path]:
    """Return the sidecars that can apply to a recording; none if it is not in a BIDS dataset."""
    files: set[Path] = set()
    if root := bids_root(path):
        entities = set(path.name.split("_"))
        for folder in path.absolute().parents[:4]:
            for file in folder.iterdir() if folder.is_relative_to(root) else ():
                *own, kind = file.stem.split("_")
                inherited = {part for part in own if not part.startswith("space-")} <= entities
                if inherited and kind in ("events", "channels", "electrodes", "coordsystem", "eeg", "meg"):
                    files.update([file] if file.suffix in (".tsv", ".json") else [])
    return files


def apply_coordinate_system(path: Path, points: Points, landmarks: Points) -> tuple[Points, Points]:
    """Return the points and landmarks of a table of electrodes as its ``coordsystem.json`` means them."""
    sidecar = coordinate_system_file(path)
    if sidecar and sidecar.is_file():
        system, listed = read_guarded(_read_coordinate_system, sidecar, "a BIDS coordinate system")
        landmarks = listed | landmarks
        if system in _NOSE_ALONG_X and len(landmarks) < 3:
            points = {name: np.array([-y, x, z]) for name, (x, y, z) in points.items()}
    return points, landmarks


def coordinate_system_file(path: Path) -> Path | None:
    stem, found, _ = path.name.rpartition("electrodes.")
    return path.with_name(f"{stem}coordsystem.json") if found else None


def _read_coordinate_system(path: Path) -> tuple[str, dict[str, np.ndarray]]:
    """Return the name of the electrodes' system, and the landmarks that are given in it."""
    fields = json.loads(read_text(path))
    same = all(
        fields.get(f"AnatomicalLandmarkCoordinate{key}") in (None, fields.get(f"EEGCoordinate{key}"))
        for key in ("System", "Units")
    )
    listed = fields.get("AnatomicalLandmarkCoordinates", {}) if same else {}
    landmarks = {
        LANDMARKS[name.lower()]: np.array(point, float).reshape(3)
        for name, point in listed.items()
        if name.lower() in LANDMARKS
    }
    return str(fields.get("EEGCoordinateSystem")).lower(), landmarks
