"""True distances, zones, trends and coverage, on small fields that the tests make."""

import gstools
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import geopool as gp
from geopool.sources import Attribute, TrainingImage, Wells, proportions

EVEN = {"sand": 0.5, "shale": 0.5}
BOX = gp.make_grid(x=(50, 100, 12), y=(50, 100, 12), z=(1001, 2, 12), z_positive="down")
ZONES = (xr.where(BOX.z < 1012, 1, 2) * BOX).transpose(*BOX.dims).astype(int)
ZONES.attrs = {"flag_values": [1, 2], "flag_meanings": "Upper Lower"}


@pytest.fixture
def folded(tmp_path):
    """Cells of 100 x 50 m, with j running south and a fault. Layers are 1, 1, 3 and 3 m thick."""
    pillars = [[100 * i, -50 * j, 0, 100 * i, -50 * j, 99] for j in range(10) for i in range(10)]
    throw = np.broadcast_to(20 * (np.arange(18) >= 10), (18, 18))
    depths = [level + throw for level in (0, 1, 1, 2, 2, 5, 5, 8)]
    coord, zcorn = (" ".join(map(str, np.ravel(each))) for each in (pillars, depths))
    path = tmp_path / "grid.grdecl"
    path.write_text(f"SPECGRID\n9 9 4 1 F /\nCOORD\n{coord}\n/\nZCORN\n{zcorn}\n/\n")
    return gp.open_grid(path)


def one_well(x, y, **more):
    return pd.DataFrame({"x": [x], "y": [y], "facies": ["sand"], **more})


def correlation(source, wells, grid):
    return 2 * source.predict(wells, grid, prior=EVEN).sel(facies="sand") - 1


@pytest.mark.parametrize(("units", "meters"), [("m", 1), ("ft", 0.3048)])
def test_distances_are_true_on_the_map_and_follow_the_layers(folded, units, meters):
    lengths = np.array([400, 200, 5]) / meters
    model = gstools.Exponential(dim=3, len_scale=lengths, angles=np.radians(60))
    found = correlation(Wells(model, units=units), one_well(4, 4, z=[0]), folded)
    east, north = 100 * (folded.x - 4), -50 * (folded.y - 4)
    along, across = east / 2 + north * 3**0.5 / 2, north / 2 - east * 3**0.5 / 2
    down = xr.DataArray([0, 1, 3, 6], dims="z")
    wanted = np.exp(-np.sqrt((along / 400) ** 2 + (across / 200) ** 2 + (down / 5) ** 2))
    np.testing.assert_allclose(found, wanted.transpose(*found.dims), atol=1e-4)


def test_meters_on_a_rotated_grid_and_cells_on_a_regular_one():
    grid = gp.make_grid(x=(0, 30, 5), y=(0, 40, 5), rotation=25)
    found = correlation(
        Wells(gstools.Exponential(2, len_scale=50), units="m"), one_well(0, 0), grid
    )
    assert float(found[1, 1]) == pytest.approx(np.exp(-1), abs=1e-4)
    grid = gp.make_grid(x=(0, 30, 5), y=(0, 40, 5))
    source = Wells(gstools.Exponential(2, len_scale=5), units="cells")
    assert float(correlation(source, one_well(0, 0), grid)[3, 4]) == pytest.approx(np.exp(-1), 1e-3)


@pytest.mark.parametrize("layers", [None, (0, 1, 2)])
def test_degrees_are_measured_on_the_globe(layers):
    grid = gp.make_grid(x=(178, 1, 5), y=(58, 1, 5), z=layers, crs="EPSG:4326")
    source = Wells(gstools.Exponential(dim=3, len_scale=2e5), units="m")
    found = correlation(source, one_well(179, 59, z=[0]), grid)
    meters = pyproj.Geod(ellps="WGS84").inv(179, 59, -178, 61)[2]
    found = found.sel(x=182, y=61).values.ravel()[0]
    assert found == pytest.approx(np.exp(-meters / 2e5), rel=2e-3)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (gstools.Spherical(dim=3, len_scale=[600, 300, 2]), "taken as cells.*units='m'"),
        (gstools.Spherical(dim=3, len_scale=[6, 2, 2], angles=np.pi / 4), "azimuth of 117"),
    ],
)
def test_ranges_without_units_that_look_mistaken_are_reported(folded, model, words):
    with pytest.warns(gp.GeopoolWarning, match=words):
        Wells(model).predict(one_well(4, 4, z=[0]), folded, prior=EVEN)


def test_an_estimated_covariance_has_a_unit_and_an_azimuth():
    grid = gp.make_grid(x=(0, 20, 50), y=(0, 20, 50), rotation=40, units={"xy": "m"})
    rng = np.random.default_rng(0)
    i, j = rng.uniform(0, 980, (2, 300))
    turn = np.radians(40)
    x, y = i * np.cos(turn) - j * np.sin(turn), i * np.sin(turn) + j * np.cos(turn)
    across = x * np.cos(np.radians(30)) - y * np.sin(np.radians(30))  # bands that run to N30E
    wells = pd.DataFrame({"x": x, "y": y, "facies": np.where(across // 150 % 2, "sand", "shale")})
    text = Wells().predict(wells, grid, prior=EVEN).attrs["description"]
    assert float(text.split(" m along azimuth ")[1].split(",")[0]) == pytest.approx(30, abs=8)


def stripes():
    plain = gp.make_grid(x=(0, 1, 60), y=(0, 1, 60))
    return (plain * plain.y // 3 % 2).astype(int)


@pytest.mark.parametrize(
    ("azimuth", "along", "across"), [(0, (4, 8), (7, 4)), (90, (8, 4), (4, 7))]
)
def test_an_image_is_turned_to_its_azimuth(folded, azimuth, along, across):
    source = TrainingImage(stripes(), azimuth=azimuth, cell_size=(100 - azimuth / 1.8,) * 2)
    wells = one_well(4, 4, z=[0]).assign(facies=1)
    p = source.predict(wells, folded, prior={0: 0.5, 1: 0.5}).sel(facies=1, z=0)
    assert p.sel(x=along[0], y=along[1]) > 0.9 and p.sel(x=across[0], y=across[1]) < 0.3


def test_the_cells_of_an_image_may_be_in_meters_or_in_cells(folded):
    wells, prior = one_well(4, 4, z=[0]).assign(facies=1), {0: 0.5, 1: 0.5}
    cubes = [
        TrainingImage(stripes(), **size).predict(wells, folded, prior=prior)
        for size in ({"cell_size": (200, 100)}, {"cell_size": (2, 2)}, {})
    ]
    np.testing.assert_allclose(cubes[0], cubes[1], atol=1e-6)
    assert not np.allclose(cubes[0], cubes[2])


def test_proportions_by_volume(folded):
    i, k = np.mgrid[:9, :4].reshape(2, -1)
    wells = pd.DataFrame({"x": i, "y": i, "z": k, "facies": np.where(k < 2, "sand", "shale")})
    assert float(proportions(wells, grid=folded)[0]) == pytest.approx(0.5)
    by_volume = proportions(wells, grid=folded, weight="volume")
    assert float(by_volume[0]) == pytest.approx(0.25, abs=0.01)


def drilled(layers=12):
    """Sand and shale above, fining upward; shale and coal below."""
    rng = np.random.default_rng(0)
    n, k = np.mgrid[:24, :layers].reshape(2, -1)
    other = np.where(k < 6, "sand", "coal")
    facies = np.where(rng.random(len(k)) < np.where(k < 6, 0.1 + 0.15 * k, 0.5), other, "shale")
    x, y = 50 + 200 * (n % 6), 50 + 300 * (n // 6)
    return pd.DataFrame({"well": n, "x": x, "y": y, "z": 1001 + 2 * k, "facies": facies})


def integrate(wells=None, sources=None, **options):
    sources = sources or {"k": Wells(gstools.Exponential(dim=3, len_scale=[100, 100, 2]))}
    options = {"grid": BOX, "zones": ZONES, **options}
    return gp.integrate(drilled() if wells is None else wells, sources, **options)


def test_a_facies_that_is_foreign_to_a_zone_all_but_vanishes():
    likes_coal = xr.DataArray([0.8, 0.1, 0.1], {"facies": ["coal", "sand", "shale"]}) * BOX
    cube = integrate(sources={"k": Wells(), "cube": likes_coal}, weights=[1, 1]).cube
    assert cube.sel(facies="coal")[:6].mean() < 0.001 < 0.3 < cube.sel(facies="coal")[6:].mean()


@pytest.mark.parametrize("prior", [None, {"sand": 0.3, "shale": 0.4, "coal": 0.3}])
def test_only_some_zones_with_only_some_facies(prior):
    wells = drilled()
    wells.loc[0, "facies"] = "coal"
    with pytest.warns(gp.GeopoolWarning, match="coal in 1 cells of zone Upper|never observed"):
        only = {"only_zones": ["upper"], "zone_facies": {"Upper": ["sand", "shale"]}}
        result = integrate(wells, prior=prior, **only)
    coal = result.cube.sel(facies="coal").values
    assert (coal[:6] == 0).all() and np.isnan(coal[6:]).all() and result.fit.n == 143
    with pytest.raises(gp.InputError, match="no zone 'Uper'. Did you mean 'Upper'"):
        integrate(only_zones=["Uper"])


def test_a_map_and_a_curve_in_each_zone_are_both_honored():
    wells, sand = drilled(), (0.05 + 0.3 * BOX.x / 1200) * BOX.isel(z=0, drop=True)
    curve = proportions(wells, by="z", zones=ZONES).sel(facies="sand").mean(["x", "y"])
    assert curve[5] > curve[0] + 0.3 and curve[6:].max() < 0.001
    prior = integrate(wells, prior="z", trend={"sand": sand}).prior.sel(facies="sand")
    np.testing.assert_allclose(prior.mean("z"), sand.transpose("y", "x"), atol=2e-3)
    ratios = (prior.mean(["x", "y"]) / curve)[:6]
    assert np.corrcoef(prior.mean(["x", "y"]), curve)[0, 1] > 0.99 and np.ptp(ratios.values) < 0.2
    with pytest.raises(gp.InputError, match="fractions from 0 to 1"):
        integrate(trend={"sand": 100 * sand})


def test_a_map_alone_leaves_the_other_facies_their_ratio():
    wells, sand = drilled(), BOX.x / 2000 * BOX.isel(z=0, drop=True)
    plain, prior = (proportions(wells, grid=BOX, trend=t) for t in (None, {"sand": sand}))
    np.testing.assert_allclose(prior.sel(facies="sand"), sand.transpose("y", "x"), atol=1e-6)
    np.testing.assert_allclose(prior[0] / prior[2], float(plain[0] / plain[2]), rtol=1e-5)


def test_cells_without_a_zone_are_modeled():
    zones = ZONES.astype(float)
    zones[0, 1, :3] = np.nan
    with pytest.warns(gp.GeopoolWarning, match="3 active cells have no zone"):
        assert integrate(zones=zones).cube.notnull().all()
    named = np.unique(ZONES).tolist()  # as the warning advises
    assert integrate(zones=zones, only_zones=named).cube[0].isnull().sum() == 3


def test_what_the_wells_do_not_reach_is_named():
    with pytest.warns(gp.GeopoolWarning) as caught:
        integrate(drilled(4))
    assert "the zone Lower" in str(caught[0].message)
    assert "layers z = 1009 to 1011," in str(caught[1].message)


def test_a_zone_log_is_checked():
    wells = drilled().assign(Zone=lambda table: np.where(table.z < 1014, "Upper", "Lower"))
    with pytest.warns(gp.GeopoolWarning, match="at 24 of 288 samples"):
        integrate(wells)
    assert integrate(wells, zone_log=False).fit.n == 288


def at_wells(wells, values):
    grid = BOX.copy(data=np.random.default_rng(1).normal(size=BOX.shape))
    grid.values[(wells.z - 1001) // 2, wells.y // 100, wells.x // 100] += values
    return grid


def test_densities_are_learned_by_zone():
    """Shale is the higher in one zone, and the lower in the other."""
    wells = drilled().replace({"coal": "sand"})
    attribute = at_wells(wells, np.where((wells.facies == "shale") == (wells.z < 1012), 1.5, -1.5))
    source = Attribute(attribute)
    shale = integrate(wells, {"a": source}).sources["a"].sel(facies="shale").where(attribute > 1)
    assert shale[:6].mean() > 0.7 and shale[6:].mean() < 0.3


def test_an_attribute_fades_where_the_wells_saw_nothing_like_it():
    wells = drilled()
    attribute = at_wells(wells, 2.0 * (wells.facies == "shale"))
    attribute[:, :, 11] = 50
    with pytest.warns(gp.GeopoolWarning, match="far outside .* 8.3% of the model"):
        result = integrate(wells, {"a": Attribute(attribute)})
    np.testing.assert_allclose(result.sources["a"][..., 11], result.prior[..., 11], atol=1e-6)


def test_a_source_that_misses_most_wells_is_named():
    attribute = at_wells(drilled(), 0).where(BOX.x < 300)
    with pytest.warns(gp.GeopoolWarning) as caught:
        integrate(sources={"seismic": Attribute(attribute)})
    assert "seismic has a value at only 96 of the 288" in str(caught[0].message)
    assert "75.0% of the model's cells have no value in seismic" in str(caught[1].message)
