"""RMS text wells: full or blocked, one or several to a file.

xtgeo reads these too, but it fills a short row with missing values and names no line at fault.
"""

import math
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
_WORD = re.compile(r'"[^"]*"|\S+')
_CODE = re.compile("-?[0-9]{1,9}")
# No rig stands higher, in meters or in feet.
_HIGHEST_RIG = 20_000

#: The lines still to be read: the number of each, and its words with their quotes.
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
        head, logs = _header(lines, path)
        samples = _samples(lines, list(logs), path)
        samples.insert(0, "well", _name(head, samples))
        for log, (number, words) in logs.items():
            if words and words[0].upper() == "DISC":
                where = f"{path}, line {number}"
                names = _code_names(words[1:], set(samples[log].dropna()), where)
                _add_codes(codes.setdefault(log, {}), names, where)
        wells.append(samples)
    return PointTable(pd.concat(wells), directions={"z": "down"}, codes=codes)


def _words(line: str) -> list[str]:
    return _WORD.findall(line) if '"' in line else line.split()


def _unquoted(words: list[str]) -> str:
    return " ".join(word.strip('"') for word in words)


def _header(lines: Lines, path: PathLike) -> tuple[list[str], dict[str, tuple[int, list[str]]]]:
    """The words of the well head, and for each log its line and the words after its name."""
    start = lines[0][0]
    count = " ".join(lines[3][1]) if len(lines) > 3 else ""
    if not re.fullmatch("[0-9]{1,9}", count) or len(lines) < 4 + int(count):
        raise InputError(
            f"{path}, line {start}: the header of this well is incomplete. It takes a line each "
            "for the version, the type, the well head and the number of logs, and one for each log."
        )
    _, _, head, _ = (lines.popleft()[1] for _ in range(4))
    logs: dict[str, tuple[int, list[str]]] = {}
    for _ in range(int(count)):
        number, (log, *rest) = lines.popleft()
        log = _unquoted([log])
        if is_number(log) or log in ("well", "x", "y", "z", *logs):
            raise InputError(
                f"{path}, line {number}: expected a new name for log {len(logs) + 1} of {count}, "
                f"and found {log!r}. Correct the header."
            )
        logs[log] = (number, rest)
    return head, logs


def _name(head: list[str], samples: pd.DataFrame) -> str:
    """The name in ``name x y [rig height]``. It may have blanks, and end in a number."""
    return _unquoted(head[: -3 if _has_height(head, samples) else -2])


def _has_height(head: list[str], samples: pd.DataFrame) -> bool:
    """Whether three numbers at the end are x, y and a height, not a name's end, x and y."""
    if len(head) < 4 or not all(map(is_number, head[-3:])):
        return False
    try:
        first, second, third = (float(word.replace(",", ".")) for word in head[-3:])
    except ValueError:
        return True
    if abs(third) > _HIGHEST_RIG:
        return False
    if len(samples):
        start = samples["x"].iloc[0], samples["y"].iloc[0]
        with_height, without = math.dist(start, (first, second)), math.dist(start, (second, third))
        # A deviated log may start far from its head, so only a clear difference tells.
        if 10 * min(with_height, without) < max(with_height, without):
            return with_height < without
    # In "Well 1 4618.5 5932.5", the 1 is whole and the position is not; 0 0 is an unknown one.
    unplaced = first != 0 and second == third == 0
    return not (head[-3].isdecimal() and (unplaced or not head[-2].isdecimal()))


def _code_names(words: list[str], logged: set[float], where: str) -> dict[int, str]:
    """The names in ``code name code name ...``, which may have blanks and numbers in them."""
    if words and not _CODE.fullmatch(words[0]):
        raise InputError(f"{where}: expected a code, and found {words[0]!r}. Correct the header.")
    whole = {at: int(word) for at, word in enumerate(words) if _CODE.fullmatch(word)}
    starts = list(range(0, len(words), 2))
    paired = all(at in whole for at in starts) and len(words) % 2 == 0
    if not paired or len({whole[at] for at in starts}) < len(starts):
        starts = _code_positions(words, whole, logged)
    codes = [whole[at] for at in starts]
    within = {code for at, code in whole.items() if at not in starts and at - 1 not in starts}
    doubts = {code for code in codes if codes.count(code) > 1} | (within & logged) - set(codes)
    if doubts:
        raise InputError(
            f"{where}: {min(doubts):.0f} may be a code or a part of a name. Give each code once, "
            'and put names in quotes, as in: 1 "Sand 2" 2 "Shale".'
        )
    return {
        whole[at]: _unquoted(words[at + 1 : end]) or str(whole[at])
        for at, end in zip(starts, [*starts[1:], len(words)], strict=False)
    }


def _code_positions(words: list[str], whole: dict[int, int], logged: set[float]) -> list[int]:
    """Of several numbers in a row, the last is the code and the others end the name before."""
    starts = [0]
    for at, code in whole.items():
        if at <= starts[-1] + 1:
            continue
        if at == len(words) - 1:  # a last code may have no name
            is_code = code in logged and code not in (whole[start] for start in starts)
        else:
            is_code = at + 1 not in whole
        if is_code or words[at - 1].endswith('"'):
            starts.append(at)
    return starts


def _add_codes(known: dict[int, str], names: dict[int, str], where: str) -> None:
    for code, text in names.items():
        if known.setdefault(code, text).casefold() != text.casefold():
            raise InputError(
                f"{where}: code {code} is {text!r} here, but {known[code]!r} in an earlier well. "
                "Export the wells with one table of codes."
            )


def _samples(lines: Lines, logs: list[str], path: PathLike) -> pd.DataFrame:
    columns = ["x", "y", "z", *logs]
    rows = {}
    while lines and not _is_version(lines[0][1]):
        number, words = lines.popleft()
        if len(words) != len(columns):
            raise InputError(
                f"{path}, line {number}: {len(words)} values, but the header promises "
                f"{len(columns)} (x, y, z and {len(logs)} logs). Export the well again."
            )
        rows[number] = [word.strip('"') for word in words]
    index = pd.Index(list(rows), dtype="int64")
    cells = pd.DataFrame(list(rows.values()), index=index, columns=columns, dtype=str)
    table = pd.DataFrame({column: parse_numbers(cells, column, path) for column in columns})
    table[logs] = table[logs].where(table[logs] != NODATA)
    return table


FORMAT = Format("RMS well", (".w", ".bw", ".rmswell"), recognizes, read_points=read_points)
