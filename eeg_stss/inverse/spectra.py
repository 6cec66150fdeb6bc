"""First estimates of how noise and response are spread over the bands of a frame."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtri

from ..ep.lowrank.frames import cosine_frames

_LEAST_NOISE = 1e-6  # of the strongest coefficient's power: single precision resolves no more
FAINTEST_BAND = 0.05  # bands with less than this share of the strongest one's power are left out
SCAN_FRAMES = 3
DISTINCT_MAPS = 200  # about how many independent tries a scan of the cortex amounts to
DRIFT = 2.0  # noise away from a corrected baseline has up to twice the variance of that within it


def noise_levels(coefficients: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Return the noise variance in each band: that of the baseline, or of the window where it is quietest.

    `coefficients` has shape (F, K, rank), with the directions that sources reach best first.
    """
    _, n_bands, rank = coefficients.shape
    levels = np.median(np.mean(coefficients[:, :, rank // 2 :] ** 2, axis=2), axis=0)
    if n_frames := baseline.shape[1] // n_bands:
        frames = cosine_frames(n_frames * n_bands, n_frames)
        before = np.mean(frames.analyse(baseline[:, -n_frames * n_bands :]) ** 2, axis=(0, 2))
        levels = np.minimum(levels, DRIFT * before)
    return np.maximum(levels, max(_LEAST_NOISE * np.mean(coefficients**2, axis=2).max(), 1e-30))


def slab_spectrum(coefficients: np.ndarray, noise: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return the share of the response's power in each band.

    Each band is measured by the single source that explains most of it over a few frames, less what the best
    source would explain of noise. If no band has more, the noise's spectrum stands in.
    """
    n_frames, n_bands, _ = coefficients.shape
    maps = gain.reshape(len(gain), -1)
    maps = maps / np.linalg.norm(maps, axis=0).clip(1e-12)
    span = min(SCAN_FRAMES, n_frames)
    scores = (coefficients[:, :, : len(maps)] / np.sqrt(noise)[:, None]).astype(maps.dtype)
    best = [
        sliding_window_view((scores[:, k] @ maps) ** 2, span, axis=0).sum(2).max() for k in range(n_bands)
    ]
    chance = chdtri(span, 1 / (DISTINCT_MAPS * (n_frames - span + 1)))
    excess = (np.array(best, float) - chance).clip(0) / chance
    power = noise * (excess + 1e-3)
    peak, top = int(power.argmax()), power.max()
    sure = (excess - 1).clip(0, 1)  # a faint band stays if it is well above the noise
    power = (power - top * FAINTEST_BAND * (1 - 0.95 * sure)).clip(0)
    beside = slice(max(peak - 1, 0), peak + 2)  # one band alone cannot shape a time course
    power[beside] = np.maximum(power[beside], 0.01 * top)
    return power / power.sum()


def resized(spectrum: np.ndarray, n_bands: int, fill: float) -> np.ndarray:
    """Cut or extend a spectrum that was measured at another sampling rate."""
    return np.r_[spectrum[:n_bands], np.full(max(0, n_bands - len(spectrum)), fill)]
