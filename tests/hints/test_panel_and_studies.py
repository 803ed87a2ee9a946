"""The hints of expert panels and of the published studies."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

import geopool as gp
from geopool import panel
from geopool._cli.main import main
from geopool.panel import _predd
from geopool.studies import _harness

follows = pytest.mark.follows

RATINGS = pd.DataFrame({"claim": "c", "judge": ["a", "b"], "best": [0.4, 0.6]})
MIXED = RATINGS.assign(best=[0.5, 60])
ROUNDS = pd.DataFrame(
    [
        ["c", "a", 1, 0.2, 0.5, 0.8],
        *(["c", *each, 20, 50, 80] for each in [("a", 2), ("b", 1), ("b", 2), ("d", 1), ("d", 2)]),
    ],
    columns=["claim", "judge", "round", "lower", "best", "upper"],
)
CHANCES = pd.DataFrame({"judge": "a", "event": ["p", "not p"], "probability": [0.8, 0.6]})
#: One expert, so the pool has that expert's quantiles.
UNSEEDED = pd.DataFrame({"expert": "a", "item": ["s", "t"], "q5": 1, "q50": 2, "q95": 4})
SEEDED = UNSEEDED.assign(realization=[3, None])


@pytest.fixture(params=["python", "command"])
def ask(request, tmp_path):
    """Call a function of `panel`, or its command. Returns its result, or else its messages."""

    def python(name, table, **options):
        try:
            result = getattr(panel, name)(table, **options)
        except (gp.InputError, gp.GeopoolWarning) as message:
            return str(message)
        return getattr(result, "quantiles", result).to_numpy().ravel().tolist()

    def command(name, table, **options):
        def saved(stem, frame):
            frame.to_csv(tmp_path / f"{stem}.csv", index=False)
            return tmp_path / f"{stem}.csv"

        words = ["panel", name, saved("table", table), "-o", tmp_path / "out.csv", "--overwrite"]
        for key, value in options.items():
            words.append(f"--{key.replace('_', '-')}")
            if value is not True:
                words.append(saved(key, value) if isinstance(value, pd.DataFrame) else value)
        said = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False).stderr
        if "Error" in said or "Warning" in said:
            return said.replace("--", "").replace("-", "_") if "--" in said else ""
        return pd.read_csv(tmp_path / "out.csv", index_col=0).to_numpy().ravel().tolist()

    return {"python": python, "command": command}[request.param]


QUANTILES = [1, 2, 4] * 2
TRUTH = pd.DataFrame({"item": ["s"], "realization": [3]})


@pytest.mark.filterwarnings("error::geopool.GeopoolWarning")
@pytest.mark.parametrize(
    ("name", "table", "wrong", "named", "right", "expected"),
    [
        pytest.param(
            *("aggregate", RATINGS, {"method": "BetaArMean", "beta_shape": 0}, "beta_shape"),
            *({"method": "BetaArMean", "beta_shape": 2}, [0.5]),
        ),
        pytest.param(
            *("aggregate", MIXED, {}, "percent", {"percent": True}, [0.3025]),
            marks=follows("if all of it is in percent"),
        ),
        pytest.param(
            *("aggregate", ROUNDS, {"method": "ShiftWAgg"}, "percent"),
            *({"method": "ShiftWAgg", "percent": True}, [0.5]),
            marks=follows("{percent} to accept that"),
        ),
        pytest.param(
            *("coherent", CHANCES, {"method": "saa", "sweeps": 0}, "sweeps"),
            *({"method": "saa", "sweeps": 5}, [0.6, 0.4]),
        ),
        pytest.param(
            *("classical", UNSEEDED, {}, "realizations", {"realizations": TRUTH}, QUANTILES),
            marks=follows("in a column 'realization'"),
        ),
        pytest.param(
            *("classical", SEEDED, {"weights": "equal", "cutoff": 0.01}, "cutoff"),
            *({"weights": "item", "cutoff": 0.01}, QUANTILES),
            marks=follows("Equal weights take no"),
        ),
        pytest.param(
            *("classical", SEEDED, {"cutoff": 5}, "cutoff", {"cutoff": "optimized"}, QUANTILES),
        ),
        *(
            pytest.param(
                *("classical", SEEDED, {"cutoff": 1}, "cutoff", right, QUANTILES),
                marks=follows("Pass a lower {cutoff}"),
            )
            for right in ({"cutoff": 0.01}, {"weights": "equal"})
        ),
    ],
)
def test_a_panel_is_pooled_once_the_hint_is_followed(
    ask, name, table, wrong, named, right, expected
):
    said = ask(name, table, **wrong)
    assert isinstance(said, str)
    assert named in said
    assert ask(name, table, **right) == pytest.approx(expected)


@follows("To go on, pass a larger number")
@pytest.mark.filterwarnings("error::geopool.GeopoolWarning")
def test_more_sweeps_reach_coherence(advice, monkeypatch):
    monkeypatch.setattr(_predd, "MAX_SWEEPS", 1)
    assert "sweeps" in advice(panel.coherent, CHANCES, "dykstra")
    assert panel.coherent(CHANCES, "dykstra", sweeps=50).tolist() == pytest.approx([0.6, 0.4])


@follows("Leave out {on_grid}")
def test_a_study_without_a_grid_runs_without_the_option(advice, cli):
    assert advice(gp.studies.run, "hora-2", on_grid=True) == {"on_grid": True}
    assert "Leave out --on-grid" in cli("study", "hora-2", "--on-grid", status=1).stderr
    done = cli("study", "hora-2", "--repetitions", 100, "--json")
    assert list(json.loads(done.stdout)) == ["hora-2"]


@follows("is not used on a grid")
@pytest.mark.filterwarnings("error::geopool.GeopoolWarning")
def test_a_study_on_a_grid_is_quiet_without_repetitions(advice, monkeypatch):
    table = pd.DataFrame({"check": ["ok"]})
    monkeypatch.setattr(_harness, "check_on_grid", lambda *_: table)  # the real one takes long
    assert "repetitions" in advice(gp.studies.run, "boolean", repetitions=100, on_grid=True)
    assert gp.studies.run("boolean", on_grid=True) is table
