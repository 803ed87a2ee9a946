"""Where the wells and each source have something to say, and where they have not."""

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.sampling import thin_out
from geopool._errors import join_words, warn
from geopool._workflow.integrate.training import BlockedData
from geopool.sources._priors.zones import NO_ZONE

#: Between wells, so many layers in a row without a sample are a gap, and not a coarse log.
_GAP = 3
#: A smaller share of the model is not worth a warning.
_NOTABLE = 0.001


def review_coverage(data: BlockedData) -> pd.DataFrame:
    """For each source, the shares of the model and of the well cells where it has a value.

    It warns of what no well and no source reaches.
    """
    grid, known, prior = data.model_grid.grid, data.known, data.model_grid.prior
    assert grid is not None
    zones = 0 * thin_out(grid, grid) + thin_out(prior.isel(facies=0), grid) * 0
    zones = zones if data.zones is None else zones + thin_out(data.zones, grid)
    active = ~np.isnan(zones)
    drilled = np.isin(zones, known.zones)
    if len(known):
        _warn_of_undrilled(data, zones, drilled)
    shares, measured = {}, {}
    for name, source in data.sources.items():
        count = data.own_count(name)
        seen = data.values[name][:count]
        firsts = [each.isel(facies=0, missing_dims="ignore") for each in data.grids[name][:count]]
        values = [thin_out(each, grid)[active][np.newaxis] for each in firsts]
        in_model, at_wells = source._has_value(values), source._has_value(seen)
        if in_model is None or at_wells is None:
            shares[name] = _share(drilled[active]), 1.0 if len(known) else np.nan
            continue
        shares[name], measured[name] = (_share(in_model), _share(at_wells)), in_model
        if len(known) and at_wells.any():
            source._review(name, seen, values)
            if at_wells.mean() < 0.5:
                warn(
                    f"{name} has a value at only {at_wells.sum():,} of the {len(known):,} well "
                    "cells, so its weight is poorly known. Check its extent."
                )
    if measured and (bare := _share(~np.any(list(measured.values()), axis=0))) >= _NOTABLE:
        rest = "the prior" if len(measured) == len(shares) else "the prior and the wells"
        warn(
            f"{bare:.1%} of the model's cells have no value in {join_words(measured)}, and follow "
            f"{rest} alone. If they lie outside the field, make them inactive in the grid."
        )
    return pd.DataFrame.from_dict(shares, "index", columns=["model", "wells"]).rename_axis("source")


def _share(mask: Array) -> float:
    return float(mask.mean()) if mask.size else np.nan


def _warn_of_undrilled(data: BlockedData, zones: Array, drilled: Array) -> None:
    model_grid, grid = data.model_grid, data.model_grid.grid
    assert grid is not None
    codes = np.unique(zones[~drilled & ~np.isnan(zones) & (zones != NO_ZONE)])
    if codes.size:
        warn(
            f"No well reaches the zone {join_words(map(model_grid.zone_name, codes))}. Its facies "
            "are taken from the other zones, and may not occur in it. List those that it may "
            "hold, or leave it out."
        )
    if "z" not in grid.dims:
        return
    sampled = np.isin(np.arange(grid.sizes["z"]), data.observations.cells["z"])
    empty = np.flatnonzero(drilled.reshape(len(sampled), -1).any(axis=1) & ~sampled)
    first, last = np.flatnonzero(sampled)[[0, -1]]
    runs = np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1) if empty.size else []
    runs = [run for run in runs if len(run) >= _GAP or run[0] < first or run[0] > last]
    if runs:
        counted = bool(geo.is_corner_point(grid) or geo.rotation_of(grid))
        levels = grid["z"].values + counted
        spans = (
            " to ".join(dict.fromkeys(f"{at:g}" for at in levels[run[[0, -1]]])) for run in runs
        )
        warn(
            f"No well has a facies in the layers {'K' if counted else 'z'} = {join_words(spans)}, "
            "which are predicted from the others."
        )
