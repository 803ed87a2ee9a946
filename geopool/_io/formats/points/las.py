"""LAS well logs."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geopool._geometry.units import parse_unit
from geopool._io.formats.base import Format, PointTable
from geopool._io.formats.points.las_header import Header, datum, well_head
from geopool._io.formats.points.las_sections import Item, read_sections
from geopool._io.text.charset import start_of
from geopool._io.text.column_roles import candidates
from geopool._io.text.locale_numbers import NO_NUMBER, is_number, parse_numbers
from geopool._types import PathLike


def recognizes(path: Path, head: bytes) -> bool:
    """Whether the first thing after any comments is a section such as ``~Version``."""
    lines = (line.strip() for line in start_of(head).split("\n"))
    first = next((line for line in lines if line and not line.startswith("#")), "")
    return first[:2].upper() in ("~V", "~W")


def read_points(path: PathLike) -> PointTable:
    """The curves, with the well's name and, if no curves place it, the position of its head."""
    sections = read_sections(path)
    header = Header(sections.items, path)
    cells, curves, nulls = sections.cells, sections.curves, header.nulls()
    table = pd.DataFrame({name: _curve(cells, name, nulls, path) for name in curves})
    depth = next(iter(curves))
    units = {name: _unit(curve) for name, curve in curves.items()}
    units[depth] = units[depth] or header.unit("STRT") or header.unit("STOP")
    if not (candidates("x", table.columns) and candidates("y", table.columns)):
        for axis, (value, unit) in well_head(header).items():
            table[axis], units[axis] = value, unit
    if not candidates("well", table.columns):
        name = header.text("WELL") or header.text("UWI")
        table.insert(0, "well", name or Path(path).name.split(".")[0])
    return PointTable(
        table,
        depth,
        units={name: unit for name, unit in units.items() if unit},
        descriptions={
            name: curve.description for name, curve in curves.items() if curve.description
        },
        datum=datum(header, units[depth]),
        step=header.length("STEP", units[depth]),
        stop=header.length("STOP", units[depth]),
    )


def _unit(curve: Item) -> str:
    """In ``DEPT. ft``, a blank has put the unit in the place of the value."""
    return curve.unit or (curve.value if parse_unit(curve.value) else "")


def _curve(cells: pd.DataFrame, name: str, nulls: list[float], path: PathLike) -> "pd.Series[Any]":
    """A curve as numbers, unless it is one of text."""
    try:
        values = pd.Series(_floats(cells[name]), index=cells.index)
    except ValueError:
        texts = cells[name].astype(str)
        # LAS has no thousands separators, so a comma in a number is its decimal mark.
        pointed = texts.str.replace(r"^([+-]?\d*),(\d+(?:[eE][+-]?\d+)?)$", r"\1.\2", regex=True)
        null = pd.to_numeric(pointed, errors="coerce").isin(nulls)
        known = pointed[~null & ~texts.str.lower().isin(NO_NUMBER)]
        if known.map(is_number).astype(float).mean() < 0.5 and name != cells.columns[0]:
            return texts.where(~null, "")
        values = parse_numbers(pointed.to_frame(name), name, path)
    return values.where(~values.isin(nulls) & np.isfinite(values))


def _floats(texts: "pd.Series[str]") -> "np.ndarray[Any, np.dtype[np.float64]]":
    if "_" in "".join(texts.tolist()):  # Python would read the zone 1_2 as 12
        raise ValueError
    return np.asarray(texts.to_numpy(), dtype=np.float64)


FORMAT = Format("LAS", (".las",), recognizes, read_points=read_points)
