"""The axes of a grid: cell centers, edges and the direction of z."""

from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geopool._errors import check_choice

AXES = ("z", "y", "x")
#: Two coordinates are the same within this share of a cell.
TOLERANCE = 0.01
Gridded = xr.DataArray | xr.Dataset
G = TypeVar("G", xr.DataArray, xr.Dataset)


def opposite(positive: str) -> str:
    """The other direction of z."""
    return "down" if positive == "up" else "up"


def axis(
    name: str, first: float, size: float, count: int, positive: str | None = None
) -> xr.Variable:
    """A regular coordinate of cell centers. A single cell remembers its size."""
    attrs: dict[str, Any] = {"step": abs(size)} if count == 1 else {}
    if positive is not None:
        check_choice("direction of z", positive, ("up", "down"))
        attrs["positive"] = positive
    return xr.Variable(name, first + size * np.arange(count, dtype=float), attrs)


def index_axis(name: str, count: int, positive: str | None = None) -> xr.Variable:
    """The coordinate 0, 1, 2, ... of a grid that lives in index space."""
    cells = axis(name, 0, 1, count, positive)
    return xr.Variable(name, np.arange(count), cells.attrs)


def is_index(coordinate: xr.DataArray) -> bool:
    """Whether a coordinate is 0 to n - 1, in either order."""
    return bool(np.array_equal(np.sort(coordinate.values), np.arange(coordinate.size)))


def axes_of(obj: Gridded) -> list[str]:
    """Those of z, y and x that are dimensions, in that order."""
    return [name for name in AXES if name in obj.dims]


def step(coordinate: xr.DataArray) -> float:
    """The mean distance from one cell center to the next, with its sign."""
    values = np.atleast_1d(coordinate.values).astype(float)
    if values.size == 1:
        return float(coordinate.attrs.get("step", 1.0))
    return float(values[-1] - values[0]) / (values.size - 1)


def tolerance(coordinate: xr.DataArray) -> float:
    """How far a coordinate may be off: 1/100 of its least cell, or the rounding of float32."""
    values = np.atleast_1d(coordinate.values)
    gaps = np.diff(np.sort(values.astype(float))) if values.size > 1 else np.abs([step(coordinate)])
    rounding = np.spacing(np.abs(values).max()) if values.dtype == np.float32 else 0
    return float(max(TOLERANCE * gaps.min(), min(rounding, gaps.mean() / 4)))


def is_regular(coordinate: xr.DataArray) -> bool:
    """Whether the cells along an axis have one size."""
    values = np.atleast_1d(coordinate.values).astype(float)
    even = values[0] + step(coordinate) * np.arange(values.size)
    return bool(np.abs(values - even).max() <= tolerance(coordinate))


def edge_attrs(centers: NDArray[Any], bounds: NDArray[Any]) -> dict[str, list[float]]:
    """The attributes of an axis whose edges are not midway between its centers. Both ascend."""
    return {"cell_centers": centers.astype(float).tolist(), "cell_edges": bounds.tolist()}


def _stated_edges(values: NDArray[Any], attrs: dict[Any, Any]) -> NDArray[np.float64] | None:
    """The edges in `edge_attrs`, if the axis was at most cut, flipped, negated or rescaled."""
    centers, bounds = (np.ravel(attrs.get(key, [])) for key in ("cell_centers", "cell_edges"))
    if bounds.size != centers.size + 1 or {centers.dtype.kind, bounds.dtype.kind} != {"f"}:
        return None
    ratio = np.abs(values).max() / (np.abs(centers).max(initial=0) or 1)
    for scale in (1, -1, ratio, -ratio) if ratio and values.size == centers.size else (1, -1):
        for order in (1, -1):
            own = values[::order] / scale
            at = int(np.searchsorted(centers, own[0] - 1e-7 * abs(own[0])))
            part = centers[at : at + own.size]
            if part.size == own.size and np.allclose(part, own, rtol=1e-7, atol=0):
                return np.asarray(bounds[at : at + own.size + 1][::order] * scale)
    return None


def edges(coordinate: xr.DataArray) -> NDArray[np.float64]:
    """The n + 1 cell edges along an axis, in the order of its cells."""
    values = np.atleast_1d(coordinate.values).astype(float)
    if (stated := _stated_edges(values, coordinate.attrs)) is not None:
        return np.sort(stated) if values.size == 1 else stated
    if values.size == 1:
        return np.asarray(values[0] + np.array([-0.5, 0.5]) * step(coordinate))
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([[2 * values[0] - middles[0]], middles, [2 * values[-1] - middles[-1]]])


def cell_index(coordinate: xr.DataArray, positions: ArrayLike) -> NDArray[np.intp]:
    """The cell that holds each position, or -1. An edge belongs to the higher coordinate."""
    order = np.argsort(np.atleast_1d(coordinate.values), kind="stable")
    bounds = edges(coordinate[order] if coordinate.ndim else coordinate)
    # The nudge keeps 0.3 on its edge when that edge was computed as 0.30000000000000004.
    nudged = np.asarray(positions, dtype=float) + 1e-7 * np.diff(bounds).min()
    found = np.searchsorted(bounds, nudged, side="right") - 1
    inside = (found >= 0) & (found < order.size)
    return np.where(inside, order[np.clip(found, 0, order.size - 1)], -1)


def z_positive(obj: Gridded, name: str = "z") -> str | None:
    """The direction of z, if it is known."""
    positive = str(obj[name].attrs.get("positive", "")).lower() if name in obj.coords else ""
    return positive if positive in ("up", "down") else None


def with_z_positive(obj: G, positive: str | None) -> G:
    """Declare the direction of z. No value moves."""
    if positive is None:
        return obj
    check_choice("direction of z", positive, ("up", "down"))
    if "z" not in obj.coords:
        return obj
    return obj.assign_coords(z=obj["z"].assign_attrs(positive=positive).variable)


def toward(obj: G, positive: str | None) -> G:
    """Express z in the given direction, with every cell where it was.

    A depth becomes an elevation by its sign, and a layer index by counting from the other end.
    The data keep their order, so sort along z before you write them.
    """
    if positive is None or z_positive(obj) in (None, positive):
        return with_z_positive(obj, positive)
    z = obj["z"]
    values = z.size - 1 - z.values if z.ndim and is_index(z) else -z.values
    return obj.assign_coords(z=(z.dims, values, {**z.attrs, "positive": positive}))
