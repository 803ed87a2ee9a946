"""NumPy's ``.npy``. Its axes run as those of the caller's grid, or else as (z,) y, x."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, hint
from geopool._io.files.lazy import map_binary
from geopool._io.files.limits import check_cell_counts
from geopool._io.formats.base import Format, ReadRequest
from geopool._io.formats.damage import report_damage
from geopool._io.layout import cell_order
from geopool._io.layout.cell_order import on_axes
from geopool._io.layout.decoding import SCALES

_MAGIC = b"\x93NUMPY"


def recognizes(path: Path, head: bytes) -> bool:
    return head.startswith(_MAGIC)


def read(path: str, request: ReadRequest) -> xr.Dataset:
    with Path(path).open("rb") as file, report_damage(path, "a NumPy array"):
        if file.peek(2).startswith(b"\x1f\x8b"):
            raise InputError(f"{path} is a gzipped binary file. Unzip it first.")
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = header(file)
        offset = file.tell()
    if dtype.kind not in "biuf" or not 1 <= len(shape) <= 4:
        raise InputError(
            f"{path} holds {dtype} in the shape {shape}. Save an array of plain numbers, with one "
            "dimension for each axis and perhaps one for the facies."
        )
    check_cell_counts(shape, path)

    def variable(dims: list[str]) -> xr.Variable:
        step = -1 if fortran else 1
        return map_binary(dims[::step], path, offset, shape[::step], dtype).transpose(*dims)

    fits = request.grid is not None and _match_grid(shape, request.grid)
    if request.use == "last resort" or (request.use == "default" and not fits):
        request = replace(request, grid=None)
    layouts = _layouts(shape, request, path)
    if len(layouts) > 1:
        layouts = [dims for dims in layouts if _adds_up(variable(dims))]
    if len(layouts) != 1:
        raise InputError(
            f"{path} has the shape {shape}, and its sums do not show whether the facies are on "
            "the first axis or the last. ",
            # A grid cannot tell the axes apart if they are all of one length.
            hint("Pass {grid}, or save it as NetCDF.")
            if len(set(shape)) > 1
            else "Save it as NetCDF, with named dimensions.",
        )
    return on_axes(variable(layouts[0]), request.grid)


def _layouts(shape: tuple[int, ...], request: ReadRequest, path: str) -> list[list[str]]:
    """The ways to name the array's dimensions."""
    if request.grid is not None:
        if fits := _match_grid(shape, request.grid):
            return fits
        raise _shape_error(shape, request.grid, path)
    cube = len(shape) == 4 or (request.probabilities and len(shape) == 3)
    axes = list(geo.AXES[-(len(shape) - cube) :])
    return [["facies", *axes], [*axes, "facies"]] if cube else [axes]


def _match_grid(shape: tuple[int, ...], grid: xr.Dataset) -> list[list[str]]:
    whole = geo.axes_of(grid)
    # A map serves for every layer, and an axis of one cell may be left out.
    for axes in (whole, [dim for dim in whole if grid.sizes[dim] > 1], whole[-2:]):
        cells = tuple(grid.sizes[dim] for dim in axes)
        if shape == cells:
            return [axes]
        options = (["facies", *axes], shape[1:]), ([*axes, "facies"], shape[:-1])
        if fits := [dims for dims, rest in options if rest == cells]:
            return fits
    return []


def _shape_error(shape: tuple[int, ...], grid: xr.Dataset, path: str) -> InputError:
    whole = geo.axes_of(grid)
    cells = tuple(grid.sizes[dim] for dim in whole)
    return InputError(
        f"{path} has the shape {shape}, but the grid has {cells} ({math.prod(cells)} cells, "
        f"{cell_order.format_counts(cell_order.counts_of(grid))} along x, y and z). ",
        hint("Check {grid}, or save the array as "),
        f"({', '.join(whole)}) with any facies first or last.",
    )


def _adds_up(values: xr.Variable) -> bool:
    """Whether the facies have one sum in nearly all of a sample of cells."""
    window: dict[Any, slice] = {
        dim: slice(None, None, -(-size // 24)) for dim, size in values.sizes.items()
    }
    if values.sizes["facies"] > 256:
        return False
    sample = values.isel(window | {"facies": slice(None)})
    with np.errstate(all="ignore"):
        sums = np.sum(sample.values, axis=sample.get_axis_num("facies"), dtype=float)
        sums = sums[np.isfinite(sums) & (sums > 0)]
        usual = float(np.median(sums)) if sums.size else 1.0
        plausible = any(abs(usual / scale - 1) < 0.05 for scale in SCALES)
        return bool(sums.size and plausible and np.mean(np.abs(sums / usual - 1) < 0.05) > 0.9)


NPY = Format(name="NumPy array", suffixes=(".npy",), recognizes=recognizes, read=read)
