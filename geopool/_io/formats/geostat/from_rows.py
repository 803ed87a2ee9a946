"""Tables whose rows are the nodes of a regular grid, in any order and with some left out."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._errors import InputError, hint, join_words
from geopool._geometry.grid import with_units
from geopool._geometry.units import METERS, in_units, parse_unit
from geopool._io.files.limits import MOST_ALONG_AXIS, MOST_CELLS, check_memory
from geopool._io.formats.base import ReadRequest
from geopool._io.layout import cell_order
from geopool._io.text import column_roles
from geopool._io.text.bulk_numbers import Values
from geopool._io.text.tables import simplify

Table = Mapping[str, Values]
#: The column that holds each of x, y and perhaps z.
Axes = dict[str, str]
Indices = dict[str, NDArray[np.intp]]

_UNNAMED = re.compile(r"(?:col(?:umn)?|var(?:iable)?|v|d)?[0-9]+(?:unknown)?|unknown[0-9]*")
_UNIT = re.compile(r"(.+?)(?:\s*[(\[](.*)[)\]]|[\s,_/.]+(\w+))")


class ScatteredError(InputError):
    """The rows of a table are samples, not the cells of a grid."""


def is_coordinate(name: str) -> bool:
    """Whether a column of this name is taken for x or y."""
    return any(column_roles.candidates(axis, [name]) for axis in "xy")


def named_axes(names: Sequence[str]) -> Axes | None:
    """The columns that are named as coordinates; None without both x and y."""
    axes = {}
    for axis in "xyz":
        if found := column_roles.candidates(axis, names):
            axes[axis] = axis if axis in found else found[0]
    return axes if {"x", "y"} <= set(axes) else None


def unnamed_axes(table: Table) -> Axes | None:
    """The first three columns, as MPSlib has them, if they have no true names and form a grid."""
    axes = dict(zip("xyz", table, strict=False))
    if len(table) < 4 or not all(_UNNAMED.fullmatch(simplify(name)) for name in axes.values()):
        return None
    points = np.column_stack([table[name][:10_000] for name in axes.values()])
    unique = len(np.unique(points, axis=0)) == len(points)
    even = all(_axis(name, points[:, at]) is not None for at, name in enumerate(axes))
    return axes if unique and even and not are_fractions(table, axes) else None


def are_fractions(table: Table, axes: Axes) -> bool:
    """Whether the supposed x and y may as well be probabilities."""
    return not any((np.abs(table[axes[name]] - 0.5) > 0.5).any() for name in "xy")


def from_table(
    table: Table,
    axes: Axes,
    path: str,
    request: ReadRequest,
    *,
    positive: str | None = None,
    attrs: Mapping[str, Mapping[str, Any]] | None = None,
    unit_row: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Put the other columns on the caller's grid if the rows are its nodes, or on their own."""
    if axes.get("z", "z").lower() != "z" and _is_a_surface(table, axes):
        axes = {name: axes[name] for name in "xy"}
    for name in axes.values():
        if (absent := np.flatnonzero(~np.isfinite(table[name]))).size:
            raise ScatteredError(
                f"{path}: row {absent[0] + 1} of the data has no {name}. Complete or remove it."
            )
    others = {name: values for name, values in table.items() if name not in axes.values()}
    if not request.probabilities and (wells := column_roles.candidates("well", table)):
        raise _scattered(path, len(table[wells[0]]), f"the column {wells[0]!r} names wells")
    if "z" in axes:
        positive, repeat = _direction(table, axes["z"], positive)
        others.pop(repeat, None)
    points = {name: table[axes[name]] for name in geo.AXES if name in axes}
    grid = None if request.use == "last resort" else request.grid
    units = {name: parse_unit((unit_row or {}).get(name)) or _split(name)[1] for name in table}
    declared = {axis: units[name] for axis, name in axes.items()}
    true = {_split(name)[0]: name for name in table if _split(name)[0] in geo.CORNER_POINT}
    for axis, twin in zip("xyz", map(true.get, geo.CORNER_POINT), strict=True):
        if twin and units[twin] and axis in axes and np.array_equal(table[twin], points[axis]):
            declared[axis] = declared[axis] or units[twin]
            others.pop(twin, None)
    if "z" in axes:
        declared["z"] = declared["z"] or units[repeat]
    lengths = {unit for axis in "xy" if (unit := declared[axis]) in METERS}
    if len(lengths) > 1:
        raise InputError(f"{path} has x in {declared['x']} and y in {declared['y']}. Convert one.")
    xy, z = next(iter(lengths), None), declared.get("z")
    if grid is not None and not geo.is_corner_point(grid):
        grid = in_units(grid, xy, z)
    geometry, at = _on_given(points, grid, positive) or _on_own(
        points, path, positive, request.probabilities
    )
    shape = [geometry.sizes[name] for name in at]
    check_memory(8 * math.prod(shape) * (len(others) + 1), path)
    cells = np.ravel_multi_index(list(at.values()), shape)
    complete = cells.size == math.prod(shape) and bool((cells[1:] > cells[:-1]).all())
    if not complete:
        check_unique(cells, math.prod(shape), points, path)
    laid = {
        name: values.reshape(shape) if complete else spread(values, cells, shape)
        for name, values in others.items()
    }
    centered = all(true.get(name) in laid for name in geo.CORNER_POINT)
    if centered and all(geo.is_index(geometry[name]) for name in at):
        centers = {name: (list(at), laid.pop(true[name])) for name in geo.CORNER_POINT}
        xy, z = units[true["easting"]], units[true["depth"]]
        geometry = geo.with_z_positive(geometry.assign_coords(centers), positive or "down")
    geometry = with_units(geometry, xy, z)
    for name in set(filter(is_coordinate, laid)) - set(request.variables or ()):
        if (np.abs(laid[name] - 0.5) > 0.5).any():  # the same places in another system
            del laid[name]
    if not laid:
        raise InputError(f"{path} has coordinates ({join_words(table)}), but no values.")
    renamed = dict(zip(cell_order.distinct_names(list(laid)), laid, strict=True))
    return geometry.assign(
        {new: (list(at), laid[old], (attrs or {}).get(old)) for new, old in renamed.items()}
    )


def _split(header: str) -> tuple[str, str | None]:
    """The name and the unit in a header such as ``Depth (ft)`` or ``x_m``."""
    found = _UNIT.fullmatch(header.strip())
    unit = found and parse_unit(found[2] or found[3])
    return (found[1], unit) if found and unit else (header, None)


def _is_a_surface(table: Table, axes: Axes) -> bool:
    """Whether the supposed z is a value on a map, such as the height of the ground."""
    x, y, z = (table[axes[name]] for name in "xyz")
    return not (z == z[0]).all() and np.unique(x + 1j * y).size == z.size


def _direction(table: Table, z: str, default: str | None) -> tuple[str | None, str]:
    """The direction of z, from its name or from a column that repeats it; and that column."""
    for name, values in table.items():
        if (positive := column_roles.direction(name)) and np.array_equal(values, table[z]):
            return positive, name
    return default, z


def spread(values: Values, cells: NDArray[np.intp], shape: Sequence[int]) -> Values:
    """An array with the values at these flat positions, and NaN elsewhere."""
    laid = np.full(math.prod(shape), np.nan)
    laid[cells] = values
    return laid.reshape(shape)


def _on_given(
    points: Table, grid: xr.Dataset | None, positive: str | None
) -> tuple[xr.Dataset, Indices] | None:
    """The place of each row in the caller's grid, if all are at centers of its cells."""
    if grid is None or not {"x", "y"} <= set(grid.dims):
        return None
    if "z" not in grid.dims and "z" in points and np.ptp(points["z"]) == 0:
        points = {name: points[name] for name in "yx"}
    if "z" not in points:
        grid = grid.drop_dims("z", errors="ignore")
    if list(points) != geo.axes_of(grid):
        return None
    at = {}
    turned = geo.toward(grid, positive)
    for name, values in points.items():
        at[name] = _cell_index(turned[name], values)
        off = np.abs(turned[name].values[at[name]] - values)
        if (at[name] < 0).any() or off.max() > geo.tolerance(turned[name]):
            return None
    return geo.with_z_positive(grid, geo.z_positive(grid) or positive), at


def _on_own(
    points: Table, path: str, positive: str | None, soft: bool
) -> tuple[xr.Dataset, Indices]:
    """The rows' own grid. They must fill much of it, unless they are `soft` data at a few cells."""
    coords = {}
    for name, values in points.items():
        coordinate = _axis(name, values)
        if coordinate is None:
            raise _scattered(path, len(values), f"their {name} is not evenly spaced")
        coords[name] = coordinate
    geometry = geo.with_z_positive(xr.Dataset(coords=coords), positive)
    at = {name: _cell_index(geometry[name], values) for name, values in points.items()}
    rows, shape = len(points["x"]), [coordinate.size for coordinate in coords.values()]
    cells = math.prod(shape)
    if not soft and cells > 1 and shape[-2:] == [1, 1]:
        raise _scattered(path, rows, "they lie on one vertical line")
    enough = rows > cells / 4 or (soft and cells <= 1000 * rows)
    if not enough and (cells > MOST_CELLS or not _are_dense(at, shape)):
        raise _scattered(
            path, rows, f"they fill little of {cell_order.format_counts(shape[::-1])} cells"
        )
    return geometry, at


def _pattern(values: Values) -> tuple[Values, int]:
    """The values that a column goes through again and again, and how long it stays at each.

    That is how a whole grid lists a coordinate. Any other column is its own pattern.
    """
    stay = max(int(np.argmax(values != values[0])), 1)
    steps = values[::stay]
    again = np.append(steps[1:] == steps[0], True)
    pattern = steps[: np.argmax(again) + 1]
    whole = len(values) % (stay * len(pattern)) == 0
    if whole and (values.reshape(-1, len(pattern), stay) == pattern[:, np.newaxis]).all():
        return pattern, stay
    return values, 1


def _cell_index(coordinate: xr.DataArray, values: Values) -> NDArray[np.intp]:
    """As `geo.cell_index`, with one search for each value of the pattern."""
    pattern, stay = _pattern(values)
    found = geo.cell_index(coordinate, pattern)[:, np.newaxis]
    return np.broadcast_to(found, (len(values) // (len(found) * stay), len(found), stay)).ravel()


def _axis(name: str, values: Values) -> xr.Variable | None:
    """The evenly spaced coordinate on which these values lie, allowing for their rounding."""
    levels = np.unique(_pattern(values)[0])
    if not np.abs(levels).max() < 1e30:
        return None
    gaps = np.diff(levels)
    gaps = gaps[gaps > max(1e-4 * gaps.max(initial=0), 1e-12 * np.abs(levels).max())]
    if not gaps.size:
        return geo.axis(name, levels[0], 1, 1)
    # Counting gap by gap keeps a rounded step from adding up along the axis.
    rough = gaps[gaps < 1.5 * gaps.min()].mean()
    # A step that no two nodes show must fit exactly, or anything would pass.
    for parts, slack in ((1, 3 * geo.TOLERANCE), *((parts, 1e-6) for parts in range(2, 9))):
        steps = int(np.rint(gaps * parts / (rough if parts == 1 else gaps.min())).sum())
        size = (levels[-1] - levels[0]) / steps
        places = (levels - levels[0]) / size
        if steps < MOST_ALONG_AXIS and np.abs(places - np.rint(places)).max() <= slack:
            return geo.axis(name, levels[0], float(f"{size:.13g}"), steps + 1)
    return None


def _are_dense(at: Indices, shape: list[int]) -> bool:
    """Whether most nodes have a neighbor beside them, as in a model with a narrow outline."""
    padded = [count + 1 for count in shape]
    cells = np.ravel_multi_index(list(at.values()), padded)
    beside = np.isin(cells + 1, cells) | np.isin(cells + padded[-1], cells)
    return bool(beside.mean() > 0.6)


def _scattered(path: str, rows: int, cause: str) -> InputError:
    return ScatteredError(
        f"{path}: the {rows} rows are scattered points, not a grid: {cause}. ",
        hint(
            "Samples are read as wells (in Python, by read_wells). If the rows are some of the "
            "cell centers of a grid, pass {grid}."
        ),
    )


def check_unique(cells: NDArray[np.intp], size: int, points: Table, path: str) -> None:
    """Refuse two rows in one cell."""
    last = np.empty(size, np.intp)
    order = np.arange(cells.size)
    last[cells] = order
    if (twice := np.flatnonzero(last[cells] != order)).size:
        row = twice[0]
        place = ", ".join(f"{name}={points[name][row]:.10g}" for name in sorted(points))
        raise ScatteredError(
            f"{path}: rows {row + 1} and {last[cells[row]] + 1} of the data are both at {place}. "
            "A grid has one row per cell. Samples are read as wells (in Python, by read_wells)."
        )
