"""``geopool demo``, and the configs that run on its data."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import geopool as gp
from geopool._cli.main import main
from geopool._workflow.demo import run as demo_folder

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """A copy of the configs, beside a demo with coarse cells; and what the demo printed."""
    root = tmp_path_factory.mktemp("clone")
    shutil.copytree(CONFIGS, root / "configs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo_folder, "CELLS", (32, 24, 8))
        patch.chdir(root)
        result = CliRunner().invoke(main, ["demo", "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        yield root, json.loads(result.stdout)


def test_the_scores_are_those_of_the_files(demo):
    root, printed = demo
    sand = gp.open_cube(root / "geopool-demo/results/probabilities.nc", chunks=None).values
    truth = gp.open_grid(root / "geopool-demo/truth.nc").values
    errors = ((sand - np.moveaxis(np.eye(3)[truth.astype(int)], -1, 0)) ** 2).sum(axis=0)
    brier = {row["name"]: row["brier"] for row in printed["truth"]}
    assert brier["pooled"] == pytest.approx(errors[sand.max(axis=0) < 1].mean(), rel=1e-4)
    assert brier["pooled"] < 0.9 * brier["prior"]
    assert printed["warnings"] == []
    assert (root / printed["picture"]).read_bytes().startswith(b"\x89PNG")


def test_it_runs_twice_but_keeps_what_the_user_changed(demo, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(gp.Integration, "report", lambda *_, **__: None)  # it takes the longest
    root, printed = demo
    folder = shutil.copytree(root / "geopool-demo", tmp_path / "again")
    assert f"{printed['truth'][-1]['brier']:.4f}" in cli("demo", folder).stdout
    (folder / "demo.toml").write_text("mine")
    assert "demo.toml" in cli("demo", folder, status=1).stderr
    assert (folder / "demo.toml").read_text() == "mine"


@pytest.mark.parametrize("name", ["wells.csv", "results/report.html"])
def test_it_replaces_nothing_in_a_folder_of_the_users(demo, cli, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "--overwrite" in cli("demo", tmp_path, status=1).stderr
    assert len(list(tmp_path.iterdir())) == 1


def check_field(printed):
    """Layers 7 and 8 are the seal, which is not modeled."""
    assert [text for text in printed["warnings"] if not text.startswith("Left out")] == []
    cube = gp.open_cube(printed["outputs"][0]["path"], chunks=None)
    assert np.flatnonzero(cube.isnull().any(["facies", "y", "x"])).tolist() == [7, 8]
    assert {row["n"] for row in printed["check"]} == {8 * 14}
    truth = gp.open_grid("geopool-demo/field/truth.nc")
    scores = gp.score(cube, truth.where(cube.notnull().all("facies")))
    assert scores.brier < 0.95 * scores.uncertainty
    actnum = Path(printed["outputs"][1]["path"]).read_text().partition("ACTNUM")[2]
    assert not {word.rpartition("*")[2] for word in actnum.split()} & {"0"}


@pytest.mark.parametrize("name", sorted(path.name for path in CONFIGS.glob("*.toml")))
def test_each_config_runs_as_it_is(demo, cli, name, monkeypatch):
    if name == "workflow.toml":  # the demo has drawn this model's report
        monkeypatch.setattr(gp.Integration, "report", lambda _, path, **__: Path(path).touch())
    if name == "field.toml":
        pytest.importorskip("xtgeo")
    root, _ = demo
    printed = json.loads(cli("run", root / "configs" / name, "--json").stdout)
    assert all(Path(output["path"]).exists() for output in printed["outputs"])
    if name == "field.toml":
        check_field(printed)
        return
    assert printed["warnings"] == []
    cube, truth = gp.open_cube(printed["outputs"][0]["path"]), gp.open_grid("geopool-demo/truth.nc")
    truth = truth if "z" in cube.dims else truth.isel(z=4, drop=True)
    scores = gp.score(cube, truth.where(cube.notnull().all("facies")))
    assert scores.brier < 0.9 * scores.uncertainty
    if name == "workflow.toml":
        assert float(cube.sel(facies="channel").mean()) == pytest.approx(0.3, abs=1e-3)
