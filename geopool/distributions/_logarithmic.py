"""The logarithmic pool, eq. 9.2 of Clemen and Winkler (2007): f ∝ ∏ fᵢ to the power wᵢ.

Between two neighboring knots of the sources, every density is a piece of a normal or a uniform
one. So is the product, which is therefore integrated and inverted without any quadrature.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from geopool._core.arrays import Array
from geopool._core.cdf import LOG_ROOT_TWO_PI, NARROW, Curves, pick, search, with_densities


def _log_between(a: Array, b: Array) -> Array:
    """ln(Φ(b) − Φ(a)), taken in the lower tail, where it keeps its digits."""
    upper = a + b > 0
    top = log_ndtr(np.where(upper, -a, b))
    return np.asarray(top + np.log(-np.expm1(log_ndtr(np.where(upper, -b, a)) - top)))


def _interpolate(rows: Array, j: Array, share: Array) -> Array:
    """The point at a share of the way through the interval j of each row."""
    return np.asarray(pick(rows, j) + share * pick(np.diff(rows), j))


@dataclass(frozen=True)
class Product:
    """A density that is a standard normal one from `start` to `stop` between each two edges."""

    edges: Array
    #: NaN in a cell where no value is possible for all the sources.
    cumulative: Array
    start: Array
    stop: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, sources: Sequence[Curves], weights: Array) -> "Product":
        """The normalized product. A source with weight 0 takes no part in that cell."""
        sources = with_densities(sources)
        used = [np.where(weights[:, [i]] > 0, s.x, np.nan) for i, s in enumerate(sources)]
        edges = np.fmax.accumulate(np.sort(np.hstack(used), axis=1), axis=1)
        width = np.diff(edges)
        middle = edges[:, :-1] + width / 2
        log_density, precision, shift = np.zeros((3, *middle.shape))
        for weight, source in zip(weights.T[:, :, None], sources, strict=True):
            local = source.local(middle)
            curved = (weight > 0) & (local.slope > 0)
            log_density += np.where(weight > 0, weight * local.log_density, 0)
            precision += np.where(curved, weight * local.slope**2, 0)
            shift += np.where(curved, weight * local.slope * local.score, 0)
        # Complete the square: precisions add, and the center is their weighted mean.
        rate = np.sqrt(precision)
        center = np.where(rate > 0, shift / rate, 0)
        start, stop = center - rate * width / 2, center + rate * width / 2
        curve = center**2 / 2 + LOG_ROOT_TWO_PI - np.log(rate) + _log_between(start, stop)
        log_mass = log_density + np.where(stop - start > NARROW, curve, np.log(width))
        log_mass[width == 0] = -np.inf
        # Subtract the maximum: distant sources give masses that underflow.
        mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
        cumulative = np.pad(mass.cumsum(axis=1), ((0, 0), (1, 0)))
        return cls(edges, cumulative / cumulative[:, -1:], start, stop)

    @np.errstate(all="ignore")
    def cdf(self, at: Array) -> Array:
        """The probability of each point or less."""
        j = search(self.edges, at, inclusive=True)
        left, a, b = pick(self.edges, j), pick(self.start, j), pick(self.stop, j)
        along = np.where(at > left, np.minimum((at - left) / pick(np.diff(self.edges), j), 1), 0)
        curve = np.exp(_log_between(a, a + along * (b - a)) - _log_between(a, b))
        share = np.where(b - a > NARROW, curve, along)
        return _interpolate(self.cumulative, j, share)

    @np.errstate(all="ignore")
    def quantile(self, levels: Array) -> Array:
        """The smallest value at which the probability reaches each level."""
        j = search(self.cumulative, np.maximum(levels, 1e-300), inclusive=False)
        a, b = pick(self.start, j), pick(self.stop, j)
        share = (levels - pick(self.cumulative, j)) / pick(np.diff(self.cumulative), j)
        # Mirror upper-tail intervals, since Φ rounds to 1 there but ln Φ(−z) keeps its digits.
        side = np.where(a + b > 0, -1, 1)
        log_p = np.logaddexp(
            np.log1p(-share) + log_ndtr(side * a), np.log(share) + log_ndtr(side * b)
        )
        along = np.where(b - a > NARROW, (side * ndtri_exp(log_p) - a) / (b - a), share)
        return _interpolate(self.edges, j, np.clip(along, 0, 1))
