"""Finds the cells that hold the samples of wells, and reads arrays there."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.blocks import is_lazy
from geopool._errors import InputError, Parts, hint, join_words, warn
from geopool._geometry.grid import levels
from geopool._geometry.overlay import is_time

#: For each dimension, the index of each sample.
Cells = dict[Hashable, Array]


def table_name(wells: pd.DataFrame) -> str:
    """What to call a table of wells in a message."""
    paths = wells.attrs.get("sources")
    return f"the wells ({join_words(paths, 3)})" if paths else "the wells"


def no_column(wells: pd.DataFrame, name: str) -> InputError:
    """The error for a column that the table lacks."""
    return InputError(
        f"There is no column {name!r} in {table_name(wells)}, only {join_words(wells.columns)}. ",
        hint("Rename one, or say which it is with {columns} as the file is read."),
    )


def column(wells: pd.DataFrame, name: str) -> Array:
    """A column of numbers."""
    if name not in wells.columns:
        raise no_column(wells, name)
    try:
        return np.asarray(wells[name].to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError(f"Column {name!r} of {table_name(wells)} should be numbers.") from None


def positions(wells: pd.DataFrame, grid: geo.Gridded) -> dict[str, Array]:
    """The samples in the grid's own x, y and z: its CRS, its rotation and its direction of z."""
    flat = grid.sizes.get("z") == 1 and "z" not in wells.columns  # a map of the only layer
    at = {axis: column(wells, axis) for axis in geo.axes_of(grid) if not (flat and axis == "z")}
    blocked, rotation = wells.attrs.get("blocked"), geo.rotation_of(grid)
    if "x" in at and "y" in at and not blocked:
        at["x"], at["y"] = _projected(wells, at["x"], at["y"], geo.crs_of(grid))
        if rotation:
            at["x"], at["y"] = geo.to_index(rotation, at["x"], at["y"])
    if "z" in at and "z" in grid.coords:
        true = grid["z"] if blocked or geo.is_corner_point(grid) else levels(grid)
        if {wells.attrs.get("positive"), geo.z_positive(true, str(true.name))} == {"up", "down"}:
            at["z"] = true.size - 1 - at["z"] if blocked else -at["z"]
        if is_time(true):
            warn(f"The grid's z is a time, so the z of {table_name(wells)} is taken as one too.")
        if true.name != "z":
            layer = geo.cell_index(true, at["z"])
            at["z"] = np.where(layer >= 0, grid["z"].values[layer], np.nan)
    return {"z": np.full(len(wells), float(grid["z"][0])), **at} if flat else at


def _projected(wells: pd.DataFrame, x: Array, y: Array, crs: str | None) -> tuple[Array, Array]:
    x, y = x.copy(), y.copy()
    if crs is not None and "crs" in wells.columns:
        for own in wells["crs"].dropna().unique():
            rows = (wells["crs"] == own).to_numpy(dtype=bool, na_value=False)
            x[rows], y[rows] = geo.project(x[rows], y[rows], own, crs)
    return x, y


def locate(wells: pd.DataFrame, grid: geo.Gridded, at: Mapping[str, Array] | None = None) -> Cells:
    """The cell of each sample, or -1 along every dimension. Some must lie in the grid.

    `at` spares the work of `positions`, if it is done already.
    """
    at = positions(wells, grid) if at is None else at
    cells: Cells = {axis: geo.cell_index(grid[axis], where) for axis, where in at.items()}
    for dim in [dim for dim in grid.dims if dim in wells.columns and dim not in (*at, "facies")]:
        cells[dim] = grid[dim].to_index().get_indexer(wells[dim])
    if not cells:
        raise InputError(
            f"A table of wells needs a grid with x and y, but it has {join_words(grid.dims)}. "
            "Rename its dimensions, or give the observed facies as an array of its shape."
        )
    inside = np.logical_and.reduce([index >= 0 for index in cells.values()])
    if not inside.any():
        raise _all_outside(wells, grid, at)
    return {dim: np.where(inside, index, -1) for dim, index in cells.items()}


def _all_outside(wells: pd.DataFrame, grid: geo.Gridded, at: Mapping[str, Array]) -> InputError:
    def extent(ranges: Mapping[str, Array]) -> str:
        finite = {axis: values[np.isfinite(values)] for axis, values in sorted(ranges.items())}
        spans = (f"{a} {v.min():.8g} to {v.max():.8g}" for a, v in finite.items() if v.size)
        return ", ".join(spans) or "nowhere"

    way_out: Parts = hint(
        "Are x and y swapped? Is the CRS another ({crs}), such as EPSG:4326 for degrees?"
    )
    if "z" in at:
        way_out += hint(" Is z a depth for an elevation ({z_positive:observed})?")
    if geo.is_corner_point(grid) or all(geo.is_index(grid[axis]) for axis in at):
        way_out = hint(
            "This grid's x, y and z count cells. Give its geometry ({grid}) or, for a "
            "corner-point grid, read the wells with {block_to}."
        )
    return InputError(
        f"None of the {len(wells)} samples of {table_name(wells)} lies in the grid.\n"
        f"  wells: {extent(at)}\n  grid: {extent({axis: geo.edges(grid[axis]) for axis in at})}\n",
        way_out,
    )


def sample(array: xr.DataArray, cells: Mapping[Hashable, Array]) -> Array:
    """The values at cells inside the grid, samples first. Only their chunks are read."""
    dims = [dim for dim in array.dims if dim in cells]
    data, index = array.variable.transpose(*dims, ...).data, [cells[dim] for dim in dims]
    count = len(next(iter(cells.values())))
    if not dims:
        return np.broadcast_to(array.values, (count, *array.shape))
    if not count:
        return np.empty((0, *data.shape[len(dims) :]), data.dtype)
    if is_lazy(data):
        return _sample_blocks(data, index)
    rows = len(index) == 1 and data.flags.c_contiguous  # where `take` is several times as fast
    return np.asarray(data.take(index[0], axis=0) if rows else data[tuple(index)])


def _sample_blocks(data: Any, index: list[Array]) -> Array:
    import dask.array as da
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    rest = data.shape[len(index) :]
    data = data.rechunk(dict.fromkeys(range(len(index), data.ndim), -1))
    starts = [np.cumsum((0, *sizes)) for sizes in data.chunks[: len(index)]]
    blocks = [np.searchsorted(s, at, "right") - 1 for s, at in zip(starts, index, strict=True)]
    number = np.ravel_multi_index(blocks, data.numblocks[: len(index)])
    order = np.argsort(number, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    name, graph, zeros = f"sample-{tokenize(data, index)}", {}, (0,) * len(rest)
    for count, rows in enumerate(groups):
        place = [int(block[rows[0]]) for block in blocks]
        within = tuple(at[rows] - s[p] for at, s, p in zip(index, starts, place, strict=True))
        graph[(name, count, *zeros)] = (partial(_take, within), (data.name, *place, *zeros))
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[data])
    chunks = (tuple(map(len, groups)), *((size,) for size in rest))
    return np.asarray(da.Array(layers, name, chunks, data.dtype).compute()[np.argsort(order)])


def _take(index: tuple[Array, ...], block: Array) -> Array:
    return np.asarray(block[index])
