"""The plane of a grid that a plot shows, and the wells that lie in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._errors import InputError, join_words, warn
from geopool._geometry.well_cells import positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A section shows the wells within this share of the grid's width, on either side.
CORRIDOR = 0.025
#: A map that is longer than this many times its width is stretched to fill its axes.
MOST_ELONGATED = 8

_INDEX = {"x": "i", "y": "j", "z": "k"}


@dataclass(frozen=True)
class Slice:
    """A map or a section of a grid."""

    grid: xr.DataArray
    #: The axes that run across and up the plot.
    across: str
    up: str
    #: The axis that is cut, if the grid has three, and the cell at which it is.
    cut: str | None = None
    cell: int = 0

    @classmethod
    def through(cls, grid: xr.DataArray, **levels: float | None) -> "Slice":
        """The slice at the one of x, y and z that is given, or else the middle layer."""
        grid = _on_axes(grid)
        axes = geo.axes_of(grid)
        given = {name: level for name, level in levels.items() if level is not None}
        if len(given) > 1:
            raise InputError(f"Give one of x, y and z, not {' and '.join(given)}.")
        if len(axes) == 2:
            if given:
                raise InputError(
                    f"The grid has only the axes {join_words(axes[::-1])}, so it cannot be cut. "
                    f"Leave out {next(iter(given))}=."
                )
            return cls(grid, axes[1], axes[0])
        cut = next(iter(given or [name for name in axes if grid.sizes[name] == 1] or "z"))
        cell = _cell(grid[cut], given[cut]) if given else _middle(grid[cut])
        up, across = (name for name in axes if name != cut)
        return cls(grid, across, up, cut, cell)

    def read(self, ax: "Axes") -> tuple[xr.DataArray, list[NDArray[Any]]]:
        """The plane, thinned to about one cell per pixel, and its cell edges across and up."""
        box = ax.get_window_extent()
        picks: dict[str, int | slice] = {self.cut: self.cell} if self.cut else {}
        edges = []
        for name, pixels in ((self.across, box.width), (self.up, box.height)):
            stride = max(1, self.grid.sizes[name] // max(int(pixels), 100))
            picks[name] = slice(None, None, stride)
            bounds = geo.edges(self.grid[name])
            edges.append(np.append(bounds[:-1:stride], bounds[-1]))
        plane = self.grid.reset_coords(drop=True).isel(picks)
        if "code" in self.grid.coords:
            plane = plane.assign_coords(code=self.grid["code"].variable)
        return plane.transpose(..., self.up, self.across).compute(), edges

    def frame(self, ax: "Axes") -> None:
        """Set the limits, directions, labels and proportions of the axes."""
        from matplotlib.ticker import MaxNLocator

        ax.set(xlim=self.limits(self.across), ylim=self.limits(self.up))
        for shown, name in ((ax.xaxis, self.across), (ax.yaxis, self.up)):
            shown.set_label_text(self.label(name))
            whole = geo.is_index(self.grid[name])
            shown.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole))
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.set_aspect("auto" if self.true_shape() is None else self._aspect())

    def limits(self, name: str) -> tuple[float, float]:
        """The coordinates at the left and right edges, or at the bottom and top ones."""
        low, high = sorted(geo.edges(self.grid[name])[[0, -1]].tolist())
        return (high, low) if name == self.up and self._runs_down() else (low, high)

    def true_shape(self) -> float | None:
        """The height over the width of a map that is drawn to scale; None if it is stretched."""
        shape = float(
            self._aspect() * np.ptp(self.limits(self.up)) / np.ptp(self.limits(self.across))
        )
        return shape if self.up == "y" and 1 / MOST_ELONGATED <= shape <= MOST_ELONGATED else None

    def where(self) -> str:
        """The position of the cut, for the title: ``at z = 2010``."""
        if self.cut is None:
            return ""
        name = _INDEX[self.cut] if self.in_index_space() else self.cut
        return f" at {name} = {float(self.grid[self.cut][self.cell]):.8g}"

    def reach(self) -> int:
        """How many cells on either side of the slice a well may lie, and still be drawn."""
        if self.cut in (None, "z"):
            return 1
        return max(1, round(CORRIDOR * self.grid.sizes[self.cut]))

    def samples(self, wells: pd.DataFrame) -> pd.DataFrame:
        """The samples to draw: their ``row`` in the table, ``across``, ``up`` and ``inside``."""
        # Wells without z are seen on the map of any layer.
        flat = self.cut == "z" and "z" not in wells.columns
        at = positions(wells, self.grid.isel(z=0, drop=True) if flat else self.grid)
        found = pd.DataFrame({"across": at[self.across], "up": at[self.up], "inside": True})
        found["row"] = np.arange(len(found))
        found["i"] = geo.cell_index(self.grid[self.across], at[self.across])
        found["j"] = geo.cell_index(self.grid[self.up], at[self.up])
        shown = (found["i"] >= 0) & (found["j"] >= 0)
        if len(found) and not shown.any():
            warn(
                f"No well lies within the grid ({geo.describe(self.grid)}), so none is drawn. "
                "See crs=, z_positive= and block_to= of read_wells."
            )
        if self.cut is None or flat:
            return found[shown]
        cells = geo.cell_index(self.grid[self.cut], at[self.cut])
        found["inside"] = cells == self.cell
        found["off"] = np.abs(cells - self.cell)
        found["facies"] = wells["facies"].astype(str).to_numpy() if "facies" in wells else ""
        near = found[shown & (cells >= 0) & (found["off"] <= self.reach())]
        # Each cell of the plot shows the most frequent facies of the nearest samples.
        count = near.groupby(["i", "j", "off", "facies"], dropna=False)["row"].transform("size")
        ranked = near.assign(rarity=-count).sort_values(["off", "rarity"])
        return ranked.drop_duplicates(["i", "j"])[::-1]

    def in_index_space(self) -> bool:
        """Whether the axes count cells."""
        return geo.is_corner_point(self.grid) or geo.rotation_of(self.grid) is not None

    def _runs_down(self) -> bool:
        if self.up == "z":
            return geo.z_positive(self.grid) == "down"
        if geo.is_corner_point(self.grid):
            return self._left_handed
        # The rows of a rotated image run southward; drawn upward, it would be mirrored.
        t = geo.rotation_of(self.grid)
        return t is not None and t[1] * t[5] < t[2] * t[4]

    @cached_property
    def _left_handed(self) -> bool:
        """Whether j lies clockwise from i on the map, as in most Eclipse grids."""
        lattice = {axis: slice(None, None, n // 32 + 1) for axis, n in self.grid.sizes.items()}
        some = geo.blank(self.grid.isel(lattice)).sortby(["x", "y"]).transpose(..., "y", "x")
        east, north = (some[name].values for name in geo.CORNER_POINT[:2])
        along_i, along_j = (
            [np.diff(at, axis=-1)[..., :-1, :] for at in (east, north)],
            [np.diff(at, axis=-2)[..., :-1] for at in (east, north)],
        )
        return bool(np.nansum(np.sign(along_i[0] * along_j[1] - along_i[1] * along_j[0])) < 0)

    def in_degrees(self) -> bool:
        """Whether the map coordinates are longitude and latitude."""
        crs = geo.crs_of(self.grid)
        return crs is not None and bool(geo.parse_crs(crs).is_geographic)

    def label(self, name: str) -> str:
        """What an axis is called."""
        if self.in_index_space():
            return _INDEX[name]
        if name == "z":
            positive = geo.z_positive(self.grid)
            return f"z (positive {positive})" if positive else "z"
        return {"x": "longitude", "y": "latitude"}[name] if self.in_degrees() else name

    def _aspect(self) -> float:
        """How much longer a unit of y is than one of x."""
        if t := geo.rotation_of(self.grid):
            return math.hypot(t[2], t[5]) / math.hypot(t[1], t[4])
        if self.up == "y" and self.in_degrees() and not self.in_index_space():
            # A degree of longitude shrinks as cos(latitude). The floor bounds that near a pole.
            return 1 / max(math.cos(math.radians(float(self.grid["y"].mean()))), 0.1)
        return 1.0


def _on_axes(grid: xr.DataArray) -> xr.DataArray:
    """The grid with a coordinate for each axis, and no other dimension but the facies."""
    others = [dim for dim in grid.dims if dim not in (*geo.AXES, "facies")]
    if any(grid.sizes[dim] != 1 for dim in others) or len(geo.axes_of(grid)) < 2 or not grid.size:
        raise InputError(
            f"A map needs cells along two or three of x, y and z, and this has {dict(grid.sizes)}. "
            "Rename its dimensions, or select one slice of the others with .isel()."
        )
    grid = grid.squeeze(others, drop=True)
    bare = [name for name in geo.axes_of(grid) if name not in grid.coords]
    grid = grid.assign_coords({name: geo.index_axis(name, grid.sizes[name]) for name in bare})
    # A layer that was selected beforehand still says which wells belong to it.
    return grid.expand_dims([n for n in geo.AXES if n in grid.coords and not grid[n].ndim])


def _middle(levels: xr.DataArray) -> int:
    return int(np.argsort(levels.values)[levels.size // 2])


def _cell(levels: xr.DataArray, level: float) -> int:
    cell = int(geo.cell_index(levels, [level])[0])
    if cell < 0:
        bounds = geo.edges(levels)
        raise InputError(
            f"{levels.name}={level} is outside the grid. Give a value from {bounds.min():.10g} "
            f"to {bounds.max():.10g}."
        )
    return cell
