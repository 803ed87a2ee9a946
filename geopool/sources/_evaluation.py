"""Carries tables and grids to a source as `Places`, and its answers back as cubes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.pooling import slabs
from geopool._cubes import geometry as geo
from geopool._cubes.arguments import PRIOR, Role, as_prior
from geopool._cubes.blocks import Frame, block_extent, is_lazy, same_blocks
from geopool._cubes.conventions import without_fill_value
from geopool._cubes.labels import Facies, key, label
from geopool._cubes.matching import match_grids
from geopool._cubes.observations import observed_facies
from geopool._cubes.pooling import checked
from geopool._cubes.sampling import column, no_column, positions, sample, table_name
from geopool._errors import InputError, listing, warn
from geopool.sources._places import Array, Known, Places, Setting

Predict = Callable[[Places], Array]

_BLOCK_CELLS = 2**17
_SLAB_CELLS = 2**15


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


def setting_from(wells: pd.DataFrame, at: Any, prior: Any) -> Setting:
    """The setting of one call of `predict`."""
    check_table(wells)
    if prior is None or isinstance(prior, str):
        raise InputError(
            f"prior is {prior!r}. Give proportions by facies, or a cube. sources.proportions finds "
            "them from the wells."
        )
    facies = facies_of_prior(prior) or facies_of_wells(wells, [Facies.named(range(np.size(prior)))])
    shares = checked(as_prior(prior, facies), "The prior")
    if not isinstance(at, pd.DataFrame):
        grid = as_grid(at)
        return Setting(facies, shares, tuple(geo.axes_of(grid)), grid, wells)
    axes = [axis for axis in geo.AXES if axis in at.columns]
    if not axes:
        raise InputError(
            f"The table of points has the columns {listing(at.columns)}. Name those of the "
            "positions x, y and perhaps z."
        )
    if "z" in axes[:-1] and "z" in wells.columns and len({*at["z"], *wells["z"]}) == 1:
        axes.remove("z")  # a map, whose points all have one z
    positive = at.attrs.get("positive") or wells.attrs.get("positive")
    return Setting(facies, shares, tuple(axes), None, wells, {**at.attrs, "positive": positive})


def in_frame_of(wells: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The wells in the CRS and the direction of z of a table of points."""
    positive = points.attrs.get("positive")
    if {wells.attrs.get("positive"), positive} == {"up", "down"} and "z" in wells.columns:
        wells = wells.assign(z=-column(wells, "z"))
        wells.attrs = {**wells.attrs, "positive": positive}
    known = points["crs"].dropna().unique() if "crs" in points.columns else []
    if len(known) and "crs" in wells.columns and not wells.attrs.get("blocked"):
        if len(known) > 1:
            raise InputError(f"The points are in {len(known)} CRSs. Predict those of each apart.")
        frame = geo.make_grid(x=(0, 1, 1), y=(0, 1, 1), crs=known[0])
        wells = wells.assign(**positions(wells, frame), crs=known[0])
    return wells


def _read(array: xr.DataArray, table: pd.DataFrame, setting: Setting) -> Array:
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


def places_from(table: pd.DataFrame, setting: Setting, grids: Sequence[xr.DataArray]) -> Places:
    """The rows of a table."""
    if setting.grid is None:
        at = {axis: column(table, axis) for axis in setting.axes}
    else:
        at = positions(table, setting.grid)
    xyz = np.array([at[axis] if axis in at else np.zeros(len(table)) for axis in "xyz"])
    values = [_read(grid, table, setting) for grid in grids]
    return Places(xyz, _read(setting.prior, table, setting), np.zeros(len(table)), values)


def known_from(wells: pd.DataFrame, setting: Setting, grids: Sequence[xr.DataArray]) -> Known:
    """The samples as they are, unblocked. Those without a name are a well to each column."""
    for axis in setting.axes:
        column(wells, axis)
    places, facies = places_from(wells, setting, grids), observed_facies(wells, setting.facies)
    names = pd.factorize(wells["well"])[0] if "well" in wells.columns else np.full(len(wells), -1)
    columns = np.unique(places.xyz[:2], axis=1, return_inverse=True)[1].ravel()
    numbers = np.where(names >= 0, names, len(wells) + columns)
    known = Known(**vars(places), facies=facies, wells=numbers, rows=np.arange(len(wells)))
    usable = (facies >= 0) & np.isfinite(places.xyz).all(axis=0) & ~np.isnan(places.prior[0])
    if not usable.all():
        warn(
            f"{np.count_nonzero(~usable)} of the {len(wells)} samples of {table_name(wells)} have "
            "no position, no facies or no prior, and are left out."
        )
    return known[usable]


def _where_active(predict: Predict, places: Places, active: Any = True) -> Array:
    active = active & ~np.isnan(places.prior[0]) & np.isfinite(places.xyz).all(axis=0)
    if active.all() and active.size:
        return predict(places)
    p = np.full(places.prior.shape, np.nan)
    if active.any():
        p[:, active] = predict(places[active])
    return p


def at_table(
    predict: Predict, table: pd.DataFrame, setting: Setting, grids: Sequence[xr.DataArray]
) -> xr.DataArray:
    """The probabilities at the rows of a table."""
    p = _where_active(predict, places_from(table, setting, grids))
    return xr.DataArray(p, setting.facies.coords(), ("facies", "point"), name="probability")


def on_grid(
    predict: Predict,
    setting: Setting,
    grids: Sequence[xr.DataArray],
    zones: Any = 0,
    beside: Sequence[xr.DataArray] = (),
) -> xr.DataArray:
    """The lazy cube. It is missing where the grid, the zones or the prior is.

    Cubes that will be pooled get the same chunks by naming all their grids as `beside`.
    """
    import dask
    import dask.array as da

    assert setting.grid is not None
    named: dict[str, xr.DataArray] = {
        Role("The grid"): setting.grid,
        PRIOR: setting.prior,
        Role("The zones"): xr.DataArray(zones),
    }
    named |= {Role(grid.name or "The source"): grid for grid in grids}
    matched = list(match_grids(named).values())
    frame = Frame.around(matched)
    if set(frame.dims) != set(setting.axes):
        raise InputError(
            f"The grid has the dimensions {setting.axes}, and the prior or a source has "
            f"{frame.dims}. Give a grid with all of them, or select one slice."
        )
    arrays = [frame.data(array) for array in matched]
    chunks = _chunks(frame, [*beside, *matched])
    lead = da.empty((1, *frame.shape), chunks=(1, *chunks), dtype=bool)
    blocks = same_blocks([lead, *arrays], frame.shape)[0][1:]
    blocks[0] = da.broadcast_to(blocks[0], lead.shape, chunks=lead.chunks)
    axes = {axis: setting.grid[axis].values for axis in setting.axes}
    task = dask.delayed(_Task(predict, axes, chunks), traverse=False)
    shape, meta = ((len(setting.facies),), *chunks), np.empty((0,) * lead.ndim, np.float32)
    return frame.cube(da.map_blocks(_predict_block, *blocks, task=task, chunks=shape, meta=meta))


def _chunks(frame: Frame, grids: Sequence[xr.DataArray]) -> Any:
    """Small chunks within those of the first lazy grid. Crossing them would hold whole rows."""
    import dask.array as da

    whole = (grid for grid in grids if set(grid.dims) - {"facies"} == set(frame.dims))
    lazy = next((frame.data(grid) for grid in whole if is_lazy(grid.data)), None)
    if lazy is None:
        return da.core.normalize_chunks("auto", frame.shape, limit=_BLOCK_CELLS, dtype=np.uint8)
    steps = np.array(lazy.chunksize[1:])
    while steps.prod() > 2 * _BLOCK_CELLS:
        steps[steps.argmax()] -= steps.max() // 2
    return tuple(
        tuple(min(step, size - at) for size in sizes for at in range(0, size, step))
        for sizes, step in zip(lazy.chunks[1:], steps.tolist(), strict=True)
    )


@dataclass(frozen=True, eq=False)
class _Task:
    predict: Predict
    axes: dict[str, Array]
    chunks: Any


def _predict_block(*blocks: Array, task: _Task, block_id: Sequence[int] = ()) -> Array:
    start, shape = block_extent(task.chunks, block_id)
    centers = [
        at[first:][:size] for at, first, size in zip(task.axes.values(), start, shape, strict=True)
    ]
    mesh = dict(zip(task.axes, np.meshgrid(*centers, indexing="ij", sparse=True), strict=True))
    arrays = [*(np.asarray(mesh.get(axis, 0.0))[np.newaxis] for axis in "xyz"), *blocks]
    result = np.empty((len(blocks[1]), *shape), np.float32)
    for slab in slabs(shape, _SLAB_CELLS):
        piece = (slice(None), *slab)
        flat = [np.broadcast_to(a, (len(a), *shape))[piece].reshape(len(a), -1) for a in arrays]
        x, y, z, grid, prior, zones, *values = (np.asarray(a, float) for a in flat)
        places = Places(np.concatenate([x, y, z]), prior, zones[0], values)
        p = _where_active(task.predict, places, ~np.isnan(grid[0] + zones[0]))
        result[piece] = p.reshape(result[piece].shape)
    return result
