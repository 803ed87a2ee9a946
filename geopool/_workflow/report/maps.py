"""The maps and sections: a small PNG for each, with the wells and the axes in the page itself."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._workflow.report.slices import Plane, WellCells
from geopool._workflow.report.statistics import CubeStatistics
from geopool.plot import _style
from geopool.plot._slices import Slice

_LEVELS = 64
#: Wells are thinned to one mark in each square of a lattice of this many across and up.
_MARKS = 120
_MOST_LABELS = 40
_SECTION_SHAPE = 0.5


@dataclass(frozen=True)
class Axis:
    """A label, and ticks as (percent from the left or the top, text)."""

    label: str
    ticks: list[tuple[float, str]]

    @classmethod
    def of(cls, plane: Slice, name: str) -> "Axis":
        from matplotlib.ticker import MaxNLocator

        whole = geo.is_index(plane.grid[name])
        cell_namer = MaxNLocator(4 if name == "z" else 5, steps=[1, 2, 5, 10], integer=whole)
        values = np.asarray(cell_namer.tick_values(*sorted(plane.limits(name))))
        ticks = [
            (round(at, 2), f"{value + 0.0:.10g}".replace("-", "−"))
            for at, value in zip(_percent(plane, name, values).tolist(), values, strict=True)
            if 0 <= at <= 100
        ]
        # A long number at the right or bottom edge would run into its neighbors.
        return cls(
            plane.label(name), [(at, text) for at, text in ticks if at < 93 or len(text) < 4]
        )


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

    shades, glow = _ramp(_style.PROBABILITY), _ramp(_style.ENTROPY)
    titles = ["Pool", *names, *["Prior"] * with_prior]
    most, views = math.log(len(palette)), []
    for plane, values in zip(planes, found.slices, strict=True):
        pool = values[0]
        likeliest = np.where(np.isnan(pool[0]), np.nan, pool.argmax(axis=0))
        pictures = {
            "most_likely": _png(likeliest, palette),
            "entropy": _shade(entr(pool).sum(axis=0) / most, glow),
            "by_facies": [
                [(title, _shade(p, shades)) for title, p in zip(titles, values[:, k], strict=False)]
                for k in range(len(palette))
            ],
        }
        views.append(pictures | _frame(plane, planes) | _marks(plane.slice, wells, palette))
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


def _frame(plane: Plane, planes: Sequence[Plane]) -> dict[str, Any]:
    own, shape = plane.slice, plane.slice.true_shape()
    traces = []
    for other in (each.slice for each in planes if each is not plane and own.up == "y"):
        at = float(_percent(own, str(other.cut), own.grid[other.cut].values[other.cell]))
        traces.append(f"M{at:.2f} 0V100" if other.cut == own.across else f"M0 {at:.2f}H100")
    thinned = any(len(set(plane.picks[a])) < own.grid.sizes[a] for a in (own.across, own.up))
    return {
        "title": ("Map" if own.up == "y" else "Section") + own.where(),
        "notes": ["not to scale"] * (shape is None) + ["not every cell is shown"] * thinned,
        "shape": round(shape or _SECTION_SHAPE, 4),
        "across": Axis.of(own, own.across),
        "up": Axis.of(own, own.up),
        "kind": "map" if own.up == "y" else "section",
        "traces": "".join(traces),
    }


def _percent(plane: Slice, name: str, values: Any) -> Array:
    first, last = plane.limits(name)[:: -1 if name == plane.up else 1]
    return np.asarray(100 * (np.asarray(values, float) - first) / (last - first))


def _marks(plane: Slice, wells: WellCells, palette: Sequence[str]) -> dict[str, Any]:
    """SVG paths, by color, for the well cells in the plane and for those beside it."""
    off = np.abs(wells.cells[plane.cut] - plane.cell) if plane.cut else np.zeros(len(wells))
    rows = np.argsort(off, kind="stable")[: np.count_nonzero(off <= plane.reach())]
    x, y = (
        _percent(plane, axis, plane.grid[axis].values[wells.cells[axis][rows]])
        for axis in (plane.across, plane.up)
    )
    kept = np.unique(np.floor(np.array([x, y]) * _MARKS / 100), axis=1, return_index=True)[1]
    dots = np.array(_strokes(plane, x[kept], y[kept], wells.cells[plane.up][rows[kept]]), object)
    facies, beside = wells.facies[rows[kept]], off[rows[kept]] > 0
    marks = [
        (kind, [(color, "".join(dots[own & (facies == k)])) for k, color in enumerate(palette)])
        for kind, own in (("beside", beside), ("within", ~beside))
    ]
    size = np.clip(16 / math.sqrt(len(kept) + 1), 0.7, 1.8) if plane.up == "y" else 1.1
    labels = _labels(x, y, wells.wells[rows], wells.names)
    return {"marks": marks, "dot": round(float(size), 2), "labels": labels}


def _strokes(plane: Slice, x: Array, y: Array, cells: Array) -> list[str]:
    """Dots on a map. In a section they would hide one another, so each is as tall as its cell."""
    if plane.up == "y":
        return [f"M{left:.1f} {top:.1f}h.01" for left, top in zip(x, y, strict=True)]
    edges = _percent(plane, plane.up, geo.edges(plane.grid[plane.up]))
    heights = np.maximum(np.abs(np.diff(edges))[cells], 100 / _MARKS)
    return [f"M{a:.1f} {b - h / 2:.1f}v{h:.1f}" for a, b, h in zip(x, y, heights, strict=True)]


def _labels(
    x: Array, y: Array, wells: Array, names: Mapping[int, str]
) -> list[tuple[float, float, str]]:
    """Each well's name beside its highest dot, where there is room; none if there are many."""
    order = np.argsort(y, kind="stable")
    first = order[np.unique(wells[order], return_index=True)[1]]
    nearest_first = np.argsort(np.unique(wells, return_index=True)[1])
    named = [at for at in first[nearest_first] if wells[at] in names]
    placed: list[tuple[float, float, str]] = []
    for at in named if len(named) <= _MOST_LABELS else ():
        if all(abs(x[at] - left) > 12 or abs(y[at] - top) > 6 for left, top, _ in placed):
            placed.append((round(x[at], 1), round(y[at], 1), names[wells[at]]))
    return placed


def _ramp(name: str) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(color) for color in colormaps[name](np.linspace(0, 1, _LEVELS))]


def _shade(shares: Array, ramp: Sequence[str]) -> str:
    return _png(np.rint(np.clip(shares, 0, 1) * (len(ramp) - 1)), ramp)


def _png(levels: Array, palette: Sequence[str]) -> str:
    """A data URL. A missing level is transparent."""
    from PIL import Image

    colors = np.array([[*bytes.fromhex(color[1:]), 255] for color in palette] + [[0] * 4], np.uint8)
    index = np.nan_to_num(levels, nan=len(palette)).astype(np.intp)
    if len(colors) > 256:
        image = Image.fromarray(colors[index])
    else:
        image = Image.fromarray(index.astype(np.uint8))
        image.putpalette(colors.tobytes(), "RGBA")
    file = io.BytesIO()
    image.save(file, "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
