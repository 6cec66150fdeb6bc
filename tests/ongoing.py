"""Trials of EEG-like noise on the coarse template: drift, 1/f activity, alpha and the eyes."""

from functools import cache

import mne
import numpy as np

from tests.caps import SFREQ, coarse_forward, make_info, mri_mm, positions

TIMES = np.arange(-20, 31) / SFREQ


@cache
def normal_gain():
    fixed = mne.convert_forward_solution(coarse_forward(), surf_ori=True, force_fixed=True, verbose="error")
    gain = fixed["sol"]["data"].astype(float)
    return gain - gain.mean(0)


def patch_map(centre):
    """The scalp map, with a deviation of one, of the bank of cortex within 12 mm of `centre`."""
    distances = np.linalg.norm(mri_mm(coarse_forward()) - centre, axis=1)
    bank = normal_gain().T @ normal_gain()[:, distances.argmin()] > 0
    values = normal_gain()[:, bank & (distances < 12)].sum(1)
    return values / values.std()


def blink_map():
    """It falls off exponentially from the forehead, which is not the form that the model gives the eyes."""
    values = np.exp(-np.linalg.norm(positions(make_info()) * [0.6, 1, 1] - (0, 0.11, 0), axis=1) / 0.035)
    return (values - values.mean()) / values.std()


def bump(centre=0.15, half_width=0.06):
    return np.cos(np.pi / 2 * np.clip((TIMES - centre) / half_width, -1, 1)) ** 2


def noise(rng, n_trials=1):
    """Return baseline-corrected trials whose average has a deviation of about 1 µV."""
    hertz, back = np.fft.rfftfreq(256, 1 / SFREQ).clip(0.4), mri_mm(coarse_forward())[:, 1] < -70
    parts = [
        (1.0, normal_gain()[:, rng.choice(1284, 150)], hertz**-0.6),
        (0.7, normal_gain()[:, rng.choice(np.flatnonzero(back), 8)], np.exp(-((hertz - 10) ** 2) / 3)),
        (0.5, blink_map()[:, None], 1 / hertz),
        (0.3, np.eye(32), hertz**-0.2),
    ]
    total = 0
    for share, maps, spectrum in parts:
        white = np.fft.rfft(rng.standard_normal((n_trials, maps.shape[1], 256)))
        part = maps @ np.fft.irfft(white * spectrum * (hertz < 35))[..., : len(TIMES)]
        part -= part[..., TIMES < 0].mean(2, keepdims=True)
        total = total + share * part / part.std()
    return 1e-6 * np.sqrt(n_trials) * total / total.std()


def average(seed, *sources):
    """Each source is a scalp map and a time course in µV."""
    data = noise(np.random.default_rng(seed))[0] + sum(1e-6 * np.outer(*source) for source in sources)
    return mne.EvokedArray(data, make_info(), TIMES[0], verbose="error")


def epochs(seed, *sources, n_trials=30):
    """Trials that are called "a" and "b" in turn."""
    data = noise(np.random.default_rng(seed), n_trials) + sum(1e-6 * np.outer(*source) for source in sources)
    events = np.c_[100 * np.arange(n_trials), np.zeros(n_trials, int), 1 + np.arange(n_trials) % 2]
    return mne.EpochsArray(data, make_info(), events, TIMES[0], {"a": 1, "b": 2}, verbose="error")
