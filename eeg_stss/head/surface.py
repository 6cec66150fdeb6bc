"""A hemisphere as a mesh that is small enough to store with every result."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from nibabel import freesurfer
from scipy.sparse.csgraph import dijkstra

from .._util.cache import fingerprint, remembered_arrays
from .mesh import Mesh, edge_lengths

_FILLER_MM = 6.0  # the mesh's spacing where the cortex has no sources


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Surface:
    """One whole hemisphere, at about the resolution of its sources.

    Every source is a point of the mesh. Further points complete it where the forward has no sources.

    Attributes
    ----------
    points : array, shape (n_points, 3)
        The folded cortex, in MRI coordinates and mm.
    triangles : array, shape (n_triangles, 3)
        Rows of `points`.
    vertices : array, shape (n_points,)
        Each point's vertex number on the FreeSurfer surface, ascending.
    sources : array, shape (n_points,)
        Each point's row in the result's data, or -1 if it is no source.
    n_full : int
        The number of vertices of the FreeSurfer surface.
    inflated, sphere : array, shape (n_points, 3) | None
        The same points on ``?h.inflated`` and ``?h.sphere.reg``, if those were at hand.
    sulc : array, shape (n_points,) | None
        Sulcal depth, positive in a sulcus, if it was at hand.
    """

    points: np.ndarray
    triangles: np.ndarray
    vertices: np.ndarray
    sources: np.ndarray
    n_full: int
    inflated: np.ndarray | None
    sphere: np.ndarray | None
    sulc: np.ndarray | None

    def paint(self, values: np.ndarray, fill: float = 0.0) -> np.ndarray:
        """Take `values`, one row for each source of the result, to one row for each point."""
        painted = np.full((len(self.points), *values.shape[1:]), fill, values.dtype)
        painted[self.sources >= 0] = values[self.sources[self.sources >= 0]]
        return painted


def make_surface(
    part: dict, mesh: Mesh, *, first_row: int, to_mri: np.ndarray, stem: Path | None, is_fsaverage: bool
) -> Surface:
    """Describe one part of a source space. `stem` is ``subject/surf/lh`` or ``rh``, and `to_mri` is in mm."""
    triangles = part.get("use_tris")
    if triangles is None or not np.size(triangles):  # restricting a forward leaves the shape (1, 0)
        triangles = part["tris"] if len(part["vertno"]) == part["np"] else _coarse_triangles(part, mesh)
    vertices = np.union1d(triangles, part["vertno"]).astype(np.int32)
    sources = np.full(len(vertices), -1, np.int32)
    sources[np.searchsorted(vertices, part["vertno"])] = first_row + np.arange(len(part["vertno"]))

    def read(name: str) -> np.ndarray | None:
        if stem is None:
            return None
        try:
            path = f"{stem}.{name}"
            values = freesurfer.read_morph_data(path) if name == "sulc" else freesurfer.read_geometry(path)[0]
        except (OSError, ValueError, IndexError):
            return None
        # fsaverage's coarser meshes are the first vertices of its finer ones.
        fits = len(values) > vertices[-1] if is_fsaverage else len(values) == part["np"]
        return values[vertices].astype(np.float32) if fits else None

    return Surface(
        points=(1e3 * part["rr"][vertices] @ to_mri[:3, :3].T + to_mri[:3, 3]).astype(np.float32),
        triangles=np.searchsorted(vertices, triangles).astype(np.int32),
        vertices=vertices,
        sources=sources,
        n_full=int(part["np"]),
        inflated=read("inflated"),
        sphere=read("sphere.reg"),
        sulc=read("sulc"),
    )


def _coarse_triangles(part: dict, mesh: Mesh) -> np.ndarray:
    """Triangulate the sources, and fillers far from them, wherever three of their geodesic cells meet."""
    points, triangles, sources = 1e3 * part["rr"], part["tris"], part["vertno"]
    spacing = float(np.median(mesh.edges.data)) if mesh.edges.nnz else _FILLER_MM

    def build() -> dict[str, np.ndarray]:
        graph = edge_lengths(points, triangles).tocsr()
        far = np.ones(len(points), bool)
        if len(sources):
            far = np.isinf(dijkstra(graph, directed=False, indices=sources, min_only=True, limit=spacing))
        # One filler in each cube for each way that the cortex faces, which keeps the banks of a sulcus apart.
        normals = part["nn"][far]
        facing = np.c_[normals, -normals].argmax(1)
        _, first = np.unique(np.c_[points[far] // (1.5 * _FILLER_MM), facing], axis=0, return_index=True)
        seeds = np.r_[sources, np.flatnonzero(far)[first]].astype(int)
        cells = dijkstra(graph, directed=False, indices=seeds, min_only=True, return_predecessors=True)[2]
        corners = cells[triangles]
        return {"triangles": corners[(corners != corners[:, [1, 2, 0]]).all(1) & (corners >= 0).all(1)]}

    key = fingerprint(1, triangles, sources, round(spacing, 2), round(float(points.var(0).sum()), 1))
    return remembered_arrays(f"triangles-{key}", build)["triangles"]
