"""Write the files of other programs, by their documented layouts, around one known set of trials."""

import struct

import numpy as np
from scipy.io import savemat

from tests.caps import NAMES, make_info, positions

SFREQ, TIMES = 250.0, np.arange(-10, 15) / 250
TRIALS = np.random.default_rng(0).normal(0, 5, (6, 32, 25)).astype("f4")  # µV
TRIALS -= TRIALS[..., TIMES <= 0].mean(2, keepdims=True)
KINDS = ["go", "stop"] * 3
POINTS = positions(make_info())  # x to the right, y forward, in m
NOSE_ALONG_X = 1e3 * POINTS[:, [1, 0, 2]] * [1, -1, 1]


def structs(**columns):
    return np.array(list(zip(*columns.values(), strict=True)), dtype=[(name, object) for name in columns])


def cell(items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def chanlocs():
    return structs(labels=NAMES, **dict(zip("XYZ", NOSE_ALONG_X.T, strict=True)))


def erplab(path, **fields):
    bins = np.stack([TRIALS[::2].mean(0), TRIALS[1::2].mean(0)], axis=2)
    erp = dict(nchan=32, pnts=25, srate=SFREQ, xmin=TIMES[0], times=1e3 * TIMES, bindata=bins)
    counts = dict(accepted=[3.0, 3.0], rejected=[2.0, 0.0], invalid=[0.0, 0.0])
    erp |= dict(bindescr=cell(["go", "stop"]), chanlocs=chanlocs(), ntrials=counts)
    savemat(path, {"ERP": erp | fields}, appendmat=False)
    return path


def eeglab(path, data, events, **fields):
    """`data` are (trials, channels, times), and `events` have a type, a latency, a duration and an epoch."""
    sizes = dict(nbchan=32.0, trials=float(len(data)), pnts=float(data.shape[2]), srate=SFREQ)
    columns = dict(zip(("type", "latency", "duration", "epoch"), zip(*events, strict=True), strict=False))
    dataset = sizes | dict(xmin=TIMES[0], data=data.transpose(1, 2, 0), chanlocs=chanlocs())
    savemat(path, dataset | dict(event=structs(**columns) if events else []) | fields, appendmat=False)
    return path


def eeglab_trials(path, **fields):
    """A button press follows the stimulus in some trials, and comes before it in one."""
    events = [(kind, 25.0 * row + 11, 0.0, row + 1.0) for row, kind in enumerate(KINDS)]
    events += [("press", 25.0 * row + at, 0.0, row + 1.0) for row, at in ((0, 20), (1, 3), (2, 18))]
    return eeglab(path, TRIALS, sorted(events, key=lambda event: event[1]), **fields)


def timelock(rows, scale=1.0):
    elec = dict(label=cell(NAMES)[:, None], chanpos=NOSE_ALONG_X, coordsys="ctf", unit="mm")
    average = dict(avg=scale * TRIALS[rows].mean(0), dof=np.full((32, 25), 3.0), dimord="chan_time")
    return average | dict(time=TIMES, label=cell(NAMES)[:, None], elec=elec)


def fieldtrip_averages(path, scale=1.0):
    savemat(path, {"go": timelock(slice(0, 6, 2), scale), "stop": timelock(slice(1, 6, 2), scale)})
    return path


def fieldtrip_trials(path):
    data = dict(trial=cell(TRIALS), time=cell([TIMES] * 6), fsample=SFREQ, trialinfo=np.c_[[1.0, 2.0] * 3])
    savemat(path, {"data": data | {key: timelock(slice(6))[key] for key in ("label", "elec")}})
    return path


def analyzer(path, data=TRIALS, common="", markers=(), text=False, vectorized=False):
    """Write segments. `markers` are further ones, as (type, description, position from 1, size, channel)."""
    values = np.hstack(data) if vectorized else np.hstack(data).T
    if text:
        rows = (" ".join(f"{value:.6f}".replace(".", ",") for value in row) for row in values)
        path.with_suffix(".dat").write_text("\r\n".join(rows))
    else:
        values.astype("<f4").tofile(path.with_suffix(".dat"))
    x, y, z = POINTS.T
    radii = np.linalg.norm(POINTS, axis=1)
    angles = zip(1e3 * radii, np.degrees(np.arccos(z / radii)), np.degrees(np.arctan2(y, x)), strict=True)
    path.write_text(
        "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\n"
        f"DataFile={path.stem}.dat\nMarkerFile={path.stem}.vmrk\nDataFormat={'ASCII' if text else 'BINARY'}\n"
        f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}\nNumberOfChannels=32\n"
        f"SamplingInterval=4000\nSegmentationType=MARKERBASED\nSegmentDataPoints=25\n{common}\n"
        "[ASCII Infos]\nDecimalSymbol=,\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{number}={name},,1,µV\n" for number, name in enumerate(NAMES, 1))
        + "[Coordinates]\n"
        + "".join(f"Ch{number}={r:.4f},{t:.4f},{p:.4f}\n" for number, (r, t, p) in enumerate(angles, 1)),
        "cp1252",
    )
    own = [
        (kind, name, 25 * row + at, 1, 0)
        for row in range(len(data))
        for kind, name, at in (("New Segment", "", 1), ("Time 0", "", 11), ("Stimulus", KINDS[row], 11))
    ]
    lines = (
        f"Mk{number}={','.join(map(str, marker))}\n" for number, marker in enumerate([*own, *markers], 1)
    )
    path.with_suffix(".vmrk").write_text("[Marker Infos]\n" + "".join(lines))
    return path


def simple_binary(path):
    """Net Station's segmented format, version 5."""
    header = struct.pack(">i16x5h", 5, 250, 32, 1, 0, 0) + struct.pack(">h", 2) + b"\x02go\x04stop"
    content = header + struct.pack(">hih", 6, 25, 1) + b"stim"
    for row, trial in enumerate(TRIALS):
        content += struct.pack(">hi", 1 + row % 2, 0) + np.c_[trial.T, TIMES == 0].astype(">f4").tobytes()
    path.write_bytes(content)
    return path


def erp_table(path, layout="wide", separator="\t", comma=False, seconds=False, volts=False):
    times, scale = TIMES * (1 if seconds else 1e3), 1e-6 if volts else 1
    waves = {"go": scale * TRIALS[::2].mean(0), "stop": scale * TRIALS[1::2].mean(0)}
    if layout == "wide":
        rows = [["condition", "time", *NAMES]]
        rows += [[name, t, *values] for name in waves for t, values in zip(times, waves[name].T, strict=True)]
    else:
        rows = [["time", "channel", "condition", "value"]]
        rows += [
            [time, channel, name, value]
            for name in waves
            for channel, values in zip(NAMES, waves[name], strict=True)
            for time, value in zip(times, values, strict=True)
        ]
    cells = [[c if isinstance(c, str) else f"{c:.7g}".replace(".", ".,"[comma]) for c in row] for row in rows]
    path.write_text("".join(separator.join(row) + "\n" for row in cells))
    return path
