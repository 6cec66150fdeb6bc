"""Channels that disagree with their neighbours in a way that a mistake explains.

A channel that is merely noisy is poorly predicted too, but no swap or gain mends it. The noise model gives it
little weight, so it is not reported here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from .topography import WIDTH, Harmonics

# These three are ratios of the squared error with which the other channels predict a channel.
_IMPROVEMENT = 2.0  # before a swap or a gain is undone, to after
_RESEMBLANCE = 3.0  # to its squared difference from a far channel
_OUTLYING = 9.0  # to that of a typical channel
_LEAST_GAIN = 2.5  # a superficial source under one electrode mimics anything less
_LEAST_CORRELATION = 0.75  # between a channel of the wrong gain and its prediction
_MOST_MISTAKES = 8


@dataclass(frozen=True)
class Mistake:
    """Two channels that are swapped, one with a wrong `gain`, or else one that belongs elsewhere."""

    channels: tuple[int, ...]
    gain: float | None = None


def find_mistakes(maps: np.ndarray, harmonics: Harmonics) -> tuple[list[Mistake], np.ndarray]:
    """Return the mistakes, and `maps` with swaps undone and other outlying channels interpolated.

    They are found one at a time, since a wrong channel makes its neighbours look wrong too.
    """
    maps, mistakes = maps.copy(), []
    for _ in range(min(_MOST_MISTAKES, len(maps) // 5)):
        prediction = _Prediction(maps, harmonics)
        mistake = prediction.swap() or prediction.gain() or prediction.misplaced()
        if mistake:
            mistakes.append(mistake)
        elif prediction.errors.max() < _OUTLYING:
            break
        rows = list(mistake.channels) if mistake else [int(prediction.errors.argmax())]
        maps[rows] = maps[rows[::-1]] if len(rows) == 2 else maps[rows] - prediction.filters[rows] @ maps
    return mistakes, maps


class _Prediction:
    """Each channel as the others predict it, by kriging.

    Attributes
    ----------
    filters : array, shape (n_channels, n_channels)
        They take maps to their residuals.
    squares : array, shape (n_channels,)
        The sum of each channel's squared residuals.
    usual : array, shape (n_channels,)
        What that is for a good channel in this place. It is larger at the rim.
    errors : array, shape (n_channels,)
        The ratio of the two.
    """

    def __init__(self, maps: np.ndarray, harmonics: Harmonics) -> None:
        precision = harmonics.precision(maps)
        self.harmonics, self.filters = harmonics, precision / precision.diagonal()[:, None]
        self.maps = maps / np.sqrt(np.sum(maps * (precision @ maps), axis=0))
        self.residuals = self.filters @ self.maps
        self.squares = np.sum(self.residuals**2, axis=1)
        self.usual = np.median(precision.diagonal() * self.squares) / precision.diagonal()
        self.errors = self.squares / self.usual
        self.differences, self.products = self._against(self.maps, np.arange(len(maps)))

    def _against(self, others: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sums of ``(maps[i] - others[j]) ** 2`` and ``(maps[i] - others[j]) * residuals[i]``."""
        maps, residuals = self.maps[rows], self.residuals[rows]
        squares = np.sum(maps**2, axis=1)[:, None] + np.sum(others**2, axis=1) - 2 * maps @ others.T
        return squares.clip(1e-30), np.sum(residuals * maps, axis=1)[:, None] - residuals @ others.T

    def swap(self) -> Mistake | None:
        """Find the two channels that both fit far better in each other's place."""
        weights = 1 - self.filters
        after = self.squares[:, None] - 2 * weights * self.products + weights**2 * self.differences
        improvements = self.squares[:, None] / after.clip(self.usual[:, None])
        both = np.minimum(improvements, improvements.T)
        return Mistake(divmod(int(both.argmax()), len(both))) if both.max() > _IMPROVEMENT else None

    def gain(self) -> Mistake | None:
        """Find the channel that is a multiple of its prediction, in the reference that it was recorded in.

        That may have been the average, a far electrode, or one linked with its twin on the other side.
        """
        rows, points = np.flatnonzero(self.errors > _IMPROVEMENT), self.harmonics.points
        twins = cdist(points * [-1, 1, 1], points).argmin(1)
        references = np.r_[self.maps, (self.maps + self.maps[twins]) / 2, [self.maps.mean(0)]]
        near = self.harmonics.distances[rows] < WIDTH
        near = np.c_[near, near | near[:, twins], np.zeros(len(rows), bool)]

        own, products = self._against(references, rows)
        predicted = (own - 2 * products + self.squares[rows, None]).clip(1e-30)
        correlations = np.where(near, 0, own - products) / np.sqrt(own * predicted)
        best = np.arange(len(rows)), abs(correlations).argmax(1)
        own, predicted, correlations = own[best], predicted[best], correlations[best]
        gains, after = (
            np.sign(correlations) * np.sqrt(own / predicted),
            2 * predicted * (1 - abs(correlations)),
        )
        # A signal in one channel alone shows in the others through the reference, as a large negative gain.
        found = ((gains < 1 / _LEAST_GAIN) & (gains > -2 * _LEAST_GAIN)) | (gains > _LEAST_GAIN)
        found &= (abs(correlations) > _LEAST_CORRELATION) & (self.squares[rows] > _IMPROVEMENT * after)
        if not found.any():
            return None
        worst = np.argmax(found * self.errors[rows])
        return Mistake((int(rows[worst]),), float(gains[worst]))

    def misplaced(self) -> Mistake | None:
        """Find the channel that resembles a far one much more than what its neighbours predict."""
        closest = np.where(self.harmonics.distances > WIDTH / 2, self.differences, np.inf).min(1)
        found = (self.errors > _OUTLYING) & (self.squares > _RESEMBLANCE * closest)
        return Mistake((int(np.argmax(found * self.errors)),)) if found.any() else None
