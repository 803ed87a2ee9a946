"""Chooses the map and the sections to show, and the cell behind each of their pixels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._fitting.compare import Comparison
from geopool.plot._slices import Slice

#: The most pixels along a side of one picture, and in all the pictures together.
_SIDE, _PIXELS = 400, 4_000_000


@dataclass(frozen=True)
class WellCells:
    """The blocked wells: their cells along each axis, their facies by position, their numbers."""

    cells: dict[str, Array]
    facies: Array
    wells: Array
    #: By number. Some wells, or all, may have none.
    names: Mapping[int, str]
    #: (facies, n): the share of each facies in each cell.
    fractions: Array
    #: The length that is logged in each cell, and one of its rows in the table.
    lengths: Array
    rows: Array

    def __len__(self) -> int:
        return len(self.facies)

    def in_order_of(self, outcome: Comparison) -> Array:
        """The well cell behind each prediction. A fold holds whole wells, each in its order."""
        assert outcome.wells is not None
        tested = np.empty(len(self), np.intp)
        tested[np.argsort(outcome.wells, kind="stable")] = np.argsort(self.wells, kind="stable")
        return tested

    def where(self, kept: Array) -> "WellCells":
        """Those that a mask keeps."""
        names = ("facies", "wells", "fractions", "lengths", "rows")
        cells = {axis: index[kept] for axis, index in self.cells.items()}
        return replace(self, cells=cells, **{n: getattr(self, n)[..., kept] for n in names})


@dataclass(frozen=True)
class Plane:
    """A slice, and for each axis of the grid the cells to read: from the top left corner on."""

    slice: Slice
    picks: dict[str, Array]
    #: The most pixels along a side of its pictures.
    side: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.picks[self.slice.up]), len(self.picks[self.slice.across])


def choose_planes(grid: Any, wells: WellCells, pictures: int) -> list[Plane]:
    """A map and two sections, through as many well cells as can be. Each has so many pictures."""
    axes, blank = geo.axes_of(grid), geo.blank(grid)
    if len(axes) < 3:
        slices = [Slice(blank, axes[1], axes[0])] if len(axes) == 2 else []
    else:
        cells = wells.cells if len(wells) else _some_active(grid)
        slices = [
            Slice(blank, across, up, cut, _busiest(cells[cut], grid.sizes[cut]))
            for cut, up, across in ("zyx", "yzx", "xzy")
        ]
        slices = [s for s in slices if min(grid.sizes[s.up], grid.sizes[s.across]) > 1] or slices
    side = min(_SIDE, math.isqrt(_PIXELS // (pictures * max(len(slices), 1))))
    return [Plane(each, _picks(each, side), side) for each in slices]


def zone_plane(planes: list[Plane], pictures: int) -> Plane | None:
    """The map on which the zones of a 3D grid are averaged, for so many pictures."""
    if not (pictures and planes and planes[0].slice.cut == "z"):
        return None
    side = min(_SIDE, math.isqrt(_PIXELS // 2 // pictures))
    return Plane(planes[0].slice, _picks(planes[0].slice, side), side)


def _some_active(grid: xr.DataArray) -> dict[str, Array]:
    lattice = {axis: np.arange(n // 64, n, -(-n // 32)) for axis, n in grid.sizes.items()}
    found = np.nonzero(grid.variable.isel(lattice).notnull().values)
    return {str(axis): lattice[axis][at] for axis, at in zip(grid.dims, found, strict=True)}


def _busiest(cells: Array, size: int) -> int:
    """The index that is most frequent, with a leaning to the middle of the grid."""
    off_center = np.abs(np.arange(size) - (size - 1) / 2) / size
    return int(np.argmax((np.bincount(cells, minlength=size) + 0.1) * (1 - 2 * off_center**2)))


def _picks(plane: Slice, side: int) -> dict[str, Array]:
    picks = {plane.cut: np.array([plane.cell])} if plane.cut else {}
    for axis, order in ((plane.across, 1), (plane.up, -1)):
        levels, (first, last) = plane.grid[axis], plane.limits(axis)[::order]
        count = min(levels.size, side) if geo.is_regular(levels) else side
        picks[axis] = geo.cell_index(
            levels, first + (last - first) * (np.arange(count) + 0.5) / count
        )
    return picks
