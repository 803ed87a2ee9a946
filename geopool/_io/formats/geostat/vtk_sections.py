"""Scans the sections of a legacy VTK file, text or binary."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote

import numpy as np
import xarray as xr

from geopool._errors import InputError
from geopool._io.files.lazy import map_binary
from geopool._io.files.limits import check_cell_counts, check_memory, check_variables
from geopool._io.text.bulk_numbers import (
    NUMBER,
    GrowingArray,
    Lines,
    is_value,
    open_lines,
    runs,
    to_float,
)
from geopool._io.text.charset import first_bytes

_TYPES = {
    "unsigned_char": "u1", "char": "i1", "signed_char": "i1", "unsigned_short": "u2", "short": "i2",
    "unsigned_int": "u4", "int": "i4", "vtkidtype": "i4", "unsigned_long": "u8", "long": "i8",
    "vtktypeuint64": "u8", "vtktypeint64": "i8", "float": "f4", "double": "f8",
}  # fmt: skip
_KINDS = ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID")
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9}
_LETTER = re.compile("[A-CF-Za-cf-z_]")


@dataclass
class Sections:
    """What a file holds. Arrays are on (z, y, x, component)."""

    #: The numbers of points along x, y and z.
    points: tuple[int, ...] = ()
    origin: Sequence[float] = (0, 0, 0)
    spacing: Sequence[float] = (1, 1, 1)
    #: X_COORDINATES and the like, or POINTS.
    coordinates: dict[str, xr.Variable] = field(default_factory=dict)
    arrays: dict[str, list[tuple[str, xr.Variable]]] = field(default_factory=dict)
    note: str = ""

    def counts(self, where: str) -> tuple[int, ...]:
        """nx, ny and nz of POINT_DATA or of CELL_DATA."""
        return self.points if where == "POINT_DATA" else tuple(max(n - 1, 1) for n in self.points)


class _Text:
    def __init__(self, lines: Lines) -> None:
        self.lines, self.path = lines, lines.path

    def line(self) -> str | None:
        return self.lines.line()

    def fault(self, cause: str) -> InputError:
        return self.lines.fault(cause)

    def array(self, dims: list[str], shape: list[int], kind: str) -> xr.Variable:
        values = GrowingArray(np.float32 if kind == "f4" else np.float64)
        first = self.lines.number
        for numbers, repeats in runs(self._numbers(), self.lines):
            if repeats is not None:
                raise self.lines.fault(
                    "the values from here on have a '*'. Write each in full.", first
                )
            check_memory(8 * len(values), self.path)
            values.extend(numbers)
        if len(values) != math.prod(shape):
            following = self.line()
            end = "the file ends" if following is None else f"{following.strip()[:40]!r} follows"
            raise self.fault(
                f"found {len(values)} values, expected {math.prod(shape)}; then {end}. Correct "
                "the file, or export it again."
            )
        return xr.Variable(dims, _cast_if_exact(values.array(), kind).reshape(shape))

    def _numbers(self) -> Iterator[tuple[int, str]]:
        """Blocks of text, up to the next line that has a word."""
        while True:
            first, text = self.lines.number, self.lines.block()
            found = _LETTER.search(text)
            while found:
                start = text.rfind("\n", 0, found.start()) + 1
                end = text.index("\n", start)
                if not all(map(is_value, text[start:end].split())):
                    self.lines.give_back(text[start:])
                    yield first, text[:start]
                    return
                found = _LETTER.search(text, end)
            if not text:
                return
            yield first, text


def _cast_if_exact(values: np.ndarray, kind: str) -> np.ndarray:
    """Cast to the declared type, unless that would change a value."""
    with np.errstate(invalid="ignore"):
        cast = values.astype(kind, copy=False)
    return cast if cast is values or np.array_equal(cast, values) else values


class _Binary:
    def __init__(self, file: BinaryIO, path: str) -> None:
        self.file, self.path = file, path

    def line(self) -> str | None:
        data = self.file.readline(4096)
        return data.decode(errors="replace").rstrip("\r\n") if data else None

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}, near byte {self.file.tell()}: {cause}")

    def array(self, dims: list[str], shape: list[int], kind: str) -> xr.Variable:
        values = map_binary(dims, self.path, self.file.tell(), shape, f">{kind}")
        self.file.seek(values.nbytes, 1)
        return values


_Source = _Text | _Binary


@contextmanager
def _open_source(path: str) -> Iterator[_Source]:
    if not re.match(rb"\s*#.*\n.*\n\s*(?i:binary)", first_bytes(path, 4096)):
        with open_lines(path) as lines:
            yield _Text(lines)
        return
    with Path(path).open("rb") as file:
        if file.peek(2).startswith(b"\x1f\x8b"):
            raise InputError(f"{path} is a gzipped binary file. Unzip it first.")
        yield _Binary(file, path)


def scan(path: str) -> Sections:
    """Read a whole file. The arrays of a binary one stay on disk."""
    sections, where = Sections(), ""
    with _open_source(path) as source:
        if not _words(source) or source.line() is None:
            raise source.fault("the file ends within its header.")
        while words := _words(source):
            word = words[0].upper()
            if word in ("POINT_DATA", "CELL_DATA"):
                where = word
                _check_count(words, math.prod(sections.counts(where)), sections, source)
                sections.arrays.setdefault(where, [])
            elif word == "FIELD":
                for _ in range(_count(words, 2, source)):
                    _field(source, sections, where)
            elif where:
                _attribute(word, words, source, sections, where)
            else:
                _structure(word, words, source, sections)
    return sections


def _words(source: _Source) -> list[str]:
    """The words of the next line that has any. METADATA is skipped, up to a blank line."""
    skipping = False
    while (line := source.line()) is not None:
        words = line.replace("\x1a", " ").split()
        skipping = bool(words) and (skipping or words == ["METADATA"])
        if words and not skipping:
            return words
    return []


def _count(words: list[str], at: int, source: _Source) -> int:
    if not re.fullmatch("[0-9]{1,15}", "".join(words[at : at + 1])):
        raise source.fault(f"expected a count in {' '.join(words)[:60]!r}.")
    return int(words[at])


def _kind(words: list[str], at: int, source: _Source) -> str:
    kind = _TYPES.get("".join(words[at : at + 1]).lower())
    if kind is None:
        raise source.fault(f"expected a type of numbers in {' '.join(words)[:60]!r}.")
    return kind


def _check_count(words: list[str], expected: int, sections: Sections, source: _Source) -> None:
    if not sections.points:
        raise source.fault(f"{words[0]} comes before DIMENSIONS.")
    if _count(words, 1, source) != expected:
        raise source.fault(f"{words[0]} is {words[1]}, but the DIMENSIONS give {expected}.")


def _structure(word: str, words: list[str], source: _Source, sections: Sections) -> None:
    if word == "DATASET":
        if "".join(words[1:]).upper() not in _KINDS:
            raise source.fault(
                f"the data set is {' '.join(words[1:])[:40]}, which is no grid of rows and "
                "columns. In ParaView, apply Resample To Image and save that."
            )
    elif word in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
        if len(words) != 4 or not all(re.fullmatch(NUMBER, item) for item in words[1:]):
            raise source.fault(f"expected three numbers after {word}.")
        numbers = [to_float(item) for item in words[1:]]
        if word == "DIMENSIONS" and not sections.points:
            sections.points = check_cell_counts(numbers, source.path)
        elif word == "DIMENSIONS":
            raise source.fault("DIMENSIONS stands twice.")
        else:
            setattr(sections, "origin" if word == "ORIGIN" else "spacing", numbers)
    elif word in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES", "POINTS"):
        along = dict(zip("XYZ", sections.points, strict=False))
        shape = [*sections.points[::-1], 3] if word == "POINTS" else [along.get(word[0], 0)]
        _check_count(words, math.prod(shape[:3]), sections, source)
        dims = ["z", "y", "x", "component"] if word == "POINTS" else [word[0].lower()]
        sections.coordinates[word] = source.array(dims, shape, _kind(words, 2, source))
    elif word not in ("ASCII", "BINARY"):
        raise source.fault(f"{' '.join(words)[:40]!r} is not a section of a VTK grid.")


def _attribute(
    word: str, words: list[str], source: _Source, sections: Sections, where: str
) -> None:
    colors = "u1" if isinstance(source, _Binary) else "f4"
    if word == "LOOKUP_TABLE":
        source.array(["color"], [4 * _count(words, 2, source)], colors)
        return
    if word == "SCALARS":
        kind, width = _kind(words, 2, source), _count([*words, "1"], 3, source)
        if "".join(_words(source)[:1]).upper() != "LOOKUP_TABLE":
            raise source.fault("expected LOOKUP_TABLE after SCALARS.")
    elif word == "COLOR_SCALARS":
        kind, width = colors, _count(words, 2, source)
    elif word in _COMPONENTS:
        kind, width = _kind(words, 2, source), _COMPONENTS[word]
    else:
        raise source.fault(f"{' '.join(words)[:40]!r} is not a section of VTK data.")
    _add(words[1], width, kind, source, sections, where)


def _field(source: _Source, sections: Sections, where: str) -> None:
    words = _words(source)
    width, count, kind = _count(words, 1, source), _count(words, 2, source), _kind(words, 3, source)
    if where:
        _check_count(words[:1] + words[2:], math.prod(sections.counts(where)), sections, source)
        _add(words[0], width, kind, source, sections, where)
        return
    values = source.array(["item"], [width * count], kind)
    if words[0] == "geopool" and values.dtype == np.uint8:
        sections.note = values.values.tobytes().decode(errors="replace")


def _add(name: str, width: int, kind: str, source: _Source, sections: Sections, where: str) -> None:
    check_variables(width + len(sections.arrays[where]), source.path)
    shape = [*sections.counts(where)[::-1], width]
    values = source.array(["z", "y", "x", "component"], shape, kind)
    sections.arrays[where].append((unquote(name), values))
