import json

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool import open_cube, open_grid, write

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


def test_wells_are_shown_and_converted(cli, tmp_path):
    path, table = tmp_path / "wells.dat", tmp_path / "wells.csv"
    path.write_text(
        "wells\n5\nEast\nNorth\nTVD\nunit\nk\n1.5 2 10 1 7\n40 9.1 12 0 8\n7.3 5 11 1 9\n"
    )
    facts = json.loads(cli("info", path, "--columns", "facies=unit", "--json").stdout)
    assert (facts["samples"], facts["facies"]) == (3, {"0": 1, "1": 2})
    assert "10 to 12 (down)" in cli("info", path).stdout
    cli("convert", path, table, "--columns", "facies=unit,z=")
    assert table.read_text().splitlines()[:2] == ["x,y,facies,TVD,k", "1.5,2.0,1,10.0,7.0"]
    assert "scattered samples" in cli("convert", path, tmp_path / "a.nc", status=1).stderr


def test_the_grid_flag_places_a_file_without_geometry(cli, tmp_path):
    path = tmp_path / "soft.dat"
    path.write_text("soft data\n2\nsand\nshale\n20 80\n30 70\n40 60\n50 50\n")
    assert "4 rows" in cli("info", path, status=1).stderr
    cli("convert", path, tmp_path / "soft.csv", "--grid", "2,2:5,5:10,10")
    assert (tmp_path / "soft.csv").read_text().splitlines()[2] == "15,5,0.3,0.7"
