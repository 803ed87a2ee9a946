import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import geopool as gp
from geopool import panel

CASES = ["daniela", "atcep", "arkansas", "san_diego"]
SCORES = ["calibration", "info_seed", "info_all"]
BINS = np.array([0.05, 0.45, 0.45, 0.05])
HEADER = "* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95"


@pytest.fixture
def study():
    rows = [
        ("A", "s1", 2, 5, 9, 5),
        ("A", "s2", 10, 20, 40, 30),
        ("A", "t", 1, 3, 8, None),
        ("B", "s1", 6, 7, 8, 5),
        ("B", "s2", 25, 28, 35, None),
        ("B", "t", 4, 5, 6, None),
    ]
    return pd.DataFrame(rows, columns=["expert", "item", "q5", "q50", "q95", "realization"])


def reference(shared, name, case):
    table = pd.read_csv(
        shared / "experts" / "cooke" / f"expected_{name}.csv", dtype={"cutoff": str}
    )
    return table[table["case"] == case]


def information(quantiles, low, high):
    margin = 0.1 * (high - low)
    return stats.entropy(BINS, np.diff([low - margin, *quantiles, high + margin]))


@pytest.mark.parametrize("case", CASES)
def test_published_studies(shared, case):
    table = panel.read_excalibur(shared / "experts" / "cooke" / f"{case}.dtt")
    experts = reference(shared, "experts", case).set_index("expert")
    np.testing.assert_allclose(
        panel.classical(table).experts.loc[experts.index, SCORES], experts[SCORES], 0, 1e-8
    )
    quantiles = (
        reference(shared, "dm_quantiles", case).set_index(["weights", "cutoff"]).sort_index()
    )
    compared = 0
    for _, row in reference(shared, "decision_makers", case).iterrows():
        cutoff = row["cutoff"] if row["cutoff"] == "optimised" else float(row["cutoff"])
        result = panel.classical(table, cutoff=cutoff, **row[["weights", "overshoot", "power"]])
        assert result.decision_maker.tolist() == pytest.approx(row[SCORES].tolist(), abs=1e-8)
        assert result.cutoff == pytest.approx(row["alpha_used"], abs=1e-8)
        for score in SCORES[:2]:
            assert not abs(result.decision_maker[score] - row[f"published_{score}"]) > 0.0055
        setting = (row["weights"], row["cutoff"])
        if row["power"] == 1 and setting in quantiles.index:
            expected = quantiles.loc[setting].pivot(index="item", columns="level", values="value")
            errors = (expected - result.quantiles.to_numpy()).abs().max(axis=1)
            assert (errors <= 1e-8 * expected.abs().max(axis=1)).all()
            compared += expected.size
    assert compared == len(quantiles)


def test_scores_and_pooling_follow_the_definitions(study):
    result = panel.classical(study)
    # A's tie on s1 falls in the second bin.
    counts = np.array([[0, 1, 1, 0], [1, 0, 1, 0]])
    calibration = stats.chi2.sf(4 * stats.entropy(counts, BINS, axis=1), 3)
    seeds = np.array(
        [
            information([2, 5, 9], 2, 9) + information([10, 20, 40], 10, 40),
            information([6, 7, 8], 2, 9) + information([25, 28, 35], 10, 40),
        ]
    )
    weights = calibration * seeds / (calibration @ seeds)
    np.testing.assert_allclose(result.experts["calibration"], calibration)
    np.testing.assert_allclose(result.experts["info_seed"], seeds / 2)
    np.testing.assert_allclose(result.experts["weight"], weights)

    def excess(x, level):
        lines = ([0.3, 1, 3, 8, 8.7], [0.3, 4, 5, 6, 8.7])
        return weights @ [np.interp(x, line, [0, 0.05, 0.5, 0.95, 1]) for line in lines] - level

    expected = [optimize.brentq(excess, 0, 9, (level,)) for level in (0.05, 0.5, 0.95)]
    np.testing.assert_allclose(result.quantiles.loc["t"], expected)

    by_item = calibration * [information([1, 3, 8], 1, 8), information([4, 5, 6], 1, 8)]
    found = panel.classical(study, weights="item").weights.loc["t"]
    np.testing.assert_allclose(found, by_item / by_item.sum())


def test_the_optimized_cutoff_is_the_best_of_the_experts_calibrations(study):
    def merit(cutoff):
        return panel.classical(study, cutoff=cutoff).decision_maker[SCORES[:2]].prod()

    best = max(panel.classical(study).experts["calibration"], key=merit)
    assert panel.classical(study, cutoff="optimized").cutoff == best


def test_the_log_scale_is_the_uniform_scale_of_the_logarithms(study):
    logs = study.assign(**np.log(study.iloc[:, 2:]))
    result, expected = panel.classical(study.assign(scale="LOG")), panel.classical(logs)
    pd.testing.assert_frame_equal(result.quantiles, np.exp(expected.quantiles))
    pd.testing.assert_frame_equal(result.experts, expected.experts)


def test_experts_who_agree_keep_their_quantiles_and_their_ties(study):
    alone = study[:3].assign(scale="log")
    three = pd.concat([alone.assign(expert=name) for name in "XYZ"])
    for table in (alone, three):
        result = panel.classical(table, weights="equal")
        assert (result.quantiles.to_numpy() == alone[["q5", "q50", "q95"]].to_numpy()).all()
        assert result.decision_maker["calibration"] == result.experts["calibration"].iloc[0]


def test_layouts_and_row_order_change_nothing(study):
    expected = panel.classical(study).quantiles
    wide = study.drop(columns="realization")
    long = wide.rename(columns={"q5": 5, "q50": 50, "q95": 95}).melt(
        ["expert", "item"], var_name="level"
    )
    layouts = [
        long[::-1],
        wide.rename(columns={"q5": "5 %", "q50": "50%", "q95": "P95"}).iloc[::-1, ::-1],
        wide.rename(columns={"q5": 0.05, "q50": 0.5, "q95": 0.95}),
    ]
    for table in layouts:
        result = panel.classical(table, {"S1": 5, "s2": 30})
        pd.testing.assert_frame_equal(result.quantiles.loc[expected.index], expected)


def test_abstentions(study):
    study.loc[6] = ("C", "t", 0, 1, 100, None)
    study.loc[7] = ("B", "u", 1, 2, 3, None)
    with pytest.warns(gp.GeopoolWarning) as caught:
        result = panel.classical(study, cutoff=0.5)
    assert [str(warning.message) for warning in caught] == [
        "Experts who answered no seed item are left out: C.",
        "No expert with weight answered u.",
    ]
    assert result.quantiles.loc["t"].tolist() == [1, 3, 8]
    assert result.quantiles.loc["u"].isna().all()


def test_everyone_is_tested_on_the_fewest_seeds_that_anyone_answered(study):
    study.loc[4, "q50"] = None
    with pytest.warns(gp.GeopoolWarning, match="lack a quantile.*B on s2"):
        experts = panel.classical(study).experts
    assert experts["seeds"].tolist() == [2, 1]
    assert experts["calibration"]["A"] == pytest.approx(stats.chi2.sf(2 * np.log(0.5 / 0.45), 3))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"q50": 6}, {}, r"row 3: the quantiles of expert B for item s1 \(6, 6, 8\) must increase"),
        ({"q5": 9, "q95": 1}, {}, "P10 is the low case"),
        ({"q5": 0, "scale": "log"}, {}, "row 3: .*must be above 0"),
        ({"scale": "cubic"}, {}, "row 3: the scale is 'cubic'"),
        ({"realization": 6}, {}, "row 3: the realization of item s1 differs"),
        ({"expert": "a"}, {}, "row 3: a duplicate of row 0"),
        ({"q100": 9}, {}, "strictly between 0 and 100%"),
        ({}, {"realizations": {"s1": 4}}, "different realizations for s1"),
        ({}, {"cutoff": 0.99}, "No expert has weight"),
        ({}, {"cutoff": "best"}, "from 0 to 1, or 'optimized'"),
        ({}, {"cutoff": 0.1, "weights": "equal"}, "take no cutoff"),
        ({}, {"overshoot": 0}, "above 0"),
    ],
)
def test_bad_input(study, change, options, message):
    for column, value in change.items():
        study.loc[3, column] = value
    with pytest.raises(gp.InputError, match=message):
        panel.classical(study, **options)


def test_numbered_quartiles_are_not_taken_for_percentages(study):
    with pytest.raises(gp.InputError, match="q1, q2, q3 seem to count"):
        panel.classical(study.rename(columns={"q5": "Q1", "q50": "Q2", "q95": "Q3"}))


def test_seeds_are_needed(study):
    with pytest.raises(gp.InputError, match="no expert answered a seed"):
        panel.classical(study.drop(columns="realization"))


def excalibur(folder, items, realizations, encoding="latin-1"):
    lines = [f"{1:5} {'Dr Ü':>8}{n:5} {name:>14} {rest}" for n, (name, rest) in enumerate(items, 1)]
    (folder / "a.DTT").write_bytes("\r\n".join([HEADER, *lines, ""]).encode(encoding))
    lines = [f"{n:5} {name:>14} {value} UNI" for n, name, value in realizations]
    (folder / "a.RLS").write_bytes("\r\n\r\n".join(lines).encode(encoding))
    return folder / "a.DTT"


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16"])
def test_excalibur_matches_by_id_and_knows_missing_values(tmp_path, encoding):
    items = [
        ("net pay", "uni  1.10000E-0003 2 3  In 2009, how thick?"),
        ("débit", "LOG -9.99500E+0002 -999.6 -1000"),
        ("c", "UNI -99.99 0 1"),
    ]
    truth = [(1, "c", "-9.99900E+0001"), (2, "débit", -999.5), (3, "net pay", 7)]
    table = panel.read_excalibur(excalibur(tmp_path, items, truth, encoding))
    assert table.iloc[1, :3].tolist() == ["Dr Ü", "débit", "log"]
    expected = [[0.0011, 2, 3, 7], [np.nan] * 4, [-99.99, 0, 1, -99.99]]
    np.testing.assert_array_equal(table[["q5", "q50", "q95", "realization"]], expected)


def test_excalibur_keeps_items_with_one_id_apart(tmp_path):
    items = [("depth", "UNI 1 2 3"), ("depth", "UNI 4 5 6")]
    table = panel.read_excalibur(excalibur(tmp_path, items, [(2, "depth", 5)]))
    assert table.dropna()["item"].tolist() == ["depth (2)"]
    with pytest.raises(gp.InputError, match="line 1: 2 items have the id 'depth'"):
        panel.read_excalibur(excalibur(tmp_path, items, [(9, "depth", 5)]))
    with pytest.warns(gp.GeopoolWarning, match="no assessed item has the id 'width'"):
        panel.read_excalibur(excalibur(tmp_path, items, [(1, "width", 5)]))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("UNI 1 2", "expected 3 numbers"),
        ("UNI 1,5 2 3", "expected 3"),
        (" UNI 1 2 3", "columns 36"),
    ],
)
def test_a_bad_excalibur_line_is_named(tmp_path, rest, message):
    with pytest.raises(gp.InputError, match=f"a.DTT, line 2: {message}"):
        panel.read_excalibur(excalibur(tmp_path, [("a", rest)], [(1, "a", 2)]))
