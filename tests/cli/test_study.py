import json
from dataclasses import replace

import matplotlib.image
import pandas as pd
import pytest

import geopool as gp
from geopool._core.pooling import rules


def test_the_table_stands_beside_the_paper_and_fits_a_terminal(cli):
    text = cli("study", "independent").stdout
    lines = {line.split("  ")[0]: line for line in text.splitlines()}
    assert "0.1353" in lines["log-linear"]
    assert lines["max-entropy"].endswith("known [1]")
    assert "[1] The published 5028.7 is a misprint" in text
    assert max(map(len, text.splitlines())) <= 100


def test_json_is_the_table_of_the_library(cli):
    printed = json.loads(
        cli(
            "study", "boolean", "--repetitions", 500, "--seed", 3, "--as-published", "--json"
        ).stdout
    )
    table = gp.studies.run("boolean", repetitions=500, seed=3, as_published=True)
    assert [row["rule"] for row in printed["boolean"]] == table.index.tolist()
    assert [row["brier"] for row in printed["boolean"]] == table["brier"].tolist()


def test_all_studies_with_their_tables_and_figures(cli, tmp_path, monkeypatch):
    names = ["truncated-gaussian", "boolean", "hora-3"]
    monkeypatch.setattr("geopool._cli.study.NAMES", names)
    folder = tmp_path / "new" / "results"
    printed = json.loads(cli("study", "--repetitions", 400, "-o", folder, "--json").stdout)
    assert list(printed) == names
    expected = {f"{name}.csv" for name in printed} | {"figure-1.png", "figure-2.png"}
    assert {path.name for path in folder.iterdir()} == expected
    table = pd.read_csv(folder / "boolean.csv", index_col="rule")
    assert table["log_loss"].tolist() == pytest.approx(
        [row["log_loss"] for row in printed["boolean"]]
    )
    for name in ("figure-1.png", "figure-2.png"):
        assert matplotlib.image.imread(folder / name)[..., :3].std() > 0.05


def test_a_table_of_hora_et_al(cli):
    assert "Table 2 of Hora" in cli("study", "hora-2", "--repetitions", 400).stdout


def test_on_a_grid_the_misprint_shows(cli, tmp_path):
    result = cli(
        "study", "boolean", "--on-grid", "--as-published", "--repetitions", 500, "-o", tmp_path
    )
    assert "not used on a grid" in result.stderr
    table = pd.read_csv(tmp_path / "boolean-on-grid-as-published.csv", index_col="rule")
    assert table["check"][["prior", "east"]].tolist() == ["ok", "known"]


def test_a_wrong_rule_gives_status_1(cli, monkeypatch):
    wrong = [
        replace(rule, link=rules.Link.IDENTITY) if rule.name == "max-entropy" else rule
        for rule in rules.RULES
    ]
    monkeypatch.setattr(rules, "RULES", tuple(wrong))
    result = cli("study", "independent", "--repetitions", 2000, status=1)
    assert "failed [" in result.stdout
    assert "no known reason in independent" in result.stderr


def test_nothing_is_replaced_unasked(cli, tmp_path):
    earlier = tmp_path / "independent.csv"
    earlier.write_text("mine")
    words = ("study", "independent", "--repetitions", 200, "-o")
    refused = cli(*words, tmp_path, status=1)
    assert "--overwrite" in refused.stderr
    assert not refused.stdout
    assert "is a file" in cli(*words, earlier, "--overwrite", status=1).stderr
    assert earlier.read_text() == "mine"
    cli(*words, tmp_path, "--overwrite")
    assert earlier.read_text().startswith("rule,log_loss")


def test_an_unknown_study(cli):
    assert "Did you mean 'pluri-gaussian'" in cli("study", "plurigauss", status=1).stderr


def test_several_studies_and_the_way_to_the_misprint(cli):
    text = cli("study", "independent", "boolean", "--repetitions", 200).stdout
    assert text.index("Table 4") < text.index("Table 6") < text.index("--as-published")
    assert text.count("--as-published") == 1
