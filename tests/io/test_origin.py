"""Files whose coordinates are the lower corners of their cells."""

import numpy as np
import pytest
from click.testing import CliRunner

import geopool as gp
from geopool import _geometry as geo
from geopool._cli import convert, pool


def test_every_axis_moves_toward_the_higher_coordinate(tmp_path, random_cube):
    grid = gp.make_grid(x=(0, 100, 3), y=(500, -50, 2), z=(-1, 0.5, 3))
    cube = random_cube(grid).assign_coords(x=[0, 100, 300])
    gp.write(cube, file := tmp_path / "a.nc")
    for found in (
        gp.open_cube(file, origin="corner"),
        gp.open_grid(file, variable="sand", origin="corner"),
        gp.open_sources([file], origin="corner"),
    ):
        moved = [found[axis].values.tolist() for axis in "xyz"]
        assert moved == [[50, 200, 400], [525, 475], [-0.75, -0.25, 0.25]]
    np.testing.assert_array_equal(gp.open_cube(file, origin="corner"), cube)
    with pytest.raises(gp.InputError, match="Did you mean 'corner'"):
        gp.open_cube(file, origin="corners")


def test_a_rotated_grid_moves_along_its_own_axes(tmp_path):
    gp.write(gp.make_grid(x=(9, 10, 3), y=(7, 4, 2), z=(6, 2, 2), rotation=90), tmp_path / "a.nc")
    found = gp.open_grid(tmp_path / "a.nc", origin="corner")
    np.testing.assert_allclose(geo.to_world(geo.rotation_of(found), 0, 0), (7, 12))
    assert found.vertical.values.tolist() == [7, 9]


def test_a_given_grid_is_centers_already(tmp_path):
    grid = gp.make_grid(x=(15, 10, 2), y=(15, 10, 2))
    (tmp_path / "a.gslib").write_text("title\n1\nv\n1\n2\n3\n4\n")
    gp.write(gp.make_grid(x=(10, 10, 2), y=(10, 10, 2)), tmp_path / "a.nc")
    for name in ("a.gslib", "a.nc"):
        assert gp.open_grid(tmp_path / name, grid=grid, origin="corner").x[0] == 15


def test_the_flag(tmp_path, random_cube, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gp.write(random_cube(gp.make_grid(x=(0, 100, 3), y=(0, 50, 2))), "a.nc")
    for command, words in [(convert, "a.nc"), (pool, "a=a.nc b=a.nc --prior a.nc")]:
        arguments = f"{words} --origin corner -o out.nc --overwrite".split()
        done = CliRunner().invoke(command.command, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        assert gp.open_cube("out.nc").x.values.tolist() == [50, 150, 250]
