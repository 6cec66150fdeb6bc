"""The sources as the solver sees them, and the way back to currents at the forward's vertices."""

from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from scipy import sparse

from ..head.anatomy import PathLike
from ..head.kernel import Modes, diffusion_modes, smoothing_matrix
from ..head.mask import cortex_mask
from ..head.mesh import Mesh, source_meshes


@dataclass(frozen=True, eq=False)
class Sources:
    """The D sources that may be active, among the forward's V vertices.

    Attributes
    ----------
    used : array of bool, shape (V,)
        False on the medial wall, and where the lead field is zero.
    gain : array, shape (n_channels, O, D)
        The lead field of each source's `spread` in V / A·m, with tangential orientations scaled down.
    axes : array, shape (V, O, 3)
        The orientations in head coordinates, with that scale. On a surface the first is the normal.
    spread : sparse array, shape (V, D)
        The Gaussian bump of current that each source drives, which sums to one.
    signed : array of bool, shape (V,)
        Where the result is the current along the first axis, rather than its length.
    meshes : list of Mesh
    """

    used: np.ndarray
    gain: np.ndarray
    axes: np.ndarray
    spread: sparse.csr_array
    signed: np.ndarray
    meshes: list[Mesh]

    @cached_property
    def modes(self) -> list[Modes]:
        """The modes of each part that has sources, on those sources."""
        parts = np.split(self.used, np.cumsum([len(mesh.sizes) for mesh in self.meshes])[:-1])
        whole = [
            (diffusion_modes(mesh), used) for mesh, used in zip(self.meshes, parts, strict=True) if used.any()
        ]
        return [Modes(modes.vectors[used], modes.rates) for modes, used in whole]

    @cached_property
    def areas(self) -> np.ndarray:
        """The cortex in mm² that each source stands for. A volume holds about 1 mm² in every 6 mm³."""
        return np.concatenate([mesh.sizes / (1 if mesh.is_surface else 6) for mesh in self.meshes])[self.used]


def find_sources(
    forward: mne.Forward, loose: float, coherence_mm: float, subjects_dir: PathLike | None
) -> Sources:
    """Orient the lead field, leave out the medial wall, and spread each source's current."""
    meshes = source_meshes(forward["src"])
    counts = [len(mesh.sizes) for mesh in meshes]
    on_surface = np.repeat([mesh.is_surface for mesh in meshes], counts)
    oriented = on_surface | (not on_surface.any() and loose < 1)
    gain = forward["sol"]["data"].reshape(forward["nchan"], sum(counts), -1).transpose(0, 2, 1)
    axes = forward["source_nn"].reshape(sum(counts), -1, 3)
    if gain.shape[1] == 3:
        scales = np.sqrt(np.where(oriented[:, None], [1.0, loose, loose], 1.0))
        scales = (scales / np.linalg.norm(scales, axis=1, keepdims=True))[:, scales.any(0)]
        own, axes = axes, scales[:, :, None] * _local_axes(forward, oriented)[:, : scales.shape[1]]
        turn = (axes @ own.transpose(0, 2, 1)).T.astype(np.float32)
        gain = sum(gain[:, None, i].astype(np.float32) * turn[i] for i in range(3))

    used = gain.any((0, 1))
    cortex = used & cortex_mask(forward["src"], subjects_dir)
    used = cortex if cortex.any() else used
    if not used.any():
        raise ValueError("The forward's lead field is zero everywhere. Check its BEM and its transform.")
    spread = sparse.block_diag([smoothing_matrix(mesh, coherence_mm) for mesh in meshes], format="csr")
    spread = (sparse.diags_array(used.astype(float)) @ spread)[:, used]
    spread = sparse.csr_array(spread / spread.sum(0), dtype=np.float32)
    gain = (gain.reshape(-1, len(used)).astype(np.float32) @ spread).reshape(*gain.shape[:2], -1)
    signed = oriented & (loose < 1) | (gain.shape[1] == 1)
    return Sources(used, np.ascontiguousarray(gain), axes, spread, signed, meshes)


def _local_axes(forward: mne.Forward, oriented: np.ndarray) -> np.ndarray:
    """Return each source's normal and two tangents, or x, y and z where it has no normal.

    The tangents are one fixed direction projected onto the surface, so that they agree between neighbours.
    """
    normals = np.concatenate([_normals(part) for part in forward["src"]])
    normals = np.where(oriented[:, None], normals, [1.0, 0.0, 0.0])
    first = np.cross(normals, np.where(abs(normals[:, 2:]) < 0.999, [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]))
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([normals, first, np.cross(normals, first)], axis=1)


def _normals(part: dict) -> np.ndarray:
    """Average over the cortex that each source stands for, as MNE does with ``use_cps=True``."""
    if part.get("patch_inds") is None or not part["nuse"]:
        return part["nn"][part["vertno"]]
    members = [part["pinfo"][number] for number in part["patch_inds"]]
    sums = np.add.reduceat(part["nn"][np.concatenate(members)], np.cumsum([0, *map(len, members[:-1])]))
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)
