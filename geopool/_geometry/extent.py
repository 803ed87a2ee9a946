"""The grid that covers what any, or what all, of several grids cover."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError, check_choice, hint
from geopool._geometry.longitudes import has_longitudes, middle_of
from geopool._geometry.units import crs_unit, in_units, units_of

EXTENTS = ("union", "intersection")


def with_extent(like: xr.Dataset, grids: Mapping[str, xr.DataArray], extent: str) -> xr.Dataset:
    """The cells of `like`, continued or cut along x and y to the extent of the grids."""
    check_choice("extent", extent, EXTENTS)
    if not _is_map(like) or geo.rotation_of(like) or not all(geo.is_regular(like[a]) for a in "xy"):
        raise InputError(
            hint("{extent} needs a regular grid that is not rotated. Choose one with {like}.")
        )
    boxes = np.array([_box(grid, like) for grid in grids.values() if _is_map(grid)])
    if not boxes.size:
        return like
    first, last = (np.min, np.max) if extent == "union" else (np.max, np.min)
    coords = {}
    for at, axis in enumerate("xy"):
        size, start = geo.step(like[axis]), float(like[axis][0])
        ends = np.sort((boxes[:, at] - start) / size, axis=1)
        cells = np.arange(math.ceil(first(ends[:, 0]) - 1e-6), math.ceil(last(ends[:, 1]) - 1e-6))
        if not cells.size:
            listed = "".join(f"\n  {name}: {geo.describe(grid)}" for name, grid in grids.items())
            raise InputError(
                f"The sources have no cell in common.{listed}\n",
                hint("Check the CRS of each, or give {extent}.", extent="union"),
            )
        coords[axis] = geo.axis(axis, start + size * cells[0], size, cells.size)
        coords[axis].attrs = {**like[axis].attrs, **coords[axis].attrs}
    return like.drop_dims(["x", "y"]).assign_coords(coords)


def _is_map(grid: geo.Gridded) -> bool:
    return all(a in grid.dims and a in grid.coords for a in "xy") and not geo.is_corner_point(grid)


def _box(grid: xr.DataArray, like: xr.Dataset) -> Array:
    """The least and the greatest x, then y, of a grid in the coordinates of `like`."""
    own, wanted = geo.crs_of(grid), geo.crs_of(like)
    grid = in_units(grid, units_of(like)[0] if geo.same_crs(own, wanted) else crs_unit(own), None)
    edges = [geo.edges(grid[axis]) for axis in "xy"]
    x, y = np.meshgrid(*(np.linspace(along[0], along[-1], 33) for along in edges))
    if rotation := geo.rotation_of(grid):
        x, y = geo.to_world(rotation, x, y)
    x, y = (v[np.isfinite(v)] for v in geo.project(x, y, own, wanted))
    if has_longitudes(like):
        turns = ((x.min() + x.max()) / 2 - middle_of(like)) / 360
        x = x - 360 * (turns if np.ptp(x) > 360 - 1e-6 else round(turns))
    return np.array([[x.min(), x.max()], [y.min(), y.max()]])
