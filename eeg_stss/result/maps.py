"""What one subject's result and a group's have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..head.anatomy import Anatomy, Estimate

ESTIMATES = ("stc", "support", "std")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Maps:
    """Three estimates on the same sources and samples."""

    stc: Estimate
    support: Estimate
    std: Estimate
    warnings: tuple[str, ...]
    provenance: dict[str, Any]

    _anatomy: Anatomy

    def __post_init__(self) -> None:
        vars(self)["_as_made"] = _layout(self.stc)

    @property
    def times(self) -> np.ndarray:
        """The time of each sample in s, shape (n_times,)."""
        return self.stc.times

    def _span(self) -> str:
        return f"{round(1e3 * self.times[0])} to {round(1e3 * self.times[-1])} ms"

    def _check_whole(self) -> None:
        """Refuse to go on if one of MNE's in-place methods has put an estimate out of step with the rest."""
        for name in ESTIMATES:
            if _layout(getattr(self, name)) != vars(self)["_as_made"]:
                raise ValueError(
                    f"The samples of result.{name} were changed in place, as crop and resample do. Read or "
                    f"compute the result again, and work on result.{name}.copy()."
                )


def _layout(estimate: Estimate) -> tuple[tuple[int, ...], float, float]:
    return estimate.data.shape, estimate.tmin, estimate.tstep
