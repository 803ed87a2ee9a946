"""RMS text wells: full or blocked, one or several to a file.

xtgeo reads these too, but it fills a short row with missing values and names no line at fault.
"""

import re
from collections import deque
from pathlib import Path

import pandas as pd

from geopool._errors import InputError
from geopool._io.formats.base import Format, PointTable
from geopool._io.text.charset import read_text, start_of
from geopool._io.text.locale_numbers import is_number, parse_numbers
from geopool._types import PathLike

NODATA = -999

_VERSION = re.compile(r"1[.,]0+")
_WORD = re.compile(r'"([^"]*)"|(\S+)')

#: The lines still to be read: the number of each, and its words.
Lines = deque[tuple[int, list[str]]]


def recognizes(path: Path, head: bytes) -> bool:
    """Whether the file starts with a version, a type, a well head and a count of logs."""
    lines = [line.split() for line in start_of(head).split("\n") if line.strip()]
    return (
        len(lines) > 3
        and _is_version(lines[0])
        and not is_number(lines[1][0])
        and len(lines[2]) > 2
        and all(map(is_number, lines[2][-2:]))
        and " ".join(lines[3]).isdecimal()
    )


def _is_version(words: list[str]) -> bool:
    return len(words) == 1 and bool(_VERSION.fullmatch(words[0]))


def read_points(path: PathLike) -> PointTable:
    """The samples of every well in the file."""
    numbered = enumerate(read_text(path).split("\n"), start=1)
    lines = deque((number, _words(line)) for number, line in numbered if line.strip())
    codes: dict[str, dict[int, str]] = {}
    wells = []
    while lines:
        name, logs = _header(lines, codes, path)
        wells.append(_samples(lines, name, logs, path))
    return PointTable(pd.concat(wells), directions={"z": "down"}, codes=codes)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def _header(
    lines: Lines, codes: dict[str, dict[int, str]], path: PathLike
) -> tuple[str, list[str]]:
    start = lines[0][0]
    count = " ".join(lines[3][1]) if len(lines) > 3 else ""
    if not re.fullmatch("[0-9]{1,9}", count) or len(lines) < 4 + int(count):
        raise InputError(
            f"{path}, line {start}: the header of this well is incomplete. It takes a line each "
            "for the version, the type, the well head and the number of logs, and one for each log."
        )
    _, _, head, _ = (lines.popleft()[1] for _ in range(4))
    logs: list[str] = []
    for _ in range(int(count)):
        number, (log, *rest) = lines.popleft()
        if is_number(log) or log in ("well", "x", "y", "z", *logs):
            raise InputError(
                f"{path}, line {number}: expected a new name for log {len(logs) + 1} of {count}, "
                f"and found {log!r}. Correct the header."
            )
        logs.append(log)
        if rest and rest[0].upper() == "DISC":
            _add_codes(codes.setdefault(log, {}), rest[1:], f"{path}, line {number}")
    return _name(head), logs


def _name(head: list[str]) -> str:
    """The name in ``name x y [rig height]``. It may have blanks, and end in a number."""
    has_height = len(head) > 3 and all(map(is_number, head[-3:]))
    # In "Well 1 4618.5 5932.5", the 1 is whole and the position is not.
    if has_height and head[-3].isdecimal() and not head[-2].isdecimal():
        has_height = False
    return " ".join(head[: -3 if has_height else -2])


def _add_codes(known: dict[int, str], words: list[str], where: str) -> None:
    names: dict[int, list[str]] = {}
    name: list[str] | None = None
    for word in words:
        if name != [] and re.fullmatch("-?[0-9]{1,9}", word):
            name = names.setdefault(int(word), [])
        elif name is None:
            raise InputError(f"{where}: expected a code, and found {word!r}. Correct the header.")
        else:
            name.append(word)
    for code, parts in names.items():
        text = " ".join(parts) or str(code)
        if known.setdefault(code, text).casefold() != text.casefold():
            raise InputError(
                f"{where}: code {code} is {text!r} here, but {known[code]!r} in an earlier well. "
                "Export the wells with one table of codes."
            )


def _samples(lines: Lines, name: str, logs: list[str], path: PathLike) -> pd.DataFrame:
    columns = ["x", "y", "z", *logs]
    rows = {}
    while lines and not _is_version(lines[0][1]):
        number, words = lines.popleft()
        if len(words) != len(columns):
            raise InputError(
                f"{path}, line {number}: {len(words)} values, but the header promises "
                f"{len(columns)} (x, y, z and {len(logs)} logs). Export the well again."
            )
        rows[number] = words
    index = pd.Index(list(rows), dtype="int64")
    cells = pd.DataFrame(list(rows.values()), index=index, columns=columns, dtype=str)
    table = pd.DataFrame({column: parse_numbers(cells, column, path) for column in columns})
    table[logs] = table[logs].where(table[logs] != NODATA)
    table.insert(0, "well", name)
    return table


FORMAT = Format("RMS well", (".w", ".bw", ".rmswell"), recognizes, read_points=read_points)
