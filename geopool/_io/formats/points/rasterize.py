"""A file of polygons as a mask or a map of zones."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.facies import flag_attrs
from geopool._errors import InputError, hint, join_words
from geopool._geometry import polygons
from geopool._geometry.features import POLYGON, polygon_rows
from geopool._io.formats.base import Format, ReadRequest

_INSIDE = "inside"
_ZONES = ("zone", "zones", "region")
_CHUNK = 1024


def rasterize(file_format: Format, path: str, request: ReadRequest) -> xr.Dataset:
    """One column of the polygons on the requested grid, lazily. The last of them lies on top."""
    import dask.array as da

    assert file_format.read_points is not None
    table = file_format.read_points(path).table
    table = table[polygon_rows(table)]
    if table.empty:
        raise InputError(
            f"{path} holds no polygons, so it gives no grid. Points are read as wells (in Python, "
            "by read_wells)."
        )
    if request.grid is None:
        raise InputError(
            f"{path} holds polygons, which have no cells. ", hint("Give those with {grid}.")
        )
    grid = geo.geometry_of(request.grid).drop_dims("z", errors="ignore")
    shapes = polygons.on_grid(table, grid, path)
    if not any(shape.area for shape in shapes):
        raise InputError(f"None of the polygons of {path} lies in the grid. Check their CRS.")
    name = _choose_column(table, request.variables, path)
    values, attrs = (np.ones(len(table)), {}) if name == _INSIDE else _codes(table[name])
    outside = 0.0 if name == _INSIDE else np.nan
    x, y = (da.from_array(along, _CHUNK) for along in polygons.centers(grid))
    burn = partial(_burn, shapes, values, outside)
    data = da.blockwise(burn, "yx", x, "x", y, "y", meta=np.empty((0, 0)))
    dataset = grid.assign({name: (("y", "x"), data, attrs)})
    parts = [Path(path).with_suffix(suffix) for suffix in (".dbf", ".prj")]
    is_shapefile = file_format.name == "Shapefile"
    dataset.encoding = {"inputs": [str(part) for part in parts if is_shapefile and part.exists()]}
    return dataset


def _choose_column(table: pd.DataFrame, wanted: tuple[Any, ...] | None, path: str) -> str:
    names = [_INSIDE, *(name for name in table if name not in ("x", "y", "crs", POLYGON))]
    if wanted and wanted[0] in names:
        return str(wanted[0])
    zones = [str(name) for name in names if str(name).lower() in _ZONES]
    # As a mask, a zone 0 would be outside.
    if wanted or len(zones) > 1 or (zones and (table[zones[0]] == 0).any()):
        raise InputError(
            f"The polygons of {path} give {join_words(names, 30)}. ",
            hint("Choose one by name with {variable}."),
        )
    return zones[0] if zones else _INSIDE


def _codes(cells: "pd.Series[Any]") -> tuple[Array, dict[str, Any]]:
    """Numbers as they are, and names numbered from 1."""
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(float), {"categorical": int((cells.dropna() % 1 == 0).all())}
    codes, names = pd.factorize(cells.where(cells != ""), sort=True)
    attrs = {"categorical": 1, **flag_attrs(dict(enumerate(names, 1)))}
    return np.where(codes < 0, np.nan, codes + 1), attrs


def _burn(shapes: Array, values: Array, outside: float, x: Array, y: Array) -> Array:
    import shapely

    block = np.full((y.size, x.size), outside)
    left, bottom, right, top = shapely.bounds(shapes).T
    near = (left <= x.max()) & (right >= x.min()) & (bottom <= y.max()) & (top >= y.min())
    # Threads cannot share a prepared geometry, so each block has copies.
    for shape, value in zip(
        shapely.from_wkb(shapely.to_wkb(shapes[near])), values[near], strict=True
    ):
        for i, j in polygons.cells_in(shape, x, y):
            block[j, i] = value
    return block
