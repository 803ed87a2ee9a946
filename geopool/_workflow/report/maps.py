"""The maps and sections: a small PNG for each, with the wells and the axes in the page itself."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._workflow.report.drawing.axes import Axis, percent, scale_bar, where
from geopool._workflow.report.drawing.labels import font_size, place_labels
from geopool._workflow.report.drawing.pictures import color_ramp, png, shade
from geopool._workflow.report.positions import TrueMap, centers
from geopool._workflow.report.slices import Plane, WellCells
from geopool._workflow.report.statistics import CubeStatistics
from geopool.plot import _style
from geopool.plot._slices import Slice

#: Wells are thinned to one mark in each square of a lattice of this many across and up.
_MARKS = 120
_SECTION_SHAPE = 0.5


def draw(
    found: CubeStatistics,
    planes: Sequence[Plane],
    wells: WellCells,
    names: Sequence[str],
    palette: Sequence[str],
    with_prior: bool,
) -> dict[str, Any]:
    """For each plane: the pool's most likely facies and entropy, and every cube's probabilities."""
    from scipy.special import entr

    shades, glow = color_ramp(_style.PROBABILITY), color_ramp(_style.ENTROPY)
    titles = ["Pool", *names, *["Prior"] * with_prior]
    most, views = math.log(len(palette)), []
    for plane, stored in zip(planes, found.slices, strict=True):
        true = TrueMap.of(plane)
        values = true.warp(stored) if true else stored
        pool = values[0]
        likeliest = np.where(np.isnan(pool[0]), np.nan, pool.argmax(axis=0))
        pictures = {
            "most_likely": png(likeliest, palette),
            "entropy": shade(entr(pool).sum(axis=0) / most, glow),
            "by_facies": [
                [(title, shade(p, shades)) for title, p in zip(titles, values[:, k], strict=False)]
                for k in range(len(palette))
            ],
        }
        marks = _marks(plane.slice, true, wells, palette, plane.slice.reach())
        views.append(pictures | _frame(plane, true, planes) | marks)
    return {
        "views": views,
        "shades": shades[::7],
        "glow": glow[::7],
        "most_entropy": most,
        # The commonest facies is mostly the background, so the page opens on the next one.
        "first": int(np.argsort(-found.sums[0].sum(axis=1), kind="stable")[1]),
        "in_cells": any(plane.slice.in_index_space() for plane in planes),
        "has_wells": bool(len(wells)),
    }


def draw_zones(
    plane: Plane, zones: Sequence[tuple[Array, Array]], wells: WellCells, palette: Sequence[str]
) -> list[dict[str, Any]]:
    """From each zone's mean probabilities and the mask of its well cells: a map for each facies."""
    true, shades = TrueMap.of(plane), color_ramp(_style.PROBABILITY)
    frame = _frame(plane, true, []) | {"title": "Map"}
    return [
        {"pictures": [shade(p, shades) for p in (true.warp(means) if true else means)]}
        | frame
        | _marks(plane.slice, true, wells.where(own), palette, math.inf)
        for means, own in zones
    ]


def _shape(shown: Slice) -> float:
    return round(shown.true_shape() or _SECTION_SHAPE, 4)


def _frame(plane: Plane, true: TrueMap | None, planes: Sequence[Plane]) -> dict[str, Any]:
    own = plane.slice
    shown = true.canvas if true else own
    others = [each.slice for each in planes if each is not plane and own.up == "y"]
    thinned = any(len(set(plane.picks[a])) < own.grid.sizes[a] for a in (own.across, own.up))
    notes = ["not to scale"] * (shown.true_shape() is None) + ["not every cell is shown"] * thinned
    return {
        "title": ("Map" if own.up == "y" else "Section") + where(own),
        "notes": notes + ["north need not be up"] * (own.up == "y" and shown.in_index_space()),
        "shape": _shape(shown),
        "scale": scale_bar(shown),
        "across": Axis.of(shown, own.across),
        "up": Axis.of(shown, own.up),
        "kind": "map" if own.up == "y" else "section",
        "traces": "".join(_trace(own, true, other) for other in others),
    }


def _trace(plane: Slice, true: TrueMap | None, section: Slice) -> str:
    """An SVG path where a section crosses the map."""
    cut, size = str(section.cut), plane.grid.sizes[section.across]
    if true is None:
        at = float(percent(plane, cut, plane.grid[cut].values[section.cell]))
        return f"M{at:.2f} 0V100" if cut == plane.across else f"M0 {at:.2f}H100"
    along = np.linspace(0, size - 1, min(size, 50)).astype(int)
    cells = {section.across: along, cut: 0 * along + section.cell, "z": 0 * along + plane.cell}
    points = zip(*_place(plane, true, cells), strict=True)
    return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points if np.isfinite(x + y))


def _place(plane: Slice, true: TrueMap | None, cells: dict[str, Array]) -> list[Array]:
    """The centers of cells, in percent from the left and from the top."""
    if true is None:
        return [percent(plane, a, plane.grid[a].values[cells[a]]) for a in (plane.across, plane.up)]
    east, north = centers(plane.grid, cells)
    return [percent(true.canvas, "x", east), percent(true.canvas, "y", north)]


def _marks(
    plane: Slice, true: TrueMap | None, wells: WellCells, palette: Sequence[str], reach: float
) -> dict[str, Any]:
    """SVG paths, by color, for the well cells in the plane and for those within reach of it."""
    off = np.abs(wells.cells[plane.cut] - plane.cell) if plane.cut else np.zeros(len(wells))
    rows = np.argsort(off, kind="stable")[: np.count_nonzero(off <= reach)]
    x, y = _place(plane, true, {axis: index[rows] for axis, index in wells.cells.items()})
    kept = np.unique(np.floor(np.array([x, y]) * _MARKS / 100), axis=1, return_index=True)[1]
    dots = np.array(_strokes(plane, x[kept], y[kept], wells.cells[plane.up][rows[kept]]), object)
    facies, beside = wells.facies[rows[kept]], off[rows[kept]] > 0
    marks = [
        (kind, [(color, "".join(dots[own & (facies == k)])) for k, color in enumerate(palette)])
        for kind, own in (("beside", beside), ("within", ~beside))
    ]
    size = np.clip(16 / math.sqrt(len(kept) + 1), 0.7, 1.8) if plane.up == "y" else 1.1
    if math.isinf(reach):  # seen through many layers, a well has no one facies
        marks = [("within", [("#fff", "".join(dots))])]
    shape = _shape(true.canvas if true else plane)
    labels = place_labels(x, y, wells.wells[rows], wells.names, shape)
    return {
        "marks": marks,
        "dot": round(float(size), 2),
        "labels": labels,
        "font": font_size(shape),
    }


def _strokes(plane: Slice, x: Array, y: Array, cells: Array) -> list[str]:
    """Dots on a map. In a section they would hide one another, so each is as tall as its cell."""
    if plane.up == "y":
        return [f"M{left:.1f} {top:.1f}h.01" for left, top in zip(x, y, strict=True)]
    edges = percent(plane, plane.up, geo.edges(plane.grid[plane.up]))
    heights = np.maximum(np.abs(np.diff(edges))[cells], 100 / _MARKS)
    return [f"M{a:.1f} {b - h / 2:.1f}v{h:.1f}" for a, b, h in zip(x, y, heights, strict=True)]
