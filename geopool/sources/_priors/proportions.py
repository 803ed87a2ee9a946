"""Declustered facies proportions: overall, by layer or by zone."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError
from geopool._geometry.well_cells import table_name
from geopool._types import Label
from geopool.sources._arguments import as_grid, facies_of_wells, metric_of_table, well_points_from
from geopool.sources._blocking import block
from geopool.sources._points import ModelGrid
from geopool.sources._priors.prior import PriorEstimator
from geopool.sources._priors.zones import Zones


def proportions(
    wells: pd.DataFrame,
    *,
    by: Literal["z"] | xr.DataArray | None = None,
    grid: xr.DataArray | xr.Dataset | None = None,
    zones: xr.DataArray | None = None,
    trend: Mapping[Label, xr.DataArray] | xr.DataArray | None = None,
    weight: Literal["cells", "volume"] = "cells",
) -> xr.DataArray:
    """The facies proportions of the wells, declustered, to use as a prior.

    Each sample counts for the area of its layer that is nearer to it than to any other. Each
    facies gets half a count more, so none is vetoed.

    Parameters
    ----------
    wells
        The samples.
    by
        ``"z"`` for a vertical curve, smoothed as much as best predicts each well from the others;
        or a grid of zone codes, for a cube with each zone's proportions.
    grid
        The model's grid. The samples are blocked to it, and its active cells are the area.
        The default area is the box around the wells.
    zones
        A grid of zone codes, for a vertical curve in each zone.
    trend
        Maps of the proportions of some facies, or all. Each column of the result has them.
    weight
        ``"volume"`` for the proportions of the rock's volume, and not of the cells.

    Returns
    -------
    xarray.DataArray
        Proportions that sum to 1, on (facies), on (facies, z), or as a cube on the grid of zones.

    Examples
    --------
    Three sand wells stand together, and count for little more than the one in shale.

    >>> facies = ["sand", "sand", "sand", "shale"]
    >>> wells = pd.DataFrame({"x": [0, 1, 2, 100], "y": 0, "facies": facies})
    >>> proportions(wells).round(1).values
    array([0.5, 0.5])
    """
    facies = facies_of_wells(wells)
    if not len(facies):
        raise InputError(f"No sample of {table_name(wells)} has a facies.")
    if not (by is None or isinstance(by, xr.DataArray) or (isinstance(by, str) and by == "z")):
        raise InputError(f"by is {by!r:.80}. Give 'z', or a grid of zones.")
    zones = by if isinstance(by, xr.DataArray) else zones
    even = xr.DataArray(np.full(len(facies), 1 / len(facies)), facies.coords(), "facies")
    zoning = None
    if grid is None and zones is None:
        axes = tuple(axis for axis in geo.AXES if axis in wells.columns or axis != "z")
        model_grid = ModelGrid(facies, even, axes, metric=metric_of_table([wells], [*axes, "z"]))
        known = well_points_from(wells, model_grid, ())
    else:
        cells = as_grid(zones if grid is None else grid)
        model_grid = ModelGrid.on(cells, facies, even, None)
        zoning = None if zones is None else Zones.on(cells, zones)
        known = block(wells, model_grid, zoning.codes if zoning else None)[1]
    if isinstance(by, str) and "z" not in model_grid.axes:
        raise InputError("A vertical curve needs a z, in the wells and in the grid.")
    result = PriorEstimator.of(model_grid, isinstance(by, str), zoning, trend, weight)(known)
    if model_grid.grid is None:
        return geo.with_z_positive(result, wells.attrs.get("positive"))
    return result
