"""What every source promises."""

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool.sources import Attribute, Cube, Source, TrainingImage, Wells, _predict

NAMES = ["kriging", "estimated", "smooth", "transitions", "mean", "attribute", "image", "cube"]
PRIOR = xr.DataArray([0.5, 0.3, 0.2], {"facies": [0, 1, 2]})


@pytest.fixture(scope="module", params=[2, 3], ids=["map", "volume"])
def case(request):
    """The wells and the measurements lie in the west, and nothing is known from x = 100 on."""
    dim = request.param
    grid = gp.make_grid(x=(0, 1, 120), y=(0, 1, 10), z=(0, 1, 4) if dim == 3 else None, crs=32631)
    model = gstools.Spherical(dim=dim, len_scale=6)
    truth = gp.studies.truncated_gaussian(grid, PRIOR.values, model=model)
    wells = truth[..., 1::4, :24:4].to_dataframe().reset_index()
    seismic = (truth + np.random.default_rng(0).normal(size=grid.shape)).where(grid.x < 100)
    ready = np.exp(-((seismic - PRIOR.facies) ** 2) / 8)
    sources = [
        Wells(model),
        Wells(),
        Wells(gstools.Gaussian(dim=dim, len_scale=12)),
        Wells(model, method="transitions"),
        Wells(model, mean=Attribute(seismic)),
        Attribute(seismic),
        TrainingImage(truth),
        Cube(ready / ready.sum("facies")),
    ]
    return grid, wells, dict(zip(NAMES, sources, strict=True))


def trend(grid):
    along = grid.z if "z" in grid.dims else grid.y
    shares = PRIOR * (1 + along) ** PRIOR.facies
    return shares / shares.sum("facies")


@pytest.mark.parametrize("name", NAMES)
def test_a_grid_gives_the_prior_far_off_no_veto_and_the_same_as_a_table(case, name, monkeypatch):
    grid, wells, sources = case
    monkeypatch.setattr(_predict, "_BLOCK_CELLS", 400)
    assert isinstance(sources[name], Source)
    cube = sources[name].predict(wells, grid, prior=trend(grid))
    assert cube.dims == ("facies", *grid.dims)
    assert cube.data.npartitions > 2
    assert cube.spatial_ref.attrs == grid.spatial_ref.attrs
    p = cube.compute()
    np.testing.assert_allclose(p.sum("facies", skipna=False), 1, atol=1e-6)
    assert abs(p - trend(grid))[..., 100:].max() < 1e-3
    assert abs(p - trend(grid))[..., :24].max() > 0.1
    vetoed = (p == 0).any("facies").values
    vetoed[..., 1::4, :24:4] = False
    assert not vetoed.any()
    if name != "estimated":  # whose first guess depends on the size of a cell
        points = grid.to_dataframe().reset_index()
        table = sources[name].predict(wells, points, prior=trend(grid))
        assert table.dims == ("facies", "point")
        np.testing.assert_allclose(table, p.values.reshape(3, -1), atol=1e-5)


@pytest.mark.parametrize("name", [name for name in NAMES if name != "cube"])
def test_with_no_wells_it_is_the_prior(case, name):
    grid, wells, sources = case
    cube = sources[name].predict(wells[:0], grid, prior=trend(grid))
    assert abs(cube - trend(grid)).max(skipna=False) < 1e-6


@pytest.mark.parametrize("name", ["kriging", "attribute", "image", "cube"])
def test_a_huge_grid_is_not_computed_until_asked(case, name, no_compute):
    small, wells, sources = case
    axes = {axis: (0, 1, 30 if axis == "z" else 1500) for axis in small.dims}
    grid = small if name == "cube" else gp.make_grid(**axes, crs=32631)
    with no_compute():
        cube = sources[name].predict(wells, grid, prior=PRIOR)
    assert np.prod(cube.data.chunksize[1:]) <= 2**18


@pytest.mark.parametrize("name", ["kriging", "attribute", "image", "cube"])
def test_inactive_cells_and_points_with_no_position_are_missing(case, name):
    grid, wells, sources = case
    cube = sources[name].predict(wells, grid.where(grid.x < 50), prior=PRIOR)
    assert (cube.isnull() == (grid.x >= 50)).all()
    points = wells[:2].assign(x=[np.nan, 3])
    found = sources[name].predict(wells, points, prior=PRIOR)
    assert found.isnull().values.tolist() == [[True, False]] * 3
    assert sources[name].predict(wells, points[:0], prior=PRIOR).shape == (3, 0)


def test_a_ready_cube_is_rebased_from_the_mean_of_the_prior_or_from_its_own():
    grid = gp.make_grid(x=(0, 1, 2), y=(0, 1, 1))
    prior = xr.DataArray([[0.1, 0.5], [0.9, 0.5]], {"facies": ["sand", "shale"], "x": grid.x})
    idle = xr.DataArray([0.7, 0.3], {"facies": ["shale", "sand"]}) * grid
    wells = pd.DataFrame({"x": [0], "y": [0], "facies": ["sand"]})
    np.testing.assert_allclose(Cube(idle).predict(wells, grid, prior=prior)[:, 0], prior, 1e-6)
    found = Cube(idle, prior={"sand": 0.1, "shale": 0.9}).predict(wells, grid, prior=prior)
    np.testing.assert_allclose(found[0, 0], [0.3, 27 / 34], 1e-6)


def test_bad_arguments(case):
    grid, wells, sources = case
    for arguments, prior, message in [
        (("wells.csv", grid), PRIOR, "read_wells"),
        ((wells, grid), None, "sources.proportions"),
        ((wells, grid.values), PRIOR, "x and y coordinates"),
        ((wells, wells.rename(columns=str.upper)), PRIOR, "Name those of the positions"),
        ((wells.drop(columns="facies"), grid), PRIOR, "no column 'facies'"),
        ((wells.drop(columns="y"), grid), PRIOR, "no column 'y'"),
        ((wells, grid), {"a": 0.5, "b": 0.5}, "facies differ"),
    ]:
        with pytest.raises(gp.InputError, match=message):
            sources["kriging"].predict(*arguments, prior=prior)
