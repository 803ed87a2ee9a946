"""The log-likelihood (eq. 38) of the multiplicative rules, with its derivatives.

The parameters are the weights and then ln ν. The scores are linear in them, so with T = ln this is
a conditional logit, and concave. Each variable holds `WIDTH` samples (see `simd.vector`).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.optimizers import Derivatives
from geopool._core.fitting.samples import Samples
from geopool._core.jit import jit_inline, jit_kernel
from geopool._core.pooling.rules import Link
from geopool._core.simd.load_store import place, read, write
from geopool._core.simd.log_exp import exp2, log2
from geopool._core.simd.vector import WIDTH, convert, get, put, where

_LN2 = math.log(2)


class _Rows(NamedTuple):
    """Scratch arrays, with one SIMD vector in each row."""

    #: For each facies: probabilities as they are read, and then the pooled ones.
    p: Array
    score: Array
    #: Minus the Hessian of ln Q in the scores is diag(a) − u uᵀ.
    a: Array
    #: T(P₀), and then T(Pᵢ) − T(P₀), for each source and facies.
    linked: Array
    #: For each parameter: the gradient of ln Q, and what the same chain rule makes of u.
    slope: Array
    u: Array


@jit_inline
def _score(rows: _Rows, cubes: Array, span: Any, parameters: Array, odds: bool) -> None:
    """Eq. 33. A source that is missing abstains, and a zero is a veto."""
    p, n_facies = rows.p, len(rows.p)
    for at in range(len(cubes)):
        for k in range(n_facies):
            put(p, k, read((cubes[at, 0], cubes[at, 1], cubes[at, 2]), k, span, p))
        for k in range(n_facies):
            own, others = get(p, k), convert(0 if odds else 1, p)
            # 1 − P is the sum of the other facies, as in the pooling kernel.
            for other in range(n_facies if odds else 0):
                others = others if other == k else others + get(p, other)
            linked = _LN2 * log2(own / others if odds else own)
            if at == 0:
                linked = where((own > 0) & (others > 0), linked, 0)
                score = linked + parameters[len(cubes) - 1 + k]
            else:
                linked = where((own > 0) & (others > 0), linked - get(rows.linked, k), 0)
                score = get(rows.score, k) + parameters[at - 1] * linked
            put(rows.linked, at * n_facies + k, linked)
            put(rows.score, k, where(own == 0, -np.inf, score))


@jit_inline
def _log_probability(rows: _Rows, observed: Any, odds: bool) -> Any:
    """ln Q of the observed facies. Leaves its derivatives in the scores in `slope`, `a` and `u`."""
    first = len(rows.slope) - len(rows.p)
    best, total, truth = convert(-1e300, rows.p), convert(0, rows.p), convert(0, rows.p)
    for k in range(len(rows.p)):
        score, rest = get(rows.score, k), convert(1, rows.p)
        if odds:  # from here on, the logarithm of O / (1 + O)
            # exp(−|score|) cannot overflow, whatever the sign of the score.
            small = exp2(where(score < 0, score, 0 - score) * (1 / _LN2))
            rest = where(score < 0, 1, small) / (1 + small)
            score = where(score < 0, score, 0) - _LN2 * log2(1 + small)
        best, truth = where(score > best, score, best), where(observed == k, score, truth)
        put(rows.score, k, score)
        put(rows.a, k, rest)
    for k in range(len(rows.p)):
        # Log-sum-exp: with the largest score subtracted, the sum is at least 1.
        below = get(rows.score, k) - best
        put(rows.p, k, where(below > -300, exp2(below * (1 / _LN2)), 0))
        total += get(rows.p, k)
    inverse = 1 / total
    for k in range(len(rows.p)):
        rest = get(rows.a, k)
        u = get(rows.p, k) * inverse * rest
        slope = where(observed == k, rest, 0) - u
        put(rows.slope, first + k, slope)
        put(rows.u, first + k, u)
        put(rows.a, k, slope * (1 - rest) + u * rest)
    return truth - best - _LN2 * log2(total)


@jit_inline
def _add(sums: Array, row: int, counts: Any, term: Any) -> None:
    # Lanes beyond the last sample have a count of 0 and may hold NaN or infinity.
    put(sums, row, get(sums, row) + where(counts > 0, counts * term, 0))


@jit_inline
def _chain(rows: _Rows, counts: Any, sums: Array) -> None:
    """From the scores to the parameters: add the gradient, then the information's upper half."""
    size, n_facies = len(rows.slope), len(rows.p)
    n_sources = size - n_facies
    for i in range(n_sources):
        slope = u = convert(0, sums)
        for k in range(n_facies):
            evidence = get(rows.linked, (i + 1) * n_facies + k)
            slope += evidence * get(rows.slope, n_sources + k)
            u += evidence * get(rows.u, n_sources + k)
        put(rows.slope, i, slope)
        put(rows.u, i, u)
    for i in range(size):
        _add(sums, 1 + i, counts, get(rows.slope, i))
        for j in range(i, size):
            term = 0 - get(rows.u, i) * get(rows.u, j)
            if j < n_sources:
                for k in range(n_facies):
                    one = get(rows.linked, (i + 1) * n_facies + k)
                    term += get(rows.a, k) * one * get(rows.linked, (j + 1) * n_facies + k)
            elif i < n_sources:
                k = j - n_sources
                term += get(rows.a, k) * get(rows.linked, (i + 1) * n_facies + k)
            elif i == j:
                term += get(rows.a, i - n_sources)
            _add(sums, 1 + size + i * size + j, counts, term)


@jit_kernel
def _sweep(
    cubes: Array, marks: Array, parameters: Array, odds: bool, rows: _Rows, sums: Array, each: Array
) -> None:
    """`cubes` has the `place` of the prior and of each source; `each` takes gradients, or none."""
    count = marks.shape[1]
    known = (np.int64(marks.ctypes.data), marks.strides[0], 1)
    for start in range(0, count, WIDTH):
        span = (start, min(WIDTH, count - start))
        observed, counts = read(known, 0, span, sums), read(known, 1, span, sums)
        _score(rows, cubes, span, parameters, odds)
        _add(sums, 0, counts, _log_probability(rows, observed, odds))
        _chain(rows, counts, sums)
        for i in range(len(each)):
            write((np.int64(each.ctypes.data), each.strides[0], 1), i, span, get(rows.slope, i))


class Likelihood:
    """The log-likelihood of the samples under one link, as a function of the parameters."""

    def __init__(self, samples: Samples, link: Link) -> None:
        prior = np.broadcast_to(np.require(samples.prior, float, "A"), samples.sources.shape[1:])
        self.cubes = [prior, *np.require(samples.sources, float, "A")]
        self.marks = np.array([samples.observed, samples.counts], float)
        self.odds = link == Link.LOGIT

    def _run(self, parameters: Array, each: Array) -> Array:
        size, n_facies = len(parameters), len(self.cubes[0])
        heights = (n_facies, n_facies, n_facies, len(self.cubes) * n_facies, size, size)
        rows = _Rows(*(np.empty((height, WIDTH)) for height in heights))
        places = np.array([place(cube) for cube in self.cubes])
        sums = np.zeros((1 + size + size**2, WIDTH))
        _sweep(places, self.marks, np.array(parameters, float), self.odds, rows, sums, each)
        return np.asarray(sums.sum(axis=1))

    def __call__(self, parameters: Array) -> Derivatives:
        size, sums = len(parameters), self._run(parameters, np.empty((0, 0)))
        upper = sums[1 + size :].reshape(size, size)
        return Derivatives(float(sums[0]), sums[1 : 1 + size], upper + np.triu(upper, 1).T)

    def gradients(self, parameters: Array) -> Array:
        """The gradient of each sample, (parameters, n)."""
        each = np.empty((len(parameters), self.marks.shape[1]))
        self._run(parameters, each)
        return each
