"""The scalp maps of blinks and eye movements."""

import numpy as np
from mne.transforms import apply_trans, invert_transform

from . import fsaverage
from .sites import standard_sites

# The right eye's dipole in MNI mm. The first is the eyeball's centre. The lids lie before it, and current
# that enters the skull through the orbit spreads as if it came from further back.
_PLACES = [(32, 60, -35), (32, 70, -35), (32, 55, -25), (32, 68, -20), (38, 55, -40)]
_PLACES += [(32, 45, -25), (32, 40, -40), (32, 45, -10)]
_CONJUGATE, _OPPOSED = np.array([0.7, 1.0, 1.0]), 0.2  # the eyes mostly move together


def eye_maps(electrodes: np.ndarray) -> np.ndarray:
    """Return the potentials of dipoles in both eyes, in an unbounded conductor: shape (n_channels, 48).

    `electrodes` are in head coordinates, in m. The template's eyes are scaled to the size of that head.
    """
    sites = np.array(list(standard_sites().values()))
    lengths, site_lengths = np.linalg.norm(electrodes, axis=1), np.linalg.norm(sites, axis=1)
    size = np.median(lengths / site_lengths[(electrodes @ sites.T / site_lengths).argmax(1)])
    to_head, maps = invert_transform(fsaverage.head_to_mri()), []
    for place in _PLACES:
        eyes = size * apply_trans(to_head, 1e-3 * np.multiply(place, [[-1, 1, 1], [1, 1, 1]]))
        offsets = electrodes - eyes[:, None]
        left, right = offsets / np.linalg.norm(offsets, axis=2, keepdims=True).clip(0.01) ** 3
        both = np.c_[_CONJUGATE * (left + right), _OPPOSED * (left - right)]
        maps.append(both / np.linalg.norm(both))
    return np.hstack(maps)
