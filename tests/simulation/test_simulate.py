"""What every method of `simulate` promises, and what each is for."""

import dask
import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

import geopool as gp
from geopool._simulation.gaussian import calibrate
from geopool._simulation.structure import Structure

GRID = gp.make_grid(x=(0, 10, 48), y=(0, 10, 40))
SAND = (0.15 + 0.6 * GRID.x / 470) * GRID
FACIES = pd.Index(["sand", "shale"], name="facies")
CUBE = xr.concat([SAND, 1 - SAND], FACIES).transpose("facies", "y", "x")
MODEL = gstools.Gaussian(dim=2, len_scale=40)
IMAGE = gp.studies.truncated_gaussian(
    gp.make_grid(x=(0, 10, 120), y=(0, 10, 120)), {"sand": 0.45, "shale": 0.55}, model=MODEL
)
every_method = pytest.mark.parametrize("method", ["gaussian", "transitions", "image"])


def unlike(maps, axis=-1):
    return (np.diff(maps, axis=axis) != 0).mean()


@every_method
def test_the_ensemble_gives_back_the_cube_and_the_variogram(method):
    maps = gp.simulate(CUBE, 150, method=method, image=IMAGE, seed=0).values
    by_column = (maps == 0).mean(axis=(0, 1))
    assert np.abs(by_column - SAND.mean("y")).mean() < (0.02 if method == "gaussian" else 0.08)
    assert unlike(maps) == pytest.approx(unlike(IMAGE.values), rel=0.5)


@pytest.mark.parametrize("method", ["transitions", "image"])
def test_the_cube_s_proportions_hold_against_the_image_s(method):
    image = gp.studies.truncated_gaussian(
        gp.make_grid(x=(0, 10, 120), y=(0, 10, 120)), {"sand": 0.2, "shale": 0.8}, model=MODEL
    )
    cube = xr.DataArray([0.6, 0.4], [FACIES]) * GRID
    maps = gp.simulate(cube, 100, method=method, image=image, seed=0).values
    assert (maps == 0).mean() == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize("method", ["transitions", "image"])
def test_a_sharp_cube_stays_sharp_on_a_grid_larger_than_a_pilot(method):
    grid = gp.make_grid(x=(0, 10, 200), y=(0, 10, 150))
    likely = gp.studies.truncated_gaussian(grid, [0.45, 0.55], model=MODEL, seed=3) == 0
    sand = xr.where(likely, 0.9, 0.1, keep_attrs=False)
    cube = xr.concat([sand, 1 - sand], FACIES)
    maps = gp.simulate(cube, 4, method=method, image=IMAGE, seed=0).values
    assert ((maps == 0) == likely.values).mean() == pytest.approx(0.9, abs=0.02)


@every_method
def test_wells_zeros_and_missing_cells(method):
    cube = CUBE.copy()
    cube[:, :5] = np.reshape([0, 1], (2, 1, 1))
    cube[:, -3:] = np.nan
    x, y = np.mgrid[4:48:8, 8:36:8].reshape(2, -1)
    wells = pd.DataFrame({"x": 10 * x, "y": 10 * y, "facies": FACIES[np.arange(len(x)) % 2]})
    maps = gp.simulate(cube, 8, method=method, wells=wells, image=IMAGE, seed=0).values
    assert (maps[:, :5] == 1).all() and np.isnan(maps[:, -3:]).all() and (maps[:, :-3] >= 0).all()
    codes = np.arange(len(x)) % 2
    assert (maps[:, y, x] == codes).all()
    beside = [maps[:, y + j, x + i] == codes for i, j in [(1, 0), (-1, 0), (0, 1), (0, -1)]]
    assert np.any(beside, axis=0).all()
    assert (maps[:, y + 1, x + 1] == codes).mean() > 0.7


@every_method
def test_a_realization_depends_on_the_seed_and_its_number_alone(method, no_compute):
    with no_compute():
        few, many, other = (
            gp.simulate(CUBE, n, method=method, image=IMAGE, seed=seed)
            for n, seed in [(2, 5), (4, 5), (2, 6)]
        )
    with dask.config.set(scheduler="synchronous"):
        second = few[1].values
    np.testing.assert_array_equal(second, many.values[1])
    assert (second != few[0]).mean() > 0.1 and (second != other[1]).mean() > 0.1
    assert many.dims == ("realization", "y", "x") and many.flag_meanings == "sand shale"


def test_wells_that_the_cube_holds_do_not_count_twice():
    wells = pd.DataFrame({"x": [240], "y": [200], "facies": ["sand"]})
    source = gp.sources.Wells(gstools.Exponential(dim=2, len_scale=40))
    cube = source.predict(wells, GRID, prior={"sand": 0.3, "shale": 0.7})
    sand = (gp.simulate(cube, 600, wells=wells, model=MODEL, seed=0)[:, 20, 27] == 0).mean()
    assert float(sand) == pytest.approx(0.3 + 0.7 * np.exp(-0.75), abs=0.06)


def test_a_model_in_meters_gives_the_closed_form_on_a_rotated_grid():
    """At even odds, two cells differ with the chance arccos(ρ) / π."""
    grid = gp.make_grid(x=(0, 10, 64), y=(0, 20, 64), rotation=90)
    cube = xr.DataArray([0.5, 0.5], [FACIES]) * grid
    model = gstools.Gaussian(dim=2, len_scale=[100, 25])  # long toward the east, which is j here
    maps = gp.simulate(cube, 30, model=model, units="m", seed=0).values
    for axis, lag in [(-1, 10 / 25), (-2, 20 / 100)]:
        rho = np.exp(-np.pi / 4 * lag**2)
        assert unlike(maps, axis) == pytest.approx(np.arccos(rho) / np.pi, rel=0.08)


def test_a_rule_keeps_facies_apart():
    cube = xr.DataArray([0.3, 0.3, 0.4], {"facies": ["a", "b", "c"]}) * GRID
    model = gstools.Gaussian(dim=2, len_scale=100)

    def contacts(rule):
        maps = gp.simulate(cube, 10, model=model, rule=rule, seed=0).values
        return np.count_nonzero(maps[..., 1:] + maps[..., :-1] == 1)

    assert contacts(["a", "c", "b"]) == 0 < contacts(["a", ["b", "c"]])
    with pytest.raises(gp.InputError, match="each of the facies"):
        contacts(["a", "b"])


@every_method
def test_no_body_crosses_a_zone(method):
    cube = xr.DataArray([0.45, 0.55], [FACIES]) * GRID
    maps = gp.simulate(cube, 40, method=method, image=IMAGE, zones=GRID * (GRID.x >= 240), seed=0)
    assert unlike(maps.values[..., 23:25]) > 0.35 > 0.2 > unlike(maps.values[..., 11:13])


def test_channels_stay_connected():
    y, x = np.mgrid[:150, :200]
    channels = sum(np.abs(y - 22 * n - 5 * np.sin(x / 12 + 2 * n)) < 3 for n in range(8))
    image = gp.make_grid(x=(0, 10, 200), y=(0, 10, 150)).copy(data=channels)
    cube = xr.DataArray([0.73, 0.27], {"facies": [0, 1]}) * GRID

    def spanning(method):
        maps = gp.simulate(cube, 10, method=method, image=image, seed=0).values
        bodies = [ndimage.label(each, np.ones((3, 3)))[0] for each in maps]
        return sum(len(set(each[:, 0]) & set(each[:, -1]) - {0}) for each in bodies)

    assert spanning("image") >= 8 > spanning("gaussian")


def test_images_by_plane_give_a_volume_its_vertical_continuity():
    grid = gp.make_grid(x=(0, 10, 24), y=(0, 10, 24), z=(0, 10, 16))
    cube = xr.DataArray([0.45, 0.55], [FACIES]) * grid
    planes = dict.fromkeys(["xy", "xz", "yz"], IMAGE)
    maps = gp.simulate(cube, 3, method="image", image=planes, seed=0).values
    assert max(unlike(maps, axis) for axis in (1, 2, 3)) < 1.6 * unlike(IMAGE.values)


def test_an_integration_supplies_its_wells_and_image(tmp_path):
    truth = IMAGE[:40, :48]
    wells = truth[2::6, 2::6].to_dataframe(name="code").reset_index()
    wells["facies"] = FACIES[wells.code.astype(int)]
    sources = {"wells": gp.sources.Wells(), "image": gp.sources.TrainingImage(IMAGE)}
    result = gp.integrate(wells[["x", "y", "facies"]], sources, grid=GRID, honor_wells=False)
    maps = result.simulate(3, method="image", seed=0)
    assert (maps.values[:, 2::6, 2::6] == truth.values[2::6, 2::6]).all()
    result.report(tmp_path / "report.html", realizations=maps)
    assert "Realizations" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "image"}, "needs a training image"),
        ({"method": "gausian"}, "Did you mean 'gaussian'"),
        ({"seed": -1}, "seed is -1"),
        ({"n": 0}, "n is 0"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(gp.InputError, match=words):
        gp.simulate(CUBE, **options)


def test_a_cluster_draws_the_same_realizations():
    distributed = pytest.importorskip("distributed")
    maps = gp.simulate(CUBE, 3, image=IMAGE, seed=0)
    here = maps.values
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
        np.testing.assert_array_equal(maps.values, here)


def test_a_model_in_meters_gives_the_closed_form_on_a_corner_point_grid(tmp_path):
    pillars = [[10 * i, -20 * j, 0, 10 * i, -20 * j, 9] for j in range(41) for i in range(41)]
    coord, path = " ".join(map(str, np.ravel(pillars))), tmp_path / "grid.grdecl"
    path.write_text(
        f"SPECGRID\n40 40 2 1 F /\nCOORD\n{coord}\n/\nZCORN\n6400*0 12800*2 6400*4\n/\n"
    )
    cube = xr.DataArray([0.5, 0.5], [FACIES]) * gp.open_grid(path)
    model = gstools.Gaussian(dim=3, len_scale=[40, 40, 2])
    maps = gp.simulate(cube, 30, model=model, units="m", seed=0).values
    for axis, lag in [(-1, 10 / 40), (-2, 20 / 40)]:
        rho = np.exp(-np.pi / 4 * lag**2)
        assert unlike(maps, axis) == pytest.approx(np.arccos(rho) / np.pi, rel=0.08)


def test_a_round_target_draws_no_stripes_across_the_bodies_of_a_cube():

    y, x = np.indices((60, 120))
    sand = np.where(x < 60, 0.05 + 0.9 * (y // 3 % 2), 0.5)[np.newaxis]
    target = Structure(2, [], lambda lags: np.exp(-np.linalg.norm(lags, axis=-1) / 8))
    fields = calibrate(np.array([sand, 1 - sand]), (0, 1), target)
    along, across = fields(np.array([[4, 0, 0], [0, 4, 0]]))
    assert along == pytest.approx(across, abs=0.02)


@pytest.mark.parametrize("allowed", ["sand", "shale"])
def test_a_cell_that_two_facies_share_gets_the_one_that_the_cube_allows(allowed):
    cube = CUBE.copy()
    cube[:, 0, 0] = allowed == FACIES
    wells = pd.DataFrame({"x": [-1, 2], "y": 0, "facies": ["sand", "shale"]})
    found = gp.simulate(cube, wells=wells, seed=0)
    assert found[0, 0, 0] == FACIES.get_loc(allowed)
