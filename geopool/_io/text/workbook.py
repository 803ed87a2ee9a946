"""The cells of an xlsx workbook, as text."""

import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from geopool._errors import InputError
from geopool._io.files.limits import MOST_RATIO, SUSPECT_SIZE
from geopool._types import PathLike

#: A row's number in its file, and its cells.
Row = tuple[int, list[str]]

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_576, 16_384, 32_767

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)["']""")
_MOST_MERGED_CELLS = 20_000_000

#: Cells merged over several rows: the first column (from 0), the first row and the last.
Merge = tuple[int, int, int]


def read_sheets(path: PathLike) -> dict[str, list[Row]]:
    """The rows that hold something, of each visible sheet.

    A merged cell gives its value to each of those rows that it spans, in its first column only.
    """
    try:
        data = Path(path).expanduser().read_bytes()
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > max(SUSPECT_SIZE, MOST_RATIO * len(data)):
            raise InputError(f"{path} unpacks to {size // 2**20} MB. Save the sheet as CSV.")
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _sheets(data, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own code through
        raise InputError(
            f"{path} is no xlsx workbook, or is damaged ({error}). Save it as .xlsx or CSV."
        ) from None


def _sheets(data: bytes, path: PathLike) -> dict[str, list[Row]]:
    cells, merges = _cells(data, results=False)
    formulas = [
        (name, number, at)
        for name, rows in cells.items()
        for number, row in rows.items()
        for at, cell in enumerate(row)
        if cell.data_type == "f"
    ]
    if formulas:
        cells, _ = _cells(data, results=True)
    for name, number, at in formulas:
        cell = cells[name][number][at]
        if cell.value is None and cell.data_type == "n":
            raise InputError(
                f"{path}, sheet {name!r}, row {number}: a formula has no stored result. Open the "
                "workbook in a spreadsheet program and save it."
            )
    texts = {
        name: [(number, [_text(cell) for cell in row]) for number, row in rows.items()]
        for name, rows in cells.items()
    }
    sheets = {name: [row for row in rows if any(row[1])] for name, rows in texts.items()}
    for name, rows in sheets.items():
        _fill_merged(rows, merges[name], f"{path}, sheet {name!r}")
    return sheets


def _fill_merged(rows: list[Row], merges: list[Merge], where: str) -> None:
    """The work grows with the rows that hold something, however far a merge reaches."""
    numbers = [number for number, _ in rows]
    done, added = (-1, 0), 0
    for column, first, last in sorted(merges):
        top = bisect_left(numbers, first)
        if (column, first) <= done:
            raise InputError(f"{where}, row {first}: merged cells overlap. Unmerge them.")
        done = (column, last)
        if numbers[top : top + 1] != [first] or not any(rows[top][1][column : column + 1]):
            continue
        for _, cells in rows[top + 1 : bisect_right(numbers, last)]:
            missing = max(column + 1 - len(cells), 0)
            if (added := added + missing) > _MOST_MERGED_CELLS:
                raise InputError(f"{where}: too many cells are merged. Save the sheet as CSV.")
            cells.extend([""] * missing)
            cells[column] = rows[top][1][column]


def _merges(sheet: Any) -> list[Merge]:
    """openpyxl gives merges only outside its read-only mode, where it makes every cell of them."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:
        found = set(_MERGE.findall(source.read()))
    return [
        (column_index_from_string(column.decode()) - 1, int(first), int(last))
        for column, first, last in found
        if int(last) > int(first)
    ]


def _cells(
    data: bytes, *, results: bool
) -> tuple[dict[str, dict[int, Sequence[Any]]], dict[str, list[Merge]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    sheets, merges = {}, {}
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs store a wrong size
            numbered = zip(range(1, MOST_ROWS + 1), sheet.iter_rows(), strict=False)
            sheets[sheet.title] = {number: row for number, row in numbered if row}
            merges[sheet.title] = _merges(sheet)
    book.close()
    return sheets, merges


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value).strip()


def write_sheet(rows: Iterable[Sequence[Any]], temporary: Path, path: PathLike) -> None:
    """Write one sheet, in which no text is a formula."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    sheet = book.active
    for number, row in enumerate(rows, start=1):
        for at, value in enumerate(row, start=1):
            is_text = isinstance(value, str)
            if is_text and (len(value) > MOST_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(value)):
                raise InputError(f"{path}: a workbook cannot hold {value[:40]!r}. Write CSV.")
            cell = sheet.cell(number, at, value)
            if is_text:
                cell.data_type = "s"
                cell.quotePrefix = value.startswith(tuple("=+-@"))
    sheet.freeze_panes = "A2"
    book.save(temporary)
