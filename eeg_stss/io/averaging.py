"""From trials to a condition or a contrast that remembers them. Python and the command line share this."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import mne
import numpy as np
from mne.utils import logger

from .._util.messages import warn
from ..sensors.names import listing
from ..sensors.quality import broken_parts, scalp_channels
from ..sensors.trials import Trials
from .selection import Request, contrast_request

_MOST_NAMED = 4  # event types in the name of their average


@dataclass(frozen=True, eq=False)
class Trial:
    """One trial and its weight in a response. `data` is a view, so conditions share their trials' memory."""

    label: str
    data: np.ndarray
    ch_names: Sequence[str]
    weight: float = 1.0


Term = dict[int, Trial]  # the trials to pool, by their place in the recording


@dataclass(frozen=True)
class Condition:
    """A response and, if the recording has trials, those that it is the weighted sum of."""

    name: str
    evoked: mne.Evoked
    members: tuple[Trial, ...] = ()

    def trials(self) -> Trials | None:
        """Return a copy of the trials, on the channels of `evoked`."""
        if not self.members:
            return None
        data = np.empty((len(self.members), *self.evoked.data.shape), self.evoked.data.dtype)
        for copy, trial in zip(data, self.members, strict=True):
            rows = {name: row for row, name in enumerate(trial.ch_names)}
            copy[:] = trial.data[[rows[name] for name in self.evoked.ch_names]]
        weights = np.array([trial.weight for trial in self.members])
        return Trials.grouped(data, [trial.label for trial in self.members], weights)


def epochs_condition(epochs: mne.BaseEpochs, contrast: str | None) -> Condition:
    """Return the average of all the trials, or a contrast, on the EEG channels. `epochs` is not changed."""
    if not epochs.preload and len(epochs.events):
        epochs = epochs.copy().load_data()  # which applies their rejection limits
    counts = trial_counts(epochs)
    if not counts:
        raise ValueError("There are no epochs to localize: all were dropped. See epochs.drop_log.")
    if contrast is not None:
        request = contrast_request(contrast, "the Epochs object", counts)
    else:
        request = Request(
            " + ".join(counts) if len(counts) <= _MOST_NAMED else "all trials", (tuple(counts),)
        )
    condition = average(request, [epochs_term(epochs, labels) for labels in request.terms], blank(epochs))
    kinds = epochs.get_channel_types()
    others = [name for name, kind in zip(epochs.ch_names, kinds, strict=True) if kind != "eeg"]
    if others and "eeg" in kinds:
        logger.info(f"Using the EEG, and leaving out {listing(others, 8)}")
        condition.evoked.pick("eeg", verbose="error")
    return condition


def trial_counts(epochs: mne.BaseEpochs) -> dict[str, int]:
    """Return the number of trials of each event type that has any."""
    codes = epochs.events[:, 2]
    return {label: int(np.sum(codes == code)) for label, code in epochs.event_id.items() if code in codes}


def epochs_term(epochs: mne.BaseEpochs, labels: Sequence[str]) -> Term:
    """Return the trials of preloaded `epochs` that have one of `labels`."""
    names = {code: label for label, code in epochs.event_id.items()}
    codes, data, ch_names = epochs.events[:, 2], epochs.get_data(copy=False), tuple(epochs.ch_names)
    rows = np.flatnonzero(np.isin(codes, [epochs.event_id[label] for label in labels]))
    return {int(row): Trial(names[codes[row]], data[row], ch_names) for row in rows}


def blank(epochs: mne.BaseEpochs) -> mne.Evoked:
    """Return an evoked with the channels, times and baseline of `epochs`, for `average` to fill."""
    with np.errstate(invalid="ignore"):
        return epochs.average("all")


def average(request: Request, terms: Sequence[Term], like: mne.Evoked) -> Condition:
    """Return the mean of the first term, less that of a second, in a copy of `like`."""
    trials = {place: trial for term in terms for place, trial in term.items()}
    broken = _broken(trials, like.info)
    weights: dict[int, float] = defaultdict(float)
    for sign, term, labels in zip((1, -1), terms, request.terms, strict=False):
        places = term.keys() - broken
        if not places:
            raise ValueError(
                f"Every trial of {' + '.join(labels)!r} holds NaN or infinite values. Mark the channels that "
                "have them as bad, or crop the epochs to the times that were recorded."
            )
        for place in places:
            weights[place] += sign / len(places)
    if not any(weights.values()):
        raise ValueError(
            f"Both sides of the contrast {request.name!r} are the same trials, so it is zero. Choose "
            "conditions with different events."
        )
    if broken:
        warn(
            f"Leaving out {len(broken)} of {len(trials)} trials of {request.name!r}, which hold NaN or "
            "infinite values."
        )
    members = tuple(replace(trials[place], weight=weights[place]) for place in sorted(weights))
    evoked = like.copy()
    evoked.data = np.zeros_like(like.data)
    with np.errstate(invalid="ignore"):
        for trial in members:
            evoked.data += trial.weight * trial.data
    evoked.nave = len(members) if len(terms) == 1 else 1 / sum(trial.weight**2 for trial in members)
    evoked.comment = request.name
    return Condition(request.name, evoked, members)


def _broken(trials: Term, info: mne.Info) -> set[int]:
    """Return the places of the trials to leave out. Channels to leave out keep their NaN in the average."""
    good = np.array(info.get_channel_types()) == "eeg"
    if good.any():
        good[good] = scalp_channels(mne.pick_info(info, np.flatnonzero(good), verbose="error"))
    finite = np.array([np.isfinite(trial.data).all(1)[good] for trial in trials.values()])
    return {place for place, broken in zip(trials, broken_parts(finite)[0], strict=True) if broken}
