"""The kernel of all the pooling rules: eq. 33 of Allard et al. (2012), with checks of the input.

For each facies A, with the prior P₀, the sources Pᵢ and their weights wᵢ:

    T_G(A) = Z + ln ν(A) + (1 − Σ wᵢ) T(P₀(A)) + Σ wᵢ T(Pᵢ(A))                    (eq. 33)

T(P) = P gives the linear pool (eq. 9, without the prior), and T(P) = ln P the log-linear pools
(eqs 15, 21, 30 and 36). The Tau model takes ν = 1 and T(P) = ln O, with the odds O = P / (1 − P).
The exponential of eq. 33 is then

    O_G(A) = O₀(A)^(1 − Σ wᵢ) Π Oᵢ(A)^wᵢ,    P_G(A) ∝ O_G(A) / (1 + O_G(A))       (eq. 28)

T_G without Z is called the score. `_link_prior` computes T(P₀), `_add_source` adds one wᵢ T(Pᵢ),
`_invert_link` adds the prior's term and goes back to probabilities, and `_pool_cells` divides by
their sum, which takes the place of Z. The code departs from the printed formulas in five ways:

- Products are sums of logarithms, so that many small probabilities do not underflow.
- Logarithms are in base 2, where a float's exponent is their whole part. The base cancels.
- 1 − P is the sum of the other facies, as subtracting a P near 1 would lose its digits.
- The largest score is subtracted before exponentiating, to stay in range. Normalizing undoes it.
- A zero is a veto: it sets the score to minus infinity, also under a negative weight.

Each variable holds `WIDTH` cells, one in each SIMD lane (see `simd.vector`). Flags that last
beyond one step are 0 and 1 rather than booleans, which most processors have to pack and unpack.
"""

from typing import Any, NamedTuple

import numpy as np

from geopool._core.arrays import Array
from geopool._core.jit import jit_inline, jit_kernel, jit_loop
from geopool._core.pooling.rules import MEAN_TOLERANCE, NOISE, SOFT_FLOOR, SUM_TOLERANCE, Link
from geopool._core.simd.load_store import read, write
from geopool._core.simd.log_exp import exp2, log2
from geopool._core.simd.vector import WIDTH, bits, convert, get, put, where

_IDENTITY, _LOG, _LOGIT = map(int, Link)
_EVERY_LANE = 2**WIDTH - 1
#: Gaps and zeros are clustered, so after one `_pool_plain_run` is not tried for this many cells.
_PAUSE = 16 * WIDTH


class Operands(NamedTuple):
    """The arrays of one call, each as its `load_store.place`."""

    sources: Array
    weights: Array  # in the type of the scores
    prior: tuple[int, int, int]
    mask: tuple[int, int, int]
    pooled: tuple[int, int, int]
    #: The weights as numbers if `_pool_plain_run` applies, or else empty.
    plain: Array


class Settings(NamedTuple):
    """The scalars of one call."""

    link: int
    floor: float
    on_conflict: int
    normalize: bool
    has_prior: bool
    has_mask: bool


class _Rows(NamedTuple):
    """A row of lanes for each facies. The last three are in the type of the scores."""

    p: Array
    spare: Array
    prior: Array
    score: Array
    #: log₂ ν, or minus infinity where the prior vetoes.
    base: Array
    #: T(P₀).
    linked: Array


SOFTEN, GIVE_NAN, RAISE = range(3)
#: In place of the index of a bad source: all went well, or a conflict was to be raised.
FINE, CONFLICT = -1, -2


@jit_inline
def _load(at: Any, span: Any, p: Array, active: Any, normalize: bool) -> Any:
    """Read probabilities into p.

    Returns their sum (0 if missing), whether there may be zeros, and a bit for each invalid cell.
    """
    total, least = convert(0, p), convert(1, p)
    for k in range(len(p)):
        value = read(at, k, span, p)
        total, least = total + value, where(value < least, value, least)
        put(p, k, value)
    off = total - 1
    # Most cells are valid and have no zero, and one test covers all the lanes.
    if bits((off * off < SUM_TOLERANCE**2) & (least > 0)) == _EVERY_LANE:
        return total * active, False, 0
    total, faults = _clean_and_check(p, active > 0, normalize)
    return total, True, faults


@jit_inline
def _clean_and_check(p: Array, active: Any, normalize: bool) -> Any:
    """Set NaN and negative rounding noise to 0. Return the sum, and the invalid cells as bits."""
    total = convert(0, p)
    some_gap, every_gap, negative = total != 0, total == 0, total != 0
    for k in range(len(p)):
        value = get(p, k)
        gap = value != value
        some_gap, every_gap, negative = some_gap | gap, every_gap & gap, negative | (value < NOISE)
        value = where(active & (value > 0), value, 0)
        total += value
        put(p, k, value)
    # A sum of 0 is a missing cell, not an error.
    far = (total > 1 + SUM_TOLERANCE) | ((total < 1 - SUM_TOLERANCE) & (total > 0))
    bad = negative | (total == np.inf) | ((far | (some_gap ^ every_gap)) & (not normalize))
    return total, bits(bad & active)


@jit_inline
def _raise_to_floor(p: Array, least: Any) -> Any:
    total = convert(0, p)
    for k in range(len(p)):
        value = where(get(p, k) > least, get(p, k), least)
        total += value
        put(p, k, value)
    return total


@jit_inline
def _to_odds(p: Array, before: Array) -> None:
    """Turn p into the odds O = P / (1 − P) of eq. 28, with the other facies' sum for 1 − P."""
    running = convert(0, p)
    for k in range(len(p)):
        put(before, k, running)
        running += get(p, k)
    running = convert(0, p)
    for k in range(len(p) - 1, -1, -1):
        value = get(p, k)
        put(p, k, value / (get(before, k) + running))
        running += value


@jit_inline
def _link_prior(rows: _Rows, total: Any, log_nu: Array, link: int) -> None:
    """Keep the prior in p for eq. 33: as P₀, as T(P₀), and its vetoes with ν."""
    for k in range(len(rows.p)):
        put(rows.prior, k, get(rows.p, k) / total)
    if link == _LOGIT:
        _to_odds(rows.p, rows.spare)
    for k in range(len(rows.p)):
        value = get(rows.p, k)
        put(rows.linked, k, convert(log2(value), rows.score))
        put(rows.base, k, where(value == 0, -np.inf, convert(log_nu[k], rows.score)))


@jit_inline
def _add_source(rows: _Rows, total: Any, weight: Any, zeros: bool, link: int) -> None:
    """score += wᵢ T(Pᵢ), where a zero is a veto unless its weight is 0."""
    p, score = rows.p, rows.score
    if link == _IDENTITY:  # eq. 9
        share = where(weight != 0, weight / convert(total, score), 0)
        for k in range(len(p)):
            put(score, k, get(score, k) + share * convert(get(p, k), score))
        return
    # `log2` is finite at 0, so that a weight of 0 gives no NaN. Vetoes are therefore set here.
    if zeros:
        for k in range(len(p)):
            put(score, k, where((weight != 0) & (get(p, k) == 0), -np.inf, get(score, k)))
    if link == _LOGIT:
        _to_odds(p, rows.spare)
    # p need not sum to 1: a common factor cancels in the odds, or else in the normalization.
    for k in range(len(p)):
        put(score, k, get(score, k) + weight * convert(log2(get(p, k)), score))


@jit_inline
def _invert_link(rows: _Rows, scale: Any, w0: Any, link: int) -> Any:
    """Finish eq. 33, with w0 = 1 − Σ wᵢ. Leave P_G in p, up to a factor, and return its sum."""
    p, score = rows.p, rows.score
    total, best = convert(0, p), convert(-np.inf, score)
    if link == _IDENTITY:
        for k in range(len(p)):
            put(p, k, convert(get(score, k), p))
            total += get(p, k)
        return total
    for k in range(len(p)):
        value = scale * get(score, k) + get(rows.base, k) + w0 * get(rows.linked, k)  # eq. 33
        best = where(value > best, value, best)
        put(score, k, value)
    level = convert(0, p)
    if link == _LOGIT:
        # O / (1 + O) is at most 1, so it needs rescaling only where all the odds are small.
        best = where(best < 0, best, 0)
        level = exp2(convert(best, p))
    for k in range(len(p)):
        below = convert(get(score, k) - best, p)
        # Eq. 36 is 2^score, and eq. 28 is O / (1 + O) = 1 / (2^−score + 1). Both are over 2^best.
        share = exp2(below) if link == _LOG else 1 / (exp2(0 - below) + level)
        # `exp2` never gives 0, but a vetoed facies must get exactly that.
        share = where(below > -np.inf, share, 0)
        total += share
        put(p, k, share)
    return total


@jit_inline
def _pool_lanes(
    at: Operands, span: Any, rows: _Rows, active: Any, floor: Any, how: Settings
) -> Any:
    """Pool `WIDTH` cells into `rows.p`, unnormalized.

    Returns their sum, where any source is present, and a bad source with its invalid cells.
    """
    given = used = convert(0, rows.score)
    any_present, floors = convert(0, rows.p), bits(floor > 0)
    for k in range(len(rows.score)):
        put(rows.score, k, 0)
    for i in range(len(at.sources)):
        source = at.sources[i, 0], at.sources[i, 1], at.sources[i, 2]
        total, zeros, faults = _load(source, span, rows.p, active, how.normalize)
        if faults:
            return total, any_present, i, faults
        weight = read((at.weights[i, 0], 0, at.weights[i, 2]), 0, span, rows.score)
        # A source that is missing, or whose weight is NaN, drops out of the sum.
        present = (weight == weight) & (total > 0)
        given += where(weight == weight, weight, 0)
        weight = where(present, weight, 0)
        used, any_present = used + weight, where(present, active, any_present)
        if floors:
            total = _raise_to_floor(rows.p, floor * total)
        _add_source(rows, total, weight, zeros, how.link)
    scale = convert(1, rows.score)
    if not how.has_prior and bits(used != given):  # a geometric mean makes up for missing sources
        mean = (given > 1 - MEAN_TOLERANCE) & (given < 1 + MEAN_TOLERANCE)
        scale = where(mean & (used > 0), given / used, scale)
        any_present = where(mean & (used == 0), 0, any_present)
    total = _invert_link(rows, scale, 1 - scale * used, how.link)
    any_present = where(total > 0, any_present, 0) if how.link == _IDENTITY else any_present
    return total, any_present, FINE, 0


@jit_loop
def _pool_plain_run(at: Operands, first: int, n_cells: int, rows: _Rows) -> int:
    """Pool logarithms under one set of weights and one prior, up to the first gap, zero or fault.

    Returns where it stopped. The result is that of `_pool_lanes`, to the last bit.
    """
    p, score, weights = rows.p, rows.score, at.plain
    used = convert(0, score)
    for weight in weights:
        used += convert(weight, score)
    for start in range(first, n_cells - WIDTH + 1, WIDTH):
        least, worst = convert(1, p), convert(0, p)
        for k in range(len(p)):
            put(score, k, 0)
        for i in range(len(weights)):
            source = at.sources[i, 0], at.sources[i, 1], at.sources[i, 2]
            off, weight = convert(-1, p), convert(weights[i], score)
            for k in range(len(p)):
                value = read(source, k, (start, WIDTH), p)
                off, least = off + value, where(value < least, value, least)
                put(score, k, get(score, k) + weight * convert(log2(value), score))
            worst += off * off
        if bits((worst < SUM_TOLERANCE**2) & (least > 0)) != _EVERY_LANE:
            return start
        total = _invert_link(rows, 1, 1 - used, _LOG)
        for k in range(len(p)):
            write(at.pooled, k, (start, WIDTH), get(p, k) / total)
    return n_cells - n_cells % WIDTH


@jit_inline
def _count(flags: int) -> int:
    count = 0
    while flags:
        flags, count = flags & (flags - 1), count + 1
    return count


@jit_inline
def _first(flags: int) -> int:
    return _count((flags - 1) & ~flags)


@jit_inline
def _pool_cells(at: Operands, n_cells: int, log_nu: Array, how: Settings, rows: _Rows) -> Any:
    conflicts, varies = 0, at.prior[2] != 0
    fill = 1.0 if how.has_mask else np.nan
    done, next_run = 0, WIDTH if len(at.plain) else n_cells
    for start in range(0, n_cells, WIDTH):
        if start >= next_run:
            done = _pool_plain_run(at, start, n_cells, rows)
            next_run = done + _PAUSE
        if start < done:
            continue
        span = start, min(WIDTH, n_cells - start)
        active = read(at.mask, 0, span, rows.p)
        if varies or start == 0:
            checked = active if varies else convert(1, rows.p)
            total, _, faults = _load(at.prior, span, rows.p, checked, how.normalize)
            if faults:
                return len(at.sources), start + _first(faults)
            _link_prior(rows, total, log_nu, how.link)
        # A missing prior is 0 / 0 by now, and makes the cell missing.
        active = where(get(rows.prior, 0) < np.inf, active, 0)
        floor, softened = convert(how.floor, rows.p), False
        while True:
            total, any_present, bad_source, faults = _pool_lanes(at, span, rows, active, floor, how)
            if faults:
                return bad_source, start + _first(faults)
            vetoed = (any_present > 0) & (total == 0)
            if softened or not bits(vetoed):
                break
            if how.on_conflict == RAISE:
                return CONFLICT, start + _first(bits(vetoed))
            conflicts += _count(bits(vetoed))
            if how.on_conflict == GIVE_NAN:
                break
            # Only the cells in conflict are floored, so the others come out the same again.
            floor, softened = where(vetoed, SOFT_FLOOR, floor), True
        # The share of the prior: 0 where a source is present, else 1 under a mask, or else NaN.
        rest = where(any_present > 0, 0, where(active > 0, convert(fill, rows.p), np.nan))
        total = where(any_present > 0, total, np.inf)
        for k in range(len(rows.p)):
            write(at.pooled, k, span, get(rows.p, k) / total + rest * get(rows.prior, k))
    return FINE, conflicts


@jit_kernel
def pool_cells(
    at: Operands, n_cells: int, log_nu: Array, how: Settings, own: Array, wide: Array
) -> Any:
    """Pool `n_cells` cells in the type of `own`, with scores in that of `wide`.

    Both come from `make_scratch`.
    Returns (FINE, the number of conflicts), or (bad source, cell) for the first error. The bad
    source is CONFLICT, or an index that counts the sources and then the prior.
    """
    rows = _Rows(own[0], own[1], own[2], wide[0], wide[1], wide[2])
    return _pool_cells(at, n_cells, log_nu, how, rows)


def make_scratch(n_facies: int, dtype: Any) -> Array:
    """Three rows of lanes for each facies, which start at a cache line."""
    size = 3 * n_facies * WIDTH
    memory = np.empty(size + 16, dtype)
    skip = -memory.ctypes.data % 64 // memory.itemsize
    return memory[skip : skip + size].reshape(3, n_facies, WIDTH)
