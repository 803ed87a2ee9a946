"""Cubes that release 0.1 wrote still open whole."""

import shutil
from pathlib import Path

import numpy as np
import pyproj
import pytest

import geopool as gp

FIXTURES = Path(__file__).parent / "fixtures"
SAND = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, np.nan]])


@pytest.mark.parametrize("name", ["cube_v1.nc", "cube_v1.tif", "cube_v1.zarr.zip"])
def test_format_1(name, tmp_path):
    path = FIXTURES / name
    if name.endswith(".zip"):
        shutil.unpack_archive(FIXTURES / name, path := tmp_path / "cube.zarr")
    cube = gp.open_cube(path).sel(x=[500005, 500015, 500025], y=[4000005, 4000015])
    assert cube.facies.values.tolist() == ["sand", "shale"]
    assert pyproj.CRS(cube.spatial_ref.attrs["crs_wkt"]).to_epsg() == 32631
    np.testing.assert_allclose(cube, [SAND, 1 - SAND], atol=1e-4)
