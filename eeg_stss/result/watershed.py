"""The patches of a result that was stored without generators: a watershed segmentation of its support.

A patch's position is uncertain, so its probability is spread over many sources and may be low at each. The
support is therefore blurred along the cortex, and pauses in time are filled. Each source and time then
climbs to its nearest summit, and hills that no deep valley separates are joined.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

BACKGROUND = 0.01  # a source that is less likely than this belongs to no patch
_BLUR_MM = 15.0  # where the tent-shaped blur reaches zero
_VALLEY = 0.5  # two hills are distinct if the pass between them is under this share of the lower one
_BLOCK = 256  # sources whose distances are held at once


def watershed(support: np.ndarray, edges: sparse.csr_array, gap: int) -> np.ndarray:
    """Return each source and time's segment, or -1 for background. Pauses of `gap` samples are bridged."""
    counted = support >= BACKGROUND
    numbers = np.full(support.shape, -1, np.int32)
    active = np.flatnonzero(counted.any(1))
    if not len(active):
        return numbers
    rows, blur = _blur(edges, active)
    height = blur @ (support[active] * counted[active]).astype(np.float32)
    height = ndimage.grey_closing(height, size=(1, gap + 1), mode="nearest")
    neighbours = _neighbour_table(sparse.csr_array(edges[rows][:, rows]))
    hills, summits = _climb(height, neighbours)
    joined = _join(summits, *_passes(hills, height, neighbours))
    numbers[rows] = joined[hills]
    numbers[counted] = np.unique(numbers[counted], return_inverse=True)[1]
    numbers[~counted] = -1
    return numbers


def _blur(edges: sparse.csr_array, active: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the sources within reach of `active`, and weights of shape (n_within_reach, n_active)."""
    reach = max(_BLUR_MM, 1.5 * float(np.median(edges.data))) if edges.nnz else _BLUR_MM
    rows = np.flatnonzero(np.isfinite(dijkstra(edges, indices=active, limit=reach, min_only=True)))
    blocks = []
    for start in range(0, len(rows), _BLOCK):
        distances = dijkstra(edges, indices=rows[start : start + _BLOCK], limit=reach)
        tent = sparse.csr_array(1 - np.minimum(distances, reach) / reach, dtype=np.float32)
        blocks.append(sparse.diags_array(1 / tent.sum(1)) @ tent[:, active])
    return rows, sparse.csr_array(sparse.vstack(blocks))


def _neighbour_table(edges: sparse.csr_array) -> np.ndarray:
    """Return each source's neighbours as a column, padded with the source itself."""
    degrees = np.diff(edges.indptr)
    sources = np.arange(len(degrees))
    table = np.tile(sources, (degrees.max(), 1))
    table[np.arange(edges.nnz) - edges.indptr[:-1].repeat(degrees), sources.repeat(degrees)] = edges.indices
    return table


def _steps(neighbours: np.ndarray, *arrays: np.ndarray) -> Iterator[list[np.ndarray]]:
    """Yield the arrays as seen from one step away, for each direction in space and in time."""
    for rows in neighbours:
        yield [array[rows] for array in arrays]
    samples = np.arange(arrays[0].shape[1])
    for shift in (-1, 1):
        yield [array.take(samples + shift, axis=1, mode="clip") for array in arrays]


def _climb(height: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Follow the steepest ascent. Return each point's hill, and each hill's height. Hill 0 is the plain."""
    points = np.arange(height.size, dtype=np.int32).reshape(height.shape)
    highest, uphill = height.copy(), points.copy()
    for there, point in _steps(neighbours, height, points):
        higher = there > highest
        np.copyto(highest, there, where=higher)
        np.copyto(uphill, point, where=higher)
    top = uphill.ravel()
    while not np.array_equal(further := top[top], top):
        top = further
    is_summit = (top == points.ravel()) & (height.ravel() > 0)
    hills = np.cumsum(is_summit, dtype=np.int32)[top].reshape(height.shape)
    return hills * (height > 0), np.r_[0, height.ravel()[is_summit]]


def _passes(hills: np.ndarray, height: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of hills that touch, and the highest pass between each pair, highest first."""
    base = int(hills.max()) + 1

    def highest(pairs: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(-levels, kind="stable")
        keep = order[np.sort(np.unique(pairs[order], return_index=True)[1])]
        return pairs[keep], levels[keep]

    found = []
    for there, hill in _steps(neighbours, height, hills):
        border = (hills > 0) & (hill > hills)
        pairs = hills[border].astype(np.int64) * base + hill[border]
        found.append(highest(pairs, np.minimum(height[border], there[border])))
    pairs, levels = highest(*(np.concatenate(part) for part in zip(*found, strict=True)))
    return np.column_stack(np.divmod(pairs, base)), levels


def _join(summits: np.ndarray, pairs: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return the hill that each hill becomes part of."""
    parent, heights = list(range(len(summits))), summits.tolist()

    def root(hill: int) -> int:
        while parent[hill] != hill:
            parent[hill] = parent[parent[hill]]
            hill = parent[hill]
        return hill

    for pair, level in zip(pairs.tolist(), levels.tolist(), strict=True):
        lower, higher = sorted(map(root, pair), key=heights.__getitem__)
        if level >= _VALLEY * heights[lower]:
            parent[lower] = higher
    return np.array([root(hill) for hill in range(len(parent))])
