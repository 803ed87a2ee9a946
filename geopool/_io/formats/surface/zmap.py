"""ZMAP+ grids: columns from west to east, each from north to south.

The limits in the header are those of the nodes. GDAL takes them for the edges of cells.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool._io.files.limits import check_cell_counts
from geopool._io.formats.base import Format, ReadRequest
from geopool._io.formats.surface.nodes import Nodes
from geopool._io.text.bulk_numbers import Lines, is_value, open_lines, to_float
from geopool._io.text.charset import start_of
from geopool._io.text.spellings import respell

_TITLE = re.compile(r"\s*@.*,\s*GRID\s*(,|$)", re.I)
#: Comments, and the line that announces the values. A value may start with a plus sign too.
_REMARK = re.compile(r"(?m)^(?:[ \t]*!|\+(?![\d.]|(?i:nan)\b)).*")
_MOST_HEADER_FIELDS = 100
#: What GDAL calls the only band of a raster.
_NAME = "Band 1"


@dataclass(frozen=True)
class _Fields:
    """How the values are written."""

    width: int
    #: The number and the word that mean missing.
    null: float
    null_text: str
    #: Implied in a value without a decimal point, as in Fortran.
    decimals: int
    #: The characters before the first field of a line.
    indent: int

    def words(self, line: str) -> list[str]:
        """Values stand apart, or else fill their fields and touch."""
        apart = line.split()
        if max(map(len, apart), default=0) <= self.width:
            return apart
        text = line[self.indent :].rstrip()
        cut = [text[at : at + self.width].strip() for at in range(0, len(text), self.width)]
        fits = all(word == self.null_text or is_value(word) for word in cut)
        return cut if fits and not len(text) % self.width else apart

    def value(self, word: str) -> float:
        if word == self.null_text:
            return np.nan
        try:
            number = to_float(word)
        except ValueError:
            number = float(respell(word))
        scaled = number if "." in word else number / 10**self.decimals
        close = 1e-7 * abs(self.null)
        missing = abs(number - self.null) <= close or abs(scaled - self.null) <= close
        return np.nan if missing else scaled


def recognizes(path: Path, head: bytes) -> bool:
    lines = (line for line in start_of(head).split("\n") if line.strip()[:1] not in ("", "!"))
    return bool(_TITLE.match(next(lines, "")))


def read(path: str, request: ReadRequest) -> xr.Dataset:
    with open_lines(path) as lines:
        nodes, fields = _header(lines)
        grid = nodes.geometry(path)
        values = nodes.gather(_values(lines, fields), path)
    return grid.assign({_NAME: (("y", "x"), np.ascontiguousarray(values.reshape(nodes.counts).T))})


def _header_fields(lines: Lines) -> list[str]:
    """The fields between the two lines that start with @."""
    fields: list[str] = []
    begun = False
    while (line := lines.line()) is not None and len(fields) < _MOST_HEADER_FIELDS:
        text = line.strip()
        if not text or text.startswith("!"):
            continue
        if not begun:
            if not (begun := bool(_TITLE.match(text))):
                break
        elif text.startswith("@"):
            return fields
        else:
            own = [field.strip() for field in text.removesuffix(",").split(",")]
            fields += own if fields else own + [""] * (5 - len(own))
    raise lines.fault("there is no whole header of a ZMAP grid, from @ to @. Export it again.")


def _header(lines: Lines) -> tuple[Nodes, _Fields]:
    found = _header_fields(lines)
    try:
        width, null, null_text, decimals, start = found[:5]
        ny, nx, west, east, south, north = map(to_float, found[5:11])
        null = null or (null_text if null_text and is_value(null_text) else "nan")
        fields = _Fields(
            int(width), to_float(null), null_text, int(decimals or 0), max(int(start or 1) - 1, 0)
        )
        if fields.width < 1 or not 0 <= fields.decimals < 100:
            raise ValueError
    except ValueError:
        raise lines.fault(
            "the header should give the width, the null value, its text, the decimals and the "
            "first column; and then the rows, the columns and four limits. Export the grid again."
        ) from None
    counts = check_cell_counts((nx, ny), lines.path)
    steps = (east - west) / max(nx - 1, 1), (south - north) / max(ny - 1, 1)
    return Nodes(counts, steps, (west, north)), fields


def _values(lines: Lines, fields: _Fields) -> Iterator[NDArray[np.float64]]:
    for first, text in lines.blocks():
        values: list[float] = []
        for number, line in enumerate(_REMARK.sub("", text).replace("\x1a", "").split("\n"), first):
            try:
                values += map(fields.value, fields.words(line))
            except ValueError:
                raise lines.fault(
                    f"{line.strip()[:60]!r} is not a row of numbers. Correct it, or export the "
                    "grid again.",
                    number,
                ) from None
        yield np.array(values, float)


ZMAP = Format("ZMAP", (".zmap", ".zmapplus"), recognizes, read)
