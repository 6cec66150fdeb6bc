"""A forward model from a subject's own MRI, as FreeSurfer and MNE leave it."""

import hashlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.spatial import KDTree

from .._util.cache import cached_file, fingerprint
from .._util.messages import warn
from .._util.reading import guarded, read_guarded
from ..sensors.channel_types import ChType, present_types
from ..sensors.names import listing, picked
from ..sensors.quality import has_position
from .electrodes import MIN_ELECTRODES
from .forwards import CONDUCTIVITY, cached_bem, cached_forward, pick_rows
from .fsaverage import head_to_mri
from .head_shape import check_position, sensor_points
from .helmet import sensors_key, with_references

Space = Literal["surface", "volume", "mixed"]

VERSION = 1  # raise it whenever a setting below changes
GRID_MM = 7.0
MAX_MEDIAN_DISTANCE = 0.012  # metres from the scalp; digitized electrodes stand a few mm above it
MAX_DISTANCE = 0.03
_TO_SCALP = 0.01  # in m, from the inner skull where the head is thinnest
_LAYERS = ("inner_skull", "outer_skull", "outer_skin")
_DEEP = ("Amygdala", "Hippocampus", "Thalamus", "Thalamus-Proper", "Caudate", "Putamen", "Cerebellum-Cortex")


def subject_forward(
    info: mne.Info,
    subject: str,
    subjects_dir: str | os.PathLike[str] | None,
    trans: "str | os.PathLike[str] | mne.Transform",
    bem: str | os.PathLike[str] | None = None,
    *,
    space: Space = "surface",
    ch_type: ChType = None,
) -> mne.Forward:
    """Return the forward of the chosen channels of `info` on a FreeSurfer subject. It is cached.

    Parameters
    ----------
    subjects_dir : path | None
        None takes MNE's ``SUBJECTS_DIR``.
    trans : path | Transform
        Between head and MRI coordinates, in either direction; ``"fsaverage"`` is MNE's for that subject.
    bem : path | None
        A three-layer model or solution. None looks in the subject's ``bem`` folder: for a solution, then a
        model, then the three surfaces. MEG alone can do with the inner skull.
    space : "surface" | "volume" | "mixed"
        The cortex with 4,098 sources a hemisphere, a 7 mm grid in the inner skull, or the cortex with that
        grid in the deep grey matter and cerebellum of ``mri/aseg.mgz``.
    """
    if space not in ("surface", "volume", "mixed"):
        raise ValueError(f"space must be 'surface', 'volume' or 'mixed', got {space!r}.")
    folder = subject_folder(subject, subjects_dir)
    transform = _head_to_mri(trans)
    kinds = info.get_channel_types()
    types = present_types(kinds, ch_type) or ["eeg"]
    bem_files, surfaces, solution = _bem(folder, None if bem is None else Path(bem), eeg="eeg" in types)
    positions = _on_scalp(info, transform, surfaces[0]) if "eeg" in types else {}
    magnetic = [
        name for name, kind in zip(info["ch_names"], kinds, strict=True) if kind in set(types) - {"eeg"}
    ]
    helmet = _helmet(info, magnetic, transform, surfaces[-1]) if magnetic else None
    names = sorted(positions)
    points = np.array([positions[name] for name in names])
    bem_key = fingerprint(VERSION, CONDUCTIVITY, *map(_digest, bem_files))
    source_key = fingerprint(
        VERSION, GRID_MM, subject, space, bem_key, *map(_digest, _source_files(folder, space))
    )

    def build() -> mne.Forward:
        mne.utils.logger.info(f"Computing the forward model of {subject}; later runs reuse it")
        sources = cached_file(
            f"{source_key}-src.fif",
            partial(_sources, folder, space, surfaces[-1]),
            lambda src, path: src.save(path, verbose="error"),
            partial(mne.read_source_spaces, verbose="error"),
        )
        cap = _sensors(points, helmet)
        with guarded(folder, "a head whose cortex lies inside its BEM"):
            model = solution() if solution else cached_bem(bem_key, lambda: surfaces)
            return mne.make_forward_solution(cap, transform, sources, model, mindist=2.0, verbose="error")

    forward = cached_forward(
        fingerprint(
            source_key,
            transform["trans"].round(7),
            points.round(6),
            *([sensors_key(helmet)] if helmet else []),
        ),
        build,
    )
    rows = [len(magnetic) + names.index(name) for name in positions]
    return pick_rows(forward, [*range(len(magnetic)), *rows], [*magnetic, *positions])


def _sensors(electrodes: np.ndarray, helmet: mne.Info | None) -> mne.Info:
    """Return the MEG's channels, and then numbered electrodes."""
    if helmet is not None and not len(electrodes):
        return helmet
    cap = mne.create_info(len(electrodes), 1000.0 if helmet is None else helmet["sfreq"], "eeg")
    montage = mne.channels.make_dig_montage(
        dict(zip(cap.ch_names, electrodes, strict=True)), coord_frame="head"
    )
    cap.set_montage(montage, verbose="error")
    if helmet is None:
        return cap
    first, second = (
        mne.EvokedArray(np.zeros((each["nchan"], 1)), each, verbose="error") for each in (helmet, cap)
    )
    return first.add_channels([second], force_update_info=True).info


def _helmet(info: mne.Info, names: list[str], transform: mne.Transform, inner_skull: dict) -> mne.Info:
    """Return these MEG sensors with their references, if the head lies among them."""
    check_position(info)
    sensors = picked(info, names)
    points = mne.transforms.apply_trans(transform, sensor_points(sensors))
    skull = mne.surface.complete_surface_info(inner_skull, do_neighbor_tri=False, verbose="error")
    nearest = KDTree(skull["rr"]).query(points)[1]
    check_position(sensors, np.vecdot(points - skull["rr"][nearest], skull["nn"][nearest]) - _TO_SCALP)
    return with_references(info, names)


def subject_files(
    subject: str, subjects_dir: str | os.PathLike[str] | None, *, space: Space = "surface"
) -> list[Path]:
    """Return the files of the subject's folder that `subject_forward` can read."""
    folder = subject_folder(subject, subjects_dir)
    return [*_source_files(folder, space), *sorted(_bem_files(folder, "-bem.fif", "-bem-sol.fif", ".surf"))]


def _bem_files(folder: Path, *endings: str) -> list[Path]:
    """Hidden files do not count: on shared and USB drives, macOS leaves one beside each real file."""
    found = (path for ending in endings for path in sorted(folder.glob(f"bem/[!.]*{ending}")))
    return [path for path in found if path.is_file()]


def subject_folder(subject: str, subjects_dir: str | os.PathLike[str] | None) -> Path:
    """Return a FreeSurfer subject's folder. With no `subjects_dir`, a downloaded fsaverage is found too."""
    root = subjects_dir or mne.get_config("SUBJECTS_DIR")
    is_there = bool(root) and Path(root, subject).expanduser().is_dir()
    if subject == "fsaverage" and not subjects_dir and not is_there:
        root = Path(mne.get_config("MNE_DATA") or "~/mne_data", "MNE-fsaverage-data").expanduser()
        if not (root / subject).is_dir():
            raise FileNotFoundError(
                "fsaverage was not found. Run `eeg-stss data fetch fsaverage`, or give --subjects-dir."
            )
    if not root:
        raise ValueError(f"The folder that holds the subject {subject!r} is not known. Give --subjects-dir.")
    folder = Path(root).expanduser() / subject
    if not folder.is_dir():
        others = sorted(path.parent.name for path in folder.parent.glob("*/surf"))
        raise FileNotFoundError(
            f"{folder.parent} has no FreeSurfer subject {subject!r}. It has: {listing(others, 10) or 'none'}."
        )
    return folder


def _head_to_mri(trans: "str | os.PathLike[str] | mne.Transform") -> mne.Transform:
    if isinstance(trans, str) and trans == "fsaverage":
        return head_to_mri()
    transform = (
        trans if isinstance(trans, mne.Transform) else read_guarded(mne.read_trans, trans, "a transform")
    )
    frames = (transform["from"], transform["to"])
    if set(frames) != {FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_MRI}:
        raise ValueError(
            f"The transform must join head and MRI coordinates, but goes from {transform.from_str} to "
            f"{transform.to_str}. Make one with `mne coreg`."
        )
    return transform if frames[0] == FIFF.FIFFV_COORD_HEAD else mne.transforms.invert_transform(transform)


def _bem(
    folder: Path, given: Path | None, *, eeg: bool = True
) -> tuple[list[Path], list[dict], Callable[[], mne.bem.ConductorModel] | None]:
    """Return the BEM's files, its surfaces from the scalp inwards, and a reader of its solution, if any."""
    for path in [given] if given else _bem_files(folder, "-bem-sol.fif", "-bem.fif"):
        surfaces = read_guarded(mne.read_bem_surfaces, path, "a BEM")
        if len(surfaces) == 3 or (len(surfaces) == 1 and not eeg):
            solved = path.name.endswith(("sol.fif", "sol.fif.gz"))
            reader = partial(mne.read_bem_solution, path, verbose="error") if solved else None
            return [path], sorted(surfaces, key=lambda surface: -surface["id"]), reader
        if given:
            raise ValueError(
                f"{path} has {len(surfaces)} layer(s), and EEG needs three: brain, skull and scalp."
            )
    layers = _LAYERS if eeg else _LAYERS[:1]
    files = _existing(
        [folder / "bem" / f"{layer}.surf" for layer in layers], "Run `mne watershed_bem`, or give --bem."
    )
    with guarded(folder / "bem", "three nested surfaces"):
        triangles = max(len(mne.read_surface(path)[1]) for path in files)
        grade = 4 if triangles > 5120 else None
        return files, mne.make_bem_model(folder.name, grade, CONDUCTIVITY[: len(layers)], folder.parent), None


def _on_scalp(info: mne.Info, transform: mne.Transform, scalp: dict) -> dict[str, np.ndarray]:
    """Return the electrodes that lie near the subject's scalp. MNE would project the others onto it."""
    eeg = [info["chs"][pick] for pick in mne.pick_types(info, eeg=True, exclude=[])]
    positions = {
        channel["ch_name"]: channel["loc"][:3] for channel in eeg if has_position(channel["loc"][:3])
    }
    if len(positions) < MIN_ELECTRODES:
        raise ValueError(
            f"Only {len(positions)} of {len(eeg)} EEG channels have a position. A subject's own head needs "
            "the digitized positions that its transform was made with: give them with set_montage or "
            "--montage."
        )
    points = mne.transforms.apply_trans(transform, list(positions.values()))
    scalp = mne.surface.complete_surface_info(scalp, do_neighbor_tri=False, verbose="error")
    to_vertex, nearest = KDTree(scalp["rr"]).query(points)
    to_plane = abs(np.sum((points - scalp["rr"][nearest]) * scalp["nn"][nearest], axis=1))
    distance = np.maximum(to_plane, to_vertex - 0.015)
    if np.median(distance) > MAX_MEDIAN_DISTANCE or np.mean(distance > MAX_DISTANCE) > 0.25:
        raise ValueError(
            f"The electrodes lie {1e3 * np.median(distance):.0f} mm (median) and up to "
            f"{1e3 * distance.max():.0f} mm from the subject's scalp. Check that the transform belongs to "
            "this recording and this subject, and that positions are in metres."
        )
    gaps = dict(zip(positions, distance, strict=True))
    if stray := [f"{name} ({1e3 * gap:.0f} mm)" for name, gap in gaps.items() if gap > MAX_DISTANCE]:
        warn(f"Leaving out electrodes that lie far from the scalp: {listing(stray)}. Check their positions.")
    if unknown := [channel["ch_name"] for channel in eeg if channel["ch_name"] not in positions]:
        warn(f"Leaving out EEG channels that have no position: {listing(unknown)}.")
    return {name: point for name, point in positions.items() if gaps[name] <= MAX_DISTANCE}


def _source_files(folder: Path, space: Space) -> list[Path]:
    surfaces = [folder / "surf" / f"{hemi}.{name}" for hemi in ("lh", "rh") for name in ("white", "sphere")]
    t1 = [path for path in [folder / "mri" / "T1.mgz"] if path.is_file()]
    files = {"surface": surfaces, "volume": t1, "mixed": [*surfaces, folder / "mri" / "aseg.mgz"]}[space]
    return _existing(files, "Finish FreeSurfer's recon-all for this subject.")


def _existing(paths: list[Path], remedy: str) -> list[Path]:
    if missing := [path for path in paths if not path.is_file()]:
        raise FileNotFoundError(f"The subject lacks {listing(missing)}. {remedy}")
    return paths


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sources(folder: Path, space: Space, inner_skull: dict) -> mne.SourceSpaces:
    subject, root = folder.name, folder.parent
    grid = partial(
        mne.setup_volume_source_space,
        pos=GRID_MM,
        surface={"rr": 1e3 * inner_skull["rr"], "tris": inner_skull["tris"]},
        subjects_dir=root,
        add_interpolator=False,
        verbose="error",
    )
    with guarded(folder, "a FreeSurfer subject"):
        if space == "volume":
            if t1 := _source_files(folder, space):
                return grid(subject, mri=t1[0])
            sources = grid()  # given a subject, MNE insists on its T1
            sources[0]["subject_his_id"] = subject
            return sources
        sources = mne.setup_source_space(
            subject, "oct6", subjects_dir=root, add_dist="patch", verbose="error"
        )
        if space == "mixed":
            aseg = folder / "mri" / "aseg.mgz"
            labels = [
                name for name in mne.get_volume_labels_from_aseg(aseg) if name.partition("-")[2] in _DEEP
            ]
            if not labels:
                raise ValueError(f"{aseg} labels none of {listing(_DEEP)}")
            sources += grid(subject, mri=aseg, volume_label=labels)
        return sources
