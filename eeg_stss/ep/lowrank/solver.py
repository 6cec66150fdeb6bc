"""Seek EP's fixed point at cortex scale, in rounds.

A round sweeps once over all sites, then several times over the active set, and ends with an exact pass of Γ's
smoother and a step in the hyperparameters. Only the sweep over all sites can find that EP has converged.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..._util.threads import BatchMap
from ..anderson import Anderson
from .active_set import ActiveSet
from .model import Model
from .smoother import LatentCovariance
from .state import State
from .step import accelerated_step, damped_step
from .sweep import Sweep

_LIKELY = 1e-3  # sites with a higher support probability are in the active set
_FEWEST_ACTIVE, _MOST_ACTIVE = 0.08, 0.5  # as shares of all sites; beyond the second, none is held
_FIRST_ROUND, _LATER_ROUNDS = 8, 10  # the most sweeps over the active set
_ROUGH, _FINE = 0.2, 0.05  # a round ends at this share of its first mismatch, during learning and after it
_NEAR = 0.05  # below this mismatch, Γ's variances follow each sweep; further away that would unsettle EP
_SLOW, _GROWTH = 0.5, 1.5  # if a round there leaves this share of the mismatch, the active set grows
_PATIENCE = 4  # rounds without progress, after which the damping is reconsidered
_MEMORY = 10  # past sweeps that an extrapolation draws on


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The convergence test, and the solver's two approximations beyond those of its `Model`.

    Attributes
    ----------
    tol : float
        The largest mismatch (see `Sweep`) that counts as converged.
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

    It has converged when the hyperparameters are final, and a sweep over all sites, straight after a refresh,
    has a mismatch below ``settings.tol``. `run` maps over batches of frames, perhaps on threads.
    """
    rounds = _Rounds(model, settings, learner, run, progress)
    while rounds.sweeps_remain():
        sweep = rounds.sweep_all()
        if rounds.judge(sweep):
            break
        rounds.settle(sweep)
        rounds.refresh(sweep)
    return rounds.result()


class _Rounds:
    """One run of `fit`. Each round is `sweep_all`, `judge`, `settle` and `refresh`."""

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
        self.shape = (len(model.data), model.gain.shape[2])
        self.state, self.everything = State.start(model, settings.centred), ActiveSet(model)
        self.predicted = self.everything.at_sensors(self.state.site_var, self.state.now.site_mean, run)
        self.covariance: LatentCovariance | None = None
        self.active: tuple[ActiveSet, Anderson] | None = None
        self.history: list[float] = []
        self.supports: list[np.ndarray] = []  # of the last rounds
        self.best: Fit | None = None
        self.closest, self.stalled, self.damping = np.inf, 0, 1.0
        self.fewest = _FEWEST_ACTIVE
        self.setbacks = 0  # rounds that had settled until the refresh

    @property
    def final(self) -> bool:
        """Whether Γ's variances are known and the hyperparameters no longer move."""
        return self.covariance is not None and self.learner is None

    def sweeps_remain(self) -> bool:
        return len(self.history) < self.settings.max_iter

    def sweep_all(self) -> Sweep:
        sweep = Sweep(self.model, self.everything, self.state, self.predicted, self.run, totals=self.final)
        return self._recorded(sweep)

    def judge(self, whole: Sweep) -> bool:
        """Return whether a sweep over all sites has converged. Keep the best one, and adapt the damping."""
        if not self.final:
            return False
        self.stalled += 1
        if _SLOW * self.closest < whole.mismatch < _NEAR:
            self.fewest = min(self.fewest * _GROWTH, 1)
        if whole.mismatch < self.closest:
            self.closest, self.stalled = whole.mismatch, 0
            self.best = self._posterior(whole)
        self.setbacks += bool(self.stalled) and self.history[-2] < _ROUGH * min(whole.mismatch, _NEAR)
        self.supports = [*self.supports[-_PATIENCE:], whole.support]
        if self.stalled and self.stalled % _PATIENCE == 0:
            self.fewest = min(2 * _GROWTH * self.fewest, 1)
            self.damping = float(
                np.clip(self.damping * 0.6 ** (1 if _oscillates(self.supports) else -1), 0.2, 1)
            )
        return self.closest < self.settings.tol

    def settle(self, whole: Sweep) -> None:
        """Take the step of a sweep over all sites, and go on with the active set alone."""
        active, accelerator = self._choose(whole.support)
        sites = np.flatnonzero(active.chosen)
        smoothed = self.state.now.precision[sites]
        self._step_and_hold(whole, active)

        state, sweep = self.state.take(sites), None
        covariance = self.covariance
        goal = max(self.settings.tol / 2, (_FINE if self.final else _ROUGH) * min(whole.mismatch, 0.5))
        self.predicted = active.at_sensors(state.site_var, state.now.site_mean, self.run)
        for _ in range(_LATER_ROUNDS if covariance else _FIRST_ROUND):
            if not self.sweeps_remain() or (sweep and sweep.mismatch <= goal):
                break
            if covariance and (sweep or whole).mismatch < _NEAR:
                state.divide(active.variances(covariance, state.now.precision - smoothed, self.run))
            sweep = self._recorded(Sweep(self.model, active, state, self.predicted, self.run))
            state.move(accelerated_step(active, state, sweep, self.damping, accelerator))
            self.predicted = active.at_sensors(state.site_var, state.now.site_mean, self.run)
        accelerator.map_changed()
        self.state.put(sites, state)
        if sweep:
            whole.put(sites, sweep)

    def refresh(self, whole: Sweep) -> None:
        """Run f4's smoother on all sites, and then update the hyperparameters."""
        precision = self.state.now.precision.reshape(self.shape)
        if self.covariance and self.setbacks >= _PATIENCE and self.history[-1] < _NEAR:
            # A mode at the threshold can come and go from round to round, so the last choice is kept.
            self.covariance = self.covariance.rooted(self.model.field, precision, self.run)
        else:
            self.covariance = LatentCovariance.given(
                self.model.field, precision, self.settings.threshold, self.run
            )
        self.state.divide(self.covariance.marginals(self.run).ravel())
        if self.learner is None:
            return
        better = self.learner(self.model, self.state, whole, self.covariance)
        if better is None:
            self.learner = None
        else:
            self.state = self.state.under(self.model.field, better.field)
            self.model, self.everything, self.active = better, ActiveSet(better), None

    def result(self) -> Fit:
        best = self.best or self._posterior(
            Sweep(self.model, self.everything, self.state, self.predicted, self.run, totals=True)
        )
        return replace(best, history=np.array(self.history))

    def _recorded(self, sweep: Sweep) -> Sweep:
        self.history.append(sweep.mismatch)
        self.progress(len(self.history), sweep.mismatch)
        return sweep

    def _choose(self, support: np.ndarray) -> tuple[ActiveSet, Anderson]:
        """Keep the active set while it lacks no clearly likely site, so that its acceleration carries on."""
        least = min(_LIKELY, float(np.quantile(support, 1 - self.fewest, method="lower")))
        if self.active is None or (support[~self.active[0].chosen] > 3 * least).any():
            chosen = support >= least
            if self.active is not None and self.final:  # a site that left and came back could cycle
                chosen |= self.active[0].chosen
            active = self.everything if chosen.mean() > _MOST_ACTIVE else ActiveSet(self.model, chosen)
            self.active = active, Anderson(self.state.take(np.flatnonzero(active.chosen)).vector, _MEMORY)
        return self.active

    def _step_and_hold(self, whole: Sweep, active: ActiveSet) -> None:
        """Move every site, and sum up those outside the active set where that leaves them."""
        held = ~active.chosen
        step, field_step = damped_step(self.everything, self.state, whole, self.damping, held)
        self.state.move(step)
        if held.any():
            site_var, site_mean = held * self.state.site_var, self.state.now.site_mean
            slopes = held * (whole.slope - whole.curvature * field_step)
            active.hold(
                self.everything.at_sensors(
                    site_var, None if site_mean is None else held * site_mean, self.run
                ),
                self.model.field.deviation_transposed(slopes.reshape(self.shape), self.run),
                self.model.field.on_modes((held * whole.curvature).reshape(self.shape)),
                self.state.now.innovations,
            )

    def _posterior(self, whole: Sweep) -> Fit:
        assert whole.totals is not None and self.covariance is not None
        chain = np.square(self.state.now.innovations).sum(dtype=float) + self.covariance.log_determinant()
        mean, var = (
            np.moveaxis(array.reshape(*array.shape[:2], *self.shape), 2, 0)
            for array in (whole.totals.mean, whole.totals.var)
        )
        return Fit(
            model=self.model,
            mean=mean,
            var=var,
            support=whole.support.reshape(self.shape),
            precision=self.state.now.precision.reshape(self.shape).copy(),
            log_evidence=float(whole.totals.log_terms.sum() - 0.5 * chain),
            converged=bool(self.closest < self.settings.tol),
            history=np.array(self.history),
        )


def _oscillates(supports: list[np.ndarray]) -> bool:
    """Tell oscillation, which shorter steps cure, from a patch's slow drift, which they only prolong."""
    path = sum(np.linalg.norm(after - before) for before, after in pairwise(supports))
    return bool(np.linalg.norm(supports[-1] - supports[0]) < 0.3 * path)
