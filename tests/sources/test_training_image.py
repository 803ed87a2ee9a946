"""Patterns in a training image, against counting them one place at a time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool._core.spatial import training_image
from geopool.sources import TrainingImage

GRID = gp.make_grid(x=(0, 1, 12), y=(0, 1, 10))
WELLS = pd.DataFrame({"x": [3, 7, 5], "y": [3, 4, 7], "facies": [0, 1, 0]})


def counted(codes, lags, facies, n_facies):
    """The frequencies at the centers whose whole pattern lies in the image and matches."""
    centers = np.argwhere(codes >= 0)
    for lag, wanted in zip(lags, facies, strict=True):
        at = centers + lag[::-1]
        inside = ((at >= 0) & (at < codes.shape)).all(axis=1)
        centers = centers[inside][codes[tuple(at[inside].T)] == wanted]
    return np.bincount(codes[tuple(centers.T)], minlength=n_facies) / len(centers)


def counted_on(grid, image, wells):
    cells = grid.to_dataframe("cell").reset_index()[["x", "y"]].to_numpy()
    lags = np.pad(wells[["x", "y"]].to_numpy() - cells[:, np.newaxis], ((0, 0), (0, 0), (0, 1)))
    found = [counted(image.values[np.newaxis], lag.astype(int), wells.facies, 2) for lag in lags]
    return np.transpose(found).reshape(2, *grid.shape)


def own_proportions(image):
    return np.bincount(image.values.ravel()) / image.size


@pytest.fixture(scope="module")
def image():
    import gstools

    grid = gp.make_grid(x=(0, 1, 150), y=(0, 1, 130))
    model = gstools.Gaussian(dim=2, len_scale=[7, 4], angles=0.6)
    return gp.studies.truncated_gaussian(grid, [0.6, 0.4], model=model)


@pytest.mark.parametrize("shape", [(1, 40, 64), (1, 25, 150), (9, 14, 43), (30, 1, 129)])
def test_the_bit_sets_count_exactly(shape, monkeypatch):
    monkeypatch.setattr(training_image, "_BACK_OFF", 1e-30)
    rng = np.random.default_rng(0)
    codes = rng.choice([-1, 0, 1, 2], shape, p=[0.05, 0.4, 0.3, 0.25])
    reach = np.array(shape[::-1]) // 2
    lags, facies = rng.integers(-reach, reach + 1, (40, 2, 3)), rng.integers(3, size=(40, 2))
    lags[:, 1] //= 3
    lags[:, 1, 0] += (lags[:, 0] == lags[:, 1]).all(axis=1)
    found = training_image.Image.of(codes, 3).frequencies(lags, facies, np.zeros((40, 2)))
    expected = [counted(codes, *each, 3) for each in zip(lags, facies, strict=True)]
    np.testing.assert_allclose(found.T, expected, atol=1e-12)


def test_without_the_back_off_it_is_the_count_of_the_joint_pattern(image, monkeypatch):
    monkeypatch.setattr(training_image, "_BACK_OFF", 1e-30)
    cube = TrainingImage(image).predict(WELLS, GRID, prior=own_proportions(image))
    expected = counted_on(GRID, image, WELLS)
    free = (expected > 0.01).all(axis=0)
    assert free.mean() > 0.5
    np.testing.assert_allclose(cube.values[:, free], expected[:, free], atol=1e-6)


def test_with_many_matches_the_back_off_changes_little(image):
    cube = TrainingImage(image).predict(WELLS, GRID, prior=own_proportions(image))
    misses = np.abs(cube.values - counted_on(GRID, image, WELLS))
    assert misses.mean() < 0.04


def test_it_sees_what_no_pair_of_points_shows():
    """Each middle cell is the exclusive or of those beside it, and independent of either."""
    left, right = np.random.default_rng(0).integers(2, size=(2, 3000))
    image = xr.DataArray(np.tile(np.c_[left, left ^ right, right], 4), dims=("y", "x"))
    at = pd.DataFrame({"x": [0], "y": 0})
    for facies, expected in ([1, 1], 0), ([0, 1], 1), ([0, 0], 0):
        wells = pd.DataFrame({"x": [-1, 1], "y": 0, "facies": facies})
        assert TrainingImage(image).predict(wells, at, prior=[0.5, 0.5])[expected] > 0.9


def test_a_pattern_that_the_image_lacks_falls_back_on_its_nearer_data():
    stripes = xr.DataArray(np.arange(200)[:, np.newaxis] // 5 % 2 + np.zeros(60), dims=("y", "x"))
    wells = pd.DataFrame({"x": [1, 9], "y": 0, "facies": [1, 0]})
    at, source = pd.DataFrame({"x": [0], "y": 0}), TrainingImage(stripes)
    both = source.predict(wells, at, prior=[0.5, 0.5])
    np.testing.assert_allclose(both, source.predict(wells[:1], at, prior=[0.5, 0.5]))
    assert 0.9 < both[1] < 1


def test_it_is_rebased_from_the_image_s_proportions(image):
    own, source = own_proportions(image), TrainingImage(image)
    expected = source.predict(WELLS, GRID, prior=own).values.T * [0.1, 0.9] / own
    expected /= expected.sum(axis=-1, keepdims=True)
    np.testing.assert_allclose(source.predict(WELLS, GRID, prior=[0.1, 0.9]).T, expected, atol=1e-6)


def test_the_order_and_direction_of_the_axes_change_nothing(image):
    expected = TrainingImage(image).predict(WELLS, GRID, prior=[0.6, 0.4])
    found = TrainingImage(image[::-1].T).predict(WELLS, GRID[::-1, ::-1], prior=[0.6, 0.4])
    np.testing.assert_allclose(found[:, ::-1, ::-1], expected)


@pytest.mark.parametrize("on_table", [False, True])
@pytest.mark.parametrize(("positive", "above"), [("up", 11), ("down", 9)])
def test_what_lies_above_in_the_image_lies_above_in_the_model(positive, above, on_table):
    cells = gp.make_grid(x=(0, 1, 20), y=(0, 1, 20), z=(0, 1, 30), z_positive="up")
    cycles = TrainingImage(cells * cells.z % 3)
    at = gp.make_grid(x=(0, 1, 1), y=(0, 1, 1), z=(above, 1, 1), z_positive=positive)
    wells = pd.DataFrame({"x": [0], "y": 0, "z": 10, "facies": 0})
    wells.attrs["positive"] = positive
    p = cycles.predict(wells, wells.assign(z=above) if on_table else at, prior=[1 / 3] * 3)
    assert p.sel(facies=1).values.item() > 0.9


def test_a_cell_of_the_image_is_one_of_the_grid_unless_it_has_a_size(image):
    expected = TrainingImage(image).predict(WELLS, GRID, prior=[0.6, 0.4]).values
    wells = WELLS.assign(x=WELLS.x * 50, y=WELLS.y * 20)
    grid = gp.make_grid(x=(0, 50, 12), y=(0, 20, 10))
    np.testing.assert_allclose(
        TrainingImage(image).predict(wells, grid, prior=[0.6, 0.4]), expected
    )
    fine = gp.make_grid(x=(0, 10, 60), y=(0, 4, 50))
    found = TrainingImage(image, cell_size=(50, 20)).predict(wells, fine, prior=[0.6, 0.4]).values
    np.testing.assert_allclose(found[:, ::5, ::5], expected)
    assert np.count_nonzero(found == 0) == len(wells)


def test_names_are_matched_to_names_whatever_the_codes(image):
    named = (7 - 3 * image).assign_attrs(flag_values=[4, 7], flag_meanings="Sand Shale")
    wells = WELLS.assign(facies=WELLS.facies.map({0: "shale", 1: "sand"}))
    found = TrainingImage(named).predict(wells, GRID, prior={"shale": 0.6, "sand": 0.4})
    np.testing.assert_allclose(found, TrainingImage(image).predict(WELLS, GRID, prior=[0.6, 0.4]))


def test_a_facies_that_the_image_lacks_is_not_vetoed(image):
    wells = WELLS.assign(facies=[0, 1, 2])
    cube = TrainingImage(image).predict(wells, GRID, prior=[0.5, 0.3, 0.2]).compute()
    assert cube.sel(facies=2, x=5, y=7) == 1
    assert np.count_nonzero(cube.sel(facies=2) < 0.05) == 2


def test_bad_images(image):
    with pytest.raises(gp.InputError, match="whole codes"):
        TrainingImage(image / 3)
    with pytest.raises(gp.InputError, match="grid of facies codes"):
        TrainingImage(image.values)
    with pytest.raises(gp.InputError, match="cell_size"):
        TrainingImage(image, cell_size=(1, 0))
    with pytest.raises(gp.InputError, match="The model: 0, 1\n  The training image: 1, 2"):
        TrainingImage(image.drop_attrs() + 1).predict(WELLS, GRID, prior=[0.5, 0.5])
