"""Learn the hyperparameters: climb EP's evidence times a hyperprior, by one step after each round."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._util.threads import BatchMap
from ..ep.lowrank.model import Model
from ..ep.lowrank.smoother import LatentCovariance
from ..ep.lowrank.state import State
from ..ep.lowrank.sweep import Sweep
from ..prior import HYPERPRIOR_DEVIATIONS, NOISE_DEVIATION, SHORTEST_MM
from .problem import Problem

MOST_ROUNDS = 3
SETTLED = 0.15  # learning ends with the first round in which no step is larger
_LONGEST_STEP = 2  # in deviations of the hyperprior
_NUDGE = 0.05  # for finite differences in a logarithm


class Learning:
    """A `Learner` for the hyperparameters that the user left free.

    Attributes
    ----------
    values : Hyperparameters
        The current ones.
    """

    def __init__(self, problem: Problem, run: BatchMap = map) -> None:
        self.values, self._problem, self._run = problem.start, problem, run
        self._given, self._score_unit = problem.given, float(np.sqrt(1 + problem.design.field_variance))
        self._moved = {name: 0.0 for name in HYPERPRIOR_DEVIATIONS if getattr(self._given, name) is None}
        if not problem.design.field_variance or problem.frames.n_frames == 1:
            self._moved.pop("time_constant_ms", None)  # the evidence does not depend on it
        self._noise = np.zeros(len(problem.bands))
        self._rounds_left = MOST_ROUNDS

    def __call__(
        self, model: Model, state: State, sweep: Sweep, covariance: LatentCovariance
    ) -> Model | None:
        if not self._rounds_left:
            return None
        changes: dict[str, Any] = {}
        steps = [
            self._step(name, *self.derivatives(name, state, sweep, covariance), changes)
            for name in self._moved
        ]
        if self._given.noise_scale is None:
            steps.append(self._step_noise(sweep, changes))
        if self._given.slab_spectrum is None:
            steps.append(self._step_spectrum(sweep, changes))
        if not steps:
            return None
        self._rounds_left = 0 if max(steps) < SETTLED else self._rounds_left - 1
        self.values = replace(self.values, **changes)
        return self._problem.model(self.values)

    def derivatives(
        self, name: str, state: State, sweep: Sweep, covariance: LatentCovariance
    ) -> tuple[float, float]:
        """Return the evidence's slope for one hyperparameter, and a rough curvature to size the step."""
        field, shape = covariance.field, (state.n_frames, -1)
        if name == "mu0":
            coupling = field.deviation_transposed(sweep.curvature.reshape(shape))
            absorbed = field.newton_step(coupling, sweep.curvature.reshape(shape))
            curvature = sweep.curvature.sum() - np.vdot(coupling, absorbed)
            return self._score_unit * float(sweep.slope.sum()), self._score_unit**2 * max(float(curvature), 0)
        if name == "amplitude_nam":
            return float(sweep.excess.sum()), 0.5 * float(sweep.slab_terms[:, 1].sum())
        nudged = replace(self.values, **{name: getattr(self.values, name) * np.exp(_NUDGE)})
        size = float(np.square(state.now.innovations).sum())
        if name == "length_mm":
            other = covariance.rooted(
                self._problem.field(nudged), state.now.precision.reshape(shape), self._run
            )
            size *= 4
        else:
            alpha, beta = self._problem.alpha_beta(nudged.time_constant_ms)
            other, size = covariance.retimed(replace(field, alpha=alpha, beta=beta)), size / 4
        slopes = sweep.slope.reshape(shape)
        after, before = self._run(lambda each: _kernel_terms(each, slopes), (other, covariance))
        return (after - before) / _NUDGE, size

    def _step(self, name: str, slope: float, curvature: float, changes: dict[str, Any]) -> float:
        """Take a capped Newton step, within three deviations of the hyperprior's centre. Return its size."""
        deviation, before, centre = (
            HYPERPRIOR_DEVIATIONS[name],
            self._moved[name],
            getattr(self._problem.start, name),
        )
        step = (slope - before / deviation**2) / (curvature + deviation**-2)
        step = np.clip(step, -_LONGEST_STEP * deviation, _LONGEST_STEP * deviation)
        self._moved[name] = moved = float(np.clip(before + step, -3 * deviation, 3 * deviation))
        changes[name] = centre + moved * self._score_unit if name == "mu0" else centre * np.exp(moved)
        if name == "length_mm":
            changes[name] = max(changes[name], SHORTEST_MM)
        return abs(moved - before) * min(1, 0.15 / deviation)

    def _step_noise(self, sweep: Sweep, changes: dict[str, Any]) -> float:
        """Scale each band's noise by its misfit over the expected one (MacKay's rule), or all alike."""
        start, by_band = self._problem.start, self._given.noise_spectrum is None
        misfit, expected = sweep.noise_terms.sum(0) if by_band else sweep.noise_terms.sum((0, 2))
        information, firmness = 0.5 * expected, NOISE_DEVIATION**-2
        step = (information * np.log(misfit / expected + 1e-9) - firmness * self._noise) / (
            information + firmness
        )
        self._noise += step.clip(-1, 1)
        levels = start.noise_spectrum.copy()
        levels[self._problem.bands if by_band else slice(None)] *= np.exp(
            self._noise if by_band else self._noise[0]
        )
        changes |= {"noise_scale": start.noise_scale * levels.sum(), "noise_spectrum": levels / levels.sum()}
        return float(abs(step).max()) / 2

    def _step_spectrum(self, sweep: Sweep, changes: dict[str, Any]) -> float:
        """Move the slab's variance between bands by the same rule, keeping its sum."""
        misfit, expected = sweep.slab_terms.sum(0) + 1e-12
        shares = self.values.slab_spectrum.copy()
        shares[self._problem.bands] *= (misfit / expected * expected.sum() / misfit.sum()).clip(0.3, 3)
        changes["slab_spectrum"] = shares = shares / shares.sum()
        return float(abs(shares - self.values.slab_spectrum).max())


def _kernel_terms(covariance: LatentCovariance, slopes: np.ndarray) -> float:
    """Return ½ gᵀ K g − ½ log |I + K T|, which has the evidence's gradient for Γ's prior covariance K."""
    return 0.5 * (
        float(np.square(covariance.field.deviation_transposed(slopes)).sum(dtype=float))
        - covariance.log_determinant()
    )
