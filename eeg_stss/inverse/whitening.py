"""The noise's covariance in space as EP takes it, and where the noise was learned from."""

from dataclasses import dataclass

import mne
import numpy as np

from .._util.messages import warn
from ..sensors.covariance import MIN_BASELINE
from .inputs import Inputs

MOST_MISMATCH = 10.0  # between the variance of the baseline and that of a given covariance


@dataclass(frozen=True, eq=False)
class Whitening:
    """The noise of one average.

    Attributes
    ----------
    whitener : array, shape (rank, n_channels)
        It also removes the reference and the projectors.
    baseline : array, shape (rank, n_samples)
        Whitened. It may be empty.
    error : array, shape (rank, rank)
        The whitened covariance of head-model errors that have unit power at the scalp.
    """

    whitener: np.ndarray
    baseline: np.ndarray
    error: np.ndarray

    @classmethod
    def of(
        cls, cov: np.ndarray, baseline: np.ndarray, error: np.ndarray, subspace: np.ndarray
    ) -> "Whitening":
        """The first three are in the coordinates of `subspace`."""
        values, vectors = np.linalg.eigh(cov)
        whitener = (vectors / np.sqrt(values)).T
        return cls(whitener @ subspace.T, whitener @ baseline, whitener @ error @ whitener.T)


def noise_origin(inputs: Inputs, baseline: np.ndarray) -> str:
    """Return "covariance", "trials", "baseline" or "none", and warn of what is amiss with it."""
    if inputs.cov is not None:
        if baseline.any():
            samples = inputs.subspace.T @ inputs.evoked.data[:, baseline]
            _check_scale(inputs.subspace.T @ inputs.cov @ inputs.subspace, samples, inputs.evoked.nave)
        return "covariance"
    if inputs.trials is not None:
        return "trials"
    if baseline.any():
        return "baseline"
    warn(
        "There is no noise covariance and no baseline, so the noise level is learned from the "
        "response itself. Give a covariance, or samples before time zero, for a better result."
    )
    return "none"


def baseline_samples(evoked: mne.Evoked) -> np.ndarray:
    """Mark the samples before time zero or else those of the baseline correction, if they are of any use."""
    times = evoked.times
    marked = times < -0.5 / evoked.info["sfreq"]
    if marked.sum() < MIN_BASELINE and evoked.baseline is not None:
        corrected = (times >= evoked.baseline[0]) & (times <= evoked.baseline[1])
        marked = marked if corrected.all() else corrected
    return marked & (marked.sum() >= MIN_BASELINE and bool(np.ptp(evoked.data[:, marked], axis=0).any()))


def _check_scale(cov: np.ndarray, baseline: np.ndarray, nave: float) -> None:
    ratio = np.mean(baseline * np.linalg.solve(cov, baseline))
    if not 1 / MOST_MISMATCH < ratio < MOST_MISMATCH:
        warn(
            f"The baseline's variance is {ratio:.2g} times that of the noise covariance over nave={nave:g}. "
            "The covariance must be that of single trials, in the data's unit, and nave the number of trials "
            "averaged. Unless the prior fixes noise_scale, the noise level is learned from the data."
        )
