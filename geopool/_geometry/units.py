"""The units of a grid, and the same cells in other units."""

from functools import lru_cache

import numpy as np

from geopool._geometry.axes import G, Gridded
from geopool._geometry.crs import crs_of, grid_mappings, parse_crs, rotation_of
from geopool._geometry.grid import (
    TIME_OR_DEPTH,
    is_corner_point,
    level_name,
    map_names,
    own_units,
    with_units,
)
from geopool._geometry.unit_names import (
    METERS,
    SECONDS,
    Units,
    check_unit,
    conversion,
    parse_unit,
    parse_units,
)

__all__ = [
    "METERS",
    "SECONDS",
    "TIME_OR_DEPTH",
    "Units",
    "check_unit",
    "conversion",
    "crs_unit",
    "declare_units",
    "domain",
    "horizontal_unit",
    "in_units",
    "parse_unit",
    "parse_units",
    "units_of",
    "vertical_unit",
    "with_same_z",
]

#: Attributes of a coordinate that another unit makes wrong.
_RANGES = ("actual_range", "valid_range", "valid_min", "valid_max")


def _unit_of_size(meters: float) -> str | None:
    return next((unit for unit, size in METERS.items() if abs(size / meters - 1) < 1e-7), None)


@lru_cache
def crs_unit(crs: str | None) -> str | None:
    """The unit of a CRS's x and y; None for degrees, and if there is no CRS."""
    if crs is None or (parsed := parse_crs(crs)).is_geographic or not parsed.axis_info:
        return None
    return _unit_of_size(parsed.axis_info[0].unit_conversion_factor)


@lru_cache
def _height_unit(crs: str | None) -> str | None:
    axes = parse_crs(crs).axis_info if crs else []
    upright = (axis for axis in axes if axis.direction in ("up", "down"))
    return next((_unit_of_size(axis.unit_conversion_factor) for axis in upright), None)


def vertical_unit(grid: Gridded) -> str | None:
    """The unit of a grid's true vertical position: as it declares it, or else as its CRS does."""
    if level_name(grid) is None:
        return None
    return own_units(grid)[1] or _height_unit(crs_of(grid))


def horizontal_unit(grid: Gridded) -> str | None:
    """The unit of a grid's true x and y: as its coordinates declare it, or else its CRS."""
    return own_units(grid)[0] or crs_unit(crs_of(grid))


def units_of(grid: Gridded) -> Units:
    """The horizontal and the vertical unit."""
    return horizontal_unit(grid), vertical_unit(grid)


def domain(grid: Gridded) -> str | None:
    """Whether the layers of a grid lie in "time" or in "depth", if it says so."""
    if "z" not in grid.dims or (name := level_name(grid)) is None:
        return None
    if unit := own_units(grid)[1]:
        return "time" if unit in SECONDS else "depth"
    return "depth" if grid.coords.variables[name].attrs.get("long_name") == "depth" else None


def declare_units(grid: G, xy: str | None, z: str | None) -> G:
    """Give units to the axes that have none. No value moves."""

    def declares(name: str | None) -> bool:
        attrs = {} if name is None else grid.coords.variables[name].attrs
        return str(attrs.get("units", "")).lower() not in ("", "1", "none", "unknown")

    if xy and (crs_of(grid) or own_units(grid)[0] or any(map(declares, map_names(grid)))):
        xy = None
    if z and (vertical_unit(grid) or declares(level_name(grid))):
        z = None
    return with_units(grid, xy, None if z in SECONDS and domain(grid) == "depth" else z)


def in_units(grid: G, xy: str | None, z: str | None) -> G:
    """The same cells in other units. An unknown unit stays so, and a time never becomes a depth."""
    own_xy, own_z = xy and horizontal_unit(grid), z and vertical_unit(grid)
    # Formats say "feet" for either foot, and on a map it is the one of the other grid's CRS.
    if own_xy and own_xy != xy and {own_xy, xy} != {"ft", "us-ft"}:
        factor = conversion(own_xy, xy)
        if turn := rotation_of(grid):
            name = grid_mappings(grid)[0]
            terms = " ".join(repr(term * factor) for term in turn)
            grid = grid.assign_coords({name: grid[name].assign_attrs(GeoTransform=terms).variable})
        if is_corner_point(grid) or not turn:
            grid = _scaled(grid, map_names(grid), factor)
        grid = with_units(grid, xy, None)
    if own_z and own_z != z and (own_z in SECONDS) == (z in SECONDS):
        grid = with_units(_scaled(grid, [str(level_name(grid))], conversion(own_z, z)), None, z)
    return grid


def _scaled(grid: G, names: list[str], factor: float) -> G:
    coords = {}
    for name in names:
        old = grid.coords.variables[name]
        attrs = {key: value for key, value in old.attrs.items() if key not in _RANGES}
        if "step" in attrs:
            attrs["step"] = attrs["step"] * factor
        # The type tells how coarsely the values were rounded.
        dtype = np.float32 if old.dtype == np.float32 else float
        coords[name] = (old.dims, (old.values.astype(float) * factor).astype(dtype), attrs)
    return grid.assign_coords(coords)


def with_same_z(grid: G, like: Gridded) -> G:
    """Take z as it is, where one of two grids is in time and the other in depth."""
    if {domain(grid), domain(like)} != {"time", "depth"}:
        return grid
    name = str(level_name(grid))
    level = grid.coords.variables[name].copy(deep=False)
    level.attrs = {k: v for k, v in level.attrs.items() if k not in ("units", "long_name")}
    return with_units(grid.assign_coords({name: level}), None, vertical_unit(like))
