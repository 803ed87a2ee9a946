"""A cube of probabilities that was made elsewhere."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._core.spatial.filter_regression import CubeFilter
from geopool._cubes.arguments import as_cube, as_prior
from geopool._cubes.check import check_cube
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_facies
from geopool._cubes.provenance import inputs_of
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, hint
from geopool._geometry.well_cells import Cells
from geopool._types import PriorLike
from geopool.sources._base import BuiltinSource, FittedSource, GridPredictor, WeightPrior
from geopool.sources._context import describe_shift
from geopool.sources._gridded.cube_context import CubeContext, learn_filter, with_ratios
from geopool.sources._points import ModelGrid, Points, WellPoints, rescale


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
        is nearly exact at the wells.
    context
        Where `integrate` fits weights, read the cube through a filter of the cells around, if that
        is clearly better in cross-validation. It undoes blur, noise and a poor well tie. False
        always reads single cells.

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
    _cube: xr.DataArray

    def __init__(
        self,
        cube: xr.DataArray,
        *,
        prior: PriorLike | None = None,
        independent: bool = False,
        context: bool = True,
    ) -> None:
        if not isinstance(cube, xr.DataArray):
            raise InputError(f"The cube is a {type(cube).__name__}. Open it first, with open_cube.")
        self._cube = as_cube(cube, "The cube")
        self._prior = (
            None if prior is None else as_prior(prior, Facies.of(cube), "The cube's prior")
        )
        self._independent, self._in_context = independent, context
        self._files = tuple(inputs_of(cube, prior))

    def _own_grids(self) -> Sequence[xr.DataArray]:
        return [self._cube]

    def _check_independent(self, name: str, samples: Samples, values: Sequence[Array]) -> None:
        if (
            not self._independent
            and replace(samples, sources=values[0][np.newaxis]).exact_sources()
        ):
            raise InputError(
                f"{name} is nearly exact at the wells, so it was probably made from them, and "
                "the fit would trust it far too much. ",
                hint(
                    "Replace it by a source that is rebuilt without each well (the wells, or a "
                    "training image), or give {weights}. If it has never seen these wells, mark "
                    "the cube with {independent}.",
                    independent=True,
                ),
            )

    def _has_value(self, values: Sequence[Array]) -> Array:
        return np.asarray(~np.isnan(values[0][0]))

    def _grids(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        own = {"The cube": self._cube, "The cube's prior": self._prior}
        return [in_order(cube, model_grid, name) for name, cube in own.items() if cube is not None]

    def _around_wells(self, model_grid: ModelGrid, cells: Cells) -> Sequence[Array]:
        if not self._in_context or self._cube.ndim == 1:
            return ()
        return [CubeContext.of(self._grids(model_grid), model_grid).at(cells)]

    def _for_grid(
        self, known: WellPoints, model_grid: ModelGrid, reading: GridPredictor
    ) -> GridPredictor:
        if not isinstance(reading.predict, _Filtered):
            return reading
        ratios = CubeContext.of(reading.grids, model_grid).filtered(reading.predict.learned)
        return GridPredictor(reading.predict.from_ratios, reading.grids, [ratios])

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        plain = self._rebased(known, model_grid)
        if len(known.values) <= 1 + (self._prior is not None):  # there is no bank
            return plain
        context = CubeContext.of(self._grids(model_grid), model_grid)
        if (found := learn_filter(known, plain.left_out(), context.volume)) is None:
            return plain
        learned, left_out, shift = found
        text = f"{plain.description}, filtered in its context"
        if tie := describe_shift(shift, model_grid, context.like):
            text += f"; it fits {tie}, so check the well tie"
        return FittedSource(_Filtered(plain.predict, learned), left_out.copy, text)

    def _rebased(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        mean, how = None, "its own prior"
        if self._prior is None:
            shares = model_grid.prior.mean(
                [dim for dim in model_grid.prior.dims if dim != "facies"]
            )
            mean, how = shares.values[:, np.newaxis], "the mean of the prior"
        predict = partial(_rebase_points, mean)
        return FittedSource(predict, lambda: predict(known), f"A ready cube, rebased from {how}")


@dataclass(frozen=True)
class _Filtered:
    """Predicts from the last of the values: the banks, or what the filter has made of them."""

    plain: Callable[[Points], Array]
    learned: CubeFilter

    def __call__(self, points: Points) -> Array:
        banks = points.values[-1].reshape(*self.learned.weights.shape[1:], len(points))
        return with_ratios(points, self.plain(points), self.learned(banks))

    def from_ratios(self, points: Points) -> Array:
        return with_ratios(points, self.plain(points), points.values[-1])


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
