"""Finds the cells of a corner-point grid that hold the samples of wells."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geopool import _geometry as geo
from geopool._errors import InputError
from geopool._geometry.corner_point import Corners, _as_xtgeo
from geopool._io.formats.optional import import_optional


def block_points(
    grid_path: str | Path, x: ArrayLike, y: ArrayLike, depth: ArrayLike
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """The 0-based i, j and k of each point; -1 outside the grid and in inactive cells."""
    path = str(Path(grid_path).expanduser())
    corners = _read_corners(path)
    xtgeo = import_optional("xtgeo", path)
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
    from geopool._io.formats.reservoir import egrid, grdecl, roff
    from geopool._io.text.charset import first_bytes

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
