"""What the CF attributes say of stored values: which are valid, and what the flags are."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._io.files.lazy import lazy_variable
from geopool._io.layout.decoding import Band

VALID_ATTRS = ("valid_range", "valid_min", "valid_max")
# A larger variable is not searched for cells that were never written, but taken to have some.
_SEARCHED_CELLS = 2**20


def numbers(value: Any) -> list[float]:
    """The numbers in an attribute, which may be text; empty if it holds anything else."""
    items = re.findall(r"[^\s,;\[\]()]+", value) if isinstance(value, str) else np.ravel(value)
    try:  # CDL marks the type with a letter, as in 1b.
        return [float(re.sub(r"(?i)(?<=[\d.])[ubslf]+$", "", str(item))) for item in items]
    except ValueError:
        return []


def _meant_type(variable: xr.Variable) -> np.dtype[Any]:
    unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true" and variable.dtype.kind == "i"
    return np.dtype(f"u{variable.dtype.itemsize}") if unsigned else variable.dtype


def _stored_numbers(variable: xr.Variable, key: str) -> list[float]:
    found = numbers(variable.attrs.get(key))
    if _meant_type(variable) == variable.dtype:
        return found
    return [value + 256**variable.dtype.itemsize * (value < 0) for value in found]


def tidy_flags(variable: xr.Variable) -> None:
    """Make the flags whole numbers, and their meanings one text."""
    attrs = variable.attrs
    if "flag_values" not in attrs:
        return
    codes = _stored_numbers(variable, "flag_values")
    if not codes or any(code % 1 or abs(code) >= 2**63 for code in codes):
        del attrs["flag_values"]
    elif (
        codes != numbers(attrs["flag_values"])
        or np.asarray(attrs["flag_values"]).dtype.kind not in "iuf"
    ):
        attrs["flag_values"] = np.array(codes, np.int64)
    names = attrs.get("flag_meanings")
    if isinstance(names, str) and len(names.split()) != len(codes) == names.count(",") + 1:
        names = names.split(",")
    elif isinstance(names, str) and names.count(", ") + 1 == len(codes) > 1:
        names = names.split(", ")
    if isinstance(names, list | np.ndarray):
        attrs["flag_meanings"] = " ".join("_".join(str(name).split()) for name in names)


def declare_default_fill(variable: xr.Variable) -> None:
    """Declare what NetCDF puts in cells that were never written. Bytes have no such value.

    That of floats is so large that it is missing in any format.
    """
    from netCDF4 import default_fillvals

    dtype = variable.dtype
    if dtype.kind not in "iu" or dtype.itemsize == 1 or "_FillValue" in variable.attrs:
        return
    fill = dtype.type(default_fillvals[dtype.str[1:]])
    if variable.size > _SEARCHED_CELLS or (variable.values == fill).any():
        variable.attrs["_FillValue"] = fill


def _limits(variable: xr.Variable) -> tuple[float, float]:
    """The least and the greatest valid value, as they are stored."""
    limits = [-np.inf, np.inf]
    band = Band.of(variable, None)
    for key, ends in (("valid_min", (0,)), ("valid_max", (1,)), ("valid_range", (0, 1))):
        if len(found := _stored_numbers(variable, key)) != len(ends):
            continue
        # Against CF, many programs give the limits of packed integers as real values.
        real = np.asarray(variable.attrs[key]).dtype.kind == "f" and variable.dtype.kind != "f"
        for end, value in zip(ends, found, strict=True):
            if real and band.tagged:
                at = end if band.divisor > 0 else 1 - end
                limits[at] = float(np.rint((value - band.offset) * band.divisor))
            else:
                limits[end] = value
    return limits[0], limits[1]


def mask_invalid(variable: xr.Variable) -> xr.Variable:
    """The variable with a no-data value wherever it is outside its valid range."""
    if variable.dtype.kind not in "iuf" or not {*VALID_ATTRS} & {*variable.attrs}:
        return variable
    low, high = _limits(variable)
    dtype, attrs = _meant_type(variable), dict(variable.attrs)
    if not low <= high:
        return variable
    mark = np.nan
    if dtype.kind != "f":
        span = np.iinfo(dtype)
        if low <= span.min and high >= span.max:
            return variable
        mark = span.max if high < span.max else span.min
        attrs["missing_value"] = [*numbers(attrs.get("missing_value")), mark]
    read = _Valid(variable, dtype, low, high, mark)
    blocks = variable.encoding.get("preferred_chunks", {})
    return lazy_variable(read, variable.sizes, variable.dtype, attrs, blocks)


@dataclass(frozen=True, eq=False)
class _Valid:
    """Reads a box, with `mark` for the values beyond the limits."""

    variable: xr.Variable
    dtype: np.dtype[Any]
    low: float
    high: float
    mark: float

    def __call__(self, box: tuple[slice, ...]) -> Any:
        values = self.variable[box].values.astype(self.dtype)
        with np.errstate(over="ignore"):
            values[(values < self.low) | (values > self.high)] = self.mark
        return values.astype(self.variable.dtype, copy=False)
