"""The generators that a result keeps, and the patches that they make with the joint draws of the support."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

_SAME_MM = 20.0  # generators this near, and active without a long pause, are one patch
_LEAST_REACH_MM = 35.0  # a patch may spread this far from its centre, or as far as its radius


@dataclass(frozen=True, kw_only=True)
class Generator:
    """One side of one component of the response. Samples count from the window's start.

    Attributes
    ----------
    row : int
        The source at its centre.
    sample, first, last : int
        Its peak, and the first and last sample at which it has a quarter of that.
    probability, radius_mm, p_value
        As in `Patch`.
    strength : float
        The length of its scalp map at the peak, in V.
    """

    row: int
    sample: int
    first: int
    last: int
    probability: float
    radius_mm: float
    strength: float
    p_value: float | None = None


def joined(
    generators: Sequence[Generator], positions: np.ndarray, parts: np.ndarray, gap: int
) -> list[Generator]:
    """Let each generator take in the lesser ones of its hemisphere that continue it, within `gap` samples."""
    waiting, kept = sorted(generators, key=lambda each: -each.strength * each.probability**4), []
    while waiting:
        main = waiting.pop(0)
        while same := [
            other
            for other in waiting
            if parts[other.row] == parts[main.row]
            and np.linalg.norm(positions[other.row] - positions[main.row]) < _SAME_MM
            and max(other.first - main.last, main.first - other.last) <= gap + 1
        ]:
            waiting = [other for other in waiting if other not in same]
            likely = [main, *(other for other in same if other.probability >= 0.5)]
            main = replace(
                main,
                first=min(each.first for each in likely),
                last=max(each.last for each in likely),
                probability=max(each.probability for each in likely),
            )
        kept.append(main)
    return kept


def nearest_generators(
    generators: Sequence[Generator], positions: np.ndarray, parts: np.ndarray, n_times: int
) -> np.ndarray:
    """Give each source and time to the nearest generator of its hemisphere, or to none (-1)."""
    numbers, nearest = np.full((len(positions), n_times), -1), np.full((len(positions), n_times), np.inf)
    samples = np.arange(n_times)
    for number, each in enumerate(generators):
        distances = cdist(positions, positions[[each.row]])[:, 0] / max(each.radius_mm, _LEAST_REACH_MM)
        rows = np.flatnonzero((distances <= 1) & (parts == parts[each.row]))
        pauses = np.maximum(each.first - samples, samples - each.last).clip(0) / (each.last - each.first + 1)
        # An unlikely generator yields to a likely one.
        apart = np.hypot(distances[rows, None], pauses) + (1 - each.probability)
        numbers[rows] = np.where(apart < nearest[rows], number, numbers[rows])
        nearest[rows] = np.minimum(apart, nearest[rows])
    return numbers
