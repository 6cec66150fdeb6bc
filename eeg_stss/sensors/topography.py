"""How scalp potentials vary over the head, which is what every check of their plausibility rests on.

Volume conduction makes potentials smooth. Their covariance between two electrodes is modelled as
``1 / sqrt(1 + (distance / WIDTH)²)``, whose power falls geometrically with the spherical harmonic's degree,
like that of dipoles scattered at one depth. Nothing here depends on the reference, the unit or the order of
the channels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import dct
from scipy.linalg import helmert
from scipy.spatial.distance import cdist

WIDTH = 0.08  # metres: it puts the dipoles at two thirds of an adult head's radius
_BANDWIDTH = 30.0  # Hz: about what an evoked response fills
_FEWEST_MAPS, _MOST_MAPS = 12, 128


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A cap's counterparts of the spherical harmonics, from the broadest to the finest.

    Attributes
    ----------
    points : array, shape (n_channels, 3)
        The electrodes in head coordinates, in m.
    distances : array, shape (n_channels, n_channels)
    vectors : array, shape (n_channels, n_channels - 1)
        Orthonormal, and each sums to zero.
    powers : array, shape (n_channels - 1,)
        What the model expects in each. Their mean is 1.
    """

    points: np.ndarray
    distances: np.ndarray
    vectors: np.ndarray
    powers: np.ndarray

    @classmethod
    def at(cls, points: np.ndarray) -> Self:
        distances, contrasts = cdist(points, points), helmert(len(points))
        powers, vectors = np.linalg.eigh(contrasts @ (1 / np.hypot(1, distances / WIDTH)) @ contrasts.T)
        powers = powers[::-1].clip(1e-12)
        return cls(points, distances, contrasts.T @ vectors[:, ::-1], powers / powers.mean())

    def precision(self, maps: np.ndarray) -> np.ndarray:
        """Return the inverse covariance of `maps`, with the likeliest depth of sources and sensor noise.

        Row i of ``precision @ maps``, over ``precision[i, i]``, is what the other channels fail to predict of
        channel i. Each map may have a scale of its own.
        """
        spectra = np.array(
            [self.powers**depth + noise for depth in (0.7, 1.0, 1.3) for noise in np.logspace(-3, 0.5, 8)]
        )
        misfits = (1 / spectra) @ (self.vectors.T @ maps) ** 2
        deviances = len(self.powers) * np.log(misfits).mean(1) + np.log(spectra).sum(1)
        return (self.vectors / spectra[deviances.argmin()]) @ self.vectors.T


def independent_maps(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the scalp maps of the strongest cosines in time. Short data have none.

    Neighbouring samples repeat each other and one peak outweighs the rest. These maps are nearly independent,
    and once scaled alike they show what holds for all activity, ongoing or evoked.
    """
    count = int(np.clip(2 * _BANDWIDTH * data.shape[1] / sfreq, _FEWEST_MAPS, _MOST_MAPS))
    maps = dct(data - data.mean(0), axis=1)[:, 1:]
    lengths = np.linalg.norm(maps, axis=0)
    strongest = np.argsort(-lengths)[:count]
    strongest = strongest[lengths[strongest] > 1e-6 * lengths.max(initial=0)]
    return maps[:, strongest if len(strongest) >= _FEWEST_MAPS else []]
