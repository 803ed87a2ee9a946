"""ROFF's subgrids, and the active cells that are written, with xtgeo as the other program."""

import os
from pathlib import Path

import numpy as np
import pytest

import geopool as gp
from geopool._io.formats.base import ReadRequest
from geopool._io.open import choose_grid, open_contents
from geopool._io.read import read_stored
from geopool._io.write import write_with

xtgeo = pytest.importorskip("xtgeo")


@pytest.fixture
def file(tmp_path):
    grid = xtgeo.create_box_grid((4, 3, 4))
    grid._actnumsv[1, 2, 0] = 0
    grid.set_subgrids({"upper": 1, "lower": 3})
    grid.to_file(tmp_path / "grid.roff")
    return tmp_path / "grid.roff"


def actnum(path):
    return np.array(path.read_text().split("ACTNUM")[1].split()[:-1], int)


def test_subgrids_are_zones(file):
    expected = np.ones((4, 3, 4)) * np.reshape([1, 2, 2, 2], (4, 1, 1))
    expected[0, 2, 1] = np.nan
    stored = read_stored(file, ReadRequest())
    for zones in (gp.open_grid(file, variable="subgrids"), choose_grid(stored, "subgrids", None)):
        np.testing.assert_array_equal(zones, expected)
        assert zones.attrs["categorical"] == 1
    assert [gp.open_grid(file).name, *open_contents(file)] == ["active", "active"]


def test_subgrids_with_names_or_with_wrong_counts(file):
    roffio = pytest.importorskip("roffio")
    tags = roffio.read(file)
    roffio.write(file, tags | {"subgrids": {"nLayers": np.int32([3, 1]), "names": ["A", "B"]}})
    assert gp.open_grid(file, variable="subgrids").attrs["flag_meanings"] == "A B"
    roffio.write(file, tags | {"subgrids": {"nLayers": np.int32([3, 3])}})
    assert gp.open_grid(file).name == "active"
    with pytest.raises(gp.InputError, match="3, 3 layers, and the grid has 4"):
        gp.open_grid(file, variable="subgrids")


def test_a_grid_without_subgrids_says_so(file):
    roffio = pytest.importorskip("roffio")
    roffio.write(file, {name: tag for name, tag in roffio.read(file).items() if name != "subgrids"})
    with pytest.raises(gp.InputError, match="has no subgrids"):
        gp.open_grid(file, variable="subgrids")


def test_a_corner_point_grid_has_no_corner_origin(file):
    with pytest.raises(gp.InputError, match="Leave out origin='corner'"):
        gp.open_grid(file, origin="corner")


@pytest.mark.parametrize("field", ["made", "reek"])
@pytest.mark.parametrize("suffix", ["grdecl", "roff"])
def test_missing_cells_stay_active(file, random_cube, field, suffix):
    out = file.with_name(f"out.{suffix}")
    if field == "reek":
        if "GEOPOOL_TEST_DATA" not in os.environ:
            pytest.skip("needs the sample files")
        file = Path(os.environ["GEOPOOL_TEST_DATA"], "data/cases/reek/reek_sim_grid.roff")
    theirs, grid = xtgeo.grid_from_file(file), gp.open_grid(file)
    active = theirs.actnum_array.T > 0
    cube = random_cube(grid)
    cube[:, 1] = np.nan
    gp.write(gp.pool([cube]).isel(y=slice(None, None, -1)), out)
    expected = np.where(active, cube, np.nan)
    np.testing.assert_allclose(gp.open_cube(out), expected, atol=1e-6)
    name = "P_SAND" if suffix == "grdecl" else "sand"
    sand = xtgeo.gridproperty_from_file(out, name=name, grid=theirs).values.T.filled(np.nan)
    np.testing.assert_allclose(np.where(sand < 1e30, sand, np.nan), expected[0], atol=1e-6)
    if suffix == "grdecl":
        np.testing.assert_array_equal(actnum(out), active.ravel())


def test_a_grid_without_its_corners_switches_nothing_off(file, random_cube):
    cube = random_cube(gp.open_grid(file))
    gp.write(cube.where(cube.z > 0), stored := file.with_name("a.nc"))
    gp.write(gp.open_cube(stored), out := file.with_name("a.grdecl"))
    assert "ACTNUM" not in out.read_text()
    gp.write(gp.open_cube(stored, grid=file), out, overwrite=True)
    assert np.flatnonzero(actnum(out) == 0).tolist() == [9]


def test_the_model_settles_other_grids(tmp_path, random_cube):
    grid = gp.make_grid(x=(5, 10, 3), y=(5, 10, 2), z=(1, 2, 2), z_positive="up").copy()
    grid[0, 0, 1] = np.nan
    cube = random_cube(grid).where(grid.x < 20)
    write_with(cube, out := tmp_path / "a.grdecl", active=grid.isel(x=slice(None, None, -1)))
    assert np.flatnonzero(actnum(out) == 0).tolist() == [7]
    assert gp.open_cube(out).isel(x=2).isnull().all()
