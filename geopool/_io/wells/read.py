"""Wells from any format, as one table."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, check_choice, join_words, warn
from geopool._geometry.units import parse_units
from geopool._io.formats.base import PointTable
from geopool._io.formats.points.vector import from_frame
from geopool._io.formats.table import recognize
from geopool._io.text.column_roles import candidates
from geopool._io.text.locale_numbers import is_number
from geopool._io.text.tables import read_tables, simplify
from geopool._io.wells import values
from geopool._io.wells.blocking import block_wells
from geopool._io.wells.drilling import COLLAR_ROLES, SURVEY_ROLES, Drilling
from geopool._io.wells.joining import crs_text, join_logs
from geopool._io.wells.log_roles import choose_roles
from geopool._io.wells.logs import ORDER, Reading, read_log
from geopool._io.wells.roles import ROLES, NoFaciesColumnError, Sheet, check_columns
from geopool._types import CrsLike, PathLike, UnitsLike

_FRAME = "The GeoDataFrame"
#: The roles in which the spelling of a number counts: 1.10 is another well than 1.1.
_NAMING = ("well", "facies", "facies_name", "crs")


def read_wells(
    path_or_paths: PathLike | Iterable[PathLike] | pd.DataFrame,
    *,
    columns: Mapping[str, str | None] | None = None,
    nodata: float | str | Iterable[float | str] | None = None,
    crs: CrsLike | None = None,
    block_to: PathLike | xr.DataArray | xr.Dataset | None = None,
    z_positive: str | None = None,
    collars: PathLike | pd.DataFrame | Iterable[PathLike] | None = None,
    surveys: PathLike
    | pd.DataFrame
    | Iterable[PathLike]
    | Mapping[str, PathLike | pd.DataFrame]
    | None = None,
    units: UnitsLike | None = None,
) -> pd.DataFrame:
    """Read wells, boreholes or other labeled points, as samples in true position.

    Parameters
    ----------
    path_or_paths
        One file or several: delimited text, xlsx, Parquet, LAS, RMS text wells, or GSLIB or SGeMS
        points; or the points and polygons of a GeoPackage, Shapefile, GeoJSON or GeoParquet file.
        Or a GeoDataFrame. A polygon labels the cells whose centers it holds.
    columns
        The file's column for a role, where the usual spellings do not settle it. The roles are
        ``well``, ``x``, ``y``, ``z``, ``facies``, ``facies_name`` and ``crs``; ``top``, ``bottom``,
        ``thickness`` and ``md`` along the hole; ``datum``, the elevation from which those count;
        and ``inclination``, ``dip`` and ``azimuth`` in degrees. None means that there is none:
        ``{"facies": None}`` reads wells that hold only continuous logs.
    nodata
        One or more values that mean "missing", beyond the usual ones such as -999.25.
    crs
        The CRS that the file's x and y are in, such as ``"EPSG:4326"``.
    block_to
        A corner-point grid, or its file. Its cell indices become x, y and z, and the true positions
        move to ``easting``, ``northing`` and ``depth``. An interval gives a row for each cell that
        it crosses.
    z_positive
        ``"up"`` if z is an elevation, ``"down"`` if it is a depth. The default follows from the
        names of the columns, their signs and the run of the measured depth.
    collars
        A file or a table with the well, x, y and the elevation of each hole.
    surveys
        A file or a table with the well, the measured depth, the azimuth, and the inclination or the
        dip. Or one for each well: files named after the wells, or ``{well: file}``.
    units
        The unit of the depths in a file that declares none, such as ``"ft"``. ``{"xy": "m", "z":
        "ft"}`` also states that of x and y.

    Returns
    -------
    pandas.DataFrame
        A row per sample or interval, with ``x``, ``y`` and ``facies``; ``well``, ``z``,
        ``facies_name`` and ``crs`` where they are known; and the file's other columns. An interval
        has x, y and z at its middle, and its ``length`` along the hole, in the unit of z. ``attrs``
        has the direction of z as ``"positive"``, and the declared ``"units"`` of z and
        ``"xy_units"``. Rows without a facies are left out, and counted in ``attrs["unlogged"]``.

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
    is_frame = hasattr(path_or_paths, "geometry") and hasattr(path_or_paths, "crs")
    paths, given = [] if is_frame else _paths(path_or_paths), check_columns(columns)
    if z_positive is not None:
        check_choice("direction of z", z_positive, ("up", "down"))
    reading = Reading(crs_text(crs), z_positive, *parse_units(units), Drilling())
    degrees = reading.crs is not None and geo.parse_crs(reading.crs).is_geographic
    open_sheets = partial(_open_sheets, given=given, nodata=_nodata(nodata))
    others = [*open_sheets(collars, "collars", ("well", "x", "y", "z", "datum"))]
    for sheet in others:
        reading.drilling.add_collars(sheet, given, degrees=degrees)
    for sheet in open_sheets(surveys, "surveys", SURVEY_ROLES):
        reading.drilling.add_surveys(sheet, given, heads=collars is None)
        others.append(sheet)
    # In a workbook of all three tables, the collars look as much like a log as the log does.
    roles = [
        role
        for role in ROLES
        if not others or role not in {*COLLAR_ROLES, *SURVEY_ROLES, "z"} - {"well"}
    ]
    if is_frame:
        sheets = [Sheet(from_frame(path_or_paths, _FRAME), _FRAME, "wells", _nodata(nodata))]
    else:
        sheets = list(open_sheets(paths, "wells", roles))
    choose = partial(
        choose_roles,
        given=given,
        degrees=degrees,
        collars=collars is not None,
        surveys=surveys is not None,
    )
    logged = _with_facies(sheets, choose)
    _check_used(given, [*logged, *others])
    wells = join_logs([read_log(sheet, reading) for sheet in logged])
    unlogged = _report(reading.dropped, len(wells), join_words(paths or [_FRAME], 3))
    first = [name for name in ORDER if name in wells.columns]
    wells = wells[first + [name for name in wells.columns if name not in first]]
    wells.attrs["sources"] = list(dict.fromkeys([*paths, *_files(collars), *_files(surveys)]))
    wells.attrs |= {"unlogged": unlogged} if unlogged else {}
    return wells if block_to is None else block_wells(wells, block_to)


def _files(given: Any) -> list[str]:
    return [] if given is None else [t for t in _tables(given, "").values() if isinstance(t, str)]


def _tables(given: Any, what: str) -> dict[str, str | pd.DataFrame]:
    """Files or tables, each under the name of its well if the caller gives one."""
    if isinstance(given, Mapping):
        return {
            str(well): t if isinstance(t, pd.DataFrame) else _paths(t)[0]
            for well, t in given.items()
        }
    if isinstance(given, pd.DataFrame):
        return {what: given}
    return {path: path for path in _paths(given)}


def _open_sheets(
    tables: Any,
    what: str,
    roles: Sequence[str],
    *,
    given: Mapping[str, str | None],
    nodata: values.Nodata,
) -> Iterator[Sheet]:
    """A file that is in no format of points is a table, or a workbook of them."""
    wanted = {simplify(given[role]) for role in roles if given.get(role)}
    named = {simplify(given[role]) for role in _NAMING if given.get(role)}

    @cache
    def expects(name: str) -> bool:
        return simplify(name) in wanted or (
            not is_number(name) and any(candidates(role, [name]) for role in roles)
        )

    def numeric(name: str) -> bool:
        return simplify(name) not in named and not any(candidates(r, [name]) for r in _NAMING)

    for well, source in ({} if tables is None else _tables(tables, what)).items():
        if isinstance(source, pd.DataFrame):
            yield Sheet(PointTable(_as_read(source)), f"the {what}", well, nodata)
            continue
        file = Path(source).expanduser()
        stem = well if well != source else Path(file.name.removesuffix(".gz")).stem
        if (found := recognize(file)) and found.read_points:
            yield Sheet(found.read_points(str(file)), source, stem, nodata)
            continue
        for name, table in read_tables(source, expected=expects, numeric=numeric).items():
            label = f"{source}, sheet {name!r}" if name else source
            yield Sheet(PointTable(table), label, name or stem, nodata, per_well=bool(name))


def _as_read(table: pd.DataFrame) -> pd.DataFrame:
    """A caller's table as a reader would give it: numbers or text, with rows counted from 1."""
    table = table.reset_index(drop=not any(table.index.names)).rename(columns=str)
    columns = {
        name: cells.astype(float)
        if cells.dtype.kind in "fiu"
        else cells.astype(object).fillna("").astype(str)
        for name, cells in table.items()
    }
    return pd.DataFrame(columns).set_axis(table.index + 1)


def _with_facies(sheets: list[Sheet], choose: Callable[[Sheet], None]) -> list[Sheet]:
    """Among several files, one without a facies log is passed over."""
    errors = {}
    for sheet in sheets:
        try:
            choose(sheet)
        except NoFaciesColumnError as error:
            errors[sheet.name] = error
    if len(errors) == len(sheets):
        raise next(iter(errors.values()))
    if errors:
        warn(f"{join_words(errors, 5)} has no facies log, and is passed over.")
    return [sheet for sheet in sheets if sheet.name not in errors]


def _check_used(given: Mapping[str, str | None], sheets: list[Sheet]) -> None:
    for role in given:
        if not any(role in sheet.given for sheet in sheets):
            sheets[0].take(given, [role], insist=True)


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


def _report(dropped: Counter[str], kept: int, label: str) -> int:
    """Rows without a facies are normal, and are only counted. Returns that count."""
    counts = ", ".join(f"{count} {reason}" for reason, count in dropped.items() if count)
    if not kept:
        raise InputError(f"{label} has no samples" + (f" to use: {counts}." if counts else "."))
    total, unlogged = dropped.total() + kept, dropped.pop("without a facies", 0)
    if counts := ", ".join(f"{count} {reason}" for reason, count in dropped.items() if count):
        warn(f"{label}: dropped {dropped.total()} of {total} rows: {counts}.")
    return unlogged
