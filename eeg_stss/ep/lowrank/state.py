"""The approximation Q of eq. (15): its sites, and the posterior mean of Γ."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..probit import probit
from .markov_chain import Field
from .model import Model

LEAST_LOG_VAR = -30.0  # smaller variances change nothing, and their products are slow subnormal numbers


class Parts(NamedTuple):
    """Views of everything that a sweep moves, or of a step in it.

    Attributes
    ----------
    log_var : array, shape (P,)
        log λ, of the sites on x.
    offset : array, shape (P,)
        The posterior mean of γ less its cavity's.
    precision : array, shape (P,)
        Of the sites on γ.
    site_mean : array, shape (P,) | None
        None if the sites on x are centred.
    innovations : array, shape (F, n_modes)
        The posterior mean of ε.
    """

    log_var: np.ndarray
    offset: np.ndarray
    precision: np.ndarray
    site_mean: np.ndarray | None
    innovations: np.ndarray


@dataclass(eq=False)
class State:
    """P sites, ordered by frame and then by source, and the innovations of all frames.

    Attributes
    ----------
    vector : array
        All of `Parts`, end to end.
    cavity_var : array, shape (P,)
        Of γ. The schedule keeps it in step with the sites' precision.
    """

    vector: np.ndarray
    cavity_var: np.ndarray
    n_frames: int
    centred: bool

    @classmethod
    def start(cls, model: Model, centred: bool) -> "State":
        """Share each frame's power among all sources, or the first sweep would find each one needed."""
        field, n_frames, dtype = model.field, len(model.data), model.gain.dtype
        cavity_var = np.outer(field.growth(n_frames), field.diagonal).astype(dtype)
        log_prior = probit(field.mu0, cavity_var).log_on
        power = np.square(model.data).sum((1, 2)) - model.data.shape[2] * model.noise.sum()
        expected = model.slab.sum() * np.exp(log_prior) @ np.einsum("nod,nod->d", model.gain, model.gain)
        log_var = log_prior + np.log(np.maximum(power / np.maximum(expected, 1e-30), 1))[:, None]
        vector = np.zeros((3 if centred else 4) * log_var.size + n_frames * field.n_modes, dtype)
        state = cls(vector, cavity_var.ravel(), n_frames, centred)
        state.now.log_var[:] = log_var.clip(LEAST_LOG_VAR, 0).ravel()
        return state

    @property
    def now(self) -> Parts:
        return self.parts(self.vector)

    @property
    def site_var(self) -> np.ndarray:
        """λ."""
        return np.exp(self.now.log_var)

    def parts(self, vector: np.ndarray) -> Parts:
        """Split an array shaped like `vector` into views."""
        by_site, innovations = self._split(vector)
        return Parts(by_site[0], by_site[1], by_site[2], None if self.centred else by_site[3], innovations)

    def move(self, step: np.ndarray) -> None:
        """Add `step`, and keep the sites within their bounds."""
        self.vector += step
        np.clip(self.now.log_var, LEAST_LOG_VAR, 0, out=self.now.log_var)
        np.maximum(self.now.precision, 0, out=self.now.precision)

    def divide(self, marginal_var: np.ndarray) -> None:
        """Set `cavity_var`, by dividing each site on γ out of its marginal."""
        self.cavity_var = marginal_var / np.maximum(1 - self.now.precision * marginal_var, 1e-3)

    def under(self, old: Field, new: Field) -> "State":
        """Return the same sites under a kernel that may have more or fewer modes."""
        by_site, innovations = self._split(self.vector)
        moved = np.zeros((self.n_frames, new.n_modes), innovations.dtype)
        for (_, _, before), (_, _, after) in zip(old.blocks(), new.blocks(), strict=True):
            shared = innovations[:, before][:, : after.stop - after.start]
            moved[:, after][:, : shared.shape[1]] = shared
        return replace(self, vector=np.append(by_site, moved))

    def take(self, sites: np.ndarray) -> "State":
        """Return a copy with only these sites."""
        by_site, innovations = self._split(self.vector)
        vector = np.append(by_site[:, sites], innovations)
        return replace(self, vector=vector, cavity_var=self.cavity_var[sites])

    def put(self, sites: np.ndarray, taken: "State") -> None:
        """Undo `take`."""
        by_site, innovations = self._split(self.vector)
        by_site[:, sites], innovations[:] = taken._split(taken.vector)

    def _split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n_rows, n_sites = 3 if self.centred else 4, len(self.cavity_var)
        by_site, innovations = vector[: n_rows * n_sites], vector[n_rows * n_sites :]
        return by_site.reshape(n_rows, n_sites), innovations.reshape(self.n_frames, -1)
