"""`integrate`: from wells and sources to one calibrated cube."""

from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd
import xarray as xr

from geopool._errors import record_warnings
from geopool._types import Label, PriorLike
from geopool._workflow.integrate.result import Integration
from geopool._workflow.integrate.stages import pool_sources, predict_sources, train
from geopool._workflow.integrate.store import SourceStore
from geopool.sources._base import Source


def integrate(
    wells: pd.DataFrame | None,
    sources: Mapping[str, Source | xr.DataArray],
    *,
    grid: xr.DataArray | xr.Dataset | None = None,
    zones: xr.DataArray | None = None,
    prior: PriorLike | Literal["z"] | None = None,
    rule: str = "generalized-log-linear",
    weights: Mapping[str, float] | Sequence[float] | float | None = None,
    honor_wells: bool = True,
    only_zones: Sequence[Label] | None = None,
    zone_facies: Mapping[Label, Sequence[Label]] | None = None,
    zone_log: str | bool = True,
    trend: Mapping[Label, xr.DataArray] | xr.DataArray | None = None,
    prior_weight: Literal["cells", "volume"] = "cells",
) -> Integration:
    """Make a cube from each source, learn their weights from the wells, and pool them.

    The wells are blocked to the grid. The rule is fitted to the sources' cross-validated
    predictions: each well is predicted without that well. The cubes are lazy.

    Parameters
    ----------
    wells
        A table of samples or intervals. It may be None if the sources are ready cubes and the
        weights given.
    sources
        By name: a source from `geopool.sources`, one of your own, or a ready cube.
    grid
        The model's cells. Those that are NaN (or False) are inactive. The default is the geometry
        of the zones, the prior, the ready cubes or the attributes.
    zones
        A grid of codes. Proportions, covariances, densities and neighborhoods are each zone's own.
    prior
        Proportions, a cube, or ``"z"`` for a vertical curve from the wells. The default is the
        wells' declustered proportions, in each zone.
    rule
        As for `pool`.
    weights
        Use these, one per source, and fit nothing.
    honor_wells
        Give a cell that holds a well the facies that fills most of it, with a probability of 1.
        On a map, a well with depths gives its column's fractions.
    only_zones
        The zones to model, by name or code. The cube is missing in the others.
    zone_facies
        The facies that a zone may hold, as in ``{"Upper": ["sand", "shale"]}``.
    zone_log
        The wells' column of zones, which is checked against the grid. True finds it by its name,
        and False checks none.
    trend
        Maps of the proportions of some facies, or all. The prior has them in each column, and the
        wells give the rest.
    prior_weight
        ``"volume"`` for the wells' proportions by volume, and not by cells.

    Returns
    -------
    Integration
        The pooled cube (facies, z, y, x), the cube of each source, the prior and the fit.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581.

    Examples
    --------
    >>> import geopool as gp, numpy as np
    >>> grid = gp.make_grid(x=(0, 1, 60), y=(0, 1, 60))
    >>> truth = gp.studies.truncated_gaussian(grid, {"sand": 0.4, "shale": 0.6})
    >>> wells = truth[::4, ::4].to_dataframe().reset_index()
    >>> seismic = truth + np.random.default_rng(0).normal(size=truth.shape)
    >>> sources = {"wells": gp.sources.Wells(), "seismic": gp.sources.Attribute(seismic)}
    >>> result = integrate(wells, sources, grid=grid)
    >>> gp.score(result.cube, truth).brier < gp.score(result.sources["wells"], truth).brier
    True
    """
    with record_warnings() as warnings:
        model = train(
            wells,
            sources,
            grid=grid,
            zones=zones,
            prior=prior,
            rule=rule,
            weights=weights,
            honor_wells=honor_wells,
            only_zones=only_zones,
            zone_facies=zone_facies,
            zone_log=zone_log,
            trend=trend,
            prior_weight=prior_weight,
        )
        cubes = predict_sources(model)
        cube = pool_sources(model, cubes)
    return Integration(
        cube, cubes, model.prior, model.fit, model, warnings, SourceStore(model, cube, cubes)
    )
