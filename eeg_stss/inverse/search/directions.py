"""The directions of sensor space that the search uses, and the patterns of noise and error in them.

EEG and MEG each have their own. They meet in the cortex, whose sources and ongoing activity both see.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from ...head.family import Family
from ...head.helmet import Helmet
from ...head.modality import MEG
from ...prior import OTHER_NOISE_WEIGHT, Design
from ..inputs import Inputs, Part
from .artefacts import Artefacts
from .head_error import HeadError, head_error, meg_error, together
from .maps import matrix_power

# Current from the eyes that passes through the skull is blurred as the cortex's is, by these powers. Without
# them, what the eyes leave in an average becomes candidates in the orbital cortex and at the temporal poles.
_EYE_BLURS = (0.0, 0.15, 0.3)
# No skull blurs the MEG, so on one's own head finer directions still tell neighbouring places apart: about as
# many as Maxwell filtering keeps. Only a given covariance has the samples to know the noise in them all.
_FINE = 80
# Ongoing activity differs between regions, as alpha does, but is alike on both sides. With eight regions the
# noise of one average predicts that of others nearly as well as with any number.
_HALVINGS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Directions:
    """N directions in a signal subspace. The first three attributes are those of `Geometry`."""

    basis: np.ndarray
    patterns: np.ndarray
    cortex: np.ndarray
    head: HeadError
    artefacts: Artefacts

    @classmethod
    def of(
        cls, inputs: Inputs, gain: np.ndarray, positions: np.ndarray, design: Design, area: float
    ) -> "Directions":
        """`gain` has shape (rank, O, D), and the sources' `positions` have the midline at x = 0.

        `area` is that of a typical source, in mm².
        """
        gains = np.split(gain, np.cumsum([part.basis.shape[1] for part in inputs.parts])[:-1])
        regions = _regions(positions)
        each = [
            _of_part(part, own, regions, design, area) for part, own in zip(inputs.parts, gains, strict=True)
        ]
        if len(each) == 1:
            return each[0]
        eeg, meg = each
        cortex, given, basis = _covariance(gain), inputs.given_noise, block_diag(eeg.basis, meg.basis)
        shared = [cortex, *(_covariance(gain[..., region]) for region in regions)]
        own = [block_diag(pattern, 0 * meg.cortex) for pattern in eeg.patterns]
        own += [block_diag(0 * eeg.cortex, pattern) for pattern in meg.patterns]
        own += [block_diag(np.eye(len(eeg.cortex)), 0 * meg.cortex) * OTHER_NOISE_WEIGHT]
        patterns = np.array(shared + own)
        if given is not None:
            patterns = np.r_[[matrix_power(given)], OTHER_NOISE_WEIGHT * patterns]
        return cls(
            basis=basis,
            patterns=patterns,
            cortex=cortex,
            head=together(eeg.head, meg.head, inputs.parts[0], eeg.basis),
            artefacts=eeg.artefacts.beside(meg.artefacts),
        )


def _of_part(
    part: Part, gain: np.ndarray, regions: list[np.ndarray], design: Design, area: float
) -> Directions:
    cortex, given = _covariance(gain), part.given_noise
    eyes, heart = part.modality.eyes_and_heart(part.info, part.names, part.points)
    smooth = _over_the_scalp(part) if part.head is None and part.modality is not MEG else cortex
    eyes = part.subspace.T @ eyes
    eyes = np.mean([_covariance(matrix_power(smooth, blur) @ eyes) for blur in _EYE_BLURS], axis=0)
    patterns = [cortex, matrix_power(cortex, 0.6), eyes, matrix_power(eyes, 2)]
    patterns += [_covariance(gain[..., region]) for region in regions]
    if part.modality is MEG:
        # The heart and the room are strong in MEG, and each type of sensor has a level of its own.
        patterns.append(_covariance(part.subspace.T @ heart))
        patterns += [_covariance(part.basis[part.scales == scale].T) for scale in np.unique(part.scales)]
    if given is not None:
        patterns = [matrix_power(given), *(OTHER_NOISE_WEIGHT * pattern for pattern in patterns)]
    fine = part.modality is MEG and part.head is None and given is not None
    basis = _best_directions(cortex + 0.1 * eyes, given, _FINE if fine else design.search_directions)
    # A wrong skull errs smoothly and a misplaced electrode locally, so the error lies between the two.
    error = matrix_power(basis.T @ (0.8 * matrix_power(cortex, 0.5) + 0.2 * np.eye(len(cortex))) @ basis)
    channels = part.basis @ basis
    if part.modality is MEG:
        head = meg_error(part.head if isinstance(part.head, Helmet) else None, error, design, area)
    else:
        head = head_error(part.head if isinstance(part.head, Family) else None, channels, error, design)
    return Directions(
        basis=basis,
        patterns=np.array(patterns),
        cortex=cortex,
        head=head,
        artefacts=Artefacts.of(
            channels, part.scales[:, None] * heart, matrix_power(basis.T @ eyes @ basis), error
        ),
    )


def _regions(positions: np.ndarray) -> list[np.ndarray]:
    """Halve the sources along their longest axis, again and again. Each region lies in both hemispheres."""
    folded, regions = np.c_[abs(positions[:, 0]), positions[:, 1:]], [np.arange(len(positions))]
    for _ in range(_HALVINGS):
        ordered = [rows[np.argsort(folded[rows, folded[rows].std(0).argmax()])] for rows in regions]
        regions = [half for rows in ordered for half in np.array_split(rows, 2) if len(half)]
    return regions


def _over_the_scalp(part: Part) -> np.ndarray:
    """Return the covariance of potentials whose squared differences grow in step with the distance.

    The whole cortex gives much the same. A user's forward may hold one lobe, and would blur the eyes into it.
    """
    centring = np.eye(len(part.points)) - 1 / len(part.points)
    return -part.subspace.T @ centring @ cdist(part.points, part.points) @ centring @ part.subspace


def _covariance(maps: np.ndarray) -> np.ndarray:
    maps = maps.reshape(len(maps), -1).astype(float)
    return matrix_power(maps @ maps.T)


def _best_directions(signal: np.ndarray, noise: np.ndarray | None, count: int) -> np.ndarray:
    """Return an orthonormal basis of the filters that pass the most signal for their noise."""
    whitener = (
        np.eye(len(signal)) if noise is None else np.linalg.inv(np.linalg.cholesky(matrix_power(noise)))
    )
    best = np.linalg.eigh(whitener @ signal @ whitener.T)[1][:, ::-1][:, :count]
    return np.linalg.qr(whitener.T @ best)[0]
