"""Reading GeoTIFF, other GDAL rasters, NetCDF and Zarr, as other programs write them."""

import gzip
import json

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import Affine

from geopool import InputError, make_grid, open_cube, open_grid, open_sources
from geopool._geometry.axes import z_positive
from geopool._geometry.crs import crs_name, crs_of
from geopool._io.open import open_contents

NAMES = ["sand", "silt", "shale", "coal"]
PERCENT = (
    np.random.default_rng(0).multinomial(100, [0.5, 0.3, 0.18, 0.02], (6, 8)).transpose(2, 0, 1)
)
SHARES = PERCENT / 100
NORTH_UP = Affine(10, 0, 1000, 0, -10, 5060)


def raster(path, values, names=None, driver="GTiff", transform=NORTH_UP, **profile):
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", driver, transform=transform, **shape, **profile) as file:
        file.write(values)
        if names:
            file.descriptions = names
    return path


def labeled(values=SHARES):
    coords = {"facies": NAMES, "y": 5055.0 - 10 * np.arange(6), "x": 1005.0 + 10 * np.arange(8)}
    return xr.DataArray(values, coords, name="p")


def test_a_raster_opens_lazily_with_its_labels_and_centers(tmp_path, no_compute):
    path = raster(tmp_path / "a.dat", SHARES, NAMES, crs="EPSG:32631")
    with no_compute():
        cube = open_cube(path)
    assert cube.chunks and cube.encoding["source"] == str(path)
    assert cube.rio.crs == "EPSG:32631" and cube.rio.transform() == NORTH_UP
    xr.testing.assert_equal(cube.drop_vars("spatial_ref"), labeled())


@pytest.mark.parametrize(
    ("scale", "dtype"),
    [(1, "f4"), (100, "f4"), (100, "u1"), (255, "u1"), (1000, "i2"), (10000, "u2"), (65535, "u2")],
)
def test_the_scale_is_inferred(tmp_path, scale, dtype):
    stored = (SHARES * scale if dtype == "f4" else np.rint(SHARES * scale)).astype(dtype)
    cube = open_cube(raster(tmp_path / "a.tif", stored))
    assert cube.dtype == np.float32
    assert_allclose(cube, stored / scale, rtol=1e-6)


def test_an_unusual_scale_is_asked_for_and_taken_either_way(tmp_path):
    path = raster(tmp_path / "a.tif", (PERCENT * 5).astype("u2"))
    with pytest.raises(InputError, match="add up to about 500.*scale="):
        open_cube(path)
    assert_allclose(open_cube(path, scale=500), SHARES, rtol=1e-6)
    assert_allclose(open_cube(path, scale=0.002), SHARES, rtol=1e-6)
    with pytest.raises(InputError, match="positive number"):
        open_cube(path, scale=0)


def test_the_scale_is_found_in_a_nearly_empty_file(tmp_path):
    stored = np.zeros((4, 2048, 2048), "u1")
    stored[:, 3, 2000] = PERCENT[:, 0, 0]
    cube = open_cube(raster(tmp_path / "a.tif", stored, tiled=True))
    assert_allclose(cube[:, 3, 2000], SHARES[:, 0, 0], rtol=1e-6)


@pytest.mark.parametrize("nodata", [0, 255])
def test_a_plausible_nodata_needs_all_bands(tmp_path, nodata):
    stored = np.array([[255, nodata, 55], [0, nodata, 200]], "u1")[:, None]
    cube = open_cube(raster(tmp_path / "a.tif", stored, nodata=nodata))
    assert_allclose(cube[:, 0], [[1, np.nan, 55 / 255], [0, np.nan, 200 / 255]], rtol=1e-6)


@pytest.mark.parametrize("sentinel", [-9966699, -997799, -9999, -999.25, -99, -9, 1e21, -3e38])
def test_sentinels_are_missing_in_probabilities(tmp_path, sentinel):
    stored = SHARES.astype("f4")
    stored[:, 2, 3] = sentinel
    expected = np.where(stored == np.float32(sentinel), np.nan, stored)
    assert_array_equal(open_cube(raster(tmp_path / "a.tif", stored)), expected)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_true_alpha_band_is_a_mask(tmp_path, count):
    stored = np.concatenate([PERCENT[: count - 1], [100 - PERCENT[: count - 1].sum(0)]])
    alpha = np.full((1, 6, 8), 255)
    alpha[0, 1, 1] = 0
    path = raster(tmp_path / "a.tif", np.concatenate([stored, alpha]).astype("u1"))
    with rasterio.open(path, "r+") as file:
        file.colorinterp = [*file.colorinterp[:-1], rasterio.enums.ColorInterp.alpha]
    assert_allclose(open_cube(path), np.where(alpha, stored / 100, np.nan), rtol=1e-6)


def test_an_internal_mask_is_applied(tmp_path):
    path = raster(tmp_path / "a.tif", PERCENT.astype("u2"))
    with rasterio.open(path, "r+") as file:
        file.write_mask(PERCENT[0] > 50)
    assert_allclose(open_cube(path), np.where(PERCENT[0] > 50, SHARES, np.nan), rtol=1e-6)


@pytest.mark.parametrize("form", ["lyr.{}", "Band {}", "Layer_{}", "col{}, unknown", "same"])
def test_generic_band_names_are_no_labels(tmp_path, form):
    cube = open_cube(raster(tmp_path / "a.tif", SHARES, [form.format(n) for n in (1, 2, 3, 4)]))
    assert cube.facies.values.tolist() == [0, 1, 2, 3] and cube.facies.attrs["invented"]


def test_relabeling(tmp_path):
    path = raster(tmp_path / "a.tif", SHARES, NAMES)
    assert open_cube(path, facies={"COAL": "peat"}).facies.values.tolist() == [*NAMES[:3], "peat"]
    assert open_cube(path, codes=[4, 3, 2, 9]).code.values.tolist() == [4, 3, 2, 9]
    for facies, message in [
        (NAMES[::-1], "order does not matter"),
        (NAMES[:2], "holds 4 facies"),
        ({"lava": "x"}, "no facies 'lava'"),
        (["a", "b", "c", "A"], "twice"),
    ]:
        with pytest.raises(InputError, match=message):
            open_cube(path, facies=facies)


def test_numbered_facies_keep_their_codes_when_named(tmp_path):
    cube = open_cube(raster(tmp_path / "a.tif", SHARES, ["10", "20", "30", "45"]), facies=NAMES)
    assert cube.code.values.tolist() == [10, 20, 30, 45]


@pytest.mark.parametrize("variables", [["coal", "Sand", "silt", "shale"], [4, 1, 2, 3]])
def test_bands_are_chosen_by_name_or_position(tmp_path, variables):
    path = raster(tmp_path / "a.tif", np.concatenate([SHARES[:1] * 77, SHARES]), ["dem", *NAMES])
    cube = open_cube(path, variables=variables)
    assert cube.facies.values.tolist() == ["coal", "sand", "silt", "shale"]
    assert_array_equal(cube, SHARES[[3, 0, 1, 2]])
    with pytest.raises(InputError, match="Did you mean 'sand'"):
        open_cube(path, variables=["snad"])


def test_the_complement(tmp_path):
    assert_allclose(
        open_cube(raster(tmp_path / "a.tif", SHARES[:3]), facies=NAMES), SHARES, atol=1e-12
    )
    path = raster(tmp_path / "b.tif", np.array([[[0, 40, 100]]], "u1"))
    with pytest.raises(InputError, match="complement"):
        open_cube(path)
    with pytest.raises(InputError, match="scale="):
        open_cube(path, facies=["sand", "shale"])
    cube = open_cube(path, facies=["sand", "shale"], scale=100)
    assert_allclose(cube[:, 0], [[0, 0.4, 1], [1, 0.6, 0]], rtol=1e-6)


def test_one_file_per_facies(tmp_path):
    files = {
        n: raster(tmp_path / f"{n}.tif", PERCENT[[k]].astype("u1")) for k, n in enumerate(NAMES)
    }
    files["coal"] = tmp_path / "coal.nc"
    labeled(PERCENT)[3, ::-1].T.to_netcdf(files["coal"])
    xr.testing.assert_allclose(open_cube(files).drop_vars("spatial_ref"), labeled())
    raster(files["silt"], PERCENT[[1]].astype("u1"), transform=Affine(10, 0, 1005, 0, -10, 5060))
    with pytest.raises(InputError, match="grids differ"):
        open_cube(files)


def test_envi_and_its_truncation(tmp_path):
    path = raster(tmp_path / "a.img", SHARES, NAMES, driver="ENVI")
    assert_array_equal(open_cube(path).sel(facies=NAMES), SHARES)
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(InputError, match="truncated"):
        open_cube(path)


def test_a_gzipped_ascii_grid(tmp_path):
    text = (
        "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -1\n1 2 -1\n2 2 1\n"
    )
    (tmp_path / "a.txt.gz").write_bytes(gzip.compress(text.encode()))
    grid = open_grid(tmp_path / "a.txt.gz")
    assert_array_equal(grid, [[1, 2, np.nan], [2, 2, 1]])
    assert grid.y.values.tolist() == [15, 5] and grid.attrs["categorical"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["a.txt.gz"]


def test_sentinels_in_attributes_and_in_codes(tmp_path):
    def opened(values, dtype):
        return open_grid(raster(tmp_path / "a.tif", np.array([[values]], dtype)))[0].compute()

    assert_array_equal(opened([-99, -9, 3.5, -9999, 1e30], "f4"), [-99, -9, 3.5, np.nan, np.nan])
    assert_array_equal(opened([0, 1, -99, -9], "i2"), [0, 1, np.nan, np.nan])
    amplitudes = opened(np.arange(-10200, -9900), "i2")
    assert amplitudes.notnull().all() and not amplitudes.attrs.get("categorical")
    assert opened([1, 2, 2], "u1").dtype == np.uint8


def test_a_grid_among_several_must_be_chosen(tmp_path):
    path = raster(tmp_path / "a.tif", SHARES, NAMES)
    with pytest.raises(InputError, match="several variables: sand, silt"):
        open_grid(path)
    assert_array_equal(open_grid(path, variable="shale"), SHARES[2])


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_grid_places_a_plain_picture_top_row_north(tmp_path):
    grid = make_grid(x=(1005, 10, 8), y=(5005, 10, 6), crs="EPSG:32631")
    cube = open_cube(raster(tmp_path / "a.tif", SHARES, NAMES, transform=None), grid=grid)
    xr.testing.assert_equal(cube.drop_vars("spatial_ref"), labeled())
    assert crs_name(crs_of(cube)) == "EPSG:32631"
    with pytest.raises(InputError, match="grid of its own"):
        open_cube(raster(tmp_path / "b.tif", SHARES), grid=make_grid(x=(3, 1, 8), y=(3, 1, 6)))


def test_grid_keeps_the_top_layer_on_top(tmp_path):
    layers = xr.DataArray([[[1.5]], [[2.5]]], {"depth": [0, 1], "y": [0], "x": [0]}, name="v")
    layers.to_netcdf(tmp_path / "a.nc")
    grid = make_grid(x=(5, 1, 1), y=(5, 1, 1), z=(-20, 10, 2), z_positive="up")
    placed = open_grid(tmp_path / "a.nc", grid=grid)
    assert placed.sel(z=-10).compute().item() == 1.5 and z_positive(placed) == "up"


@pytest.mark.parametrize("dim", ["facies", "class", "category", "band"])
def test_axes_by_other_names_and_in_other_orders(tmp_path, dim):
    cube = labeled().expand_dims(depth=[1.0, 2.0], time=[7]).rename(x="lon", y="lat", facies=dim)
    cube.transpose("lon", dim, "time", "lat", "depth").to_netcdf(tmp_path / "a.nc")
    opened = open_cube(tmp_path / "a.nc", chunks={"x": 3})
    assert opened.dims == ("facies", "z", "y", "x") and z_positive(opened) == "down"
    assert opened.chunksizes["x"] == (3, 3, 2)
    xr.testing.assert_equal(opened.isel(z=1, drop=True), labeled())


def test_one_variable_per_facies_with_a_crs_and_one_layer(tmp_path):
    dataset = labeled().expand_dims(z=[40.0]).to_dataset("facies")
    dataset["x_bounds"] = (("x", "nv"), np.zeros((8, 2)))
    dataset.rio.write_crs(32631, grid_mapping_name="crs").to_netcdf(tmp_path / "a.nc")
    cube = open_cube(tmp_path / "a.nc")
    assert cube.dims == ("facies", "y", "x") and cube.z == 40 and cube.rio.crs == "EPSG:32631"
    assert_array_equal(cube.sel(facies=NAMES), SHARES)
    assert list(open_contents(tmp_path / "a.nc")) == ["probability"]


def test_several_cubes_in_one_file(tmp_path):
    xr.Dataset({"a": labeled(), "b": labeled(SHARES[::-1])}).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="several cubes.*variables="):
        open_cube(tmp_path / "a.nc")
    assert_array_equal(open_cube(tmp_path / "a.nc", variables="b"), SHARES[::-1])


def test_unsigned_bytes_in_a_classic_file(tmp_path):
    stored = np.rint(SHARES * 255).astype("u1")
    cube = labeled(stored.view("i1")).assign_attrs(_Unsigned="true")
    cube.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    assert_allclose(open_cube(tmp_path / "a.nc"), stored / 255, rtol=1e-6)


@pytest.mark.parametrize("unlimited", [[], ["y"]])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_truncated_netcdf(tmp_path, form, unlimited):
    labeled().transpose("y", ...).to_netcdf(
        tmp_path / "a.nc", format=form, unlimited_dims=unlimited
    )
    whole = (tmp_path / "a.nc").read_bytes()
    (tmp_path / "a.nc.gz").write_bytes(gzip.compress(whole))
    for name in ("a.nc", "a.nc.gz"):
        assert_array_equal(open_cube(tmp_path / name), SHARES)
    for length in (30, len(whole) - 8):
        (tmp_path / f"{length}.nc").write_bytes(whole[:length])
        with pytest.raises(InputError, match="truncated"):
            open_cube(tmp_path / f"{length}.nc")


@pytest.mark.parametrize("consolidated", [True, False])
def test_pickled_zarr_is_refused(tmp_path, consolidated):
    labeled().to_zarr(tmp_path / "a.zarr", zarr_format=2, consolidated=consolidated)
    file = tmp_path / "a.zarr" / (".zmetadata" if consolidated else "facies/.zarray")
    metadata = json.loads(file.read_text())
    array = metadata["metadata"]["facies/.zarray"] if consolidated else metadata
    array["filters"] = [{"id": "pickle", "protocol": 5}]
    file.write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="pickled"):
        open_cube(tmp_path / "a.zarr")


def test_chunks_are_whole_blocks_of_the_file(tmp_path):
    values = np.full((2, 2100, 2100), 50, "u1")
    tiled = open_cube(
        raster(tmp_path / "a.tif", values, tiled=True, blockxsize=400, blockysize=400)
    )
    striped = open_cube(raster(tmp_path / "b.tif", values, blockysize=7))
    assert tiled.data.chunksize == (2, 800, 2100)
    assert striped.data.chunksize == (2, 896, 2100)


def test_sources_are_matched_and_named(tmp_path):
    unnamed = raster(tmp_path / "a.tif", SHARES)
    labeled()[::-1, ::-1].to_netcdf(tmp_path / "b.nc")
    sources = open_sources([unnamed, tmp_path / "b.nc"], facies=NAMES)
    assert sources["b"].encoding["source"].endswith("b.nc")
    for name in "ab":
        xr.testing.assert_equal(sources[name].drop_vars("spatial_ref"), labeled())
    both = {"a": unnamed, "c": labeled()[:, ::2, ::2]}
    coarse = open_sources(both, facies=NAMES, like="c", resampling="nearest")
    assert_allclose(coarse["a"], SHARES[:, ::2, ::2])


def test_files_that_cannot_be_opened(tmp_path):
    raster(tmp_path / "seismic.tif", SHARES)
    (tmp_path / "noise.bin").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="no such file. Did you mean 'seismic.tif'"):
        open_cube(tmp_path / "siesmic.tif")
    with pytest.raises(InputError, match="no format"):
        open_cube(tmp_path / "noise.bin")


def test_public_samples(shared):
    folder = shared / "data" / "formats"
    cube = open_cube(folder / "geotiff" / "sinop_2014_probs_2013-09-01_2014-08-30_v1.tif")
    assert_allclose(cube[:, 16, 30] * 1e4, [34, 24, 9734, 51, 27, 50, 18, 28, 34], rtol=1e-6)
    assert open_grid(folder / "geotiff" / "lc.tif")[31, 36] == 71
    assert open_grid(folder / "esri_ascii" / "hugo_site.asc").isnull().sum() == 2028
    sst = open_grid(folder / "netcdf" / "reduced.nc", variable="sst")
    assert sst.isnull().sum() == 4448 and float(sst[45, 118]) == pytest.approx(26.34)
    assert open_grid(folder / "netcdf" / "f3.seisnc").sel(y=122, x=892, z=284) == 2538


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"compression": "zlib", "shuffle": True},
        {"compression": "zlib", "shuffle": False, "endian": "big"},
        {"compression": "zlib", "fletcher32": True},
    ],
)
def test_large_netcdf_chunks_read_as_the_library_reads_them(tmp_path, storage):
    dtype = ">f4" if "endian" in storage else "f4"
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("y", 250), file.createDimension("x", 330)
        variable = file.createVariable("v", dtype, ("y", "x"), chunksizes=(100, 100), **storage)
        variable[:200] = np.random.default_rng(0).random((200, 330))  # the rest is never written
        expected = variable[:].filled(np.nan)
    for chunks in ("auto", 100, 70):
        assert_array_equal(open_grid(tmp_path / "a.nc", chunks=chunks), expected)


@pytest.mark.parametrize("version", [2, 3])
def test_a_truncated_zarr_chunk(tmp_path, version):
    labeled().drop_vars("facies").to_zarr(
        tmp_path / "a.zarr", zarr_format=version, consolidated=False
    )
    chunk = tmp_path / "a.zarr" / "p" / ("0.0.0" if version == 2 else "c/0/0/0")
    chunk.write_bytes(chunk.read_bytes()[:10])
    with pytest.raises(InputError, match="a.zarr has a truncated or damaged chunk"):
        open_cube(tmp_path / "a.zarr").compute()
