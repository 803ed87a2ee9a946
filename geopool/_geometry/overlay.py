"""Where the cells of one grid lie among those of another, as fractional indices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError, hint, warn
from geopool._geometry.grid import TIME_OR_DEPTH, levels
from geopool._geometry.units import SECONDS, crs_unit, in_units, parse_unit, units_of, vertical_unit


def is_time(coordinate: xr.DataArray) -> bool:
    """Whether a vertical coordinate says that it is a time."""
    return parse_unit(coordinate.attrs.get("units")) in SECONDS


def _fractional(edges: Array, at: Array, nudge: bool, centers: Array | None) -> Array:
    """Positions along an axis with these edges. Nudged, an edge goes to the higher coordinate.

    Cells of unequal size have their centers off their middles. If given, those go to i + 1/2.
    """
    index = np.arange(len(edges), dtype=float)
    if centers is not None:
        edges = np.insert(edges, np.arange(1, len(edges)), centers)
        index = np.arange(len(edges)) / 2
    if edges[0] > edges[-1]:
        edges, index = edges[::-1], index[::-1]
    at = at + nudge * 1e-7 * np.diff(edges).min()
    inside = np.interp(at, edges, index)
    # Beyond the ends it goes on, so that a box that overlaps only in part keeps its size.
    slope = (index[-1] - index[0]) / (edges[-1] - edges[0])
    return np.asarray(inside + slope * (at - np.clip(at, edges[0], edges[-1])))


@dataclass(frozen=True)
class Overlay:
    """Carries the cells of a target grid, or of a part of it, into a source grid."""

    #: The source's axes that are resampled, and the cell edges along each.
    edges: dict[str, Array]
    #: The centers between those edges.
    nodes: dict[str, Array]
    #: The target's axes that replace them.
    dims: tuple[str, ...]
    #: For each of the source's axes: the centers of the target's cells, broadcast along `dims`.
    centers: dict[str, Array]
    #: The points halfway between their edges, which differ where cells are of unequal size.
    middles: dict[str, Array]
    #: For each of `dims`: how those move across one of the target's cells.
    spans: dict[str, dict[str, Array]]
    #: The target's, then the source's.
    rotations: tuple[Any, Any]
    crs: tuple[str | None, str | None]

    @classmethod
    def of(
        cls, source: xr.DataArray, target: xr.Dataset, *, same_z: bool, name: str = "The grid"
    ) -> "Overlay":
        """The overlay of two grids. The source's coordinates must be monotonic."""
        if geo.same_crs(geo.crs_of(source), geo.crs_of(target)):
            source = in_units(source, *units_of(target))
        else:
            source = in_units(source, crs_unit(geo.crs_of(source)), vertical_unit(target))
            target = in_units(target, crs_unit(geo.crs_of(target)), None)
        pillars = geo.is_corner_point(target)
        axes = [axis for axis in geo.axes_of(source) if pillars or axis in target.dims]
        dims = tuple(geo.axes_of(target) if pillars else axes)
        own = {axis: source[axis] for axis in axes}
        true = dict(zip("xy", geo.CORNER_POINT, strict=False)) if pillars else {}
        given = {axis: target[true.get(axis, axis)] for axis in axes if axis != "z"}
        if "z" in axes:
            given["z"] = levels(target)
            own["z"] = _vertical(source, given["z"], same_z, name)
        centers = {axis: _along(array, dims) for axis, array in given.items()}
        middles = {axis: _middles(array, centers[axis]) for axis, array in given.items()}
        return cls(
            {axis: geo.edges(coordinate) for axis, coordinate in own.items()},
            {axis: coordinate.values.astype(float) for axis, coordinate in own.items()},
            dims,
            centers,
            middles,
            {dim: _spans(given, centers, dims.index(dim), dim) for dim in dims},
            (geo.rotation_of(target), geo.rotation_of(source)),
            (geo.crs_of(target), geo.crs_of(source)),
        )

    @property
    def turned(self) -> bool:
        """Whether x and y mix on the way."""
        return "x" in self.edges and (any(self.rotations) or not geo.same_crs(*self.crs))

    @property
    def separable(self) -> bool:
        """Whether each axis maps to its namesake alone."""
        return not self.turned and all(len(span) == 1 for span in self.spans.values())

    def part(self, index: Sequence[Any]) -> "Overlay":
        """The overlay of some of the target's cells, given an indexer for each of `dims`."""

        def cut(arrays: Mapping[str, Array]) -> dict[str, Array]:
            parts = dict(arrays)
            for axis, piece in enumerate(index):
                at = (*[slice(None)] * axis, piece)
                parts = {name: a[at] if a.shape[axis] > 1 else a for name, a in parts.items()}
            return parts

        spans = {dim: cut(span) for dim, span in self.spans.items()}
        return replace(self, centers=cut(self.centers), middles=cut(self.middles), spans=spans)

    def positions(self, offset: Sequence[float] = (), method: str = "nearest") -> list[Array]:
        """Of the cells' centers, or of a point this many cells from their middles along `dims`."""
        at = dict(self.middles if len(offset) else self.centers)
        for dim, share in zip(self.dims, offset, strict=False):
            at |= {axis: at[axis] + share * span for axis, span in self.spans[dim].items()}
        if self.turned:
            x, y = at["x"], at["y"]
            x, y = geo.to_world(self.rotations[0], x, y) if self.rotations[0] else (x, y)
            x, y = (np.where(np.isfinite(v), v, np.nan) for v in geo.project(x, y, *self.crs))
            x, y = geo.to_index(self.rotations[1], x, y) if self.rotations[1] else (x, y)
            at |= {"x": x, "y": y}
        nodes = self.nodes if method == "linear" else {}
        return [
            _fractional(edges, at[axis], method == "nearest", nodes.get(axis))
            for axis, edges in self.edges.items()
        ]


def _along(coordinate: xr.DataArray, dims: Sequence[str]) -> Array:
    """The values, with length 1 along the dimensions that the coordinate lacks."""
    values = coordinate.variable.transpose(*dims, missing_dims="ignore").values
    return values.astype(float).reshape([coordinate.sizes.get(dim, 1) for dim in dims])


def _middles(coordinate: xr.DataArray, centers: Array) -> Array:
    if coordinate.ndim > 1:
        return centers
    edges = geo.edges(coordinate)
    return ((edges[1:] + edges[:-1]) / 2).reshape(centers.shape)


def _spans(
    given: Mapping[str, xr.DataArray], centers: Mapping[str, Array], along: int, dim: str
) -> dict[str, Array]:
    spans = {}
    for axis, array in given.items():
        if array.dims == (dim,):
            spans[axis] = np.diff(geo.edges(array)).reshape(centers[axis].shape)
        elif array.sizes.get(dim, 0) > 1:
            spans[axis] = np.nan_to_num(np.gradient(centers[axis], axis=along))
    return spans


def _vertical(source: xr.DataArray, wanted: xr.DataArray, same_z: bool, name: str) -> xr.DataArray:
    """The source's levels, in the direction of the wanted ones."""
    own = levels(source)
    if not same_z and is_time(own) != is_time(wanted):
        # A unit that a file states is never overruled.
        unstated = not own.attrs.get("units") and own.attrs.get("long_name") != "depth"
        unit = parse_unit(wanted.attrs.get("units"))
        raise InputError(
            f"{name}: one grid's z is a time, and the other's is not. Convert it to depth first. ",
            hint("If the two do measure z alike, regrid with {same_z}", same_z=True),
            hint(", or open it with {units}.", units=unit) if unstated else ".",
        )
    if not same_z and own.attrs.get("long_name") == TIME_OR_DEPTH:
        warn(
            f"{name} does not say whether its z is a time or a depth, and it is taken to be the "
            "same as the other grid's. ",
            hint(
                "State its unit when you open it, as in {units}.",
                units=parse_unit(wanted.attrs.get("units")) or "m",
            ),
        )
    positive = str(wanted.attrs.get("positive", "")).lower()
    if {str(own.attrs.get("positive", "")).lower(), positive} != {"up", "down"}:
        return own
    counted = own.name == "z" and wanted.ndim == 1 and geo.is_index(wanted)
    return (
        geo.toward(source, positive)["z"]
        if counted
        else xr.DataArray(-own.values.astype(float), dims="z", attrs=own.attrs)
    )
