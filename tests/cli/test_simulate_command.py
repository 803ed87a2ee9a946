"""Realizations from the command line and from a config."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import geopool as gp
from geopool._cli.main import main
from geopool._workflow.report.realizations import distance, variogram

SIMULATE = "simulate cube.nc -n 3 --seed 4 --ranges 60,40,3 --rule sand,shale -o"


@pytest.fixture(autouse=True)
def _cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sand = gp.make_grid(x=(5, 10, 12), y=(5, 10, 9), z=(1, 1, 5), z_positive="down") * 0.3
    cube = xr.concat([sand, 1 - sand], "facies").assign_coords(facies=["sand", "shale"])
    gp.write(cube, "cube.nc")


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize("suffix", ["nc", "gslib", "roff", "grdecl", "vtk"])
def test_a_file_for_each_holds_what_one_file_for_all_does(suffix):
    run(f"{SIMULATE} all.nc")
    run(f"{SIMULATE} r_{{n:02d}}.{suffix}")
    with xr.open_dataset("all.nc") as whole:
        last = whole["facies"].sel(realization=3).values
    found = gp.open_grid(f"r_03.{suffix}").values
    assert np.array_equal(np.sort(found, axis=None), np.sort(last, axis=None))


def test_every_target_is_checked_before_any_is_written(tmp_path):
    (tmp_path / "r_3.nc").write_text("mine")
    assert "r_3.nc exists" in run(f"{SIMULATE} r_{{n}}.nc", 1)
    assert not (tmp_path / "r_1.nc").exists()
    assert "Put {n} in the name" in run(f"{SIMULATE} r.roff", 1)
    assert "has {i}" in run(f"{SIMULATE} r_{{i}}.nc", 1)


def test_a_config_simulates_and_reports(tmp_path):
    (tmp_path / "a.toml").write_text(
        'version = 1\nsources.a = { kind = "cube", file = "cube.nc" }\n'
        "prior.proportions = { sand = 0.5, shale = 0.5 }\npooling.weights.a = 1\n"
        "simulation = { n = 2, seed = 7, covariance.ranges = [60, 40, 3] }\n"
        'outputs = { realizations = "r_{n}.roff", report = "r.html" }\n'
    )
    assert "from seed 7" in run("run a.toml")
    assert (tmp_path / "r_2.roff").exists()
    assert "Their mean is" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_measures_of_the_report():
    stripes = np.tile([0, 1], (1, 8, 6))
    assert variogram(stripes, 2, 2, np.array([1, 2])).tolist() == [[0.5, 0], [0.5, 0]]
    assert distance(np.array([[4.0], [0.0]]), 4, np.array([[0.5], [0.5]])) == 0.5
