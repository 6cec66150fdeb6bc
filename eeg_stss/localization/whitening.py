"""The noise's covariance in space, from the user's covariance, the trials, the baseline or the lead field."""

from dataclasses import dataclass
from itertools import product

import mne
import numpy as np

from ..messages import warn
from ..recordings.noise import MIN_BASELINE
from .inputs import Inputs

MOST_MISMATCH = 10.0  # between the variance of the baseline and that of a given covariance
_SHRINKAGE = 0.01  # of the trials' covariance towards white noise


@dataclass(frozen=True, eq=False)
class Whitening:
    """The noise of one average.

    Attributes
    ----------
    whitener : array, shape (rank, n_channels)
        It also removes the reference and the projectors.
    origin : str
        "covariance", "trials", "baseline" or "none".
    baseline : array, shape (rank, n_samples)
        Whitened. It may be empty.
    error : array, shape (rank, rank)
        The whitened covariance of head-model errors that have unit power at the scalp.
    """

    whitener: np.ndarray
    origin: str
    baseline: np.ndarray
    error: np.ndarray


def find_whitening(inputs: Inputs, gain: np.ndarray, window: slice) -> Whitening:
    """`gain` is the lead field of the cortex, and `window` the samples to localize."""
    basis = inputs.subspace
    baseline = basis.T @ inputs.evoked.data[:, baseline_samples(inputs.evoked)]
    has_baseline = baseline.shape[1] >= MIN_BASELINE and baseline.any()
    background = basis.T @ (gain @ gain.T).astype(float) @ basis
    if inputs.cov is not None:
        cov, origin = basis.T @ inputs.cov @ basis, "covariance"
        if has_baseline:
            _check_scale(cov, baseline, inputs.evoked.nave)
    elif inputs.trials is not None:
        cov, origin = basis.T @ inputs.trials.covariance() @ basis / inputs.evoked.nave, "trials"
        cov = (1 - _SHRINKAGE) * cov + _SHRINKAGE * np.median(cov.diagonal()) * np.eye(len(cov))
    elif has_baseline:
        cov, origin = _shrunk(baseline, background), "baseline"
    else:
        warn(
            "There is no noise covariance and no baseline, so the noise level is learned from the "
            "response itself. Give a covariance, or samples before time zero, for a better result."
        )
        power = np.mean((basis.T @ inputs.evoked.data[:, window]) ** 2)
        cov, origin = power * _ongoing(background, 0.75, 0.03), "none"
    values, vectors = np.linalg.eigh(cov)
    whitener = (vectors / np.sqrt(values)).T
    baseline = whitener @ baseline if has_baseline else baseline[:, :0]
    if origin == "baseline":  # a covariance fits the samples that made it too well
        baseline /= np.sqrt(np.mean(baseline**2))
    # A wrong skull errs smoothly and a misplaced electrode locally, so the error lies between the two.
    error = _ongoing(background, 0.5, 0.2)
    return Whitening(whitener @ basis.T, origin, baseline, whitener @ error @ whitener.T)


def baseline_samples(evoked: mne.Evoked) -> np.ndarray:
    """Return the samples before time zero or, if there are none, those of the baseline correction."""
    times = evoked.times
    before = times < -0.5 / evoked.info["sfreq"]
    if before.sum() < MIN_BASELINE and evoked.baseline is not None:
        corrected = (times >= evoked.baseline[0]) & (times <= evoked.baseline[1])
        return before if corrected.all() else corrected
    return before


def _ongoing(background: np.ndarray, steepness: float, white_share: float) -> np.ndarray:
    """Return the covariance of independent activity all over the cortex, flattened, plus sensor noise."""
    values, vectors = np.linalg.eigh(background)
    values = values.clip(0) ** steepness
    return vectors * ((1 - white_share) * values / values.mean() + white_share) @ vectors.T


def _shrunk(baseline: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Shrink the sample covariance towards `_ongoing`, by as much as predicts held-out stretches best.

    Neighbouring samples share their noise, so a stretch is predicted only from samples well away from it.
    Candidates are averaged by their likelihood, which keeps the result continuous in the data.
    """
    n_channels, n_samples = baseline.shape
    position = (np.arange(n_samples) + 0.5) / n_samples
    folds = [
        (abs(position - centre) > 0.25, abs(position - centre) <= 0.125)
        for centre in (np.arange(4) + 0.5) / 4
    ]
    weights = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1.0])
    sample_cov = baseline @ baseline.T / n_samples
    candidates, scores = [], []
    for steepness, white_share in product((0.5, 0.75, 1.0), (0.01, 0.1, 0.5)):
        target = _ongoing(background, steepness, white_share)
        lower = np.linalg.cholesky(target)
        samples = np.linalg.solve(lower, baseline)
        level = np.mean(samples**2)
        samples /= np.sqrt(level)
        misfit, log_volume = np.zeros((2, len(weights)))
        for train, test in folds:
            values, vectors = np.linalg.eigh(samples[:, train] @ samples[:, train].T / train.sum())
            variances = np.outer(1 - weights, values) + weights[:, None]
            misfit += (1 / variances) @ ((vectors.T @ samples[:, test]) ** 2).sum(1) / samples.size
            log_volume += np.log(variances).mean(1) * test.mean()
        scores.append(-np.log(misfit * level) - log_volume - 2 * np.log(lower.diagonal()).mean())
        candidates += [
            scale * ((1 - weight) * sample_cov + weight * level * target)
            for weight, scale in zip(weights, misfit, strict=True)
        ]
    score = 0.5 * n_channels * len(folds) * np.concatenate(scores)  # each stretch counts as one sample
    return np.average(candidates, axis=0, weights=np.exp(score - score.max()))


def _check_scale(cov: np.ndarray, baseline: np.ndarray, nave: float) -> None:
    ratio = np.mean(baseline * np.linalg.solve(cov, baseline))
    if not 1 / MOST_MISMATCH < ratio < MOST_MISMATCH:
        warn(
            f"The baseline's variance is {ratio:.2g} times that of the noise covariance over nave={nave:g}. "
            "The covariance must be that of single trials, in the data's unit, and nave the number of trials "
            "averaged. Unless the prior fixes noise_scale, the noise level is learned from the data."
        )
