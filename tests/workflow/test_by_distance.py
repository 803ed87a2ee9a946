"""Weights that vary with the distance to the wells, and the file that holds them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._core.fitting.estimation import Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import find_rule
from geopool._fitting.by_distance import fit_by_distance, learn_by_distance

FIXTURE = Path(__file__).parents[1] / "fixtures" / "fit_v2.json"
NEAR, FAR = {"wells": 1.5, "seismic": 0.3}, {"wells": 0.1, "seismic": 1.2}


def closed_form(near, far, scale, distance):
    return {name: far[name] + (near[name] - far[name]) * np.exp(-distance / scale) for name in far}


def drawn(near, far, n):
    """Facies that are drawn from a pool with these weights, at a scale of 10."""
    rng = np.random.default_rng(0)
    distances, logits = rng.exponential(10 / np.log(2), n), rng.normal(0, 1.5, (2, n))
    weights = np.array(list(closed_form(near, far, 10, distances).values()))
    observed = (rng.logistic(size=n) < (weights * logits).sum(axis=0)).astype(int)
    p = 1 / (1 + np.exp(np.stack([logits, -logits], axis=1)))
    return Samples(p, np.full((2, 1), 0.5), observed, np.ones(n), distances=distances)


def fitted(near, far):
    samples = drawn(near, far, 8000)
    p, observed = samples.sources, samples.observed
    constant = estimate(find_rule("log-linear"), samples, Penalty()).parameters
    sources = {name: each.T for name, each in zip(near, p, strict=True)}
    fit = gp.fit(sources, observed, "log-linear", prior=[0.5, 0.5])
    return replace(fit, _by_distance=fit_by_distance(tuple(near), constant, samples, Penalty()))


@pytest.fixture(scope="module")
def varying():
    return fitted(NEAR, FAR)


@pytest.mark.parametrize("distance", [0, 10, 100])
def test_the_weights_that_made_the_data_are_found(varying, distance):
    expected = closed_form(NEAR, FAR, 10, distance)
    assert varying.weights_at(distance) == pytest.approx(expected, abs=0.15)


def test_weights_that_vary_are_saved_as_format_2(varying, tmp_path):
    varying.save(path := tmp_path / "fit.json")
    document, distances = json.loads(path.read_text()), np.array([0, 3, 40, np.inf])
    assert document["version"] == 2
    assert gp.Fit.load(path) == varying
    for name, expected in closed_form(**document["by_distance"], distance=distances).items():
        np.testing.assert_allclose(gp.Fit.load(path).weights_at(distances)[name], expected)


def test_constant_weights_stay_constant(tmp_path):
    fit = fitted(FAR, FAR)
    fit.save(path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    assert fit.weights_at(0) == fit.weights_at(100) == fit.weights
    assert "by_distance" not in document


def test_format_2_opens():
    fit = gp.Fit.load(FIXTURE)
    assert fit.weights == {"wells": 0.8, "seismic": 0.7}
    assert fit.weights_at(7) == pytest.approx(closed_form(NEAR, FAR, 10, 7))


def test_each_cell_is_pooled_with_the_weights_at_its_distance():
    fit, grid = gp.Fit.load(FIXTURE), gp.make_grid(x=(0, 5, 6), y=(0, 1, 2))
    distance, facies = grid * grid.x, {"facies": ["sand", "shale"]}
    sources = {
        "wells": xr.DataArray([0.8, 0.2], facies) * grid,
        "seismic": xr.DataArray([0.25, 0.75], facies) * grid,
    }
    for given, w in ((distance, closed_form(NEAR, FAR, 10, distance)), (None, fit.weights)):
        odds = 4 ** w["wells"] / 3 ** w["seismic"]
        sand = fit.pool(sources, distance=given).sel(facies="sand")
        np.testing.assert_allclose(sand, odds / (1 + odds), rtol=1e-5)


def test_a_file_that_lacks_a_far_weight_is_refused(tmp_path):
    document = json.loads(FIXTURE.read_text())
    del document["by_distance"]["far"]["wells"]
    (path := tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(gp.InputError, match="a near and a far weight"):
        gp.Fit.load(path)


def test_what_an_image_showed_decides_where_the_wells_are_few():
    samples = drawn(NEAR, FAR, 8000)
    expected = learn_by_distance(samples, 10)
    few, rule = samples[:30], find_rule("log-linear")
    constant = estimate(rule, samples, Penalty()).parameters
    assert fit_by_distance(tuple(NEAR), constant, few, Penalty(64)) is None
    found = fit_by_distance(tuple(NEAR), constant, few, Penalty(64), expected)
    assert (found.near, found.far) == (pytest.approx(NEAR, abs=0.3), pytest.approx(FAR, abs=0.3))
