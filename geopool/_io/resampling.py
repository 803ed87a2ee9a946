"""Brings opened files onto one grid."""

from typing import Any

import xarray as xr

from geopool._cubes.conventions import with_cell_sizes
from geopool._cubes.provenance import inputs_of
from geopool._cubes.regrid import METHODS, regrid_by
from geopool._errors import InputError, check_choice, hint
from geopool._geometry.extent import with_extent
from geopool._io.read import as_geometry


def on_one_grid(
    cubes: dict[Any, xr.DataArray], like: Any, extent: str | None, resampling: str | None
) -> dict[Any, xr.DataArray]:
    """The cubes on the cells of `like`, which may name one of them, over the extent."""
    if resampling is not None:
        check_choice("resampling", resampling, METHODS)
    if like is None and extent is None:
        if resampling is not None:
            raise InputError(hint("{resampling} needs a grid to go to. Give {like} or {extent}."))
        return cubes
    like = next(iter(cubes.values())) if like is None else like
    grid: Any = as_geometry(cubes[like] if isinstance(like, str) and like in cubes else like)
    if extent is not None:
        sized = {name: with_cell_sizes(cube) for name, cube in cubes.items()}
        grid = with_extent(with_cell_sizes(grid), sized, extent)
    return {name: resample(cube, grid, resampling) for name, cube in cubes.items()}


def resample(array: xr.DataArray, grid: Any, method: str | None = None) -> xr.DataArray:
    """An opened cube or grid on another grid. It still knows its file."""
    moved = regrid_by(array, grid, method).copy(deep=False)
    moved.encoding = {**array.encoding, "inputs": tuple(inputs_of(array))}
    return moved
