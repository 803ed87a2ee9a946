"""Wells that miss their grid, and grids that do not match."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Transformer

import geopool as gp

follows = pytest.mark.follows
X, Y, Z = (500_000, 100, 3), (6_000_000, 100, 2), (1000, 10, 2)
SAND = np.linspace(0.2, 0.75, 12).reshape(2, 2, 3)
#: Two samples, in the cells where P(sand) is 0.2 and 0.75.
WELLS = {"x": [500_000, 500_200], "y": [6_000_000, 6_000_100], "z": [1000, 1010], "facies": "sand"}
BRIER = 0.8**2 + 0.25**2
LON, LAT = Transformer.from_crs(32631, 4326, always_xy=True).transform(WELLS["x"], WELLS["y"])
FEET = {axis: np.divide(WELLS[axis], 0.3048) for axis in "xyz"}
CONFIG = """version = 1
[prior]
proportions = {{sand = 0.5, shale = 0.5}}
[sources.a]
kind = "cube"
file = "a.nc"
{source}
[pooling]
rule = "linear"
weights = {{a = 1}}
[outputs]
probabilities = "out.nc"
{more}
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cube(path="a.nc", **geometry):
    usual = {"x": X, "y": Y, "z": Z, "crs": "EPSG:32631", "z_positive": "down", "units": "m"}
    grid = gp.make_grid(**usual | geometry)
    coords = {"facies": ["sand", "shale"], **grid.coords}
    made = xr.DataArray([SAND, 1 - SAND], coords, ("facies", *grid.dims))
    gp.write(made, path)
    return made


def wells(**columns):
    pd.DataFrame(WELLS | columns).to_csv("w.csv", index=False)


def brier(**reading):
    return gp.score(gp.open_cube("a.nc"), gp.read_wells("w.csv", **reading)).brier


def run(cli, source="", more="", status=0):
    Path("c.toml").write_text(CONFIG.format(source=source, more=more))
    return cli("run", "c.toml", "--overwrite", status=status).output


def sand(path="out.nc"):
    return gp.open_cube(path).sel(facies="sand").values


SWAP = {"columns": {"x": "y", "y": "x"}}, "--columns x=y,y=x", 'columns = {x = "y", y = "x"}'
DEGREES = {"crs": "EPSG:4326"}, "--crs EPSG:4326", 'crs = "EPSG:4326"'
UP = {"z_positive": "up"}, "--observed-z-positive up", 'z_positive = "up"'
NEXT_ZONE = Transformer.from_crs(32631, 32632, always_xy=True).transform(WELLS["x"], WELLS["y"])
# The columns that differ, the grid, and the way out in Python, as flags and as keys.
MISSES = [
    pytest.param(
        {"x": WELLS["y"], "y": WELLS["x"]}, {}, *SWAP, marks=follows("x and y seem swapped. Say")
    ),
    pytest.param({"x": LON, "y": LAT}, {}, *DEGREES, marks=follows("seem to be in degrees")),
    pytest.param(
        {"x": LAT, "y": LON},
        {},
        SWAP[0] | DEGREES[0],
        f"{SWAP[1]} {DEGREES[1]}",
        f"{SWAP[2]}\n{DEGREES[2]}",
        marks=follows("They also seem swapped"),
    ),
    pytest.param(
        dict(zip("xy", NEXT_ZONE, strict=True)),
        {},
        {"crs": "EPSG:32632"},
        "--crs EPSG:32632",
        'crs = "EPSG:32632"',
        marks=follows("The wells lie elsewhere on the map"),
    ),
    pytest.param(
        {"z": FEET["z"]},
        {},
        {"units": "ft"},
        "--observed-units ft",
        'units = "ft"',
        marks=follows("State the units of the wells"),
    ),
    pytest.param(
        {"x": FEET["x"], "y": FEET["y"]},
        {},
        {"units": {"xy": "ft"}},
        "--observed-units xy=ft",
        'units = {xy = "ft"}',
    ),
    pytest.param({"z": [-1000, -1010]}, {}, *UP, marks=follows("to change its sign")),
    pytest.param(
        {"z": [1300, 1310], "rig": 300},
        {},
        {"columns": {"datum": "rig"}},
        "--columns datum=rig",
        'columns = {datum = "rig"}',
        marks=follows("name the column of that datum"),
    ),
    pytest.param(
        {"i_index": [1, 3], "j_index": [1, 2], "k_index": [1, 2]},
        {"x": (0, 1, 3), "y": (0, 1, 2), "z": (0, 1, 2), "crs": None, "units": None},
        {"columns": {"x": "i_index", "y": "j_index", "z": "k_index"}},
        "--columns x=i_index,y=j_index,z=k_index",
        'columns = {x = "i_index", y = "j_index", z = "k_index"}',
        marks=follows("If the wells were blocked to it"),
    ),
]


@pytest.mark.parametrize(("columns", "geometry", "reading", "flags", "keys"), MISSES)
def test_wells_that_miss_the_grid(advice, cli, columns, geometry, reading, flags, keys):
    cube(**geometry)
    wells(**columns)
    suggested = advice(brier)
    assert set(suggested) == set(reading)
    for name, value in suggested.items():
        assert value in (..., reading[name], {"datum": "NAME"})
    assert brier(**reading) == pytest.approx(BRIER)

    command = ("score", "a.nc", "--observed", "w.csv")
    assert flags.split()[0] in cli(*command, status=1).output
    assert f"brier {BRIER:.4f}" in " ".join(cli(*command, *flags.split()).output.split())

    check = '[check]\nfile = "w.csv"\n'
    assert keys.split()[0] in run(cli, more=check, status=1)
    assert f"{BRIER:.3f}"[:4] in run(cli, more=check + keys)


@pytest.mark.parametrize(
    ("z", "flag", "value"),
    [([-1000, -1010], "--observed-z-positive", "up"), (FEET["z"], "--units", "ft")],
)
def test_wells_that_miss_the_grid_of_a_simulation(cli, z, flag, value):
    cube()
    wells(z=z)
    command = ("simulate", "a.nc", "--wells", "w.csv", "--ranges", "9,9,9", "--n", 9, "-o", "r.nc")
    assert flag in cli(*command, status=1).output
    cli(*command, flag, value)
    with xr.open_dataset("r.nc") as drawn:
        assert drawn.z.attrs["positive"] == "down"
        assert drawn.z.attrs["units"] == "m"
        assert (next(iter(drawn.values())).isel(x=0, y=0, z=0) == 0).all()


@follows("If the wells do hold times")
def test_wells_in_time(advice, cli):
    cube(units="ms")
    pd.DataFrame(WELLS).rename(columns={"z": "depth"}).to_csv("w.csv", index=False)
    assert brier(**advice(brier)) == pytest.approx(BRIER)
    command = ("score", "a.nc", "--observed", "w.csv")
    assert "--observed-units ms" in cli(*command, status=1).output
    assert f"{BRIER:.4f}" in cli(*command, "--observed-units", "ms").output
    check = '[check]\nfile = "w.csv"\n'
    assert 'units = "ms"' in run(cli, more=check, status=1)
    assert "0.70" in run(cli, more=check + 'units = "ms"')


@follows("If it is in meters, open it with")
def test_wells_in_feet_on_a_grid_without_a_unit(advice, cli):
    cube(z=(10, 20, 2), units=None)
    table = pd.DataFrame(WELLS | {"z": np.divide([10, 30], 0.3048)})
    table.rename(columns={"z": "z (ft)"}).to_csv("w.csv", index=False)
    opened = gp.open_cube("a.nc", **advice(brier))
    assert gp.score(opened, gp.read_wells("w.csv")).brier == pytest.approx(BRIER)
    command = ("score", "a.nc", "--observed", "w.csv")
    assert "--units m" in cli(*command).output
    assert f"{BRIER:.4f}" in cli(*command, "--units", "m").output
    check = '[check]\nfile = "w.csv"\n'
    assert 'units = "m"' in run(cli, more=check)
    assert "0.70" in run(cli, 'units = "m"', check)


def counted_cube():
    gp.write(cube("placed.nc")[:, ::-1].drop_vars(["x", "y", "z"]), "a.gslib")  # bottom first
    return gp.open_cube("a.gslib")


@follows("Give its geometry (")
def test_a_grid_that_counts_cells(advice, cli):
    wells()
    assert "grid" in advice(gp.score, counted_cube(), gp.read_wells("w.csv"))
    placed = gp.open_cube("a.gslib", grid="placed.nc")
    assert gp.score(placed, gp.read_wells("w.csv")).brier == pytest.approx(BRIER)
    command = ("score", "a.gslib", "--observed", "w.csv")
    assert "(--grid)" in cli(*command, status=1).output
    assert f"{BRIER:.4f}" in cli(*command, "--grid", "placed.nc").output


@follows("Rename one, or say which it is with")
def test_wells_without_a_facies(advice, cli):
    made = cube()
    table = pd.DataFrame(WELLS).rename(columns={"facies": "seen"})
    assert "columns" in advice(gp.score, made, table)
    table.to_csv("w.csv", index=False)
    assert brier(columns={"facies": "seen"}) == pytest.approx(BRIER)


@follows("as m, ft, us-ft, km, cm, ms or s", "Give xy in {units} a length")
def test_units_that_are_refused(advice, cli):
    cube()
    for wrong, flag in [("yard", "yard"), ({"xy": "ms"}, "xy=ms")]:
        assert "units" in advice(gp.make_grid, x=X, y=Y, z=Z, units=wrong)
        assert "--units" in cli("info", "a.nc", "--units", flag, status=2).output
    for unit in ("m", "ft", "us-ft", "km", "cm", "ms", "s"):
        assert gp.make_grid(x=X, y=Y, z=Z, units=unit).z.values.tolist() == [1000, 1010]
    assert gp.make_grid(x=X, y=Y, units={"xy": "km"}).x.attrs["units"] == "km"


@follows("alike, regrid one with", "alike, regrid with")
def test_a_time_against_a_depth(advice, cli):
    time, depth = cube(units="ms"), cube("b.nc")
    same_z = {"same_z": advice(gp.pool, [time, depth], "linear")["same_z"]}
    assert advice(gp.regrid, time, depth)["same_z"] is True
    assert np.allclose(gp.pool([gp.regrid(time, depth, **same_z), depth], "linear")[0], SAND)
    for like in ((), ("--like", "b.nc")):
        command = ("pool", "a.nc", "b.nc", "-r", "linear", "-o", "out.nc", "--overwrite", *like)
        said = cli(*command, status=1).output
        assert "--units" not in said
        assert "same_z = true in a config" in said
    grid = '[grid]\nfile = "b.nc"'
    assert "same_z = true" in run(cli, more=grid, status=1)
    run(cli, "same_z = true", grid)
    assert np.allclose(sand(), SAND)


@follows(", or open it with {units}.")
def test_a_time_against_a_z_without_a_unit(advice, cli):
    like, unit = cube("b.nc", z=(1001, 10, 2), units="ms"), cube(units=None)
    opened = gp.open_cube("a.nc", units=advice(gp.regrid, unit, like)["units"])
    assert np.allclose(gp.regrid(opened, like)[0], SAND)
    command = ("convert", "a.nc", "out.nc", "--like", "b.nc")
    assert "--units ms" in cli(*command, status=1).output
    cli(*command, "--units", "ms")
    assert np.allclose(sand(), SAND)


@follows("State both directions", ", and {z_positive} for the grid")
def test_elevations_on_a_grid_without_a_direction(cli):
    cube(z_positive=None)
    wells(z=[-1000, -1010])
    with pytest.raises(gp.InputError, match="'up' for the wells, and z_positive='down' for"):
        brier()
    stated = gp.open_cube("a.nc", z_positive="down"), gp.read_wells("w.csv", z_positive="up")
    assert gp.score(*stated).brier == pytest.approx(BRIER)
    command = ("score", "a.nc", "--observed", "w.csv")
    said = cli(*command, status=1).output
    assert "--observed-z-positive up for the wells, and --z-positive down" in said
    flags = ("--observed-z-positive", "up", "--z-positive", "down")
    assert f"{BRIER:.4f}" in cli(*command, *flags).output
    assert "0.70" in run(cli, 'z_positive = "down"', '[check]\nfile = "w.csv"\nz_positive = "up"')


@follows("State its unit when you open it")
def test_a_z_that_may_be_a_time(advice, cli):
    from geopool._geometry.grid import TIME_OR_DEPTH

    like, vague = cube("b.nc", z=(1001, 10, 2)), cube(units=None)
    vague.z.attrs["long_name"] = TIME_OR_DEPTH  # as SEG-Y gives it
    gp.write(vague, "a.nc", overwrite=True)
    stated = gp.open_cube("a.nc", **advice(gp.regrid, gp.open_cube("a.nc"), like))
    with warnings.catch_warnings():
        warnings.simplefilter("error", gp.GeopoolWarning)
        assert np.allclose(gp.regrid(stated, like)[0], SAND)
    command = ("convert", "a.nc", "out.nc", "--like", "b.nc", "--overwrite")
    assert "--units m" in cli(*command).output
    assert "--units" not in cli(*command, "--units", "m").output


@follows("or open them on one grid with")
def test_grids_that_differ(advice, cli):
    one, other = cube(), cube("b.nc", x=(500_010, 100, 3))
    assert "like" in advice(gp.pool, [one, other], "linear")
    assert np.allclose(gp.pool([one, gp.regrid(other, one)], "linear")[0], SAND)
    opened = gp.open_sources(["a.nc", "b.nc"], like="a.nc")
    assert np.allclose(gp.pool(opened, "linear")[0], SAND)
    command = ("pool", "a.nc", "b.nc", "-r", "linear", "-o", "out.nc")
    assert "--like" in cli(*command, status=1).output
    cli(*command, "--like", "a.nc")
    assert np.allclose(sand(), SAND)


@follows("Rename its dimensions to those, or open it with")
def test_a_cube_without_a_place(advice):
    like = cube()
    bare = like.rename(x="a", y="b", z="c")
    assert "grid" in advice(gp.regrid, bare, like)
    assert np.allclose(gp.regrid(bare.rename(a="x", b="y", c="z"), like)[0], SAND)
    np.save("bare.npy", SAND)
    assert np.allclose(gp.regrid(gp.open_grid("bare.npy", grid=like), like), SAND)


@follows("Check the CRS of each, or give")
def test_sources_without_a_common_cell(advice, cli):
    cube()
    cube("b.nc", x=(500_300, 100, 3))
    files, both = ["a.nc", "b.nc"], np.concatenate([SAND, SAND], axis=-1)
    opened = gp.open_sources(files, **advice(gp.open_sources, files, extent="intersection"))
    assert np.allclose(gp.pool(opened, "linear")[0], both)
    command = ("pool", *files, "-r", "linear", "-o", "out.nc", "--extent")
    assert "--extent union" in cli(*command, "intersection", status=1).output
    cli(*command, "union")
    assert np.allclose(sand(), both)


@follows("needs a regular grid that is not rotated. Choose one")
def test_the_extent_of_a_rotated_grid(advice, cli):
    cube(rotation=1)
    cube("b.nc")
    files = ["a.nc", "b.nc"]
    assert "like" in advice(gp.open_sources, files, extent="intersection")
    opened = gp.open_sources(files, extent="intersection", like="b.nc")
    assert np.allclose(gp.pool(opened, "linear")[0], SAND)
    command = ("pool", *files, "-r", "linear", "-o", "out.nc", "--extent", "intersection")
    assert "--like" in cli(*command, status=1).output
    cli(*command, "--like", "b.nc")
    assert np.allclose(sand(), SAND)
