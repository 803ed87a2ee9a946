"""Points and polygons of GIS files, through pyogrio, pyarrow and shapely."""

import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import InputError, join_words
from geopool._extras import import_optional
from geopool._geometry.features import split_frame, with_positions
from geopool._io.formats.base import Format, PointTable
from geopool._io.formats.points import parquet


def _is_geopackage(path: Path, head: bytes) -> bool:
    """One that holds a raster is left to GDAL."""
    if not head.startswith(b"SQLite format 3"):
        return False
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents")}
    except sqlite3.Error:
        return False
    return "features" in kinds and not kinds & {"tiles", "2d-gridded-coverage"}


def _is_shapefile(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x00\x00\x27\x0a") and head[28:32] == b"\xe8\x03\x00\x00"


def _is_geojson(path: Path, head: bytes) -> bool:
    is_json = head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return is_json and bool(re.search(rb'"type"\s*:\s*"(Feature|(Multi)?Polygon)', head))


def _is_geoparquet(path: Path, head: bytes) -> bool:
    if not parquet.recognizes(path, head):
        return False
    with path.open("rb") as file:
        end = file.seek(max(path.stat().st_size - 8, 0))
        length = int.from_bytes(file.read(4), "little")
        if file.read() != b"PAR1" or length > end:
            return False
        file.seek(end - length)
        return b'"primary_column"' in file.read(length)


def _read_layer(path: str) -> PointTable:
    pyogrio, shapely = (import_optional(name, path) for name in ("pyogrio", "shapely"))
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if len(layers) != 1:
            raise InputError(
                f"{path} has {len(layers)} layers of features ({join_words(layers)}). Export one "
                "to a file of its own."
            )
        meta, _, stored, fields = pyogrio.raw.read(path, layer=layers[0], datetime_as_string=True)
        shapes = shapely.from_wkb(stored, on_invalid="ignore")
    except UnicodeDecodeError:
        raise InputError(
            f"{path} has names or text that are not in UTF-8. Export it again in that encoding."
        ) from None
    except RuntimeError as error:
        raise InputError(
            f"{path} is damaged or incomplete ({error}). Export or copy it again."
        ) from None
    table = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), range(len(shapes)))
    return _as_points(table, shapes, meta["crs"], path)


def _read_geoparquet(path: str) -> PointTable:
    shapely, reader = (import_optional(name, path) for name in ("shapely", "pyarrow.parquet"))
    table = parquet.read_points(path).table
    try:
        meta = json.loads(reader.read_schema(path).metadata[b"geo"])
        name = meta["primary_column"]
        shapes = shapely.from_wkb(reader.read_table(path, columns=[name])[name].to_numpy())
    except (KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError(
            f"{path}: its geometry cannot be read. Export it as GeoParquet with the encoding WKB."
        ) from None
    crs = meta["columns"][name].get("crs", "EPSG:4326")
    crs = None if crs is None else geo.parse_crs(crs).to_string()
    return _as_points(table.drop(columns=list(meta["columns"])), shapes, crs, path)


def from_frame(frame: Any, name: str) -> PointTable:
    """A GeoDataFrame, as its file would be read."""
    return _as_points(*split_frame(frame), name)


def _as_points(table: pd.DataFrame, shapes: Array, crs: str | None, name: str) -> PointTable:
    """Numbers or text, with a row for each point of a multipoint."""
    shapely = import_optional("shapely", name)
    columns = {
        str(key): cells.to_numpy(float, na_value=np.nan)
        if cells.dtype.kind in "fiu"
        else np.array(
            ["" if gap else str(v) for v, gap in zip(cells, cells.isna(), strict=True)], object
        )
        for key, cells in table.items()
    }
    several = shapely.get_type_id(shapes) == shapely.GeometryType.MULTIPOINT
    several &= ~shapely.is_empty(shapes)
    rows = np.repeat(
        np.arange(len(shapes)), np.where(several, shapely.get_num_geometries(shapes), 1)
    )
    single = shapes[rows]
    single[several[rows]] = shapely.get_parts(shapes[several])
    plain = pd.DataFrame(columns, range(len(shapes))).iloc[rows].set_axis(np.arange(len(rows)) + 1)
    return PointTable(with_positions(plain, single, crs, name))


# A GeoPackage may be a raster, so its suffix settles nothing.
FORMATS = (
    Format("GeoPackage", (), _is_geopackage, read_points=_read_layer),
    Format("Shapefile", (".shp",), _is_shapefile, read_points=_read_layer),
    Format("GeoJSON", (".geojson",), _is_geojson, read_points=_read_layer),
    Format("GeoParquet", (".geoparquet",), _is_geoparquet, read_points=_read_geoparquet),
)
