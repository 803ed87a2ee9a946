"""Class maps, and sources with other legends, extents, cells or longitudes."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import geopool as gp
from geopool._cli.main import main

PRIOR = "maize=0.3,soy=0.1,wood=0.4,water=0.2"


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def grid(x=(5, 10, 2), y=(5, 10, 2), crs="EPSG:32631"):
    return gp.make_grid(x=x, y=y, crs=crs)


def cube(on, **shares):
    return xr.concat([on * p for p in shares.values()], "facies").assign_coords(facies=[*shares])


def pooled(words):
    done = CliRunner().invoke(main, ["pool", *words.split(), "-o", "p.nc"])
    assert done.exit_code == 0, (done.output, done.exception)
    return gp.open_cube("p.nc", chunks=None)


@pytest.mark.parametrize(
    "text",
    [
        "mapped,1,2\n1,1,1\n2,0,2\n",
        "#Reference labels (rows):1,2\n#Produced labels (columns):1,2\n1,0\n1,2\n",
        "x,y,facies\n5,5,1\n5,15,2\n15,5,2\n15,15,2\n",
    ],
    ids=["plain", "orfeo", "points"],
)
def test_class_map(text):
    gp.write((grid() * [1, 2]).astype("uint8"), "c.tif")
    Path("m.csv").write_text(text)
    found = pooled("c.tif --confusion c=m.csv").sel(facies=1)
    np.testing.assert_allclose(found, [[1.5 / 3, 0.5 / 3]] * 2, atol=1e-6)


def test_merge():
    gp.write(cube(grid(), maize=0.2, wood=0.5, soy=0.3), "a.tif")
    np.testing.assert_allclose(pooled("a.tif --facies maize=crop,soy=crop"), 0.5, atol=1e-6)


def test_split_and_lack():
    gp.write(cube(grid(), crop=0.5, wood=0.5), "a.tif")
    found = pooled(f"a.tif --split crop=maize,soy --lacks a=water --prior {PRIOR}")
    np.testing.assert_allclose(found[:, 0, 0], [0.3, 0.1, 0.4, 0.2], atol=1e-6)


def test_config():
    gp.write(
        (grid() * [1, 2]).assign_attrs(flag_values=[1, 2], flag_meanings="crop wood"), "trend.nc"
    )
    Path("wells").mkdir()
    Path("wells/a.csv").write_text(",crop,wood\ncrop,7,2\nwood,0,4\n")
    fixture = Path(__file__).parents[1] / "fixtures" / "config_v1_legends.toml"
    Path("run.toml").write_text(fixture.read_text())
    done = CliRunner().invoke(main, ["run", "run.toml"])
    assert done.exit_code == 0, (done.output, done.exception)
    np.testing.assert_allclose(gp.open_cube("out/p.nc")[:, 0, 0], [0.45, 0.15, 0.2, 0.2], atol=1e-3)


@pytest.mark.parametrize(("extent", "x"), [("union", [5, 15, 25]), ("intersection", [15])])
def test_extent(extent, x):
    gp.write(cube(grid(), crop=0.2, wood=0.8), "a.tif")
    gp.write(cube(grid(x=(15, 10, 2)), crop=0.6, wood=0.4), "b.tif")
    gp.write(grid(x=(-5, 10, 5)), "mask.tif")
    found = pooled(f"a.tif b.tif --extent {extent} --mask mask.tif")
    assert found.x.values.tolist() == x
    assert found.notnull().all()


@pytest.mark.parametrize(("resampling", "expected"), [(None, 1.9 / 3), ("nearest", 0.1)])
def test_coarser_grid(resampling, expected):
    p = np.array([0.9, 0.1, 0.9] * 2)
    fine = cube(grid((5, 10, 6), (5, 10, 6)), crop=p, wood=1 - p)
    found = gp.open_sources({"a": fine}, like=grid((15, 30, 2), (15, 30, 2)), resampling=resampling)
    np.testing.assert_allclose(found["a"][0], expected)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ((45, 90, 4), (-135, 90, 4), [2, 3, 0, 1]),
        ((45, 90, 4), (-50, 100, 2), [3, 0]),
        ((135, 90, 2), (-135, 90, 4), [1, np.nan, np.nan, 0]),
        ((-135, 90, 4), (200, 10, 2), [0, 0]),
    ],
)
def test_longitudes(source, target, expected):
    values = grid(source, crs="EPSG:4326") * np.arange(source[2])
    np.testing.assert_array_equal(gp.regrid(values, grid(target, crs="EPSG:4326"))[0], expected)
