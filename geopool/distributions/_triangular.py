"""Triangular distributions from three estimates (Hora et al. 2013, Table 5)."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geopool._core.arrays import Array
from geopool._core.cdf import bisect
from geopool._cubes.cellwise import CellValues, Operand, Where, cellwise
from geopool._cubes.distribution import QUANTILE, check_points, format_row
from geopool._errors import InputError
from geopool._types import ByCell


def triangular(
    low: ByCell, mode: ByCell, high: ByCell, *, tail: float = 0.05, at: ArrayLike | None = None
) -> xr.DataArray:
    """The quantiles of a triangular distribution, from a low, most likely and high estimate.

    Parameters
    ----------
    low, mode, high
        Numbers, or arrays or grids of shape (cells...), in the property's unit.
    tail
        The chance of a value below `low`, and also of one above `high`: 0.05 for P5 and P95 as in
        Hora et al. (2013), 0.1 for P10 and P90, and 0 for the minimum and the maximum.
    at
        The levels of the result: 0, 0.01, ..., 1 by default. Those at 0 and 1 are the triangle's
        ends.

    Returns
    -------
    DataArray
        Quantiles along ``quantile``, ready for `pool_quantiles` and `summarize`.

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, Table 5.

    Examples
    --------
    >>> triangular(3, 5, 12, at=[0, 0.05, 0.5, 0.95, 1]).values.round(3).tolist()
    [1.49, 3.0, 6.634, 12.0, 14.482]
    """
    levels = np.arange(101) / 100 if at is None else check_points(at, QUANTILE, "The levels")
    axis = xr.Variable("quantile", levels)
    found = cellwise(
        partial(_quantiles, _check_tail(tail), levels),
        [Operand.of("low", low), Operand.of("mode", mode), Operand.of("high", high)],
        {"quantiles": axis},
        width=len(levels),
    )["quantiles"]
    if isinstance(found, xr.DataArray):
        return found
    dims = [*(f"dim_{i}" for i in range(found.ndim - 1)), "quantile"]
    return xr.DataArray(found, {"quantile": axis}, dims, name="quantiles")


def triangular_mode(low: ByCell, median: ByCell, high: ByCell, *, tail: float = 0.05) -> CellValues:
    """The most likely value of the triangular distribution through three quantiles.

    Parameters
    ----------
    low, median, high
        Numbers, or arrays or grids of shape (cells...): the quantiles at `tail`, 0.5 and
        1 − `tail`.
    tail
        As in `triangular`.

    Returns
    -------
    DataArray or ndarray
        The mode, of shape (cells...), in the unit of the quantiles.

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, Table 5.

    Examples
    --------
    >>> float(triangular_mode(2, 6.633692, 12).round(4))
    6.0469
    """
    operands = [Operand.of("low", low), Operand.of("median", median), Operand.of("high", high)]
    return cellwise(partial(_mode, _check_tail(tail)), operands, {"mode": None}, width=8)["mode"]


def _check_tail(tail: float) -> float:
    if not 0 <= tail < 0.5:
        raise InputError(f"tail is {tail:g}. Give a chance from 0 to below 0.5, such as 0.05.")
    return float(tail)


def _unit_quantile(level: Array | float, peak: Array) -> Array:
    """A quantile of the triangle on 0 to 1 that has its mode at `peak`."""
    rising, falling = np.sqrt(level * peak), 1 - np.sqrt((1 - level) * (1 - peak))
    return np.asarray(np.where(level < peak, rising, falling))


def _fraction(value: Array, peak: Array, tail: float) -> Array:
    """(value − low) / (high − low), on the triangle from 0 to 1 with its mode at `peak`."""
    low, high = _unit_quantile(tail, peak), _unit_quantile(1 - tail, peak)
    return np.asarray((value - low) / (high - low))


def _position(arrays: list[Array], middle: str, where: Where) -> Array:
    """(middle − low) / (high − low) of the checked estimates; 0.5 if all three are equal."""
    low, center, high = arrays
    if (bad := (center < low) | (high < center) | np.isinf(arrays).any(axis=0)).any():
        row = bad.argmax()
        raise InputError(
            f"low, {middle} and high are {format_row(np.array(arrays)[:, row])}{where(row)}. They "
            "must be finite, and must not decrease."
        )
    span = high - low
    return np.asarray((center - low) / np.where(span == 0, 1, span) + (span == 0) / 2)


def _quantiles(tail: float, levels: Array, arrays: list[Array], where: Where) -> list[Array]:
    position = _position(arrays, "mode", where)
    # The shape depends only on the relative position of the mode, which rises with `peak`.
    peak = bisect(lambda peak: _fraction(peak, peak, tail), position, tail, 1 - tail)
    peak = peak[:, None]
    along, low, high = _fraction(_unit_quantile(levels, peak), peak, tail), arrays[0], arrays[2]
    return [low[:, None] + along * (high - low)[:, None]]


def _mode(tail: float, arrays: list[Array], where: Where) -> list[Array]:
    def median_along(peak: Array) -> Array:
        return _fraction(_unit_quantile(0.5, peak), peak, tail)

    position = _position(arrays, "median", where)
    # The most skewed triangle has its mode at the low estimate.
    least = float(median_along(np.array(tail)))
    if (bad := np.abs(position - 0.5) > 0.5 - least + 1e-9).any():
        row = bad.argmax()
        raise InputError(
            f"No triangle is as skewed as the quantiles {format_row(np.array(arrays)[:, row])}"
            f"{where(row)}: its median lies {least:.1%} to {1 - least:.1%} of the way from low to "
            "high. Use the quantiles as they are."
        )
    peak = bisect(median_along, position, tail, 1 - tail)
    return [arrays[0] + np.clip(_fraction(peak, peak, tail), 0, 1) * (arrays[2] - arrays[0])]
