"""Lays matched arrays out for the core, and cuts them into the same blocks."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.provenance import inputs_encoding


@dataclass(frozen=True)
class OutputGrid:
    """The dimensions and coordinates of the result of a cell-wise operation."""

    #: The dimensions of the cells, in the order of the first array that has the most.
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    coords: dict[Hashable, xr.Variable]
    #: The result's dimensions, with the facies where the first array has them.
    order: tuple[Hashable, ...]
    #: What the result records of the arrays' files.
    encoding: dict[str, Any]

    @classmethod
    def around(cls, arrays: Sequence[xr.DataArray]) -> "OutputGrid":
        """The frame that matched arrays broadcast to."""
        widest = max(arrays, key=lambda array: len(set(array.dims) - {"facies"}))
        sizes = {dim: size for array in (widest, *arrays) for dim, size in array.sizes.items()}
        sizes.pop("facies", None)
        dims = list(sizes)
        if set(dims) <= set(geo.AXES) and not set(dims) <= set(widest.dims):
            dims.sort(key=lambda dim: geo.AXES.index(str(dim)))
        coords = {k: v for array in reversed(arrays) for k, v in array.coords.variables.items()}
        first = arrays[0].dims
        at = first.index("facies") if "facies" in first else 0
        at = len(dims) if 0 < at == len(first) - 1 else at
        order = (*dims[:at], "facies", *dims[at:])
        return cls(
            tuple(dims), tuple(sizes[dim] for dim in dims), coords, order, inputs_encoding(arrays)
        )

    def data(self, array: xr.DataArray) -> Any:
        """An array's data with the facies first, and length 1 along what it lacks."""
        dims = ("facies", *self.dims)
        data = array.variable.transpose(*dims, missing_dims="ignore").data
        return data[tuple(slice(None) if dim in array.dims else None for dim in dims)]

    def cube(self, data: Any, name: str = "probability") -> xr.DataArray:
        """Label data that have the facies first."""
        cube = xr.DataArray(data, dims=("facies", *self.dims), coords=self.coords)
        cube = cube.rename(name).transpose(*self.order)
        cube.encoding = dict(self.encoding)
        return cube

    def blank(self) -> xr.DataArray:
        """Ones in every cell, in no memory."""
        coords = {key: value for key, value in self.coords.items() if "facies" not in value.dims}
        return xr.DataArray(np.broadcast_to(np.float32(1), self.shape), coords, self.dims)

    def cell_namer(self) -> "CellNamer":
        """What says where a cell is."""
        axes: list[Any] = []
        for dim in self.dims:
            axis = xr.DataArray(self.coords[dim]) if dim in self.coords else None
            if axis is None:
                axes.append((0, 1))
            elif axis.dtype.kind in "iuf" and geo.is_regular(axis):
                axes.append((float(axis[0]), geo.step(axis)))
            else:
                axes.append(axis.values)
        return CellNamer(self.dims, tuple(axes))


@dataclass(frozen=True)
class CellNamer:
    """Names a cell in a message. It goes with every task, so a regular axis is (first, step)."""

    dims: tuple[Hashable, ...]
    axes: tuple[Any, ...]

    def __call__(self, index: Sequence[int], start: Any = 0) -> str:
        places = []
        for dim, axis, at in zip(self.dims, self.axes, np.add(index, start), strict=True):
            value = f"{axis[0] + axis[1] * at:.10g}" if isinstance(axis, tuple) else axis[at]
            places.append(f"{dim}={value}")
        if set(self.dims) <= set(geo.AXES):
            places.sort()
        return f" at {', '.join(places)}" if places else ""


def is_lazy(data: Any) -> bool:
    """Whether these are dask's data."""
    return hasattr(data, "dask")


def same_blocks(arrays: Sequence[Any], shape: Sequence[int]) -> tuple[list[Any], tuple[Any, ...]]:
    """Chunk arrays from `OutputGrid.data` like the first lazy one, with all facies in each block.

    Returns them, and the chunks of the cells.
    """
    import dask.array as da

    lazy = [array for array in arrays if is_lazy(array)]
    wanted = [
        next((array.chunks[axis] for array in lazy if array.shape[axis] == size), "auto")
        for axis, size in enumerate(shape, 1)
    ]
    n_facies = max(len(array) for array in arrays)
    chunks = da.core.normalize_chunks(
        (-1, *wanted), (n_facies, *shape), dtype=np.dtype("f8"), limit=2**25
    )[1:]
    cut = []
    for array in arrays:
        if not is_lazy(array):
            array = compact(array)
        own = (-1, *(c if n > 1 else -1 for c, n in zip(chunks, array.shape[1:], strict=True)))
        cut.append(array.rechunk(own) if is_lazy(array) else da.from_array(array, own, name=False))
    # Along an axis where every array only repeats itself, one must still span the blocks.
    spanned = np.broadcast_shapes(*(array.shape[1:] for array in cut))
    if spanned != tuple(shape):
        first = cut[0]
        cut[0] = da.broadcast_to(first, (len(first), *shape), chunks=(first.chunks[0], *chunks))
    return cut, chunks


def block_extent(chunks: Any, block_id: Sequence[int]) -> tuple[list[int], list[int]]:
    """The first cell and the shape of a block, from the chunks of the cells."""
    places = list(zip(chunks, block_id[1:], strict=True))
    return [sum(sizes[:at]) for sizes, at in places], [sizes[at] for sizes, at in places]


def compact(array: Any) -> Any:
    """Shrink to length 1 the axes of cells along which a broadcast array only repeats itself."""
    return array[(slice(None), *(slice(None) if s else slice(1) for s in array.strides[1:]))]


def map_cells(
    work: Callable[[Sequence[Array], list[int], list[int]], Any],
    blocks: Sequence[Any],
    chunks: Any,
    length: int,
    dtype: Any,
    name: str,
    *,
    large: bool = False,
    sums: bool = False,
) -> Any:
    """Call ``work(blocks, first cell, shape)`` on each block of the arrays from `same_blocks`.

    It returns `length` values for each cell or, with `sums`, for the whole block. Work that holds
    `large` data stands in the graph once, and not in every task.
    """
    import dask
    import dask.array as da

    task = _BlockTask(work, chunks)
    cells = [(1,) * len(sizes) for sizes in chunks] if sums else chunks
    return da.map_blocks(
        _run_block,
        *blocks,
        task=dask.delayed(task, traverse=False) if large else task,
        chunks=((length,), *cells),
        meta=np.empty((0,) * (1 + len(chunks)), dtype),
        token=name,
    )


@dataclass(frozen=True, eq=False)
class _BlockTask:
    work: Callable[..., Any]
    chunks: Any


def _run_block(*blocks: Array, task: _BlockTask, block_id: Sequence[int] = ()) -> Any:
    return task.work(blocks, *block_extent(task.chunks, block_id))
