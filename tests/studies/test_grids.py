import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp

MODELS = [gp.studies.truncated_gaussian, gp.studies.boolean, gp.studies.pluri_gaussian]
MAP = gp.make_grid(x=(0, 1, 300), y=(0, 1, 250))
BLOCK = gp.make_grid(x=(0, 1, 60), y=(0, 1, 50), z=(0, 1, 40))
SMALL = gp.make_grid(x=(0, 1, 30), y=(0, 1, 20))


def fine(simulate):
    return {"radius": 2} if simulate is gp.studies.boolean else {"model": gstools.Exponential()}


def agreement(truth, **shift):
    return float((truth == truth.shift(shift)).where(truth.shift(shift).notnull()).mean())


def agreement_of_signs(correlation):
    """Sheppard's formula."""
    return 0.5 + np.arcsin(correlation) / np.pi


@pytest.mark.parametrize("simulate", MODELS)
@pytest.mark.parametrize("grid", [MAP, BLOCK], ids=["2D", "3D"])
@pytest.mark.parametrize("shares", [[0.7, 0.3], [0.5, 0.1, 0.4], [0.1, 0.2, 0.0, 0.3, 0.4]])
def test_proportions(simulate, grid, shares):
    truth = simulate(grid, shares, **fine(simulate))
    assert truth.dims == grid.dims
    found = np.bincount(truth.values.ravel()) / truth.size
    np.testing.assert_allclose(found, shares, atol=0.025)
    np.testing.assert_array_equal(found == 0, np.array(shares) == 0)


@pytest.mark.parametrize("simulate", MODELS)
def test_the_seed_settles_the_realization(simulate):
    one, again, other = (simulate(SMALL, [0.5, 0.3, 0.2], seed=seed) for seed in (4, 4, 5))
    xr.testing.assert_identical(one, again)
    assert (one != other).mean() > 0.3


@pytest.mark.parametrize("simulate", MODELS)
def test_names_codes_and_geometry_are_kept(simulate):
    grid = gp.make_grid(x=(5, 10, 9), y=(95, -10, 8), z=(1, 2, 1), crs=32631, z_positive="down")
    named = simulate(grid, {"shale": 0.6, "fine sand": 0.4})
    assert list(named.attrs["flag_values"]) == [0, 1]
    assert named.attrs["flag_meanings"] == "shale fine_sand"
    assert named["spatial_ref"].attrs == grid["spatial_ref"].attrs
    assert named["z"].attrs["positive"] == "down"
    np.testing.assert_array_equal(named.y, grid.y)
    assert set(np.unique(simulate(grid, pd.Series({7: 0.6, 3: 0.4})))) == {3, 7}


@pytest.mark.parametrize("y_step", [1, -1])
def test_the_field_has_the_anisotropy_of_its_model(y_step):
    grid = gp.make_grid(x=(0, 1, 400), y=(0, y_step, 400))
    model = gstools.Exponential(dim=2, var=4, len_scale=[6, 1.5], angles=np.pi / 4)
    truth = gp.studies.truncated_gaussian(grid, [0.5, 0.5], model=model)
    for y, length in ((2, 6), (-2, 1.5)):
        expected = agreement_of_signs(np.exp(-np.hypot(2, 2) / length))
        assert agreement(truth, x=2, y=y * y_step) == pytest.approx(expected, abs=0.01)


def test_vertical_range_and_nugget():
    model = gstools.Gaussian(dim=3, var=3, nugget=1, len_scale=[4, 3, 1.5])
    truth = gp.studies.truncated_gaussian(BLOCK, [0.5, 0.5], model=model)
    for axis, length in zip("xyz", (4, 3, 1.5), strict=True):
        expected = agreement_of_signs(0.75 * np.exp(-np.pi / 4 * (2 / length) ** 2))
        assert agreement(truth, **{axis: 2}) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("length", [2, 12])
def test_opposite_edges_are_as_far_apart_as_they_look(length):
    grid, model = SMALL[:4, :16], gstools.Exponential(dim=2, len_scale=length)
    truths = np.array(
        [gp.studies.truncated_gaussian(grid, [0.5, 0.5], model=model, seed=s) for s in range(200)]
    )
    expected = agreement_of_signs(np.exp(-15 / length))
    assert (truths[..., 0] == truths[..., -1]).mean() == pytest.approx(expected, abs=0.08)


def test_uneven_cells():
    grid = MAP[:100, :80].assign_coords(x=np.cumsum(np.tile([9.0, 0.5], 40)))
    model = gstools.Gaussian(dim=2, len_scale=2, var=9)
    truth = gp.studies.truncated_gaussian(grid, [0.8, 0.2], model=model).values
    assert truth.mean() == pytest.approx(0.2, abs=0.04)
    assert (truth[:, ::2] == truth[:, 1::2]).mean() > 0.9
    assert (truth[:, 2::2] == truth[:, 1:-1:2]).mean() == pytest.approx(0.68, abs=0.05)


def test_objects_have_no_edge_effect():
    grid = BLOCK[:5, :5, :5]
    truths = [gp.studies.boolean(grid, [0.6, 0.4], radius=4, seed=s) for s in range(300)]
    assert np.array(truths)[:, ::4, ::4, ::4].mean() == pytest.approx(0.4, abs=0.05)


def test_ellipses_are_turned_counterclockwise():
    truth = gp.studies.boolean(MAP, [0.5, 0.5], radius=(8, 2), angle=45)
    for y, radius in ((2, 8), (-2, 2)):
        half = np.hypot(2, 2) / (2 * radius)
        overlap = 2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2))
        assert agreement(truth, x=2, y=y) == pytest.approx(2 * 0.5 ** (2 - overlap), abs=0.015)


def test_each_field_of_a_pair_shapes_its_own_facies():
    along_x, along_y = (gstools.Exponential(dim=2, len_scale=s) for s in ([9, 1], [1, 9]))
    truth = gp.studies.pluri_gaussian(MAP, [0.6, 0.2, 0.2], model=(along_x, along_y))
    assert agreement(truth == 1, x=3) > agreement(truth == 1, y=3) + 0.05
    assert agreement(truth == 2, y=3) > agreement(truth == 2, x=3) + 0.05


@pytest.mark.parametrize(
    ("simulate", "arguments", "message"),
    [
        (MODELS[0], {"proportions": [70, 30]}, "sum to 1"),
        (MODELS[0], {"proportions": 0.3}, "two or more"),
        (MODELS[0], {"proportions": [1.2, -0.2]}, "not negative"),
        (MODELS[0], {"proportions": [np.nan, 0.5]}, "sum to 1"),
        (MODELS[0], {"proportions": ["sand", "shale"]}, "such as"),
        (MODELS[0], {"proportions": {"Sand": 0.5, "sand": 0.5}}, "twice"),
        (MODELS[0], {"grid": (20, 30)}, "make_grid"),
        (MODELS[0], {"model": "exponential"}, "gstools model"),
        (MODELS[0], {"model": gstools.Exponential(latlon=True)}, "on a sphere"),
        (MODELS[0], {"grid": BLOCK, "model": gstools.Exponential(dim=2)}, "dim=3"),
        (MODELS[0], {"seed": -1}, "whole number"),
        (MODELS[1], {"radius": (1, 2, 3)}, "2 axes"),
        (MODELS[1], {"radius": 0}, "above 0"),
        (MODELS[1], {"radius": 1e-4}, "not in cells"),
        (MODELS[1], {"proportions": [0, 1]}, "background"),
        (MODELS[2], {"model": [gstools.Exponential()] * 3}, "one or a pair"),
    ],
)
def test_bad_input(simulate, arguments, message):
    with pytest.raises(gp.InputError, match=message):
        simulate(**{"grid": SMALL, "proportions": [0.5, 0.5], **arguments})
