"""From the solver's coefficients back to currents at every vertex and sample."""

from dataclasses import dataclass

import numpy as np

from .._util.threads import BatchMap
from ..ep.lowrank.solver import Fit
from .problem import Problem

_BATCH_ENTRIES = 200_000


@dataclass(frozen=True, eq=False)
class Currents:
    """The posterior in A·m.

    Attributes
    ----------
    mean, std, support : array, shape (n_vertices, n_times)
    vectors : array, shape (n_vertices, 3, n_times)
    scalp : array, shape (n_channels, n_times)
        What the mean predicts, in the forward's reference.
    """

    mean: np.ndarray
    std: np.ndarray
    support: np.ndarray
    vectors: np.ndarray
    scalp: np.ndarray

    def weighed(self, probability: float) -> "Currents":
        """Return the mixture that is this with the given probability, and otherwise no current at all."""
        std = np.hypot(probability**0.5 * self.std, (probability * (1 - probability)) ** 0.5 * self.mean)
        mean, support, vectors, scalp = (
            probability * values for values in (self.mean, self.support, self.vectors, self.scalp)
        )
        return Currents(mean, std, support, vectors, scalp)


def to_currents(fit: Fit, problem: Problem, run: BatchMap = map) -> Currents:
    """Overlapping patches add their variances, because EP's approximation keeps them independent."""
    sources, frames, moments = problem.sources, problem.frames, problem.sensing.moments
    n_vertices, n_times, n_axes = len(sources.used), frames.edges[-1], sources.axes.shape[1]
    unit = float(np.median(moments))  # the square of a moment in A·m is too small for single precision
    spread = (sources.spread * (moments / unit)).tocsr().astype(np.float32)
    atoms = frames.atoms.astype(np.float32)
    means, variances = (np.ascontiguousarray(a.reshape(-1, len(moments)).T) for a in (fit.mean, fit.var))
    vectors = np.empty((n_vertices, 3, n_times), np.float32)
    mean, std, support = np.zeros((3, n_vertices, n_times), np.float32)

    def fill(rows: slice) -> None:
        axes, signed = sources.axes[rows].astype(np.float32), sources.signed[rows, None]
        lengths = np.linalg.norm(axes, axis=2)
        courses = (spread[rows] @ means).reshape(len(axes), -1, n_axes).mT.reshape(
            len(axes) * n_axes, -1
        ) @ atoms
        courses = unit * courses.reshape(len(axes), n_axes, n_times)
        vectors[rows] = axes.mT @ courses
        size = unit * np.linalg.norm(vectors[rows] / unit, axis=1)
        mean[rows] = np.where(signed, lengths[:, :1] * courses[:, 0], size)
        counted = lengths**2 * (~signed | (np.arange(n_axes) == 0))
        by_axis = (spread[rows].power(2) @ variances).reshape(len(axes), -1, n_axes)
        std[rows] = unit * np.sqrt((by_axis * counted[:, None]).sum(2) @ atoms.power(2))

    size = max(1, _BATCH_ENTRIES // n_times)
    list(run(fill, [slice(start, start + size) for start in range(0, n_vertices, size)]))
    support[sources.used] = (frames.interpolation().astype(np.float32) @ fit.support).T.clip(0, 1)
    gain = (sources.gain * (moments / unit).astype(np.float32)).reshape(len(sources.gain), -1)
    scalp = unit * frames.synthesise((fit.mean.reshape(-1, gain.shape[1]) @ gain.T).astype(float))
    return Currents(mean, std, support, vectors, scalp)
