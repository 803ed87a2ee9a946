"""Tables as people save them, in delimited text or xlsx."""

import csv
import gzip
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geopool._errors import InputError, join_words, warn
from geopool._io.files.atomic import replace_atomically
from geopool._io.text import bulk_rows, delimited, workbook
from geopool._io.text.charset import first_bytes, read_text
from geopool._io.text.delimited import BLANKS, Expects, extent
from geopool._io.text.locale_numbers import is_number
from geopool._io.text.workbook import Row
from geopool._types import PathLike

_FORMULA = re.compile(r"'*\s*[=+@-]")
_UNNAMED = re.compile(r"|Unnamed: \d+")
_ZIP = b"PK\x03\x04"
#: A text of so many characters is worth parsing in bulk.
_LONG = 2**18
_NO_NUMBER = ("", "NA", "N/A", "#N/A", "nan", "NaN", "NULL", "null", "None", "-")
_WRITTEN = {".csv": ",", ".txt": ",", ".tsv": "\t"}


def simplify(name: object) -> str:
    """A column's name without case, blanks or punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def read_table(path: PathLike, *, expected: Iterable[str] | Expects = ()) -> pd.DataFrame:
    """Read a table with a header. Every cell is text, and an empty one is ``""``.

    The index is each row's number in the file, from 1. `expected` (names, or a test of a name)
    helps to find the separator, the header and the sheet; the table need not have them all.
    """
    expects = _as_test(expected)
    return _table(*_read(path, expects), path, expects)


def _table(
    rows: list[Row], separator: str | None, path: PathLike, expects: Expects
) -> pd.DataFrame:
    at = delimited.find_header(rows, expects)
    number, header = rows[at]
    if all(is_number(cell) for cell in header if cell):
        raise InputError(f"{path} has no header: row {number} holds numbers. Name the columns.")
    body = [row for row in rows[at + 1 :] if _is_data(row[1], header, separator)]
    if separator is None and body and body[0][0] == number + 1:
        body[0] = (number + 1, _without_names(body[0][1], header))
    names = _names(header, body, separator)
    _check_widths(names, body, separator, path)
    width = max([len(names), *(len(cells) for _, cells in body)])
    table = _frame(body, width, separator)
    return _name_columns(table, names + [""] * (width - len(names)), path, expects)


def _long_table(
    text: str, path: PathLike, expects: Expects, numeric: Callable[[str], bool]
) -> pd.DataFrame | None:
    """As `_table`, with columns of numbers, if all the rows are as plain as the first."""
    rows, separator = delimited.split(text, path, expects, most=delimited.SAMPLE + 100)
    if len(rows) <= delimited.SAMPLE or not separator.isascii():
        return None
    rows = [(number, [_unguard_formula(cell) for cell in cells]) for number, cells in rows[:-1]]
    at = delimited.find_header(rows, expects)
    header, body = rows[at][1], rows[at + 1 :]
    if not body or all(is_number(cell) for cell in header if cell):
        return None
    names, first = _names(header, body, separator), body[0][0]
    if len(header) < len(names) or any(len(cells) != len(names) for _, cells in body):
        return None
    if not text.endswith("\n") and delimited.last_width(text, separator) != len(names):
        return None
    # Where a column has a role, a blank may mean "as above", which NA does not.
    gaps = {
        at: _NO_NUMBER[:1] if expects(name) else _NO_NUMBER
        for at, name in enumerate(names)
        if numeric(name) and not _UNNAMED.fullmatch(name) and not is_number(name)
    }
    start = 0
    for _ in range(first - 1):
        start = text.index("\n", start) + 1
    sample = [cells for _, cells in body]
    table = bulk_rows.read_body(text, start, separator, sample, gaps, _unguard_formula)
    if table is None:
        return None
    table.index = pd.RangeIndex(first, first + len(table))
    table = _name_columns(table, names, path, expects)
    table.attrs["from_text"] = True
    return table


def read_tables(
    path: PathLike,
    *,
    expected: Iterable[str] | Expects = (),
    numeric: Callable[[str], bool] | None = None,
) -> dict[str, pd.DataFrame]:
    """As `read_table`, with every sheet that has the expected columns of the best one, by name.

    A text file, or a single such sheet, has the name ``""``. In a long text file, the columns
    whose names pass `numeric` may come as numbers. Such a table has ``attrs["from_text"]``.
    """
    expects = _as_test(expected)
    if not _is_workbook(path):
        text = read_text(path)
        table = _long_table(text, path, expects, numeric) if numeric and len(text) > _LONG else None
        if table is None:
            table = _table(*_split(text, path, expects), path, expects)
        return {"": table}
    sheets = workbook.read_sheets(path)
    scores = _scores(sheets, expects)
    if not scores:
        raise InputError(f"{path} is empty.")
    best = max(scores, key=scores.__getitem__)
    layouts = {name: _layout(sheets[name], expects) for name in scores}
    filled = [name for name in scores if name == best or _has_body(sheets[name], expects)]
    alike = [name for name in filled if layouts[name] == layouts[best]]
    # A sheet that lacks just one of the columns may well hold a well too.
    close = [
        name
        for name in filled
        if scores[name] == scores[best]
        or len(layouts[name] & layouts[best]) >= max(len(layouts[best]) - 1, 2)
    ]
    if others := [name for name in close if name not in alike]:
        warn(
            f"{path}: the columns of {join_words(others)} differ from those of the sheet {best!r}, "
            "so they were not read. Give the sheets the same columns, or save each as a file."
        )
    tables = {
        name: _table(sheets[name], None, f"{path}, sheet {name!r}", expects) for name in alike
    }
    return tables if len(tables) > 1 else {"": tables[best]}


def _layout(rows: list[Row], expects: Expects) -> set[str]:
    """The expected names in a sheet's header, or all of them if none is expected."""
    names = [name for name in rows[delimited.find_header(rows, expects)][1] if name]
    return set(map(simplify, list(filter(expects, names)) or names))


def _has_body(rows: list[Row], expects: Expects) -> bool:
    return delimited.find_header(rows, expects) < len(rows) - 1


def _without_names(cells: list[str], header: list[str]) -> list[str]:
    """Blank what names that are merged downward have put in the row below, such as one of units."""
    return ["" if header[at : at + 1] == [cell] else cell for at, cell in enumerate(cells)]


def read_rows(path: PathLike) -> pd.DataFrame:
    """Read every row that holds something, as text, in columns numbered from 0."""
    rows, separator = _read(path, _as_test(()))
    return _frame(rows, max(extent(cells) for _, cells in rows), separator)


def _as_test(expected: Iterable[str] | Expects) -> Expects:
    if callable(expected):
        return expected
    names = {simplify(name) for name in expected} - {""}
    return lambda cell: simplify(cell) in names


def _read(path: PathLike, expects: Expects) -> tuple[list[Row], str | None]:
    """The rows and their separator, which a workbook does not have."""
    if not _is_workbook(path):
        return _split(read_text(path), path, expects)
    if rows := _best_sheet(workbook.read_sheets(path), path, expects):
        return rows, None
    raise InputError(f"{path} is empty.")


def _is_workbook(path: PathLike) -> bool:
    head = first_bytes(path, 8)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain .xlsx or CSV.")
    return head.startswith(_ZIP)


def _split(text: str, path: PathLike, expects: Expects) -> tuple[list[Row], str]:
    rows, separator = delimited.split(text, path, expects)
    if not text.endswith("\n"):
        _check_end(rows, path)
    if "'" in text:
        rows = [(number, [_unguard_formula(cell) for cell in cells]) for number, cells in rows]
    if not rows:
        raise InputError(f"{path} is empty.")
    return rows, separator


def _scores(sheets: dict[str, list[Row]], expects: Expects) -> dict[str, tuple[int, bool]]:
    """For each sheet that holds something: its expected names, and whether it ends as a table."""
    return {
        name: (
            max(delimited.count_expected(cells, expects) for _, cells in rows[: delimited.SAMPLE]),
            len(rows) > 1 and extent(rows[-1][1]) > 1,
        )
        for name, rows in sheets.items()
        if rows
    }


def _best_sheet(sheets: dict[str, list[Row]], path: PathLike, expects: Expects) -> list[Row]:
    scores = _scores(sheets, expects)
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        warn(
            f"{path}: only the sheet {best[0]!r} was read, not {join_words(best[1:])}. To use "
            "another, save it as a file of its own."
        )
    return sheets[best[0]] if best else []


def _check_end(rows: list[Row], path: PathLike) -> None:
    widths = [len(cells) for _, cells in rows[-20:]]
    if len(widths) > 2 and 1 < widths[-1] < min(widths[:-1]):
        raise InputError(
            f"{path} ends within row {rows[-1][0]}, after {widths[-1]} of {widths[-2]} cells. "
            "It seems cut short: copy it again, or complete the row."
        )


def _is_data(cells: list[str], header: list[str], separator: str | None) -> bool:
    """Whether a row is neither the header again nor a comment. A well may be called ``#1``."""
    if cells[0].startswith("#"):
        return (len(cells) > 1 or len(header) == 1) and (separator != BLANKS or cells[0] != "#")
    return cells != header or len(header) == 1


def _names(header: list[str], body: list[Row], separator: str | None) -> list[str]:
    names = list(header)
    if names[0] == "#" and separator == BLANKS and body and len(body[0][1]) < len(names):
        del names[0]
    names[0] = names[0].removeprefix("# ")
    # R leaves the header one short, with nothing above its row numbers.
    counted = (
        cells[0] == str(at) and len(cells) == len(names) + 1
        for at, (_, cells) in enumerate(body, 1)
    )
    if len(body) > 1 and all(counted) and any(cells[-1] for _, cells in body):
        names.insert(0, "")
    return names


def _check_widths(names: list[str], body: list[Row], separator: str | None, path: PathLike) -> None:
    if separator is None:
        return
    for number, cells in body:
        if any(cells[len(names) :]) or (separator == BLANKS and len(cells) < len(names)):
            what = "blank" if separator == BLANKS else repr(separator)
            raise InputError(
                f"{path}, row {number}: {extent(cells)} cells, but the header has {len(names)} "
                f"({join_words(names)}). Give each column a name and each row a cell for it, and "
                f"put quotes around any cell with a {what} in it."
            )


def _frame(rows: list[Row], width: int, separator: str | None) -> pd.DataFrame:
    filled = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in rows]
    index = np.array([number for number, _ in rows], dtype=np.int64)
    table = pd.DataFrame(filled, index=index, columns=range(width), dtype=str)
    if separator is None:
        table.attrs["workbook"] = True
    return table


def _name_columns(
    table: pd.DataFrame, names: list[str], path: PathLike, expects: Expects
) -> pd.DataFrame:
    """Name the columns. Of those with no name, empty ones and a leading index are dropped."""
    kept: dict[int, str] = {}
    seen: Counter[str] = Counter()
    for at, name in enumerate(names):
        if _UNNAMED.fullmatch(name):
            if table[at].str.fullmatch("" if kept else r"\d*").all():
                continue
            name = f"column {at + 1}"
        if seen[name] and expects(name):
            raise InputError(f"{path} has two columns named {name!r}. Rename or remove one.")
        unique = name
        while unique in kept.values():
            seen[name] += 1
            unique = f"{name} ({seen[name]})"
        seen[name] = seen[name] or 1
        kept[at] = unique
    return table[list(kept)].set_axis(list(kept.values()), axis=1)


def write_table(
    table: pd.DataFrame, path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """Write CSV, TSV or xlsx, by the suffix. An index of names becomes the first column.

    In text files an apostrophe goes before text that a spreadsheet would run as a formula, and
    `read_table` takes it off again. What a table of wells knows of its axes goes in the columns
    ``z_positive``, ``z_units``, ``xy_units`` and ``blocked``.
    """
    name = Path(path).name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    if suffix not in _WRITTEN and not name.endswith(".xlsx"):
        raise InputError(f"{path}: a table is written as .csv, .tsv or .xlsx. Choose one of them.")
    table = _with_everything(table)
    too_large = len(table) >= workbook.MOST_ROWS or table.shape[1] > workbook.MOST_COLUMNS
    if suffix == ".xlsx" and too_large:
        raise InputError(f"{path}: a table of shape {table.shape} does not fit a sheet. Write CSV.")
    with replace_atomically(path, overwrite=overwrite, inputs=inputs) as temporary:
        if suffix == ".xlsx":
            workbook.write_sheet(_plain_rows(table), temporary, path)
        else:
            _write_text(table, temporary, _WRITTEN[suffix], packed=name.endswith(".gz"))


def _with_everything(table: pd.DataFrame) -> pd.DataFrame:
    """Move what the index and the attributes hold into columns."""
    if "z" in table.columns and table.attrs.get("positive"):
        table = table.assign(z_positive=table.attrs["positive"])
    for name, mark in (("units", "z_units"), ("xy_units", "xy_units")):
        if "x" in table.columns and table.attrs.get(name):
            table = table.assign(**{mark: table.attrs[name]})
    if table.attrs.get("blocked"):
        table = table.assign(blocked=True)
    named = any(name is not None and name not in table.columns for name in table.index.names)
    if named or (table.index.names == [None] and table.index.dtype.kind not in "iu" and len(table)):
        return table.reset_index(allow_duplicates=True)
    return table


def _plain_rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    yield [str(name) for name in table.columns]
    columns = [
        cells.to_numpy() if cells.dtype == np.float32 else cells for _, cells in table.items()
    ]
    for row in zip(*columns, strict=True):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> str | float | None:
    if isinstance(value, np.number | np.bool_):
        # float32's 0.1 is written as 0.1, not as 0.10000000149.
        value = float(str(value)) if isinstance(value, np.float32) else value.item()
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return None
    return value if isinstance(value, int | float) and math.isfinite(value) else str(value)


def _write_text(table: pd.DataFrame, temporary: Path, separator: str, *, packed: bool) -> None:
    texts = [table.columns, *(cells for _, cells in table.items() if cells.dtype.kind == "O")]
    # Excel takes UTF-8 for the local code page unless it has the mark.
    plain = all(str(cell).isascii() for cells in texts for cell in cells)
    opener = gzip.open if packed else open
    with opener(temporary, "wt", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        for row in _plain_rows(table):
            cells = [guard_formula(cell) if isinstance(cell, str) else cell for cell in row]
            # Quotes keep a cell whole in a spreadsheet that splits at another separator.
            risky = any(isinstance(cell, str) and re.search("[;\t\r]", cell) for cell in cells)
            quoting: Any = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
            csv.writer(file, delimiter=separator, lineterminator="\n", quoting=quoting).writerow(
                cells
            )


def guard_formula(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not is_number(text) else text


def _unguard_formula(text: str) -> str:
    return text[1:].strip() if text.startswith("'") and _FORMULA.match(text) else text
