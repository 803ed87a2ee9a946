"""`integrate`: what it does with wells, grids, zones and weights."""

import dataclasses

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool.sources import Attribute, Cube, TrainingImage, Wells

PRIOR = {"sand": 0.4, "shale": 0.6}
GRID = gp.make_grid(x=(500025, 50, 30), y=(6000025, 50, 24), z=(1001, 2, 6), z_positive="down")
MODEL = gstools.Exponential(dim=3, len_scale=[200, 200, 3])
TRUTH = gp.studies.truncated_gaussian(GRID, PRIOR, model=MODEL)
SEISMIC = (TRUTH + np.random.default_rng(0).normal(size=GRID.shape)).rename("impedance")
CODED = TRUTH[:, 2::5, 2::5].to_dataframe().reset_index()
CODED["well"] = "W" + CODED.groupby(["x", "y"]).ngroup().astype(str)
WELLS = CODED.assign(facies=CODED.facies.map({0: "sand", 1: "shale"}))
SOURCES = {"wells": Wells(MODEL), "seismic": Attribute(SEISMIC)}
HOLDS_WELL = np.zeros(GRID.shape, bool)
HOLDS_WELL[:, 2::5, 2::5] = True


def cube_of(sand):
    return xr.concat([sand, 1 - sand], pd.Index(list(PRIOR), name="facies")).drop_attrs(deep=False)


READY = cube_of(1 / (1 + 1.5 * np.exp(SEISMIC - 0.5)))


@pytest.fixture(scope="module")
def result():
    return gp.integrate(WELLS, SOURCES)


def test_the_cube_is_the_fitted_pool_of_the_sources_with_the_wells_put_in(result):
    assert result.cube.dims == ("facies", "z", "y", "x")
    assert all(cube.chunks for cube in (result.cube, *result.sources.values()))
    assert result.fit.n == len(WELLS)
    prior = result.prior.values.reshape(2, 1, 1, 1)
    expected = prior * np.reshape(list(result.fit.nu.values()), prior.shape)
    for name, weight in result.fit.weights.items():
        expected = expected * (result.sources[name].values / prior) ** weight
    expected = np.where(HOLDS_WELL, [TRUTH == 0, TRUTH == 1], expected / expected.sum(axis=0))
    np.testing.assert_allclose(result.cube, expected, atol=1e-5)
    np.testing.assert_allclose(result.prior, gp.sources.proportions(WELLS, grid=GRID))


def test_the_wells_are_put_into_every_chunk_unless_that_is_declined():
    sources = {"ready": READY.chunk(x=7, y=9, z=4)}
    honored = gp.integrate(WELLS, sources).cube.values
    free = gp.integrate(WELLS, sources, honor_wells=False).cube.values
    np.testing.assert_array_equal(honored[1, HOLDS_WELL], TRUTH.values[HOLDS_WELL])
    np.testing.assert_array_equal(honored[:, ~HOLDS_WELL], free[:, ~HOLDS_WELL])
    assert 0 < free.min() < free.max() < 1


def test_the_same_inputs_give_the_same_result_in_any_order_of_rows():
    sources = {"wells": Wells(), "seismic": Attribute(SEISMIC), "image": TrainingImage(TRUTH)}
    before = WELLS.copy()
    first = gp.integrate(WELLS, sources)
    again = gp.integrate(WELLS.sample(frac=1, random_state=1), sources)
    assert first.fit.weights == again.fit.weights
    xr.testing.assert_identical(first.cube, again.cube)
    pd.testing.assert_frame_equal(WELLS, before)


def test_a_well_cell_gets_its_most_frequent_facies_and_its_neighbors_the_fractions(result):
    other = WELLS.facies.map({"sand": "shale", "shale": "sand"})
    logs = [WELLS.eval("z = z - 0.6"), WELLS.assign(facies=other), WELLS.eval("z = z + 0.6")]
    mixed = gp.integrate(pd.concat(logs), SOURCES)
    xr.testing.assert_equal(mixed.cube == 1, result.cube == 1)
    assert float(mixed.sources["wells"].max()) == pytest.approx(2 / 3, abs=0.03)


@pytest.mark.parametrize("form", ["missing", "false", "lazy"])
def test_inactive_cells_stay_missing_and_their_wells_are_left_out(form):
    active = (GRID * GRID.x) < 501000
    grid = {"missing": GRID.where(active), "false": active, "lazy": GRID.where(active).chunk(9)}
    with pytest.warns(gp.GeopoolWarning, match="Left out 60 of the 180 well cells"):
        found = gp.integrate(WELLS, {**SOURCES, "ready": READY}, grid=grid[form])
    assert found.fit.n == 120
    for cube in found.cube, *found.sources.values():
        assert (cube.notnull() == active).all()


def test_nothing_crosses_from_one_zone_to_another():
    zones = GRID * (GRID.x > 500750)
    sources = {"wells": Wells(MODEL), "image": TrainingImage(TRUTH)}
    changed = WELLS.assign(facies=WELLS.facies.where(WELLS.x < 500750, "sand"))
    one, other = (
        gp.integrate(wells, sources, zones=zones, prior=PRIOR, weights=[0.5, 0.5]).cube.values
        for wells in (WELLS, changed)
    )
    np.testing.assert_array_equal(one[..., :15], other[..., :15])
    assert np.abs(one - other)[..., 15].max() > 0.1
    sand = gp.integrate(changed, {"ready": READY}, zones=zones).prior.sel(facies="sand")
    west = (WELLS.facies[WELLS.x < 500750] == "sand").mean()
    np.testing.assert_allclose(sand[0, 0, [0, -1]], [west, 1], atol=0.03)


@pytest.mark.parametrize("prior", ["z", cube_of((GRID.z - 1000) / 13)], ids=["learned", "given"])
def test_far_from_any_data_the_pool_follows_a_vertical_trend(prior):
    rng, short = np.random.default_rng(0), gstools.Spherical(dim=3, len_scale=[100, 100, 3])
    wells = GRID[:, ::2, :12:2].to_dataframe().reset_index().eval("well = x * 1e7 + y")
    wells["facies"] = np.where(rng.random(len(wells)) < (wells.z - 1000) / 13, "sand", "shale")
    west = GRID.x < 500600
    sources = {"a": Wells(short), "b": Attribute(SEISMIC.where(west)), "c": READY.where(west)}
    with pytest.warns(gp.GeopoolWarning, match="60.0% of the model's cells have no value in b, c"):
        found = gp.integrate(wells, sources, prior=prior)
    scaled = found.prior.values.T * list(found.fit.nu.values())
    far = found.cube.values[0, :, 0, -1]
    np.testing.assert_allclose(
        far, scaled[:, 0] / scaled.sum(axis=1), atol=5e-3
    )  # ν is that of a alone
    np.testing.assert_allclose(far, found.prior[0], atol=0.06)
    assert abs(found.prior[0] - (GRID.z - 1000) / 13).mean() < 0.08


@pytest.mark.parametrize("count", [1, 2])
def test_too_few_wells_fall_back_on_stated_weights(count):
    wells = WELLS[WELLS.well.isin(["W0", "W14"][:count])]
    with pytest.warns(gp.GeopoolWarning) as said:
        found = gp.integrate(wells, SOURCES, prior=PRIOR)
    assert any("assumed: wells 0.80, seismic 0.80" in str(each.message) for each in said)
    assert (found.fit.n, found.fit.weights) == (0, {"wells": 0.8, "seismic": 0.8})
    assert found.cube.notnull().all()
    if count == 1:
        with pytest.raises(gp.InputError, match="at least two wells"):
            found.comparison  # noqa: B018


def test_no_file_that_went_in_can_be_overwritten(tmp_path):
    arrays = {"image": TRUTH, "seismic": SEISMIC, "zones": GRID, "grid": GRID}
    for name, array in arrays.items():
        gp.write(array, tmp_path / f"{name}.nc")
    image, seismic, zones, grid = (gp.open_grid(tmp_path / f"{name}.nc").load() for name in arrays)
    sources = {"image": TrainingImage(image), "wells": Wells(MODEL, mean=Attribute(seismic))}
    found = gp.integrate(CODED, sources, grid=grid, zones=zones, weights=[0.5, 0.5])
    alone = sources["image"].predict(CODED, GRID, prior=[0.4, 0.6])
    pairs = [(cube, name) for cube in (found.cube, found.sources["image"]) for name in arrays]
    for cube, name in [*pairs, (alone, "image")]:
        with pytest.raises(gp.InputError, match="input"):
            gp.write(cube, tmp_path / f"{name}.nc", overwrite=True)


@pytest.mark.parametrize("rule", ["tau", "linear", "generalized-log-linear"])
def test_given_weights_are_used_as_they_are(rule):
    weights = {"seismic": 0.3, "wells": 0.7}
    found = gp.integrate(WELLS, SOURCES, rule=rule, weights=weights, honor_wells=False)
    expected = gp.pool(found.sources, rule, weights=weights, prior=found.prior)
    np.testing.assert_allclose(found.cube, expected, atol=1e-6)


@pytest.mark.parametrize("rule", ["beta-linear", "max-entropy", "nu-2", "generalized-odds"])
def test_other_rules_are_fitted(rule):
    found = gp.integrate(WELLS, {"wells": Wells(MODEL), "ready": READY}, rule=rule)
    assert found.fit.rule == rule
    assert gp.score(found.cube, TRUTH).brier < gp.score(found.sources["wells"], TRUTH).brier


def test_ready_cubes_with_weights_need_no_wells():
    found = gp.integrate(None, {"a": READY, "b": READY}, prior=PRIOR, weights=[0.5, 0.5])
    np.testing.assert_allclose(found.cube, READY, atol=1e-6)
    with pytest.raises(gp.InputError, match="at least two wells"):
        found.comparison  # noqa: B018


@pytest.mark.filterwarnings("ignore:The sources separate")
def test_a_cube_that_was_made_from_the_wells_is_refused():
    kriged = Wells(MODEL).predict(WELLS, GRID, prior=PRIOR).compute()
    with pytest.raises(gp.InputError, match="kriged is nearly exact.*independent=True"):
        gp.integrate(WELLS, {"kriged": kriged, "ready": READY})
    with pytest.raises(gp.InputError, match="The mean of wells is nearly exact"):
        gp.integrate(WELLS, {"wells": Wells(MODEL, mean=kriged)})
    assert gp.integrate(WELLS, {"kriged": Cube(kriged, independent=True)}).fit.n == len(WELLS)
    assert gp.integrate(WELLS, {"kriged": kriged}, weights=[1]).fit.weights == {"kriged": 1}


def test_the_comparison_is_computed_once_when_asked_and_survives_copies():
    calls = []

    class Counting:
        def predict(self, wells, at, *, prior):
            calls.append(len(wells))
            return Wells(MODEL).predict(wells, at, prior=prior)

    found = gp.integrate(WELLS, {"wells": Counting(), "ready": READY}, weights=[0.8, 0.8])
    copy, trained = dataclasses.replace(found, cube=found.cube.compute()), len(calls)
    table, compared = found.comparison, len(calls)
    assert compared > trained
    pd.testing.assert_frame_equal(copy.comparison, table)
    assert len(calls) == compared
    assert list(table.columns) == list(gp.compare({"a": READY}, WELLS, ["linear"]).columns)
    assert table.brier["given weights"] < table.brier["wells"] < table.brier["prior"]


def test_wells_in_another_crs_and_direction_of_z(result):
    import pyproj

    lon, lat = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(WELLS.x, WELLS.y)
    wells = WELLS.assign(x=lon, y=lat, z=-WELLS.z, crs="EPSG:4326")
    wells.attrs["positive"] = "up"
    grid = gp.make_grid(
        x=(500025, 50, 30), y=(6000025, 50, 24), z=(1001, 2, 6), z_positive="down", crs=32631
    )
    found = gp.integrate(wells, SOURCES, grid=grid)
    np.testing.assert_allclose(found.cube, result.cube, atol=1e-6)
    assert found.cube.spatial_ref.attrs == grid.spatial_ref.attrs


@pytest.mark.parametrize("kind", ["rotated", "corner-point"])
def test_grids_in_index_space(kind):
    """The same model, with its ranges in cells."""
    plain = gp.make_grid(x=(0, 1, 30), y=(0, 1, 24), z=(0, 1, 6), z_positive="down")
    cells = WELLS.eval("x = (x - 500025) / 50\ny = (y - 6000025) / 50\nz = (z - 1001) / 2")
    if kind == "rotated":
        axes = {"x": (700, 50, 30), "y": (900, 50, 24), "z": (1001, 2, 6)}
        grid = gp.make_grid(**axes, rotation=30, z_positive="down")
        turned = 700 + 900j + 50 * (cells.x + 1j * cells.y).to_numpy() * np.exp(1j * np.pi / 6)
        wells = WELLS.assign(x=turned.real, y=turned.imag)
    else:
        true = {"easting": GRID.x, "northing": GRID.y, "depth": GRID.z}
        grid = plain.assign_coords({k: (GRID.dims, (GRID * v).values) for k, v in true.items()})
        wells = cells.copy()
        wells.attrs = {"blocked": True, "positive": "down"}

    def run(wells, grid):
        class Wrapped(Attribute):
            def predict(self, wells, at, *, prior):
                return super().predict(wells, at, prior=prior)

        seismic = Wrapped(grid.copy(data=SEISMIC.values), method="gaussian")
        model = gstools.Exponential(dim=3, len_scale=[4, 4, 1.5])
        sources = {"wells": Wells(model), "seismic": seismic, "image": TrainingImage(TRUTH)}
        return gp.integrate(wells, sources, grid=grid, prior="z").cube

    found = run(wells, grid)
    np.testing.assert_allclose(found, run(cells, plain), atol=1e-5)
    assert set(grid.coords) <= set(found.coords)


def test_codes_meet_names(result):
    named = gp.integrate(CODED.assign(facies_name=WELLS.facies), SOURCES).cube
    assert (named.facies.values.tolist(), named.code.values.tolist()) == (list(PRIOR), [0, 1])
    np.testing.assert_allclose(named, result.cube)
    expected = gp.integrate(WELLS, {"ready": READY}).cube
    coded = READY.assign_coords(code=("facies", [0, 1]))[::-1]
    for wells in CODED, WELLS.assign(facies=" " + WELLS.facies.str.upper()):
        found = gp.integrate(wells, {"ready": coded}).cube
        np.testing.assert_allclose(found.sel(facies=list(PRIOR)), expected, atol=1e-4)


@pytest.mark.parametrize("named_by", ["prior", "image", "cube"])
def test_a_facies_that_no_well_has_is_kept_and_never_vetoed(named_by):
    three = gp.studies.truncated_gaussian(GRID, [0.4, 0.5, 0.1], model=MODEL)
    even = xr.DataArray([0.4, 0.5, 0.1], {"facies": [0, 1, 2]}) * GRID
    more = {"image": {"image": TrainingImage(three)}, "cube": {"cube": even}}.get(named_by, {})
    prior = {0: 0.4, 1: 0.5, 2: 0.1} if named_by == "prior" else None
    with pytest.warns(gp.GeopoolWarning, match="2 is never observed"):
        rare = gp.integrate(CODED, SOURCES | more, prior=prior).cube.sel(facies=2).values
    assert rare[~HOLDS_WELL].min() > 0
    assert rare.mean() < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wells": None}, "Without wells"),
        ({"wells": "wells.csv"}, "read_wells"),
        ({"wells": WELLS[:0]}, "No sample"),
        ({"prior": [0.4, 0.5, 0.1]}, "Say which is which"),
        ({"wells": WELLS.assign(facies="sand")}, "one facies only"),
        ({"wells": WELLS.assign(x=0.0)}, "lies in the grid"),
        ({"sources": {}}, "source"),
        ({"sources": {"a": Wells}}, "such as sources.Wells"),
        ({"sources": {"a": SEISMIC}}, "Wrap it"),
        ({"sources": {"a": Wells()}}, "grid="),
        ({"sources": {"a": READY[..., 1:]}, "grid": GRID}, "regrid"),
        ({"grid": GRID * np.nan}, "inactive"),
        ({"zones": GRID.values}, "grid of codes"),
        ({"zones": SEISMIC}, "whole code"),
        ({"prior": "depth"}, "'z' for a vertical curve"),
        ({"prior": {"sand": 0, "shale": 1}}, "The prior gives 0 to sand"),
        ({"prior": {"sand": 0, "shale": 1}, "weights": [1, 1]}, "The prior gives 0 to sand"),
        ({"prior": {"sand": 0.5, "silt": 0.5}}, "facies differ"),
        ({"weights": [1]}, "weights"),
        ({"weights": [1, np.nan]}, "weight"),
        ({"weights": [GRID, 1]}, "one number per source"),
        ({"weights": [1, 1], "rule": "max-entropy"}, "has no weights"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gp.InputError, match=message):
        gp.integrate(**{"wells": WELLS, "sources": SOURCES} | change)


def test_every_source_takes_the_chunks_of_a_lazy_one(result):
    chunked = SEISMIC.chunk(x=10, y=8)
    lazy = gp.integrate(WELLS, SOURCES | {"seismic": Attribute(chunked)})
    assert {cube.chunks[1:] for cube in (lazy.cube, *lazy.sources.values())} == {chunked.chunks}
    np.testing.assert_allclose(lazy.cube, result.cube, atol=1e-5)
