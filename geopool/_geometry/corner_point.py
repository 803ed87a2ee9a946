"""Corner-point geometry: the centers of the cells, and the cell that holds a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._errors import InputError
from geopool._extras import import_optional

#: The variable that holds 1 in the active cells, and NaN in the others.
ACTIVE = "active"
#: Marks that variable in its encoding: it stands aside when a file has properties.
OUTLINE = "outline"
#: The key in the encoding of the coordinate ``depth`` under which a grid keeps its `Corners`.
CORNERS = "corners"


@dataclass(frozen=True, eq=False, repr=False)
class Corners:
    """A grid as Eclipse lays it out, with k = 0 on top."""

    #: x, y and depth of two points on each pillar, in the shape (ny + 1, nx + 1, 2, 3).
    pillars: NDArray[np.float64]
    #: The depth of each corner of each cell, in the shape (nz, 2, ny, 2, nx, 2).
    depths: NDArray[np.floating[Any]]
    #: In the shape (nz, ny, nx).
    active: NDArray[np.bool_]
    #: Of the depths.
    units: str | None = None
    #: Of x and y.
    map_units: str | None = None

    def __deepcopy__(self, memo: object) -> "Corners":
        return self  # xarray copies encodings, and these arrays are large and never change

    def dataset(self) -> xr.Dataset:
        """The grid in index space, with its true cell centers and the variable ``active``."""
        coords = {
            name: geo.index_axis(name, count, "down" if name == "z" else None)
            for name, count in zip(geo.AXES, self.active.shape, strict=True)
        }
        for name, values in zip(geo.CORNER_POINT, self._centers(), strict=True):
            coords[name] = xr.Variable(geo.AXES, values)
        for name in geo.CORNER_POINT[:2]:
            coords[name].attrs = {"units": self.map_units} if self.map_units else {}
        coords["depth"].attrs = {"positive": "down"} | ({"units": self.units} if self.units else {})
        coords["depth"].encoding[CORNERS] = self
        ones = np.where(self.active, np.float32(1), np.float32("nan"))
        return xr.Dataset({ACTIVE: xr.Variable(geo.AXES, ones, encoding={OUTLINE: True})}, coords)

    def extent(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest x, y and depth that any cell may reach."""
        depths = float(np.nanmin(self.depths)), float(np.nanmax(self.depths))
        top, along = self.pillars[:, :, 0], self.pillars[:, :, 1] - self.pillars[:, :, 0]
        slope = np.divide(
            along, along[..., 2:], out=np.zeros_like(along), where=along[..., 2:] != 0
        )
        ends = np.array([top + slope * (depth - top[..., 2:]) for depth in depths])
        x, y = ((float(np.nanmin(at)), float(np.nanmax(at))) for at in (ends[..., 0], ends[..., 1]))
        return {"x": x, "y": y, "z": depths}

    def thickness(self) -> float:
        """That of a typical active cell."""
        heights = np.abs(self.depths[:, 1, :, 0, :, 0] - self.depths[:, 0, :, 0, :, 0])[self.active]
        return float(np.median(heights[heights > 0])) if heights.any() else 1.0

    def _centers(self) -> NDArray[np.float64]:
        """The mean of the eight corners of each cell. A corner lies on its pillar, at its depth."""
        nz, ny, nx = self.active.shape
        top, along = self.pillars[:, :, 0], self.pillars[:, :, 1] - self.pillars[:, :, 0]
        rise = along[..., 2:]
        centers = np.zeros((3, nz, ny, nx))
        with np.errstate(all="ignore"):
            slope = np.divide(along, rise, out=np.zeros_like(along), where=np.abs(rise) > 1e-9)
            slope[..., 2] = 1
            for j, i in np.ndindex(2, 2):
                pillar = np.s_[j : j + ny, i : i + nx]
                below = self.depths[:, :, :, j, :, i].mean(1, dtype=float) - top[pillar][..., 2]
                for axis in range(3):
                    centers[axis] += (top[pillar][..., axis] + slope[pillar][..., axis] * below) / 4
        return centers


def corners_of(grid: geo.Gridded) -> Corners | None:
    """The corners of a grid that was read with them. Its x, y and z index them, even in a slice."""
    return grid["depth"].encoding.get(CORNERS) if geo.is_corner_point(grid) else None


def numbered_like(array: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Reverse each of i, j and k that runs against the reference's, as in another handedness."""
    if not all(name in grid.coords for name in geo.CORNER_POINT for grid in (array, reference)):
        return array
    pairs = [(array[name].variable, reference[name].variable) for name in geo.CORNER_POINT]
    if any(dict(a.sizes) != dict(b.sizes) or a.chunks or b.chunks for a, b in pairs):
        return array
    for dim in geo.axes_of(array):
        along = [pair for pair in pairs if dim in pair[0].dims]
        if dim in array.coords and sum(_run(a, dim) * _run(b, dim) for a, b in along) < 0:
            array = array.isel({dim: slice(None, None, -1)}).assign_coords(
                {dim: array[dim].variable}
            )
    return array


def is_upside_down(grid: geo.Gridded) -> bool:
    """Whether the depths of the layers run against the direction that z states.

    Negative depths settle nothing, as they may be elevations.
    """
    if not geo.is_corner_point(grid) or "z" not in grid["depth"].dims or grid.sizes["z"] < 2:
        return False
    z = grid["z"].values
    ends = grid["depth"].variable.isel(z=[int(z.argmin()), int(z.argmax())]).compute()
    if ends.attrs.get("positive") == "up" or np.nansum(ends.values) <= 0:
        return False
    return _run(ends, "z") * (-1 if geo.z_positive(grid) == "up" else 1) < 0


def _run(position: xr.Variable, dim: str) -> float:
    """How far the last cells along a dimension lie from the first, in all. Depth counts down."""
    run = float(np.nansum((position.isel({dim: -1}) - position.isel({dim: 0})).values))
    return -run if position.attrs.get("positive") == "up" else run


def mask_inactive(properties: xr.Dataset, active: NDArray[np.bool_]) -> xr.Dataset:
    """The properties with NaN in the inactive cells."""
    if active.all():
        return properties
    for name, array in properties.data_vars.items():
        values = array.values if array.dtype.kind == "f" else array.values.astype(float)
        values = values if values.flags.writeable else values.copy()
        values[..., ~active.reshape(values.shape)] = np.nan
        properties[name] = array.variable.copy(data=values)
    return properties


def cell_finder(corners: Corners) -> Callable[[NDArray[Any]], NDArray[np.intp]]:
    """What gives the i, j and k (n, 3) of points (n, 3); -1 outside, and in inactive cells."""
    if not (np.isfinite(corners.pillars).all() and np.isfinite(corners.depths).all()):
        raise InputError("The grid has corners without a position. Export it again.")
    xtgeo, box = import_optional("xtgeo", "A corner-point grid with wells"), corners.extent()
    grid, layers_per_cell = _as_xtgeo(corners, xtgeo)
    low, high = np.transpose([box[axis] for axis in "xyz"])

    def find(points: NDArray[Any]) -> NDArray[np.intp]:
        found = np.full(points.shape, -1, np.intp)
        near = ((points >= low) & (points <= high)).all(axis=1)
        if near.any() and corners.active.any():
            table = xtgeo.Points(
                pd.DataFrame(points[near], columns=["X_UTME", "Y_UTMN", "Z_TVDSS"])
            )
            cells = grid.get_ijk_from_points(table, zerobased=True, includepoints=False)
            found[near] = cells.to_numpy() // [1, 1, layers_per_cell]
        found[(found < 0).any(axis=1)] = -1
        return found

    return find


def _as_xtgeo(corners: Corners, xtgeo: Any) -> tuple[Any, int]:
    """xtgeo's layers must touch, so gaps between layers become inactive layers of their own."""
    nz, ny, nx = corners.active.shape
    surfaces, active = corners.depths.reshape(2 * nz, ny, 2, nx, 2), corners.active
    touching = np.allclose(surfaces[1:-1:2], surfaces[2::2], rtol=0, atol=0.01)
    if touching:
        surfaces = surfaces[[*range(0, 2 * nz, 2), -1]]
    else:
        active = np.zeros((2 * nz - 1, ny, nx), bool)
        active[::2] = corners.active
    # Around each pillar stand four cells: southwest, southeast, northwest and northeast.
    sides = np.pad(surfaces.reshape(-1, 2 * ny, 2 * nx), [(0, 0), (1, 1), (1, 1)], mode="edge")
    around = sides.reshape(-1, ny + 1, 2, nx + 1, 2).transpose(3, 1, 0, 2, 4)
    grid = xtgeo.Grid(
        np.ascontiguousarray(corners.pillars.reshape(ny + 1, nx + 1, 6).swapaxes(0, 1)),
        np.ascontiguousarray(around.reshape(nx + 1, ny + 1, -1, 4), np.float32),
        np.ascontiguousarray(active.T, np.int32),
    )
    return grid, 1 if touching else 2
