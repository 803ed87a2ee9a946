"""Finds the factors ν that give probabilities a wanted mean.

With θ = ln ν and Q ∝ P exp θ, the function t·θ − mean ln Σ P exp θ is concave, and its gradient
is t − mean Q. Of all the cubes with the mean t, that Q is the nearest to P in Kullback-Leibler
divergence.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_TOLERANCE = 1e-7
_LONGEST_STEP = 4.0


def moments(p: Array, theta: Array) -> Array:
    """Sums over cells of shape (K, n): 1, ln Σ P exp θ, Q, and Q Qᵀ, in one vector."""
    q = p * np.exp(theta)[:, np.newaxis]
    total = np.maximum(q.sum(axis=0), 1e-300)
    q /= total
    return np.r_[p.shape[1], np.log(total).sum(), q.sum(axis=1), (q @ q.T).ravel()]


@dataclass
class Search:
    """Newton's method, one pass over the cells at a time. A target of NaN is left free."""

    target: Array
    theta: Array
    mean: Array
    done: bool = False
    _best: float = -np.inf
    _step: Any = 0.0

    @classmethod
    def toward(cls, target: Array) -> "Search":
        """Start from ν = 1."""
        return cls(target, np.where(target == 0, -np.inf, 0.0), np.zeros_like(target))

    def advance(self, sums: Array) -> None:
        """Take a step, given the `moments` at the present θ."""
        n_facies, moved = len(self.target), self.target > 0
        log_total, mean, products = np.split(sums[1:] / sums[0], [1, 1 + n_facies])
        gap = (self.target - mean)[moved]
        self.done = bool(np.abs(gap).max(initial=0) < _TOLERANCE and mean.sum() > 1 - _TOLERANCE)
        value = self.target[moved] @ self.theta[moved] - log_total[0]
        if self.done:
            return
        if value < self._best - 1e-12:
            self._step = self._step / 2
            self.theta[moved] -= self._step
            return
        curvature = (np.diag(mean) - products.reshape(n_facies, -1))[np.ix_(moved, moved)]
        step = np.linalg.solve(curvature + 1e-10 * np.eye(len(gap)), gap)
        if not np.isnan(self.target).any():
            step -= step.mean()
        self._step = step * min(1, _LONGEST_STEP / np.abs(step).max(initial=1e-300))
        self._best, self.mean = value, mean
        self.theta[moved] += self._step
