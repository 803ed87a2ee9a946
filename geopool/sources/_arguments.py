"""Turns the wells, the grid and the prior that a source is given into plain arrays."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.arguments import as_prior
from geopool._cubes.check import check_cube
from geopool._cubes.conventions import without_fill_value
from geopool._cubes.facies import Facies, key, label
from geopool._cubes.sampling import sample
from geopool._errors import InputError, join_words, warn
from geopool._fitting.blocking import from_wells, observed_facies
from geopool._fitting.observations import Observations
from geopool._geometry.intervals import Segments, lengths_of, rescale_wells
from geopool._geometry.metric import Metric, globe_metric
from geopool._geometry.unit_names import conversion
from geopool._geometry.units import crs_unit
from geopool._geometry.well_cells import column, no_column, positions, table_name
from geopool.sources._points import ModelGrid, Points, WellPoints

#: Without a model grid, intervals are cut into so many layers, and cells along x and y.
_FINE_LAYERS, _FINE_CELLS = 200, 1000


def check_table(wells: Any) -> None:
    """Refuse wells that are no table."""
    if not isinstance(wells, pd.DataFrame):
        raise InputError(f"wells is a {type(wells).__name__}. Give a table, as from read_wells.")


def facies_of_wells(wells: pd.DataFrame, wider: Iterable[Facies] = ()) -> Facies:
    """The facies in a table, sorted, with their names if it has them.

    A set from `wider` takes their place if it holds them all and more: wells miss rare facies.
    """
    check_table(wells)
    if "facies" not in wells.columns:
        raise no_column(wells, "facies")
    seen = sorted({label(value) for value in wells["facies"].dropna().unique()} - {""}, key=str)
    spellings = {key(value): value for value in reversed(seen)}
    labels = [spellings[k] for k in sorted(spellings, key=lambda k: (isinstance(k, str), k))]
    facies = Facies.named(labels)
    if "facies_name" in wells.columns and all(isinstance(value, int) for value in labels):
        pairs = wells[["facies", "facies_name"]].dropna().drop_duplicates("facies").to_numpy()
        names = {label(code): name for code, name in pairs}
        if set(names) >= set(labels):
            facies = Facies.named([names[code] for code in labels], labels)
    for other in wider:
        if len(other) > len(facies) and all(other.find(value) is not None for value in labels):
            facies = other
    return facies.checked(table_name(wells))


def facies_of_prior(prior: Any) -> Facies | None:
    """The facies that a prior names, if it does."""
    if isinstance(prior, xr.DataArray):
        return Facies.of(prior, "The prior")
    return Facies.named(prior.keys()).checked("The prior") if hasattr(prior, "items") else None


def as_grid(grid: Any) -> xr.DataArray:
    """Anything with a geometry, as one value per cell that is NaN where the cell is inactive."""
    if not isinstance(grid, geo.Gridded) or not {"x", "y"} & set(grid.dims):
        raise InputError(
            "The grid must have x and y coordinates, as those of make_grid and open_grid do."
        )
    if isinstance(grid, xr.Dataset):
        whole = (each for each in grid.data_vars.values() if geo.axes_of(each) == geo.axes_of(grid))
        grid = next(whole, geo.blank(grid))
    grid = grid.isel({dim: 0 for dim in grid.dims if dim not in geo.AXES}, drop=True)
    grid = grid.astype(np.float32).where(grid) if grid.dtype == bool else without_fill_value(grid)
    cells: xr.DataArray = grid.assign_coords(geo.geometry_of(grid).coords)
    return cells.transpose(*geo.axes_of(cells))


def model_grid_from(wells: pd.DataFrame, at: Any, prior: Any) -> ModelGrid:
    """The setting of one call of `predict`."""
    check_table(wells)
    if prior is None or isinstance(prior, str):
        raise InputError(
            f"prior is {prior!r}. Give proportions by facies, or a cube. sources.proportions finds "
            "them from the wells."
        )
    facies = facies_of_prior(prior) or facies_of_wells(wells, [Facies.named(range(np.size(prior)))])
    shares = check_cube(as_prior(prior, facies), "The prior")
    if not isinstance(at, pd.DataFrame):
        return ModelGrid.on(as_grid(at), facies, shares, wells)
    axes = [axis for axis in geo.AXES if axis in at.columns]
    if not axes:
        raise InputError(
            f"The table of points has the columns {join_words(at.columns)}. Name those of the "
            "positions x, y and perhaps z."
        )
    if "z" in axes[:-1] and "z" in wells.columns and len({*at["z"], *wells["z"]}) == 1:
        axes.remove("z")  # a map, whose points all have one z
    positive = at.attrs.get("positive") or wells.attrs.get("positive")
    attrs = {**at.attrs, "positive": positive}
    return ModelGrid(
        facies, shares, tuple(axes), None, wells, attrs, metric_of_table([at, wells], axes)
    )


def metric_of_table(tables: Sequence[pd.DataFrame], axes: Sequence[str]) -> Metric:
    """That of the first table's positions. What it does not say of them, another may."""
    first = tables[0]
    if isinstance(metric := first.attrs.get("metric"), Metric):
        return metric
    if first.attrs.get("blocked"):
        return Metric("cells", "cells")
    unit, z_unit = (
        next(filter(None, (t.attrs.get(n) for t in tables)), None) for n in ("xy_units", "units")
    )
    crs = next((str(crs) for t in tables if "crs" in t for crs in t["crs"].dropna()[:1]), None)
    if crs and len(first) and {"x", "y"} <= set(axes):
        x, y = column(first, "x"), column(first, "y")
        if globe := globe_metric(crs, x, y, is_map="z" not in axes, z_unit=z_unit):
            return globe
    return Metric(unit or crs_unit(crs), z_unit)


def in_frame_of(wells: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The wells in the CRS, the units and the direction of z of a table of points."""
    positive = points.attrs.get("positive")
    if {wells.attrs.get("positive"), positive} == {"up", "down"} and "z" in wells.columns:
        wells = rescale_wells(wells, 1, -1)
        wells.attrs = {**wells.attrs, "positive": positive}
    scales = [
        conversion(wells.attrs.get(name), points.attrs.get(name)) for name in ("xy_units", "units")
    ]
    if scales != [1, 1]:
        wells = rescale_wells(wells, *scales)
        wells.attrs |= {n: points.attrs[n] for n in ("xy_units", "units") if n in points.attrs}
    known = points["crs"].dropna().unique() if "crs" in points.columns else []
    if len(known) and "crs" in wells.columns and not wells.attrs.get("blocked"):
        if len(known) > 1:
            raise InputError(f"The points are in {len(known)} CRSs. Predict those of each apart.")
        frame = geo.make_grid(x=(0, 1, 1), y=(0, 1, 1), crs=known[0])
        wells = _project(wells, frame).assign(crs=known[0])
    return wells


def _project(wells: pd.DataFrame, frame: xr.DataArray) -> pd.DataFrame:
    """The ends of intervals are projected too. Their bends are left out."""
    middles = positions(wells, frame)
    offsets: dict[str, Array] = {}
    for end in ("top", "bottom") if "dx_top" in wells else ():
        at = positions(wells.assign(**{a: wells[a] + wells[f"d{a}_{end}"] for a in "xy"}), frame)
        offsets |= {f"d{axis}_{end}": at[axis] - middles[axis] for axis in "xy"}
    projected = wells.drop(columns="bends", errors="ignore").assign(**middles, **offsets)
    projected.attrs.pop("xy_units", None)
    return projected


def _read(array: xr.DataArray, table: pd.DataFrame, model_grid: ModelGrid) -> Array:
    """(values, n) at the rows of a table; NaN outside the array."""
    array = array.transpose(..., "facies", missing_dims="ignore")
    values = np.full((len(table), array.sizes.get("facies", 1)), np.nan)
    if not geo.axes_of(array):
        return np.broadcast_to(array.values, values.shape).T
    cells = {a: geo.cell_index(array[a], at) for a, at in positions(table, array).items()}
    inside = np.logical_and.reduce([index >= 0 for index in cells.values()])
    found = sample(array, {dim: index[inside] for dim, index in cells.items()})
    values[inside] = found.reshape(-1, values.shape[1])
    return values.T


def points_from(
    table: pd.DataFrame, model_grid: ModelGrid, grids: Sequence[xr.DataArray]
) -> Points:
    """The rows of a table."""
    if model_grid.grid is None:
        at = {axis: column(table, axis) for axis in model_grid.axes}
    else:
        at = positions(table, model_grid.grid)
    xyz = np.array([at[axis] if axis in at else np.zeros(len(table)) for axis in "xyz"])
    values = [_read(grid, table, model_grid) for grid in grids]
    return Points(xyz, _read(model_grid.prior, table, model_grid), np.zeros(len(table)), values)


def well_points_from(
    wells: pd.DataFrame, model_grid: ModelGrid, grids: Sequence[xr.DataArray]
) -> WellPoints:
    """Points as they are, and intervals blocked. Without names, each column is a well."""
    for axis in model_grid.axes:
        column(wells, axis)
    fractions, rows = None, np.arange(len(wells))
    support: Array = np.ones(len(wells))
    if lengths_of(wells).any():
        wells, found = _block_intervals(wells, model_grid)
        assert found.rows is not None and found.coverage is not None
        fractions, rows, support = found.fractions, found.rows, max(found.beds, 1) * found.coverage
    points, facies = (
        points_from(wells, model_grid, grids),
        observed_facies(wells, model_grid.facies),
    )
    fractions = np.eye(len(model_grid.facies))[:, facies] if fractions is None else fractions
    names = pd.factorize(wells["well"])[0] if "well" in wells.columns else np.full(len(wells), -1)
    columns = np.unique(points.xyz[:2], axis=1, return_inverse=True)[1].ravel()
    numbers = np.where(names >= 0, names, len(wells) + columns)
    known = WellPoints(
        **vars(points),
        facies=facies,
        wells=numbers,
        rows=rows,
        fractions=fractions,
        support=support,
    )
    usable = np.isfinite(points.xyz).all(axis=0) & ~np.isnan(points.prior[0])
    if lost := np.count_nonzero(~usable & (facies >= 0)):
        warn(
            f"{lost} of the {len(wells)} samples of {table_name(wells)} have no position or no "
            "prior, and are left out."
        )
    return known[usable & (facies >= 0)]


def _block_intervals(
    wells: pd.DataFrame, model_grid: ModelGrid
) -> tuple[pd.DataFrame, Observations]:
    """A point for each cell of the model or, without one, of a fine grid around the wells."""
    grid = model_grid.grid
    if grid is None:
        zeros = np.zeros(len(wells))
        middles = np.column_stack(
            [column(wells, a) if a in model_grid.axes else zeros for a in "xyz"]
        )
        segments = Segments.of(wells, middles)
        ends, coords = np.r_[segments.start, segments.end], {}
        for axis in model_grid.axes:
            low, high = (f(ends[:, "xyz".index(axis)]) for f in (np.nanmin, np.nanmax))
            count = _FINE_LAYERS if axis == "z" else _FINE_CELLS
            size = (high - low) / (count if axis == "z" else count - 1) or 1.0
            coords[axis] = geo.axis(axis, low + (size / 2 if axis == "z" else 0), size, count + 1)
        grid = geo.blank(xr.Dataset(coords=coords))
    found = from_wells(wells, grid, model_grid.facies)
    table = wells.iloc[found.rows].filter(
        ["well", "facies", "facies_name", *(["crs"] if model_grid.grid is None else [])]
    )
    table = table.assign(
        **{str(dim): grid[dim].values[index] for dim, index in found.cells.items()}
    )
    if model_grid.grid is not None:
        table.attrs = model_grid.table_attrs
    return table, found
