"""IRAP classic surfaces, binary and text: x runs fastest, from the first node.

Both start with 19 numbers: -996, ny, the steps and the limits before rotation, nx, the rotation
and the point that it is about, and seven zeros. The binary form is in Fortran's big-endian records.
"""

import gzip
import math
import re
import struct
from collections.abc import Iterator, Sequence
from io import BufferedIOBase
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._errors import InputError, warn
from geopool._io.files.limits import check_cell_counts, check_packed
from geopool._io.formats.base import Format, ReadRequest, WriteOptions
from geopool._io.formats.damage import report_damage
from geopool._io.formats.surface.nodes import Nodes, as_surface
from geopool._io.layout import flatten
from geopool._io.layout.decoding import HUGE
from geopool._io.text.bulk_numbers import Lines, format_rows, open_lines, runs
from geopool._io.text.charset import start_of

_MARK = -996
_HEADER_NUMBERS = 19
#: Three records, each between two copies of its length in bytes.
_HEADER = struct.Struct(">3i6f3i3f10i")
_TEXT_HEADER = re.compile(r"\s*-996\s+\d+(\s+[-+.\deEdD]+){10}(\s+0){7}\s")
_UNDEFINED_TEXT = 9999900.0
_UNDEFINED_BINARY = 1e30
#: RMS reads no more than nine values in a line.
_ACROSS = 6


def _nodes(header: Sequence[float], path: str) -> Nodes:
    """From the header's numbers, in the order of the text form."""
    _, ny, dx, dy, x, _, y, _, nx, rotation, pivot_x, pivot_y = header[:12]
    if rotation and math.isfinite(rotation) and (pivot_x or pivot_y):  # Zeros name no point.
        cos, sin = math.cos(math.radians(rotation)), math.sin(math.radians(rotation))
        east, north = x - pivot_x, y - pivot_y
        x, y = pivot_x + east * cos - north * sin, pivot_y + east * sin + north * cos
    return Nodes(check_cell_counts((nx, ny), path), (dx, dy), (x, y), rotation)


def _surface(nodes: Nodes, pieces: Iterator[NDArray[Any]], path: str) -> xr.Dataset:
    grid = nodes.geometry(path)
    values = nodes.gather(pieces, path)
    values[(values == _UNDEFINED_TEXT) | ~(np.abs(values) < HUGE)] = np.nan
    return grid.assign(value=(("y", "x"), values.reshape(nodes.counts[::-1])))


def _no_header(path: str) -> InputError:
    return InputError(
        f"{path} does not start with the whole header of an IRAP surface. Export it again, as "
        "IRAP classic binary or text."
    )


def _is_binary(path: Path, head: bytes) -> bool:
    return head.startswith(struct.pack(">2i", 32, _MARK))


def _read_binary(path: str, request: ReadRequest) -> xr.Dataset:
    check_packed(path)
    with Path(path).open("rb") as file, report_damage(path, "an IRAP surface"):
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        h = _HEADER.unpack(stream.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
        if [h[at] for at in (0, 1, 9, 10, 15, 16, 24)] != [32, _MARK, 32, 16, 16, 28, 28]:
            raise _no_header(path)
        nodes = _nodes([*h[1:3], *h[7:9], *h[3:7], *h[11:15]], path)
        return _surface(nodes, _records(stream, nodes.size), path)


def _records(stream: BufferedIOBase, most: int) -> Iterator[NDArray[np.float32]]:
    while mark := stream.read(4):
        size = int.from_bytes(mark, "big")
        if size % 4 or not 0 < size <= 4 * most:
            raise ValueError(f"a record promises {size} bytes")
        data = stream.read(size)
        if len(data) < size or stream.read(4) != mark:
            raise ValueError("a record does not end where it should")
        yield np.frombuffer(data, ">f4").astype(np.float32)


def _is_text(path: Path, head: bytes) -> bool:
    text = start_of(head)
    # A header that is cut short would pass for a matrix.
    named = any(suffix.lower() in TEXT.suffixes for suffix in path.suffixes)
    return bool(_TEXT_HEADER.match(text)) or (named and text.lstrip().startswith(str(_MARK)))


def _read_text(path: str, request: ReadRequest) -> xr.Dataset:
    with open_lines(path) as lines:
        pieces, start = _numbers(lines), np.empty(0)
        while start.size < _HEADER_NUMBERS and (piece := next(pieces, None)) is not None:
            start = np.concatenate([start, piece])
        if start.size < _HEADER_NUMBERS or start[0] != _MARK:
            raise _no_header(path)
        nodes = _nodes(start[:_HEADER_NUMBERS].tolist(), path)
        return _surface(nodes, chain([start[_HEADER_NUMBERS:]], pieces), path)


def _numbers(lines: Lines) -> Iterator[NDArray[Any]]:
    for values, repeats in runs(lines.blocks(), lines):
        if repeats is not None:
            raise InputError(f"{lines.path} has a *, which IRAP does not allow. Export it again.")
        yield values


def _limits(nodes: Nodes) -> list[float]:
    """The first and the last x, and then y, before rotation."""
    axes = zip(nodes.first, nodes.steps, nodes.counts, strict=True)
    return [end for first, step, count in axes for end in (first, first + step * (count - 1))]


def _write_binary(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    nodes, surface = as_surface(dataset, options.target)
    nx, ny = nodes.counts
    moved = max(abs(float(np.float32(at)) - at) for at in nodes.first)
    if moved > geo.TOLERANCE * min(nodes.steps):
        warn(
            f"{options.target}: binary IRAP rounds its origin, which moves the map by {moved:.2g}. "
            "Write text (.irap) to keep its position."
        )
    records = (
        (32, _MARK, ny, *_limits(nodes), *nodes.steps, 32),
        (16, nx, nodes.rotation, *nodes.first, 16),
        (28, *[0] * 7, 28),
    )
    mark = struct.pack(">i", 4 * nx)
    with path.open("wb") as file:
        file.write(_HEADER.pack(*chain(*records)))
        for row in surface.values:  # RMS wants one row in each record.
            stored = np.where(np.isfinite(row), row.astype(float), _UNDEFINED_BINARY)
            file.write(mark + stored.astype(">f4").tobytes() + mark)


def _write_text(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    nodes, surface = as_surface(dataset, options.target)
    nx, ny = nodes.counts
    header = [
        (_MARK, ny, *nodes.steps),
        _limits(nodes),
        (nx, nodes.rotation, *nodes.first),
        [0] * 7,
    ]
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(" ".join(f"{number:.15g}" for number in line) + "\n" for line in header)
        for slab in flatten.slabs(surface.variable):
            values = np.where(np.isfinite(slab), slab.astype(float), _UNDEFINED_TEXT)
            whole = values.size - values.size % _ACROSS
            for part in (values[:whole].reshape(-1, _ACROSS), values[whole:].reshape(1, -1)):
                if part.size:
                    file.write(format_rows(list(part.T), [flatten.digits(surface)] * part.shape[1]))


BINARY = Format(
    "IRAP binary",
    (".gri", ".irapbin"),
    _is_binary,
    _read_binary,
    write=_write_binary,
    writes_whole=True,
)
TEXT = Format(
    "IRAP text",
    (".irap", ".fgr", ".irapasc"),
    _is_text,
    _read_text,
    write=_write_text,
    writes_whole=True,
)
