import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import geopool as gp
from geopool import panel


def test_brier_and_auc_equal_scikit_learn_with_ties():
    rng = np.random.default_rng(1)
    p = pd.Series(rng.integers(0, 11, 200) / 10)
    y = pd.Series(rng.random(200) < p)
    scores = panel.score(p, y[::-1])
    assert scores["brier"] == pytest.approx(metrics.brier_score_loss(y, p))
    assert scores["auc"] == pytest.approx(metrics.roc_auc_score(y, p))
    assert scores["slope"] == pytest.approx(np.polyfit(y.astype(float), p, 1)[0])


def test_calibration_and_informativeness_use_the_nearest_tenth():
    p = {"a": 0.78, "b": 0.84, "c": 0.5, "d": 0.02, "unknown": 0.3}
    scores = panel.score(p, {"a": "yes", "b": "No", "c": 1.0, "d": False, "unknown": None})
    divergence = 0.8 * np.log(1.6) + 0.2 * np.log(0.4)
    assert scores["calibration"] == pytest.approx((2 * 0.3**2 + 0.5**2) / 4)
    assert scores["informativeness"] == pytest.approx((2 * divergence + np.log(2)) / 4)
    assert scores[["accuracy", "n"]].tolist() == [0.5, 4]


def test_scores_are_the_same_for_the_opposite_claims():
    p, y = pd.Series([0.05, 0.15, 0.45, 0.65, 0.7]), pd.Series([0, 1, 0, 1, 0])
    pd.testing.assert_series_equal(panel.score(p, y), panel.score(1 - p, 1 - y))


def test_one_kind_of_outcome_has_no_auc_or_slope():
    assert panel.score({1: 0.2, 2: 0.9}, {1: 1, 2: 1})[["auc", "slope"]].isna().all()


def test_outcomes_of_events_follow_from_their_variables():
    events = pd.Index(["a and not b", "b", "a or c", "a and c"], name="event")
    scores = panel.score(pd.Series([0.6, 0.1, 0.8, 0.5], events), {"A": 1, "b": 0})
    assert scores[["slope", "n"]].tolist() == pytest.approx([0.6, 3])


@pytest.mark.parametrize(
    ("outcomes", "message"), [({"a": 2}, "the outcome is 2"), ({"z": 1}, "no outcome for any of a")]
)
def test_bad_outcomes(outcomes, message):
    with pytest.raises(gp.InputError, match=message):
        panel.score({"a": 0.5}, outcomes)
