"""`fit` on plain arrays, against statsmodels, scipy and known parameters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

import geopool as gp
from geopool._core.fitting import estimation
from tests.fitting.drawn import FITTED, PLAIN, TRUE, draw, shares, values


def logit(p):
    return np.log(p[..., 0] / p[..., 1])


def binary_logit(sources, observed, **options):
    from statsmodels.discrete.discrete_model import Logit

    offset = np.full(len(observed), logit(shares(2)))
    design = np.c_[logit(sources["a"]) - offset, logit(sources["b"]) - offset, offset * 0 + 1]
    return Logit(1.0 * (observed == 0), design, offset=offset).fit(disp=0, **options)


def assert_equals(fit, theirs, factor=1):
    """statsmodels has ln ν, whose error is the relative error of ν."""
    nu = np.array(list(fit.nu.values()))[:-1]
    errors = np.array(list(fit.standard_errors.values()))[:-1] / np.r_[1, 1, nu]
    np.testing.assert_allclose([*fit.weights.values(), *np.log(nu)], theirs.params, atol=1e-6)
    np.testing.assert_allclose(errors * factor, theirs.bse, atol=1e-6)
    assert fit.log_likelihood == pytest.approx(theirs.llf, abs=1e-6)


@pytest.mark.parametrize("rule", ["generalized-log-linear", "generalized-odds"])
def test_two_facies_equal_a_logit_with_an_offset(rule):
    sources, observed = draw(n_facies=2, weights=[1.2, -0.4])
    fit = gp.fit(sources, observed, rule, prior=shares(2), **PLAIN)
    theirs = binary_logit(sources, observed)
    assert_equals(fit, theirs)
    assert fit.bic == pytest.approx(theirs.bic)
    np.testing.assert_allclose(fit.pool(sources)[:, 0], theirs.predict(offset=theirs.model.offset))


def test_more_facies_equal_a_conditional_logit():
    from statsmodels.discrete.conditional_models import ConditionalLogit

    sources, observed = draw(100, weights=[1.2, 0.4])
    columns = [np.log(3 * p).ravel() for p in sources.values()]
    design = np.column_stack([*columns, np.tile(np.eye(3)[:, :2], (100, 1))])
    model = ConditionalLogit(np.eye(3)[observed].ravel(), design, groups=np.arange(300) // 3)
    fit = gp.fit(sources, observed, prior=[1 / 3] * 3, **PLAIN)
    assert_equals(fit, model.fit(method="newton"))


def test_errors_are_clustered_by_well():
    sources, observed = draw(n_facies=2, weights=[1.2, 0.4])
    wells = pd.DataFrame({"x": range(400), "well": np.arange(400) // 16, "facies": observed})
    coords = {"x": wells["x"], "facies": [0, 1]}
    cubes = {name: xr.DataArray(p, coords, ("x", "facies")) for name, p in sources.items()}
    theirs = binary_logit(sources, observed, cov_type="cluster", cov_kwds={"groups": wells["well"]})
    # statsmodels corrects for the number of parameters too.
    assert_equals(gp.fit(cubes, wells, prior=shares(2), **PLAIN), theirs, np.sqrt(399 / 397))


@pytest.mark.parametrize("rule", TRUE)
def test_every_rule_recovers_its_parameters(rule):
    true = TRUE[rule]
    sources, observed = draw(20_000, 3, rule, **true)
    fit = gp.fit(sources, observed, rule, prior=shares(3), **PLAIN)
    wanted = [*true.get("weights", [1, 1]), *true.get("nu", [1] * 3), *true.get("beta_shape", ())]
    names = ["a", "b", "nu[0]", "nu[1]", "nu[2]", "alpha", "beta"][: len(wanted)]
    errors = np.nan_to_num([fit.standard_errors.get(name, 0) for name in names])
    assert (np.abs(values(fit) - wanted) <= 3.5 * errors).all()
    assert (errors < 0.25 * np.array(wanted)).all()


@pytest.mark.parametrize("rule", ["linear", "beta-linear", "tau", "generalized-odds"])
def test_errors_equal_the_curvature_of_the_pooled_likelihood(rule):
    from statsmodels.tools.numdiff import approx_hess3

    sources, observed = draw(2000, 3, rule, **TRUE[rule])
    fit = gp.fit(sources, observed, rule, prior=shares(3), **PLAIN)
    linear = "linear" in rule

    def log_likelihood(x):
        weights, rest = ([x[0], 1 - x[0]], x[1:]) if linear else (x[:2], x[2:])
        more = {"beta_shape" if linear else "nu": rest} if len(rest) else {}
        p = gp.pool(sources, rule, weights=weights, prior=shares(3), **more)
        return np.log(p[np.arange(2000), observed]).sum()

    rest = fit.beta_shape or (list(fit.nu.values()) if "nu" in TRUE[rule] else [])
    at = np.r_[list(fit.weights.values())[: 2 - linear], rest]
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(at, log_likelihood))))
    np.testing.assert_allclose(
        list(fit.standard_errors.values()), np.r_[errors[: int(linear)], errors], rtol=2e-3
    )


def test_eqs_42_and_43_hold_at_the_plain_optimum():
    sources, observed = draw(n_facies=4, rule="linear")
    surprise = np.eye(4)[observed] - gp.fit(sources, observed, **PLAIN).pool(sources)
    np.testing.assert_allclose(surprise.sum(axis=0), 0, atol=1e-7)
    np.testing.assert_allclose([(surprise * np.log(p)).sum() for p in sources.values()], 0, 0, 1e-7)


@pytest.mark.parametrize("rule", ["generalized-log-linear", "generalized-odds", "beta-linear"])
def test_the_default_maximizes_the_penalized_likelihood(rule):
    sources, observed = draw(60, weights=[1.5, -0.8])
    fit, linear = gp.fit(sources, observed, rule), rule == "beta-linear"
    prior = (np.bincount(observed) + 0.5) / 61.5
    np.testing.assert_allclose(list(fit.prior.values()), prior)

    def pooled(x):
        weights = np.array([x[0], 1 - x[0]]) if linear else x[:2]
        more = {"beta_shape": np.exp(x[3:])} if linear else {"nu": np.exp(x[2:])}
        return weights, gp.pool(sources, rule, weights=weights, prior=prior, **more)

    def loss(x):
        weights, p = pooled(x)
        distance = np.sum((weights - 0.5) ** 2) + np.sum(x[2:] ** 2)
        return 2 * distance - np.log(p[np.arange(60), observed]).sum()

    bounds = [(0, 1 if linear else None), (0, None)] + [(None, None)] * 3
    weights, p = pooled(minimize(loss, [0.5, 0.5, 0, 0, 0], bounds=bounds, method="SLSQP").x)
    np.testing.assert_allclose(list(fit.weights.values()), weights, atol=2e-3)
    np.testing.assert_allclose(fit.pool(sources), p, atol=2e-3)


@pytest.mark.parametrize(
    ("rule", "two", "three", "tied"),
    [
        ("linear", 1, 1, 0),
        ("beta-linear", 3, 3, 1),
        ("log-linear", 2, 2, 1),
        ("generalized-log-linear", 3, 4, 3),
        ("max-entropy", 0, 0, 0),
        ("nu-1", 1, 2, 2),
        ("tau", 2, 2, 1),
        ("nu-2", 1, 3, 3),
        ("generalized-odds", 3, 5, 4),
    ],
)
def test_the_bic_counts_the_free_parameters(rule, two, three, tied):
    for n_facies, options, count in ((2, {}, two), (3, {}, three), (3, {"tied": True}, tied)):
        sources, observed = draw(100, n_facies)
        fit = gp.fit(sources, observed, rule, **options)
        log_likelihood = np.log(fit.pool(sources)[np.arange(100), observed]).sum()
        assert fit.log_likelihood == pytest.approx(log_likelihood)
        assert fit.bic == pytest.approx(-2 * log_likelihood + count * np.log(100))
    assert fit.weights["a"] == fit.weights["b"]
    assert len(set(fit.beta_shape or [1])) == 1


@pytest.mark.parametrize(
    ("odds", "twin"),
    [("tau", "log-linear"), ("nu-2", "nu-1"), ("generalized-odds", "generalized-log-linear")],
)
def test_with_two_facies_odds_fit_as_their_twin(odds, twin):
    sources, observed = draw(80, 2, "nu-1", nu=[3, 1])
    ours, theirs = (gp.fit(sources, observed, rule, prior=shares(2)) for rule in (odds, twin))
    assert ours.weights == pytest.approx(theirs.weights)
    assert [ours.nu[0], 1 / ours.nu[1], 1] == pytest.approx([theirs.nu[0]] * 2 + [theirs.nu[1]])
    assert ours.bic == pytest.approx(theirs.bic)
    np.testing.assert_allclose(ours.pool(sources), theirs.pool(sources))


@pytest.mark.parametrize("n_facies", [2, 3])
@pytest.mark.parametrize("rule", FITTED)
def test_the_order_of_facies_and_sources_changes_nothing(rule, n_facies):
    sources, observed = draw(80, n_facies, "nu-1", nu=shares(n_facies))
    turned = {name: sources[name][:, ::-1] for name in "ba"}
    ours, theirs = gp.fit(sources, observed, rule), gp.fit(turned, n_facies - 1 - observed, rule)
    assert ours.weights == pytest.approx(theirs.weights, abs=1e-5)
    np.testing.assert_allclose(ours.pool(sources), theirs.pool(turned)[:, ::-1], atol=1e-5)


@pytest.mark.parametrize("rule", ["generalized-log-linear", "tau", "beta-linear"])
def test_a_sample_weight_counts_as_repetition(rule):
    sources, observed = draw(90)
    times = np.arange(90) % 3
    weighted = gp.fit(sources, observed, rule, sample_weight=times)
    copies = {name: p.repeat(times, axis=0) for name, p in sources.items()}
    repeated = gp.fit(copies, observed.repeat(times), rule)
    np.testing.assert_allclose(values(weighted), values(repeated), atol=1e-6)
    assert weighted.standard_errors == pytest.approx(repeated.standard_errors, 1e-4, nan_ok=True)
    assert (weighted.bic, weighted.n) == pytest.approx((repeated.bic, 60))


def test_sample_weights_that_sum_to_one_are_warned_of():
    with pytest.warns(gp.GeopoolWarning, match="sum to 1, .* mean of 1"):
        gp.fit(*draw(), sample_weight=np.full(400, 1 / 400))


@pytest.mark.parametrize("rule", ["generalized-log-linear", "tau", "linear", "beta-linear"])
def test_the_shortcut_for_many_samples_finds_the_same_maximum(rule, monkeypatch):
    sources, observed = draw(8000, 3, rule, **TRUE[rule])
    direct = gp.fit(sources, observed, rule)
    monkeypatch.setattr(estimation, "_MANY", 0)
    monkeypatch.setattr(estimation, "_PART", 3000)
    short = gp.fit(sources, observed, rule)
    np.testing.assert_allclose(values(short), values(direct), atol=5e-5)
    assert short.standard_errors == pytest.approx(direct.standard_errors, 3e-3, nan_ok=True)


@pytest.mark.parametrize("rule", ["log-linear", "tau", "linear"])
def test_a_misleading_source_ends_at_its_bound(rule):
    sources, observed = draw(weights=[1.5, -1])
    fit = gp.fit(sources, observed, rule)
    assert fit.weights["b"] == 0
    assert np.isnan(fit.standard_errors["b"])
    if rule != "linear":
        assert fit.standard_errors["a"] > 0
        assert gp.fit(sources, observed, rule, nonnegative=False).weights["b"] < -0.5


def test_a_source_at_its_bound_keeps_the_vetoes_that_the_fit_relied_on():
    sources, observed = draw(weights=[1.5, -2])
    sources["b"][(observed != 0) & (np.arange(400) % 4 == 0), 0] = 0
    sources["b"] /= sources["b"].sum(axis=1, keepdims=True)
    fit = gp.fit(sources, observed, ridge=0)
    assert fit.weights["b"] == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(fit.pool(sources).sum(axis=0), np.bincount(observed))
