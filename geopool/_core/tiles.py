"""Moves tiles of cells between arrays of any layout and the kernel's own small buffers.

An array reaches the kernel as a row (address, bytes to the next facies, elements to the next
cell). So one compiled kernel serves any number of sources, in any layout, without a copy.
"""

from typing import Any

from numpy.typing import NDArray

from geopool._core.elementary import pointer
from geopool._core.jit import inner

Array = NDArray[Any]

#: Cells per tile: few enough that every buffer stays in the fastest caches.
TILE = 256


def place(array: Array) -> tuple[int, int, int]:
    """The row that describes an array of shape (facies, cells). Keep the array alive."""
    return array.ctypes.data, array.strides[0], array.strides[1] // array.itemsize


@inner
def load(where: Array, start: int, count: int, tile: Array) -> None:
    """Copy `count` cells into `tile`, and pad it with zeros."""
    stride, n_facies = where[2], tile.shape[0]
    first = where[0] + start * stride * tile.itemsize
    if stride == 4 and n_facies == 4 and where[1] == tile.itemsize and count == TILE:
        # Facies last. With a constant stride the compiler shuffles whole vectors.
        cells = pointer(first, tile)
        for t in range(TILE):
            for k in range(4):
                tile[k, t] = cells[4 * t + k]
        return
    for k in range(n_facies):
        cells = pointer(first + k * where[1], tile)
        if stride == 1:
            for t in range(count):
                tile[k, t] = cells[t]
        elif stride == 0:
            value = cells[0]
            for t in range(count):
                tile[k, t] = value
        else:
            for t in range(count):
                tile[k, t] = cells[t * stride]
        for t in range(count, TILE):
            tile[k, t] = 0


@inner
def store(where: Array, start: int, count: int, tile: Array) -> None:
    """Copy the first `count` cells out of `tile`."""
    stride, n_facies = where[2], tile.shape[0]
    first = where[0] + start * stride * tile.itemsize
    if stride == 4 and n_facies == 4 and where[1] == tile.itemsize and count == TILE:
        cells = pointer(first, tile)
        for t in range(TILE):
            for k in range(4):
                cells[4 * t + k] = tile[k, t]
        return
    for k in range(n_facies):
        cells = pointer(first + k * where[1], tile)
        if stride == 1:
            for t in range(count):
                cells[t] = tile[k, t]
        else:
            for t in range(count):
                cells[t * stride] = tile[k, t]
