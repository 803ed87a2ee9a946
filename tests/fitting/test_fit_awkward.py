"""`fit` on awkward data and bad arguments."""

import warnings

import numpy as np
import pandas as pd
import pytest

import geopool as gp
from tests.fitting.drawn import FITTED, PLAIN, TRUE, draw, shares, values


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
def test_the_weights_of_all_the_sources_come_from_where_none_is_missing(rule):
    sources, observed = draw()
    gappy = sources["b"].copy()
    gappy[:100], gappy[100:200] = np.nan, 0
    ours = gp.fit({**sources, "b": gappy}, observed, rule, prior=shares(3))
    theirs = gp.fit({n: p[200:] for n, p in sources.items()}, observed[200:], rule, prior=shares(3))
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
    with pytest.warns(gp.GeopoolWarning, match="kriged is nearly exact"):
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
