"""Learns, at the wells, the filter that best recovers the facies from a cube of probabilities.

It is a multinomial logistic regression on the filter bank of each facies' log-ratio. The cube as
it is, with a weight and a constant for each facies, is nearly free. Three groups of terms are
drawn toward 0: other layers, smoothings, and what one facies says of another above or below. Each
group has the ridge that maximizes the evidence (MacKay's update), so one that is useless vanishes.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.filter_bank import MOST_SHIFT, taps

#: What a filter reads: each cell alone, as a weight in the pool does; its column; or all around.
Extent = Literal["cell", "column", "all"]

_FREE, _LAYERS, _SMOOTHINGS, _ACROSS = range(4)
#: The ridge of the free terms, and the one from which the others start.
_LOOSE, _START = 0.5, 100.0
#: The terms across facies grow with the square of their number, so many facies go without.
_MOST_ACROSS = 600
_MOST_STEPS = 12
#: Newton's method stops when a step gains less log-likelihood than this.
_TOLERANCE = 0.02


@dataclass(frozen=True)
class CubeFilter:
    """Turns the banks of all the facies into a log-ratio for each."""

    #: (facies, facies read, copies).
    weights: Array
    constants: Array

    def __call__(self, banks: Array) -> Array:
        """(facies, n) of banks (facies, copies, n)."""
        return np.asarray(np.tensordot(self.weights, banks, 2) + self.constants[:, np.newaxis])

    def shift(self, banks: Array, volume: bool) -> int:
        """The layer that its result is most like, counted along z from the cell's own."""
        if not volume:
            return 0
        scores, layers = self(banks), banks[:, : 2 * MOST_SHIFT + 1]
        layers = layers - layers.mean(axis=2, keepdims=True)
        norms = np.sqrt((layers**2).sum(axis=(0, 2))) + 1e-12
        return int((np.einsum("kn,kjn->j", scores, layers) / norms).argmax()) - MOST_SHIFT

    @classmethod
    def learn(
        cls,
        banks: Array,
        offsets: Array,
        fractions: Array,
        effective_count: float,
        *,
        volume: bool,
        extent: Extent,
    ) -> "CubeFilter":
        """From the banks (facies, copies, n), the log of the prior and the facies at the wells."""
        (count, size, n), own, layers = banks.shape, MOST_SHIFT * volume, len(taps(volume))
        means = banks.mean(axis=2)
        centered = banks - means[..., np.newaxis]
        scale = max(float(centered[:, own].std()), 1e-3)
        centered /= scale
        read = np.array({"cell": [own], "column": range(layers), "all": range(size)}[extent])
        crossed = 0 if extent == "cell" or count**2 * layers > _MOST_ACROSS else layers
        common = np.vstack([np.ones(n), *centered[:, :crossed]])
        groups = np.r_[
            np.select([read == own, read < layers], [_FREE, _LAYERS], _SMOOTHINGS),
            np.tile(np.where(np.arange(len(common)), _ACROSS, _FREE), count),
        ]
        found = _Regression(centered[:, read], common, offsets, fractions, effective_count).solve(
            groups
        )
        by_facies, weights = found[len(read) :].reshape(count, -1), np.zeros((count, count, size))
        weights[..., read] = np.eye(count)[..., np.newaxis] * found[: len(read)]
        weights[..., :crossed] += by_facies[:, 1:].reshape(count, count, crossed)
        weights /= scale
        return cls(weights, by_facies[:, 0] - np.tensordot(weights, means, 2))


@dataclass(frozen=True)
class _Regression:
    #: (facies, terms, n): each facies has its own values, and all have the same coefficients.
    own: Array
    #: (terms, n): all have the same values, and each has its own coefficients, which come last.
    common: Array
    offsets: Array
    fractions: Array
    effective_count: float

    def log_p(self, terms: Array) -> Array:
        shared, each = np.split(terms, [self.own.shape[1]])
        logits = self.offsets + shared @ self.own + each.reshape(len(self.own), -1) @ self.common
        logits -= logits.max(axis=0)
        return np.asarray(logits - np.log(np.exp(logits).sum(axis=0)))

    def loss(self, terms: Array, ridges: Array) -> float:
        fit = self.effective_count * (self.fractions * self.log_p(terms)).sum()
        return float(ridges @ terms**2 / 2 - fit)

    def derivatives(self, terms: Array) -> tuple[Array, Array]:
        """The gradient of the log-likelihood, and the information matrix."""
        p, common = np.exp(self.log_p(terms)), self.common
        errors, own = self.fractions - p, self.own - np.einsum("kn,kjn->jn", p, self.own)
        gradient = np.r_[np.einsum("kn,kjn->j", errors, own), (errors @ common.T).ravel()]
        weighted, first = own * p[:, np.newaxis], own.shape[1]
        blocks = [slice(at, at + len(common)) for at in range(first, len(terms), len(common))]
        matrix = np.zeros((len(terms), len(terms)))
        for k, rows in enumerate(blocks):
            matrix[:first, :first] += weighted[k] @ own[k].T
            matrix[rows, :first] = common @ weighted[k].T
            for m, columns in enumerate(blocks[: k + 1]):
                matrix[rows, columns] = (common * (p[k] * ((k == m) - p[m]))) @ common.T
        matrix = np.tril(matrix) + np.tril(matrix, -1).T
        return self.effective_count * gradient, self.effective_count * matrix

    def solve(self, groups: Array) -> Array:
        """Newton's method, with an update of the ridges after each step."""
        terms, ridges = np.zeros(len(groups)), np.where(groups == _FREE, _LOOSE, _START)
        for _ in range(_MOST_STEPS):
            gradient, information = self.derivatives(terms)
            covariance = np.linalg.inv(information + np.diag(ridges))
            step, before = covariance @ (gradient - ridges * terms), self.loss(terms, ridges)
            while (after := self.loss(terms + step, ridges)) > before + 1e-6:
                step /= 2
            terms = terms + step
            if before - after < _TOLERANCE:
                break
            # One imagined term of the starting size keeps a ridge finite.
            determined = np.bincount(groups, 1 - ridges * np.diag(covariance)) + 1
            squares = np.bincount(groups, terms**2) + 1 / _START
            ridges = np.where(groups == _FREE, _LOOSE, (determined / squares)[groups])
        return terms
