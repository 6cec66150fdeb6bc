"""One parallel update of the sites, in batches of frames, and Newton's step on the mean of Γ."""

from dataclasses import dataclass

import numpy as np

from ..._util.threads import BatchMap
from ..probit import log_normalizer, probit, site_precision, tilt
from .active_set import ActiveSet
from .likelihood import AtSensors, likelihood
from .model import Model
from .sites import Slab
from .state import LEAST_LOG_VAR, State

_FIRM, _YIELDING = 1.0, 0.5  # the stiffness that damping alone copes with, and how much of the rest is met


@dataclass(frozen=True, eq=False)
class Totals:
    """What a sweep also finds when asked for everything.

    Attributes
    ----------
    mean, var : array, shape (K, O, P)
        The posterior of x.
    log_terms : array, shape (F,)
        They add up to the part of the log evidence that f1, f2 and f3 give.
    """

    mean: np.ndarray
    var: np.ndarray
    log_terms: np.ndarray


class Sweep:
    """The tilted moments of the `active` sites at `state`, and the undamped step that they ask for.

    Attributes
    ----------
    support, slope : array, shape (P,)
        As in `Tilted`. The slope is that which will be left once log λ has taken its step.
    on_slope : array, shape (P,)
        As in `Probit`. A site's log λ follows its cavity on γ at this rate.
    give : array, shape (P,)
        The share of a step in log λ that lasts. It is below one where the data call for a source so firmly
        that its neighbours, which all step with it, would overshoot. It changes no fixed point.
    offset_give : array, shape (P,)
        The same for the step in the offset. It is below one where log Z is convex in γ's mean, as it is for a
        source that is half on against its prior. There the site's floored precision cannot shorten it.
    curvature : array, shape (P,)
        For Newton's step on Γ. It changes no fixed point.
    excess : array, shape (P,)
        The expected sum of x² − 1 over an active source's coefficients, in units of the slab, times its
        support. Its sum is the evidence's slope for the log of the slab's deviation.
    step : array
        Shaped like ``state.vector``. Its step in log λ is for the cavity on γ as it stands.
    field_step : array, shape (P,)
        What the step in ε does to γ.
    mismatch : float
        The most that the step would move any support probability, to first order. A step in a site or in γ
        counts by π (1 − π), the change that a step in the log odds makes. Sources that are surely on count by
        at least 0.02, so that their amplitudes settle too.
    noise_terms, slab_terms : array
        As in `Likelihood`.
    totals : Totals | None
    """

    def __init__(
        self,
        model: Model,
        active: ActiveSet,
        state: State,
        predicted: AtSensors,
        run: BatchMap = map,
        *,
        totals: bool = False,
    ) -> None:
        (n_frames, n_bands, _), n_sites, dtype = model.data.shape, len(state.cavity_var), model.gain.dtype
        self._site_var = state.site_var
        self._cavity_mean = active.mu0 + active.deviation(state.now.innovations, run) - state.now.offset
        self.support, self.slope, self.on_slope, self.curvature, self.excess = np.empty((5, n_sites), dtype)
        self.give, self.offset_give = np.empty((2, n_sites), dtype)
        self.step = np.empty_like(state.vector)
        self.noise_terms, self.slab_terms = np.empty((2, n_frames, 2, n_bands))
        self.totals = None
        if totals:
            mean, var = np.empty((2, n_bands, model.gain.shape[1], n_sites), dtype)
            self.totals = Totals(mean, var, np.empty(n_frames))
        list(run(lambda batch: self._update(model, active, state, predicted, *batch), active.batches))

        step = state.parts(self.step)
        step.innovations[:] = active.newton_step(self.slope, self.curvature, state.now.innovations, run)
        self.field_step = active.deviation(step.innovations, run)
        moves = np.maximum(np.abs(step.log_var), np.abs(self.field_step - step.offset))
        moves = np.maximum(moves, np.abs(step.precision) * state.cavity_var)
        self.mismatch = float(
            max(
                (self.support * np.maximum(1 - self.support, 0.02) * moves).max(),
                # Sources that are each unlikely still add up to the estimate, if nothing is on.
                0.05 * (self._site_var * moves).sum() / self._site_var.sum(),
                0 if step.site_mean is None else np.abs(step.site_mean).max(),
            )
        )

    def put(self, sites: np.ndarray, later: "Sweep") -> None:
        """Take what learning needs from a later sweep over some of the sites."""
        self.slope[sites], self.curvature[sites] = later.slope, later.curvature
        self.excess[sites] = later.excess
        self.noise_terms, self.slab_terms = later.noise_terms, later.slab_terms

    def _update(
        self, model: Model, active: ActiveSet, state: State, predicted: AtSensors, frames: slice, sites: slice
    ) -> None:
        now, step = state.now, state.parts(self.step)
        var, site_var, log_var = state.cavity_var[sites], self._site_var[sites], now.log_var[sites]
        site_mean = None if now.site_mean is None else now.site_mean[sites]

        link = probit(self._cavity_mean[sites], var)
        data = likelihood(model, frames, predicted, active.gains[frames])
        slab = Slab(data, site_var, site_mean)
        tilted = tilt(link, slab.log_odds)

        if step.site_mean is None:
            target = log_var + slab.centred_step(tilted.log_support, log_var)
        else:
            site = slab.free_site(tilted.support)
            target, step.site_mean[sites] = np.log(site.var), site.mean - site_mean
        step.log_var[sites] = np.maximum(target, LEAST_LOG_VAR) - log_var
        precision = site_precision(tilted.curvature, var)
        give = 1 / (1 + _YIELDING * (1 - tilted.support) * (slab.stiffness() - _FIRM).clip(0))
        taken_back = (1 - give) * step.log_var[sites].clip(-1, 1)
        slope = tilted.slope - tilted.support * (link.on_slope + link.off_slope) * taken_back
        step.offset[sites] = (var * slope - now.offset[sites]) * (1 + var * precision)

        self.support[sites], self.slope[sites] = tilted.support, slope
        self.on_slope[sites], step.precision[sites] = link.on_slope, precision - now.precision[sites]
        self.curvature[sites] = precision + _fisher_sums(
            data.overlap, site_var, link.on_slope, active.frame[sites]
        )
        self.give[sites] = give
        self.offset_give[sites] = 1 / (1 + _YIELDING * var * np.maximum(-tilted.curvature, 0))
        self.excess[sites] = tilted.support * (slab.second_moments - slab.var[..., 0].size)
        self.noise_terms[frames], self.slab_terms[frames] = data.noise_terms, data.slab_terms
        if self.totals is not None:
            scale, support = model.slab[:, None, None].astype(var.dtype), tilted.support
            self.totals.mean[..., sites] = np.sqrt(scale) * slab.posterior_mean()
            self.totals.var[..., sites] = scale * support * (slab.var + (1 - support) * slab.mean**2)
            # The matched precision, because that of faint sites lags, and there are enough of them to add up.
            overlaps = -0.5 * (var * tilted.slope**2 + np.log1p(var * precision))
            scales = (log_normalizer(link, slab.log_odds) - overlaps).sum(dtype=float) - slab.log_overlap()
            self.totals.log_terms[frames] = data.log_density + scales / len(data.log_density)


def _fisher_sums(
    overlap: np.ndarray, site_var: np.ndarray, on_slope: np.ndarray, frame: np.ndarray
) -> np.ndarray:
    """Return the row sums of f1's Fisher information on γ, giving the others their frame's mean slope."""
    sensitivity = site_var * on_slope
    typical = np.bincount(frame, sensitivity) / np.bincount(frame, site_var).clip(1e-30)
    return overlap * sensitivity * typical.astype(overlap.dtype)[frame]
