"""IRAP and ZMAP, with xtgeo as the other program."""

import contextlib
import gzip
import os
import struct
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool import _geometry as geo

KINDS = {"gri": "irap_binary", "irap": "irap_ascii", "zmap": "zmap_ascii"}
ZMAP = (
    "! a map\n@map, GRID, 5\n7, -99.999, , 3, 1\n2, 3, 100, 200, 500, 550\n0, 0, 0\n@\n+ values\n"
)


@pytest.fixture(scope="module")
def xtgeo():
    return pytest.importorskip("xtgeo")


def surface(xtgeo, rotation=0, yflip=1):
    values = np.ma.masked_equal(np.arange(35.0).reshape(7, 5) / 8, 1)
    return xtgeo.RegularSurface(
        7, 5, 50, 20, xori=1000, yori=6000, rotation=rotation, yflip=yflip, values=values
    )


def nodes(found):
    """x, y and the value of each defined node, of our map or of xtgeo's, sorted by value."""
    if isinstance(found, xr.DataArray):
        x, y = np.meshgrid(found.x, found.y)
        x, y = geo.to_world(t, x, y) if (t := geo.rotation_of(found)) else (x, y)
        table = np.column_stack([x.ravel(), y.ravel(), found.values.ravel()])
    else:
        table = found.get_dataframe().to_numpy()
    table = table[np.isfinite(table[:, 2])]
    return table[np.argsort(table[:, 2])]


@pytest.mark.parametrize("suffix", ["gri", "irap"])
@pytest.mark.parametrize(("rotation", "yflip"), [(0, 1), (0, -1), (30, 1), (200, -1)])
def test_irap_both_ways(xtgeo, tmp_path, suffix, rotation, yflip):
    theirs = surface(xtgeo, rotation, yflip)
    theirs.to_file(file := tmp_path / f"a.{suffix}", fformat=KINDS[suffix])
    (tmp_path / "unnamed").write_bytes(gzip.compress(file.read_bytes()))
    ours = gp.open_grid(tmp_path / "unnamed")
    np.testing.assert_allclose(nodes(ours), nodes(theirs), atol=1e-3)
    part = ours.isel(x=slice(None, 1, -2), y=slice(1, None))
    gp.write(part, out := tmp_path / f"b.{suffix}")
    back = xtgeo.surface_from_file(out, fformat=KINDS[suffix])
    np.testing.assert_allclose(nodes(back), nodes(part), atol=1e-3)


def test_zmap_nodes_are_in_their_places(xtgeo, tmp_path):
    surface(xtgeo).to_file(tmp_path / "a.dat", fformat="zmap_ascii")
    np.testing.assert_allclose(nodes(gp.open_grid(tmp_path / "a.dat")), nodes(surface(xtgeo)))


def test_zmap_values_that_touch(tmp_path):
    (tmp_path / "a.zmap").write_text(ZMAP + "100.125200.250\n-99.999-10.500\n   1500  2.000\n")
    found = gp.open_grid(tmp_path / "a.zmap").sel(y=[550, 500], x=[100, 150, 200])
    np.testing.assert_array_equal(found, [[100.125, np.nan, 1.5], [200.25, -10.5, 2]])


@pytest.mark.parametrize("kind", ["corner-point", "rotated"])
def test_a_plane_is_regridded_onto_a_model(xtgeo, tmp_path, kind):
    plane = xtgeo.RegularSurface(40, 40, 50, 50, xori=500, yori=1000, rotation=20, values=0.0)
    x, y = plane.get_xy_values()
    plane.values = x + 2 * y
    plane.to_file(tmp_path / "a.gri")
    if kind == "rotated":
        grid = gp.make_grid(x=(1000, 50, 4), y=(2000, 30, 3), z=(0, 1, 2), rotation=-10)
        x, y = geo.to_world(geo.rotation_of(grid), *np.meshgrid(grid.x, grid.y))
    else:
        box = xtgeo.create_box_grid((4, 3, 2), (1000, 2000, 9), increment=(50, 30, 4), rotation=30)
        box.to_file(tmp_path / "g.grdecl", fformat="grdecl")
        grid = gp.open_grid(tmp_path / "g.grdecl")
        x, y = (axis.values.T for axis in box.get_xyz()[:2])
    found = gp.regrid(gp.open_grid(tmp_path / "a.gri"), grid, method="linear")
    np.testing.assert_allclose(found, x + 2 * y, atol=0.01)


def test_what_is_no_surface_is_refused(tmp_path, random_cube):
    cube = random_cube()
    for data, cause in [
        (cube.isel(z=0), "one map, but the data have 3"),
        (cube.isel(facies=0), "Select a layer"),
        (cube.isel(facies=0, z=0, x=[0, 1, 4]), "cells of one size"),
    ]:
        with pytest.raises(gp.InputError, match=cause):
            gp.write(data, tmp_path / "a.gri")
    assert not list(tmp_path.iterdir())


def test_a_rounded_origin_is_told(tmp_path):
    with pytest.warns(gp.GeopoolWarning, match="moves the map by 0.2"):
        gp.write(gp.make_grid(x=(0, 1, 2), y=(6_000_000.2, 1, 2)), tmp_path / "a.gri")


@pytest.mark.parametrize("suffix", KINDS)
def test_absurd_and_damaged_files(xtgeo, tmp_path, suffix):
    surface(xtgeo).to_file(file := tmp_path / f"a.{suffix}", fformat=KINDS[suffix])
    sound, rng = file.read_bytes(), np.random.default_rng(0)
    old, new = {
        "gri": (struct.pack(">2i", -996, 5), struct.pack(">2i", -996, 2**30)),
        "irap": (b"-996 5", b"-996 5000000000"),
        "zmap": (b"\n5, 7", b"\n5000000000, 7"),
    }[suffix]
    file.write_bytes(sound.replace(old, new))
    with pytest.raises(gp.InputError, match="The limits are"):
        gp.open_grid(file)
    junk = [b"", b"\n", b"-", b"nan", b"1e999", b"9" * 30, b"*", b",", b"@", b"\0", b"\x7f\xc0\0\0"]
    for _ in range(60):
        file.write_bytes(sound[: rng.integers(len(sound) - 30)])
        with pytest.raises(gp.InputError):
            gp.open_grid(file)
        at = rng.integers(200)
        file.write_bytes(sound[:at] + junk[rng.integers(11)] + sound[at + rng.integers(5) :])
        with contextlib.suppress(gp.InputError):
            gp.open_grid(file)


@pytest.mark.skipif("GEOPOOL_TEST_DATA" not in os.environ, reason="needs the sample files")
@pytest.mark.parametrize(
    ("name", "shape", "first", "missing", "mean"),
    [
        ("reek_stooip_map.gri", (117, 99), (456719.75, 5927158.5), 5033, 0.575583),
        ("reek_hcmap_rotated.gri", (181, 161), (457500, 5930500), 0, 0.701288),
        ("topreek_nonrota.zmap.gz", (209, 205), (457599.125, 5927939), 14338, 1698.502),
    ],
)
def test_samples(name, shape, first, missing, mean):
    found = gp.open_grid(Path(os.environ["GEOPOOL_TEST_DATA"], "data/formats/surfaces", name))
    assert (found.shape, found.isnull().sum()) == (shape, missing)
    assert float(found.mean()) == pytest.approx(mean, rel=1e-5)
    origin = geo.to_world(geo.transform_of(found.sortby("y")), 0, 0)
    np.testing.assert_allclose(origin, first, rtol=0, atol=1e-3)
