"""Distribution functions that are known at a few knots, one for each cell.

Between knots, and beyond them, a function is a straight line on normal probability paper. So each
segment is a piece of a normal distribution, and two knots carry a normal one exactly. A segment
that reaches probability 0 or 1 at a finite value is uniform. Equal values are a point mass.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from geopool._core.arrays import Array

Bounds = tuple[float, float]

UNBOUNDED = (-math.inf, math.inf)
LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
#: Over fewer normal scores than this a segment is uniform, and the normal formulas lose digits.
NARROW = 1e-6
#: The width given to a point mass, as a share of the values at hand.
_GRAIN = 1e-9


class Local(NamedTuple):
    """The normal score, log density and slope of a distribution at some points."""

    score: Array
    log_density: Array
    #: The rate of the score along x, or 0 where the distribution is uniform.
    slope: Array


def _dense(values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A writable C-ordered float64 copy, so that numba compiles each kernel only once."""
    return np.array(np.broadcast_to(values, shape), dtype=float, order="C")


def search(rows: Array, at: Array, *, inclusive: bool) -> Array:
    """The interval of each sorted row that holds each of its points, or else the nearest."""
    from geopool._core.cdf_kernels import search_rows

    found = search_rows(_dense(rows, rows.shape), _dense(at, (len(rows), at.shape[-1])), inclusive)
    return np.asarray(np.clip(found - 1, 0, rows.shape[1] - 2))


def pick(rows: Array, index: Array) -> Array:
    """From each row, the entries at its own indices."""
    return np.asarray(rows.take(index + rows.shape[1] * np.arange(len(rows))[:, None]))


def bisect(
    rising: Callable[[Array], Array], target: Array, low: float, high: float, *, steps: int = 52
) -> Array:
    """Solve rising(x) = target by bisection. A missing target gives NaN."""
    # 0 * target gives the shape, and carries the NaNs.
    at: Array = (low + high) / 2 + 0 * target
    for halving in range(2, 2 + steps):
        step = (high - low) / 2**halving
        at += np.where(rising(at) < target, step, -step)
    return at


@dataclass(frozen=True)
class Curves:
    """An array (cells, 3, knots) of values, probabilities and scores. A missing cell is NaN."""

    knots: Array
    #: Segments up to this width are point masses that `with_densities` has spread.
    grain: Array | float = 0.0

    @classmethod
    def through(cls, x: ArrayLike, p: ArrayLike, bounds: Bounds = UNBOUNDED) -> "Curves":
        """The curves through at least two points, with their tails."""
        from geopool._core.cdf_kernels import complete_tails

        n_cells, n_knots = np.broadcast_shapes(np.shape(x), np.shape(p))
        knots = np.empty((n_cells, 3, n_knots + 2))
        knots[:, 0, 1:-1], knots[:, 1, 1:-1] = np.clip(x, *bounds), p
        knots[:, 2, 1:-1] = ndtri(p)
        knots[np.isnan(knots[:, 1, 1]), 0] = np.nan
        complete_tails(knots, *map(float, bounds))
        return cls(knots)

    @classmethod
    def normal(cls, mean: Array, variance: Array) -> "Curves":
        """Normal distributions."""
        scores = np.array([-1.0, 1.0])
        return cls.through(mean[:, None] + np.sqrt(variance)[:, None] * scores, ndtr(scores))

    @property
    def x(self) -> Array:
        return self.knots[:, 0]

    @property
    def present(self) -> Array:
        return np.asarray(~np.isnan(self.knots[:, 0, 0]))

    def cdf(self, at: Array) -> Array:
        """The probability of each point or less. The points are shared, or a row per cell."""
        from geopool._core.cdf_kernels import evaluate

        points = _dense(at, (len(self.knots), at.shape[-1]))
        return evaluate(self.knots, points, points, False)

    def quantile(self, levels: Array) -> Array:
        """The smallest value at which the probability reaches each level."""
        from geopool._core.cdf_kernels import evaluate

        shape = (len(self.knots), levels.shape[-1])
        return evaluate(self.knots, _dense(levels, shape), _dense(ndtri(levels), shape), True)

    def local(self, at: Array) -> Local:
        """The score, density and slope at a row of points per cell."""
        from geopool._core.cdf_kernels import describe

        grains = _dense(self.grain, (len(at),))
        score, log_density, slope = describe(self.knots, np.ascontiguousarray(at), grains)
        flat = slope == 0
        score[flat] = ndtri(np.clip(score[flat], 0, 1))
        return Local(score, log_density, slope)


def stack(sources: Sequence[Curves]) -> Array:
    """The knots (cells, sources, 3, knots). The shorter curves repeat their last."""
    most = max(source.knots.shape[2] for source in sources)
    stacked = np.empty((len(sources[0].knots), len(sources), 3, most))
    for i, source in enumerate(sources):
        own = source.knots.shape[2]
        stacked[:, i, :, :own], stacked[:, i, :, own:] = source.knots, source.knots[:, :, -1:]
    return stacked


def with_densities(sources: Sequence[Curves]) -> list[Curves]:
    """The same distributions, with every point mass spread over one tiny width."""
    from geopool._core.cdf_kernels import spread_atoms

    # One width for all the sources, so that equal point masses still overlap in a product.
    size = np.fmax.reduce([np.abs(source.x[:, [1, -2]]).max(axis=1) for source in sources])
    grain = _GRAIN * np.where(size > 0, size, _GRAIN**2)
    spread = [Curves(source.knots.copy(), grain) for source in sources]
    for source in spread:
        spread_atoms(source.knots, grain)
    return spread


def trimmed_mean(values: Array, shares: Array, trim: float) -> Array:
    """The trimmed mean of values (cells, sources, points): the mean at 0, the median at 0.5."""
    from geopool._core import cdf_kernels

    return cdf_kernels.trimmed_mean(
        np.ascontiguousarray(values), _dense(shares, shares.shape), trim
    )


def invert_pool(
    sources: Sequence[Curves], shares: Array, trim: float, at: Array, *, of_quantiles: bool
) -> Array:
    """The quantiles of a pool of probabilities, or the probabilities of a pool of quantiles."""
    from geopool._core import cdf_kernels

    shape = (len(shares), at.shape[-1])
    points = _dense(at, shape)
    scores = points if of_quantiles else _dense(ndtri(at), shape)
    shares = _dense(shares, shares.shape)
    return cdf_kernels.invert_pool(stack(sources), shares, trim, points, scores, of_quantiles)
