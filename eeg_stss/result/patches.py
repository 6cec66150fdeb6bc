"""The active patches: where, when, how large and how sure, from joint draws of the support."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .anatomy import Anatomy, Estimate
from .atlas import Atlas
from .draws import active_sizes, share_active
from .findings import evidence, is_finding
from .peaks import Peak, peak_at
from .territories import territories

_QUANTILES = (0.5, 0.05, 0.95)
_CERTAIN = 0.95  # below it, a patch needs one likely source: any wide swell of faint support holds some
_ON_SHARE = 0.25  # of its area at the peak. A stray source before the response is no onset.


class Interval(NamedTuple):
    """A posterior median, and the ends of its central 90 % credible interval."""

    median: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Patch:
    """One stretch of cortex that is active for one stretch of time.

    The intervals are over the draws in which the patch is active at its peak time.

    Attributes
    ----------
    peak : Peak
        Its strongest source and time, with hemisphere, MNI position and region.
    probability : float
        That a real source is there.
    radius_mm : float | None
        If so, its centre lies this near the peak with probability 0.9, the head model's error included. None
        in a result that was stored without it.
    p_value : float | None
        How often noise alone gives so strong a source anywhere on the cortex and in the window, from sign
        flips of the trials. None without trials.
    moment : float
        The sum of its sources' magnitudes at the peak time, in A·m.
    onset, offset : Interval
        The first and last sample, in s, at which it has a quarter of its area at the peak time. Either is the
        window's own end if the activity reaches it.
    area : Interval
        How much is active at the peak time, in `area_unit`.
    area_unit : str
        "mm²", or "mm³" in a volume.
    rows : tuple of int
        The rows of ``stc.data`` over which the patch is spread at the peak time.
    """

    peak: Peak
    probability: float
    radius_mm: float | None = None
    p_value: float | None = None
    moment: float
    onset: Interval
    offset: Interval
    area: Interval
    area_unit: str
    rows: tuple[int, ...] = field(repr=False)

    def __str__(self) -> str:
        def span(interval: Interval, scale: float, unit: str) -> str:
            median, low, high = (round(scale * value) for value in interval)
            return f"{median} {unit} ({low} to {high})"

        return (
            f"{'Finding' if is_finding(self) else 'Candidate'} with {evidence(self)}: "
            f"onset {span(self.onset, 1e3, 'ms')}, "
            f"offset {span(self.offset, 1e3, 'ms')}, size {span(self.area, 1, self.area_unit)}\n"
            f"  peak at {self.peak._where()}, {1e9 * self.peak.amplitude:.3g} nA·m"
        )


def find_patches(
    stc: Estimate,
    support: Estimate,
    anatomy: Anatomy,
    atlas: Atlas | None,
    draws: sparse.csr_array,
    *,
    threshold: float,
    max_gap: float,
) -> list[Patch]:
    """Describe every territory of the support that is, at some time, active in `threshold` of the draws."""
    if not 0 < threshold <= 1:
        raise ValueError(f"threshold must be a probability above 0 and at most 1, got {threshold!r}.")
    if not max_gap >= 0:
        raise ValueError(f"max_gap must be a time in seconds, zero or more, got {max_gap!r}.")
    n_times = len(stc.times)
    gap = int(min(max_gap / stc.tstep + 1e-3, n_times))
    numbers = territories(support.data, anatomy.edges, gap)
    active = active_sizes(draws, numbers, anatomy.sizes)
    probability = share_active(active, n_times)

    entries = np.argwhere(numbers >= 0)
    owners = numbers[numbers >= 0]

    patches = []
    for number in np.flatnonzero((probability >= threshold).any(1)):
        rows, samples = entries[(owners == number) & (probability[number] >= threshold)[entries[:, 1]]].T
        if support.data[rows, samples].max() < threshold / 2 and probability[number].max() < _CERTAIN:
            continue
        magnitudes = abs(stc.data[rows, samples])
        row, sample = int(rows[magnitudes.argmax()]), int(samples[magnitudes.argmax()])
        areas = active[:, number * n_times : (number + 1) * n_times].toarray()
        areas = areas[areas[:, sample] > 0]
        first, last = _episodes(areas >= _ON_SHARE * areas[:, [sample]], sample, gap)
        patches.append(
            Patch(
                peak=peak_at(row, sample, stc, support, anatomy, atlas, draws),
                probability=float(probability[number, sample]),
                moment=float(magnitudes[samples == sample].sum()),
                onset=_interval(stc.times[first]),
                offset=_interval(stc.times[last]),
                area=_interval(areas[:, sample]),
                area_unit="mm²" if anatomy.on_surface[row] else "mm³",
                rows=tuple(rows[samples == sample].tolist()),
            )
        )
    return sorted(patches, key=lambda patch: -abs(patch.peak.amplitude))


def _episodes(on: np.ndarray, sample: int, gap: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each row's run of `on` around `sample` starts and ends, passing over pauses of `gap`."""
    ends = np.empty((2, len(on)), int)
    for i, row in enumerate(on):
        samples = np.flatnonzero(row)
        runs = np.r_[0, np.cumsum(np.diff(samples) > gap + 1)]
        ends[:, i] = samples[runs == runs[np.searchsorted(samples, sample)]][[0, -1]]
    return ends[0], ends[1]


def _interval(values: np.ndarray) -> Interval:
    return Interval(*np.quantile(values, _QUANTILES, method="inverted_cdf").tolist())
