import json

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._io.opening import open_cube, open_grid
from geopool._io.writing import write

PERCENT = np.array([[[70, 20, 0], [0, 50, 40]], [[30, 80, 100], [0, 50, 50]]], "u1")


@pytest.fixture
def percent(tmp_path):
    grid = gp.make_grid(x=(5, 10, 3), y=(15, -10, 2), crs="EPSG:32631")
    write(xr.DataArray(PERCENT, grid.coords, ("facies", "y", "x")), tmp_path / "a.tif")
    return tmp_path / "a.tif"


def test_info_on_a_cube(cli, percent):
    text = cli("info", percent).stdout
    for part in ("GeoTIFF", "x: 3 from 5 by 10", "EPSG:32631", "100, inferred", "1 of 6 cells"):
        assert part in text
    assert "0.9000 to 1.0000 (pooling needs --normalize)" in text
    facts = json.loads(cli("info", percent, "--json", "--facies", "a,b").stdout)
    cube = facts["variables"]["probability"]
    assert (cube["facies"], cube["scale"], cube["zeros"]) == (["a", "b"], 100, 1)
    assert cube["means"] == pytest.approx([1.8 / 5, 3.1 / 5])


def test_info_on_a_facies_map(cli, tmp_path):
    attrs = {"flag_values": [1, 4], "flag_meanings": "sand shale"}
    write(xr.DataArray([[1, 4, 4, np.nan]], dims=("y", "x"), attrs=attrs), tmp_path / "a.nc")
    assert "1 sand (1), 4 shale (2)" in cli("info", tmp_path / "a.nc").stdout


def test_convert_a_cube(cli, percent, tmp_path):
    cli("convert", percent, tmp_path / "b.zarr", "--facies", "sand,shale")
    cli("convert", tmp_path / "b.zarr", "-o", tmp_path / "c.nc", "--like", "2,1:15,15:10,10")
    np.testing.assert_allclose(open_cube(tmp_path / "c.nc").sel(facies="shale"), [[0.8, 1]])
    assert "input" in cli("convert", percent, percent, "--overwrite", status=1).stderr
    cli("convert", percent, status=2)


def test_convert_one_band(cli, percent, tmp_path):
    cli("convert", percent, tmp_path / "b.nc", "--variables", "1")
    np.testing.assert_array_equal(open_grid(tmp_path / "b.nc"), PERCENT[1])
