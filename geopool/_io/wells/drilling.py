"""The tables of collars and surveys, which say where each hole starts and how it runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geopool._cubes.facies import key
from geopool._errors import InputError, hint, join_words, warn
from geopool._geometry.trajectories import Survey
from geopool._geometry.units import conversion
from geopool._io.text.column_roles import kind_of_height
from geopool._io.text.tables import simplify
from geopool._io.wells.roles import Sheet
from geopool._io.wells.values import holds_numbers

ANGLES = ("inclination", "dip", "azimuth")
COLLAR_ROLES = ("well", "x", "y", "datum", "crs", "total_depth", *ANGLES)
SURVEY_ROLES = ("well", "md", *ANGLES)
#: A hole that leaves its collar by more than this before its first station is not surveyed.
_UNSURVEYED = 50.0
#: A hole within so many degrees of the vertical needs no azimuth.
_STEEP = 5.0


@dataclass(frozen=True)
class Collar:
    """Where a hole starts. What is unknown is NaN."""

    x: float
    y: float
    datum: float
    total_depth: float
    #: Of x and y, and of the datum and the depth.
    xy_unit: str | None
    unit: str | None
    crs: str | None
    #: Its direction there, if the table has it.
    survey: Survey | None


@dataclass
class Drilling:
    """The collars and the surveys by well; each survey with its unit."""

    collars: dict[str, Collar] = field(default_factory=dict)
    surveys: dict[str, tuple[Survey, str | None]] = field(default_factory=dict)

    def add_collars(self, sheet: Sheet, given: Mapping[str, str | None], *, degrees: bool) -> None:
        """Read a table with a row for each hole."""
        sheet.take(given, COLLAR_ROLES, insist=False)
        for role in ("well", "x", "y", "crs"):
            sheet.find(role, degrees=degrees)
        sheet.find_numbers("datum", "total_depth", *ANGLES)
        if "datum" not in {*sheet.roles, *sheet.given}:
            sheet.find("z", [n for n in sheet.free if kind_of_height(n) in ("elevation", "plain")])
            heights = [sheet.roles.pop("z")] if "z" in sheet.roles else []
            heights += [name for name in sheet.free if simplify(name) == "height"]
            sheet.roles |= {"datum": heights[0]} if heights else {}
        sheet.require("well", "x", "y")
        if sheet.table.empty:
            raise InputError(f"{sheet.name} has no collars. Give a row for each hole.")
        unused = [name for name in sheet.free if holds_numbers(sheet.table[name])]
        if unused and "datum" not in {*sheet.roles, *sheet.given}:
            warn(
                f"{sheet.name}: no column looks like the elevation of the collars, so z is the "
                "depth below them. ",
                hint("If one is, name it, as in {columns}.", columns={"datum": unused[0]}),
            )
        at = _numbers(sheet, ("x", "y", "datum", "total_depth"))
        unit = sheet.unit("datum", "total_depth")
        at["total_depth"] *= conversion(sheet.unit("total_depth"), unit)
        crs = sheet.table[sheet.roles["crs"]] if "crs" in sheet.roles else {}
        angles = read_angles(sheet)
        for row, name in _names(sheet).items():
            x, y, datum, depth = at.loc[row]
            start = None if angles is None else angles.loc[[row]].dropna()
            survey = (
                None if start is None or start.empty else Survey(np.zeros(1), *start.to_numpy().T)
            )
            collar = Collar(
                x, y, datum, depth, sheet.unit("x", "y"), unit, crs.get(row) or None, survey
            )
            first = self.collars.setdefault(name, collar)
            if not np.allclose([first.x, first.y, first.datum], [x, y, datum], 0, 0.01, True):
                raise InputError(
                    f"{sheet.name}, row {row}: well {name} has a second collar. Keep one."
                )

    def add_surveys(self, sheet: Sheet, given: Mapping[str, str | None], *, heads: bool) -> None:
        """Read a table of stations. With `heads`, positions in it serve as the collars."""
        sheet.take(given, SURVEY_ROLES, insist=False)
        for role in SURVEY_ROLES:
            sheet.find(role)
        if sheet.table.empty:
            raise InputError(f"{sheet.name} has no stations. Give a row for each.")
        depths = [
            name
            for name in sheet.free
            if simplify(name) in ("at", "distance", "from") or kind_of_height(name) == "depth"
        ]
        if "md" not in sheet.roles and len(depths) == 1:
            sheet.roles["md"] = depths[0]
        sheet.require("md", "azimuth", "dip" if "dip" in sheet.roles else "inclination")
        angles = read_angles(sheet)
        assert angles is not None
        stations = angles.assign(md=sheet.numbers(sheet.roles["md"]))
        for name, own in stations.groupby(_names(sheet), sort=False):
            if name in self.surveys:
                raise InputError(f"{sheet.name}: well {name} has a second survey. Keep one.")
            if survey := make_survey(own, f"{sheet.name}, well {name}"):
                self.surveys[name] = survey, sheet.unit("md")
        if heads:
            self._add_heads(sheet, stations["md"] == 0)

    def _add_heads(self, sheet: Sheet, at_collar: "pd.Series[bool]") -> None:
        """Petrel's well traces give the position of each station, the collar among them."""
        sheet.find_numbers("x", "y")
        heights = [n for n in sheet.free if kind_of_height(n) in ("elevation", "plain")]
        if {"x", "y"} <= set(sheet.roles):
            sheet.roles |= {"datum": heights[0]} if len(heights) == 1 else {}
            at = _numbers(sheet, ("x", "y", "datum", "total_depth"))
            for row, name in _names(sheet)[at_collar].items():
                x, y, datum, depth = at.loc[row]
                if x or y:  # zeros are offsets from the collar
                    units = sheet.unit("x", "y"), sheet.unit("datum", "md")
                    self.collars[name] = Collar(x, y, datum, depth, *units, None, None)


def _numbers(sheet: Sheet, roles: Sequence[str]) -> pd.DataFrame:
    found = {role: sheet.numbers(sheet.roles[role]) for role in roles if role in sheet.roles}
    return pd.DataFrame(found).reindex(columns=roles).astype(float)


def _names(sheet: Sheet) -> "pd.Series[Any]":
    names = sheet.well_names
    return pd.Series(sheet.stem, sheet.table.index) if names is None else names.dropna()


def match_names(wells: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """The name under which each well stands in another table, or in the name of a file."""
    known = list(known)
    found: dict[str, str] = {}
    # 15/9-F-1 has the file 15_9-F-1, and a spreadsheet turns 007 into 7.
    spellings: tuple[Callable[[str], object], ...] = (
        str,
        key,
        simplify,
        lambda name: simplify(name).removesuffix("survey").removesuffix("dev"),
    )
    tables = [pd.Series(known, [spell(name) for name in known], object) for spell in spellings]
    tables = [table[~table.index.duplicated(keep=False)].to_dict() for table in tables]
    wells = list(wells)
    for spell, table in zip(spellings, tables, strict=True):
        taken = set(found.values())
        for well in wells:
            if (
                well not in found
                and (name := table.get(spell(well))) is not None
                and name not in taken
            ):
                found[well] = name
    return found


def read_angles(sheet: Sheet) -> pd.DataFrame | None:
    """The inclination from straight down and the azimuth of each row, in degrees."""
    role = next((role for role in ("inclination", "dip") if role in sheet.roles), None)
    if role is None or ("azimuth" not in sheet.roles and role == "inclination"):
        return None
    angle = _degrees(sheet, role)
    azimuth = _degrees(sheet, "azimuth") if "azimuth" in sheet.roles else angle * np.nan
    # An inclination is never negative, so one that is counts from the horizontal.
    if role == "dip" or (angle < 0).sum() > (angle > 0).sum():
        # Some write a hole that runs down as +60, and others as −60. Most holes run down.
        down = 1 if (angle > 0).sum() > (angle < 0).sum() else -1
        if (angle > 0).any() and (angle < 0).any():
            warn(
                f"{sheet.name}: the dips have both signs. Most are "
                f"{'positive' if down > 0 else 'negative'}, so those are taken to run down."
            )
        angle = 90 - down * angle
    elif (
        role not in sheet.given
        and (angle.groupby(sheet.holes).first() == 90).all()
        and sheet.points.measured is None
    ):
        warn(
            f"{sheet.name}: every hole starts horizontal, at an inclination of 90. If 90 is ",
            hint("straight down, pass {columns}.", columns={"dip": sheet.roles[role]}),
        )
    if (bad := (angle < 0) | (angle > 180) | (azimuth.abs() > 720)).any():
        raise InputError(
            f"{sheet.name}, row {bad.idxmax()}: the {role} or the azimuth is no angle in degrees. ",
            hint("Correct it or, if it means missing, declare it with {nodata:observed}."),
        )
    if (lost := (angle > _STEEP) & azimuth.isna().groupby(sheet.holes).transform("all")).any():
        warn(
            f"{sheet.name}, row {lost.idxmax()}: the hole is not vertical, but has no azimuth, so "
            "this direction is not used. Add the azimuth."
        )
    # A vertical hole has no azimuth, and surveys often leave it empty.
    return pd.DataFrame(
        {"inclination": angle, "azimuth": azimuth.mask(azimuth.isna() & (angle == 0), 0)}
    )


def _degrees(sheet: Sheet, role: str) -> "pd.Series[float]":
    """A column of angles. A declared no-data value counts if it is no such angle."""
    name = sheet.roles[role]
    low, high = {"inclination": (0, 180), "dip": (-90, 90), "azimuth": (-360, 360)}[role]
    angles = sheet.numbers(name)
    angles = angles.mask(angles.isin(sheet.nodata) & ~angles.between(low, high))
    in_radians = simplify(sheet.points.units.get(name)).startswith("rad")
    return np.degrees(angles) if in_radians else angles


def make_survey(stations: pd.DataFrame, label: str) -> Survey | None:
    """A survey from the md, inclination and azimuth of its stations, in any order."""
    stations = stations.dropna().sort_values("md", kind="stable").drop_duplicates()
    if stations.empty:
        return None
    if (twice := stations["md"].duplicated(keep=False)).any():
        rows = join_words(stations.index[twice], 4)
        raise InputError(f"{label}: rows {rows} give two directions at one depth. Keep one.")
    survey = Survey(*(stations[name].to_numpy() for name in ("md", "inclination", "azimuth")))
    if (turns := np.linalg.norm(np.diff(survey.tangents(), axis=0), axis=1) > 1.99).any():
        row = stations.index[turns.argmax() + 1]
        raise InputError(f"{label}, row {row}: the hole turns back on itself. Check the angles.")
    if survey.md[0] * np.sin(np.radians(survey.inclination[0])) > _UNSURVEYED:
        warn(
            f"{label}: the survey starts at {survey.md[0]:g}, where the hole is not vertical. "
            "Above ",
            hint("that it is taken to be straight. Give the whole survey with {surveys}."),
        )
    return survey
