"""Estimates the covariance of the indicators from the wells, overall and in each zone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kriging import krige, tabulate
from geopool._core.spatial.neighbors import Tree, with_zones
from geopool._geometry.metric import Metric
from geopool._geometry.units import METERS, conversion
from geopool.sources._kriging.covariance import Covariance, turned
from geopool.sources._points import ModelGrid, WellPoints

_MOST_TARGETS = 1200
_NEIGHBORS, _PER_WELL, _IN_OWN_WELL = 12, 3, 4
#: The odds that a log, of at least so many cells, has nothing to do with the wells around it.
_ODD_WELL, _FEWEST_IN_LOG = 0.01, 4
_DRAWS = 40
#: The chance that an anisotropy which fits the samples does not hold away from them.
_ROUND = 0.25
#: A zone's parameters stray from the common ones by this share of the spread that those may have.
_ZONE_SPREAD = 0.5
#: A zone with fewer samples has the common model.
_FEWEST_IN_ZONE = 20


@dataclass(frozen=True)
class _Stable:
    """The correlation (1 − nugget) exp(−rᵅ). An α below 1 mixes short ranges with long ones."""

    major: float
    minor: float
    vertical: float
    angle: float
    alpha: float
    nugget: float

    @classmethod
    def of(cls, free: Array) -> "_Stable":
        """From numbers that may take any value, and are 0 for a round exponential."""
        length, vertical, along, across, shape, nugget = free
        stretch = math.hypot(along, across) / 2
        return cls(
            math.exp(length + stretch),
            math.exp(length - stretch),
            math.exp(vertical),
            math.atan2(across, along) / 2,
            0.3 + 0.9 / (1 + math.exp(-shape) * 2 / 7),
            1 / (1 + math.exp(-nugget)),
        )

    def covariance(self, size: int = 2**14) -> Covariance:
        table = tabulate(lambda r: (1 - self.nugget) * np.exp(-(r**self.alpha)), size)
        return Covariance(turned(self.angle) / [self.major, self.minor, self.vertical], table)

    def correlation(self, lags: Array) -> Array:
        """At lags (n, 3)."""
        rounded = lags @ turned(self.angle) / [self.major, self.minor, self.vertical]
        return np.asarray(
            (1 - self.nugget) * np.exp(-(np.linalg.norm(rounded, axis=1) ** self.alpha))
        )

    def lags(self) -> Array:
        """Lags (n, 3) that span its ranges: in six directions on the map, and vertically."""
        turns = np.arange(6) * np.pi / 6
        directions = np.vstack([np.c_[np.cos(turns), np.sin(turns), 0 * turns], [0, 0, 1]])
        directions = directions * [self.major, self.minor, self.vertical] @ turned(self.angle).T
        return np.vstack([r * directions for r in (0.05, 0.15, 0.4, 0.8, 1.5, 3)])

    def ranges(self, volume: bool, metric: Metric) -> str:
        """The practical ranges, in words."""
        along, across, vertical = (
            f"{float(f'{length * 3 ** (1 / self.alpha):.3g}'):g}"
            for length in (self.major, self.minor, self.vertical)
        )
        unit, z_unit = metric.unit or "grid units", metric.z_unit or metric.unit or "grid units"
        azimuth = round(90 - math.degrees(self.angle)) % 180
        text = f"ranges of {along} {unit} along azimuth {azimuth}, {across} {unit} across"
        return text + f" and {vertical} {z_unit} vertically" * volume

    def as_gstools(self, volume: bool, metric: Metric) -> str:
        """The model as it can be passed back."""
        lengths = [self.major, self.minor, self.vertical][: 2 + volume]
        if volume and not metric.is_plain and metric.z_unit in METERS and metric.unit in METERS:
            lengths[2] *= conversion(metric.z_unit, metric.unit)
        return (
            f"Stable(dim={len(lengths)}, var={1 - self.nugget:.3g}, nugget={self.nugget:.3g}, "
            f"alpha={self.alpha:.3g}, len_scale=[{', '.join(f'{n:.4g}' for n in lengths)}], "
            f"angles={self.angle:.3g})" + ("" if metric.is_plain else f" in {metric.unit or 'm'}")
        )


def estimate(
    known: WellPoints, residuals: Array, model_grid: ModelGrid
) -> dict[float | None, Covariance]:
    """The common model under None, and that of each zone which has enough samples."""
    metric, volume = model_grid.metric, "z" in model_grid.axes
    count = known.effective_count()
    known = replace(known, xyz=metric(known.xyz))
    tiny = 1e-3 * np.ptp(known.xyz, axis=1).max() if len(known) > 1 else 1.0
    cell = np.where([a in model_grid.steps for a in "xyz"], metric.sizes(model_grid.steps), tiny)
    start, spread = _expectation(known, cell)
    common = _average(_Data(known, residuals, count, _MOST_TARGETS, metric), start, spread, 2)
    found = _Stable.of(common)
    text = f"estimated {found.ranges(volume, metric)}, which is {found.as_gstools(volume, metric)}"
    models: dict[float | None, tuple[_Stable, str]] = {None: (found, text)}
    zones, sizes = np.unique(known.zones, return_counts=True)
    for zone, size in zip(zones, sizes, strict=True):
        if _FEWEST_IN_ZONE <= size < len(known):
            rows, targets = known.zones == zone, max(300, _MOST_TARGETS * size // len(known))
            data = _Data(known[rows], residuals[rows], count, targets, metric)
            own = _Stable.of(_average(data, common, _ZONE_SPREAD * spread, 1))
            models[zone] = (
                own,
                f"in zone {model_grid.zone_name(zone)}, {own.ranges(volume, metric)}",
            )
    return {
        zone: replace(model.covariance(), description=text).in_space_of(metric)
        for zone, (model, text) in models.items()
    }


@dataclass(frozen=True)
class _Data:
    #: In true position.
    known: WellPoints
    residuals: Array
    effective_count: float
    most_targets: int
    metric: Metric

    def covariance(self, parameters: Array, size: int) -> Covariance:
        model = _Stable.of(parameters).covariance(size).in_space_of(self.metric)
        return replace(model, metric=Metric())


class _Posterior:
    """Of the parameters, in units of their spread, by a Vecchia likelihood.

    Each sample is kriged from the wells before it, in a random order, which tells the horizontal
    ranges. It is kriged again from the samples before it in its own well, for the vertical one.
    """

    def __init__(self, data: _Data, start: Array, spread: Array, near: Array) -> None:
        self.data, self.start, self.spread = data, start, spread
        # The neighbors are those under the model `near`.
        self.trials = _trials(data, data.covariance(start + spread * near, 2))
        squares = (data.residuals**2).sum(axis=1)
        self.residuals = data.residuals / math.sqrt(squares.mean())

    def _gains(self, free: Array) -> Iterator[Array]:
        """For each trial: by how much the log-likelihood of each sample beats no correlation."""
        model = self.data.covariance(self.start + self.spread * free, 2**9)
        points = model.points(self.data.known.xyz, self.data.known.zones)
        for trial in self.trials:
            own = self.residuals[trial.rows].T
            guess, variance = krige(
                points, self.residuals, model.table, points[trial.rows], trial.near
            )
            variance = variance + 1e-3
            misses = ((own - guess) ** 2).sum(axis=0) / variance - (own**2).sum(axis=0)
            yield -trial.weight * (np.log(variance) + misses) / 2

    def loss(self, free: Array) -> float:
        """Minus its logarithm. A well may be unlike its neighbors, as across a fault."""
        total = free @ free / 2
        for trial, gains in zip(self.trials, self._gains(free), strict=True):
            by_well = np.bincount(trial.wells, gains)
            odd = np.where(np.bincount(trial.wells) < _FEWEST_IN_LOG, -np.inf, math.log(_ODD_WELL))
            total -= trial.share * np.logaddexp(by_well, odd).sum()
        return float(total)

    def draws(self, mode: Array) -> tuple[Array, Array]:
        """Parameters and their weights, by importance sampling around the mode."""
        steps = np.eye(len(mode)) * 0.5
        middle = self.loss(mode)
        bends = [(self.loss(mode + s) + self.loss(mode - s) - 2 * middle) / 0.25 for s in steps]
        noise = np.random.default_rng(0).normal(size=(_DRAWS // 2, len(mode)))
        noise = np.vstack([noise, -noise]) / noise.std(axis=0)
        free = mode + noise / np.sqrt(np.maximum(bends, 1))
        logs = (noise**2).sum(axis=1) / 2 - [self.loss(each) for each in free]
        weights = np.exp(logs - logs.max())
        # Truncated, so that no one draw decides (Ionides, 2008).
        weights = np.minimum(weights, weights.mean() * math.sqrt(_DRAWS) / 2)
        return self.start + self.spread * free, weights / weights.sum()


def _average(data: _Data, start: Array, spread: Array, rounds: int) -> Array:
    """The parameters of the model that is nearest to the mean of the plausible correlations.

    That mean, and not the likeliest correlation, gives the best linear estimate.
    """
    from scipy.optimize import least_squares, minimize

    if len(data.known) <= 2 or not data.residuals.any():
        return start
    free = np.zeros(6)
    # An earlier round only finds the neighbors for the last, so fewer samples and steps serve.
    for share, steps in ((4, 3), (1, 20))[-rounds:]:
        options = {"maxiter": steps, "ftol": 1e-4, "eps": 1e-4}
        some = replace(data, most_targets=data.most_targets // share)
        posterior, bounds = _Posterior(some, start, spread, free), [(-4, 4)] * 6
        free = minimize(posterior.loss, free, method="L-BFGS-B", bounds=bounds, options=options).x
    mode = start + spread * free
    lags = _Stable.of(mode).lags()
    draws, weights = posterior.draws(free)
    draws = np.vstack([draws, draws * [1, 1, 0, 0, 1, 1]])
    weights = np.r_[(1 - _ROUND) * weights, _ROUND * weights]
    mean = weights @ [_Stable.of(each).correlation(lags) for each in draws]

    def misfit(change: Array) -> Array:
        return np.append(_Stable.of(mode + change).correlation(lags) - mean, change / 100)

    return np.asarray(mode + least_squares(misfit, np.zeros(6)).x)


def _expectation(known: WellPoints, cell: Array) -> tuple[Array, Array]:
    """The mean and the spread of the parameters before any facies is seen.

    That is a round exponential with little nugget, whose length is near the spacing of the wells.
    """
    extent = np.maximum(np.ptp(known.xyz, axis=1) if len(known) else 0, cell)
    width = max(np.hypot(*extent[:2]) / math.sqrt(2), 10 * cell[:2].max())
    spacing = width / math.sqrt(max(len(np.unique(known.wells)), 25))
    lengths = np.log([0.7 * spacing, max(extent[2] / 20, cell[2])])
    return np.array([*lengths, 0, 0, 0, -2.7]), np.array([1, 1.5, 0.35, 0.35, 1, 1])


@dataclass(frozen=True)
class _Trial:
    """Some samples, each to be kriged from its neighbors."""

    rows: Array
    near: Array
    #: Of the rows, numbered from 0.
    wells: Array
    #: How much each sample counts, and how much the whole trial does.
    weight: float
    share: float


def _trials(data: _Data, model: Covariance) -> list[_Trial]:
    known, count = data.known, len(data.known)
    rng, points = np.random.default_rng(0), model.points(known.xyz, known.zones)
    wells = np.unique(known.wells, return_inverse=True)[1]
    rows = np.sort(rng.permutation(count)[: data.most_targets])
    own = np.unique(wells[rows], return_inverse=True)[1]
    # Few samples go in both directions, so that the order matters less.
    directions = 2 if count < data.most_targets / 2 else 1
    weight = data.effective_count * count / len(rows)
    searches = [(points, rng.permutation(wells.max() + 1)[wells], _NEIGHBORS, _PER_WELL)]
    if data.effective_count < 1:
        apart = with_zones(points[:, :3], known.zones * (wells.max() + 1) + wells)
        searches.append((apart, rng.permutation(count), _IN_OWN_WELL, _IN_OWN_WELL))
    trials = []
    for places, rank, neighbors, per_well in searches:
        tree = Tree.of(places)
        for order in (rank, rank.max() - rank)[:directions]:
            barred = order, order[rows], np.full(len(rows), count)
            near = tree.nearest(places[rows], neighbors, wells, per_well, barred)
            trials.append(_Trial(rows, near, own, weight, 1 / directions))
    return trials
