"""Puts the tiles into a TIFF that GDAL has made without any.

GDAL admits one thread at a time to a file, and passes each tile through its cache. Here every
thread compresses its own tiles. Tags and georeferencing remain GDAL's work.
"""

import errno
import os
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from geopool._io.files import deflate
from geopool._io.files.chunking import padded, pieces

_TILE_OFFSETS, _TILE_BYTE_COUNTS = 324, 325
_FIELD_TYPES = {3: "u2", 4: "u4", 16: "u8"}


class TileWriter:
    """Appends tiles to a little-endian TIFF with separate bands."""

    def __init__(self, file: BinaryIO, profile: dict[str, Any]) -> None:
        self._file, self._lock = file, threading.Lock()
        self._tile = (1, profile["blockysize"], profile["blockxsize"])
        self._dtype = np.dtype(profile["dtype"]).newbyteorder("<")
        self._compress, self._differences = "compress" in profile, profile.get("predictor") == 2
        shape = (profile["count"], profile["height"], profile["width"])
        counts = [-(-size // step) for size, step in zip(shape, self._tile, strict=True)]
        self._tables = _find_tables(file)
        self._offsets, self._lengths = np.zeros((2, *counts), np.uint64)
        self._end = file.seek(0, os.SEEK_END)

    def write(self, region: tuple[slice, ...], values: NDArray[Any]) -> None:
        """Store a box of (bands, rows, columns) that consists of whole tiles."""
        for corner, _, outside in pieces(region, self._tile):
            content = self._encode(values[outside])
            place = tuple(at // step for at, step in zip(corner, self._tile, strict=True))
            with self._lock:
                self._offsets[place], self._lengths[place] = self._end, len(content)
                self._end += self._file.write(content)

    def _encode(self, values: NDArray[Any]) -> Any:
        tile = padded(values, self._tile, self._dtype)
        if self._differences:
            tile = np.diff(tile, prepend=tile.dtype.type(0)).astype(self._dtype, copy=False)
        content = tile.reshape(-1).view(np.uint8)
        return deflate.compress(content) if self._compress else content

    def finish(self) -> None:
        """Record where the tiles are."""
        for (at, dtype), table in zip(self._tables, (self._offsets, self._lengths), strict=True):
            if table.max() > np.iinfo(dtype).max:
                raise OSError(errno.EFBIG, "the tiles are too large for this kind of TIFF")
            self._file.seek(at)
            self._file.write(table.astype(dtype).tobytes())


@contextmanager
def tile_writer(path: Path, profile: dict[str, Any]) -> Iterator[TileWriter]:
    """Fill the file that rasterio made from this profile."""
    with path.open("r+b") as file:
        writer = TileWriter(file, profile)
        yield writer
        writer.finish()


def _find_tables(file: BinaryIO) -> list[tuple[int, np.dtype[Any]]]:
    """The position and the type of the tiles' offsets, and of their lengths."""

    def unpack(code: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{code}", file.read(struct.calcsize(f"<{code}")))

    try:
        big = unpack("2xH")[0] == 43
        word, width = ("Q", 8) if big else ("I", 4)
        file.seek(unpack("4xQ" if big else "I")[0])
        tables = {}
        for _ in range(unpack("Q" if big else "H")[0]):
            tag, kind, count, pointer = unpack(f"HH{word}{word}")
            if tag in (_TILE_OFFSETS, _TILE_BYTE_COUNTS):
                dtype = np.dtype(f"<{_FIELD_TYPES[kind]}")
                inline = count * dtype.itemsize <= width
                tables[tag] = (file.tell() - width if inline else pointer, dtype)
        return [tables[_TILE_OFFSETS], tables[_TILE_BYTE_COUNTS]]
    except (struct.error, KeyError):
        raise OSError(errno.EIO, "its header did not reach the disk, which may be full") from None
