"""The one kernel of all the rules: eq. 33 of Allard et al., with its checks, a tile at a time.

Each step is a plain loop over the cells of a tile, so that it vectorizes. Logarithms are in
base 2, and are summed in double precision. A veto is a score of minus infinity.
"""

from typing import Any, NamedTuple

import numpy as np

from geopool._core.elementary import exp2, log2
from geopool._core.jit import inner, kernel
from geopool._core.rules import MEAN_TOLERANCE, NOISE, SOFT_FLOOR, SUM_TOLERANCE, Link
from geopool._core.tiles import TILE, Array, load, store

_IDENTITY, _LOG = int(Link.IDENTITY), int(Link.LOG)

# What became of a cell.
POOLED, MISSING, PRIOR_ONLY, CONFLICT = range(4)


class Operands(NamedTuple):
    """The arrays of one call, as rows of `tiles.place`."""

    sources: Array
    weights: Array  # float64
    prior: Array
    mask: Array  # uint8
    pooled: Array
    state: Array  # uint8


class Settings(NamedTuple):
    """The scalars of one call."""

    link: int
    floor: float
    soften: bool
    normalize: bool
    has_prior: bool
    has_mask: bool


@inner
def _check(p: Array, total: Array, gaps: Array, active: Array, normalize: bool) -> int:
    """Sum each cell, with 0 for a missing one. Return the first faulty cell, or -1."""
    real = p.dtype.type
    zero, one = real(0), real(1)
    for t in range(TILE):
        total[t], gaps[t] = zero, zero
    for k in range(p.shape[0]):
        for t in range(TILE):
            value = p[k, t]
            gaps[t] += one if value != value else zero
            kept = value if value > zero else zero
            total[t] += real(np.inf) if value < real(NOISE) else kept
            p[k, t] = kept
    faults, n_facies = np.int32(0), real(p.shape[0])
    for t in range(TILE):
        partial = (gaps[t] > zero) & (gaps[t] < n_facies)
        far = (total[t] > zero) & (abs(total[t] - one) > real(SUM_TOLERANCE))
        bad = (total[t] == real(np.inf)) | ((partial | far) & (not normalize))
        bad &= active[t] > zero
        total[t] = total[t] if active[t] > zero else zero
        gaps[t] = one if bad else zero
        faults |= np.int32(bad)
    if faults:
        for t in range(TILE):
            if gaps[t] > zero:
                return t
    return -1


@inner
def _raise_to_floor(p: Array, total: Array, floors: Array, least: Array) -> None:
    for t in range(TILE):
        least[t] = floors[t] * total[t]
    for k in range(p.shape[0]):
        for t in range(TILE):
            total[t] += max(least[t] - p[k, t], p.dtype.type(0))
            p[k, t] = max(p[k, t], least[t])


@inner
def _to_odds(p: Array, others: Array, running: Array) -> None:
    """Turn p into p / (1 − p), where 1 − p is the sum of the other facies: nothing cancels."""
    for t in range(TILE):
        running[t] = 0
    for k in range(p.shape[0]):
        for t in range(TILE):
            others[k, t] = running[t]
            running[t] += p[k, t]
    for t in range(TILE):
        running[t] = 0
    for back in range(p.shape[0]):
        k = np.uint64(p.shape[0] - 1 - back)
        for t in range(TILE):
            value = p[k, t]
            p[k, t] = value / (others[k, t] + running[t])
            running[t] += value


@inner
def _add_logarithms(score: Array, p: Array, weight: Array) -> None:
    """score += wᵢ T(Pᵢ), where a zero is a veto unless its weight is 0."""
    for k in range(p.shape[0]):
        for t in range(TILE):
            veto = (p[k, t] == p.dtype.type(0)) & (weight[t] != 0)
            term = score[k, t] + weight[t] * log2(p[k, t])
            score[k, t] = -np.inf if veto else term


@inner
def _add_probabilities(score: Array, p: Array, total: Array, weight: Array) -> None:
    """score += wᵢ Pᵢ, as in eq. 9."""
    for t in range(TILE):
        weight[t] = weight[t] / total[t] if total[t] > 0 else 0.0
    for k in range(p.shape[0]):
        for t in range(TILE):
            score[k, t] += weight[t] * p[k, t] if weight[t] != 0 else 0.0


@inner
def _abstain(weight: Array, total: Array, sums: Array) -> None:
    """Zero the weight of a missing source. Sum the weights given and used, and the voices."""
    for t in range(TILE):
        speaks = (total[t] > 0) & (weight[t] == weight[t])
        sums[0, t] += weight[t] if weight[t] == weight[t] else 0.0
        weight[t] = weight[t] if speaks else 0.0
        sums[1, t] += weight[t]
        sums[2, t] += 1.0 if speaks else 0.0


@inner
def _add_prior(score: Array, sums: Array, base: Array, linked: Array, has_prior: bool) -> None:
    """score += ln ν + (1 − Σ wᵢ) T(P₀). A geometric mean makes up for its missing sources."""
    for t in range(TILE):
        given, used = sums[0, t], sums[1, t]
        mean = (abs(given - 1) < MEAN_TOLERANCE) & (not has_prior)
        scale = given / used if mean & (used > 0) else 1.0
        sums[2, t] = 0.0 if mean & (used == 0) else sums[2, t]
        sums[0, t], sums[1, t] = scale, 1 - scale * used
    for k in range(score.shape[0]):
        for t in range(TILE):
            score[k, t] = sums[0, t] * score[k, t] + base[k, t] + sums[1, t] * linked[k, t]


@inner
def _invert_link(link: int, score: Array, q: Array, best: Array, level: Array) -> None:
    """The probabilities, up to a factor in each cell that keeps the largest near 1."""
    real = q.dtype.type
    for t in range(TILE):
        best[t] = -np.inf
    for k in range(q.shape[0]):
        for t in range(TILE):
            best[t] = score[k, t] if score[k, t] > best[t] else best[t]
    if link == _LOG:  # eq. 36: the softmax
        for k in range(q.shape[0]):
            for t in range(TILE):
                power = exp2(real(score[k, t] - best[t]))
                q[k, t] = power if score[k, t] > -np.inf else real(0)
        return
    for t in range(TILE):  # eq. 28: O / (1 + O), divided by the best odds if those are below 1
        best[t] = best[t] if best[t] < 0 else 0.0
        level[t] = exp2(real(best[t]))
    for k in range(q.shape[0]):
        for t in range(TILE):
            share = real(1) / (exp2(real(best[t] - score[k, t])) + level[t])
            q[k, t] = share if score[k, t] > -np.inf else real(0)


@inner
def _sum_facies(q: Array, total: Array) -> None:
    for t in range(TILE):
        total[t] = 0
    for k in range(q.shape[0]):
        for t in range(TILE):
            total[t] += q[k, t]


@inner
def _judge(total: Array, voices: Array, active: Array, state: Array, how: Settings) -> int:
    """Set the state of each cell, and count the conflicts."""
    conflicts = 0
    silent = np.uint8(PRIOR_ONLY if how.has_mask else MISSING)
    empty = silent if how.link == _IDENTITY else np.uint8(CONFLICT)
    for t in range(TILE):
        verdict = np.uint8(POOLED) if total[t] > 0 else empty
        verdict = verdict if voices[t] > 0 else silent
        verdict = verdict if active[t] > 0 else np.uint8(MISSING)
        state[t] = verdict
        conflicts += verdict == CONFLICT
    return conflicts


@inner
def _normalize(q: Array, total: Array, state: Array, prior: Array) -> None:
    for t in range(TILE):
        total[t] = q.dtype.type(np.nan) if state[t] == MISSING else total[t]
    for k in range(q.shape[0]):
        for t in range(TILE):
            share, fallback = q[k, t] / total[t], prior[k, t]
            q[k, t] = fallback if state[t] == PRIOR_ONLY else share


@inner
def _link_prior(
    link: int, p: Array, prior: Array, base: Array, linked: Array, log_nu: Array, spare: Array
) -> None:
    """From the checked prior in `p`: `prior` normalized, `linked` = T(P₀), `base` = ln ν."""
    row = base[0]
    for t in range(TILE):
        row[t] = 0.0
    for k in range(p.shape[0]):
        for t in range(TILE):
            row[t] += p[k, t]
    for k in range(p.shape[0]):
        for t in range(TILE):
            prior[k, t] = p[k, t] / row[t]
    if link > _LOG:
        _to_odds(p, spare[1:], spare[0])
    for k in range(p.shape[0]):
        for t in range(TILE):
            linked[k, t] = log2(p[k, t])
            base[k, t] = -np.inf if p[k, t] == 0 else log_nu[k]


@kernel
def pool_cells(at: Operands, n_cells: int, log_nu: Array, how: Settings, like: Array) -> Any:
    """Pool `n_cells` cells in the type of `like`.

    Returns (-1, -1), or the first faulty (source, cell), where the prior follows the sources.
    """
    n_sources, n_facies = at.sources.shape[0], log_nu.size
    cubes, rows = np.zeros((2, n_facies, TILE), like.dtype), np.zeros((4, TILE), like.dtype)
    scores, sums = np.zeros((3, n_facies, TILE)), np.zeros((4, TILE))
    spare, flags = np.zeros((n_facies + 1, TILE), like.dtype), np.zeros((2, TILE), np.uint8)
    p, prior, score, base, linked = cubes[0], cubes[1], scores[0], scores[1], scores[2]
    total, work, active, floors = rows[0], rows[1], rows[2], rows[3]
    weights, weight, voices, others = sums[3:], sums[3], sums[2], spare[1:]
    mask, states, state = flags[:1], flags[1:], flags[1]
    for start in range(0, n_cells, TILE):
        count = min(TILE, n_cells - start)
        load(at.mask, start, count, mask)
        for t in range(TILE):
            active[t], floors[t] = mask[0, t], how.floor
        if at.prior[2] != 0 or start == 0:
            load(at.prior, start, count, p)
            for t in range(TILE):  # a constant prior is checked once, for all the tiles
                floors[t] = active[t] if at.prior[2] != 0 else 1
            cell = _check(p, total, work, floors, how.normalize)
            if cell >= 0:
                return n_sources, start + cell
            _link_prior(how.link, p, prior, base, linked, log_nu, spare)
        for t in range(TILE):
            active[t] = active[t] if prior[0, t] == prior[0, t] else 0
            floors[t] = how.floor
        for softening in range(2):
            _clear(score, n_facies)
            _clear(sums, 3)
            for i in range(n_sources):
                load(at.sources[i], start, count, p)
                load(at.weights[i], start, count, weights)
                cell = _check(p, total, work, active, how.normalize)
                if cell >= 0:
                    return i, start + cell
                _abstain(weight, total, sums)
                if softening or how.floor > 0:
                    _raise_to_floor(p, total, floors, work)
                if how.link == _IDENTITY:
                    _add_probabilities(score, p, total, weight)
                    continue
                if how.link != _LOG:
                    _to_odds(p, others, work)
                _add_logarithms(score, p, weight)
            if how.link == _IDENTITY:
                _copy(score, p)
            else:
                _add_prior(score, sums, base, linked, how.has_prior)
                _invert_link(how.link, score, p, weight, work)
            _sum_facies(p, total)
            if softening or not _judge(total, voices, active, state, how) or not how.soften:
                break
            for t in range(TILE):
                floors[t] = SOFT_FLOOR if state[t] == CONFLICT else floors[t]
        _normalize(p, total, state, prior)
        store(at.pooled, start, count, p)
        store(at.state, start, count, states)
    return -1, -1


@inner
def _clear(rows: Array, count: int) -> None:
    for k in range(count):
        for t in range(TILE):
            rows[k, t] = 0


@inner
def _copy(score: Array, q: Array) -> None:
    for k in range(q.shape[0]):
        for t in range(TILE):
            q[k, t] = score[k, t]
