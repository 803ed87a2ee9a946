"""Points and polygons as rows of a table of wells.

A polygon's row has a point inside it as x and y, and its outline as text in `POLYGON`.
"""

from typing import Any

import numpy as np
import pandas as pd

from geopool._core.arrays import Array
from geopool._errors import InputError
from geopool._extras import import_optional

POLYGON = "polygon_wkt"


def has_geometry(table: Any) -> bool:
    """Whether this is a GeoDataFrame whose geometry places its rows."""
    if not isinstance(table, pd.DataFrame) or not hasattr(type(table), "set_geometry"):
        return False
    shapes = getattr(table, "geometry", None)
    if shapes is None:
        return False
    # A table of wells that was given points to draw it by keeps its own positions.
    return not {"x", "y", "facies"} <= set(table) or bool((shapes.geom_type != "Point").any())


def split_frame(frame: Any) -> tuple[pd.DataFrame, Array, str | None]:
    """The other columns, the shapes and the CRS of a GeoDataFrame."""
    others = frame.select_dtypes(exclude="geometry")
    crs = None if frame.crs is None else frame.crs.to_string()
    return pd.DataFrame(others), np.asarray(frame.geometry.values, object), crs


def with_positions(table: pd.DataFrame, shapes: Array, crs: str | None, name: str) -> pd.DataFrame:
    """The table with the columns that its shapes give. A row without a shape has no position."""
    shapely = import_optional("shapely", name)
    shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
    dimensions = shapely.get_dimensions(shapes)
    if (lines := dimensions == 1).any():
        raise InputError(
            f"{name}: feature {lines.argmax() + 1} is a line. Give points or polygons, as by "
            "buffering the lines."
        )
    points = shapely.point_on_surface(shapes)
    own = {"x": shapely.get_x(points), "y": shapely.get_y(points)}
    z = shapely.get_z(shapes)
    if "z" not in table and np.isfinite(z).all() and z.any():
        own["z"] = z
    if crs is not None:
        own["crs"] = crs
    if (areas := dimensions == 2).any():
        own[POLYGON] = np.where(areas, shapely.to_wkt(shapes, -1, output_dimension=2), "")
    return table.rename(columns={key: f"{key}_original" for key in own}).assign(**own)


def polygon_rows(wells: pd.DataFrame) -> Array:
    """Which rows are polygons."""
    if POLYGON not in wells:
        return np.zeros(len(wells), bool)
    return np.asarray(wells[POLYGON].notna() & (wells[POLYGON] != ""), bool)
