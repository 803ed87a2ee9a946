"""One pass over the cubes, block by block, for their proportions and their slices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.blocks import OutputGrid, map_cells, same_blocks
from geopool._io.block_writer import compute
from geopool._workflow.report.slices import Plane

#: Neighboring layers are counted together where there are more than this.
_MOST_BANDS = 150


@dataclass(frozen=True)
class CubeStatistics:
    """What the page needs of the cubes. Only the cells that are active in the first one count."""

    #: The band that each layer is counted in. A map has one layer.
    bands: Array
    #: The number of active cells in each band.
    active: Array
    #: (cubes, facies, bands): the sum of the probabilities.
    sums: Array
    #: (cubes, facies, rows, columns) for each plane.
    slices: list[Array]


@dataclass(frozen=True)
class _Part:
    active: Array
    sums: Array
    #: The number of a plane, some of its pixels, and their values.
    pieces: list[tuple[int, Any, Array]]

    def __add__(self, other: "_Part") -> "_Part":
        return _Part(self.active + other.active, self.sums + other.sums, self.pieces + other.pieces)


@dataclass(frozen=True, eq=False)
class _Task:
    axes: list[str]
    bands: Array
    picks: list[dict[str, Array]]


def compute_statistics(cubes: Sequence[xr.DataArray], planes: Sequence[Plane]) -> CubeStatistics:
    """Survey matched cubes, of which the first spans the grid."""
    import dask.array as da

    axes = geo.axes_of(cubes[0])
    frame = OutputGrid.around([cubes[0].transpose("facies", *axes)])
    blocks, chunks = same_blocks([frame.data(cube) for cube in cubes], frame.shape)
    layers = cubes[0].sizes.get("z", 1)
    bands = np.arange(layers) // -(-layers // _MOST_BANDS)
    work = partial(_of_block, _Task(axes, bands, [plane.picks for plane in planes]))
    parts = map_cells(work, blocks, chunks, 1, object, "statistics", large=True, sums=True)
    total = da.reduction(parts, _merge, _merge, keepdims=True, dtype=object, meta=parts._meta)
    whole = compute(total).item()
    slices = [np.empty((*whole.sums.shape[:2], *plane.shape), np.float32) for plane in planes]
    for number, pixels, values in whole.pieces:
        slices[number][(..., *pixels)] = values
    return CubeStatistics(bands, whole.active, whole.sums, slices)


def _merge(parts: Array, **options: Any) -> Array:
    if not parts.size:  # dask tries the function on an empty array
        return parts
    return np.full((1,) * parts.ndim, reduce(_Part.__add__, parts.flat), object)


def _of_block(task: _Task, blocks: Sequence[Array], start: list[int], shape: list[int]) -> Array:
    cubes = [np.broadcast_to(block, (len(block), *shape)) for block in blocks]
    active = ~np.isnan(cubes[0][0])
    bands = task.bands[start[0] :][: shape[0]] if "z" in task.axes else task.bands
    within = tuple(at - len(shape) for at, axis in enumerate(task.axes) if axis != "z")
    into = bands[:, np.newaxis] == np.arange(task.bands[-1] + 1)
    sums = np.array([cube.sum(within, float, where=active & ~np.isnan(cube[0])) for cube in cubes])
    pieces = []
    for number, picks in enumerate(task.picks):
        local = [picks[axis] - first for axis, first in zip(task.axes, start, strict=True)]
        pixels = [np.flatnonzero((at >= 0) & (at < n)) for at, n in zip(local, shape, strict=True)]
        if all(map(len, pixels)):
            cells = np.ix_(*(at[kept] for at, kept in zip(local, pixels, strict=True)))
            index: Any = (slice(None), *cells)
            values = np.array([cube[index] for cube in cubes], np.float32)
            values[:, :, ~active[cells]] = np.nan
            pieces.append((number, *_flatten(values, pixels, picks, task.axes)))
    part = _Part(
        active.sum(within).reshape(-1) @ into, sums.reshape(*sums.shape[:2], -1) @ into, pieces
    )
    return np.full((1,) * blocks[0].ndim, part, object)


def _flatten(
    values: Array, pixels: list[Array], picks: dict[str, Array], axes: list[str]
) -> tuple[Any, Array]:
    """Drop the axis that is cut, which is the first of the picks if there is one."""
    rows, columns = (pixels[axes.index(axis)] for axis in reversed(list(picks)[-2:]))
    return np.ix_(rows, columns), values.reshape(*values.shape[:2], len(rows), len(columns))
