"""Carries tables and grids to a source as `Points`, and its answers back as cubes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array, slabs
from geopool._cubes.arguments import PRIOR, ArgumentName
from geopool._cubes.blocks import OutputGrid, is_lazy, map_cells, same_blocks
from geopool._cubes.matching import match_grids
from geopool._errors import InputError
from geopool.sources._arguments import points_from
from geopool.sources._points import ModelGrid, Points

Predict = Callable[[Points], Array]

_BLOCK_CELLS = 2**17
_SLAB_CELLS = 2**15


def _where_active(predict: Predict, points: Points, active: Any = True) -> Array:
    active = active & ~np.isnan(points.prior[0]) & np.isfinite(points.xyz).all(axis=0)
    if active.all() and active.size:
        return predict(points)
    p = np.full(points.prior.shape, np.nan)
    if active.any():
        p[:, active] = predict(points[active])
    return p


def at_table(
    predict: Predict, table: pd.DataFrame, model_grid: ModelGrid, grids: Sequence[xr.DataArray]
) -> xr.DataArray:
    """The probabilities at the rows of a table."""
    p = _where_active(predict, points_from(table, model_grid, grids))
    return xr.DataArray(p, model_grid.facies.coords(), ("facies", "point"), name="probability")


def on_grid(
    predict: Predict,
    model_grid: ModelGrid,
    grids: Sequence[xr.DataArray],
    zones: Any = 0,
    beside: Sequence[xr.DataArray] = (),
    banks: Sequence[xr.DataArray] = (),
) -> xr.DataArray:
    """The lazy cube. It is missing where the grid, the zones or the prior is.

    Cubes that will be pooled get the same chunks by naming all their grids as `beside`. `banks`
    were made on the model's grid, and their values follow those of the `grids`.
    """
    import dask.array as da

    assert model_grid.grid is not None
    named: dict[str, xr.DataArray] = {
        ArgumentName("The grid"): model_grid.grid,
        PRIOR: model_grid.prior,
        ArgumentName("The zones"): xr.DataArray(zones),
    }
    named |= {ArgumentName(grid.name or "The source"): grid for grid in grids}
    matched = list(match_grids(named).values())
    frame = OutputGrid.around(matched)
    if set(frame.dims) != set(model_grid.axes):
        raise InputError(
            f"The grid has the dimensions {model_grid.axes}, and the prior or a source has "
            f"{frame.dims}. Give a grid with all of them, or select one slice."
        )
    arrays = [frame.data(array) for array in (*matched, *banks)]
    chunks = _chunks(frame, [*beside, *matched])
    lead = da.empty((1, *frame.shape), chunks=(1, *chunks), dtype=bool)
    blocks = same_blocks([lead, *arrays], frame.shape)[0][1:]
    blocks[0] = da.broadcast_to(blocks[0], lead.shape, chunks=lead.chunks)
    axes = {axis: model_grid.grid[axis].values for axis in model_grid.axes}
    work, count = partial(_predict_block, predict, axes), len(model_grid.facies)
    return frame.cube(map_cells(work, blocks, chunks, count, np.float32, "predict", large=True))


def _chunks(frame: OutputGrid, grids: Sequence[xr.DataArray]) -> Any:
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


def _predict_block(
    predict: Predict,
    axes: dict[str, Array],
    blocks: Sequence[Array],
    start: list[int],
    shape: list[int],
) -> Array:
    centers = [
        at[first:][:size] for at, first, size in zip(axes.values(), start, shape, strict=True)
    ]
    mesh = dict(zip(axes, np.meshgrid(*centers, indexing="ij", sparse=True), strict=True))
    arrays = [*(np.asarray(mesh.get(axis, 0.0))[np.newaxis] for axis in "xyz"), *blocks]
    result = np.empty((len(blocks[1]), *shape), np.float32)
    for slab in slabs(shape, _SLAB_CELLS):
        piece = (slice(None), *slab)
        flat = [np.broadcast_to(a, (len(a), *shape))[piece].reshape(len(a), -1) for a in arrays]
        # A filter bank has many rows, and needs no more than single precision.
        x, y, z, grid, prior, zones, *values = (
            a if len(a) > len(flat[4]) else np.asarray(a, float) for a in flat
        )
        points = Points(np.concatenate([x, y, z]), prior, zones[0], values)
        p = _where_active(predict, points, ~np.isnan(grid[0] + zones[0]))
        result[piece] = p.reshape(result[piece].shape)
    return result
