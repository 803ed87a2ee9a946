"""Joins the logs of several files: one direction of z, one unit, one spelling of each facies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._cubes.facies import key
from geopool._errors import InputError, hint, join_words, warn
from geopool._geometry.intervals import rescale_wells
from geopool._geometry.units import METERS, SECONDS, conversion
from geopool._io.wells.logs import Log
from geopool._io.wells.values import respell

#: No well lies so far above sea level, in meters or in feet, and is given as a depth below it.
_HIGH = 1000
_NAMED = {"elevation": "up", "subsea": "down", "tvd": "down", "depth": "down", "time": "down"}


def join_logs(logs: Sequence[Log]) -> pd.DataFrame:
    """One table, in the direction and the units of the first file that has them."""
    logs = [log for log in logs if len(log.table)] or logs
    _check_alike(logs, "a z column", ["z" in log.table for log in logs])
    _check_alike(logs, "cell indices", [log.blocked for log in logs])
    directions = _settle_directions(logs)
    positive = next(filter(None, directions), None)
    unit, xy_unit = _common_unit(logs, "unit", "z"), _common_unit(logs, "xy_unit", "x and y")
    _warn_of_datums(logs)
    named = any("well" in log.table or log.sheet.per_well for log in logs)
    tables = []
    for log, direction in zip(logs, directions, strict=True):
        sign = 1 if direction in (None, positive) else -1
        table = rescale_wells(
            log.table, conversion(log.xy_unit, xy_unit), sign * conversion(log.unit, unit)
        )
        tables.append(table.assign(well=log.sheet.stem) if named and "well" not in table else table)
    wells = pd.concat(tables, ignore_index=True)
    label = join_words((log.sheet.name for log in logs), 3)
    if "facies" in wells:
        wells = _one_spelling(wells, label)
    if "crs" in wells:
        wells = _one_crs(wells, label)
    if logs[0].blocked and (wells.filter(["x", "y", "z"]) % 1 == 0).all(axis=None):
        wells = wells.astype({axis: np.int64 for axis in "xyz" if axis in wells})
    wells = wells.infer_objects()
    known = {"positive": positive, "blocked": logs[0].blocked, "units": unit, "xy_units": xy_unit}
    wells.attrs = {name: value for name, value in known.items() if value}
    return wells


def _check_alike(logs: Sequence[Log], what: str, has: list[bool]) -> None:
    if len(set(has)) > 1:
        one, other = (logs[has.index(value)].sheet.name for value in (True, False))
        raise InputError(
            f"{one} has {what}, but {other} does not. Read them separately, or export them alike."
        )


def _settle_directions(logs: Sequence[Log]) -> list[str | None]:
    """A level well does not show which way its z runs, so it goes where the others are."""
    directions = [log.positive or _by_name_and_sign(log) for log in logs]
    if len(logs) == 1 or "z" not in logs[0].table or logs[0].table.empty or logs[0].blocked:
        return directions
    medians = [
        float(log.table["z"].median()) * conversion(log.unit, "m" if log.unit in METERS else None)
        for log in logs
    ]
    sure = [at for at, log in enumerate(logs) if log.positive]
    sure = sure or [at for at, direction in enumerate(directions) if direction][:1]
    if not sure:
        return directions
    depths = np.array([medians[at] * (1 if directions[at] == "down" else -1) for at in sure])
    for at, log in enumerate(logs):
        if at in sure or log.kind not in ("plain", "subsea", "tvd"):
            continue
        down, up = (np.abs(depths - sign * medians[at]).min() for sign in (1, -1))
        if min(down, up) < max(down, up) / 4:
            directions[at] = "down" if down < up else "up"
    return directions


def _by_name_and_sign(log: Log) -> str | None:
    """Some programs write a depth with a minus, and still call it depth."""
    named = _NAMED.get(log.kind or "")
    if named != "down" or log.table.empty or not (log.table["z"] <= 0).all():
        return named
    z = log.table["z"]
    steps = z.groupby(log.table.get("well", log.table["x"])).diff()
    return "up" if z.max() < -_HIGH or (steps < 0).sum() > (steps > 0).sum() else named


def _common_unit(logs: Sequence[Log], field: str, what: str) -> str | None:
    declared = {getattr(log, field): log.sheet.name for log in reversed(logs)}
    undeclared = declared.pop(None, None)
    unit = next(filter(None, (getattr(log, field) for log in logs)), None)
    kinds = join_words(f"{own} in {name}" for own, name in declared.items())
    if len({own in SECONDS for own in declared}) > 1:
        raise InputError(
            f"z is a time in some files and a depth in others: {kinds}. Convert one first."
        )
    # A plain unit is that of z alone.
    example = {"xy": "m"} if field.startswith("xy") else "m"
    if undeclared and len(declared) > 1:
        raise InputError(
            f"{undeclared} does not declare the unit of {what}, which is {kinds}. ",
            hint("State it, as in {units:observed}.", units=example),
        )
    if undeclared and unit not in (None, "m"):
        warn(
            f"{undeclared} does not declare the unit of {what}, and is taken to have {kinds}. ",
            hint("If it has another, state it, as in {units:observed}.", units=example),
        )
    return unit


def _warn_of_datums(logs: Sequence[Log]) -> None:
    lacking = [log.sheet.name for log in logs if log.kind in ("depth", "tvd")]
    if lacking and any(log.from_datum for log in logs):
        warn(
            f"{join_words(lacking, 5)} has no datum, unlike the other files, so its depths are "
            "taken ",
            hint(
                "to count from sea level. Give the elevation of each well in a table of {collars}."
            ),
        )


def crs_text(given: Any) -> str | None:
    if given is None:
        return None
    parsed = geo.parse_crs(given)
    return given if isinstance(given, str) and not given.isdecimal() else str(parsed.to_string())


def _one_spelling(wells: pd.DataFrame, label: str) -> pd.DataFrame:
    """Give each facies one spelling and each code one name."""
    if wells["facies"].dtype.kind == "f":
        wells["facies"] = wells["facies"].astype(np.int64)
    else:
        first: dict[Any, str] = {}
        wells["facies"] = respell(
            wells["facies"],
            lambda value: first.setdefault(
                key(value), value if isinstance(value, str) else str(key(value))
            ),
        )
    if "facies_name" not in wells:
        return wells
    names: dict[Any, str] = {}
    for code, name in wells[["facies", "facies_name"]].dropna().drop_duplicates().to_numpy():
        if key(names.setdefault(code, name)) != key(name):
            raise InputError(
                f"{label}: facies {code} is named both {names[code]!r} and {name!r}. ",
                hint(
                    "Use one table of codes, or ignore the names with {columns}.",
                    columns={"facies_name": None},
                ),
            )
    return wells.assign(
        facies_name=respell(wells["facies"], lambda code: names.get(code, str(code)))
    )


def _one_crs(wells: pd.DataFrame, label: str) -> pd.DataFrame:
    try:
        found = [crs_text(text) for text in wells["crs"].dropna().unique()]
    except InputError as error:
        raise InputError(f"{label}: ", error, hint(" Or pass {crs}.")) from None
    if not all(geo.same_crs(found[0], other) for other in found):
        raise InputError(
            f"{label}: the wells are in several CRSs ({join_words(found, 3)}). Use one."
        )
    return wells.assign(crs=found[0]) if found else wells.drop(columns="crs")
