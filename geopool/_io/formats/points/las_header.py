"""Where a LAS header puts its well: the position of the head, and the datum of the depths."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from geopool._errors import warn
from geopool._geometry.units import METERS, conversion, parse_unit
from geopool._io.formats.points.las_sections import Item
from geopool._io.text.locale_numbers import is_number, parse_numbers
from geopool._types import PathLike

#: Missing whatever the header declares.
NULL = -999.25

# The items that place the well head, in order of preference.
_HEAD = {
    "x": ("X", "XCOORD", "XWELL", "X_LOC", "XLOC", "X_UTME", "UTMX", "UTME", "EAST", "EASTING"),
    "y": ("Y", "YCOORD", "YWELL", "Y_LOC", "YLOC", "Y_UTMN", "UTMY", "UTMN", "NORTH", "NORTHING"),
    "longitude": ("LONG", "LON", "LONGITUDE"),
    "latitude": ("LATI", "LAT", "LATITUDE"),
}
# The levels from which depths count: how each is spelled, and the items that give its elevation.
_LEVELS = {
    "kelly bushing": (r"\b[re]?kb\b|kelly", ("EKB", "KB")),
    "drill floor": (r"\b(e?df|e?rt)\b|floor|rotary", ("EDF", "DF", "ERT", "RT")),
    "ground": (r"\be?gl\b|ground", ("EGL", "GL")),
    "sea level": (r"\b(a?msl|sl|ss)\b|sea ?level", ()),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_MARK = r"(?:[\s°º*:'\"′″’”-]|deg(?:rees)?|min|sec)"
_ANGLE = re.compile(
    rf"([NSEW+-]?)\s*{_PART}(?:(?:{_MARK}|d)+{_PART}(?:(?:{_MARK}|m)+{_PART})?)?{_MARK}*"
    r"(N|S|E|W|north|south|east|west)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The items of a file, read as numbers."""

    items: dict[str, Item]
    path: PathLike

    def text(self, name: str) -> str:
        return self.items[name].value if name in self.items else ""

    def nulls(self) -> list[float]:
        try:
            return [NULL, float(self.text("NULL").replace(",", "."))]
        except ValueError:
            return [NULL]

    def unit(self, name: str) -> str:
        """The unit of an item, which may also follow its value."""
        return _quantity(self.text(name))[1] or (
            self.items[name].unit if name in self.items else ""
        )

    def number(self, name: str) -> float | None:
        """The value of an item; None if it is absent, NULL or no number."""
        text = _quantity(self.text(name))[0]
        if not is_number(text):
            return None
        try:
            value = float(text)
        except ValueError:
            # The other items may show whether the comma of 1,234 is a decimal mark.
            cells = {key: item.value for key, item in self.items.items() if "," in item.value}
            row = pd.DataFrame(cells | {name: text}, index=[self.items[name].line])
            value = float(parse_numbers(row, name, self.path).iloc[0])
        return value if math.isfinite(value) and value not in self.nulls() else None

    def length(self, name: str, unit: str) -> float | None:
        """The value of an item in another unit; None also if one is a time and one a length."""
        value, old, new = self.number(name), parse_unit(self.unit(name)), parse_unit(unit)
        if value is None or (old and new and (old in METERS) != (new in METERS)):
            return None
        return value * conversion(old, new)

    def angle(self, name: str) -> float | None:
        """Degrees, from a decimal number or from degrees, minutes and seconds."""
        if not (found := _ANGLE.fullmatch(self.text(name))):
            return self.number(name)
        before, *texts, after = found.groups("")
        parts = [float(text.replace(",", ".")) for text in texts if text]
        sign = -1 if {before.upper(), after[:1].upper()} & {"-", "S", "W"} else 1
        value = sign * sum(part / 60**at for at, part in enumerate(parts))
        return None if value in self.nulls() or any(part > 60 for part in parts[1:]) else value


def _quantity(text: str) -> tuple[str, str]:
    """The number and the unit in ``25.5 m``."""
    found = re.fullmatch(r"(.*[\d.])\s*([a-z]+|')\.?", text, re.IGNORECASE)
    unit = found[2].replace("'", "ft") if found else ""
    return (found[1], unit) if found and (parse_unit(unit) or unit.lower() == "deg") else (text, "")


def well_head(header: Header) -> dict[str, tuple[float, str]]:
    """The value and the unit of x and y, or else of the longitude and the latitude."""
    for pair, read in ((("x", "y"), header.number), (("longitude", "latitude"), header.angle)):
        position = {}
        for axis in pair:
            for name in _HEAD[axis]:
                if (value := read(name)) is not None:
                    position[axis] = (value, header.unit(name))
                    break
        # Programs write 0, 0 for a position that they do not know.
        if len(position) == 2 and any(value for value, _ in position.values()):
            return position
    return {}


def datum(header: Header, unit: str) -> float | None:
    """The elevation from which the index counts, in its unit. An elevation of 0 is unknown."""
    if parse_unit(unit) not in (None, *METERS):
        return None
    levels = (_level(header.text(name)) for name in ("LMF", "DREF", "DMF"))
    level = next(filter(None, levels), None)
    if level == "sea level":
        return 0.0
    if level is None:
        rig = ("EREF", *_LEVELS["kelly bushing"][1], *_LEVELS["drill floor"][1])
        return (
            _elevation(header, rig, unit)
            or _above_permanent_datum(header, level, unit)
            or _elevation(header, ("ELEV", *_LEVELS["ground"][1]), unit)
        )
    found = (
        _elevation(header, _LEVELS[level][1], unit)
        or (_level(header.text("DREF")) in (None, level) and _elevation(header, ("EREF",), unit))
        or _above_permanent_datum(header, level, unit)
    )
    if not found and "ELEV" in header.items:
        fits = _level(header.items["ELEV"].description) in (None, level, "sea level")
        found = _elevation(header, ("ELEV",), unit) if fits else None
    others = (*(name for _, names in _LEVELS.values() for name in names), "ELEV")
    if not found and _elevation(header, others, unit):
        warn(
            f"{header.path}: depths count from the {level}, but the header has only the elevation "
            f"of another level, which is not used. Add {_LEVELS[level][1][0]} to the header."
        )
    return found or None


def _level(text: str) -> str | None:
    bare = text.lower().replace(".", "").replace("_", " ")
    return next((level for level, (words, _) in _LEVELS.items() if re.search(words, bare)), None)


def _elevation(header: Header, names: tuple[str, ...], unit: str) -> float | None:
    return next(filter(None, (header.length(name, unit) for name in names)), None)


def _above_permanent_datum(header: Header, level: str | None, unit: str) -> float | None:
    """APD is the height above the permanent datum PDAT, whose elevation is EPD."""
    permanent = _level(header.text("PDAT"))
    base = _elevation(header, ("EPD", *(_LEVELS[permanent][1] if permanent else ())), unit)
    if level is not None and level == permanent:
        return base
    height = header.length("APD", unit)
    if not height or (base is None and permanent != "sea level"):
        return None
    return height + (base or 0.0)
