"""Class maps, COGs, a file per date, and batches at once."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import dask
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import geopool as gp


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cube(first):
    first = np.asarray(first, "float32")
    grid = gp.make_grid(x=(5, 10, first.shape[1]), y=(5, -10, len(first)), crs="EPSG:32631")
    grid = grid.copy(data=first)
    return xr.concat([grid, 1 - grid], "facies").assign_coords(facies=["a<&b", "wood"])


@pytest.mark.parametrize("chunk", [16, 2**24])
def test_maps_without_probabilities(cli, chunk):
    gp.write(cube([[0.8, 0.4], [0.8, np.nan]]), "p.tif")
    gp.write(cube([[np.nan, 0.2], [0.6, np.nan]]), "q.tif")
    words = "pool p.tif q.tif -r linear --class-map c.tif --confidence k.tif --entropy e.tif --cog"
    with dask.config.set({"geopool.chunk-bytes": chunk}):
        done = cli(*words.split(), "--colors", "wood=#008000", "--json")
    assert json.loads(done.stdout)["lacking"] == {"p": 1, "q": 2}
    np.testing.assert_allclose(gp.open_grid("k.tif"), [[0.8, 0.7], [0.7, np.nan]], 1e-6)
    assert float(gp.open_grid("e.tif")[0, 0]) == pytest.approx(0.5004, abs=1e-4)
    cli("convert", "c.tif", "d.tif")
    for name in ("c.tif", "d.tif"):
        with rasterio.open(name) as file:
            assert file.read(1).tolist() == [[0, 1], [0, 255]]
            assert file.colormap(1)[1] == (0, 128, 0, 255)
    rasterio.shutil.copy("c.tif", "c.vrt", driver="VRT")
    assert [c.text for c in ElementTree.parse("c.vrt").iter("Category")] == ["a<&b", "wood"]


def test_overviews_never_average_codes(tmp_path):
    series = cube(np.tile([[0.9, 0.9], [0.9, 0.1]], (300, 300))).assign_coords(facies=[10, 300])
    maps = {"c.tif": (gp.summarize(series).most_likely, 10), "p.tif": (series, 0.7)}
    for name, (data, expected) in maps.items():
        gp.write(data, tmp_path / name, cog=True)
        with rasterio.open(tmp_path / name) as file:
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        with rasterio.open(tmp_path / name, overview_level=0) as file:
            np.testing.assert_allclose(file.read(1), expected, 1e-6)


def test_a_file_per_date(tmp_path):
    dates = pd.DatetimeIndex(["2024-05-01", "2024-06-01"], name="time")
    series = xr.concat([cube(np.full((2, 2), p)) for p in (0.25, 0.5)], dates)
    gp.write(series, tmp_path / "{date}.tif")
    assert (gp.open_cube(tmp_path / "2024-05-01.tif")[0] == 0.25).all()
    (tmp_path / "2024-05-01.tif").unlink()
    with pytest.raises(gp.GeopoolError, match="exists"):
        gp.write(series, tmp_path / "{date}.tif")
    assert [file.name for file in tmp_path.iterdir()] == ["2024-06-01.tif"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs file locks")
def test_two_batches_at_once(cli):
    for tile in range(8):
        gp.write(cube(np.full((2, 2), 0.3)), f"a/{tile}.tif")
    words = ["batch", "a=a/{t}.tif", "b=a/{t}.tif", "-o", "out/{t}.tif", "--json"]
    command = [sys.executable, "-m", "geopool", *words]
    twins = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in "12"]
    assert sum(json.loads(twin.communicate()[0])["pooled"] for twin in twins) == 8
    assert [twin.returncode for twin in twins] == [0, 0]
    before = Path("out/0.tif").stat().st_mtime_ns
    assert json.loads(cli(*words, "--class-map", "c/{t}.tif").stdout)["pooled"] == 8
    assert Path("out/0.tif").stat().st_mtime_ns == before
