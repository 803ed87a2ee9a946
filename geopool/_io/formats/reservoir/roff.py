"""ROFF, binary and text, through roffio: k runs fastest, from the bottom up."""

import io
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool._cubes.facies import flag_attrs, flag_names, is_categorical
from geopool._errors import InputError, join_words
from geopool._extras import import_optional
from geopool._geometry import corner_point
from geopool._geometry.axes import AXES
from geopool._geometry.corner_point import OUTLINE, Corners
from geopool._io.files.limits import check_cell_counts
from geopool._io.formats.base import Format, ReadRequest, WriteOptions
from geopool._io.formats.damage import report_damage
from geopool._io.formats.reservoir.eclipse import warn_if_upward
from geopool._io.layout import cell_order, flatten, metadata
from geopool._io.layout.active import in_deck_order
from geopool._io.text.charset import decode, first_bytes, read_text

Tags = dict[str, list[dict[str, Any]]]

_NO_DATA = -999
_NO_BYTE = 255
#: The tag that groups the layers into zones, and the variable that it becomes.
SUBGRIDS = "subgrids"


def recognizes(path: Path, head: bytes) -> bool:
    start = head[:40].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith((b"roff-bin", b"roff-asc"))


def read(path: str, request: ReadRequest) -> xr.Dataset:
    tags = _tags(path)
    with report_damage(path, "ROFF"):
        counts, corners = _counts(tags, path), _corners(tags, path)
        noted = metadata.parse(
            str(tags.get("geopool", [{}])[0].get("note")).replace("'", '"'), path
        )
        parameters = tags.get("parameter", [])
        variables = noted.variables([str(parameter["name"]) for parameter in parameters])
        if not parameters and not corners:
            raise InputError(f"{path} holds neither properties nor a grid. Export it again.")
        grid = (
            corners.dataset()
            if corners
            else noted.geometry(counts, request.grid_for(counts), path, "down")
        )
        for (name, attrs), parameter in zip(variables.items(), parameters, strict=True):
            values = _array(parameter.pop("data"))
            attrs = attrs if "flag_values" in attrs else attrs | _code_names(parameter)
            attrs = attrs | ({"categorical": 1} if values.dtype.kind in "biu" else {})
            values = _cells(_decoded(values), counts, name, path)
            dims = [axis for axis in AXES if axis in grid.dims]
            grid[name] = dims, values.reshape([grid.sizes[axis] for axis in dims]), attrs
        wanted = SUBGRIDS in (str(name).lower() for name in request.variables or ())
        if SUBGRIDS in tags and SUBGRIDS not in grid and "z" in grid.dims:
            grid = _with_subgrids(grid, tags[SUBGRIDS][0], path, wanted=wanted)
        elif wanted and SUBGRIDS not in map(str.lower, variables):
            raise InputError(
                f"{path} has no subgrids. Export the grid with them, or give the zones as a "
                "parameter."
            )
    return corner_point.mask_inactive(grid, corners.active) if corners else grid


def _with_subgrids(grid: xr.Dataset, tag: dict[str, Any], path: str, *, wanted: bool) -> xr.Dataset:
    """Add the zones, from 1 on top. Unless they are `wanted`, they stand aside."""
    layers, shape = _array(tag.get("nLayers", ())), [grid.sizes[axis] for axis in AXES]
    if layers.dtype.kind not in "iu" or (layers < 0).any() or layers.sum() != shape[0]:
        if not wanted:
            return grid
        raise InputError(
            f"{path}: its subgrids have {join_words(layers)} layers, and the grid has {shape[0]}. "
            "Export the grid again, or give the zones as a parameter."
        )
    codes = np.arange(1, len(layers) + 1, dtype=np.int32)
    attrs: dict[str, Any] = {"categorical": 1}
    if len(names := _array(tag.get("names", ()))) == len(codes):
        attrs |= _code_names({"codeValues": codes, "codeNames": names})
    zones = np.broadcast_to(np.repeat(codes, layers)[:, None, None], shape)
    grid[SUBGRIDS] = xr.Variable(
        AXES, zones.copy() if wanted else zones, attrs, {OUTLINE: not wanted}
    )
    return grid


def _tags(path: str) -> Tags:
    roffio = import_optional("roffio", path)
    tags: Tags = {}
    with _opened(path) as stream, report_damage(path, "ROFF"), roffio.lazy_read(stream) as found:
        for name, keys in found:
            tags.setdefault(name, []).append({key[0]: key[1] for key in keys})
        if "eof" not in tags:
            raise ValueError("it has no closing tag")
    return tags


@contextmanager
def _opened(path: str) -> Iterator[IO[Any]]:
    if not first_bytes(path, 8).startswith(b"roff-bin"):
        # roffio writes booleans as words, which it then cannot read.
        text = re.sub("(?m)^(?:(True)|False)$", lambda m: "1" if m[1] else "0", read_text(path))
        yield io.StringIO(text.lstrip() + "\n")
        return
    with _Bounded(path) as stream:
        if stream.peek(2).startswith(b"\x1f\x8b"):
            raise InputError(f"{path} is a gzipped binary file. Unzip it first.")
        yield stream


class _Bounded(io.BufferedReader):
    """A file that allocates no more than it holds, whatever length an array claims."""

    def __init__(self, path: str) -> None:
        super().__init__(io.FileIO(path))
        self._size = Path(path).stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > self._size:
            raise ValueError(f"an array promises {size} bytes, and the file has {self._size}")
        data = super().read(size)
        return _Name(data) if len(data) < 1024 and not data.isascii() else data


class _Name(bytes):
    """roffio decodes names as ASCII, but RMS writes them as they were typed."""

    def decode(self, encoding: str = "", errors: str = "") -> str:
        return decode(bytes(self))


def _counts(tags: Tags, path: str) -> tuple[int, ...]:
    return check_cell_counts((int(tags["dimensions"][0][key]) for key in ("nX", "nY", "nZ")), path)


def _array(data: Any) -> NDArray[Any]:
    return np.frombuffer(data, np.uint8) if isinstance(data, bytes) else np.atleast_1d(data)


def _decoded(values: NDArray[Any]) -> NDArray[Any]:
    """The values in native order, as floats with NaN if any is missing."""
    values = values.astype(np.uint8 if values.dtype == bool else values.dtype.newbyteorder("="))
    missing = values == (_NO_BYTE if values.dtype == np.uint8 else _NO_DATA)
    if missing.any():
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        values[missing] = np.nan
    return values


def _cells(values: NDArray[Any], counts: tuple[int, ...], name: str, path: str) -> NDArray[Any]:
    if values.size != math.prod(counts):
        raise InputError(
            f"{path}: found {values.size} values of {name}, expected {math.prod(counts)} for "
            f"{cell_order.format_counts(counts)} cells. Export it again."
        )
    return np.ascontiguousarray(values.reshape(counts).T[::-1])


def _code_names(parameter: dict[str, Any]) -> dict[str, Any]:
    if "codeValues" not in parameter or "codeNames" not in parameter:
        return {}
    pairs = zip(_array(parameter["codeValues"]), _array(parameter["codeNames"]), strict=True)
    # roffio reads an empty name in a text file as a quote.
    names = {int(code): text for code, name in pairs if (text := str(name).strip(' "'))}
    return flag_attrs(names) if names else {}


def _corners(tags: Tags, path: str) -> Corners | None:
    if "cornerLines" not in tags:
        return None
    nx, ny, nz = counts = _counts(tags, path)
    stated = tags.get("translate", [{}])[0] | tags.get("scale", [{}])[0]
    shift = np.array([stated.get(f"{axis}offset", 0) for axis in "xyz"], float)
    scale = np.array([stated.get(f"{axis}scale", -1 if axis == "z" else 1) for axis in "xyz"])
    lines = _array(tags["cornerLines"][0]["data"]).reshape(nx + 1, ny + 1, 2, 3)
    with np.errstate(all="ignore"):
        pillars = (lines.swapaxes(0, 1)[:, :, ::-1] + shift) * scale
        depths = _corner_levels(tags["zvalues"][0], counts)
        depths = (depths + np.float32(shift[2])) * np.float32(scale[2])
    active = np.ones((nz, ny, nx), bool)
    if "active" in tags:
        active = _cells(_array(tags["active"][0]["data"]) != 0, counts, "active", path)
    corners = Corners(pillars, depths, active)
    warn_if_upward(corners, path)
    return corners


def _corner_levels(zvalues: dict[str, Any], counts: tuple[int, ...]) -> NDArray[np.float32]:
    """A node has 1, 2, 4 or 8 levels for the cells around it.

    They run below before above, south before north, and west before east.
    """
    nx, ny, nz = counts
    levels, splits = _array(zvalues["data"]), _array(zvalues["splitEnz"])
    if not np.isin(splits, (1, 2, 4, 8)).all() or splits.sum(dtype=np.int64) != levels.size:
        raise ValueError("its z values do not match their splits")
    starts = (np.cumsum(splits, dtype=np.int64) - splits).reshape(nx + 1, ny + 1, nz + 1).T[::-1]
    splits = splits.reshape(nx + 1, ny + 1, nz + 1).T[::-1]
    corners = np.empty((nz, 2, ny, 2, nx, 2), np.float32)
    for k, j, i in np.ndindex(2, 2, 2):
        # A cell lies above the node at its base, and northeast of the node at j = i = 0.
        side = 2 * (1 - j) + (1 - i)
        within = np.array([0, 0, k, 0, side, 0, 0, 0, 4 * k + side])
        node = np.s_[k : k + nz, j : j + ny, i : i + nx]
        corners[:, k, :, j, :, i] = levels[starts[node] + within[splits[node]]]
    return corners


def write(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    roffio = import_optional("roffio", options.target)
    grid = flatten.arrange_cells(dataset, options.target, "down")
    flatten.warn_if_uneven(grid, options.target)
    counts = cell_order.counts_of(grid)
    if math.prod(counts) >= 2**31:
        raise InputError(f"{options.target}: ROFF holds under 2³¹ cells. Write NetCDF or Zarr.")
    names = cell_order.distinct_names([_ascii(name) for name in grid.data_vars], taken=())
    tags: list[tuple[str, Any]] = [
        ("filedata", {"filetype": "parameter"}),
        ("dimensions", dict(zip(("nX", "nY", "nZ"), counts, strict=True))),
    ]
    active = np.ones(counts[::-1], bool)
    if options.active is not None:
        active = in_deck_order(options.active, options.target).values.reshape(active.shape)
    for name, array in zip(names, grid.data_vars.values(), strict=True):
        tags.append(("parameter", _parameter(name, array, active)))
    # ROFF's text cannot hold a double quote, so the note has single ones.
    note = metadata.compose(grid, names, geometry=True).replace("'", "\\u0027").replace('"', "'")
    tags.append(("geopool", {"note": note}))
    as_text = options.target.lower().endswith(".roffasc")
    roffio.write(path, tags, roff_format=roffio.Format.ASCII if as_text else roffio.Format.BINARY)


def _ascii(name: object) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return "".join(c if " " <= c <= "~" and c not in '"#' else "_" for c in letters)


def _parameter(
    name: str, array: xr.DataArray, active: NDArray[np.bool_]
) -> Iterator[tuple[str, Any]]:
    """The keys of one parameter. Its values are in memory only while it is written."""
    yield "name", name
    if names := flag_names(array):
        yield "codeNames", [_ascii(text) for text in names.values()]
        yield "codeValues", np.array(list(names), np.int32)
    values = np.asarray(array.values).reshape(active.shape)[::-1].T
    whole = is_categorical(array) and _fit_integers(values)
    # RMS reads no doubles.
    stored = np.full(values.shape, _NO_DATA, np.int32 if whole else np.float32)
    np.copyto(stored, values, casting="unsafe", where=np.isfinite(values) & active[::-1].T)
    yield "data", stored.ravel()


def _fit_integers(values: NDArray[Any]) -> bool:
    known = values[np.isfinite(values)].astype(float)
    return bool((known % 1 == 0).all() and np.abs(known).max(initial=0) < 2**31)


ROFF = Format(
    name="ROFF",
    suffixes=(".roff", ".roffasc"),
    recognizes=recognizes,
    read=read,
    write=write,
    marks_inactive=True,
    writes_whole=True,
)
