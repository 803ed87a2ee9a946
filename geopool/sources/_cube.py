"""A cube of probabilities that was made elsewhere."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.arguments import as_cube, as_prior
from geopool._cubes.facies import Facies
from geopool._cubes.matching import format_source, match_facies
from geopool._cubes.pool import check_cube
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError
from geopool.sources._base import BuiltinSource, FittedSource, Source, WeightPrior
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale
from geopool.sources._user import UserSource


class Cube(BuiltinSource):
    """A ready cube as a source. `integrate` wraps a bare cube in one.

    Its evidence is carried from its own prior onto that of the model, as `rebase` does. Where it
    is missing, it gives the model's prior.

    Parameters
    ----------
    cube
        The probabilities, on the model's grid.
    prior
        The proportions, or the trend, under which the cube was made. The default is the mean of
        the model's prior.
    independent
        The cube was not made from these wells. Without this, `integrate` refuses to fit one that
        is all but exact at the wells.

    Examples
    --------
    >>> import pandas as pd
    >>> cube = xr.DataArray([0.8, 0.2], coords={"facies": ["sand", "shale"]})
    >>> wells = pd.DataFrame({"x": [0.0], "y": [0.0], "facies": ["sand"]})
    >>> Cube(cube, prior=[0.5, 0.5]).predict(wells, wells, prior={"sand": 0.2, "shale": 0.8}).values
    array([[0.5],
           [0.5]])
    """

    _weight_prior = WeightPrior("grids")

    def __init__(self, cube: xr.DataArray, *, prior: Any = None, independent: bool = False) -> None:
        if not isinstance(cube, xr.DataArray):
            raise InputError(f"The cube is a {type(cube).__name__}. Open it first, with open_cube.")
        self._cube = as_cube(cube, "The cube")
        self._prior = (
            None if prior is None else as_prior(prior, Facies.of(cube), "The cube's prior")
        )
        self._independent = independent
        self._files = tuple(inputs_of(cube, prior))

    def _grids(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        own = {"The cube": self._cube, "The cube's prior": self._prior}
        return [in_order(cube, model_grid, name) for name, cube in own.items() if cube is not None]

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        mean, how = None, "its own prior"
        if self._prior is None:
            shares = model_grid.prior.mean(
                [dim for dim in model_grid.prior.dims if dim != "facies"]
            )
            mean, how = shares.values[:, np.newaxis], "the mean of the prior"
        predict = partial(_rebase_points, mean)
        return FittedSource(predict, lambda: predict(known), f"A ready cube, rebased from {how}")


class LocalMean(Cube):
    """A cube that is not rebased, to serve as a locally varying mean."""

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        return FittedSource(_as_it_is, lambda: _as_it_is(known), "a cube")


def _as_it_is(points: Points) -> Array:
    return np.where(np.isnan(points.values[0]), points.prior, points.values[0])


def in_order(cube: xr.DataArray, model_grid: ModelGrid, name: str) -> xr.DataArray:
    """A checked cube with the setting's facies."""
    name = format_source(name, cube)
    return check_cube(match_facies(cube, model_grid.facies, ("the model", name)), name).rename(name)


def _rebase_points(mean: Array | None, points: Points) -> Array:
    cube, own = points.values[0], points.values[1] if mean is None else mean
    return rescale(points.prior, cube / np.where(own == 0, np.inf, own))


def as_builtin(source: Any, name: str) -> BuiltinSource:
    """Any source, or a ready cube, as a `BuiltinSource`."""
    if isinstance(source, xr.DataArray):
        if "facies" not in source.dims:
            raise InputError(
                f"{format_source(name, source)} has no facies, so it is no cube of probabilities. "
                "Wrap it in sources.Attribute or sources.TrainingImage."
            )
        return Cube(source)
    if isinstance(source, type) or not isinstance(source, Source):
        raise InputError(
            f"{name} is {source!r:.80}. Give a cube, or a source such as sources.Wells()."
        )
    # A subclass with a `predict` of its own is the user's source.
    if isinstance(source, BuiltinSource) and type(source).predict is BuiltinSource.predict:
        return source
    return UserSource(source, name)
