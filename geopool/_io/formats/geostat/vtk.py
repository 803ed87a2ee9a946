"""Legacy VTK grids: x runs fastest, then y, then z upward. Binary values are big-endian."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, hint, join_words, warn
from geopool._io.formats.base import Format, ReadRequest, WriteOptions
from geopool._io.formats.geostat.vtk_sections import Sections, scan
from geopool._io.layout import cell_order, flatten, metadata

_TYPE_NAMES = {"u1": "unsigned_char", "i4": "int", "f4": "float", "f8": "double"}


def recognizes(path: Path, head: bytes) -> bool:
    return re.match(rb"\W*#\s*vtk\s+DataFile", head[:80].replace(b"\0", b""), re.I) is not None


def read(path: str, request: ReadRequest) -> xr.Dataset:
    sections = scan(path)
    where = _choose_section(sections, request, path)
    found = [
        (name if array.shape[-1] == 1 else f"{name}_{at}", array.isel(component=at))
        for name, array in sections.arrays[where]
        for at in range(array.shape[-1])
    ]
    noted = metadata.parse(sections.note, path)
    grid = noted.georeferenced(_geometry(sections, where, path))
    variables = noted.variables([name for name, _ in found])
    for (name, attrs), (_, values) in zip(variables.items(), found, strict=True):
        values.attrs = attrs
        grid[name] = values
    return grid


def _choose_section(sections: Sections, request: ReadRequest, path: str) -> str:
    """Whether to read the values on the points or those in the cells, which are two grids."""
    names = {
        where: [name for name, _ in found] for where, found in sections.arrays.items() if found
    }
    if not names:
        raise InputError(f"{path} holds no POINT_DATA or CELL_DATA. Export it again.")
    for where, own in names.items():
        if len(names) == 1 or any(wanted in own for wanted in request.variables or ()):
            return where
    warn(
        f"{path} has values in its cells and on its points. Those in the cells were read; name "
        f"the others ({join_words(names['POINT_DATA'])}",
        hint(") with {variables}.") if request.probabilities else hint(") with {variable}."),
    )
    return "CELL_DATA"


def _geometry(sections: Sections, where: str, path: str) -> xr.Dataset:
    counts, given = sections.counts(where), sections.coordinates
    if not given:
        spans = zip(sections.origin, sections.spacing, sections.points, counts, strict=True)
        first = [origin + size * (points - count) / 2 for origin, size, points, count in spans]
        return cell_order.geometry_from_header(counts, sections.spacing, first, path)
    if where == "CELL_DATA":
        given = {name: _middles(values) for name, values in given.items()}
    grid = cell_order.geometry_from_counts(counts, None, path, "up")
    if "POINTS" in given:
        east, north, height = np.moveaxis(given["POINTS"].values.astype(float), -1, 0)
        centers = zip(geo.CORNER_POINT, (east, north, -height), strict=True)
        grid = grid.assign_coords({name: (geo.AXES, values) for name, values in centers})
        return geo.with_z_positive(grid, "down" if np.sum(height[0] > height[-1]) else "up")
    axes = {name[0].lower(): (values.dims, values.values) for name, values in given.items()}
    if not all(np.isfinite(v).all() and len(np.unique(v)) == len(v) for _, v in axes.values()):
        raise InputError(f"{path} has coordinates that repeat or are missing. Export it again.")
    return geo.with_z_positive(grid.assign_coords(axes), "up")


def _middles(points: xr.Variable) -> xr.Variable:
    points = points.compute().astype(float)
    for dim in geo.AXES:
        if points.sizes.get(dim, 1) > 1:
            points = (points.isel({dim: slice(1, None)}) + points.isel({dim: slice(-1)})) / 2
    return points


def write(dataset: xr.Dataset, path: Path, options: WriteOptions) -> None:
    # A grid in index space is drawn at its true positions, so its layers need no turning.
    placed = geo.is_corner_point(dataset) or geo.rotation_of(dataset) is not None
    grid = flatten.arrange_cells(dataset, options.target, None if placed else "up")
    arrays = list(grid.data_vars.values())
    cells = math.prod(cell_order.counts_of(grid))
    with path.open("wb") as file:
        file.write(b"# vtk DataFile Version 3.0\nWritten by geopool\nBINARY\n")
        note = metadata.compose(grid, [str(array.name) for array in arrays], placed=True)
        where = _write_structure(file, grid, note)
        file.write(f"{where} {cells}\n".encode())
        for at, array in enumerate(arrays):
            name, kind = quote(str(array.name), safe=""), _kind(array)
            # Of several SCALARS, VTK's reader takes only the first unless it is told otherwise.
            if at == 0:
                title = f"SCALARS {name} {_TYPE_NAMES[kind]} 1\nLOOKUP_TABLE default"
            else:
                title = f"{name} 1 {cells} {_TYPE_NAMES[kind]}"
                title = f"FIELD FieldData {len(arrays) - 1}\n{title}" if at == 1 else title
            _write_array(file, title, flatten.slabs(array.variable), kind)


def _kind(array: xr.DataArray) -> str:
    if np.can_cast(array.dtype, np.int32):
        return "i4"
    return "f4" if np.can_cast(array.dtype, np.float32) else "f8"


def _write_array(file: BinaryIO, title: str, slabs: Iterable[Any], kind: str) -> None:
    file.write(f"{title}\n".encode())
    for slab in slabs:
        file.write(np.ascontiguousarray(slab, f">{kind}").data)
    file.write(b"\n")


def _write_structure(file: BinaryIO, grid: xr.Dataset, note: str) -> str:
    """Write where the cells are, and return the section that their values belong in."""
    counts, axes = cell_order.counts_of(grid), flatten.regular_axes(grid)
    centers = None if axes else _true_centers(grid)
    kind = "STRUCTURED_POINTS" if axes else "STRUCTURED_GRID" if centers else "RECTILINEAR_GRID"
    file.write(f"DATASET {kind}\n".encode())
    if note:
        title = f"FIELD FieldData 1\ngeopool 1 {len(note)} unsigned_char"
        _write_array(file, title, [np.frombuffer(note.encode(), np.uint8)], "u1")
    if axes:
        lines: dict[str, list[float]] = {
            "DIMENSIONS": [count + 1 for count in counts],
            "ORIGIN": [first - size / 2 for first, size, _ in axes],
            "SPACING": [size for _, size, _ in axes],
        }
        for word, terms in lines.items():
            file.write(f"{word} {' '.join(f'{term:.15g}' for term in terms)}\n".encode())
        return "CELL_DATA"
    file.write(f"DIMENSIONS {' '.join(map(str, counts))}\n".encode())
    if centers:
        slabs = (np.column_stack(xyz) for xyz in zip(*map(flatten.slabs, centers), strict=True))
        _write_array(file, f"POINTS {math.prod(counts)} double", slabs, "f8")
        return "POINT_DATA"
    for name, count in zip("xyz", counts, strict=True):
        values = np.atleast_1d(grid[name].values if name in grid.coords else 0)
        _write_array(file, f"{name.upper()}_COORDINATES {count} double", [values], "f8")
    return "POINT_DATA"


def _true_centers(grid: xr.Dataset) -> list[xr.Variable] | None:
    """Easting, northing and height of the cells of a corner-point or rotated grid."""
    if geo.is_corner_point(grid):
        east, north, depth = (grid[name].variable for name in geo.CORNER_POINT)
        centers = [east, north, -depth]
    elif turn := geo.rotation_of(grid):
        true = geo.to_world(turn, grid["x"].values, grid["y"].values[:, np.newaxis])
        name = geo.VERTICAL if geo.VERTICAL in grid.coords else "z"
        level = grid.variables.get(name, xr.Variable((), 0.0)).to_base_variable()
        height = -level if geo.z_positive(grid, name) == "down" else level
        centers = [*(xr.Variable(("y", "x"), values) for values in true), height]
    else:
        return None
    return [flatten.spread(variable, grid) for variable in centers]


VTK = Format(name="VTK", suffixes=(".vtk",), recognizes=recognizes, read=read, write=write)
