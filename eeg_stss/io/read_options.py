"""How a recording becomes evoked responses. The command line imports this, so it loads no large library."""

import math
from dataclasses import dataclass
from typing import Literal

DEFAULT_EPOCH = (-0.2, 0.5)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What `read_conditions` takes from a file.

    Attributes
    ----------
    conditions : tuple of str
        Names, event codes, or tags such as ``left`` for ``visual/left``. With no conditions and no contrasts,
        every condition is read.
    contrasts : tuple of str
        Differences between two conditions, each as ``"A - B"``.
    events : str | None
        For a continuous recording: ``"annotations"``, a stimulus channel or an events file. None takes the
        annotations, or else the stimulus channel.
    epoch : (start, stop) | None
        Seconds around each event. None is -0.2 to 0.5 s for a continuous recording, and all of any other.
    baseline : (start, stop) | "auto" | None
        The interval whose mean is subtracted; an end that is None is the epoch's own. ``"auto"`` takes the
        time before zero, unless the data are corrected already. None subtracts nothing.
    highpass, lowpass : float | None
        Filter edges in Hz.
    reject : float | None
        Trials whose peak-to-peak amplitude exceeds this many µV on a good EEG channel are left out.
    bads : tuple of str
        Channels to leave out, beside those that the file marks.
    montage : str | None
        The name of one of MNE's montages, a montage file or an ``electrodes.tsv``. None takes the file's own.
    ch_type : "eeg" | "mag" | "grad" | "meg" | "all" | None
        The channels to keep. None is the EEG if there is any, and otherwise the MEG.
    """

    conditions: tuple[str, ...] = ()
    contrasts: tuple[str, ...] = ()
    events: str | None = None
    epoch: tuple[float, float] | None = None
    baseline: tuple[float | None, float | None] | Literal["auto"] | None = "auto"
    highpass: float | None = None
    lowpass: float | None = None
    reject: float | None = None
    bads: tuple[str, ...] = ()
    montage: str | None = None
    ch_type: Literal["eeg", "mag", "grad", "meg", "all"] | None = None

    def __post_init__(self) -> None:
        for name in ("highpass", "lowpass", "reject"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"{name} must be a positive number, got {value}. Omit it for none.")
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError(
                f"The high-pass edge ({self.highpass} Hz) must lie below the low-pass edge ({self.lowpass} "
                "Hz)."
            )
        for name in ("epoch", "baseline"):
            window = getattr(self, name)
            if window is None or window == "auto":
                continue
            ends = [end for end in window if end is not None]
            if not all(map(math.isfinite, ends)) or (len(ends) == 2 and ends[0] >= ends[1]):
                raise ValueError(f"The {name} must be a start and a later stop in seconds, got {window}.")
