"""Where the nodes of a surface lie. Each node is the center of a cell."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._errors import InputError, join_words
from geopool._io.files.limits import check_memory
from geopool._io.layout import cell_order, flatten


@dataclass(frozen=True)
class Nodes:
    """A lattice. Each pair runs x, y."""

    counts: tuple[int, ...]
    steps: tuple[float, float]
    first: tuple[float, float]
    #: Degrees counterclockwise about the first node.
    rotation: float = 0.0

    @property
    def size(self) -> int:
        return math.prod(self.counts)

    def geometry(self, path: str) -> xr.Dataset:
        """The coordinates, unless the header that gave these nodes is absurd."""
        check_memory(8 * self.size, path)
        grid = cell_order.geometry_from_header(
            (*self.counts, 1), (*self.steps, 1), (*self.first, 0), path, rotation=self.rotation
        )
        return grid.drop_dims("z")

    def gather(self, pieces: Iterable[NDArray[Any]], path: str) -> NDArray[Any]:
        """The pieces end to end, which must hold one value for each node."""
        kept, found = [], 0
        for piece in pieces:
            kept.append(piece)
            found += piece.size
            if found > self.size:
                break
        if found != self.size:
            raise InputError(
                f"{path}: found {'at least ' if found > self.size else ''}{found} values, expected "
                f"{self.size} for {cell_order.format_counts(self.counts)} nodes. The file may be "
                "damaged or cut short; copy or export it again."
            )
        return np.concatenate(kept)


def as_surface(dataset: xr.Dataset, target: str) -> tuple[Nodes, xr.DataArray]:
    """The only map in a Dataset, on (y, x), with positive steps."""
    layers = flatten.arrange_cells(dataset, target, "down")
    if len(layers) > 1:
        raise InputError(
            f"{target}: a surface holds one map, but the data have {len(layers)} "
            f"({join_words(layers)}). Write GeoTIFF or NetCDF, or a file for each map: select "
            "one first in Python, or with --variables in geopool convert."
        )
    if layers.sizes.get("z", 1) > 1 or not {"x", "y"} <= set(layers.dims):
        raise InputError(
            f"{target}: a surface holds a map on x and y, but the grid is {geo.describe(layers)}. "
            "Select a layer or take the mean over z, or write NetCDF or Zarr."
        )
    (array,) = layers.isel(z=0, missing_dims="ignore").data_vars.values()
    t = geo.transform_of(array)
    dx = math.hypot(t[1], t[4])
    dy = (t[1] * t[5] - t[2] * t[4]) / dx
    sheared = abs(t[1] * t[2] + t[4] * t[5]) > 1e-6 * abs(dx * dy)
    if sheared or geo.is_corner_point(array) or not all(geo.is_regular(array[a]) for a in "xy"):
        raise InputError(
            f"{target}: a surface has rectangular cells of one size, and this grid does not "
            f"({geo.describe(array)}). Write NetCDF or Zarr, or the format of the grid itself."
        )
    ny, nx = array.shape
    east, north = geo.to_world(t, 0, 0 if dy > 0 else ny - 1)
    rotation = round(math.degrees(math.atan2(t[4], t[1])), 10) % 360
    nodes = Nodes((nx, ny), (dx, abs(dy)), (float(east), float(north)), rotation)
    return nodes, array if dy > 0 else array[::-1]
