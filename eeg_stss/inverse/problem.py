"""From a whitened recording and a `Prior` to the solver's `Model`."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from ..ep.lowrank.frames import Frames, cosine_frames
from ..ep.lowrank.markov_chain import Field
from ..ep.lowrank.model import Model
from ..head.kernel import kernel_root
from ..prior import (
    ACTIVE_AREA_MM2,
    LENGTH_MM,
    SUREST_ACTIVITY,
    TIME_CONSTANT_MS,
    WEAKEST_SNR,
    Design,
    Hyperparameters,
    Prior,
)
from . import spectra
from .conditioning import Filtered, GeneratorPrior
from .lead_field import LeadField
from .sources import Sources

_WIDEST_RANGE = 2e5  # beyond this ratio of data to noise, rounding in single precision keeps EP from settling


def frame_count(n_times: int, sfreq: float, frame_ms: float) -> int:
    """Return how many frames of about `frame_ms` fill the window."""
    return max(1, round(n_times / max(1e-3 * frame_ms * sfreq, 1) + 1e-6))


class Problem:
    """One response, cut into frames and bands.

    Attributes
    ----------
    frames : Frames
        With only the bands in which the slab has variance.
    start : Hyperparameters
        What the user gave, completed with the centres of the hyperpriors.
    """

    def __init__(
        self,
        filtered: Filtered,
        sfreq: float,
        sources: Sources,
        lead_field: LeadField,
        design: Design,
        given: Prior,
        generators: GeneratorPrior,
    ) -> None:
        self.filtered, self.sources, self.lead_field = filtered, sources, lead_field
        self.design, self.given, self.generators = design, given, generators
        whitener, n_times = lead_field.whitener, filtered.window.shape[1]
        frames = cosine_frames(n_times, frame_count(n_times, sfreq, design.frame_ms))
        self._frame_ms = 1e3 * n_times / frames.n_frames / sfreq
        self._activity = SUREST_ACTIVITY * generators.activity(frames.edges)
        self._coefficients = frames.analyse(whitener @ filtered.window)
        self._kernel_roots = lru_cache(2)(
            lambda mm: tuple(kernel_root(modes, mm, design.field_variance) for modes in sources.modes)
        )
        self._error = whitener @ filtered.error @ whitener.T
        self.n_bands = self._coefficients.shape[1]

        noise = spectra.noise_levels(self._coefficients, whitener @ filtered.baseline)
        slab_spectrum = self._slab_spectrum(noise)
        self.bands = np.flatnonzero(slab_spectrum)
        self.frames: Frames = frames.only(self.bands)
        self._scalp_power = self._power_at_scalp(noise)
        centres = {
            "mu0": design.sparsity_score * np.sqrt(1 + design.field_variance),
            "amplitude_nam": self._amplitude_nam(noise, slab_spectrum),
            "length_mm": LENGTH_MM,
            "time_constant_ms": TIME_CONSTANT_MS,
            "noise_scale": noise.mean(),
        }
        fixed = {name: value for name in centres if (value := getattr(given, name)) is not None}
        self.start = Hyperparameters(
            **centres | fixed, slab_spectrum=slab_spectrum, noise_spectrum=self._noise_spectrum(noise)
        )
        self._gain = lead_field.gain
        if self.model(self.start).dynamic_range() > _WIDEST_RANGE:
            self._gain = lead_field.gain.astype(float)

    def model(self, values: Hyperparameters) -> Model:
        """Return the solver's model."""
        kept = slice(len(self.lead_field.gain))
        slab = (values.amplitude_nam / self.lead_field.unit_nam) ** 2 * self.n_bands
        slab = slab * values.slab_spectrum[self.bands]
        error_power = self.design.head_error**2 * self._scalp_power / slab.sum()
        return Model(
            gain=self._gain,
            data=self._coefficients[:, self.bands, kept],
            slab=slab,
            noise=self._noise(values)[self.bands],
            field=self.field(values),
            error_cov=np.multiply.outer(error_power, self._error[kept, kept]),
        )

    def field(self, values: Hyperparameters) -> Field:
        """Return the prior on Γ, with its mean raised where and when a generator is likely."""
        variance, used = self.design.field_variance, self.sources.used
        mu0, scale = np.broadcast_to(values.mu0, used.shape)[used], np.sqrt(1 + variance)
        if self._activity.any():
            some = self._activity > 0
            activity, mu0 = self._activity[some], np.array(np.broadcast_to(mu0, some.shape))
            raised = scale * ndtri(activity + (1 - activity) * ndtr(mu0[some] / scale))
            mu0[some] = np.maximum(mu0[some], raised)
        roots = self._kernel_roots(values.length_mm)
        return Field(mu0.astype(np.float32), roots, *self.alpha_beta(values.time_constant_ms))

    def alpha_beta(self, time_constant_ms: float) -> tuple[float, float]:
        """Return α and β for one frame."""
        alpha = float(np.exp(-self._frame_ms / time_constant_ms)) if time_constant_ms else 0.0
        return alpha, 1 - alpha**2 if self.given.beta is None else self.given.beta

    def other_log_density(self, values: Hyperparameters) -> float:
        """Return what turns the solver's evidence into that of all the data, in volts.

        The bands and directions that it leaves out hold noise alone, and whitening changes volumes.
        """
        noise, whitener = self._noise(values)[:, None], self.lead_field.whitener
        terms = -0.5 * (np.log(2 * np.pi * noise) + self._coefficients**2 / noise)
        terms[:, self.bands, : len(self.lead_field.gain)] = 0
        log_volume = 0.5 * np.linalg.slogdet(whitener @ whitener.T)[1]
        return float(terms.sum() + log_volume * terms[:, :, 0].size)

    def whitened_residual(self, predicted: np.ndarray, values: Hyperparameters) -> np.ndarray:
        """Scale what `predicted` leaves so that noise and head-model error together have unit variance."""
        variances, vectors = np.linalg.eigh(self._error)
        error = self.design.head_error**2 * (self.frames.interpolation() @ self._scalp_power) / self.n_bands
        residual = vectors.T @ self.lead_field.whitener @ (self.filtered.window - predicted)
        return residual / np.sqrt(values.noise_scale + np.outer(variances, error))

    def _noise(self, values: Hyperparameters) -> np.ndarray:
        """Return the noise variance in every band."""
        return values.noise_scale * self.n_bands * values.noise_spectrum

    def _noise_spectrum(self, noise: np.ndarray) -> np.ndarray:
        if (given := self.given.noise_spectrum) is not None:
            noise = np.maximum(spectra.resized(given, self.n_bands, given[-1]), 1e-9 * given.max())
        return noise / noise.sum()

    def _slab_spectrum(self, noise: np.ndarray) -> np.ndarray:
        if self.given.slab_spectrum is None:
            return spectra.slab_spectrum(self._coefficients, noise, self.lead_field.gain)
        shares = spectra.resized(self.given.slab_spectrum, self.n_bands, 0.0)
        if not shares.any():
            raise ValueError(
                "The prior's slab_spectrum has no power in the bands that this sampling rate and window "
                "hold. Set it to None."
            )
        return shares / shares.sum()

    def _amplitude_nam(self, noise: np.ndarray, slab_spectrum: np.ndarray) -> float:
        """Return the amplitude at which ACTIVE_AREA_MM2 of cortex explain the strongest frame."""
        kept, areas = self._coefficients[:, self.bands], self.sources.areas
        power = (kept**2).sum((1, 2)).max() - kept.shape[2] * noise[self.bands].sum()
        weakest = WEAKEST_SNR * kept.shape[2] * (slab_spectrum @ noise)
        n_active = np.clip(ACTIVE_AREA_MM2 / areas.mean(), 1, max(1, len(areas) / 4))
        return self.lead_field.unit_nam * np.sqrt(max(power, weakest) / n_active / self.n_bands)

    def _power_at_scalp(self, noise: np.ndarray) -> np.ndarray:
        """Return each frame's power above the noise, in V² for each direction of sensor space."""
        kept, colouring = self._coefficients[:, self.bands], np.linalg.pinv(self.lead_field.whitener)
        power = ((kept @ colouring.T) ** 2).sum((1, 2)) - (colouring**2).sum() * noise[self.bands].sum()
        return power.clip(0) / kept.shape[2]
