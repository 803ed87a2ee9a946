"""The sections of a LAS file of version 1.2, 2.0 or 3.0, as text.

lasio reads these too, but it guesses the width of a row from the lines, so it misreads some wrapped
and comma-separated files, and it names no line at fault.
"""

import csv
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geopool._errors import InputError
from geopool._io.text.charset import read_text
from geopool._io.text.locale_numbers import is_number
from geopool._types import PathLike

#: The lines of a section, by their numbers in the file.
Lines = dict[int, str]

# What the title of each section starts with. LAS 3 has others, such as ~Core_Data and ~Tops_Data.
_TITLES = {
    "version": r"v",
    "well": r"w",
    "curves": r"log_definition|c(u|\b)",
    "parameters": r"log_parameter|p(ar|\b)",
    "data": r"log_data|asc|a(?!\w*_(data|definition|parameter))",
}
_ITEM = re.compile(r"([^.:]*)(?:\.([^\s:]*)|:)(.*)")
_WORD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")
_DELIMITERS = {"COMMA": ",", "TAB": "\t"}


@dataclass(frozen=True)
class Item:
    """A line ``MNEMONIC.UNIT VALUE : DESCRIPTION``."""

    line: int
    mnemonic: str
    unit: str
    value: str
    description: str


@dataclass(frozen=True)
class Sections:
    """What a file says of its log."""

    #: The items of ~Version, ~Well and ~Parameter that have a value, by mnemonic.
    items: dict[str, Item]
    #: By the name of each column of `cells`.
    curves: dict[str, Item]
    #: Indexed by the line on which each row starts.
    cells: pd.DataFrame


def read_sections(path: PathLike) -> Sections:
    """Split a file into its header items, its curves and its values."""
    sections = _sections(read_text(path), path)
    items = _header(sections)
    curves = _curves(sections["curves"], path)
    if not curves or not sections["data"]:
        raise InputError(f"{path} has no curves, or no data below ~A. Export the well again.")
    said = {name: item.value.upper() for name, item in items.items()}
    delimiter = _DELIMITERS.get(said.get("DLM", ""))
    read = _wrapped_rows if said.get("WRAP", "").startswith("Y") else _rows
    numbers, rows = read(sections["data"], len(curves), delimiter, path)
    cells = pd.DataFrame(rows, index=numbers, columns=list(curves), dtype=object)
    return Sections(items, curves, cells)


def _sections(text: str, path: PathLike) -> dict[str, Lines]:
    sections: dict[str, Lines] = {name: {} for name in _TITLES}
    current: Lines = {}
    for number, line in enumerate(text.split("\n"), start=1):
        bare = line.strip()
        if bare.startswith("~"):
            title = bare[1:].lstrip().lower()
            name = next((name for name, start in _TITLES.items() if re.match(start, title)), "")
            current = sections.get(name, {})
            if current and name in ("curves", "data"):
                raise InputError(
                    f"{path}, line {number}: a second log starts at {bare[:30]!r}. "
                    "Export each log to a file of its own."
                )
        elif bare and not bare.startswith("#"):
            current[number] = line
    return sections


def _item(number: int, line: str) -> Item | None:
    if not (found := _ITEM.fullmatch(line.strip())):
        return None
    mnemonic, unit, rest = found.groups("")
    # A colon within a value, as in a time or an angle, has no blank beside it.
    colon = re.search(r"(?<!\S):|:(?!\S)", rest) or re.search(r":(?=[^:]*$)", rest)
    value, description = (rest[: colon.start()], rest[colon.end() :]) if colon else (rest, "")
    # LAS 3 puts a {format} and | associations last.
    description = re.sub(r"\{[^{}]*\}|\|.*", "", description)
    return Item(number, mnemonic.strip().upper(), unit, value.strip(), description.strip())


def _items(lines: Lines) -> list[Item]:
    return [item for number, line in lines.items() if (item := _item(number, line))]


def _header(sections: dict[str, Lines]) -> dict[str, Item]:
    version, well, parameters = (_items(sections[s]) for s in ("version", "well", "parameters"))
    if any(item.mnemonic == "VERS" and item.value.startswith("1") for item in version):
        well = [_from_version_1(item) for item in well]
    items: dict[str, Item] = {}
    for item in [*version, *well, *parameters]:
        if item.value:
            items.setdefault(item.mnemonic, item)
        elif is_number(item.unit):  # NULL.-999.25
            items.setdefault(item.mnemonic, replace(item, unit="", value=item.unit))
    return items


def _from_version_1(item: Item) -> Item:
    """LAS 1.2 has the values of ~Well after the colon, but for the numbers of the index."""
    if item.mnemonic in ("STRT", "STOP", "STEP", "NULL") or is_number(item.value):
        return item
    return replace(item, value=item.description, description=item.value)


def _curves(lines: Lines, path: PathLike) -> dict[str, Item]:
    """Curves of one mnemonic are numbered: ``GR:1``, ``GR:2``."""
    named: dict[str, list[Item]] = {}
    for number, line in lines.items():
        if (item := _item(number, line)) is None:
            raise InputError(
                f"{path}, line {number}: expected a curve such as 'DEPT.m : depth', and found "
                f"{line.strip()[:40]!r}. Correct the line, or put # before it."
            )
        named.setdefault(item.mnemonic or "UNKNOWN", []).append(item)
    curves = {
        f"{name}:{count}" if len(items) > 1 else name: item
        for name, items in named.items()
        for count, item in enumerate(items, start=1)
    }
    return dict(sorted(curves.items(), key=lambda curve: curve[1].line))


def _split(line: str, delimiter: str | None) -> list[str]:
    quoted = '"' in line or "'" in line
    if delimiter is None or delimiter not in line:
        return ["".join(word) for word in _WORD.findall(line)] if quoted else line.split()
    if quoted and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _rows(
    lines: Lines, width: int, declared: str | None, path: PathLike
) -> tuple[list[int], list[list[str]]]:
    """One row to a line. A delimiter that is not declared must fit every line."""
    if declared is None and all(", " in line for line in lines.values()):
        delimiters: tuple[str | None, ...] = (",", None, "\t")
    else:
        delimiters = (",",) if declared == "," else (declared, None, "\t", ",")
    faults = []
    for delimiter in dict.fromkeys(delimiters):
        rows = []
        for number, line in lines.items():
            rows.append(_split(line, delimiter))
            if len(rows[-1]) != width:
                faults.append((number, len(rows[-1])))
                break
        else:
            return list(lines), rows
    number, count = max(faults, key=lambda fault: fault[0])
    raise InputError(
        f"{path}, line {number}: {count} values, but there are {width} curves. "
        "Export the well again."
    )


def _wrapped_rows(
    lines: Lines, width: int, delimiter: str | None, path: PathLike
) -> tuple[list[int], list[list[str]]]:
    """Rows over any lines. A lost value shifts all that follow, which the index then shows."""
    split = [_split(line, delimiter) for line in lines.values()]
    values = [value for line in split for value in line]
    starts: list[int] = np.repeat(list(lines), list(map(len, split)))[::width].tolist()
    index = pd.Series(values[::width]).str.replace(",", ".")
    steps = np.sign(np.diff(pd.to_numeric(index, errors="coerce").to_numpy(float)))
    moves = np.flatnonzero(np.abs(steps) == 1)
    turns = moves[steps[moves] != steps[moves[:1]]]
    if turns.size or len(values) % width:
        raise InputError(
            f"{path}, line {starts[turns[0] + 1] if turns.size else starts[-1]}: the wrapped "
            f"values do not make rows of {width} curves in order of depth. A value is missing or "
            "extra here or above. Export the well again."
        )
    rows = [values[at : at + width] for at in range(0, len(values), width)]
    return starts if len(set(starts)) == len(starts) else list(range(1, len(rows) + 1)), rows
