"""Applies a function of rows of cells to plain or labeled arrays, lazily and a slab at a time."""

import math
import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from geopool._core.arrays import Array, slabs
from geopool._cubes.arguments import as_numbers
from geopool._cubes.blocks import CellNamer, OutputGrid, block_extent, is_lazy, same_blocks
from geopool._cubes.matching import match_grids
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, join_words

#: A result per cell: a DataArray if any input is one, and else NumPy's array or scalar.
CellValues: TypeAlias = xr.DataArray | Array
#: Says where the cell in a row is, such as " at x=3, y=4".
Where = Callable[[Any], str]
#: Takes float64 arrays of shape (cells,) or (cells, points), and returns such arrays.
Function = Callable[[list[Array], Where], Sequence[Array]]

#: Values in the widest temporary array of a slab, which should stay in the caches.
_SLAB_VALUES = 2**17
_FEWEST_CELLS = 128
#: Values that the inputs and outputs of one lazy block may hold.
_BLOCK_VALUES = 2**24
#: Coordinates that a selection leaves behind, and that say nothing of a result.
_SELECTED = ("quantile", "threshold", "facies", "code")


@dataclass(frozen=True)
class Operand:
    """A number or an array, with one value per cell or else a row of them along `axis`.

    A plain array has that axis last.
    """

    name: str
    values: Any
    axis: Hashable | None = None

    @property
    def labeled(self) -> bool:
        return isinstance(self.values, xr.DataArray)

    @classmethod
    def of(cls, name: str, values: Any, axis: Hashable | None = None) -> "Operand":
        """An operand that is known to hold numbers."""
        if values is None or isinstance(values, xr.Dataset | Mapping | str | os.PathLike):
            raise InputError(
                f"{name} is a {type(values).__name__}. Give a number, an array or a DataArray; "
                "open_grid opens a file."
            )
        if not isinstance(values, xr.DataArray):
            values = np.asarray(as_numbers(values, name))
        elif values.dtype.kind not in "biuf":
            raise InputError(f"{format_source(name, values)} holds {values.dtype}. Give numbers.")
        if axis is not None and not values.ndim:
            raise InputError(f"{name} is one number, but needs a value for each {axis}.")
        if axis != "facies" and "facies" in getattr(values, "dims", ()):
            raise InputError(f"{name} has several facies. Choose one, as in .sel(facies='sand').")
        return cls(name, values, axis)

    @property
    def title(self) -> str:
        return format_source(self.name, self.values)


def match_operands(operands: Sequence[Operand]) -> list[Operand]:
    """The operands as DataArrays on one grid, if any is a DataArray."""
    if not any(operand.labeled for operand in operands):
        return list(operands)
    axes = [str(operand.axis) for operand in operands if operand.axis is not None]
    grids = {_unique_name(i, operands): o.values for i, o in enumerate(operands) if o.labeled}
    grids = match_grids(grids, ignore=axes)
    dims = [dim for grid in grids.values() for dim in grid.dims if dim not in axes]
    sizes = {dim: grid.sizes[dim] for grid in grids.values() for dim in dims if dim in grid.dims}
    found = iter(grids.values())
    return [
        replace(o, values=next(found) if o.labeled else _label_operand(o, sizes)) for o in operands
    ]


def _unique_name(position: int, operands: Sequence[Operand]) -> str:
    name = operands[position].name
    return f"{name} ({position})" if name in [o.name for o in operands[:position]] else name


def _label_operand(operand: Operand, sizes: Mapping[Hashable, int]) -> xr.DataArray:
    """A plain array among labeled ones: the same in every cell, or along their one dimension.

    If the labeled ones have no cells, there is nothing to match.
    """
    own = [] if operand.axis is None else [operand.axis]
    shape = operand.values.shape[: operand.values.ndim - len(own)]
    if not sizes:
        return xr.DataArray(operand.values, dims=[*(f"dim_{i}" for i in range(len(shape))), *own])
    if shape and (len(shape) > 1 or shape != tuple(sizes.values())):
        raise InputError(
            f"{operand.name} is a plain array of shape {operand.values.shape} among DataArrays, so "
            "its cells cannot be matched. Give them all as DataArrays, or all as plain arrays."
        )
    return xr.DataArray(operand.values, dims=[*(sizes if shape else ()), *own])


def cell_shape(operands: Sequence[Operand]) -> tuple[int, ...]:
    """The shape to which the cells of plain operands broadcast."""
    shapes = [o.values.shape[: None if o.axis is None else -1] for o in operands]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        found = join_words(f"{o.name} {o.values.shape}" for o in operands if o.values.ndim)
        raise InputError(f"The arrays do not have the same cells: {found}.") from None


def cellwise(
    function: Function,
    operands: Sequence[Operand],
    outputs: Mapping[str, xr.Variable | None],
    *,
    width: int,
) -> dict[str, CellValues]:
    """Apply a function in every cell. The results are DataArrays if any operand is one.

    Each output has one value per cell, or a row along the given coordinate. `width` is about the
    number of values per cell that the function holds at once. float32 stays float32.
    """
    operands = match_operands(operands)
    rows = [o.axis is not None for o in operands]
    arrays = [o.values for o, row in zip(operands, rows, strict=True) if o.values.ndim > row]
    # Only inputs with cells decide the precision: a scalar weight must not promote float32.
    floats = [array.dtype for array in arrays or [operands[0].values] if array.dtype.kind == "f"]
    dtype = np.float32 if floats and all(own.itemsize <= 4 for own in floats) else np.float64
    lengths = [() if axis is None else axis.shape for axis in outputs.values()]
    job = _CellwiseJob(function, rows, lengths, dtype, max(_SLAB_VALUES // width, _FEWEST_CELLS))
    if operands[0].labeled:
        return _apply_labeled(job, operands, outputs)
    results = job.run([o.values for o in operands], cell_shape(operands), _at_index)
    return {name: result[()] for name, result in zip(outputs, results, strict=True)}


def as_dataset(results: Mapping[str, Any], axes: Mapping[str, xr.Variable | None]) -> xr.Dataset:
    """The results of `cellwise` together. Plain arrays get the dimensions dim_0, dim_1, ..."""
    dataset = xr.Dataset()
    for name, result in results.items():
        if isinstance(result, xr.DataArray):
            dataset = dataset if dataset.data_vars else result.coords.to_dataset()
            result = result.variable
        else:
            own = () if (axis := axes[name]) is None else axis.dims
            dims = [f"dim_{i}" for i in range(np.ndim(result) - len(own))]
            result = xr.Variable([*dims, *own], result)
        dataset[name] = result
    return dataset.assign_coords({a.dims[0]: a for a in axes.values() if a is not None})


def _at_index(index: tuple[int, ...]) -> str:
    return f" at index {index if len(index) > 1 else index[0]}" if index else ""


@dataclass(frozen=True)
class _CellwiseJob:
    function: Function
    #: Whether each input has a row per cell, and the shape of each output in one cell.
    rows: Sequence[bool]
    lengths: Sequence[tuple[int, ...]]
    dtype: Any
    slab_cells: int

    def run(
        self, arrays: Sequence[Array], shape: tuple[int, ...], locate: Callable[[Any], str]
    ) -> list[Array]:
        tails = [a.shape[-1:] if row else () for a, row in zip(arrays, self.rows, strict=True)]
        whole = [np.broadcast_to(a, shape + tail) for a, tail in zip(arrays, tails, strict=True)]
        results = [np.empty(shape + length, self.dtype) for length in self.lengths]
        for slab in slabs(shape, self.slab_cells):
            own = tuple(piece.stop - piece.start for piece in slab)
            parts = [
                np.array(array[slab], dtype=float, order="C").reshape(-1, *tail)
                for array, tail in zip(whole, tails, strict=True)
            ]
            found = self.function(parts, partial(_where, locate, slab, own))
            for result, values, length in zip(results, found, self.lengths, strict=True):
                result[slab] = values.reshape(own + length)
        return results

    def run_block(
        self, *blocks: Array, cell_namer: CellNamer, chunks: Any, block_id: Sequence[int] = ()
    ) -> Array:
        """One lazy block. Rows are on the first axis, where the outputs follow each other."""
        corner, sizes = block_extent(chunks, block_id or (0,) * (1 + len(chunks)))
        shape = tuple(sizes)
        arrays = [
            np.moveaxis(block, 0, -1) if row else block[0]
            for block, row in zip(blocks, self.rows, strict=True)
        ]
        results = self.run(arrays, shape, lambda index: cell_namer(np.add(corner, index).tolist()))
        return np.concatenate([np.moveaxis(r.reshape(*shape, -1), -1, 0) for r in results])


def _where(
    locate: Callable[[Any], str], slab: Sequence[slice], shape: tuple[int, ...], row: Any
) -> str:
    index = np.unravel_index(row, shape) if shape else ()
    return locate(tuple(int(i + piece.start) for i, piece in zip(index, slab, strict=True)))


def _as_cube(operand: Operand) -> xr.DataArray:
    """A matched operand with its rows, if it has any, where a cube has its facies."""
    array = operand.values
    own = [name for name, coord in array.coords.items() if operand.axis in coord.dims]
    selected = [name for name in _SELECTED if name in array.coords and not array[name].ndim]
    bare: xr.DataArray = array.drop_vars([*own, *selected])
    return bare if operand.axis in (None, "facies") else bare.rename({operand.axis: "facies"})


def output_grid(operands: Sequence[Operand]) -> OutputGrid:
    """The cells of matched operands."""
    return OutputGrid.around([_as_cube(operand) for operand in operands])


def _apply_labeled(
    job: _CellwiseJob, operands: Sequence[Operand], outputs: Mapping[str, xr.Variable | None]
) -> dict[str, CellValues]:
    frame = output_grid(operands)
    arrays = [frame.data(_as_cube(operand)) for operand in operands]
    counts = [math.prod(length) for length in job.lengths]
    if any(map(is_lazy, arrays)):
        stacked = _apply_lazily(job, frame, arrays, sum(counts))
    else:
        whole = [(size,) for size in frame.shape]
        stacked = job.run_block(*arrays, cell_namer=frame.cell_namer(), chunks=whole)
    results: dict[str, CellValues] = {}
    for (name, axis), start in zip(outputs.items(), np.cumsum([0, *counts]), strict=False):
        if axis is None:
            results[name] = xr.DataArray(stacked[start], frame.coords, frame.dims, name)
            continue
        if (dim := axis.dims[0]) in frame.dims:
            raise InputError(f"The cells already have a dimension {dim!r}. Rename it first.")
        rows = frame.cube(stacked[start : start + axis.size], name).rename(facies=dim)
        results[name] = rows.assign_coords({dim: axis})
    return results


def _apply_lazily(
    job: _CellwiseJob, frame: OutputGrid, arrays: Sequence[Any], n_outputs: int
) -> Any:
    import dask.array as da

    blocks, chunks = same_blocks(arrays, frame.shape)
    # A few inputs can give many outputs, so their blocks may have to shrink.
    most = _BLOCK_VALUES // (n_outputs + sum(len(a) for a in arrays if a[0].size > 1))
    if math.prod(map(max, chunks)) > most:
        chunks = da.core.normalize_chunks("auto", frame.shape, most, np.dtype("u1"), chunks)
        blocks = same_blocks(
            [da.empty((1, *frame.shape), chunks=(1, *chunks)), *arrays], frame.shape
        )[0][1:]
    return da.map_blocks(
        _run_block,
        *blocks,
        task=partial(job.run_block, cell_namer=frame.cell_namer(), chunks=chunks),
        chunks=((n_outputs,), *chunks),
        meta=np.empty((0,) * (1 + len(chunks)), job.dtype),
        token="cellwise",
    )


def _run_block(*blocks: Array, task: Callable[..., Array], block_id: Any = None) -> Array:
    return task(*blocks, block_id=block_id)
