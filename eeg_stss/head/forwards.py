"""What the template and a subject's own head share: cached BEMs and forwards, and a cheap choice of rows."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial

import mne

from .._util.cache import cached_file

CONDUCTIVITY = (0.3, 0.006, 0.3)  # S/m in brain, skull and scalp: MNE's defaults


def cached_bem(key: str, surfaces: Callable[[], list[dict]]) -> mne.bem.ConductorModel:
    return cached_file(
        f"{key}-bem-sol.fif",
        lambda: mne.make_bem_solution(surfaces(), verbose="error"),
        lambda bem, path: mne.write_bem_solution(path, bem, verbose="error"),
        partial(mne.read_bem_solution, verbose="error"),
    )


def cached_forward(key: str, build: Callable[[], mne.Forward]) -> mne.Forward:
    return cached_file(
        f"{key}-fwd.fif",
        build,
        lambda forward, path: forward.save(path, verbose="error"),
        partial(mne.read_forward_solution, verbose="error"),
    )


def pick_rows(forward: mne.Forward, rows: Sequence[int], names: Sequence[str]) -> mne.Forward:
    """Return the given rows under new names. The gain is a copy; the large source space is shared."""
    picked = copy(forward)
    for key in ("sol", "sol_grad"):
        picked[key] = copy(forward[key])
    picked["info"] = forward["info"].copy()
    picked["info"]["bads"] = []
    old = [forward["sol"]["row_names"][row] for row in rows]
    picked = mne.pick_channels_forward(picked, old, ordered=True, copy=False, verbose="error")
    for channel, name in zip(picked["info"]["chs"], names, strict=True):
        channel["ch_name"] = name
    picked["info"]["ch_names"][:] = names
    picked["sol"]["row_names"] = list(names)
    return picked
