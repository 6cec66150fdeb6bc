"""The sites that a sweep updates: all of them, or only those of the sources that may be on.

EP may update its sites in any order. Most sources are surely off, and their sites hardly move, so several
sweeps in a row hold them as they are. Held sites reach the others only through sums: their covariance at the
sensors in f1, and their slope and curvature on the modes of Γ in f4.
"""

from itertools import pairwise

import numpy as np

from ..._util.threads import BatchMap
from .likelihood import AtSensors, source_covariance
from .model import Model
from .smoother import LatentCovariance

_BATCH_ENTRIES = 1_000_000  # of the lead field; smaller batches would spend their time in the interpreter


class ActiveSet:
    """P of the F × D sites. Arrays of shape (P,) are ordered by frame, and then by source.

    Parameters
    ----------
    model : Model
    chosen : array of bool, shape (F * D,) | None
        None chooses every site.

    Attributes
    ----------
    chosen : array of bool, shape (F * D,)
    mu0 : array, shape (P,)
    frame : array of int, shape (P,)
    gains : list of array, each of shape (N, O, n_sources)
        The lead field of each frame's sites.
    batches : list of tuple of slice
        Runs of frames, each with its sites.
    reach : float
        The change in γ that moves the probit's score by one under the prior.
    """

    def __init__(self, model: Model, chosen: np.ndarray | None = None) -> None:
        n_frames, _, n_sensors = model.data.shape
        self.chosen = np.ones(n_frames * model.gain.shape[2], bool) if chosen is None else chosen
        by_frame = self.chosen.reshape(n_frames, -1)
        self._sources = np.asarray(by_frame.any(0))
        self._shape = (n_frames, int(self._sources.sum()))
        self._places: np.ndarray | slice = slice(None)  # of the sites, in an array of that shape
        self._field, self.gains = model.field, [model.gain] * n_frames
        if chosen is not None:
            self._places = np.flatnonzero(by_frame[:, self._sources])
            self._field = model.field.only(self._sources)
            self.gains = [model.gain.take(np.flatnonzero(row), 2) for row in by_frame]
        self.mu0 = self._gather(np.broadcast_to(self._field.mu0, self._shape))
        self.reach = float(np.sqrt(1 + model.field.diagonal.max()))

        self._bounds = np.cumsum([0, *(gain.shape[2] for gain in self.gains)])
        self.frame = np.repeat(np.arange(n_frames), np.diff(self._bounds))
        batch = np.cumsum([gain.size + n_sensors**2 for gain in self.gains]) // _BATCH_ENTRIES
        edges = [0, *(np.flatnonzero(np.diff(batch)) + 1), n_frames]
        self.batches = [(slice(a, b), slice(self._bounds[a], self._bounds[b])) for a, b in pairwise(edges)]
        self._held = AtSensors(np.zeros((n_frames, n_sensors)), np.zeros((n_frames, n_sensors, n_sensors)))
        self._held_gradient = self._held_curvature = np.zeros(
            (n_frames, model.field.n_modes), model.gain.dtype
        )

    def hold(
        self, predicted: AtSensors, gradient: np.ndarray, curvature: np.ndarray, innovations: np.ndarray
    ) -> None:
        """Take what the other sites predict at the sensors, and their gradient at ε = `innovations`.

        Their `curvature`, as from `Field.on_modes`, says how that gradient changes as ε moves.
        """
        self._held, self._held_curvature = predicted, curvature
        self._held_gradient = gradient + self._held_bending(innovations)

    def at_sensors(
        self, site_var: np.ndarray, site_mean: np.ndarray | None, run: BatchMap = map
    ) -> AtSensors:
        """Return what these sites and the held ones predict together."""
        mean, covariance = self._held.mean.copy(), self._held.covariance.copy()

        def add(batch: tuple[slice, slice]) -> None:
            for f in range(batch[0].start, batch[0].stop):
                own = slice(self._bounds[f], self._bounds[f + 1])
                covariance[f] += source_covariance(self.gains[f], site_var[own])
                if site_mean is not None:
                    mean[f] += self.gains[f][:, 0] @ site_mean[own]

        list(run(add, self.batches))
        return AtSensors(mean, covariance)

    def deviation(self, innovations: np.ndarray, run: BatchMap = map) -> np.ndarray:
        """Turn ε into γ − μ0 at these sites."""
        return self._gather(self._field.deviation(innovations, run))

    def newton_step(
        self, slopes: np.ndarray, curvature: np.ndarray, innovations: np.ndarray, run: BatchMap = map
    ) -> np.ndarray:
        """Return f4's Newton step from ε, if these sites have such slopes and curvatures."""
        gradient = self._field.deviation_transposed(self._spread(slopes), run) - innovations
        gradient += self._held_gradient - self._held_bending(innovations)
        return self._field.newton_step(gradient, self._spread(curvature), run, self._held_curvature)

    def variances(self, covariance: LatentCovariance, added: np.ndarray, run: BatchMap = map) -> np.ndarray:
        """Return the variance of γ at these sites, once their precision has grown by `added`."""
        chosen = self.chosen.reshape(len(self.gains), -1)
        precision = np.zeros(chosen.shape, added.dtype)
        precision[chosen] = added
        return covariance.plus(precision, run).marginals(run, chosen)[chosen]

    def _held_bending(self, innovations: np.ndarray) -> np.ndarray:
        """Return by how much the held sites' gradient at ε is less than at zero."""
        return self._field.chain_transposed(self._held_curvature * self._field.chain(innovations))

    def _gather(self, by_frame: np.ndarray) -> np.ndarray:
        return by_frame.ravel()[self._places]

    def _spread(self, values: np.ndarray) -> np.ndarray:
        by_frame = np.zeros(self._shape, values.dtype)
        by_frame.ravel()[self._places] = values
        return by_frame
