"""Units of length and of time, as files spell them."""

import re
from collections.abc import Mapping

from geopool._errors import InputError, check_choice, hint

#: The unit of x and y, and that of z. None is an unknown one.
Units = tuple[str | None, str | None]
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


def parse_units(value: object) -> Units:
    """The units (xy, z) that the caller states: that of z alone, or a mapping with those keys."""
    given = value if isinstance(value, Mapping) else {"z": value}
    for key in given:
        check_choice("key of units", key, ("xy", "z"))
    xy, z = (None if given.get(key) is None else check_unit(given[key]) for key in ("xy", "z"))
    if xy in SECONDS:
        raise InputError(f"x and y cannot be in {xy}. ", hint("Give xy in {units:bare} a length."))
    return xy, z
