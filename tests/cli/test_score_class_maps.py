"""Class maps in `score`, and rasters that are text."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import geopool as gp

CODES = np.array([[1, 1, 2, 2, 5, 5]] * 2, "uint8")


def save(name, values, west=0, **tags):
    Path(name).parent.mkdir(exist_ok=True)
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(1000, 0, west, 0, -1000, 2000)}
    with rasterio.open(
        name, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **place
    ) as f:
        f.write(values, 1)
        f.update_tags(1, geopool_attrs=json.dumps(tags))


def observe(names):
    rows = (f"{500 + 1000 * at},500,{name}\n" for at, name in enumerate(names))
    Path("p.csv").write_text("x,y,facies\n" + "".join(rows))


@pytest.fixture(autouse=True)
def maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("m.tif", CODES)
    save("named.tif", CODES, flag_values=[1, 2, 5], flag_meanings="a b c")
    save("two.tif", CODES // 5, flag_values=[0, 1], flag_meanings="a b")
    save("out/west.tif", CODES[:, :4])
    save("out/east.tif", CODES[:, 4:], 4000)
    observe("aabbcc")


@pytest.mark.parametrize(
    ("file", "facies", "seen"),
    [
        ("m.tif", "a,b,c", "aabbcc"),
        ("m.tif", "5=c,1=a,2=b", "aabbcc"),
        ("m.tif", "1=a,2=a,5=c", "112255"),
        ("named.tif", "c,a,b", "aabbcc"),
        ("named.tif", "b=a", "aabbcc"),
        ("two.tif", "a,b", "aaaabb"),
        ("out/{tile}.tif", "a,b,c", "aabbcc"),
    ],
)
def test_codes_are_named(cli, file, facies, seen):
    observe(seen)
    done = cli("score", file, "--observed", "p.csv", "--facies", facies, "--json")
    found = json.loads(done.stdout)
    assert (found["n"], found["overall"]) == (6, 1)


def test_too_many_labels(cli):
    done = cli("score", "m.tif", "--observed", "p.csv", "--facies", "a,b,c,d", status=1)
    assert "CODE=NAME" in done.stderr


def test_a_stray_tile_is_named(cli):
    save("out/east_conf.tif", np.full((2, 2), 0.7, "float32"), 4000)
    done = cli("score", "out/{tile}.tif", "--observed", "p.csv", status=1)
    assert "east_conf.tif" in done.stderr
    assert "another folder" in done.stderr


def test_areas_have_a_unit(cli):
    text = cli("score", "named.tif", "--observed", "p.csv").stdout
    assert "area (m2)" in text
    assert text.count(" 4,000,000 ") == 3


@pytest.mark.parametrize(
    ("driver", "name"), [("VRT", "t.vrt"), ("GSAG", "t.grd"), ("RRASTER", "t.grd")]
)
def test_rasters_that_are_text(driver, name):
    rasterio.shutil.copy("m.tif", name, driver=driver)
    np.testing.assert_array_equal(gp.open_grid(name), CODES)
