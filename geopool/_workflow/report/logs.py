"""Each well's blocked log beside the prediction that was made without it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._fitting.compare import Comparison
from geopool._workflow.report import verdict
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.drawing.axes import Axis, count
from geopool._workflow.report.drawing.pictures import png
from geopool.plot._slices import Slice

_MOST_WELLS = 24
#: In pixels: the log, the gap, the prediction, and the greatest height.
_LOG, _GAP, _PREDICTION, _MOST_ROWS = 25, 5, 70, 300


def draw_logs(
    data: ReportData, outcome: Comparison, palette: Sequence[str]
) -> dict[str, Any] | None:
    """From the well where the pool gains least to where it gains most, evenly if there are many."""
    wells = data.wells
    if data.grid.sizes.get("z", 1) == 1:
        return None
    back = np.argsort(wells.in_order_of(outcome))
    ours, prior = (verdict.losses(outcome, row)[0][back] for row in (data.row, "prior"))
    numbers, groups, sizes = np.unique(wells.wells, return_inverse=True, return_counts=True)
    ranked = np.argsort(np.bincount(groups, prior - ours) / sizes, kind="stable")
    chosen = ranked[np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_WELLS)).astype(int)]
    plane = Slice(geo.blank(data.grid), geo.axes_of(data.grid)[-1], "z")
    levels, (bottom, top) = plane.grid["z"].values[wells.cells["z"]], plane.limits("z")
    down, label = levels * np.sign(bottom - top), Axis.of(plane, "z").label
    levels = count(plane.grid, "z", levels) if plane.in_index_space() else levels
    panels = []
    for group in chosen:
        own = _along(np.flatnonzero(groups == group), down, wells.rows)
        shown = own[np.linspace(0, len(own) - 1, min(len(own), _MOST_ROWS)).astype(int)]
        log = _stack(wells.fractions[:, shown], _LOG)
        predicted = _stack(outcome.predictions[data.row][:, back[shown]], _PREDICTION)
        marks = np.unique(np.linspace(0, len(shown) - 1, 4).astype(int))
        ticks = [(round(100 * (m + 0.5) / len(shown), 1), f"{levels[shown[m]]:.5g}") for m in marks]
        pixels = np.hstack([log, np.full((len(shown), _GAP), len(palette)), predicted])
        panels.append(
            {"name": wells.names.get(numbers[group], f"Site {group + 1}"), "up": Axis(label, ticks)}
            | {"url": png(pixels, [*palette, "#ffffff"])}
            | {"brier": ours[own].mean(), "prior": prior[own].mean()}
        )
    across = Axis("", [(_LOG / 2, "log"), (100 - _PREDICTION / 2, "predicted")])
    return {"panels": panels, "count": len(numbers), "across": across}


def _along(cells: Array, down: Array, rows: Array) -> Array:
    """From the top down; a well that runs along the layers keeps the order of its samples."""
    if len(cells) > 2 * len(np.unique(down[cells])):
        return cells[np.argsort(rows[cells], kind="stable")]
    return cells[np.lexsort((rows[cells], down[cells]))]


def _stack(shares: Array, width: int) -> Array:
    """A row of pixels for each cell, in which each facies has its share."""
    ends = shares.cumsum(axis=0)[:-1, :, np.newaxis]
    return np.asarray((ends < (np.arange(width) + 0.5) / width).sum(axis=0))
