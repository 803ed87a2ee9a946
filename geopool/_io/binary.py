"""Arrays that stay in their file until a part of them is wanted."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from geopool._errors import InputError
from geopool._io.lazy import lazy_variable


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
    sizes = dict(zip(dims, shape, strict=True))
    return lazy_variable(fetch, sizes, dtype.newbyteorder("="), {}, {dims[-1]: shape[-1]})


def _mapped(
    path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], box: tuple[slice, ...]
) -> NDArray[Any]:
    whole = np.memmap(path, dtype, "r", offset, shape)
    return np.array(whole[box], dtype.newbyteorder("="))
