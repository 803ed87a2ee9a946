"""Estimates the covariance of the indicators from the wells, overall and in each zone."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kriging import krige, tabulate
from geopool._core.spatial.neighbors import Tree
from geopool._geometry.metric import Metric
from geopool._geometry.units import METERS, conversion
from geopool.sources._covariance import Covariance, turned
from geopool.sources._points import ModelGrid, WellPoints

_MOST_TARGETS = 1500
_NEIGHBORS, _PER_WELL = 12, 3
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
    common = _maximize(_Data(known, residuals, count, _MOST_TARGETS, metric), start, spread, 2)
    found = _Stable.of(common)
    text = f"estimated {found.ranges(volume, metric)}, which is {found.as_gstools(volume, metric)}"
    models: dict[float | None, tuple[_Stable, str]] = {None: (found, text)}
    zones, sizes = np.unique(known.zones, return_counts=True)
    for zone, size in zip(zones, sizes, strict=True):
        if _FEWEST_IN_ZONE <= size < len(known):
            rows, targets = known.zones == zone, max(300, _MOST_TARGETS * size // len(known))
            data = _Data(known[rows], residuals[rows], count, targets, metric)
            own = _Stable.of(_maximize(data, common, _ZONE_SPREAD * spread, 1))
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


def _maximize(data: _Data, start: Array, spread: Array, rounds: int) -> Array:
    """The parameters of one model for all the facies, by a penalized Vecchia likelihood.

    Each sample is kriged from those before it, in a random order. Samples along one well then tell
    the vertical range, and would drown what little says anything of the horizontal one. So each is
    also kriged from the earlier wells alone.
    """
    from scipy.optimize import minimize

    known, residuals, free = data.known, data.residuals, np.zeros(6)
    scale = float((residuals**2).sum()) / max(len(known), 1)
    for _ in range(rounds if len(known) > 2 and scale > 0 else 0):  # neighbors depend on the model
        trials = _trials(data, data.covariance(start + spread * free, 2))

        def loss(free: Array, trials: Any = trials) -> float:
            model = data.covariance(start + spread * free, 2**10)
            points, total = model.points(known.xyz, known.zones), free @ free / 2
            for rows, near, weight in trials:
                guess, variance = krige(points, residuals, model.table, points[rows], near)
                variance = variance + 1e-3
                misses = ((residuals[rows].T - guess) ** 2).sum(axis=0) / scale
                total += weight * (np.log(variance) + misses / variance).sum() / 2
            return float(total)

        options = {"maxiter": 15, "ftol": 1e-5, "eps": 1e-4}
        free = minimize(loss, free, method="L-BFGS-B", bounds=[(-4, 4)] * 6, options=options).x
    return np.asarray(start + spread * free)


def _expectation(known: WellPoints, cell: Array) -> tuple[Array, Array]:
    """The mean and the spread of the parameters before any facies is seen.

    That is a round exponential with little nugget, whose length is near the spacing of the wells.
    """
    extent = np.maximum(np.ptp(known.xyz, axis=1) if len(known) else 0, cell)
    width = max(np.hypot(*extent[:2]) / math.sqrt(2), 10 * cell[:2].max())
    spacing = width / math.sqrt(max(len(np.unique(known.wells)), 25))
    lengths = np.log([0.7 * spacing, max(extent[2] / 20, cell[2])])
    return np.array([*lengths, 0, 0, 0, -2.7]), np.array([1, 1.5, 0.35, 0.35, 1, 1])


def _trials(data: _Data, model: Covariance) -> list[tuple[Array, Array, float]]:
    """The samples to predict, their neighbors, and how much each counts."""
    known, effective_count = data.known, data.effective_count
    rng, count = np.random.default_rng(0), len(known)
    points = model.points(known.xyz, known.zones)
    wells = np.unique(known.wells, return_inverse=True)[1]
    tree, rows = Tree.of(points), np.sort(rng.permutation(count)[: data.most_targets])
    ranks = [rng.permutation(wells.max() + 1)[wells]] + [rng.permutation(count)] * (
        effective_count < 1
    )
    # Few samples go in both directions, so that the order matters less.
    directions = 2 if count < data.most_targets / 2 else 1
    trials = []
    for order in (each for rank in ranks for each in (rank, rank.max() - rank)[:directions]):
        barred = order, order[rows], np.full(len(rows), count)
        near = tree.nearest(points[rows], _NEIGHBORS, wells, _PER_WELL, barred)
        trials.append((rows, near, effective_count * count / len(rows) / directions))
    return trials
