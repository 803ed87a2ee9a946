import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import geopool as gp
from geopool import panel
from geopool.panel import _predd

OR, AND, NOT = ["X1", "X2", "X1 or X2"], ["X1", "X2", "X1 and not X2"], ["X3", "not X3"]
TWO, THREE = ["X1", "X2", "X1 and X2"], ["X1", "X3", "X1 and X3"]
DESIGNS = {
    "or-and-not": [OR, AND, NOT],
    "and-or-not": [AND, OR, NOT],
    "2-3": [TWO, THREE],
    "3-2": [THREE, TWO],
}
FORMS = {
    "{0}": lambda a, b, c: a,
    "not {0}": lambda a, b, c: not a,
    "{0} and {1}": lambda a, b, c: a and b,
    "{0} and not {1}": lambda a, b, c: a and not b,
    "{0} or {1}": lambda a, b, c: a or b,
    "{0} or not {1} and {2}": lambda a, b, c: a or (not b and c),
    "{0} iff {1}": lambda a, b, c: a == b,
}


def table(**judges):
    rows = [(judge, *item) for judge, said in judges.items() for item in said.items()]
    return pd.DataFrame(rows, columns=["judge", "event", "probability"])


PANELS = {
    "table1": table(
        Alice={"X1": 0.75, "X2": 0.25, "X1 or X2": 0.25},
        Bob={"X1": 0.5, "X2": 0.25, "X1 or X2": 0.75},
        Chris={"X1": 1, "X2": 0.25, "X1 or X2": 1},
    ),
    "table2": table(
        Alice={"X2": 0.25, "X1 or X2": 0.25},
        Bob={"X1": 0.5, "X1 or X2": 0.75},
        Chris={"X1": 1, "X2": 0.25},
    ),
    "table4": table(
        Alice={"X2": 0.25, "X3": 0, "X1 or X2": 1},
        Bob={"X1": 0.5, "X1 or X2": 0.75, "not X3": 0.75},
        Chris={"X1": 1, "X1 and not X2": 0.75},
        David={"X2": 0.75, "X1 and not X2": 0.5},
    ),
    "extra": table(A={"X1": 0.2, "X2": 0.9, "X3": 0.9, "X1 and X2": 0.5, "X1 and X3": 0.8}),
}


def random_panel(seed, variables, rows):
    """Judgements, and the truth of each row (rows) in every world (columns)."""
    rng = np.random.default_rng(seed)
    worlds = np.array(list(itertools.product([False, True], repeat=variables)))
    events, truth = [], []
    for row in range(rows):
        form = "{0}" if row < variables else rng.choice(list(FORMS))
        used = (row + np.arange(3)) % variables if row < variables else rng.choice(variables, 3)
        events.append(form.format(*(f"X{at}" for at in used)))
        truth.append([FORMS[form](*world) for world in worlds[:, used].tolist()])
    judgements = {"judge": range(rows), "event": events, "probability": rng.random(rows).round(1)}
    return pd.DataFrame(judgements), np.array(truth, dtype=float)


def test_every_reference_solution(shared):
    expected = pd.read_csv(shared / "experts" / "papers" / "predd.csv")
    for (name, label), rows in expected.groupby(["panel", "method"]):
        method, _, design = label.replace("CAP", "exact").partition(" ")
        result = panel.coherent(PANELS[name], method, blocks=DESIGNS.get(design))
        np.testing.assert_allclose(result[rows["event"]], rows["value"], atol=1e-9)
        errors = result[PANELS[name]["event"]].to_numpy() - PANELS[name]["probability"]
        assert errors @ errors == pytest.approx(rows["sse"].iloc[0], abs=1e-9)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("exact", [3 / 4, 5 / 12, 23 / 24, 13 / 24, 7 / 8]),
        ("saa", [3 / 4, 7 / 16, 7 / 8, 9 / 16, 7 / 8]),
        ("dykstra", [3 / 4, 7 / 16, 7 / 8, 9 / 16, 7 / 8]),
        ("average", [3 / 4, 1 / 2, 7 / 8, 5 / 8, 3 / 4]),
    ],
)
def test_the_papers_running_example(method, expected):
    result = panel.coherent(PANELS["table4"], method)
    assert result[[*OR, "X1 and not X2", "not X3"]].tolist() == pytest.approx(expected)


def test_saa_depends_on_the_order_of_blocks_but_not_of_rows():
    rows = PANELS["extra"]
    assert panel.coherent(rows, "saa")["X1"] == pytest.approx(0.55)
    assert panel.coherent(rows[::-1], "saa")["X1"] == pytest.approx(0.55)
    assert panel.coherent(rows, "saa", blocks=[THREE, TWO])["X1"] == pytest.approx(0.5)
    assert panel.coherent(rows, "dykstra", blocks=[TWO, THREE])["X1"] == pytest.approx(0.5)


@given(seed=st.integers(0, 10**6), weighted=st.booleans())
def test_theorem_1_no_step_of_saa_worsens_the_brier_score_in_any_world(seed, weighted):
    rows, truth = random_panel(seed, 4, 11)
    weights = pd.Series(np.random.default_rng(seed).uniform(0.1, 3, 11) if weighted else [1] * 11)
    basic = [f"X{at}" for at in range(4)]
    design = [[*(name for name in basic if name in text), text] for text in rows["event"][4:]] * 2
    before = weights.to_numpy() @ (rows[["probability"]].to_numpy() - truth) ** 2
    for steps in range(len(design) + 1):
        result = panel.coherent(rows, "saa", weights=weights, blocks=design[:steps], sweeps=1)
        after = weights.to_numpy() @ (result[rows["event"]].to_numpy()[:, None] - truth) ** 2
        assert (after <= before + 1e-12).all()
        before = after


@pytest.mark.parametrize(("variables", "count"), [(3, 12), (5, 30), (9, 40), (11, 90)])
@pytest.mark.parametrize("seed", range(3))
def test_exact_is_coherent_and_nothing_coherent_is_nearer(seed, variables, count):
    rows, truth = random_panel(seed, variables, count)
    result = panel.coherent(rows)[rows["event"]].to_numpy()
    system = np.vstack([truth, np.ones(truth.shape[1])])
    assert optimize.linprog(0 * system[0], A_eq=system, b_eq=[*result, 1]).success
    assert ((rows["probability"].to_numpy() - result) @ (truth - result[:, None])).max() < 1e-9


def test_ties_on_which_scipys_nnls_goes_wrong():
    rows, truth = random_panel(325, 3, 22)
    said = np.array([1, 1, 2, 1, 2, 1, 0, 0, 1, 0, 0, 1, 0, 1, 0, 1, 0, 1, 2, 2, 0, 0]) / 2
    result = panel.coherent(rows.assign(probability=said))[rows["event"]].to_numpy()
    assert ((said - result) @ (truth - result[:, None])).max() < 1e-9


def test_dykstra_equals_a_general_solver_on_the_local_constraints():
    rng = np.random.default_rng(3)
    pairs = list(itertools.combinations(range(4), 2))
    events = [f"X{a}" for a in range(4)] + [f"X{a} and X{b}" for a, b in pairs]
    said = rng.random(10)

    def slack(x):
        parts = [(x[a], x[b], both) for (a, b), both in zip(pairs, x[4:], strict=True)]
        return np.ravel([(c, a - c, b - c, 1 - a - b + c) for a, b, c in parts])

    expected = optimize.minimize(
        lambda x: (x - said) @ (x - said),
        said,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-13,
    )
    result = panel.coherent(table(A=dict(zip(events, said, strict=True))), "dykstra")
    np.testing.assert_allclose(result, expected.x, atol=1e-6)


def test_exact_splits_into_groups_and_refuses_a_large_one():
    apart = {f"a{i}": 0.4 for i in range(50)} | {f"a{i} and b{i}": 0.6 for i in range(50)}
    np.testing.assert_allclose(panel.coherent(table(A=apart)), 0.5)
    chain = table(A={f"x{i} and x{i + 1}": 0.3 for i in range(20)})
    with pytest.raises(gp.InputError, match="link 21 .*at most 20.*'saa' or method='dykstra'"):
        panel.coherent(chain)
    np.testing.assert_allclose(panel.coherent(chain, "saa"), 0.3)
    np.testing.assert_allclose(panel.coherent(chain[:13]), 0.3)


def test_weights_count_like_copies_of_a_judge():
    rows = PANELS["table4"]
    twice = pd.concat([rows, rows[rows["judge"] == "Bob"].assign(judge="Twin")])
    weighted = panel.coherent(rows, weights={"Alice": 1, "bob": 2, "Chris": 1, "David": 1})
    pd.testing.assert_series_equal(weighted, panel.coherent(twice))


def test_weight_0_leaves_a_judge_out():
    rows = table(A={"a": 0.2}, B={"a": 0.9, "b": 0.5})
    with pytest.warns(gp.GeopoolWarning, match="left out: b"):
        assert panel.coherent(rows, weights={"A": 1, "B": 0}).to_dict() == {"a": pytest.approx(0.2)}


def test_an_empty_probability_is_an_abstention():
    rows = table(A={"a": 20, "b": None}, B={"a": None})
    assert panel.coherent(rows).to_dict() == {"a": pytest.approx(0.2)}


def test_incoherence_of_each_judge():
    result = panel.incoherence(PANELS["table1"])
    assert result.loc["Alice"].tolist() == pytest.approx([3, 2 * 0.25**2, 0.5 / 3, 0.25])
    assert (result.loc[["Bob", "Chris"], "sum_of_squares"] == 0).all()


def test_running_out_of_sweeps_is_said(monkeypatch):
    monkeypatch.setattr(_predd, "MAX_SWEEPS", 2)
    with pytest.warns(gp.GeopoolWarning, match="still move"):
        panel.coherent(PANELS["extra"], "dykstra")


@pytest.mark.parametrize("method", ["exact", "saa"])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("a or b and not c", "(A) OR [b AND (NOT c)]"),
        ("not (a or b)", "!a & ~b"),
        ("a but not b", "not-b and a"),
        ("a if and only if b", "a and b or not a and not b"),
        ("source  rock and top-seal", '"top-seal" ∧ “Source Rock”'),
        ('"oil and gas"', "not not 'oil and gas'"),
        ("nothing or android", "android || nothing"),
        ("a", "a and (b or not b)"),
    ],
)
def test_equivalent_spellings_are_one_event(one, other, method):
    result = panel.coherent(table(A={one: 0.2}, B={other: 0.6}), method)
    assert result.to_dict() == pytest.approx({one: 0.4, other: 0.4})


@pytest.mark.parametrize("method", ["exact", "saa", "dykstra"])
def test_certain_and_impossible_events(method):
    result = panel.coherent(table(A={"a or not a": 0.7, "b and not b": 0.2, "a": 1}), method)
    assert result.tolist() == pytest.approx([1, 0, 1])


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("seal and", "a name is missing at the end"),
        ("or seal", "a name is missing before 'or'"),
        ("(seal or trap", "closing bracket"),
        ("seal)", "never opened"),
        ("seal not trap", "'and' or 'or' is missing before 'not'"),
        ("seal nad trap", "'seal' is a variable"),
        ("trap given charge", "conditional"),
        ("trap | charge", "conditional"),
        ("trap xor charge", "'xor' is not understood"),
        ("-seal", "'-' is not understood"),
        ("__import__('os')", "is missing before"),
        ("(" * 5000 + "a" + ")" * 5000, "nested more than 32"),
        ("not " * 5000 + "a", "nested more than 32"),
        (" or ".join(f"x{i}" for i in range(17)), "17 variables"),
        ("SEAL", "a duplicate of row 0"),
        (None, "the event is missing"),
    ],
    ids=lambda text: str(text)[:20],
)
def test_a_malformed_event_gets_its_row_and_cause(event, cause):
    with pytest.raises(gp.InputError, match=f"row 1: .*{cause}"):
        panel.coherent(table(A={"seal": 0.5, event: 0.5}))


def test_a_likely_misspelling_is_pointed_out():
    with pytest.warns(gp.GeopoolWarning, match="'resevoir'.*Is it 'reservoir'"):
        panel.coherent(table(A={"reservoir": 0.5, "resevoir and seal": 0.6}))
    assert len(panel.coherent(table(A={"reservoir_a": 0.5, "reservoir_b and seal": 0.6}))) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dijkstra"}, "Did you mean 'dykstra'"),
        ({"sweeps": 3}, "sweeps belongs to the methods 'saa' and 'dykstra'"),
        ({"method": "saa", "sweeps": 0}, "from 1 up"),
        ({"method": "saa", "blocks": [["X1", "X9"]]}, "nobody judged 'X9'"),
        ({"method": "saa", "blocks": ["X1"]}, "lists of events"),
        ({"weights": {"Z": 1}}, "no weight for A"),
        ({"weights": {"A": 0}}, "every judge has weight 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gp.InputError, match=message):
        panel.coherent(PANELS["extra"], **options)
