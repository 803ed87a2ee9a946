"""Moves coordinates that are the lower corners of cells to their centers."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, hint

ORIGINS = ("center", "corner")


def check_not_corner_point(grid: geo.Gridded, name: str) -> None:
    """Refuse to move cells that their own eight corners place."""
    if geo.is_corner_point(grid):
        raise InputError(
            f"{name} lies on a corner-point grid, whose cells are placed by all their corners. ",
            hint("Leave out {origin}.", origin="corner"),
        )


def centered(grid: geo.G, name: str) -> geo.G:
    """Move half a cell toward the higher x, y and z; on a rotated grid, along its own axes."""
    check_not_corner_point(grid, name)
    names: list[Hashable] = [geo.VERTICAL if geo.VERTICAL in grid.coords else "z"]
    if t := geo.rotation_of(grid):
        east, north = geo.to_world(t, 0, 0)
        moved = (float(east), t[1], t[2], float(north), t[4], t[5])
        mapping = geo.grid_mappings(grid)[0]
        text = " ".join(map(repr, moved))
        grid = grid.assign_coords({mapping: grid[mapping].assign_attrs(GeoTransform=text).variable})
    else:
        names += ["y", "x"]
    return grid.assign_coords({n: _centers(grid[n], name) for n in names if n in grid.coords})


def _centers(corners: xr.DataArray, name: str) -> xr.Variable:
    """A cell reaches to the next corner. The last one is as large as its neighbor."""
    if corners.dtype.kind not in "iuf":
        raise InputError(
            f"{name}: its {corners.name} holds no numbers. ",
            hint("Leave out {origin}.", origin="corner"),
        )
    values = corners.values.astype(float)
    if values.size == 1:  # It stays, unless the file gives its size.
        values += abs(corners.attrs.get("step", 0)) / 2
    else:
        order = np.argsort(values)
        sizes = np.diff(values[order])
        values[order] += np.append(sizes, sizes[-1]) / 2
    if corners.dtype == np.float32 and geo.is_regular(corners) and values.size > 1:
        values = np.linspace(values[0], values[-1], values.size)  # without its rounding
    attrs = {key: value for key, value in corners.attrs.items() if key != "bounds"}
    return xr.Variable(corners.dims, values, attrs)
