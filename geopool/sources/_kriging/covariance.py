"""Covariance models of the indicators: from gstools, or estimated from the wells."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kriging import tabulate
from geopool._core.spatial.neighbors import with_zones
from geopool._errors import InputError, hint, join_words, warn
from geopool._geometry.metric import Metric
from geopool._geometry.units import METERS, SECONDS, conversion, parse_unit
from geopool.sources._points import ModelGrid


@dataclass(frozen=True)
class GivenModel:
    """A gstools model, with the unit of its ranges and perhaps the azimuth of the first."""

    model: Any
    units: str | None = None
    azimuth: float | None = None


def check_length_unit(units: Any) -> str | None:
    """The unit in which a user gives lengths: a unit of length, "cells" or None."""
    unit = units if units in (None, "cells") else parse_unit(units)
    if units is not None and unit != "cells" and unit not in METERS:
        raise InputError(f"units is {units!r}. Give 'm', 'ft' or 'cells'.")
    return unit if unit is None else str(unit)


def lengths_in(unit: str, model_grid: ModelGrid) -> Array:
    """What turns lengths along x, y and z in this unit into those of the grid's metric."""
    metric = model_grid.metric
    if metric.unit == "cells" and model_grid.attrs.get("blocked"):
        raise InputError(f"The points are cell indices, so lengths in {unit} need the grid itself.")
    own = (
        metric.unit if metric.unit in METERS else metric.z_unit if metric.z_unit in METERS else None
    )
    if own is None and unit != "m":
        warn(
            f"The grid states no unit, so it is taken to be in {unit} too. ",
            hint("If it is in meters, open it with {units}.", units={"xy": "m"}),
        )
    # A time is no length, so a vertical range stays in the grid's own unit.
    vertical = (
        unit if metric.z_unit in SECONDS else metric.z_unit if metric.z_unit in METERS else own
    )
    return np.array([conversion(unit, each) for each in (own, own, vertical)])


@dataclass(frozen=True)
class Covariance:
    """A correlation function, and the map to the space in which it is isotropic."""

    #: (3, 3). Points times this are in units of the correlation length.
    rounding: Array
    #: See `kriging.tabulate`.
    table: Array
    description: str = ""
    #: Carries the grid's coordinates to those that `rounding` takes.
    metric: Metric = field(default_factory=Metric)

    @classmethod
    def given(cls, given: GivenModel, model_grid: ModelGrid) -> "Covariance":
        """The user's model on this grid. Without units, it is in the grid's own coordinates."""
        grid, true, unit = model_grid.grid, model_grid.metric, check_length_unit(given.units)
        found = cls._from_gstools(
            given.model, model_grid.axes, grid is not None and grid.sizes.get("z") == 1
        )
        rounding, steps = found.rounding, np.array([model_grid.steps.get(a, 1.0) for a in "xyz"])
        if unit is None:
            own = "degrees" if true.is_geographic else "cells"
            metric = (
                true if true.is_plain else Metric(own, true.z_unit if true.is_geographic else own)
            )
        elif unit == "cells":
            if not model_grid.steps and true.unit != "cells":
                raise InputError("Ranges in cells need a grid. Predict on one, or give lengths.")
            metric = Metric("cells", "cells", np.diag(1 / steps))
        else:
            metric, rounding = true, rounding / lengths_in(unit, model_grid)[:, np.newaxis]
        if given.azimuth is not None:
            angle = math.radians(90 - given.azimuth)
            if metric is not true:
                angle = true.angle_of(given.azimuth)
                x, y = metric.jacobian[:2, :2] @ [math.cos(angle), math.sin(angle)]
                angle = math.atan2(y, x)
            rounding = turned(angle) @ rounding
        text = found.description + (f" in {unit}" if unit else "")
        text += "" if given.azimuth is None else f", along azimuth {given.azimuth:g}"
        result = cls(rounding, found.table, text).in_space_of(metric)
        if unit is None and grid is not None:
            _review_ranges(given, result, model_grid)
        return result

    def in_space_of(self, metric: Metric) -> "Covariance":
        """With this metric. On the globe, the Earth's curve counts as a mean horizontal length."""
        rounding = self.rounding.copy()
        if metric.on_globe:
            rounding[2] = 0, 0, math.sqrt(abs(np.linalg.det(rounding[:2, :2])))
        return replace(self, rounding=rounding, metric=metric)

    def azimuth_of(self, angle: float, model_grid: ModelGrid) -> float:
        """That of a direction in the model's own coordinates, in radians from the first."""
        if self.metric is model_grid.metric:
            return (90 - math.degrees(angle)) % 180
        x, y = np.linalg.solve(self.metric.jacobian[:2, :2], [math.cos(angle), math.sin(angle)])
        return model_grid.metric.azimuth_of(math.atan2(y, x))

    @classmethod
    def _from_gstools(cls, model: Any, axes: tuple[str, ...], one_layer: bool) -> "Covariance":
        """A 2D model serves a map or one layer, and a 3D model a map or a volume."""
        if not hasattr(model, "isometrize"):
            raise InputError(
                f"model is {model!r:.80}. Give a gstools covariance model, such as "
                "gstools.Exponential(dim=2, len_scale=100), or one for each facies."
            )
        if model.latlon or model.temporal or model.sill <= 0:
            raise InputError(
                f"The covariance model is {model!r}. Give one with a variance above 0, and without "
                "latlon or temporal."
            )
        if one_layer and model.dim < len(axes):
            axes = tuple(axis for axis in axes if axis != "z")
        if not len(axes) <= model.dim <= 3:
            raise InputError(
                f"The covariance model has dim={model.dim}, and the places to predict have "
                f"{join_words(reversed(axes))}. Give one with dim={len(axes)}: a range for each."
            )
        own = sorted(map("xyz".index, axes)) if model.dim == len(axes) else range(model.dim)
        rounding, length = np.zeros((3, 3)), float(model.len_scale)
        rounding[own, : model.dim] = model.isometrize(np.eye(model.dim)).T / length
        table = tabulate(lambda r: model.covariance(r * length) / model.sill)
        return cls(rounding, table, repr(model))

    def points(self, xyz: Array, zones: Array) -> Array:
        """Places in the isotropic space."""
        return with_zones(self.metric(xyz).T @ self.rounding, zones)


def turned(angle: float) -> Array:
    """Points times this have the direction `angle` as their first axis."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _review_ranges(given: GivenModel, covariance: Covariance, model_grid: ModelGrid) -> None:
    """Warn where ranges without a unit, or their angle, look like a mistake."""
    grid, true, model = model_grid.grid, model_grid.metric, given.model
    if grid is None or not {"x", "y"} <= set(grid.dims):
        return
    steps = np.array([model_grid.steps[axis] for axis in "xy"])
    # The practical range, at which the correlation has fallen to a twentieth.
    u = np.argmax(covariance.table <= covariance.table[0] / 20) / (len(covariance.table) - 1)
    lengths = model.len_scale_vec[:2] * u / (1 - u)
    extent = (steps * [grid.sizes["x"], grid.sizes["y"]]).max()
    if not true.is_plain and lengths.max() > 1.5 * extent:
        own = covariance.metric.unit
        warn(
            f"The covariance's ranges are taken as {own}, and are far longer than the grid, which "
            f"is {extent:g} {own} wide. ",
            hint("If they are meters, add {units:of_ranges}.", units="m"),
        )
    elif true.is_plain and 0 < lengths.max() < steps.min():
        warn(
            f"The covariance's ranges are shorter than a cell, which is {steps.min():g} wide. ",
            hint("If they are numbers of cells, add {units:of_ranges}.", units="cells"),
        )
    angle = float(model.angles[0]) if len(model.angles) else 0.0
    if given.azimuth is not None or not angle or lengths.min() == lengths.max():
        return
    azimuth = covariance.azimuth_of(angle, model_grid)
    if abs((90 - math.degrees(angle) - azimuth + 90) % 180 - 90) > 10:
        warn(
            f"The covariance's angle of {math.degrees(angle):.0f} degrees counts from the grid's "
            f"first axis toward its second, which is an azimuth of {azimuth:.0f}. ",
            hint("For true directions and lengths, add {units:of_ranges}.", units="m"),
        )
