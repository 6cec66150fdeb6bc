"""The covariance of Γ under f4 and the sites of f3, eq. (18): a Kalman smoother in the informed modes.

Information J runs backward in time. Given u_{f−1}, u_f then has mean α S u_{f−1} and covariance β S, with
S = (I + β J)⁻¹. No prior covariance is inverted, so α = 1, β = 0 is no special case.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..._util.threads import BatchMap
from .markov_chain import Field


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
        weighted = root * np.sqrt(precision.sum(0))[:, None]
        values, basis = linalg.eigh(weighted.T @ weighted, driver="evd", check_finite=False)
        keep = values > threshold
        loadings = root @ basis[:, keep]
        information = np.empty((len(precision), keep.sum(), keep.sum()), root.dtype)
        for f, weights in enumerate(np.sqrt(precision + 1e-20)):  # the offset avoids slow subnormal numbers
            weighted = loadings * weights[:, None]
            information[f] = weighted.T @ weighted
        # Fading a mode in keeps the result continuous in the sites, without which EP could cycle.
        fade = np.sqrt(1 - (threshold / values[keep]) ** 2)
        return cls(
            field.alpha, field.beta, basis[:, keep], loadings, fade, information * np.outer(fade, fade)
        )

    def only(self, sources: np.ndarray) -> "_CoupledModes":
        return replace(self, loadings=self.loadings[sources])

    def plus(self, precision: np.ndarray) -> "_CoupledModes":
        faded = self.loadings * self.fade
        return replace(self, information=self.information + (faded.T * precision[:, None]) @ faded)

    @cached_property
    def _roots(self) -> np.ndarray:
        """Upper triangles R, with S = R Rᵀ."""
        roots = np.empty_like(self.information)
        eye = np.eye(roots.shape[1])
        future = np.zeros_like(eye)
        for f in reversed(range(len(roots) if roots.size else 0)):
            known = self.information[f] + future
            lower = np.linalg.cholesky(eye + (self.beta if f else 1.0) * known)
            roots[f] = root = linalg.lapack.dtrtri(lower.T)[0]
            future = self.alpha**2 * root @ (root.T @ known)
        return roots

    def log_determinant(self) -> float:
        return -2 * float(np.log(self._roots.diagonal(0, 1, 2)).sum(dtype=float))

    def variance_reductions(self, growth: np.ndarray) -> Iterator[np.ndarray]:
        eye = np.eye(self.basis.shape[1], dtype=self.basis.dtype)
        covariance = eye
        for f, root in enumerate(self._roots):
            shrink = root @ root.T
            covariance = self.alpha**2 * shrink @ covariance @ shrink + self.beta * shrink if f else shrink
            yield np.einsum("dr,dr->d", self.loadings @ (float(growth[f]) * eye - covariance), self.loadings)

    def condition(self, states: np.ndarray, rng: np.random.Generator) -> None:
        drawn = np.empty(0)
        for f, root in enumerate(self._roots):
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

    def only(self, sources: np.ndarray) -> "_SeparateModes":
        return replace(self, variances=self.variances[sources], information=self.information[:, sources])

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

    def variance_reductions(self, growth: np.ndarray) -> Iterator[np.ndarray]:
        variance = np.empty(0)
        for f, shrink in enumerate(self._shrinks):
            variance = shrink * (self.alpha**2 * shrink * variance + self.beta if f else 1)
            yield self.variances * (growth[f] - variance)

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
        """Condition on sites of shape (F, D), in the modes whose total precision passes `threshold`."""

        def find(block: tuple[np.ndarray, slice, slice]) -> _CoupledModes | _SeparateModes:
            root, rows, _ = block
            if sparse.issparse(root):
                variances = field.diagonal[rows]
                return _SeparateModes(field.alpha, field.beta, variances, variances * precision[:, rows])
            return _CoupledModes.find(field, root, precision[:, rows], threshold)

        return cls(field, tuple(run(find, field.blocks())))

    def only(self, sources: np.ndarray) -> "LatentCovariance":
        """Return the covariance at the sources marked true, for `plus` and `marginals`."""
        blocks = zip(self.parts, self.field.blocks(), strict=True)
        parts = tuple(part.only(sources[rows]) for part, (_, rows, _) in blocks)
        return LatentCovariance(self.field.only(sources), parts)

    def plus(self, precision: np.ndarray) -> "LatentCovariance":
        """Add to the sites' precision, shape (F, D), without seeking the informed modes again."""
        blocks = zip(self.parts, self.field.blocks(), strict=True)
        return LatentCovariance(
            self.field, tuple(part.plus(precision[:, rows]) for part, (_, rows, _) in blocks)
        )

    def retimed(self, field: Field) -> "LatentCovariance":
        """Return the covariance for a field that differs only in α and β."""
        return LatentCovariance(
            field, tuple(replace(p, alpha=field.alpha, beta=field.beta) for p in self.parts)
        )

    def log_determinant(self) -> float:
        """Return log |I + K T|, for the prior covariance K and the sites' precision T."""
        return sum(part.log_determinant() for part in self.parts)

    def marginals(self, run: BatchMap = map) -> np.ndarray:
        """Return the variance of each γ, shape (F, D)."""
        growth = self.field.growth(len(self.parts[0].information))
        variances = np.outer(growth, self.field.diagonal).astype(self.field.diagonal.dtype)
        variances -= np.hstack(
            list(run(lambda part: np.array(list(part.variance_reductions(growth))), self.parts))
        )
        return variances.clip(0)

    def draw_states(self, n_draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draw u less its posterior mean, jointly over frames: shape (F, n_draws, n_modes)."""
        shape = (len(self.parts[0].information), n_draws, self.field.n_modes)
        states = self.field.chain(rng.standard_normal(shape, np.float32))
        for part, (_, _, modes) in zip(self.parts, self.field.blocks(), strict=True):
            part.condition(states[:, :, modes], rng)
        return states
