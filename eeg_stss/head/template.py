"""The template head: fsaverage with a three-layer BEM, built offline and cached."""

import shutil
import tempfile
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import mne
import nibabel as nib
import numpy as np

from .._util.cache import cache_dir, cached_arrays, cached_file, fingerprint
from .._util.files import atomic_path
from . import fsaverage
from .electrodes import fit_electrodes, with_positions
from .forwards import CONDUCTIVITY, cached_bem, cached_forward, pick_rows
from .fsaverage import VERSION, standard_sites

_SURFACES = {"white": "white", "pial": "pial", "inflated": "infl", "sphere": "sphere", "sphere.reg": "sphere"}


def template_forward(info: mne.Info) -> mne.Forward:
    """Return the template's forward for the EEG channels of `info` that can be placed on its scalp.

    It has free orientations and 2,562 sources a hemisphere. Its source space is shared between calls: copy
    the forward before changing it in place.
    """
    return forward_at(fit_electrodes(info))


def forward_at(positions: dict[str, np.ndarray]) -> mne.Forward:
    """Return the template's forward for electrodes that already lie on its scalp, in head coordinates."""
    cap = {tuple(point) for point in positions.values()}
    sites = {tuple(point) for point in standard_sites().values()}
    points = tuple(sorted(sites if cap <= sites else cap))  # one forward serves every cap of 10-05 sites
    rows = {point: row for row, point in enumerate(points)}
    picks = [rows[tuple(point)] for point in positions.values()]
    return pick_rows(_forward(points, cache_dir()), picks, list(positions))


@lru_cache(maxsize=2)
def _forward(points: tuple[tuple[float, ...], ...], cache: Path) -> mne.Forward:
    def build() -> mne.Forward:
        mne.utils.logger.info("Computing the template head's forward model; later runs reuse it")
        positions = {f"E{row}": np.array(point) for row, point in enumerate(points)}
        info = with_positions(mne.create_info(list(positions), 1000.0, "eeg"), positions)
        bem = cached_bem(
            fingerprint("template", VERSION, CONDUCTIVITY),
            lambda: mne.make_bem_model("fsaverage", 3, CONDUCTIVITY, subjects_dir(), verbose="error"),
        )
        return mne.make_forward_solution(info, fsaverage.head_to_mri(), _sources(), bem, verbose="error")

    return cached_forward(fingerprint("template", VERSION, CONDUCTIVITY, np.round(points, 6) + 0.0), build)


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
    files = cached_arrays(f"template-{VERSION}-subject", _subject_files)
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
