"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from geopool._errors import InputError, join_words, suggest
from geopool._types import PathLike

#: What stands for "no number", in lower case.
NO_NUMBER = frozenset(["", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "-"]) | {
    sign + word
    for sign in ("", "+", "-")
    for word in ("nan", "nan(ind)", "1.#qnan", "1.#qnan0", "1.#ind", "1.#ind00")
}

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_PERCENT = re.compile("^[%％]|[%％]$")
_GAPS = " '’\u00a0\u202f\u2009"


def _spelling(decimal: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{groups}{_GAPS}][0-9]{{3}})+"
    fraction = f"[{decimal}][0-9]"
    # "1." is Fortran's; "1," is a number and a separator.
    tail = f"{fraction}*" if decimal == "." else f"{fraction}+"
    return re.compile(rf"[+−–-]?(?:(?:{grouped}|[0-9]+)(?:{tail})?|{fraction}+){_EXPONENT}")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PYTHON = {
    decimal: str.maketrans(f"{decimal}−–dD", ".--ee", groups + _GAPS)
    for decimal, groups in (".,", ",.")
}


def is_number(text: str) -> bool:
    """Whether the text is a number, with either decimal mark."""
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def parse_numbers(table: pd.DataFrame, column: str, path: PathLike) -> "pd.Series[float]":
    """A column as floats, with NaN for blanks and ``NA``. A column of ``50%`` gives 0.5.

    Whether ``1,234`` has a decimal comma is settled by the rest of the column, then by the other
    columns. Where nothing settles it, that is an error.
    """
    if column not in table.columns:
        raise InputError(
            f"{path} has no column {column!r}.{suggest(column, table.columns)} "
            f"It has {join_words(table.columns, 30)}."
        )
    cells = table[column]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float)
    codes, distinct = pd.factorize(cells.fillna("").astype(str))
    texts = [text.strip() for text in distinct.tolist()]
    try:
        values = _values(texts, table)
    except _Unreadable as fault:
        text, reason = fault.args
        row = cells.index[np.argmax(codes == texts.index(text))]
        raise InputError(
            f"{path}, row {row}: {text[:60]!r} in column {column!r} {reason}"
        ) from None
    return pd.Series(np.asarray(values, dtype=float)[codes], index=cells.index, name=column)


class _Unreadable(Exception):
    """Holds a cell's text, and what is wrong with it."""


def _values(texts: list[str], table: pd.DataFrame) -> list[float]:
    # The usual column needs no second look, unless all of its points might group thousands.
    if "." in marks_of(texts[:100]) and not re.search(r"[^0-9eE.+-]", "".join(texts)):
        with suppress(ValueError):
            plain = [float(text or "nan") for text in texts]
            if not np.isinf(plain).any():
                return plain
    filled = [text for text in texts if text.lower() not in NO_NUMBER]
    bare = {text: _PERCENT.sub("", text, count=1).strip() for text in filled}
    signed = [text for text in filled if bare[text] != text]
    percent = bool(signed)
    readings = {text: _readings(bare[text]) for text in filled}
    own = {next(iter(found)) for found in readings.values() if len(found) == 1}
    settled: dict[bool, str | None] = {}
    values = {}
    for text, found in readings.items():
        if not found:
            raise _Unreadable(text, "is not a number. Correct it, or leave the cell empty.")
        if percent and bare[text] == text and any(found.values()):
            raise _Unreadable(
                signed[0],
                f"is not a number like {text[:60]!r}. Give all of them a percent sign, or none.",
            )
        mark: str | None = next(iter(found))
        if len(set(found.values())) > 1:
            comma = "," in text
            if comma not in settled:
                settled[comma] = _decimal_mark(comma, own, table)
            mark = settled[comma]
        if mark is None:
            raise _Unreadable(
                text,
                f"may be {min(found.values(), key=abs):g} or {max(found.values(), key=abs):g}. "
                "Save the file with decimal points and without thousands separators.",
            )
        values[text] = found[mark] / (100 if percent else 1)
    return [values.get(text, np.nan) for text in texts]


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that can read the text."""
    found = {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }
    return {mark: value for mark, value in found.items() if abs(value) != np.inf}


def marks_of(texts: Iterable[str]) -> set[str]:
    """The decimal marks that are unambiguous in some of these texts."""
    return {next(iter(found)) for found in map(_readings, texts) if len(found) == 1}


def _decimal_mark(comma: bool, own: set[str], table: pd.DataFrame) -> str | None:
    """The mark by which to read ``1,234`` (if `comma`) or ``1.234``; None if it is ambiguous."""
    if not comma and table.attrs.get("workbook"):
        return "."
    if own:
        return next(iter(own)) if len(own) == 1 else None
    others: set[str] = set()
    for _, cells in table.head(2000).items():
        texts = [text for text in set(map(str, cells)) if text.lower() not in NO_NUMBER]
        if all(map(is_number, texts)):
            others |= marks_of(texts)
    if not comma:
        return None if others == {","} else "."
    return next(iter(others)) if len(others) == 1 and not table.attrs.get("workbook") else None
