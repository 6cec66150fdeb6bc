"""One condition across subjects, on fsaverage."""

from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from .. import __version__
from .._util.messages import record_warnings, warn
from ..head.anatomy import PathLike
from ..head.atlas import find_atlas
from ..head.morph import fsaverage_anatomy, to_fsaverage
from .maps import Maps, SubjectMaps
from .peaks import Peak, find_peak
from .text import count

_SLACK = 1e-3  # of a sample: times read from FIF are in single precision


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GroupMaps(Maps):
    """One condition's maps across subjects. `GroupResult` documents them."""

    condition: str
    subjects: tuple[str, ...]

    def __repr__(self) -> str:
        subjects = count(len(self.subjects), "subject")
        return f"<GroupResult | {self.condition!r}, {subjects} on fsaverage, {self._span()}>"

    def peak(
        self,
        *,
        tmin: float | None = None,
        tmax: float | None = None,
        annot: PathLike | None = None,
        subjects_dir: PathLike | None = None,
    ) -> Peak:
        """Find the vertex and time of the largest mean activity, like `Result.peak`."""
        self._check_whole()
        atlas = find_atlas(self._anatomy, annot, subjects_dir)
        return find_peak(self.stc, self.support, self._anatomy, atlas, None, tmin=tmin, tmax=tmax)


AnyResult = SubjectMaps | GroupMaps


class GroupBuilder:
    """Averages results one at a time, in the memory of a few maps.

    The group keeps the first result's samples, within the time that all results cover. Others are
    interpolated linearly onto them.
    """

    def __init__(self, condition: str) -> None:
        self._condition = condition
        self._subjects: list[str] = []
        self._unconverged: list[str] = []
        self._other_times: list[str] = []
        self._times, self._tstep = np.zeros(0), 0.0
        self._sums = np.zeros(0)  # of magnitudes, of their squares and of supports

    def add(self, result: SubjectMaps, subject: str) -> None:
        """Include one subject. A ValueError leaves the group as it was."""
        result._check_whole()
        own = result.times
        times, tstep = (self._times, self._tstep) if self._subjects else (own, result.stc.tstep)
        shared = (times >= own[0] - _SLACK * tstep) & (times <= own[-1] + _SLACK * tstep)
        if not shared.any():
            raise ValueError(
                f"{subject} covers {own[0]:g} to {own[-1]:g} s, and the group {times[0]:g} to "
                f"{times[-1]:g} s. Localize every subject with the same tmin and tmax."
            )
        weights, scale = to_fsaverage(result._anatomy)
        samples = np.interp(times[shared], own, np.arange(len(own)))
        magnitude = scale * _at_samples(weights @ abs(result.stc.data), samples)
        sums = np.stack([magnitude, magnitude**2, _at_samples(weights @ result.support.data, samples)])

        if len(own) != len(times) or abs(own - times).max() > _SLACK * tstep:
            self._other_times.append(subject)
        if not result.converged:
            self._unconverged.append(subject)
        self._sums = self._sums[..., shared] + sums if self._subjects else sums
        self._times, self._tstep = times[shared], tstep
        self._subjects.append(subject)

    def finish(self) -> GroupMaps:
        """Return the maps of the subjects added so far."""
        if not (n := len(self._subjects)):
            raise ValueError(f"The group for {self._condition!r} has no subjects. Add a result first.")
        with record_warnings() as warnings:
            if self._other_times:
                warn(
                    f"The time samples of {', '.join(self._other_times)} differ from those before them. The "
                    f"group for {self._condition!r} keeps those of {self._subjects[0]} that all subjects "
                    f"cover, {self._times[0]:g} to {self._times[-1]:g} s."
                )
            if self._unconverged:
                warn(
                    f"The group for {self._condition!r} includes results that did not converge: "
                    f"{', '.join(self._unconverged)}."
                )
        mean, square, share = self._sums / n
        std = np.sqrt((square - mean**2).clip(0) * n / (n - 1)) if n > 1 else np.zeros_like(mean)
        anatomy = fsaverage_anatomy()
        maps = [
            anatomy.estimate(data.astype(np.float32), float(self._times[0]), self._tstep)
            for data in (mean, share.clip(0, 1), std)
        ]
        return GroupMaps(
            stc=maps[0],
            support=maps[1],
            std=maps[2],
            condition=self._condition,
            subjects=tuple(self._subjects),
            warnings=tuple(warnings),
            provenance={
                "inputs": {"subjects": list(self._subjects)},
                "versions": {"eeg-stss": __version__}
                | {name: version(name) for name in ("mne", "numpy", "scipy")},
            },
            _anatomy=anatomy,
        )


def _at_samples(data: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Interpolate the columns of `data` at fractional indices."""
    before = samples.astype(int)
    after, weight = np.minimum(before + 1, data.shape[1] - 1), samples - before
    return data[:, before] * (1 - weight) + data[:, after] * weight
