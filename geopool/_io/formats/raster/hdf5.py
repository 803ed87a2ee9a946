"""Reads and writes the raw chunks of a NetCDF-4 variable.

This module exists only to let threads compress and decompress chunks: the HDF5 library admits one
thread at a time, so its own filters use a single core. It should not grow. Leave other filters and
layouts to netCDF4, as `read` does by returning None.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from geopool._io.files import deflate
from geopool._io.files.chunking import Region, assemble, padded, pieces

#: Held around every call into netCDF or HDF5. It is the lock that xarray's own readers take.
LOCK = NETCDF4_PYTHON_LOCK

_DEFLATE, _SHUFFLE = 1, 2
# Below this, the library's loop over the chunks beats ours.
_SMALLEST_CHUNK = 2**15


@dataclass(frozen=True)
class Layout:
    """How a variable is cut into chunks, and which filters they pass through on the way in."""

    chunks: tuple[int, ...]
    dtype: np.dtype[Any]
    filters: tuple[int, ...]

    @classmethod
    def of(cls, variable: Any) -> "Layout":
        """The layout of an h5py dataset."""
        properties = variable.id.get_create_plist()
        filters = (properties.get_filter(at)[0] for at in range(properties.get_nfilters()))
        return cls(variable.chunks or (), variable.dtype, tuple(filters))

    @property
    def is_worth_reading(self) -> bool:
        """Whether we can decode the chunks, and faster than the library."""
        large = math.prod(self.chunks) * self.dtype.itemsize >= _SMALLEST_CHUNK
        return large and set(self.filters) <= {_DEFLATE, _SHUFFLE}

    def encode(self, chunk: NDArray[Any]) -> Any:
        """The stored bytes of a chunk. One at the edge of the grid is padded."""
        content: Any = padded(chunk, self.chunks, self.dtype).reshape(-1).view(np.uint8)
        for step in self.filters:
            if step == _SHUFFLE:
                content = content.reshape(-1, self.dtype.itemsize).T.ravel()
            else:
                content = deflate.compress(content)
        return content

    def decode(self, content: Any, skipped: int) -> NDArray[Any]:
        """The values of a stored chunk. The bits of `skipped` mark filters that were left out."""
        width, count = self.dtype.itemsize, math.prod(self.chunks)
        for at, step in reversed(list(enumerate(self.filters))):
            if skipped >> at & 1:
                continue
            if step == _SHUFFLE:
                content = np.stack(np.frombuffer(content, np.uint8).reshape(width, -1), axis=-1)  # type: ignore[call-overload]
            else:
                content = deflate.decompress(content, width * count)
        return np.frombuffer(content, self.dtype).reshape(self.chunks)


def read(path: str, name: str, shape: tuple[int, ...], region: Region) -> NDArray[Any] | None:
    """A region of a variable; None if it is better left to the netCDF library."""
    import h5py

    with LOCK, h5py.File(path, "r") as file:
        variable = file.get(name)
        if getattr(variable, "shape", None) != shape:
            return None
        layout, fill = Layout.of(variable), variable.fillvalue
        if not layout.is_worth_reading:
            return None
        stored = {at: _stored_chunk(variable, at) for at, _, _ in pieces(region, layout.chunks)}

    def chunk_at(corner: tuple[int, ...]) -> NDArray[Any]:
        chunk = stored.pop(corner)
        return layout.decode(*chunk) if chunk else np.full(layout.chunks, fill, layout.dtype)

    return assemble(region, layout.chunks, layout.dtype, chunk_at)


def _stored_chunk(variable: Any, corner: tuple[int, ...]) -> tuple[Any, int] | None:
    size = variable.id.get_chunk_info_by_coord(corner).size
    if not size:
        return None
    content = np.empty(size, np.uint8)
    return content, variable.id.read_direct_chunk(corner, out=content)[0]


class Writer:
    """A `Sink` into the variables of an existing file. Each region must be whole chunks."""

    def __init__(self, path: Any, names: Sequence[str]) -> None:
        import h5py

        with LOCK:
            self._file = h5py.File(path, "r+")
            self._variables = {name: self._file[name] for name in names}
            self._layouts = {name: Layout.of(own) for name, own in self._variables.items()}

    def __call__(self, name: str, region: Region, values: Any) -> None:
        layout = self._layouts[name]
        for corner, _, outside in pieces(region, layout.chunks):
            content = layout.encode(values[outside])
            with LOCK:
                self._variables[name].id.write_direct_chunk(corner, content)

    def close(self) -> None:
        """Finish the file."""
        with LOCK:
            self._file.close()
