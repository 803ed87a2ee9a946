"""Which columns of a table of logs, collars or surveys have which role."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from geopool._errors import Argument, InputError, Parts, check_choice, hint, join_words, suggest
from geopool._geometry.units import check_unit, parse_unit
from geopool._io.formats.base import PointTable
from geopool._io.text import column_roles
from geopool._io.text.column_roles import SPELLINGS, candidates
from geopool._io.text.tables import simplify
from geopool._io.wells import values

#: The roles that a caller may name.
ROLES = tuple(role for role in SPELLINGS if role != "total_depth")


class NoFaciesColumnError(InputError):
    """A table of samples has no column that looks like a facies."""


def check_columns(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    """The caller's choice of columns."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns is {columns!r}. Give a mapping such as {{'facies': 'Rock'}}.")
    given = {str(role).lower(): name or None for role, name in (columns or {}).items()}
    for role, name in given.items():
        check_choice("key of columns", role, ROLES)
        if name is None and role in ("x", "y"):
            raise InputError(f"Wells need {role}. Name its column.")
    return given


@dataclass
class Sheet:
    """A table as it was read, and the column of each role that has been found so far."""

    points: PointTable
    #: For messages: the file, and the sheet if there are several.
    name: str
    #: The name of the well, if the table has no column for it.
    stem: str
    nodata: values.Nodata
    #: Whether it is one of several sheets, which hold a well each.
    per_well: bool = False
    roles: dict[str, str] = field(default_factory=dict)
    #: The roles that the caller settled, with a column or with None.
    given: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        table = self.points.table
        units = {name: column_roles.unit_in(name) for name in table.columns}
        first = table.iloc[0] if len(table) else {}
        placing = [name for name in table.columns if column_roles.is_position(name)]
        if any(column_roles.is_unit(first.get(name)) for name in placing):  # a row of units
            units |= {name: cell for name, cell in first.items() if cell}
            table = table.iloc[1:]
        table = values.without_words(table, self.nodata)
        self.points = replace(self.points, table=table, units=units | self.points.units)

    @property
    def table(self) -> pd.DataFrame:
        return self.points.table

    @property
    def free(self) -> list[str]:
        return [str(name) for name in self.table.columns if name not in self.roles.values()]

    def take(self, given: Mapping[str, str | None], roles: Iterable[str], *, insist: bool) -> None:
        """Use the caller's columns. Unless we `insist`, one may be in another table."""
        names = [str(name) for name in self.table.columns]
        for role in (role for role in roles if role in given):
            name = given[role]
            alike = [name] if name in names else [n for n in names if simplify(n) == simplify(name)]
            if name is not None and len(alike) == 1:
                self.roles[role] = alike[0]
            elif name is not None and insist:
                raise (NoFaciesColumnError if role == "facies" else InputError)(
                    f"{self.name} has no column {name!r}.{suggest(name, names)} It has "
                    f"{join_words(names, 40)}."
                )
            elif name is not None:
                continue
            self.given.add(role)

    def find(self, role: str, among: Sequence[str] | None = None, *, degrees: bool = False) -> None:
        """Give a role to the one column that is spelled like it."""
        if role in self.given or role in self.roles:
            return
        found = candidates(role, self.free if among is None else among, degrees=degrees)
        if role in found:  # geopool's own spelling, so that what it writes comes back the same
            found = [role]
        if len(found) > 1:
            raise InputError(
                f"{self.name}: {role} could be any of the columns {join_words(found)}. ",
                hint("Choose one, as in {columns}.", columns={role: found[0]}),
            )
        if found:
            self.roles[role] = found[0]

    def find_numbers(self, *roles: str, unless: Callable[[str], bool] = lambda _: False) -> None:
        """As `find`, among the columns that hold numbers. "Datum" may as well hold "WGS 84"."""
        for role in roles:
            spelled = [name for name in self.free if candidates(role, [name]) and not unless(name)]
            self.find(role, [name for name in spelled if values.holds_numbers(self.table[name])])

    def require(self, *roles: str) -> None:
        """Refuse a table that lacks one of these roles."""
        for role in roles:
            if role not in self.roles and role not in self.given:
                raise self._absent(role)

    def _absent(self, role: str) -> InputError:
        has, free = join_words(self.table.columns, 40), self.free
        example = Argument("columns", {role: free[-1] if role == "facies" and free else "NAME"})
        way_out: Parts = ("Name it, as in ", example, ".")
        cause = f"{self.name}: no column looks like {role}. The columns are {has}. "
        if role == "facies":
            # The commands that can do without facies never ask for them.
            without = " In Python, read wells without facies with columns={'facies': None}."
            return NoFaciesColumnError(cause, way_out, without)
        if role in ("x", "y") and ({"top", "md"} & set(self.roles)):
            way_out += hint(" Or give the positions of the wells in a table of {collars}.")
        if role in ("x", "y") and self.points.measured is not None:
            return InputError(
                f"{self.name}: x and y are missing. There are no such curves (only {has}), and no "
                "well head position (XCOORD and YCOORD) in the header. Export the well with them. "
                f"If a curve does hold {role}: ",
                way_out,
            )
        return InputError(cause, way_out)

    def numbers(self, name: str, rows: Any = None) -> "pd.Series[float]":
        """A column of positions, depths or angles."""
        # Text is read with an eye on the decimal marks in the other columns.
        parsed = name in self.table and self.table[name].dtype.kind in "fiu"
        table = self.table[[name]] if parsed else self.table
        table = table if rows is None else values.in_rows(table, rows)
        return values.position(table, name, self.nodata, self.name)

    def unit(self, *roles: str) -> str | None:
        """The unit of length or time that the first of these roles declares."""
        found = (parse_unit(self.points.units.get(self.roles.get(role, ""))) for role in roles)
        return next(filter(None, found), None)

    def mark(self, name: str) -> str | None:
        """What `write_table` noted in a column of its own."""
        if not len(self.table.get(name, ())):
            return None
        text = str(self.table[name].iloc[0]).lower()
        return check_unit(text) if name.endswith("units") else text

    @cached_property
    def well_names(self) -> "pd.Series[Any] | None":
        """A spreadsheet often names a well only on its first row."""
        if "well" not in self.roles:
            return None
        names = values.names(self.table[self.roles["well"]])
        if names.isna().all():
            return None
        if not names.isna().any():
            return names
        if "x" not in self.roles or "y" not in self.roles:
            return names.ffill()
        place = self.table[[self.roles["x"], self.roles["y"]]]
        place = place.where(place != "").ffill()
        return names.groupby((place != place.shift()).any(axis=1).cumsum()).ffill()

    @cached_property
    def holes(self) -> "pd.Series[int]":
        """A number for the hole of each row. Without names, a hole is one place on the map."""
        if self.well_names is not None:
            return pd.Series(pd.factorize(self.well_names)[0], self.table.index)
        place = [self.roles[axis] for axis in "xy" if axis in self.roles]
        if not place:
            return pd.Series(0, self.table.index)
        at = self.table[place].where(self.table[place] != "").ffill()
        return at.groupby(place, sort=False, dropna=False).ngroup()

    def varies(self, *names: str) -> bool:
        """Whether any of these columns has two values in one hole."""
        cells = self.table[list(names)]
        return bool((cells.where(cells != "").groupby(self.holes).nunique() > 1).any(axis=None))
