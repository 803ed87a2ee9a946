"""Turns stored values into real ones: scales, no-data values and the complement facies."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from geopool._errors import InputError, hint, join_words

if TYPE_CHECKING:
    pass

from collections.abc import Sequence
from dataclasses import replace

from geopool._core.arrays import Array

#: What the probabilities of a cell may add up to.
SCALES = (1, 100, 255, 1000, 10000, 65535)
#: Missing in any variable, as is every finite value from ±HUGE on.
ALWAYS_MISSING = (-9966699.0, -997799.0)
HUGE = 0.999e21
#: Missing in an attribute, unless its real values come near.
LIKELY_MISSING = (-99999.0, -32768.0, -9999.0, -999.25)
#: Missing in probabilities and facies codes.
SENTINELS = (*ALWAYS_MISSING, *LIKELY_MISSING, -999.0, -99.0, -9.0)
#: Marks integers that a reader gave as floats, to hold NaN.
INTEGERS = "_Integers"
#: The attributes that decoding uses up.
CODING_ATTRS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", INTEGERS)

_FEW_CODES = 32


@dataclass(frozen=True)
class Band:
    """How one band is stored: its real value is stored / divisor + offset."""

    fills: tuple[float, ...] = ()
    divisor: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, variable: xr.Variable, nodata: float | Sequence[float] | None) -> "Band":
        """What a variable's CF attributes say, and the user's own no-data values."""
        attrs = variable.attrs
        given = (attrs.get("_FillValue"), attrs.get("missing_value"), nodata)
        fills = [float(v) for item in given if item is not None for v in np.atleast_1d(item)]
        if str(attrs.get("_Unsigned")).lower() == "true" and variable.dtype.kind == "i":
            fills = [fill % 256**variable.dtype.itemsize for fill in fills]
        if variable.dtype == np.float32:
            fills = [float(np.float32(v)) for v in fills if not HUGE <= abs(v) < math.inf]
        return cls(
            tuple(fill for fill in dict.fromkeys(fills) if not math.isnan(fill)),
            _reciprocal(np.ravel(attrs.get("scale_factor", 1.0))[0]),
            float(np.ravel(attrs.get("add_offset", 0.0))[0]),
        )

    @property
    def tagged(self) -> bool:
        """Whether stored and real values differ."""
        return self.divisor != 1 or self.offset != 0

    def real(self, stored: Array, out: Array) -> None:
        """Put the real values into `out`."""
        if self.offset:
            out[...] = np.divide(stored, self.divisor, dtype=float) + self.offset
        elif self.divisor != 1:
            np.divide(stored, self.divisor, out=out, dtype=out.dtype, casting="unsafe")
        else:
            out[...] = stored


def _reciprocal(factor: float) -> float:
    """Dividing by 10000 gives exactly 1 where multiplying by a rounded 0.0001 does not."""
    inverse = 1 / float(factor) if factor else 1.0
    return float(round(inverse)) if abs(inverse - round(inverse)) < 2e-7 * inverse else inverse


def _undeclared(stored: Array, sentinels: Sequence[float]) -> Array | None:
    """Where values are missing without a tag saying so; None if they are nowhere."""
    if stored.dtype.kind in "ub" or not stored.size:
        return None
    # As unsigned integers, negative, huge and NaN values all lie above the others.
    if stored.dtype == np.float32 and stored.view("u4").max() < np.float32(HUGE).view("u4"):
        return None
    low, high = np.fmin.reduce(stored, axis=None), np.fmax.reduce(stored, axis=None)
    if not (float(low) <= max(sentinels, default=-HUGE) or float(high) >= HUGE):
        return None
    missing = np.isin(stored, sentinels)
    if stored.dtype.kind == "f" and stored.itemsize > 2:
        missing |= (np.abs(stored) >= HUGE) & np.isfinite(stored)
    return missing


@dataclass(frozen=True)
class CubeCoding:
    """How the bands of a cube are stored. Calling it decodes a block, with facies first."""

    bands: tuple[Band, ...]
    dtype: str
    complement: bool = False

    def __call__(self, stored: Array) -> Array:
        count = len(self.bands)
        missing = self._missing(stored)
        plain = not (self.complement or any(band.tagged for band in self.bands))
        if plain and missing is None:
            return stored.astype(self.dtype, copy=False)
        real = np.empty((count + self.complement, *stored.shape[1:]), self.dtype)
        with np.errstate(over="ignore"):
            for k, band in enumerate(self.bands):
                band.real(stored[k], real[k, ...])
                if band.offset:  # packing moves 0 by up to half a step, perhaps below 0
                    real[k, ...][np.abs(real[k]) <= 0.5001 / abs(band.divisor)] = 0
        if missing is not None:
            np.copyto(real[:count], np.nan, where=missing)
        if self.complement:
            rest = 1 - real[:count].sum(axis=0)
            real[count] = np.where((rest > -0.05) & (rest < 1e-6 * (count > 1)), 0, rest)
        return real

    def _missing(self, stored: Array) -> Array | None:
        offset = any(band.offset for band in self.bands)
        missing = None if offset else _undeclared(stored, SENTINELS)
        if not any(band.fills for band in self.bands):
            return missing
        filled = np.zeros(stored.shape, bool)
        for k, band in enumerate(self.bands):
            for fill in band.fills:
                filled[k] |= stored[k] == (int(fill) if abs(fill) < 1e9 and fill % 1 == 0 else fill)
        if not filled.any():
            return missing
        everywhere = filled.all(axis=0)
        for k, band in enumerate(self.bands):
            for fill in band.fills:
                # A no-data value such as 0 or 255 is a probability too, unless all bands have it.
                if -1e-6 <= fill / band.divisor + band.offset <= 1 + 1e-6:
                    filled[k] &= everywhere | (stored[k] != fill)
        return filled if missing is None else filled | missing

    def scaled(self, scale: float) -> "CubeCoding":
        """The same, with every real value divided by `scale`."""
        bands = (Band(b.fills, b.divisor * scale, b.offset / scale) for b in self.bands)
        return replace(self, bands=tuple(bands))

    def with_scale(self, scale: float) -> "CubeCoding":
        """Take the user's divisor or multiplier in place of a plain scale tag."""
        if not (isinstance(scale, int | float | np.number) and 0 < scale < math.inf):
            raise InputError(
                hint("{scale:bare} must be a positive number, such as 100 or 0.01"),
                f", not {scale!r}.",
            )
        bands = tuple(band if band.offset else Band(band.fills) for band in self.bands)
        return replace(self, bands=bands).scaled(float(scale) if scale >= 1 else _reciprocal(scale))

    def informative(self, stored: Array) -> Array:
        """The cells of a block that say something of its scale, as (bands, cells)."""
        flat = stored.reshape(len(stored), -1)
        few = self._informative(flat[:, :: flat.shape[1] // 16384 | 1])
        return few if few.shape[1] >= 4096 or flat.shape[1] < 32768 else self._informative(flat)

    def _informative(self, flat: Array) -> Array:
        real = replace(self, complement=False)(flat)
        known = np.nan_to_num(real, nan=0.0, posinf=0.0, neginf=0.0)
        keep = known.any(axis=0)
        for fill in self.bands[0].fills:
            keep &= ~(flat == fill).all(axis=0)
        return known[:, keep]


def infer_scale(sample: Array, name: str, *, complement: bool) -> float:
    """What the probabilities of a cell add up to, from a sample of (bands, cells)."""
    if not sample.size:
        return 1.0
    top = float(sample.max())
    total = float(np.median(sample.sum(axis=0)))
    if complement and top <= 1.05:
        return 1.0
    near = [scale for scale in SCALES if abs(total / scale - 1) <= 0.1]
    codes = are_codes(sample) and 1 < top < 50
    if not complement and near and not (codes and near == [1]):
        return float(near[0])
    if not complement and not codes and (top <= 1.05 or total < 10):
        return 1.0  # fractions that do not sum to 1, which is for `normalize` to settle
    way_out = hint("Pass {scale} with the stored value that means a probability of 1.")
    if codes:
        raise InputError(f"{codes_message(sample, name)} If they are counts: ", way_out)
    if complement:
        raise InputError(
            f"{name} has values up to {top:g} and no scale tag. With one facies left out, the "
            f"sums cannot reveal the scale. ",
            way_out,
        )
    raise InputError(
        f"{name}: the values of a cell add up to about {total:g}, which is none of the usual "
        f"scales ({join_words(SCALES)}). ",
        way_out,
        hint(" If some bands are not probabilities, choose the others with {variables}."),
    )


def are_codes(sample: Array) -> bool:
    """Whether values are a few whole numbers, as facies codes are."""
    values = np.unique(sample)
    return bool(0 < values.size <= _FEW_CODES and (values == np.round(values)).all())


def codes_message(sample: Array, name: str) -> str:
    """What to say of a facies map that was given as a cube."""
    return (
        f"{name} seems to hold facies codes ({join_words(np.unique(sample).astype(int))}), not "
        "probabilities. A class map gives probabilities with its confusion matrix, and a stack "
        "of them as realizations (in Python: open_grid, then sources.from_realizations)."
    )


@dataclass(frozen=True)
class GridCoding:
    """How a grid is stored. Calling it decodes a block."""

    band: Band
    dtype: str
    sentinels: tuple[float, ...] = ALWAYS_MISSING
    #: Whether the values are facies codes.
    categorical: bool = False

    def __call__(self, stored: Array) -> Array:
        if np.dtype(self.dtype).kind != "f":
            return stored.astype(self.dtype, copy=False)
        undeclared = _undeclared(stored, self.sentinels)
        if undeclared is None and stored.dtype == self.dtype and self.band == Band():
            return stored
        real = np.empty(stored.shape, self.dtype)
        with np.errstate(over="ignore"):
            self.band.real(stored, real)
        for missing in (undeclared, *map(stored.__eq__, self.band.fills)):
            if missing is not None:
                real[missing] = np.nan
        return real

    @classmethod
    def of(
        cls, attrs: dict[Any, Any], band: Band, sample: Array, *, whole: bool, untyped: bool = False
    ) -> "GridCoding":
        """Settle the type and the missing values from a sample, which may be the `whole` grid.

        In an `untyped` format, floats may be codes too.
        """
        dtype = sample.dtype.newbyteorder("=")
        integer = dtype.kind in "iub" and not band.tagged
        values = np.unique(sample).astype(float)
        values = values[np.abs(values) < HUGE]
        rest = values[~np.isin(values, (*SENTINELS, *band.fills))]
        marked = "flag_values" in attrs or bool(attrs.get("categorical"))
        codes = marked or (not band.tagged and are_codes(rest) and rest.min() >= -1)
        far = (s for s in LIKELY_MISSING if not (band.tagged or (rest < s / 2).any()))
        sentinels = SENTINELS if codes else (*ALWAYS_MISSING, *far)
        complete = dtype.kind != "i" or (whole and not np.isin(values, sentinels).any())
        if not (integer and complete and not band.fills):
            small = dtype.itemsize <= 2 or (codes and integer and not (rest > 2**24).any())
            dtype = np.dtype(np.float32) if small else np.promote_types(dtype, np.float32)
        typed = integer or INTEGERS in attrs
        return cls(
            band,
            dtype.name,
            sentinels,
            bool(
                attrs.get(
                    "categorical", marked or (codes and (typed or (untyped and rest.size > 1)))
                )
            ),
        )


NO_DATA = -9966699
