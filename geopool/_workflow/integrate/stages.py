"""The three stages that `integrate` and `run` share: train, predict and pool."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Parameters
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import RULES, SOFT_FLOOR, Link, find_rule
from geopool._cubes.blocks import map_cells
from geopool._cubes.facies import Facies
from geopool._cubes.provenance import inputs_of, with_inputs
from geopool._cubes.sampling import MOST_THINNED
from geopool._cubes.source_names import named_sources
from geopool._cubes.steps import steps
from geopool._cubes.threads import threads
from geopool._errors import InputError, record_warnings
from geopool._fitting.by_distance import ByDistancePrior
from geopool._fitting.compare import Comparison, CrossValidation, takes_residuals
from geopool._fitting.folds import join_twins, split_folds
from geopool._fitting.result import Fit
from geopool._fitting.samples import choose_floor
from geopool._simulation.simulate import Options, simulate_with
from geopool._workflow.integrate.arguments import FieldOptions, block_data
from geopool._workflow.integrate.coverage import review_coverage
from geopool._workflow.integrate.rehearsal import rehearse
from geopool._workflow.integrate.training import BlockedData, Training
from geopool._workflow.integrate.weights import check_weights, fit_weights, has_enough_wells
from geopool.sources._base import BuiltinSource, GridPredictor
from geopool.sources._points import Points
from geopool.sources._predict import Predict, on_grid
from geopool.sources._priors.prior import restrict
from geopool.sources._training_image import TrainingImage
from geopool.sources._user import UserSource, as_builtin

#: The row of the comparison for weights that were not fitted.
GIVEN = "given weights"
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class TrainedModel:
    """The blocked wells, the sources fitted on all of them, and the weights."""

    data: BlockedData
    training: Training
    fit: Fit
    honor_wells: bool
    #: By source: the shares of the "model" and of the "wells" where it has a value.
    coverage: pd.DataFrame
    #: The files behind the wells, the grids and the sources, which no output may replace.
    files: tuple[str, ...]
    #: What the training image says of the weights by distance.
    expected: ByDistancePrior | None

    @property
    def prior(self) -> xr.DataArray:
        return self.training.model_grid.prior

    @property
    def row(self) -> str:
        """The row of the comparison that stands for the pooled cube."""
        return self.fit.rule if self.fit.n else GIVEN

    @cached_property
    def validation(self) -> tuple[Comparison, list[Warning]]:
        """The cross-validation and its warnings, computed once."""
        with record_warnings() as warnings:
            return self._cross_validate(), warnings

    def _fold(self, masks: tuple[Array, Array]) -> tuple[Training, tuple[Samples, Samples]]:
        """What is learned from the first samples, and its predictions there and at the second."""
        data, (train, test) = self.data, masks
        training = data.learn(train, residuals=bool(self.training.residuals))
        tested = data.predict_test(training, test)
        return training, (data.with_gaps(training.samples, train), data.with_gaps(tested, test))

    def _cross_validate(self) -> Comparison:
        data, whole = self.data, self.training.samples
        if min(data.n_wells, len(np.unique(data.known.wells))) < 2:
            raise InputError("Cross-validation needs at least two wells.")
        names, facies = tuple(data.sources), data.model_grid.facies
        wells = join_twins(data.observations.cells, data.known.wells)
        # A user's own source may not be safe on several threads.
        serial = any(isinstance(each, UserSource) for each in data.sources.values())
        masks = split_folds(data.observations, wells, _FOLDS)
        with ThreadPoolExecutor(1 if serial else threads()) as pool:
            results = pool.map(self._fold, masks)
            learned = [next(results) for _ in steps("Folds", masks)]
        folds = [pair for _, pair in learned]
        penalties = [
            partial(data.penalty, each) for each in (self.training, *(t for t, _ in learned))
        ]
        # A zero at one observed facies would give every rule an infinite log loss.
        parts = [part.by_facies() for part in (whole, *(part for fold in folds for part in fold))]
        floor = self.fit.floor or choose_floor(whole, names, facies, None)
        parts += [part.each_alone() for part in parts]
        if any((part.of_observed(part.sources) == 0).any() for part in parts):
            floor = SOFT_FLOOR
        weights = np.array(list(self.fit.weights.values()))
        fixed = Parameters(find_rule(self.fit.rule), weights, np.ones(len(facies)))
        given = [] if self.fit.n else [(GIVEN, fixed)]
        floored = [(train.floored(floor), test.floored(floor)) for train, test in folds]
        validation = CrossValidation(
            names, facies, RULES, penalties, given, fixed.rule, self.expected
        )
        return validation.run(whole.floored(floor), floored)


def train(
    wells: pd.DataFrame | None,
    sources: Mapping[str, Any],
    *,
    grid: Any,
    zones: xr.DataArray | None,
    prior: Any,
    rule: str,
    weights: Any,
    honor_wells: bool,
    facies: Facies | None = None,
    **options: Any,
) -> TrainedModel:
    """Block the wells, fit the sources, and learn the weights.

    `facies` are a config's, and `options` those of `FieldOptions`.
    """
    found = find_rule(rule)
    named = {name: as_builtin(each, name) for name, each in named_sources(sources).items()}
    given = None if weights is None else check_weights(weights, found, list(named))
    data = block_data(
        wells, named, grid, zones, prior, given is not None, facies, FieldOptions(**options)
    )
    coverage = review_coverage(data)
    fitted = given is None and found.has_weights and has_enough_wells(data)
    data = data.in_context() if fitted else data
    training = data.learn(residuals=fitted and takes_residuals(found))
    expected = rehearse(data) if fitted and found.link == Link.LOG else None
    files = [file for source in named.values() for file in source._files]
    trend = options.get("trend")
    files += inputs_of(
        wells, grid, zones, prior, *(trend.values() if isinstance(trend, Mapping) else [trend])
    )
    fit = fit_weights(data, training, found, given, expected)
    return TrainedModel(data, training, fit, honor_wells, coverage, tuple(files), expected)


def predict_sources(model: TrainedModel) -> dict[str, xr.DataArray]:
    """The lazy cube of each source, all in the same chunks."""
    training = model.training
    cubes: dict[str, xr.DataArray] = {}
    # Residuals come last, as they take the cubes of the gridded sources.
    for name in sorted(training.sources, key=training.residuals.__contains__):
        fitted, grids = training.pooled[name], model.data.grids[name]
        if name in training.residuals:
            grids = [cubes[other] for other in training.gridded]
        reading = GridPredictor(fitted.predict, grids, model.data.banks[name])
        reading = model.data.sources[name]._for_grid(training.known, training.model_grid, reading)
        cube = _on_model(model, reading.predict, reading.grids, reading.banks)
        cube = cube.rename(name).assign_attrs(description=fitted.description)
        cubes[name] = with_inputs(cube, model.files)
    return {name: cubes[name] for name in training.sources}


def _on_model(
    model: TrainedModel,
    predict: Predict,
    grids: Sequence[xr.DataArray],
    banks: Sequence[xr.DataArray] = (),
) -> xr.DataArray:
    data = model.data
    every = [grid for name, own in data.grids.items() for grid in data.banks[name] + own]
    zones = 0 if data.zones is None else data.zones
    return on_grid(predict, model.training.model_grid, grids, zones, every, banks)


def distance_to_wells(model: TrainedModel) -> xr.DataArray:
    """The lazy grid of the distances on which the weights may depend."""
    distance = _on_model(model, model.training.distance, ()).isel(facies=0, drop=True)
    return with_inputs(distance.rename("distance"), model.files)


def pool_sources(model: TrainedModel, cubes: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """Pool the cubes of `predict_sources`, or stored copies of them."""
    distance = None if model.fit._by_distance is None else distance_to_wells(model).fillna(0)
    gapped = {name: _with_gaps(model, name, cube) for name, cube in cubes.items()}
    # So the prior fills the active cells that all the sources lack.
    masked = all(gapped[name] is not cubes[name] for name in cubes)
    mask = next(iter(cubes.values())).isel(facies=0, drop=True).notnull() if masked else None
    pooled = model.fit.pool(gapped, prior=model.prior, mask=mask, distance=distance)
    cube = cast(xr.DataArray, pooled).transpose("facies", ...)
    zoning = model.data.zoning
    if zoning is not None and zoning.allowed and model.fit.floor:  # which revives a facies
        cube = cube.copy(data=restrict(cube, zoning).transpose(*cube.dims).data)
    if model.honor_wells and len(model.data.known):
        cube = _honor_wells(cube, model.data)
    return with_inputs(cube, model.files)


def _with_gaps(model: TrainedModel, name: str, cube: xr.DataArray) -> xr.DataArray:
    """The cube of a source, missing where its grids are, so that other weights serve there."""
    data = model.data
    grids = data.grids[name][: data.own_count(name)]
    if model.fit._by_set is None or not grids or _is_whole(model, name):
        return cube
    present = partial(_presence, data.sources[name])
    return cube.copy(data=(cube.variable * _on_model(model, present, grids).variable).data)


def _is_whole(model: TrainedModel, name: str) -> bool:
    """Whether a source is known to have no gap. The coverage of a large grid is from a sample."""
    grid: Any = model.data.model_grid.grid
    return bool(model.coverage["model"][name] == 1 and grid.size <= MOST_THINNED)


def _presence(source: BuiltinSource, points: Points) -> Array:
    marks = source._has_value(points.values)
    return np.broadcast_to(
        np.where(True if marks is None else marks, 1.0, np.nan), points.prior.shape
    )


def simulate_model(
    model: TrainedModel, cube: xr.DataArray, /, n: int, **options: Any
) -> xr.DataArray:
    """Realizations of a cube, with the model's wells, zones, covariance and training image."""
    data, fitted = model.data, model.training.sources.values()
    if options.get("image") is None and options.get("model") is None:
        images = (each for each in data.sources.values() if isinstance(each, TrainingImage))
        options["image"] = next(images, None)
    covariances = next((each.covariances for each in fitted if each.covariances), None)
    return simulate_with(
        cube,
        n,
        Options(**options),
        wells=model.training.known,
        zones=data.zones,
        covariances=covariances,
    )


def _honor_wells(cube: xr.DataArray, data: BlockedData) -> xr.DataArray:
    """A cell gets the facies that fills most of it, and a column of a map its fractions."""
    known = data.known
    values = known.fractions if data.observations.beds else np.eye(len(cube))[:, known.facies]
    at = dict(zip("xyz", known.xyz, strict=True))
    cells = np.array([geo.cell_index(cube[dim], at[str(dim)]) for dim in cube.dims[1:]])
    p, work = cube.chunk().data, partial(_honor_block, cells, values)
    honored = map_cells(work, [p], p.chunks[1:], len(p), p.dtype, "honor", large=True)
    return cube.copy(data=honored)


def _honor_block(
    cells: Array, values: Array, blocks: Sequence[Array], start: list[int], shape: list[int]
) -> Array:
    block, local = blocks[0], cells - np.c_[start]
    inside = ((local >= 0) & (local < np.c_[shape])).all(axis=0)
    if inside.any():
        block = block.copy()
        block[(slice(None), *local[:, inside])] = values[:, inside]
    return block
