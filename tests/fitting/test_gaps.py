"""Where a source is missing, the others get the weights that they were fitted to have alone."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

import geopool as gp

GRID = gp.make_grid(x=(0, 1, 60), y=(0, 1, 50))
RNG = np.random.default_rng(0)
LOGIT = RNG.normal(-0.5, 2.5, GRID.shape)
TRUTH = GRID.copy(data=(RNG.random(GRID.shape) > expit(LOGIT)).astype(int))
PRIOR = [0.45, 0.55]


def cube(noise, seed):
    p = GRID.copy(data=expit(LOGIT + np.random.default_rng(seed).normal(0, noise, GRID.shape)))
    return xr.concat([p, 1 - p], pd.Index([0, 1], name="facies"))


def clouded(sources, *names):
    return {n: c.where(GRID.x >= 10) if n in names else c for n, c in sources.items()}


SOURCES = {"good": cube(0, 1), "fair": cube(0.8, 2), "poor": cube(1.5, 3)}


@pytest.mark.parametrize("rule", ["generalized-log-linear", "tau", "beta-linear"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_gap_is_pooled_as_by_a_fit_without_that_source(rule, lazy, tmp_path):
    gp.fit(SOURCES, TRUTH, rule, prior=PRIOR).save(tmp_path / "fit.json")
    fit, rest = gp.Fit.load(tmp_path / "fit.json"), {n: SOURCES[n] for n in ("poor", "fair")}
    given = {n: c.chunk(x=7) if lazy else c for n, c in reversed(clouded(SOURCES, "good").items())}
    found = fit.pool({n: c.isel(facies=[1, 0]) for n, c in given.items()}).sel(facies=[0, 1])
    wanted = gp.fit(rest, TRUTH, rule, prior=PRIOR).pool(rest).where(GRID.x < 10, fit.pool(SOURCES))
    np.testing.assert_allclose(found, wanted.transpose(*found.dims), atol=2e-3)
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 2


def test_with_many_sources_a_regression_comes_near_a_fit():
    sources = {f"s{n}": cube(0.1 + 0.4 * n, n) for n in range(7)}
    rest = {name: each for name, each in sources.items() if name not in ("s0", "s1")}
    found = gp.fit(sources, TRUTH, prior=PRIOR).pool(clouded(sources, "s0", "s1"))
    wanted = gp.fit(rest, TRUTH, prior=PRIOR).pool(rest)
    assert abs(found - wanted).sel(x=slice(0, 9)).mean() < 0.02


def test_a_fit_of_format_1_counts_the_gaps(tmp_path):
    gp.fit(SOURCES, TRUTH, prior=PRIOR).save(path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    del document["by_set"]
    path.write_text(json.dumps(document | {"version": 1}))
    with pytest.warns(gp.GeopoolWarning, match="500 cells lack good"):
        gp.Fit.load(path).pool(clouded(SOURCES, "good"))


def test_format_2_opens_with_its_sets():
    fit = gp.Fit.load(Path(__file__).parents[1] / "fixtures/fit_v2_by_set.json")
    # Alone, b has the weight 1 and even ν, so it comes back as it is.
    found = fit.pool({"a": [np.nan, np.nan], "b": [0.9, 0.1]})
    np.testing.assert_allclose(found, [0.9, 0.1])
    assert replace(fit, _by_set=None) != fit


def test_integrate_uses_the_other_source_in_a_gap():
    wells = TRUTH[::2, ::2].to_dataframe(name="facies").reset_index()
    sources = {"good": SOURCES["good"].where(GRID.x >= 10), "fair": SOURCES["fair"]}
    result = gp.integrate(wells, sources, prior=PRIOR, honor_wells=False)
    assert result.fit.weights["fair"] < 0.4
    assert abs(result.cube - SOURCES["fair"]).sel(x=slice(0, 9)).mean() < 0.04


def test_other_dates_are_not_sent_to_regrid():
    one, other = (SOURCES["good"].expand_dims(time=[year]) for year in (2020, 2021))
    with pytest.raises(gp.InputError, match="Select the same time in each"):
        gp.pool([one, other])


def test_the_cells_of_a_polygon_count_as_their_square_root():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    boxes = [shapely.box(-0.5, -0.5, 29.5, 29.5), shapely.box(39.5, 9.5, 49.5, 19.5)]
    frame = geopandas.GeoDataFrame({"class": [0, 1]}, geometry=boxes)
    fit = gp.fit({"good": SOURCES["good"]}, frame, "max-entropy")
    assert fit.prior[0] == pytest.approx(30.5 / 41)  # √900 and √100, and half a count each


def test_compare_and_fit_give_one_bic_where_there_are_gaps():
    sources = clouded(SOURCES, "good")
    table = gp.compare(sources, TRUTH, ["log-linear"], prior=PRIOR)
    fit = gp.fit(sources, TRUTH, "log-linear", prior=PRIOR)
    assert table["bic"]["log-linear"] == pytest.approx(fit.bic)
