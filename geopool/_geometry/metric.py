"""True distances between the cells of a grid, whose coordinates may be indices or degrees."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._geometry.grid import levels
from geopool._geometry.units import units_of
from geopool._geometry.volumes import cell_thickness


@dataclass(frozen=True, eq=False, repr=False)
class Metric:
    """Carries a grid's x, y and z (3, n) to east, north and a vertical distance.

    This one serves a grid whose coordinates are lengths already.
    """

    #: Of the result. "cells" on a grid of indices that has no geometry.
    unit: str | None = None
    z_unit: str | None = None
    #: (3, 3): what a step of 1 along x, y and z adds to the result, on average, by column.
    jacobian: Array = field(default_factory=lambda: np.eye(3))
    #: Where z counts layers: their numbers, and the vertical distance of each from the first.
    layers: tuple[Array, Array] | None = None

    def __deepcopy__(self, memo: object) -> "Metric":
        return self  # pandas copies a table's attributes at every step

    @property
    def is_plain(self) -> bool:
        """Whether the grid's coordinates are taken as they are."""
        return type(self) is Metric and bool((self.jacobian == np.eye(3)).all())

    @property
    def is_geographic(self) -> bool:
        return isinstance(self, _Globe)

    @property
    def on_globe(self) -> bool:
        """Whether the result's third row follows the curve of the Earth, and not the layers."""
        return False

    def __call__(self, xyz: Array) -> Array:
        if self.is_plain:
            return xyz
        return np.vstack([self._on_map(xyz), self._vertical(xyz[2])])

    def _on_map(self, xyz: Array) -> Array:
        return np.asarray(self.jacobian[:2, :2] @ xyz[:2])

    def _vertical(self, z: Array) -> Array:
        if self.layers is None:
            return z
        numbers, distances = self.layers
        beyond = z - np.clip(z, numbers[0], numbers[-1])
        return np.asarray(np.interp(z, numbers, distances) + beyond * self.jacobian[2, 2])

    def angle_of(self, azimuth: float) -> float:
        """The direction of an azimuth in the grid's coordinates: radians from x toward y."""
        turn = math.radians(azimuth)
        x, y = np.linalg.solve(self.jacobian[:2, :2], [math.sin(turn), math.cos(turn)])
        return math.atan2(y, x)

    def azimuth_of(self, angle: float) -> float:
        """The inverse of `angle_of`, from 0 to 180 degrees."""
        east, north = self.jacobian[:2, :2] @ [math.cos(angle), math.sin(angle)]
        return math.degrees(math.atan2(east, north)) % 180

    def sizes(self, steps: dict[str, float]) -> Array:
        """The true size along x, y and z of a cell with these steps."""
        return np.asarray(
            np.linalg.norm(self.jacobian, axis=0) * [steps.get(a, 1.0) for a in "xyz"]
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _CornerPoint(Metric):
    """Cells lie at their true centers on the map. Vertically, only their layers count."""

    #: The sorted indices along z, y and x, and the easting and northing of those cells.
    axes: tuple[Array, ...]
    centers: tuple[Array, Array]

    def _on_map(self, xyz: Array) -> Array:
        pairs = zip(self.axes, xyz[::-1], strict=True)
        cells = tuple(np.searchsorted((axis[1:] + axis[:-1]) / 2, at) for axis, at in pairs)
        off_center = xyz[:2] - [self.axes[2][cells[2]], self.axes[1][cells[1]]]
        return np.asarray(
            [each[cells] for each in self.centers] + self.jacobian[:2, :2] @ off_center
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Globe(Metric):
    """Degrees. A map measures chords; a volume uses an azimuthal equidistant projection."""

    center: tuple[float, float]
    ellipsoid: Any
    is_map: bool

    @property
    def on_globe(self) -> bool:
        return self.is_map

    def __call__(self, xyz: Array) -> Array:
        longitude, latitude = np.radians([xyz[0] - self.center[0], xyz[1]])
        squared, tilt = self.ellipsoid.es, math.radians(self.center[1])
        radius = self.ellipsoid.a / np.sqrt(1 - squared * np.sin(latitude) ** 2)
        out, polar = radius * np.cos(latitude), radius * (1 - squared) * np.sin(latitude)
        east, ahead = out * np.sin(longitude), out * np.cos(longitude)
        north = math.cos(tilt) * polar - math.sin(tilt) * ahead
        up = math.sin(tilt) * polar + math.cos(tilt) * ahead
        if self.is_map:
            return np.array([east, north, up])
        across = np.maximum(np.hypot(east, north), 1e-9)
        stretch = np.arctan2(across, up) * np.hypot(across, up) / across
        return np.array([east * stretch, north * stretch, xyz[2]])


def globe_metric(
    crs: str | None, x: Array, y: Array, *, is_map: bool, z_unit: str | None
) -> Metric | None:
    """For positions around these, if the CRS is in degrees."""
    if crs is None or not (parsed := geo.parse_crs(crs)).is_geographic:
        return None
    # The circular mean holds across the date line.
    middle = float(np.degrees(np.angle(np.nanmean(np.exp(1j * np.radians(x))))))
    center = middle, float(np.nanmin(y) + np.nanmax(y)) / 2
    globe = _Globe("m", z_unit, center=center, ellipsoid=parsed.get_geod(), is_map=is_map)
    around = globe(np.array([[0, 1e-3, 0], [0, 0, 1e-3], [0, 0, 0]]) + np.c_[[*center, 0]])
    return replace(globe, jacobian=np.diag([*np.diag(around[:2, 1:] - around[:2, :1]) * 1e3, 1]))


def metric_of(grid: xr.DataArray) -> Metric:
    """The metric of a grid that is NaN in its inactive cells."""
    (unit, z_unit), jacobian = units_of(grid), np.eye(3)
    turn, corner_point = geo.rotation_of(grid), geo.is_corner_point(grid)
    if not {"x", "y"} <= set(grid.dims) or not (turn or corner_point):
        x, y = (grid[axis].values if axis in grid.coords else np.zeros(1) for axis in "xy")
        is_map = grid.sizes.get("z", 1) == 1
        if globe := globe_metric(geo.crs_of(grid), x, y, is_map=is_map, z_unit=z_unit):
            return globe
        counted = all(geo.is_index(grid[axis]) for axis in geo.axes_of(grid))
        return Metric(
            unit or ("cells" if counted else None), z_unit or ("cells" if counted else None)
        )
    grid, layers = grid.sortby([a for a in geo.axes_of(grid) if geo.step(grid[a]) < 0]), None
    if "z" in grid.dims:
        layers = _layer_distances(grid)
        jacobian[2, 2] = np.ptp(layers[1]) / np.ptp(layers[0]) if len(layers[0]) > 1 else 1.0
    if turn and not corner_point:
        jacobian[:2, :2] = [turn[1:3], turn[4:]]
        return Metric(unit, z_unit, jacobian, layers)
    grid = grid if "z" in grid.dims else grid.expand_dims("z")
    east, north = (
        grid[name].broadcast_like(grid).transpose(*geo.AXES).values for name in geo.CORNER_POINT[:2]
    )
    axes = tuple(np.asarray(grid[axis].values, float) for axis in geo.AXES)
    active = grid.notnull().transpose(*geo.AXES).values & np.isfinite(east + north)
    for column, along in enumerate((2, 1)):
        both = np.delete(active, 0, along) & np.delete(active, -1, along)
        if both.any():
            steps = [np.diff(each, axis=along)[both].mean() for each in (east, north)]
            jacobian[:2, column] = np.divide(steps, np.diff(axes[along]).mean())
    # Reservoir formats are metric unless they say otherwise.
    unit, z_unit = unit or z_unit or "m", z_unit or unit or "m"
    return _CornerPoint(unit, z_unit, jacobian, layers, axes=axes, centers=(east, north))


def _layer_distances(grid: xr.DataArray) -> tuple[Array, Array]:
    numbers = np.asarray(grid["z"].values, float)
    if not geo.is_corner_point(grid):
        true = np.asarray(levels(grid).values, float)
        return numbers, np.abs(true - true[0])
    by_layer = (cell_thickness(grid) + 0 * grid.variable).mean(["y", "x"]).values
    usual = np.nanmedian(by_layer) if (by_layer > 0).any() else 1.0
    thickness = np.where(by_layer > 0, by_layer, usual or 1.0)
    return numbers, np.r_[0, np.cumsum((thickness[1:] + thickness[:-1]) / 2 * np.diff(numbers))]
