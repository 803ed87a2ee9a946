"""Where a grid's cells are: axes, CRS, rotation and the direction of z."""

import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from geopool._errors import InputError, check_choice

AXES = ("z", "y", "x")
#: The true cell centers of a corner-point grid, whose x, y and z are indices.
CORNER_POINT = ("easting", "northing", "depth")
#: The true level of each layer of a rotated grid, whose z is an index.
VERTICAL = "vertical"
#: Two coordinates are the same within this share of a cell.
TOLERANCE = 0.01

Gridded = xr.DataArray | xr.Dataset
G = TypeVar("G", xr.DataArray, xr.Dataset)
#: GDAL's order: easting = t0 + t1 column + t2 row, northing = t3 + t4 column + t5 row,
#: where (column, row) = (0, 0) is the outer corner of the first cell.
Transform = tuple[float, ...]


def make_grid(
    *,
    x: Sequence[float],
    y: Sequence[float],
    z: Sequence[float] | None = None,
    crs: Any = None,
    rotation: float = 0.0,
    z_positive: str | None = None,
) -> xr.DataArray:
    """Make a regular grid. It holds ones, and takes no memory whatever its size.

    Parameters
    ----------
    x, y, z
        Each axis as (first cell center, step, count).
    crs
        Anything that pyproj understands, such as ``"EPSG:32631"``.
    rotation
        Degrees counterclockwise about the first cell's center. A rotated grid lives in index
        space and carries its affine transform; its true z is in the coordinate ``vertical``.
    z_positive
        ``"up"`` if z is an elevation, ``"down"`` if it is a depth.

    Examples
    --------
    >>> grid = make_grid(x=(25, 50, 4), y=(25, 50, 3))
    >>> grid.shape, grid.x.values.tolist()
    ((3, 4), [25.0, 75.0, 125.0, 175.0])
    """
    if not math.isfinite(rotation):
        raise InputError(f"The rotation is {rotation}. Give an angle in degrees.")
    given = {"z": z, "y": y, "x": x}
    specs = {name: _axis_spec(name, spec) for name, spec in given.items() if spec is not None}
    coords = {name: axis(name, *spec) for name, spec in specs.items()}
    if z is not None:
        coords["z"] = axis("z", *specs["z"], positive=z_positive)
    transform = None
    if rotation % 360:
        transform = _rotated(specs["x"], specs["y"], rotation)
        levels = coords.get("z")
        coords = {name: index_axis(name, spec[2]) for name, spec in specs.items()}
        if levels is not None:
            coords["z"] = index_axis("z", levels.size, _index_direction(levels, specs["z"][1]))
            coords[VERTICAL] = levels
    ones = np.broadcast_to(np.float32(1), [spec[2] for spec in specs.values()])
    grid = xr.DataArray(ones, dims=list(specs), coords=coords, name="grid")
    return georeference(grid, crs=crs, transform=transform)


def _axis_spec(name: str, spec: Sequence[float]) -> tuple[float, float, int]:
    try:
        first, size, count = (float(value) for value in spec)
        valid = math.isfinite(first + size) and size != 0 and count >= 1 and count.is_integer()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"Axis {name} is {spec!r}. Give (first center, step, count), with a step that is "
            "not 0 and a whole count of at least 1."
        )
    return first, size, int(count)


def _rotated(x: Sequence[float], y: Sequence[float], degrees: float) -> Transform:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    a, b, d, e = x[1] * cos, -y[1] * sin, x[1] * sin, y[1] * cos
    return (x[0] - (a + b) / 2, a, b, y[0] - (d + e) / 2, d, e)


def _index_direction(levels: xr.Variable, size: float) -> str | None:
    positive = levels.attrs.get("positive")
    return positive if size > 0 or positive is None else opposite(positive)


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


def slack(coordinate: xr.DataArray) -> float:
    """How far a coordinate may be off: 1/100 of its least cell, or the rounding of float32."""
    values = np.atleast_1d(coordinate.values)
    gaps = np.diff(np.sort(values.astype(float))) if values.size > 1 else np.abs([step(coordinate)])
    rounding = np.spacing(np.abs(values).max()) if values.dtype == np.float32 else 0
    return float(max(TOLERANCE * gaps.min(), min(rounding, gaps.mean() / 4)))


def is_regular(coordinate: xr.DataArray) -> bool:
    """Whether the cells along an axis have one size."""
    values = np.atleast_1d(coordinate.values).astype(float)
    even = values[0] + step(coordinate) * np.arange(values.size)
    return bool(np.abs(values - even).max() <= slack(coordinate))


def edges(coordinate: xr.DataArray) -> NDArray[np.float64]:
    """The n + 1 cell edges along an axis, in the order of its cells."""
    values = np.atleast_1d(coordinate.values).astype(float)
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
    if ours.equals(theirs, ignore_axis_order=True):
        return True
    # ESRI's WKT has no axis order, and other names.
    return (code := ours.to_epsg(90)) is not None and bool(code == theirs.to_epsg(90))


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
    return obj.assign_coords(spatial_ref=xr.Variable((), 0, attrs)) if attrs else obj


def _stored_transform(obj: Gridded) -> Transform | None:
    text = _grid_mapping(obj).get("GeoTransform")
    return tuple(float(term) for term in str(text).split()) if text else None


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


def is_corner_point(obj: Gridded) -> bool:
    """Whether the grid carries the true centers of its cells."""
    return all(name in obj.coords and obj[name].ndim > 1 for name in CORNER_POINT)


def geometry_of(obj: Gridded) -> xr.Dataset:
    """The coordinates that place the cells, without any data."""
    bare = obj.coords.to_dataset()
    bare = bare.drop_dims([dim for dim in bare.dims if dim not in AXES])
    bare = bare.drop_vars(["facies", "code", "band", "realization"], errors="ignore")
    absent = [name for name in axes_of(obj) if name not in bare.coords]
    return bare.assign_coords({name: index_axis(name, obj.sizes[name]) for name in absent})


def blank(obj: Gridded) -> xr.DataArray:
    """Ones on the geometry of a grid, in no memory."""
    dims = axes_of(obj)
    ones = np.broadcast_to(np.float32(1), [obj.sizes[dim] for dim in dims])
    return xr.DataArray(ones, dims=dims, coords=geometry_of(obj).coords)


def describe(obj: Gridded) -> str:
    """One line on a grid, for people."""
    parts = []
    others = [dim for dim in obj.dims if dim not in (*AXES, "facies")]
    for dim in [*reversed(axes_of(obj)), *others]:
        text = f"{dim}: {obj.sizes[dim]}"
        if dim in obj.coords and obj[dim].dtype.kind in "iuf" and obj.sizes[dim]:
            text += f" from {float(obj[dim][0]):.10g} by {step(obj[dim]):.6g}"
        parts.append(text + (f" ({z_positive(obj)})" if dim == "z" and z_positive(obj) else ""))
    if t := rotation_of(obj):
        angle = math.degrees(math.atan2(t[4], t[1]))
        sizes = f"{math.hypot(t[1], t[4]):.6g} x {math.hypot(t[2], t[5]):.6g}"
        parts.append(f"cells of {sizes} rotated {angle:.6g} degrees at {t[0]:.10g}, {t[3]:.10g}")
    if is_corner_point(obj):
        parts.append("corner-point")
    if crs := crs_of(obj):
        parts.append(crs_name(crs))
    return "; ".join(parts) or "a single cell"
