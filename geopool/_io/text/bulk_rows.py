"""The rows of a long table, parsed block by block with pandas' C reader.

A column comes as numbers only where its text would say no more than they do. A table with anything
that this reader might take otherwise than `delimited` does is left to that module.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geopool._io.text.delimited import BLANKS
from geopool._io.text.locale_numbers import is_number, marks_of

#: For each column that may come as numbers, by position, the cells that stand for none.
Gaps = Mapping[int, Sequence[str]]

_BLOCK = 2**21
_PLAIN = r"-?(?:0|[1-9][0-9]{0,14})(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?"
_LONG = re.compile(r"(?<![0-9.])[0-9]{16}")
# From pandas 3.1 on, the default gives the nearest float, and the option is deprecated.
_EXACT: dict[str, Any] = {}
if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
    _EXACT["float_precision"] = "round_trip"


def read_body(
    text: str,
    start: int,
    separator: str,
    sample: Sequence[list[str]],
    gaps: Gaps,
    tidy: Callable[[str], str],
) -> pd.DataFrame | None:
    """The table from `start` on, whose first rows are `sample`; None unless each line is a row.

    Columns are numbered from 0. Each cell of text goes through `tidy`.
    """
    if separator == BLANKS and (
        not text.isascii() or any(c in text for c in '"\v\f\x1c\x1d\x1e\x1f')
    ):
        return None
    columns = list(zip(*sample, strict=True))
    gaps = {
        at: words
        for at, words in gaps.items()
        if all(cell in words or re.fullmatch(_PLAIN, cell) for cell in set(columns[at]))
    }
    numbers = {cell for at in gaps for cell in columns[at]}
    decimal = "," if any("," in cell for cell in numbers) else "."
    if decimal == "," and (separator == "," or marks_of(numbers) != {","}):
        return None
    # A column of numbers also shows that no row is the header again.
    while gaps:
        try:
            table, padded = _parse(text, start, separator, decimal, len(columns), gaps, tidy)
        except ValueError:
            return None
        kept = {at: gaps[at] for at in gaps if _says_all(table[at], text)}
        if kept == gaps:
            return None if padded or _has_other_rows(table, text, separator) else table
        del table
        gaps = kept
    return None


def _blocks(text: str, start: int) -> Iterator[bytes]:
    """Whole lines, without the last line end."""
    stop = len(text)
    while text[stop - 1] == "\n":
        stop -= 1
    while start < stop:
        end = text.find("\n", start + _BLOCK, stop)
        end = stop if end < 0 else end
        yield text[start:end].encode()
        start = end + 1


def _parse(
    text: str,
    start: int,
    separator: str,
    decimal: str,
    width: int,
    gaps: Gaps,
    tidy: Callable[[str], str],
) -> tuple[pd.DataFrame, int]:
    """The table, and how many of its numbers have lost a leading zero. Raises ValueError."""
    parts: dict[int, list[pd.Series[Any]]] = {at: [] for at in range(width)}
    padded = 0
    for data in _blocks(text, start):
        block = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == BLANKS else separator,
            decimal=decimal,
            header=None,
            dtype={at: object for at in parts if at not in gaps},
            na_values=dict(gaps),
            keep_default_na=False,
            skipinitialspace=b" " in data,
            low_memory=False,
            **_EXACT,
        )
        codes = np.frombuffer(data, np.uint8)
        if block.shape != (np.count_nonzero(codes == ord("\n")) + 1, width):
            raise ValueError("The lines are not the rows.")
        padded += _count_padded(codes, separator)
        for at, column in parts.items():
            column.append(block[at])
    columns = {}
    for at in range(width):
        columns[at] = pd.concat(parts.pop(at), ignore_index=True)
        if at not in gaps:
            columns[at], zeros = _as_text(columns[at], separator, decimal, tidy)
            padded -= zeros
    return pd.DataFrame(columns, copy=False), padded


def _count_padded(codes: NDArray[np.uint8], separator: str) -> int:
    """How many words begin as 007 does."""
    before = codes[:-2]
    opens = (before <= ord('"')) | (before == ord(separator))
    zeros = (codes[:-1] == ord("0")) & (codes[1:] - np.uint8(ord("0")) <= 9)
    return int(np.count_nonzero(zeros[1:] & opens) + np.count_nonzero(zeros[:1]))


def _as_text(
    cells: "pd.Series[str]", separator: str, decimal: str, tidy: Callable[[str], str]
) -> "tuple[pd.Series[str], int]":
    """A column of text, tidied, and its share of `_count_padded`."""
    codes, distinct = pd.factorize(cells.to_numpy())
    spelled = distinct.tolist()
    if codes.min() < 0:
        raise ValueError("A row is short.")
    words = [tidy(word.strip()) for word in spelled]
    # Such a number is read by the marks in the other columns, which are lost.
    doubtful = re.compile("[.,]" if decimal == "," else r",|\..*\.")
    if any(doubtful.search(word) and is_number(word.strip("%％ ")) for word in words):
        raise ValueError("The decimal mark is ambiguous.")
    padded = re.compile(rf'(?<![^\x00-"{re.escape(separator)}])0[0-9]')
    zeros = np.bincount(codes, minlength=len(words)) @ [len(padded.findall(w)) for w in spelled]
    return pd.Series(pd.Series(words, dtype=str).array.take(codes)), int(zeros)


def _says_all(cells: "pd.Series[Any]", text: str) -> bool:
    """Whether a column is one of numbers, with no spelling that could matter."""
    if cells.dtype.kind not in "if" or np.isinf(values := cells.to_numpy()).any():
        return False
    if (np.abs(values) >= 1e15).any() and _LONG.search(text):  # an identifier
        return False
    if cells.dtype.kind == "i":
        return True
    # Codes with gaps, or with a mark such as -999.25, are whole numbers in the other rows.
    fractional = values[np.abs(values - np.rint(values)) > 0]
    return len(pd.unique(fractional[:1000])) > 3 or len(pd.unique(fractional)) > 3


def _has_other_rows(table: pd.DataFrame, text: str, separator: str) -> bool:
    """Whether a row may be a comment, empty, or (between blanks) short."""

    def empty(at: int) -> "pd.Series[bool]":
        return table[at].isna() if table[at].dtype.kind in "if" else table[at] == ""

    if "#" in text and table[0].dtype.kind not in "if" and table[0].str.startswith("#").any():
        return True
    rows = empty(table.shape[1] - 1)
    if separator != BLANKS and rows.any():
        rows = np.logical_and.reduce([empty(at) for at in table.columns])
    return bool(rows.any())
