"""Post-stack SEG-Y, through segyio. Inlines run along y, crosslines along x, and samples down z."""

import itertools
import math
import re
import struct
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._errors import InputError, hint, warn
from geopool._extras import import_optional
from geopool._geometry.grid import TIME_OR_DEPTH, with_units
from geopool._io.files.lazy import lazy_variable
from geopool._io.formats.base import Format, ReadRequest
from geopool._io.formats.damage import report_damage
from geopool._io.formats.reservoir.grdecl_binary import is_binary

Whole = NDArray[np.int64]

#: The codes of the sample formats that segyio reads.
_SAMPLE_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
#: The bytes of the inline and the crossline number: the standard, then what programs use.
_USUAL_BYTES = ((189, 193), (9, 21), (5, 21), (9, 13), (17, 21), (221, 21), (181, 185))
_OTHER_BYTES = (1, 5, 9, 13, 17, 21, 25, 181, 185, 189, 193, 197, 205, 225, 233, 237)
#: The bytes of x and y: the midpoint, the source, the receiver.
_POSITION_BYTES = ((181, 185), (73, 77), (81, 85))
_KIND, _SCALAR, _DEAD = 29, 71, 2
_DELAY, _TIME_SCALAR = 109, 215
#: An interval in depth up to this is in meters or feet, and not in thousandths of them.
_WHOLE_UNITS = 50
_COORDINATE_UNITS, _ANGLES = 89, (2, 3, 4)
_MEASUREMENT_SYSTEMS = {1: "m", 2: "ft"}
_TIME = re.compile(
    r"\b(twt|two.way.time|[\d.]*(m?secs?|ms)|(milli|micro)seconds?|pstm|(to|in) time"
    r"|time (domain|migr\w+|cube|volume|stack|section)|domain\W+time)\b"
)
_DEPTH = re.compile(
    r"\b(tvdss|psdm|(to|in) depth|domain\W+depth"
    r"|depth (domain|migr\w+|conver\w+|cube|volume|stack|section))\b"
)
#: Depths of the acquisition, which say nothing of the samples.
_OTHER_DEPTH = re.compile(r"\b(water|source|shot|gun|receiver|cable|streamer|hole|tow)[ _-]+depth")


@dataclass(frozen=True)
class _Lines:
    """The line numbers along y and x, and the row and column of each trace."""

    inlines: Whole
    crosslines: Whole
    rows: Whole
    columns: Whole

    @property
    def fill(self) -> float:
        return self.rows.size / (self.inlines.size * self.crosslines.size)


def recognizes(path: Path, head: bytes) -> bool:
    if is_binary(head):
        return False
    return _endian(head) is not None and b"\0" in head[3200:3212] + head[3260:3300]


def _endian(head: bytes) -> str | None:
    """The byte order in which the binary header makes sense, after a header of text."""
    text = head[:3200]
    blanks = max(text.count(b"\x40"), text.count(b" "))
    if len(head) < 3840 or not (blanks > 400 or not text.strip(b"\0")):
        return None
    for endian, mark in (("big", ">"), ("little", "<")):
        samples, _, code = struct.unpack_from(f"{mark}3H", head, 3220)
        if code in _SAMPLE_FORMATS and samples:
            return endian
    return None


def read(path: str, request: ReadRequest) -> xr.Dataset:
    with Path(path).open("rb") as file:
        head = file.read(3840)
    if head.startswith(b"\x1f\x8b"):
        raise InputError(f"{path} is a gzipped binary file. Unzip it first.")
    endian = "little" if head[3224:3225].strip(b"\0") else "big"
    with report_damage(path, "SEG-Y"), _open(path, endian) as survey:
        lines = _find_lines(survey, path)
        traces = np.full((lines.inlines.size, lines.crosslines.size), -1, np.int64)
        live = _field(survey, _KIND) != _DEAD
        traces[lines.rows[live], lines.columns[live]] = np.flatnonzero(live)
        transform = _transform(survey, lines, path)
        grid = _geometry(lines, transform, _levels(survey, head, path))
        if transform is not None and survey.header[0][_COORDINATE_UNITS] not in _ANGLES:
            grid = with_units(grid, _length_unit(survey), None)
        dtype = np.promote_types(survey.dtype, np.float32)
    fetch = partial(_samples, str(Path(path).resolve()), endian, traces, grid.sizes["z"], dtype)
    sizes = {name: grid.sizes[name] for name in geo.AXES}
    amplitude = lazy_variable(fetch, sizes, dtype, {"categorical": 0}, {"z": sizes["z"]})
    return grid.assign(amplitude=amplitude)


def _open(path: str, endian: str) -> Any:
    with warnings.catch_warnings():
        # segyio would go on with a sample format that it has guessed.
        warnings.filterwarnings("error", "Unknown trace value format")
        return import_optional("segyio", path).open(path, ignore_geometry=True, endian=endian)


def _field(survey: Any, byte: int) -> Whole:
    return np.asarray(survey.attributes(byte)[:], np.int64)


def _find_lines(survey: Any, path: str) -> _Lines:
    """The pair of header fields under which the traces fill a grid best."""
    standard = _as_lines(*(_field(survey, byte) for byte in _USUAL_BYTES[0]))
    if standard and standard.fill > 0.02 and (_is_areal(standard) or standard.inlines.any()):
        return standard
    fields = {
        byte: _field(survey, byte) for byte in {*_OTHER_BYTES, *sum(_USUAL_BYTES, ())} - {221}
    }
    fields[221] = _word_at_221(survey)
    varied = [byte for byte in _OTHER_BYTES if np.ptp(fields[byte])]
    best = None
    for pair in (*_USUAL_BYTES, *itertools.combinations(varied, 2)):
        found = _as_lines(*(fields[byte] for byte in pair))
        if found and _is_areal(found) and found.fill > (best.fill if best else 0.25):
            best = found
        if best and best.fill == 1:
            break
    if best is None:
        raise InputError(
            f"{path}: no two fields of the trace headers put each trace in a cell of its own. "
            "Export a stacked 3D volume, with the inline and crossline at bytes 189 and 193."
        )
    return best


def _word_at_221(survey: Any) -> Whole:
    """Older programs put the inline here, across two of the standard's fields."""
    return (_field(survey, 219) & 0xFFFF) << 16 | _field(survey, 223) & 0xFFFF


def _is_areal(lines: _Lines) -> bool:
    return min(lines.inlines.size, lines.crosslines.size) > 1


def _as_lines(inlines: Whole, crosslines: Whole) -> _Lines | None:
    steps = [int(np.gcd.reduce(numbers - numbers.min())) or 1 for numbers in (inlines, crosslines)]
    rows, columns = (
        (numbers - numbers.min()) // step
        for numbers, step in zip((inlines, crosslines), steps, strict=True)
    )
    ny, nx = int(rows.max()) + 1, int(columns.max()) + 1
    if ny * nx > 50 * rows.size or np.bincount(rows * nx + columns).max() > 1:
        return None
    along_y = inlines.min() + steps[0] * np.arange(ny)
    return _Lines(along_y, crosslines.min() + steps[1] * np.arange(nx), rows, columns)


def _transform(survey: Any, lines: _Lines, path: str) -> geo.Transform | None:
    """The affine transform that fits the traces' positions; None if they have none."""
    scale = _factors(_field(survey, _SCALAR))
    indices = np.column_stack([np.ones(scale.size), lines.columns + 0.5, lines.rows + 0.5])
    misfit = False
    for pair in _POSITION_BYTES:
        raw = np.column_stack([_field(survey, byte) for byte in pair])
        known = raw.any(axis=1)
        numbers = np.column_stack([lines.inlines[lines.rows], lines.crosslines[lines.columns]])
        if np.array_equal(raw, numbers) or np.array_equal(raw, numbers[:, ::-1]):
            continue
        if known.sum() < 3 or not np.ptp(raw[known], axis=0).any():
            continue
        positions = raw[known] * scale[known, np.newaxis]
        terms = _fitted(indices[known], positions, float(np.median(scale[known])))
        if terms is not None:
            return terms
        misfit = True
    if misfit:
        warn(
            f"{path}: the positions of the traces do not lie on a grid, so x and y only count "
            "crosslines and inlines. ",
            hint("Give the true geometry with {grid}."),
        )
    return None


def _fitted(indices: NDArray[Any], positions: NDArray[Any], unit: float) -> geo.Transform | None:
    """Least squares, where `unit` is the rounding of the positions."""
    terms, _, rank, _ = np.linalg.lstsq(indices, positions, rcond=None)
    area = abs(np.linalg.det(terms[1:]))
    if rank < 3 or area < 1e-3 * np.square(terms[1:]).sum():
        return None
    if np.abs(indices @ terms - positions).max() > max(unit, math.sqrt(area) / 4):
        return None
    x0, y0, a, d, b, e = (round(float(term), 9) for term in terms.flat)
    return (x0, a, b, y0, d, e)


def _levels(survey: Any, head: bytes, path: str) -> xr.Variable:
    """The samples' times or depths. Only the textual header can tell which they are."""
    text = (head[:3200].decode("cp037") + head[:3200].decode("latin-1")).lower()
    time, depth = _TIME.search(text), _DEPTH.search(_OTHER_DEPTH.sub("_", text))
    interval = _interval(survey, head, path)
    step = interval / 1000
    if depth and not time and interval <= _WHOLE_UNITS:
        step = interval
        warn(
            f"{path}: the sample interval {interval:g} is taken as whole meters or feet, where "
            "most programs write thousandths. If that is wrong, assign z yourself."
        )
    elif not time and interval <= _WHOLE_UNITS:
        warn(
            f"{path}: the sample interval {interval:g} is taken as thousandths, which gives steps "
            f"of {step:g}. If it is in meters or feet, write DEPTH DOMAIN in the textual header."
        )
    levels = geo.axis("z", _first_level(survey, path), step, len(survey.samples), "down")
    if bool(time) == bool(depth):
        levels.attrs["long_name"] = TIME_OR_DEPTH
    elif time:
        levels.attrs["units"] = "ms"
    elif unit := _length_unit(survey):
        levels.attrs["units"] = unit
    else:
        levels.attrs["long_name"] = "depth"
    return levels


def _interval(survey: Any, head: bytes, path: str) -> float:
    """Revision 2's extended interval, or else the binary header's, or else the first trace's."""
    mark = "<" if head[3224] else ">"
    (extended,) = struct.unpack_from(f"{mark}d", head, 3272)
    if 2 in head[3500:3502] and 1e-6 < extended < 1e9:
        return float(extended)
    # segyio reads both fields with a sign.
    stated, own = (int(value) & 0xFFFF for value in (survey.bin[3217], survey.header[0][117]))
    if not (stated or own):
        raise InputError(f"{path} gives no sample interval. Set it at byte 3217, and at 117.")
    if stated and own and stated != own:
        warn(
            f"{path}: the sample interval is {stated} in the binary header and {own} in the first "
            f"trace. {stated} is used; if that is wrong, correct it at byte 3217."
        )
    return stated or own


def _first_level(survey: Any, path: str) -> float:
    """The delay of the live traces. Before revision 1, byte 215 was free for any use."""
    live = _field(survey, _KIND) != _DEAD
    delays, scalar = _field(survey, _DELAY)[live], _field(survey, _TIME_SCALAR)[live]
    valid = np.isin(np.abs(scalar), (0, 1, 10, 100, 1000, 10000))
    if not valid.all() and delays.any():
        warn(
            f"{path}: byte 215 of the traces holds {scalar[~valid][0]}, which is no power of ten, "
            "so it does not scale their delay. Check the first level of z."
        )
    starts = delays * _factors(scalar) if valid.all() else delays
    if starts.size and np.ptp(starts) > 1e-6:
        raise InputError(f"{path}: the traces start at different times. Export them aligned.")
    return float(starts[0]) if starts.size else 0.0


def _factors(scalar: Whole) -> NDArray[np.float64]:
    """A negative scalar divides, and 0 stands for 1."""
    return np.where(scalar < 0, 1 / np.maximum(-scalar, 1), np.maximum(scalar, 1))


def _length_unit(survey: Any) -> str | None:
    return _MEASUREMENT_SYSTEMS.get(survey.bin[3255])


def _geometry(lines: _Lines, t: geo.Transform | None, levels: xr.Variable) -> xr.Dataset:
    ny, nx = lines.inlines.size, lines.crosslines.size
    coords = {
        "z": levels,
        "y": geo.index_axis("y", ny),
        "x": geo.index_axis("x", nx),
        "inline": xr.Variable("y", lines.inlines),
        "crossline": xr.Variable("x", lines.crosslines),
    }
    if t is None:
        return xr.Dataset(coords=coords)
    if abs(t[2]) * ny < geo.TOLERANCE * abs(t[1]) and abs(t[4]) * nx < geo.TOLERANCE * abs(t[5]):
        coords["x"] = geo.axis("x", t[0] + t[1] / 2 + t[2] * ny / 2, t[1], nx)
        coords["y"] = geo.axis("y", t[3] + t[5] / 2 + t[4] * nx / 2, t[5], ny)
        return xr.Dataset(coords=coords)
    coords |= {"z": geo.index_axis("z", levels.size, "down"), geo.VERTICAL: levels}
    return geo.georeference(xr.Dataset(coords=coords), transform=t)


def _samples(
    path: str, endian: str, traces: Whole, count: int, dtype: Any, box: tuple[slice, ...]
) -> NDArray[Any]:
    """A block of the cube. Traces that follow each other in the file are read in one go."""
    wanted = traces[box[1:]]
    block = np.full((wanted.size, len(range(count)[box[0]])), np.nan, dtype)
    cells = np.argsort(wanted, axis=None)[np.count_nonzero(wanted < 0) :]
    numbers = wanted.ravel()[cells]
    breaks = (np.diff(numbers, prepend=-2) != 1) | (np.arange(numbers.size) % 2048 == 0)
    with report_damage(path, "SEG-Y"), _open(path, endian) as survey:
        for start, end in itertools.pairwise([*np.flatnonzero(breaks), numbers.size]):
            run = survey.trace.raw[int(numbers[start]) : int(numbers[end - 1]) + 1]
            block[cells[start:end]] = run[:, box[0]]
    return np.moveaxis(block.reshape(*wanted.shape, block.shape[1]), -1, 0)


SEGY = Format(name="SEG-Y", suffixes=(".sgy", ".segy"), recognizes=recognizes, read=read)
