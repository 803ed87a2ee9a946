"""Arrays that stay in their file until a part of them is wanted."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from geopool._errors import InputError

Fetch = Callable[[tuple[slice, ...]], NDArray[Any]]


class _Deferred(BackendArray):
    def __init__(self, fetch: Fetch, shape: Sequence[int], dtype: DTypeLike) -> None:
        self.fetch, self.shape, self.dtype = fetch, tuple(shape), np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._get)

    def _get(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        box = tuple(at if isinstance(at, slice) else slice(at, at + 1 or None) for at in key)
        kept = tuple(slice(None) if isinstance(at, slice) else 0 for at in key)
        return np.asarray(self.fetch(box)[kept])


def deferred(
    dims: Sequence[str], fetch: Fetch, shape: Sequence[int], dtype: DTypeLike, fastest: str
) -> xr.Variable:
    """A variable whose values come from `fetch`, which takes a slice for each dimension.

    Its chunks are not cut along `fastest`, the dimension that lies together in the file.
    """
    values = indexing.LazilyIndexedArray(_Deferred(fetch, shape, dtype))
    blocks = {dim: size if dim == fastest else 1 for dim, size in zip(dims, shape, strict=True)}
    return xr.Variable(dims, values, encoding={"preferred_chunks": blocks})


def stored(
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
    fetch = partial(_mapped, str(Path(path).resolve()), offset, tuple(shape), dtype)
    return deferred(dims, fetch, shape, dtype.newbyteorder("="), dims[-1])


def _mapped(
    path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], box: tuple[slice, ...]
) -> NDArray[Any]:
    whole = np.memmap(path, dtype, "r", offset, shape) if all(shape) else np.empty(shape, dtype)
    return np.array(whole[box], dtype.newbyteorder("="))
