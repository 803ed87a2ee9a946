"""Blocks wells to the active cells of a grid."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.conventions import without_fill_value
from geopool._cubes.facies import flag_attrs
from geopool._cubes.sampling import sample
from geopool._errors import InputError, warn
from geopool._fitting.blocking import from_wells
from geopool._fitting.observations import Observations
from geopool._geometry.well_cells import table_name
from geopool.sources._points import ModelGrid, WellPoints


def read_at(array: xr.DataArray, found: Observations) -> Array:
    """A cube as (facies, n), or a grid as (1, n)."""
    values = sample(array.transpose(..., "facies", missing_dims="ignore"), found.cells)
    return np.ascontiguousarray(values.reshape(len(found), array.sizes.get("facies", 1)).T, float)


def as_codes(grid: xr.DataArray) -> xr.DataArray:
    """A grid of names, such as those of land uses, as one of numbers. Any other as it is."""
    if grid.dtype.kind not in "OUS":
        return without_fill_value(grid)
    codes, names = pd.factorize(grid.values.ravel(), sort=True)
    coded = grid.copy(data=np.where(codes < 0, np.nan, codes).reshape(grid.shape))
    return coded.assign_attrs(categorical=1, **flag_attrs(dict(enumerate(map(str, names)))))


def block(
    wells: pd.DataFrame | None, model_grid: ModelGrid, zones: xr.DataArray | None
) -> tuple[Observations, WellPoints]:
    """One sample at the center of each cell. Those without a name are a well to each column."""
    grid: Any = model_grid.grid
    none = np.zeros(0, np.intp)
    fractions = np.zeros((len(model_grid.facies), 0))
    found = Observations(
        dict.fromkeys(model_grid.axes, none), none, np.zeros(0), None, none, fractions
    )
    found = found if wells is None else from_wells(wells, grid, model_grid.facies)
    assert found.rows is not None and found.fractions is not None
    zeros = np.zeros(len(found))
    xyz = np.array(
        [grid[a].values[found.cells[a]] if a in grid.dims else zeros for a in "xyz"], float
    )
    numbers = np.unique(xyz[:2], axis=1, return_inverse=True)[1].ravel()
    if found.visits is not None:
        numbers[found.visits[:, 0]] = len(found) + found.visits[:, 1]
    codes = zeros if zones is None else read_at(zones, found)[0]
    support = max(found.beds, 1) * (zeros + 1 if found.coverage is None else found.coverage)
    prior = read_at(model_grid.prior, found)
    known = WellPoints(
        xyz, prior, codes, (), found.facies, numbers, found.rows, found.fractions, support
    )
    active = ~np.isnan(codes + known.prior[0] + read_at(grid, found)[0])
    if wells is not None and not active.any():
        raise InputError(
            f"Every sample of {table_name(wells)} lies in an inactive cell. Check the wells' "
            "positions, and the missing cells of the grid, the zones and the prior."
        )
    if not active.all():
        warn(
            f"Left out {np.count_nonzero(~active):,} of the {len(found):,} well cells: they are "
            "inactive, as the grid, the zones or the prior is missing there."
        )
    if (codes[active] % 1).any():
        raise InputError(
            f"The zones have values such as {codes[active][codes[active] % 1 > 0][0]:g}. Give "
            "a whole code for each zone."
        )
    return found.where(active), known[active]
