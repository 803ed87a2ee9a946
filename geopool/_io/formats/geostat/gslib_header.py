"""The headers of GSLIB's dialects, and of geone's text files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from geopool._io.files.limits import check_variables
from geopool._io.text.bulk_numbers import NUMBER, Lines, is_value, to_float

_SEPARATORS = " \t,;"
_COUNTS = re.compile(r"(?<![0-9.])([0-9]+) ?[x×*] ?([0-9]+)(?: ?[x×*] ?([0-9]+))?(?![0-9]|\.[0-9])")
_SETTING = re.compile(rf"\b([a-z][a-z0]+) *[=:] *({NUMBER})")
_GEONE_SETTING = re.compile(r"#+[ \t,;]*(\w+)[ \t,;=:]+(\S+?)[ \t,;]*(?:[ \t]#.*)?")
_PETREL_TAIL = re.compile(r"(?<=\S)\s+unit[0-9]+\s+scale[0-9]+$", re.IGNORECASE)
_GEONE_KEYS = {
    "n": ("n{}", "n{}cell"),
    "s": ("s{}", "{}size", "{}cellsize"),
    "o": ("o{}", "{}origin", "{}llcorner"),
}


@dataclass(frozen=True)
class Geometry:
    """What a header says of the grid, each in the order x, y, z."""

    counts: Sequence[float]
    sizes: Sequence[float] | None = None
    #: The center of the first cell.
    first: Sequence[float] = (0.0, 0.0, 0.0)
    realizations: float | None = None
    #: Whether the counts were picked out of free text, where they may mean something else.
    guessed: bool = False
    #: The axes from the fastest to the slowest, each with its direction.
    sorting: str = "+X+Y+Z"


@dataclass(frozen=True)
class Header:
    """All that stands before the rows."""

    title: str
    names: list[str]
    geometry: Geometry | None = None
    #: The columns that the header declares to be x, y and z.
    coordinates: list[str] = field(default_factory=list)


def cell(line: str) -> str:
    """A line without the empty cells and the quotes that a spreadsheet adds."""
    text = line.replace("\xa0", " ").strip(_SEPARATORS + "\x1a")
    return text[1:-1].replace('""', '"').strip() if re.fullmatch('".*"', text) else text


def leading_numbers(line: str) -> list[float]:
    """The numbers with which a line begins."""
    text = line.replace('"', " ").strip(_SEPARATORS)
    if re.search(r"[0-9][ \t;]+[-0-9]", text) and not re.search(r"\.|, ", text):
        text = text.replace(",", ".")
    found = []
    for word in re.split(r"[\s,;]+|(?=[#!])", text):
        if not re.fullmatch(NUMBER, word):
            break
        found.append(to_float(word))
    return found


def is_gslib(text: str) -> bool:
    """Whether text begins with a title, a number of variables, names and a row of numbers."""
    title, *lines = text.split("\n", 2000)[:2000]
    lines = [line for line in lines if cell(line)]
    if cell(title) or (lines and _follows_title(cell(lines[0]))):
        lines.insert(0, title)
    if len(lines) < 3:
        return False
    if cell(lines[1]).lower() in ("grid", "pset"):
        return True
    if lines[1].startswith((",", ";")):  # a table whose first cell is empty
        return False
    numbers = leading_numbers(lines[1])
    if not numbers or numbers[0] < 1 or numbers[0] % 1 or "." in lines[1].split()[0]:
        return False
    count = int(min(numbers[0], 2000))
    names, rows = [cell(line) for line in lines[2 : 2 + count]], lines[2 + count :][:1]
    fits = [_is_row(row) and len(leading_numbers(row)) == count for row in rows] == [True]
    if not _is_row(names[0]):
        # A damaged file still counts. A table that begins with a whole number does not.
        alone = _is_row(re.split("[#!]", lines[1])[0]) and not leading_numbers(names[0])
        widths = [len(_words(line)) for line in (lines[1], names[0])]
        return fits or (alone and (widths[0] == 1 or widths[0] != widths[1]))
    # Variables may be named by the codes of facies.
    single = all(len(_words(name)) == 1 for name in names)
    return single and fits and (count > 1 or len(leading_numbers(lines[0])) >= 3)


def _words(line: str) -> list[str]:
    return re.split(r"[\s,;]+", cell(line))


def _follows_title(line: str) -> bool:
    """Whether a line looks like a header's second, so that an empty one above was the title."""
    numbers = leading_numbers(line)
    return line.lower() in ("grid", "pset") or (len(numbers) not in (0, 3, 6, 9))


def _is_row(line: str) -> bool:
    return all(map(is_value, _words(line)))


def is_geone(text: str) -> bool:
    """Whether text begins with comments that give the number of cells."""
    comments = re.match(r'(?:[ \t"]*(?:#.*|[,;]*)\n)+', text)
    return bool(comments and re.search(r'(?im)^[ "]*#+[ \t,;]*nx(cell)?[ \t,;=:]+\d', comments[0]))


def read_gslib(lines: Lines) -> Header:
    """Read up to the first row."""
    title, second = cell(lines.line() or ""), cell(_next(lines))
    if not title and not _follows_title(second):
        title, second = second, cell(_next(lines))
    geometry = None
    coordinates: list[str] = []
    if second.lower() == "grid":
        geometry, second = _read_grid_lines(lines), _next(lines)
    elif second.lower() == "pset":
        while not leading_numbers(second := _next(lines)) and len(coordinates) < 3:
            coordinates.append(cell(second))
    count, *rest = leading_numbers(second) or [0.0]
    if not count >= 1 or count % 1 != 0:
        raise lines.fault(f"expected the number of variables, found {second.strip()[:40]!r}.")
    check_variables(int(count), lines.path)
    names = [_name(lines, int(count)) for _ in range(int(count))]
    return Header(title, names, geometry or _after_count(rest) or _in_title(title), coordinates)


def _next(lines: Lines) -> str:
    """The next line that is not empty."""
    while (line := lines.line()) is not None and not cell(line):
        pass
    if line is None:
        raise lines.fault("the file ends within its header. Copy or export it again.")
    return line


def _name(lines: Lines, count: int) -> str:
    name = cell(_next(lines))
    words = re.split(r"[\s;]+", name)
    if len(words) > 1 and all(map(is_value, words)):
        raise lines.fault(
            f"expected the name of a variable, found {name[:40]!r}. The header promises {count} "
            "names, one on each line."
        )
    return _PETREL_TAIL.sub("", name)


def _read_grid_lines(lines: Lines) -> Geometry:
    rows = []
    for what, absent in (("counts", 1.0), ("origin", 0.0), ("spacing", 1.0)):
        numbers = leading_numbers(_next(lines))
        if len(numbers) not in (2, 3):
            raise lines.fault(f"expected two or three numbers for the grid's {what}.")
        rows.append([*numbers, absent][:3])
    counts, origin, sizes = rows
    return _from_corner(counts, sizes, origin)


def _from_corner(
    counts: Sequence[float],
    sizes: Sequence[float],
    corner: Sequence[float],
    sorting: str = "+X+Y+Z",
) -> Geometry:
    first = [edge + size / 2 for edge, size in zip(corner, sizes, strict=True)]
    return Geometry(counts, sizes, first, sorting=sorting)


def _after_count(numbers: list[float]) -> Geometry | None:
    if len(numbers) >= 9:
        realizations = numbers[9] if len(numbers) > 9 else None
        return Geometry(numbers[:3], numbers[6:9], numbers[3:6], realizations)
    # Programs write zeros here when their output is not on a grid.
    return Geometry(numbers[:3]) if len(numbers) >= 3 and any(numbers[:3]) else None


def _in_title(title: str) -> Geometry | None:
    title = title.partition('{"geopool"')[0]
    numbers = leading_numbers(title)
    if len(numbers) >= 6:
        corner = numbers[6:9] if len(numbers) >= 9 else [0.0, 0.0, 0.0]
        return _from_corner(numbers[:3], numbers[3:6], corner)
    if len(numbers) >= 3:
        return Geometry(numbers[:3], guessed=bool(re.search("[a-z]", title.lower())))
    return _in_free_text(title.lower())


def _in_free_text(title: str) -> Geometry | None:
    settings = {key: to_float(value) for key, value in _SETTING.findall(title)}
    if "nx" in settings and "ny" in settings:
        counts = [settings.get(f"n{axis}", 1.0) for axis in "xyz"]
    elif found := list(_COUNTS.finditer(title)):
        counts = [float(count or 1) for count in max(found, key=lambda m: bool(m[3])).groups()]
    else:
        return None
    if not any(key in settings for axis in "xyz" for key in (f"d{axis}", f"{axis}0")):
        return Geometry(counts, guessed=True)
    sizes = [settings.get(f"d{axis}", settings.get("dx", 1.0)) for axis in "xyz"]
    return Geometry(counts, sizes, [settings.get(f"{axis}0", 0.0) for axis in "xyz"], guessed=True)


def read_geone(lines: Lines) -> Header:
    """Read the comments, and the line of names after them."""
    settings: dict[str, tuple[str, int]] = {}
    while (line := cell(_next(lines))).startswith("#"):
        if found := _GEONE_SETTING.fullmatch(line):
            settings[found[1].lower()] = found[2], lines.number - 1
    counts, sizes, corner = (
        [_geone_number(settings, lines, kind, axis) for axis in "xyz"] for kind in "nso"
    )
    sorting, at = settings.get("sorting", ("+X+Y+Z", 0))
    sorting = sorting.upper() + ("+Z" if len(sorting) == 4 else "")
    if not re.fullmatch("([+-][XYZ]){3}", sorting) or len(set(sorting[1::2])) < 3:
        raise lines.fault(f"the sorting {sorting[:20]!r} is not of the form +X+Y+Z.", at)
    names = [name.strip('"') for name in re.split(r"[\s,;]+", line)]
    if all(map(is_value, names)):
        raise lines.fault(f"expected the names of the variables, found {line[:40]!r}.")
    check_variables(len(names), lines.path)
    return Header("", names, _from_corner(counts, sizes, corner, sorting))


def _geone_number(
    settings: dict[str, tuple[str, int]], lines: Lines, kind: str, axis: str
) -> float:
    for key in (spelling.format(axis) for spelling in _GEONE_KEYS[kind]):
        if key in settings:
            word, at = settings[key]
            if not re.fullmatch(NUMBER, number := word.replace(",", ".")):
                raise lines.fault(f"{key.upper()} is {word[:40]!r}, which is not a number.", at)
            return to_float(number)
    return 0.0 if kind == "o" else 1.0
