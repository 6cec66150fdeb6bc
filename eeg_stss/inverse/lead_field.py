"""The lead field in the units of the noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..prior import COMPETING_POWER
from .sources import Sources

_FAINTEST = 0.01  # of the median source's visibility; fainter ones are weighted no further


@dataclass(frozen=True, eq=False)
class LeadField:
    """The whitened lead field, in the directions of sensor space that sources reach best, best first.

    Attributes
    ----------
    whitener : array, shape (rank, n_channels)
        It also removes the reference and the projectors.
    gain : array, shape (N, O, D)
        For the first N ≤ rank directions, weighted for depth, and scaled to a mean power of one.
    moments : array, shape (D,)
        The moment in A·m that a unit of each source stands for.
    """

    whitener: np.ndarray
    gain: np.ndarray
    moments: np.ndarray

    @classmethod
    def whitened(
        cls,
        sources: Sources,
        whitener: np.ndarray,
        *,
        depth: float,
        on_template: bool,
        reweigh: Callable[[np.ndarray], np.ndarray],
        dropped_power: float,
    ) -> "LeadField":
        """Weight each source's variance by its visibility to the power of −`depth`, then `reweigh`."""
        n_channels, *shape = sources.gain.shape
        unit = np.abs(whitener).max()  # single precision cannot hold the square of every whitener
        gain = ((whitener / unit).astype(np.float32) @ sources.gain.reshape(n_channels, -1)).reshape(
            -1, *shape
        )
        visibility = _coarse_visibility(gain, sources.gain) if on_template else _visibility(gain)
        weights = np.maximum(visibility / np.median(visibility), _FAINTEST) ** (-depth / 2)
        weights /= np.sqrt(np.mean(_power(gain) * weights**2))
        weights = reweigh(weights)
        gain = (gain * weights.astype(np.float32)).reshape(len(gain), -1)
        values, vectors = np.linalg.eigh((gain @ gain.T).astype(float))
        n_kept = int(np.sum(np.cumsum(values.clip(0)) >= dropped_power * values.sum()))
        rotation = vectors[:, ::-1].T
        return cls(
            whitener=rotation @ whitener,
            gain=(rotation[:n_kept].astype(np.float32) @ gain).reshape(-1, *shape),
            moments=weights / unit,
        )

    @property
    def unit_nam(self) -> float:
        """The median of `moments`, in nA·m."""
        return 1e9 * float(np.median(self.moments))


def _power(gain: np.ndarray) -> np.ndarray:
    return np.einsum("nod,nod->d", gain, gain).astype(float)


def _coarse_visibility(whitened: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return the geometric mean of each source's power against the noise and its power at the scalp.

    `_visibility` leans on the fine detail of scalp maps, which the template gets wrong. It then inflates
    whichever sources resemble the noise, such as those near the eyes.
    """
    return np.sqrt(_power(whitened) * _power(gain - gain.mean(0)))


def _visibility(gain: np.ndarray) -> np.ndarray:
    """Return each source's power against the noise and the rest of the cortex.

    A source whose scalp map many others share is easily explained away, and needs more variance to be found.
    """
    power = _power(gain)
    even = (gain / np.sqrt(power + 1e-6 * power.mean()).astype(np.float32)).reshape(len(gain), -1)
    others = (even @ even.T).astype(float)
    lower = np.linalg.cholesky(np.eye(len(gain)) + COMPETING_POWER * others / others.diagonal().mean())
    return _power((np.linalg.inv(lower).astype(np.float32) @ gain.reshape(even.shape)).reshape(gain.shape))
