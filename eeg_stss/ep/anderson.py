"""Anderson acceleration of a fixed-point iteration.

References
----------
.. [1] Walker, H. F. and Ni, P. (2011). Anderson acceleration for fixed-point iterations. SIAM Journal on
   Numerical Analysis 49.
"""

import numpy as np


class Anderson:
    """Mix the last few updates of a vector so that their residuals cancel."""

    def __init__(self, like: np.ndarray, memory: int, ridge: float = 1e-4) -> None:
        self._residual_changes, self._update_changes = np.empty((2, memory, like.size), like.dtype)
        self._ridge, self._count = ridge, 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def map_changed(self) -> None:
        """Keep what is known of the iteration's slopes, but take no difference across the change."""
        self._last = None

    def restart(self) -> None:
        self._count, self._last = 0, None

    def extrapolate(
        self, update: np.ndarray, residual: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray | None:
        """Return what to add to the plain `update`, or None at first. `weights` scale the residual."""
        memory = len(self._residual_changes)
        if self._last is not None:
            np.subtract(residual, self._last[0], out=self._residual_changes[self._count % memory])
            np.subtract(update, self._last[1], out=self._update_changes[self._count % memory])
            self._count += 1
        self._last = residual, update
        used = min(self._count, memory)
        if not used:
            return None
        changes = self._residual_changes[:used]
        if weights is not None:
            some = np.flatnonzero(weights)
            changes, residual = changes.take(some, 1) * weights[some], residual[some] * weights[some]
        gram = (changes @ changes.T).astype(float)
        gram += np.diag(self._ridge * gram.diagonal() + 1e-30)
        return -np.linalg.solve(gram, changes @ residual).astype(update.dtype) @ self._update_changes[:used]

    def jump(
        self, point: np.ndarray, step: np.ndarray, weights: np.ndarray, reversal: float = 0.0
    ) -> np.ndarray | None:
        """Extrapolate x ← x + step(x), unless the result would lead against the plain step.

        Such a jump heads for an unstable fixed point, which plain steps leave only slowly. If `reversal` is
        not zero, the jump is reversed instead, and made at most that many times as long as the plain step.
        """
        jump = self.extrapolate(point + step, step, weights)
        if jump is None:
            return None
        plain, added = step * weights, jump * weights
        if (plain + added) @ plain > 0:
            return jump
        if not (reversal and plain.any()):
            return None
        return -jump * min(1.0, reversal * float(np.linalg.norm(plain) / np.linalg.norm(added)))
