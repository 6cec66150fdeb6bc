"""EP's approximation, and the search for its fixed point: the paper's figure 1, damped and accelerated."""

import numpy as np

from ..anderson import Anderson
from ..gaussians import Moments, Natural, product
from ..probit import probit
from .likelihood import gaussian_likelihood
from .markov_chain import gamma_cavity, markov_chain
from .model import DenseModel
from .sites import SiteUpdate

# With coherent columns, the means and variances of x circle each other unless the means are the quicker.
_MEAN_STEP, _VAR_STEP, _GAMMA_STEP = 0.6, 0.35, 0.5
_SHRINK, _GROW = 0.7, 1.1  # of the steps at a sample, when its update reverses and when it does not
_MEMORY = 9  # past sweeps that an extrapolation draws on
_NEAR = 0.15  # the mismatch below which the updates are linear enough to extrapolate
_PATIENCE = 30  # sweeps without a better mismatch before the steps are shortened


class Approximation:
    """Q(X, Z, Γ) of eq. (15): f1 and f4 as they are, with Gaussian sites in place of f2 and f3."""

    def __init__(self, model: DenseModel, x_sites: Moments, gamma_sites: Natural) -> None:
        prior = model.prior
        self.model, self.x_sites, self.gamma_sites = model, x_sites, gamma_sites
        self.likelihood = gaussian_likelihood(model.A, model.Y, model.noise_var, x_sites)  # f1
        self.chain = markov_chain(prior, gamma_sites)  # f4
        self.x_cavity = self.likelihood.cavity
        self.gamma_cavity = gamma_cavity(gamma_sites, self.chain.marginal)
        self.update = SiteUpdate(self.x_cavity, self.gamma_cavity, prior.slab_var)  # f2 and f3

    @classmethod
    def start(cls, model: DenseModel) -> "Approximation":
        """Give X the prior's own moments, and leave Γ at its prior."""
        zero = np.zeros((model.A.shape[1], model.Y.shape[1]))
        flat = Natural(zero, zero)
        activity = np.exp(probit(*markov_chain(model.prior, flat).marginal).log_on)
        return cls(model, Moments(zero, model.prior.slab_var * activity), flat)

    @property
    def sites(self) -> np.ndarray:
        """The mean and variance of the sites on x, then the shift and precision of those on γ: (4, D, T)."""
        return np.array([*self.x_sites, *self.gamma_sites])

    def mismatch(self) -> np.ndarray:
        """Return how far the proposed sites would move each marginal, shape (4, D, T).

        The rows are the mean and standard deviation of x, in units of √τ0, then those of γ, in units of
        √(1 + its cavity's variance). All are zero exactly at a fixed point, whatever the damping.
        """
        x_now = product(self.x_sites, self.x_cavity)
        x_next = product(self.update.x_sites, self.x_cavity)
        gamma_now = product(self.gamma_cavity, self.gamma_sites)
        gamma_next = product(self.gamma_cavity, self.update.gamma_sites)
        rows = []
        for now, proposed, unit in (
            (x_now, x_next, np.sqrt(self.model.prior.slab_var)),
            (gamma_now, gamma_next, np.sqrt(1 + self.gamma_cavity.var)),
        ):
            rows += [(proposed.mean - now.mean) / unit, (np.sqrt(proposed.var) - np.sqrt(now.var)) / unit]
        return np.array(rows)

    def log_evidence(self) -> float:
        """Return EP's log p(Y), the integral of f1, f4 and the scaled sites."""
        scales = self.update.log_scales(self.x_sites, self.gamma_sites)
        return self.likelihood.log_normalizer + self.chain.log_normalizer + float(scales.sum())


def iterate(model: DenseModel, max_iter: int, tol: float) -> tuple[Approximation, int, float]:
    """Return the approximation with the smallest mismatch, the number of sweeps, and that mismatch."""
    state = best = Approximation.start(model)
    smallest, waited, damping = np.inf, 0, 1.0
    step, previous = np.ones(model.Y.shape[1]), np.zeros((4, 1, 1))
    accelerator = Anderson(state.sites, _MEMORY, ridge=1e-10)
    for sweep in range(1, max_iter + 1):
        mismatch = state.mismatch()
        waited += 1
        if (size := float(np.abs(mismatch).max())) < smallest:
            best, smallest, waited = state, size, 0
        if size < tol or not np.isfinite(size) or sweep == max_iter:
            break
        if stalled := waited >= _PATIENCE:
            damping, waited = max(0.7 * damping, 0.1), 0
        if stalled or size > _NEAR or np.linalg.norm(mismatch) > 1.5 * np.linalg.norm(previous):
            accelerator.restart()
            overshot = np.sum(mismatch[0] * previous[0], axis=0) < 0
            step = np.where(overshot, np.maximum(_SHRINK * step, 0.05), np.minimum(_GROW * step, 1))
        previous = mismatch

        sites = _damped_sites(state, step, damping)
        if (jump := accelerator.extrapolate(sites.ravel(), mismatch.ravel())) is not None:
            sites = _guarded_sites(state, sites, sites + jump.reshape(sites.shape))
        state = Approximation(model, Moments(*sites[:2]), Natural(*sites[2:]))
    return best, sweep, smallest


def _damped_sites(state: Approximation, step: np.ndarray, damping: float) -> np.ndarray:
    """Move part of the way to the proposed sites. The mean that is damped is x's own, not its site's."""
    cavity, update = state.x_cavity, state.update
    mean, var = product(state.x_sites, cavity).mean, state.x_sites.var
    mean = mean + _MEAN_STEP * step * (update.x.mean - mean)
    var = var + _VAR_STEP * step * damping * (update.x_sites.var - var)
    gamma = np.array(state.gamma_sites)
    gamma += _GAMMA_STEP * step * damping * (np.array(update.gamma_sites) - gamma)
    return np.array([mean - var * (cavity.shift - cavity.precision * mean), var, *gamma])


def _guarded_sites(state: Approximation, plain: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """Return the extrapolated sites within their bounds, unless they lead against the plain update."""
    slab_var, now = state.model.prior.slab_var, state.sites
    if np.einsum("k,kdt->", [1 / slab_var, slab_var**-2, 1, 1], (mixed - now) * (plain - now)) <= 0:
        return plain
    mixed[1] = mixed[1].clip(plain[1] / 2, slab_var)  # too many sites near zero could not fit precise data
    mixed[3] = mixed[3].clip(0)
    return mixed
