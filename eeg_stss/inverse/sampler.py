"""Joint draws of the support."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..ep.lowrank.markov_chain import Field
from ..ep.lowrank.smoother import LatentCovariance

N_DRAWS = 200
_NEVER = 1e-3  # sources that stay below this probability are off in every draw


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
        rng = np.random.default_rng(0)
        covariance = LatentCovariance.given(self.field, self.precision, self.threshold)
        states = covariance.draw_states(N_DRAWS, rng)
        some = self.support.max(0) > _NEVER
        scale = np.sqrt(1 + covariance.marginals()[:, some])
        limits = ndtri(self.interpolation @ self.support[:, some].clip(0, 1)).T
        n_times, n_frames = self.interpolation.shape
        # A draw passes from one frame's score to the next at a random moment between their centres.
        position = self.interpolation @ np.arange(n_frames)
        before = np.floor(position).astype(int)
        first = np.flatnonzero(self.used)[some] * n_times
        field = self.field.only(some)
        found = [np.zeros(0, int)] * N_DRAWS
        for draw in range(round(self.presence * N_DRAWS)):
            scores = (field.spatial(states[:, draw]) + rng.standard_normal(scale.shape, np.float32)) / scale
            frame = before + (position - before > rng.random(n_frames)[before])
            rows, times = np.nonzero(limits > scores[frame].T)
            found[draw] = first[rows] + times
        ends = np.cumsum([0, *map(len, found)])
        shape = (N_DRAWS, len(self.used) * n_times)
        return sparse.csr_array((np.ones(ends[-1], bool), np.concatenate(found), ends), shape=shape)
