"""From the solver's coefficients to currents at every vertex and sample, and joint draws of the support."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .._util.threads import BatchMap
from ..ep.lowrank.markov_chain import Field
from ..ep.lowrank.smoother import LatentCovariance
from ..ep.lowrank.solver import Fit
from .problem import Problem

N_DRAWS = 200
_NEVER = 1e-3  # sources that stay below this probability are off in every draw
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
        if probability > 1 - 1e-7:  # single precision could not tell the difference
            return self
        std = np.hypot(probability**0.5 * self.std, (probability * (1 - probability)) ** 0.5 * self.mean)
        mean, support, vectors, scalp = (
            probability * values for values in (self.mean, self.support, self.vectors, self.scalp)
        )
        return Currents(mean, std, support, vectors, scalp)


def to_currents(fit: Fit, problem: Problem, run: BatchMap = map) -> Currents:
    """Overlapping currents add their variances, because EP's approximation keeps sources independent."""
    sources, frames, moments = problem.sources, problem.frames, problem.lead_field.moments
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
        courses = courses.reshape(len(axes), n_axes, n_times)
        along = np.einsum("vox,vot->vxt", axes, courses)
        size = np.sqrt(np.einsum("vxt,vxt->vt", along, along))
        vectors[rows] = unit * along
        mean[rows] = unit * np.where(signed, lengths[:, :1] * courses[:, 0], size)
        counted = lengths**2 * (~signed | (np.arange(n_axes) == 0))
        by_axis = (spread[rows].power(2) @ variances).reshape(len(axes), -1, n_axes)
        std[rows] = unit * np.sqrt((by_axis * counted[:, None]).sum(2) @ atoms.power(2))

    size = max(1, _BATCH_ENTRIES // n_times)
    list(run(fill, [slice(start, start + size) for start in range(0, n_vertices, size)]))
    support[sources.used] = (frames.interpolation().astype(np.float32) @ fit.support).T.clip(0, 1)
    gain = (sources.gain * (moments / unit).astype(np.float32)).reshape(len(sources.gain), -1)
    scalp = unit * frames.synthesise((fit.mean.reshape(-1, gain.shape[1]) @ gain.T).astype(float))
    return Currents(mean, std, support, vectors, scalp)


@dataclass(frozen=True, eq=False)
class JointSupport:
    """z = [γ + e > c], with Γ from its joint posterior and white e, as in the probit link.

    The threshold c of each source and time gives z EP's marginal probability: it carries what the
    source's own slab has learned from the data, and Γ carries the dependence.

    Attributes
    ----------
    field : Field
    precision : array, shape (F, D)
        The sites on Γ.
    threshold : float
        As in the solver's `Settings`.
    support : array, shape (F, D)
    interpolation : sparse array, shape (n_times, F)
    used : array of bool, shape (n_vertices,)
    presence : float
        The share of the draws in which there is any response. The rest are empty.
    """

    field: Field
    precision: np.ndarray
    threshold: float
    support: np.ndarray
    interpolation: sparse.csr_array
    used: np.ndarray
    presence: float

    def draws(self) -> sparse.csr_array:
        """Return seeded draws: boolean, shape (N_DRAWS, n_vertices * n_times)."""
        (n_times, n_frames), n_present = self.interpolation.shape, round(self.presence * N_DRAWS)
        shape = (N_DRAWS, len(self.used) * n_times)
        some = self.support.max(0) > _NEVER
        if not (n_present and some.any()):
            return sparse.csr_array(shape, dtype=bool)
        rng = np.random.default_rng(0)
        limits = ndtri(self.interpolation @ self.support[:, some].clip(0, 1)).T.astype(np.float32, order="C")
        index_type = np.int32 if shape[1] < 2**31 else np.int64
        entries = (np.flatnonzero(self.used)[some, None] * n_times + np.arange(n_times)).astype(index_type)
        # A draw passes from one frame's score to the next at a random moment between their centres.
        position = self.interpolation @ np.arange(n_frames)
        before = np.floor(position).astype(int)
        found = [np.zeros(0, index_type)] * N_DRAWS
        for draw, scores in enumerate(self._scores(some, n_present, rng)):
            frame = before + (position - before > rng.random(n_frames)[before])
            found[draw] = entries.take(np.flatnonzero(limits > scores[frame].T))
        ends = np.cumsum([0, *map(len, found)])
        ends = ends.astype(index_type) if ends[-1] < 2**31 else ends
        return sparse.csr_array((np.ones(ends[-1], bool), np.concatenate(found), ends), shape=shape)

    def _scores(self, some: np.ndarray, n_draws: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield draws of γ + e at the sources `some`, each standardized: shape (F, n_some)."""
        covariance = LatentCovariance.given(self.field, self.precision, self.threshold)
        states = covariance.draw_states(n_draws, rng).swapaxes(0, 1)
        field, scale = self.field.only(some), np.sqrt(1 + covariance.marginals()[:, some])
        size = max(1, _BATCH_ENTRIES // scale.size)
        for batch in np.split(states, range(size, n_draws, size)):
            gammas = field.spatial(batch.reshape(-1, field.n_modes)).reshape(-1, *scale.shape)
            yield from (gammas + rng.standard_normal(gammas.shape, np.float32)) / scale
