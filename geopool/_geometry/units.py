"""Units of length and of time, as files spell them."""

import re
from functools import lru_cache

from geopool._errors import InputError, hint
from geopool._geometry.axes import Gridded
from geopool._geometry.crs import crs_of, parse_crs
from geopool._geometry.grid import is_corner_point, levels

#: Meters in each unit of length.
METERS = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937, "km": 1e3, "cm": 0.01, "0.1in": 0.00254}
#: Seconds in each unit of time.
SECONDS = {"s": 1.0, "ms": 1e-3}
_SPELLINGS = {
    "m": "m|met(er|re)s?|m(asl|amsl|bgl|bsl|bgs|nap|aod|ahd|md|tvd|tvdss|rkb)",
    "ft": "f|ft|feet|foot|(intl?|international)(ft|feet|foot)|ft(asl|amsl|bgs|bgl|md|tvd|tvdss)",
    "us-ft": "us(survey)?(ft|feet|foot)|(ft|feet|foot)us",
    "km": "km|kilomet(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "0.1in": "0?1in",
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
}


def parse_unit(text: object) -> str | None:
    """A key of `METERS` or `SECONDS`; None if the text is no unit of length or time."""
    bare = re.sub(r"[\W_]+", "", str(text).casefold())
    return next((unit for unit, words in _SPELLINGS.items() if re.fullmatch(words, bare)), None)


def check_unit(text: object) -> str:
    """The unit that the caller states."""
    if (unit := parse_unit(text)) is None:
        raise InputError(
            f"Unknown unit {text!r}. ", hint("Give {units:bare} as m, ft, us-ft, km, cm, ms or s.")
        )
    return unit


def conversion(old: str | None, new: str | None) -> float:
    """What turns a value in the old unit into one in the new. An unknown unit is the other."""
    if old is None or new is None or old == new:
        return 1.0
    for table in (METERS, SECONDS):
        if old in table and new in table:
            return table[old] / table[new]
    raise InputError(f"{old} cannot be converted to {new}: time is not depth. Convert it first.")


@lru_cache
def crs_unit(crs: str | None) -> str | None:
    """The unit of a CRS's x and y; None for degrees, and if there is no CRS."""
    if crs is None or (parsed := parse_crs(crs)).is_geographic or not parsed.axis_info:
        return None
    meters = parsed.axis_info[0].unit_conversion_factor
    return next((unit for unit, size in METERS.items() if abs(size / meters - 1) < 1e-7), None)


def vertical_unit(grid: Gridded) -> str | None:
    """The unit of a grid's true vertical position, if it is declared."""
    placed = "z" in grid.coords or is_corner_point(grid)
    return parse_unit(levels(grid).attrs.get("units")) if placed else None


def horizontal_unit(grid: Gridded) -> str | None:
    """The unit of a grid's true x and y: as its coordinates declare it, or else its CRS."""
    name = "easting" if is_corner_point(grid) else "x"
    declared = parse_unit(grid[name].attrs.get("units")) if name in grid.coords else None
    return declared if declared in METERS else crs_unit(crs_of(grid))
