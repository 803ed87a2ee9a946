"""Variables whose values are read from their file when they are needed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from geopool._errors import InputError

#: Reads a box that is not empty. It must hold no handle, so that any process can call it.
Read = Callable[[tuple[slice, ...]], NDArray[Any]]


@dataclass(frozen=True)
class _Unread(BackendArray):
    read: Read
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[Any, ...]) -> NDArray[Any]:
        spans = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        ranges = [range(span, span + 1) if isinstance(span, int) else span for span in spans]
        if not all(ranges):
            return np.empty([len(span) for span in spans if isinstance(span, range)], self.dtype)
        box = self.read(tuple(slice(span[0], span[-1] + 1) for span in ranges))
        picked = tuple(0 if isinstance(s, int) else slice(None, None, s.step) for s in spans)
        return np.asarray(box[picked], self.dtype)


def lazy_variable(
    read: Read,
    sizes: Mapping[Any, int],
    dtype: Any,
    attrs: Mapping[Any, Any],
    blocks: Mapping[Any, Any],
) -> xr.Variable:
    """A variable that calls `read`. `blocks` are the sizes of the file's own blocks."""
    values = indexing.LazilyIndexedArray(_Unread(read, tuple(sizes.values()), np.dtype(dtype)))
    return xr.Variable(tuple(sizes), values, attrs, {"preferred_chunks": dict(blocks)})


def map_binary(
    dims: Sequence[str], path: str | Path, offset: int, shape: Sequence[int], dtype: DTypeLike
) -> xr.Variable:
    """A variable that lies in a file in C order, from this byte on."""
    dtype = np.dtype(dtype)
    needed, size = math.prod(shape) * dtype.itemsize, Path(path).stat().st_size
    if offset + needed > size:
        raise InputError(
            f"{path} is cut short: found {max(size - offset, 0) // dtype.itemsize} values, "
            f"expected {math.prod(shape)}. Copy or export it again."
        )
    fetch = partial(_read_mapped, str(Path(path).resolve()), offset, tuple(shape), dtype)
    sizes = dict(zip(dims, shape, strict=True))
    return lazy_variable(fetch, sizes, dtype.newbyteorder("="), {}, {dims[-1]: shape[-1]})


def _read_mapped(
    path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], box: tuple[slice, ...]
) -> NDArray[Any]:
    whole = np.memmap(path, dtype, "r", offset, shape)
    return np.array(whole[box], dtype.newbyteorder("="))
