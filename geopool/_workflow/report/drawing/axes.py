"""Ticks, scale bars, and cell indices as modeling software counts them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._geometry.units import horizontal_unit
from geopool.plot._slices import Slice

_INDEX = {"x": "I", "y": "J", "z": "K"}
_METERS_PER_DEGREE = 111_195


@dataclass(frozen=True)
class Axis:
    """A label, and ticks as (percent from the left or the top, text)."""

    label: str
    ticks: list[tuple[float, str]]

    @classmethod
    def of(cls, plane: Slice, name: str) -> "Axis":
        """An axis of a slice."""
        first, last = plane.limits(name)[:: -1 if name == plane.up else 1]
        if plane.in_index_space():
            first, last = count(plane.grid, name, [first, last]).tolist()
            return cls.between(_INDEX[name], first, last, whole=True)
        label, unit = plane.label(name), horizontal_unit(plane.grid)
        label += f" ({unit})" if unit and name != "z" else ""
        return cls.between(label, first, last, geo.is_index(plane.grid[name]))

    @classmethod
    def between(cls, label: str, first: float, last: float, whole: bool = False) -> "Axis":
        """Round numbers, on an axis that starts at its left or its top."""
        from matplotlib.ticker import MaxNLocator

        locator = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], integer=whole, min_n_ticks=2 - whole)
        values = np.asarray(locator.tick_values(*sorted((first, last)))).tolist()
        ticks = [
            (round(100 * (v - first) / (last - first), 2), f"{v + 0.0:.10g}".replace("-", "−"))
            for v in values
        ]
        # A long number at the right or bottom edge would run into its neighbors.
        return cls(label, [(at, s) for at, s in ticks if 0 <= at <= (100 if len(s) < 4 else 93)])


def count(grid: xr.DataArray, name: str, indices: Any) -> Array:
    """I, J or K of positions in index space: from 1, and K from the top."""
    if name == "z" and geo.z_positive(grid) == "up":
        return np.asarray(float(grid["z"].max()) + 1 - np.asarray(indices, float))
    return np.asarray(np.add(indices, 1.0))


def where(plane: Slice) -> str:
    """The position of the cut, for a title."""
    if plane.cut is None:
        return ""
    levels = plane.grid[plane.cut].values
    if plane.in_index_space():
        return f" at {_INDEX[plane.cut]} = {count(plane.grid, plane.cut, levels[plane.cell]):.0f}"
    if plane.cut != "z" or (positive := geo.z_positive(plane.grid)) is None:
        return plane.where()
    above = levels < levels[plane.cell] if positive == "down" else levels > levels[plane.cell]
    return f"{plane.where()} (K = {above.sum() + 1})"


def percent(plane: Slice, name: str, values: Any) -> Array:
    """How far coordinates lie from the left or the top."""
    first, last = plane.limits(name)[:: -1 if name == plane.up else 1]
    return np.asarray(100 * (np.asarray(values, float) - first) / (last - first))


def scale_bar(plane: Slice) -> tuple[float, str] | None:
    """The width in percent and the text of a bar of round length; None if there is no scale."""
    if plane.true_shape() is None or plane.in_index_space():
        return None
    width, unit = float(np.ptp(plane.limits("x"))), horizontal_unit(plane.grid)
    if plane.in_degrees():  # true at the middle latitude
        latitude = math.radians(float(plane.grid["y"].mean()))
        width, unit = width * _METERS_PER_DEGREE * math.cos(latitude), "m"
    if width <= 0:
        return None
    power = 10.0 ** math.floor(math.log10(width / 3))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= width / 3)
    shown, unit = (length / 1000, "km") if unit == "m" and length >= 1000 else (length, unit)
    return round(100 * length / width, 2), f"{shown:,.10g} {unit or 'map units'}"
