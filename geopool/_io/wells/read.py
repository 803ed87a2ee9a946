"""Wells from any format, as one table."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import key
from geopool._errors import InputError, check_choice, hint, join_words, warn
from geopool._io.formats.base import PointTable
from geopool._io.formats.table import recognize
from geopool._io.text import column_roles
from geopool._io.text.locale_numbers import is_number
from geopool._io.text.tables import read_table, simplify
from geopool._io.wells import values
from geopool._io.wells.blocking import block_wells
from geopool._types import CrsLike, PathLike

_ORDER = ("well", "x", "y", "z", "facies", "facies_name", "crs")
#: The columns in which `write_table` keeps what is known of the axes.
_MARKS = ("z_positive", "blocked")
_RMS_INDICES = ["iindex", "jindex", "kindex"]


@dataclass(frozen=True)
class _Reading:
    """What the caller asked for, and a count of the rows dropped so far, by reason."""

    columns: dict[str, str | None]
    nodata: values.Nodata
    crs: str | None
    z_positive: str | None
    dropped: Counter[str] = field(default_factory=Counter)

    def keep(self, table: pd.DataFrame, rows: Any, reason: str) -> pd.DataFrame:
        self.dropped[reason] += int((~rows).sum())
        return table.loc[np.asarray(rows)]


def read_wells(
    path_or_paths: PathLike | Iterable[PathLike],
    *,
    columns: Mapping[str, str | None] | None = None,
    nodata: float | str | Iterable[float | str] | None = None,
    crs: CrsLike | None = None,
    block_to: PathLike | xr.DataArray | xr.Dataset | None = None,
    z_positive: str | None = None,
) -> pd.DataFrame:
    """Read wells or other labeled points.

    Parameters
    ----------
    path_or_paths
        One file or several: delimited text, xlsx, LAS, RMS text wells, or GSLIB or SGeMS points.
    columns
        The file's column for any of ``well``, ``x``, ``y``, ``z``, ``facies``, ``facies_name``
        and ``crs``, where the usual spellings do not settle it. None means that there is none:
        ``{"facies": None}`` reads wells that hold only continuous logs.
    nodata
        One or more values that mean "missing", beyond the usual ones such as -999.25.
    crs
        The CRS that the file's x and y are in, such as ``"EPSG:4326"``.
    block_to
        A corner-point grid, or its file. Its cell indices become x, y and z, and the true
        positions move to ``easting``, ``northing`` and ``depth``.
    z_positive
        ``"up"`` if z is an elevation, ``"down"`` if it is a depth. The default is what the
        format or the name of the column says.

    Returns
    -------
    pandas.DataFrame
        A row per sample, with ``x``, ``y`` and ``facies``, then ``well``, ``z``, ``facies_name``
        and ``crs`` where they are known, and the file's other columns. The direction of z is in
        ``attrs["positive"]``. Rows without a facies or a position are dropped, with a warning.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wells.csv")
    ...     _ = path.write_text("Well;East;North;TVD;Rock\\n007;10,5;20;1500;sand\\n")
    ...     wells = read_wells(path)
    >>> wells
      well     x     y       z facies
    0  007  10.5  20.0  1500.0   sand
    >>> wells.attrs["positive"]
    'down'
    """
    paths = _paths(path_or_paths)
    if z_positive is not None:
        check_choice("direction of z", z_positive, ("up", "down"))
    reading = _Reading(column_roles.check_columns(columns), _nodata(nodata), _crs(crs), z_positive)
    label = join_words(paths, 3)
    wells = _join({path: _read_file(path, reading) for path in paths})
    _report(reading.dropped, len(wells), label)
    first = [name for name in _ORDER if name in wells.columns]
    wells = wells[first + [name for name in wells.columns if name not in first]]
    wells.attrs["sources"] = paths
    return wells.reset_index(drop=True) if block_to is None else block_wells(wells, block_to)


def _paths(given: Any) -> list[str]:
    many = isinstance(given, Iterable) and not isinstance(given, str | bytes | pd.DataFrame)
    paths = list(given) if many else [given]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            f"Give the path of a file of wells, or a list of paths, not {given!r:.60}."
        )
    return list(dict.fromkeys(os.fspath(path) for path in paths))


def _nodata(given: Any) -> list[float | str]:
    marks = [] if given is None else [given] if np.isscalar(given) else list(given)
    return [
        value
        if isinstance(value, str) and not is_number(value)
        else float(str(value).replace(",", "."))
        for value in marks
    ]


def _crs(given: Any) -> str | None:
    if given is None:
        return None
    parsed = geo.parse_crs(given)
    return given if isinstance(given, str) and not given.isdecimal() else str(parsed.to_string())


def _read_points(path: str, reading: _Reading) -> PointTable:
    """A file that is in no format of points is a table."""
    file = Path(path).expanduser()
    if (found := recognize(file)) and found.read_points:
        return found.read_points(str(file))
    wanted = {simplify(name) for name in reading.columns.values() if name}
    return PointTable(
        read_table(
            path, expected=lambda name: simplify(name) in wanted or column_roles.is_known(name)
        )
    )


def _read_file(path: str, reading: _Reading) -> pd.DataFrame:
    points = _read_points(path, reading)
    table = points.table
    degrees = reading.crs is not None and geo.parse_crs(reading.crs).is_geographic
    roles = column_roles.choose(table, reading.columns, path, points.measured, degrees=degrees)
    if len(table) and column_roles.is_unit(table[roles["x"]].iloc[0]):
        table = table.iloc[1:]
    if "z" in roles and "z" not in reading.columns and (table[roles["z"]] == "").all():
        table = table.drop(columns=roles.pop("z"))  # a template's column, left empty for a map
    table = values.without_words(table, reading.nodata)
    wells = _samples(table, roles, reading, path)
    table = table.loc[wells.index]
    for name in table.columns:
        if name not in (*roles.values(), *_MARKS):
            own = f"{name}_original" if name in _ORDER else name
            wells[own] = values.log(table, name, reading.nodata, path)
    if "facies" in roles and "facies_name" not in roles:
        codes = points.codes.get(roles["facies"])
        if codes and "facies_name" not in reading.columns:
            wells["facies_name"] = wells["facies"].map(codes)
    if reading.crs is not None:
        wells["crs"] = reading.crs
    return _orient(wells, replace(points, table=table), roles, reading, path)


def _samples(
    table: pd.DataFrame, roles: dict[str, str], reading: _Reading, path: str
) -> pd.DataFrame:
    """The columns that have a role, at the rows that have a facies and a position."""
    wells = pd.DataFrame(index=table.index)
    for role in ("well", "facies_name", "crs"):
        if role in roles:
            wells[role] = values.names(table[roles[role]])
    if "well" in roles:
        # A spreadsheet often names a well only on its first row.
        place = table[[roles["x"], roles["y"]]]
        run = (place != place.shift()).any(axis=1).cumsum()
        wells["well"] = wells["well"].groupby(run).ffill()
    if "facies" in roles:
        wells["facies"] = values.facies(table, roles["facies"], reading.nodata, path)
        wells = reading.keep(wells, wells["facies"].notna(), "without a facies")
    axes = [axis for axis in "xyz" if axis in roles]
    kept = table.loc[wells.index]
    wells = wells.assign(
        **{axis: values.position(kept, roles[axis], reading.nodata, path) for axis in axes}
    )
    wells = reading.keep(wells, wells[axes].notna().all(axis=1), f"without {' or '.join(axes)}")
    if "well" in roles and wells["well"].isna().all():
        return wells.drop(columns="well")
    if "well" in roles and wells["well"].isna().any():
        raise InputError(
            f"{path}, row {wells['well'].isna().idxmax()}: the well has no name. Fill in the "
            f"column {roles['well']!r}",
            hint(", or leave it out with {columns}.", columns={"well": None}),
        )
    return wells.copy()


def _orient(
    wells: pd.DataFrame, points: PointTable, roles: dict[str, str], reading: _Reading, path: str
) -> pd.DataFrame:
    """Note which way z runs, and whether the positions are cell indices."""
    table = points.table
    marks = {name: str(table[name].iloc[0]).lower() for name in _MARKS if len(table.get(name, ()))}
    wells.attrs = {"blocked": True} if marks.get("blocked") == "true" else {}
    if "z" not in roles:
        return wells
    z = roles["z"]
    measured = z == points.measured or column_roles.is_measured(z)
    declared = marks.get("z_positive") if z == "z" else None
    implied = points.directions.get(z) or column_roles.direction(z)
    positive = reading.z_positive or declared or ("down" if measured else implied)
    if [simplify(roles[axis]) for axis in "xyz"] == _RMS_INDICES:
        wells[["x", "y", "z"]] = wells[["x", "y", "z"]].astype(np.int64) - 1
        wells.attrs["blocked"], positive = True, reading.z_positive or "down"
    if positive:
        check_choice(f"direction of z in {path}", positive, ("up", "down"))
        wells.attrs["positive"] = positive
    if measured and "z" not in reading.columns and _deviates(wells):
        warn(
            f"{path}: z was taken from {z}, the length along the hole, but the wells are not "
            "vertical. Export the true vertical depth."
        )
    return wells


def _deviates(wells: pd.DataFrame) -> bool:
    return "well" in wells and bool(
        (wells.groupby("well")[["x", "y"]].nunique() > 1).any(axis=None)
    )


def _join(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with z in the first direction known."""
    tables = {path: table for path, table in tables.items() if len(table)} or tables
    _check_alike(tables, "a z column", ["z" in table for table in tables.values()])
    blocked = [bool(table.attrs.get("blocked")) for table in tables.values()]
    _check_alike(tables, "cell indices", blocked)
    directions = [table.attrs["positive"] for table in tables.values() if "positive" in table.attrs]
    any_named = any("well" in table for table in tables.values())
    for path, table in tables.items():
        if directions and table.attrs.get("positive", directions[0]) != directions[0]:
            table["z"] = -table["z"]
        if any_named and "well" not in table:
            table["well"] = Path(path).name.split(".")[0]
    wells = pd.concat(tables.values(), ignore_index=True)
    label = join_words(tables, 3)
    if "facies" in wells:
        wells = _one_spelling(wells, label)
    if "crs" in wells:
        wells = _one_crs(wells, label)
    if blocked[0] and (wells.filter(["x", "y", "z"]) % 1 == 0).all(axis=None):
        wells = wells.astype({axis: np.int64 for axis in "xyz" if axis in wells})
    wells = wells.infer_objects()
    wells.attrs = ({"positive": directions[0]} if directions else {}) | (
        {"blocked": True} if blocked[0] else {}
    )
    return wells


def _check_alike(paths: Iterable[str], what: str, has: list[bool]) -> None:
    if len(set(has)) > 1:
        listed = list(paths)
        raise InputError(
            f"{listed[has.index(True)]} has {what}, but {listed[has.index(False)]} does not. "
            "Read them separately, or export them alike."
        )


def _one_spelling(wells: pd.DataFrame, label: str) -> pd.DataFrame:
    """Give each facies one spelling and each code one name."""
    if wells["facies"].dtype.kind == "f":
        wells["facies"] = wells["facies"].astype(np.int64)
    else:
        first: dict[Any, str] = {}
        spelled = {
            value: first.setdefault(
                key(value), value if isinstance(value, str) else str(key(value))
            )
            for value in wells["facies"].unique()
        }
        wells["facies"] = wells["facies"].map(spelled)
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
    return wells.assign(facies_name=[names.get(code, str(code)) for code in wells["facies"]])


def _one_crs(wells: pd.DataFrame, label: str) -> pd.DataFrame:
    try:
        found = [_crs(text) for text in wells["crs"].dropna().unique()]
    except InputError as error:
        raise InputError(f"{label}: ", error, hint(" Or pass {crs}.")) from None
    if not all(geo.same_crs(found[0], other) for other in found):
        raise InputError(
            f"{label}: the wells are in several CRSs ({join_words(found, 3)}). Use one."
        )
    return wells.assign(crs=found[0]) if found else wells.drop(columns="crs")


def _report(dropped: Counter[str], kept: int, label: str) -> None:
    counts = ", ".join(f"{count} {reason}" for reason, count in dropped.items() if count)
    if not kept:
        raise InputError(f"{label} has no samples" + (f" to use: {counts}." if counts else "."))
    if counts:
        warn(f"{label}: dropped {dropped.total()} of {dropped.total() + kept} rows: {counts}.")
