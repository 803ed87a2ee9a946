"""NetCDF, classic and version 4."""

import errno
import gzip
import math
import mmap
import re
import struct
import unicodedata
import zlib
from collections.abc import Hashable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import xarray as xr
from xarray.backends import DummyFileManager, NetCDF4DataStore

from geopool._errors import InputError
from geopool._io.files.chunking import align_chunks, stored_chunks
from geopool._io.files.lazy import lazy_variable
from geopool._io.files.paths import absolute, filesystem, is_url
from geopool._io.formats.base import Format, ReadRequest, WriteBlocks, WriteOptions
from geopool._io.formats.raster import cf, cf_values, hdf5

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_HDF5 = b"\x89HDF\r\n\x1a\n"
_DAMAGE = (OSError, EOFError, ValueError, IndexError, RuntimeError, struct.error, zlib.error)
_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


@contextmanager
def _report_damage(location: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{location} cannot be read as NetCDF: it is truncated, damaged or out of reach "
            f"({cause})."
        ) from None


def _read(location: str, request: ReadRequest) -> xr.Dataset:
    with _report_damage(location):
        source = _source(location)
        # No handle stays open, since closing one on a thread without the lock could crash.
        with hdf5.LOCK, _open_apart(source) as raw:
            variables = {name: _detach(v, source, name) for name, v in raw.variables.items()}
        dataset = xr.Dataset(variables, attrs=raw.attrs)
        for array in () if cf.is_ours(dataset) else dataset.data_vars.values():
            if array.ndim > 1:
                cf_values.declare_default_fill(array.variable)
        return cf.as_stored(dataset, location, request)


def _open_apart(source: str | bytes) -> xr.Dataset:
    """Open a file so that HDF5 shares nothing with other handles on it.

    Text that is read through a second handle leaves the first pointing at freed memory, and the
    next use crashes. A map of the file counts as another file, and is read only where needed.
    """
    import netCDF4

    if isinstance(source, str) and not is_url(source):
        with Path(source).open("rb") as file:
            if file.read(len(_HDF5)) == _HDF5:
                image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                opened = netCDF4.Dataset("image", memory=image)
                try:
                    # Given a bare handle, the store would wait for the lock that we hold.
                    store = NetCDF4DataStore(DummyFileManager(opened), lock=False)  # type: ignore[no-untyped-call]
                    return cf.open_raw(store, engine="store")
                except BaseException:
                    opened.close()
                    raise
    return cf.open_raw(source, engine="netcdf4", lock=False)


def _detach(variable: xr.Variable, source: str | bytes, name: Hashable) -> xr.Variable:
    if isinstance(source, bytes) or variable.ndim < 2 or variable.dtype.kind not in "iuf":
        return variable.compute()
    blocks = variable.encoding.get("preferred_chunks", {})
    read = _Values(source, str(name), variable.shape, bool(blocks) and not is_url(source))
    return lazy_variable(read, variable.sizes, variable.dtype, variable.attrs, blocks)


@dataclass(frozen=True)
class _Values:
    """Reads a box of a variable."""

    location: str
    name: str
    shape: tuple[int, ...]
    chunked: bool

    def __call__(self, box: tuple[slice, ...]) -> Any:
        import netCDF4

        with _report_damage(self.location):
            values = hdf5.read(self.location, self.name, self.shape, box) if self.chunked else None
            if values is not None:
                return values
            with hdf5.LOCK, netCDF4.Dataset(self.location) as file:
                file.set_auto_maskandscale(False)
                return file[self.name][box]


def _source(location: str) -> str | bytes:
    """What the netCDF library can open: a path, a web address, or else the whole content."""
    if location.startswith(("http://", "https://")):
        return location if "#" in location else f"{location}#mode=bytes"
    if is_url(location):
        system, path = filesystem(location)
        return bytes(system.cat_file(path))
    with Path(location).open("rb") as file:
        magic = file.read(4)
        if magic.startswith(b"\x1f\x8b"):
            return gzip.decompress(magic + file.read())
        needed = _ClassicHeader(file, magic[3]).file_length() if magic in _CLASSIC else 0
    if (size := Path(location).stat().st_size) < needed:
        raise InputError(
            f"{location} is truncated: it has {size:,} bytes of {needed:,}. "
            "Export or copy it again."
        )
    return absolute(location)


class _ClassicHeader:
    """Finds how long a classic file should be. The library reads a lost part as zeros."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self._count = ">q" if version == 5 else ">i"
        self._offset = ">i" if version == 1 else ">q"

    def _number(self, code: str | None = None) -> int:
        code = code or self._count
        return int(struct.unpack(code, self._file.read(struct.calcsize(code)))[0])

    def _skip(self, item_bytes: int = 1) -> None:
        self._file.seek(-(-abs(self._number()) * item_bytes // 4) * 4, 1)

    def _entries(self) -> Any:
        """Steps through a list, past the name of each entry."""
        self._number(">i")
        for _ in range(self._number()):
            self._skip()
            yield

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(_TYPE_BYTES[self._number(">i")])

    def file_length(self) -> int:
        records = self._number()
        sizes = [self._number() for _ in self._entries()]
        self._skip_attributes()
        fixed, growing = [0], []
        for _ in self._entries():
            shape = [sizes[self._number()] for _ in range(self._number())]
            self._skip_attributes()
            length = _TYPE_BYTES[self._number(">i")] * math.prod(filter(None, shape))
            self._number()
            start = self._number(self._offset)
            if 0 in shape:
                growing.append((start, length))
            else:
                fixed.append(start + length)
        padding = 4 if len(growing) > 1 else 1
        record = sum(-(-length // padding) * padding for _, length in growing)
        ends = [start + (records - 1) * record + length for start, length in growing if records > 0]
        return max(fixed + ends)


def _stream(
    dataset: xr.Dataset, path: Path, options: WriteOptions, write_blocks: WriteBlocks
) -> None:
    # The library composes accents in names, and h5py must find the variables again.
    composed = {name: unicodedata.normalize("NFC", str(name)) for name in dataset.variables}
    if len({*composed.values()}) < len(composed):
        raise InputError(
            f"{options.target}: two names differ only in how their accents are encoded. Rename one."
        )
    dataset = dataset.rename({name: new for name, new in composed.items() if new != name})
    dataset = align_chunks(cf.add_cf_attrs(dataset))
    for name in dataset.data_vars:
        if "/" in str(name) or not (str(name)[:1].isalnum() or str(name).startswith("_")):
            raise InputError(f"{options.target}: NetCDF takes no variable named {name!r}.")

    try:
        with hdf5.LOCK, closing(NetCDF4DataStore.open(path, "w", lock=False)) as store:  # type: ignore[no-untyped-call]
            dataset.drop_vars(list(dataset.data_vars)).dump_to_store(store)
            for name, array in dataset.items():
                _define(store.ds, str(name), array.variable, options.compress)
        with closing(hdf5.Writer(path, list(map(str, dataset.data_vars)))) as sink:
            write_blocks(dataset, sink)
    except RuntimeError as error:
        if not re.match("NetCDF|Can't|Unable", str(error)):  # the words of the two libraries
            raise
        raise OSError(errno.EIO, f"{error} (is the disk full?)") from error


def _define(file: Any, name: str, variable: xr.Variable, compress: bool) -> None:
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    attrs = dict(variable.attrs)
    chunks = zip(variable.dims, stored_chunks(variable), strict=True)
    stored = file.createVariable(
        name,
        variable.dtype.name,
        variable.dims,
        compression="zlib" if compress else None,
        complevel=1,
        shuffle=compress,
        chunksizes=[1 if dim == "facies" else size for dim, size in chunks],
        fill_value=attrs.pop("_FillValue", math.nan if variable.dtype.kind == "f" else False),
    )
    stored.setncatts(attrs)


def _recognizes(path: Path, head: bytes) -> bool:
    return head.startswith((*_CLASSIC, _HDF5))


NETCDF = Format("NetCDF", (".nc", ".nc4", ".cdf"), _recognizes, _read, stream=_stream)
