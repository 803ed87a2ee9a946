"""Calibration curves and proportions, as SVG coordinates in a square of 100 whose y runs down."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.fitting import scores
from geopool._core.fitting.scores import binomial_band
from geopool._fitting.compare import UNFITTED, Comparison
from geopool._workflow.report.drawing.axes import Axis
from geopool._workflow.report.slices import WellCells
from geopool._workflow.report.statistics import CubeStatistics
from geopool.plot._slices import Slice

#: A bin with fewer well cells is left out of a curve.
FEWEST_IN_BIN = 5


def calibration(outcome: Comparison, row: str, best: str) -> dict[str, Any]:
    """For each facies, the curves of the pool, the best source and unfitted Tau."""
    p, observed = outcome.predictions[row], outcome.observed
    bins = 10 if p.shape[1] >= 400 else 5
    alone = (outcome.table["kind"] == "source").sum() == 1
    rows = {"pool": row, "source": best} | ({} if alone else {"tau": UNFITTED})
    curves = {
        kind: np.array(scores.curves(scores.sums(outcome.predictions[n], observed, bins), len(p)))
        for kind, n in rows.items()
    }
    panels = []
    for k in range(len(p)):
        kept = {kind: c[:, k, c[0, k] >= FEWEST_IN_BIN] for kind, c in curves.items()}
        count, said, seen = kept["pool"]
        alike = _redundancy(p[k], observed[k], outcome.wells, bins)
        low, high = binomial_band(said, count / alike[curves["pool"][0, k] >= FEWEST_IN_BIN])
        radii = 1 + 2.2 * np.sqrt(count / p.shape[1])
        panels.append(
            {
                "lines": {kind: points(c[1], 1 - c[2]) for kind, c in kept.items()},
                "band": points(np.r_[said, said[::-1]], 1 - np.r_[low, high[::-1]]),
                "dots": list(zip(said, seen, count.astype(int), radii, strict=True)),
                "outside": int(np.count_nonzero((seen < low - 1e-9) | (seen > high + 1e-9))),
                "cells": int(np.count_nonzero(observed[k])),
            }
        )
    return {"panels": panels, "best": best, "alone": alone, "fewest": FEWEST_IN_BIN}


def _redundancy(p: Array, happened: Array, wells: Any, bins: int) -> Array:
    """For each bin, how many of its cells count as one independent observation.

    This is Kish's design effect, with one correlation for all pairs in the same well and bin.
    """
    at = np.clip(np.ceil(p * bins - 1e-6), 1, bins).astype(np.intp) - 1
    groups = np.unique(wells * bins + at, return_inverse=True)[1]
    misses = happened - p
    others, squares = np.bincount(groups)[groups] - 1, np.square(misses)
    products = np.square(np.bincount(groups, misses)).sum() - squares.sum()
    correlation = np.clip(products / max(others @ squares, 1e-12), 0, 1)
    company = np.bincount(at, others, bins) / np.maximum(np.bincount(at, minlength=bins), 1)
    return np.asarray(1 + correlation * company)


def points(x: Array, y: Array) -> str:
    """The points of a polyline, from coordinates between 0 and 1."""
    return " ".join(f"{100 * a:.1f},{100 * b:.1f}" for a, b in zip(x, y, strict=True))


def differ(counted: Array, by_volume: Array) -> bool:
    """Whether weighing by volume changes a proportion enough to show."""
    return bool(by_volume.any() and np.abs(shares(counted) - shares(by_volume)).max() >= 0.001)


def shares(counts: Array) -> Array:
    """Counts over their sum along the first axis; 0 where there are none."""
    total = counts.sum(axis=0)
    return np.asarray(counts / np.where(total > 0, total, np.inf))


def proportions(
    found: CubeStatistics, wells: WellCells, names: Sequence[str]
) -> list[dict[str, Any]]:
    """The share of each facies in the wells, the prior, the pool and each source."""
    pool, *sources, prior = found.sums.sum(axis=2)
    counts = wells.fractions.sum(axis=1)
    rows = [("Wells", counts, True)] * bool(len(wells)) + [("Prior", prior, True)]
    rows += [("Pool", pool, True)]
    rows += [("By volume", found.by_volume, True)] * differ(pool, found.by_volume)
    rows += [(name, sums, False) for name, sums in zip(names, sources, strict=True)]
    return [{"name": name, "shares": shares(sums), "main": main} for name, sums, main in rows]


def by_layer(found: CubeStatistics, wells: WellCells, cube: xr.DataArray) -> dict[str, Any] | None:
    """Vertical proportion curves of the wells, the prior and the pool: a polygon per facies."""
    if cube.sizes.get("z", 1) == 1:
        return None
    plane, bands = Slice(geo.blank(cube), geo.axes_of(cube)[-1], "z"), found.bands
    bottom, top = plane.limits("z")
    edges = geo.edges(cube["z"])[np.r_[0, np.flatnonzero(np.diff(bands)) + 1, len(bands)]]
    heights = np.repeat((edges - top) / (bottom - top), 2)[1:-1]
    counts = np.zeros(found.sums.shape[1:])
    np.add.at(counts.T, bands[wells.cells["z"]], wells.fractions.T)
    tables = {"Wells": counts} if len(wells) else {}
    panels = []
    for title, sums in (tables | {"Prior": found.sums[-1], "Pool": found.sums[0]}).items():
        # Each polygon reaches from the left edge, and the next one is drawn behind it.
        ends = np.repeat(shares(sums).cumsum(axis=0), 2, axis=1)
        y = np.r_[heights[0], heights, heights[-1]]
        panels.append((title, [points(np.r_[0, end, 0], y) for end in ends]))
    across = Axis("proportion", [(0, "0"), (50, "0.5"), (100, "1")])
    together = int(np.count_nonzero(bands == 0))
    return {"panels": panels, "across": across, "up": Axis.of(plane, "z"), "together": together}
