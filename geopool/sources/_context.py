"""What lies around each cell of an attribute, and the filter that the wells learn for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.spatial.filter_bank import bank, bank_size, reach
from geopool._core.spatial.filters import Candidates, Filter
from geopool._cubes.blocks import is_lazy
from geopool._cubes.budget import hold
from geopool._cubes.matching import match_grids
from geopool._cubes.regrid import regrid
from geopool._fitting.folds import assign_folds
from geopool.sources._points import ModelGrid, WellPoints

#: A bank of up to so many values is held in memory, and its covariance is that of every cell.
_MOST_VALUES = 2**24
#: Of a larger one, so many blocks give the covariance, each of about so many cells.
_BLOCKS, _BLOCK_CELLS = 3, 2**17
_NUMBERS = ("one layer", *(f"{n} layers" for n in ("two", "three", "four", "five", "six")))


def fits_in_memory(grid: xr.DataArray) -> bool:
    """Whether the bank of a grid does."""
    return grid.size * bank_size(grid.sizes.get("z", 1) > 1) <= _MOST_VALUES


def context_of(
    grid: xr.DataArray, scale: tuple[Array, Array], model_grid: ModelGrid
) -> xr.DataArray:
    """The filter bank of an attribute's normal scores, with its candidate filters as an attribute.

    The copies lie along the dimension ``facies``, which is how sources get several values a cell.
    """
    like = geo.blank(grid) if model_grid.grid is None else model_grid.grid
    volume = like.sizes.get("z", 1) > 1 and "z" in grid.dims
    arrays = on_cells(like, model_grid.zones, [grid])
    work = partial(_bank_of, scale, volume)
    if like.size * bank_size(volume) <= _MOST_VALUES:
        copies, zones = work(*map(np.asarray, arrays)), np.asarray(arrays[1])
        parts = [(copies, zones)]
    else:
        copies, parts = _lazily(work, arrays, volume)
    spectra = model_grid.image_spectra and model_grid.image_spectra()
    candidates = Candidates.of(_covariance(parts), volume, spectra)
    return as_copies(copies, like).assign_attrs(
        candidates=candidates, on_model=model_grid.grid is not None
    )


def on_cells(
    like: xr.DataArray, zones: xr.DataArray | None, grids: Sequence[xr.DataArray]
) -> list[Any]:
    """The arrays (z, y, x) of a grid, its zones, and these grids on it."""
    named = {"The grid": like, "zones": xr.DataArray(0.0) if zones is None else zones}
    named |= {f"attribute {at + 1}" if at else "attribute": grid for at, grid in enumerate(grids)}
    sizes = {axis: like.sizes.get(axis, 1) for axis in geo.AXES}
    variables: list[Any] = [each.variable for each in match_grids(named).values()]
    return [each.set_dims(sizes).transpose(*geo.AXES).data for each in variables]


def as_copies(copies: Any, like: xr.DataArray) -> xr.DataArray:
    """An array (copies, z, y, x) on this grid."""
    coords = {name: each.variable for name, each in geo.geometry_of(like).coords.items()}
    result = xr.DataArray(copies, coords, ("facies", *geo.AXES))
    return result.squeeze([axis for axis in geo.AXES if axis not in like.dims])


def on_model(context: xr.DataArray, model_grid: ModelGrid) -> xr.DataArray:
    """A bank on the model's cells, wherever it was made."""
    if context.attrs["on_model"] or model_grid.grid is None:
        return context
    copies = regrid(context.rename(facies="copy").chunk(), model_grid.grid, method="linear")
    return copies.rename(copy="facies").transpose("facies", ...).assign_attrs(context.attrs)


def apply_filter(weights: Array, copies: Any) -> Any:
    """(1, ...) from a bank (copies, ...), which may be lazy."""
    work = partial(np.tensordot, weights[np.newaxis].astype(np.float32), axes=1)
    if not is_lazy(copies):
        return work(copies)
    return copies.rechunk({0: -1}).map_blocks(
        work, chunks=(1, *copies.chunks[1:]), meta=copies._meta
    )


def _bank_of(
    scale: tuple[Array, Array], volume: bool, active: Array, zones: Array, values: Array
) -> Array:
    scores = np.where(np.isfinite(values), np.interp(values, *scale), np.nan)
    return bank(scores, zones + 0 * active, volume)


def by_blocks(work: Any, arrays: list[Any], volume: bool, count: int) -> tuple[Any, list[Any]]:
    """The lazy (count, z, y, x) that `work` makes with a bank, and the arrays in its chunks."""
    import dask.array as da

    shape, (layers, cells) = arrays[0].shape, reach(volume)
    thick = min(shape[0], 64 if volume else 1)
    side = max(int(np.sqrt(_BLOCK_CELLS / thick)), 3 * cells)
    # Equal chunks, as a thin last one would be shorter than the overlap.
    chunks = tuple(
        tuple(map(len, np.array_split(np.arange(n), max(1, round(n / size)))))
        for n, size in zip(shape, (thick, side, side), strict=True)
    )
    arrays = [_in_chunks(array, chunks) for array in arrays]
    depth = {at: n * (len(chunks[at]) > 1) for at, n in enumerate((layers, cells, cells))}
    wide = [da.overlap.overlap(array, depth, "none") for array in arrays]
    sizes = ((count,), *wide[0].chunks)
    block = 4 * count * int(np.prod(wide[0].chunksize))
    hold("the cells around each cell of a gridded source", block, per_thread=2 * block)
    copies = da.map_blocks(
        work, *wide, chunks=sizes, new_axis=0, meta=np.empty((0,) * 4, np.float32)
    )
    copies = da.overlap.trim_internal(
        copies, {0: 0} | {at + 1: n for at, n in depth.items()}, "none"
    )
    return copies, arrays


def _in_chunks(array: Any, chunks: Any) -> Any:
    import dask.array as da

    if is_lazy(array):
        return array.rechunk(chunks)
    # Dask would copy a broadcast array in full.
    small = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    own = tuple(
        each if stride else (1,) for each, stride in zip(chunks, array.strides, strict=True)
    )
    return da.broadcast_to(da.from_array(small, own, name=False), array.shape, chunks)


def _lazily(work: Any, arrays: list[Any], volume: bool) -> tuple[Any, list[tuple[Array, Array]]]:
    """The lazy bank, and some of its blocks with their zones."""
    import dask

    copies, arrays = by_blocks(work, arrays, volume, bank_size(volume))
    order, parts = np.random.default_rng(0).permutation(copies.npartitions), []
    for number in order:
        at = np.unravel_index(number, arrays[1].numblocks)
        part = dask.compute(copies.blocks[(0, *at)], arrays[1].blocks[at])
        if np.isfinite(part[0][0]).mean() > 0.01:
            parts.append(part)
        if len(parts) == _BLOCKS:
            break
    return copies, parts or [part]


def _covariance(parts: list[tuple[Array, Array]]) -> Array:
    """Within zones, from a sample of the cells."""
    rng, copies, zones = np.random.default_rng(0), [], []
    for values, codes in parts:
        cells = np.flatnonzero(np.isfinite(values[0]))
        cells = cells if len(cells) <= 2**15 else np.sort(rng.choice(cells, 2**15, replace=False))
        copies.append(values.reshape(len(values), -1)[:, cells].T)
        zones.append(codes.ravel()[cells])
    centered = _centered(np.vstack(copies).astype(float), np.concatenate(zones))
    return np.asarray(centered.T @ centered / max(len(centered), 1))


def _centered(copies: Array, zones: Array) -> Array:
    result = copies.copy()
    for zone in np.unique(zones):
        result[zones == zone] -= copies[zones == zone].mean(axis=0)
    return result


@dataclass(frozen=True)
class LearnedFilter:
    """A filter, and its scores at the wells."""

    whole: Filter
    #: At each well, that of a filter which was learned without it.
    left_out: Array

    @classmethod
    def of(
        cls, candidates: Candidates, known: WellPoints, copies: Array, folds: int
    ) -> "LearnedFilter | None":
        """None if the wells are too few. `copies` is the bank (copies, n) at the wells."""
        seen = np.isfinite(copies).all(axis=0)
        wells, count = np.unique(known.wells[seen], return_inverse=True)[1], known.effective_count()
        if seen.sum() < 10 or wells.max() < 2:
            return None
        copies, known = copies.T[seen], known[seen]

        def learn(rows: Any) -> Filter:
            centered = _centered(copies[rows], known.zones[rows])
            return candidates.learn(centered, known.fractions[:, rows], count)

        whole, groups, scores = learn(slice(None)), assign_folds(wells, folds), np.zeros(len(known))
        unwhiten = np.linalg.inv(candidates.whiten)
        for fold in np.unique(groups):
            weights = learn(groups != fold).weights
            sign = np.sign((unwhiten @ weights) @ (unwhiten @ whole.weights)) or 1
            scores[groups == fold] = sign * copies[groups == fold] @ weights
        left_out = np.full(np.shape(seen), np.nan)
        left_out[seen] = scores
        return cls(whole, left_out)


def describe_shift(shift: int, model_grid: ModelGrid, grid: xr.DataArray) -> str:
    """What a filter found of the well tie."""
    if not shift:
        return ""
    onward = (shift > 0) == (geo.step(grid["z"]) > 0)
    way = "toward greater z" if onward else "toward lesser z"
    if positive := model_grid.positive or geo.z_positive(grid):
        way = "lower" if onward == (positive == "down") else "higher"
    return f"best {_NUMBERS[abs(shift) - 1]} {way}"
