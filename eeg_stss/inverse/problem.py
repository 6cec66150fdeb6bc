"""From a whitened recording and a `Prior` to the solver's `Model`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..ep.lowrank.frames import Frames, cosine_frames
from ..ep.lowrank.markov_chain import Field
from ..ep.lowrank.model import Model
from ..head.kernel import kernel_root
from ..prior import Prior
from . import spectra
from .sensing import Sensing
from .sources import Sources

# The centres of the hyperpriors.
# Φ of these is the prior probability of activity away from the generators. What the template leaves
# unexplained is more often its own error than a source.
OWN_SCORE, TEMPLATE_SCORE = -3.3, -4.2
ACTIVE_AREA_MM2 = 11000.0  # this much active cortex explains the strongest frame
LENGTH_MM = 15.0
TIME_CONSTANT_MS = 150.0
_SUREST = 0.95  # the highest prior probability that a generator gives a source
WEAKEST_SNR = 1.5  # without a response, the slab is sized for one that could just be told from noise


def frame_count(n_times: int, sfreq: float, frame_ms: float) -> int:
    """Return how many frames of about `frame_ms` fill the window."""
    return max(1, round(n_times / max(1e-3 * frame_ms * sfreq, 1) + 1e-6))


class Problem:
    """One response, cut into frames and bands.

    Attributes
    ----------
    frames : Frames
        With only the bands in which the slab has variance.
    start : Prior
        The user's prior, completed with the centres of the hyperpriors.
    """

    def __init__(
        self,
        data: np.ndarray,
        sfreq: float,
        sources: Sources,
        sensing: Sensing,
        prior: Prior,
        activity: Callable[[np.ndarray], np.ndarray] | None = None,
        on_template: bool = False,
    ) -> None:
        """`activity` maps the frames' edges to the probability, shape (F, D), that generators add to μ0's."""
        assert prior.frame_ms is not None
        self.sources, self.sensing = sources, sensing
        n_times = data.shape[1]
        n_frames = frame_count(n_times, sfreq, prior.frame_ms)
        self.step_ms = 1e3 * n_times / n_frames / sfreq
        frames = cosine_frames(n_times, n_frames)
        self._activity = None if activity is None else activity(frames.edges)
        coefficients = frames.analyse(sensing.whitener @ data)
        self.n_bands = coefficients.shape[1]

        noise = spectra.noise_levels(coefficients, sensing.baseline)
        noise_spectrum = noise / noise.sum()
        if prior.noise_spectrum is not None:
            given = spectra.resized(prior.noise_spectrum, self.n_bands, prior.noise_spectrum[-1])
            noise_spectrum = np.maximum(given, 1e-9 * prior.noise_spectrum.max())
            noise_spectrum /= noise_spectrum.sum()
        if prior.slab_spectrum is None:
            slab_spectrum = spectra.slab_spectrum(coefficients, noise, sensing.gain)
        else:
            slab_spectrum = spectra.resized(prior.slab_spectrum, self.n_bands, 0.0)
            if not slab_spectrum.any():
                raise ValueError(
                    "The prior's slab_spectrum has no power in the bands that this sampling rate and window "
                    "hold. Set it to None."
                )
            slab_spectrum /= slab_spectrum.sum()
        self.bands = np.flatnonzero(slab_spectrum)
        self.frames: Frames = frames.only(self.bands)
        self._coefficients = coefficients
        self._data = coefficients[:, self.bands, : len(sensing.gain)]

        kept, noise_kept = coefficients[:, self.bands], noise[self.bands]
        power = spectra.response_power(kept, noise_kept).sum(1)
        weakest = WEAKEST_SNR * kept.shape[2] * (slab_spectrum @ noise)
        n_active = np.clip(ACTIVE_AREA_MM2 / sources.areas.mean(), 1, max(1, len(sources.areas) / 4))
        amplitude = sensing.unit_nam * np.sqrt(max(power.max(), weakest) / n_active / self.n_bands)

        colouring = np.linalg.pinv(sensing.whitener)
        scalp = ((kept @ colouring.T) ** 2).sum((1, 2)) - (colouring**2).sum() * noise_kept.sum()
        self._scalp_power = scalp.clip(0) / kept.shape[2]
        self._error = sensing.error[: len(sensing.gain), : len(sensing.gain)]

        assert prior.field_variance is not None
        centres = {
            "mu0": (TEMPLATE_SCORE if on_template else OWN_SCORE) * np.sqrt(1 + prior.field_variance),
            "amplitude_nam": amplitude,
            "length_mm": LENGTH_MM,
            "time_constant_ms": TIME_CONSTANT_MS,
            "noise_scale": noise.mean(),
        }
        unset = {name: value for name, value in centres.items() if getattr(prior, name) is None}
        self.start = replace(prior, **unset, slab_spectrum=slab_spectrum, noise_spectrum=noise_spectrum)

    def model(self, prior: Prior) -> Model:
        """Return the solver's model for a complete prior."""
        p = vars(prior)
        slab = (
            (p["amplitude_nam"] / self.sensing.unit_nam) ** 2 * self.n_bands * p["slab_spectrum"][self.bands]
        )
        return Model(
            gain=self.sensing.gain,
            data=self._data,
            slab=slab,
            noise=self._noise(prior)[self.bands],
            field=self.field(prior),
            error_cov=np.multiply.outer(p["head_error"] ** 2 * self._scalp_power / slab.sum(), self._error),
        )

    def _noise(self, prior: Prior) -> np.ndarray:
        """Return the noise variance in every band."""
        p = vars(prior)
        return p["noise_scale"] * self.n_bands * p["noise_spectrum"]

    def other_log_density(self, prior: Prior) -> float:
        """Return what turns the solver's evidence into that of all the data, in volts.

        The bands and directions that it leaves out hold noise alone, and whitening changes volumes.
        """
        noise = self._noise(prior)[:, None]
        terms = -0.5 * (np.log(2 * np.pi * noise) + self._coefficients**2 / noise)
        terms[:, self.bands, : len(self.sensing.gain)] = 0
        log_volume = 0.5 * np.linalg.slogdet(self.sensing.whitener @ self.sensing.whitener.T)[1]
        return float(terms.sum() + log_volume * terms[:, :, 0].size)

    def whitened(self, residual: np.ndarray, prior: Prior) -> np.ndarray:
        """Scale a residual in volts so that noise and head-model error together have unit variance."""
        p, whitener = vars(prior), self.sensing.whitener
        values, vectors = np.linalg.eigh(self.sensing.error)
        error = p["head_error"] ** 2 * (self.frames.interpolation() @ self._scalp_power) / self.n_bands
        return vectors.T @ whitener @ residual / np.sqrt(p["noise_scale"] + np.outer(values, error))

    def field(self, prior: Prior) -> Field:
        p = vars(prior)
        used = self.sources.used
        roots = tuple(kernel_root(modes, p["length_mm"], p["field_variance"]) for modes in self.sources.modes)
        mu0 = np.broadcast_to(p["mu0"], used.shape)[used]
        if self._activity is not None:
            scale, raised = np.sqrt(1 + p["field_variance"]), _SUREST * self._activity
            mu0 = np.maximum(mu0, scale * ndtri(raised + (1 - raised) * ndtr(mu0 / scale)))
        return Field(mu0.astype(np.float32), roots, **self.timing(prior))

    def timing(self, prior: Prior) -> dict[str, Any]:
        """Return α and β for one frame."""
        alpha = float(np.exp(-self.step_ms / prior.time_constant_ms)) if prior.time_constant_ms else 0.0
        return {"alpha": alpha, "beta": 1 - alpha**2 if prior.beta is None else prior.beta}
