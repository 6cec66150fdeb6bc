"""The approximation Q of eq. (15), and one parallel update of its sites, in batches of frames."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._util.threads import BatchMap
from ..probit import log_normalizer, probit, site_precision, tilt
from .likelihood import likelihood
from .model import Model
from .sites import Slab

_LEAST_LOG_VAR = -30.0  # smaller variances change nothing, and their products are slow subnormal numbers
_BATCH_ENTRIES = 300_000  # in the largest array of a batch, so that it stays in the processor's cache
_BY_SOURCE = ("log_ratio", "offset", "site_mean", "precision", "cavity_var")


class State:
    """The approximation. `vector` holds everything that a sweep moves, and the first four are views of it.

    Attributes
    ----------
    log_ratio : array, shape (F, D)
        log(λ / p). Held in place of λ, it lets a source's variance follow Γ at once.
    offset : array, shape (F, D)
        The posterior mean of γ less its cavity's.
    site_mean : array, shape (F, D) | None
        None if the sites on x are centred.
    innovations : array, shape (F, n_modes)
        The posterior mean of ε.
    precision, cavity_var : array, shape (F, D)
        Of the sites and cavities on γ. They change only when the schedule refreshes them.
    """

    def __init__(self, model: Model, centred: bool) -> None:
        self.shape = (len(model.data), model.gain.shape[2])
        self._n_fields = 2 if centred else 3
        size = self.shape[0] * (self._n_fields * self.shape[1] + model.field.n_modes)
        self.vector = np.zeros(size, model.gain.dtype)
        self.log_ratio, self.offset, self.site_mean, self.innovations = self.parts(self.vector)
        self.precision = np.zeros(self.shape, model.gain.dtype)
        self.cavity_var = np.outer(model.field.growth(self.shape[0]), model.field.diagonal).astype(
            model.gain.dtype
        )

    def parts(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray]:
        """Split an array shaped like `vector` into views."""
        split = self._n_fields * self.shape[0] * self.shape[1]
        ratio, offset, *mean = vector[:split].reshape(-1, *self.shape)
        return ratio, offset, mean[0] if mean else None, vector[split:].reshape(self.shape[0], -1)

    def moved(self, old: Model, new: Model) -> "State":
        """Return a copy for a model whose kernel may have more or fewer modes."""
        state = State(new, self.site_mean is None)
        for name in _BY_SOURCE:
            if getattr(self, name) is not None:
                getattr(state, name)[:] = getattr(self, name)
        for (_, _, before), (_, _, after) in zip(old.field.blocks(), new.field.blocks(), strict=True):
            shared = self.innovations[:, before][:, : after.stop - after.start]
            state.innovations[:, after][:, : shared.shape[1]] = shared
        return state

    def log_variances(self, model: Model) -> np.ndarray:
        """Return the log of the sites' variances on x, in the data's units."""
        mean = model.field.mu0 + model.field.deviation(self.innovations) - self.offset
        return self.log_ratio + probit(mean, self.cavity_var).log_on + float(np.log(model.slab.sum()))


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
    support, slope : array, shape (F, D)
        As in `Tilted`.
    precision : array, shape (F, D)
        What the sites on γ should have.
    curvature : array, shape (F, D)
        For Newton's step on Γ. It changes no fixed point.
    step : array
        Shaped like ``state.vector``. The step in ε is left at zero.
    field_move : float
        The largest step in Γ, once `solver.newton` has filled it in.
    noise_terms, slab_terms : array
        As in `Likelihood`.
    totals : Totals | None
    """

    def __init__(self, model: Model, state: State, run: BatchMap = map, *, totals: bool = False) -> None:
        n_frames, n_bands, _ = model.data.shape
        dtype = model.gain.dtype
        self.latent = model.field.mu0 + model.field.deviation(state.innovations)
        self.site_var, self.support, self.slope, self.precision, self.curvature = np.empty(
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

        data = likelihood(model, f, site_var, site_mean, site_var * link.on_slope)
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
        precision = site_precision(tilted.curvature, var)
        offset_step[f] = (var * tilted.slope - offset) * (1 + var * precision)

        self.support[f], self.slope[f], self.precision[f] = tilted.support, tilted.slope, precision
        self.curvature[f] = data.curvature + precision
        self.site_var[f] = site_var
        self.noise_terms[f], self.slab_terms[f] = data.noise_terms, data.slab_terms
        if self.totals is not None:
            scale, support = model.slab[:, None, None], tilted.support[:, None, None]
            self.totals.mean[f] = np.sqrt(scale) * slab.posterior_mean()
            self.totals.var[f] = scale * support * (slab.var + (1 - support) * slab.mean**2)
            normalizers = log_normalizer(link, slab.log_odds)
            overlaps = -0.5 * (var * tilted.slope**2 + np.log1p(var * state.precision[f]))
            self.totals.log_terms[f] = (
                data.log_density + (normalizers - overlaps).sum(1, float) - slab.log_overlap()
            )
