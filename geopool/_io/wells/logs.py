"""One table of logs, as samples or intervals in true position."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from geopool._errors import InputError, check_choice, hint, join_words, warn
from geopool._geometry.intervals import INTERVAL_COLUMNS, rescale_wells
from geopool._geometry.trajectories import Survey
from geopool._geometry.units import SECONDS, conversion, crs_unit, parse_unit
from geopool._io.text.column_roles import kind_of_height
from geopool._io.text.tables import simplify
from geopool._io.wells import values
from geopool._io.wells.beds import find_beds
from geopool._io.wells.drilling import Collar, Drilling, match_names
from geopool._io.wells.log_roles import MARKS, is_own_table
from geopool._io.wells.placing import Holes, Placed, place
from geopool._io.wells.roles import Sheet
from geopool._types import T

ORDER = ("well", "x", "y", "z", "facies", "facies_name", "crs", *INTERVAL_COLUMNS)
_VERTICAL = ("z", "top", "bottom", "md", "thickness", "datum")
_RMS_INDICES = ["iindex", "jindex", "kindex"]


@dataclass(frozen=True)
class Reading:
    """What the caller asked for, and counts of the rows left out so far."""

    crs: str | None
    z_positive: str | None
    #: Of x and y, and of z, in a file that declares none.
    xy_unit: str | None
    unit: str | None
    drilling: Drilling
    dropped: Counter[str] = field(default_factory=Counter)


@dataclass
class Log:
    """The samples of one file, before they are joined with those of the others."""

    sheet: Sheet
    table: pd.DataFrame
    #: What z is, as `kind_of_height` says it, and whether a datum made it so.
    kind: str | None
    from_datum: bool
    #: Its direction, if the caller, the file or the run of the measured depth settles it.
    positive: str | None
    unit: str | None
    xy_unit: str | None
    blocked: bool


def read_log(sheet: Sheet, reading: Reading) -> Log:
    """The rows that have a facies and a position, with the file's other columns."""
    roles, table = sheet.roles, sheet.table
    logged = pd.Series(True, table.index)
    wells = pd.DataFrame(index=table.index)
    if sheet.well_names is not None:
        wells["well"] = sheet.well_names
    for role in ("facies_name", "crs"):
        if role in roles:
            wells[role] = values.names(table[roles[role]])
    if "facies" in roles:
        wells["facies"] = values.facies(table, roles["facies"], sheet.nodata, sheet.name)
        logged = wells["facies"].notna()
        reading.dropped["without a facies"] += int((~logged).sum())
        if "facies_name" not in {*roles, *sheet.given} and (
            codes := sheet.points.codes.get(roles["facies"])
        ):
            wells["facies_name"] = wells["facies"].map(codes)
    # Rows without a facies still end the bed above them, and trace the hole.
    traced = {"top", "bottom", "thickness", "azimuth"} & set(roles)
    holes = _read_holes(sheet, reading, table.index if traced else table.index[logged])
    placed = place(holes)
    axes = [axis for axis in "xyz" if axis in placed.table]
    positioned = placed.table[axes].notna().all(axis=1).reindex(table.index, fill_value=False)
    reading.dropped[f"without {' or '.join(axes)}"] += int((logged & ~positioned).sum())
    kept = table.index[
        logged & positioned & ~_ends_log(holes).reindex(table.index, fill_value=False)
    ]
    wells = pd.concat([values.in_rows(wells, kept), values.in_rows(placed.table, kept)], axis=1)
    if "well" in wells and wells["well"].isna().any():
        raise InputError(
            f"{sheet.name}, row {wells['well'].isna().idxmax()}: the well has no name. Fill in the "
            f"column {roles['well']!r}, ",
            hint("or leave it out with {columns}.", columns={"well": None}),
        )
    if crs := reading.crs or (None if "crs" in roles else holes.crs):
        wells["crs"] = crs
    return _describe(_with_other_columns(wells, sheet, placed), holes, placed, reading)


def _ends_log(holes: Holes) -> "pd.Series[bool]":
    """The last of a list of tops may repeat the facies above it, only to end that bed."""
    sheet, beds = holes.sheet, holes.beds
    if beds is None or "facies" not in sheet.roles:
        return pd.Series(False, holes.at.index)
    facies = sheet.table.loc[beds.top.sort_values(kind="stable").index, sheet.roles["facies"]]
    return beds.bottom.isna() & (facies == facies.groupby(holes.numbers).shift())


def _read_holes(sheet: Sheet, reading: Reading, rows: Any) -> Holes:
    """The numbers of a log, in one unit, with its collars and its surveys."""
    roles, points = sheet.roles, sheet.points
    at = pd.DataFrame(
        {r: sheet.numbers(roles[r], rows) for r in ("x", "y", *_VERTICAL) if r in roles}, rows
    )
    in_time = sheet.unit("z") in SECONDS or kind_of_height(roles.get("z", "")) == "time"
    if in_time:
        at = at.filter(["x", "y", "z"])
    unit = (
        sheet.mark("z_units") or sheet.unit(*(r for r in _VERTICAL[:-1] if r in at)) or reading.unit
    )
    unit = unit or ("ms" if in_time else None)
    xy_unit = sheet.mark("xy_units") or sheet.unit("x", "y")
    ends = pd.Series(np.nan, rows)
    numbers, names = values.in_rows(sheet.holes, rows), _hole_names(sheet, rows)
    collars, crs = _match(names, reading.drilling.collars), reading.crs
    if collars:
        first = next(iter(collars.values()))
        unit, xy_unit, crs = unit or first.unit, xy_unit or first.xy_unit, crs or first.crs
    surveys = _match(names, reading.drilling.surveys)
    unit = unit or next((own for _, own in surveys.values() if own), None) or sheet.unit("datum")
    for role in at.columns.intersection(_VERTICAL):
        at[role] *= conversion(sheet.unit(role), unit)
    if points.measured is not None and not in_time and unit not in SECONDS:
        scale = conversion(parse_unit(points.units.get(points.measured)), unit)
        ends[:] = np.nan if points.stop is None else points.stop * scale
        if points.datum is not None and "datum" not in {*at, *sheet.given}:
            at["datum"] = points.datum * scale
    if "crs" in roles and crs is None:
        crs = next(filter(None, sheet.table[roles["crs"]]), None)
    if {"top", "bottom", "thickness", "md"} & set(at):
        at = _fill_heads(at, numbers)
    if reading.drilling.collars:
        at, ends = _with_collars(at, ends, numbers, collars, unit, xy_unit)
        _warn_of_unmatched(
            sheet, names, at["x"].isna().groupby(numbers).all(), "has no collar, and is left out"
        )
    sheet.roles |= {axis: "" for axis in "xy" if axis in at and axis not in roles}
    sheet.require("x", "y")
    paths = {n: collar.survey for n, collar in collars.items() if collar.survey is not None}
    paths |= {n: _in_unit(survey, conversion(own, unit)) for n, (survey, own) in surveys.items()}
    if reading.drilling.surveys:
        names = names[at["x"].notna().groupby(numbers).any()[names.index]]
        _warn_of_unmatched(
            sheet,
            names,
            pd.Series(~names.index.isin(list(paths)), names.index),
            "has no survey, and is taken to be vertical",
        )
    xy_unit = xy_unit or reading.xy_unit
    across = xy_unit or (crs_unit(crs) if paths or "azimuth" in roles else None)
    return Holes(sheet, at, find_beds(sheet, at, ends), unit, across, crs, paths)


def _in_unit(survey: Survey, scale: float) -> Survey:
    return replace(survey, md=survey.md * scale)


def _hole_names(sheet: Sheet, rows: Any) -> "pd.Series[Any]":
    holes = values.in_rows(sheet.holes, rows).drop_duplicates().sort_values()
    names = sheet.stem if sheet.well_names is None else sheet.well_names[holes.index].to_numpy()
    return pd.Series(names, holes.to_numpy()).dropna()


def _match(names: "pd.Series[Any]", known: dict[str, T]) -> dict[int, T]:
    found = match_names(names.unique(), known) if known else {}
    return {int(number): known[found[name]] for number, name in names.items() if name in found}


def _warn_of_unmatched(
    sheet: Sheet, names: "pd.Series[Any]", lacking: "pd.Series[bool]", what: str
) -> None:
    if len(absent := names[lacking.reindex(names.index, fill_value=False)]):
        warn(f"{sheet.name}: well {join_words(absent.unique())} {what}.")


def _fill_heads(at: pd.DataFrame, numbers: "pd.Series[int]") -> pd.DataFrame:
    """A position or a datum that stands once in a hole holds for all of it."""
    for role in at.columns.intersection(["x", "y", "datum"]):
        if at[role].isna().any():
            groups = at[role].groupby(numbers)
            once = groups.transform("max").where(groups.transform("nunique") == 1)
            at[role] = at[role].fillna(once)
    return at


def _with_collars(
    at: pd.DataFrame,
    ends: "pd.Series[float]",
    numbers: "pd.Series[int]",
    collars: dict[int, Collar],
    unit: str | None,
    xy_unit: str | None,
) -> "tuple[pd.DataFrame, pd.Series[float]]":
    """The table of collars takes the place of a log's own head, but not of its positions."""
    rows = {
        number: [
            *np.multiply([collar.x, collar.y], conversion(collar.xy_unit, xy_unit)),
            *np.multiply([collar.datum, collar.total_depth], conversion(collar.unit, unit)),
        ]
        for number, collar in collars.items()
    }
    heads = pd.DataFrame.from_dict(rows, "index", float, ["x", "y", "datum", "end"])
    heads = heads.reindex(numbers).set_axis(at.index)
    for role in ("x", "y", "datum"):
        own = at.get(role, pd.Series(np.nan, at.index))
        moves = own.groupby(numbers).transform("nunique") > 1
        merged = heads[role].where(heads[role].notna() & ~moves, own)
        if role != "datum" or merged.notna().any():
            at[role] = merged
    return at, ends.fillna(heads["end"])


def _with_other_columns(wells: pd.DataFrame, sheet: Sheet, placed: Placed) -> pd.DataFrame:
    """The depths stay among them, unless they have simply become z."""
    roles, table, own = sheet.roles, values.in_rows(sheet.table, wells.index), is_own_table(sheet)
    used = {roles.get(role) for role in ("well", "x", "y", "z", "facies", "facies_name", "crs")}
    if "z" not in roles and "md" in roles and "length" not in wells and not placed.from_datum:
        used.add(
            roles["md"] if sheet.numbers(roles["md"], wells.index).equals(wells["z"]) else None
        )
    others = {
        f"{name}_original"
        if name in ORDER and not (own and name in INTERVAL_COLUMNS)
        else name: values.log(table, name, sheet.nodata, sheet.name)
        for name in table.columns
        if name not in (*used, *MARKS)
    }
    return pd.concat([wells, pd.DataFrame(others, wells.index)], axis=1)


def _describe(wells: pd.DataFrame, holes: Holes, placed: Placed, reading: Reading) -> Log:
    sheet = holes.sheet
    blocked, positive = sheet.mark("blocked") == "true", None
    if "z" in wells:
        z = sheet.roles.get("z")
        positive = sheet.mark("z_positive") if z == "z" else None
        positive = (
            positive or sheet.points.directions.get(z or "") or _run_of_depth(wells, holes, placed)
        )
        if [simplify(sheet.roles.get(axis)) for axis in "xyz"] == _RMS_INDICES:
            wells[["x", "y", "z"]] = wells[["x", "y", "z"]].astype(np.int64) - 1
            blocked, positive = True, "down"
        if reading.z_positive and placed.from_datum and reading.z_positive != positive:
            wells = rescale_wells(wells, 1, -1)
        positive = reading.z_positive or positive
    if positive:
        check_choice(f"direction of z in {sheet.name}", positive, ("up", "down"))
    units = (None, None) if blocked else (holes.unit if "z" in wells else None, holes.xy_unit)
    return Log(sheet, wells, placed.kind, placed.from_datum, positive, *units, blocked)


def _run_of_depth(wells: pd.DataFrame, holes: Holes, placed: Placed) -> str | None:
    """Whether z grows or falls down the hole, where the hole is steep enough to tell."""
    if (
        placed.from_datum
        or "z" not in holes.at
        or (holes.beds and "md" not in holes.at and holes.beds.kind != "md")
    ):
        return None if placed.kind == "plain" else "up" if placed.kind == "elevation" else "down"
    along = holes.at.get("md") if holes.beds is None else holes.beds.top
    if along is None or wells.empty:
        return None
    rows = pd.DataFrame({"md": along, "z": wells["z"], "hole": holes.numbers}, wells.index).dropna()
    # Of several rows at the top, the first counts; at the bottom, the last.
    first, last = rows.groupby("hole")["md"].idxmin(), rows[::-1].groupby("hole")["md"].idxmax()
    change = rows.loc[last].set_index("hole") - rows.loc[first].set_index("hole")
    steep = change[change["z"].abs() > change["md"] / 4]["z"].sum()
    return "down" if steep > 0 else "up" if steep < 0 else None
