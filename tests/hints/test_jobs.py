"""The hints of the commands that run jobs: outputs, resources and legends."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
import xarray as xr

import geopool as gp
from geopool._workflow.demo import run as demo

follows = pytest.mark.follows

GRID = gp.make_grid(x=(0, 1, 3), y=(0, 1, 3))
CONFIG = """version = 1
prior.proportions = { sand = 0.5, shale = 0.5 }
sources.a = { kind = "cube", file = "a_1.nc" }
pooling.weights = { a = 1 }
outputs.probabilities = "out_1.nc"
"""


def save(path, **shares):
    cube = xr.DataArray(list(shares.values()), {"facies": list(shares)}) * xr.ones_like(GRID, float)
    gp.write(cube, path)


def share(facies):
    return float(gp.open_cube("out_1.nc").sel(facies=facies).mean())


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a_1.nc", sand=0.8, shale=0.2)
    Path("c.toml").write_text(CONFIG)


@follows("Pass {overwrite} to replace it.")
@pytest.mark.parametrize("words", ["run c.toml", "batch a_{tile}.nc -o out_{tile}.nc"])
def test_overwrite_replaces_an_output(cli, words):
    save("out_1.nc", sand=0.1, shale=0.9)
    assert "Pass --overwrite" in cli(*words.split(), status=1).output
    cli(*words.split(), "--overwrite")
    assert share("sand") == pytest.approx(0.8)


@follows("Give another folder")
def test_the_demo_replaces_a_file_when_told(advice):
    inputs, file = {"demo.toml": "ours"}, Path("demo.toml")
    file.write_text("theirs")
    suggested = advice(demo._write, inputs, Path(), overwrite=False)
    demo._write(inputs, Path("another"), overwrite=False)
    assert (file.read_text(), Path("another/demo.toml").read_text()) == ("theirs", "ours")
    demo._write(inputs, Path(), **suggested)
    assert file.read_text() == "ours"


@follows(" ({memory}).")
@pytest.mark.parametrize("words", ["run c.toml", "pool a_1.nc -o out_1.nc"])
def test_the_least_memory_can_be_pasted_and_is_enough(cli, words):
    said = cli(*words.split(), "--memory", "1MB", status=1).stderr
    cli(*words.split(), "--memory", re.search(r"at least (\S+) \(--memory\)", said)[1])
    assert share("sand") == pytest.approx(0.8)


@follows("need dask.distributed")
def test_the_package_to_install_is_that_of_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    said = cli("pool", "a_1.nc", "-o", "out_1.nc", "--workers", 2, status=1).stderr
    assert "--workers and --scheduler need dask.distributed: pip install distributed" in said
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert "distributed" in project["project"]["optional-dependencies"]["cluster"][0]


PRIOR = "--prior fine=0.1,coarse=0.3,shale=0.6"
SPLIT = "--split sand=fine,coarse"


@pytest.mark.parametrize(
    ("wrong", "status", "said"),
    [
        (SPLIT, 0, "give --prior"),
        pytest.param(
            *(f"{SPLIT} --prior 0.1,0.3,0.6", 1, "give --prior as FACIES=P"),
            marks=follows("as FACIES=P for each"),
        ),
        pytest.param(
            f"--split snad=fine,coarse {PRIOR}", 1, "Check --split", marks=follows("Check {split}")
        ),
        (f"{SPLIT} {PRIOR} --lacks b=fine", 1, "--lacks names b"),
    ],
)
def test_a_class_is_split_by_the_prior(cli, wrong, status, said):
    assert said in cli("pool", "a_1.nc", "-o", "first.nc", *wrong.split(), status=status).stderr
    cli("pool", "a_1.nc", "-o", "out_1.nc", *SPLIT.split(), *PRIOR.split())
    assert share("coarse") == pytest.approx(0.8 * 3 / 4)


def test_an_attribute_file_of_several_grids_names_the_key_that_its_table_has(cli):
    grid = gp.make_grid(x=(0, 1, 12), y=(0, 1, 2))
    gp.write(xr.Dataset({"a": grid * grid.x, "b": grid * grid.y}), "two.nc")
    Path("w.csv").write_text("x,y,facies\n" + "".join(f"{x},0,{x // 6}\n" for x in range(12)))
    config = 'version = 1\nwells.file = "w.csv"\noutputs.probabilities = "p.nc"\n[sources.s]\n'
    Path("c.toml").write_text(config + 'kind = "attribute"\nfile = "two.nc"\n')
    assert "variables" in cli("run", "c.toml", status=1).output
    Path("c.toml").write_text(Path("c.toml").read_text() + 'variables = ["a"]\n')
    cli("run", "c.toml")
    assert gp.open_cube("p.nc").sel(facies=1, x=11, y=1) > 0.8
