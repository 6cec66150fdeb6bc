"""What the model needs of a head and a cap. It does not depend on the response."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

from ...head.anatomy import Anatomy
from ...prior import ACTIVITY, FOLD_TILT, WIDTHS, Design
from ..inputs import Inputs
from ..sources import MOST_STEPS, STEP_MM, Sources
from .directions import Directions
from .maps import Hypotheses, Places

_TILT_STEPS = 2  # how much further than a patch the folds that tilt it are sought
_MOST_CENTRES, _WIDE_CENTRES = 6000, 600  # for each width, and for one that spreads over a lobe
_COLUMNS = 24  # that are diffused together, and stay in the processor's cache


@dataclass(frozen=True, kw_only=True, eq=False)
class Geometry:
    """The D sources and the hypotheses in N directions, and the noise's patterns in the signal subspace.

    Attributes
    ----------
    subspace : array, shape (n_channels, rank)
    scales : array, shape (n_channels,)
        As in `Inputs`. The subspace includes them.
    basis : array, shape (rank, N)
        Orthonormal, in the coordinates of `subspace`.
    patterns : array, shape (J, rank, rank)
        The first is the user's covariance if there is one, and otherwise that of ongoing cortical activity.
    given_noise : array, shape (rank, rank) | None
        That covariance, in V².
    cortex : array, shape (rank, rank)
        The covariance of ongoing cortical activity, with unit power at the scalp.
    gain : array, shape (D, O, N)
        In `gain_unit`, which is in V / A·m, as that of the places is.
    mu0 : array, shape (D,)
    positions : array, shape (D, 3)
        In the coordinates of the places.
    centres, steps : array of int, shape (C,)
        Each place's centre among the sources, and the steps of diffusion that give it its width.
    """

    design: Design
    sources: Sources
    subspace: np.ndarray
    scales: np.ndarray
    basis: np.ndarray
    patterns: np.ndarray
    given_noise: np.ndarray | None
    cortex: np.ndarray
    gain: np.ndarray
    gain_unit: float
    mu0: np.ndarray
    positions: np.ndarray
    places: Places
    centres: np.ndarray
    steps: np.ndarray
    hypotheses: Hypotheses

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        sources: Sources,
        anatomy: Anatomy,
        design: Design,
        odds: np.ndarray | float = 1.0,
    ) -> "Geometry":
        """`odds` says how much likelier than otherwise each source is a generator's centre."""
        unit = float(abs(sources.gain).max())
        gain = np.tensordot(inputs.subspace.T.astype(np.float32), sources.gain / unit, 1)
        in_head = apply_trans(np.linalg.inv(anatomy.head_to_mri), anatomy.positions[sources.used])
        directions = Directions.of(inputs, gain, in_head, design, float(sources.areas.mean()))

        axes = sources.axes[sources.used]
        positions, axes = _about_midline(
            in_head, axes / np.linalg.norm(axes, axis=2, keepdims=True).clip(1e-12), anatomy, sources
        )
        steps, sizes, centres, shares = _centres(design, positions, sources.areas * odds)
        gain = np.tensordot(gain.T, directions.basis.astype(np.float32), 1)
        gains = _widened(gain, sources, steps)
        if gain.shape[1] == 1:
            axes, tilts = _tilts(gain, axes[:, 0], sources, steps)
            gains = np.concatenate([gains, tilts], axis=2)
        mu0 = np.broadcast_to(design.field_mean, sources.used.shape)[sources.used]
        places = Places(
            gain=gains[sizes, centres].T,
            positions=positions[centres],
            axes=axes[centres],
            sizes=sizes,
            weights=shares * ndtr(mu0[centres] / design.field_scale) / ACTIVITY + 1e-150,
        )
        return cls(
            design=design,
            sources=sources,
            subspace=inputs.subspace,
            scales=inputs.scales,
            basis=directions.basis,
            patterns=directions.patterns,
            given_noise=inputs.given_noise,
            cortex=directions.cortex,
            gain=gain,
            gain_unit=unit,
            mu0=mu0,
            positions=positions,
            places=places,
            centres=centres,
            steps=steps[sizes],
            hypotheses=Hypotheses(places, directions.head, directions.artefacts, design.depth),
        )

    @property
    def channels(self) -> np.ndarray:
        """The filters that take the channels to the N directions, shape (n_channels, N)."""
        return self.subspace @ self.basis

    @property
    def maps(self) -> np.ndarray:
        """What each direction looks like at the channels, in their own units. For EEG it is `channels`."""
        return self.channels / self.scales[:, None] ** 2

    @property
    def unscaled(self) -> np.ndarray:
        """The subspace without the channels' scales, which is orthonormal."""
        return self.subspace / self.scales[:, None]

    @cached_property
    def kernel_root(self) -> np.ndarray:
        """H, shape (D, R). Between two sources of one part, H Hᵀ is the correlation of Γ."""
        if not self.design.length_mm:
            return np.zeros((len(self.gain), 1), np.float32)
        roots = self.sources.kernel_roots(self.design.length_mm)
        most = max(root.shape[1] for root in roots)
        return np.vstack([np.pad(root, ((0, 0), (0, most - root.shape[1]))) for root in roots])

    @cached_property
    def _cortex_tree(self) -> KDTree:
        return KDTree(_with_side(self.positions), balanced_tree=False)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """Return the source that is nearest to each point, on the point's own side of the midline."""
        return self._cortex_tree.query(_with_side(points))[1]


def _with_side(points: np.ndarray) -> np.ndarray:
    return np.c_[points, 1e3 * (points[:, 0] < 0)]


def _centres(design: Design, positions: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the steps of each width, and each place's width among those, its centre and its prior share.

    Within a width, places that follow one another lie near each other.
    """
    widths = (design.length_mm * np.array(list(WIDTHS))).clip(design.coherence_mm)
    steps, which = np.unique(np.round((widths / STEP_MM) ** 2).astype(int), return_inverse=True)
    order, centres, shares = KDTree(positions.round(2), leafsize=2).indices, [], []
    for count, share in zip(steps, np.bincount(which, list(WIDTHS.values())), strict=True):
        most = min(_MOST_CENTRES if count <= MOST_STEPS else _WIDE_CENTRES, len(order))
        centres.append(order[np.arange(most) * len(order) // most])
        shares.append(share * (weights[centres[-1]] + 1e-300) / np.sum(weights[centres[-1]] + 1e-300))
    sizes = np.repeat(np.arange(len(steps)), [len(each) for each in centres])
    return steps, sizes, np.concatenate(centres), np.concatenate(shares)


def _widened(maps: np.ndarray, sources: Sources, steps: np.ndarray) -> np.ndarray:
    """Return `maps`, shape (D, O, N), after each number of `steps`, which ascend."""
    flat = maps.reshape(len(maps), -1)
    widened, few = np.empty((len(steps), *flat.shape), flat.dtype), steps[steps <= MOST_STEPS]

    for start in range(0, flat.shape[1], _COLUMNS):
        columns = slice(start, start + _COLUMNS)
        wider = np.ascontiguousarray(flat[:, columns])
        for number, more in enumerate(np.diff(few, prepend=0)):
            widened[number, :, columns] = wider = sources.widened(wider, more)
    for number in range(len(few), len(steps)):
        widened[number] = sources.widened(flat, steps[number])
    return widened.reshape(len(steps), *maps.shape)


def _tilts(
    gain: np.ndarray, normals: np.ndarray, sources: Sources, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each patch's three axes, and its maps along the two tangents, for currents that are all normal.

    A patch that reaches further up one bank of a fold than the other has its net moment tilted.
    """
    axes = np.linalg.qr(normals[:, :, None], mode="complete")[0].mT
    axes[:, 0] = normals
    facing = _widened(gain * normals[:, :, None].astype(np.float32), sources, steps + _TILT_STEPS)
    return axes, (FOLD_TILT * axes[:, 1:]).astype(np.float32) @ facing


def _about_midline(
    positions: np.ndarray, axes: np.ndarray, anatomy: Anatomy, sources: Sources
) -> tuple[np.ndarray, np.ndarray]:
    """Move the head's midline to the plane between the hemispheres, if both are there whole."""
    parts = np.array(anatomy.parts)[anatomy.part_index[sources.used]]
    if not {"lh", "rh"} <= set(parts):
        return positions, axes
    left, right = (
        np.average(positions[parts == h], 0, sources.areas[parts == h] + 1e-9) for h in ("lh", "rh")
    )
    across, middle = (right - left) / np.linalg.norm(right - left), (left + right) / 2
    if across[0] < 0.95 or abs(middle[0]) > 10:
        return positions, axes
    turn = Rotation.align_vectors([1.0, 0.0, 0.0], across)[0].as_matrix()
    return (positions - middle) @ turn.T, axes @ turn.T
