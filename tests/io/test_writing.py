"""Writing GeoTIFF, NetCDF and Zarr: what survives, and that nothing is lost."""

import json
import os
import sys
import time

import dask
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geopool as gp
from geopool import open_cube, open_grid, write
from geopool._cubes.facies import flag_names
from geopool._geometry.axes import z_positive
from geopool._geometry.crs import crs_of, georeference, rotation_of, same_crs
from geopool._io.files.chunking import CHUNK_SETTING
from geopool._io.files.paths import filesystem
from geopool._io.write import write_with

NAMES = ["fine sand", "Löss, wet", "<shale>", "NA"]
SUFFIXES = [".tif", ".nc", ".zarr"]


def make_cube(nx=9, ny=7, **grid):
    grid = gp.make_grid(x=(1005, 10, nx), y=(5005, 10, ny), crs="EPSG:32631", **grid)
    values = np.random.default_rng(1).dirichlet([1] * 4, grid.shape).astype("f4")
    values[..., 0, 0, :] = np.nan
    values[..., 0, 1, :] = [1, 0, 0, 1e-9]
    coords = {**grid.coords, "facies": NAMES, "code": ("facies", [3, 1, 7, 2])}
    return xr.DataArray(np.moveaxis(values, -1, 0), coords, ("facies", *grid.dims))


def left_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("chunks", [None, {"x": (2, 7), "y": 3, "facies": 3}])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_everything_survives(tmp_path, suffix, chunks):
    cube = gp.pool([make_cube()], "linear")
    write((cube.chunk(chunks) if chunks else cube).transpose("x", ...), tmp_path / f"a{suffix}")
    back = open_cube(tmp_path / f"a{suffix}")
    xr.testing.assert_equal(back.sortby("y"), cube)
    assert back.rio.crs == "EPSG:32631" and back.attrs["geopool_rule"] == "linear"
    assert json.loads(back.attrs["geopool_parameters"])["floor"] == 0
    assert left_in(tmp_path) == [f"a{suffix}"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_rotation_survives(tmp_path, suffix):
    cube = make_cube(rotation=30)
    write(cube, tmp_path / f"a{suffix}")
    back = open_cube(tmp_path / f"a{suffix}")
    assert_array_equal(back, cube)
    assert_allclose(rotation_of(back), rotation_of(cube))


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_other_programs_read_a_volume(tmp_path, suffix):
    cube = make_cube(z=(10, 2, 3), z_positive="down")
    write(cube, tmp_path / f"a{suffix}", dtype="uint16")
    with xr.open_dataset(tmp_path / f"a{suffix}") as back:
        assert_allclose(back.probability, cube, atol=1.01 / 65534)
        assert back.rio.crs == "EPSG:32631" and z_positive(back) == "down"
        assert back.x.attrs["standard_name"] == "projection_x_coordinate"
        assert (back.attrs["geopool_format"], back.attrs["geopool_version"]) == (1, gp.__version__)


def test_a_geotiff_is_tiled_compressed_north_up_and_has_no_alpha(tmp_path):
    cube = make_cube(600, 300)
    write(cube.chunk(100), tmp_path / "a.tif", dtype="uint8")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.block_shapes[0] == (256, 256) and file.compression.name == "deflate"
        assert file.transform[:6] == (10, 0, 1000, 0, -10, 8000)
        assert "alpha" not in [color.name for color in file.colorinterp]
        assert list(file.descriptions) == NAMES
    with rioxarray.open_rasterio(tmp_path / "a.tif", mask_and_scale=True) as back:
        assert_allclose(back[:, ::-1], cube, atol=1.01 / 254)


@pytest.mark.parametrize(("dtype", "steps"), [("uint8", 254), (np.uint16, 65534)])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_scaled_integers_invent_no_veto(tmp_path, suffix, dtype, steps):
    write(make_cube(), tmp_path / f"a{suffix}", dtype=dtype)
    back = open_cube(tmp_path / f"a{suffix}").sortby("y")
    assert_allclose(back[:, 0, 1], [1, 0, 0, 1 / steps], rtol=1e-6)
    assert back[:, 0, 0].isnull().all()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_summary_and_a_facies_map(tmp_path, suffix):
    summary = gp.summarize(make_cube())
    write(summary, tmp_path / f"all{suffix}")
    write(summary.most_likely, tmp_path / f"map{suffix}")
    entropy = open_grid(tmp_path / f"all{suffix}", variable="entropy")
    assert_array_equal(entropy.sortby("y"), summary.entropy)
    for name in ("all", "map"):
        back = open_grid(tmp_path / f"{name}{suffix}", variable="most_likely")
        assert_array_equal(back.sortby("y"), summary.most_likely)
        assert flag_names(back) == dict(zip([3, 1, 7, 2], NAMES, strict=True))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_unnamed_facies_stay_unnamed(tmp_path, suffix):
    write(make_cube().drop_vars(["facies", "code"]), tmp_path / f"a{suffix}")
    assert open_cube(tmp_path / f"a{suffix}").facies.attrs["invented"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_any_byte_order(tmp_path, suffix, order):
    write(make_cube().astype(np.dtype("f4").newbyteorder(order)), tmp_path / f"a{suffix}")
    assert_array_equal(open_cube(tmp_path / f"a{suffix}").sortby("y"), make_cube())


def test_thin_chunks_of_a_wide_raster_get_low_tiles(tmp_path):
    cube = make_cube(600, 300)
    with dask.config.set({CHUNK_SETTING: 40 * 600 * 16}):
        write(cube.chunk(y=7), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.block_shapes[0] == (32, 256)
        assert_array_equal(file.read()[:, ::-1], cube)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_rioxarray_leaves_undecoded_is_decoded(tmp_path, suffix):
    write(make_cube(), tmp_path / "a.tif", dtype="uint16")
    with rioxarray.open_rasterio(tmp_path / "a.tif") as raw:
        write(raw, tmp_path / f"b{suffix}")
        write(raw[:1], tmp_path / f"c{suffix}")
    back = open_cube(tmp_path / f"b{suffix}").sortby("y")
    assert back.facies.values.tolist() == NAMES
    assert_allclose(back, make_cube(), atol=2e-5)
    assert_allclose(open_grid(tmp_path / f"c{suffix}").sortby("y"), make_cube()[0], atol=2e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_unusual_crs_under_another_name(tmp_path, suffix):
    pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"
    cube = georeference(make_cube(), crs=pole).rename(spatial_ref="crs")
    write(cube.to_dataset(name="p").reset_coords("crs"), tmp_path / f"a{suffix}")
    back = crs_of(open_cube(tmp_path / f"a{suffix}"))
    assert back and same_crs(back, crs_of(cube))


def test_a_single_row_keeps_its_place(tmp_path):
    write(make_cube(ny=1), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.transform[:6] == (10, 0, 1000, 0, -10, 5010)


@pytest.mark.parametrize(
    ("obj", "name", "options", "message"),
    [
        (make_cube(z=(0, 1, 2)), "a.tif", {}, "NetCDF .*Zarr"),
        (make_cube().isel(x=[0, 1, 5]), "a.tif", {}, "uneven"),
        (make_cube(), "a.tfi", {}, "Did you mean '.tif'"),
        (make_cube(), "a.nc", {"dtype": "int7"}, "Unknown dtype"),
        (make_cube() * 100, "a.nc", {"dtype": "uint8"}, "from 0 to 1"),
        (np.ones(3), "a.nc", {}, "DataArray"),
    ],
)
def test_what_cannot_be_written(tmp_path, obj, name, options, message):
    with pytest.raises(gp.InputError, match=message):
        write(obj, tmp_path / name, **options)
    assert left_in(tmp_path) == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_overwritten_unasked_and_an_input_never(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    write(make_cube(), path)
    with pytest.raises(gp.InputError, match="overwrite=True"):
        write(make_cube(), path)
    for derived in (open_cube(path, chunks=None), gp.pool([make_cube(), open_cube(path) * 1])):
        with pytest.raises(gp.InputError, match="overwrite the input"):
            write(derived, path, overwrite=True)
    write(make_cube(nx=4), path, overwrite=True)
    assert open_cube(path).sizes["x"] == 4


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_leaves_the_earlier_output(tmp_path, suffix, error):
    def fail(block, block_id=None):
        if block_id[2] == 1:
            raise error
        time.sleep(0.02)
        return block

    cube = make_cube().chunk(x=3)
    write(cube, tmp_path / f"a{suffix}")
    failing = cube.copy(data=cube.data.map_blocks(fail, meta=cube.data))
    with pytest.raises(error):
        write(failing / 2, tmp_path / f"a{suffix}", overwrite=True)
    assert left_in(tmp_path) == [f"a{suffix}"]
    assert_array_equal(open_cube(tmp_path / f"a{suffix}").sortby("y"), cube)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_leaves_the_earlier_output(tmp_path, suffix, compress, capfd):
    import resource

    write(make_cube(), tmp_path / f"a{suffix}")
    larger = make_cube(300, 300)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (900_000, limits[1]))
    try:
        with pytest.raises(gp.GeopoolError, match="could not be written"):
            write(larger, tmp_path / f"a{suffix}", overwrite=True, compress=compress)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert left_in(tmp_path) == [f"a{suffix}"]
    assert open_cube(tmp_path / f"a{suffix}").sizes["x"] == 9


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_each_block_is_computed_once_for_the_file_and_the_extra(tmp_path, scheduler):
    calls = []
    cube = make_cube().fillna(0).chunk(x=3)
    data = cube.data.map_blocks(lambda block: calls.append(1) or block, meta=cube.data)
    with dask.config.set(scheduler=scheduler):
        sums = write_with(cube.copy(data=data), tmp_path / "a.nc", extra=data.sum(axis=(1, 2)))
    assert len(calls) == 3
    assert_allclose(sums, cube.values.sum(axis=(1, 2)), rtol=1e-6)


def test_stale_sidecars_go_with_the_file_that_they_describe(tmp_path):
    write(make_cube(), tmp_path / "a.tif")
    (tmp_path / "a.tif.aux.xml").write_text("<PAMDataset><SRS>EPSG:4326</SRS></PAMDataset>")
    write(make_cube(), tmp_path / "a.tif", overwrite=True)
    assert open_cube(tmp_path / "a.tif").rio.crs == "EPSG:32631"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_urls(tmp_path, suffix):
    folder = f"memory://{os.getpid()}-{tmp_path.name}"
    for url in (f"{folder}/a{suffix}", f"file://{tmp_path}/a{suffix}"):
        write(make_cube(nx=4), url)
        with pytest.raises(gp.InputError, match="overwrite=True"):
            write(make_cube(), url)
        write(make_cube().chunk(x=4), url, overwrite=True)
        assert_array_equal(open_cube(url).sortby("y"), make_cube())
        with pytest.raises(gp.InputError, match="overwrite the input"):
            write(open_cube(url), url, overwrite=True)
    system, path = filesystem(folder)
    assert system.ls(path, detail=False) == [f"{path}/a{suffix}"]
    system.rm(path, recursive=True)


def test_arithmetic_on_a_facies_map_gives_a_grid_of_numbers(tmp_path):
    flags = {"flag_values": [0, 1], "flag_meanings": "sand shale"}
    coords = {"y": [0.0, 2.0], "x": [0.0, 2.0]}
    porosity = xr.DataArray([[0.3, 0.1], [0.3, 0.1]], coords, attrs=flags)
    gp.write(porosity, tmp_path / "porosity.nc")
    stored = gp.open_grid(tmp_path / "porosity.nc")
    assert "flag_values" not in stored.attrs
    np.testing.assert_allclose(stored, porosity, atol=1e-7)
    finer = gp.regrid(porosity, gp.make_grid(x=(0, 1, 3), y=(0, 1, 3)), method="linear")
    np.testing.assert_allclose(finer[0], [0.3, 0.2, 0.1], atol=1e-7)
    assert porosity.attrs == flags
