"""`integrate`: from wells and sources to one calibrated cube."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from geopool._errors import record_warnings
from geopool._workflow.integrate.result import Integration
from geopool._workflow.integrate.stages import pool_sources, predict_sources, train


def integrate(
    wells: pd.DataFrame | None,
    sources: Mapping[str, Any],
    *,
    grid: Any = None,
    zones: xr.DataArray | None = None,
    prior: Any = None,
    rule: str = "generalized-log-linear",
    weights: Any = None,
    honor_wells: bool = True,
) -> Integration:
    """Make a cube from each source, learn their weights from the wells, and pool them.

    The wells are blocked to the grid. Each source predicts each well without that well, and the
    rule is fitted to those predictions. The cubes are lazy.

    Parameters
    ----------
    wells
        A table of samples. It may be None if the sources are ready cubes and the weights given.
    sources
        By name: a source from `geopool.sources`, one of your own, or a ready cube.
    grid
        The model's cells. Those that are NaN (or False) are inactive. The default is the geometry
        of the zones, the prior, the ready cubes or the attributes.
    zones
        A grid of codes. Proportions and neighborhoods stay within a zone.
    prior
        Proportions, a cube, or ``"z"`` for a vertical curve from the wells. The default is the
        wells' declustered proportions, in each zone.
    rule
        As for `pool`.
    weights
        Use these, one per source, and fit nothing.
    honor_wells
        Give a cell that holds a well its facies, with a probability of 1.

    Examples
    --------
    >>> import geopool as gp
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
        )
        cubes = predict_sources(model)
        cube = pool_sources(model, cubes)
    return Integration(cube, cubes, model.prior, model.fit, model, warnings)
