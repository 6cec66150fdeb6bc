"""The model that the cortex-scale solver takes: the paper's, with groups of coefficients in place of samples.

Time is cut into F frames, and each frame's signal into K bands. One z switches all K bands and all O
orientations of a source in a frame::

    y_fk ~ N(G x_fk, noise_k I + slab_k error_cov_f)       f1
    x_dfko ~ (1 − z_df) δ + z_df N(0, slab_k)              f2
    z_df ~ Bernoulli(Φ(γ_df))                              f3
    Γ ~ `Field`                                            f4

With K = O = 1 and no `error_cov`, it is exactly the paper's model, eq. (9).
"""

from dataclasses import dataclass

import numpy as np

from .markov_chain import Field


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Data and hyperparameters. The solver works in the precision of `gain`.

    Attributes
    ----------
    gain : array, shape (N, O, D)
    data : array, shape (F, K, N)
    slab, noise : array, shape (K,)
        Variances.
    field : Field
    error_cov : array, shape (F, N, N) | None
        The covariance of errors that share the sources' spectrum, such as those of the head model.
    """

    gain: np.ndarray
    data: np.ndarray
    slab: np.ndarray
    noise: np.ndarray
    field: Field
    error_cov: np.ndarray | None = None

    def dynamic_range(self) -> float:
        """Return the most that a band of a frame holds, in units of one sensor's noise and error."""
        error = 0.0 if self.error_cov is None else self.error_cov.diagonal(0, 1, 2).mean(1, keepdims=True)
        return float((np.square(self.data).sum(2) / (self.noise + self.slab * error)).max())
