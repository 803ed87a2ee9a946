"""The thickness, the area and the volume of the cells of a grid."""

from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._geometry.corner_point import corners_of
from geopool._geometry.grid import levels


def _widths(axis: xr.DataArray) -> xr.Variable:
    if axis.size == 1:
        return xr.Variable(axis.dims, [abs(geo.step(axis))])
    return xr.Variable(axis.dims, np.abs(np.gradient(np.asarray(axis.values, float))))


def cell_thickness(grid: geo.Gridded) -> xr.Variable:
    """Along z, or in each cell of a corner-point grid. A map has 1."""
    if "z" not in grid.dims:
        return xr.Variable((), 1.0)
    if not geo.is_corner_point(grid):
        return _widths(levels(grid))
    if (corners := corners_of(grid)) is not None:
        whole = np.abs(corners.depths[:, 1] - corners.depths[:, 0]).mean(axis=(2, 4))
        return xr.Variable(geo.AXES, whole).isel({a: grid[a].values.astype(int) for a in geo.AXES})
    depth = grid["depth"].variable
    if grid.sizes["z"] == 1:
        return xr.Variable((), 1.0)
    return depth.copy(data=np.abs(np.gradient(depth.values, axis=depth.get_axis_num("z"))))


def cell_area(grid: geo.Gridded) -> xr.Variable:
    """On the map, in the square of the grid's unit; in square meters on a grid in degrees."""
    if geo.is_corner_point(grid) and {"x", "y"} <= set(grid.dims):
        return _corner_point_area(grid)
    x, y = (_widths(grid[axis]) if axis in grid.dims else xr.Variable((), 1.0) for axis in "xy")
    if turn := geo.rotation_of(grid):
        return y * x * abs(turn[1] * turn[5] - turn[2] * turn[4])
    if (
        "y" not in grid.dims
        or not (crs := geo.crs_of(grid))
        or not geo.parse_crs(crs).is_geographic
    ):
        return y * x
    ellipsoid = geo.parse_crs(crs).get_geod()
    sines = np.sin(np.radians(np.clip(grid["y"].values + np.c_[[-0.5, 0.5]] * y.values, -90, 90)))
    # The area of an ellipsoid between the equator and a parallel, for one radian of longitude.
    e = max(np.sqrt(ellipsoid.es), 1e-9)
    below = ellipsoid.b**2 / 2 * (sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e)
    return xr.Variable("y", below[1] - below[0]) * x * np.pi / 180


def _corner_point_area(grid: geo.Gridded) -> xr.Variable:
    if (corners := corners_of(grid)) is None or "z" not in grid.dims:
        east, north = (grid[name].variable for name in geo.CORNER_POINT[:2])
        if min(grid.sizes["x"], grid.sizes["y"]) == 1:
            return xr.Variable((), 1.0)
        a, b, c, d = (
            np.gradient(v.values, axis=v.get_axis_num(n)) for v in (east, north) for n in "xy"
        )
        return east.copy(data=np.abs(a * d - b * c))
    k, j, i = (grid[axis].values.astype(int) for axis in geo.AXES)
    top, along = corners.pillars[:, :, 0], corners.pillars[:, :, 1] - corners.pillars[:, :, 0]
    slope = np.divide(along, along[..., 2:], out=np.zeros_like(along), where=along[..., 2:] != 0)
    areas = np.empty((len(k), len(j), len(i)))
    for area, layer in zip(areas, k, strict=True):
        middle, at, down = corners.depths[layer].mean(axis=0), [], np.zeros((*area.shape, 3))
        for up, right in np.ndindex(2, 2):
            pillar = np.ix_(j + up, i + right)
            below = middle[:, up, :, right][np.ix_(j, i)] - top[pillar][..., 2]
            at.append(top[pillar] + slope[pillar] * below[..., np.newaxis])
            down += slope[pillar] / 4
        # A quadrilateral has half the cross product of its diagonals. It is seen along the pillars.
        down[..., 2] = 1
        area[:] = np.abs((np.cross(at[3] - at[0], at[2] - at[1]) * down).sum(axis=-1)) / 2
    return xr.Variable(geo.AXES, areas)


def cell_volumes(grid: geo.Gridded) -> xr.DataArray:
    """The area times the thickness of each cell. It is lazy on a large regular grid."""
    blank, area, thickness = geo.blank(grid), cell_area(grid), cell_thickness(grid)
    if blank.size > 2**22 and not geo.is_corner_point(grid):
        area = area.chunk("auto")
    product: Any = thickness * area
    volumes = product.set_dims(blank.sizes).transpose(*blank.dims)
    return blank.copy(data=volumes.data).rename("volume")
