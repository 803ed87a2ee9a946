"""Experimental indicator variograms, along the axes of a covariance model."""

import math
from collections.abc import Iterator

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kriging import correlogram
from geopool.sources._curves import Variogram
from geopool.sources._kriging.covariance import Covariance
from geopool.sources._points import ModelGrid, WellPoints

_MOST_SAMPLES, _CLASSES = 1500, 10
#: A pair counts for a direction within this angle of it.
_TOLERANCE = math.radians(30)


def variograms(
    known: WellPoints, residuals: Array, model: Covariance, model_grid: ModelGrid, label: str = ""
) -> Iterator[Variogram]:
    """Of the residuals (n, facies) within zones, summed over the facies and over their sill."""
    rows = np.random.default_rng(0).permutation(len(known))[:_MOST_SAMPLES]
    known, residuals = known[rows], residuals[rows]
    one, other = np.triu_indices(len(known), 1)
    within = known.zones[one] == known.zones[other]
    one, other, at = one[within], other[within], model.metric(known.xyz)
    east, north, up = at[:, one] - at[:, other]
    sill = max(float((residuals**2).sum()) / max(len(known), 1), 1e-12)
    halves = ((residuals[one] - residuals[other]) ** 2).sum(axis=1) / (2 * sill)
    level = np.abs(known.xyz[2, one] - known.xyz[2, other]) <= model_grid.steps.get("z", 0) / 2
    distances = np.hypot(east, north)
    # The model's longest range lies along the eigenvector with the least eigenvalue.
    for x, y in np.linalg.eigh(model.rounding[:2] @ model.rounding[:2].T)[1].T:
        chosen = level & (np.abs(east * x + north * y) >= math.cos(_TOLERANCE) * distances)
        title = f"{label}azimuth {model.azimuth_of(math.atan2(y, x), model_grid):.0f}°"
        scale = float(np.linalg.norm(np.array([x, y, 0]) @ model.rounding))
        yield from _classes(
            title, model.metric.unit, distances[chosen], halves[chosen], model, scale
        )
    if "z" in model_grid.axes:
        chosen = (known.wells[one] == known.wells[other]) & ~level
        lags, scale = np.abs(up[chosen]), float(np.linalg.norm(model.rounding[2]))
        yield from _classes(
            f"{label}vertical", model.metric.z_unit, lags, halves[chosen], model, scale
        )


def _classes(
    title: str, unit: str | None, lags: Array, halves: Array, model: Covariance, scale: float
) -> Iterator[Variogram]:
    if not lags.any():
        return
    longest = float(np.quantile(lags, 0.6)) or float(lags.max())
    near = lags <= longest
    classes = np.minimum((lags[near] / longest * _CLASSES).astype(int), _CLASSES - 1)
    pairs = np.bincount(classes)
    means = [
        np.bincount(classes, each[near])[pairs > 0] / pairs[pairs > 0] for each in (lags, halves)
    ]
    fine = np.linspace(0, longest, 60)
    curve = 1 - correlogram(model.table, fine * scale)
    yield Variogram(title, unit or "grid units", means[0], means[1], pairs[pairs > 0], fine, curve)
