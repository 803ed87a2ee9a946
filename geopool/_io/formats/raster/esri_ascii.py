"""The text of an ESRI ASCII grid. GDAL would read a word or a lost value as 0."""

import math
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopool._errors import InputError, warn
from geopool._io.files.limits import check_memory
from geopool._io.text.bulk_numbers import (
    NOT_GROUPING,
    NUMBER,
    Block,
    Lines,
    is_value,
    open_lines,
    runs,
)
from geopool._io.text.charset import first_bytes, start_of
from geopool._io.text.spellings import respell

_KEY = r"(?:ncols|nrows|[xy]ll\w+|cellsize|d[xy]|nodata\w*)"
_HEADER = re.compile(rf"\s*(?:$|{_KEY}\s)", re.I)
_START = re.compile(rf"(?:\s*{_KEY}[^\S\n].*\n){{5}}", re.I)
_HEAD = 1024


def has_header(head: bytes) -> bool:
    """Whether a file's first bytes are those of an ESRI ASCII grid, in any encoding."""
    return bool(_START.match(start_of(head[:_HEAD])))


@contextmanager
def plain_copy(path: str) -> Iterator[str | None]:
    """A copy for GDAL to open, if this is a grid whose header it would refuse or misread."""
    if not has_header(head := first_bytes(path, _HEAD)):
        yield None
        return
    with open_lines(path) as lines:
        header = list(_header(lines))
        plain = [_plain_setting(line, number, lines) for number, line in header]
    if head[:1].isalpha() and b"\0" not in head and plain == [line for _, line in header]:
        yield None
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, Path(path).name)
        with open_lines(path) as lines, copy.open("w", encoding="utf-8") as text:
            text.writelines(_plain_setting(line, at, lines) + "\n" for at, line in _header(lines))
            text.writelines(iter(lines.block, ""))
        for beside in side_files(path):
            shutil.copyfile(beside, Path(folder, Path(beside).name))
        yield str(copy)


def side_files(path: str) -> list[str]:
    """The files beside a grid in which GDAL looks for its CRS and its metadata."""
    file = Path(path)
    names = (file.with_suffix(".prj"), file.with_suffix(".PRJ"), Path(f"{file}.aux.xml"))
    return [str(name) for name in names if name.is_file()]


def _header(lines: Lines) -> Iterator[Block]:
    """Each line of the header that says something. The values are left to be read."""
    while (line := lines.line()) is not None and _HEADER.match(line):
        if line.strip():
            yield lines.number - 1, line
    if line is not None:
        lines.give_back(f"{line}\n")


def _plain_setting(line: str, number: int, lines: Lines) -> str:
    """A line of the header as GDAL can read it. It would take ``1.5D+03`` for 1.5, and NA for 0."""
    key, given, *_ = *line.split(), ""
    value = respell(given.rstrip(",;")).strip()
    if not re.fullmatch(NUMBER, value.replace(",", ".")):
        if not key.lower().startswith("nodata") or not (is_value(value) or value.lower() == "null"):
            raise lines.fault(
                f"{key} is {given[:40]!r}, which is not a number. Correct the header.", number
            )
        value = value if "inf" in value.lower() or value == "null" else "nan"
    return line if value == given and line.isascii() else f"{key} {value}"


def _with_points(lines: Lines) -> Iterator[Block]:
    """The values with decimal points. A comma is taken for one, as GDAL takes it."""
    settled = any(NOT_GROUPING.search(line) for _, line in list(_header(lines)) if "," in line)
    doubtful = None
    for first, text in lines.blocks():
        if not settled and (at := text.find(",")) >= 0:
            settled = bool(NOT_GROUPING.search(text))
            doubtful = doubtful or first + text.count("\n", 0, at)
        yield first, text.replace(",", ".").replace("null", "NaN")
    if doubtful and not settled:
        warn(
            f"{lines.path}, line {doubtful}: commas, as in 1,234, were read as decimal marks. If "
            "they separate thousands, save the file without them."
        )


def read_values(path: str, shape: tuple[int, int], dtype: str) -> NDArray[Any]:
    """The rows from the top, in `dtype` if that holds them, and else as floats with NaN."""
    expected, found, pieces = math.prod(shape), 0, []
    with open_lines(path) as lines:
        for values, repeats in runs(_with_points(lines), lines):
            found += len(values) if repeats is None else int(repeats.sum())
            if found <= expected:
                check_memory(found * 16, path)
                pieces.append(values if repeats is None else np.repeat(values, repeats))
        if found != expected:
            raise InputError(
                f"{path} has {found:,} values, but its header gives {shape[1]:,} columns and "
                f"{shape[0]:,} rows, which make {expected:,}. Correct the header, or export it "
                "again."
            )
    values = np.concatenate(pieces).reshape(shape)
    with np.errstate(invalid="ignore", over="ignore"):
        typed = values.astype(dtype)
    return typed if typed.dtype.kind == "f" or (typed == values).all() else values
