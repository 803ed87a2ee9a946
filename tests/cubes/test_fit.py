"""`fit` on plain arrays: against statsmodels and scipy, known parameters, and awkward data."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

import geopool as gp
from geopool._core import estimation

PLAIN = {"ridge": 0, "nonnegative": False}
TRUE = {
    "linear": {"weights": [0.7, 0.3]},
    "beta-linear": {"weights": [0.7, 0.3], "beta_shape": (3, 2)},
    "log-linear": {"weights": [1.2, 0.4]},
    "generalized-log-linear": {"weights": [1.2, 0.4], "nu": [1.5, 0.6, 1]},
    "max-entropy": {},
    "nu-1": {"nu": [1.5, 0.6, 1]},
    "tau": {"weights": [1.2, 0.4]},
    "nu-2": {"nu": [1.5, 0.6, 0.9]},
    "generalized-odds": {"weights": [1.2, 0.4], "nu": [1.5, 0.6, 0.9]},
}
FITTED = [rule for rule in TRUE if TRUE[rule]]


def shares(n_facies):
    return np.arange(2, n_facies + 2) / np.arange(2, n_facies + 2).sum()


def draw(n=400, n_facies=3, rule="log-linear", seed=0, **parameters):
    """Two sources, and the facies drawn from their pool."""
    rng = np.random.default_rng(seed)
    sources = dict(zip("ab", rng.dirichlet([1.5] * n_facies, (2, n)), strict=True))
    p = gp.pool(sources, rule, prior=shares(n_facies), **parameters)
    return sources, (rng.random((n, 1)) > p.cumsum(axis=1)[:, :-1]).sum(axis=1)


def values(fit):
    return np.array([*fit.weights.values(), *fit.nu.values(), *(fit.beta_shape or ())])


def logit(p):
    return np.log(p[..., 0] / p[..., 1])


def fit_noting(*arguments, **options):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = gp.fit(*arguments, **options)
    assert {warning.category for warning in caught} <= {gp.GeopoolWarning}
    return fit, "\n".join(str(warning.message) for warning in caught)


def assert_sensible(fit, sources):
    assert np.isfinite([*values(fit), fit.log_likelihood, fit.bic]).all()
    np.testing.assert_allclose(fit.pool(sources).sum(axis=-1), 1)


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


def separated(n_facies):
    observed = np.arange(60) % n_facies
    noise = np.random.default_rng(0).dirichlet([9] * n_facies, (2, 60))
    return {"a": 0.4 * np.eye(n_facies)[observed] + 0.6 * noise[0], "b": noise[1]}, observed


@pytest.mark.parametrize("n_facies", [2, 3])
@pytest.mark.parametrize("rule", ["beta-linear", "log-linear", "tau", "generalized-odds"])
def test_perfect_separation(rule, n_facies):
    sources, observed = separated(n_facies)
    held, text = fit_noting(sources, observed, rule)
    assert "separate the observed facies perfectly" in text
    loose, text = fit_noting(sources, observed, rule, **PLAIN)
    assert "has not converged" in text
    assert np.isnan(list(loose.standard_errors.values())).all()
    assert values(held).max() < 10
    for fit in (held, loose):
        assert_sensible(fit, sources)
        assert (fit.pool(sources).argmax(axis=1) == observed).all()


@pytest.mark.parametrize("options", [{}, PLAIN, {"ridge": 0}])
@pytest.mark.parametrize("rule", ["linear", "beta-linear", "generalized-log-linear", "tau"])
def test_identical_sources_share_their_weight(rule, options):
    sources, observed = draw(weights=[1.3, 0])
    twins = {"a": sources["a"], "copy": sources["a"]}
    fit, text = fit_noting(twins, observed, rule, **options)
    assert text.startswith("a and copy are the same")
    assert fit.weights["a"] == pytest.approx(fit.weights["copy"], abs=1e-6)
    if options:
        alone = gp.fit({"a": twins["a"]}, observed, rule, **options)
        np.testing.assert_allclose(fit.pool(twins), alone.pool({"a": twins["a"]}), atol=1e-5)
        assert np.isnan(fit.standard_errors["a"])


@pytest.mark.parametrize("options", [{}, PLAIN])
@pytest.mark.parametrize("rule", FITTED)
def test_a_facies_that_is_never_observed(rule, options):
    sources, observed = draw()
    fit, text = fit_noting(sources, np.minimum(observed, 1), rule, **options)
    assert "The facies 2 is never observed" in text
    assert_sensible(fit, sources)
    assert fit.prior[2] == pytest.approx(0.5 / 401.5)
    assert (fit.pool(sources)[:, 2] > 0).all()
    if "nu" in TRUE[rule]:
        assert ("not converged" in text) == bool(options)


@pytest.mark.parametrize("rule", TRUE)
def test_a_source_that_vetoes_the_truth_is_floored(rule):
    sources, observed = draw()
    sources["a"][0] = np.roll([0, 0.5, 0.5], observed[0])
    with pytest.warns(gp.GeopoolWarning, match=r"0 from a \(at 1 of 400 cells\).* 0.001"):
        fit = gp.fit(sources, observed, rule)
    assert fit.floor == 0.001
    truth = fit.pool(sources)[np.arange(400), observed]
    assert fit.log_likelihood == pytest.approx(np.log(truth).sum())
    assert gp.fit(sources, observed, rule, floor=0.02).floor == 0.02
    if rule in ("linear", "beta-linear"):
        assert_sensible(gp.fit(sources, observed, rule, floor=0), sources)
    else:
        with pytest.raises(gp.InputError, match="likelihood is 0"):
            gp.fit(sources, observed, rule, floor=0)


def test_a_prior_that_vetoes_the_truth_is_an_error():
    with pytest.raises(gp.InputError, match="prior gives 0 to 2"):
        gp.fit(*draw(), prior=[0.5, 0.5, 0])


@pytest.mark.parametrize("rule", ["log-linear", "tau"])
def test_a_missing_source_abstains(rule):
    sources, observed = draw()
    gappy, idle = sources["b"].copy(), sources["b"].copy()
    gappy[:100], gappy[100:200], idle[:200] = np.nan, 0, shares(3)
    ours, theirs = (
        gp.fit({**sources, "b": b}, observed, rule, prior=shares(3)) for b in (gappy, idle)
    )
    assert ours.weights == pytest.approx(theirs.weights)


def test_a_poor_source_still_speaks_where_it_is_alone_in_a_linear_pool():
    sources, observed = draw(weights=[2, -1])
    sources["a"][:20] = np.nan
    fit = gp.fit(sources, observed, "linear")
    assert fit.weights["b"] < 1e-3
    np.testing.assert_allclose(fit.pool(sources)[:20], sources["b"][:20])


@pytest.mark.parametrize("rule", ["linear", "beta-linear"])
def test_poor_sources_are_still_told_apart_where_the_best_is_missing(rule):
    sources, observed = draw(weights=[3, 0.5])
    sources["noise"] = np.random.default_rng(1).dirichlet([0.5] * 3, 400)
    sources["a"][:150] = np.nan
    weights = gp.fit(sources, observed, rule).weights
    assert weights["a"] > 0.7
    assert weights["b"] > weights["noise"]


def test_tables_and_series_are_matched_by_their_index():
    sources, observed = draw()
    tables = {name: pd.DataFrame(p) for name, p in sources.items()}
    shuffled = pd.Series(observed).sample(frac=1, random_state=0)
    assert gp.fit(tables, shuffled).weights == pytest.approx(gp.fit(sources, observed).weights)


def test_cells_without_any_source_are_counted_and_a_source_without_any_cell_is_named():
    sources, observed = draw()
    sources["a"][:30] = sources["b"][:] = np.nan
    fit, text = fit_noting(sources, observed, **PLAIN)
    assert "Left out 30 of the 400" in text
    assert "b is missing at every observation" in text
    assert "converged" not in text
    assert (fit.n, fit.weights["b"]) == (370, 0.5)


@pytest.mark.parametrize("n", [1, 2, 4])
@pytest.mark.parametrize("rule", FITTED)
def test_a_handful_of_observations_moves_the_parameters_little(rule, n):
    sources, observed = draw(n)
    fit, text = fit_noting(sources, observed, rule)
    assert f"{n} observations are few" in text
    assert_sensible(fit, sources)
    assert values(fit).max() < 3
    assert_sensible(fit_noting(sources, observed, rule, **PLAIN)[0], sources)


def test_a_source_that_has_seen_the_observations_is_warned_of():
    sources, observed = draw()
    sources["kriged"] = 0.97 * np.eye(3)[observed] + 0.01
    with pytest.warns(gp.GeopoolWarning, match="kriged is all but exact"):
        gp.fit(sources, observed)


def test_unknown_observations_are_skipped_however_they_are_marked():
    sources, observed = draw()
    wanted = gp.fit({name: p[50:] for name, p in sources.items()}, observed[50:])
    unknown = np.arange(400) < 50
    for marked in (
        np.where(unknown, np.nan, observed),
        np.ma.array(observed, mask=unknown),
        pd.Series(observed, dtype="Int64").mask(unknown),
        [None] * 50 + observed[50:].tolist(),
    ):
        assert gp.fit(sources, marked) == wanted


def test_normalize_rescales_and_the_message_names_the_cell():
    sources, observed = draw()
    off = {**sources, "b": sources["b"] * np.where(np.arange(400) == 7, 2, 1)[:, np.newaxis]}
    with pytest.raises(gp.InputError, match="b: probabilities sum to 2 at row=7"):
        gp.fit(off, observed)
    fit = gp.fit(off, observed, normalize=True)
    np.testing.assert_allclose(
        fit.pool(off, normalize=True), gp.fit(sources, observed).pool(sources)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observed": np.arange(400) % 4}, "the cubes: 0, 1, 2\n  the observed facies: 0, 1, 2, 3"),
        ({"observed": np.arange(400) % 3 - 1}, "marks missing cells"),
        ({"observed": np.zeros(399)}, r"shape \(399,\)"),
        ({"observed": np.full(400, np.nan)}, "No cell of the observed facies"),
        ({"observed": "wells.csv"}, "read_wells"),
        ({"ridge": -1}, "ridge is -1"),
        ({"ridge": None}, "ridge is None"),
        ({"floor": 0.5}, "floor is 0.5"),
        ({"rule": "taw"}, "Did you mean 'tau'"),
        ({"sample_weight": np.zeros(400)}, "Every sample_weight is 0"),
        ({"sample_weight": -np.ones(400)}, "sample_weight is -1"),
        ({"sample_weight": [1, 2]}, "sample_weight .* shape"),
    ],
)
def test_bad_arguments(change, message):
    sources, observed = draw()
    with pytest.raises(gp.InputError, match=message):
        gp.fit(**{"sources": sources, "observed": observed} | change)
