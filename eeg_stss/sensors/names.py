"""Channel names: clinical spellings, bipolar derivations, and matching one list to another."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import mne

OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
AUXILIARY = re.compile(r"eog|ecg|ekg|emg", re.IGNORECASE)
# Neuromag writes its names with or without a space, and CTF adds the number of the system.
_MEG_SPELLING = re.compile(r"(?<=^meg) (?=\d+$)|(?<=^m[lrz][cfopt]\d\d)-\d+$")
_REFERENCE = r"ref\w*|le|re|ar|av|avg|avr|car|org|gnd|cms|[am]12|[am]1[+_]?[am]2"


@cache
def _spellings() -> dict[str, str]:
    names = [
        name
        for montage in ("colin27_1005", "fsaverage_1005")
        for name in mne.channels.make_standard_montage(montage).ch_names
    ]
    return {name.lower(): OLD_NAMES.get(name, name) for name in names}


def _split(name: str) -> tuple[str, str]:
    """Return the electrode and its reference, in lower case: ``EEG Fp1-Ref`` gives ``fp1`` and ``ref``."""
    text = re.sub(r"^eeg[\s_:-]*(?=.)", "", name.strip().lower())
    parts = re.fullmatch(r"(\w+?)[.\s]*[-:–][\s]*(?:eeg\s*)?(.+)|(\w+?)[\s_]+(ref)", text)
    if parts:
        electrode, reference = parts[1] or parts[3], (parts[2] or parts[4]).strip(". ")
        if reference in _spellings() or re.fullmatch(_REFERENCE, reference):
            return electrode, reference
    return text.strip(". _"), ""


def standard_names(names: Sequence[str]) -> list[str | None]:
    """Return the 10-05 site that each name stands for, or None.

    BioSemi's larger caps number their electrodes A1 to A32, B1 and so on. There A1 and C3 are no 10-05 sites.
    """
    electrodes = [_split(name)[0] for name in names]
    if sum(bool(re.fullmatch(r"[ab]\d+", electrode)) for electrode in electrodes) > 4:
        return [None] * len(names)
    return [_spellings().get(electrode) for electrode in electrodes]


def biosemi_sockets(names: Sequence[str]) -> list[str]:
    """Return the channels A1 to A32, B1 and so on in that order, if they make up one of BioSemi's caps."""
    own = {_split(name)[0]: name for name in names}
    sockets = [f"{bank}{number}" for bank in "abcdefgh" for number in range(1, 33)]
    present = [socket for socket in sockets if socket in own]
    whole = len(present) in (16, 32, 64, 128, 160, 256) and present == sockets[: len(present)]
    return [own[socket] for socket in present] if whole else []


def bipolar_names(names: Sequence[str]) -> list[str]:
    """Return the channels, such as ``Fp1-F7``, that are measured against another electrode than the rest."""
    parts = [_split(name) for name in names]
    references = [_spellings().get(reference) for _, reference in parts]
    ears = {reference for site, reference in parts if site in _spellings()} & {"le", "re"}
    if len(ears) == 2:  # alone, LE stands for linked ears
        references = [
            own if own in ears else known for (_, own), known in zip(parts, references, strict=True)
        ]
    common, count = Counter(references).most_common(1)[0] if names else (None, 0)
    if count <= 2 * len(names) / 3:
        common = None
    return [name for name, own in zip(names, references, strict=True) if own not in (None, common)]


def match_names(names: Sequence[str], others: Sequence[str]) -> dict[str, int]:
    """Return where each of `names` stands in `others`: under the same name, or else another spelling."""
    exact = {name: index for index, name in enumerate(others)}
    found = {name: exact[name] for name in names if name in exact}
    if len(found) < len(names):
        taken = set(found.values())
        free = {key: index for index, key in reversed(list(enumerate(_keys(others)))) if index not in taken}
        for name, key in zip(names, _keys(names), strict=True):
            if name not in found and key in free:
                found[name] = free.pop(key)
    return found


def _keys(names: Sequence[str]) -> list[str]:
    electrodes = (_MEG_SPELLING.sub("", _split(name)[0]) for name in names)
    return [_spellings().get(electrode, electrode) for electrode in electrodes]


def listing(names: Sequence[object], most: int = 40) -> str:
    """Join names for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def picked(info: mne.Info, names: Sequence[str]) -> mne.Info:
    """Return the info of these channels, in this order."""
    return mne.pick_info(info, [info["ch_names"].index(name) for name in names], verbose="error")
