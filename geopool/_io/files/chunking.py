"""Chooses chunks that are whole numbers of a file's own blocks, and cuts boxes along them."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool._cubes.budget import hold_chunks
from geopool._cubes.threads import JOB_LIMITS

#: The dask setting that holds the size of a chunk in bytes.
CHUNK_SETTING = "geopool.chunk-bytes"
CHUNK_BYTES = 16 * 2**20
_COLUMNS = {"z": 64, "y": 64}

Region = Sequence[slice]


def chunk_bytes() -> int:
    """The size that chunks aim at."""
    if share := JOB_LIMITS.get():
        return share.chunk_bytes
    return int(dask.config.get(CHUNK_SETTING, CHUNK_BYTES))


def is_in_file(variable: xr.Variable) -> bool:
    """Whether the values are still in the file. Readers say so with ``preferred_chunks``."""
    return bool(variable.chunks) or "preferred_chunks" in variable.encoding


def blocks_of(variable: xr.Variable) -> dict[Hashable, int]:
    """The smallest piece that can be read cheaply, along each dimension but facies."""
    own = variable.encoding.get("preferred_chunks") or {}
    if variable.chunks:
        own = {dim: sizes[0] for dim, sizes in variable.chunksizes.items()}
    return {
        dim: min(own.get(dim, 1), size) for dim, size in variable.sizes.items() if dim != "facies"
    }


def grow_blocks(
    blocks: Mapping[Hashable, int], sizes: Mapping[Hashable, int], cells: int
) -> dict[Hashable, int]:
    """Join blocks, along the last dimension first, until they hold about so many cells.

    They grow by powers of two, so that the chunks of different files line up.
    """
    shape = dict(blocks)
    for dim in reversed(shape):
        room = cells // math.prod(shape.values())
        if shape[dim] * room >= sizes[dim]:
            shape[dim] = sizes[dim]
        elif room > 1:
            shape[dim] *= 2 ** int(math.log2(room))
    return shape


def shrink_blocks(shape: Mapping[Hashable, int], cells: int) -> dict[Hashable, int]:
    """Cut a shape, along the first dimension first, until it holds at most so many cells."""
    cut = dict(shape)
    for dim in cut:
        cut[dim] = max(1, min(cut[dim], cut[dim] * cells // math.prod(cut.values())))
    return cut


def choose_chunks(variable: xr.Variable, cell_bytes: int) -> dict[Hashable, int]:
    """The chunks of a variable whose cells take so many bytes once decoded."""
    cells = max(1, chunk_bytes() // cell_bytes)
    shape = grow_blocks(blocks_of(variable), variable.sizes, cells)
    # A file that is one huge block is read several times rather than all at once.
    shape = shrink_blocks(shape, 16 * max(cells, CHUNK_BYTES // cell_bytes))
    if (own := math.prod(shape.values())) > cells:
        size = own * cell_bytes
        hold_chunks(f"a file that is stored in blocks of {size / 1e6:.0f}MB", size)
    return shape


def prefer_columns(dataset: xr.Dataset) -> None:
    """Have volumes read in whole columns of cells, where their files' blocks allow it."""
    for variable in dataset.variables.values():
        if "preferred_chunks" in variable.encoding and {"x", "y", "z"} == set(variable.dims):
            blocks = blocks_of(variable)
            for dim, cells in _COLUMNS.items():
                blocks[dim] = min(-(-cells // blocks[dim]) * blocks[dim], variable.sizes[dim])
            if math.prod(blocks.values()) * 8 <= chunk_bytes():
                variable.encoding["preferred_chunks"] = blocks


def align_chunks(dataset: xr.Dataset, blocks: Mapping[str, int] | None = None) -> xr.Dataset:
    """Make the pieces in which variables are written even, and whole numbers of `blocks`."""
    dataset = dataset.copy()
    for name, array in dataset.items():
        if array.chunks:
            units = {dim: (blocks or {}).get(str(dim), 1) for dim in array.dims}
            shape = {d: -(-max(array.chunksizes[d]) // unit) * unit for d, unit in units.items()}
            dataset[name] = array.variable.chunk(
                shape | {"facies": -1} if "facies" in shape else shape
            )
        elif blocks:
            dataset.variables[name].encoding["preferred_chunks"] = dict(blocks)
    return dataset


def stored_chunks(variable: xr.Variable) -> tuple[int, ...]:
    """The chunks in which to store a variable. Those that it has now are whole numbers of them."""
    if not variable.chunks:
        cells = chunk_bytes() // (variable.dtype.itemsize * variable.sizes.get("facies", 1))
        shape = grow_blocks(blocks_of(variable), variable.sizes, max(1, cells))
        return tuple(shape.get(dim, size) for dim, size in variable.sizes.items())
    return tuple(sizes[0] for sizes in variable.chunks)


def pieces(region: Region, chunks: Sequence[int]) -> Iterator[tuple[tuple[int, ...], Any, Any]]:
    """The corner of each chunk in a region, and their overlap in the chunk and the region."""
    spans = list(zip(region, chunks, strict=True))
    for corner in itertools.product(*(range(s.start // n * n, s.stop, n) for s, n in spans)):
        inside, outside = [], []
        for at, (span, size) in zip(corner, spans, strict=True):
            start, stop = max(at, span.start), min(at + size, span.stop)
            inside.append(slice(start - at, stop - at))
            outside.append(slice(start - span.start, stop - span.start))
        yield corner, tuple(inside), tuple(outside)


def padded(values: NDArray[Any], chunks: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A contiguous chunk. One at the edge of the grid is filled up with zeros."""
    if values.shape != chunks:
        values = np.pad(values, [(0, n) for n in np.subtract(chunks, values.shape)])
    return np.ascontiguousarray(values, dtype)


def assemble(
    region: Region,
    chunks: tuple[int, ...],
    dtype: np.dtype[Any],
    chunk_at: Callable[[tuple[int, ...]], NDArray[Any]],
) -> NDArray[Any]:
    """The values in a region, from the chunk at each corner. A single chunk is not copied."""
    sizes, parts = tuple(span.stop - span.start for span in region), list(pieces(region, chunks))
    if sizes == chunks and len(parts) == 1:
        return np.require(chunk_at(parts[0][0]), requirements="W")
    values = np.empty(sizes, dtype)
    for corner, inside, outside in parts:
        values[outside] = chunk_at(corner)[inside]
    return values
