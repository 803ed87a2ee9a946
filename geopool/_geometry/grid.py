"""Where a grid's cells are: axes, CRS, rotation and the direction of z."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from geopool._errors import InputError
from geopool._geometry.axes import (
    AXES,
    G,
    Gridded,
    axes_of,
    axis,
    index_axis,
    opposite,
    step,
    z_positive,
)
from geopool._geometry.crs import (
    TRANSFORM_UNITS,
    Transform,
    crs_name,
    crs_of,
    georeference,
    grid_mappings,
    rotation_of,
)
from geopool._geometry.unit_names import METERS, Units, parse_unit, parse_units
from geopool._types import CrsLike, UnitsLike

#: The true cell centers of a corner-point grid, whose x, y and z are indices.
CORNER_POINT = ("easting", "northing", "depth")
#: The true level of each layer of a rotated grid, whose z is an index.
VERTICAL = "vertical"
#: The ``long_name`` of a vertical coordinate whose file does not say which it is.
TIME_OR_DEPTH = "time or depth"


def make_grid(
    *,
    x: Sequence[float],
    y: Sequence[float],
    z: Sequence[float] | None = None,
    crs: CrsLike | None = None,
    rotation: float = 0.0,
    z_positive: str | None = None,
    units: UnitsLike | None = None,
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
    units
        The unit of z, such as ``"m"``, ``"ft"`` or ``"ms"``; or ``{"xy": "m", "z": "ft"}``.

    Returns
    -------
    xarray.DataArray
        Ones on (z, y, x), or on (y, x). The coordinates are cell centers, in `units` or else
        in the unit of the CRS.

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
    return with_units(georeference(grid, crs=crs, transform=transform), *parse_units(units))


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
    units = zip(("x and y", "z"), own_units(obj), strict=True)
    parts += [f"{axes} in {unit}" for axes, unit in units if unit]
    if crs := crs_of(obj):
        parts.append(crs_name(crs))
    return "; ".join(parts) or "a single cell"


def levels(obj: Gridded) -> xr.DataArray:
    """The coordinate that gives the true vertical position."""
    if is_corner_point(obj):
        return obj["depth"].assign_attrs(positive="down")
    true = VERTICAL in obj.coords and obj[VERTICAL].dims == ("z",)
    return obj[VERTICAL if true else "z"]


def level_name(obj: Gridded) -> str | None:
    """The name of the coordinate that gives the true vertical position, if there is one."""
    if is_corner_point(obj):
        return "depth"
    coords = obj.coords.variables
    if VERTICAL in coords and "z" in coords and coords[VERTICAL].dims == coords["z"].dims:
        return VERTICAL
    return "z" if "z" in coords else None


def map_names(obj: Gridded) -> list[str]:
    """The names of the coordinates that give the true x and y. A rotated grid has none."""
    if is_corner_point(obj):
        return list(CORNER_POINT[:2])
    return [] if rotation_of(obj) else [name for name in "xy" if name in obj.coords]


def own_units(obj: Gridded) -> Units:
    """The units that the coordinates declare, whatever the CRS says."""
    coords, level = obj.coords.variables, level_name(obj)
    texts = [coords[name].attrs.get("units") for name in map_names(obj)]
    texts = texts or [coords[name].attrs.get(TRANSFORM_UNITS) for name in grid_mappings(obj)]
    xy = next((unit for unit in map(parse_unit, filter(None, texts)) if unit in METERS), None)
    return xy, parse_unit(coords[level].attrs.get("units")) if level else None


def with_units(obj: G, xy: str | None, z: str | None) -> G:
    """Label the coordinates with these units, in place of any others. No value moves."""
    if not (xy or z):
        return obj
    own, coords = own_units(obj), {}

    def label(name: Hashable, key: str, unit: str) -> None:
        coords[name] = variable = obj.coords.variables[name].copy(deep=False)
        variable.attrs = {**variable.attrs, key: unit}
        if variable.attrs.get("long_name") == TIME_OR_DEPTH:
            del variable.attrs["long_name"]

    if xy and xy != own[0]:
        for name in map_names(obj):
            label(name, "units", xy)
        if not coords and rotation_of(obj):
            label(grid_mappings(obj)[0], TRANSFORM_UNITS, xy)
    if z and z != own[1] and (level := level_name(obj)):
        label(level, "units", z)
    return obj.assign_coords(coords) if coords else obj
