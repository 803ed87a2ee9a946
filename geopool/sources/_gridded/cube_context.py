"""What lies around each cell of a ready cube, and the filter that the wells learn for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.spatial.filter_bank import bank, reach
from geopool._core.spatial.filter_regression import CubeFilter, Extent
from geopool._cubes.blocks import is_lazy
from geopool._fitting.folds import assign_folds
from geopool._geometry.well_cells import Cells
from geopool.sources._context import as_copies, by_blocks, on_cells
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale

#: In the bank a smaller probability counts as this, so that a zero does not swamp the cells around.
_LEAST = 1e-3
#: The filter must gain this much log-likelihood at left-out wells.
_CLEAR = 3.0
_FOLDS, _FEWEST_WELLS, _FEWEST_CELLS = 5, 3, 10
_RESCALINGS = 30
#: Well cells in one tile (z, y, x) share a window of the cube.
_TILE = (128, 64, 64)


@dataclass(frozen=True)
class CubeContext:
    """The log-ratios of a cube to its own prior, to be read through a filter bank."""

    like: xr.DataArray
    #: Each (z, y, x): the grid, the zones, the cube's facies, and perhaps those of its prior.
    arrays: list[Any]
    count: int
    volume: bool

    @classmethod
    def of(cls, grids: Sequence[xr.DataArray], model_grid: ModelGrid) -> "CubeContext":
        """`grids` are the cube, and its prior if it has one. Nothing is computed."""
        like, count = model_grid.grid, len(model_grid.facies)
        assert like is not None
        layers = [grid.isel(facies=k, drop=True) for grid in grids for k in range(count)]
        volume = like.sizes.get("z", 1) > 1 and "z" in grids[0].dims
        return cls(like, on_cells(like, model_grid.zones, layers), count, volume)

    def at(self, cells: Cells) -> Array:
        """The banks (facies × copies, n) at these cells, from windows around them alone."""
        import dask

        zeros = 0 * next(iter(cells.values()))
        index = np.array([cells.get(axis, zeros) for axis in geo.AXES])
        tiles = np.unique(index // np.c_[list(_TILE)], axis=1, return_inverse=True)[1].ravel()
        margin = np.array(reach(self.volume))[[0, 1, 1]]
        lazy, parts = any(map(is_lazy, self.arrays)), []
        for tile in range(tiles.max() + 1):
            own = index[:, tiles == tile]
            start = np.maximum(own.min(axis=1) - margin, 0)
            window = tuple(map(slice, start, own.max(axis=1) + margin + 1))
            work: Any = partial(_banks_at, own - np.c_[start], self.count, self.volume)
            parts.append((dask.delayed(work) if lazy else work)(*(a[window] for a in self.arrays)))
        banks = np.hstack(dask.compute(*parts))
        return np.asarray(banks[:, np.argsort(np.argsort(tiles, kind="stable"))], float)

    def filtered(self, learned: CubeFilter) -> xr.DataArray:
        """The lazy log-ratios that a filter gives on the whole grid."""
        work = partial(_filter_block, learned, self.volume)
        return as_copies(by_blocks(work, self.arrays, self.volume, self.count)[0], self.like)


def _banks(
    count: int, volume: bool, arrays: Sequence[Array], columns: Array | None = None
) -> Iterator[Array]:
    """One facies at a time, as a bank is large."""
    active, zones, *layers = arrays
    logs = np.log(np.maximum(np.array(layers, np.float32), _LEAST))
    ratios = logs[:count] - logs[count:] if len(logs) > count else logs
    return (
        bank(each, zones + 0 * active, volume, columns) for each in ratios - ratios.mean(axis=0)
    )


def _banks_at(index: Array, count: int, volume: bool, *arrays: Array) -> Array:
    columns, which = np.unique(index[1:], axis=1, return_inverse=True)
    banks = _banks(count, volume, arrays, columns)
    return np.vstack([each[:, index[0], which.ravel()] for each in banks])


def _filter_block(learned: CubeFilter, volume: bool, *arrays: Array) -> Array:
    weights = learned.weights.astype(np.float32)
    result = np.zeros((len(weights), *arrays[0].shape), np.float32)
    for k, copies in enumerate(_banks(len(weights), volume, arrays)):
        result += np.tensordot(weights[:, k], copies, 1)
    return result + learned.constants.astype(np.float32).reshape(-1, 1, 1, 1)


def with_ratios(points: Points, plain: Array, log_ratios: Array) -> Array:
    """The prior times these ratios, with the zeros of the `plain` cube. In a gap, the prior."""
    return rescale(
        points.prior, (plain > 0) * np.exp(np.maximum(log_ratios - log_ratios.max(0), -30))
    )


def learn_filter(
    known: WellPoints, plain: Array, volume: bool
) -> tuple[CubeFilter, Array, int] | None:
    """A filter, its cross-validated predictions, and the shift that it undoes.

    None unless those clearly beat the `plain` cube, both as it is and with a fitted weight. The
    banks are the last of the wells' values.
    """
    seen = np.isfinite(known.values[-1]).all(axis=0)
    some, plain_seen = known[seen], plain[:, seen]
    wells = np.unique(some.wells, return_inverse=True)[1]
    if len(some) < _FEWEST_CELLS or wells.max() + 1 < _FEWEST_WELLS:
        return None
    banks, count = some.values[-1].reshape(len(plain), -1, len(some)), some.effective_count()
    offsets = np.log(np.maximum(some.prior * (plain_seen > 0), 1e-6))
    folds = assign_folds(wells, _FOLDS)
    tests = [folds == fold for fold in np.unique(folds)]

    def learn(rows: Any, extent: Extent) -> CubeFilter:
        data = banks[..., rows], offsets[:, rows], some.fractions[:, rows]
        return CubeFilter.learn(*data, some[rows].effective_count(), volume=volume, extent=extent)

    def predict(filters: Sequence[CubeFilter]) -> Array:
        ratios = np.empty_like(offsets)
        for each, test in zip(filters, tests, strict=True):
            ratios[:, test] = each(banks[..., test])
        return with_ratios(some, plain_seen, ratios)

    def evidence(p: Array) -> float:
        return count * float((some.fractions * np.log(np.maximum(p, 1e-6))).sum())

    def keep_shares(learned: CubeFilter, rows: Any) -> CubeFilter:
        """The cube's mean proportions stay. To correct those is left to the pool's ν."""
        points, cube, ratios = some[rows], plain_seen[:, rows], learned(banks[..., rows])
        change = np.zeros(len(cube))
        for _ in range(_RESCALINGS):
            p = with_ratios(points, cube, ratios + change[:, np.newaxis])
            change += np.log((cube.mean(axis=1) + 1e-9) / (p.mean(axis=1) + 1e-9))
        return replace(learned, constants=learned.constants + change)

    best = max(evidence(plain_seen), evidence(predict([learn(~test, "cell") for test in tests])))
    extents: list[Extent] = ["column", "all"] if volume else ["all"]
    chosen = None
    for extent in extents:  # a wider filter must clearly beat a narrower one too
        filters = [learn(~test, extent) for test in tests]
        if (found := evidence(predict(filters))) > best + _CLEAR:
            best, chosen = found, (extent, filters)
    if chosen is None:
        return None
    extent, filters = chosen
    whole, p = keep_shares(learn(slice(None), extent), slice(None)), plain.copy()
    p[:, seen] = predict([keep_shares(f, ~test) for f, test in zip(filters, tests, strict=True)])
    return whole, p, whole.shift(banks, volume)
