"""What a result keeps of its forward model, so that it can be queried, drawn and exported without it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy import sparse

from . import template
from .mesh import source_meshes
from .surface import Surface, make_surface

Estimate: TypeAlias = "mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate"
PathLike: TypeAlias = str | os.PathLike[str]

HEMIS = ("lh", "rh")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Anatomy:
    """The sources and electrodes of a result. Lengths are in mm, and coordinates in MNE's MRI frame.

    Attributes
    ----------
    subject, subjects_dir : str | None
        The FreeSurfer subject, and where its folder was when the result was made.
    on_template : bool
        Whether the template head stood in for the subject's own.
    parts : tuple of str
        Each part of the source space: "lh", "rh", or a volume's name ("volume" if it has none).
    vertices : tuple of array
        Each part's vertex numbers. One after the other, they are the rows of the result's data.
    positions, normals : array, shape (n_sources, 3)
    mri_to_mni : array, shape (4, 4) | None
        None if the subject's Talairach transform was not at hand.
    sizes : array, shape (n_sources,)
        The area in mm² that each source stands for or, off the surface, its volume in mm³.
    edges : sparse array, shape (n_sources, n_sources)
        Symmetric: the distance between neighbours, along the cortex on a surface. No edge joins two parts.
    surfaces : dict of Surface
        A mesh to draw for "lh" and for "rh". Empty for a volume.
    ch_names : tuple of str
    electrodes : array, shape (n_channels, 3)
    head_to_mri : array, shape (4, 4)
    grid_shape : tuple of int | None
    grid_affine : array, shape (4, 4) | None
        From voxel indices to MRI coordinates, for the sources off the surface. None if there are none.
    mri_to_ras : array, shape (4, 4)
        To the scanner coordinates of the subject's MRI. The identity if they are unknown.
    """

    subject: str | None
    subjects_dir: str | None
    on_template: bool
    parts: tuple[str, ...]
    vertices: tuple[np.ndarray, ...]
    positions: np.ndarray
    normals: np.ndarray
    mri_to_mni: np.ndarray | None
    sizes: np.ndarray
    edges: sparse.csr_array
    surfaces: dict[str, Surface]
    ch_names: tuple[str, ...]
    electrodes: np.ndarray
    head_to_mri: np.ndarray
    grid_shape: tuple[int, ...] | None
    grid_affine: np.ndarray | None
    mri_to_ras: np.ndarray

    @classmethod
    def from_forward(
        cls, forward: mne.Forward, info: mne.Info, *, subjects_dir: PathLike | None, on_template: bool
    ) -> Self:
        """Describe the sources of `forward` and the channels of `info`."""
        return cls.from_source_space(
            forward["src"], forward["mri_head_t"], info, subjects_dir=subjects_dir, on_template=on_template
        )

    @classmethod
    def from_source_space(
        cls,
        src: mne.SourceSpaces,
        trans: mne.Transform,
        info: mne.Info | None,
        *,
        subjects_dir: PathLike | None,
        on_template: bool,
    ) -> Self:
        """Like `from_forward`. `trans` joins the head and MRI frames, in either direction."""
        head_to_mri = _in_mm(trans)
        if trans["from"] != FIFF.FIFFV_COORD_HEAD:
            head_to_mri = np.linalg.inv(head_to_mri)
        to_mri = head_to_mri if src[0]["coord_frame"] == FIFF.FIFFV_COORD_HEAD else np.eye(4)
        subject = "fsaverage" if on_template else src[0].get("subject_his_id") or None
        subjects_dir = subjects_dir or mne.get_config("SUBJECTS_DIR")
        folder = Path(subjects_dir).expanduser().absolute() if subjects_dir else None
        home = template.subjects_dir() if on_template else folder

        meshes = source_meshes(src)
        parts = tuple(_part_name(part) for part in src)
        counts = [len(part["vertno"]) for part in src]
        surfaces = {
            name: make_surface(
                src[i],
                meshes[i],
                first_row=sum(counts[:i]),
                to_mri=to_mri,
                stem=home / subject / "surf" / name if home and subject else None,
                is_fsaverage=subject == "fsaverage",
            )
            for i, name in enumerate(parts)
            if meshes[i].is_surface
        }
        positions = apply_trans(to_mri, 1e3 * np.concatenate([part["rr"][part["vertno"]] for part in src]))
        normals = np.concatenate([part["nn"][part["vertno"]] for part in src]) @ to_mri[:3, :3].T
        sizes = np.concatenate([mesh.sizes for mesh in meshes])
        volumes = [part for part in src if part["type"] != "surf"]
        inside = np.repeat([not mesh.is_surface for mesh in meshes], counts)
        grid_shape, grid_affine = _grid(volumes, positions[inside], sizes[inside])
        to_ras = next((part["mri_ras_t"] for part in volumes if part.get("mri_ras_t") is not None), None)
        channels = [] if info is None else info["chs"]
        electrodes = 1e3 * np.reshape([channel["loc"][:3] for channel in channels], (-1, 3))
        return cls(
            subject=subject,
            subjects_dir=str(folder) if folder else None,
            on_template=bool(on_template),
            parts=parts,
            vertices=tuple(np.array(part["vertno"], int) for part in src),
            positions=positions.astype(np.float32),
            normals=normals.astype(np.float32),
            mri_to_mni=_mri_to_mni(subject, folder),
            sizes=sizes.astype(np.float32),
            edges=sparse.csr_array(sparse.block_diag([mesh.edges for mesh in meshes]), dtype=np.float32),
            surfaces=surfaces,
            ch_names=tuple(channel["ch_name"] for channel in channels),
            electrodes=apply_trans(head_to_mri, electrodes),
            head_to_mri=head_to_mri,
            grid_shape=grid_shape,
            grid_affine=grid_affine,
            mri_to_ras=np.eye(4) if to_ras is None else _in_mm(to_ras),
        )

    @property
    def kind(self) -> str:
        """One of "surface", "volume" (discrete source spaces too) and "mixed"."""
        if not self.surfaces:
            return "volume"
        return "surface" if len(self.surfaces) == len(self.parts) else "mixed"

    @property
    def mni(self) -> np.ndarray | None:
        """Each source's MNI305 coordinates in mm, as `mne.vertex_to_mni` gives them. None if unknown."""
        return None if self.mri_to_mni is None else apply_trans(self.mri_to_mni, self.positions)

    @property
    def part_index(self) -> np.ndarray:
        """Each source's index into `parts`."""
        return np.repeat(np.arange(len(self.parts)), [len(vertices) for vertices in self.vertices])

    @property
    def on_surface(self) -> np.ndarray:
        """Whether each source lies on a cortical surface."""
        return np.isin(self.parts, list(self.surfaces))[self.part_index]

    def estimate(self, data: np.ndarray, tmin: float, tstep: float) -> Estimate:
        """Wrap `data`, (n_sources, n_times) or (n_sources, 3, n_times), in the MNE class that fits."""
        scalar, vector = {
            "surface": (mne.SourceEstimate, mne.VectorSourceEstimate),
            "volume": (mne.VolSourceEstimate, mne.VolVectorSourceEstimate),
            "mixed": (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate),
        }[self.kind]
        vertices = [vertices.copy() for vertices in self.vertices]
        return (vector if data.ndim == 3 else scalar)(data, vertices, tmin, tstep, self.subject)

    def to_grid(self, values: np.ndarray) -> np.ndarray:
        """Put the rows of `values` (one for each source) that lie off the surface into their voxels.

        The shape is ``grid_shape + values.shape[1:]``. Irregular points that share a voxel give it the
        values of the one with the largest magnitude.
        """
        if self.grid_shape is None or self.grid_affine is None:
            raise ValueError("This result has surface sources only, so it has no voxels.")
        rows = np.flatnonzero(~self.on_surface)
        rows = rows[np.argsort(abs(values[rows]).reshape(len(rows), -1).max(1))]
        voxels = np.rint(apply_trans(np.linalg.inv(self.grid_affine), self.positions[rows])).astype(int)
        grid = np.zeros(self.grid_shape + values.shape[1:], np.float32)
        grid[tuple(voxels.T)] = values[rows]
        return grid


def _in_mm(trans: mne.Transform, *, scale_axes: bool = False) -> np.ndarray:
    matrix = np.array(trans["trans"], float)
    matrix[:3, 0 if scale_axes else 3 :] *= 1e3
    return matrix


def _part_name(part: dict) -> str:
    if part["type"] == "surf":
        return "rh" if part["id"] == FIFF.FIFFV_MNE_SURF_RIGHT_HEMI else "lh"
    return part.get("seg_name") or "volume"


def _mri_to_mni(subject: str | None, folder: Path | None) -> np.ndarray | None:
    if subject == "fsaverage":
        return np.eye(4)
    if subject is None or folder is None:
        return None
    try:
        return _in_mm(mne.read_talxfm(subject, folder, verbose="error"))
    except (OSError, ValueError):
        return None


def _grid(
    volumes: list[dict], positions: np.ndarray, sizes: np.ndarray
) -> tuple[tuple[int, ...] | None, np.ndarray | None]:
    """Return the source space's own grid or, for discrete points, one with their spacing."""
    if not len(positions):
        return None, None
    if all(part["type"] == "vol" for part in volumes):
        affines = [_in_mm(part["src_mri_t"], scale_axes=True) for part in volumes]
        if np.allclose(affines, affines[0]):
            return tuple(int(n) for n in np.max([part["shape"] for part in volumes], axis=0)), affines[0]
    spacing = max(float(np.cbrt(sizes.min())), 2.0)
    affine = np.diag([spacing, spacing, spacing, 1.0])
    affine[:3, 3] = positions.min(0) - spacing
    return tuple(int(n) + 3 for n in np.rint(np.ptp(positions, axis=0) / spacing)), affine
