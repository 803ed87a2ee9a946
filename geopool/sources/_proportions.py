"""Declustered facies proportions: overall, by layer or by zone."""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.spatial import declustering
from geopool._errors import InputError
from geopool._geometry.well_cells import table_name
from geopool.sources._arguments import as_grid, facies_of_wells, well_points_from
from geopool.sources._blocking import block, zones_on
from geopool.sources._points import ModelGrid, WellPoints

_LAYERS = 50


def proportions(
    wells: pd.DataFrame,
    *,
    by: Literal["z"] | xr.DataArray | None = None,
    grid: xr.DataArray | xr.Dataset | None = None,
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
    zones = by if isinstance(by, xr.DataArray) else None
    even = xr.DataArray(np.full(len(facies), 1 / len(facies)), facies.coords(), "facies")
    if grid is None and zones is None:
        axes = tuple(axis for axis in geo.AXES if axis in wells.columns or axis != "z")
        model_grid = ModelGrid(facies, even, axes)
        known = well_points_from(wells, model_grid, ())
    else:
        cells = as_grid(zones if grid is None else grid)
        model_grid = ModelGrid(facies, even, tuple(geo.axes_of(cells)), cells)
        zones = zones_on(cells, zones)
        known = block(wells, model_grid, zones)[1]
    if isinstance(by, str) and "z" not in model_grid.axes:
        raise InputError("A vertical curve needs a z, in the wells and in the grid.")
    result = prior_from(known, model_grid, isinstance(by, str), zones, footprint(model_grid.grid))
    if model_grid.grid is None:
        return geo.with_z_positive(result, wells.attrs.get("positive"))
    return result


def footprint(grid: xr.DataArray | None) -> Array | None:
    """Some thousands of points (n, 2), spread evenly over the active part of the map."""
    if grid is None:
        return None
    most = {axis: 8 if axis == "z" else 128 for axis in grid.dims}
    few = grid.isel(
        {a: slice(n // most[a] // 2, None, -(-n // most[a])) for a, n in grid.sizes.items()}
    )
    few = few.notnull().any("z") if "z" in few.dims else few.notnull()
    zeros = np.zeros(few.shape)
    centers = [few[a].broadcast_like(few).values if a in few.dims else zeros for a in "xy"]
    return np.asarray(np.stack(centers, axis=-1)[few.values], float)


def _layers(known: WellPoints, model_grid: ModelGrid) -> tuple[xr.DataArray, Array]:
    if model_grid.grid is not None and "z" in model_grid.axes:
        z = model_grid.grid["z"].reset_coords(drop=True)
    else:
        levels = np.unique(known.xyz[2])
        if len(levels) > 4 * _LAYERS or not geo.is_regular(xr.DataArray(levels)):
            size = np.ptp(levels) / _LAYERS
            levels = levels[0] + size * np.arange(_LAYERS + 1)
        z = xr.DataArray(levels, {"z": levels}, "z")
    return z, geo.cell_index(z, known.xyz[2])


def prior_from(
    known: WellPoints,
    model_grid: ModelGrid,
    vertical: bool,
    zones: xr.DataArray | None,
    area: Array | None,
) -> xr.DataArray:
    """The proportions of these samples: constant, by layer, or by zone."""
    coords, effective_count = model_grid.facies.coords(), known.effective_count()
    z, layers = _layers(known, model_grid)
    counts = (
        known.fractions
        * known.support
        * declustering.polygonal_weights(known.xyz[:2].T, layers, area)
    )
    overall = (counts.sum(axis=1) + 0.5) / (counts.sum() + len(counts) / 2)
    if vertical:
        curve = declustering.smooth_vertical_curve(
            counts * effective_count, layers, z.size, known.wells, overall
        )
        return xr.DataArray(curve, {**coords, "z": z.variable}, ("facies", "z"), name="prior")
    if zones is None:
        return xr.DataArray(overall, coords, "facies", name="prior")
    codes = np.unique(known.zones)
    # A zone leans on the overall proportions for as much as those half counts.
    sums = counts @ (known.zones[:, np.newaxis] == codes) + overall[:, np.newaxis] * len(counts) / 2
    table = np.column_stack([sums / sums.sum(axis=0), overall, np.full(len(overall), np.nan)])
    cube = xr.apply_ufunc(
        _by_zone,
        zones.drop_attrs(deep=False),
        kwargs={"codes": codes, "table": table.astype(np.float32)},
        output_core_dims=[["facies"]],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"facies": len(table)}},
        output_dtypes=[np.float32],
        keep_attrs=True,
    )
    return cube.assign_coords(coords).transpose("facies", ...).rename("prior")  # type: ignore[no-any-return]


def _by_zone(zones: Array, codes: Array, table: Array) -> Array:
    at = np.searchsorted(codes, zones)
    at = np.where(np.r_[codes, np.nan][at] == zones, at, np.where(np.isnan(zones), -1, -2))
    return np.asarray(table.T[at])
