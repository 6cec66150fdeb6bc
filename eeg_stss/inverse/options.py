"""Check the options of `localize`, and fill in what the user left open."""

from dataclasses import dataclass, replace
from numbers import Real

import mne
import numpy as np
from mne.io.constants import FIFF

from ..head.anatomy import PathLike
from ..prior import Prior
from ..sensors.rank import Rank

FIELD_VARIANCE = 16.0
COHERENCE_MM = 5.0
FRAME_MS = 30.0
# The template's folds and skull are not the subject's: its normals are a guide, and its error larger.
OWN_LOOSE, TEMPLATE_LOOSE = 0.0, 0.2
OWN_ERROR, TEMPLATE_ERROR = 0.05, 0.2


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `localize`."""

    tmin: float | None
    tmax: float | None
    loose: float | str
    depth: float | None
    rank: Rank
    prior: Prior | None
    subjects_dir: PathLike | None

    def __post_init__(self) -> None:
        for name in ("tmin", "tmax"):
            value = getattr(self, name)
            if value is not None and not _between(value, -np.inf, np.inf):
                raise ValueError(f"{name} must be a time in seconds or None, got {value!r}.")
        if not (_between(self.loose, 0, 1) or (isinstance(self.loose, str) and self.loose == "auto")):
            raise ValueError(
                f'loose must be "auto" or a number from 0 (fixed) to 1 (free), got {self.loose!r}.'
            )
        if self.depth is not None and not _between(self.depth, 0, 2):
            raise ValueError(f"depth must be a number from 0 (no weighting) to 2, got {self.depth!r}.")
        if self.prior is not None and not isinstance(self.prior, Prior):
            raise TypeError(
                f"prior must be an eeg_stss.Prior or None, got {type(self.prior).__name__}. Pass "
                "Prior(length_mm=20), say, or an earlier result.prior."
            )

    def window(self, evoked: mne.Evoked) -> slice:
        """Return the samples to localize: those that ``Evoked.crop`` would keep."""
        times, sfreq = evoked.times, evoked.info["sfreq"]
        low = -np.inf if self.tmin is None else self.tmin
        high = np.inf if self.tmax is None else self.tmax
        first, last = np.round(np.array([low, high]) * sfreq) / sfreq
        inside = np.flatnonzero((times >= first - 0.5 / sfreq) & (times <= last + 0.5 / sfreq))
        if low > high or not len(inside):
            raise ValueError(
                f"No sample lies between tmin={self.tmin} and tmax={self.tmax}: the recording runs from "
                f"{times[0]:g} to {times[-1]:g} s. Give a window inside it, in seconds."
            )
        return slice(int(inside[0]), int(inside[-1]) + 1)

    def looseness(self, forward: mne.Forward | None) -> float:
        """Return the variance of tangential currents, as a share of that along the normal."""
        if forward is None:
            return TEMPLATE_LOOSE if self.loose == "auto" else float(self.loose)
        fixed, kinds = (
            forward["source_ori"] == FIFF.FIFFV_MNE_FIXED_ORI,
            {part["type"] for part in forward["src"]},
        )
        if self.loose == "auto":
            return 0.0 if fixed else OWN_LOOSE if "surf" in kinds else 1.0
        if fixed and self.loose:
            raise ValueError(
                f"loose={self.loose} needs a forward with free orientations, and this one is fixed."
            )
        if self.loose != 1 and kinds == {"vol"}:
            raise ValueError(
                f'A volume source space has no normals: loose must be 1 or "auto", got {self.loose}.'
            )
        return float(self.loose)

    def design(self, forward: mne.Forward | None) -> Prior:
        """Return the prior, with defaults for the hyperparameters that are never learned."""
        prior = self.prior or Prior()
        defaults = {
            "field_variance": FIELD_VARIANCE,
            "coherence_mm": COHERENCE_MM,
            "frame_ms": FRAME_MS,
            "head_error": TEMPLATE_ERROR if forward is None else OWN_ERROR,
        }
        unset: dict = {name: value for name, value in defaults.items() if getattr(prior, name) is None}
        return replace(prior, **unset)


def _between(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high
