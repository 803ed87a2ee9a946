import json

import openpyxl
import pandas as pd
import pytest
from scipy import stats

RATINGS = "claim,judge,lower,best,upper\nseal,Ann,50,60,70\nseal,Bob,10,30,70\ntrap,Ann,5,20,40\n"
CHANCES = "judge,event,probability\nAnn,seal,0.4\nAnn,seal and trap,0.6\nBob,trap,0.9\n"
QUANTILES = "expert,item,q5,q50,q95\nA,known,1,2,3\nA,rate,1e-9,2e-9,3e-9\n"


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return name

    return write


def test_aggregate_prints_and_writes(cli, save):
    result = cli(
        "panel", "aggregate", save("r.csv", RATINGS), "-m", "armean,IntWAgg", "-o", "o.csv"
    )
    assert result.stdout.split()[:6] == ["claim", "ArMean", "IntWAgg", "seal", "0.4500", "0.5250"]
    assert pd.read_csv("o.csv")["IntWAgg"].tolist() == pytest.approx([0.525, 0.2])
    assert "--overwrite" in cli("panel", "aggregate", "r.csv", "-o", "o.csv", status=1).stderr
    refused = cli("panel", "aggregate", "r.csv", "-o", "r.csv", "--overwrite", status=1)
    assert "overwrite the input" in refused.stderr


def test_tables_as_people_save_them(cli, save):
    european = (
        "Panel of May\r\n\r\nClaim ; Expert;Best\r\nseal;Åse;60,5 %\r\n;;\r\nSeal ;Bob;29,5%\r\n"
    )
    book = openpyxl.Workbook()
    for row in [["Panel"], [], ["claim", "judge", "best"], ["seal", 1, 0.605], ["seal", 2, 0.295]]:
        book.active.append(row)
    book.save("r.xlsx")
    for path in (save("a.csv", european, "cp1252"), save("b.csv", european, "utf-16"), "r.xlsx"):
        rows = json.loads(cli("panel", "aggregate", path, "--json").stdout)
        assert rows == [{"claim": "seal", "ArMean": pytest.approx(0.45)}]


def test_text_cannot_become_a_formula(cli, save):
    save("r.csv", RATINGS.replace("seal", "=1+1"))
    cli("panel", "aggregate", "r.csv", "-o", "o.csv")
    cli("panel", "aggregate", "r.csv", "-o", "o.xlsx")
    assert pd.read_csv("o.csv")["claim"][0] == "'=1+1"
    cell = openpyxl.load_workbook("o.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("aggregate", RATINGS + "\ntrap,Bob,50,40,60\n", "t.csv, row 6: the lower bound (50) is"),
        ("aggregate", RATINGS + "seal,Bob,10,30,70\n", "t.csv, row 5: a duplicate of row 3"),
        ("aggregate", RATINGS + "trap,Bob,0.1,0.3,0.7\n", "mixes fractions (row 5"),
        ("coherent", CHANCES + "Bob,seal and,0.5\n", "t.csv, row 5: cannot read the event"),
        ("classical", QUANTILES + "B,known,3,2,4\n", "t.csv, row 4: the quantiles of expert B"),
        ("coherent", RATINGS, "no column 'event' or 'probability'"),
    ],
)
def test_bad_rows_are_named(cli, save, command, text, message):
    assert message in cli("panel", command, save("t.csv", text), status=1).stderr


def test_compare(cli, save):
    files = save("r.csv", RATINGS), save("o.csv", "claim,outcome\nseal,yes\ntrap,no\n")
    quiz = save("q.csv", "judge,quiz score\nAnn,3\nBob,0\n")
    best = json.loads(cli("panel", "compare", *files, "--quiz", quiz, "--json").stdout)
    briers = {row["method"]: row["brier"] for row in best}
    assert briers["QuizWAgg"] == pytest.approx((0.4**2 + 0.2**2) / 2)
    assert list(briers.values()) == sorted(briers.values())


def test_the_beta_shape_is_given_or_fitted(cli, save):
    ratings = save("r.csv", "claim,judge,best\n" + "".join(f"{c},A,60\n" for c in "abcd"))
    outcomes = save("o.csv", "claim,outcome\na,1\nb,1\nc,1\nd,0\n")
    words = ("panel", "aggregate", ratings, "--json", "-m", "BetaArMean")
    given = json.loads(cli(*words, "--beta-shape", 2).stdout)[0]["BetaArMean"]
    fitted = json.loads(cli(*words, "--fit-beta-shape", outcomes).stdout)[0]["BetaArMean"]
    assert [given, fitted] == pytest.approx([stats.beta(2, 2).cdf(0.6), 0.75])
    cli(*words, "--beta-shape", 2, "--fit-beta-shape", outcomes, status=2)
    cli(*words[:3], "--fit-beta-shape", outcomes, status=2)


def test_coherent(cli, save):
    outcomes = save("o.csv", "event,outcome\nseal,0\ntrap,1\n")
    weights = save("w.csv", "judge,weight\nAnn,2\nBob,1\n")
    words = ("panel", "coherent", save("c.csv", CHANCES), "--outcomes", outcomes)
    report = json.loads(cli(*words, "--weights", weights, "--json").stdout)
    assert [row["probability"] for row in report["events"]] == pytest.approx([0.5, 0.5, 0.9])
    assert [row["largest_change"] for row in report["judges"]] == pytest.approx([0.1, 0])
    assert report["scores"]["slope"] == pytest.approx(0.4)
    assert "seal and trap 0.5000" in " ".join(cli(*words, "-m", "saa").stdout.split())


def test_classical_from_a_table_and_from_excalibur(cli, save):
    dtt = (
        "* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95\n"
        "    1        A    1          known UNI 1 2 3\n"
        "    1        A    2           rate UNI 1E-0009 2E-0009 3E-0009\n"
    )
    truth = save("truth.csv", "item,realisation\nknown,2.5\n")
    rls = save("other.rls", "    1          known 2.5 UNI\n")
    calibration = stats.chi2.sf(2 * stats.entropy([0, 0, 1, 0], [5, 45, 45, 5]), 3)
    for path, known in [
        (save("q.csv", QUANTILES), truth),
        (save("s.dtt", dtt), rls),
        ("s.dtt", truth),
    ]:
        words = ("panel", "classical", path, "--realizations", known, "--cutoff", "optimized")
        report = json.loads(cli(*words, "--json").stdout)
        assert report["cutoff"] == pytest.approx(calibration)
        assert report["quantiles"][1] == {"item": "rate", "q5": 1e-9, "q50": 2e-9, "q95": 3e-9}
        assert "rate 1e-09 2e-09 3e-09" in " ".join(cli(*words).stdout.split())


@pytest.mark.parametrize(
    ("command", "text", "options", "message"),
    [
        ("aggregate", "claim,judge,best\na,Ann,60\n", ["-m", "QuizWAgg"], "Pass it as --quiz."),
        ("aggregate", "claim,judge,best\na,Ann,60\na,Bob,0.5\n", [], "pass --percent."),
        ("coherent", CHANCES, ["--sweeps", "2"], "--sweeps belongs to the methods"),
        ("classical", QUANTILES, ["--power", "0"], "--power must be a number above 0"),
    ],
)
def test_errors_name_the_flag(cli, save, command, text, options, message):
    assert message in cli("panel", command, save("t.csv", text), *options, status=1).stderr
