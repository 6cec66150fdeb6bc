"""The covariance of Γ under f4 and the sites of f3, eq. (18): a Kalman smoother in the informed modes.

Information J runs backward in time. Given u_{f−1}, u_f then has mean α S u_{f−1} and covariance β S, with
S = (I + β J)⁻¹. No prior covariance is inverted, so α = 1, β = 0 is no special case.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._util.linalg import whitener_of
from ..._util.threads import BatchMap
from .markov_chain import Block, Field


@dataclass(frozen=True, eq=False)
class _CoupledModes:
    """The modes of one root that the sites tell something about. The others keep their prior."""

    alpha: float
    beta: float
    basis: np.ndarray  # (n_modes, n_informed), orthonormal
    loadings: np.ndarray  # (n_sources, n_informed): the root in that basis
    fade: np.ndarray  # (n_informed,): the weight of each mode
    information: np.ndarray  # (F, n_informed, n_informed): the sites' precision on u

    @classmethod
    def find(cls, field: Field, root: np.ndarray, precision: np.ndarray, threshold: float) -> "_CoupledModes":
        lags = replace(field, beta=1.0)  # a frame's variance feels another frame's sites by α^lag
        felt = lags.chain(precision + 1e-20) + lags.chain_transposed(precision + 1e-20) - precision
        weighted = root * np.sqrt(felt.max(0))[:, None]
        values, basis = linalg.eigh(weighted.T @ weighted, driver="evd", check_finite=False)
        keep = values > threshold
        # Fading a mode in keeps the result continuous in the sites, without which EP could cycle.
        fade = np.sqrt(1 - (threshold / values[keep]) ** 2)
        nothing = np.zeros((len(precision), len(fade), len(fade)), root.dtype)
        return cls(field.alpha, field.beta, basis[:, keep], root @ basis[:, keep], fade, nothing).plus(
            precision
        )

    def plus(self, precision: np.ndarray) -> "_CoupledModes":
        added = np.zeros_like(self.information)
        for f, sign in product(range(len(added)), (1, -1)):
            some = np.flatnonzero(sign * precision[f] > 1e-20)  # less would give slow subnormal numbers
            weighted = self.loadings.take(some, 0)
            weighted *= np.sqrt(sign * precision[f, some, None])
            added[f] += sign * (weighted.T @ weighted)
        return replace(self, information=self.information + added * np.outer(self.fade, self.fade))

    def rooted(self, root: np.ndarray, precision: np.ndarray) -> "_CoupledModes":
        shared = min(root.shape[1], len(self.basis))
        loadings = root[:, :shared] @ self.basis[:shared]
        return replace(self, loadings=loadings, information=0 * self.information).plus(precision)

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Upper triangles R, and S = R Rᵀ."""
        roots, shrinks = np.empty((2, *self.information.shape), self.information.dtype)
        eye = np.eye(roots.shape[1], dtype=roots.dtype)
        future = np.zeros_like(eye)
        for f in reversed(range(len(roots) if roots.size else 0)):
            known = self.information[f] + future
            roots[f] = root = whitener_of(eye + (self.beta if f else 1.0) * known).T
            shrinks[f] = root @ root.T
            future = self.alpha**2 * shrinks[f] @ known
        return roots, shrinks

    def log_determinant(self) -> float:
        return -2 * float(np.log(self._factors[0].diagonal(0, 1, 2)).sum(dtype=float))

    def variance_reductions(self, growth: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        reductions = np.zeros(wanted.shape, self.basis.dtype)
        eye = np.eye(self.basis.shape[1], dtype=self.basis.dtype)
        covariance = eye
        for f, shrink in enumerate(self._factors[1]):
            covariance = self.alpha**2 * shrink @ covariance @ shrink + self.beta * shrink if f else shrink
            some = slice(None) if wanted[f].all() else np.flatnonzero(wanted[f])
            loadings = self.loadings[some]
            reductions[f, some] = np.einsum(
                "dr,dr->d", loadings @ (float(growth[f]) * eye - covariance), loadings
            )
        return reductions

    def condition(self, states: np.ndarray, rng: np.random.Generator) -> None:
        drawn = np.empty(0)
        for f, root in enumerate(self._factors[0]):
            white = rng.standard_normal((states.shape[1], len(root)), np.float32)
            drawn = (self.alpha * drawn @ root + self.beta**0.5 * white if f else white) @ root.T
            states[f] += (drawn - states[f] @ self.basis) @ self.basis.T


@dataclass(frozen=True, eq=False)
class _SeparateModes:
    """The same for a diagonal root, where each source has a chain of its own and every matrix is a number."""

    alpha: float
    beta: float
    variances: np.ndarray  # (n_sources,)
    information: np.ndarray  # (F, n_sources)

    def rooted(self, root: np.ndarray, precision: np.ndarray) -> "_SeparateModes":
        variances = root.diagonal() ** 2
        return replace(self, variances=variances, information=variances * precision)

    def plus(self, precision: np.ndarray) -> "_SeparateModes":
        return replace(self, information=self.information + self.variances * precision)

    @cached_property
    def _shrinks(self) -> np.ndarray:
        shrinks, future = np.empty_like(self.information), 0.0
        for f in reversed(range(len(shrinks))):
            known = self.information[f] + future
            shrinks[f] = 1 / (1 + (self.beta if f else 1.0) * known)
            future = self.alpha**2 * shrinks[f] * known
        return shrinks

    def log_determinant(self) -> float:
        return -float(np.log(self._shrinks).sum(dtype=float))

    def variance_reductions(self, growth: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        reductions, variance = np.empty_like(self.information), np.empty(0)
        for f, shrink in enumerate(self._shrinks):
            variance = shrink * (self.alpha**2 * shrink * variance + self.beta if f else 1)
            reductions[f] = self.variances * (growth[f] - variance)
        return wanted * reductions

    def condition(self, states: np.ndarray, rng: np.random.Generator) -> None:
        for f, shrink in enumerate(self._shrinks):
            white = np.sqrt(shrink) * rng.standard_normal(states.shape[1:], np.float32)
            states[f] = self.alpha * shrink * states[f - 1] + self.beta**0.5 * white if f else white


@dataclass(frozen=True, eq=False)
class LatentCovariance:
    """The posterior covariance of Γ, never formed."""

    field: Field
    parts: tuple[_CoupledModes | _SeparateModes, ...]

    @classmethod
    def given(
        cls, field: Field, precision: np.ndarray, threshold: float, run: BatchMap = map
    ) -> "LatentCovariance":
        """Condition on sites of shape (F, D), in the modes whose precision passes `threshold`."""

        def find(block: Block) -> _CoupledModes | _SeparateModes:
            root, rows, _ = block
            if sparse.issparse(root):
                variances = field.diagonal[rows]
                return _SeparateModes(field.alpha, field.beta, variances, variances * precision[:, rows])
            return _CoupledModes.find(field, root, precision[:, rows], threshold)

        return cls(field, tuple(run(find, field.blocks())))

    def plus(self, precision: np.ndarray, run: BatchMap = map) -> "LatentCovariance":
        """Add to the sites' precision, shape (F, D), without seeking the informed modes again."""
        parts = self._each(lambda part, block: part.plus(precision[:, block.rows]), run)
        return LatentCovariance(self.field, tuple(parts))

    def rooted(self, field: Field, precision: np.ndarray, run: BatchMap = map) -> "LatentCovariance":
        """Return the covariance for the same sites and informed modes, if Σ0 is slightly different."""
        moved = replace(self, field=field)
        parts = moved._each(lambda part, block: part.rooted(block.root, precision[:, block.rows]), run)
        return LatentCovariance(field, tuple(parts))

    def retimed(self, field: Field) -> "LatentCovariance":
        """Return the covariance for a field that differs only in α and β."""
        return LatentCovariance(
            field, tuple(replace(p, alpha=field.alpha, beta=field.beta) for p in self.parts)
        )

    def log_determinant(self) -> float:
        """Return log |I + K T|, for the prior covariance K and the sites' precision T."""
        return sum(part.log_determinant() for part in self.parts)

    def marginals(self, run: BatchMap = map, wanted: np.ndarray | None = None) -> np.ndarray:
        """Return the variance of each γ, shape (F, D). Any that are not `wanted` stay the prior's."""
        growth = self.field.growth(len(self.parts[0].information))
        variances = np.outer(growth, self.field.diagonal).astype(self.field.diagonal.dtype)
        marked = np.ones(variances.shape, bool) if wanted is None else wanted
        reductions = self._each(
            lambda part, block: part.variance_reductions(growth, marked[:, block.rows]), run
        )
        return (variances - np.hstack(reductions)).clip(0)

    def draw_states(self, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draw u less its posterior mean, jointly over frames: shape (F, n_draws, n_modes)."""
        shape = (len(self.parts[0].information), n_draws, self.field.n_modes)
        states = self.field.chain(rng.standard_normal(shape, np.float32))
        for part, (_, _, modes) in zip(self.parts, self.field.blocks(), strict=True):
            part.condition(states[:, :, modes], rng)
        return states

    def _each(self, work: Callable[[_CoupledModes | _SeparateModes, Block], Any], run: BatchMap) -> list[Any]:
        return list(run(lambda pair: work(*pair), zip(self.parts, self.field.blocks(), strict=True)))
