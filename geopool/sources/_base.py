"""The protocol of a source, and what the built-in ones share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._cubes.facies import Facies
from geopool._cubes.provenance import with_inputs
from geopool._cubes.steps import steps
from geopool._errors import InputError
from geopool._fitting.folds import assign_folds
from geopool._geometry.well_cells import Cells
from geopool._types import PriorLike
from geopool.sources._arguments import in_frame_of, model_grid_from, well_points_from
from geopool.sources._context import on_model
from geopool.sources._curves import Curve
from geopool.sources._points import ModelGrid, Points, WellPoints
from geopool.sources._predict import Predict, at_table, on_grid

#: A source that has to be rebuilt is so at most this many times, each without a group of wells.
_MOST_REBUILDS = 40


@runtime_checkable
class Source(Protocol):
    """Anything that gives facies probabilities from wells. Write a class with this one method.

    `integrate` calls it once with the grid, and some tens of times for cross-validation, with
    the points of the wells that were left out.
    """

    def predict(
        self, wells: pd.DataFrame, at: xr.DataArray | xr.Dataset | pd.DataFrame, *, prior: PriorLike
    ) -> xr.DataArray:
        """The probabilities on a grid, or at the rows of a table of points.

        Parameters
        ----------
        wells
            The samples to learn from.
        at
            A grid, which gives a lazy cube; or a table with ``x``, ``y`` and perhaps ``z``, which
            gives the dimensions ``facies`` and ``point``.
        prior
            Proportions by facies, or a cube. It is the answer where the source knows nothing.
            From `integrate` it is always a DataArray.

        Returns
        -------
        xarray.DataArray
            Probabilities on (facies, z, y, x) for a grid, or on (facies, point) for a table.
        """
        ...


@dataclass(frozen=True)
class FittedSource:
    """A source that has seen the wells."""

    #: The probabilities (facies, n) at some places. It is sent to other processes.
    predict: Callable[[Points], Array]
    #: The same at the wells, each without its own well.
    left_out: Callable[[], Array]
    #: What was learned, for people.
    description: str
    #: The same, to be drawn.
    curves: Callable[[], Sequence[Curve]] = tuple
    #: The covariances of the indicators, if it has any: by zone, and under None for any other.
    covariances: Mapping[float | None, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class GridPredictor:
    """A source's predictor, and what it reads in each cell."""

    predict: Predict
    grids: Sequence[xr.DataArray]
    #: Made on the model's grid. Their values follow those of the `grids`.
    banks: Sequence[xr.DataArray] = ()


@dataclass(frozen=True)
class WeightPrior:
    """What is known of a kind of source before it is tried."""

    #: What it draws on: the positions of the "wells", or "grids" of measurements; None if unknown.
    evidence: str | None = None
    #: Whether it is about calibrated when it stands alone.
    calibrated: bool = False
    #: Its part of the weight that the sources on the wells share.
    share: float = 1.0


class BuiltinSource(ABC):
    """A source that works on plain arrays."""

    _weight_prior = WeightPrior()
    #: The files behind it, which `write` must not replace.
    _files: tuple[Any, ...] = ()

    #: Its probabilities, if they were made elsewhere.
    _cube: xr.DataArray | None = None
    #: The facies that it knows of by itself, which the wells may lack.
    _facies: Facies | None = None

    def _own_grids(self) -> Sequence[xr.DataArray]:
        """The grids that it was given, whose geometry may serve as the model's."""
        return ()

    def _check_independent(self, name: str, samples: Samples, values: Sequence[Array]) -> None:
        """Refuse to be fitted at wells that it was made from. `values` are its grids' there."""
        return

    def _has_value(self, values: Sequence[Array]) -> Array | None:
        """Where its grids, with these values, say something. None if it draws on the wells."""
        return None

    def _review(self, name: str, at_wells: Sequence[Array], in_model: Sequence[Array]) -> None:
        """Warn if its grids have values in the model that the wells cannot vouch for."""
        return

    def _for_grid(
        self,
        known: WellPoints,
        model_grid: ModelGrid,
        reading: GridPredictor,
    ) -> GridPredictor:
        """What predicts the whole grid, if that is not `reading`, which predicts the wells."""
        return reading

    def _grids(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        """The grids and cubes whose values it needs at every place."""
        return ()

    def _context(self, model_grid: ModelGrid) -> Sequence[xr.DataArray]:
        """Further grids, which hold what lies around each cell. They follow the others."""
        return ()

    def _around_wells(self, model_grid: ModelGrid, cells: Cells) -> Sequence[Array]:
        """Further values at the well cells, read only if weights are fitted. They come last."""
        return ()

    def _spectra(self, model_grid: ModelGrid) -> tuple[Array, Array] | None:
        """What it knows of the sizes and shapes of the bodies, for `ModelGrid.image_spectra`."""
        return None

    def _proportions(self, model_grid: ModelGrid) -> Array | None:
        """Those of the analog that it draws on, if any."""
        return None

    def _learn_residuals(
        self, known: WellPoints, model_grid: ModelGrid, others: FittedSource
    ) -> FittedSource | None:
        """What it adds to the prediction of the gridded sources, if it can tell."""
        return None

    @abstractmethod
    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource: ...

    def predict(
        self, wells: pd.DataFrame, at: xr.DataArray | xr.Dataset | pd.DataFrame, *, prior: PriorLike
    ) -> xr.DataArray:
        """The probabilities on a grid (lazily), or at the rows of a table.

        Parameters
        ----------
        wells, at, prior
            As for `Source.predict`.

        Returns
        -------
        xarray.DataArray
            Probabilities on (facies, z, y, x) for a grid, or on (facies, point) for a table.
        """
        model_grid = model_grid_from(wells, at, prior)
        context = self._context(model_grid)
        model_grid = replace(model_grid, context=context)
        own = [*self._grids(replace(model_grid, grid=None)), *context]
        if isinstance(at, pd.DataFrame):
            known = well_points_from(in_frame_of(wells, at), model_grid, own)
            learned = self._learn(known, model_grid)
            cube = at_table(learned.predict, at, model_grid, own)
        else:
            learned = self._learn(well_points_from(wells, model_grid, own), model_grid)
            banks = [on_model(each, model_grid) for each in context]
            grids = self._grids(model_grid)
            cube = on_grid(learned.predict, model_grid, grids, 0, [*grids, *banks], banks)
        cube = cube.assign_attrs(description=learned.description)
        return with_inputs(cube, self._files, wells, at, prior)


def leave_wells_out(
    learn: Callable[[WellPoints], Callable[[Points], Array]],
    known: WellPoints,
    most: int = _MOST_REBUILDS,
) -> Array:
    """Predict each well from a source that was made without it."""
    p = np.empty_like(known.prior)
    folds = assign_folds(np.unique(known.wells, return_inverse=True)[1], most)
    for fold in steps("Cross-validation folds", np.unique(folds)):
        out = folds == fold
        p[:, out] = known.prior if out.all() else learn(known[~out])(known[out].without_facies())
    return p


def check_count(name: str, value: Any) -> int:
    """Refuse what is not a whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least 1.")
    return int(value)
