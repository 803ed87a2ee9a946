"""Triangles, summaries and scores."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geopool as gp
from geopool import distributions as gd

LEVELS = [0.1, 0.5, 0.9]
ESTIMATES = [(1, 5, 8), (2, 6, 14), (3, 5, 12)]


def test_table_5():
    experts = [gd.triangular(*estimates, at=[0.05, 0.5, 0.95]) for estimates in ESTIMATES]
    medians = [float(expert[1]) for expert in experts]
    np.testing.assert_allclose(medians, [4.694795, 7.261535, 6.633692], atol=1e-6)
    pooled = gd.pool_quantiles(experts).values
    np.testing.assert_allclose(pooled, [2, 6.633692, 12], atol=1e-6)
    assert gd.triangular_mode(*pooled) == pytest.approx(6.046922, abs=1e-6)


def test_reference_triangles(shared):
    table = pd.read_csv(shared / "experts/papers/hora_table5.csv")
    found = gd.triangular(table["q05"], table["mode"], table["q95"], at=[0, 0.5, 1])
    np.testing.assert_allclose(found, table[["support_low", "median", "support_high"]], atol=1e-7)
    modes = gd.triangular_mode(table["q05"], table["median"], table["q95"])
    np.testing.assert_allclose(modes, table["mode"], atol=1e-7)


@pytest.mark.parametrize("tail", [0, 0.05, 0.1])
@pytest.mark.parametrize("peak", [0.1, 0.4, 0.85])
def test_triangles_against_scipy(tail, peak):
    exact = stats.triang(peak, 2, 10)
    found = gd.triangular(
        min(exact.ppf(tail), 2 + 10 * peak), 2 + 10 * peak, exact.isf(tail), tail=tail
    )
    np.testing.assert_allclose(found, exact.ppf(found["quantile"]), atol=1e-7)
    assert float(gd.summarize(found)["mean"]) == pytest.approx(exact.mean(), abs=2e-3)


def test_degenerate_and_missing_triangles():
    found = gd.triangular([2, 1], [2, np.nan], [2, 3], at=LEVELS)
    np.testing.assert_array_equal(found, [[2, 2, 2], [np.nan] * 3])
    with pytest.raises(gp.InputError, match=r"\(1, 9, 8\).*must not decrease"):
        gd.triangular(1, 9, 8)
    with pytest.raises(gp.InputError, match="No triangle is as skewed"):
        gd.triangular_mode(1, 2, 10)


def test_a_normal_distribution_is_exact_in_every_form():
    exact, y = stats.norm(3, 2), np.array([-20, 2.5, 3, 9])
    z = (y - 3) / 2
    crps = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    for source, points in [
        ({"mean": 3, "variance": 4}, {}),
        (exact.ppf(LEVELS), {"levels": LEVELS}),
        (exact.cdf([0, 1, 2]), {"thresholds": [0, 1, 2]}),
    ]:
        summary = gd.summarize(source, **points)
        np.testing.assert_allclose(summary.to_array(), [3, *exact.ppf(LEVELS)])
        np.testing.assert_allclose(gd.exceedance(source, y, **points), exact.sf(y))
        np.testing.assert_allclose(gd.quantiles(source, 0.001, **points), exact.ppf(0.001))
        np.testing.assert_allclose(gd.crps(source, y, **points), crps)
        score = 2 * exact.pdf(y) - 1 / (4 * np.sqrt(np.pi))
        np.testing.assert_allclose(gd.quadratic_score(source, y, **points), score)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ([1, 2, 6], {"levels": LEVELS}),
        ([1, 2, 6], {"levels": LEVELS, "bounds": (0, 9)}),
        ([0, 0.2, 0.2, 0.7], {"thresholds": [0, 1, 2, 3]}),
    ],
)
@pytest.mark.parametrize("y", [-1.5, 1.5, 2.5, 7.7])
def test_integrals_against_sums(source, options, y):
    x, step = np.linspace(-20, 30, 50_001, retstep=True)
    cdf = (
        gd.pool_cdfs([source], at=x, **options)
        if "thresholds" in options
        else 1 - gd.exceedance(source, x, **options)
    )
    middle, density = x[1:] - step / 2, np.diff(cdf) / step
    assert float(gd.summarize(source, **options)["mean"]) == pytest.approx(
        middle @ density * step, abs=1e-5
    )
    crps = (((cdf[1:] + cdf[:-1]) / 2 - (middle > y)) ** 2).sum() * step
    assert gd.crps(source, y, **options) == pytest.approx(crps, abs=1e-5)
    score = 2 * np.interp(y, middle, density) - density @ density * step
    assert gd.quadratic_score(source, y, **options) == pytest.approx(score, abs=1e-5)


def test_a_point_mass():
    certain = {"mean": 2.0, "variance": 0.0}
    assert gd.crps(certain, 5.0) == pytest.approx(3)
    assert np.isnan(gd.quadratic_score(certain, 2.0))
    assert gd.exceedance(certain, [1.9, 2.0]).tolist() == [1, 0]
    trace = gd.calibration_trace(certain, [2.0])
    np.testing.assert_allclose(trace, trace["level"])


def test_missing_on_either_side_scores_nan():
    source = {"mean": [0, np.nan, 0], "variance": 1}
    for score in (gd.crps, gd.quadratic_score, gd.exceedance):
        assert np.isnan(score(source, [0, 0, np.nan])).tolist() == [False, True, True]


def test_a_plain_array_must_say_what_it_holds():
    with pytest.raises(gp.InputError, match="levels= or thresholds="):
        gd.summarize([1, 2, 3])
