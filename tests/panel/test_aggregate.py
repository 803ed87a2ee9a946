import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import geopool as gp
from geopool import panel

EXTRA = ("GeoMean", "ProbitArMean", "OutWAgg", "ReasonWAgg2_documented")
COLUMNS = ["claim", "judge", "round", "lower", "best", "upper", "comprehension"]


def logistic(x):
    return 1 / (1 + np.exp(-x))


def logit(p):
    return np.log(p / (1 - p))


def load(folder):
    files = {"comments": "justification_counts", "reasons": "reasons", "quiz": "quiz"}
    tables = {name: pd.read_csv(folder / f"{file}.csv") for name, file in files.items()}
    return pd.read_csv(folder / "ratings.csv"), tables | {"priors": folder / "priors.csv"}


@pytest.fixture
def ratings():
    rows = [
        ("a", "Ann", 1, 20, 40, 60, 1),
        ("a", "Ann", 2, 30, 60, 70, 2),
        ("a", "Bob", 2, 10, 22, 30, 6),
        ("b", "Ann", 2, 40, 50, 60, 3),
        ("b", "Bob", 2, 10, 80, 90, 3),
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


@pytest.fixture
def tables():
    return {
        "comments": pd.DataFrame(
            {"claim": "a", "judge": ["Ann", "Ann", "Bob"], "words": [3, 4, 1]}
        ),
        "reasons": pd.DataFrame(
            [("a", "Ann", 2, 1), ("a", "Bob", 0, 1), ("b", "Ann", 0, 1), ("b", "Bob", 0, 0)],
            columns=["claim", "judge", "analogs", "seismic"],
        ),
        "quiz": {"Ann": 1, "Bob": 4},
        "priors": {"a": -1.0, "b": 0.5},
    }


@pytest.mark.filterwarnings("ignore:.*round 1 looks like fractions")
@pytest.mark.parametrize("name", ["replicats", "edge_panel"])
@pytest.mark.parametrize("method", panel.METHODS + EXTRA)
def test_methods_equal_aggrecat(shared, name, method):
    ratings, tables = load(shared / "experts" / name)
    expected = pd.read_csv(shared / "experts" / name / "expected.csv", index_col="claim")
    expected = expected["BetaArMean_7" if method == "BetaArMean" else method].dropna()
    ratings = ratings[ratings["claim"].isin(expected.index)].sample(frac=1, random_state=0)
    result = panel.aggregate(ratings, method, **tables)
    pd.testing.assert_series_equal(result, expected.sort_index().rename(method), atol=1e-9, rtol=0)


def test_scores_equal_the_reference(shared):
    folder = shared / "experts" / "replicats"
    ratings, tables = load(folder)
    table = panel.compare(ratings, folder / "outcomes.csv", beta_shape=6, percent=True, **tables)
    expected = pd.read_csv(folder / "expected_scores.csv", index_col="method")
    assert len(table) == 21
    assert table.index[0] == "BetaArMean"
    np.testing.assert_allclose(table[expected.columns], expected.loc[table.index], atol=1e-9)


# The weights of Ann (best 0.6) and Bob (0.22) on claim a, worked out from the definitions.
@pytest.mark.parametrize(
    ("method", "ann", "bob"),
    [
        ("ArMean", 1, 1),
        ("IntWAgg", 1 / 0.4, 1 / 0.2),
        ("IndIntWAgg", 1, 4),
        ("VarIndIntWAgg", 0.02, 0.18),
        ("AsymWAgg", 0.5, 0.2),
        ("IndIntAsymWAgg", 0.5, 0.8),
        ("KitchSinkWAgg", 0.5 * 0.02, 0.8 * 0.18),
        ("DistLimitWAgg", 0.6, 0.78),
        ("ShiftWAgg", 0.3, 0),
        ("GranWAgg", 0, 0.5),
        ("EngWAgg", 7, 1),
        ("ReasonWAgg", 2, 1),
        ("ReasonWAgg2", 1, 0.5),
        ("ReasonWAgg2_documented", 0.5, 0.5),
        ("QuizWAgg", 1, 4),
        ("CompWAgg", 2, 6),
    ],
)
def test_weights(ratings, tables, method, ann, bob):
    expected = (0.6 * ann + 0.22 * bob) / (ann + bob)
    assert panel.aggregate(ratings, method, **tables)["a"] == pytest.approx(expected)


def test_transformed_means(ratings):
    best = np.array([0.6, 0.22])
    expected = {
        "Median": 0.41,
        "LOArMean": logistic(logit(best).mean()),
        "BetaArMean": stats.beta(7, 7).cdf(0.41),
        "GeoMean": stats.gmean(best),
        "ProbitArMean": stats.norm.cdf(stats.norm.ppf(best).mean()),
    }
    assert panel.aggregate(ratings, list(expected)).loc["a"].to_dict() == pytest.approx(expected)


def test_the_papers_figure_2():
    rows = {"lower": [60, 38, 50], "best": [70, 58, 85], "upper": [99, 60, 90]}
    ratings = pd.DataFrame({"claim": 1, "judge": [1, 2, 3], **rows})
    assert panel.aggregate(ratings, "distrarmean")[1] == pytest.approx(0.654380664653, abs=1e-11)


def test_bayesian_closed_form_equals_integration(ratings, tables):
    mu = np.linspace(-6, 6, 20001)
    density = stats.norm.pdf(mu, -1, 3**-0.5)
    for best, width, own in ((0.6, 0.4, [0.6, 0.5]), (0.22, 0.2, [0.22, 0.8])):
        sigma = (width + 0.01) * np.hypot(np.std([0.6, 0.22], ddof=1), np.std(own, ddof=1))
        density *= stats.norm.pdf(logit(0.99 * best), mu, sigma)
    result = panel.aggregate(ratings, "BayPRIORsAgg", **tables)
    assert result["a"] == pytest.approx(logistic(mu @ density / density.sum()))


def test_fallbacks_when_nobody_has_weight(ratings, tables):
    log_odds_mean = logistic(logit(0.8) / 2)
    reasons = tables["reasons"].iloc[:2]
    assert panel.aggregate(ratings, "EngWAgg", **tables)["b"] == pytest.approx(0.65)
    assert panel.aggregate(ratings, "ShiftWAgg")["b"] == pytest.approx(0.65)
    assert panel.aggregate(ratings, "ReasonWAgg", reasons=reasons)["b"] == pytest.approx(2 / 3)
    assert panel.aggregate(ratings, "QuizWAgg", quiz={"Ann": 0})["b"] == pytest.approx(0.65)
    assert panel.aggregate(ratings, "QuizWAgg", quiz={})["b"] == pytest.approx(log_odds_mean)
    with pytest.warns(gp.GeopoolWarning, match="No row of quiz matches"):
        panel.aggregate(ratings, "QuizWAgg", quiz={"Eve": 3})


def test_empty_side_tables_are_no_error(ratings, tables):
    empty = {name: tables[name].iloc[:0] for name in ("comments", "reasons")}
    result = panel.aggregate(ratings, ["EngWAgg", "ReasonWAgg2"], **empty)
    assert result.loc["b"].tolist() == pytest.approx([0.65, 2 / 3])


estimates = st.lists(st.sampled_from([0, 1, 5, 33, 50, 95, 100]), min_size=3, max_size=3).map(
    sorted
)


@given(st.dictionaries(st.tuples(st.integers(1, 3), st.integers(1, 4)), estimates, min_size=1))
def test_any_panel_stays_within_its_estimates_whatever_the_order_and_unit(rows):
    ratings = pd.DataFrame([(*pair, 2, *row, 1) for pair, row in rows.items()], columns=COLUMNS)
    methods = [name for name in panel.METHODS[:14] if name != "BetaArMean"] + ["OutWAgg"]
    result = panel.aggregate(ratings, methods, percent=True)
    best = ratings.groupby("claim")["best"]
    assert result.ge(best.min() / 100 - 1e-12, axis=0).all(axis=None)
    assert result.le(best.max() / 100 + 1e-12, axis=0).all(axis=None)
    fractions = ratings.assign(**ratings[["lower", "best", "upper"]] / 100)[::-1]
    np.testing.assert_allclose(panel.aggregate(fractions, methods), result, atol=1e-12)


def test_zero_width_intervals_take_all_the_weight(ratings):
    ratings.loc[2, ["lower", "upper"]] = 22
    assert panel.aggregate(ratings, "IntWAgg")["a"] == pytest.approx(0.22, abs=1e-12)


def test_float32_is_not_mistaken_for_precision():
    best = np.array([0.35, 0.62], dtype=np.float32)
    assert panel.aggregate(pd.DataFrame({"claim": 1, "judge": [1, 2], "best": best}), "GranWAgg")[
        1
    ] == pytest.approx(0.62)


def test_names_match_however_they_are_spelled(ratings):
    ratings = ratings.replace({"a": 1, "b": 2}).rename(columns={"judge": " Expert", "best": "BEST"})
    comments = pd.DataFrame({"claim": ["1.0", " 1"], "judge": ["ANN ", "bob"]})
    result = panel.aggregate(
        ratings.set_index("claim"), "engwagg", comments=comments.assign(comment=["a b  c", "d"])
    )
    assert result[1] == pytest.approx((3 * 0.6 + 0.22) / 4)


def test_accents_and_wide_letters_match_and_a_stray_period_is_pointed_out():
    claims = ["re\u0301servoir", "réservoir", "seal", "ｓｅａｌ"]
    ratings = pd.DataFrame({"claim": claims, "judge": ["A", "B", "A", "B."], "best": [2, 4, 6, 8]})
    with pytest.warns(gp.GeopoolWarning, match=r"'b\.' in column 'judge' also occurs"):
        result = panel.aggregate(ratings)
    assert result.to_dict() == pytest.approx({"réservoir": 0.03, "seal": 0.07})


def test_a_claim_without_a_final_round_is_left_out_aloud(ratings):
    ratings.loc[9] = ("c", "Ann", 1, 10, 20, 30, 1)
    with pytest.warns(gp.GeopoolWarning, match="left out: c"):
        assert list(panel.aggregate(ratings).index) == ["a", "b"]


def test_fractions_in_round_1_matter_only_to_the_shift(ratings):
    estimates = ["lower", "best", "upper"]
    both = pd.concat([ratings[1:].assign(round=1), ratings[1:]], ignore_index=True)
    both = both.astype(dict.fromkeys(estimates, float))
    both.loc[0, estimates] /= 100
    assert panel.aggregate(both)["a"] == pytest.approx(0.41)
    with pytest.warns(gp.GeopoolWarning, match="row 0: round 1 looks like fractions"):
        assert panel.aggregate(both, "ShiftWAgg")["a"] == pytest.approx(0.6)
    both.loc[1, estimates] /= 100
    with pytest.raises(gp.InputError, match="mixes fractions"):
        panel.aggregate(both)


def test_small_percentages(ratings):
    ratings = ratings.astype({"lower": float, "best": object})
    ratings.loc[2, "lower"] = 0.5
    ratings.loc[1, "best"] = "60 %"
    assert panel.aggregate(ratings)["a"] == pytest.approx(0.41)
    ratings.loc[2, "best"] = 0.8
    ratings.loc[2, "upper"] = 1
    with pytest.raises(
        gp.InputError, match=r"mixes fractions \(row 2: lower is 0.5\).*percent=True"
    ):
        panel.aggregate(ratings)
    assert panel.aggregate(ratings, percent=True)["a"] == pytest.approx(0.304)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("lower", 55, r"row 3: the lower bound \(55\) is above the best estimate \(50\)"),
        ("upper", 45, r"row 3: the upper bound \(45\) is below"),
        ("upper", 101, "row 3: upper is 101, which is not between 0 and 100"),
        ("lower", -1, "row 3: lower is -1"),
        ("lower", 0.4, "mixes fractions"),
        ("best", None, "row 3: best is missing"),
        ("lower", None, "row 3: lower is missing"),
        ("best", "high", "row 3: 'high' in column 'best' is not a number"),
        ("claim", "A", r"row 3: a duplicate of row 1 \(claim a, judge Ann, round 2\)"),
        ("judge", " ", "row 3: the judge is missing"),
        ("round", 3, "row 3: round is 3"),
    ],
)
def test_bad_rows(ratings, column, value, message):
    ratings = ratings.astype(object)
    ratings.loc[3, column] = value
    with pytest.raises(gp.InputError, match=message):
        panel.aggregate(ratings, "IntWAgg")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("IntWAgg", {}, "no column 'lower' or 'upper': IntWAgg needs"),
        ("CompWAgg", {}, "no column 'comprehension'"),
        ("QuizWAgg", {}, r"judge and quiz_score. Pass it as quiz=\."),
        ("QuizWAgg", {"quiz": {"A": -1}}, "cannot be negative"),
        ("Mediun", {}, "Did you mean 'Median'"),
        ("BetaArMean", {"beta_shape": 0}, "above 0"),
        ("ArMean", {"percent": False}, "not between 0 and 1"),
    ],
)
def test_a_method_says_what_it_needs(method, options, message):
    with pytest.raises(gp.InputError, match=message):
        panel.aggregate(pd.DataFrame({"claim": [1], "judge": "A", "best": 40}), method, **options)


def test_bayesian_methods_refuse_a_zero_and_a_missing_prior(ratings):
    with pytest.raises(gp.InputError, match="no prior_logit for claim b"):
        panel.aggregate(ratings, "BayPRIORsAgg", priors={"a": 0})
    ratings.loc[3, ["lower", "best"]] = 0
    with pytest.raises(gp.InputError, match="row 3: the best estimate is 0"):
        panel.aggregate(ratings, "BayTriVar")
    with pytest.warns(gp.GeopoolWarning, match="row 3.*Bayesian methods are left out"):
        assert "BayTriVar" not in panel.aggregate(ratings, "all")


def test_all_is_what_the_tables_allow(ratings, tables):
    assert tuple(panel.aggregate(ratings, "all", **tables)) == panel.METHODS
    few = panel.aggregate(ratings.loc[1:, ["claim", "judge", "best"]], "all")
    assert list(few) == ["ArMean", "Median", "LOArMean", "BetaArMean", "DistLimitWAgg", "GranWAgg"]


def test_the_fitted_shape_is_the_one_that_made_the_outcomes():
    rng = np.random.default_rng(0)
    best = rng.uniform(0.1, 0.9, 5000)
    ratings = pd.DataFrame({"claim": range(len(best)), "judge": "A", "best": best})
    outcomes = pd.Series(rng.random(len(best)) < stats.beta(3, 3).cdf(best))
    assert panel.fit_beta_shape(ratings, outcomes) == pytest.approx(3, abs=0.3)
    with pytest.warns(gp.GeopoolWarning, match="limit of 50"):
        assert panel.fit_beta_shape(ratings[:20], pd.Series(best > 0.5)) == 50
