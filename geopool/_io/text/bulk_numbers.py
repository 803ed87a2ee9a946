"""Long runs of numbers in text, parsed block by block with pandas' C reader.

In a large file, a compiled scanner has the first try at each block.
A block is first taken to be plain. Only one that fails is tidied (Fortran's exponents, a
spreadsheet's separators), then searched for rare spellings, and at last walked through to name
the line.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from geopool._cubes.threads import threads
from geopool._errors import InputError, warn
from geopool._io.files.limits import MOST_CELLS, check_memory, check_packed
from geopool._io.text.charset import open_text
from geopool._io.text.spellings import ANY_NAN, ends_within_number, respell, tidy

Values = NDArray[np.float64]
Counts = NDArray[np.int64]
#: The number of its first line, and some whole lines.
Block = tuple[int, str]
T = TypeVar("T")

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
#: What ``3*``, a repeat with no value, stands for.
DEFAULTED = 1e33

_BLOCK = 2**20
#: In values: the most by which an array grows ahead of need.
_PIECE = 2**22
#: In bytes. A smaller file is parsed before numba has loaded.
_LARGE = 2**27
NANS = ("nan", "NaN", "NAN", "Nan", "-nan", "-NaN", "NA", "N/A", "#N/A", "-nan(ind)", "1.#QNAN")
_VALUE = re.compile(rf"{NUMBER}|(?i:[+-]?inf(?:inity)?)|{ANY_NAN}|NA|#?N/A")
_ONE_PER_LINE = bytes.maketrans(b" \t", b"\n\n")
#: A spreadsheet's ``#DIV/0!``, ``#N/A`` or ``#####`` is no comment.
COMMENT = re.compile(r"^[ \t]*#(?![A-ZÀ-Þ][A-Z/0]*[!?]|N/A|NV\b|##+(?:[\s,;]+[-0-9#]|$)).*", re.M)
#: A comma that cannot be one between thousands.
NOT_GROUPING = re.compile(r"(?<![0-9])0,|[0-9]{4},|,(?![0-9]{3}(?![0-9eE]))")


def is_value(word: str) -> bool:
    """Whether a word is a number, or a spelling of NaN."""
    return _VALUE.fullmatch(word) is not None


def to_float(word: str) -> float:
    """The value of a word that matches `NUMBER`."""
    return float(word.lower().replace("d", "e"))


class Lines:
    """Text that is taken a line or a block at a time, and knows the number of the next line."""

    def __init__(self, stream: TextIO, path: str, *, large: bool = False) -> None:
        self.path, self.number, self.large = path, 1, large
        self._stream, self._text, self._at = stream, "", 0
        #: Whether all was read, and the file seems to end within a number.
        self.cut = self._ends_badly = False

    def _fill(self) -> None:
        if self._at == len(self._text):
            self._text, self._at = self._stream.read(_BLOCK) + self._stream.readline(), 0
            if self._text and not self._text.endswith("\n"):
                self._ends_badly = ends_within_number(self._text)
                self._text += "\n"

    def line(self) -> str | None:
        """The next line without its end; None when the file has ended."""
        self._fill()
        if not self._text:
            return None
        return self._take(self._text.index("\n", self._at) + 1)[:-1]

    def block(self) -> str:
        """The next lines, about a megabyte of them; empty when the file has ended."""
        self._fill()
        return self._take(len(self._text))

    def blocks(self) -> Iterator[Block]:
        """The rest of the file."""
        while True:
            first, text = self.number, self.block()
            if not text:
                self.cut = self._ends_badly
                return
            yield first, text

    def give_back(self, text: str) -> None:
        """Push back the end of the last line or block, to be read again."""
        self._at -= len(text)
        self.number -= _count_lines(text)

    def _take(self, end: int) -> str:
        text, self._at = self._text[self._at : end], end
        self.number += _count_lines(text)
        return text

    def fault(self, cause: object, number: int | None = None) -> InputError:
        """An error at a line, by default the last one taken."""
        return InputError(f"{self.path}, line {number or max(self.number - 1, 1)}: ", cause)


def _count_lines(text: str) -> int:
    if len(text) < 10_000:
        return text.count("\n")
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))


@contextmanager
def open_lines(path: str) -> Iterator[Lines]:
    """The lines of a text file, however it is packed and encoded."""
    with open_text(path) as stream:
        file = Path(path).expanduser()
        check_packed(str(file))
        yield (lines := Lines(stream, path, large=file.stat().st_size >= _LARGE))
    if lines.cut:
        warn(
            f"{path} may be cut short: its last number has fewer digits than those above it, and "
            "no line end. Copy the file again, or end the line if the number is whole."
        )


def parse_ahead(work: Callable[[str], T], blocks: Iterable[Block]) -> Iterator[tuple[int, str, T]]:
    """Each block with the result of `work`, in order, while threads work on the next few."""
    count = min(threads(), 4)
    pending: deque[tuple[int, str, Future[T]]] = deque()
    with ThreadPoolExecutor(count) as pool:
        for first, text in blocks:
            pending.append((first, text, pool.submit(work, text)))
            if len(pending) > count:
                first, text, future = pending.popleft()
                yield first, text, future.result()
        for first, text, future in pending:
            yield first, text, future.result()


class GrowingArray:
    """An array that grows as values are read, so a wrong header cannot cause a huge allocation."""

    def __init__(self, dtype: DTypeLike = np.float64) -> None:
        self.dtype = np.dtype(dtype)
        self._pieces: list[NDArray[Any]] = []
        # The room is what the last piece has left.
        self._length = self._room = 0

    def __len__(self) -> int:
        return self._length

    def extend(self, values: NDArray[Any]) -> None:
        values = values.reshape(-1)
        while len(values):
            if not self._room:
                # NumPy asks for huge pages from 4 MB up, and they fill several times as fast.
                self._room = max(len(values), min(4 * self._length, _PIECE))
                self._pieces.append(np.empty(self._room, self.dtype))
            count = min(self._room, len(values))
            with np.errstate(over="ignore"):
                self._pieces[-1][-self._room :][:count] = values[:count]
            self._length, self._room = self._length + count, self._room - count
            values = values[count:]

    def repeat(self, values: NDArray[Any], counts: Counts) -> None:
        """Extend by each value so many times, a piece at a time."""
        ends = np.cumsum(counts)
        for start in range(0, int(ends[-1]) if ends.size else 0, _BLOCK):
            first, last = np.searchsorted(ends, [start, start + _BLOCK], side="right")
            within = np.minimum(ends[first : last + 1], start + _BLOCK)
            self.extend(np.repeat(values[first : last + 1], np.diff(within, prepend=start)))

    def move_to(self, whole: NDArray[Any]) -> None:
        """Live on in an array of the same length. Each piece is freed as soon as it is copied."""
        at = 0
        while self._pieces:
            piece = self._pieces.pop(0)[: self._length - at]
            whole[at : at + len(piece)] = piece
            at += len(piece)
        self._pieces, self._room = [whole], 0

    def array(self) -> NDArray[Any]:
        if len(self._pieces) != 1 or self._room:
            self.move_to(np.empty(self._length, self.dtype))
        return self._pieces[0]


def end_to_end(columns: list[GrowingArray]) -> list[NDArray[Any]]:
    """Move columns of one length into one array, from which a cube is stacked without a copy."""
    if not columns:
        return []
    # It takes memory only as it is filled, while the columns give theirs back.
    whole = np.empty((len(columns), len(columns[0])), columns[0].dtype)
    for row, column in zip(whole, columns, strict=True):
        column.move_to(row)
    return list(whole)


def read_columns(lines: Lines, width: int) -> list[Values]:
    """The rest of the file, which must have `width` numbers in every line that is not blank."""
    columns = [GrowingArray() for _ in range(width)]
    for rows in row_blocks(lines, width):
        check_memory((len(columns[0]) + len(rows)) * width * 8, lines.path)
        for column, values in zip(columns, rows.T, strict=True):
            column.extend(values)
    return end_to_end(columns)


def row_blocks(lines: Lines, width: int) -> Iterator[Values]:
    """The rest of the file as arrays of rows."""
    decimal_comma = False

    def plain(text: str) -> Values | None:
        rows = scan_rows(text, " ", width) if lines.large else None
        return _table(text.encode(), width) if rows is None else rows

    for first, text, rows in parse_ahead(plain, lines.blocks()):
        if rows is None:
            text = COMMENT.sub("", text) if "#" in text else text
            for mend in (tidy, respell):
                mended = mend(text)
                decimal_comma = decimal_comma or _has_decimal_commas(mended, width, lines, first)
                mended = mended.replace(",", "." if decimal_comma else " ")
                if (rows := _table(mended.encode(), width)) is not None:
                    break
            else:
                raise _find_fault(mended, lines, first, width)
        yield rows


def _has_decimal_commas(text: str, width: int, lines: Lines, first: int) -> bool:
    """Whether the commas stand within numbers: a line with one is complete without splitting."""
    found = re.search(r"[0-9],[0-9]", text)
    if not found or "." in text:
        return False
    line = text[text.rfind("\n", 0, found.start()) + 1 : text.index("\n", found.end())]
    if len(line.split()) != width:
        return False
    if not NOT_GROUPING.search(text):
        raise lines.fault(
            f"the comma in {line.strip()[:60]!r} may mark decimals or thousands. Save the file "
            "with decimal points and without thousands separators.",
            first + text.count("\n", 0, found.start()),
        )
    return True


def scan_rows(text: str, separator: str, width: int) -> Values | None:
    """Rows of short decimal numbers, by the compiled scanner; None if there is anything else."""
    found = _scan(text, separator, width)
    return None if found is None else found[0].reshape(-1, width)


def _scan(text: str, separator: str = " ", width: int = 0) -> tuple[Values, Counts | None] | None:
    """The numbers and, where lines have no set width, any repeats."""
    from geopool._core.decimals import scan

    data = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
    values = np.empty(len(data) // 2 + 1 if separator == " " else len(data))
    counts = np.ones(len(values) if not width and "*" in text else 0, np.int64)
    found = scan(data, ord(separator), width, values, counts)
    if found < 0:
        return None
    # Copies, so that a caller who keeps them does not keep the spare room.
    return values[:found].copy(), counts[:found].copy() if len(counts) else None


def parse(data: bytes, **options: Any) -> Values | None:
    """The numbers in rows of one length; None if there is anything else."""
    if b"\0" in data or data.lstrip()[:1] in (b"T", b"t", b"F", b"f"):  # pandas takes True for 1
        return None
    options = {"na_values": NANS, **options}
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            header=None,
            dtype=np.float64,
            keep_default_na=False,
            quoting=csv.QUOTE_NONE,
            low_memory=False,
            **options,
        )
    except pd.errors.EmptyDataError:
        return np.empty((0, 1))
    except (ValueError, OverflowError):
        return None
    return np.asarray(frame.to_numpy(), np.float64)


def _table(data: bytes, width: int) -> Values | None:
    rows = parse(data, sep=r"\s+")
    if rows is None or not rows.size:
        return None if rows is None else np.empty((0, width))
    return rows if rows.shape[1] == width else None


def runs(blocks: Iterable[Block], lines: Lines) -> Iterator[tuple[Values, Counts | None]]:
    """The numbers in each block, however many a line has, and how often each is repeated."""

    def plain(text: str) -> tuple[Values, Counts | None] | None:
        return (_scan(text) if lines.large else None) or _runs(text)

    for first, text, found in parse_ahead(plain, blocks):
        found = found or _runs(tidy(text)) or _runs(text := respell(text))
        if found is None:
            raise _find_fault(text, lines, first, None)
        yield found


def _runs(text: str) -> tuple[Values, Counts | None] | None:
    data = text.encode().translate(_ONE_PER_LINE) + b"\n"
    if b"*" not in data:
        values = parse(data, sep="*")
        return None if values is None else (values[:, 0], None)
    for nothing in ("", *NANS):
        data = data.replace(f"*{nothing}\n".encode(), f"*{DEFAULTED}\n".encode())
    # The first row sets two columns. The second is empty where there is no repeat.
    pairs = parse(b"1*1\n" + data, sep="*", na_values=(*NANS, ""))
    if pairs is None:
        return None
    left, right = pairs[1:].T
    repeated = ~np.isnan(right)
    counts = np.where(repeated, left, 1)
    if not ((counts >= 1) & (counts <= MOST_CELLS * 8) & (counts == np.floor(counts))).all():
        return None
    return np.where(repeated, right, left), counts.astype(np.int64)


def _find_fault(text: str, lines: Lines, first: int, width: int | None) -> InputError:
    for number, line in enumerate(text.split("\n"), first):
        words = re.findall(r"[^ \t]+", line)
        if "\0" in line:
            return lines.fault("the file has zero bytes, so it is damaged. Copy it again.", number)
        for word in words:
            if cause := _explain_bad_value(word, repeats=width is None):
                return lines.fault(f"{word[:40]!r} {cause}", number)
        if words and width not in (None, len(words)):
            return lines.fault(
                f"found {len(words)} values, expected {width}. Each line must have one value for "
                "each variable. If this is the last line, the file may be cut short.",
                number,
            )
    return lines.fault("the numbers from here on cannot be read. Export the file again.", first)


def _explain_bad_value(word: str, *, repeats: bool) -> str | None:
    count, star, value = word.partition("*")
    if not (repeats and star and re.fullmatch("[0-9]+", count)):
        value = word
    elif not 1 <= float(count) <= MOST_CELLS * 8:
        return f"is an absurd repeat: the limit is {MOST_CELLS:,} cells. Check the file."
    if "," in value:
        return "is not a number. Save the file with decimal points, and blanks between the values."
    if value and not is_value(value):
        return "is not a number. Correct it, or write NaN where a value is missing."
    return None


def format_rows(
    columns: Sequence[NDArray[Any]], digits: Sequence[int], separator: str = " "
) -> str:
    """Columns of numbers as lines of text."""
    row = separator.join(f"%.{count}g" for count in digits) + "\n"
    table = np.column_stack([np.asarray(column, np.float64) for column in columns])
    return (row * len(table)) % tuple(table.ravel().tolist())
