"""`integrate`: from wells and sources to one calibrated cube."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import Link, Rule, find_rule
from geopool._cubes.arguments import as_numbers, as_prior
from geopool._cubes.blocks import block_extent
from geopool._cubes.facies import Facies
from geopool._cubes.matching import (
    arrange_by_source,
    common_facies,
    match_cubes,
    match_grids,
    named_sources,
)
from geopool._cubes.provenance import with_inputs
from geopool._cubes.sampling import table_name
from geopool._errors import Argument, InputError, join_words, record_warnings, warn
from geopool._fitting.fit import fit_samples
from geopool._fitting.result import Fit
from geopool._fitting.samples import NamedSamples, choose_floor
from geopool._workflow.integrate.result import Integration
from geopool._workflow.integrate.training import BlockedData, Training
from geopool.sources import Attribute, Cube, TrainingImage, Wells
from geopool.sources._arguments import as_grid, check_table, facies_of_prior, facies_of_wells
from geopool.sources._base import BuiltinSource
from geopool.sources._blocking import zones_on
from geopool.sources._cube import as_builtin, in_order
from geopool.sources._points import ModelGrid
from geopool.sources._predict import on_grid
from geopool.sources._user import UserSource

_FEWEST_WELLS, _FEWEST_CELLS = 3, 10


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
    with record_warnings() as said:
        found = find_rule(rule)
        learners = {name: as_builtin(each, name) for name, each in named_sources(sources).items()}
        given = None if weights is None else _given(weights, found, list(learners))
        model = _model(wells, learners, grid, zones, prior, given is not None)
        training = model.learn()
        fit = _fit(model, training, found, given)
        cubes = {name: _source_cube(name, model, training) for name in learners}
        cube = _pool(cubes, fit, model, training, honor_wells)
    files = [file for learner in learners.values() for file in learner._files]
    for each in (cube, *cubes.values()):
        with_inputs(each, files, wells, grid, zones, prior)
    return Integration(
        cube, cubes, training.model_grid.prior, fit, model, training, honor_wells, said, {}
    )


def pooled(result: Integration, cubes: dict[str, xr.DataArray]) -> Integration:
    """The same result from these copies of its sources, such as ones that are stored."""
    cubes = {
        name: match_cubes({"own": own, "copy": cubes[name]})["copy"].assign_attrs(own.attrs)
        for name, own in result.sources.items()
    }
    cube = _pool(cubes, result.fit, result._model, result._training, result._honor_wells)
    cube.encoding["inputs"] = result.cube.encoding.get("inputs", ())
    return replace(result, cube=cube, sources=cubes)


def _pool(
    cubes: dict[str, xr.DataArray],
    fit: Fit,
    model: BlockedData,
    training: Training,
    honor_wells: bool,
) -> xr.DataArray:
    # Every source is missing in the inactive cells, and nowhere else.
    cube = fit.pool(cubes, prior=training.model_grid.prior).transpose("facies", ...)
    return _honored(cube, model) if honor_wells and len(model.known) else cube


def _given(weights: Any, rule: Rule, names: list[str]) -> Array:
    if not rule.has_weights:
        raise InputError(f"The rule {rule.name} has no weights. Leave them out, or use another.")
    arranged = arrange_by_source(weights, names, "weights")
    if any(np.ndim(weight) for weight in arranged):
        raise InputError("integrate takes one number per source. For grids of weights, use pool.")
    return np.asarray(as_numbers(arranged, "weights"), float)


def _model(
    wells: Any,
    learners: Mapping[str, BuiltinSource],
    grid: Any,
    zones: Any,
    prior: Any,
    weighted: bool,
) -> BlockedData:
    if wells is None and not (weighted and all(isinstance(s, Cube) for s in learners.values())):
        raise InputError("Without wells, the sources must be ready cubes, and the weights given.")
    if wells is not None:
        check_table(wells)
    if isinstance(prior, str) and (prior != "z" or zones is not None or wells is None):
        raise InputError(
            f"prior is {prior!r}. Give proportions or a cube; or 'z' for a vertical curve, which "
            "needs wells and takes no zones."
        )
    cubes = {name: each._cube for name, each in learners.items() if isinstance(each, Cube)}
    grid = _default_grid([zones, prior, *cubes.values()], learners) if grid is None else grid
    cells = as_grid(grid)
    if isinstance(prior, str) and "z" not in cells.dims:
        raise InputError("A vertical curve as the prior needs a grid with z.")
    zones = zones_on(cells, zones)
    estimated = isinstance(prior, str) or (prior is None and wells is not None)
    facies = _facies(wells, learners, cubes, None if estimated else prior)
    if prior is None and wells is None:
        warn("There is no prior, so the facies are taken to be equally common. Give one.")
    even = np.full(len(facies), 1 / len(facies))
    shares = as_prior(even if estimated or prior is None else prior, facies)
    model_grid = ModelGrid(facies, shares, tuple(geo.axes_of(cells)), cells, wells)
    shares = in_order(shares, model_grid, "The prior")
    shares = match_grids({"The grid": cells, "prior": shares})["prior"]
    model_grid = replace(model_grid, prior=shares.rename("prior").transpose("facies", ...))
    return BlockedData.of(
        wells, learners, model_grid, prior is not None if estimated else None, zones
    )


def _default_grid(arrays: list[Any], learners: Mapping[str, BuiltinSource]) -> xr.DataArray:
    inner = (each._mean if isinstance(each, Wells) else each for each in learners.values())
    for learner in inner:
        arrays += learner._attributes.values() if isinstance(learner, Attribute) else []
        arrays += [learner._cube] if isinstance(learner, Cube) else []
    grids = [a for a in arrays if isinstance(a, xr.DataArray) and {"x", "y"} & set(a.dims)]
    if not grids:
        raise InputError(
            "No source has a grid. Give one with ",
            Argument("grid"),
            ", from make_grid or open_grid.",
        )
    return geo.blank(max(grids, key=lambda array: len(geo.axes_of(array))))


def _facies(
    wells: Any, learners: Mapping[str, BuiltinSource], cubes: dict[str, xr.DataArray], prior: Any
) -> Facies:
    """Those of the ready cubes, or of the prior, or else of the wells and the training images."""
    if wells is not None and isinstance(declared := wells.attrs.get("facies"), Facies):
        return declared  # by a config file
    images = [each for each in learners.values() if isinstance(each, TrainingImage)]
    if cubes:
        facies = common_facies(cubes)
        if facies.unnamed_bands and wells is not None:
            warn(
                f"The cubes' bands have no names, so they are taken to be the facies {facies}, in "
                "that order. If that is not so, name them with ",
                Argument("facies"),
                ".",
            )
        return facies
    facies = facies_of_prior(prior) or facies_of_wells(wells, [each._facies for each in images])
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


def _fit(model: BlockedData, training: Training, rule: Rule, given: Array | None) -> Fit:
    names, facies, prior = tuple(model.learners), model.model_grid.facies, training.model_grid.prior
    shares = prior.values if prior.ndim == 1 else None
    _refuse_vetoed(facies, training.samples)
    if given is None:
        _refuse_exact(model, training.samples)
        if _enough(model):
            floor = choose_floor(training.samples, names, facies, None)
            named_samples = NamedSamples(
                names, facies, training.samples, model.observations, shares
            )
            return fit_samples(named_samples, rule, model.penalty(), floor)
        given = np.array(model.penalty().center) if rule.has_weights else np.ones(len(names))
        given = given / given.sum() if rule.link == Link.IDENTITY else given
        stated = join_words(
            f"{name} {weight:.2f}" for name, weight in zip(names, given, strict=True)
        )
        warn(
            f"The wells are too few to learn from: that takes {_FEWEST_WELLS} wells, "
            f"{_FEWEST_CELLS} cells and two facies. These weights are assumed: {stated}. Give "
            "your own with ",
            Argument("weights"),
            ".",
        )
    return Fit(
        rule=rule.name,
        weights=dict(zip(names, given.tolist(), strict=True)),
        nu=dict.fromkeys(facies.labels, 1.0),
        beta_shape=(1.0, 1.0) if rule.has_beta_shape else None,
        prior=None if shares is None else dict(zip(facies.labels, shares.tolist(), strict=True)),
        floor=0.0,
        standard_errors=dict.fromkeys(names, np.nan),
        log_likelihood=np.nan,
        bic=np.nan,
        n=0,
        _codes=facies.codes,
    )


def _enough(model: BlockedData) -> bool:
    known = model.known
    return (
        model.n_wells >= _FEWEST_WELLS and len(known) >= _FEWEST_CELLS and np.ptp(known.facies) > 0
    )


def _refuse_vetoed(facies: Facies, samples: Samples) -> None:
    vetoed = samples.observed[samples.of_observed(samples.prior) == 0]
    if vetoed.size:
        which = join_words(facies.labels[at] for at in np.unique(vetoed))
        raise InputError(
            f"The prior gives 0 to {which} in {vetoed.size:,} cells where a well has it. Give it a "
            "proportion above 0, or leave out the prior to use the wells' proportions."
        )


def _refuse_exact(model: BlockedData, samples: Samples) -> None:
    for name, learner in model.learners.items():
        ready = learner._mean if isinstance(learner, Wells) else learner
        if not isinstance(ready, Cube) or ready._independent:
            continue
        if replace(samples, sources=model.values[name][0][np.newaxis]).exact_sources():
            what = name if ready is learner else f"The mean of {name}"
            raise InputError(
                f"{what} is all but exact at the wells, so it was probably made from them, and "
                "the fit would trust it far too much. Use sources.Wells or sources.TrainingImage, "
                "which are rebuilt without each well, or give ",
                Argument("weights"),
                ". If it has never seen these wells, mark the cube with ",
                Argument("independent", True),
                ".",
            )


def _source_cube(name: str, model: BlockedData, training: Training) -> xr.DataArray:
    learner, model_grid, learned = model.learners[name], training.model_grid, training.sources[name]
    predict, grids = learned.predict, model.grids[name]
    if isinstance(learner, UserSource):  # it is asked for the whole grid at once
        own = learner.cube(model_grid.wells(training.known), model_grid.grid, model_grid)
        ready = Cube(own.rename(name), prior=model_grid.prior)
        predict, grids = (
            ready._learn(training.known, model_grid).predict,
            [*ready._grids(model_grid)],
        )
    every = [grid for own in model.grids.values() for grid in own]
    cube = on_grid(predict, model_grid, grids, 0 if model.zones is None else model.zones, every)
    return cube.rename(name).assign_attrs(description=learned.description)


def _honored(cube: xr.DataArray, model: BlockedData) -> xr.DataArray:
    import dask

    at = dict(zip("xyz", model.known.xyz, strict=True))
    cells = np.array([geo.cell_index(cube[dim], at[str(dim)]) for dim in cube.dims[1:]])
    cube = cube.chunk()
    wells = dask.delayed((cells, model.known.facies, cube.data.chunks[1:]), traverse=False)
    return cube.copy(data=cube.data.map_blocks(_with_wells, wells=wells, meta=cube.data._meta))


def _with_wells(block: Array, wells: Any, block_id: Any = ()) -> Array:
    cells, facies, chunks = wells
    start, shape = block_extent(chunks, block_id)
    local = cells - np.c_[start]
    inside = ((local >= 0) & (local < np.c_[shape])).all(axis=0)
    if inside.any():
        block = block.copy()
        block[(slice(None), *local[:, inside])] = np.eye(len(block))[:, facies[inside]]
    return block
