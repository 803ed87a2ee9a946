"""The values in a table of wells: facies, names, positions and logs."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geopool._cubes.facies import key, label
from geopool._errors import InputError, hint, warn
from geopool._io.text.locale_numbers import NO_NUMBER, is_number, parse_numbers
from geopool._types import PathLike

#: Missing in any column, as is anything from `HUGE` up.
NEVER_REAL = (-999.25, -997799.0, -9966699.0)
HUGE = 9.9e20
#: Missing among facies codes. A log or a position may really have these values.
NO_CODE = (-9.0, -99.0, -999.0, -9999.0, -99999.0)

_FAILED = re.compile(r"#[A-Z/0]+[!?]")

Rows = TypeVar("Rows", pd.DataFrame, "pd.Series[Any]")
#: The caller's values for "missing": numbers or words.
Nodata = Sequence[float | str]


def _without(values: "pd.Series[float]", nodata: Nodata) -> "pd.Series[float]":
    declared = [value for value in nodata if not isinstance(value, str)]
    numbers = values.to_numpy(float, na_value=np.nan)
    missing = np.isin(numbers, [*NEVER_REAL, *declared]) | (np.abs(numbers) >= HUGE)
    return values.mask(missing) if missing.any() else values


def in_rows(table: Rows, rows: "pd.Index[int]") -> Rows:
    """Some of a table's rows, which are in its order. All of them need no copy."""
    return table if len(rows) == len(table) else table.loc[rows]


def respell(cells: "pd.Series[Any]", spell: Callable[[Any], Any]) -> "pd.Series[Any]":
    """As `Series.map`, with one call for each distinct value, in order. Gaps stay."""
    distinct = pd.Series(cells.unique()).dropna().reset_index(drop=True)
    spelled = pd.Series([spell(cell) for cell in distinct], dtype=None if len(distinct) else object)
    if spelled.equals(distinct):
        return cells
    codes = pd.factorize(cells)[0]
    return pd.Series(spelled.array.take(codes, allow_fill=True), cells.index, name=cells.name)


def without_words(table: pd.DataFrame, nodata: Nodata) -> pd.DataFrame:
    """Empty the cells that hold a word declared to mean "missing"."""
    words = {value.casefold() for value in nodata if isinstance(value, str)}
    if not words:
        return table
    table = table.copy(deep=False)
    for name, cells in table.items():
        if cells.dtype.kind not in "fiu":
            table[name] = cells.map(lambda cell: "" if str(cell).casefold() in words else cell)
    return table


def holds_numbers(cells: "pd.Series[Any]") -> bool:
    """Whether a column is one of numbers, though a slip may stand among them."""
    if cells.dtype.kind in "fiu":
        return bool(cells.notna().any())
    texts = [text for text in map(str, cells.unique()[:200]) if text.lower() not in NO_NUMBER]
    return sum(map(is_number, texts)) > len(texts) / 2


def _is_numeric(cells: "pd.Series[Any]") -> bool:
    if cells.dtype.kind in "fiu":
        return True
    # Text mostly shows in the first rows.
    texts = (str(cell) for part in (cells.iloc[:100], cells) for cell in part.dropna().unique())
    return all(is_number(text) or text.lower() in NO_NUMBER for text in texts)


def facies(table: pd.DataFrame, column: str, nodata: Nodata, path: PathLike) -> "pd.Series[Any]":
    """Codes (as floats) or text, with NaN where there is none."""
    cells = table[column]
    if _is_numeric(cells):
        codes = _without(parse_numbers(table, column, path), [*NO_CODE, *nodata])
        # Among real codes, NA is a gap. Where there are none, it is a name.
        if codes.notna().any() or cells.dtype.kind in "fiu":
            return _whole(codes, column, path)
    gaps = {"", "#n/a", *(key(value) for value in (*NO_CODE, *NEVER_REAL, *nodata))}
    found = respell(cells, lambda text: None if key(text) in gaps else _tidy(label(text)))
    _check_words(found.dropna(), column, path)
    return found


def _check_words(found: "pd.Series[Any]", column: str, path: PathLike) -> None:
    """A slip among the codes would pass for one more facies."""
    distinct = found.unique()
    codes = [name for name in distinct if is_number(name)]
    words = found[~found.isin(codes)] if codes else found
    if formulas := [name for name in distinct if _FAILED.fullmatch(name)]:
        failed = found[found.isin(formulas)]
        raise InputError(
            f"{path}, row {failed.index[0]}: {failed.iloc[0]!r} in column {column!r} is a failed "
            "formula. Correct it, or leave the cell empty."
        )
    if 0 < len(words) < len(found) / 2:
        warn(
            f"{path}, row {words.index[0]}: {words.iloc[0]!r} stands among the codes in column "
            f"{column!r}, and is taken for a facies. If it means that there is none, empty those "
            "cells. In Python and in a config, nodata also takes such a word."
        )


def _whole(codes: "pd.Series[float]", column: str, path: PathLike) -> "pd.Series[float]":
    broken = codes[((codes - codes.round()).abs() > 1e-6) | (codes.abs() > 2**53)]
    if len(broken):
        raise InputError(
            f"{path}, row {broken.index[0]}: {broken.iloc[0]:g} in column {column!r} is no facies "
            "code, as codes are whole numbers. ",
            hint(
                "Correct it, declare it with {nodata:observed}, or choose another column with "
                "{columns}."
            ),
        )
    return codes.round()


def position(table: pd.DataFrame, column: str, nodata: Nodata, path: PathLike) -> "pd.Series[Any]":
    """A coordinate. A no-data value such as 0 or -9 is meant for the logs, not for this."""
    far = [value for value in nodata if not isinstance(value, str) and not -999 < value < 99999]
    return _without(parse_numbers(table, column, path), far)


def names(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Names as text, with NaN for blanks. A well numbered 2.0 in a point set is "2"."""
    if cells.dtype.kind in "fiu":
        return cells.map(lambda value: str(label(value)), na_action="ignore").astype(object)
    return respell(cells, lambda text: _tidy(text) or None)


def _tidy(name: object) -> str:
    """Names that look the same are the same, whatever their kind of blank or accent."""
    return unicodedata.normalize("NFC", str(name)).replace("\u00a0", " ")


def log(table: pd.DataFrame, column: str, nodata: Nodata, path: PathLike) -> "pd.Series[Any]":
    """Any other column: numbers if it holds nothing else, and otherwise text."""
    cells = table[column]
    if cells.dtype.kind in "fiu":
        return _without(cells, nodata)
    spellings = cells.drop_duplicates().str
    if spellings.fullmatch(r"0\d+|\d{16,}").any():  # an identifier
        return names(cells)
    try:
        values = _without(parse_numbers(table, column, path), nodata)
    except InputError:
        if _is_numeric(cells):
            raise
        return names(cells)
    is_whole = spellings.fullmatch(r"-?[0-9]+").all() and values.notna().all()
    return values.astype(np.int64) if is_whole else values
