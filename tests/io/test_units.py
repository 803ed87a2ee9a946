"""Grids keep the units that their files declare, and two units never mix."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import geopool as gp
from geopool._cli.main import main
from geopool._geometry import describe
from geopool._geometry.units import units_of

FOOT = 0.3048


def box(unit, size=1.0, **more):
    """The layers 1, 2 and 3, in cells whose numbers are multiplied by `size`."""
    axes = {"x": (100, 10, 4), "y": (200, 10, 2), "z": (50, 5, 3)}
    axes = {name: (first * size, step * size, n) for name, (first, step, n) in axes.items()}
    units = unit and {"xy": unit, "z": unit}
    grid = gp.make_grid(**axes, z_positive="down", units=units, **more)
    return grid.copy(data=grid.values * np.array([1.0, 2, 3])[:, None, None])


def cube(grid):
    return xr.concat([grid / 4, 1 - grid / 4], "facies").assign_coords(facies=["sand", "shale"])


def segy(path, text, system=1):
    """Samples 10 apart, each of which holds its own number."""
    segyio = pytest.importorskip("segyio")
    spec = segyio.spec()
    spec.ilines, spec.xlines, spec.samples = [1, 2, 3], [1, 2, 3], list(range(50))
    spec.format, spec.sorting = 5, 2
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: text})
        for at, (i, j) in enumerate(np.ndindex(3, 3)):
            file.header[at] = {189: i + 1, 193: j + 1, 181: 1000 + 25 * j, 185: 2000 + 25 * i}
            file.trace[at] = np.arange(50, dtype="f4")
        file.bin.update({3217: 10000, 3255: system})
    return path


def one_cell(path, keywords):
    pillars = " ".join(f"{x} {y} 0 {x} {y} 99" for y in (2000, 2050) for x in (1000, 1050))
    path.write_text(f"{keywords}SPECGRID\n1 1 1 1 F /\nCOORD\n{pillars} /\nZCORN\n4*60 4*62 /\n")
    return path


AXES = "MAPAXES\n0 100 0 0 100 0 /\n"
FEET = "GRIDUNIT\nFEET /\n"


@pytest.mark.parametrize(
    ("keywords", "units", "easting"),
    [
        (AXES, (None, None), 1025),
        (FEET, ("ft", "ft"), 1025),
        (AXES + FEET, ("m", "ft"), 1025 * FOOT),
        ("MAPUNITS\nFEET /\n" + AXES + FEET, ("ft", "ft"), 1025),
        ("MAPUNITS\nMETRES /\n" + FEET, ("ft", "ft"), 1025),
    ],
)
def test_eclipse(tmp_path, keywords, units, easting):
    grid = gp.open_grid(one_cell(tmp_path / "a.grdecl", keywords))
    assert units_of(grid) == units
    assert_allclose(grid.easting.item(), easting)


@pytest.mark.parametrize(
    ("text", "system", "units"),
    [
        ("PSDM", 2, ("ft", "ft")),
        ("PSDM", 0, (None, None)),
        ("TWT, WATER DEPTH 80, SOURCE DEPTH 6", 1, ("m", "ms")),
        ("PSDM STACK CONVERTED TO TIME, SAMPLE RATE 4MS", 1, ("m", None)),
        ("PSTM CONVERTED TO DEPTH", 1, ("m", None)),
    ],
)
def test_segy(tmp_path, text, system, units):
    path = segy(tmp_path / "a.sgy", text, system)
    assert units_of(gp.open_grid(path)) == units
    assert units_of(gp.open_grid(path, units="km"))[1] == (units[1] or "km")


def test_an_unknown_domain_is_settled_by_units(tmp_path):
    path = segy(tmp_path / "a.sgy", "")
    like = gp.make_grid(x=(1025, 1, 1), y=(2025, 1, 1), z=(200 * FOOT, 1, 1), units="m")
    with pytest.warns(gp.GeopoolWarning, match=r"a\.sgy.*time or a depth.*units='m'"):
        gp.regrid(gp.open_grid(path), like)
    assert_allclose(gp.regrid(gp.open_grid(path, units="ft"), like, method="linear"), 20)


def test_regrid_onto_corner_points_in_other_units(tmp_path):
    seismic = gp.open_grid(segy(tmp_path / "a.sgy", "PSDM", 2))
    moved = gp.regrid(
        seismic, gp.open_grid(one_cell(tmp_path / "a.grdecl", AXES + FEET)), method="linear"
    )
    assert_allclose(moved, 6.1, rtol=1e-6)
    assert units_of(moved) == ("m", "ft")


@pytest.mark.parametrize("rotation", [0, 30])
def test_the_same_cells_in_two_units(rotation):
    meters, feet = box("m", rotation=rotation), box("ft", 1 / FOOT, rotation=rotation)
    pooled = gp.pool([cube(meters), cube(feet)], rule="linear")
    assert units_of(pooled) == ("m", "m")
    assert_allclose(pooled, cube(meters))
    part = meters.isel(x=slice(1, 3), z=slice(1, 3))
    moved = gp.regrid(feet, part, method="linear")
    assert units_of(moved) == ("m", "m")
    assert_allclose(moved, part)


def test_the_same_numbers_in_two_units_are_refused():
    with pytest.raises(gp.InputError, match="in ft"):
        gp.pool([cube(box(None)), cube(box("m")), cube(box("ft"))], rule="linear")
    with pytest.raises(gp.InputError, match="do not overlap"):
        gp.regrid(box("ft"), box("m"))


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:4326"])
def test_kilometers_under_a_crs_in_meters(tmp_path, crs):
    km = gp.make_grid(x=(499, 1, 3), y=(-1, 1, 3), crs="EPSG:32631", units={"xy": "km"})
    gp.write(km * km.x, tmp_path / "a.nc")
    gp.write(km * km.x, tmp_path / "a.tif")
    like = gp.make_grid(x=(3 if "4326" in crs else 5e5, 1e-3, 1), y=(0, 1e-3, 1), crs=crs)
    for name in ("a.nc", "a.tif"):
        assert_allclose(gp.regrid(gp.open_grid(tmp_path / name), like, method="linear"), 500)


def test_time_is_not_depth():
    depth = box("m")
    time = depth.assign_coords(z=depth.z.assign_attrs(units="ms"))
    with pytest.raises(gp.InputError, match="is a time"):
        gp.pool([cube(depth), cube(time)], rule="linear")
    with pytest.raises(gp.InputError, match="is a time"):
        gp.regrid(time, depth)
    assert gp.regrid(time, depth, same_z=True).identical(depth)


@pytest.mark.parametrize("suffix", ["nc", "zarr", "gslib", "vtk", "grdecl", "roff"])
def test_round_trip(tmp_path, suffix):
    if suffix == "roff":
        pytest.importorskip("roffio")
    path = tmp_path / f"a.{suffix}"
    gp.write(box("ft", 1 / FOOT), path)
    assert units_of(gp.open_grid(path, units="m")) == ("ft", "ft")
    placed = gp.open_grid(path, grid=box("m"))
    assert units_of(placed) == ("m", "m")
    assert_allclose(placed.sortby("z"), box("m"))


@pytest.mark.parametrize("suffix", ["nc", "vtk"])
def test_round_trip_of_corner_points(tmp_path, suffix):
    grid = gp.open_grid(one_cell(tmp_path / "a.grdecl", AXES + FEET))
    gp.write(grid.expand_dims("z").rename("v"), tmp_path / f"a.{suffix}")
    assert units_of(gp.open_grid(tmp_path / f"a.{suffix}")) == ("m", "ft")


@pytest.mark.parametrize("head", ["X (m),Y (m),Depth (ft),v", "x_m,y_m,z_ft,v", "x,y,z,v\nm,m,ft,"])
def test_csv_headers(tmp_path, head):
    rows = [f"{x},{y},{z},1" for z in (100, 110) for y in (5, 15) for x in (5, 15)]
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    assert units_of(gp.open_grid(tmp_path / "a.csv")) == ("m", "ft")
    grid = gp.make_grid(x=(5, 10, 2), y=(5, 10, 2), z=(100, 10, 2), units="m")
    with pytest.raises(gp.InputError, match="z in ft, and the second in m"):
        gp.open_grid(tmp_path / "a.csv", grid=grid)


def test_stated_units(tmp_path):
    path, out = tmp_path / "a.nc", tmp_path / "b.nc"
    gp.write(cube(box(None)), path)
    assert units_of(gp.open_sources([path], units="ft")) == (None, "ft")
    assert units_of(xr.open_dataset(path, engine="geopool", units={"xy": "m"})) == ("m", None)
    result = CliRunner().invoke(main, ["convert", str(path), str(out), "--units", "xy=m,z=ft"])
    assert result.exit_code == 0, result.output
    assert units_of(gp.open_cube(out)) == ("m", "ft")
    for wrong in ("yards", {"x": "m"}, {"xy": "ms"}):
        with pytest.raises(gp.InputError, match="units"):
            gp.open_cube(path, units=wrong)


def test_a_grid_without_units_is_described_without():
    grid = gp.make_grid(x=(5, 10, 2), y=(5, 10, 2), crs="EPSG:32631")
    assert describe(grid) == "x: 2 from 5 by 10; y: 2 from 5 by 10; EPSG:32631"
