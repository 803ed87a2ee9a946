"""The cells whose centers lie in polygons."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError
from geopool._extras import import_optional
from geopool._geometry import units
from geopool._geometry.features import POLYGON

#: Polygons label at most so many cells, each of which is held in memory.
MOST_LABELED = 5_000_000
#: In a window of so many cells, each center is tested.
_WINDOW = 128 * 128


def on_grid(table: pd.DataFrame, grid: geo.Gridded, name: str) -> Array:
    """A table's polygons in the grid's own x and y, without what lies far outside it."""
    shapely = import_optional("shapely", name)
    if geo.is_corner_point(grid) or not {"x", "y"} <= set(grid.dims):
        raise InputError(
            f"The polygons of {name} need a regular grid with x and y. Give points, or a map on "
            "the grid's own cells."
        )
    shapes = shapely.from_wkt(table[POLYGON].to_numpy(object), on_invalid="ignore")
    if shapely.is_missing(shapes).any():
        raise InputError(f"Column {POLYGON!r} of {name} should be polygons as WKT. Correct it.")
    shapes = shapely.make_valid(shapes)
    systems = table["crs"].fillna("") if "crs" in table else pd.Series("", table.index)
    for crs in systems.unique():
        chosen = (systems == crs).to_numpy(bool)
        shapes[chosen] = _carry(shapely, shapes[chosen], crs or None, grid)
    return np.asarray(shapes)


def _carry(shapely: Any, shapes: Array, crs: str | None, grid: geo.Gridded) -> Array:
    target, rotation = geo.crs_of(grid), geo.rotation_of(grid)
    known = target or crs
    scale = units.conversion(units.crs_unit(known), units.horizontal_unit(grid)) if crs else 1.0

    def forward(points: Array) -> Array:
        x, y = np.multiply(geo.project(points[:, 0], points[:, 1], crs, target), scale)
        return np.column_stack(geo.to_index(rotation, x, y) if rotation else (x, y))

    ends = [np.sort(geo.edges(grid[axis])[[0, -1]]) for axis in "xy"]
    if not geo.same_crs(crs, target):
        # A projection fails far from its zone, and bends long edges.
        x, y = np.meshgrid(*(np.linspace(low, high, 65) for low, high in ends))
        x, y = geo.to_world(rotation, x, y) if rotation else (x, y)
        around = np.reshape(geo.project(x / scale, y / scale, target, crs), (2, -1)).T
        around = around[np.isfinite(around).all(axis=1)]
        if len(around):
            low, high = around.min(axis=0), around.max(axis=0)
            rim = (high - low) / 32
            near = shapely.intersection(shapes, shapely.box(*(low - rim), *(high + rim)))
            shapes = shapely.segmentize(near, rim.max() / 32)
    shapes = shapely.make_valid(shapely.transform(shapes, forward))
    return np.asarray(shapely.intersection(shapes, shapely.box(*np.transpose(ends).ravel())))


def centers(grid: geo.Gridded) -> tuple[Array, Array]:
    """Along x and y. They are nudged, so that of two polygons that meet there, one holds each."""
    x, y = (
        grid[axis].values.astype(float) + nudge * abs(geo.step(grid[axis]))
        for axis, nudge in (("x", 1e-6), ("y", 1.7e-6))
    )
    return x, y


def cells_in(shape: Any, x: Array, y: Array) -> Iterator[tuple[Array, Array]]:
    """The indices along x and y of the centers that a polygon holds, a window at a time."""
    import shapely

    left, bottom, right, top = shapely.bounds(shape)
    shapely.prepare(shape)
    pending = [
        (np.flatnonzero((x >= left) & (x <= right)), np.flatnonzero((y >= bottom) & (y <= top)))
    ]
    while pending:
        i, j = pending.pop()
        if i.size * j.size <= _WINDOW:
            rows, columns = np.nonzero(shapely.contains_xy(shape, x[i], y[j, np.newaxis]))
            yield i[columns], j[rows]
        elif shape.intersects(
            shapely.envelope(shapely.multipoints(np.c_[x[i[[0, -1]]], y[j[[0, -1]]]]))
        ):
            wide = i.size > j.size
            halves = np.array_split(i if wide else j, 2)
            pending += [(half, j) if wide else (i, half) for half in halves]


def labeled_cells(table: pd.DataFrame, grid: geo.Gridded, name: str) -> tuple[Array, Array, Array]:
    """The row, and the true x and y, of each center in each polygon; NaN if it holds none."""
    shapes = on_grid(table, grid, name)
    areas = np.array([shape.area for shape in shapes])
    count = areas.sum() / abs(geo.step(grid["x"]) * geo.step(grid["y"]))
    if count > MOST_LABELED:
        raise InputError(
            f"The polygons of {name} cover about {count:,.0f} cells, and the limit is "
            f"{MOST_LABELED:,}. Check their CRS, or give smaller polygons or points within them."
        )
    along = centers(grid)
    x, y = (np.append(grid[axis].values.astype(float), np.nan) for axis in "xy")
    found = []
    for shape in shapes:
        cells = np.concatenate([np.empty((2, 0), np.intp), *cells_in(shape, *along)], axis=1)
        found.append(cells if cells.size else np.full((2, 1), -1))
    rows = np.repeat(np.arange(len(found)), [cells.shape[1] for cells in found])
    i, j = np.concatenate(found, axis=1)
    rotation = geo.rotation_of(grid)
    east, north = geo.to_world(rotation, x[i], y[j]) if rotation else (x[i], y[j])
    return rows, east, north
