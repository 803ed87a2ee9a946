"""``geopool fit``, ``score`` and ``compare``."""

import json
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import geopool as gp

SOURCES = ("seismic=a.nc", "analog=b.nc")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("fitting"), np.random.default_rng(0)
    axes = {"x": (500_005, 10, 12), "y": (5_000_005, 10, 10), "z": (-15, 2, 6)}
    grid = gp.make_grid(**axes, crs="EPSG:32631", z_positive="up")
    p = rng.dirichlet([2] * 3, (2, *grid.shape))
    coords = {**grid.coords, "facies": [0, 1, 2]}
    a, b = (xr.DataArray(v, coords, (*grid.dims, "facies")) for v in p)
    truth = grid.copy(data=(rng.random((*grid.shape, 1)) > p[0].cumsum(-1)[..., :-1]).sum(-1))
    wells = truth[:, ::2, ::2].drop_vars("spatial_ref").to_dataframe("facies").reset_index()
    wells["well"] = "W" + wells.groupby(["x", "y"]).ngroup().astype(str)
    wells["trust"] = rng.uniform(0.5, 1.5, len(wells))
    wells.to_csv(folder / "wells.csv", index=False)
    for name, data in {"a.nc": a, "b.nc": b, "truth.nc": truth, "truth.gslib": truth}.items():
        gp.write(data, folder / name)
    cubes = {"seismic": a, "analog": b}
    return SimpleNamespace(folder=folder, cubes=cubes, truth=truth, wells=wells)


@pytest.fixture
def data(made, tmp_path, monkeypatch):
    for file in made.folder.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    return made


def scored(cli, *words):
    found = json.loads(cli("score", "a.nc", "--json", "--observed", *words).stdout)
    return {k: v for k, v in found.items() if k not in ("confusion", "overall", "classes")}


def expected(data, observed):
    return pytest.approx(asdict(gp.score(data.cubes["seismic"], observed)), abs=1e-6)


def test_fit_then_pool(cli, data):
    printed = cli("fit", *SOURCES, "--observed", "wells.csv", "-o", "fit.json").stdout
    wanted = gp.fit(data.cubes, data.wells)
    assert printed == f"{wanted}\nWrote fit.json\n"
    cli("pool", *SOURCES[::-1], "--fit", "fit.json", "-o", "pooled.nc")
    pooled = gp.open_cube("pooled.nc")
    np.testing.assert_allclose(pooled, wanted.pool(data.cubes).transpose(*pooled.dims), atol=1e-6)


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("--rule tau --tied --prior 0.2,0.3,0.5", {"tied": True, "prior": [0.2, 0.3, 0.5]}),
        ("-r tau --ridge 0 --no-nonnegative", {"ridge": 0, "nonnegative": False}),
        ("-r tau --floor 0.1 --sample-weight trust", {"floor": 0.1, "sample_weight": "trust"}),
    ],
)
def test_the_options_of_fit(cli, data, words, options):
    result = cli("fit", *SOURCES, "--observed", "wells.csv", "--json", *words.split())
    found, wanted = json.loads(result.stdout), gp.fit(data.cubes, data.wells, "tau", **options)
    assert found["weights"] == pytest.approx(wanted.weights)
    assert found["bic"] == pytest.approx(wanted.bic)


def test_fit_on_grids_alone(cli, data):
    counts = data.truth + 0.5
    gp.write(counts, "counts.nc")
    words = ["--observed", "truth.nc", "--prior", "b.nc", "--sample-weight", "counts.nc", "--json"]
    found = json.loads(cli("fit", "a.nc", *words).stdout)
    a, b = data.cubes.values()
    wanted = gp.fit({"a": a}, data.truth, prior=b, sample_weight=counts)
    assert found["weights"] == pytest.approx(wanted.weights)
    assert found["facies"][0]["prior"] is None


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_no_file_is_lost(cli, data, command):
    words, before = [command, *SOURCES, "--observed", "w*.csv"], Path("wells.csv").read_text()
    assert "overwrite the input" in cli(*words, "-o", "wells.csv", "--overwrite", status=1).stderr
    Path("old.csv").write_text("mine")
    assert "--overwrite" in cli(*words, "-o", "old.csv", status=1).stderr
    assert (Path("wells.csv").read_text(), Path("old.csv").read_text()) == (before, "mine")


def test_score_prints_the_scores_and_the_curves(cli, data):
    printed = cli("score", "a.nc", "--observed", "wells.csv", "--curves").stdout
    assert f"brier{gp.score(data.cubes['seismic'], data.wells).brier:15.4f}" in printed
    assert "forecast" in printed
    curves = pd.DataFrame(scored(cli, "wells.csv", "--curves", "--bins", 4)["curves"])
    wanted = gp.reliability(data.cubes["seismic"], data.wells, bins=4)
    np.testing.assert_allclose(curves["observed"], wanted["observed"].values.ravel())


def test_figures_are_saved(cli, data):
    cli("score", "a.nc", "--observed", "wells.csv", "--plot", "curves.svg")
    assert "observed frequency" in Path("curves.svg").read_text()
    cli("compare", *SOURCES, "--observed", "wells.csv", "-r", "tau", "--plot", "ranking.svg")
    assert "tau (unfitted)" in Path("ranking.svg").read_text()
    refused = cli("score", "a.nc", "--observed", "wells.csv", "--plot", "curves.doc", status=1)
    assert ".png, .svg, .pdf" in refused.stderr


@pytest.mark.parametrize("name", ["truth.nc", "truth.gslib"])
def test_observed_may_be_a_grid(cli, data, name):
    assert scored(cli, name) == expected(data, data.truth)


def test_a_grid_with_several_variables_and_a_mark_for_missing(cli, data):
    marked = data.truth.where(data.truth["z"] > -12, 99)
    gp.write(xr.Dataset({"rock": marked, "zone": data.truth * 0}), "model.nc")
    words = ["score", "a.nc", "--observed", "model.nc"]
    assert "--observed-variable" in cli(*words, status=1).stderr
    assert "--observed-nodata" in cli(*words, "--observed-variable", "rock", status=1).stderr
    found = scored(cli, "model.nc", "--observed-variable", "rock", "--observed-nodata", 99)
    assert found == expected(data, marked.where(marked != 99))


def test_a_grid_of_facies_follows_like(cli, data):
    gp.write(data.truth[:, :4], "part.nc")
    words = ["score", "a.nc", "--observed", "part.nc"]
    assert "--like" in cli(*words, status=1).stderr
    wanted = asdict(gp.score(data.cubes["seismic"][:, :4], data.truth[:, :4]))
    for like in ("part.nc", "a.nc"):
        assert scored(cli, "part.nc", "--like", like) == pytest.approx(wanted)


def test_observed_may_be_several_files_or_a_pattern_or_a_workbook(cli, data):
    data.wells[:90].to_csv("part1.csv", index=False)
    data.wells[90:].to_csv("part2.csv", index=False, sep=";")
    data.wells.to_excel("wells.xlsx", index=False)
    for words in (["part?.csv"], ["part1.csv", "--observed", "part2.csv"], ["wells.xlsx"]):
        assert scored(cli, *words) == expected(data, data.wells)


def test_wells_with_their_own_columns_crs_and_direction(cli, data):
    to_degrees = pyproj.Transformer.from_crs(32631, 4326, always_xy=True)
    x, y = to_degrees.transform(data.wells["x"], data.wells["y"])
    own = {"x": x, "y": y, "z": -data.wells["z"], "what": data.wells["facies"]}
    pd.DataFrame(own).to_csv("own.csv", index=False)
    words = ["own.csv", "--columns", "facies=what", "--crs", "EPSG:4326"]
    assert "--observed-z-positive" in cli("score", "a.nc", "--observed", *words, status=1).stderr
    assert scored(cli, *words, "--observed-z-positive", "down") == expected(data, data.wells)


def test_wells_are_blocked_to_a_corner_point_grid(cli, shared, tmp_path):
    reek = shared / "data/cases/reek"
    truth = gp.open_grid(reek / "reek_sim_facies2.roff")
    with pytest.warns(gp.GeopoolWarning, match="outside the grid"):
        wells = gp.read_wells(reek / "wells/OP_1.w.gz", block_to=reek / "reek_sim_grid.roff")
    shares = xr.DataArray([0.5, 0.3, 0.2], {"facies": [0, 1, 2]})
    gp.write(shares * xr.ones_like(truth, float), tmp_path / "flat.nc")
    words = ["--observed", reek / "wells/OP_1.w.gz", "--block-to", reek / "reek_sim_grid.roff"]
    found = json.loads(cli("score", tmp_path / "flat.nc", *words, "--json").stdout)
    assert found["n"] == len(wells[["x", "y", "z"]].drop_duplicates())


def test_compare(cli, data):
    words = ["compare", *SOURCES, "--observed", "wells.csv", "--rules", "tau,linear", "--folds", 3]
    options = {"prior": [0.2, 0.3, 0.5], "folds": 3, "floor": 0.1}
    wanted = gp.compare(data.cubes, data.wells, ["tau", "linear"], **options)
    flags = ["--prior", "0.2,0.3,0.5", "--floor", 0.1]
    found = json.loads(cli(*words, *flags, "-o", "table.csv", "--json").stdout)
    for table in (pd.DataFrame(found), pd.read_csv("table.csv")):
        assert table["name"].tolist() == wanted.index.tolist()
        np.testing.assert_allclose(table["log_loss"], wanted["log_loss"])
    printed = cli(*words).stdout
    assert "180 observed cells" in printed
    assert "seismic=1.00, analog=1.00" in printed


@pytest.mark.parametrize("command", ["fit", "score", "compare"])
def test_bad_input_and_bad_usage(cli, data, command):
    assert f"geopool {command} " in cli(command, "--help").stdout.split("Examples")[1]
    assert "--observed" in cli(command, "a.nc", status=2).stderr
    assert "well.csv" in cli(command, "a.nc", "--observed", "well.csv", status=1).stderr
    data.wells.assign(facies="coal").to_csv("coal.csv", index=False)
    assert "facies differ" in cli(command, "a.nc", "--observed", "coal.csv", status=1).stderr
