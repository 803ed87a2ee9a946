"""Corner-point geometry: the centers of the cells, and the cell that holds a point."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geopool._cubes import geometry as geo
from geopool._errors import InputError
from geopool._io.extras import library

#: The variable that holds 1 in the active cells, and NaN in the others.
ACTIVE = "active"
#: Marks that variable in its encoding: it stands aside when a file has properties.
OUTLINE = "outline"

_METERS = {"METRES": 1.0, "METERS": 1.0, "FEET": 0.3048, "CM": 0.01}
_SYMBOLS = {"METRES": "m", "METERS": "m", "FEET": "ft", "CM": "cm"}


@dataclass(frozen=True)
class Corners:
    """A grid as Eclipse lays it out, with k = 0 on top."""

    #: x, y and depth of two points on each pillar, in the shape (ny + 1, nx + 1, 2, 3).
    pillars: NDArray[np.float64]
    #: The depth of each corner of each cell, in the shape (nz, 2, ny, 2, nx, 2).
    depths: NDArray[np.floating[Any]]
    #: In the shape (nz, ny, nx).
    active: NDArray[np.bool_]
    units: str | None = None

    def dataset(self) -> xr.Dataset:
        """The grid in index space, with its true cell centers and the variable ``active``."""
        coords = {
            name: geo.index_axis(name, count, "down" if name == "z" else None)
            for name, count in zip(geo.AXES, self.active.shape, strict=True)
        }
        for name, values in zip(geo.CORNER_POINT, self._centers(), strict=True):
            coords[name] = xr.Variable(geo.AXES, values)
        coords["depth"].attrs = {"positive": "down"} | ({"units": self.units} if self.units else {})
        ones = np.where(self.active, np.float32(1), np.float32("nan"))
        return xr.Dataset({ACTIVE: xr.Variable(geo.AXES, ones, encoding={OUTLINE: True})}, coords)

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


def from_eclipse(counts: tuple[int, ...], keywords: dict[str, Any], path: str) -> Corners:
    """A grid from COORD and ZCORN, and perhaps ACTNUM, MAPAXES, MAPUNITS and GRIDUNIT."""
    nx, ny, nz = counts
    for keyword in ("COORD", "ZCORN", "ACTNUM"):
        found = np.size(keywords.get(keyword, ()))
        if (keyword in keywords or keyword != "ACTNUM") and found != size_of(keyword, counts):
            raise InputError(
                f"{path}: found {found} values of {keyword}, expected {size_of(keyword, counts)}. "
                "Export the grid with both COORD and ZCORN."
            )
    active = keywords["ACTNUM"] > 0 if "ACTNUM" in keywords else np.ones(nx * ny * nz, bool)
    unit, relative_to = [*keywords.get("GRIDUNIT", []), "", ""][:2]
    corners = Corners(
        np.asarray(keywords["COORD"], float).reshape(ny + 1, nx + 1, 2, 3),
        keywords["ZCORN"].reshape(nz, 2, ny, 2, nx, 2),
        active.reshape(nz, ny, nx),
        _SYMBOLS.get(unit),
    )
    if "MAPAXES" not in keywords or relative_to == "MAP":
        return corners
    map_unit = [*keywords.get("MAPUNITS", []), ""][0]
    scale = _METERS[unit] / _METERS[map_unit] if {unit, map_unit} <= set(_METERS) else 1.0
    return replace(corners, pillars=_on_map(corners.pillars, keywords["MAPAXES"], scale, path))


def size_of(keyword: str, counts: tuple[int, ...]) -> int:
    """How many values an Eclipse keyword has."""
    nx, ny, nz = counts
    sizes = {"COORD": 6 * (nx + 1) * (ny + 1), "ZCORN": 8 * nx * ny * nz}
    return sizes.get(keyword, nx * ny * nz)


def _on_map(pillars: NDArray[Any], mapaxes: ArrayLike, scale: float, path: str) -> NDArray[Any]:
    """MAPAXES gives a point on the grid's y axis, its origin, and a point on its x axis."""
    terms = np.asarray(mapaxes, float)
    if terms.size != 6 or not (np.abs(terms) < 1e30).all():
        raise InputError(f"{path}: MAPAXES must have six numbers. Export the grid again.")
    on_y, origin, on_x = terms.reshape(3, 2)
    axes = np.array([on_x - origin, on_y - origin])
    lengths = np.hypot(*axes.T)
    if not lengths.all():  # Zeros stand for no transform.
        return pillars
    mapped = pillars.copy()
    with np.errstate(all="ignore"):
        mapped[..., :2] = origin + scale * pillars[..., :2] @ (axes / lengths[:, None])
    return mapped


def masked(properties: xr.Dataset, active: NDArray[np.bool_]) -> xr.Dataset:
    """The properties with NaN in the inactive cells."""
    if active.all():
        return properties
    for name, array in properties.data_vars.items():
        values = array.values if array.dtype.kind == "f" else array.values.astype(float)
        values = values if values.flags.writeable else values.copy()
        values[..., ~active.reshape(values.shape)] = np.nan
        properties[name] = array.variable.copy(data=values)
    return properties


def block_points(
    grid_path: str | Path, x: ArrayLike, y: ArrayLike, depth: ArrayLike
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The 0-based i, j and k of each point; -1 outside the grid and in inactive cells."""
    path = str(Path(grid_path).expanduser())
    corners = _read_corners(path)
    xtgeo = library("xtgeo", path)
    points = np.column_stack(np.broadcast_arrays(x, y, depth)).astype(float)
    found = np.full(points.shape, -1, np.intp)
    near = (points[:, 2] >= corners.depths.min()) & (points[:, 2] <= corners.depths.max())
    near &= np.isfinite(points).all(axis=1)
    if near.any() and corners.active.any():
        grid, layers_per_cell = _as_xtgeo(corners, xtgeo)
        table = pd.DataFrame(points[near], columns=["X_UTME", "Y_UTMN", "Z_TVDSS"])
        cells = grid.get_ijk_from_points(xtgeo.Points(table), zerobased=True, includepoints=False)
        found[near] = cells.to_numpy() // [1, 1, layers_per_cell]
    found[(found < 0).any(axis=1)] = -1
    return found[:, 0], found[:, 1], found[:, 2]


def extent(grid_path: str | Path) -> dict[str, tuple[float, float]]:
    """The least and the greatest easting, northing and depth of the cell centers."""
    grid = _read_corners(str(Path(grid_path).expanduser())).dataset()
    return {name: (float(grid[name].min()), float(grid[name].max())) for name in geo.CORNER_POINT}


def _read_corners(path: str) -> Corners:
    from geopool._io import egrid, grdecl, roff
    from geopool._io.text import first_bytes

    head = first_bytes(path)
    for module in (roff, egrid, grdecl):
        if module.recognizes(Path(path), head) and (corners := module.read_corners(path)):
            if not (np.isfinite(corners.pillars).all() and np.isfinite(corners.depths).all()):
                raise InputError(f"{path} has corners without a position. Export the grid again.")
            assert isinstance(corners, Corners)
            return corners
    raise InputError(
        f"{path} holds no corner-point geometry. Name the grid itself, as ROFF, EGRID, or GRDECL "
        "with COORD and ZCORN."
    )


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
