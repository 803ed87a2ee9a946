"""Reads sources at the places where a property was measured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.cellwise import Operand, cell_shape, match_operands, output_grid
from geopool._cubes.sampling import sample
from geopool._errors import InputError, hint, join_words, suggest, warn
from geopool._geometry.well_cells import locate
from geopool._types import ObservedLike

_NO_PROPERTY = ("well", "x", "y", "z", "crs", "facies")


def column_of(wells: pd.DataFrame, column: str | None) -> "pd.Series[Any]":
    """A column of a wells table by its name in any case, or else its only property."""
    others = [name for name in wells.columns if name not in _NO_PROPERTY]
    if column is None:
        found = [name for name in others if pd.api.types.is_numeric_dtype(wells[name])]
        if len(found) != 1:
            raise InputError(
                hint("Say which column of the wells holds the measurements, with {column}"),
                f". They have {join_words(others)}.",
            )
        return wells[found[0]]
    found = [name for name in wells.columns if str(name).casefold() == column.strip().casefold()]
    if column not in wells and len(found) != 1:
        raise InputError(
            f"The wells have no column {column!r}.{suggest(column, wells.columns)} They have "
            f"{join_words(wells.columns)}."
        )
    return wells[column if column in wells else found[0]]


def measurements(wells: pd.DataFrame, column: str | None) -> Array:
    """The numbers in a column of a wells table."""
    values = column_of(wells, column)
    numbers: Array = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = np.isinf(numbers) | (np.isnan(numbers) & values.notna() & (values.astype(str) != ""))
    if bad.any():
        raise InputError(
            f"The column {values.name!r} of the wells holds {str(values[bad].iloc[0])!r}, which is "
            "no finite number. Put a number in its place, or leave it empty."
        )
    return numbers


def at_wells(
    operands: Sequence[Operand], wells: pd.DataFrame, values: Array
) -> tuple[list[Operand], Array]:
    """The operands at the samples that have a value and lie in the grid, and which those are."""
    operands = match_operands(operands)
    if not operands[0].labeled:
        raise InputError(
            "Wells cannot be placed in plain arrays. Give the sources as DataArrays with x and y, "
            "or the observations as an array with one value per cell."
        )
    # A measurement on an interval is compared with the cell at its middle.
    pieces = locate(wells, xr.Dataset(coords=output_grid(operands).coords), spread=False)
    cells, inside = pieces.cells, pieces.inside
    known = ~np.isnan(values)
    if not (known & inside).any():
        raise InputError(
            f"None of the {inside.sum()} samples in the grid has a value. ", hint("Check {column}.")
        )
    if outside := np.count_nonzero(known & ~inside):
        warn(f"{outside} of {known.sum()} samples lie outside the grid, and are left out.")
    used = known & inside
    return _sample_operands(operands, {dim: index[used] for dim, index in cells.items()}), used


def _sample_operands(operands: Sequence[Operand], cells: dict[Any, Array]) -> list[Operand]:
    """Plain arrays with the samples first."""
    found = []
    for operand in operands:
        grid, own = operand.values, [] if operand.axis is None else [operand.axis]
        if stray := [dim for dim in grid.dims if dim not in (*cells, *own)]:
            raise InputError(
                f"{operand.title} has the dimension {stray[0]!r}, along which the observations "
                "have no place. Select one position of it first."
            )
        found.append(replace(operand, values=sample(grid, cells)))
    return found


def at_observations(
    operands: Sequence[Operand], observed: ObservedLike, column: str | None
) -> tuple[list[Operand], Array]:
    """The operands as plain arrays of samples, and the value observed at each.

    `observed` is a wells table, or a grid or an array that is NaN where nothing is known.
    """
    if isinstance(observed, pd.DataFrame):
        values = measurements(observed, column)
        found, used = at_wells(operands, observed, values)
        return found, values[used]
    every = match_operands([*operands, Operand.of("observed", observed)])
    if every[0].labeled:
        sizes = {d: n for o in every for d, n in o.values.sizes.items() if d != o.axis}
        unknown = every[-1].values.variable.isnull().set_dims(sizes or {"sample": 1})
        every = _sample_operands(
            every, dict(zip(unknown.dims, np.nonzero(~unknown.values), strict=True))
        )
    else:
        shape = cell_shape(every)
        known = ~np.isnan(np.broadcast_to(every[-1].values, shape))
        tails = [() if o.axis is None else o.values.shape[-1:] for o in every]
        every = [
            replace(operand, values=np.broadcast_to(operand.values, shape + tail)[known])
            for operand, tail in zip(every, tails, strict=True)
        ]
    values = every[-1].values.astype(float)
    if not values.size or np.isinf(values).any():
        raise InputError("observed has no values, or infinite ones. Give NaN where none is known.")
    return every[:-1], values
