"""Puts a layer of a rotated or corner-point grid in its true position, with north up."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._geometry.corner_point import corners_of
from geopool._geometry.metric import metric_of
from geopool._geometry.units import horizontal_unit
from geopool._workflow.report.slices import Plane
from geopool.plot._slices import Slice


@dataclass(frozen=True)
class TrueMap:
    """A regular grid of pixels in map coordinates, and what each shows of a plane."""

    canvas: Slice
    #: For each pixel, from the top left on: a flat index into the plane's values, or -1.
    lookup: Array

    @classmethod
    def of(cls, plane: Plane) -> "TrueMap | None":
        """None for a section, for a grid that is in position already, and for one of no area."""
        if plane.slice.up != "y" or not plane.slice.in_index_space():
            return None
        nodes = _nodes(plane)
        if nodes is None or not np.isfinite(nodes).all(axis=0).any():
            return None
        low, high = np.nanmin(nodes, axis=(1, 2)), np.nanmax(nodes, axis=(1, 2))
        if not (high > low).all():
            return None
        counts = np.maximum(np.rint(plane.side * (high - low) / (high - low).max()), 2).astype(int)
        steps, grid = (high - low) / counts, plane.slice.grid
        x, y = zip(low + steps / 2, steps, counts, strict=True)
        canvas = geo.make_grid(x=x, y=y, crs=geo.crs_of(grid))
        if unit := horizontal_unit(grid) or (geo.is_corner_point(grid) and metric_of(grid).unit):
            canvas["x"].attrs["units"] = canvas["y"].attrs["units"] = unit
        pixels = np.stack([nodes[0] - low[0], high[1] - nodes[1]], axis=-1) / steps
        return cls(Slice(canvas, "x", "y"), _paint(pixels, *counts.tolist()))

    def warp(self, values: Array) -> Array:
        """Values (..., rows, columns) of the plane, on the canvas."""
        flat = values.reshape(*values.shape[:-2], -1)
        return np.where(self.lookup >= 0, flat[..., self.lookup], np.nan)


def centers(grid: xr.DataArray, cells: dict[str, Array]) -> tuple[Array, Array]:
    """The easting and northing of some cells of a rotated or corner-point grid."""
    if turn := geo.rotation_of(grid):
        return geo.to_world(turn, grid["x"].values[cells["x"]], grid["y"].values[cells["y"]])
    at = {axis: xr.Variable("cell", index) for axis, index in cells.items()}
    east, north = (
        grid[name].variable.isel(at, missing_dims="ignore").values for name in geo.CORNER_POINT[:2]
    )
    return east, north


def _nodes(plane: Plane) -> Array | None:
    """(2, rows + 1, columns + 1): easting and northing of the corners of the plane's values."""
    own, grid = plane.slice, plane.slice.grid
    rows, columns = plane.shape
    j: Array = np.linspace(*own.limits("y")[::-1], rows + 1)
    i: Array = np.linspace(*own.limits("x"), columns + 1)
    if turn := geo.rotation_of(grid):
        return np.array(geo.to_world(turn, *np.meshgrid(i, j)))
    whole = all(geo.is_regular(grid[axis]) and abs(geo.step(grid[axis])) == 1 for axis in "xy")
    if (corners := corners_of(grid)) is not None and own.cut and whole:
        j, i = (np.rint(at + 0.5).astype(int) for at in (j, i))
        layer = corners.depths[int(grid["z"][own.cell])].mean(axis=0)
        # A pillar has the depth of one cell that touches it, so a fault leaves no gap.
        sides = layer.reshape(2 * len(layer), -1)
        depth = sides[np.ix_(np.maximum(2 * j - 1, 0), np.maximum(2 * i - 1, 0))]
        top, bottom = np.moveaxis(corners.pillars[np.ix_(j, i)], (2, 3), (0, 1))
        rise = bottom[2] - top[2]
        along = np.divide(depth - top[2], rise, out=np.zeros_like(rise), where=np.abs(rise) > 1e-9)
        return np.asarray(top[:2] + along * (bottom - top)[:2])
    if min(rows, columns) < 2:
        return None
    # Without corners, they lie halfway between the centers.
    cells: dict[str, Array] = {"z": np.full(rows * columns, own.cell)}
    cells["x"], cells["y"] = np.meshgrid(plane.picks["x"], plane.picks["y"])
    found = np.array(centers(grid, {axis: index.ravel() for axis, index in cells.items()}))
    wide = np.pad(
        found.reshape(2, rows, columns), [(0, 0), (1, 1), (1, 1)], "reflect", reflect_type="odd"
    )
    around = wide[:, 1:, 1:] + wide[:, 1:, :-1] + wide[:, :-1, 1:] + wide[:, :-1, :-1]
    return np.asarray(around / 4)


def _paint(nodes: Array, width: int, height: int) -> Array:
    """The number of the quadrilateral at each pixel, from nodes (rows, columns, 2) in pixels."""
    from PIL import Image, ImageDraw

    quads = np.concatenate([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], -1)
    # Pillow fills every pixel that an outline touches. A finer image makes that negligible.
    image = Image.new("I", (3 * width, 3 * height), -1)
    pen, quads = ImageDraw.Draw(image), 3 * quads.reshape(-1, 8)
    for number in np.flatnonzero(np.isfinite(quads).all(axis=1)).tolist():
        pen.polygon(quads[number].tolist(), fill=number)
    return np.asarray(image)[1::3, 1::3].copy()
