"""Where a grid lies on the map: its CRS and its affine transform."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geopool._errors import InputError
from geopool._geometry.axes import G, Gridded, step

#: GDAL's order: easting = t0 + t1 column + t2 row, northing = t3 + t4 column + t5 row,
#: where (column, row) = (0, 0) is the outer corner of the first cell.
Transform = tuple[float, ...]
#: The attribute of a grid mapping that holds the unit of a rotated grid's transform.
TRANSFORM_UNITS = "transform_units"


def grid_mappings(obj: Gridded) -> list[Hashable]:
    """The names of the scalar coordinates that hold a CRS or a transform."""
    marks = {"crs_wkt", "spatial_ref", "GeoTransform", "grid_mapping_name"}
    variables = obj.coords.variables.items()
    return [name for name, value in variables if value.ndim == 0 and marks & set(value.attrs)]


def _grid_mapping(obj: Gridded) -> dict[Hashable, Any]:
    return next((dict(obj[name].attrs) for name in grid_mappings(obj)), {})


def parse_crs(crs: Any) -> Any:
    """A pyproj CRS from whatever names one."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs!r} is no CRS. Give one such as EPSG:4326, or WKT.") from None


def crs_of(obj: Gridded) -> str | None:
    """The CRS as WKT, if there is one."""
    attrs = _grid_mapping(obj)
    if wkt := attrs.get("crs_wkt") or attrs.get("spatial_ref"):
        return str(wkt)
    if "grid_mapping_name" not in attrs:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_cf({str(key): value for key, value in attrs.items()}).to_wkt()
    except pyproj.exceptions.CRSError:
        return None


@lru_cache
def same_crs(one: str | None, other: str | None) -> bool:
    """Whether two CRSs agree, whatever their dialect. An unknown one is taken to be the other."""
    if one is None or other is None or one == other:
        return True
    ours, theirs = parse_crs(one), parse_crs(other)
    if ours.is_compound and theirs.is_compound:
        parts = zip(ours.sub_crs_list, theirs.sub_crs_list, strict=False)
        return all(same_crs(a.to_wkt(), b.to_wkt()) for a, b in parts)
    ours, theirs = (crs.to_2d() if len(crs.axis_info) > 2 else crs for crs in (ours, theirs))
    if ours.is_bound != theirs.is_bound:  # Only one says how to get to WGS 84.
        ours, theirs = (crs.source_crs if crs.is_bound else crs for crs in (ours, theirs))
    if _east_first(ours).equals(_east_first(theirs), ignore_axis_order=True):
        return True
    # ESRI's WKT has no axis order, and other names.
    return (code := ours.to_epsg(90)) is not None and bool(code == theirs.to_epsg(90))


def _east_first(crs: Any) -> Any:
    """PROJ overlooks the order of the axes only in a geographic CRS. Ours is always x, y."""
    definition = crs.to_json_dict()
    axes = definition.get("coordinate_system", {}).get("axis", [])
    if [axis["direction"] for axis in axes] != ["north", "east"]:
        return crs
    axes.reverse()
    definition.pop("id", None)
    return parse_crs(definition)


def crs_name(crs: str | None) -> str:
    """A short name for a CRS."""
    if crs is None:
        return "no CRS"
    parsed = parse_crs(crs)
    if authority := parsed.to_authority(min_confidence=90):
        return ":".join(authority)
    method = parsed.coordinate_operation
    unnamed = parsed.name.lower() in ("unknown", "unnamed", "undefined")
    return f"unnamed {method.method_name}" if unnamed and method else str(parsed.name)


def georeference(obj: G, *, crs: Any = None, transform: Transform | None = None) -> G:
    """Attach a CRS and an affine transform as rioxarray does, in ``spatial_ref``."""
    attrs: dict[str, Any] = {}
    if crs is not None:
        attrs = parse_crs(crs).to_cf()
        if isinstance(crs, str) and "[" in crs:
            attrs["crs_wkt"] = crs
        attrs["spatial_ref"] = attrs["crs_wkt"]
    if transform is not None:
        attrs["GeoTransform"] = " ".join(repr(float(term)) for term in transform)
        if unit := _grid_mapping(obj).get(TRANSFORM_UNITS):
            attrs[TRANSFORM_UNITS] = unit
    return obj.assign_coords(spatial_ref=xr.Variable((), 0, attrs)) if attrs else obj


def _stored_transform(obj: Gridded) -> Transform | None:
    stated = _grid_mapping(obj).get("GeoTransform", "")
    terms = stated.replace(",", " ").split() if isinstance(stated, str) else np.ravel(stated)
    try:
        return tuple(float(term) for term in terms) if len(terms) == 6 else None
    except (TypeError, ValueError):
        return None


def rotation_of(obj: Gridded) -> Transform | None:
    """The affine transform of a rotated grid; None for any other."""
    transform = _stored_transform(obj)
    return transform if transform and (transform[2] or transform[4]) else None


def transform_of(obj: Gridded) -> Transform:
    """The affine transform of the cells of a regular grid, in the order that they have now."""
    x, y = obj["x"], obj["y"]
    dx, dy = step(x), step(y)
    left, top = float(x[0]) - dx / 2, float(y[0]) - dy / 2
    if t := rotation_of(obj):
        east, north = to_world(t, left, top)
        return (float(east), t[1] * dx, t[2] * dy, float(north), t[4] * dx, t[5] * dy)
    derived = (left, dx, 0.0, top, 0.0, dy)
    stored = _stored_transform(obj)
    if stored is None:
        return derived
    # The stored transform is exact, but slicing makes it stale.
    for start, size, centers in ((stored[0], stored[1], x), (stored[3], stored[5], y)):
        expected = start + size * (np.arange(centers.size) + 0.5)
        if np.abs(expected - centers.values).max() > 1e-6 * abs(size):
            return derived
    return stored


def to_world(t: Transform, i: ArrayLike, j: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """Easting and northing of positions in a rotated grid's index space."""
    column, row = np.add(i, 0.5), np.add(j, 0.5)
    return t[0] + t[1] * column + t[2] * row, t[3] + t[4] * column + t[5] * row


def to_index(t: Transform, x: ArrayLike, y: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """The inverse of `to_world`."""
    east, north = np.subtract(x, t[0]), np.subtract(y, t[3])
    area = t[1] * t[5] - t[2] * t[4]
    return (t[5] * east - t[2] * north) / area - 0.5, (t[1] * north - t[4] * east) / area - 0.5


def project(x: ArrayLike, y: ArrayLike, old: str | None, new: str | None) -> tuple[Any, Any]:
    """Carry positions from one CRS to another, if both are known."""
    if same_crs(old, new):
        return x, y
    east, north = _transformer(old, new).transform(*np.broadcast_arrays(x, y))
    return east, north


@lru_cache
def _transformer(old: str | None, new: str | None) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse_crs(old), parse_crs(new), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Positions cannot be carried from {crs_name(old)} to {crs_name(new)}. Check both CRSs."
        ) from None
