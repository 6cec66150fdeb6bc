"""From the update that a sweep proposes to the step that is taken. Nothing here moves a fixed point.

The paper's schedule, its figure 1, diverges on a lead field, whose neighbouring columns are nearly equal: its
sites on Γ do not see sources explain one another away, so hundreds switch on together. Here Γ's mean takes a
Newton step whose curvature does see that, and the sites on x follow it within the same step.
"""

import numpy as np

from ..anderson import Anderson
from .active_set import ActiveSet
from .state import State
from .sweep import Sweep

_SITE_STEP = 0.65  # the share of its update that a site takes
_MOST_LOG_STEP = 2.0
_FAINT = -3.0  # below this log λ a site cannot overshoot, so it rises at once
_SHORT = 1.0  # to within so much of its goal
_LONGEST_JUMP = 0.6  # of an extrapolation, in log λ and in the probit's score
_REVERSAL = 8.0  # how much faster than by plain steps an unstable fixed point may be left


def damped_step(
    active: ActiveSet, state: State, sweep: Sweep, damping: float, held: np.ndarray | bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Damp and cap ``sweep.step``. Return it, and what it does to γ.

    `damping` below one shortens it further. Sites that will be `held` take their whole update, because they
    are too weak to overshoot and will not get another soon.
    """
    step, reach = sweep.step.copy(), active.reach
    log_var, offset, precision, site_mean, innovations = state.parts(step)
    share = damping / max(1, float(np.abs(sweep.field_step).max()) / reach)
    innovations *= share
    field_step = share * sweep.field_step
    offset[:] = damping * _SITE_STEP * (sweep.offset_give * offset).clip(-reach, reach)
    precision *= damping * _SITE_STEP
    following = sweep.on_slope * (field_step - offset)
    rise = np.minimum(log_var + np.minimum(following, 0) - _SHORT, _FAINT - state.now.log_var)
    np.minimum(log_var, _MOST_LOG_STEP, out=log_var)
    damped = sweep.give * (damping * _SITE_STEP * np.maximum(log_var, -_MOST_LOG_STEP) + following)
    log_var[:] = np.where(held, damping * log_var + following, damped)
    np.maximum(log_var, rise, out=log_var, where=rise > 0)
    if site_mean is not None:
        site_mean *= damping * _SITE_STEP
    return step, field_step


def accelerated_step(
    active: ActiveSet, state: State, sweep: Sweep, damping: float, accelerator: Anderson
) -> np.ndarray:
    """Return the damped step plus an extrapolation from earlier ones, in which likely sources count most."""
    step, reach = damped_step(active, state, sweep, damping)[0], active.reach
    weights = np.ones_like(step)
    by = state.parts(weights)
    by.log_var[:] = by.offset[:] = np.sqrt(sweep.support) * (sweep.support > 1e-3)
    by.precision[:] = by.offset * state.cavity_var
    by.innovations[:] = 3
    near = np.abs(sweep.field_step).max() < 0.1 * reach
    jump = accelerator.jump(state.vector, step, weights, _REVERSAL * near)
    if jump is None:
        return step
    log_var, offset, precision, _, innovations = state.parts(jump)
    field_jump = active.deviation(innovations)
    size = max(np.abs(field_jump).max() / reach, np.abs(log_var * by.log_var).max())
    following = sweep.give * sweep.on_slope * (field_jump - offset)
    share = min(1, damping * _LONGEST_JUMP / max(size, 1e-30))
    jump *= share
    # Unlikely sites have no say in the extrapolation, so they may depart only a little from following γ.
    log_var[:] = share * following + (log_var - share * following).clip(-_LONGEST_JUMP, _LONGEST_JUMP)
    np.clip(offset, -reach, reach, out=offset)
    precision[:] = 0  # Γ's variances would swing
    return step + jump
