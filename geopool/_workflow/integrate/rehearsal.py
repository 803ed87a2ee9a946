"""Drills the training image as densely as the field, to see how weights change with distance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._cubes.facies import Facies
from geopool._fitting.by_distance import ByDistancePrior, learn_by_distance
from geopool._workflow.integrate.training import BlockedData
from geopool.sources._blocking import block
from geopool.sources._kriging.wells import Wells
from geopool.sources._points import ModelGrid
from geopool.sources._training_image import TrainingImage

#: The most cells of the image that are used along z, y and x, and that are predicted.
_MOST_CELLS, _TARGETS = (24, 256, 256), 3000
_FEWEST_WELLS, _MOST_WELL_CELLS = 5, 1000


def rehearse(data: BlockedData) -> ByDistancePrior | None:
    """What the image says of the weights of kriging and of itself, near wells and far from them.

    One half of it is the truth, and the other is the training image. The field's facies play no
    part. None if there is no image like the model, or if it is too small.
    """
    images = [each for each in data.sources.values() if isinstance(each, TrainingImage)]
    grid = data.model_grid.grid
    if not images or grid is None or not {"x", "y"} <= set(grid.dims):
        return None
    codes, *sections = images[0]._on_cells(data.model_grid)
    codes = codes[
        tuple(map(slice, np.minimum(_MOST_CELLS, (grid.sizes.get("z", 1), 1e9, 1e9)).astype(int)))
    ]
    truth, analog = np.array_split(codes, 2, 1 + int(codes.shape[2] > codes.shape[1]))
    count = round(data.n_wells * truth[0].size / (grid.sizes["x"] * grid.sizes["y"]))
    count = max(count, _FEWEST_WELLS)
    if sections or count > min(truth[0].size // 20, _MOST_WELL_CELLS // len(truth)):
        return None
    if min(len(np.unique(half[half >= 0])) for half in (truth, analog)) < 2:
        return None
    samples, scale = _drill(truth, analog, count, len(data.model_grid.facies))
    found = learn_by_distance(samples, scale)
    kinds = [
        0
        if isinstance(each, Wells) and each._weight_prior.evidence
        else 1
        if each in images
        else None
        for each in data.sources.values()
    ]
    near, far = (
        tuple(1.0 if kind is None else factors[kind] for kind in kinds)
        for factors in (found.near, found.far)
    )
    return replace(found, near=near, far=far)


def _drill(truth: Array, analog: Array, count: int, n_facies: int) -> tuple[Samples, float]:
    """What kriging and the analog predict at cells of the truth, and the wells' median spacing."""
    rng, facies = np.random.default_rng(0), Facies.named(list(range(n_facies)), None)
    wells = np.full(truth.shape, -1)
    wells.reshape(len(truth), -1)[:, rng.choice(truth[0].size, count, replace=False)] = range(count)
    drilled = (wells >= 0) & (truth >= 0)
    free = np.flatnonzero(~drilled & (truth >= 0))
    cells = np.r_[
        np.flatnonzero(drilled), rng.choice(free, min(len(free), _TARGETS), replace=False)
    ]
    table = pd.DataFrame(dict(zip("zyx", np.unravel_index(cells, truth.shape), strict=True)))
    table["facies"] = truth.ravel()[cells]
    table["well"] = np.where(drilled.ravel()[cells], wells.ravel()[cells], count + cells)
    shares = np.bincount(truth[truth >= 0], minlength=n_facies) + 0.5
    prior = xr.DataArray(shares / shares.sum(), facies.coords(), "facies")
    model_grid = ModelGrid.on(_on_indices(np.ones(truth.shape)), facies, prior, table)
    image = TrainingImage(_on_indices(np.where(analog < 0, np.nan, analog)))
    blocked = block(table, model_grid, None)
    sources = {"wells": Wells(), "image": image}
    data = BlockedData.of(table, sources, model_grid, None, None, blocked)
    train = table["well"].to_numpy()[data.known.rows] < count
    training = data.learn(train, residuals=False)
    assert training.samples.distances is not None
    return data.predict_test(training, ~train), float(np.median(training.samples.distances))


def _on_indices(values: Array) -> xr.DataArray:
    coords = {axis: np.arange(float(n)) for axis, n in zip("zyx", values.shape, strict=True)}
    return xr.DataArray(values, coords, tuple(coords))
