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
from geopool._geometry.volumes import cell_volumes
from geopool._io.block_writer import compute
from geopool._workflow.report.data import Zones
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
    #: (facies,): the first cube's sum with each cell weighed by its volume.
    by_volume: Array
    #: (zones, 2, facies): the first cube's sums in each zone, by cell and by volume.
    by_zone: Array
    #: (zones, facies, rows, columns): its mean over the cells that a zone has in each column.
    zone_maps: Array


@dataclass(frozen=True)
class _Part:
    active: Array
    sums: Array
    #: The number of a plane, some of its pixels, and their values.
    pieces: list[tuple[int, Any, Array]]
    by_volume: Array
    by_zone: Array
    #: By the first pixel: some pixels of the zones' maps, and their sums.
    columns: dict[tuple[int, int], tuple[Any, Array]]

    def __add__(self, other: "_Part") -> "_Part":
        columns = dict(self.columns)
        for key, (pixels, sums) in other.columns.items():
            columns[key] = pixels, sums + columns[key][1] if key in columns else sums
        return _Part(
            self.active + other.active,
            self.sums + other.sums,
            self.pieces + other.pieces,
            self.by_volume + other.by_volume,
            self.by_zone + other.by_zone,
            columns,
        )


@dataclass(frozen=True, eq=False)
class _Task:
    axes: list[str]
    bands: Array
    picks: list[dict[str, Array]]
    codes: list[float]
    zone_picks: dict[str, Array] | None


def compute_statistics(
    cubes: Sequence[xr.DataArray],
    planes: Sequence[Plane],
    grid: xr.DataArray,
    zones: Zones | None,
    zone_plane: Plane | None,
) -> CubeStatistics:
    """Survey matched cubes, of which the first spans the grid."""
    import dask.array as da

    axes = geo.axes_of(cubes[0])
    frame = OutputGrid.around([cubes[0].transpose("facies", *axes)])
    one = xr.DataArray(np.float32(1))
    grids = [*cubes, one if _has_equal_cells(grid) else cell_volumes(grid)]
    grids.append(zones.codes if zones else one)
    blocks, chunks = same_blocks([frame.data(each) for each in grids], frame.shape)
    codes = list(zones.names) if zones else []
    layers = cubes[0].sizes.get("z", 1)
    bands = np.arange(layers) // -(-layers // _MOST_BANDS)
    work = partial(
        _of_block,
        _Task(
            axes,
            bands,
            [plane.picks for plane in planes],
            codes,
            zone_plane.picks if zone_plane else None,
        ),
    )
    parts = map_cells(work, blocks, chunks, 1, object, "statistics", large=True, sums=True)
    total = da.reduction(parts, _merge, _merge, keepdims=True, dtype=object, meta=parts._meta)
    whole = compute(total).item()
    slices = [np.empty((*whole.sums.shape[:2], *plane.shape), np.float32) for plane in planes]
    for number, pixels, values in whole.pieces:
        slices[number][(..., *pixels)] = values
    shape = zone_plane.shape if zone_plane else (0, 0)
    means = np.full((len(codes), len(whole.by_volume), *shape), np.nan, np.float32)
    for pixels, sums in whole.columns.values():
        cells = sums.sum(axis=1, keepdims=True)
        means[(..., *pixels)] = sums / np.where(cells > 0, cells, np.nan)
    return CubeStatistics(
        bands, whole.active, whole.sums, slices, whole.by_volume, whole.by_zone, means
    )


def _has_equal_cells(grid: xr.DataArray) -> bool:
    if geo.is_corner_point(grid) or (
        (crs := geo.crs_of(grid)) and geo.parse_crs(crs).is_geographic
    ):
        return False
    names = [name for name in (*geo.AXES, geo.VERTICAL) if name in grid.coords]
    return all(geo.is_regular(grid[name]) for name in names if grid[name].ndim == 1)


def _merge(parts: Array, **options: Any) -> Array:
    if not parts.size:  # dask tries the function on an empty array
        return parts
    return np.full((1,) * parts.ndim, reduce(_Part.__add__, parts.flat), object)


def _of_block(task: _Task, blocks: Sequence[Array], start: list[int], shape: list[int]) -> Array:
    *cubes, (volumes,), (zones,) = [
        np.broadcast_to(block, (len(block), *shape)) for block in blocks
    ]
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
    pool, volumes = cubes[0], np.nan_to_num(volumes)
    by_zone = np.zeros((len(task.codes), 2, len(pool)))
    for row, code in zip(by_zone, task.codes, strict=True):
        own = active & (zones == code)
        inside = pool[:, own].astype(float)
        row[:] = inside.sum(axis=1), inside @ volumes[own]
    part = _Part(
        active.sum(within).reshape(-1) @ into,
        sums.reshape(*sums.shape[:2], -1) @ into,
        pieces,
        np.array([(p * volumes).sum(dtype=float, where=active) for p in pool]),
        by_zone,
        _sum_columns(task, pool, zones, start),
    )
    return np.full((1,) * blocks[0].ndim, part, object)


def _sum_columns(
    task: _Task, pool: Array, zones: Array, start: list[int]
) -> dict[tuple[int, int], tuple[Any, Array]]:
    if task.zone_picks is None:
        return {}
    local = [task.zone_picks[axis] - first for axis, first in zip("yx", start[1:], strict=True)]
    rows, columns = (
        np.flatnonzero((at >= 0) & (at < n)) for at, n in zip(local, zones.shape[1:], strict=True)
    )
    if not (len(rows) and len(columns)):
        return {}
    cells: Any = (..., *np.ix_(local[0][rows], local[1][columns]))
    pool, zones = np.nan_to_num(pool[cells]), zones[cells]
    sums = np.array([pool.sum(axis=1, where=zones == code) for code in task.codes], np.float32)
    return {(rows[0], columns[0]): (np.ix_(rows, columns), sums)}


def _flatten(
    values: Array, pixels: list[Array], picks: dict[str, Array], axes: list[str]
) -> tuple[Any, Array]:
    """Drop the axis that is cut, which is the first of the picks if there is one."""
    rows, columns = (pixels[axes.index(axis)] for axis in reversed(list(picks)[-2:]))
    return np.ix_(rows, columns), values.reshape(*values.shape[:2], len(rows), len(columns))
