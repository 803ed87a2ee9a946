"""The inner loops on distribution functions that are known at a few knots (see `cdf`).

The knots of one distribution are an array (3, knots): the values x, their cumulative
probabilities p, and the normal scores z of those.
"""

import math

import numpy as np

from geopool._core.arrays import Array
from geopool._core.jit import jit_inline, jit_kernel

X, P, Z = 0, 1, 2

#: A normal tail ends at this score, so that it is one more segment between two knots.
FAR = 1000.0
#: The slope of a tail is taken over this many normal scores, where the knots reach so far.
_CHORD = 1.0
#: It is never taken over fewer, as a flat stretch would give a tail without end.
_SHORTEST_CHORD = 0.25
#: Beyond this score a probability is 0 or 1 in double precision.
_CERTAIN = 9.0
_TIE = 1e-12


@jit_inline
def _phi(z: float) -> float:
    # erfc keeps its relative accuracy in the lower tail, where 1 + erf cancels.
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@jit_inline
def _count(row: Array, value: float, inclusive: bool) -> int:
    """How many entries of a sorted row are below a value, or equal to it too."""
    low, high = 0, len(row)
    while low < high:
        middle = (low + high) // 2
        if row[middle] < value or (inclusive and row[middle] == value):
            low = middle + 1
        else:
            high = middle
    return low


@jit_inline
def _tail_spread(knots: Array, end: int, inward: int) -> float:
    """The standard deviation of the normal tail beyond the knot `end`."""
    x, z, last = knots[X], knots[Z], knots.shape[1] - 1
    other = end + inward
    width = abs(x[other] - x[end])
    if width == 0:
        return 0.0
    if not math.isfinite(z[other]):  # Continue the density of the one uniform segment.
        density = math.exp(-0.5 * z[end] ** 2) / math.sqrt(2 * math.pi)
        return float(density * width / abs(knots[P, other] - knots[P, end]))
    while abs(z[other] - z[end]) < _CHORD and 0 < other + inward < last:
        if not abs(z[other + inward]) < FAR:
            break
        other += inward
    return float(abs(x[other] - x[end]) / max(abs(z[other] - z[end]), _SHORTEST_CHORD))


@jit_kernel
def complete_tails(curves: Array, low: float, high: float) -> None:
    """Fill in the first and the last knot of each distribution."""
    last = curves.shape[2] - 1
    for knots in curves:
        for outer, inward, bound in ((0, 1, low), (last, -1, high)):
            end = outer + inward
            if math.isinf(knots[X, end]):  # the quantile at 0 or 1 of a tail without end
                end += inward
            knots[P, outer], knots[Z, outer] = 0.5 - 0.5 * inward, -inward * np.inf
            if knots[P, end] == knots[P, outer] or math.isnan(knots[X, end]):
                knots[X, outer] = knots[X, end]
            elif math.isfinite(bound):
                knots[X, outer] = bound
            elif not math.isfinite(knots[Z, end]):  # All the probability lies beyond the knots.
                knots[X, outer] = 2 * knots[X, end] - knots[X, end + inward]
            else:
                knots[Z, outer] = -inward * FAR
                reach = knots[Z, outer] - knots[Z, end]
                knots[X, outer] = knots[X, end] + reach * _tail_spread(knots, end, inward)
            if end != outer + inward:
                for row in (X, P, Z):
                    knots[row, outer + inward] = knots[row, outer]


@jit_kernel
def spread_atoms(curves: Array, widths: Array) -> None:
    """Spread each point mass evenly over a tiny width, so that it has a density."""
    for cell in range(len(curves)):
        x, p = curves[cell, X], curves[cell, P]
        first = 0
        while first < len(x):
            last = first
            while last + 1 < len(x) and x[last + 1] <= x[first]:
                last += 1
            mass = p[last] - p[first]
            for j in range(first + 1, last + 1):
                x[j] = x[first] + (widths[cell] * (p[j] - p[first]) / mass if mass > 0 else 0.0)
            first = last + 1
        for j in range(1, len(x)):
            x[j] = max(x[j], x[j - 1])


@jit_inline
def _cdf(knots: Array, at: float) -> float:
    j = _count(knots[X], at, True)
    if j == 0 or j == knots.shape[1]:
        return 0.0 if j == 0 else 1.0
    # Interpolate from the nearer knot: the far end of a tail would lose digits.
    near, far = (j - 1, j) if at - knots[X, j - 1] <= knots[X, j] - at else (j, j - 1)
    share = (at - knots[X, near]) / (knots[X, far] - knots[X, near])
    rise = knots[Z, far] - knots[Z, near]
    if share == 0 or rise == 0 or not math.isfinite(rise):
        return float(knots[P, near] + share * (knots[P, far] - knots[P, near]))
    return _phi(knots[Z, near] + share * rise)


@jit_inline
def _quantile(knots: Array, level: float, score: float) -> float:
    """Hora's eq. 3: the smallest x whose cumulative probability reaches the level."""
    if math.isinf(score):
        j = _count(knots[P], level, True) - 1 if score < 0 else _count(knots[P], level, False)
        return float(score if abs(knots[Z, j]) == FAR else knots[X, j])
    j = min(max(_count(knots[Z], score, False), 1), knots.shape[1] - 1)
    row, value = (Z, score) if math.isfinite(knots[Z, j] - knots[Z, j - 1]) else (P, level)
    near, far = (j - 1, j) if value - knots[row, j - 1] < knots[row, j] - value else (j, j - 1)
    share = (value - knots[row, near]) / (knots[row, far] - knots[row, near])
    return float(knots[X, near] + share * (knots[X, far] - knots[X, near]))


@jit_kernel
def evaluate(curves: Array, at: Array, scores: Array, inverse: bool) -> Array:
    """Each distribution function, or its inverse, at its own row of points."""
    found = np.full(at.shape, np.nan)
    for cell in range(len(at)):
        knots = curves[cell]
        for m in range(at.shape[1]):
            if not (math.isnan(knots[X, 0]) or math.isnan(at[cell, m])):
                point = at[cell, m]
                found[cell, m] = (
                    _quantile(knots, point, scores[cell, m]) if inverse else _cdf(knots, point)
                )
    return found


@jit_kernel
def describe(curves: Array, at: Array, grains: Array) -> Array:
    """The normal score, log density and slope of the score, for each cell and each of its points.

    Where a distribution is uniform the slope is 0, and the probability stands for the score.
    """
    found = np.empty((3, *at.shape))
    for cell in range(len(at)):
        x, p, z = curves[cell, X], curves[cell, P], curves[cell, Z]
        segment, slope, height, log_height, anchor = -1, 0.0, 0.0, 0.0, 0
        for m in range(at.shape[1]):
            j = _count(x, at[cell, m], True)
            if j == 0 or j == len(x):
                found[0, cell, m], found[1, cell, m], found[2, cell, m] = np.nan, -np.inf, 0.0
                continue
            if j != segment:
                segment, width, rise = j, x[j] - x[j - 1], z[j] - z[j - 1]
                normal = 0 < rise < np.inf and width > 2 * grains[cell]
                slope, height = rise / width if normal else 0.0, (p[j] - p[j - 1]) / width
                log_height = math.log(slope / math.sqrt(2 * math.pi) if normal else height)
                anchor = j if abs(z[j]) < abs(z[j - 1]) else j - 1  # The end of a tail is far out.
            offset = at[cell, m] - x[anchor]
            score = z[anchor] + slope * offset if slope else p[anchor] + height * offset
            found[0, cell, m], found[2, cell, m] = score, slope
            found[1, cell, m] = log_height - score**2 / 2 if slope else log_height
    return found


@jit_kernel
def search_rows(rows: Array, at: Array, inclusive: bool) -> Array:
    """`numpy.searchsorted`, for each row and its own points."""
    found = np.empty(at.shape, np.intp)
    for cell in range(len(at)):
        for m in range(at.shape[1]):
            found[cell, m] = _count(rows[cell], at[cell, m], inclusive)
    return found


@jit_inline
def _sort(values: Array, weights: Array, count: int) -> None:
    """Shell's sort, which is a plain insertion for a handful of sources."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            value, weight, j = values[i], weights[i], i
            while j >= gap and values[j - gap] > value:
                values[j], weights[j] = values[j - gap], weights[j - gap]
                j -= gap
            values[j], weights[j] = value, weight
        gap //= 3


@jit_inline
def _trimmed_mean(
    values: Array, weights: Array, count: int, trim: float
) -> tuple[float, float, float]:
    """The mean of what is left when the share `trim` of the weight is cut from each end.

    That is the weighted mean at 0, and the weighted median at 0.5 (eq. 1). The lowest and the
    highest of the values left come with it.
    """
    if trim > 0:
        _sort(values, weights, count)
    below, total, kept, lowest, highest = 0.0, 0.0, 0.0, np.inf, -np.inf
    for i in range(count):
        above = below + weights[i]
        if trim == 0:
            share = weights[i]
        elif trim == 0.5:
            # If the weight splits exactly in half, both middle values count equally.
            share = 1.0 if below <= 0.5 + _TIE and above >= 0.5 - _TIE else 0.0
        else:
            share = min(above, 1 - trim) - max(below, trim)
            share = share if share > _TIE * (0.5 - trim) else 0.0
        if share > 0:
            total, kept = total + share * values[i], kept + share
            lowest, highest = min(lowest, values[i]), max(highest, values[i])
        below = above
    # Clamping keeps the mean of equal values exact.
    return min(max(total / kept, lowest), highest), lowest, highest


@jit_kernel
def trimmed_mean(values: Array, weights: Array, trim: float) -> Array:
    """Combine values (cells, sources, points). The weights of a cell sum to 1, or are all 0."""
    n_cells, n_sources, n_points = values.shape
    found = np.full((n_cells, n_points), np.nan)
    own, shares = np.empty(n_sources), np.empty(n_sources)
    for cell in range(n_cells):
        for m in range(n_points):
            count = 0
            for i in range(n_sources):
                if weights[cell, i] > 0:
                    own[count], shares[count] = values[cell, i, m], weights[cell, i]
                    count += 1
            if count:
                found[cell, m] = _trimmed_mean(own, shares, count, trim)[0]
    return found


@jit_inline
def _pool_at(
    sources: Array, weights: Array, trim: float, at: float, score: float, work: Array
) -> tuple[float, float, float]:
    """`_trimmed_mean` of the sources' quantiles or, if `score` is NaN, of their probabilities."""
    count = 0
    for i in range(len(weights)):
        if weights[i] > 0:
            knots = sources[i]
            work[0, count] = _cdf(knots, at) if math.isnan(score) else _quantile(knots, at, score)
            work[1, count] = weights[i]
            count += 1
    return _trimmed_mean(work[0], work[1], count, trim)


@jit_inline
def _pooled_value(
    sources: Array, weights: Array, trim: float, t: float, by_score: bool, work: Array
) -> float:
    """The pooled quantile at the score t, or the pooled probability at the value t."""
    at, score = (_phi(t), t) if by_score else (t, np.nan)
    return _pool_at(sources, weights, trim, at, score, work)[0]


@jit_inline
def _solve(
    sources: Array,
    weights: Array,
    trim: float,
    target: float,
    bracket: tuple[float, float],
    by_score: bool,
    work: Array,
) -> float:
    """Where the pool reaches the target: Anderson and Björck's false position, with bisection."""
    low, high = bracket
    under = _pooled_value(sources, weights, trim, low, by_score, work) - target
    over = _pooled_value(sources, weights, trim, high, by_score, work) - target
    if under >= 0 or over <= 0:
        return high if under < 0 or (by_score and over <= 0) else low
    enough, moved = 1e-12 * (high - low), 0
    for step in range(200):
        t = low - under * (high - low) / (over - under)
        # False position stalls at a jump, so every second late step bisects.
        if (step > 8 and step % 2) or not low <= t <= high:
            t = (low + high) / 2
        t = min(max(t, low + enough / 2), high - enough / 2)
        miss = _pooled_value(sources, weights, trim, t, by_score, work) - target
        if miss == 0:
            return t
        if miss < 0:
            if moved < 0:
                over *= 1 - miss / under if miss > under else 0.5
            low, under, moved = t, miss, -1
        else:
            if moved > 0:
                under *= 1 - miss / over if miss < over else 0.5
            high, over, moved = t, miss, 1
        if high - low <= enough + 4e-16 * abs(t):
            break
    return high


@jit_kernel
def invert_pool(
    curves: Array, weights: Array, trim: float, targets: Array, scores: Array, by_score: bool
) -> Array:
    """The quantiles of a pool of probabilities or, `by_score`, the reverse.

    A pooled quantile lies among the sources' own that trimming leaves. Where only one is left it
    is the answer, which is Hora's Proposition 1.
    """
    found = np.full(targets.shape, np.nan)
    work = np.empty((2, weights.shape[1]))
    for cell in range(len(targets)):
        sources, shares = curves[cell], weights[cell]
        if not shares.max() > 0:
            continue
        for m in range(targets.shape[1]):
            target, score = targets[cell, m], scores[cell, m]
            low, high = -_CERTAIN, _CERTAIN
            if not by_score:
                _, low, high = _pool_at(sources, shares, trim, target, score, work)
            if not by_score and (low == high or math.isinf(score)):
                found[cell, m] = low if score < 0 else high
                continue
            root = _solve(sources, shares, trim, target, (low, high), by_score, work)
            if by_score:
                root = 0.0 if root == -_CERTAIN else _phi(root)
            found[cell, m] = root
    return found
