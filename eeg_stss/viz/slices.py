"""Sources off the cortical surface, as slices over an MRI."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from mne.transforms import apply_trans
from scipy import ndimage

from ..head.anatomy import Anatomy, PathLike
from ..head.fsaverage import T1_FILE
from ..head.mni import MNI305_TO_152
from .canvas import GREY, MUTED

PLANES = ("sagittal", "coronal", "axial")
_SIDES = (("P", "A"), ("L", "R"), ("L", "R"))
_PIXEL_MM = 1.0
_BRAIN_MM = np.array([[-76.0, -110.0, -72.0], [76.0, 78.0, 86.0]])  # the box around fsaverage's brain

# From the source under each pixel (-1 for none) and the background's grey, to RGB.
Paint = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Slicer:
    """Cuts planes through the volume sources. Axis 0 gives sagittal planes, 1 coronal and 2 axial ones."""

    def __init__(self, anatomy: Anatomy, subjects_dir: PathLike | None = None) -> None:
        assert anatomy.grid_affine is not None
        self.anatomy = anatomy
        self.rows = np.flatnonzero(~anatomy.on_surface)
        self._grid = anatomy.to_grid(np.arange(1.0, len(anatomy.positions) + 1))
        self._to_voxel = np.linalg.inv(anatomy.grid_affine)
        self._voxel_mm = float(np.linalg.norm(anatomy.grid_affine[:3, :3], axis=0).min())
        self._mri = _read_mri(anatomy, subjects_dir or anatomy.subjects_dir)
        corners = np.r_[anatomy.positions, _BRAIN_MM] if anatomy.subject == "fsaverage" else anatomy.positions
        self.box = np.array([corners.min(0) - self._voxel_mm, corners.max(0) + self._voxel_mm])

    @property
    def widths(self) -> list[float]:
        """The width of each plane's picture in mm."""
        return [float(np.ptp(self.box[:, _across(axis)[0]])) for axis in range(3)]

    @property
    def middle(self) -> int:
        """The source to cut through when none is pointed out."""
        return self.nearest(self.anatomy.positions[self.rows].mean(0))

    def nearest(self, point: np.ndarray) -> int:
        return int(self.rows[np.linalg.norm(self.anatomy.positions[self.rows] - point, axis=1).argmin()])

    def clicked(self, axis: int, row: int, x: float, y: float) -> int:
        """Return the source at (x, y) in the plane through the source `row`."""
        point = self.anatomy.positions[row].copy()
        point[_across(axis)] = x, y
        return self.nearest(point)

    def draw_slice(self, ax: Axes, axis: int, row: int, paint: Paint, *, crosshairs: bool = True) -> None:
        """Draw the plane through a source, with crosshairs that leave the source itself clear."""
        position = self.anatomy.positions[row]
        points = self._plane(axis, position[axis])
        self._show(ax, axis, paint(self._rows_at(points), self._grey_at(points)), PLANES[axis])
        if not crosshairs:
            return
        (x, y), (low, high) = position[_across(axis)], self.box[:, _across(axis)]
        ax.hlines([y, y], [low[0], x + 12], [x - 12, high[0]], color="#0072b2", lw=0.6)
        ax.vlines([x, x], [low[1], y + 12], [y - 12, high[1]], color="#0072b2", lw=0.6)

    def draw_projection(self, ax: Axes, axis: int, strength: np.ndarray, paint: Paint) -> None:
        """Draw the strongest source on each line of sight, so that no source lies out of the plane."""
        low, high = self.box[:, axis]
        levels = np.arange(low, high, self._voxel_mm / 1.5)
        stack = np.stack([self._rows_at(self._plane(axis, level, step=2)) for level in levels])
        best = np.append(strength, -1)[stack].argmax(0)
        rows = np.take_along_axis(stack, best[None], 0)[0]
        outline = [self._grey_at(self._plane(axis, level, step=2)) < 1 for level in levels[::3]]
        thickness = np.mean(outline, axis=0)
        grey = np.where(thickness > 0, 0.92 - 0.2 * thickness, 1)
        self._show(ax, axis, paint(rows, grey), f"{PLANES[axis]} projection")

    def _plane(self, axis: int, level: float, step: float = _PIXEL_MM) -> np.ndarray:
        edges = [np.linspace(a, b, round((b - a) / step) + 1) for a, b in self.box.T[_across(axis)]]
        x, y = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges))
        points = np.full((*x.shape, 3), float(level))
        points[..., _across(axis)] = np.stack([x, y], axis=-1)
        return points

    def _rows_at(self, points: np.ndarray) -> np.ndarray:
        return _sample(self._grid, self._to_voxel, points, order=0).astype(int) - 1

    def _grey_at(self, points: np.ndarray) -> np.ndarray:
        """The brain in pale greys on white or, with no MRI, the source space's own shape."""
        if self._mri is None:
            return np.where(self._rows_at(points) >= 0, GREY, 1.0)
        intensity = _sample(*self._mri, points, order=1).clip(0, 1)
        return np.where(intensity > 0.15, 0.15 + 0.75 * intensity, 1.0)

    def _show(self, ax: Axes, axis: int, image: np.ndarray, name: str) -> None:
        (left, bottom), (right, top) = self.box[:, _across(axis)]
        ax.imshow(image, origin="lower", extent=(left, right, bottom, top))
        ax.set(xlim=(left, right), ylim=(bottom, top))
        ax.set_axis_off()
        small: dict[str, Any] = {"color": MUTED, "fontsize": 7.5, "transform": ax.transAxes, "va": "top"}
        ax.text(0.5, -0.01, name, ha="center", **small)
        for x, side in zip((0.05, 0.95), _SIDES[axis], strict=True):
            ax.text(x, 0.98, side, ha="center", **small)


def _across(axis: int) -> list[int]:
    return [other for other in range(3) if other != axis]


def _sample(volume: np.ndarray, to_voxel: np.ndarray, points: np.ndarray, *, order: int) -> np.ndarray:
    voxels = np.moveaxis(apply_trans(to_voxel, points), -1, 0)
    return ndimage.map_coordinates(volume, voxels, order=order, mode="grid-constant")


def _read_mri(anatomy: Anatomy, folder: PathLike | None) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the subject's MRI, scaled to about 1, and the transform from MRI coordinates to its voxels."""
    paths = []
    if anatomy.subject and folder:
        paths += [Path(folder).expanduser() / anatomy.subject / "mri" / f"{n}.mgz" for n in ("brain", "T1")]
    if anatomy.subject == "fsaverage":
        paths.append(T1_FILE)
    for path in paths:
        try:
            image = nib.load(path)
            data = np.asarray(image.dataobj, np.float32)
        except (OSError, ValueError, EOFError, nib.filebasedimages.ImageFileError):
            continue
        if (bright := data[data > 0]).size:
            if path.suffix == ".mgz":
                to_voxel = np.linalg.inv(image.header.get_vox2ras_tkr())
            else:
                to_voxel = np.linalg.inv(image.affine) @ MNI305_TO_152
            return data / np.percentile(bright[::7], 99), to_voxel
    return None
