"""SGeMS objects: single binary files (big-endian) and project folders (little-endian)."""

import math
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.facies import flag_attrs, flag_names
from geopool._errors import InputError, join_words
from geopool._geometry.axes import AXES
from geopool._io.files.lazy import map_binary
from geopool._io.files.limits import check_memory, check_variables
from geopool._io.formats.base import Format, PointTable, ReadRequest
from geopool._io.formats.geostat import from_rows
from geopool._io.layout import cell_order
from geopool._io.layout.decoding import NO_DATA

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


_MAGIC = b"\xb2\x11\x17\x5d"
_DESCRIPTION = "grid_geometry.xml"
_LONGEST_NAME = 4096
_LARGEST_DESCRIPTION = 2**26


@dataclass
class _Object:
    """A grid with its geometry, or a point set with a row of x, y, z for each point."""

    place: xr.Dataset | xr.Variable
    names: list[str] = field(default_factory=list)
    properties: list[xr.Variable] = field(default_factory=list)


def recognizes(path: Path, head: bytes) -> bool:
    if path.is_dir():
        return (path / _DESCRIPTION).is_file() or path.suffix.lower() == ".prj"
    return head.startswith(_MAGIC) or b"<!DOCTYPE gridGeometry" in head[:200]


def read(path: str, request: ReadRequest) -> xr.Dataset:
    found = _open(path)
    if isinstance(found.place, xr.Variable):
        table = {
            str(name): column.to_numpy() for name, column in _points(found, path).table.items()
        }
        axes = {name: name for name in "xyz"}
        return from_rows.from_table(table, axes, path, request, positive="up")
    for variable in found.properties:
        variable.attrs["_FillValue"] = np.float32(NO_DATA)
    names = cell_order.distinct_names(found.names)
    return found.place.assign(dict(zip(names, found.properties, strict=True)))


def read_points(path: str) -> PointTable:
    """The columns x, y and z of a point set, and its properties with NaN where one is missing."""
    return _points(_open(path), path)


def _points(found: _Object, path: str) -> PointTable:
    if not isinstance(found.place, xr.Variable):
        raise InputError(f"{path} is a grid, not a point set. Open it with open_grid or open_cube.")
    if not found.place.size:
        raise InputError(f"{path} has no points.")
    names = cell_order.distinct_names(found.names, taken=("x", "y", "z"))
    columns = dict(zip("xyz", found.place.values.T, strict=True))
    columns |= {name: values.values for name, values in zip(names, found.properties, strict=True)}
    with np.errstate(invalid="ignore"):
        table = pd.DataFrame(columns).astype(float)
    pairs = zip(names, found.properties, strict=True)
    codes = {name: flag_names(values) for name, values in pairs}
    return PointTable(table.mask(table == NO_DATA).set_axis(table.index + 1), codes=codes)


def _open(path: str) -> _Object:
    file = Path(path)
    if file.is_dir():
        return _read_folder(file / _DESCRIPTION, path)
    with file.open("rb") as stream:
        start = stream.read(4)
        if start == _MAGIC:
            return _read_file(_Fields(stream, path), path)
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{path} is a gzipped binary file. Unzip it first.")
    return _read_folder(file, path)


class _Fields:
    """The header of a single file, field by field."""

    def __init__(self, stream: BinaryIO, path: str) -> None:
        self.stream, self.path = stream, path

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f">{layout}", self._bytes(struct.calcsize(f">{layout}")))

    def text(self) -> str:
        (length,) = self.numbers("I")
        if length > _LONGEST_NAME:
            raise InputError(
                f"{self.path} is damaged: it gives a name {length} bytes long at byte "
                f"{self.stream.tell()}. Save it again."
            )
        data = self._bytes(length).rstrip(b"\0")
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data.decode("latin-1")

    def _bytes(self, count: int) -> bytes:
        data = self.stream.read(count)
        if len(data) < count:
            raise InputError(f"{self.path} ends within its header. Copy or save it again.")
        return data


def _read_file(fields: _Fields, path: str) -> _Object:
    kind, _ = fields.text(), fields.text()
    (version,) = fields.numbers("i")
    if kind not in ("Cgrid", "Point_set") or version != 100:
        raise _unsupported_error(path, f"{kind[:40]!r}, version {version}")
    header = fields.numbers("3I6f" if kind == "Cgrid" else "I")
    (count,) = fields.numbers("I")
    check_variables(count, path)
    names = [fields.text() for _ in range(count)]
    offset = fields.stream.tell()
    place: xr.Dataset | xr.Variable
    if kind == "Cgrid":
        # The shortest decimal gives back the 0.1 that was typed.
        terms = [float(str(np.float32(term))) for term in header[3:]]
        place = cell_order.geometry_from_header(header[:3], terms[:3], terms[3:], path)
        dims, shape = list(AXES), header[2::-1]
    else:
        place = map_binary(("point", "axis"), path, offset, (*header, 3), ">f4")
        dims, shape, offset = ["point"], header, offset + 12 * header[0]
    size = 4 * math.prod(shape)
    properties = [map_binary(dims, path, offset + at * size, shape, ">f4") for at in range(count)]
    return _Object(place, names, properties)


def _unsupported_error(path: str, what: str) -> InputError:
    return InputError(
        f"{path} is an SGeMS object of a kind that geopool does not read ({what}). Save it from "
        "SGeMS as a GSLIB file."
    )


def _read_folder(description: Path, path: str) -> _Object:
    root, folder = _parse(description), description.parent
    kind = root.get("type", "")
    active = None
    if kind in ("Point_set", "Log_data_grid"):
        (size,) = _geometry(root, description, ["size"])
        if not 0 <= size < 2**53 or size % 1:
            raise InputError(f"{description}: {size:g} is no number of points.")
        coordinates = _resolve(folder, "coordinates.sgems")
        found = _Object(_map_file(coordinates, ("point", "axis"), (int(size), 3), ">f4"))
        dims, shape = ["point"], [int(size)]
    elif kind in ("Cgrid", "Masked_grid"):
        found = _Object(_grid(root, description))
        dims, shape = list(AXES), [found.place.sizes[name] for name in AXES]
        if kind == "Masked_grid":
            active = _map_file(_resolve(folder, "gridmask.sgems"), dims, shape, "u1").values != 0
    else:
        raise _unsupported_error(path, repr(kind[:40]))
    for entry in root.iterfind("Properties/GsTLGridProperty"):
        file = _resolve(folder, entry.get("filepath", ""))
        values = _map_file(file, dims, shape, "<f4") if active is None else _unmask(file, active)
        values.attrs = _categories(root, entry)
        found.names.append(entry.get("name", ""))
        found.properties.append(values)
    return found


def _parse(description: Path) -> "Element":
    from defusedxml import ElementTree

    if not description.is_file():
        objects = sorted(entry.name for entry in description.parent.iterdir())
        raise InputError(
            f"{description.parent} is a whole SGeMS project. Name one of the objects in it: "
            f"{join_words(objects)}."
        )
    if description.stat().st_size > _LARGEST_DESCRIPTION:
        raise InputError(f"{description} is too large to describe an SGeMS object.")
    try:
        root: Element = ElementTree.fromstring(description.read_bytes())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{description} is not plain XML without entities ({str(error)[:100]}). Save the "
            "project again."
        ) from None
    return root


def _geometry(root: "Element", description: Path, keys: list[str]) -> list[float]:
    element = root.find("Geometry")
    given = {"rotation_z_angle": "0", **(element.attrib if element is not None else {})}
    try:
        return [float(given[key]) for key in keys]
    except (KeyError, ValueError):
        raise InputError(
            f"{description}: the Geometry must give numbers for {join_words(keys)}."
        ) from None


def _grid(root: "Element", description: Path) -> xr.Dataset:
    counts, sizes, first = (
        _geometry(root, description, [kind + axis for axis in "xyz"]) for kind in "ndo"
    )
    # SGeMS turns a grid clockwise about the center of its first cell.
    (angle,) = _geometry(root, description, ["rotation_z_angle"])
    return cell_order.geometry_from_header(counts, sizes, first, description, rotation=-angle)


def _resolve(folder: Path, name: str) -> Path:
    """A file that the description names. No name or link may lead out of the folder."""
    try:
        file = (folder / name.replace("\\", "/")).resolve()
        inside, present = file.is_relative_to(folder.resolve()), file.is_file()
    except (OSError, ValueError, RuntimeError):
        inside, present = True, False
    if not inside:
        raise InputError(
            f"{folder} names the file {name!r}, which lies outside the folder. Copy it in, and "
            f"correct {_DESCRIPTION}."
        )
    if not present:
        raise InputError(f"{folder} names the file {name!r}, which is not there. Copy all of it.")
    return file


def _map_file(file: Path, dims: Any, shape: Any, dtype: str) -> xr.Variable:
    found = file.stat().st_size / np.dtype(dtype).itemsize
    if found != math.prod(shape):
        raise InputError(
            f"{file}: found {found:.15g} values, expected {math.prod(shape)}. Copy or save the "
            "project again."
        )
    return map_binary(dims, file, 0, shape, dtype)


def _unmask(file: Path, active: Any) -> xr.Variable:
    """A masked grid stores its active cells only."""
    check_memory(4 * active.size, file)
    values = np.full(active.shape, NO_DATA, np.float32)
    values[active] = _map_file(file, ["cell"], [int(active.sum())], "<f4").values
    return xr.Variable(AXES, values)


def _categories(root: "Element", entry: "Element") -> dict[str, Any]:
    for definition in root.iterfind("CategoricalDefinitions/CategoricalDefinition"):
        names = definition.get("categoryNames")
        if names and definition.get("name") == entry.get("categoryDefinition", ""):
            return flag_attrs(dict(enumerate(names.split(";"))))
    return {}


SGEMS = Format(name="SGeMS", suffixes=(), recognizes=recognizes, read=read, read_points=read_points)
