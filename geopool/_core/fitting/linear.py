"""The log-likelihood of the linear rules (eqs 9 and 11), with its gradient.

The parameters are the weights and then, for the beta transform, ln α and ln β.
"""

from functools import lru_cache

import numpy as np
from scipy.special import betaln, digamma

from geopool._core.arrays import Array
from geopool._core.fitting.optimizers import Derivatives
from geopool._core.fitting.samples import Samples
from geopool._core.jit import jit_kernel

_TINY = 1e-300


@jit_kernel
def _horner(x: Array, coefficients: Array, sums: Array) -> None:
    """Adds up a polynomial for each row of coefficients, which begin with the highest power."""
    for row in range(len(coefficients)):
        # Blocks stay in the CPU cache through all the coefficients.
        for start in range(0, x.size, 512):
            part, total = x[start : start + 512], sums[row, start : start + 512]
            for coefficient in coefficients[row]:
                for at in range(part.size):
                    total[at] = total[at] * part[at] + coefficient


@lru_cache(maxsize=2)
def _series(a: float, b: float) -> tuple[float, Array]:
    """Σₙ (a + b)ₙ / (a + 1)ₙ xⁿ and its derivatives in a and b, as polynomials in x / largest."""
    largest = (a + 1) / (a + b + 2)
    # Enough terms for the series to fall below rounding error at the largest x.
    n = np.arange(int(60 / (1 - largest) + 12 * np.sqrt(a + b)))
    terms = np.cumprod(np.r_[1, largest * (a + b + n) / (a + 1 + n)])
    in_b = np.cumsum(np.r_[0, 1 / (a + b + n)])
    in_a = in_b - np.cumsum(np.r_[0, 1 / (a + 1 + n)])
    coefficients = np.array([terms, terms * in_a, terms * in_b])[:, terms > 1e-15]
    return largest, np.ascontiguousarray(coefficients[:, ::-1])


def _lower_tail(x: Array, a: float, b: float) -> Array:
    """ln Iₓ(a, b) and its derivatives in a, b and x, where x is below the mean (DLMF 8.17.8)."""
    largest, coefficients = _series(a, b)
    sums = np.zeros((3, x.size))
    _horner(x / largest, coefficients, sums)
    log_x, log_rest, both = np.log(x), np.log1p(-x), digamma(a + b)
    return np.stack(
        [
            a * log_x + b * log_rest - np.log(a) - betaln(a, b) + np.log(sums[0]),
            log_x - digamma(a + 1) + both + sums[1] / sums[0],
            log_rest - digamma(b) + both + sums[2] / sums[0],
            a / (x * (1 - x) * sums[0]),
        ]
    )


def log_beta_cdf(x: Array, rest: Array, a: float, b: float) -> Array:
    """ln Iₓ(a, b), and its derivatives in a, b and x. `rest` is 1 − x, without its rounding."""
    result, below = np.empty((4, x.size)), x < (a + 1) / (a + b + 2)
    low, high = np.flatnonzero(below), np.flatnonzero(~below)
    lower = _lower_tail(np.maximum(x.take(low), _TINY), a, b)
    # Above the mean the series converges slowly, so use Iₓ(a, b) = 1 − I₁₋ₓ(b, a).
    upper, by_b, by_a, by_rest = _lower_tail(np.maximum(rest.take(high), _TINY), b, a)
    value = -np.expm1(upper)
    odds = np.exp(upper) / value
    mirrored = np.log(value), -odds * by_a, -odds * by_b, odds * by_rest
    for row, one, other in zip(result, lower, mirrored, strict=True):
        row[low], row[high] = one, other
    return result.reshape(4, *x.shape)


class _Tile:
    def __init__(self, samples: Samples, beta: bool) -> None:
        self.samples, self.beta = samples, beta
        self.present = np.isfinite(samples.sources[:, 0]).astype(float)
        self.sources = np.nan_to_num(samples.sources if beta else samples.truth[:, np.newaxis])

    def terms(self, parameters: Array) -> tuple[Array, Array]:
        """Each sample's ln Q, and its gradient."""
        weights, log_shape = parameters[: len(self.sources)], parameters[len(self.sources) :]
        # Where a source is missing, the other weights are rescaled to sum to 1.
        total = np.maximum(weights @ self.present, _TINY)
        p = np.einsum("i,ikn->kn", weights, self.sources) / total
        if self.beta:
            value, by_p, by_shape = self._beta_transform(p, *np.exp(log_shape))
        else:
            p = np.maximum(p, _TINY)
            value, by_p, by_shape = np.log(p[0]), 1 / p, np.empty((0, p.shape[1]))
        by_p = np.where(p > _TINY, by_p, 0)
        by_w = np.einsum("ikn,kn->in", self.sources, by_p) - self.present * (p * by_p).sum(axis=0)
        return value, np.concatenate([by_w / total, by_shape])

    def _beta_transform(self, p: Array, a: float, b: float) -> tuple[Array, Array, Array]:
        # 1 − p as the sum of the other facies, which keeps its digits when p is near 1.
        rest = (1 - np.eye(len(p))) @ p
        if len(p) == 2:  # the second facies takes the complement, which swaps α and β
            second = log_beta_cdf(p[1], rest[1], b, a)[[0, 2, 1, 3]]
            parts = np.stack([log_beta_cdf(p[0], rest[0], a, b), second], axis=1)
        else:
            parts = log_beta_cdf(p, rest, a, b)
        # Normalize in logarithms: a sharp transform can underflow in every facies.
        log_q = parts[0] - parts[0].max(axis=0)
        log_q -= np.log(np.exp(log_q).sum(axis=0))
        residual = (np.arange(len(p))[:, np.newaxis] == self.samples.observed) - np.exp(log_q)
        by_shape = (parts[1:3] * residual).sum(axis=1) * [[a], [b]]
        return self.samples.of_observed(log_q), residual * parts[3], by_shape


class Mixture:
    """The log-likelihood of a linear rule, summed over tiles of samples that fit the CPU cache."""

    def __init__(self, samples: Samples, beta: bool) -> None:
        self.tiles = [_Tile(tile, beta) for tile in samples.tiles()]

    def slope(self, parameters: Array) -> tuple[float, Array]:
        """The value and its gradient."""
        total, gradient = 0.0, np.zeros(len(parameters))
        for tile in self.tiles:
            values, gradients = tile.terms(parameters)
            total += values @ tile.samples.counts
            gradient += gradients @ tile.samples.counts
        return total, gradient

    def __call__(self, parameters: Array) -> Derivatives:
        """With the Hessian from differences of the gradient. It serves the standard errors."""
        value, gradient = self.slope(parameters)
        steps = 1e-6 * np.eye(len(parameters))
        rows = np.array([gradient - self.slope(parameters + step)[1] for step in steps]) / 1e-6
        return Derivatives(value, gradient, (rows + rows.T) / 2)

    def gradients(self, parameters: Array) -> Array:
        """The gradient of each sample, (parameters, n)."""
        return np.concatenate([tile.terms(parameters)[1] for tile in self.tiles], axis=1)
