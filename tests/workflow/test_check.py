"""The blind test, in Python and in a config."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp

GRID = gp.make_grid(x=(5, 10, 16), y=(5, 10, 12), z=(101, 2, 4), z_positive="down")
TRUTH = GRID.copy(data=np.random.default_rng(0).integers(0, 2, GRID.shape)).rename("facies")
ACTIVE = GRID.where(GRID.z < 106).rename("active")
#: Facies 7 lies in the inactive layer alone.
WHOLE = TRUTH.where(GRID.z < 106, 7)
SAND = 0.3 + 0.4 * TRUTH
CUBE = xr.concat([1 - SAND, SAND], "facies").assign_coords(facies=[0, 1]).rename("p")
PRIOR = {0: 0.6, 1: 0.4}
ONE = float(TRUTH[:3].mean())
CONFIG = """
version = 1
facies = { shale = 0, sand = 1 }
grid.file = "grid.nc"
prior.proportions = { shale = 0.6, sand = 0.4 }
sources.a = { kind = "cube", file = "a.nc" }
pooling.weights.a = -1
outputs.check = "check.csv"
[check]
"""


def wells_at(start, prefix, truth=WHOLE):
    table = truth[:, start::4, start::4].to_dataframe().reset_index()
    return table.assign(well=prefix + table.groupby(["x", "y"]).ngroup().astype(str))


def integrate(cube=CUBE):
    sources = {"a": gp.sources.Cube(cube)}
    wells = wells_at(1, "W", TRUTH[:3])
    return gp.integrate(wells, sources, grid=ACTIVE, prior=PRIOR, weights=[1], honor_wells=False)


def test_a_true_grid_scores_every_row_on_the_modeled_cells():
    table = integrate().check(WHOLE)
    assert table["kind"].to_dict() == {"given weights": "unfitted", "a": "source", "prior": "prior"}
    assert set(table["n"]) == {3 * 12 * 16}
    assert table.loc[["given weights", "a"], "brier"].tolist() == pytest.approx([0.18] * 2, 1e-4)
    assert table.loc["prior", "brier"] == pytest.approx(2 * (ONE * 0.36 + (1 - ONE) * 0.16))


def test_blind_wells_and_wells_that_are_not_blind():
    result = integrate()
    with pytest.warns(gp.GeopoolWarning, match="Left out 12 of the 48 samples"):
        table = result.check(wells_at(3, "B"))
    assert set(table["n"]) == {36}
    assert table.loc["a", "log_loss"] == pytest.approx(-np.log(0.7), 1e-4)
    with pytest.warns(gp.GeopoolWarning, match=r"36 of the 36 cells .*\(in B0, "):
        result.check(wells_at(1, "B", TRUTH[:3]))
    with pytest.raises(gp.InputError, match="7"):
        result.check(WHOLE.where(GRID.x > 10, 7))


def test_each_block_of_a_source_is_computed_once():
    calls = []

    def counted(block):
        calls.append(block.size)
        return block

    result = integrate(CUBE.copy(data=CUBE.chunk().data.map_blocks(counted, meta=CUBE.values)))
    calls.clear()
    result.check(WHOLE)
    assert len(calls) == 1


@pytest.mark.parametrize(("observed", "count"), [(WHOLE, 576), (wells_at(3, "B"), 36)])
def test_score_ignores_facies_where_the_cube_is_missing(observed, count):
    with pytest.warns(gp.GeopoolWarning, match="Left out"):
        scores = gp.score(CUBE.where(GRID.z < 106), observed)
    assert (scores.n, scores.brier) == (count, pytest.approx(0.18))
    with pytest.raises(gp.InputError, match="7"):
        gp.score(CUBE, observed)


@pytest.mark.parametrize("file", ["blind.csv", "truth.nc", "truth.gslib"])
def test_a_config_says_where_the_pool_is_worse(cli, tmp_path, file):
    gp.write(ACTIVE, tmp_path / "grid.nc")
    gp.write(CUBE, tmp_path / "a.nc")
    blind = file == "blind.csv"
    gp.write(wells_at(3, "B", WHOLE + 10) if blind else WHOLE + 10, tmp_path / file)
    config = tmp_path / "c.toml"
    config.write_text(f'{CONFIG}file = "{file}"\nfacies = {{ 10 = "shale", 11 = "sand" }}')
    printed = json.loads(cli("run", config, "--json").stdout)
    brier = pd.read_csv(tmp_path / "check.csv", index_col="name")["brier"]
    assert {row["name"]: row["brier"] for row in printed["check"]} == pytest.approx(dict(brier))
    assert brier["a"] == pytest.approx(0.18, 1e-4)
    assert "clearly worse" in printed["check_verdict"]
    assert ("worse than the prior at B" in printed["check_verdict"]) == blind
    assert printed["coverage"][0]["model"] == 1
    assert printed["check_verdict"] in cli("run", config, "--overwrite").stdout
