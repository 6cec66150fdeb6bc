"""Seek EP's fixed point at cortex scale, in rounds: a few sweeps, then a refresh of Γ's variances.

The paper's schedule, its figure 1, diverges on a lead field, whose neighbouring columns are nearly equal: its
sites on Γ do not see sources explain one another away, so hundreds switch on together. Here Γ's mean takes a
Newton step whose curvature does see that. Nothing here moves a fixed point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..._util.threads import BatchMap
from ..anderson import Anderson
from ..probit import probit
from .model import Model
from .smoother import LatentCovariance
from .sweep import State, Sweep

_FIRST_ROUND, _LATER_ROUNDS = 8, 5  # sweeps
_EARLY = 0.2  # a round ends early once its mismatch has fallen to this share
_PATIENCE = 6  # rounds without progress, after which the damping is reconsidered
_SITE_STEP = 0.8  # the share of its update that a site takes
_REVERSAL = (
    8.0  # how much faster than by plain steps an unstable fixed point may be left, once steps are small
)
_MEMORY = 6  # past sweeps that an extrapolation draws on


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The convergence test, and the solver's two approximations beyond those of its `Model`.

    Attributes
    ----------
    tol : float
        The largest mismatch (see `newton`) that counts as converged.
    max_iter : int
        The most sweeps.
    centred : bool
        Sites on x have zero mean. False gives the paper's sites, and needs K = O = 1.
    threshold : float
        Modes of Γ that gain less than this share of their prior precision keep their prior. Zero is exact.
    """

    tol: float = 1e-3
    max_iter: int = 600
    centred: bool = True
    threshold: float = 0.3


class Learner(Protocol):
    def __call__(
        self, model: Model, state: State, sweep: Sweep, covariance: LatentCovariance
    ) -> Model | None:
        """Return the model with better hyperparameters, or None once they are final."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior that `fit` reached.

    Attributes
    ----------
    model : Model
        With the final hyperparameters.
    mean, var : array, shape (F, K, O, D)
    support : array, shape (F, D)
    precision : array, shape (F, D)
        The sites on Γ, which give its joint posterior.
    log_evidence : float
    converged : bool
    history : array, shape (n_iter,)
        The mismatch at each sweep.
    """

    model: Model
    mean: np.ndarray
    var: np.ndarray
    support: np.ndarray
    precision: np.ndarray
    log_evidence: float
    converged: bool
    history: np.ndarray


def fit(
    model: Model,
    settings: Settings,
    learner: Learner | None = None,
    run: BatchMap = map,
    progress: Callable[[int, float], None] = lambda n_iter, mismatch: None,
) -> Fit:
    """Run EP. A run that does not converge returns the round that came closest.

    It has converged when the hyperparameters are final, and a sweep straight after a refresh
    has a mismatch below ``settings.tol``. `run` maps over batches of frames, perhaps on threads.
    """
    rounds = _Rounds(model, settings, learner, run, progress)
    while rounds.sweeps_remain():
        sweep = rounds.sweep()
        if rounds.judge(sweep):
            break
        if last := rounds.settle(sweep):
            rounds.refresh(last)
    return rounds.result()


class _Rounds:
    """One run of `fit`. Each round is `judge`, `settle` and `refresh`."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        learner: Learner | None,
        run: BatchMap,
        progress: Callable[[int, float], None],
    ) -> None:
        self.model, self.settings, self.learner = model, settings, learner
        self.run, self.progress = run, progress
        self.state = _diffuse_start(model, settings.centred)
        self.covariance: LatentCovariance | None = None
        self.accelerator = Anderson(self.state.vector, _MEMORY)
        self.precision_accelerator = Anderson(self.state.precision, memory=3)
        self.history: list[float] = []
        self.supports: list[np.ndarray] = []  # of the last rounds
        self.best: tuple[State, LatentCovariance] | None = None
        self.closest, self.stalled, self.damping = np.inf, 0, 1.0

    def sweeps_remain(self) -> bool:
        return len(self.history) < self.settings.max_iter

    def sweep(self) -> Sweep:
        """Find the update of every site and of Γ's mean, and record its mismatch."""
        sweep = Sweep(self.model, self.state, self.run)
        self.history.append(newton(self.model, self.state, sweep, self.run))
        self.progress(len(self.history), self.history[-1])
        return sweep

    def judge(self, sweep: Sweep) -> bool:
        """Return whether a round's first sweep has converged. Keep the best round, and adapt the damping."""
        if self.covariance is None or self.learner is not None:
            return False
        self.stalled += 1
        if self.history[-1] < self.closest:
            self.closest, self.stalled = self.history[-1], 0
            self.best = self.state.moved(self.model, self.model), self.covariance
        self.supports = [*self.supports[-_PATIENCE:], sweep.support]
        if self.stalled and self.stalled % _PATIENCE == 0:
            self.damping = float(
                np.clip(self.damping * 0.6 ** (1 if _oscillates(self.supports) else -1), 0.2, 1)
            )
        return self.closest < self.settings.tol

    def settle(self, sweep: Sweep) -> Sweep | None:
        """Take steps with Γ's variances held. Return the last sweep, or None if the sweeps ran out."""
        goal = max(self.settings.tol, _EARLY * self.history[-1])
        for _ in range((_LATER_ROUNDS if self.covariance else _FIRST_ROUND) - 1):
            if self.history[-1] <= goal:
                break
            advance(self.model, self.state, sweep, self.accelerator, self.damping)
            if not self.sweeps_remain():
                return None
            sweep = self.sweep()
        advance(self.model, self.state, sweep, self.accelerator, self.damping)
        return sweep

    def refresh(self, sweep: Sweep) -> None:
        """Update the precision of the sites on Γ, its variances, and then the hyperparameters."""
        if self.learner is not None or self.history[-1] > 0.05:
            self.precision_accelerator.restart()
        _update_precision(self.state, sweep, self.precision_accelerator, self.damping)
        before = self.state.log_variances(self.model)
        self.covariance = _smooth(self.model, self.state, self.settings.threshold, self.run)
        self.accelerator.map_changed()
        if self.learner is not None:
            better = self.learner(self.model, self.state, sweep, self.covariance)
            if better is None:
                self.learner = None
            else:
                self.model, self.state = better, self.state.moved(self.model, better)
                self.accelerator = Anderson(self.state.vector, _MEMORY)
        self.state.log_ratio += before - self.state.log_variances(
            self.model
        )  # the sites on x stay as they were

    def result(self) -> Fit:
        model, threshold = self.model, self.settings.threshold
        state, covariance = self.best or (self.state, _smooth(model, self.state, threshold, self.run))
        sweep = Sweep(model, state, self.run, totals=True)
        assert sweep.totals is not None
        chain = np.square(state.innovations).sum(dtype=float) + covariance.log_determinant()
        return Fit(
            model=model,
            mean=sweep.totals.mean,
            var=sweep.totals.var,
            support=sweep.support,
            precision=state.precision,
            log_evidence=float(sweep.totals.log_terms.sum() - 0.5 * chain),
            converged=bool(self.closest < self.settings.tol),
            history=np.array(self.history),
        )


def newton(model: Model, state: State, sweep: Sweep, run: BatchMap = map) -> float:
    """Put f4's Newton step into ``sweep.step``, and return the mismatch.

    The mismatch is the most that an undamped update would move any support probability, to first order. A
    step in a site or in γ counts by π (1 − π), the change that a step in the log odds makes. Sources that are
    surely on count by at least 0.02, so that their amplitudes settle too.
    """
    ratio, offset, mean, innovations = state.parts(sweep.step)
    innovations[:] = model.field.newton_step(sweep.slope, sweep.curvature, state.innovations, run)
    field_step = model.field.deviation(innovations)
    sweep.field_move = float(np.abs(field_step).max())
    moves = np.maximum(np.abs(ratio), np.abs(field_step - offset))
    largest = (sweep.support * np.maximum(1 - sweep.support, 0.02) * moves).max()
    # Sources that are each unlikely still add up to the estimate, if nothing is on.
    largest = max(largest, 0.05 * (sweep.site_var * moves).sum() / sweep.site_var.sum())
    return float(largest if mean is None else max(largest, np.abs(mean).max()))


def advance(model: Model, state: State, sweep: Sweep, accelerator: Anderson, damping: float) -> None:
    """Damp and cap ``sweep.step``, accelerate it, and take it. `damping` below one shortens it further."""
    step = sweep.step
    ratio, offset, mean, innovations = state.parts(step)
    reach = float(np.sqrt(1 + model.field.diagonal.max()))  # one unit of the probit's score
    ratio[:] = damping * _SITE_STEP * ratio.clip(-2, 2)
    offset[:] = damping * _SITE_STEP * offset.clip(-reach, reach)
    if mean is not None:
        mean *= damping * _SITE_STEP
    innovations *= damping / max(1, sweep.field_move / reach)

    weights = np.ones_like(step)
    on_ratio, on_offset, _, on_innovations = state.parts(weights)
    on_ratio[:] = on_offset[:] = np.sqrt(sweep.support) * (sweep.support > 1e-3)
    on_innovations *= 3
    jump = accelerator.jump(state.vector, step, weights, _REVERSAL * (sweep.field_move < 0.1 * reach))
    state.vector += step
    if jump is not None:
        ratio, offset, _, innovations = state.parts(jump)
        jump /= max(
            1, np.abs(model.field.deviation(innovations)).max() / reach, np.abs(ratio * on_ratio).max()
        )
        np.clip(ratio, -1, 1, out=ratio)
        np.clip(offset, -reach, reach, out=offset)
        state.vector += jump


def _diffuse_start(model: Model, centred: bool) -> State:
    """Share each frame's power among all sources, so that the first sweep does not find every one needed."""
    state = State(model, centred)
    log_prior = probit(model.field.mu0, state.cavity_var).log_on
    power = np.square(model.data).sum((1, 2)) - model.data.shape[2] * model.noise.sum()
    expected = model.slab.sum() * np.exp(log_prior) @ np.einsum("nod,nod->d", model.gain, model.gain)
    state.log_ratio[:] = np.log(np.maximum(power / np.maximum(expected, 1e-30), 1))[:, None]
    return state


def _oscillates(supports: list[np.ndarray]) -> bool:
    """Tell oscillation, which shorter steps cure, from a patch's slow drift, which they only prolong."""
    path = sum(np.linalg.norm(after - before) for before, after in pairwise(supports))
    return bool(np.linalg.norm(supports[-1] - supports[0]) < 0.3 * path)


def _update_precision(state: State, sweep: Sweep, accelerator: Anderson, damping: float) -> None:
    step = damping * (sweep.precision - state.precision)
    jump = accelerator.jump(state.precision.ravel(), step.ravel(), (sweep.support > 1e-3).ravel())
    state.precision += step
    if jump is not None:
        state.precision += jump.reshape(step.shape).clip(-state.precision / 2, state.precision)


def _smooth(model: Model, state: State, threshold: float, run: BatchMap) -> LatentCovariance:
    """Run f4's smoother, and divide each site on γ out of its marginal."""
    covariance = LatentCovariance.given(model.field, state.precision, threshold, run)
    variances = covariance.marginals(run)
    state.cavity_var = variances / np.maximum(1 - state.precision * variances, 1e-3)
    return covariance
