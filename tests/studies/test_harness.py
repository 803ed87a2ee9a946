from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import geopool as gp
from geopool._core.pooling import rules
from geopool.studies import _conditional, _samples, _setups
from geopool.studies._published import reference

RUNS = [
    ("independent", False),
    ("truncated-gaussian", False),
    ("truncated-gaussian-uneven", False),
    ("boolean", False),
    ("boolean", True),
    ("pluri-gaussian", False),
    ("pluri-gaussian", True),
]


run_once = cache(gp.studies.run)


def study(name, as_published=False):
    return run_once(name, repetitions=10_000, seed=1, as_published=as_published)


def rows_marked(table, check):
    return set(table.index[table["check"] == check])


@pytest.mark.parametrize(("name", "as_published"), RUNS)
def test_every_reference_value_comes_back(name, as_published):
    table = study(name, as_published)
    assert not rows_marked(table, "failed"), table["reason"].tolist()
    assert ((table["reason"] == "") == (table["check"] == "ok")).all()
    for (row, figure), value in reference(name, as_published).stack().dropna().items():
        error = table.loc[row, f"{figure}_se"]
        assert table.loc[row, figure] == pytest.approx(value, abs=4 * error + 0.0005), (row, figure)


def test_table_4_differs_in_its_one_misprint():
    table = study("independent")
    assert rows_marked(table, "known") == {"max-entropy"}
    assert table.loc["max-entropy", "published_log_loss"] == pytest.approx(0.50287)
    assert table.loc["log-linear", "weight"] == pytest.approx(1.46, abs=0.1)


def test_table_5_has_its_weight_but_not_its_scores():
    row = study("truncated-gaussian").loc["log-linear"]
    assert row["weight"] == pytest.approx(row["published_weight"], abs=0.05)
    assert row["check"] == "known"
    assert "neither reading" in row["reason"]


def test_max_entropy_does_well_on_the_boolean_model_only_as_published():
    right, printed = study("boolean"), study("boolean", True)
    assert printed["log_loss"]["max-entropy"] < printed["log_loss"]["beta-linear"]
    assert right["log_loss"]["max-entropy"] > right["log_loss"]["beta-linear"]
    assert right["reliability_per_facies"]["one source"] < 0.001
    assert printed["reliability_per_facies"]["one source"] > 0.005
    assert "h/(2r)" in right["reason"]["log-linear"]


def test_table_7_comes_back_only_with_the_misprint():
    right, printed = study("pluri-gaussian"), study("pluri-gaussian", True)
    pools = printed.dropna(subset="published_log_loss")
    np.testing.assert_allclose(pools["log_loss"], pools["published_log_loss"], rtol=0.04)
    assert not printed["reason"].str.contains("Appendix B").any()
    assert "not converged" in printed["note"]["nu-2"]
    assert rows_marked(right, "ok") == {"prior", "one source"}
    assert printed["weight"]["log-linear"] < 0 < right["weight"]["log-linear"]
    assert "Appendix B" in right["reason"]["tau"]
    assert "exact" not in right.index


def test_the_brier_scores_of_table_7_weight_each_facies_by_its_frequency():
    table = study("pluri-gaussian", True)
    sample = _samples.pluri_gaussian(100_000, np.random.default_rng(1), as_published=True)
    outcomes = np.eye(3)[sample.observed]
    for rule, weight in {"log-linear": -0.169, "tau": -0.185}.items():
        pooled = gp.pool(sample.sources, rule, weights=[weight] * 3, prior=sample.prior)
        by_facies = ((pooled - outcomes) ** 2).mean(axis=0)
        published = table["published_brier_per_facies"][rule]
        assert by_facies @ outcomes.mean(axis=0) == pytest.approx(published, abs=0.0015)
        assert by_facies.mean() < published - 0.003


def test_the_columns_mean_what_they_say():
    table = study("independent")
    assert table.index.name == "rule"
    np.testing.assert_allclose(table["brier"], 2 * table["brier_per_facies"])
    free = np.array([0, 0, 0, 0, 1, 0, 1, 1, 2])
    np.testing.assert_allclose(table["bic"], 20_000 * table["log_loss"] + free * np.log(10_000))
    assert table["log_loss"]["prior"] == pytest.approx(np.log(2))
    assert table["alpha"]["beta-linear"] == table["beta"]["beta-linear"]
    assert table["weight"].dropna().index.tolist() == [
        "linear",
        "beta-linear",
        "log-linear",
        "generalized-log-linear",
    ]


def test_standard_errors_match_the_scatter_of_the_repetitions():
    sample = _samples.independent(10_000, np.random.default_rng(1))
    p = sample.exact[np.arange(10_000), sample.observed]
    row = study("independent").loc["exact"]
    assert row["log_loss"] == pytest.approx(-np.log(p).mean())
    assert row["log_loss_se"] == pytest.approx(np.log(p).std() / 100, rel=0.25)
    assert row["brier_se"] == pytest.approx((2 * (1 - p) ** 2).std() / 100, rel=0.25)


def test_the_seed_settles_the_table_and_a_study_without_misprint_has_one_version():
    one = gp.studies.run("independent", repetitions=300, seed=2)
    again = gp.studies.run("Independent", repetitions=300, seed=2, as_published=True)
    pd.testing.assert_frame_equal(one, again)


def break_rule(monkeypatch, name, **changes):
    table = tuple(replace(rule, **changes) if rule.name == name else rule for rule in rules.RULES)
    monkeypatch.setattr(rules, "RULES", table)


@pytest.mark.parametrize(
    ("name", "as_published", "rule", "link"),
    [
        ("independent", False, "max-entropy", rules.Link.IDENTITY),
        # Every pool here differs from the paper for a known reason, which must not hide a fault.
        ("pluri-gaussian", False, "max-entropy", rules.Link.IDENTITY),
        ("pluri-gaussian", True, "nu-2", rules.Link.LOG),
    ],
)
def test_a_wrong_rule_fails(monkeypatch, name, as_published, rule, link):
    break_rule(monkeypatch, rule, link=link)
    table = gp.studies.run(name, repetitions=5_000, as_published=as_published)
    assert rule in rows_marked(table, "failed")
    assert "reference" in table["reason"][rule]
    assert table["check"]["linear"] != "failed"


def test_a_pool_that_ignores_the_fitted_weights_fails(monkeypatch):
    def forgetful(self, sources, prior):
        return gp.pool(sources, self.rule, prior=prior, beta_shape=self.beta_shape)

    monkeypatch.setattr(gp.Fit, "pool", forgetful)
    table = gp.studies.run("independent", repetitions=2_000)
    assert "does worse than max-entropy" in table["reason"]["log-linear"]
    assert "The fit reports" in table["reason"]["nu-1"]


def test_eq_50_as_printed_is_not_what_table_4_was_made_with(monkeypatch):
    def printed(count, rng, as_published):
        from scipy.special import ndtr, ndtri

        sample = _samples.independent(count, rng)
        return replace(sample, sources=[ndtr(ndtri(p) * np.sqrt(2 / 3)) for p in sample.sources])

    wrong = replace(_setups.STUDIES["independent"], draw=printed)
    monkeypatch.setitem(_setups.STUDIES, "independent", wrong)
    table = gp.studies.run("independent")
    assert table["weight"]["log-linear"] == pytest.approx(1.86, abs=0.1)
    assert "against the published 1.46" in table["reason"]["log-linear"]
    assert "not calibrated" in table["reason"]["one source"]


@pytest.mark.parametrize("name", ["truncated-gaussian", "boolean", "pluri-gaussian"])
def test_on_a_grid(name):
    table = gp.studies.run(name, on_grid=True, seed=1)
    assert (table["check"] == "ok").all(), table["reason"].tolist()
    sources = table.loc[["east", "west", "north", "above"]]
    assert sources["reliability"].max() < 0.001
    assert table["reliability"]["log-linear"] < table["reliability"]["linear"] / 3
    assert table["brier"]["log-linear"] < table["brier"]["linear"] < sources["brier"].min()


def test_a_wrong_source_fails_on_a_grid(monkeypatch):
    right = _conditional.boolean_pairs
    monkeypatch.setattr(_conditional, "boolean_pairs", lambda q, h, r, **_: right(q, h, 0.8 * r))
    table = gp.studies.run("boolean", on_grid=True)
    assert rows_marked(table, "failed") >= {"east", "west", "north", "above"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "bolean"}, "Did you mean 'boolean'"),
        ({"name": "boolean", "repetitions": 0}, "at least 100"),
        ({"name": "boolean", "repetitions": 500.5}, "whole number"),
        ({"name": "boolean", "seed": -1}, "seed"),
        ({"name": "independent", "on_grid": True}, "no model on a grid"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gp.InputError, match=message):
        gp.studies.run(**arguments)
