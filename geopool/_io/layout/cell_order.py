"""Gives coordinates to values that come in a format's own order of cells."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, hint
from geopool._geometry.corner_point import is_upside_down
from geopool._io.files.limits import check_cell_counts

#: The way out when a file does not say how its cells are arranged.
ASK_FOR_GRID = hint("Pass {grid} with a file that has the geometry, or with the counts.")


def geometry_from_header(
    counts: Sequence[float],
    sizes: Sequence[float],
    first: Sequence[float],
    path: object,
    *,
    positive: str | None = "up",
    rotation: float = 0.0,
) -> xr.Dataset:
    """A header's geometry. Counts, cell sizes and the first center each run x, y, z."""
    counts = check_cell_counts(counts, path)
    # A flat grid is often given no thickness.
    sizes = [1.0 if n == 1 and size == 0 else size for n, size in zip(counts, sizes, strict=True)]
    axes = list(zip(first, sizes, counts, strict=True))
    if not all(_distinct(*axis) for axis in axes) or not math.isfinite(rotation):
        raise InputError(
            f"{path}: the header gives cells of size {tuple(sizes)} from {tuple(first)}, which "
            "is no grid. Correct the header."
        )
    x, y, z = axes
    return geo.geometry_of(geo.make_grid(x=x, y=y, z=z, rotation=rotation, z_positive=positive))


def _distinct(first: float, size: float, count: int) -> bool:
    return abs(first) + abs(size) * count < 1e30 and abs(size) > 1e-13 * abs(first)


def geometry_from_counts(
    counts: Sequence[float], grid: xr.Dataset | None, path: object, positive: str
) -> xr.Dataset:
    """The geometry of a file that gives only nx, ny and nz: the caller's grid, or indices."""
    counts = check_cell_counts(counts, path)
    if grid is None:
        return geometry_from_header(counts, (1, 1, 1), (0, 0, 0), path, positive=positive)
    given = counts_of(grid)
    if counts == given:
        return in_file_order(grid, positive)
    if counts[:2] == given[:2] and counts[2] == 1:  # a map, for every layer of a model
        return in_file_order(grid.drop_dims("z"), positive)
    raise InputError(
        f"{path} has {format_counts(counts)} cells, but the grid has {format_counts(given)}. ",
        hint("Check {grid} against those counts."),
    )


def counts_of(grid: geo.Gridded) -> tuple[int, ...]:
    """nx, ny and nz."""
    return tuple(grid.sizes.get(name, 1) for name in "xyz")


def format_counts(counts: Sequence[int]) -> str:
    """Counts of cells, for a message."""
    return " x ".join(str(count) for count in counts)


def in_file_order(obj: geo.G, positive: str) -> geo.G:
    """Put x and y in rising order, and z in the format's direction. No coordinate changes."""
    if "z" in obj.dims and geo.z_positive(obj) is None:
        obj = geo.with_z_positive(obj, positive)
    for name in geo.axes_of(obj):
        rising = name != "z" or geo.z_positive(obj) == positive
        # GSLIB starts at the true bottom. Formats that count down keep the grid's own K.
        if name == "z" and positive == "up" and is_upside_down(obj):
            rising = not rising
        keys = obj[name].values.astype(float) * (1 if rising else -1)
        if (np.diff(keys) < 0).any():
            backward = (np.diff(keys) < 0).all()
            obj = obj.isel({name: slice(None, None, -1) if backward else np.argsort(keys)})
    return obj


def on_grid(
    grid: xr.Dataset, columns: Mapping[str, Any], attrs: Mapping[str, Mapping[str, Any]]
) -> xr.Dataset:
    """Lay flat arrays onto a grid, x fastest. Arrays of several times its size are realizations."""
    dims = geo.axes_of(grid)
    shape = [grid.sizes[name] for name in dims]
    variables = {}
    for name, values in columns.items():
        stack = values.reshape(-1, *shape)
        own = (dims, stack[0]) if len(stack) == 1 else (["realization", *dims], stack)
        variables[name] = xr.Variable(*own, attrs=dict(attrs.get(name, {})))
    return grid.assign(variables)


#: Names that belong to coordinates, and so cannot name a variable.
RESERVED = (*geo.AXES, *geo.CORNER_POINT, geo.VERTICAL, "spatial_ref", "realization")


def distinct_names(names: Sequence[str], taken: Sequence[str] = RESERVED) -> list[str]:
    """Names without surrounding blanks, and with a number where one would stand twice."""
    used = dict.fromkeys(taken, 1)
    result = []
    for position, name in enumerate(names, 1):
        stem = unique = name.strip() or f"variable {position}"
        while unique in used:
            used[stem] += 1
            unique = f"{stem} ({used[stem]})"
        used[unique] = 1
        result.append(unique)
    return result


def on_axes(values: xr.Variable, grid: xr.Dataset | None) -> xr.Dataset:
    """An array without coordinates on the grid's, position by position; or on indices."""
    axes = [dim for dim in geo.AXES if dim in values.dims]
    if grid is None:
        grid = xr.Dataset(coords={dim: geo.index_axis(dim, values.sizes[dim]) for dim in axes})
    return grid.drop_dims([dim for dim in grid.dims if dim not in axes]).assign(value=values)
