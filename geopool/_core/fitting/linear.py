"""The log-likelihood of the linear rules (eqs 9 and 11), with its gradient.

The parameters are the weights and then, for the beta transform, ln α and ln β.
"""

from collections.abc import Iterable
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.special import betaln, digamma

from geopool._core.arrays import Array
from geopool._core.fitting.optimizers import Derivatives
from geopool._core.fitting.samples import Samples
from geopool._core.jit import jit_kernel
from geopool._core.pooling.beta_table import Pieces, find_piece, interpolate

_TINY = 1e-300
#: The relative error of the tables from which a large fit takes Iₓ(a, b) and its derivatives.
_TOLERANCE = 1e-11
_MOST_OCTAVES = 40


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


def _beta_columns(x: Array, rest: Array, a: float, b: float) -> Array:
    """Iₓ(a, b), and its derivatives in ln a, ln b and x."""
    columns = log_beta_cdf(x, rest, a, b)
    columns[0] = np.exp(columns[0])
    columns[1:] *= columns[0] * [[a], [b], [1]]
    columns[3, x == 0] = 0
    return columns


@jit_kernel
def _mix(sources: Array, present: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean of the sources that are present, and 1 over the sum of their weights."""
    n_sources, n_facies, n = sources.shape
    p, scale = np.zeros((n_facies, n)), np.zeros(n)
    for i in range(n_sources):
        w = weights[i]
        for at in range(n):
            scale[at] += w * present[i, at]
        for k in range(n_facies):
            for at in range(n):
                p[k, at] += w * sources[i, k, at]
    for at in range(n):
        scale[at] = 1 / max(scale[at], _TINY)
    for k in range(n_facies):
        for at in range(n):
            p[k, at] *= scale[at]
    return p, scale


@jit_kernel
def _add_by_table(
    sources: Array,
    present: Array,
    observed: Array,
    counts: Array,
    weights: Array,
    pieces: Pieces,
    tables: Array,
    sums: Array,
    left: Array,
) -> None:
    """Adds `_Tile.terms` of the beta transform to `sums`: the gradient, and then the value.

    Samples that the tables do not cover are marked `left`. The inner loops are over the samples,
    so that the compiler vectorizes them.
    """
    n_sources, n_facies, n = sources.shape
    p, scale = _mix(sources, present, weights)
    parts, rest, by_w = np.empty((4, n_facies, n)), np.empty(n), np.empty(n)
    for k in range(n_facies):
        rest[:] = 0
        for other in range(n_facies):
            for at in range(n if other != k else 0):
                rest[at] += p[other, at]
        table = tables[min(k, len(tables) - 1)]
        for at in range(n):
            row, along = find_piece(pieces, p[k, at], rest[at])
            for column in range(4):
                parts[column, k, at] = interpolate(table[row, column], along)
    q, by_a, by_b, by_p = parts[0], parts[1], parts[2], parts[3]
    for at in range(n):
        own, total = q[observed[at], at], 0.0
        for k in range(n_facies):
            total += q[k, at]
        if not (own > 1e-200 and total > 0):  # a NaN fails too
            left[at], by_p[:, at] = True, 0
            continue
        # ln Q = ln own − ln total.
        over_own, over_total, in_a, in_b = counts[at] / own, counts[at] / total, 0.0, 0.0
        for k in range(n_facies):
            factor = (k == observed[at]) * over_own - over_total
            in_a, in_b = in_a + factor * by_a[k, at], in_b + factor * by_b[k, at]
            by_p[k, at] = by_p[k, at] * factor * scale[at]  # the last two may overflow
        sums[n_sources] += in_a
        sums[n_sources + 1] += in_b
        sums[n_sources + 2] += counts[at] * np.log(own / total)
    for i in range(n_sources):
        by_w[:] = 0
        for k in range(n_facies):
            for at in range(n):
                by_w[at] += (sources[i, k, at] - present[i, at] * p[k, at]) * by_p[k, at]
        sums[i] += by_w.sum()


class _Tile:
    def __init__(self, samples: Samples, beta: bool) -> None:
        self.samples, self.beta = samples, beta
        self.present = np.isfinite(samples.sources[:, 0]).astype(float, order="C")
        sources = samples.sources if beta else samples.truth[:, np.newaxis]
        self.sources = np.ascontiguousarray(np.where(np.isnan(sources), 0, sources))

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


def _slope(tiles: Iterable[_Tile], parameters: Array) -> tuple[float, Array]:
    total, gradient = 0.0, np.zeros(len(parameters))
    for tile in tiles:
        values, gradients = tile.terms(parameters)
        total += values @ tile.samples.counts
        gradient += gradients @ tile.samples.counts
    return total, gradient


class Mixture:
    """The log-likelihood of a linear rule, summed over tiles of samples that fit the CPU cache."""

    def __init__(self, samples: Samples, beta: bool) -> None:
        self.samples, self.beta = samples, beta
        self.tiles = [_Tile(tile, beta) for tile in samples.tiles()]

    @cached_property
    def _octaves(self) -> int:
        """Enough for a mean of the sources, unless a small weight meets the others' zeros."""
        sources = self.samples.sources
        least = sources.min(where=sources > 0, initial=0.5)
        return min(int(4 - np.log2(least)), _MOST_OCTAVES)

    def slope(self, parameters: Array) -> tuple[float, Array]:
        """The value and its gradient."""
        if self.beta:
            a, b = np.exp(parameters[-2:])
            pieces = Pieces.for_shape(a, b, self._octaves)
            if self.samples.sources[0].size > 3 * pieces.evaluations:
                return self._slope_by_table(parameters, pieces)
        return _slope(self.tiles, parameters)

    def _slope_by_table(self, parameters: Array, pieces: Pieces) -> tuple[float, Array]:
        samples, (a, b) = self.samples, np.exp(parameters[-2:])
        tables = [pieces.tabulate(partial(_beta_columns, a=a, b=b), _TOLERANCE)]
        if samples.sources.shape[1] == 2:  # as in `_Tile._beta_transform`
            second = pieces.tabulate(partial(_beta_columns, a=b, b=a), _TOLERANCE)
            tables.append(second[:, [0, 2, 1, 3]])
        shared = parameters[:-2].copy(), pieces, np.ascontiguousarray(tables)
        # A sum for each tile keeps the rounding below what the optimizer can see.
        sums, left = np.zeros((len(self.tiles), len(parameters) + 1)), []
        for tile, own in zip(self.tiles, sums, strict=True):
            left.append(np.zeros(len(tile.samples), bool))
            arrays = tile.sources, tile.present, tile.samples.observed, tile.samples.counts
            _add_by_table(*arrays, *shared, own, left[-1])
        others = samples[np.flatnonzero(np.concatenate(left))].tiles()
        value, gradient = _slope((_Tile(tile, True) for tile in others), parameters)
        return value + sums[:, -1].sum(), gradient + sums[:, :-1].sum(axis=0)

    def __call__(self, parameters: Array) -> Derivatives:
        """With the Hessian from differences of the gradient. It serves the standard errors."""
        value, gradient = self.slope(parameters)
        steps = 1e-6 * np.eye(len(parameters))
        rows = np.array([gradient - self.slope(parameters + step)[1] for step in steps]) / 1e-6
        return Derivatives(value, gradient, (rows + rows.T) / 2)

    def gradients(self, parameters: Array) -> Array:
        """The gradient of each sample, (parameters, n)."""
        return np.concatenate([tile.terms(parameters)[1] for tile in self.tiles], axis=1)
