"""Checks a cube of probabilities, lazily."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.pooling.normalize import normalize_cells
from geopool._cubes.arguments import Sources
from geopool._cubes.blocks import CellNamer, OutputGrid, is_lazy, map_cells, same_blocks
from geopool._cubes.matching import match_cubes
from geopool._cubes.source_names import format_source
from geopool._errors import InputError


def check_cube(
    cube: xr.DataArray, name: str = "The cube", *, normalize: bool = False
) -> xr.DataArray:
    """A cube whose cells sum to 1 or are NaN. Any other is an error, when it is computed."""
    given = Sources.of({name: cube})
    matched = match_cubes(given.cubes)[name]
    grid, dtype = OutputGrid.around([matched]), precision_of(given)
    check = partial(_check_block, format_source(name, cube), grid.cell_namer(), normalize, dtype)
    data = grid.data(matched)
    if is_lazy(data):
        blocks, chunks = same_blocks([data], grid.shape)
        data = map_cells(check, blocks, chunks, len(data), dtype, "check")
    else:
        data = check([data], 0, grid.shape)
    return grid.cube(data).assign_attrs(cube.attrs if "geopool_rule" in cube.attrs else {})


def _check_block(
    name: str,
    namer: CellNamer,
    any_sum: bool,
    dtype: str,
    blocks: Sequence[Array],
    start: Any,
    _: Any,
) -> Array:
    check = partial(normalize_cells, blocks[0], name, partial(namer, start=start), dtype=dtype)
    try:
        return check(any_sum=any_sum)
    except InputError as error:
        check(any_sum=True)  # raises if rescaling would not help
        # The functions that check a cube this way have no such argument.
        way_out = " In Python, pass it to pool first: pool([cube], 'linear', normalize=True)."
        raise InputError(error, way_out) from None


def precision_of(given: Sources) -> str:
    widest = np.result_type(np.float32, *(cube.dtype for cube in given.cubes.values()))
    return "float32" if widest == np.float32 else "float64"
