"""Grids in delimited text or xlsx: a table with a row for each cell, or a matrix with no header."""

import re
import unicodedata
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import flag_attrs, flag_names
from geopool._errors import InputError, hint, join_words
from geopool._io.files.limits import check_memory
from geopool._io.formats.base import Format, ReadRequest, WriteOptions
from geopool._io.formats.geostat import from_rows, point_lists
from geopool._io.layout import cell_order, flatten
from geopool._io.layout.cell_order import on_axes
from geopool._io.text import tables
from geopool._io.text.bulk_numbers import (
    COMMENT,
    NANS,
    GrowingArray,
    Values,
    end_to_end,
    format_rows,
    is_value,
    open_lines,
    parse,
    parse_ahead,
    scan_rows,
)
from geopool._io.text.charset import decode, first_bytes, read_text
from geopool._io.text.column_roles import is_unit
from geopool._io.text.locale_numbers import NO_NUMBER, is_number, parse_numbers

Table = dict[str, Values]
Attrs = dict[str, dict[str, Any]]

#: Ends the name of the column that spells out the codes of another.
_NAMES = "_name"
_CELLS = re.compile(r"[\s,;|]+")


def recognizes(path: Path, head: bytes) -> bool:
    if head.startswith(b"PK\x03\x04"):
        return path.suffix.lower() == ".xlsx"
    try:
        lines = decode(head).split("\n")[:30]
    except InputError:
        return False
    if any(from_rows.named_axes(_cells(line)) for line in lines):
        return True
    if any(suffix.lower() in (".csv", ".tsv") for suffix in path.suffixes):
        return True
    widths = [len(_cells(line)) for line in lines if _cells(line) and not COMMENT.match(line)]
    return _is_matrix(lines) and len(widths) > 1 and (widths[0] == widths[1] or ";" in lines[0])


def _cells(line: str) -> list[str]:
    return [cell for cell in _CELLS.split(line.replace('"', " ")) if cell not in ("", "%")]


def _is_matrix(lines: list[str]) -> bool:
    """Whether the first line that is no comment holds numbers alone."""
    rows = (_cells(line) for line in lines if not COMMENT.match(line) and line[:4] != "sep=")
    return _are_numbers(next(filter(None, rows), []))


def _is_amount(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a percent sign."""
    return is_number(cell.strip("%％").strip())


def _are_numbers(cells: list[str]) -> bool:
    known = (is_value(cell) or _is_amount(cell) or cell.lower() in NO_NUMBER for cell in cells)
    return bool(cells) and all(known)


def read(path: str, request: ReadRequest) -> xr.Dataset:
    head = first_bytes(path)
    text = ""
    if head.startswith(b"PK\x03\x04"):
        matrix = _are_numbers(tables.read_rows(path).iloc[0].tolist())
        plain = None
    else:
        text = decode(head, path)
        matrix = _is_matrix(text.split("\n"))
        plain = _read_plain(path, matrix)
    if matrix:
        values = plain[1] if plain else _read_matrix(path)
        if not (names := point_lists.commented_names(text, values.shape[1])):
            return _matrix(values, path, request)
        plain = names, values.T
    if plain:
        table, attrs, unit_row = dict(zip(*plain, strict=True)), Attrs(), None
    else:
        table, attrs, unit_row = _read_table(path, request)
    if axes := from_rows.named_axes(list(table)):
        return from_rows.from_table(table, axes, path, request, attrs=attrs, unit_row=unit_row)
    raise InputError(
        f"{path} has no columns for x and y; it has {join_words(table, 30)}. Name two of them x "
        "and y. A matrix of values must have no header.",
        () if request.probabilities else hint(" Logs of holes are read as wells, with {collars}."),
    )


def _read_plain(path: str, matrix: bool) -> tuple[list[str], Any] | None:
    """The names and columns of a file of plain numbers, at full speed; None for any other."""
    with open_lines(path) as lines:
        first = lines.line() or ""
        separator = next((mark for mark in "\t," if mark in first), " ")
        names = first.split(None if separator == " " else separator)
        names = [name.strip() for name in names]
        if matrix and names[-1:] == [""]:
            return None
        if matrix:
            lines.give_back(first + "\n")
        elif len(set(names)) < len(names) or any(re.match("$|Unn|#|.*[\"';]", n) for n in names):
            return None
        columns = [GrowingArray() for _ in range(1 if matrix else len(names))]
        plain = partial(_plain_rows, separator, len(names), large=lines.large)
        for _, _, rows in parse_ahead(plain, lines.blocks()):
            if rows is None:
                return None
            for column, values in zip(columns, [rows.ravel()] if matrix else rows.T, strict=True):
                column.extend(values)
            check_memory(8 * len(columns) * len(columns[0]), path)
    if not len(columns[0]):
        return None
    arrays = end_to_end(columns)
    return names, arrays[0].reshape(-1, len(names)) if matrix else arrays


def _plain_rows(separator: str, width: int, text: str, *, large: bool) -> Values | None:
    if not text or text.isspace():
        return np.empty((0, width))
    if large and (rows := scan_rows(text, separator, width)) is not None:
        has_empty = np.isnan(rows[:, -1]).any() and np.isnan(rows).all(axis=1).any()
        return None if has_empty and separator != " " else rows
    if separator == " ":
        rows = parse(text.encode(), sep=r"\s+")
    else:
        rows = parse(text.encode(), sep=separator, na_values=(*NANS, ""))
        # pandas pads a short row, and a row of nothing may be a spreadsheet's leftover.
        if rows is not None and np.isnan(rows[:, -1]).any():
            padded = text.count(separator) != len(rows) * (width - 1)
            rows = None if padded or np.isnan(rows).all(axis=1).any() else rows
    return rows if rows is not None and rows.shape[1] == width else None


def _read_matrix(path: str) -> Values:
    """Any matrix. An empty cell is missing, where separators show that it is a cell."""
    cells = tables.read_rows(path)
    cells = cells[[not COMMENT.match(f"{cell} ") for cell in cells[0]]]
    if cells.empty:
        raise InputError(f"{path} has no values. Copy or export it again.")
    counts = (cells != "").sum(axis=1)
    if cells.attrs.get("workbook"):
        cells = cells.reindex(range(cells.index[0], cells.index[-1] + 1), fill_value="")
    elif ruled := _ruled_rows(path, cells.index[0], cells.index[-1]):
        cells = cells.reindex(ruled, fill_value="")
    elif counts.min() < counts.max():
        raise InputError(
            f"{path}, row {counts.idxmin()}: found {counts.min()} values, and row "
            f"{counts.idxmax()} has {counts.max()}. Write NaN where a value is missing."
        )
    cells = cells.iloc[:, : max(np.flatnonzero((cells != "").any()), default=0) + 1]
    flat = pd.DataFrame({"values": cells.to_numpy().ravel()}, cells.index.repeat(cells.shape[1]))
    flat.attrs = cells.attrs
    return np.array(parse_numbers(flat, "values", path)).reshape(cells.shape)


def _ruled_rows(path: str, first: int, last: int) -> list[int]:
    """The numbers of these rows, if they all have one number of separators."""
    lines = read_text(path).split("\n")[first - 1 : last]
    rows = {at: line for at, line in enumerate(lines, first) if line and not COMMENT.match(line)}
    mark = next((mark for mark in ";\t," if any(mark in line for line in rows.values())), " ")
    even = len({line.count(mark) for line in rows.values()}) == 1
    return list(rows) if even and mark != " " else []


def _matrix(values: Values, path: str, request: ReadRequest) -> xr.Dataset:
    grid = request.grid
    if grid is None or request.use == "last resort":
        point_lists.warn_if_points(values, path)
        return on_axes(xr.Variable(("y", "x"), values), None)
    for axes in (["y", "x"], [dim for dim in geo.axes_of(grid) if grid.sizes[dim] > 1]):
        if values.shape == tuple(grid.sizes.get(dim) for dim in axes):
            return on_axes(xr.Variable(axes, values), grid)
    if request.use == "default":
        point_lists.warn_if_points(values, path)
        return on_axes(xr.Variable(("y", "x"), values), None)
    raise InputError(
        f"{path} has {values.shape[0]} rows of {values.shape[1]} values, but the grid has "
        f"{cell_order.format_counts(cell_order.counts_of(grid))} cells. ",
        hint("A matrix has a row for each y and a column for each x. Check {grid}."),
    )


def _read_table(path: str, request: ReadRequest) -> tuple[Table, Attrs, dict[str, str]]:
    """Any table. A column of text becomes codes, in the alphabetical order of their names."""
    cells = tables.read_table(path, expected=from_rows.is_coordinate)
    axes = from_rows.named_axes(list(cells.columns))
    unit_row = {}
    if axes and len(cells) and _are_units(cells.iloc[0], axes["x"]):
        unit_row = {str(name): str(cell) for name, cell in cells.iloc[0].items()}
        cells = cells.iloc[1:]
    if cells.empty:
        raise InputError(f"{path} has a header but no values. Copy or export it again.")
    if axes:
        # Samples are refused as such, before their other columns can be faulted.
        places = {name: np.array(parse_numbers(cells, name, path)) for name in axes.values()}
        others = dict.fromkeys(cells.columns.difference(list(places)), np.zeros(len(cells)))
        from_rows.from_table(places | others, axes, path, request, unit_row=unit_row)
    table: Table = {}
    attrs: Attrs = {}
    for name in map(str, cells.columns):
        words = [word for word in cells[name].unique() if word.lower() not in NO_NUMBER]
        coded = name.removesuffix(_NAMES)
        if coded != name and coded in table and (names := _names(table[coded], cells[name])):
            attrs[coded] = flag_attrs(names)
        elif from_rows.is_coordinate(name) or not words or any(map(_is_amount, words)):
            table[name] = np.array(parse_numbers(cells, name, path))
        else:
            table[name], attrs[name] = _coded(cells[name])
    return table, attrs, unit_row


def _are_units(row: "pd.Series[str]", x: str) -> bool:
    return is_unit(row[x]) or {cell.strip("()[]") for cell in row} - {"", "-"} == {"%"}


def _coded(words: "pd.Series[str]") -> tuple[Values, dict[str, Any]]:
    """Codes for a column of names. Spellings that differ only in case are one name."""
    keys = {word: unicodedata.normalize("NFKC", word).casefold() for word in words.unique() if word}
    codes = {key: code for code, key in enumerate(sorted(set(keys.values())))}
    names = {codes[key]: word for word, key in reversed(keys.items())}
    values = words.map(keys).map(codes).to_numpy(float, copy=True)
    return values, flag_attrs(dict(sorted(names.items())))


def _names(codes: Values, words: "pd.Series[str]") -> dict[int, str]:
    """The name of each code; empty unless every code has just one."""
    pairs = pd.DataFrame({"code": codes, "word": words.to_numpy()}).dropna().drop_duplicates()
    if not pairs["code"].is_unique or (pairs["code"] % 1).any():
        return {}
    return {int(code): word for code, word in sorted(pairs.to_numpy().tolist()) if word}


def write(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    grid = flatten.arrange_cells(dataset, options.target, None)
    places = _places(grid)
    arrays = list(grid.data_vars.values())
    names = cell_order.distinct_names([" ".join(str(a.name).split()) for a in arrays], list(places))
    spelled_out = {
        name + _NAMES: (len(places) + at, {code: _cell(word) for code, word in codes.items()})
        for at, (name, array) in enumerate(zip(names, arrays, strict=True))
        if (codes := flag_names(array))
    }
    header = ",".join(map(_cell, [*places, *names, *spelled_out])) + "\n"
    plain = header.isascii() and all(str(words).isascii() for words in spelled_out.values())
    variables = [*places.values(), *(array.variable for array in arrays)]
    digits = [15] * len(places) + [flatten.digits(array) for array in arrays]
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="\n") as file:
        file.write(header)
        for columns in zip(*map(flatten.slabs, variables), strict=True):
            text = format_rows(columns, digits, ",").replace("nan", "")
            for at, words in spelled_out.values():
                rows = zip(text.split("\n"), columns[at].tolist(), strict=False)
                text = "".join(f"{row},{words.get(code, '')}\n" for row, code in rows)
            file.write(text)


def _places(grid: xr.Dataset) -> dict[str, xr.Variable]:
    """The columns that say where each cell is. One repeats z to name its direction."""
    places = {name: grid.variables.get(name, xr.Variable((), 0)) for name in "xy"}
    if "z" in grid.dims:
        places["z"] = grid["z"].variable
    if geo.is_corner_point(grid):
        places |= {name: grid[name].variable for name in geo.CORNER_POINT}
    elif "z" in grid.dims and (positive := geo.z_positive(grid)):
        places["depth" if positive == "down" else "elevation"] = places["z"]
    if turn := geo.rotation_of(grid):
        true = geo.to_world(turn, places["x"].values, places["y"].values[:, np.newaxis])
        places["easting"], places["northing"] = (xr.Variable(("y", "x"), at) for at in true)
    return {name: flatten.spread(variable, grid) for name, variable in places.items()}


def _cell(text: str) -> str:
    """Text as a cell that a spreadsheet neither splits nor runs."""
    text = tables.guard_formula(text)
    return '"{}"'.format(text.replace('"', '""')) if re.search('[,;|"\t\r\n]', text) else text


CSV = Format(name="CSV", suffixes=(".csv",), recognizes=recognizes, read=read, write=write)
