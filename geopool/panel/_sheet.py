"""A panel's table, from memory or from a file, whose errors name the row."""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geopool._cubes import facies
from geopool._errors import InputError, join_words, warn
from geopool._io.text import tables
from geopool._io.text.locale_numbers import parse_numbers
from geopool._types import Label, PathLike

Floats: TypeAlias = NDArray[np.float64]
Codes: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Table: TypeAlias = pd.DataFrame | PathLike
# A Mapping's key type is invariant: with Label, a dict[str, float] would not pass.
ByName: TypeAlias = pd.Series | Mapping[Any, float]
Lookup: TypeAlias = Table | ByName

_SYNONYMS = {"expert": "judge", "realisation": "realization"}
_HEADINGS = re.compile(
    "claim|judge|round|lower|best|upper|words|quiz_score|prior_logit|outcome"
    "|event|probability|weight|item|level|value|scale|realization"
)
_PERCENT = "%|percent|per cent|pct"
_UNIT = f"(?:in )?(?:{_PERCENT}|fractions?|0[-–]1)"
_WITH_UNIT = re.compile(rf"(.*?)[\s_,/]*[(\[]?({_UNIT}|-(?=[)\]]))[)\]]?")


def key(name: object) -> Label:
    """A name normalized for matching: case, blanks and 1 or 1.0 do not count."""
    return facies.key(" ".join(unicodedata.normalize("NFKC", str(name)).split()))


def _tidy(name: object) -> object:
    return unicodedata.normalize("NFC", name.strip()) if isinstance(name, str) else name


def _heading(name: object) -> str:
    return _split(name)[0]


def _split(name: object) -> tuple[str, str]:
    """A heading, and the unit of probability that follows it, as in ``best (%)``."""
    text = str(name).strip().casefold()
    found = _WITH_UNIT.fullmatch(text[:100])
    if found and _HEADINGS.fullmatch(_plain(found[1])):
        return _plain(found[1]), found[2]
    return _plain(text), ""


def _plain(text: str) -> str:
    plain = re.sub(r"[\s_-]+", "_", text)
    return _SYNONYMS.get(plain, plain)


def _without_unit_row(table: pd.DataFrame) -> pd.DataFrame:
    """Move a first row that holds only units into the headings."""
    units = [cell.casefold().strip("()[]-") for cell in _text(table.iloc[0])] if len(table) else []
    if not any(units) or not all(re.fullmatch(_UNIT, unit) for unit in units if unit):
        return table
    names = [
        f"{name} ({unit})" if unit and _is_heading(name) and not _split(name)[1] else name
        for name, unit in zip(table.columns, units, strict=True)
    ]
    return table.iloc[1:].set_axis(names, axis=1)


def _is_heading(cell: str) -> bool:
    return bool(_HEADINGS.fullmatch(_heading(cell)))


@dataclass(frozen=True)
class Names:
    """A column of names: the distinct ones, as first spelled, and which one each row has."""

    index: pd.Index
    codes: Codes

    def __len__(self) -> int:
        return len(self.index)

    def of(self, row: int) -> object:
        """The name in a row."""
        return self.index[self.codes[row]]

    def among(self, names: pd.Index) -> Codes:
        """For each row, the position of its name among `names`, or -1."""
        position = {key(name): at for at, name in enumerate(names)}
        found = np.array([position.get(key(name), -1) for name in self.index], dtype=np.intp)
        return found[self.codes]

    def only(self, rows: Flags) -> "Names":
        """The names of some rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Names(self.index[used], codes)

    def sorted(self) -> "Names":
        """The same, with whole numbers in order and then text."""
        keys = [(isinstance(kept, str), kept) for kept in map(key, self.index)]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=np.intp)
        return Names(self.index[order], np.argsort(order)[self.codes])


@dataclass(frozen=True)
class Sheet:
    """A table, and what messages call it."""

    frame: pd.DataFrame
    title: str

    @classmethod
    def of(cls, table: Table, title: str, *, may_be_empty: bool = False) -> "Sheet":
        """Take a DataFrame as it is, or read a file."""
        if isinstance(table, str | os.PathLike):
            table, title = tables.read_table(table, expected=_is_heading), os.fspath(table)
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"{title} must be a DataFrame or the path of a table, not {type(table).__name__}."
            )
        table = _without_unit_row(table)
        if not len(table) and not may_be_empty:
            raise InputError(f"{title} has no rows.")
        if any(name is not None and name not in table.columns for name in table.index.names):
            levels = table.index.to_frame(index=False).set_axis(table.index)
            table = pd.concat([levels, table], axis=1)
        return cls(table, title)

    @classmethod
    def of_lookup(cls, lookup: Lookup, title: str, name: str, value: str) -> "Sheet":
        """Take a table with the columns `name` and `value`, or a mapping of one to the other."""
        if isinstance(lookup, pd.Series | Mapping):
            lookup = pd.DataFrame(list(lookup.items()), columns=[name, value])
        return cls.of(lookup, title, may_be_empty=True)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def headings(self) -> list[str]:
        """The names of the columns, in lower case."""
        return [_heading(name) for name in self.frame.columns]

    def has(self, *columns: str) -> bool:
        """Whether all these columns are there."""
        return {_heading(column) for column in columns} <= set(self.headings)

    def require(self, *columns: str, user: str = "the table") -> None:
        """Refuse a table that lacks one of these columns."""
        if missing := [column for column in columns if not self.has(column)]:
            raise InputError(
                f"{self.title} has no column {' or '.join(map(repr, missing))}: {user} needs "
                f"{join_words(columns)}. Its columns are {join_words(self.frame.columns, 20)}."
            )

    def cells(self, column: str) -> pd.Series:
        """A column as it stands."""
        self.require(column)
        if self.headings.count(_heading(column)) > 1:
            raise InputError(f"{self.title} has two columns for {column!r}. Remove one.")
        return self.frame.iloc[:, self.headings.index(_heading(column))]

    def row(self, at: int) -> str:
        """How a message points at a row: by its number in the file, or its label in the index."""
        index = self.frame.index
        return f"row {index[at]}" if index.is_unique else f"the row at position {at}"

    def error(self, at: int, cause: str) -> InputError:
        """The error for one row."""
        return InputError(f"{self.title}, {self.row(at)}: {cause}")

    def refuse(self, bad: Flags | np.bool_, cause: str | Callable[[int], str]) -> None:
        """Raise the error for the first bad row, if there is one."""
        if bad.any():
            at, others = int(bad.argmax()), int(bad.sum()) - 1
            rows = "rows" if others > 1 else "row"
            more = f" The same goes for {others} more {rows}." if others else ""
            raise self.error(at, (cause if isinstance(cause, str) else cause(at)) + more)

    def refuse_repeats(self, **columns: Names) -> None:
        """Refuse two rows that agree in all these columns."""
        joint = np.zeros(len(self), dtype=np.int64)
        for names in columns.values():
            joint = joint * len(names) + names.codes

        def cause(at: int) -> str:
            shared = ", ".join(f"{what} {names.of(at)}" for what, names in columns.items())
            first = self.row(int((joint == joint[at]).argmax()))
            return f"a duplicate of {first} ({shared}). Keep one of them."

        self.refuse(pd.Index(joint).duplicated(), cause)

    def names(self, column: str) -> Names:
        """A column of names, in the order in which they first appear."""
        codes, spellings = pd.factorize(self.cells(column))
        keys = np.array([key(spelling) for spelling in spellings], dtype=object)
        # factorize gives an empty cell the code -1, which picks the appended True.
        self.refuse(np.append(keys == "", True)[codes], f"the {column} is missing.")
        merged = pd.factorize(keys)[0]
        firsts = spellings[np.unique(merged, return_index=True)[1]]
        kept = [_tidy(name) for name in firsts]
        texts = {kept_key for kept_key in keys if isinstance(kept_key, str)}
        if twins := sorted(t for t in texts if t[-1] in ".,;:" and t[:-1].rstrip() in texts):
            warn(
                f"{self.title}: {join_words(map(repr, twins))} in column {column!r} also occurs "
                "without its punctuation. The two count as different names."
            )
        return Names(pd.Index(kept, name=column, tupleize_cols=False), merged[codes])

    def numbers(self, column: str) -> Floats:
        """A column of finite numbers, with NaN for an empty cell."""
        return self._parse(self.cells(column), column)

    def amounts(self, column: str, *, needed: Flags | bool = True) -> Floats:
        """A column of numbers that are 0 or more. Where none is needed, an empty cell is 0."""
        values = self.numbers(column)
        self.refuse(np.isnan(values) & needed, f"{column} is missing.")
        self.refuse(values < 0, lambda at: f"{column} is {values[at]:g}, and cannot be negative.")
        return np.nan_to_num(values)

    def percentages(self, column: str) -> tuple[Floats, Flags]:
        """A column's numbers, and which of them are in percent by their sign or their heading."""
        cells = self.cells(column)
        values, signed = self._signed(cells, column)
        unit = _split(cells.name)[1]
        if re.search(_PERCENT, unit):
            return values, ~np.isnan(values)
        if unit:
            self.refuse(
                (values > 1) & ~signed,
                lambda at: (
                    f"{column} is {values[at]:g}, but its unit is that of a fraction. "
                    f"Correct it, or name the column '{column} (%)'."
                ),
            )
        return values, signed

    def _signed(self, cells: pd.Series, column: str) -> tuple[Floats, Flags]:
        if pd.api.types.is_numeric_dtype(cells):
            return self._parse(cells, column), np.zeros(len(cells), dtype=bool)
        text = _text(cells)
        bare = text.str.replace(r"(?<=\d)\s*%$", "", regex=True)
        return self._parse(bare, column), (bare != text).to_numpy(dtype=bool)

    def _parse(self, cells: pd.Series, column: str) -> Floats:
        if pd.api.types.is_numeric_dtype(cells):
            values: Floats = cells.to_numpy(dtype=float, na_value=np.nan)
            if cells.dtype == np.float32:
                # Widening would turn 0.35 into 0.3499999940, which GranWAgg takes for precision.
                values = cells.to_numpy().astype(str).astype(float)
        else:
            # The other columns go along, as they may settle what a comma in this one means.
            table = self.frame.copy(deep=False)
            table[cells.name] = _text(cells)
            values = np.asarray(parse_numbers(table, cells.name, self.title), dtype=float)
        self.refuse(np.isinf(values), f"{column} is infinite.")
        return values


def _text(cells: pd.Series) -> pd.Series:
    return cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
