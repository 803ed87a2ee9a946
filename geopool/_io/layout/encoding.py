"""Turns real values into stored ones: the type, the scale and the no-data value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool._errors import InputError, hint
from geopool._io.layout.colors import colors_of

DTYPES = ("float32", "float64", "uint8", "uint16")


@dataclass(frozen=True)
class _Packing:
    """Calling it packs a block. The type's largest value means missing."""

    dtype: str
    scaled: bool
    name: str

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        limits = np.iinfo(self.dtype)
        steps = limits.max - 1
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        least, most = (-1e-6, 1.05) if self.scaled else (limits.min, steps)
        if low < least or high > most:
            raise InputError(
                f"{self.name} has values from {low:g} to {high:g}, but {self.dtype} holds "
                f"{'probabilities from 0 to 1' if self.scaled else f'{least} to {most}'}. ",
                hint("Pass {dtype}.", dtype="float32"),
            )
        if self.scaled:
            stored = np.rint(np.minimum(values, 1) * np.float32(steps))
            np.maximum(stored, values > 0, out=stored)  # a 0 would be a veto
        else:
            stored = np.rint(values, dtype=float)
            if (np.abs(stored - values) > 0).any():
                raise InputError(
                    f"{self.name} is a facies map, but some values are not whole numbers. ",
                    hint("Pass {dtype}.", dtype="float32"),
                )
        return np.asarray(np.fmin(stored, limits.max, out=stored).astype(self.dtype))


def pack(dataset: xr.Dataset, dtype: str | None, target: str) -> xr.Dataset:
    """A dataset as it is stored, with the CF attributes that say how to decode it."""
    dataset = dataset.copy()
    for name, array in dataset.items():
        variable = array.variable
        # The bands of a GeoTIFF share one type, so only a map on its own gets a type of its own.
        own = dtype or (_type_of_map(variable) if len(dataset) == 1 else None)
        if own is None or own.startswith("float"):
            own = own or {"bool": "uint8", "float16": "float32"}.get(variable.dtype.name)
            dataset[name] = variable.astype(own, copy=False) if own else variable
            continue
        packing = _Packing(own, not holds_codes(variable), f"{target}: {name}")
        attrs = {**variable.attrs, "_FillValue": np.dtype(own).type(np.iinfo(own).max)}
        if packing.scaled:
            attrs["scale_factor"] = 1 / (np.iinfo(own).max - 1)
        if variable.chunks:
            values = variable.data.map_blocks(packing, meta=np.empty((0,) * array.ndim, own))
        else:
            values = packing(variable.values)
        dataset[name] = xr.Variable(variable.dims, values, attrs)
    return dataset


def _is_map(variable: xr.Variable) -> bool:
    return "flag_values" in variable.attrs or bool(variable.attrs.get("categorical"))


def holds_codes(variable: xr.Variable) -> bool:
    """Whether the values are codes, which must be neither scaled nor averaged."""
    if "facies" in variable.dims:
        return False
    if _is_map(variable) or variable.dtype.kind in "iub":
        return True
    return not variable.chunks and not (variable.values % 1 > 0).any()


def _type_of_map(variable: xr.Variable) -> str | None:
    if not _is_map(variable) or (variable.dtype.kind != "f" and variable.dtype.itemsize <= 4):
        return None
    codes = np.atleast_1d(variable.attrs.get("flag_values", list(colors_of(variable)) or -1))
    if codes.min() < 0 or codes.max() >= 2**16 - 1:
        return "int32"
    return "uint8" if codes.max() < 255 else "uint16"
