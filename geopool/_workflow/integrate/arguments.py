"""Settles the grid, the facies and the prior of a model from the arguments of `integrate`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.arguments import as_prior
from geopool._cubes.facies import Facies
from geopool._cubes.matching import common_facies, match_grids
from geopool._errors import InputError, hint, warn
from geopool._geometry.well_cells import table_name
from geopool._workflow.integrate.training import BlockedData
from geopool.sources._arguments import as_grid, check_table, facies_of_prior, facies_of_wells
from geopool.sources._base import BuiltinSource
from geopool.sources._blocking import zones_on
from geopool.sources._cube import in_order
from geopool.sources._points import ModelGrid


def block_data(
    wells: Any,
    sources: Mapping[str, BuiltinSource],
    grid: Any,
    zones: Any,
    prior: Any,
    weighted: bool,
    facies: Facies | None,
) -> BlockedData:
    """Settle the model's grid, facies and prior, and block the wells to that grid."""
    cubes = {name: each._cube for name, each in sources.items() if each._cube is not None}
    if wells is None and not (weighted and len(cubes) == len(sources)):
        raise InputError("Without wells, the sources must be ready cubes, and the weights given.")
    if wells is not None:
        check_table(wells)
    if isinstance(prior, str) and (prior != "z" or zones is not None or wells is None):
        raise InputError(
            f"prior is {prior!r}. Give proportions or a cube; or 'z' for a vertical curve, which "
            "needs wells and takes no zones."
        )
    grid = _default_grid([zones, prior, *cubes.values()], sources) if grid is None else grid
    cells = as_grid(grid)
    if isinstance(prior, str) and "z" not in cells.dims:
        raise InputError("A vertical curve as the prior needs a grid with z.")
    zones = zones_on(cells, zones)
    estimated = isinstance(prior, str) or (prior is None and wells is not None)
    facies = facies or _facies(wells, sources, cubes, None if estimated else prior)
    if prior is None and wells is None:
        warn("There is no prior, so the facies are taken to be equally common. Give one.")
    even = np.full(len(facies), 1 / len(facies))
    shares = as_prior(even if estimated or prior is None else prior, facies)
    model_grid = ModelGrid(facies, shares, tuple(geo.axes_of(cells)), cells, wells)
    shares = in_order(shares, model_grid, "The prior")
    shares = match_grids({"The grid": cells, "prior": shares})["prior"]
    model_grid = replace(model_grid, prior=shares.rename("prior").transpose("facies", ...))
    return BlockedData.of(
        wells, sources, model_grid, prior is not None if estimated else None, zones
    )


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
                hint("If that is not so, name them with {facies}."),
            )
        return facies
    facies = facies_of_prior(prior) or facies_of_wells(wells, known)
    if not len(facies):
        raise InputError(f"No sample of {table_name(wells)} has a facies.")
    if len(facies) < 2:
        raise InputError(
            f"The wells have one facies only ({facies}). Name the others in the prior, as in "
            "prior={'sand': 0.3, 'shale': 0.7}."
        )
    if isinstance(prior, list | tuple | np.ndarray) and np.size(prior) != len(facies):
        raise InputError(
            f"The prior has {np.size(prior)} values, and the wells have the facies {facies}. Say "
            "which is which, as in prior={'sand': 0.3, 'shale': 0.7}."
        )
    return facies
