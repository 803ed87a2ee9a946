"""Reads arrays at the cells of wells, lazily."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.blocks import is_lazy

MOST_THINNED = 2**20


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


def thin_out(array: xr.DataArray, grid: xr.DataArray) -> Array:
    """The values in all the cells of a small grid, or in evenly spread columns of a large one."""
    across = [dim for dim in grid.dims if dim != "z"]
    stride = 1
    while (
        stride < grid.size
        and grid.sizes.get("z", 1) * math.prod(-(-grid.sizes[dim] // stride) for dim in across)
        > MOST_THINNED
    ):
        stride += 1
    picks = dict.fromkeys(across, slice(None, None, stride))
    few = array.variable.isel(picks, missing_dims="ignore").transpose(
        *grid.dims, missing_dims="ignore"
    )
    values = few.values[tuple(slice(None) if dim in few.dims else None for dim in grid.dims)]
    return np.broadcast_to(values, grid.variable.isel(picks).shape)
