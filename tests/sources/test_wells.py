"""Indicator kriging and transitions, against gstools and the formulas written out."""

import gstools
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import xarray as xr

import geopool as gp
from geopool.sources import Attribute, Wells

PRIOR = {"sand": 0.3, "silt": 0.25, "shale": 0.45}
SHARES = np.array(list(PRIOR.values()))
MAP = gp.make_grid(x=(5, 10, 20), y=(155, -10, 16))
VOLUME = gp.make_grid(x=(5, 10, 20), y=(5, 10, 16), z=(0.5, 1, 5))
ROUND = gstools.Exponential(dim=2, len_scale=30)


def scattered(count=30, dim=2):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.random((count, dim)) * [200, 160, 5][:dim], columns=[*"xyz"][:dim])
    return table.assign(facies=rng.choice(list(PRIOR), count))


def at_wells(cube, wells):
    return cube.sel({a: xr.DataArray(wells[a].values) for a in "xy"}, method="nearest").values


def by_gstools(models, wells, grid, mean=None, mean_at_wells=None):
    axes = [axis for axis in "xyz" if axis in grid.dims]
    mean = SHARES.reshape(-1, *[1] * grid.ndim) if mean is None else mean
    mean_at_wells = SHARES if mean_at_wells is None else mean_at_wells
    changes = []
    for name, model, own in zip(PRIOR, models, mean_at_wells, strict=True):
        residuals = (wells["facies"] == name).to_numpy() - own
        kriging = gstools.krige.Simple(model, wells[axes].to_numpy().T, residuals, mean=0)
        changes.append(kriging.structured([grid[a].values for a in axes], return_var=False).T)
    return mean + np.array(changes)


def assert_equal_where_not_clipped(cube, expected):
    free = (expected > 0.02).all(axis=0)
    assert free.mean() > 0.3
    expected = expected / expected.sum(axis=0)
    np.testing.assert_allclose(cube.values[:, free], expected[:, free], atol=2e-5)


@pytest.mark.parametrize(
    "model",
    [
        ROUND,
        gstools.Spherical(dim=2, len_scale=[90, 30], angles=0.6, var=0.2),
        gstools.Exponential(dim=2, len_scale=[20, 50], angles=-1.0, var=0.7, nugget=0.3),
        gstools.Gaussian(dim=2, len_scale=20, nugget=0.1),
        gstools.Matern(dim=2, len_scale=15, nu=0.8),
        gstools.Exponential(dim=3, len_scale=[60, 25, 2]),
        gstools.Spherical(dim=3, len_scale=[90, 40, 6], angles=[0.5, 0.02, 0.05], nugget=0.2),
    ],
    ids=repr,
)
def test_with_all_the_data_it_is_simple_kriging(model):
    grid, wells = MAP if model.dim == 2 else VOLUME, scattered(dim=model.dim)
    cube = Wells(model, neighbors=30).predict(wells, grid, prior=PRIOR)
    assert_equal_where_not_clipped(cube, by_gstools([model] * 3, wells, grid))


@pytest.mark.parametrize("by_name", [False, True])
def test_each_facies_may_have_its_own_model(by_name):
    models = [
        ROUND,
        gstools.Spherical(dim=2, len_scale=[80, 20]),
        gstools.Exponential(dim=2, len_scale=5),
    ]
    given = {"SHALE": models[2], "sand": models[0], "silt": models[1]} if by_name else models
    cube = Wells(given, neighbors=30).predict(scattered(), MAP, prior=PRIOR)
    assert_equal_where_not_clipped(cube, by_gstools(models, scattered(), MAP))


@pytest.mark.parametrize("role", ["mean", "prior", "source"])
def test_a_local_mean_is_kriged_around(role):
    tilt = xr.DataArray([1, 0, -1], {"facies": list(PRIOR)}) * MAP * (MAP.x - 100) / 500
    trend, wells = tilt + SHARES[:, np.newaxis, np.newaxis], scattered()
    mean = {"mean": trend[::-1], "prior": None, "source": gp.sources.Cube(trend, prior=PRIOR)}[role]
    prior = trend if role == "prior" else PRIOR
    cube = Wells(ROUND, mean=mean, neighbors=30).predict(wells, MAP, prior=prior)
    expected = by_gstools([ROUND] * 3, wells, MAP, trend.values, at_wells(trend, wells))
    assert_equal_where_not_clipped(cube, expected)


def test_far_from_the_wells_a_source_as_the_mean_stands_alone():
    attribute, wells = Attribute(MAP * MAP.x), scattered()
    short = gstools.Spherical(dim=2, len_scale=0.01)
    with pytest.warns(gp.GeopoolWarning, match="shorter than a cell"):
        cube = Wells(short, mean=attribute).predict(wells, MAP, prior=PRIOR)
    np.testing.assert_allclose(cube, attribute.predict(wells, MAP, prior=PRIOR), atol=1e-6)


def test_a_zero_in_the_local_mean_is_no_veto():
    mean = xr.DataArray([0.0, 0.5, 0.5], {"facies": list(PRIOR)}) * MAP
    wells = pd.DataFrame({"x": [55.0], "y": [55.0], "facies": ["sand"]})
    sand = Wells(ROUND, mean=mean).predict(wells, MAP, prior=PRIOR).sel(facies="sand").compute()
    assert sand.sel(x=55, y=55) == pytest.approx(1)
    assert sand.sel(x=85, y=55) == pytest.approx(np.exp(-1), abs=1e-3)
    assert sand.min() > 0


def test_the_moving_neighborhood_is_the_nearest_in_the_model_s_own_distance():
    model, wells = gstools.Exponential(dim=2, len_scale=[60, 15], angles=0.5), scattered(60)
    grid = MAP[::4, ::5]
    cube, expected = Wells(model, neighbors=5).predict(wells, grid, prior=PRIOR), []
    for y, x in ((y, x) for y in grid.y.values for x in grid.x.values):
        distances = np.linalg.norm(model.isometrize([wells.x - x, wells.y - y]), axis=0)
        nearest = wells.iloc[np.argsort(distances)[:5]]
        expected.append(by_gstools([model] * 3, nearest, grid.sel(x=[x], y=[y])).ravel())
    assert_equal_where_not_clipped(cube, np.transpose(expected).reshape(cube.shape))


def test_one_well_does_not_supply_all_the_neighbors():
    log = pd.DataFrame({"y": 0.0, "z": np.linspace(0, 1, 40)})
    near, far = log.assign(well="A", x=10.0, facies="sand"), log.assign(well="B", x=-12.0)
    wells, at = pd.concat([near, far.assign(facies="silt")]), log.assign(x=0.0)[20:21]
    model = gstools.Exponential(dim=3, len_scale=30)
    limited = Wells(model).predict(wells, at, prior=PRIOR)
    unlimited = Wells(model, per_well=16).predict(wells, at, prior=PRIOR)
    assert unlimited.sel(facies="silt") < 0.1
    assert limited.sel(facies="silt") > 0.4


@pytest.mark.parametrize("shift", [0, 1e-10])
def test_a_repeated_sample_changes_nothing(shift):
    wells, source = scattered(12), Wells(ROUND, neighbors=30)
    twice = pd.concat([wells, wells.assign(x=wells.x + shift)])
    once = source.predict(wells, MAP, prior=PRIOR)
    np.testing.assert_allclose(source.predict(twice, MAP, prior=PRIOR), once, atol=1e-5)


def test_duplicates_that_disagree_are_averaged():
    wells = pd.DataFrame({"x": 0.0, "y": 0.0, "facies": ["sand", "sand", "shale"]})
    p = Wells(ROUND).predict(wells, wells[:1], prior=PRIOR)
    np.testing.assert_allclose(p[:, 0], [2 / 3, 0, 1 / 3], atol=1e-9)


@pytest.mark.parametrize("method", ["kriging", "transitions"])
def test_it_is_exact_at_a_sample_even_with_a_nugget(method):
    wells, model = scattered(), gstools.Exponential(dim=2, len_scale=30, nugget=0.5)
    p = Wells(model, method=method).predict(wells, wells, prior=PRIOR)
    np.testing.assert_allclose(p.T, pd.get_dummies(wells.facies)[list(PRIOR)] * 1.0, atol=1e-6)


def test_transitions_are_the_product_of_the_two_point_probabilities():
    wells, at = scattered(8), scattered(20)[8:]
    found = Wells(ROUND, method="transitions").predict(wells, at, prior=PRIOR)
    for p, x, y in zip(found.values.T, at.x, at.y, strict=True):
        product = SHARES.copy()
        for sample in wells.itertuples():
            rho = np.exp(-np.hypot(sample.x - x, sample.y - y) / 30)
            same = np.array([name == sample.facies for name in PRIOR])
            product *= (1 - rho) * PRIOR[sample.facies] + rho * same
        np.testing.assert_allclose(p, product / product.sum(), atol=1e-6)


def reported_model(cube):
    text = cube.attrs["description"].split("Stable(")[1].rstrip(")")
    lengths = [float(each) for each in text.split("[")[1].split("]")[0].split(",")]
    pairs = (pair.split("=") for pair in text.split(", ") if "=" in pair and "[" not in pair)
    numbers = {name: float(value) for name, value in pairs}
    return gstools.Stable(**numbers | {"dim": len(lengths)}, len_scale=lengths)


def test_the_estimated_model_has_the_truth_s_direction_and_is_the_one_reported():
    grid = gp.make_grid(x=(0, 1, 80), y=(0, 1, 80))
    model = gstools.Gaussian(dim=2, len_scale=[16, 4], angles=0.6)
    truth = gp.studies.truncated_gaussian(grid, [0.5, 0.5], model=model)
    wells = truth.to_dataframe().reset_index().sample(400, random_state=0)
    at = wells[:30].assign(x=wells.x[:30] + 0.4, y=wells.y[:30] + np.sqrt(2))
    p = Wells().predict(wells, at, prior=[0.5, 0.5])
    found = reported_model(p)
    assert found.angles[0] == pytest.approx(0.6, abs=0.2)
    assert found.anis[0] < 0.5
    assert np.median(np.abs(Wells(found).predict(wells, at, prior=[0.5, 0.5]) - p)) < 1e-3


def test_the_horizontal_and_vertical_ranges_are_estimated_apart():
    grid = gp.make_grid(x=(0, 50, 30), y=(0, 50, 30), z=(0, 1, 24))
    model = gstools.Gaussian(dim=3, len_scale=[400, 400, 3])
    truth = gp.studies.truncated_gaussian(grid, [0.5, 0.5], model=model)
    wells = truth[:, 2::5, 2::5].to_dataframe().reset_index()
    lengths = reported_model(Wells().predict(wells, grid, prior=[0.5, 0.5])).len_scale_vec
    assert 400 / 2.5 < np.sqrt(lengths[0] * lengths[1]) < 400 * 2.5
    assert 3 / 2.5 < lengths[2] < 3 * 2.5


def test_the_search_for_the_model_converges_on_many_long_wells(monkeypatch):
    searches, minimize = [], scipy.optimize.minimize

    def recorded(*arguments, **options):
        searches.append(minimize(*arguments, **options))
        return searches[-1]

    monkeypatch.setattr(scipy.optimize, "minimize", recorded)
    grid = gp.make_grid(x=(0, 50, 30), y=(0, 50, 30), z=(0, 1, 40))
    model = gstools.Exponential(dim=3, len_scale=[2000, 300, 1], angles=0.6)
    truth = gp.studies.truncated_gaussian(grid, [0.5, 0.3, 0.2], model=model)
    wells = truth[:, 1::3, 1::3].to_dataframe().reset_index()
    Wells().predict(wells, wells[:1], prior=[0.5, 0.3, 0.2])
    assert searches[-1].success


def test_a_map_s_model_serves_points_that_all_have_one_z():
    wells, at = scattered(), scattered(40)[30:]
    flat = Wells(ROUND).predict(wells.assign(z=0.0), at.assign(z=0.0), prior=PRIOR)
    np.testing.assert_allclose(flat, Wells(ROUND).predict(wells, at, prior=PRIOR))


def test_points_in_another_crs_and_direction_of_z_meet_the_wells():
    import pyproj

    wells = scattered(dim=3).eval("x = x + 500000").eval("y = y + 6000000").assign(crs="EPSG:32631")
    lon, lat = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(wells.x, wells.y)
    others = wells.assign(x=lon, y=lat, z=-wells.z, crs="EPSG:4326")
    at, source = wells.eval("x = x + 3"), Wells(gstools.Exponential(dim=3, len_scale=[30, 30, 2]))
    at.attrs, others.attrs = {"positive": "down"}, {"positive": "up"}
    expected = source.predict(wells, at, prior=PRIOR)
    np.testing.assert_allclose(source.predict(others, at, prior=PRIOR), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "krigging"}, "Did you mean 'kriging'"),
        ({"neighbors": 0}, "neighbors is 0"),
        ({"per_well": 1.5}, "per_well is 1.5"),
        ({"model": "spherical"}, "Give a gstools covariance model"),
        ({"model": ROUND}, "dim=3"),
        ({"model": [ROUND, ROUND]}, "2 values, but there are 3 facies"),
        ({"model": {"sand": ROUND}}, "The facies differ"),
        ({"mean": MAP}, "Wrap it in sources.Attribute"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gp.InputError, match=message):
        Wells(**options).predict(scattered(dim=3), VOLUME, prior=PRIOR)
