"""The step that follows a sweep, and the convergence measure.

The paper's schedule diverges on a lead field, whose neighbouring columns are nearly equal: its sites on Γ do
not see sources explain one another away, so hundreds switch on together. Here Γ's mean takes a Newton step
whose curvature does see that. Nothing here moves a fixed point.
"""

import numpy as np

from .._util.threads import BatchMap
from .anderson import Anderson
from .model import Model
from .state import State
from .sweep import Sweep

ESCAPE = 8.0  # how much faster than plain steps a saddle may be left, once steps are small
DAMPING = 0.8  # of the sites' steps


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


def advance(model: Model, state: State, sweep: Sweep, accelerator: Anderson, caution: float) -> None:
    """Damp and cap ``sweep.step``, accelerate it, and take it. `caution` below one shortens it further."""
    step = sweep.step
    ratio, offset, mean, innovations = state.parts(step)
    reach = float(np.sqrt(1 + model.field.diagonal.max()))  # one unit of the probit's score
    ratio[:] = caution * DAMPING * ratio.clip(-2, 2)
    offset[:] = caution * DAMPING * offset.clip(-reach, reach)
    if mean is not None:
        mean *= caution * DAMPING
    innovations *= caution / max(1, sweep.field_move / reach)

    weights = np.ones_like(step)
    on_ratio, on_offset, _, on_innovations = state.parts(weights)
    on_ratio[:] = on_offset[:] = np.sqrt(sweep.support) * (sweep.support > 1e-3)
    on_innovations *= 3
    jump = accelerator.jump(state.vector, step, weights, ESCAPE * (sweep.field_move < 0.1 * reach))
    state.vector += step
    if jump is not None:
        ratio, offset, _, innovations = state.parts(jump)
        jump /= max(
            1, np.abs(model.field.deviation(innovations)).max() / reach, np.abs(ratio * on_ratio).max()
        )
        np.clip(ratio, -1, 1, out=ratio)
        np.clip(offset, -reach, reach, out=offset)
        state.vector += jump
