"""The paper's model, eq. (9): its checked data and hyperparameters, and samples from its prior."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_MAX_GIGABYTES = 16
_ROUNDING = 1e-6  # asymmetry and negative eigenvalues below this share of Σ0's scale are rounding


@dataclass(frozen=True, eq=False)
class SpikeSlabPrior:
    """The hyperparameters of f2 and f4. ``root @ root.T`` is `sigma0`, and `root` has full column rank."""

    slab_var: float
    mu0: np.ndarray
    sigma0: np.ndarray
    root: np.ndarray
    alpha: float
    beta: float
    stationary: bool  # β was left to follow α

    @classmethod
    def checked(
        cls, slab_var: float, mu0: ArrayLike, sigma0: ArrayLike, alpha: float, beta: float | None
    ) -> "SpikeSlabPrior":
        """Validate and copy a caller's hyperparameters."""
        slab_var = positive("slab_var", slab_var)
        alpha = number("alpha", alpha)
        if not 0 <= alpha <= 1:
            raise ValueError(f"alpha must lie in [0, 1], got {alpha}. 0 is independence, 1 full memory.")
        innovation = 1 - alpha**2 if beta is None else number("beta", beta)
        if innovation < 0:
            raise ValueError(f"beta scales a covariance and must be at least 0, got {beta}.")
        sigma0 = matrix("sigma0", sigma0, "(D, D)")
        root = _root(sigma0)
        mu0 = real_array("mu0", mu0)
        if mu0.shape not in ((), (len(sigma0),)):
            raise ValueError(
                f"mu0 must be a number or hold one value for each of sigma0's {len(sigma0)} sources, "
                f"got shape {mu0.shape}."
            )
        return cls(
            slab_var, mu0 + np.zeros(len(sigma0)), root @ root.T, root, alpha, innovation, beta is None
        )

    def latent(self, white: np.ndarray) -> np.ndarray:
        """Turn white noise of shape (..., T, rank) into draws of Γ − μ0, shape (..., D, T)."""
        state = white.copy()
        for t in range(1, white.shape[-2]):
            state[..., t, :] = self.alpha * state[..., t - 1, :] + np.sqrt(self.beta) * white[..., t, :]
        return self.root @ np.swapaxes(state, -1, -2)

    def draw(self, n_times: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return one draw of X and of Γ, each of shape (D, T)."""
        gamma = self.mu0[:, None] + self.latent(rng.standard_normal((n_times, self.root.shape[1])))
        active = gamma > rng.standard_normal(gamma.shape)
        return np.where(active, rng.normal(0, np.sqrt(self.slab_var), gamma.shape), 0.0), gamma


@dataclass(frozen=True, eq=False)
class DenseModel:
    """Checked data and hyperparameters."""

    A: np.ndarray
    Y: np.ndarray
    noise_var: float
    prior: SpikeSlabPrior


def sample_prior(
    n_times: int,
    *,
    slab_var: float,
    mu0: ArrayLike,
    sigma0: ArrayLike,
    alpha: float,
    beta: float | None = None,
    rng: int | np.random.Generator | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw sources from the spatio-temporal spike-and-slab prior.

    Parameters
    ----------
    n_times : int
        The number of time samples, T.
    slab_var, mu0, sigma0, alpha, beta
        As in `solve`.
    rng : int | numpy.random.Generator | None
        A seed or a generator.

    Returns
    -------
    X : ndarray, shape (D, T)
        The sources. Their support Z is ``X != 0``.
    gamma : ndarray, shape (D, T)
        The latent field Γ. A source is active with probability Φ(γ).
    """
    prior = SpikeSlabPrior.checked(slab_var, mu0, sigma0, alpha, beta)
    return prior.draw(count("n_times", n_times), np.random.default_rng(rng))


def check_memory(n_sources: int, n_times: int, *, rank: int) -> None:
    """Refuse a problem whose dense matrices would not fit: Σ0's, and the smoother's at every sample."""
    gigabytes = 8e-9 * (6 * n_sources**2 + n_times * (14 * rank**2 + n_sources * (rank + 150)))
    if gigabytes > _MAX_GIGABYTES:
        raise ValueError(
            f"{n_sources} sources and {n_times} samples need about {gigabytes:.0f} GB or more in dense form, "
            f"and the limit is {_MAX_GIGABYTES} GB. Use fewer of either, or localize on a cortex."
        )


def real_array(name: str, value: Any) -> np.ndarray:
    """Return a finite float64 copy of `value`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must be real numbers, got {type(value).__name__} of dtype {array.dtype}. "
            "Pass a number or a dense real array."
        )
    if np.ma.is_masked(value) or not np.isfinite(array).all():
        found = array if array.ndim == 0 else "NaN, infinite or masked entries"
        raise ValueError(f"{name} must be finite, got {found}. Remove or replace those values.")
    return array.astype(np.float64)


def matrix(name: str, value: Any, shape: str) -> np.ndarray:
    """Return a finite float64 copy of a matrix that is not empty."""
    array = real_array(name, value)
    if array.ndim != 2 or array.size == 0:
        hint = f" For a single column, pass {name}[:, None]." if array.ndim == 1 and array.size else ""
        raise ValueError(
            f"{name} must be a non-empty matrix of shape {shape}, got shape {array.shape}.{hint}"
        )
    return array


def number(name: str, value: Any) -> float:
    """Return one finite real number."""
    array = real_array(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, got shape {array.shape}.")
    return float(array)


def positive(name: str, value: Any) -> float:
    """Return one finite number above zero."""
    if (result := number(name, value)) <= 0:
        raise ValueError(f"{name} must be above 0, got {value}.")
    return result


def count(name: str, value: Any) -> int:
    """Return a whole number of at least one."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if value < 1:
        raise ValueError(f"{name} must be at least 1, got {value}.")
    return int(value)


def _root(sigma0: np.ndarray) -> np.ndarray:
    if sigma0.shape[0] != sigma0.shape[1]:
        raise ValueError(f"sigma0 must be square, (D, D), got shape {sigma0.shape}.")
    if (skew := np.abs(sigma0 - sigma0.T).max()) > _ROUNDING * np.abs(sigma0).max():
        raise ValueError(f"sigma0 must be symmetric, but differs from its transpose by up to {skew:.3g}.")
    values, vectors = np.linalg.eigh((sigma0 + sigma0.T) / 2)
    if values[0] < -_ROUNDING * abs(values[-1]):
        raise ValueError(
            f"sigma0 must be positive semi-definite, but its eigenvalues run from {values[0]:.3g} to "
            f"{values[-1]:.3g}. Set the negative ones to zero, or use another kernel."
        )
    keep = values > len(values) * np.finfo(float).eps * values[-1]
    return vectors[:, keep] * np.sqrt(values[keep])
