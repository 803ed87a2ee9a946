"""NetCDF and Zarr files that use the less common parts of the CF conventions."""

import subprocess
import sys

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr

import geopool as gp
from geopool import _geometry as geo

AXES = {"y": [5.0], "x": [5.0, 15, 25]}


def row(path, values, dtype, mappings=None, axes=AXES, **attrs):
    field = (("y", "x"), np.array([values], dtype), attrs)
    others = {name: ((), 0, own) for name, own in (mappings or {}).items()}
    xr.Dataset({"v": field, **others}, axes).to_netcdf(path / "a.nc")
    return gp.open_grid(path / "a.nc")


def cube():
    return xr.DataArray(np.full((2, 1, 3), 0.5), {"facies": ["a", "b"], **AXES}, name="p")


def test_a_file_that_xarray_has_open(tmp_path):
    gp.write(cube(), tmp_path / "a.nc")
    script = (
        "import xarray, geopool\nheld = xarray.open_dataset('a.nc')\n"
        "for _ in range(5): geopool.open_cube('a.nc').values\nheld.load()"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("values", "dtype", "attrs", "real"),
    [
        ([1, 2, 251], "u1", {"valid_range": np.uint8([0, 100])}, [1, 2]),
        ([1, 2, -3], "f4", {"valid_min": 0.0}, [1, 2]),
        ([1, 2, -32767], "i2", {}, [1, 2]),
        ([1, -56, -2], "i1", {"_Unsigned": "true", "valid_max": np.int8(-6)}, [1, 200]),
        ([1, 2, 9], "i2", {"scale_factor": 10.0, "valid_max": np.int16(5)}, [10, 20]),
        ([1, 2, 9], "i2", {"scale_factor": 10.0, "valid_max": 50.0}, [10, 20]),
    ],
)
def test_invalid_values_are_missing_here_and_in_a_copy(tmp_path, values, dtype, attrs, real):
    gp.write(row(tmp_path, values, dtype, **attrs), tmp_path / "b.nc")
    with netCDF4.Dataset(tmp_path / "b.nc") as file:
        assert file["v"][0].tolist() == [*real, None]


@pytest.mark.parametrize("flags", ["1, 200", "1b 200b", np.int8([1, -56])])
def test_flags(tmp_path, flags):
    grid = row(tmp_path, [1, 1, -56], "i1", _Unsigned="true", flag_values=flags)
    assert list(grid.attrs["flag_values"]) == [1, 200]


@pytest.mark.parametrize("named", ["b", "a: lat lon b: x y"])
def test_the_named_mapping_places_the_cells(tmp_path, named):
    utm = {"epsg_code": "EPSG:32631", "GeoTransform": "100, 10, 0, 50, 0, -10"}
    mappings = {"a": pyproj.CRS(4326).to_cf(), "b": utm}
    grid = row(tmp_path, [1, 2, 3], "f4", mappings, {}, grid_mapping=named)
    assert pyproj.CRS(geo.crs_of(grid)).to_epsg() == 32631
    assert grid.x.values.tolist() == [105, 115, 125]


@pytest.mark.parametrize("name", ["b.nc", "b.zarr"])
def test_bounds_survive_writing_and_slicing(tmp_path, name):
    axes = {"y": [0.0], "x": ("x", [1.0, 6, 55], {"bounds": "e"})}
    axes["e"] = (("x", "nv"), [[0, 2], [2, 10], [10, 100.0]])
    gp.write(row(tmp_path, [1, 2, 3], "f4", axes=axes), tmp_path / name)
    assert geo.edges(gp.open_grid(tmp_path / name).x[:0:-1]).tolist() == [100, 10, 2]


def test_tiles_with_other_longitudes():
    a, b, c = (cube().assign_coords(lon=(("y", "x"), [np.arange(3) + at])) for at in (0, 360, 40))
    gp.pool([a, b])
    with pytest.raises(gp.InputError, match="different places"):
        gp.pool([a, c.rename(lon="longitude")])


@pytest.mark.parametrize("dtype", [None, "uint8"])
def test_lost_chunks_are_told_from_those_that_xarray_leaves_out(tmp_path, dtype):
    gp.write(cube().where(cube().x > 5).chunk(x=1), tmp_path / "a.zarr", dtype=dtype)
    xr.open_zarr(tmp_path / "a.zarr").to_zarr(tmp_path / "b.zarr", consolidated=False)
    gp.open_cube(tmp_path / "b.zarr")
    next(tmp_path.glob("a.zarr/p/c/*/*/*")).unlink()
    with pytest.raises(gp.InputError, match="lacks 1 of"):
        gp.open_cube(tmp_path / "a.zarr")


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("EPSG:3035", pyproj.CRS(3035).to_wkt("WKT1_ESRI"), True),
        ("EPSG:31467", "EPSG:5677", True),
        ("EPSG:25832+5783", "EPSG:25832", True),
        ("EPSG:4979", "OGC:CRS84", True),
        ("EPSG:25832+5783", "EPSG:25833", False),
        ("EPSG:23031", "EPSG:32631", False),
    ],
)
def test_spellings_of_a_crs(one, other, same):
    assert geo.same_crs(one, other) is same


def test_decomposed_accents(tmp_path):
    gp.write(cube().rename("gre\u0300s"), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert file["gr\u00e8s"][0, 0, 0] == 0.5
