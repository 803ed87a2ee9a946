"""Blocks wells to the active cells of a grid."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.observations import Observations, from_wells
from geopool._cubes.sampling import sample, table_name
from geopool._errors import InputError, warn
from geopool.sources._places import Array, Known, Setting


def read_at(array: xr.DataArray, found: Observations) -> Array:
    """A cube as (facies, n), or a grid as (1, n)."""
    values = sample(array.transpose(..., "facies", missing_dims="ignore"), found.cells)
    return np.ascontiguousarray(values.reshape(len(found), array.sizes.get("facies", 1)).T, float)


def block(
    wells: pd.DataFrame | None, setting: Setting, zones: xr.DataArray | None
) -> tuple[Observations, Known]:
    """One sample at the center of each cell. Those without a name are a well to each column."""
    grid: Any = setting.grid
    none = np.zeros(0, np.intp)
    found = Observations(dict.fromkeys(setting.axes, none), none, np.zeros(0), None, none)
    found = found if wells is None else from_wells(wells, grid, setting.facies)
    zeros = np.zeros(len(found))
    xyz = np.array(
        [grid[a].values[found.cells[a]] if a in grid.dims else zeros for a in "xyz"], float
    )
    numbers = np.unique(xyz[:2], axis=1, return_inverse=True)[1].ravel()
    if found.visits is not None:
        numbers[found.visits[:, 0]] = len(found) + found.visits[:, 1]
    codes = zeros if zones is None else read_at(zones, found)[0]
    known = Known(xyz, read_at(setting.prior, found), codes, (), found.facies, numbers)
    active = ~np.isnan(codes + known.prior[0] + read_at(grid, found)[0])
    if wells is not None and not active.any():
        raise InputError(
            f"Every sample of {table_name(wells)} lies in an inactive cell. Check the wells' "
            "positions, and the missing cells of the grid, the zones and the prior."
        )
    if not active.all():
        warn(f"Left out {np.count_nonzero(~active):,} of the {len(found):,} well cells: inactive.")
    return found.where(active), known[active]
