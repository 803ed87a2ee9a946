"""Long steps show how far they are and the time left, on a terminal."""

import re
from pathlib import Path

import dask
import numpy as np
import pytest

import geopool as gp
from geopool._cli.main import main
from geopool._cli.progress import describe

CONFIG = """version = 1
wells.file = "wells.csv"
sources.kriging.kind = "wells"
sources.cube = { kind = "cube", file = "a_1.nc" }
outputs = { probabilities = "p.nc", comparison = "ranks.csv" }
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch, random_cube):
    monkeypatch.chdir(tmp_path)
    for tile in (1, 2, 3):
        gp.write(random_cube(seed=tile), f"a_{tile}.nc")
    cube, rng = random_cube(), np.random.default_rng(0)
    rows = [
        f"W{n},{x},{y},{z},{rng.choice(cube.facies.values)}"
        for n, (x, y) in enumerate((x, y) for x in cube.x.values[::2] for y in cube.y.values)
        for z in cube.z.values
    ]
    Path("wells.csv").write_text("\n".join(["well,x,y,z,facies", *rows]))
    Path("run.toml").write_text(CONFIG)


@pytest.mark.parametrize(
    ("command", "bars"),
    [
        ("pool a_1.nc a_2.nc -o p.nc", [r"Pooling 1/\d+"]),
        ("batch a_{t}.nc -o p_{t}.nc", ["Tiles 1/3", "Tiles 3/3"]),
        ("simulate a_1.nc -n 3 -o r_{n}.nc", ["Realizations 1/3", "Realizations 3/3"]),
        ("simulate a_1.nc -n 3 -o r.nc", [r"Simulating 1/\d+"]),
        ("compare a_1.nc a_2.nc --observed wells.csv --rules tau,linear", ["Rules 1/2"]),
        ("run run.toml", ["Sources 1/2", r"Folds 1/\d", r"Rules 1/\d"]),
    ],
)
def test_a_terminal_shows_the_steps_and_the_time_left(terminal, command, bars):
    # A job of one chunk has no steps.
    with terminal() as shown, dask.config.set({"geopool.chunk-bytes": 1000}):
        main(command.split(), standalone_mode=False)
    for bar in bars:
        assert re.search(rf"^{bar}, \d+:\d\d:\d\d left$", "\n".join(shown), re.MULTILINE)


def test_a_pipe_gets_no_bar(cli):
    assert not cli("simulate", "a_1.nc", "-n", 2, "-o", "r_{n}.nc").stderr


def test_the_time_left_follows_the_pace_so_far():
    assert describe(2, 10, 3600) == "2/10, 4:00:00 left"
    assert (describe(0, 10, 5), describe(0, 0, 5)) == ("0/10", "")
