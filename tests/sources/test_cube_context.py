"""Ready cubes that are read with the cells around."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import geopool as gp
from geopool._workflow.integrate.arguments import FieldOptions, block_data
from geopool.sources import Cube, TrainingImage, Wells, _context
from geopool.sources._gridded import cube_context

pytestmark = pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")

PRIOR = {0: 0.5, 1: 0.5}
MAP, VOLUME = (70, 70), (40, 20, 20)


def field(shape, width, seed):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    dims = tuple("zyx"[-len(shape) :])
    coords = {dim: np.arange(float(n)) for dim, n in zip(dims, shape, strict=True)}
    grid = xr.DataArray(values / values.std(), coords, dims)
    if "z" in dims:
        grid["z"].attrs["positive"] = "down"
    return grid


def as_cube(logits):
    p = 1 / (1 + np.exp(-logits))
    return xr.concat([1 - p, p], "facies").assign_coords(facies=[0, 1])


def drill(truth, count):
    cells = np.random.default_rng(1).choice(truth.x.size * truth.y.size, count, replace=False)
    y, x = (xr.DataArray(index, dims="well") for index in np.divmod(cells, truth.x.size))
    return truth.isel(x=x, y=y).to_dataframe("facies").reset_index()


def case(shape=VOLUME, count=15):
    """The truth, its wells, and a cube that is blurred, noisy and two layers too deep."""
    truth = (field(shape, (1, 3, 3)[-len(shape) :], 0) > 0).astype(int)
    blurred = gaussian_filter(truth.values - 0.5, (0.5, 1, 1)[-len(shape) :])
    blurred = np.roll(blurred, 2, axis=0) if len(shape) == 3 else blurred
    return truth, drill(truth, count), as_cube(3 * blurred + 1.2 * field(shape, 0, 2))


def read(wells, source, **options):
    return gp.integrate(wells, {"a": source}, prior=PRIOR, **options).sources["a"]


def blocked(wells, cube):
    return block_data(wells, {"a": Cube(cube)}, None, None, PRIOR, False, None, FieldOptions())


@pytest.mark.parametrize(("shape", "count", "share"), [(VOLUME, 15, 0.4), (MAP, 150, 0.7)])
def test_a_blurred_noisy_cube_gains(shape, count, share):
    truth, wells, cube = case(shape, count)
    found = read(wells, cube)
    assert ((found[1] - truth) ** 2).mean() < share * ((cube[1] - truth) ** 2).mean()
    assert "filtered in its context" in found.attrs["description"]
    assert ("best two layers lower" in found.attrs["description"]) == (shape == VOLUME)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("factor", [1, 3])
def test_a_cube_that_says_all_in_each_cell_is_untouched(seed, factor):
    logits = 2 * field(VOLUME, (1, 2, 2), seed)
    truth = (logits > np.random.default_rng(9 + seed).logistic(size=VOLUME)).astype(int)
    cube = as_cube(factor * logits)
    np.testing.assert_allclose(read(drill(truth, 15), cube), cube, atol=1e-6)


def test_without_fitted_weights_no_bank_is_made(monkeypatch):
    _, wells, cube = case()
    monkeypatch.setattr(cube_context, "bank", None)
    for found in (
        read(wells, Cube(cube, context=False)),
        read(wells, cube, weights=[1]),
        read(wells[wells.well < 2], cube),
        Cube(cube).predict(wells, xr.ones_like(cube[0].drop_vars("facies")), prior=PRIOR),
    ):
        np.testing.assert_allclose(found, cube, atol=1e-6)
    assert "filtered" not in read(wells, Wells(mean=Cube(cube))).attrs["description"]


def test_zeros_gaps_and_inactive_cells_stay():
    truth, wells, cube = case()
    zero, gap = ((cube.x < 3) & (truth == 0)).transpose(*truth.dims), cube.y > 16
    cube = cube.where(~zero, 1.0 - cube.facies).where(~gap)
    grid = xr.ones_like(truth, float).where(truth.x < 18)
    found = read(wells, cube, grid=grid)
    assert "filtered" in found.attrs["description"]
    np.testing.assert_array_equal(found[1] == 0, zero & ~gap)
    np.testing.assert_array_equal(found[:, :, 17:, :18], 0.5)
    np.testing.assert_array_equal(found[0].isnull(), grid.isnull())


def test_nothing_comes_from_another_zone():
    truth, wells, cube = case()
    zones, wells = xr.ones_like(truth) + (truth.z >= 30), wells[wells.z < 30]
    other = cube.where(cube.z < 30, 1 - cube)
    one, two = (read(wells, each, zones=zones) for each in (cube, other))
    assert "filtered" in one.attrs["description"]
    np.testing.assert_allclose(one[:, :30], two[:, :30], atol=1e-5)


def test_chunks_and_windows_do_not_matter(monkeypatch):
    _, wells, cube = case((100, 6, 110))
    source = Cube(cube, prior=as_cube(cube.z / 100))
    whole = read(wells, source).values
    data = blocked(wells, cube).in_context()
    at_wells = data.predict_test(data.learn(residuals=False), slice(None)).sources[0]
    cells = tuple(data.observations.cells[axis] for axis in "zyx")
    np.testing.assert_allclose(read(wells, cube).values[:, *cells], at_wells, atol=1e-4)
    monkeypatch.setattr(_context, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(cube_context, "_TILE", (40, 4, 8))
    lazy = Cube(cube.chunk(z=23, x=37), prior=as_cube(cube.z / 100))
    np.testing.assert_allclose(read(wells, lazy), whole, atol=1e-3)


def test_a_left_out_well_does_not_see_its_facies():
    data = blocked(*case()[1:]).in_context()
    known = data.known
    own = known.wells == known.wells[0]
    flipped = replace(
        known,
        facies=np.where(own, 1 - known.facies, known.facies),
        fractions=np.where(own, 1 - known.fractions, known.fractions),
    )
    one, two = (
        replace(data, known=each).learn(residuals=False).samples.sources[0]
        for each in (known, flipped)
    )
    np.testing.assert_array_equal(one[:, own], two[:, own])
    assert np.abs(one - two).max() > 0.01


def test_a_spectrum_that_nothing_reads_is_not_computed(monkeypatch):
    truth, wells, cube = case(MAP, 30)
    monkeypatch.setattr(TrainingImage, "_spectra", None)
    sources = {"image": TrainingImage(truth), "a": Cube(cube)}
    assert block_data(wells, sources, None, None, PRIOR, False, None, FieldOptions()).known
