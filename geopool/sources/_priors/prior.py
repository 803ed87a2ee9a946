"""Estimates the prior from the wells: overall, by zone and by layer, and under a trend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.spatial import declustering
from geopool._cubes.sampling import sample, thin_out
from geopool._errors import InputError, check_choice
from geopool._geometry.volumes import cell_area, cell_thickness
from geopool.sources._points import ModelGrid, WellPoints
from geopool.sources._priors.trend import Trend
from geopool.sources._priors.zones import Zones

_LAYERS = 50
#: Plausible pseudo-counts: of each facies, and of a whole analog.
_EVEN_COUNTS, _ANALOG_COUNTS = (0.5, 2.0), (5, 15, 50, 150)


@dataclass(frozen=True)
class PriorEstimator:
    """Gives the declustered proportions of any samples."""

    model_grid: ModelGrid
    vertical: bool
    zones: Zones | None
    trend: Trend | None
    #: True positions that cover the active part of the map, and the area that each stands for.
    footprint: tuple[Array | None, Array | None]
    #: Of the cells, if proportions are by volume.
    thickness: xr.DataArray | None

    @classmethod
    def of(
        cls, model_grid: ModelGrid, vertical: bool, zones: Zones | None, trend: Any, weight: str
    ) -> "PriorEstimator":
        check_choice("weight", weight, ("cells", "volume"))
        grid, by_volume = model_grid.grid, weight == "volume"
        if grid is None:
            if trend is not None or by_volume:
                raise InputError("A trend, and proportions by volume, need the model's grid.")
            return cls(model_grid, vertical, None, None, (None, None), None)
        maps = None if trend is None else Trend.on(grid, trend, model_grid.facies)
        thickness = xr.DataArray(cell_thickness(grid)) if by_volume else None
        return cls(model_grid, vertical, zones, maps, _footprint(model_grid, by_volume), thickness)

    def __call__(self, known: WellPoints) -> xr.DataArray:
        grid, coords = self.model_grid.grid, self.model_grid.facies.coords()
        z, layers = _layers(known, self.model_grid)
        codes, table = self._table(known, layers, z.size)
        if self.zones is None:
            groups = (
                xr.DataArray(np.arange(z.size), {"z": z.variable}, "z")
                if self.vertical
                else xr.DataArray(0)
            )
        else:
            table = table * _allowed(self.zones.allowed, codes, len(table))[..., np.newaxis]
            groups = _zone_numbers(self.zones.codes, codes)
            if self.vertical:
                groups = (
                    groups * z.size + xr.DataArray(np.arange(z.size), {"z": z.variable}, "z")
                ).clip(-1)
        table = (table / table.sum(axis=0)).reshape(len(table), -1)
        if self.trend is not None and grid is not None and groups.ndim and "z" in grid.dims:
            few = np.where(np.isnan(thin_out(grid, grid)), -1, thin_out(groups, grid))
            table = self.trend.balance(table, few, grid)
        table = table if self.zones is None else table.astype(np.float32)
        prior = _look_up(groups, table).assign_coords(coords)
        prior = prior.transpose("facies", *geo.AXES, missing_dims="ignore").rename("prior")
        return prior if self.trend is None or grid is None else self.trend.applied_to(prior, grid)

    def nu(self, known: WellPoints, analogs: Sequence[Array]) -> tuple[float, ...] | None:
        """The mean of the plausible proportions, over those of the wells. None under a trend.

        Before the wells are seen, the proportions have one of several Dirichlet distributions:
        around equal shares, or around an analog's. Each counts by how well it predicts the wells,
        so an analog that they contradict counts for nothing.
        """
        from scipy.special import gammaln, softmax

        if self.trend is not None or not len(known):
            return None
        counts = self._counts(known, _layers(known, self.model_grid)[1])
        seen = _effective_size(known, counts) * counts.sum(axis=1) / counts.sum()
        before = np.array(
            [np.full(len(seen), each) for each in _EVEN_COUNTS]
            + [each * analog + 0.5 for analog in analogs for each in _ANALOG_COUNTS]
        )
        after = before + seen
        evidence = (gammaln(after) - gammaln(before)).sum(axis=1)
        evidence += gammaln(before.sum(axis=1)) - gammaln(after.sum(axis=1))
        mean = softmax(evidence) @ (after / after.sum(axis=1, keepdims=True))
        return tuple((mean / _overall(counts)).tolist())

    def _table(self, known: WellPoints, layers: Array, n_layers: int) -> tuple[Array, Array]:
        """The codes of the zones, and proportions (facies, zones, layers or 1).

        The last zone stands for any other.
        """
        counts, effective = self._counts(known, layers), known.effective_count()
        overall = _overall(counts)

        def by_layer(rows: Array, shares: Array) -> Array:
            if not self.vertical or not rows.any():
                return np.repeat(shares[:, np.newaxis], n_layers if self.vertical else 1, axis=1)
            data = counts[:, rows] * effective, layers[rows], n_layers, known.wells[rows]
            return declustering.smooth_vertical_curve(*data, shares)

        if self.zones is None:
            return np.zeros(0), by_layer(np.ones(len(known), bool), overall)[:, np.newaxis]
        codes, table = np.union1d(known.zones, list(self.zones.allowed)), []
        for code in (*codes, np.nan):
            rows = known.zones == code
            table.append(by_layer(rows, _in_zone(counts[:, rows].sum(axis=1), overall, effective)))
        return codes, np.stack(table, axis=1)

    def _counts(self, known: WellPoints, layers: Array) -> Array:
        """The declustered indicators (facies, n)."""
        grid, metric = self.model_grid.grid, self.model_grid.metric
        places = metric(known.xyz)[: 2 + metric.on_globe].T
        weights = declustering.polygonal_weights(places, layers, *self.footprint)
        if self.thickness is not None and grid is not None and len(known):
            cells: Any = {
                a: geo.cell_index(grid[a], known.xyz["xyz".index(a)]) for a in self.model_grid.axes
            }
            weights = weights * sample(self.thickness, cells)
            weights /= weights.mean()
        return np.asarray(known.fractions * known.support * weights)


def _overall(counts: Array) -> Array:
    """The proportions, with a pseudo-count of a half."""
    return np.asarray((counts.sum(axis=1) + 0.5) / (counts.sum() + len(counts) / 2))


def _effective_size(known: WellPoints, counts: Array) -> float:
    """The effective sample size of the proportions, from the declustered indicators.

    It is the geometric mean of two estimates: by the correlation along the wells, and by how much
    whole wells differ.
    """
    weights, shares = counts.sum(axis=0), counts.sum(axis=1) / counts.sum()
    along = known.effective_count() * weights.sum() ** 2 / (weights @ weights)
    along *= max(1, known.support.mean())
    if (n_wells := len(np.unique(known.wells))) < 2:
        return float(along)
    misses = np.array([np.bincount(known.wells, row) for row in counts - np.outer(shares, weights)])
    variance = (misses**2).sum() / weights.sum() ** 2 * n_wells / (n_wells - 1)
    return float(np.sqrt(along * max(1 - shares @ shares, 1e-3) / max(variance, 1e-7)))


def _in_zone(counts: Array, overall: Array, effective_count: float) -> Array:
    """A zone leans on the overall proportions for as much as half a count per facies.

    A facies that its wells lack may be foreign to it, at even odds beforehand. If it is not, its
    expected count has a gamma distribution of shape 2, which gives the chance of seeing none.
    """
    none_seen = (1 + effective_count * counts.sum() * overall / 2) ** -2
    belongs = np.where(counts > 0, 1, 2 * none_seen / (1 + none_seen))
    sums = counts + belongs * overall * len(counts) / 2
    return np.asarray(sums / sums.sum())


def restrict(cube: xr.DataArray, zones: Zones) -> xr.DataArray:
    """Probabilities without the facies that their zone may not hold."""
    codes = np.array(sorted(zones.allowed))
    table = _allowed(zones.allowed, codes, cube.sizes["facies"]).astype(np.float32)
    allowed = _look_up(_zone_numbers(zones.codes, codes), table)
    # Where only other facies had a chance, those of the zone share it evenly.
    kept = (cube + 1e-12 * (cube * allowed).sum("facies").pipe(lambda total: total == 0)) * allowed
    kept = (kept / kept.sum("facies", skipna=False)).astype(np.result_type(cube.dtype, np.float32))
    return kept.transpose("facies", *geo.AXES, missing_dims="ignore").rename(cube.name)


def _allowed(allowed: Mapping[float, Array], codes: Array, n_facies: int) -> Array:
    return np.transpose([allowed.get(code, np.ones(n_facies, bool)) for code in (*codes, np.nan)])


def _zone_numbers(zones: xr.DataArray, codes: Array) -> xr.DataArray:
    """The position among `codes`, or one past the last; -1 where there is no zone."""
    bare = zones.drop_attrs(deep=False)
    numbers: xr.DataArray = xr.apply_ufunc(
        _positions,
        bare,
        kwargs={"codes": codes},
        dask="parallelized",
        output_dtypes=[np.int32],
        keep_attrs=True,
    )
    return numbers


def _positions(zones: Array, codes: Array) -> Array:
    at = np.searchsorted(codes, zones)
    other = np.where(np.isnan(zones), -1, len(codes))
    return np.where(np.r_[codes, np.nan][at] == zones, at, other).astype(np.int32)


def _look_up(groups: xr.DataArray, table: Array) -> xr.DataArray:
    """The column of `table` for each cell; NaN for -1."""
    rows = np.vstack([table.T, np.full(len(table), np.nan, table.dtype)])
    cube: xr.DataArray = xr.apply_ufunc(
        _take_rows,
        groups,
        kwargs={"rows": rows},
        output_core_dims=[["facies"]],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"facies": len(table)}},
        output_dtypes=[table.dtype],
        keep_attrs=True,
    )
    return cube


def _take_rows(groups: Array, rows: Array) -> Array:
    return np.asarray(rows[groups])


def _footprint(model_grid: ModelGrid, by_area: bool) -> tuple[Array, Array | None]:
    """Some thousands of columns, spread evenly over the active part of the map."""
    grid, metric = model_grid.grid, model_grid.metric
    assert grid is not None
    most = {axis: 8 if axis == "z" else 128 for axis in grid.dims}
    picks = {a: np.arange(n // most[a] // 2, n, -(-n // most[a])) for a, n in grid.sizes.items()}
    few = grid.variable.isel(
        {a: slice(at[0], None, -(-grid.sizes[a] // most[a])) for a, at in picks.items()}
    )
    active = pd.notna(few.values)
    if "z" in grid.dims:  # the first active cell of each column
        active &= active.cumsum(axis=0) == 1
    cells = {a: picks[a][at] for a, at in zip(grid.dims, np.nonzero(active), strict=True)}
    zeros = np.zeros(np.count_nonzero(active))
    xyz = np.array([grid[a].values[cells[a]] if a in cells else zeros for a in "xyz"], float)
    areas = sample(xr.DataArray(cell_area(grid)), cells) if by_area and len(zeros) else None
    return metric(xyz)[: 2 + metric.on_globe].T, areas


def _layers(known: WellPoints, model_grid: ModelGrid) -> tuple[xr.DataArray, Array]:
    if model_grid.grid is not None and "z" in model_grid.axes:
        z = model_grid.grid["z"].reset_coords(drop=True)
    else:
        levels = np.unique(known.xyz[2])
        if len(levels) > 4 * _LAYERS or not geo.is_regular(xr.DataArray(levels)):
            size = np.ptp(levels) / _LAYERS
            levels = levels[0] + size * np.arange(_LAYERS + 1)
        z = xr.DataArray(levels, {"z": levels}, "z")
    return z, geo.cell_index(z, known.xyz[2])
