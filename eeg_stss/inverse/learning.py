"""Learn the hyperparameters: climb EP's evidence times a hyperprior, by one step after each round."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..ep.lowrank.model import Model
from ..ep.lowrank.smoother import LatentCovariance
from ..ep.lowrank.sweep import State, Sweep
from ..prior import SHORTEST_MM, Prior
from .problem import Problem

# Standard deviations of the normal hyperpriors, on the probit's score for μ0 and on logarithms for the rest.
# Amplitude and length need firm ones. A real patch is more coherent than the slab, so the evidence alone
# shrinks it to a few strong sources, among which the support is then shared out.
SPREADS = {"mu0": 0.15, "amplitude_nam": 0.1, "length_mm": 0.1, "time_constant_ms": 0.5}
NOISE_SPREAD = 1.0
MOST_ROUNDS = 5
SETTLED = 0.03  # learning ends when no step is larger
_NUDGE = 0.05  # for finite differences in a logarithm


class Learning:
    """A `Learner` for the hyperparameters that the user left free.

    Attributes
    ----------
    prior : Prior
        The current values.
    """

    def __init__(self, problem: Problem, given: Prior, threshold: float) -> None:
        self.prior, self._problem, self._given, self._threshold = problem.start, problem, given, threshold
        self._moved = {name: 0.0 for name in SPREADS if getattr(given, name) is None}
        if not self.prior.field_variance or problem.frames.n_frames == 1:
            self._moved.pop("time_constant_ms", None)  # the evidence does not depend on it
        self._noise = np.zeros(len(problem.bands))
        self._rounds = 0

    def __call__(
        self, model: Model, state: State, sweep: Sweep, covariance: LatentCovariance
    ) -> Model | None:
        self._rounds += 1
        if self._rounds > MOST_ROUNDS:
            return None
        values: dict[str, Any] = {}
        steps = [
            self._step(name, *self.derivatives(name, state, sweep, covariance), values)
            for name in self._moved
        ]
        if self._given.noise_scale is None:
            steps.append(self._step_noise(sweep, values))
        if self._given.slab_spectrum is None:
            steps.append(self._step_spectrum(sweep, values))
        if max(steps, default=0) < SETTLED:
            return None
        self.prior = replace(self.prior, **values)
        return self._problem.model(self.prior)

    def derivatives(
        self, name: str, state: State, sweep: Sweep, covariance: LatentCovariance
    ) -> tuple[float, float]:
        """Return the evidence's slope for one of SPREADS, and a rough curvature to size the step."""
        field = covariance.field
        if name == "mu0":
            absorbed = field.newton_step(sweep.curvature, sweep.curvature, 0 * state.innovations)
            curvature = sweep.curvature.sum() - np.vdot(field.deviation_transposed(sweep.curvature), absorbed)
            return self._score_unit * float(sweep.slope.sum()), self._score_unit**2 * max(float(curvature), 0)
        if name == "amplitude_nam":
            misfit, expected = sweep.slab_terms.sum((0, 2))
            return float(misfit - expected), 0.5 * expected
        nudged = replace(self.prior, **{name: getattr(self.prior, name) * np.exp(_NUDGE)})
        size = float(np.square(state.innovations).sum())
        if name == "length_mm":
            other, size = (
                LatentCovariance.given(self._problem.field(nudged), state.precision, self._threshold),
                4 * size,
            )
        else:
            other, size = covariance.retimed(replace(field, **self._problem.timing(nudged))), size / 4
        return (_kernel_terms(other, sweep.slope) - _kernel_terms(covariance, sweep.slope)) / _NUDGE, size

    @property
    def _score_unit(self) -> float:
        return float(np.sqrt(1 + (self.prior.field_variance or 0)))

    def _step(self, name: str, slope: float, curvature: float, values: dict[str, Any]) -> float:
        """Take a capped Newton step, within three deviations of the hyperprior's centre. Return its size."""
        spread, before, centre = SPREADS[name], self._moved[name], getattr(self._problem.start, name)
        step = np.clip((slope - before / spread**2) / (curvature + spread**-2), -spread, spread)
        self._moved[name] = moved = float(np.clip(before + step, -3 * spread, 3 * spread))
        values[name] = centre + moved * self._score_unit if name == "mu0" else centre * np.exp(moved)
        if name == "length_mm":
            values[name] = max(values[name], SHORTEST_MM)
        return abs(moved - before) * min(1, 0.15 / spread)

    def _step_noise(self, sweep: Sweep, values: dict[str, Any]) -> float:
        """Scale each band's noise by its misfit over the expected one (MacKay's rule), or all alike."""
        start, by_band = self._problem.start, self._given.noise_spectrum is None
        assert start.noise_scale is not None and start.noise_spectrum is not None
        misfit, expected = sweep.noise_terms.sum(0) if by_band else sweep.noise_terms.sum((0, 2))
        information, firmness = 0.5 * expected, NOISE_SPREAD**-2
        step = (information * np.log(misfit / expected + 1e-9) - firmness * self._noise) / (
            information + firmness
        )
        self._noise += step.clip(-1, 1)
        levels = start.noise_spectrum.copy()
        levels[self._problem.bands if by_band else slice(None)] *= np.exp(
            self._noise if by_band else self._noise[0]
        )
        values |= {"noise_scale": start.noise_scale * levels.sum(), "noise_spectrum": levels / levels.sum()}
        return float(abs(step).max()) / 2

    def _step_spectrum(self, sweep: Sweep, values: dict[str, Any]) -> float:
        """Move the slab's variance between bands by the same rule, keeping its sum."""
        assert self.prior.slab_spectrum is not None
        misfit, expected = sweep.slab_terms.sum(0) + 1e-12
        shares = self.prior.slab_spectrum.copy()
        shares[self._problem.bands] *= (misfit / expected * expected.sum() / misfit.sum()).clip(0.3, 3)
        values["slab_spectrum"] = shares = shares / shares.sum()
        return float(abs(shares - self.prior.slab_spectrum).max())


def _kernel_terms(covariance: LatentCovariance, slopes: np.ndarray) -> float:
    """Return ½ gᵀ K g − ½ log |I + K T|, which has the evidence's gradient for Γ's prior covariance K."""
    return 0.5 * (
        float(np.square(covariance.field.deviation_transposed(slopes)).sum(dtype=float))
        - covariance.log_determinant()
    )
