"""What every picture, page and window shows of a result or a group result."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from ..head.anatomy import Anatomy

if TYPE_CHECKING:
    from ..result.core import SubjectMaps
    from ..result.group import GroupMaps

AnyResult: TypeAlias = "SubjectMaps | GroupMaps"

NANO = 1e9
CREDIBLE = 0.9


@dataclass(frozen=True, eq=False)
class Scene:
    """The maps of a result. Each is (n_sources, n_times); currents are in nA·m and times in seconds.

    Where nothing `stands_out`, the maps are drawn pale and no place or time is pointed out.
    """

    title: str
    times: np.ndarray
    mean: np.ndarray
    support: np.ndarray
    std: np.ndarray
    anatomy: Anatomy
    is_group: bool
    stands_out: bool = True

    @classmethod
    def of(cls, result: AnyResult) -> Self:
        return cls(
            title=result.condition or "Evoked response",
            times=result.stc.times,
            mean=NANO * result.stc.data.astype(np.float32),
            support=result.support.data,
            std=NANO * result.std.data.astype(np.float32),
            anatomy=result._anatomy,
            is_group=hasattr(result, "subjects"),
        )

    @cached_property
    def activity(self) -> np.ndarray:
        """The size of the mean. Its sign tells which bank of a sulcus a source is on, so maps omit it."""
        return abs(self.mean)

    @property
    def support_name(self) -> str:
        return "Share of subjects" if self.is_group else "Probability"

    def sample(self, time: float) -> int:
        """Return the index of the sample nearest to `time`, which must lie in the result's window."""
        step = self.times[1] - self.times[0] if len(self.times) > 1 else 1e-3
        if not self.times[0] - step / 2 <= time <= self.times[-1] + step / 2:
            raise ValueError(
                f"time={time} lies outside the result, which runs from {self.times[0]:g} to "
                f"{self.times[-1]:g} s. Give it in seconds."
            )
        return int(abs(self.times - time).argmin())

    def clock(self, sample: int) -> str:
        """Write a sample's time in ms, with a decimal only where samples are closer than that."""
        fine = len(self.times) > 1 and self.times[1] - self.times[0] < 0.999e-3
        return f"{number(1e3 * self.times[sample], int(fine))} ms"

    def band(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the edges of one source's credible band or, for a group, one SD either way."""
        mean, std = self.mean[row].astype(float), self.std[row].astype(float)
        if self.is_group:
            low, high = mean - std, mean + std
        else:
            tails = ((1 - CREDIBLE) / 2, (1 + CREDIBLE) / 2)
            low, high = (
                spike_and_slab_quantile(q, mean, std, self.support[row].astype(float)) for q in tails
            )
        is_length = self.is_group or not self.anatomy.on_surface[row] or self.mean.min() >= 0
        return (low.clip(0) if is_length else low), high

    def place(self, row: int, region: str | None = None) -> str:
        """Say where a source is."""
        frame, points, parts = self._places
        side = region or {"lh": "left", "rh": "right"}.get(parts[row], parts[row])
        return f"{side}, {frame} ({', '.join(map(number, points[row].tolist()))}) mm"

    @cached_property
    def _places(self) -> tuple[str, np.ndarray, list[str]]:
        anatomy, mni = self.anatomy, self.anatomy.mni
        parts = [anatomy.parts[i] for i in anatomy.part_index]
        return ("MRI", anatomy.positions, parts) if mni is None else ("MNI", mni, parts)


def spike_and_slab_quantile(q: float, mean: np.ndarray, std: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return a quantile of (1 − p) δ₀ + p N(μ, σ²), where μ and σ give the mixture this mean and std."""
    p = p.clip(1e-12, 1)
    mu = mean / p
    sigma = np.sqrt(((std**2 + mean**2) / p - mu**2).clip(1e-30))
    negative = p * ndtr(-mu / sigma)
    level = np.where(q < negative, q, q - (1 - p)) / p
    in_spike = (negative <= q) & (q <= negative + 1 - p)
    return np.where(in_spike, 0.0, mu + sigma * ndtri(level.clip(1e-12, 1 - 1e-12)))


def number(value: float, decimals: int = 0) -> str:
    """Round for display, with a true minus sign and no negative zero."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def count(n: int, noun: str, plural: str = "s") -> str:
    return f"{n:,} {noun}{plural * (n != 1)}"
