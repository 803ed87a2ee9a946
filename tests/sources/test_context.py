"""Attributes that are read with the cells around."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import geopool as gp
from geopool.sources import Attribute, Wells, _context

pytestmark = pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")

PRIOR = {0: 0.5, 1: 0.5}
MAP, VOLUME = (80, 80), (30, 24, 24)


def as_grid(values):
    dims = tuple("zyx"[-values.ndim :])
    coords = {dim: np.arange(float(n)) for dim, n in zip(dims, values.shape, strict=True)}
    return xr.DataArray(values, coords, dims)


def field(shape, width, seed):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return as_grid((values - np.median(values)) / values.std())


def case(shape, count, noise=0.6):
    """The truth, its wells, and an attribute that is blurred and noisy."""
    truth = (field(shape, (1, 3, 3)[-len(shape) :], 0) > 0).astype(int)
    cells = np.random.default_rng(1).choice(shape[-2] * shape[-1], count, replace=False)
    y, x = (xr.DataArray(index, dims="well") for index in np.divmod(cells, shape[-1]))
    wells = truth.isel(x=x, y=y).to_dataframe("facies").reset_index()
    blurred = gaussian_filter(truth.values.astype(float), (0.5, 1, 1)[-len(shape) :])
    return truth, wells, blurred + noise * field(shape, 0, 2)


def brier(cube, truth):
    return 2 * float(((cube.sel(facies=1) - truth) ** 2).mean())


def predicted(attribute, wells, **options):
    return Attribute(attribute, **options).predict(wells, xr.ones_like(attribute), prior=PRIOR)


def source_cube(attribute, wells, **options):
    return gp.integrate(wells, {"a": Attribute(attribute)}, prior=PRIOR, **options).sources["a"]


@pytest.mark.parametrize(("shape", "count"), [(MAP, 100), (VOLUME, 10)])
def test_context_beats_single_cells_on_a_blurred_noisy_attribute(shape, count):
    truth, wells, attribute = case(shape, count)
    single = brier(predicted(attribute, wells, context=False), truth)
    assert brier(predicted(attribute, wells), truth) < 0.7 * single


@pytest.mark.parametrize(
    ("shift", "positive", "words"),
    [
        (2, "down", "two layers lower"),
        (-2, "down", "two layers higher"),
        (2, "up", "two layers higher"),
    ],
)
def test_a_mistie_is_found_and_described(shift, positive, words):
    truth, wells, tied = case(VOLUME, 12, noise=0.3)
    attribute = tied.shift(z=shift).fillna(tied)
    attribute["z"].attrs["positive"] = positive
    cube = source_cube(attribute, wells)
    assert words in cube.attrs["description"]
    assert brier(cube, truth) < 0.5 * brier(predicted(attribute, wells, context=False), truth)


def test_a_good_tie_is_not_questioned():
    _, wells, attribute = case(VOLUME, 12, noise=0.3)
    assert "well tie" not in source_cube(attribute, wells).attrs["description"]


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((250, 250), None), ((250, 250), 37), ((100, 8, 110), None), ((100, 8, 110), 23)],
)
def test_the_lazy_bank_equals_the_eager_one(monkeypatch, shape, chunks):
    attribute = field(shape, 1, 0).where(field(shape, 2, 1) < 1.5)
    zones = (field(shape, 12, 2) > 0).astype(float)
    model = SimpleNamespace(grid=xr.ones_like(zones), zones=zones, image_spectra=None)
    scale = (np.array([-9.0, 9.0]),) * 2
    eager = _context.context_of(attribute, scale, model)
    monkeypatch.setattr(_context, "_MOST_VALUES", 0)
    monkeypatch.setattr(_context, "_BLOCK_CELLS", 1)
    lazy = _context.context_of(attribute.chunk(chunks) if chunks else attribute, scale, model)
    assert eager.chunks is None
    assert lazy.data.npartitions >= 4
    np.testing.assert_allclose(lazy, eager, atol=1e-4)


def test_lazy_probabilities_do_not_depend_on_the_chunks(monkeypatch):
    _, wells, attribute = case((60, 250), 100)
    eager = predicted(attribute, wells).values
    monkeypatch.setattr(_context, "_MOST_VALUES", 0)
    monkeypatch.setattr(_context, "_BLOCK_CELLS", 1)
    for chunks in (-1, 37):
        np.testing.assert_allclose(predicted(attribute.chunk(chunks), wells), eager, atol=1e-3)


def test_junk_in_inactive_cells_leaves_no_artefact():
    truth, wells, attribute = case(MAP, 150)
    grid, wells = xr.ones_like(attribute).where(attribute.x < 60), wells[wells.x < 60]
    clean = source_cube(attribute, wells, grid=grid)
    spoiled = source_cube(attribute.where(attribute.x < 60, 999), wells, grid=grid)
    edge = {"x": slice(57, 59)}
    assert spoiled.sel(x=slice(60, None)).isnull().all()
    assert brier(spoiled.sel(edge), truth) < brier(clean.sel(edge), truth) + 0.02


@pytest.mark.parametrize(("shape", "count", "dim"), [(MAP, 200, "x"), (VOLUME, 15, "z")])
def test_another_level_in_another_zone_leaves_no_artefact(shape, count, dim):
    truth, wells, attribute = case(shape, count)
    first = truth.sizes[dim] // 2
    zones = xr.zeros_like(truth) + (truth[dim] >= first)
    level = source_cube(attribute, wells, zones=zones)
    stepped = source_cube(attribute + 5 * zones, wells, zones=zones)
    edge = {dim: slice(first - 2, first + 1)}
    assert brier(stepped.sel(edge), truth) < brier(level.sel(edge), truth) + 0.03


def test_pure_noise_stays_near_the_prior():
    truth, wells, _ = case(MAP, 40)
    scores = [brier(predicted(field(MAP, 3, seed), wells), truth) for seed in range(10, 18)]
    # Even odds score 0.5 whatever the truth.
    assert np.mean(scores) < 0.51


def test_the_pool_is_not_behind_a_near_perfect_attribute():
    truth, wells, _ = case(MAP, 60)
    attribute = Attribute(truth + 0.1 * field(MAP, 0, 3))
    result = gp.integrate(wells, {"wells": Wells(), "attribute": attribute})
    alone = brier(result.sources["attribute"], truth)
    assert brier(result.cube, truth) < alone + 0.005


def test_context_does_not_spoil_a_near_perfect_attribute():
    truth, wells, _ = case(MAP, 60)
    attribute = truth + 0.1 * field(MAP, 0, 3)
    single = brier(predicted(attribute, wells, context=False), truth)
    assert brier(predicted(attribute, wells), truth) < single + 0.01
