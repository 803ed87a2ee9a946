"""Lets longitudes from 0 to 360 meet those from -180 to 180."""

import numpy as np
import xarray as xr

from geopool import _geometry as geo


def has_longitudes(grid: geo.Gridded) -> bool:
    """Whether x is a longitude in degrees."""
    if "x" not in grid.dims or "x" not in grid.coords or geo.rotation_of(grid):
        return False
    if crs := geo.crs_of(grid):
        parsed = geo.parse_crs(crs)
        return bool(parsed.is_geographic and parsed.axis_info[0].unit_name.lower() == "degree")
    return str(grid["x"].attrs.get("units", "")).lower().startswith("degree")


def turned_to(x: xr.DataArray, middle: float) -> xr.DataArray:
    """The same longitudes, within half a turn of `middle`."""
    return x.copy(data=x.values - 360 * np.floor((x.values - middle + 180) / 360))


def middle_of(grid: geo.Gridded) -> float:
    """The longitude halfway across a grid; 0 if its x is no longitude."""
    return float(grid["x"].min() + grid["x"].max()) / 2 if has_longitudes(grid) else 0.0


def in_range_of(array: xr.DataArray, target: geo.Gridded) -> xr.DataArray:
    """The array with its longitudes counted as the target counts them."""
    if not has_longitudes(array) or not (has_longitudes(target) or geo.crs_of(target)):
        return array
    x = array["x"]
    turned = turned_to(x, middle_of(target))
    moved = turned.values != x.values
    if has_longitudes(target):
        # Cells that are beside the target in either count need not move.
        edges = geo.edges(target["x"])
        reach = np.ptp(edges) / 2 + abs(geo.step(x))
        if not (np.abs(turned.values[moved] - middle_of(target)) <= reach).any():
            return array
    if not moved.any():
        return array
    array = array.assign_coords(x=("x", turned.values, x.attrs))
    if moved.all():
        return array
    array = array.drop_duplicates("x").sortby("x")
    size, ends = abs(geo.step(x)), array["x"].values[[0, -1]]
    if np.diff(array["x"].values).max(initial=0) < 1.5 * size or not geo.is_regular(x):
        return array
    # The seam has cut the grid in two, and the cells between the parts are missing.
    lattice = ends[0] + size * np.arange(round(np.ptp(ends) / size) + 1)
    return array.reindex(x=lattice, method="nearest", tolerance=0.51 * size)
