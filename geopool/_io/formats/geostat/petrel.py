"""Petrel's GSLIB export: a row for each cell, with its indices and perhaps its center."""

import math
from contextlib import suppress

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError
from geopool._io.files.limits import check_cell_counts, check_memory
from geopool._io.formats.base import ReadRequest
from geopool._io.formats.geostat import from_rows
from geopool._io.formats.geostat.from_rows import Axes, Table
from geopool._io.layout import cell_order
from geopool._io.text.bulk_numbers import Values

_INDICES = ("i_index", "j_index", "k_index")


def index_columns(table: Table) -> list[str]:
    """The columns of I, J and K; none unless the table has all three."""
    names = {name.lower(): name for name in table}
    return [names[name] for name in _INDICES] if set(_INDICES) <= set(names) else []


def read(table: Table, axes: Axes | None, path: str, request: ReadRequest) -> xr.Dataset:
    """Place the rows by their centers if those form a regular grid, or else by their indices."""
    indices = index_columns(table)
    others = {name: values for name, values in table.items() if name not in indices}
    if axes and all(np.ptp(table[name]) == 0 for name in indices[:2]):  # a blocked well
        return from_rows.from_table(others, axes, path, request, positive="up")
    at = _positions(table, indices, path)
    if axes and all(_follows_an_index(table[name], at) for name in axes.values()):
        with suppress(from_rows.ScatteredError):
            return from_rows.from_table(others, axes, path, request, positive="up")
    centers = {axis: others.pop(name) for axis, name in (axes or {}).items()}
    if not others:
        raise InputError(f"{path} has indices, but no values. Export it again with a property.")
    counts = [int(index.max()) + 1 for index in at.values()]
    placed = len(centers) == 3
    grid = request.grid if request.use != "last resort" else None
    if grid is not None and all(np.less_equal(counts, cell_order.counts_of(grid))):
        counts = list(cell_order.counts_of(grid))  # undefined cells may be left out
    shape = tuple(check_cell_counts(counts, path))[::-1]
    check_memory(8 * math.prod(shape) * len(table), path)
    cells = np.ravel_multi_index([at[axis].astype(np.intp) for axis in "zyx"], shape)
    from_rows.check_unique(cells, math.prod(shape), {name: table[name] for name in indices}, path)
    geometry = cell_order.geometry_from_counts(
        counts, None if placed else request.grid_for(counts), path, "down"
    )
    if placed:
        true = zip(geo.CORNER_POINT, (centers["x"], centers["y"], -centers["z"]), strict=True)
        geometry = geometry.assign_coords(
            {name: (geo.AXES, from_rows.spread(values, cells, shape)) for name, values in true}
        )
    names = cell_order.distinct_names(list(others))
    columns = (from_rows.spread(values, cells, shape).ravel() for values in others.values())
    return cell_order.on_grid(geometry, dict(zip(names, columns, strict=True)), {})


def _positions(table: Table, indices: list[str], path: str) -> Table:
    """The indices, counted from 0."""
    for name in indices:
        values = table[name]
        if (bad := np.flatnonzero(~(values >= 0) | (values != np.rint(values)))).size:
            raise InputError(
                f"{path}: row {bad[0] + 1} of the data has {name} {values[bad[0]]:g}, which is "
                "not the index of a cell. Export the file again."
            )
    first = min(1, *(table[name].min() for name in indices))
    return {axis: table[name] - first for axis, name in zip("xyz", indices, strict=True)}


def _follows_an_index(values: Values, at: Table) -> bool:
    """Whether a coordinate changes with one index only, as it does unless layers dip or turn."""
    for index in at.values():
        _, first, back = np.unique(index, return_index=True, return_inverse=True)
        if np.abs(values - values[first][back]).max() <= 1e-4 * np.ptp(values):
            return True
    return False
