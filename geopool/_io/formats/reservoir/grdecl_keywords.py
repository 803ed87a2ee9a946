"""Scans Eclipse keyword files.

xtgeo's scanner expands a repeat before it looks at it, and cannot name the line of a fault.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from geopool._errors import InputError, hint, warn
from geopool._io.files.limits import check_cell_counts, check_memory, check_variables
from geopool._io.formats.reservoir import grdecl_words as known
from geopool._io.formats.reservoir.eclipse import size_of
from geopool._io.layout import cell_order, metadata
from geopool._io.text.bulk_numbers import (
    DEFAULTED,
    NUMBER,
    GrowingArray,
    Lines,
    open_lines,
    runs,
    to_float,
)

#: How each line of our notes begins.
NOTE = "-- note: "

KEYWORD = re.compile(r"[A-Za-z][\w+.]*(?:-[\w+.]+)*(?:-(?!-))?")
_COMMENT = re.compile("--.*")
_MOST_INCLUDED = 1000
#: In characters. A longer record of an unknown keyword is taken for a property.
_LONGEST_SETTING = 20_000
_MOST_SETTINGS = 100
_VALUE = re.compile(r"[-+.0-9]|(?:nan|inf|infinity)\b", re.IGNORECASE)
_ARRAY = re.compile(rf"\s*{KEYWORD.pattern}\s[-+*.0-9eEdD\s]+/\s*(?:$|[A-Z])")


@dataclass(frozen=True)
class Skipped:
    """A keyword that was passed over, and the fault that this is if its array is needed."""

    array: str
    fault: InputError
    #: Whether it is too unlike a property to be missed among all the properties of the file.
    is_setting: bool = False


@dataclass
class Deck:
    """What has been read of a file and those that it includes."""

    #: The caller's nx, ny and nz, for a file that gives none.
    fallback: tuple[int, ...] | None = None
    counts: tuple[int, ...] | None = None
    noted: metadata.Notes = field(default_factory=metadata.Notes)
    geometry: dict[str, Any] = field(default_factory=dict)
    properties: list[tuple[str, GrowingArray]] = field(default_factory=list)
    included: set[Path] = field(default_factory=set)
    held: int = 0
    section: str = "GRID"
    skipped: list[Skipped] = field(default_factory=list)
    #: The fault of any array that stands within the present BOX.
    box: InputError | None = None
    _places: dict[str, int] = field(default_factory=dict)

    def add(self, keyword: str, values: GrowingArray, path: str) -> None:
        """Keep a property. As in Eclipse, it replaces an earlier one, except where defaulted."""
        at = self._places.setdefault(keyword.upper(), len(self.properties))
        if at == len(self.properties):
            check_variables(at + 1, path)
            self.properties.append((keyword, values))
            return
        warn(
            f"{path}: {keyword} stands twice, and the later values replace the earlier. To read "
            "both, rename one."
        )
        later = values.array()
        given = ~np.isnan(later) & (later != DEFAULTED)
        np.copyto(self.properties[at][1].array(), later, where=given)
        self.held -= later.nbytes


def scan(path: str, counts: tuple[int, ...] | None) -> Deck:
    """Read all the keywords of a file."""
    deck = Deck(fallback=counts)
    try:
        _scan(path, deck, Path(path).resolve().parent, depth=0)
    except InputError as fault:
        # What was skipped may be the cause, as when a stray slash cuts a property short.
        doubts = (one.fault for one in deck.skipped if one.array and not one.is_setting)
        raise next(doubts, fault) from None
    return deck


def _scan(path: str, deck: Deck, home: Path, depth: int) -> None:
    with open_lines(path) as lines:
        for keyword in _keywords(lines, deck):
            word = keyword.upper()
            if word in ("END", "ENDINC"):
                return
            if word == "ENDBOX" or word in known.SECTIONS & known.ALONE:
                deck.box = None
            if word in known.EDITS | known.RESHAPING:
                _edit(word, lines, deck)
            elif word == "INCLUDE":
                _scan(_included(lines, deck, home, depth), deck, home, depth + 1)
            elif word in known.ONE_RECORD:
                _setting(word, _words(lines, word), lines, deck)
            elif word in known.MANY_RECORDS:
                while _words(lines, word):
                    pass
            elif word in ("COORD", "ZCORN", "ACTNUM"):
                if deck.box:
                    raise deck.box
                deck.geometry[word] = _values(lines, word, deck, lines.number).array()
            elif word in known.ALONE:
                deck.section = word if word in known.SECTIONS else deck.section
            else:
                _other(keyword, lines, deck)
            if deck.section in ("SUMMARY", "SCHEDULE"):
                return


def _edit(word: str, lines: Lines, deck: Deck) -> None:
    """Pass a keyword that changes arrays, and note which."""
    fault = lines.fault(
        f"{word} edits or refines the grid, which geopool does not do. Export each "
        "property with one value for every cell.",
        lines.number,
    )
    if word in known.RESHAPING:
        raise fault
    deck.skipped.append(Skipped("", fault))
    try:
        if word == "BOX":
            _words(lines, word)
            deck.box = fault
        while word != "BOX" and (record := _words(lines, word)):
            target = record[:2][-1] if word in ("COPY", "COPYREG") else record[0]
            deck.skipped.append(Skipped(target.upper(), fault))
    except InputError:
        raise fault from None


def _numeric(keyword: str, lines: Lines, deck: Deck, start: int) -> None:
    """An unknown keyword with numbers: a property if it has one for each cell."""
    word, counts = keyword.upper(), deck.counts or deck.fallback
    record, head, length = _record(lines, keyword), [], 0
    for block in record:
        head.append(block)
        if (length := length + len(block[1])) > _LONGEST_SETTING:
            break
    try:
        values = _values(lines, keyword, deck, start, itertools.chain(head, record))
    except InputError as fault:
        text = "".join(text for _, text in head)
        # A keyword on a line of its own means that a slash was lost, and the end is unknown.
        unclosed = re.search(rf"(?m)^[ \t]*{KEYWORD.pattern}[ \t\r]*\n", text)
        if length > _LONGEST_SETTING or unclosed:
            raise
        _skip_records(lines)
        cells = size_of(keyword, counts) if counts else 0
        found = _count(head) or len(text.split())
        few = found <= _MOST_SETTINGS and (2 * found < cells or "'" in text)
        deck.skipped.append(Skipped(word, fault, few and word not in known.PER_CELL))
    else:
        deck.add(keyword, values, lines.path)


def _other(keyword: str, lines: Lines, deck: Deck) -> None:
    """A property, or a keyword that is not needed. What follows it tells which."""
    word, start = keyword.upper(), lines.number
    if word in ("SKIP", "SKIP100"):
        while (line := lines.line()) is not None and line.upper().split()[:1] != ["ENDSKIP"]:
            pass
        return
    ahead = _peek(lines)
    optional = word in known.NOT_NEEDED or deck.section in known.WITH_TABLES
    if word == "TITLE":
        lines.line()
    elif _VALUE.match(ahead) and deck.box:
        deck.skipped.append(Skipped(word, deck.box))
        _skip_records(lines)
    elif _VALUE.match(ahead) and not optional:
        _numeric(keyword, lines, deck, start)
    elif _VALUE.match(ahead):
        blocks = list(_record(lines, keyword))
        counts = deck.counts or deck.fallback
        if counts and _count(blocks) == size_of(keyword, counts) and not _skip_records(lines):
            deck.add(keyword, _values(lines, keyword, deck, start, blocks), lines.path)
        _skip_records(lines)
    elif word in known.SWITCHES:
        deck.section = word if word in known.SECTIONS else deck.section
        if word in known.UNIT_SYSTEMS:
            deck.geometry.setdefault("GRIDUNIT", [known.UNIT_SYSTEMS[word]])
    elif word in known.NOT_NEEDED or not KEYWORD.fullmatch(ahead):
        _words(lines, keyword)
        _skip_records(lines)
        if not optional:
            warn(
                f"{lines.path}, line {start}: {keyword} is left out, as no numbers follow it. If "
                "it is a property, export it again."
            )


def _peek(lines: Lines) -> str:
    """The next line that says anything, left to be read; empty at the end of the file."""
    while (line := lines.line()) is not None:
        if text := _COMMENT.sub("", line).strip(" \t\r\xa0\ufeff\x1a"):
            lines.give_back(line + "\n")
            return text
    return ""


def _skip_records(lines: Lines) -> bool:
    """Pass the records up to the next keyword, and say whether there were any."""
    found = False
    while (ahead := _peek(lines)) and not KEYWORD.match(ahead):
        found = found or not ahead.startswith("/")
        while (line := lines.line()) is not None and "/" not in _COMMENT.sub("", line):
            pass
    return found


def _count(blocks: list[tuple[int, str]]) -> int | None:
    """How many numbers a record has; None if it has words."""
    if any(re.search(r"[^-+*.0-9eEdD\s]", text) for _, text in blocks):
        return None
    repeats = (re.findall(r"(?<!\S)([0-9]{1,15})\*", text) for _, text in blocks)
    more = sum(int(count) - 1 for counts in repeats for count in counts)
    return more + sum(len(text.split()) for _, text in blocks)


def _keywords(lines: Lines, deck: Deck) -> Iterator[str]:
    """Each keyword, with the lines left standing just after it."""
    note: list[str] = []
    while (line := lines.line()) is not None:
        text = line.lstrip(" \t\xa0\ufeff\x1a")
        if text.startswith(NOTE) and (note or text.startswith(NOTE + metadata.MARK)):
            note.append(text.removeprefix(NOTE).rstrip())
        if not text.strip() or text.startswith(("--", "/")):
            continue
        if note and not deck.properties:
            deck.noted, note = metadata.parse("".join(note), lines.path), []
            if deck.noted.counts and not deck.counts:
                deck.counts = check_cell_counts(deck.noted.counts, lines.path)
        found = KEYWORD.match(text)
        if not found:
            raise lines.fault(
                f"expected a keyword, found {text[:40]!r}. Is there a stray slash above it?"
            )
        lines.give_back(text[found.end() :] + "\n")
        yield found[0]


def _words(lines: Lines, keyword: str) -> list[str]:
    """The words up to the next slash, without their quotes."""
    words: list[str] = []
    while (line := lines.line()) is not None and len(words) < 1000:
        for word in re.findall(r"""'[^']*'|"[^"]*"|--.*|/|(?:(?!--)[^\s/'"])+""", line):
            if word == "/":
                return words
            if not word.startswith("--"):
                words.append(word.strip("'\"").strip())
    raise lines.fault(f"{keyword} has no closing slash. The file may be cut short.")


def _setting(keyword: str, words: list[str], lines: Lines, deck: Deck) -> None:
    if keyword in ("GRIDUNIT", "MAPUNITS", "GDORIENT"):
        deck.geometry[keyword] = [word.upper() for word in words]
    elif keyword == "MAPAXES":
        deck.geometry[keyword] = _numbers(words, 6, keyword, lines)
    elif keyword in ("SPECGRID", "DIMENS"):
        counts = check_cell_counts(_numbers(words, 3, keyword, lines), lines.path)
        if deck.held and counts != deck.counts:
            raise lines.fault(f"{keyword} changes the size of the grid. Keep one grid per file.")
        if words[-1].upper() == "T":
            raise lines.fault("the grid is radial. Export a Cartesian corner-point grid.")
        deck.counts = counts


def _numbers(words: list[str], count: int, keyword: str, lines: Lines) -> list[float]:
    numbers: list[float] = []
    for word in words:
        if not (found := re.fullmatch(rf"(?:([0-9])\*)?({NUMBER})", word)):
            break
        numbers += [to_float(found[2])] * int(found[1] or 1)
    if len(numbers) < count:
        raise lines.fault(f"found {len(numbers)} numbers in {keyword}, expected {count}.")
    return numbers[:count]


def _included(lines: Lines, deck: Deck, home: Path, depth: int) -> str:
    name = "".join(_words(lines, "INCLUDE")[:1])
    try:
        file = (home / name.replace("\\", "/")).resolve()
        usable = file.is_relative_to(home) and file.is_file()
    except (OSError, ValueError, RuntimeError):
        usable = False
    if not usable:
        raise lines.fault(
            f"the included {name[:200]!r} is not a file in {home} or below it. Copy it there."
        )
    if file in deck.included or len(deck.included) >= _MOST_INCLUDED or depth >= 20:
        raise lines.fault(f"{name!r} is included twice, or there are too many includes.")
    deck.included.add(file)
    return str(file)


def _values(
    lines: Lines, keyword: str, deck: Deck, start: int, blocks: Iterable[tuple[int, str]] = ()
) -> GrowingArray:
    """A keyword's array. Repeats are counted first, and expanded only if the count is right."""
    counts = deck.counts or deck.fallback
    expected = size_of(keyword, counts) if counts else 0
    found = 0
    plain = GrowingArray(np.float32 if keyword in ("ZCORN", "ACTNUM") else np.float64)
    waiting = []
    for values, repeats in runs(blocks or _record(lines, keyword), lines):
        found += len(values) if repeats is None else int(repeats.sum())
        # Repeats may wait in their short form, as long as that is much the shorter.
        if found <= expected:
            waiting.append((values, repeats))
            if found - len(plain) <= 8 * sum(len(values) for values, _ in waiting):
                _expand(waiting, plain, deck, lines.path)
    if counts is None:
        raise InputError(
            f"{lines.path} has {found} values of {keyword}, but does not say how they form a "
            f"grid. ",
            cell_order.ASK_FOR_GRID,
        )
    if found != expected:
        check = hint("Check {grid} against the values.")
        advice = "Is the file complete?" if deck.counts else check
        cells = cell_order.format_counts(counts)
        cause = f"found {found} values of {keyword}, expected {expected} for {cells} cells. "
        raise lines.fault((cause, advice), start)
    check_memory(deck.held + 8 * (found - len(plain)), lines.path)
    _expand(waiting, plain, deck, lines.path)
    deck.counts = counts
    return plain


def _expand(waiting: list[Any], array: GrowingArray, deck: Deck, path: str) -> None:
    while waiting:
        values, repeats = waiting.pop(0)
        deck.held += 8 * (len(values) if repeats is None else int(repeats.sum()))
        check_memory(deck.held, path)
        if repeats is None:
            array.extend(values)
        else:
            array.repeat(values, repeats)


def _record(lines: Lines, keyword: str) -> Iterator[tuple[int, str]]:
    """The text up to the closing slash, without comments, in blocks with their line numbers."""
    while True:
        first, text = lines.number, lines.block()
        if not text:
            raise lines.fault(f"{keyword} has no closing slash. The file may be cut short.")
        end = _slash(text)
        if end >= 0:
            tail, _, rest = text[end + 1 :].partition("\n")
            # Eclipse ignores what follows the slash, but another keyword there would be lost.
            lines.give_back(f"{tail}\n{rest}" if _holds_keyword(tail) else rest)
            text = text[:end]
        yield first, _COMMENT.sub("", text) if _has_comment(text) else text
        if end >= 0:
            return


def _has_comment(text: str) -> bool:
    """As ``"--" in text``, in a tenth of the time."""
    dashes = np.frombuffer(text.encode(), np.uint8) == ord("-")
    return bool((dashes[1:] & dashes[:-1]).any())


def _holds_keyword(tail: str) -> bool:
    """Whether a whole keyword with its data follows a slash, and not a remark."""
    bare = _COMMENT.sub("", tail)
    return "/" in bare and (bare.split()[0] in known.RESERVED or bool(_ARRAY.match(bare)))


def _slash(text: str) -> int:
    at = text.find("/")
    while at >= 0 and "--" in text[text.rfind("\n", 0, at) + 1 : at]:
        at = text.find("/", text.index("\n", at))
    return at
