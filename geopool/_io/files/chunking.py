"""Chooses chunks that are whole numbers of a file's own blocks."""

import math
from collections.abc import Hashable, Mapping

import dask
import xarray as xr

from geopool._cubes.budget import hold_chunks
from geopool._cubes.threads import JOB_LIMITS

#: The dask setting that holds the size of a chunk in bytes.
CHUNK_SETTING = "geopool.chunk-bytes"
CHUNK_BYTES = 16 * 2**20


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


def align_chunks(dataset: xr.Dataset, blocks: Mapping[str, int] | None = None) -> xr.Dataset:
    """Make the chunks of lazy variables even, and whole numbers of an output's blocks."""
    dataset = dataset.copy()
    for name, array in dataset.items():
        if array.chunks:
            units = {dim: (blocks or {}).get(str(dim), 1) for dim in array.dims}
            shape = {d: -(-max(array.chunksizes[d]) // unit) * unit for d, unit in units.items()}
            dataset[name] = array.variable.chunk(
                shape | {"facies": -1} if "facies" in shape else shape
            )
    return dataset


def stored_chunks(variable: xr.Variable) -> tuple[int, ...]:
    """The chunks in which to store a variable. Those that it has now are whole numbers of them."""
    if not variable.chunks:
        cells = variable.dtype.itemsize * variable.sizes.get("facies", 1)
        shape = choose_chunks(variable, cells)
        return tuple(shape.get(dim, size) for dim, size in variable.sizes.items())
    return tuple(sizes[0] for sizes in variable.chunks)
