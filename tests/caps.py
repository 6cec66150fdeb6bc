"""Caps and short recordings on the template, for the tests of what users bring."""

from functools import cache

import mne
import numpy as np

from eeg_stss.head.template import template_forward

SFREQ = 100.0
NAMES = mne.channels.make_standard_montage("biosemi32").ch_names
SOURCE_MM = (-42, -22, 52)  # left sensorimotor cortex, in MNI coordinates
NAVE = 25


def make_info(names=NAMES, montage="fsaverage_1005"):
    info = mne.create_info(list(names), SFREQ, "eeg")
    return info.set_montage(montage, on_missing="ignore", verbose="error")


def positions(info):
    return np.array([channel["loc"][:3] for channel in info["chs"]])


def mri_mm(forward):
    to_mri = mne.transforms.invert_transform(forward["mri_head_t"])
    return 1e3 * mne.transforms.apply_trans(to_mri, forward["source_rr"])


@cache
def coarse_forward():
    """The template on every fourth source. Leave it unchanged."""
    vertices = [np.arange(642)] * 2
    stc = mne.SourceEstimate(np.zeros((1284, 1)), vertices, 0, 1)
    return mne.forward.restrict_forward_to_stc(template_forward(make_info()), stc)


@cache
def _gain():
    forward = mne.convert_forward_solution(coarse_forward(), force_fixed=True, verbose="error")
    return forward["sol"]["data"].astype(float), mri_mm(forward)


def make_recording(seed=0, *, n_baseline=60, n_after=10, signal=8e-6, scalp_map=None):
    """Return an unreferenced average of one patch in 1 µV of noise, and its trials' noise covariance."""
    gain, points = _gain()
    rng = np.random.default_rng(seed)
    mixing = np.c_[gain / np.sqrt(np.mean(gain @ gain.T * np.eye(32)) * 32), 0.5 * np.eye(32)] * 1e-6
    data = mixing @ rng.standard_normal((mixing.shape[1], n_baseline + n_after))
    if scalp_map is None:
        scalp_map = gain[:, np.linalg.norm(points - SOURCE_MM, axis=1) < 12].sum(1)
    course = np.sin(np.pi * (np.arange(n_after) + 1) / (n_after + 1))
    data[:, n_baseline:] += signal * np.outer(scalp_map / scalp_map.std(), course)
    evoked = mne.EvokedArray(data, make_info(), -n_baseline / SFREQ, "touch", NAVE, verbose="error")
    return evoked, mne.Covariance(NAVE * mixing @ mixing.T, list(NAMES), [], [], 5000)


def transformed(evoked, cov, matrix):
    """Apply a linear map over the channels to data and noise, and leave no trace of it in the info."""
    evoked = evoked.copy()
    evoked.data = matrix @ evoked.data
    return evoked, mne.Covariance(matrix @ cov.data @ matrix.T, cov.ch_names, [], [], cov["nfree"])


def reference(*names):
    """The matrix that subtracts the mean of these channels."""
    return np.eye(32) - np.isin(NAMES, names) / len(names)


def without_components(count, seed=0):
    """The oblique projection that ICA cleaning is, in the average reference: it leaves rank 31 - count."""
    mixing = reference(*NAMES) @ (np.random.default_rng(seed).standard_normal((32, 31)) + 10 * np.eye(32, 31))
    return mixing[:, count:] @ np.linalg.pinv(mixing)[count:]


def clinical(name):
    old = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    return f"EEG {old.get(name, name).upper()}-Ref"


def make_raw(names=NAMES):
    """Twelve seconds with offsets: "left" adds 20 µV to the first channel and "right" to the second."""
    rng = np.random.default_rng(0)
    data = 1e-6 * rng.standard_normal((len(names), 1200)) + 5e-5 * rng.standard_normal((len(names), 1))
    onsets = np.arange(1, 11)
    for index, onset in enumerate(onsets):
        data[index % 2, 100 * onset + 10 : 100 * onset + 20] += 2e-5
    raw = mne.io.RawArray(data, mne.create_info(list(names), SFREQ, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, 0, ["left", "right"] * 5))


def response_uv(evoked):
    """The height of `make_raw`'s response on its first two channels."""
    return 1e6 * evoked.data[:2, (evoked.times > 0.095) & (evoked.times < 0.195)].mean(1)


def make_epochs(counts, seed=0):
    """Trials of `make_recording` in random order, `counts` of each event type. Later types respond more."""
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.repeat(np.arange(1, len(counts) + 1), list(counts.values())))
    response = make_recording(n_baseline=20)[0].data - make_recording(n_baseline=20, signal=0)[0].data
    noise = np.linalg.cholesky(make_recording()[1].data) @ rng.standard_normal((len(codes), 32, 30))
    events = np.c_[100 * np.arange(1, len(codes) + 1), 0 * codes, codes]
    event_id = {label: code for code, label in enumerate(counts, 1)}
    data = codes[:, None, None] * response + noise
    return mne.EpochsArray(data, make_info(), events, -0.2, event_id, verbose="error")


def weighted_means(trials):
    """The response that `Trials` stand for."""
    return sum(c * trials.data[trials.groups == g].mean(0) for g, c in enumerate(trials.coefficients))
