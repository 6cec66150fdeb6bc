"""The hyperparameters, in physical units."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

SHORTEST_MM = 8.0  # the shortest kernel that the modes resolve

# Each number's largest value. All are at least zero, and those in _POSITIVE above it.
_LARGEST = {
    "amplitude_nam": 1e30,
    "length_mm": 1e3,
    "time_constant_ms": math.inf,
    "noise_scale": 1e30,
    "field_variance": 1e3,
    "beta": 1e3,
    "coherence_mm": 20.0,
    "frame_ms": 1e6,
    "head_error": 1.0,
}
_POSITIVE = ("amplitude_nam", "noise_scale")


@dataclass(frozen=True, kw_only=True, eq=False)
class Prior:
    """The hyperparameters of `localize`. Give those that you want to fix, and leave the rest at None.

    The first five are learned from the recording by EP's evidence. ``result.prior`` holds the values that a
    run used; change one of them with `dataclasses.replace`.

    Parameters
    ----------
    mu0 : float | array, shape (n_vertices,) | None
        μ0, the sparsity. Away from the generators that the search finds, a source is active with prior
        probability Φ(μ0 / √(1 + field_variance)). An array has one value for each vertex of the forward, and
        brings a spatial prior such as an fMRI map: it weighs the search, and EP takes it as it is.
    amplitude_nam : float | None
        √τ0, the root-mean-square moment in nA·m of an active source of median depth, in the strongest
        generator.
    length_mm : float | None
        The geodesic distance over which the support is correlated: at least 8, or 0 for no spatial kernel.
    time_constant_ms : float | None
        The time over which the support is correlated: α = exp(−frame / time constant). Zero makes the frames
        independent, and infinity gives them one Γ.
    noise_scale : float | None
        The variance of the noise in EP, as a multiple of the covariance that was given or learned.
    field_variance : float | None
        The diagonal of Σ0. A larger one draws sharper edges.
    beta : float | None
        β, the innovation of Γ in each frame. None is 1 − α², which makes Γ stationary.
    coherence_mm : float | None
        The width of the Gaussian patch of current that an active source drives. Zero makes the slab white in
        space.
    frame_ms : float | None
        The length of a frame, within which the support is shared. Zero gives each sample its own support, and
        makes slab and noise white in time, as in the paper.
    head_error : float | None
        The error of the head model, as a share of the response's amplitude at the scalp.
    slab_spectrum, noise_spectrum : array, shape (n_bands,) | None
        The share of the sources' and of the noise's variance in each band of width 1 / (2 frame), from 0 Hz
        upward. None measures them on the recording.

    Examples
    --------
    Learn the hyperparameters on the average, then reuse them for each trial, or change one of them::

        prior = eeg_stss.localize(epochs).prior
        trials = eeg_stss.localize_epochs(epochs, prior=prior)
        wider = eeg_stss.localize(epochs, prior=dataclasses.replace(prior, length_mm=25))
    """

    mu0: float | np.ndarray | None = None
    amplitude_nam: float | None = None
    length_mm: float | None = None
    time_constant_ms: float | None = None
    noise_scale: float | None = None
    field_variance: float | None = None
    beta: float | None = None
    coherence_mm: float | None = None
    frame_ms: float | None = None
    head_error: float | None = None
    slab_spectrum: np.ndarray | None = None
    noise_spectrum: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, (_number if name in _LARGEST else _array)(name, value))
        if self.length_mm and self.length_mm < SHORTEST_MM:
            raise ValueError(
                f"length_mm must be at least {SHORTEST_MM:g}, or 0 for no spatial kernel, got "
                f"{self.length_mm:g}. It is in millimetres."
            )

    def rows(self) -> list[tuple[str, str]]:
        """Return each hyperparameter's name in words and its value with its unit, for display."""
        rows = [
            ("Prior probability of activity", self._activity(), "{}"),
            ("Amplitude of an active source", self.amplitude_nam, "{:.3g} nA·m"),
            ("Spatial length of the support", self.length_mm, "{:.3g} mm"),
            ("Time constant of the support", self.time_constant_ms, "{:.3g} ms"),
            ("Noise variance", self.noise_scale, "{:.3g} × the covariance"),
            ("Variance of the latent field", self.field_variance, "{:.3g}"),
            ("Innovation β", self.beta, "{:.3g}"),
            ("Coherence of the currents", self.coherence_mm, "{:.3g} mm"),
            ("Frame", self.frame_ms, "{:.3g} ms"),
            ("Head-model error", self.head_error, "{:.0%} of the response"),
        ]
        return [(name, form.format(value)) for name, value, form in rows if value is not None]

    def describe(self) -> str:
        """Return one sentence with every value, for a paper's methods."""
        values = "; ".join(f"{name[0].lower()}{name[1:]}, {value}" for name, value in self.rows())
        return f"The hyperparameters were: {values}." if values else "No hyperparameter was fixed."

    def _activity(self) -> str | None:
        if self.mu0 is None or self.field_variance is None:
            return None
        scale = math.sqrt(2 * (1 + self.field_variance))
        low, high = (0.5 * math.erfc(-float(pick(self.mu0)) / scale) for pick in (np.min, np.max))
        return f"{low:.2g}" if low == high else f"{low:.2g} to {high:.2g}"


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number or None, got {value!r}.")
    number, largest = float(value), _LARGEST[name]
    if not 0 <= number <= largest or (number == 0 and name in _POSITIVE):
        raise ValueError(
            f"{name} must be {'above' if name in _POSITIVE else 'at least'} 0 and at most {largest:g}, got "
            f"{value}. Leave it at None to have it chosen."
        )
    return number


def _array(name: str, value: object) -> float | np.ndarray:
    array = np.array(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers or None, got {type(value).__name__} of {array.dtype}.")
    array = array.astype(float)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite. Replace its NaN and infinite values.")
    if name == "mu0" and array.ndim == 0:
        return float(array)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a one-dimensional array, got shape {array.shape}.")
    if name != "mu0" and (array.min() < 0 or not array.any()):
        raise ValueError(f"{name} holds shares of variance: none may be negative, and one must be above 0.")
    array.flags.writeable = False
    return array
