"""Settles the grid, the facies and the prior of a model from the arguments of `integrate`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.arguments import as_prior
from geopool._cubes.facies import Facies
from geopool._cubes.matching import common_facies, match_grids
from geopool._errors import InputError, hint, join_words, warn
from geopool._fitting.observations import Observations
from geopool._geometry.well_cells import table_name
from geopool._workflow.integrate.training import BlockedData
from geopool.sources._arguments import as_grid, check_table, facies_of_prior, facies_of_wells
from geopool.sources._base import BuiltinSource
from geopool.sources._blocking import block, read_at
from geopool.sources._gridded.cube import in_order
from geopool.sources._points import ModelGrid, WellPoints
from geopool.sources._priors.prior import PriorEstimator, restrict
from geopool.sources._priors.zones import Zones


@dataclass(frozen=True)
class FieldOptions:
    """The arguments of `integrate` that say how zones and trends are used."""

    only_zones: Any = None
    zone_facies: Any = None
    zone_log: str | bool = True
    trend: Any = None
    prior_weight: str = "cells"


def block_data(
    wells: Any,
    sources: Mapping[str, BuiltinSource],
    grid: Any,
    zones: Any,
    prior: Any,
    weighted: bool,
    facies: Facies | None,
    options: FieldOptions,
) -> BlockedData:
    """Settle the model's grid, facies and prior, and block the wells to that grid."""
    cubes = {name: each._cube for name, each in sources.items() if each._cube is not None}
    if wells is None and not (weighted and len(cubes) == len(sources)):
        raise InputError("Without wells, the sources must be ready cubes, and the weights given.")
    if wells is not None:
        check_table(wells)
    if isinstance(prior, str) and (prior != "z" or wells is None):
        raise InputError(
            f"prior is {prior!r}. Give proportions or a cube; or 'z' for a vertical curve, which "
            "needs wells."
        )
    own_grid = grid is not None
    grid = _default_grid([zones, prior, *cubes.values()], sources) if grid is None else grid
    cells = as_grid(grid)
    if isinstance(prior, str) and "z" not in cells.dims:
        raise InputError("A vertical curve as the prior needs a grid with z.")
    estimated = isinstance(prior, str) or (prior is None and wells is not None)
    if not estimated and (options.trend is not None or options.prior_weight != "cells"):
        raise InputError(
            "A trend, and proportions by volume, are for a prior that the wells give. ",
            hint("Give wells, and leave out {prior:bare}."),
        )
    facies = facies or _facies(wells, sources, cubes, None if estimated else prior)
    if prior is None and wells is None:
        warn("There is no prior, so the facies are taken to be equally common. Give one.")
    even = np.full(len(facies), 1 / len(facies))
    shares = as_prior(even if estimated or prior is None else prior, facies)
    model_grid = ModelGrid.on(cells, facies, shares, wells)
    shares = in_order(shares, model_grid, "The prior")
    shares = match_grids({"The grid": cells, "prior": shares})["prior"]
    model_grid = replace(model_grid, prior=shares.rename("prior").transpose("facies", ...))
    zoning = _zoning(zones, cells, facies, options, own_grid)
    found, known = block(wells, model_grid, zoning.codes if zoning else None)
    if zoning is not None:
        if wells is not None:
            zoning.check_log(wells, cells, options.zone_log)
        model_grid = replace(model_grid, zone_names=zoning.names)
        zoning = zoning if options.only_zones is None else zoning.only(options.only_zones)
        if zoning.allowed and not estimated:
            model_grid = replace(model_grid, prior=restrict(model_grid.prior, zoning))
            known = replace(known, prior=read_at(model_grid.prior, found))
        if len(known):
            found, known = _within(zoning, found, known, model_grid, options.only_zones is not None)
    recipe = isinstance(prior, str), zoning, options.trend, options.prior_weight
    estimator = PriorEstimator.of(model_grid, *recipe) if estimated else None
    return BlockedData.of(wells, sources, model_grid, estimator, zoning, (found, known))


def _zoning(
    zones: Any, grid: xr.DataArray, facies: Facies, options: FieldOptions, own_grid: bool
) -> Zones | None:
    """Without a grid of the user's `own`, the zones say which cells are active."""
    if zones is None:
        if options.only_zones is not None or options.zone_facies is not None:
            raise InputError(
                hint("Some zones are named, but there is no grid of them. Give {zones}.")
            )
        return None
    zoning = Zones.on(grid, zones)
    if own_grid:
        zoning = zoning.with_holes_filled(grid, modeled=options.only_zones is None)
    return zoning if options.zone_facies is None else zoning.holding(options.zone_facies, facies)


def _within(
    zoning: Zones, found: Observations, known: WellPoints, model_grid: ModelGrid, some: bool
) -> tuple[Observations, WellPoints]:
    """The well cells of the zones that are modeled, without the facies that those may not hold."""
    kept = np.isin(known.zones, list(zoning.names)) | (not some)
    fractions = known.fractions.copy()
    for code, allowed in zoning.allowed.items():
        foreign = (fractions > 0) & ~allowed[:, np.newaxis] & (known.zones == code) & kept
        if foreign.any():
            names = (model_grid.facies.labels[k] for k in np.flatnonzero(foreign.any(axis=1)))
            warn(
                f"The wells have {join_words(names)} in {foreign.any(axis=0).sum():,} cells of "
                f"zone {model_grid.zone_name(code)}, which may not hold it. Those samples are "
                "left out."
            )
            fractions[foreign] = 0
    if not (kept := kept & fractions.any(axis=0)).any():
        raise InputError(
            f"No well has a sample in the zones {join_words(zoning.names.values())}. Model a zone "
            "that the wells reach."
        )
    facies = np.where(
        fractions[known.facies, np.arange(len(known))] > 0, known.facies, fractions.argmax(axis=0)
    )
    changes = {"facies": facies, "fractions": fractions / np.maximum(fractions.sum(axis=0), 1e-300)}
    return replace(found, **changes).where(kept), replace(known, **changes)[kept]


def _default_grid(arrays: list[Any], sources: Mapping[str, BuiltinSource]) -> xr.DataArray:
    arrays = arrays + [grid for each in sources.values() for grid in each._own_grids()]
    grids = [a for a in arrays if isinstance(a, xr.DataArray) and {"x", "y"} & set(a.dims)]
    if not grids:
        raise InputError(
            hint("No source has a grid. Give one with {grid}, from make_grid or open_grid.")
        )
    return geo.blank(max(grids, key=lambda array: len(geo.axes_of(array))))


def _facies(
    wells: Any, sources: Mapping[str, BuiltinSource], cubes: dict[str, xr.DataArray], prior: Any
) -> Facies:
    """Those of the ready cubes, or of the prior, or else of the wells and the training images."""
    known = [each._facies for each in sources.values() if each._facies is not None]
    if cubes:
        facies = common_facies(cubes)
        if facies.unnamed_bands and wells is not None:
            warn(
                f"The cubes' bands have no names, so they are taken to be the facies {facies}, in "
                "that order. ",
                hint("If that is not so, name the bands in order as you open them ({facies})."),
            )
        return facies
    facies = facies_of_prior(prior) or facies_of_wells(wells, known)
    if not len(facies):
        raise InputError(f"No sample of {table_name(wells)} has a facies.")
    if len(facies) < 2:
        raise InputError(
            f"The wells have one facies only ({facies}). Name the others in the prior, with "
            "the proportion of each facies."
        )
    if isinstance(prior, list | tuple | np.ndarray) and np.size(prior) != len(facies):
        raise InputError(
            f"The prior has {np.size(prior)} values, and the wells have the facies {facies}. Say "
            "which is which, as in prior={'sand': 0.3, 'shale': 0.7}."
        )
    return facies
