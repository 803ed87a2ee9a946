"""Eq. 33 in plain NumPy, for a job that is over before numba would have loaded `kernel`.

It takes constant weights and a constant prior, and sources with gaps and zeros. Whatever else it
meets it leaves to the kernel, which alone reports bad input and settles conflicts.
"""

from collections.abc import Sequence
from contextvars import ContextVar

import numpy as np

from geopool._core.arrays import Array
from geopool._core.pooling.rules import MEAN_TOLERANCE, SUM_TOLERANCE, Link

#: Set by a process that pools once. The two ways round differently, so the library keeps to one.
SMALL_JOB: ContextVar[bool] = ContextVar("small job", default=False)
#: Limits are narrowed by this, so that the kernel decides whatever rounding could decide.
_MARGIN = 1e-4
#: Near the ends of float32 the kernel clamps its logarithms and powers.
_TINY = 1e-30


def pool_small(
    sources: Sequence[Array],
    weights: Sequence[Array],
    prior: Array | None,
    nu: Sequence[float],
    link: Link,
    floor: float,
) -> Array | None:
    """The pooled probabilities in float64, or None if the kernel must have the block."""
    if any(weight.size != 1 or not 0 < weight.item() < np.inf for weight in weights):
        return None
    if prior is not None and not (prior[0].size == 1 and (prior > 0).all() and _is_clean(prior)):
        return None
    given = sum(weight.item() for weight in weights)
    if abs(abs(given - 1) - MEAN_TOLERANCE) < _MARGIN or not all(map(_is_clean, sources)):
        return None
    by_facies = np.reshape(nu, (-1, *(1,) * (sources[0].ndim - 1)))
    score: Array = np.zeros(by_facies.shape)
    used: Array = np.zeros(1)
    with np.errstate(all="ignore"):
        for source, weight in zip(sources, weights, strict=True):
            p = source / source.sum(axis=0, dtype=float)
            present = ~np.isnan(p[0])
            if floor:
                p = np.maximum(p, floor)
                p /= p.sum(axis=0)
            score = score + np.where(present, weight.item() * _linked(p, link), 0)
            used = used + weight.item() * present
        if link == Link.IDENTITY:
            return np.asarray(score / score.sum(axis=0))
        if prior is None and abs(given - 1) < MEAN_TOLERANCE:  # makes up for missing sources
            score, used = score * (given / used), given * (used > 0)
        p0 = np.ones(by_facies.shape) if prior is None else prior.astype(float)
        score += np.log(by_facies) + (1 - used) * _linked(p0 / p0.sum(axis=0), link)
        if link == Link.LOGIT:
            score = -np.logaddexp(0, -score)  # ln (O / (1 + O)), eq. 28
        best = score.max(axis=0)
        shares = np.exp(score - best)
        if (best == -np.inf).any() or ((shares < _TINY) & (score > -np.inf)).any():
            return None
        return np.where(used > 0, shares / shares.sum(axis=0), np.nan)


def _is_clean(p: Array) -> bool:
    """Whether each cell is plainly probabilities, or is missing in every facies."""
    with np.errstate(invalid="ignore"):
        total = p.sum(axis=0, dtype=float)
    valid = (np.abs(total - 1) < SUM_TOLERANCE - _MARGIN) | (total == 0) | np.isnan(p).all(axis=0)
    return len(p) > 1 and bool(valid.all()) and not ((p < _TINY) & (p != 0)).any()


def _linked(p: Array, link: Link) -> Array:
    """T(P). It is minus infinity at a zero, and finite at a one."""
    if link == Link.LOGIT:
        others = np.array([np.delete(p, k, axis=0).sum(axis=0) for k in range(len(p))])
        p = p / np.maximum(others, _TINY**2)
    return p if link == Link.IDENTITY else np.log(p)
