"""Facies are matched by label, and grids within 1/100 of a cell."""

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from numpy.testing import assert_allclose

import geopool as gp

BACK = slice(None, None, -1)


@pytest.fixture
def cube(random_cube):
    return random_cube()


def matches(cube, disguised):
    """A cube pooled with itself, in any guise, is that cube."""
    xr.testing.assert_allclose(gp.pool([cube, disguised], "linear"), cube, rtol=1e-12)


def differs(one, other, cause):
    message = f"(?s)grids differ in .*{cause}.*\n  one.*: .*\n  other.*: .*regrid.*like="
    with pytest.raises(gp.InputError, match=message):
        gp.pool({"one": one, "other": other})


def directed(cube, z, positive):
    return cube.assign_coords(z=("z", z, {"positive": positive} if positive else {}))


class TestFacies:
    @pytest.mark.parametrize(
        ("first", "second"),
        [
            (["Sand", "Silt", "Shale"], [" sand", "SILT ", "shale"]),
            ([1, 2, 7], [1.0, 2.0, 7.0]),
            ([1, 2, 7], ["1", "2.0", " 7"]),
            (["a", "b", "c"], [b"a", b"b", b"c"]),
            (["gr\u00e8s", "b", "c"], ["GRE\u0300S", "b", "c"]),
        ],
    )
    def test_order_and_spelling_are_the_first_sources(self, cube, first, second):
        matches(cube.assign_coords(facies=first), cube.assign_coords(facies=second)[[1, 2, 0]])

    def test_codes_meet_names_that_carry_them(self, cube):
        named = cube.assign_coords(code=("facies", [7, 1, 2]))
        coded = cube.assign_coords(facies=[7, 1, 2])
        matches(named, coded[[1, 2, 0]])
        matches(coded, named[[1, 2, 0]])
        xr.testing.assert_allclose(gp.pool([cube, coded[[1, 2, 0]], named[::-1]]), named)
        assert_allclose(gp.pool([named], weights=0, prior={1: 0.1, 2: 0.2, 7: 0.7})[0], 0.7)

    def test_other_names_for_the_same_codes_warn(self, cube):
        named = cube.assign_coords(code=("facies", [7, 1, 2]))
        with pytest.warns(gp.GeopoolWarning, match="matched by code"):
            matches(named, named.assign_coords(facies=["sable", "limon", "argile"])[::-1])

    def test_unlabeled_facies_count_from_0(self, cube):
        bare = cube.drop_vars("facies")
        assert gp.pool([bare]).facies.values.tolist() == [0, 1, 2]
        with pytest.raises(gp.InputError, match="Name the unnamed bands"):
            gp.pool([cube, bare])

    @pytest.mark.parametrize("labels", [["sand", "silt", "coal"], ["sand", "silt"]])
    def test_different_sets_are_both_listed(self, cube, labels):
        other = cube[: len(labels)].assign_coords(facies=labels)
        message = f"a: sand, silt, shale\n  b: {', '.join(labels)}\n"
        with pytest.raises(gp.InputError, match=message):
            gp.pool({"a": cube, "b": other})

    def test_the_same_label_twice(self, cube):
        with pytest.raises(gp.InputError, match="same facies twice.*dict"):
            gp.pool([cube.assign_coords(facies=["sand", "Sand", "shale"])])

    def test_no_facies_dimension(self, cube):
        with pytest.raises(gp.InputError, match="no 'facies' dimension.*kind.*Rename"):
            gp.pool([cube.rename(facies="kind")])


class TestGrids:
    @pytest.mark.parametrize(
        "disguise",
        [
            lambda c: c.isel(y=BACK),
            lambda c: c.isel(x=BACK, z=BACK).transpose("x", "z", "facies", "y"),
            lambda c: c.isel(x=[3, 1, 5, 0, 2, 4]),
            lambda c: c.assign_coords(x=c.x + 1e-10, y=c.y - 0.45),
            lambda c: c.assign_coords(x=c.x.astype("f4"), y=c.y.astype("f4")),
            lambda c: c.assign_coords(z=c.z.astype(int)),
            lambda c: c.drop_vars(["x", "y"]),
            lambda c: c.expand_dims(band=[1]),
        ],
    )
    def test_the_same_cells_in_another_guise(self, cube, disguise):
        matches(cube, disguise(cube))
        matches(cube, disguise(cube).chunk(2))

    def test_float32_may_round_by_more_than_the_tolerance(self, random_cube):
        cube = random_cube(gp.make_grid(x=(0, 5, 2), y=(8_940_002.5, 5, 9)))
        rounded = cube.assign_coords(y=cube.y.astype("f4"))
        assert np.abs(rounded.y.values - cube.y.values).max() == 0.5
        matches(cube, rounded)
        matches(rounded, cube)

    @pytest.mark.parametrize("shift", [0.55, 25, 50])
    def test_shifted_cells(self, cube, shift):
        differs(cube, cube.assign_coords(x=cube.x + shift), "x, by more than")

    def test_thin_layers_among_thick_ones(self, cube):
        z = np.array([0, 0.2, 0.4, 100])
        differs(cube.assign_coords(z=z), cube.assign_coords(z=z + 0.2), "z, by more than")

    def test_neighboring_rows_in_degrees(self, random_cube):
        cube = random_cube(gp.make_grid(x=(5, 1e-4, 4), y=(45, 1e-4, 2)))
        differs(cube.isel(y=[0]), cube.isel(y=[1]), "y, by more than")

    def test_another_extent(self, cube):
        differs(cube, cube.isel(x=slice(1, None)), "number of cells along x")
        differs(cube, cube.isel(z=[0]), "number of cells along z")

    @pytest.mark.parametrize("names", [{"z": "depth"}, {"x": "lon", "y": "lat"}])
    def test_dimensions_under_other_names_do_not_broadcast(self, cube, names):
        differs(cube, cube.rename(names), "names of their dimensions")

    def test_a_map_and_a_trend_broadcast(self, cube):
        flat, trend = cube.isel(z=0, drop=True), cube.isel(x=0, y=0, drop=True)
        pooled = gp.pool([flat, trend], "linear")
        xr.testing.assert_allclose(pooled, ((flat + trend) / 2).transpose(*cube.dims))

    def test_scalar_coordinates_stay_only_if_they_agree(self, cube):
        assert gp.pool([cube.isel(z=1), cube.isel(z=1)]).z == 1003
        assert "z" not in gp.pool([cube.isel(z=0), cube.isel(z=1)]).coords

    @pytest.mark.parametrize("blur", [lambda y: y + 1e-8, lambda y: y.astype("f4")])
    def test_the_traces_of_xarrays_alignment(self, random_cube, blur):
        cube = random_cube(gp.make_grid(x=(0, 5, 2), y=(8_940_002.5, 5, 9)))
        other = cube.assign_coords(y=blur(cube.y))
        for join, message in (("outer", "same y twice"), ("inner", "no cells along y")):
            with pytest.raises(gp.InputError, match=f"{message}.*dict"):
                gp.pool(xr.align(cube, other, join=join))
        with pytest.raises(gp.InputError, match="same y twice"):
            gp.pool(xr.align(cube, other, cube.assign_coords(y=cube.y + 2e-8), join="outer"))


class TestDirectionOfZ:
    def test_depth_meets_elevation(self, cube):
        z = cube.z.values
        matches(directed(cube, z, "down"), directed(cube, -z, "up").isel(z=BACK))
        differs(directed(cube, z, "down"), directed(cube, z, "up"), "z")

    def test_layers_counted_from_the_top_meet_those_counted_from_the_bottom(self, cube):
        k = np.arange(4)
        matches(directed(cube, k, "down"), directed(cube.isel(z=BACK), k, "up"))

    def test_an_unknown_direction_is_the_other_sides(self, cube):
        k = np.arange(4)
        cubes = [directed(cube, k, None), directed(cube, k, "down"), directed(cube, k[::-1], "up")]
        pooled = gp.pool(cubes)
        assert_allclose(pooled, cube)
        assert pooled.z.positive == "down"


class TestGeoreference:
    def placed(self, random_cube, **given):
        return random_cube(gp.make_grid(**{"x": (500, 10, 4), "y": (900, 20, 3)} | given))

    def test_another_crs(self, random_cube):
        one, other = (self.placed(random_cube, crs=code) for code in (32631, 32632))
        differs(one, other, "CRS")

    @pytest.mark.parametrize("code", [4326, 32631, 3035, 2193])
    def test_one_crs_in_two_dialects(self, random_cube, code):
        esri = pyproj.CRS(code).to_wkt("WKT1_ESRI")
        matches(self.placed(random_cube, crs=code), self.placed(random_cube, crs=esri))

    @pytest.mark.parametrize("rotation", [0, 30])
    def test_an_unknown_crs_is_the_other_sides(self, random_cube, rotation):
        cubes = [self.placed(random_cube, crs=crs, rotation=rotation) for crs in (None, 32631)]
        assert gp.pool(cubes).rio.crs == "EPSG:32631"

    def test_rotation(self, random_cube):
        turned = self.placed(random_cube, rotation=30)
        differs(turned, self.placed(random_cube, rotation=31), "rotation")
        differs(turned, self.placed(random_cube, x=(0, 1, 4), y=(0, 1, 3)), "rotation")
        differs(turned, self.placed(random_cube, rotation=30, x=(505, 10, 4)), "by more than")

    def test_a_rotated_grid_whose_rows_run_the_other_way(self, random_cube):
        turned = self.placed(random_cube, rotation=30)
        last_row = {"x": (500 - 40 * 0.5, 10, 4), "y": (900 + 40 * 0.75**0.5, -20, 3)}
        other = self.placed(random_cube, rotation=30, **last_row)
        matches(turned, other.copy(data=turned.values[:, ::-1]))

    def test_rotated_grids_at_other_depths(self, random_cube):
        one, other = (self.placed(random_cube, rotation=30, z=(top, 2, 3)) for top in (0, 2))
        differs(one, other, "vertical")

    def test_corner_point_grids(self, random_cube):
        bare = random_cube(gp.make_grid(x=(0, 1, 4), y=(0, 1, 3), z=(0, 1, 2)))
        k, j, i = np.indices((2, 3, 4))
        true = {"easting": 50.0 * i + j, "northing": 50.0 * j, "depth": 2000.0 + 2 * k + i}
        cube = bare.assign_coords({name: (("z", "y", "x"), at) for name, at in true.items()})
        matches(cube, cube.isel(y=BACK).transpose())
        xr.testing.assert_allclose(gp.pool([bare, cube]), cube)
        differs(cube, cube.assign_coords(depth=cube.depth + 1), "depth")


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
class TestRioxarray:
    NORTH_UP = Affine(10, 0, 500, 0, -10, 900)
    TURNED = Affine(8, 6, 500, 6, -8, 900)

    @pytest.fixture
    def raster(self, tmp_path):
        def make(values, transform=self.NORTH_UP, nodata=None):
            path, (count, height, width) = tmp_path / "r.tif", values.shape
            size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
            with rasterio.open(
                path, "w", crs=32631, transform=transform, nodata=nodata, **size
            ) as f:
                f.write(values)
            with rioxarray.open_rasterio(path) as opened:
                return opened.load().rename(band="facies") if count > 1 else opened.load()

        return make

    @pytest.mark.parametrize("transform", [NORTH_UP, TURNED])
    def test_crs_and_transform_survive(self, cube, raster, transform):
        pooled = gp.pool([raster(cube.values[:, 0], transform)] * 2)
        assert_allclose(pooled, cube[:, 0])
        assert (pooled.rio.crs, pooled.rio.transform()) == ("EPSG:32631", transform)

    def test_the_transform_of_a_flipped_source_is_not_kept(self, cube, raster):
        opened = raster(cube.values[:, 0])
        pooled = gp.pool([opened.isel(y=BACK).drop_vars("spatial_ref"), opened])
        assert pooled.rio.transform() == Affine(10, 0, 500, 0, 10, 850)

    def test_rotated_rasters_a_cell_apart(self, cube, raster):
        values = cube.values[:, 0]
        differs(raster(values, self.TURNED), raster(values, Affine(8, 6, 508, 6, -8, 906)), "x")

    @pytest.mark.parametrize("height", [-10, 20])
    def test_a_rotated_raster_is_the_grid_that_it_describes(self, random_cube, raster, height):
        cube = random_cube(gp.make_grid(x=(500, 10, 4), y=(900, height, 3), rotation=30, crs=32631))
        transform = Affine.from_gdal(*map(float, cube.spatial_ref.GeoTransform.split()))
        opened = raster(cube.values, transform).assign_coords(facies=cube.facies)
        assert_allclose(gp.pool([cube, opened]), cube)
        assert_allclose(gp.regrid(opened, cube[:, 1:, ::2]), cube[:, 1:, ::2])
        assert_allclose(gp.regrid(cube, opened[:, :2]), cube[:, :2])

    def test_no_data_that_was_not_masked(self, cube, raster):
        values, mask = cube.values[:, 0].copy(), np.ones((1, 5, 6), "u1")
        values[:, 0, 0], mask[0, 1, 1] = -9999, 255
        pooled = gp.pool([raster(values, nodata=-9999)], mask=raster(mask, nodata=255))
        assert_allclose(pooled[:, 0, 0], 1 / 3)
        assert np.argwhere(np.isnan(pooled.values[0])).tolist() == [[1, 1]]

    def test_a_certain_byte_is_not_no_data(self, raster):
        opened = raster(np.array([[[255, 255]], [[0, 255]]], "u1"), nodata=255)
        assert_allclose(gp.pool([opened], normalize=True)[:, 0], [[1, np.nan], [0, np.nan]])


class TestMakeGrid:
    def test_axes_and_crs(self):
        grid = gp.make_grid(x=(5, 10, 3), y=(50, -20, 2), z=(1, 2, 1), crs=32631, z_positive="down")
        assert grid.dims == ("z", "y", "x")
        assert [grid[axis].values.tolist() for axis in "xyz"] == [[5, 15, 25], [50, 30], [1]]
        assert (grid.rio.crs, grid.z.positive) == ("EPSG:32631", "down")

    def test_it_takes_no_memory(self):
        grid = gp.make_grid(x=(0, 1, 10**5), y=(0, 1, 10**5), z=(0, 1, 1000))
        assert grid.data.strides == (0, 0, 0)

    @pytest.mark.parametrize(
        ("rotation", "last"), [(90, (460, 930)), (180, (470, 860)), (-90, (540, 870))]
    )
    def test_rotation_is_counterclockwise_about_the_first_center(self, rotation, last):
        grid = gp.make_grid(x=(500, 10, 4), y=(900, 20, 3), z=(7, 2, 2), rotation=rotation)
        assert (grid.x.values.tolist(), grid.vertical.values.tolist()) == ([0, 1, 2, 3], [7, 9])
        matrix = np.array(grid.spatial_ref.GeoTransform.split(), float).reshape(2, 3)
        assert_allclose([matrix @ (1, 0.5, 0.5), matrix @ (1, 3.5, 2.5)], [(500, 900), last])

    @pytest.mark.parametrize(
        ("given", "message"),
        [
            *(({"x": x}, "Axis x") for x in [(0, 0, 3), (0, 1, 0), (0, 1, 2.5), (0, 1), 5]),
            ({"crs": "EPSG:nowhere"}, "no CRS"),
            ({"rotation": np.nan}, "angle"),
            ({"z": (0, 1, 2), "z_positive": "dwn"}, "Did you mean 'down'"),
        ],
    )
    def test_faults(self, given, message):
        with pytest.raises(gp.InputError, match=message):
            gp.make_grid(**{"x": (0, 1, 2), "y": (0, 1, 2)} | given)
