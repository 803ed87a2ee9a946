"""What a source is told, as plain arrays: the wells, and the places to predict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.facies import Facies
from geopool._geometry.intervals import INTERVAL_COLUMNS
from geopool._geometry.metric import Metric, metric_of
from geopool._geometry.units import units_of


@dataclass(frozen=True)
class Points:
    """Points in the grid's coordinates. Every array has them on its last axis."""

    #: (3, n): x, y and z, which is 0 along an axis that the grid lacks.
    xyz: Array
    #: (facies, n).
    prior: Array
    zones: Array
    #: The values of the source's own grids, each (1, n), or (facies, n) for a cube.
    values: Sequence[Array]

    def __len__(self) -> int:
        return len(self.zones)

    def __getitem__(self, index: Any) -> Self:
        arrays = {each.name: getattr(self, each.name) for each in fields(self)}
        values = [array[..., index] for array in arrays.pop("values")]
        return replace(self, values=values, **{k: a[..., index] for k, a in arrays.items()})


@dataclass(frozen=True)
class WellPoints(Points):
    """Places where the facies is known."""

    #: Positions among the facies.
    facies: Array
    #: The number of each sample's well.
    wells: Array
    #: Its row in the user's table.
    rows: Array
    #: (facies, n): the share of each facies; for a single sample, 1 and otherwise 0.
    fractions: Array
    #: How many observations each stands for in the proportions: less in a cell that the hole
    #: barely enters, and more in a whole column.
    support: Array

    def without_facies(self) -> Points:
        """The same places, without their facies."""
        return Points(self.xyz, self.prior, self.zones, self.values)

    def effective_count(self) -> float:
        """The effective sample size divided by n, in (0, 1].

        Facies along a well are a Markov chain with lag-one correlation r, so each sample after a
        well's first counts (1 − r) / (1 + r).
        """
        order = np.lexsort((*self.xyz, self.wells))
        along = np.diff(self.wells[order]) == 0
        shares = np.bincount(self.facies) / max(len(self), 1)
        if not along.any() or shares.max() == 1:
            return 1.0
        # Independent neighbors would differ with the chance 1 − Σp². The pseudo-count keeps r < 1.
        changes = (np.count_nonzero(np.diff(self.facies[order])[along]) + 1) / (along.sum() + 1)
        r = max(0.0, 1 - changes / (1 - shares @ shares))
        n_wells = len(self) - along.sum()
        return float((n_wells + along.sum() * (1 - r) / (1 + r)) / len(self))


@dataclass(frozen=True)
class ModelGrid:
    """What is the same for every place."""

    facies: Facies
    #: Constant, or a cube.
    prior: xr.DataArray
    axes: tuple[str, ...]
    #: The model's grid, if it is known.
    grid: xr.DataArray | None = None
    #: The user's table of wells.
    samples: pd.DataFrame | None = None
    #: With no grid: the attributes of the table of points, which stand in for those of a grid.
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    metric: Metric = field(default_factory=Metric)
    #: By code.
    zone_names: Mapping[float, str] = field(default_factory=dict)
    zones: xr.DataArray | None = None
    #: The grids of the source's own `_context`.
    context: Sequence[xr.DataArray] = ()
    #: Computes those of a training image whose cells are the model's. See `filters.spectra_of`.
    image_spectra: Callable[[], tuple[Array, Array] | None] | None = None

    @classmethod
    def on(
        cls, grid: xr.DataArray, facies: Facies, prior: xr.DataArray, samples: pd.DataFrame | None
    ) -> "ModelGrid":
        """The setting on a grid that is NaN in its inactive cells."""
        return cls(facies, prior, tuple(geo.axes_of(grid)), grid, samples, metric=metric_of(grid))

    def zone_name(self, code: float) -> str:
        return self.zone_names.get(code, f"{code:g}")

    @property
    def steps(self) -> dict[str, float]:
        """The size of the model's cells along each axis; empty if that is unknown."""
        if self.grid is None:
            return dict(self.attrs.get("cell_size", {}))
        return {axis: abs(geo.step(self.grid[axis])) for axis in self.axes}

    @property
    def positive(self) -> str | None:
        """The direction of z, if it is known."""
        return self.attrs.get("positive") if self.grid is None else geo.z_positive(self.grid)

    def table(self, points: Points) -> pd.DataFrame:
        """Places as the table that a source's `predict` takes."""
        columns = {axis: points.xyz["xyz".index(axis)] for axis in reversed(self.axes)}
        table = pd.DataFrame(columns)
        if isinstance(points, WellPoints):
            table.insert(0, "well", points.wells)
            table["facies"] = np.array(self.facies.labels, object)[points.facies]
        table["zone"] = points.zones
        table.attrs = self.table_attrs
        return table.infer_objects()

    @property
    def table_attrs(self) -> dict[str, Any]:
        """What a table of points in the model's own coordinates says of them."""
        blocked, units = (
            self.attrs.get("blocked"),
            [self.attrs.get(n) for n in ("xy_units", "units")],
        )
        if self.grid is not None:
            blocked = geo.rotation_of(self.grid) or geo.is_corner_point(self.grid)
            units = [] if blocked else list(units_of(self.grid))
        declared = {
            name: unit for name, unit in zip(("xy_units", "units"), units, strict=False) if unit
        }
        return {
            "positive": self.positive,
            "blocked": bool(blocked),
            "cell_size": self.steps,
            **declared,
            **({} if self.metric.is_plain else {"metric": self.metric}),
        }

    def wells(self, known: WellPoints) -> pd.DataFrame:
        """The table of these samples, with the user's names of wells and further columns."""
        table = self.table(known)
        if self.samples is None:
            return table
        own = self.samples.iloc[known.rows].reset_index(drop=True)
        if "well" in own.columns and own["well"].notna().all():
            table["well"] = own["well"]
        stale = {*table.columns, *geo.AXES, "crs", "facies_name", *INTERVAL_COLUMNS}
        for name in own.columns.unique():
            if name not in stale and own[name].ndim == 1:
                table[name] = own[name]
        return table


def rescale(prior: Array, ratios: Array) -> Array:
    """The prior times these ratios, renormalized; the prior where they are missing."""
    with np.errstate(invalid="ignore", divide="ignore"):
        p = prior * ratios
        p /= p.sum(axis=0)
    return np.where(np.isnan(p[0]), prior, p)
