"""One parallel update of all sites: f1, f2 and f3, on batches of frames."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._util.threads import BatchMap
from .likelihood import likelihood
from .model import Model
from .sites import Slab, probit, site_precision, tilt
from .state import State

_LEAST_LOG_VAR = -30.0  # smaller variances change nothing, and their products are slow subnormal numbers
_BATCH_ENTRIES = 300_000  # in the largest array of a batch, so that it stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Totals:
    """What a sweep also finds when asked for everything.

    Attributes
    ----------
    mean, var : array, shape (F, K, O, D)
        The posterior of x.
    log_terms : array, shape (F,)
        The part of the log evidence that f1, f2 and f3 give.
    """

    mean: np.ndarray
    var: np.ndarray
    log_terms: np.ndarray


class Sweep:
    """The tilted moments at `state`, and the undamped step that they ask for.

    Attributes
    ----------
    latent : array, shape (F, D)
        The posterior mean of Γ.
    site_var : array, shape (F, D)
        λ.
    support, slope, bend : array, shape (F, D)
        As in `Tilted`.
    curvature : array, shape (F, D)
        For Newton's step on Γ. It changes no fixed point.
    step : array
        Shaped like ``state.vector``. The step in ε is left at zero.
    field_move : float
        The largest step in Γ, once `steps.newton` has filled it in.
    noise_terms, slab_terms : array
        As in `Likelihood`.
    totals : Totals | None
    """

    def __init__(self, model: Model, state: State, run: BatchMap = map, *, totals: bool = False) -> None:
        n_frames, n_bands, _ = model.data.shape
        dtype = model.gain.dtype
        self.latent = model.field.mu0 + model.field.deviation(state.innovations)
        self.site_var, self.support, self.slope, self.bend, self.curvature = np.empty(
            (5, *state.shape), dtype
        )
        self.step = np.zeros_like(state.vector)
        self.noise_terms, self.slab_terms = np.empty((2, n_frames, 2, n_bands))
        self.totals, self.field_move = None, 0.0
        if totals:
            mean, var = np.empty((2, n_frames, n_bands, *model.gain.shape[1:]), dtype)
            self.totals = Totals(mean, var, np.empty(n_frames))
        size = max(1, _BATCH_ENTRIES // model.gain.size)
        list(run(partial(self._update, model, state), [slice(f, f + size) for f in range(0, n_frames, size)]))

    def _update(self, model: Model, state: State, f: slice) -> None:
        offset, var = state.offset[f], state.cavity_var[f]
        link = probit(self.latent[f] - offset, var)
        log_var = state.log_ratio[f] + link.log_on
        site_var = np.exp(log_var.clip(_LEAST_LOG_VAR, 0))
        site_mean = None if state.site_mean is None else state.site_mean[f]

        data = likelihood(model, f, site_var, site_mean, site_var * link.rise)
        slab = Slab(data, site_var, site_mean)
        tilted = tilt(link, slab.log_odds)

        ratio_step, offset_step, mean_step, _ = state.parts(self.step)
        if mean_step is None:
            ratio_step[f] = slab.centred_step(tilted.log_support, np.minimum(log_var, 0)) - np.maximum(
                log_var, 0
            )
        else:
            site = slab.free_site(tilted.support)
            ratio_step[f] = np.maximum(np.log(site.var), _LEAST_LOG_VAR) - np.maximum(log_var, _LEAST_LOG_VAR)
            mean_step[f] = site.mean - site_mean
        precision = site_precision(tilted.bend, var)
        offset_step[f] = (var * tilted.slope - offset) * (1 + var * precision)

        self.support[f], self.slope[f], self.bend[f] = tilted.support, tilted.slope, tilted.bend
        self.curvature[f] = data.curvature + precision
        self.site_var[f] = site_var
        self.noise_terms[f], self.slab_terms[f] = data.noise_terms, data.slab_terms
        if self.totals is not None:
            scale, support = model.slab[:, None, None], tilted.support[:, None, None]
            self.totals.mean[f] = np.sqrt(scale) * slab.posterior_mean()
            self.totals.var[f] = scale * support * (slab.var + (1 - support) * slab.mean**2)
            normalizers = np.logaddexp(link.log_off, link.log_on + slab.log_odds)
            overlaps = -0.5 * (var * tilted.slope**2 + np.log1p(var * state.precision[f]))
            self.totals.log_terms[f] = (
                data.log_density + (normalizers - overlaps).sum(1, float) - slab.log_overlap()
            )
