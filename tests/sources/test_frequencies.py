"""Frequencies over realizations, and declustered proportions of wells."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool.sources import from_realizations, proportions

CODES = np.random.default_rng(0).choice([1, 4, 6], (12, 5, 7), p=[0.7, 0.25, 0.05])
STACK = gp.make_grid(x=(0, 1, 7), y=(0, 1, 5), crs=32631).expand_dims(realization=12)
STACK = STACK.copy(data=CODES)
MAP = gp.make_grid(x=(0.5, 1, 100), y=(0.5, 1, 100))


@pytest.mark.parametrize("lazy", [False, True])
def test_frequencies_get_half_a_count_each(lazy):
    cube = from_realizations(STACK.chunk(realization=5) if lazy else STACK)
    expected = [((code == CODES).sum(axis=0) + 0.5) / 13.5 for code in (1, 4, 6)]
    np.testing.assert_allclose(cube, expected, rtol=1e-6)
    assert cube.dims == ("facies", "y", "x")
    assert cube.facies.values.tolist() == [1, 4, 6]
    assert cube.spatial_ref.attrs == STACK.spatial_ref.attrs


@pytest.mark.parametrize("by_flags", [False, True])
def test_a_lazy_stack_is_read_once_and_only_when_asked(by_flags, no_compute):
    read = []

    def spy(block):
        read.append(len(block))
        return block

    data = da.from_array(CODES, (2, 5, 7)).map_blocks(spy, meta=CODES[:0])
    stack = STACK.copy(data=data).assign_attrs(flag_values=[1, 4, 6], flag_meanings="a b c")
    with no_compute():
        cube = from_realizations(stack, facies=None if by_flags else {1: "a", 4: "b", 6: "c"})
    assert not read
    np.testing.assert_allclose(cube, from_realizations(STACK))
    assert read == [2] * 6
    assert (cube.facies.values.tolist(), cube.code.values.tolist()) == (["a", "b", "c"], [1, 4, 6])


def test_missing_realizations_do_not_count():
    stack = xr.DataArray([[0, np.nan], [1, np.nan], [np.nan, np.nan]], dims=("run", "x"))
    cube = from_realizations(stack, dim="run", facies=[0, 1, 2])
    np.testing.assert_allclose(cube.T, [[3 / 7, 3 / 7, 1 / 7], [np.nan] * 3], rtol=1e-6)


@pytest.mark.parametrize(
    ("stack", "options", "message"),
    [
        (STACK, {"dim": "run"}, "no dimension 'run'"),
        (STACK / 7, {}, "whole codes"),
        (STACK, {"facies": [1, 4]}, "facies differ"),
        ([STACK], {}, "xarray.concat"),
    ],
)
def test_bad_stacks(stack, options, message):
    with pytest.raises(gp.InputError, match=message):
        from_realizations(stack, **options)


def clustered():
    """The western 30% is sand, and has most of the wells."""
    even = MAP[5::10, 5::10].to_dataframe().reset_index()
    wells = pd.concat([even, MAP[40:60, 10:20].to_dataframe().reset_index()])
    return wells.assign(facies=np.where(wells.x < 30, "sand", "shale"))


@pytest.mark.parametrize("grid", [None, MAP])
def test_a_cluster_counts_for_its_area(grid):
    assert (clustered().facies == "sand").mean() > 0.75
    assert proportions(clustered(), grid=grid).sel(facies="sand") == pytest.approx(0.3, abs=0.03)


def test_only_the_active_cells_are_the_area():
    wells = pd.DataFrame({"x": [10.5, 49.5], "y": 50.5, "facies": ["sand", "shale"]})
    for width, share in (100, 0.3), (50, 0.6):
        found = proportions(wells, grid=MAP.where(MAP.x < width)).sel(facies="sand")
        assert found == pytest.approx((2 * share + 0.5) / 3, abs=0.03)


@pytest.mark.parametrize("with_grid", [False, True])
def test_a_vertical_curve_follows_the_trend_more_closely_than_raw_counts(with_grid):
    grid = gp.make_grid(x=(0, 1, 6), y=(0, 1, 5), z=(1000, 2, 40), z_positive="down")
    trend = np.linspace(0.1, 0.9, 40)
    sand = np.random.default_rng(0).random(grid.shape) < trend[:, np.newaxis, np.newaxis]
    wells = grid.copy(data=sand * 1).to_dataframe("facies").reset_index()
    wells.attrs["positive"] = "down"
    curve = proportions(wells, by="z", grid=grid if with_grid else None)
    np.testing.assert_array_equal(curve.z, grid.z)
    assert curve.z.attrs["positive"] == "down"
    assert np.abs(curve[1] - trend).mean() < 0.6 * np.abs(sand.mean(axis=(1, 2)) - trend).mean()


def test_layers_that_no_well_reaches_get_the_overall_proportions():
    grid = gp.make_grid(x=(0, 1, 3), y=(0, 1, 3), z=(0, 1, 60))
    wells = (grid[:10] * (grid.z[:10] < 3)).to_dataframe("facies").reset_index()
    curve = proportions(wells, by="z", grid=grid)
    assert curve[1, 0] > 0.8
    assert curve[1, 9] < 0.1
    assert curve[1, 59] == pytest.approx(0.3, abs=0.01)
    assert curve.min() > 0


@pytest.mark.parametrize("form", ["codes", "lazy", "names"])
def test_each_zone_has_its_own_proportions(form):
    zones = (MAP * (MAP.x > 30) + (MAP.x > 98)).where(MAP.y < 99)
    names = zones.copy(data=np.where(zones.isnull(), None, zones.astype(str)))
    cube = proportions(
        clustered(), by={"codes": zones, "lazy": zones.chunk(40), "names": names}[form]
    )
    sand = cube.sel(facies="sand").values
    np.testing.assert_allclose(sand[0, [0, 50, 99]], [1, 0, 0.3], atol=0.03)
    assert np.isnan(sand[99]).all()
    assert cube.min() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "depth"}, "Give 'z'"),
        ({"by": MAP.values}, "Give 'z'"),
        ({"by": "z"}, "needs a z"),
        ({"by": MAP * MAP.x}, "whole code"),
        ({"grid": MAP.values}, "x and y coordinates"),
    ],
)
def test_bad_options_of_proportions(options, message):
    with pytest.raises(gp.InputError, match=message):
        proportions(clustered(), **options)
