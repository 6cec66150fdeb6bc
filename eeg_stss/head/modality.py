"""What is particular to the EEG and to the MEG, on the way from an evoked response to the search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF

from .._util.messages import warn
from ..sensors.bridges import without_bridges
from ..sensors.channel_types import CHOICES
from ..sensors.eyes import check_eyes
from ..sensors.fields import (
    MOST_MOVEMENT,
    check_compensation,
    check_fields,
    compensation_grades,
    dead_sensors,
    head_movement,
)
from ..sensors.names import listing, picked
from ..sensors.potentials import check_potentials
from ..sensors.quality import flat_channels, has_position, refuse_bipolar
from ..sensors.rank import projected_basis
from ..sensors.topography import Harmonics
from .electrodes import MIN_ELECTRODES, place_cap
from .family import Family
from .forwards import artefact_maps, eye_maps
from .helmet import Helmet, eyes_and_heart, with_references
from .registration import misfit
from .template import forward_at

MAX_CAP_MISMATCH = 0.03  # in m, from the forward's aligned electrodes: about as far as a neighbouring site
MAX_SENSOR_MISMATCH = 0.005  # in m, between the MEG sensors of the recording and of the forward


class OnTemplate(NamedTuple):
    """The template's forward for the channels that can be placed, and the heads that it stands for."""

    forward: mne.Forward
    head: Family | Helmet


@dataclass(frozen=True, kw_only=True)
class Modality:
    """The sensors of EEG or of MEG. Their points are in head coordinates, in m.

    Attributes
    ----------
    name, array : str
        What users call it, and all of its sensors.
    types : tuple of str
        MNE's names of its channel types.
    in_forward : callable
        Returns the names of its channels, or raises a ValueError if there are none.
    check_channels : callable
        Of an info and names. Raises a ValueError for channels that no lead field describes.
    on_template : callable
        Of an info, names and an age.
    check_forward : callable
        Of the recording's info and the forward's, on the same channels. Raises a ValueError if they differ.
    flat_channels : callable
        Of an evoked and points. Marks the channels that recorded nothing.
    basis : callable
        Of names, projectors and scales. Returns an orthonormal basis of what those and the reference leave.
    check_recording : callable
        Of an evoked, points, that basis and a window. Warns of the mistakes in the data that move a source,
        and narrows the basis by what short circuits between sensors have taken.
    eyes_and_heart : callable
        Of an info, names and points. Returns the maps that each may have, in columns.
    """

    name: str
    array: str
    types: tuple[str, ...]
    in_forward: Callable[[mne.Forward], list[str]]
    check_channels: Callable[[mne.Info, list[str]], None]
    on_template: Callable[[mne.Info, list[str], float | None], OnTemplate]
    check_forward: Callable[[mne.Info, mne.Info], None]
    flat_channels: Callable[[mne.Evoked, np.ndarray], np.ndarray]
    basis: Callable[[Sequence[str], Sequence[mne.Projection], np.ndarray], np.ndarray]
    check_recording: Callable[[mne.Evoked, np.ndarray, np.ndarray, slice | None], np.ndarray]
    eyes_and_heart: Callable[[mne.Info, list[str], np.ndarray], tuple[np.ndarray, np.ndarray]]


def _in_forward(forward: mne.Forward, kind: int, missing: str) -> list[str]:
    own = {channel["ch_name"] for channel in forward["info"]["chs"] if channel["kind"] == kind}
    if not own:
        raise ValueError(missing)
    return [name for name in forward["sol"]["row_names"] if name in own]


def _eeg_in_forward(forward: mne.Forward) -> list[str]:
    missing = "The forward has no EEG channels. Make it with eeg=True and a three-layer BEM"
    return _in_forward(forward, FIFF.FIFFV_EEG_CH, f"{missing}, or give ch_type='meg' for the MEG alone.")


def _cap_on_template(info: mne.Info, names: list[str], age: float | None) -> OnTemplate:
    placement = place_cap(picked(info, names), age)
    family = Family.of(placement, age)
    return OnTemplate(forward_at(placement.positions, family), family)


def _positions(own: mne.Info, theirs: mne.Info) -> np.ndarray:
    """Return those that both have of the same channel, shape (n, 2, 3)."""
    pairs = ((one["loc"][:3], other["loc"][:3]) for one, other in zip(own["chs"], theirs["chs"], strict=True))
    return np.array([pair for pair in pairs if all(map(has_position, pair))])


def _check_cap(own: mne.Info, theirs: mne.Info) -> None:
    pairs = _positions(own, theirs)
    if (
        len(pairs) > MIN_ELECTRODES
        and (gap := np.median(misfit(pairs[:, 0], pairs[:, 1]))) > MAX_CAP_MISMATCH
    ):
        raise ValueError(
            f"The forward was made for another cap: channels of the same name "
            f"({listing(own['ch_names'], 4)}) lie {1e3 * gap:.0f} mm (median) apart in the recording and in "
            "the forward. Make one for this recording."
        )


def _flat_electrodes(evoked: mne.Evoked, points: np.ndarray) -> np.ndarray:
    return flat_channels(evoked.ch_names, evoked.data, points, bool(evoked.info["custom_ref_applied"]))


def _check_eeg(evoked: mne.Evoked, points: np.ndarray, basis: np.ndarray, window: slice | None) -> np.ndarray:
    harmonics = Harmonics.at(points)
    if check_potentials(evoked, harmonics, window) and window is not None:
        check_eyes(evoked, window, artefact_maps(points), harmonics, basis)
    return without_bridges(evoked, points, basis)


EEG = Modality(
    name="EEG",
    array="cap",
    types=CHOICES["eeg"],
    in_forward=_eeg_in_forward,
    check_channels=refuse_bipolar,
    on_template=_cap_on_template,
    check_forward=_check_cap,
    flat_channels=_flat_electrodes,
    basis=lambda names, projectors, _: projected_basis(names, projectors),
    check_recording=_check_eeg,
    # The heart is so far away that its potential is linear in an electrode's position.
    eyes_and_heart=lambda _, __, points: (eye_maps(points), points),
)


def _meg_in_forward(forward: mne.Forward) -> list[str]:
    return _in_forward(forward, FIFF.FIFFV_MEG_CH, "The forward has no MEG channels. Make it with meg=True.")


def _helmet_on_template(info: mne.Info, names: list[str], age: float | None) -> OnTemplate:
    channels = dict(zip(info["ch_names"], info["chs"], strict=True))
    placed = [name for name in names if has_position(channels[name]["loc"])]
    if len(placed) < MIN_ELECTRODES:
        raise ValueError(
            f"Only {len(placed)} of {len(names)} MEG channels have a position and an orientation. Read the "
            "recording together with the file that holds them."
        )
    if unknown := [name for name in names if name not in placed]:
        warn(f"Leaving out MEG channels that have no position: {listing(unknown)}.")
    helmet = Helmet.of(info, placed, age)
    return OnTemplate(helmet.forward(placed), helmet)


def _check_helmet(own: mne.Info, theirs: mne.Info) -> None:
    grade, other = (max(compensation_grades(info["chs"])) for info in (own, theirs))
    if grade != other:
        raise ValueError(
            f"The recording has compensation grade {grade}, and the forward was made for grade {other}. Use "
            f"raw.apply_gradient_compensation({other}) before averaging, or make the forward again."
        )
    pairs = _positions(own, theirs)
    if (
        len(pairs)
        and (gap := np.median(np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1))) > MAX_SENSOR_MISMATCH
    ):
        raise ValueError(
            f"The forward was made for other MEG sensors: channels of the same name lie {1e3 * gap:.0f} mm "
            "(median) apart in the recording and in the forward. Make one for this recording."
        )
    if (gap := head_movement(own, theirs)) > MOST_MOVEMENT:
        warn(
            f"The forward was made for a head position that is {1e3 * gap:.0f} mm from this recording's, "
            "which moves the sources by as much. Make one for this recording."
        )


def _check_meg(evoked: mne.Evoked, _: np.ndarray, basis: np.ndarray, window: slice | None) -> np.ndarray:
    check_fields(evoked, window)
    return basis


MEG = Modality(
    name="MEG",
    array="system",
    types=CHOICES["meg"],
    in_forward=_meg_in_forward,
    check_channels=check_compensation,
    on_template=_helmet_on_template,
    check_forward=_check_helmet,
    flat_channels=lambda evoked, _: dead_sensors(evoked),
    basis=projected_basis,
    check_recording=_check_meg,
    eyes_and_heart=lambda info, names, _: eyes_and_heart(with_references(info, names)),
)
