"""Eqs 9.4 to 9.7, and the estimates of their parameters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import geopool as gp
from geopool.bayes import bernoulli, fit_event, genest_schervish, independence, normal_log_odds

P = np.array([0.7, 0.6, 0.85])
REGRESSION = {"means": [0.35, 0.3, 0.4], "slopes": [0.5, 0.4, 0.3]}
NORMAL = {
    "if_true": np.array([0.8, 0.5, 1]),
    "if_false": np.array([-0.6, -0.4, -0.7]),
    "covariance": np.array([[1, 0.5, 0.3], [0.5, 1.2, 0.4], [0.3, 0.4, 1.5]]),
}
MODELS = ["independence", "genest_schervish", "bernoulli", "normal_log_odds"]


def test_eq_9_4():
    odds = 0.3 / 0.7 * np.prod(stats.beta.pdf(P, [4, 3, 2], 2) / stats.beta.pdf(P, 2, 5))
    found = independence(P, prior=0.3, if_true=[(4, 2), (3, 2), (2, 2)], if_false=(2, 5))
    assert found == pytest.approx(odds / (1 + odds))
    tau = gp.pool([[p, 1 - p] for p in P], "tau", prior=[0.3, 0.7])
    assert independence(P, prior=0.3) == pytest.approx(tau[0])


def test_eq_9_5():
    assert genest_schervish(P, prior=0.3, **REGRESSION) == pytest.approx(0.733070866142, abs=1e-11)


def test_eq_9_6():
    found = bernoulli([[0.2, 0.2, np.nan], [0.6, np.nan, np.nan]], weights=[3, 1])
    np.testing.assert_allclose(found, [0.3, 0.2, np.nan])


def test_eq_9_7():
    assert normal_log_odds(P, prior=0.3, **NORMAL) == pytest.approx(0.808705638454, abs=1e-11)


def test_a_missing_source_is_integrated_out_of_eq_9_7():
    kept, q = [0, 2], special.logit(P)
    true, false = (
        stats.multivariate_normal.pdf(
            q[kept], NORMAL[key][kept], NORMAL["covariance"][kept][:, kept]
        )
        for key in ("if_true", "if_false")
    )
    found = normal_log_odds([0.7, np.nan, 0.85], prior=0.3, **NORMAL)
    assert found == pytest.approx(0.3 * true / (0.3 * true + 0.7 * false))


def test_certainty_and_absence():
    sources = [[0, 1, 0.2, 0.2, np.nan], [1, 0.5, 0.9, 0.9, np.nan]]
    found = independence(sources, prior=[0.5, 0.5, 0, np.nan, 0.5])
    np.testing.assert_allclose(found, [0.5, 1, 0, np.nan, np.nan], atol=1e-6)


def test_lazy_grids_with_a_trend_as_prior(no_compute):
    grid = gp.make_grid(x=(0, 1, 3), y=(0, 1, 2))
    sources, prior = [(grid * np.float32(p)).chunk(x=2) for p in P], 0.2 + 0.1 * grid.y
    with no_compute():
        found = genest_schervish(sources, prior=prior, **REGRESSION)
    np.testing.assert_allclose(found.sel(y=1), 0.733070866, atol=1e-6)


@pytest.fixture(scope="module")
def observed():
    rng = np.random.default_rng(0)
    occurred = rng.uniform(size=600) < 0.3
    noise = rng.multivariate_normal(np.zeros(3), NORMAL["covariance"], 600)
    means = np.where(occurred[:, None], NORMAL["if_true"], NORMAL["if_false"])
    return special.expit(means + noise).T, occurred


def test_the_fit_of_eq_9_7_is_discriminant_analysis(observed):
    p, occurred = observed
    q = special.logit(p.T)
    expected = LinearDiscriminantAnalysis().fit(q, occurred).predict_proba(q)[:, 1]
    np.testing.assert_allclose(fit_event(p, occurred).pool(p), expected, atol=3e-3)


def test_the_fit_of_eq_9_4_is_maximum_likelihood(observed):
    p, occurred = observed
    shapes = fit_event(p, occurred, "independence").parameters["if_false"]["source 2"]
    np.testing.assert_allclose(shapes, stats.beta.fit(p[1, ~occurred], floc=0, fscale=1)[:2], 1e-5)


def test_the_fit_of_eq_9_5_is_a_regression_that_stays_in_range(observed):
    p, occurred = observed
    weak = (p[0] + 4 * np.random.default_rng(1).uniform(size=600)) / 5
    fit = fit_event([weak, p[2]], occurred, "genest-schervish", prior=occurred.mean())
    assert fit.parameters["means"]["source 1"] == pytest.approx(weak.mean())
    assert fit.parameters["slopes"]["source 1"] == pytest.approx(np.polyfit(weak, occurred, 1)[0])
    assert fit.parameters["slopes"]["source 2"] < np.polyfit(p[2], occurred, 1)[0]
    assert 0 < fit.pool([0, 0]) < fit.pool([1, 1]) < 1


def test_the_fit_of_eq_9_6_is_maximum_likelihood(observed):
    p, occurred = observed

    def loss(share):
        return -stats.bernoulli.logpmf(occurred, share * p[0] + (1 - share) * p[2]).sum()

    best = optimize.minimize_scalar(loss, bounds=(0, 1)).x
    weights = fit_event(p[::2], occurred, "bernoulli").parameters["weights"]
    np.testing.assert_allclose(list(weights.values()), [best, 1 - best], atol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_facies_is_an_event_in_wells_and_in_maps(observed, model):
    p, occurred = observed
    grid = gp.make_grid(x=(0, 1, 30), y=(0, 1, 20))
    grids = [grid.copy(data=own.reshape(grid.shape)) for own in p]
    y, x = np.divmod(np.arange(600), 30)
    wells = pd.DataFrame({"x": x, "y": y, "facies": np.where(occurred, "Sand", "shale")})
    flags = {"flag_values": [3, 7], "flag_meanings": "sand shale"}
    facies = xr.DataArray(
        np.where(occurred, 3, 7).reshape(grid.shape), grid.coords, grid.dims, attrs=flags
    )
    expected = fit_event(p, occurred, model).pool(p)
    for known, event in ((wells, "sand"), (facies, "sand"), (facies, 3)):
        found = fit_event(grids, known, model, event=event).pool(grids)
        np.testing.assert_allclose(found.values.ravel(), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: independence([70, 60], prior=0.3), "source 1: the probability 70"),
        (lambda: independence(P, prior=30), "prior: the probability 30"),
        (lambda: independence(P, prior=0.3, if_true=(2, 1)), "both if_true and if_false"),
        (lambda: independence(P, prior=0.3, if_true=(2, 0), if_false=(1, 2)), "are positive"),
        (lambda: independence(P, prior=0.3, floor=0), "floor is 0"),
        (lambda: genest_schervish(P, prior=0.3, means=0.3, slopes=2), "no probability"),
        (lambda: bernoulli(P, weights=[1, 1, -1]), "at least 0"),
        (lambda: bernoulli([xr.DataArray([0.5, 0.5], dims="facies")]), r"\.sel\(facies="),
        (
            lambda: normal_log_odds(P, prior=0.3, **{**NORMAL, "covariance": np.ones((3, 3))}),
            "not positive definite",
        ),
        (lambda: fit_event([P], [0, 1, 2]), "name its facies with event="),
        (lambda: fit_event([P], [0, 1, 1]), "at least 3"),
        (lambda: fit_event([P], ["a", "b", "a"], event="c"), "never observed"),
        (lambda: fit_event([[0, 1] * 4], [0, 1] * 4), "always says the same"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gp.InputError, match=message):
        call()
