"""The template head: fsaverage with a three-layer BEM, built offline and cached."""

import shutil
import tempfile
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger

from .._util.cache import cache_dir, cached_file, fingerprint, remembered_arrays
from .._util.files import atomic_path
from . import fsaverage
from .electrodes import fit_electrodes, with_positions
from .forwards import CONDUCTIVITY, cached_bem, cached_forward, pick_rows
from .fsaverage import VERSION, standard_sites
from .mesh import nearest_on_triangles

_SURFACES = {"white": "white", "pial": "pial", "inflated": "infl", "sphere": "sphere", "sphere.reg": "sphere"}


def template_forward(info: mne.Info) -> mne.Forward:
    """Return the template's forward for the EEG channels of `info` that can be placed on its scalp.

    It has free orientations and 2,562 sources a hemisphere.
    """
    return forward_at(fit_electrodes(info)).copy()


def forward_at(positions: dict[str, np.ndarray]) -> mne.Forward:
    """Return the template's forward for electrodes that already lie on its scalp, in head coordinates.

    Its source space is shared between calls. Two cached forwards serve all caps: that of the 10-05 sites, and
    that of the vertices of the BEM's scalp, between which the BEM's potential is linear.
    """
    cap = [tuple(point) for point in positions.values()]
    points = sorted({tuple(point) for point in standard_sites().values()})
    if not set(cap) <= set(points):
        vertices, triangles = _bem_scalp()
        if len(cap) <= len(vertices):
            return _interpolated(positions, vertices, triangles)
        points = sorted(set(cap))
    rows = {point: row for row, point in enumerate(points)}
    return pick_rows(_forward(tuple(points), cache_dir()), [rows[point] for point in cap], list(positions))


def _interpolated(
    positions: dict[str, np.ndarray], vertices: np.ndarray, triangles: np.ndarray
) -> mne.Forward:
    whole = _forward(tuple(map(tuple, vertices)), cache_dir())
    corners, weights = nearest_on_triangles(np.array(list(positions.values())), vertices, triangles)
    forward = pick_rows(whole, range(len(positions)), list(positions))
    for row, (channel, point) in enumerate(zip(forward["info"]["chs"], positions.values(), strict=True)):
        channel["loc"][:3] = point
        forward["sol"]["data"][row] = weights[row] @ whole["sol"]["data"][corners[row]]
    forward["_orig_sol"][:] = forward["sol"]["data"]  # MNE starts from this when it changes orientations
    return forward


@lru_cache(maxsize=2)
def _forward(points: tuple[tuple[float, ...], ...], cache: Path) -> mne.Forward:
    def build() -> mne.Forward:
        positions = {f"E{row}": np.array(point) for row, point in enumerate(points)}
        info = with_positions(mne.create_info(list(positions), 1000.0, "eeg"), positions)
        sources, bem = _sources(), _bem()
        logger.info("Computing the template head's lead field; later runs reuse it")
        return mne.make_forward_solution(info, fsaverage.head_to_mri(), sources, bem, verbose="error")

    forward = cached_forward(fingerprint("template", VERSION, CONDUCTIVITY, np.round(points, 6) + 0.0), build)
    forward["sol"]["data"] = np.ascontiguousarray(forward["sol"]["data"])  # so that rows are quick to pick
    return forward


def _bem() -> mne.bem.ConductorModel:
    return cached_bem(
        fingerprint("template", VERSION, CONDUCTIVITY),
        lambda: mne.make_bem_model("fsaverage", 3, CONDUCTIVITY, subjects_dir(), verbose="error"),
    )


def _bem_scalp() -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices, in head coordinates, and the triangles of the BEM's outer surface."""

    def build() -> dict[str, np.ndarray]:
        (scalp,) = (layer for layer in _bem()["surfs"] if layer["id"] == FIFF.FIFFV_BEM_SURF_ID_HEAD)
        return {"vertices": fsaverage.to_head(scalp["rr"]), "triangles": scalp["tris"]}

    scalp = remembered_arrays(f"template-{VERSION}-scalp", build)
    return scalp["vertices"], scalp["triangles"]


def _sources() -> mne.SourceSpaces:
    return cached_file(
        f"template-{VERSION}-src.fif",
        lambda: mne.setup_source_space(
            "fsaverage", "ico4", subjects_dir=subjects_dir(), add_dist="patch", verbose="error"
        ),
        lambda src, path: src.save(path, verbose="error"),
        partial(mne.read_source_spaces, verbose="error"),
    )


def subjects_dir() -> Path:
    """Return a FreeSurfer folder with an ``fsaverage`` of 10,242 vertices a hemisphere, and its BEM."""
    files = remembered_arrays(f"template-{VERSION}-subject", _subject_files)
    try:
        return _unpack(files, cache_dir() / f"subjects-{VERSION}")
    except OSError:  # the cache cannot be written
        return _unpack(files, Path(_spare_folder().name))


def _unpack(files: dict[str, np.ndarray], folder: Path) -> Path:
    """Write the files that are missing or damaged."""
    for name, content in files.items():
        path = folder / "fsaverage" / name
        if not path.is_file() or path.read_bytes() != content.tobytes():
            with atomic_path(path) as scratch:
                scratch.write_bytes(content.tobytes())
    return folder


@lru_cache(maxsize=1)
def _spare_folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="eeg-stss-")


def _subject_files() -> dict[str, np.ndarray]:
    logger.info("Building the template head, which is done once and takes about half a minute")
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, write in _writers().items():
            path = Path(folder, Path(name).name)
            write(path)
            files[name] = np.fromfile(path, np.uint8)
    return files


def _writers() -> dict[str, Callable[[Path], object]]:
    writers: dict[str, Callable[[Path], object]] = {}
    for hemi in fsaverage.SIDES:
        for name, kind in _SURFACES.items():
            writers[f"surf/{hemi}.{name}"] = partial(_write_surface, kind, hemi)
        for name in ("curv", "sulc"):
            writers[f"surf/{hemi}.{name}"] = partial(_write_map, name, hemi)
    for name in ("inner_skull", "outer_skull", "outer_skin"):
        writers[f"bem/{name}.surf"] = partial(_write_layer, name)
    for name in ("fsaverage-head.fif", "fsaverage-fiducials.fif", "fsaverage-trans.fif"):
        writers[f"bem/{name}"] = partial(shutil.copyfile, fsaverage.MNE_FILES / name)
    return writers


def _write_surface(kind: str, hemi: str, path: Path) -> None:
    nib.freesurfer.write_geometry(path, *fsaverage.cortex_data(kind, hemi), create_stamp="eeg-stss")


def _write_map(kind: str, hemi: str, path: Path) -> None:
    nib.freesurfer.write_morph_data(path, *fsaverage.cortex_data(kind, hemi))


def _write_layer(name: str, path: Path) -> None:
    layers = fsaverage.layers()
    nib.freesurfer.write_geometry(path, 1e3 * layers[name], layers["triangles"], create_stamp="eeg-stss")
