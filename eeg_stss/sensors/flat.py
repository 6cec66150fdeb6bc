"""Tell a dead channel from the reference electrode, whose zero is a measurement."""

import numpy as np
from mne.utils import logger
from scipy.spatial.distance import cdist

from .names import standard_names

_USUAL_REFERENCES = {"Cz", "FCz", "CPz", "Fz", "AFz", "M1", "M2", "A1", "A2", "TP9", "TP10"}
# On real caps a reference's surprise is about 1 and at most 5; a dead channel's is mostly 2 to 6.
_SURPRISE_IF_USUAL = 5.0
_SURPRISE_OTHERWISE = 1.5


def flat_channels(names: list[str], data: np.ndarray, points: np.ndarray, rereferenced: bool) -> np.ndarray:
    """Return a boolean for each channel: True if it is flat, unless it is the one reference electrode.

    A zero that is left after MNE has `rereferenced` the data is the reference. In other data, it must
    continue its neighbours' values: closely, unless it lies where references usually do.
    """
    spans = np.ptp(data, axis=1) if data.shape[1] > 1 else abs(data[:, 0])
    flat = spans <= 1e-6 * np.median(spans)
    zeros = np.flatnonzero(flat & (abs(data).max(1) <= 1e-6 * np.median(spans))).tolist()
    if not zeros or np.count_nonzero(~flat) <= 4:
        return flat
    live = data[~flat] - (data[~flat].mean(1, keepdims=True) if data.shape[1] > 1 else 0)
    if _has_other_reference(live):
        return flat
    sites, vertex = standard_names(names), points[:, 2].argmax()

    def fits(index: int) -> bool:
        usual = (
            sites[index] in _USUAL_REFERENCES or names[index].lower() in ("ref", "vref") or index == vertex
        )
        limit = _SURPRISE_IF_USUAL if usual else _SURPRISE_OTHERWISE
        return _surprise(live, points[~flat], points[index]) <= limit

    candidates = zeros if rereferenced and len(zeros) == 1 else [index for index in zeros if fits(index)]
    if len(candidates) == 1:
        logger.info(
            f"{names[candidates[0]]} is zero, and is taken for the reference. If it is dead, mark it as bad"
        )
        flat[candidates] = False
    return flat


def _has_other_reference(live: np.ndarray) -> bool:
    """The channels cancel under an average reference, and two of them under linked mastoids."""
    common = live.mean(0)
    if np.linalg.norm(common) * np.sqrt(len(live)) < np.median(np.linalg.norm(live - common, axis=1)):
        return True
    products = live @ live.T
    powers = products.diagonal() + products.diagonal()[:, None]
    return bool(np.any(powers + 2 * products < 1e-8 * powers))


def _surprise(live: np.ndarray, points: np.ndarray, point: np.ndarray) -> float:
    """Return how badly the other channels predict a zero at `point`, over a typical channel's error.

    The prediction is kriging, which expects less of electrodes at the rim. Medians discount a strong
    response.
    """
    values, points = np.r_[live, np.zeros_like(live[:1])], np.r_[points, [point]]
    distances = cdist(points, points) / 0.05
    precision = np.linalg.inv((1 + distances) * np.exp(-distances) + 0.01 * np.eye(len(points)) + 100)
    errors = abs(precision @ (values - values.mean(0))) / np.sqrt(precision.diagonal())[:, None]
    typical = np.median(errors / np.median(errors, axis=0).clip(1e-30), axis=1)
    return float(typical[-1] / np.median(typical).clip(1e-30))
