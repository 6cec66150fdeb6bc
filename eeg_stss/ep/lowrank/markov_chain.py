r"""f4, the Markov chain on Γ of eq. (5) and (6), and the posterior mean of Γ, eq. (19).

.. math:: f_4(\Gamma) = N(\gamma_1 \mid \mu_0, \Sigma_0)
    \prod_{f > 1} N(\gamma_f \mid (1 - \alpha) \mu_0 + \alpha \gamma_{f-1}, \beta \Sigma_0)

The chain is held in the coordinates of its innovations, and every operation is linear in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._util.threads import BatchMap

_SLIGHT = 1e-2  # of the prior's curvature
_MOST_CG_STEPS = 20
_CG_ERROR = 0.15


class Block(NamedTuple):
    """One root of a `Field`, with its sources and its modes."""

    root: np.ndarray
    rows: slice
    modes: slice


@dataclass(frozen=True, eq=False)
class Field:
    """γ_f = μ0 + H u_f, with u_1 = ε_1 and u_f = α u_{f−1} + √β ε_f for white ε, so that Σ0 = H Hᵀ.

    Attributes
    ----------
    mu0 : array, shape (D,) or (F, D)
    roots : tuple of array, each of shape (n_sources, n_modes)
        The diagonal blocks of H: one for each hemisphere. A sparse one is itself diagonal.
    alpha, beta : float
    """

    mu0: np.ndarray
    roots: tuple[np.ndarray, ...]
    alpha: float
    beta: float

    @property
    def n_modes(self) -> int:
        return sum(root.shape[1] for root in self.roots)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The diagonal of Σ0."""
        return np.concatenate(
            [(root * root).sum(1) if sparse.issparse(root) else np.vecdot(root, root) for root in self.roots]
        )

    def blocks(self) -> Iterator[Block]:
        source = mode = 0
        for root in self.roots:
            yield Block(root, slice(source, source + root.shape[0]), slice(mode, mode + root.shape[1]))
            source, mode = source + root.shape[0], mode + root.shape[1]

    def growth(self, n_frames: int) -> np.ndarray:
        """Return the prior variance of u in each frame: one, if the chain is stationary."""
        variances = np.ones(n_frames)
        for f in range(1, n_frames):
            variances[f] = self.alpha**2 * variances[f - 1] + self.beta
        return variances

    def chain(self, innovations: np.ndarray) -> np.ndarray:
        """Turn ε into u. Frames run along the first axis."""
        states = innovations * self.beta**0.5
        states[0] = innovations[0]
        for f in range(1, len(states)):
            states[f] += self.alpha * states[f - 1]
        return states

    def chain_transposed(self, slopes: np.ndarray) -> np.ndarray:
        """Apply the transpose of `chain`."""
        summed = slopes.copy()
        for f in range(len(summed) - 2, -1, -1):
            summed[f] += self.alpha * summed[f + 1]
        summed[1:] *= self.beta**0.5
        return summed

    def deviation(self, innovations: np.ndarray, run: BatchMap = map) -> np.ndarray:
        """Turn ε, shape (F, n_modes), into Γ − μ0, shape (F, D)."""
        return self.spatial(self.chain(innovations), run)

    def spatial(self, states: np.ndarray, run: BatchMap = map) -> np.ndarray:
        """Turn u into Γ − μ0."""
        return np.hstack(list(run(lambda block: (block.root @ states[:, block.modes].T).T, self.blocks())))

    def only(self, sources: np.ndarray) -> "Field":
        """Return the field at the sources marked true."""
        roots = tuple(root[sources[rows]] for root, rows, _ in self.blocks())
        return Field(self.mu0[..., sources], roots, self.alpha, self.beta)

    def deviation_transposed(self, slopes: np.ndarray, run: BatchMap = map) -> np.ndarray:
        """Apply the transpose of `deviation`. At EP's fixed point, this turns the sites' slopes into ε."""
        by_mode = run(lambda block: slopes[:, block.rows] @ block.root, self.blocks())
        return self.chain_transposed(np.hstack(list(by_mode)))

    def on_modes(self, curvature: np.ndarray) -> np.ndarray:
        """Turn a curvature on Γ, shape (F, D), into one on each u alone, by evening it out over a root."""
        return np.hstack(
            [np.outer(curvature[:, rows].sum(1), self._powers[modes]) for _, rows, modes in self.blocks()]
        )

    def newton_step(
        self, gradient: np.ndarray, curvature: np.ndarray, run: BatchMap = map, even: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return Newton's step in ε, for its gradient, the sites' curvature on Γ and an `even` one on u.

        Sources with little curvature are many, and together they matter. They count as even too.
        """
        curved = curvature.max(0) * self.diagonal > _SLIGHT
        even = even + self.on_modes(curvature * ~curved)

        def solve(block: Block) -> np.ndarray:
            root, rows, modes = block
            some = curved[rows]
            return self._solve(gradient[:, modes], root[some], curvature[:, rows][:, some], even[:, modes])

        return np.hstack(list(run(solve, self.blocks())))

    @cached_property
    def _powers(self) -> np.ndarray:
        """Each mode's mean square over the sources of its root."""
        sums = [
            (root * root).sum(0) if sparse.issparse(root) else np.einsum("dm,dm->m", root, root)
            for root in self.roots
        ]
        return np.concatenate(
            [each / max(root.shape[0], 1) for each, root in zip(sums, self.roots, strict=True)]
        )

    def _solve(
        self, gradient: np.ndarray, root: np.ndarray, curvature: np.ndarray, even: np.ndarray
    ) -> np.ndarray:
        """Divide by the Hessian in ε, roughly, by conjugate gradients."""

        def hessian(flat: np.ndarray) -> np.ndarray:
            states = self.chain(flat.reshape(gradient.shape))
            moved = (root @ states.T).T
            return flat + self.chain_transposed((moved * curvature) @ root + even * states).ravel()

        operator = LinearOperator((gradient.size, gradient.size), hessian, dtype=gradient.dtype)
        return cg(operator, gradient.ravel(), rtol=_CG_ERROR, maxiter=_MOST_CG_STEPS)[0].reshape(
            gradient.shape
        )
