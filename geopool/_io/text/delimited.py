"""Delimited text: which separator it has, and where the header of a table is."""

import csv
import io
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterator

from geopool._errors import InputError
from geopool._io.text.locale_numbers import is_number
from geopool._io.text.workbook import Row
from geopool._types import PathLike

#: Tells whether a cell is the name of a column that the caller looks for.
Expects = Callable[[str], bool]

#: Stands for any run of blanks and tabs.
BLANKS = " "
#: In order of preference. A comma comes late, as it may be a decimal mark.
SEPARATORS = ("\t", ";", "|", ",", BLANKS)
#: How many rows are looked at to find the separator and the header.
SAMPLE = 200

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split(
    text: str, path: PathLike, expects: Expects, most: int | None = None
) -> tuple[list[Row], str]:
    """The rows that hold something, or the first `most` of a megabyte; and the separator."""
    if declared := _DECLARATION.match(text):
        text, separator = text[declared.end() - 1 :], declared[1]
    else:
        separator = find_separator(text, expects)
    if most is not None:
        return list(itertools.islice(_rows(text[: 2**20], separator), most)), separator
    return list(_rows(text, separator, path)), separator


def last_width(text: str, separator: str) -> int:
    """The number of cells in the last line."""
    return sum(len(cells) for _, cells in _rows(text[text.rfind("\n") + 1 :], separator))


def _rows(text: str, separator: str, path: PathLike | None = None) -> Iterator[Row]:
    """Split the text. Without a path this is a trial, which ends quietly at a fault."""
    if separator == BLANKS:
        for number, line in enumerate(io.StringIO(text), start=1):
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
            if any(cells):
                yield number, cells
        return
    # A quote that is never closed swallows the end mark.
    lines = itertools.chain(io.StringIO(text), ["\x00"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, cells = 1, []
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\x00"):
                break
            if any(cells := [cell.strip() for cell in cells]):
                yield number, cells
            number = reader.line_num + 1
    except (csv.Error, ValueError):
        cells = []
    if cells != ["\x00"] and path is not None:
        raise InputError(f'{path}, row {number}: a quote (") is not closed. Close or remove it.')


def find_separator(text: str, expects: Expects) -> str:
    """The separator under which the start of the text looks most like a table."""
    start = text[: 2**20]
    trials = {mark: list(itertools.islice(_rows(start, mark), SAMPLE)) for mark in SEPARATORS}
    widths = {mark: [len(cells) for _, cells in rows] or [0] for mark, rows in trials.items()}
    even = [mark for mark in SEPARATORS[:-1] if min(widths[mark]) == max(widths[mark]) > 1]
    if len(even) == 1 and not _blanks_and_commas(trials[BLANKS]):
        return even[0]
    scores = {
        mark: _score_separator(trials[mark], expects)
        for mark in SEPARATORS
        if statistics.median_high(widths[mark]) > 1
    }
    # Blanks are in all prose, so they must show more than the others.
    if BLANKS in scores:
        rivals = (
            set(scores) - {BLANKS, "\t"} - ({","} if _blanks_and_commas(trials[BLANKS]) else set())
        )
        names, values, _ = scores[BLANKS]
        if rivals or not (names or values):
            del scores[BLANKS]
    return max(scores, key=scores.__getitem__, default=",")


def _blanks_and_commas(rows: list[Row]) -> bool:
    """Whether blanks separate the cells, and every comma is within a number."""
    last = [cells for _, cells in rows[len(rows) // 2 :]]
    words = [word for cells in last for word in cells if "," in word]
    return bool(words) and all(len(cells) > 1 for cells in last) and all(map(is_number, words))


def _score_separator(rows: list[Row], expects: Expects) -> tuple[int, int, int]:
    """Counts of the names expected, of numbers, and of rows, all in rows of the usual width."""
    width = Counter(len(cells) for _, cells in rows if len(cells) > 1).most_common(1)[0][0]
    usual = [cells for _, cells in rows if len(cells) == width]
    names = max(count_expected(cells, expects) for cells in usual)
    values = sum(is_number(cell) for cells in usual for cell in cells)
    return names if names > 1 else 0, values, len(usual)


def count_expected(cells: list[str], expects: Expects) -> int:
    """How many different expected names a row has."""
    return sum(map(expects, set(cells)))


def extent(cells: list[str]) -> int:
    """The number of cells up to the last that holds something."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def find_header(rows: list[Row], expects: Expects) -> int:
    """The position of the header among the rows, below any title."""
    sample = [cells for _, cells in rows[:SAMPLE]]
    usual = statistics.median_low(extent(cells) for cells in sample[len(sample) // 2 :])
    wide = [
        at
        for at, cells in enumerate(sample)
        if extent(cells) >= usual and (sum(map(bool, cells)) > 1 or usual < 3)
    ] or [0]
    found = [count_expected(cells, expects) for cells in sample]
    if max(found) > 1:
        best = [at for at, count in enumerate(found) if count == max(found)]
        return next((at for at in best if len(sample[at]) == len(sample[-1])), best[0])
    at = next((at for at in wide if not _is_remark(sample, at)), wide[0])
    kinds = [[is_number(cell) for cell in cells] for cells in sample]
    # The first wide row is data if it is like the next, and a row of words stands above it.
    below = kinds[min(at + 1, len(kinds) - 1)]
    like_data = any(this and that for this, that in zip(kinds[at], below, strict=False))
    if at and like_data and not found[at] and not any(kinds[at - 1]):
        return at - 1 if sum(map(bool, sample[at - 1])) > 1 else at
    return at


def _is_remark(sample: list[list[str]], at: int) -> bool:
    """Whether a row is a comment with a header still to come."""
    commented = sample[at][0].startswith(("# ", "//"))
    return commented and at + 1 < len(sample) and not any(map(is_number, sample[at + 1]))
