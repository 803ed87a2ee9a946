"""Finds the factors ν that scale a cube to target facies proportions t.

With θ = ln ν and Q ∝ P exp θ, the function t·θ − mean ln Σ P exp θ is concave, and its gradient
is t − mean Q. Of all the cubes with the mean t, that Q is the nearest to P in Kullback-Leibler
divergence.
"""

import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geopool._core.arrays import Array

_TOLERANCE = 1e-7
_LONGEST_STEP = 4.0


class Moments(NamedTuple):
    """Weighted sums over cells, which add up from one block of cells to the next."""

    cells: float
    #: Of ln Σ P exp θ.
    log_total: float
    #: Of Q, and of Q Qᵀ.
    first: Array
    second: Array
    #: By facies: the cells where it is certain, and those where it is possible.
    certain: Array
    possible: Array
    #: How many cells have no facies left, as their targets are 0.
    emptied: int

    @classmethod
    def of(cls, p: Array, theta: Array, weights: Array) -> "Moments":
        """The moments of probabilities p (facies, n), scaled by exp θ, with weights (n)."""
        q = p * np.exp(theta)[:, np.newaxis]
        total = np.maximum(q.sum(axis=0), 1e-300)
        q /= total
        possible = p > 0
        certain = possible & (possible.sum(axis=0) == 1)
        sums = q @ weights, (q * weights) @ q.T, certain @ weights, possible @ weights
        return cls(weights.sum(), np.log(total) @ weights, *sums, int((total <= 1e-300).sum()))

    def plus(self, other: "Moments") -> "Moments":
        """The moments of both sets of cells."""
        return Moments(*map(operator.add, self, other))

    def out_of_reach(self, target: Array) -> Array:
        """The facies whose target no ν can give, as zeros and certainties do not move."""
        low, high = self.certain / self.cells, self.possible / self.cells
        return np.flatnonzero((target < low - _TOLERANCE) | (target > high + _TOLERANCE))


@dataclass
class Search:
    """Newton's method, one pass over the cells at a time. A target of NaN is left free."""

    target: Array
    theta: Array
    done: bool = False
    _best: float = -np.inf
    _step: Any = 0.0

    @classmethod
    def toward(cls, target: Array) -> "Search":
        """Start from ν = 1."""
        return cls(target, np.where(target == 0, -np.inf, 0.0))

    def advance(self, sums: Moments) -> None:
        """Take a step, given the moments at the present θ."""
        moved, mean = self.target > 0, sums.first / sums.cells
        gap = (self.target - mean)[moved]
        self.done = bool(np.abs(gap).max(initial=0) < _TOLERANCE and not sums.emptied)
        if self.done:
            return
        value = self.target[moved] @ self.theta[moved] - sums.log_total / sums.cells
        # The last step overshot: take half of it back.
        if value < self._best - 1e-12:
            self._step = self._step / 2
            self.theta[moved] -= self._step
            return
        curvature = (np.diag(mean) - sums.second / sums.cells)[np.ix_(moved, moved)]
        # A factor common to all ν changes nothing, so the Hessian is singular without a ridge.
        step = np.linalg.solve(curvature + 1e-10 * np.eye(len(gap)), gap)
        if not np.isnan(self.target).any():
            step -= step.mean()
        # Near proportions of 0 or 1 the curvature vanishes, and a full step would be huge.
        self._step = step * _LONGEST_STEP / np.abs(step).max(initial=_LONGEST_STEP)
        self._best = value
        self.theta[moved] += self._step
