"""A prior that honors both maps of proportions and the wells' vertical curve."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.pooling.rules import SUM_TOLERANCE
from geopool._cubes.conventions import without_fill_value
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_grids
from geopool._cubes.regrid import regrid
from geopool._cubes.sampling import thin_out
from geopool._cubes.source_names import format_source
from geopool._errors import InputError

#: A map's 0 or 1 is taken to be this near to it, so that no well is vetoed.
_LEAST = 1e-4
_TOLERANCE, _MOST_STEPS = 1e-4, 100


@dataclass(frozen=True)
class Trend:
    """Maps of the proportions of some facies. The others share the rest."""

    #: The positions of those facies, and their maps on the model's axes.
    positions: list[int]
    maps: list[xr.DataArray]

    @classmethod
    def on(cls, grid: xr.DataArray, maps: Any, facies: Facies) -> "Trend":
        """The user's maps, regridded to the model."""
        if isinstance(maps, xr.DataArray) and "facies" in maps.dims:
            labels = Facies.of(maps).labels
            maps = {name: maps.isel(facies=at, drop=True) for at, name in enumerate(labels)}
        if not isinstance(maps, Mapping) or not maps:
            raise InputError("Give the trend as maps by facies, as in {'sand': sand_map}.")
        positions, matched = [], []
        for name, each in maps.items():
            if (at := facies.find(name)) is None or not isinstance(each, xr.DataArray):
                raise InputError(
                    f"The trend has {name!r}. Give grids for some of the model's facies: {facies}."
                )
            what = format_source(f"The trend of {name}", each)
            each = without_fill_value(each).astype(np.float32).assign_attrs(categorical=0)
            each = match_grids({"The grid": grid, what: regrid(each, grid, method="linear")})[what]
            values = thin_out(each, grid)
            if np.isnan(values).all() or np.nanmin(values) < -0.01 or np.nanmax(values) > 1.01:
                found = (
                    "no values"
                    if np.isnan(values).all()
                    else f"values from {np.nanmin(values):.3g} to {np.nanmax(values):.3g}"
                )
                raise InputError(f"{what} has {found} in the model. Give fractions from 0 to 1.")
            positions.append(at)
            matched.append(each)
        if np.nanmax(sum(thin_out(each, grid) for each in matched)) > 1 + SUM_TOLERANCE:
            raise InputError("The maps of the trend sum to more than 1. Give fractions.")
        return cls(positions, matched)

    def balance(self, table: Array, groups: Array, grid: xr.DataArray) -> Array:
        """Adjust proportions (facies, groups), so that each group keeps them under the maps.

        `groups` numbers the zone and layer of each cell of `thin_out`, and is -1 where inactive.
        """
        stride: Any = (..., *(slice(None, None, -(-n // 40)) for n in groups.shape[1:]))
        maps = [np.moveaxis(thin_out(each, grid)[stride], 0, -1) for each in self.maps]
        groups, adjusted = np.moveaxis(groups[stride], 0, -1), table.copy()
        active = groups >= 0
        for _ in range(12):  # iterative proportional fitting, between columns and groups
            base = np.where(active[..., np.newaxis], adjusted.T[groups], np.nan)
            p = _scale_columns(base, *maps, positions=self.positions)[active]
            sums = np.array([np.bincount(groups[active], row, table.shape[1]) for row in p.T])
            wanted = table * sums.sum(axis=0)
            # The maps decide the overall proportions, and the wells how they vary.
            wanted *= (sums.sum(axis=1) / np.maximum(wanted.sum(axis=1), 1e-12))[:, np.newaxis]
            adjusted *= np.divide(wanted, sums, out=np.ones_like(sums), where=sums > 0)
            adjusted /= adjusted.sum(axis=0)
        return adjusted

    def applied_to(self, base: xr.DataArray, grid: xr.DataArray) -> xr.DataArray:
        """Scale the facies of each column until it has the maps' proportions."""
        along = ["z"] if base.ndim > 1 and "z" in grid.dims else []
        arrays = [base.variable, *(each.variable for each in self.maps)]
        if along:
            side = int(max(16, np.sqrt(2**17 / grid.sizes["z"])))
            chunks = {dim: -1 if dim == "z" else side for dim in grid.dims}
            zeros = 0 * grid.variable.chunk(chunks)
            arrays = [(each + zeros).chunk({**chunks}) for each in arrays]
        scaled = xr.apply_ufunc(
            _scale_columns if along else _scale_cells,
            *arrays,
            kwargs={"positions": self.positions},
            input_core_dims=[[*along, "facies"], *[along] * len(self.maps)],
            output_core_dims=[[*along, "facies"]],
            dask="parallelized",
            output_dtypes=[np.float32],
        )
        coords = {k: v.variable for k, v in grid.coords.items() if set(v.dims) <= set(scaled.dims)}
        coords |= {k: v.variable for k, v in base.coords.items() if v.dims == ("facies",)}
        order = [dim for dim in ("facies", *grid.dims) if dim in scaled.dims]
        return xr.DataArray(scaled.transpose(*order), coords, name="prior")


def _scale_cells(base: Array, *maps: Array, positions: list[int]) -> Array:
    columns = (each[..., np.newaxis] for each in maps)
    return _scale_columns(base[..., np.newaxis, :], *columns, positions=positions)[..., 0, :]


def _scale_columns(base: Array, *maps: Array, positions: list[int]) -> Array:
    """`base` is (..., z, facies), and each map (..., z). Where a map is missing, it stays."""
    base, *wide = np.broadcast_arrays(base, *(each[..., np.newaxis] for each in maps))
    active = ~np.isnan(base[..., :1])
    cells = np.maximum(active.sum(axis=-2, keepdims=True), 1)
    p = np.where(active, base, 0).astype(float)
    wanted, given = p.copy(), np.zeros(p.shape, bool)
    for at, each in zip(positions, wide, strict=True):
        given[..., at] = ~np.isnan(each[..., 0]) & active[..., 0]
        wanted[..., at] = np.where(
            given[..., at], each[..., 0].clip(_LEAST, 1 - _LEAST), p[..., at]
        )
    fixed = given.any(axis=-2, keepdims=True)

    def by_column(values: Array) -> Array:
        """The mean of each facies that has a map, and for the others that of their sum."""
        means = values.sum(axis=-2, keepdims=True) / cells
        return np.asarray(np.where(fixed, means, (means * ~fixed).sum(axis=-1, keepdims=True)))

    target = wanted.sum(axis=-2, keepdims=True) / cells
    p *= np.where(given, wanted / np.maximum(target, 1e-30), 1)  # a trend may vary with z too
    rest = np.maximum(1 - (target * fixed).sum(axis=-1, keepdims=True), _LEAST)
    target = np.where(fixed, target, rest)
    for _ in range(_MOST_STEPS):
        last = p
        p = p * target / np.maximum(by_column(p), 1e-30)
        p /= np.maximum(p.sum(axis=-1, keepdims=True), 1e-300)
        if np.abs(p - last).max(initial=0) < _TOLERANCE:
            break
    return np.asarray(np.where(active, p, np.nan), np.float32)
