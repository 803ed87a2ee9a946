"""GSLIB (Geo-EAS, SGeMS text) and geone text: x runs fastest, then y, then z upward."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._errors import InputError, hint, warn
from geopool._io.files.limits import check_cell_counts
from geopool._io.formats.base import Format, PointTable, ReadRequest, WriteOptions
from geopool._io.formats.geostat import from_rows, gslib_header, petrel
from geopool._io.formats.geostat.gslib_header import Geometry, Header
from geopool._io.layout import cell_order, flatten, metadata
from geopool._io.layout.decoding import LIKELY_MISSING, NO_DATA
from geopool._io.text.bulk_numbers import Values, format_rows, is_value, open_lines, read_columns
from geopool._io.text.charset import decode, first_bytes

#: MPSlib's missing value.
_MPSLIB_NO_DATA = -997799
#: What GSLIB's programs write in a cell that they did not estimate: kt3d, sgsim and sisim, ik3d.
_UNESTIMATED = (-999.0, -99.0, -9.9999)


def recognizes(path: Path, head: bytes) -> bool:
    try:
        text = decode(head)
    except InputError:
        return False
    return gslib_header.is_geone(text) or gslib_header.is_gslib(text)


def read_points(path: str) -> PointTable:
    """The rows of a file under its own names.

    The values that can only mean "missing" are NaN. -9, -99 and -999 stay, as they may be real.
    """
    header, columns = _read(path)
    names = cell_order.distinct_names(header.names, taken=())
    rows = range(1, len(columns[0]) + 1)
    return PointTable(pd.DataFrame(dict(zip(names, columns, strict=True)), rows, copy=False))


def read(path: str, request: ReadRequest) -> xr.Dataset:
    header, columns = _read(path)
    geometry, rows = header.geometry, len(columns[0])
    table = dict(zip(cell_order.distinct_names(header.names, taken=()), columns, strict=True))
    axes = _coordinates(header, table)
    if '{"geopool"' not in header.title:
        for name, values in table.items():
            if name not in (axes or {}).values():
                _mask_unestimated(values, name, path)
    if petrel.index_columns(table) and (axes or geometry is None or geometry.guessed):
        return petrel.read(table, axes, path, request)
    if axes:
        return from_rows.from_table(table, axes, path, request, positive="up")
    if geometry and geometry.guessed and _is_overruled(geometry, rows, request.grid):
        geometry = None
    noted = metadata.parse(header.title, path)
    grid = _grid(
        geometry, rows, path, request.grid_for(geometry.counts) if geometry else request.grid
    )
    _check_rows(rows, grid, geometry, path)
    if geometry:
        columns = [_unsorted(column, geometry) for column in columns]
    variables = noted.variables(header.names)
    return noted.georeferenced(
        cell_order.on_grid(grid, dict(zip(variables, columns, strict=True)), variables)
    )


def _read(path: str) -> tuple[Header, list[Values]]:
    geone = gslib_header.is_geone(decode(first_bytes(path), path))
    with open_lines(path) as lines:
        header = gslib_header.read_geone(lines) if geone else gslib_header.read_gslib(lines)
        if header.geometry and (not header.geometry.guessed or min(header.geometry.counts) >= 1):
            check_cell_counts(header.geometry.counts, path)
        columns = read_columns(lines, len(header.names))
    if not len(columns[0]):
        raise InputError(f"{path} has a header but no values. Copy or export it again.")
    for column in columns:
        for start in range(0, len(column), 2**18):
            part = column[start : start + 2**18]
            part[(part == NO_DATA) | (part == _MPSLIB_NO_DATA) | (np.abs(part) >= 1e21)] = np.nan
    return header, columns


def _mask_unestimated(values: Values, name: str, path: str) -> None:
    """Put NaN for each mark, unless real values come halfway to it."""
    if not np.fmin.reduce(values) < -9.99:
        return
    # Single precision, printed in full, gives -9.99989986.
    marked = {mark: (values > mark - 1e-6) & (values < mark + 1e-6) for mark in _UNESTIMATED}
    real = ~np.logical_or.reduce([*marked.values(), np.isin(values, LIKELY_MISSING)])
    lowest = np.fmin.reduce(values, where=real, initial=np.inf)
    for mark, cells in marked.items():
        if lowest > mark / 2:
            values[cells] = np.nan
        elif lowest > mark and cells.any():
            warn(
                f"{path}: {name!r} is {mark:g} in {cells.sum()} cells, which is GSLIB's mark for "
                f"a cell that was not estimated. It was kept, as other values reach {lowest:g}. ",
                hint("If those cells are missing, pass {nodata}.", nodata=mark),
            )


def _coordinates(header: Header, table: dict[str, Values]) -> dict[str, str] | None:
    """The columns that place the rows, if it is columns that do."""
    if len(header.coordinates) > 1 and set(header.coordinates) <= set(table):
        return dict(zip("xyz", header.coordinates, strict=False))
    axes = from_rows.named_axes(list(table))
    if header.geometry is None or header.geometry.guessed:
        return axes or from_rows.unnamed_axes(table)
    # Facies may be called x and y. Coordinates do not stay between 0 and 1 with a grid to fill.
    return axes if axes and not from_rows.are_fractions(table, axes) else None


def _is_overruled(geometry: Geometry, rows: int, grid: xr.Dataset | None) -> bool:
    """Whether counts from free text give way to the caller's grid, which fits where they do not."""
    cells = math.prod(geometry.counts)
    if grid is None or not cells:
        return not cells
    return rows != cells and rows % math.prod(cell_order.counts_of(grid)) == 0


def _grid(geometry: Geometry | None, rows: int, path: str, grid: xr.Dataset | None) -> xr.Dataset:
    if geometry is None and grid is None:
        raise InputError(
            f"{path} has {rows} rows, but does not say how they form a grid. ",
            cell_order.ASK_FOR_GRID,
        )
    if geometry is None:
        assert grid is not None
        counts = cell_order.counts_of(grid)
        is_map = rows == counts[0] * counts[1]
        return cell_order.geometry_from_counts(
            (*counts[:2], 1) if is_map else counts, grid, path, "up"
        )
    if geometry.sizes is None:
        return cell_order.geometry_from_counts(geometry.counts, grid, path, "up")
    return cell_order.geometry_from_header(geometry.counts, geometry.sizes, geometry.first, path)


def _check_rows(rows: int, grid: xr.Dataset, geometry: Geometry | None, path: str) -> None:
    counts = cell_order.counts_of(grid)
    cells, stated = math.prod(counts), geometry.realizations if geometry else None
    if rows % cells or (stated and rows != cells * stated):
        times = f" for each of {stated:g} realizations" if stated and stated != 1 else ""
        advice = (
            hint("Check {grid} against the rows.") if geometry is None else "Is the file cut short?"
        )
        raise InputError(
            f"{path}: found {rows} rows, expected {cells} ({cell_order.format_counts(counts)} "
            f"cells){times}. ",
            advice,
        )


def _unsorted(values: Values, geometry: Geometry) -> Values:
    """Bring values from geone's order of filling into GSLIB's."""
    if geometry.sorting == "+X+Y+Z":
        return values
    axes, signs = geometry.sorting[:0:-2], geometry.sorting[-2::-2]
    stack = values.reshape(-1, *(int(geometry.counts["XYZ".index(axis)]) for axis in axes))
    stack = np.flip(stack, tuple(1 + at for at, sign in enumerate(signs) if sign == "-"))
    return stack.transpose(0, *(1 + axes.index(axis) for axis in "ZYX")).ravel()


def write(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    grid = flatten.arrange_cells(dataset, options.target, "up", realizations=True)
    arrays = list(grid.data_vars.values())
    names = [_written_name(str(array.name)) for array in arrays]
    title = f"{_geometry(grid, options.target)} {metadata.compose(grid, names)}".rstrip()
    digits = [flatten.digits(array) for array in arrays]
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\n".join([title, str(len(names)), *names, ""]))
        for columns in zip(*(flatten.slabs(array.variable) for array in arrays), strict=True):
            file.write(format_rows([_filled(column) for column in columns], digits))


def _filled(values: Any) -> Any:
    return np.where(np.isfinite(values), values.astype(np.float64), NO_DATA)


def _written_name(name: str) -> str:
    """A name that stays on its line, and that no reader takes for numbers or for a coordinate."""
    text = gslib_header.cell(" ".join(name.split()).replace('"', "'")) or "_"
    text = "".join(letter if letter.isprintable() else "_" for letter in text)
    numeric = gslib_header.leading_numbers(text) or is_value(text)
    return f"var_{text}" if numeric or from_rows.is_coordinate(text) else text


def _geometry(grid: xr.Dataset, target: str) -> str:
    """``nx ny nz sx sy sz ox oy oz``, or only the counts of a grid that is not a regular one."""
    counts = " ".join(str(count) for count in cell_order.counts_of(grid))
    axes = flatten.regular_axes(grid)
    if axes is None:
        flatten.warn_if_uneven(grid, target)
        return counts
    terms = [size for _, size, _ in axes] + [first - size / 2 for first, size, _ in axes]
    return f"{counts} {' '.join(f'{term:.15g}' for term in terms)}"


GSLIB = Format(
    name="GSLIB",
    suffixes=(".gslib", ".dat", ".out", ".sgems", ".geoeas"),
    recognizes=recognizes,
    read=read,
    read_points=read_points,
    write=write,
)
