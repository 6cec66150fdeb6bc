"""The hyperparameters in physical units, and the prior on generators and on the head, with their reasons.

The constants of a computation, and those of the artefacts, the noise and the group, stand beside their part.
"""

import math
from dataclasses import dataclass, replace
from numbers import Real
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

DEPTH = 1.0  # the exponent of depth weighting that makes every source about as easy to see
LENGTH_MM = 15.0  # about the radius of a patch that EEG can see
SHORTEST_MM = 8.0  # the shortest length that the kernel's modes resolve
# The probability that a source is active: one generator in GENERATOR_S, of 5 cm², lasting half of that time.
ACTIVITY, GENERATOR_S = 0.002, 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """The model's defaults for one kind of head, or a `Prior`'s values in their place.

    Attributes
    ----------
    loose : float
        The variance of tangential currents on a surface, as a share of that along the normal.
    search_directions : int
        How many directions of sensor space are used. Finer ones are lost in the head's error.
    own_folds : bool
        Whether the cortex is the person's, so that how well a patch's shape fits tells where it lies.
    """

    head_error: float
    loose: float
    search_directions: int
    own_folds: bool
    depth: float = DEPTH
    length_mm: float = LENGTH_MM
    time_constant_ms: float = 150.0  # about the duration of an ERP component
    field_variance: float = 16.0  # four times the probit's own deviation, so that a patch has an edge
    coherence_mm: float = 5.0  # about the spacing of the sources, and less than a fold's width
    frame_ms: float = 30.0  # shorter than an ERP component, and long enough to hold half a cycle of beta
    mu0: float | np.ndarray | None = None
    beta: float | None = None
    amplitude_nam: float | None = None
    noise_scale: float | None = None
    slab_spectrum: np.ndarray | None = None
    noise_spectrum: np.ndarray | None = None

    def given(self, prior: "Prior") -> "Design":
        """Return this design with whatever `prior` fixes."""
        return replace(self, **{name: value for name, value in vars(prior).items() if value is not None})

    @property
    def field_scale(self) -> float:
        """The deviation of γ and the probit's noise together: a source is active with Φ(μ0 over this)."""
        return math.sqrt(1 + self.field_variance)

    @property
    def field_mean(self) -> float | np.ndarray:
        """μ0."""
        return self.field_scale * NormalDist().inv_cdf(ACTIVITY) if self.mu0 is None else self.mu0


OWN_HEAD = Design(head_error=0.05, loose=0.0, search_directions=48, own_folds=True)
# The template's folds and skull are not the subject's. Its normals are only a guide.
TEMPLATE = Design(head_error=0.2, loose=0.2, search_directions=32, own_folds=False)

# The prior on generators. A patch's Gaussian width is a share of `length_mm`, and at least `coherence_mm`.
# These are the shares with their probabilities. The mean areas are 1.6, 5, 13 and 40 cm².
WIDTHS = {0.0: 0.31, 0.58: 0.31, 0.94: 0.31, 1.7: 0.07}
RATE_SHAPE = 0.5  # of the gamma prior on the rate of generators: about half of all responses have none
SYNCHRONOUS = 0.1  # the probability that a component has the very time course of a stronger one
MIRRORED = 0.25  # the probability of a mirrored pair, as in auditory and late visual responses
MIRROR_CORRELATION = 0.8  # between one twin's moment and the other's mirror image; their folds differ
WEAKEST_MAP = 0.7  # a map's prior size is at least this share of the noise at a typical channel
FOLD_TILT = 0.4  # of a patch's moment: how far it tilts, because the patch covers its folds unevenly
# On their time courses, which are mostly plain bumps, and otherwise oscillate under one.
CARRIERS = (1.2, 2.4, 3.6, 4.8, 6.0, 7.5)  # in radians for each width of the bump
OSCILLATING = 0.25  # over the carrier, its weight against a plain bump
ACTIVE = 0.1  # of a time course's peak: a raised cosine spends four fifths of its time above it
DEPARTURES = 0.3 * 0.7 ** np.arange(6)  # the deviations of ever finer changes of shape, as shares of the peak

# What the head model gets wrong. On the template it follows from how heads and caps vary: docs/head.md has
# the sources. These are standard deviations, of each property's logarithm and of the cap's turns in radians.
HEAD_DEVIATIONS = {"conductivity": 0.6, "skull": 0.2, "base": 0.8, "scalp": 0.2, "muscle": 0.7}
HEAD_DEVIATIONS |= {"width": 0.035, "length": 0.035, "height": 0.035}
HEAD_DEVIATIONS |= {"right": 4.0, "forward": 5.0, "up": 5.0}  # in mm: of the folds inside the skull
CAP_DEVIATIONS = {"pitch": math.radians(4), "roll": math.radians(2), "yaw": math.radians(2), "reach": 0.025}
# A cap's pitch varies more than a first-order change can follow. The rest of it turns the place, unseen.
TILT = math.radians(7)
SLIP_MM = 2.0  # of each electrode on its own, along each direction of the scalp
MEASURED_SHARE = 0.5  # of the deviations of shape and cap is left where digitized positions tell them
COMMON_SHARE = 0.5  # of each deviation is the same in everyone: studies' means differ half as much as people
MISFIT_SHARE = 0.65  # of `head_error` spoils the fit of one's own forward; the rest only moves the source
SHAPE_ERROR = 0.08  # of a scalp map: a real patch is not round, and its centre lies between the vertices
SHIFT_MM, SHIFT_MM_PER_ERROR = 4.0, 35.0  # along each axis: by the folds, and for each unit of that rest
# The template's folds are as far off for MEG as for EEG, and its fit to the head adds to that. Both move a
# source without spoiling its map: by so many mm along each axis, and by a turn in radians about the ears.
HELMET_BY_SHAPE, HELMET_BY_FIDUCIALS = (5.0, math.radians(3)), (6.5, math.radians(7))
SHELL_ERROR = 0.05  # of an MEG map: the template's one shell has another shape than the person's skull
EEG_GAIN_DEVIATION = 0.25  # of the EEG's strength beside the MEG, from how brain and scalp conduct
# Of the logarithm of a patch's moment. Its folds cancel an unknown part of its current, and its depth and the
# skull weaken the rest. In three real heads, four moments in five are right within a factor of two.
MOMENT_DEVIATION = 0.55
SAME_SOURCE_MM = 40.0  # a source that lies further than this from a generator's centre is another explanation


class Dof(NamedTuple):
    """How well the noise at one time course is known, in degrees of freedom."""

    scale: float  # of all its directions together
    direction: float  # of any one direction of sensor space, for each sample of it


# From an average alone, and from trials or a covariance, which are evidence apart from the average. Real
# noise comes in bursts, so no amount of it says much more.
AVERAGE_DOF, KNOWN_DOF = Dof(30.0, 2.0), Dof(40.0, 4.0)
OTHER_NOISE_WEIGHT = 0.03  # the first weight of cortex and eyes in the noise, beside a given covariance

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

    Each means the same for the findings as for the maps. ``result.prior`` holds the values that a run used;
    change one of them with `dataclasses.replace`.

    Parameters
    ----------
    mu0 : float | array, shape (n_vertices,) | None
        μ0, the sparsity. A source is active with prior probability Φ(μ0 / √(1 + field_variance)), which is
        0.002 by default, and generators are expected in proportion to that. An array has one value for each
        vertex of the forward, and brings a spatial prior such as an fMRI map.
    amplitude_nam : float | None
        The largest moment in nA·m that is expected of an active source, in a patch of median depth and size.
        Each generator's own is fitted below it. None sets no limit, and the result has the strongest one's.
    length_mm : float | None
        The geodesic distance over which the support is correlated, which also scales the widths that a
        generator may have: at least 8, or 0 for no spatial kernel and only the narrowest width.
    time_constant_ms : float | None
        The time over which the support is correlated: α = exp(−frame / time constant). An episode that lasts
        this long is e times less likely than a brief one. Zero allows only the briefest, and infinity any.
    noise_scale : float | None
        The variance of the noise, as a multiple of the covariance that was given or learned.
    field_variance : float | None
        The diagonal of Σ0. A larger one draws sharper edges.
    beta : float | None
        β, the innovation of Γ in each frame. None is 1 − α², which makes Γ stationary.
    coherence_mm : float | None
        The Gaussian width of the narrowest patch. Zero allows a single source.
    frame_ms : float | None
        The length of the frames in which EP lets a time course depart from its shape. Zero makes them as
        short as the recording's filter allows, and leaves the spectra one band.
    head_error : float | None
        The error of the head model, as a share of the response's amplitude at the scalp. On the template,
        0.2 stands for how much real heads and caps vary, and any other value scales that.
    slab_spectrum, noise_spectrum : array, shape (n_bands,) | None
        The share of the sources' and of the noise's variance in each band of width 1 / (2 frame), from 0 Hz
        upward. None favours no band for the sources, and measures the noise on the recording. The noise is
        raised to a given spectrum, and never lowered below what the recording shows.

    Examples
    --------
    Take the hyperparameters of one run, and change one of them::

        prior = eeg_stss.localize(epochs).prior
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
