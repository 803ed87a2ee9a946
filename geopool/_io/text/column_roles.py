"""Which column of a file of wells holds what."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from geopool._errors import Argument, InputError, Parts, check_choice, hint, join_words, suggest
from geopool._io.text.tables import simplify
from geopool._types import PathLike

_DEPTH = "(vertical|truevertical|sample)?depth|z?tvd(ss|msl)?|depthtvd(ss)?|sstvd"
_ELEVATION = "z?elev(ation)?|altitude"
_MEASURED = "md|dept|depthmd|mdepth|measureddepth"


def _axis(letter: str) -> str:
    return f"(utm|coord|point)?{letter}|{letter}(loc|utm[en]?|coord|coordinate|pos)"


#: The spellings of each role, simplified. A later pattern counts only if no earlier one fits.
SPELLINGS = {
    "well": ("(well|wellbore|drillhole|borehole|hole)(name|id|no|nr|num|number)?|bhid|dhid", "uwi"),
    "x": (f"{_axis('x')}|(utm)?east(ing)?|utme", "(decimal)?longitude|long?|lng"),
    "y": (f"{_axis('y')}|(utm)?north(ing)?|utmn", "(decimal)?latitude|lat"),
    "z": (f"{_axis('z')}|{_DEPTH}|{_ELEVATION}", _MEASURED),
    "facies": (
        "(facies|lithofacies|lithology|litho?|rock)(code|id|type|log)?|label",
        ".*(facies|lithology)|faciesname",
        "class|category|code",
    ),
    "facies_name": ("faciesname",),
    "crs": ("crs",),
}

_UNITS = "m|km|ft|feet|meters?|metres?|deg|degrees?|masl|°"
_UNIT = re.compile(rf"\s*[(\[].*[)\]]$|[\s,_/.]+({_UNITS})$", re.IGNORECASE)


class NoFaciesColumnError(InputError):
    """A table of samples has no column that looks like a facies."""


def _bare(name: object) -> str:
    return simplify(_UNIT.sub("", str(name)))


def is_unit(text: object) -> bool:
    """Whether a cell holds only a unit of length or angle."""
    return bool(re.fullmatch(rf"[(\[]?({_UNITS})[)\]]?", str(text), re.IGNORECASE))


def is_known(name: str) -> bool:
    """Whether a name is a spelling of any role."""
    return any(candidates(role, [name]) for role in SPELLINGS)


def candidates(role: str, names: Iterable[str], *, degrees: bool = False) -> list[str]:
    """The columns that fit a role best. With `degrees`, longitude and latitude come first."""
    patterns = SPELLINGS[role][:: -1 if degrees and role in ("x", "y") else 1]
    bare = {name: _bare(name) for name in names}
    fits = ([name for name in bare if re.fullmatch(pattern, bare[name])] for pattern in patterns)
    return next((found for found in fits if found), [])


def direction(name: str) -> str | None:
    """The direction of z that a column's name implies."""
    if re.fullmatch(f"{_DEPTH}|{_MEASURED}", _bare(name)):
        return "down"
    return "up" if re.fullmatch(_ELEVATION, _bare(name)) else None


def is_measured(name: str) -> bool:
    """Whether a column holds the length along the hole."""
    return bool(re.fullmatch(_MEASURED, _bare(name)))


def check_columns(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    """The caller's choice of columns."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns is {columns!r}. Give a mapping such as {{'facies': 'Rock'}}.")
    given = {str(role).lower(): name or None for role, name in (columns or {}).items()}
    for role, name in given.items():
        check_choice("key of columns", role, SPELLINGS)
        if name is None and role in ("x", "y"):
            raise InputError(f"Wells need {role}. Name its column.")
    return given


def choose(
    table: pd.DataFrame,
    given: Mapping[str, str | None],
    path: PathLike,
    measured: str | None,
    *,
    degrees: bool,
) -> dict[str, str]:
    """The column of each role that the table has."""
    names = [str(name) for name in table.columns]
    chosen = {role: _find(name, names, path) for role, name in given.items() if name is not None}
    for role in SPELLINGS:
        if role in given:
            continue
        free = [name for name in names if name not in chosen.values()]
        found = _automatic(role, free, table, measured, degrees)
        if len(found) > 1:
            raise InputError(
                f"{path}: {role} could be any of the columns {join_words(found)}. ",
                hint("Choose one, as in {columns}.", columns={role: found[0]}),
            )
        if found:
            chosen[role] = found[0]
        elif role in ("x", "y", "facies"):
            raise _absent(role, table, free, path, measured)
    return chosen


def _automatic(
    role: str, free: list[str], table: pd.DataFrame, measured: str | None, degrees: bool
) -> list[str]:
    # The first curve of a LAS file runs along the hole, whatever it is called.
    found = candidates(role, [name for name in free if name != measured], degrees=degrees)
    if role in found:  # geopool's own spelling, so that what it writes comes back the same
        return [role]
    if role == "z" and measured in free and all(map(is_measured, found)):
        return [str(measured)]
    # A point set with one property of whole numbers, often just called "var".
    if role == "facies" and not found and len(free) == 1 and table[free[0]].dtype.kind in "fiu":
        return free if (table[free[0]].dropna() % 1 == 0).all() and measured is None else []
    return found


def _find(name: str, names: list[str], path: PathLike) -> str:
    alike = [other for other in names if simplify(other) == simplify(name)]
    if name not in names and len(alike) != 1:
        raise InputError(
            f"{path} has no column {name!r}.{suggest(name, names)} It has {join_words(names, 40)}."
        )
    return name if name in names else alike[0]


def _absent(
    role: str, table: pd.DataFrame, free: list[str], path: PathLike, measured: str | None
) -> InputError:
    has = join_words(table.columns, 40)
    example = Argument("columns", {role: free[-1] if role == "facies" and free else "NAME"})
    way_out: Parts = ("Name it, as in ", example, ".")
    cause = f"{path}: no column looks like {role}. The columns are {has}. "
    if role == "facies":
        without = Argument("columns", {role: None})
        return NoFaciesColumnError(cause, way_out, " For wells without facies, pass ", without, ".")
    if measured is not None:
        return InputError(
            f"{path}: x and y are missing. There are no such curves (only {has}), and no well "
            f"head position (XCOORD and YCOORD) in the header. Export the well with them. If a "
            f"curve does hold {role}: ",
            way_out,
        )
    return InputError(cause, way_out)
