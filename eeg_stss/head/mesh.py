"""The geometry of a source space: who neighbours whom, how far apart along the cortex, and how large."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .._util.cache import fingerprint, remembered_arrays


@dataclass(frozen=True)
class Mesh:
    """The sources of one hemisphere or volume as a graph.

    Attributes
    ----------
    edges : sparse array, shape (n_sources, n_sources)
        Symmetric. The geodesic distance in mm between each pair of neighbours.
    sizes : array, shape (n_sources,)
        The area in mm² that each source stands for, or its volume in mm³.
    is_surface : bool
    """

    edges: sparse.csr_array
    sizes: np.ndarray
    is_surface: bool


def vertex_normals(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Return the unit normal at each point: the mean of its triangles' normals, weighted by their areas."""
    a, b, c = points[triangles.T]
    faces = np.cross(b - a, c - a)
    normals = np.stack([np.bincount(triangles.ravel(), x.repeat(3), len(points)) for x in faces.T], axis=1)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)


def edge_lengths(points: np.ndarray, triangles: np.ndarray) -> sparse.coo_array:
    """Return the length of each side of the triangles, once: the upper triangle of the surface's graph."""
    a, b = sparse.triu(mne.spatial_tris_adjacency(triangles, verbose="error"), 1).coords
    lengths = np.linalg.norm(points[a] - points[b], axis=1).clip(1e-6)
    return sparse.coo_array((lengths, (a, b)), shape=(len(points),) * 2)


def nearest_on_triangles(
    targets: np.ndarray, points: np.ndarray, triangles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the three corners around the nearest spot of the surface to each target, and their weights."""
    near = triangles[KDTree(points[triangles].mean(1)).query(targets, 12)[1]]
    corners = points[near] - targets[:, None, None]  # (target, triangle, corner, axis)
    sides = np.roll(corners, -1, axis=2) - corners
    # The spot lies inside a triangle, where the weights are the areas that face the corners, or on a side.
    normals = np.cross(sides[:, :, :1], sides[:, :, 1:2])
    areas = np.roll(np.sum(np.cross(corners, sides) * normals, axis=3), -1, axis=2)
    inside = areas.clip(0) / areas.clip(0).sum(2, keepdims=True)
    along = (-np.sum(corners * sides, axis=3) / np.sum(sides**2, axis=3)).clip(0, 1)[..., None]
    on_sides = (1 - along) * np.eye(3) + along * np.roll(np.eye(3), 1, axis=1)
    weights = np.concatenate([inside[:, :, None], on_sides], axis=2)
    distances = np.linalg.norm(weights @ corners, axis=3).reshape(len(targets), -1)
    rows, (triangle, kind) = np.arange(len(targets)), np.divmod(distances.argmin(1), 4)
    return near[rows, triangle], weights[rows, triangle, kind]


def source_meshes(src: mne.SourceSpaces) -> list[Mesh]:
    """Return one mesh for each part of `src`, on the vertices in use."""
    return [_surface_mesh(part) if part["type"] == "surf" else _grid_mesh(part) for part in src]


def _surface_mesh(part: dict) -> Mesh:
    """Measure on the full surface, which every source space keeps even when ``use_tris`` is empty."""
    if not len(part["vertno"]):
        return Mesh(sparse.csr_array((0, 0)), np.zeros(0), True)
    points, triangles, sources = 1e3 * part["rr"], part["tris"], part["vertno"]
    # Rounded edge lengths are the same in head and MRI coordinates, so all caps on one cortex share an entry.
    shape = np.linalg.norm(points[triangles[:64, 0]] - points[triangles[-64:, 0]], axis=1).round(1)
    key = fingerprint(1, triangles, sources, shape, round(float(points.var(0).sum()), 1))
    arrays = remembered_arrays(f"mesh-{key}", lambda: _measure(points, triangles, sources))
    edges = sparse.csr_array((arrays["lengths"], tuple(arrays["pairs"])), shape=(len(sources),) * 2)
    return Mesh(edges, arrays["areas"], True)


def _measure(points: np.ndarray, triangles: np.ndarray, sources: np.ndarray) -> dict[str, np.ndarray]:
    """Give each source its nearest vertices along the surface. Sources whose cells touch are neighbours."""
    graph = edge_lengths(points, triangles)
    sides, lengths = np.transpose(graph.coords), graph.data
    distance, _, nearest = dijkstra(
        graph, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    cell = np.where(nearest >= 0, np.searchsorted(sources, nearest), -1)

    a, b = cell[sides].T
    across = np.flatnonzero((a != b) & (a >= 0))
    paths = distance[sides[across]].sum(1) + lengths[across]
    order = np.argsort(paths)
    pairs, first = np.unique(np.sort(np.c_[a, b][across[order]]), axis=0, return_index=True)
    paths = paths[order][first]

    # Where sources are missing (a label, or `mindist`), the cells at the rim would reach across the gap.
    closest = np.full(len(sources), np.inf)
    np.minimum.at(closest, pairs.ravel(), paths.repeat(2))
    spacing = np.median(closest) if len(pairs) else lengths.mean()
    near = paths < 4 * spacing
    pairs, paths = pairs[near], paths[near]
    inside = distance < 1.5 * spacing

    corners = points[triangles]
    thirds = (
        np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 6
    )
    vertex_areas = np.bincount(triangles.ravel(), thirds.repeat(3), len(points))
    return {
        "pairs": np.r_[pairs, pairs[:, ::-1]].T,
        "lengths": np.r_[paths, paths],
        "areas": np.bincount(cell[inside], vertex_areas[inside], len(sources)),
    }


def _grid_mesh(part: dict) -> Mesh:
    """Join each point of a volume or discrete source space to the 26 around it."""
    points = 1e3 * part["rr"][part["vertno"]]
    if len(points) < 2:
        return Mesh(sparse.csr_array((len(points),) * 2), np.full(len(points), 5.0**3), False)
    tree = KDTree(points)
    spacing = max(np.median(tree.query(points, 2)[0][:, 1]), 1e-3)
    i, j = tree.query_pairs(1.8 * spacing, output_type="ndarray").T
    lengths = np.linalg.norm(points[i] - points[j], axis=1).clip(1e-6)
    edges = sparse.csr_array((np.r_[lengths, lengths], (np.r_[i, j], np.r_[j, i])), shape=(len(points),) * 2)
    return Mesh(edges, np.full(len(points), spacing**3), False)
