"""`refine`, `rebase`, `summarize` and `match_proportions`."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geopool as gp
from geopool._cubes import proportions

CELLS = ["z", "y", "x"]
OLD, NEW = [0.2, 0.3, 0.5], {"shale": 0.1, "sand": 0.6, "silt": 0.3}
GROUPS = {"Reservoir": ["sand", "silt"]}


@pytest.fixture
def cube(random_cube):
    cube = random_cube()
    cube[:, 0, 0, 0], cube[:, 0, 0, 1], cube[:, 0, 0, 2] = np.nan, [0, 0.5, 0.5], [1, 0, 0]
    return cube


def coarsened(cube):
    merged = xr.concat([cube[0] + cube[1], cube[2].drop_vars("facies")], "facies", coords="minimal")
    return merged.assign_coords(facies=["reservoir", "shale"])


@pytest.mark.parametrize(
    "derive",
    [
        lambda cube: gp.refine(coarsened(cube), GROUPS, NEW),
        lambda cube: gp.rebase(cube, OLD, NEW),
        lambda cube: gp.summarize(cube).to_dataarray(),
        lambda cube: gp.match_proportions(cube, NEW, by="z"),
    ],
    ids=["refine", "rebase", "summarize", "match_proportions"],
)
def test_each_is_lazy_keeps_float32_and_checks_its_input(cube, derive, no_compute):
    cube = cube.astype("f4")
    before = cube.copy()
    with no_compute():
        lazy = derive(cube.chunk(facies=1, x=4, z=3))
    expected = derive(cube)
    xr.testing.assert_allclose(lazy.compute(), expected)
    assert lazy.dtype == lazy.values.dtype == expected.dtype == np.float32
    assert expected[:, 0, 0, 0].isnull().all()
    xr.testing.assert_identical(cube, before)
    xr.testing.assert_allclose(derive(cube.fillna(0)), expected)
    with pytest.raises(gp.InputError, match="sum to 2"):
        derive(cube * 2)


class TestRefine:
    def test_a_class_is_split_as_the_prior_splits_it(self, cube):
        fine, reservoir = gp.refine(coarsened(cube), GROUPS, NEW), cube[0] + cube[1]
        assert fine.facies.values.tolist() == ["sand", "silt", "shale"]
        assert_allclose(fine, [reservoir * 2 / 3, reservoir / 3, cube[2]])

    def test_a_cube_refines_its_own_classes_back_and_lends_its_codes(self, cube):
        cube = cube.assign_coords(code=("facies", [4, 5, 6]))
        coarse = coarsened(cube.drop_vars("code"))
        xr.testing.assert_allclose(gp.refine(coarse, GROUPS, cube[::-1, :, ::-1]), cube)

    def test_a_class_that_the_prior_leaves_empty_is_split_evenly(self):
        coarse = xr.DataArray([0.6, 0.4], {"facies": ["reservoir", "shale"]})
        assert_allclose(gp.refine(coarse, GROUPS, [0, 0, 1]), [0.3, 0.3, 0.4])

    @pytest.mark.parametrize(
        ("groups", "message"),
        [
            ({"net": ["sand", "silt"]}, "(?s)facies differ.*groups: net"),
            ({"reservoir": ["sand", "coal"]}, "(?s)facies differ.*coal"),
            ({"reservoir": ["sand", "shale"]}, "same facies twice"),
            ({"reservoir": []}, "is empty"),
            (["sand", "silt"], "mapping"),
        ],
    )
    def test_faults(self, cube, groups, message):
        with pytest.raises(gp.InputError, match=message):
            gp.refine(coarsened(cube), groups, NEW)


class TestRebase:
    def test_it_is_bayes_rule_with_the_same_likelihood(self, cube, random_cube):
        old, new = random_cube(seed=1), random_cube(seed=2).isel(x=0, y=0, drop=True)
        under_old, under_new = (p / p.sum("facies", skipna=False) for p in (cube * old, cube * new))
        xr.testing.assert_allclose(gp.rebase(under_old, old[::-1], new[:, ::-1]), under_new)

    def test_a_source_that_knows_nothing_becomes_the_new_prior(self, cube):
        idle = xr.DataArray(OLD, {"facies": cube.facies})
        xr.testing.assert_allclose(gp.rebase(idle, OLD, cube), cube)

    def test_zeros(self):
        rows = xr.DataArray([[0.2, 0.3, 0.5], [0.5, 0.5, 0]], dims=("x", "facies"))
        rebased = gp.rebase(rows, [0, 0.5, 0.5], [0.5, 0, 0.5])
        assert_array_equal(rebased, [[0, 0, 1], [np.nan] * 3])


class TestSummarize:
    def test_values(self, cube):
        summary = gp.summarize(cube.transpose("z", "facies", "y", "x"))
        best = np.where(cube[0].isnull(), np.nan, cube.values.argmax(axis=0))
        assert_array_equal(summary.most_likely, best)
        assert_allclose(summary.confidence, cube.values.max(axis=0))
        assert_allclose(summary.entropy, stats.entropy(cube.values))
        assert summary.most_likely.flag_meanings == "sand silt shale"

    @pytest.mark.parametrize(
        "coords",
        [{"facies": [30, 2**24 + 1]}, {"facies": ["a", "b"], "code": ("facies", [30, 2**24 + 1])}],
    )
    def test_the_map_holds_codes(self, coords):
        summary = gp.summarize(xr.DataArray([0.1, 0.9], coords, "facies"))
        assert summary.most_likely.item() == 2**24 + 1
        assert summary.most_likely.flag_values == [30, 2**24 + 1]


class TestMatchProportions:
    @pytest.fixture
    def zones(self, cube):
        zones = xr.zeros_like(cube.isel(facies=0, drop=True)) + np.array([1, 1, 2, 2, 5, np.nan])
        return zones.assign_attrs(flag_values=[1, 2, 5], flag_meanings="Brent Dunlin Cook")

    def test_one_factor_per_facies_gives_the_target(self, cube):
        matched = gp.match_proportions(cube, NEW)
        assert_allclose(matched.mean(CELLS), [0.6, 0.3, 0.1], atol=1e-6)
        assert_allclose(matched.sum("facies")[1:], 1)
        factors = (matched / cube)[:, 1:].values.reshape(3, -1)
        assert np.ptp(factors / factors[0], axis=1).max() < 1e-9
        assert_array_equal(matched[:, 0, 0, 2], [1, 0, 0])
        assert matched[0, 0, 0, 1] == 0

    def test_facies_left_out_keep_their_ratio(self, cube):
        matched = gp.match_proportions(cube, {"SAND": 0.9})
        assert_allclose(matched[0].mean(), 0.9, atol=1e-6)
        assert_allclose(matched[1] / matched[2], cube[1] / cube[2])

    @pytest.mark.parametrize("target", [[0.7, 0.3, 0], {"sand": 0.7, "silt": 0.3}])
    def test_a_facies_can_be_removed(self, cube, target):
        matched = gp.match_proportions(cube, target)
        assert_allclose(matched.mean(CELLS), [0.7, 0.3, 0], atol=1e-6)
        assert matched[2].max() == 0

    def test_a_target_far_from_sharp_probabilities(self):
        p = 10 ** np.random.default_rng(0).uniform(-30, -10, 200)
        sharp = xr.DataArray([p, 1 - p], dims=("facies", "x"))
        assert_allclose(gp.match_proportions(sharp, [0.99, 0.01])[0].mean(), 0.99, atol=1e-6)

    def test_by_layer(self, cube, random_cube):
        curve = random_cube(seed=1).mean(["x", "y"])
        matched = gp.match_proportions(cube, curve[::-1, ::-1], by="z")
        assert_allclose(matched.mean(["x", "y"]), curve, atol=1e-6)
        matched = gp.match_proportions(cube, {1003: {"sand": 0.1}, 1005.0: OLD}, by="z")
        assert_allclose(matched[0, 1:3].mean(["x", "y"]), [0.1, 0.2], atol=1e-6)
        assert_allclose(matched[:, [0, 3]], cube[:, [0, 3]])

    @pytest.mark.parametrize(
        "target",
        [
            {"brent": {"sand": 0.7}, 2.0: [0.1, 0.2, 0.7]},
            pd.DataFrame({"sand": [0.7, 0.1]}, ["Brent", "Dunlin"]),
        ],
    )
    def test_by_zone(self, cube, zones, target):
        matched = gp.match_proportions(cube, target, by=zones[..., ::-1])
        assert_allclose(
            [matched[0].where(zones == z).mean() for z in (1, 2)], [0.7, 0.1], atol=1e-6
        )
        assert_allclose(matched[..., 4:], cube[..., 4:])

    @pytest.mark.parametrize("flat", [False, True])
    def test_a_cube_too_large_to_hold(self, cube, zones, flat, monkeypatch, no_compute):
        monkeypatch.setattr(proportions, "_SMALL_BYTES", 0)
        cube, zones = (cube.isel(z=1, drop=True), zones) if flat else (cube, zones[0])
        with no_compute():
            lazy = gp.match_proportions(cube.chunk(x=3), NEW, by=zones.chunk(y=3))
        xr.testing.assert_allclose(lazy.compute(), gp.match_proportions(cube, NEW, by=zones))

    def test_an_unreachable_target_gives_the_range(self, no_compute):
        sand = np.array([0, 0, 0.5, 1])
        cube = xr.DataArray([sand, 1 - sand], {"facies": ["sand", "shale"]}, ("facies", "x"))
        message = "cannot be reached: sand can range from 0.25 to 0.5, not to .*floor="
        for share in (0, 0.2, 0.6):
            with pytest.raises(gp.InputError, match=message):
                gp.match_proportions(cube, {"sand": share})
        with no_compute():
            lazy = gp.match_proportions(cube.chunk(), {"sand": 0.6}, by="x")
        with pytest.raises(gp.InputError, match="cannot be reached in x 0"):
            lazy.compute()

    def test_an_unreachable_combination(self):
        pairs = xr.DataArray([[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5]], dims=("x", "facies"))
        with pytest.raises(gp.InputError, match="rule out this combination"):
            gp.match_proportions(pairs, [0.4, 0.4, 0.1, 0.1])

    @pytest.mark.parametrize(
        ("target", "by", "message"),
        [
            ([60, 30, 10], None, "fractions that sum to 1"),
            ({"sand": 1.2}, None, "fractions that sum to 1"),
            ({"coal": 0.2}, None, "facies differ"),
            ({1: OLD}, None, "Give the zones with by="),
            (OLD, "layer", "one of the dimensions z, y, x"),
            ({7: OLD}, "z", "no z 7"),
            ({"Brnt": OLD}, lambda zones: zones, "Did you mean 'Brent'"),
            ({9: OLD}, lambda zones: zones, "zones 9, which have no cells"),
            (OLD, lambda zones: zones / 3, "whole number"),
        ],
    )
    def test_faults(self, cube, zones, target, by, message):
        with pytest.raises(gp.InputError, match=message):
            gp.match_proportions(cube, target, by=by(zones) if callable(by) else by)


def test_a_pooled_cube_records_that_its_proportions_were_matched():
    coords = {"facies": ["sand", "shale"], "x": [0, 1]}
    pooled = gp.pool([xr.DataArray([[0.2, 0.6], [0.8, 0.4]], coords)])
    parameters = json.loads(gp.match_proportions(pooled, {"sand": 0.7}).geopool_parameters)
    (step,) = parameters.pop("match_proportions")
    assert step["by"] is None and step["target"]["sand"] == 0.7
    assert parameters == json.loads(pooled.geopool_parameters)


@pytest.mark.parametrize("lazy", [False, True])
def test_proportions_by_volume(lazy, monkeypatch):
    monkeypatch.setattr(proportions, "_SMALL_BYTES", 0)
    # The layers are 1, 2, 4 and 5 thick.
    coords = {"facies": ["sand", "shale"], "z": [0.0, 1, 4, 9], "x": [0.0, 1]}
    sand = np.linspace(0.1, 0.8, 8).reshape(4, 2)
    cube = xr.DataArray([sand, 1 - sand], coords)
    matched = gp.match_proportions(cube.chunk(z=3) if lazy else cube, [0.3, 0.7], weight="volume")
    assert np.average(matched[0].mean("x"), weights=[1, 2, 4, 5]) == pytest.approx(0.3, abs=1e-6)
    with pytest.raises(gp.InputError, match="volume"):
        gp.match_proportions(cube, [0.3, 0.7], weight="volumes")
