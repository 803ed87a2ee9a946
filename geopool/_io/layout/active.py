"""The grid's own active cells, for the formats that go into a simulation deck."""

from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.matching import match_grids
from geopool._geometry.corner_point import ACTIVE, corners_of
from geopool._io.layout import flatten


def active_cells(
    obj: geo.Gridded, dataset: xr.Dataset, model: xr.DataArray | None
) -> xr.DataArray | None:
    """Whether each cell is active; None if nothing says so.

    `dataset` is `obj` as it is written, and `model` a grid with NaN in its inactive cells.
    """
    cells = geo.blank(dataset)
    active = _of_corners(obj)
    if active is None and model is not None:
        active = match_grids({"the output": cells, "the model": model})["the model"].variable
        active = active.notnull().any([dim for dim in active.dims if dim not in cells.dims])
    if active is None and geo.is_corner_point(dataset):
        active = xr.Variable((), True)  # Its corners are lost, so no cell is switched off.
    if active is None:
        return None
    return cells.copy(data=flatten.spread(active, cells.coords.to_dataset()).values)


def _of_corners(obj: geo.Gridded) -> xr.Variable | None:
    corners = corners_of(obj)
    if corners is None:
        return None
    at = {}
    for axis, count in zip(geo.AXES, corners.active.shape, strict=True):
        if axis not in obj.coords and count > 1:
            return None
        index: Any = obj[axis].values if axis in obj.coords else np.array(0)
        if not np.isin(index, np.arange(count)).all():
            return None
        upward = axis == "z" and geo.z_positive(obj) == "up"
        at[axis] = (count - 1 - index if upward else index).astype(int)
    return xr.Variable(geo.AXES, corners.active).isel(at)


def in_deck_order(active: xr.DataArray, target: str) -> xr.Variable:
    """The cells in the order that `flatten.arrange_cells` gives the values, top layer first."""
    return flatten.arrange_cells(active.to_dataset(name=ACTIVE), target, "down")[ACTIVE].variable
