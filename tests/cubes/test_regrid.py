"""`regrid`, against closed forms, SciPy and GDAL."""

import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import Resampling
from scipy.interpolate import RegularGridInterpolator

import geopool as gp
from geopool._cubes import regrid

METHODS = ["nearest", "linear", "average"]
FINE = gp.make_grid(x=(5, 10, 12), y=(5, 10, 8), z=(1, 2, 4))
BACK = slice(None, None, -1)


def plane(x, y, z=0):
    """What linear interpolation and means over cells both reproduce."""
    return 0.3 * x - 0.7 * y + 2 * z


def sloping(grid):
    return plane(*(grid[axis] for axis in "xyz" if axis in grid.dims)).transpose(*grid.dims)


def centers(x, y, degrees):
    """The true centers of the cells of `make_grid`."""
    u, v = np.meshgrid(x[1] * np.arange(x[2]), y[1] * np.arange(y[2]))
    turned = (u + 1j * v) * np.exp(1j * np.radians(degrees))
    return x[0] + turned.real, y[0] + turned.imag


def row(values, **attrs):
    """One row of cells of size 1, from x = 0."""
    grid = gp.make_grid(x=(0.5, 1, len(values)), y=(0.5, 1, 1))
    return grid.copy(data=np.array([values])).assign_attrs(attrs)


def along(first, step, count):
    return gp.make_grid(x=(first, step, count), y=(0.5, 1, 1))


@pytest.mark.parametrize("method", ["nearest", "linear"])
def test_against_scipy(random_cube, method):
    cube = random_cube(FINE)
    like = gp.make_grid(x=(11.1, 7, 14), y=(71.3, -9, 7), z=(1.5, 1.3, 4))
    points = tuple(np.meshgrid(like.z, like.y, like.x, indexing="ij"))
    axes = [FINE[axis].values for axis in "zyx"]
    expected = [RegularGridInterpolator(axes, p, method)(points) for p in cube.values]
    for source in (cube, cube.isel(y=BACK, x=np.roll(np.arange(12), 5))):
        moved = gp.regrid(source, like, method=method)
        assert_allclose(moved, expected)
        assert moved.y.equals(like.y)
    assert gp.regrid(cube.transpose(), like, method=method).dims == cube.dims[::-1]


def test_average_over_whole_cells(random_cube):
    cube = random_cube(FINE)
    cube[:, 0, 0, 0] = np.nan
    expected = cube.coarsen(x=3, y=2, z=2).mean().isel(y=BACK)
    xr.testing.assert_allclose(gp.regrid(cube, expected, method="average"), expected)


def test_average_over_parts_of_cells():
    moved = gp.regrid(row([1.0, 2, 4, 8]), along(0.75, 1.5, 4), method="average")
    assert_allclose(moved, [[(1 + 1) / 1.5, (1 + 4) / 1.5, 8, np.nan]])


def test_layers_of_unequal_thickness():
    uneven = xr.DataArray([0.0, 1, 10], {"z": [0.0, 1, 10]})  # edges: -0.5, 0.5, 5.5, 14.5
    even = xr.DataArray(np.arange(15.0), {"z": np.arange(15.0)})
    assert_allclose(gp.regrid(uneven, even, method="linear")[:11], np.arange(11))
    assert_allclose(gp.regrid(even, uneven, method="average"), [0, 3, 10])
    thick = xr.Dataset(coords={"z": [3.25, 10.75]})
    assert_allclose(gp.regrid(uneven, thick, method="average"), [(5 + 15) / 7.5, 10])


@pytest.mark.parametrize("method", METHODS)
def test_probabilities_keep_their_sum_beside_gaps_and_edges(random_cube, method):
    cube = random_cube(FINE).astype("f4")
    cube[:, :, 2:4, 3:6], cube[:, :, 6, 8] = np.nan, 0
    like = gp.make_grid(x=(-21, 6, 30), y=(-9, 6, 18))
    moved = gp.regrid(cube, like, method=method)
    total = moved.sum("facies", skipna=False).where(moved.any("facies"))
    assert (moved.dtype, moved.sizes["z"]) == (np.float32, 4)
    assert_allclose(total.fillna(1), 1, atol=1e-6)
    assert total.sel(x=[-21, -9, 129], y=9).isnull().all()
    assert total.sel(x=45, y=27).isnull().all()
    assert total.sel(x=[3, 117], y=[3, 75]).notnull().all()


def test_a_center_on_an_edge_takes_the_higher_cell():
    for source in (row([1.0, 2, 3]), row([1.0, 2, 3]).isel(x=BACK)):
        assert_array_equal(gp.regrid(source, along(0, 1, 4)), [[1, 2, 3, np.nan]])


class TestCodes:
    def test_they_are_not_interpolated_and_stay_whole(self):
        moved = gp.regrid(row(np.int16([1, 9, 3])), along(0.25, 0.5, 6), method="linear")
        assert moved.dtype == np.int16
        assert_array_equal(moved, [[1, 1, 9, 9, 3, 3]])

    def test_the_average_is_the_most_frequent(self):
        codes = row([1, 9, 9, 3, np.nan, np.nan, 7, 5, np.nan], flag_values=[1, 3, 5, 7, 9])
        moved = gp.regrid(codes, along(1.5, 3, 4), method="average")
        assert_array_equal(moved, [[9, 3, 5, np.nan]])
        assert moved.flag_values == [1, 3, 5, 7, 9]

    def test_they_remain_codes_once_a_cell_is_missing(self):
        wider = gp.regrid(row([1, 9]), along(0.5, 1, 3))
        assert_array_equal(gp.regrid(wider, along(0.9, 1, 3), method="linear"), [[1, 9, np.nan]])

    def test_integers_may_be_declared_a_measure(self):
        moved = gp.regrid(row([1, 2], categorical=0), along(1, 1, 1), method="linear")
        assert moved.item() == 1.5


def test_no_data_that_was_not_masked_takes_no_part():
    moved = gp.regrid(row([1.0, -9999], _FillValue=-9999), along(1, 2, 1), method="average")
    assert moved.item() == 1


class TestCrs:
    UTM = gp.make_grid(x=(400_050, 100, 60), y=(5_004_950, -100, 50), crs=32631)
    DEGREES = gp.make_grid(x=(1.74, 0.004, 12), y=(45.18, -0.003, 9), crs=4326)

    @pytest.mark.parametrize("method", ["linear", "average"])
    def test_a_plane(self, method):
        carry = pyproj.Transformer.from_crs(4326, 32631, always_xy=True)
        expected = plane(*carry.transform(*np.meshgrid(self.DEGREES.x, self.DEGREES.y)))
        moved = gp.regrid(sloping(self.UTM), self.DEGREES, method=method)
        assert_allclose(moved, expected, rtol=0, atol=1e-6 if method == "linear" else 8)
        assert moved.rio.crs == "EPSG:4326"

    @pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
    def test_nearest_against_gdal(self, random_cube):
        cube = random_cube(self.UTM)
        like = gp.make_grid(x=(1.7, 0.004, 35), y=(45.2, -0.003, 25), crs=4326)
        expected = cube.rio.reproject_match(like, resampling=Resampling.nearest, nodata=np.nan)
        assert 0.2 < expected.isnull().mean() < 0.8
        # GDAL approximates the projection, so a center beside an edge may fall either way.
        assert np.isclose(gp.regrid(cube, like), expected, equal_nan=True).mean() > 0.98

    def test_it_is_kept_if_like_has_none(self):
        source = sloping(self.UTM).rename(spatial_ref="crs").assign_attrs(grid_mapping="crs")
        like = self.UTM.drop_vars("spatial_ref")
        for target in (like, like[::2]):
            assert gp.regrid(source, target).rio.crs == "EPSG:32631"


@pytest.mark.parametrize(("method", "error"), [("nearest", 5), ("linear", 1e-9), ("average", 1.5)])
class TestIndexSpace:
    def test_a_rotated_target(self, method, error):
        x, y = (40, 12, 4), (18, 11, 3)
        like = gp.make_grid(x=x, y=y, z=(3, 2, 2), rotation=25)
        moved = gp.regrid(sloping(FINE), like, method=method)
        expected = plane(*centers(x, y, 25), np.reshape([3, 5], (2, 1, 1)))
        assert_allclose(moved, expected, atol=error, rtol=0)
        assert moved.spatial_ref.GeoTransform == like.spatial_ref.GeoTransform

    def test_a_rotated_source(self, method, error):
        x, y = (0, 6, 40), (-90, 6, 40)
        source = gp.make_grid(x=x, y=y, rotation=35) * plane(*centers(x, y, 35))
        like = gp.make_grid(x=(5, 10, 6), y=(5, 10, 5))
        for given in (source, source.drop_vars(["x", "y"])):
            moved = gp.regrid(given, like, method=method)
            assert_allclose(moved, sloping(like), atol=error, rtol=0)
            assert "spatial_ref" not in moved.coords

    def test_a_corner_point_target(self, method, error):
        k, j, i = np.indices((2, 3, 4))
        true = {"easting": 25 + 15.0 * i + j, "northing": 25 + 14.0 * j, "depth": 3 + k + 0.3 * i}
        true["depth"][0, 0, 0] = np.nan
        like = gp.make_grid(x=(0, 1, 4), y=(0, 1, 3), z=(0, 1, 2), z_positive="down")
        like = like.assign_coords({name: (like.dims, at) for name, at in true.items()})
        elevations = sloping(FINE).assign_coords(z=("z", -FINE.z.values, {"positive": "up"}))
        moved = gp.regrid(elevations, like, method=method)
        assert_allclose(moved, plane(*true.values()), atol=error * 1.4, rtol=0)
        assert moved.depth.equals(like.depth)
        flat = gp.regrid(sloping(FINE[0]), like, method=method)
        assert_allclose(flat, plane(true["easting"], true["northing"]), atol=error, rtol=0)
        with pytest.raises(gp.InputError, match="corner-point grid, which cannot be regridded"):
            gp.regrid(moved, FINE)


class TestZ:
    def column(self, z, **attrs):
        return xr.DataArray(np.array(z, float), {"z": ("z", np.array(z, float), attrs)})

    def test_two_directions(self):
        depths = self.column([10, 20, 30], positive="down")
        moved = gp.regrid(depths, self.column([-25, -15], positive="up"), method="linear")
        assert_allclose(moved, [25, 15])
        assert gp.regrid(depths, self.column([12, 22])).z.positive == "down"

    def test_time_is_not_taken_for_depth(self):
        times, like = self.column([10, 20, 30], units="ms"), self.column([12, 22])
        with pytest.raises(gp.InputError, match="is a time.*same_z=True"):
            gp.regrid(times, like)
        assert_array_equal(gp.regrid(times, like, same_z=True), [10, 20])

    def test_a_map_stays_a_map(self):
        assert gp.regrid(sloping(FINE[0]), FINE[:, ::2]).sizes == {"y": 4, "x": 12}


def test_a_dataset(random_cube):
    cube, like = random_cube(FINE), FINE[0, ::2, ::3].assign_coords(note="of like")
    dataset = xr.Dataset({"p": cube, "mean": cube.mean(FINE.dims)}, attrs={"title": "kept"})
    expected = dataset.isel(y=slice(None, None, 2), x=slice(None, None, 3))
    xr.testing.assert_identical(gp.regrid(dataset, like), expected)


@pytest.mark.parametrize("rotation", [0, 20])
@pytest.mark.parametrize("method", METHODS)
def test_chunks_change_nothing(random_cube, method, rotation, monkeypatch, no_compute):
    cube = random_cube(gp.make_grid(x=(5, 10, 30), y=(5, 10, 24)))
    cube[:, 3:6, 4] = np.nan
    like = gp.make_grid(x=(-200, 23, 22), y=(250, -17, 16), rotation=rotation)
    whole = gp.regrid(cube, like, method=method)
    monkeypatch.setattr(regrid, "_BLOCK_VALUES", 400)
    with no_compute():
        lazy = gp.regrid(cube.chunk(facies=1, x=7, y=9), like, method=method)
    assert lazy.data.npartitions > 6
    xr.testing.assert_allclose(lazy.compute(), whole, rtol=1e-9)


@pytest.mark.parametrize("rotation", [0, 20])
@pytest.mark.parametrize("method", METHODS)
def test_only_the_chunks_under_the_target_are_read(method, rotation):
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    source = sloping(gp.make_grid(x=(0.5, 1, 400), y=(0.5, 1, 400))).chunk(50)
    source.data = source.data.map_blocks(read, meta=np.empty((0, 0)))
    like = gp.make_grid(x=(140, 2, 10), y=(315, 2, 10), rotation=rotation)
    gp.regrid(source, like, method=method).compute()
    assert sorted(reads) == [(6, 2), (6, 3)]


@pytest.mark.parametrize(
    ("source", "like", "method", "message"),
    [
        (FINE, along(900, 1, 2), "nearest", "(?s)do not overlap.*from 5 by 10.*from 900 by 1"),
        (FINE, FINE, "bilinear", "Did you mean 'linear'"),
        (FINE, "grid.tif", "nearest", "like must be a grid"),
        (FINE.values, FINE, "nearest", "not a ndarray"),
        (FINE.drop_vars("x"), FINE[..., ::2], "nearest", "cannot be placed"),
        (FINE[..., [0, 0, 1]], FINE, "linear", "same x twice"),
        (FINE, FINE[..., [4, 0, 2]], "average", "out of order"),
    ],
)
def test_faults(source, like, method, message):
    with pytest.raises(gp.InputError, match=message):
        gp.regrid(source, like, method=method)
