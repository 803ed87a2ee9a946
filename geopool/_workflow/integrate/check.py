"""The blind test: the pool, its sources and the prior against facies that they never saw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.fitting import scores
from geopool._cubes.arguments import Sources
from geopool._cubes.blocks import is_lazy
from geopool._cubes.matching import match_grids
from geopool._cubes.sampling import sample
from geopool._errors import InputError, join_words, warn
from geopool._fitting.blocking import from_wells
from geopool._fitting.observations import MOST_CELLS, Observations, as_map, from_map, require_dims
from geopool._fitting.samples import warn_of_missing
from geopool._fitting.score import covered_wells
from geopool._workflow.integrate.stages import TrainedModel
from geopool._workflow.report.verdict import BlindTest

_COLUMNS = ["kind", "log_loss", "brier", "reliability", "sharpness", "uncertainty", "accuracy", "n"]
#: A true grid is cut into so many blocks along x and along y, which stand in for wells.
_BLOCKS = 4


def where_modeled(model: TrainedModel, cube: xr.DataArray, observed: Any) -> Any:
    """The wells or the facies grid, without what lies in cells that have no probabilities."""
    grid: Any = model.data.model_grid.grid
    modeled = grid.variable.notnull() & model.prior.isel(facies=0).variable.notnull()
    if (zones := model.data.zones) is not None:
        modeled = modeled & zones.variable.notnull()
    grid = grid.copy(data=grid.variable.where(modeled).transpose(*grid.dims).data)
    if isinstance(observed, pd.DataFrame):
        return covered_wells(observed, grid)
    truth = as_map(observed, Sources.of({"The cube": cube}))[0]
    require_dims(grid, truth.dims)
    if extra := [dim for dim in truth.dims if dim not in grid.dims]:
        raise InputError(
            f"The true facies vary along {join_words(extra)}, and the model does not. Give one "
            "slice of them."
        )
    matched: Any = match_grids({"The model": grid, "The true facies": truth})["The true facies"]
    masked: xr.DataArray = matched.copy(
        data=matched.variable.where(modeled).transpose(*matched.dims).data
    )
    masked.encoding = dict(truth.encoding)
    return masked


def observe(model: TrainedModel, cube: xr.DataArray, observed: Any) -> Observations:
    """The cells and the facies of what `where_modeled` kept. No source is computed."""
    if not isinstance(observed, pd.DataFrame):
        truth, codebook = as_map(observed, Sources.of({"The cube": cube}))
        return from_map(truth, codebook, MOST_CELLS if is_lazy(truth.data) else None)
    found = from_wells(observed, geo.blank(cube), model.data.model_grid.facies)
    shared = np.isin(_numbers(found, cube), _numbers(model.data.observations, cube))
    if shared.any():
        names = _wells(found, observed)
        which = join_words(dict.fromkeys(names[shared & (names != "")]))
        warn(
            f"{shared.sum():,} of the {len(found):,} cells of the blind wells also hold a well "
            f"that the model learned from{which and f' (in {which})'}. The test is not blind "
            "there, and its scores are optimistic. Keep the two sets of wells apart."
        )
    return found


def blind_test(
    model: TrainedModel,
    cube: xr.DataArray,
    sources: Mapping[str, xr.DataArray],
    observed: Any,
    found: Observations,
) -> BlindTest:
    """Score every row on the same cells: those that were `found` in `observed`."""
    rows = {model.row: ("rule" if model.fit.n else "unfitted", cube)}
    rows["prior"] = "prior", model.prior
    for name, source in sources.items():
        rows[f"{name} (source)" if name in rows else name] = "source", source
    # As one array, so that a block of a source serves both its own row and the pool.
    arrays: list[Any] = [each.variable for _, each in rows.values()]
    parts = [each.set_dims(cube.sizes).transpose(*cube.dims).data for each in arrays]
    stack = xr.DataArray(np.stack(parts), dims=("row", *cube.dims))
    values = sample(stack, found.cells).transpose(1, 2, 0).astype(float)
    kept = ~np.isnan(values).any(axis=(0, 1))
    if not kept.any():
        raise InputError("There is nothing to check: no cell has both probabilities and a facies.")
    if not kept.all():
        warn_of_missing(int((~kept).sum()), len(kept))
        found, values = found.where(kept), values[..., kept]
    outcomes: Any = found.fractions if found.beds else np.eye(len(cube))[:, found.facies]
    predictions = dict(zip(rows, values, strict=True))
    scored = {
        name: {"kind": rows[name][0], **vars(scores.scores(scores.sums(p, outcomes, 10), len(p)))}
        for name, p in predictions.items()
    }
    table = pd.DataFrame.from_dict(scored, orient="index").rename_axis("name")[_COLUMNS]
    table = table.sort_values("log_loss", kind="stable")
    return BlindTest(table, predictions, outcomes, *_groups(found, observed, cube))


def _numbers(found: Observations, cube: xr.DataArray) -> Array:
    axes = geo.axes_of(cube)
    sizes = [cube.sizes[axis] for axis in axes]
    return np.asarray(np.ravel_multi_index([found.cells[axis] for axis in axes], sizes))


def _wells(found: Observations, wells: pd.DataFrame) -> Array:
    """The name of the well in each cell, which may be empty."""
    if "well" not in wells.columns:
        return np.full(len(found), "")
    return np.asarray(wells["well"].astype("string").fillna("").to_numpy(str)[found.rows])


def _groups(
    found: Observations, observed: Any, cube: xr.DataArray
) -> tuple[Array, dict[int, str], str]:
    """Which cells go together, the names of those groups, and what they are called."""
    axes = [axis for axis in "xy" if axis in found.cells]
    if not isinstance(observed, pd.DataFrame):
        blocks = [found.cells[axis] * _BLOCKS // cube.sizes[axis] for axis in axes]
        return np.asarray(np.ravel_multi_index(blocks, [_BLOCKS] * len(axes))), {}, "blocks"
    own = _wells(found, observed)
    names, numbers = np.unique(own, return_inverse=True)
    columns = np.ravel_multi_index([found.cells[a] for a in axes], [cube.sizes[a] for a in axes])
    named = {number: str(name) for number, name in enumerate(names) if name}
    return np.where(own == "", len(names) + columns, numbers), named, "wells" if named else "sites"
