"""The cortex as it is drawn: folded and inflated, shaded by its sulci, and seen from named sides."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import TriMesh
from matplotlib.tri import Triangulation
from nibabel import freesurfer
from scipy import sparse

from ..head.anatomy import Anatomy, PathLike
from ..head.fsaverage import N_VERTICES, cortex_data
from ..head.mesh import vertex_normals
from ..head.surface import Surface
from .canvas import GREY

SURFACES = ("inflated", "folded")
_GAP_MM = 3.0  # between the midline and each inflated hemisphere
_LIGHT = np.array([-0.25, 0.35, 1.0]) / np.linalg.norm([-0.25, 0.35, 1.0])


class View(NamedTuple):
    eye: tuple[float, float, float]  # the direction in which the viewer stands
    up: tuple[float, float, float]
    hemis: tuple[str, ...]

    @property
    def hidden(self) -> str | None:
        """The hemisphere that would be in the way. A cortex that rotates shows all others."""
        nearer = "rh" if self.eye[0] > 0 else "lh"
        return None if nearer in self.hemis else nearer


VIEWS = {
    "left lateral": View((-1, 0, 0), (0, 0, 1), ("lh",)),
    "right lateral": View((1, 0, 0), (0, 0, 1), ("rh",)),
    "dorsal": View((0, 0, 1), (0, 1, 0), ("lh", "rh")),
    "ventral": View((0, 0, -1), (0, 1, 0), ("lh", "rh")),
    "posterior": View((0, -1, 0), (0, 0, 1), ("lh", "rh")),
    "anterior": View((0, 1, 0), (0, 0, 1), ("lh", "rh")),
    "left medial": View((1, 0, 0), (0, 0, 1), ("lh",)),
    "right medial": View((-1, 0, 0), (0, 0, 1), ("rh",)),
}


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """One hemisphere's mesh, in mm.

    Attributes
    ----------
    points : dict of array, shape (n_points, 3)
        For each of `SURFACES`.
    grey : array, shape (n_points,)
        Darker in a sulcus.
    spread : sparse array, shape (n_points, n_sources)
        Interpolates the rows of a result to the points.
    rows : array, shape (n_points,)
        The source nearest to each point, or -1 where the forward has none.
    vertices : array, shape (n_points,)
        FreeSurfer's vertex numbers.
    """

    points: dict[str, np.ndarray]
    triangles: np.ndarray
    grey: np.ndarray
    spread: sparse.csr_array
    rows: np.ndarray
    vertices: np.ndarray

    def point_of(self, row: int) -> int | None:
        """Return the point that a source lies on, or None if it is not in this hemisphere."""
        weights = self.spread[:, [row]].toarray().ravel()
        return int(weights.argmax()) if weights.any() else None

    @cached_property
    def normals(self) -> dict[str, np.ndarray]:
        """The outward unit vector at each point, for each of `SURFACES`."""
        return {surface: vertex_normals(points, self.triangles) for surface, points in self.points.items()}

    def outlines(self, regions: np.ndarray) -> dict[str, np.ndarray]:
        """Return the borders between the sources' `regions` as segments, (n, 2, 3), above each surface."""
        member = sparse.csr_array((np.ones(len(regions), np.float32), (np.arange(len(regions)), regions + 1)))
        scores = _row_normalized(_neighbours(self.triangles, len(self.grey))) @ (self.spread @ member)
        scores = scores.astype(np.float32).toarray()
        return {
            surface: borders(points + 0.3 * self.normals[surface], self.triangles, scores)
            for surface, points in self.points.items()
        }

    def label_place(self, surface: str) -> np.ndarray:
        """Return a point beside the hemisphere, for its L or R, that no named view hides."""
        low, high = self.points[surface].min(0), self.points[surface].max(0)
        return np.array([max(low[0], high[0], key=abs), *(0.1 * low + 0.9 * high)[1:]])


def hemispheres(
    anatomy: Anatomy, *, max_points: float = N_VERTICES, subjects_dir: PathLike | None = None
) -> dict[str, Hemisphere]:
    """Return the subject's full surfaces where they are at hand and small enough, or else the stored ones."""
    folder = subjects_dir or anatomy.subjects_dir
    meshes = {}
    for name, surface in anatomy.surfaces.items():
        full = _full_surface(anatomy.subject, folder, name, surface, max_points)
        folded, inflated, sulc, triangles = full or _stored_surface(surface)
        index = np.flatnonzero(surface.sources >= 0)
        shape = (len(surface.points), len(anatomy.positions))
        spread = sparse.csr_array((np.ones(len(index)), (index, surface.sources[index])), shape=shape)
        rows, vertices = surface.sources, surface.vertices
        if full:
            upsample = _interpolation(triangles, surface.vertices)
            spread, rows, vertices = upsample @ spread, rows[_heaviest(upsample)], np.arange(len(folded))
        inflated = inflated - (inflated.min(0) + inflated.max(0)) / 2
        inflated[:, 0] += (inflated[:, 0].max() + _GAP_MM) * (-1 if name == "lh" else 1)
        grey = GREY - 0.12 * np.tanh(2.5 * sulc / (sulc.std() or 1))
        points = {"inflated": inflated, "folded": folded}
        meshes[name] = Hemisphere(points, triangles, grey, spread.astype(np.float32), rows, vertices)
    return meshes


def best_view(cortex: dict[str, Hemisphere], row: int) -> str:
    """Return the view that faces a source most squarely."""
    for name, hemi in cortex.items():
        if (point := hemi.point_of(row)) is not None:
            points = hemi.points["inflated"]
            around = np.linalg.norm(points - points[point], axis=1) < 20
            normal = hemi.normals["inflated"][around].mean(0)
            normal /= np.linalg.norm(normal)
            inwards = normal[0] * (1 if name == "lh" else -1) > 0.5  # the other hemisphere is in the way
            views = [key for key, view in VIEWS.items() if name in view.hemis]
            views = [key for key in views if not inwards or len(VIEWS[key].hemis) == 1]
            # A lateral view shows the most landmarks, so it wins unless another is clearly better.
            return max(views, key=lambda key: normal @ VIEWS[key].eye + 0.1 * key.endswith("lateral"))
    return "dorsal"


def project(points: np.ndarray, view: View) -> np.ndarray:
    """Return the coordinates to the right, upwards and towards the viewer."""
    return points @ np.array([np.cross(view.up, view.eye), view.up, view.eye]).T


def draw_mesh(
    ax: Axes, points: np.ndarray, normals: np.ndarray, triangles: np.ndarray, colours: np.ndarray
) -> None:
    """Draw projected points with an RGB colour each: lit, and the triangles that face us from far to near."""
    x, y, z = (axis[triangles.T] for axis in np.ascontiguousarray(points.T))
    facing = (x[1] - x[0]) * (y[2] - y[0]) > (y[1] - y[0]) * (x[2] - x[0])
    order = np.argsort(z.sum(0)[facing])
    light = 0.5 + 0.55 * (normals @ _LIGHT).clip(0)
    mesh = TriMesh(Triangulation(points[:, 0], points[:, 1], triangles[facing][order]))
    mesh.set_facecolor(np.c_[(colours * light[:, None]).clip(0, 1), np.ones(len(points))])  # type: ignore[arg-type]
    mesh.set_in_layout(False)
    ax.add_collection(mesh, autolim=False)


def borders(points: np.ndarray, triangles: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the segments, (n, 2, 3), along which the highest of `scores`, (n_points, n_labels), changes."""
    labels = scores.argmax(1)
    a = triangles[np.ptp(labels[triangles], axis=1) > 0]
    b = a[:, [1, 2, 0]]
    cut = labels[a] != labels[b]
    lead_a, lead_b = (scores[p, labels[p]] - scores[p, labels[q]] for p, q in ((a, b), (b, a)))
    share = (lead_a / (lead_a + lead_b).clip(1e-12))[..., None]
    crossings = (1 - share) * points[a] + share * points[b]
    centres = (crossings * cut[..., None]).sum(1) / cut.sum(1, keepdims=True)
    three = cut.all(1)  # three labels meet in the triangle's middle
    spokes = np.stack([crossings[three].reshape(-1, 3), centres[three].repeat(3, axis=0)], axis=1)
    return np.concatenate([crossings[cut & ~three[:, None]].reshape(-1, 2, 3), spokes])


def _full_surface(
    subject: str | None, folder: PathLike | None, name: str, surface: Surface, max_points: float
) -> tuple[np.ndarray, ...] | None:
    if subject == "fsaverage" and surface.vertices[-1] < N_VERTICES <= max_points:
        folded, triangles, inflated, sulc = _template_surface(name)
    elif subject and folder and surface.n_full <= max_points:
        stem = Path(folder).expanduser() / subject / "surf" / name
        try:
            folded, triangles = freesurfer.read_geometry(f"{stem}.white")
            inflated = freesurfer.read_geometry(f"{stem}.inflated")[0]
            sulc = freesurfer.read_morph_data(f"{stem}.sulc")
        except (OSError, ValueError, IndexError):
            return None
        if not len(folded) == len(inflated) == len(sulc) == surface.n_full:
            return None  # another reconstruction than the one that the result was made on
    else:
        return None
    return folded.astype(float), inflated.astype(float), sulc.astype(float), triangles.astype(int)


@cache
def _template_surface(name: str) -> tuple[np.ndarray, ...]:
    return *cortex_data("white", name), cortex_data("infl", name)[0], cortex_data("sulc", name)[0]


def _stored_surface(surface: Surface) -> tuple[np.ndarray, ...]:
    """Where the forward came without its FreeSurfer folder, smoothing stands in for inflation."""
    folded, inflated, sulc = surface.points.astype(float), surface.inflated, surface.sulc
    if inflated is None or sulc is None:
        average = _row_normalized(_neighbours(surface.triangles, len(folded)))
        smooth = folded
        for _ in range(len(folded) // 150):
            smooth = average @ smooth
        if sulc is None:
            depth = ((smooth - folded) * vertex_normals(smooth, surface.triangles)).sum(1)
            sulc = depth - np.median(depth)
        if inflated is None:
            inflated = smooth * np.ptp(folded[:, 1]) / np.ptp(smooth[:, 1])
    return folded, inflated.astype(float), sulc, surface.triangles


def _interpolation(triangles: np.ndarray, known: np.ndarray) -> sparse.csr_array:
    """Grow values outwards from the `known` points, each new one the mean of its filled neighbours."""
    n_points = int(triangles.max()) + 1
    neighbours = _neighbours(triangles, n_points)
    weights = sparse.eye_array(n_points, format="csc")[:, known].tocsr()
    free = np.ones(n_points)
    free[known] = 0
    empty, n_rings = free.copy(), 0
    while empty.any() and (ring := sparse.diags_array(empty) @ neighbours @ weights).sum():
        weights = weights + _row_normalized(ring)
        empty[ring.sum(1) > 0] = 0
        n_rings += 1
    relax = sparse.diags_array(free) @ _row_normalized(neighbours) + sparse.diags_array(1 - free)
    for _ in range(min(n_rings - 1, 4)):  # rounds off the cells' corners
        weights = relax @ weights
    return weights.tocsr()


def _heaviest(weights: sparse.csr_array) -> np.ndarray:
    """Return the column of each row's largest weight. SciPy's argmax loops over the rows in Python."""
    rows, columns = weights.tocoo().coords
    order = np.argsort(weights.data, kind="stable")
    heaviest = np.zeros(weights.shape[0], int)
    heaviest[rows[order]] = columns[order]  # the last assignment stays
    return heaviest


def _neighbours(triangles: np.ndarray, n_points: int) -> sparse.csr_array:
    """Each point counts as its own neighbour."""
    pairs = (triangles.ravel(), triangles[:, [1, 2, 0]].ravel())
    sides = sparse.csr_array((np.ones(triangles.size), pairs), shape=(n_points, n_points))
    return (sides + sides.T + sparse.eye_array(n_points)).sign().tocsr()


def _row_normalized(matrix: sparse.csr_array) -> sparse.csr_array:
    return (sparse.diags_array(1 / matrix.sum(1).clip(1e-12)) @ matrix).tocsr()
