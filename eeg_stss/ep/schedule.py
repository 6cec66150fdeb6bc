"""Seek EP's fixed point at cortex scale.

A round is a few sweeps, then a refresh of Γ's variances.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from .._util.threads import BatchMap
from .anderson import Anderson
from .model import Model
from .sites import probit, site_precision
from .smoother import LatentCovariance
from .state import State
from .steps import advance, newton
from .sweep import Sweep

FIRST_ROUND, LATER_ROUNDS = 8, 5  # sweeps
EARLY = 0.2  # a round ends early once its mismatch has fallen to this share
PATIENCE = 6  # rounds without progress, after which the length of the steps is reconsidered


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The convergence test, and the solver's two approximations beyond those of its `Model`.

    Attributes
    ----------
    tol : float
        The largest mismatch (see `steps.newton`) that counts as converged.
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
    state = _diffuse_start(model, settings.centred)
    accelerator, on_precision = Anderson(state.vector), Anderson(state.precision.ravel(), memory=3)
    history: list[float] = []
    trail: list[np.ndarray] = []
    closest, best, stalled, caution = np.inf, None, 0, 1.0
    covariance, age = None, 0  # age: sweeps since the last refresh
    while len(history) < settings.max_iter:
        sweep = Sweep(model, state, run)
        history.append(newton(model, state, sweep, run))
        progress(len(history), history[-1])
        if age == 0 and covariance is not None and learner is None:
            stalled += 1
            if history[-1] < closest:
                closest, best, stalled = history[-1], (state.moved(model, model), covariance), 0
            if closest < settings.tol:
                break
            trail = [*trail[-PATIENCE:], sweep.support]
            if stalled and stalled % PATIENCE == 0:
                caution = max(0.6 * caution, 0.2) if _goes_in_circles(trail) else min(caution / 0.6, 1.0)

        advance(model, state, sweep, accelerator, caution)
        age += 1
        if age < (LATER_ROUNDS if covariance else FIRST_ROUND) and history[-1] > max(
            settings.tol, EARLY * history[-age]
        ):
            continue
        if learner is not None or history[-1] > 0.05:
            on_precision.forget()
        _update_precision(state, sweep, on_precision, caution)
        before = state.log_variances(model)
        covariance, age = _refresh(model, state, settings.threshold, run), 0
        accelerator.map_changed()
        if learner is not None:
            better = learner(model, state, sweep, covariance)
            if better is None:
                learner = None
            else:
                model, state = better, state.moved(model, better)
                accelerator = Anderson(state.vector)
        state.log_ratio += before - state.log_variances(model)  # the sites on x stay as they were

    state, covariance = best or (state, _refresh(model, state, settings.threshold, run))
    sweep = Sweep(model, state, run, totals=True)
    assert sweep.totals is not None
    chain = np.square(state.innovations).sum(dtype=float) + covariance.log_determinant()
    return Fit(
        model=model,
        mean=sweep.totals.mean,
        var=sweep.totals.var,
        support=sweep.support,
        precision=state.precision,
        log_evidence=float(sweep.totals.log_terms.sum() - 0.5 * chain),
        converged=bool(closest < settings.tol),
        history=np.array(history),
    )


def _diffuse_start(model: Model, centred: bool) -> State:
    """Share each frame's power among all sources, so that the first sweep does not find every one needed."""
    state = State(model, centred)
    log_prior = probit(model.field.mu0, state.cavity_var).log_on
    power = np.square(model.data).sum((1, 2)) - model.data.shape[2] * model.noise.sum()
    expected = model.slab.sum() * np.exp(log_prior) @ np.einsum("nod,nod->d", model.gain, model.gain)
    state.log_ratio[:] = np.log(np.maximum(power / np.maximum(expected, 1e-30), 1))[:, None]
    return state


def _goes_in_circles(trail: list[np.ndarray]) -> bool:
    """Tell oscillation, which shorter steps cure, from a patch's slow drift, which they only prolong."""
    path = sum(np.linalg.norm(after - before) for before, after in pairwise(trail))
    return bool(np.linalg.norm(trail[-1] - trail[0]) < 0.3 * path)


def _update_precision(state: State, sweep: Sweep, accelerator: Anderson, caution: float) -> None:
    step = caution * (site_precision(sweep.bend, state.cavity_var) - state.precision)
    jump = accelerator.jump(state.precision.ravel(), step.ravel(), (sweep.support > 1e-3).ravel())
    state.precision += step
    if jump is not None:
        state.precision += jump.reshape(step.shape).clip(-state.precision / 2, state.precision)


def _refresh(model: Model, state: State, threshold: float, run: BatchMap) -> LatentCovariance:
    """Run f4's smoother, and divide each site on γ out of its marginal."""
    covariance = LatentCovariance.given(model.field, state.precision, threshold, run)
    variances = covariance.marginals(run)
    state.cavity_var = variances / np.maximum(1 - state.precision * variances, 1e-3)
    return covariance
