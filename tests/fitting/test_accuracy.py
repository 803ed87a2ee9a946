"""The confusion matrix and the areas, of whole maps and of tiles."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import geopool as gp
from geopool._cli.compare import command as compare
from geopool._cli.fit import command as fit
from geopool._cli.run import command as run_config
from geopool._cli.score import command as score


def test_the_example_of_olofsson():
    """Tables 8 and 9 of Olofsson et al. (2014), with a cell of 90 ha for 1,000 pixels."""
    counts = [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]]
    codes = np.repeat([1, 2, 3, 4], [200, 150, 3200, 6450])
    coords = {"y": np.arange(100) * 1000.0, "x": np.arange(100) * 900.0}
    classes = xr.DataArray(codes.reshape(100, 100), coords).chunk(33)
    at = np.concatenate([np.flatnonzero(codes == k + 1)[: sum(n)] for k, n in enumerate(counts)])
    truth = np.concatenate([np.repeat([1, 2, 3, 4], n) for n in counts])
    points = pd.DataFrame({"x": at % 100 * 900.0, "y": at // 100 * 1000.0, "facies": truth})
    found = gp.accuracy(classes, points)
    assert found.confusion.values.tolist() == counts
    assert found.overall == pytest.approx(0.95, abs=0.005)
    table = found.classes
    assert list(table["area"] / 1e4) == pytest.approx([21158, 11686, 285770, 581386], abs=1)
    assert list(1.96 * table["area_error"] / 1e4) == pytest.approx(
        [6158, 3756, 15510, 16282], abs=1
    )
    assert list(table["producers"]) == pytest.approx([0.75, 0.85, 0.93, 0.96], abs=0.005)


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    p = rng.uniform(0.1, 0.9, (10, 30))
    coords = {"facies": ["crop", "wood"], "y": np.arange(10.0) * 10, "x": np.arange(30.0) * 10}
    cube = xr.DataArray([p, 1 - p], coords)
    gp.write(cube, "whole.nc")
    for tile in range(3):
        gp.write(cube.isel(x=slice(10 * tile, 10 * tile + 10)), f"t_{tile}.nc")
    y, x = np.indices((10, 20)).reshape(2, -1)
    names = np.where(rng.random(200) < p[y, x], "crop", "wood")
    points = pd.DataFrame({"x": x * 10, "y": y * 10, "facies": names})
    points.to_csv("p.csv", index=False)
    return cube, points


def run(command, source):
    words = [source, "--observed", "p.csv"]
    assert CliRunner().invoke(command, words, catch_exceptions=False).exit_code == 0
    return json.loads(CliRunner().invoke(command, [*words, "--json"]).stdout)


def test_tiles_give_what_the_whole_map_does(scene):
    whole, tiled = run(score, "whole.nc"), run(score, "t_{tile}.nc")
    assert tiled["confusion"] == whole["confusion"]
    assert tiled["brier"] == pytest.approx(whole["brier"])
    assert sum(row["area"] for row in whole["classes"]) == pytest.approx(300 * 100)
    assert run(fit, "a=t_{tile}.nc")["n"] == run(compare, "a=t_{tile}.nc")[0]["n"] == 200


def test_a_class_map_is_scored(scene):
    classes = scene[0].argmax("facies").astype("uint8").rename("classes")
    gp.write(classes.assign_attrs(flag_values=[0, 1], flag_meanings="crop wood"), "c.nc")
    assert run(score, "c.nc")["confusion"] == run(score, "whole.nc")["confusion"]


def test_points_that_were_written_in(scene):
    cube, points = scene
    crop = (points["facies"] == "crop").to_numpy().reshape(10, 20)
    cube[:, :, :20] = [crop, ~crop]
    with pytest.warns(gp.GeopoolWarning, match="written into it"):
        gp.score(cube, points)


def test_the_report_has_the_matrix(scene, tmp_path):
    cube, points = scene
    gp.write(cube, "a.nc")
    points[::2].to_csv("learn.csv", index=False)
    points[1::2].to_csv("blind.csv", index=False)
    (tmp_path / "run.toml").write_text(
        'version = 1\nwells.file = "learn.csv"\ncheck.file = "blind.csv"\n'
        'sources.a = {kind = "cube", file = "a.nc"}\n'
        'outputs = {probabilities = "o.nc", report = "r.html"}\n'
    )
    done = CliRunner().invoke(run_config, ["run.toml"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Confusion matrix" in page
    assert "assume that the blind sites are a probability sample" in page
