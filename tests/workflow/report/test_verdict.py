import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geopool._fitting.compare import UNFITTED, Comparison
from geopool._workflow.report.charts import calibration
from geopool._workflow.report.verdict import Gain, by_well, judge


def outcome(cells=1, **rows):
    """From each row's probability, in each well, of the facies that was observed."""
    kinds = {"pool": "rule", "prior": "prior", UNFITTED: "unfitted"}
    rows[UNFITTED] = rows.pop("tau", 0.55)
    p = np.repeat(np.broadcast_arrays(*rows.values()), cells, axis=1)
    columns = {"kind": [kinds.get(n, "source") for n in rows], "brier": 2 * ((1 - p) ** 2).mean(1)}
    predictions = {name: np.array([own, 1 - own]) for name, own in zip(rows, p, strict=True)}
    observed, wells = np.zeros(p.shape[1], int), np.arange(p.shape[1]) // cells
    return Comparison(
        pd.DataFrame(columns, index=list(rows)), predictions, np.eye(2)[:, observed], wells
    )


def test_the_interval_is_that_of_a_paired_t_test():
    ours = np.random.default_rng(0).uniform(0.1, 0.7, 12)
    theirs = np.full(12, 0.5)
    gain = Gain.of(ours, theirs, np.arange(12))
    right = stats.ttest_rel(theirs, ours).confidence_interval()
    assert (gain.low, gain.high) == pytest.approx((right.low / 0.5, right.high / 0.5))
    assert gain.wins == (ours < 0.5).sum()


def test_the_interval_covers_the_true_gain_in_wells_of_unequal_length():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(500):
        wells = np.repeat(np.arange(25), rng.integers(5, 40, 25))
        theirs = rng.uniform(0.2, 0.8, 25)[wells]
        ours = theirs - rng.normal(0.05, 0.1, 25)[wells]
        gain = Gain.of(ours, theirs, wells)
        covered += gain.low < 0.05 / 0.5 < gain.high
    assert 0.91 < covered / 500 < 0.98


STEADY, ERRATIC = np.tile([0.79, 0.81], 4), np.tile([0.62, 0.95], 4)


@pytest.mark.parametrize(
    ("pool", "standing", "words"),
    [
        (
            STEADY,
            "better",
            "clearly better than its best single source, “a”: its Brier score is 55.4% lower",
        ),
        (ERRATIC, "ahead", "could be chance"),
        (STEADY[:4], "ahead", "could be chance"),
        (STEADY - 0.1, "level", "no better than its best single source"),
        (np.full(8, 0.7001), "level", "no better than its best single source"),
        (STEADY - 0.2, "worse", "clearly worse than its best single source"),
        (STEADY - 0.3, "worse", "no better than the prior"),
        (STEADY - 0.4, "worse", "clearly worse than the prior"),
    ],
)
@pytest.mark.parametrize("cells", [1, 200])
def test_the_headline_says_what_the_wells_show(pool, standing, words, cells):
    verdict = judge(outcome(cells, pool=pool, b=0.6, a=0.7, prior=0.5), "pool", "wells")
    assert verdict.standing == standing
    assert words in verdict.headline


def test_beating_useless_sources_is_no_success():
    verdict = judge(outcome(pool=STEADY - 0.3, a=0.2, b=0.3, prior=0.5), "pool", "wells")
    assert "no better than the prior" in verdict.headline


def test_a_better_tau_and_too_few_wells_are_pointed_out():
    verdict = judge(outcome(pool=STEADY, a=0.7, b=0.6, tau=0.9, prior=0.5), "pool", "wells")
    assert verdict.remarks == ["Unfitted Tau does clearly better than these weights."]
    verdict = judge(outcome(pool=STEADY[:3], a=0.7, b=0.6, prior=0.5), "pool", "wells")
    assert verdict.remarks == ["With 3 wells, no difference can be told from chance."]


@pytest.mark.parametrize(("source", "standing"), [(0.8, "better"), (0.95, "worse")])
def test_one_source_is_not_called_a_pool(source, standing):
    verdict = judge(outcome(pool=STEADY, a=source, prior=0.5), "pool", "wells")
    assert verdict.headline.startswith("There is one source only")
    assert (verdict.standing, len(verdict.rivals)) == (standing, 2)


def test_the_worst_well_comes_first():
    found = outcome(3, pool=[0.9, 0.2, 0.6], a=0.7, prior=0.5)
    rows = by_well(found, "pool", dict(enumerate("ABC")))["rows"]
    assert [name for name, *_ in rows] == ["B", "C", "A"]
    np.testing.assert_allclose([rows[0][1], *rows[0][2]], [3, 1.28, 0.18, 0.5])
    assert by_well(found, "pool", {}) is None


@pytest.mark.parametrize(("power", "outside"), [(1, range(3)), (4, range(6, 11))])
def test_the_band_holds_a_calibrated_curve_though_cells_repeat(power, outside):
    rng = np.random.default_rng(0)
    p = rng.random(1500)
    observed = np.repeat(rng.random(1500) > p, 20).astype(int)
    found = outcome(20, pool=p**power / (p**power + (1 - p) ** power), a=0.5, prior=0.5)
    found = Comparison(found.table, found.predictions, np.eye(2)[:, observed], found.wells)
    assert calibration(found, "pool", "a")["panels"][0]["outside"] in outside


def test_a_pool_behind_the_prior_is_called_worse_and_the_wells_are_named():
    found = outcome(pool=[0.45, 0.7, 0.2], a=0.4, b=0.3, prior=0.5)
    verdict = judge(found, "pool", "wells", dict(enumerate("ABC")))
    # The mean of 0.55², 0.3² and 0.8², over 0.5².
    assert "is worse than the prior alone" in verdict.headline
    assert "37.7% higher, which could be chance" in verdict.headline
    assert verdict.remarks[0] == "It is worse than the prior at C, A, the worst first."
