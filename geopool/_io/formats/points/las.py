"""LAS well logs, through lasio."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geopool._errors import InputError, warn
from geopool._extras import import_optional
from geopool._io.formats.base import Format, PointTable
from geopool._io.text.charset import read_text, start_of
from geopool._io.text.column_roles import candidates
from geopool._io.text.locale_numbers import is_number, parse_numbers
from geopool._types import PathLike

#: Missing whatever the header declares.
NULL = -999.25

# The header items that place the well head, in order of preference.
_HEAD = {
    "x": ("X", "XCOORD", "XWELL", "X_LOC", "XLOC", "X_UTME", "UTMX", "UTME", "EAST", "EASTING"),
    "y": ("Y", "YCOORD", "YWELL", "Y_LOC", "YLOC", "Y_UTMN", "UTMY", "UTMN", "NORTH", "NORTHING"),
    "longitude": ("LONG", "LON", "LONGITUDE"),
    "latitude": ("LATI", "LAT", "LATITUDE"),
}
_DATUM = ("EKB", "KB", "EREF", "EDF")


def recognizes(path: Path, head: bytes) -> bool:
    """Whether the first thing after any comments is a section such as ``~Version``."""
    lines = (line.strip() for line in start_of(head).split("\n"))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    return first[:2].upper() in ("~V", "~W")


def read_points(path: PathLike) -> PointTable:
    """The curves, with the well's name and, if no curves place it, the position of its head."""
    text = read_text(path)
    las = _parse(text, path)
    cells = pd.DataFrame({curve.mnemonic: curve.data for curve in las.curves})
    cells.index = _row_numbers(text, las, path)
    items = {item.mnemonic: str(item.value).strip() for item in [*las.params, *las.well]}
    nulls = [NULL, *filter(None, [_number(items.get("NULL", ""), [])])]
    table = pd.DataFrame({name: _curve(cells, name, nulls, path) for name in cells.columns})
    depth = table.columns[0]
    heights = candidates("z", table.columns[1:])
    directions = {h: way for h in heights if (way := _direction(table[depth], table[h]))}
    if not heights:
        _report_datum(items, nulls, depth, path)
    if not (candidates("x", table.columns) and candidates("y", table.columns)):
        table = table.assign(**_well_head(items, nulls))
    if not candidates("well", table.columns):
        name = _well_name(text, items.get("WELL", "")) or items.get("UWI")
        table.insert(0, "well", name or Path(path).name.split(".")[0])
    return PointTable(table, depth, directions)


def _parse(text: str, path: PathLike) -> Any:
    lasio = import_optional("lasio", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # As a stream, because lasio would take a string for a path or a URL. With no repair
            # but that of decimal commas, because the others turn a damaged value into NaN.
            return lasio.read(io.StringIO(text), read_policy=["comma-decimal-mark"])
    except Exception as error:  # lasio lets many kinds through
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        _check_rows(_data_lines(text), None, path, wrapped=_is_wrapped(text))
        raise InputError(f"{path} is a damaged LAS file ({cause}). Export it again.") from None


def _is_wrapped(text: str) -> bool:
    return bool(re.search(r"^\s*WRAP\s*\.\s+YES", text, re.IGNORECASE | re.MULTILINE))


def _data_lines(text: str) -> dict[int, int]:
    """The number of values on each line of the data section."""
    counts, inside = {}, False
    delimiter = re.search(r"^\s*DLM\s*\.\s+COMMA", text, re.IGNORECASE | re.MULTILINE)
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line.startswith("~"):
            inside = line.upper().startswith(("~A", "~LOG_DATA"))
        elif inside and line and not line.startswith("#"):
            bare = re.sub(r'"[^"]*"', "_", line)
            counts[number] = len(bare.split("," if delimiter else None))
    return counts


def _check_rows(counts: dict[int, int], width: int | None, path: PathLike, wrapped: bool) -> None:
    """lasio pours the values into rows, so one value too few would shift all that follow."""
    width = width or next(iter(counts.values()), 0)
    for number, count in counts.items():
        if count != width and not wrapped:
            raise InputError(
                f"{path}, line {number}: {count} values, but there are {width} curves. "
                "Export the well again."
            )


def _row_numbers(text: str, las: Any, path: PathLike) -> pd.Index:
    counts = _data_lines(text)
    if not counts or not las.curves:
        raise InputError(f"{path} has no curves, or no data below ~A. Export the well again.")
    named = sum(bool(curve.original_mnemonic) for curve in las.curves)
    _check_rows(counts, named, path, _is_wrapped(text))
    lines = np.repeat(list(counts), list(counts.values()))
    if lines.size != named * len(las.curves[0].data):
        raise InputError(
            f"{path} has {lines.size} values, which do not make rows of {named} curves. "
            "Export the well again."
        )
    return pd.Index(lines[::named])


def _curve(cells: pd.DataFrame, name: str, nulls: list[float], path: PathLike) -> "pd.Series[Any]":
    """A curve as numbers, unless it is one of text."""
    if cells[name].dtype.kind != "f":
        texts = cells[name].astype(str)
        texts = texts.where(~texts.isin([f"{float(null)}" for null in nulls]), "")
        if texts[texts != ""].map(is_number).mean() < 0.5 and name != cells.columns[0]:
            return texts
    values = parse_numbers(cells, name, path)
    return values.where(~values.isin(nulls))


def _number(text: str, nulls: list[float]) -> float | None:
    found = re.fullmatch(r"([+-]?\d+\.?\d*(?:e[+-]?\d+)?)\s*(m|ft|deg)?", text, re.IGNORECASE)
    return float(found[1]) if found and float(found[1]) not in nulls else None


def _first(items: dict[str, str], names: tuple[str, ...], nulls: list[float]) -> float | None:
    values = (_number(items.get(name, ""), nulls) for name in names)
    return next((value for value in values if value is not None), None)


def _well_head(items: dict[str, str], nulls: list[float]) -> dict[str, Any]:
    for pair in (("x", "y"), ("longitude", "latitude")):
        position = {name: _first(items, _HEAD[name], nulls) for name in pair}
        # Programs write 0, 0 for a position that they do not know.
        if None not in position.values() and any(position.values()):
            return position
    return {}


def _well_name(text: str, value: str) -> str:
    """lasio turns a name such as 007 into a number, so its spelling is looked up."""
    line = re.search(r"^\s*WELL\s*\.\S*\s(.*)$", text, re.IGNORECASE | re.MULTILINE)
    if line and is_number(value):
        return next((part.strip() for part in line[1].split(":") if is_number(part.strip())), value)
    return value


def _direction(depth: "pd.Series[float]", z: "pd.Series[Any]") -> str | None:
    """Whether z grows or falls down the hole."""
    if z.dtype.kind != "f":
        return None
    known = z[z.notna() & depth.notna()]
    if known.empty:
        return None
    along = depth.loc[z.notna() & depth.notna()].to_numpy()
    change = known.iloc[along.argmax()] - known.iloc[along.argmin()]
    # A well that is nearly level does not tell.
    if abs(change) <= np.ptp(along) / 4:
        return None
    return "down" if change > 0 else "up"


def _report_datum(items: dict[str, str], nulls: list[float], depth: str, path: PathLike) -> None:
    if height := _first(items, _DATUM, nulls):
        warn(
            f"{path}: {depth} counts from the rig, at an elevation of {height:g}. If the grid "
            "counts from sea level, subtract that from z, or export a TVDSS curve."
        )


FORMAT = Format("LAS", (".las",), recognizes, read_points=read_points)
