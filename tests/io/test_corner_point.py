"""GRDECL, ROFF and EGRID, with xtgeo as the other program."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool._io.text import bulk_numbers

SIZE = "SPECGRID\n 3 2 1 1 F /\n"


def block_points(grid, x, y, depth):
    """The i, j and k that `read_wells` gives to each point, or -1."""
    points = pd.DataFrame(
        dict(zip(("x", "y", "tvd"), np.broadcast_arrays(x, y, depth), strict=True))
    )
    points.assign(facies=points.index).to_csv(file := grid.with_name("points.csv"), index=False)
    with pytest.warns(gp.GeopoolWarning, match="outside"):
        found = gp.read_wells(file, block_to=grid).set_index("facies")
    return found[["x", "y", "z"]].reindex(points.index, fill_value=-1).to_numpy().T


@pytest.fixture(scope="module")
def xtgeo():
    return pytest.importorskip("xtgeo")


@pytest.fixture(scope="module")
def model(xtgeo, tmp_path_factory):
    """A rotated grid of 4 x 3 x 2 cells with a fault and an inactive cell, in every format."""
    folder = tmp_path_factory.mktemp("model")
    grid = xtgeo.create_box_grid((4, 3, 2), (1000, 2000, 1500), increment=(50, 30, 4), rotation=30)
    grid._zcornsv[2, :, :, 1::2] += 3
    grid._zcornsv[3:] += 3
    grid._coordsv[..., 3] += 2
    grid._actnumsv[1, 2, 0] = 0
    for suffix, kind in [("roff",) * 2, ("roffasc", "roff_ascii"), ("grdecl",) * 2, ("egrid",) * 2]:
        grid.to_file(folder / f"grid.{suffix}", fformat=kind)
    return folder, xtgeo.grid_from_file(folder / "grid.roff")


@pytest.mark.parametrize("suffix", ["roff", "roffasc", "grdecl", "egrid"])
def test_cell_centers_and_blocking(model, suffix):
    folder, theirs = model
    grid = gp.open_grid(folder / f"grid.{suffix}")
    centers = [axis.values.T for axis in theirs.get_xyz(asmasked=False)]
    np.testing.assert_allclose([grid.easting, grid.northing, grid.depth], centers, 0, 1e-3)
    assert np.argwhere(grid.isnull().values).tolist() == [[0, 2, 1]]
    found = block_points(folder / f"grid.{suffix}", *(np.append(at, 0) for at in centers))
    expected = np.where(grid.isnull(), -1, np.indices(grid.shape)[::-1]).reshape(3, -1)
    np.testing.assert_array_equal(found, np.c_[expected, [-1, -1, -1]])


@pytest.mark.parametrize("suffix", ["roff", "grdecl"])
def test_inactive_cells_stay_inactive_through_pooling(xtgeo, model, tmp_path, suffix):
    folder, theirs = model
    sand = np.linspace(0.1, 0.9, 24)
    rows = (f"{name}\n{' '.join(map(str, p))} /\n" for name, p in [("A", sand), ("B", 1 - sand)])
    (tmp_path / "p.inc").write_text("".join(rows))
    cube = gp.open_cube(tmp_path / "p.inc", grid=folder / "grid.egrid")
    path = tmp_path / f"pooled.{suffix}"
    gp.write(gp.pool([cube, cube]), path)
    name = "A" if suffix == "roff" else "P_A"
    found = xtgeo.gridproperty_from_file(path, suffix, name=name, grid=theirs).values
    expected = np.where(np.arange(24) == 9, np.nan, sand).reshape(2, 3, 4)
    np.testing.assert_allclose(found.filled(np.nan).T, expected, 1e-6)
    np.testing.assert_allclose(gp.open_cube(path)[0], expected, 1e-6)


def test_a_facies_map_keeps_its_names_in_roff(xtgeo, tmp_path):
    cube = xr.DataArray([[[0.9, 0.2, np.nan]], [[0.1, 0.8, np.nan]]], dims=("facies", "y", "x"))
    cube = cube.assign_coords(facies=["fine sand", "shale"], code=("facies", [3, 7]))
    gp.write(gp.summarize(cube), tmp_path / "map.roff")
    found = xtgeo.gridproperty_from_file(tmp_path / "map.roff", name="most_likely")
    assert found.codes == {3: "fine sand", 7: "shale"}
    assert found.values.ravel().tolist() == [3, 7, None]


def test_roff_bytes_and_names_beyond_ascii(tmp_path):
    roffio = pytest.importorskip("roffio")
    codes = {"codeNames": ["s?r"], "codeValues": np.array([4], "i4")}
    tags = {"dimensions": {"nX": 1, "nY": 1, "nZ": 2}}
    roffio.write(tmp_path / "a", tags | {"parameter": {"name": "F", **codes, "data": b"\x04\xff"}})
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes().replace(b"s?r", b"s\xf8r"))
    grid = gp.open_grid(tmp_path / "a")
    np.testing.assert_array_equal(grid.values.ravel(), [np.nan, 4])
    assert grid.attrs["flag_meanings"] == "sør"


def test_a_missing_extra_is_named(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "roffio", None)
    with pytest.raises(gp.InputError, match=r"pip install '\.\[reservoir\]'"):
        gp.open_grid(model[0] / "grid.roff")


def test_gaps_between_layers_and_map_axes_in_feet(xtgeo, tmp_path):
    (tmp_path / "g.grdecl").write_text(
        "MAPUNITS\n'METRES' /\nGRIDUNIT\n'FEET' /\nMAPAXES\n0 50 100 50 100 150 /\n"
        "SPECGRID\n1 1 2 /\n"
        "COORD\n0 0 0 0 0 9  100 0 0 100 0 9  0 200 0 0 200 9  100 200 0 100 200 9 /\n"
        "ZCORN\n4*10 4*12 4*15 4*19 /\n"
    )
    grid = gp.open_grid(tmp_path / "g.grdecl")
    center = (100 - 30.48, 50 + 15.24)
    np.testing.assert_allclose([grid.easting[0, 0, 0], grid.northing[0, 0, 0]], center)
    assert grid.depth.values.ravel().tolist() == [11, 17]
    assert block_points(tmp_path / "g.grdecl", *center, [11, 13, 16])[2].tolist() == [0, -1, 1]


@pytest.mark.parametrize("block", [8, 2**20])
def test_grdecl_syntax(tmp_path, monkeypatch, block):
    monkeypatch.setattr(bulk_numbers, "_BLOCK", block)
    (tmp_path / "poro.inc").write_text(
        "A_LONG_KEYWORD -- exported 1/2/2020\n-- m3/m3\n2*.25 1.5D-1 -- a/b\n1e33\t1* 7/ the end\n"
    )
    (tmp_path / "deck").write_text(
        f"NOECHO\n{SIZE}PINCH\n/\nFAULTS\n'F/1' 1 1 1 1 1 1 X /\n/\nINCLUDE\n'poro.inc' /\nECHO\n"
    )
    grid = gp.open_grid(tmp_path / "deck")
    assert grid.name == "A_LONG_KEYWORD"
    np.testing.assert_array_equal(grid, [[0.25, 0.25, 0.15], [np.nan, np.nan, 7]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SIZE + "PORO\n999999999999*0 /", "line 4: '999999999999.0' is an absurd repeat"),
        (SIZE + "PORO\n9999999999*0 /", "found 9999999999 values of PORO, expected 6"),
        (SIZE + "PORO\n5*0 /", "line 3: found 5 values of PORO, expected 6"),
        (SIZE + "PORO\n1 2 3\n4 five 6 /", "line 5: 'five' is not a number"),
        (SIZE + "PORO\n1 2 3\n1.5*2 /", "line 5: '1.5.2' is not a number"),
        (SIZE + "PORO\n6*1\n", "no closing slash"),
        (SIZE + "PORO\n6*1 /\nMULTIPLY\nPORO 2 /\n/", "line 5: MULTIPLY edits"),
        (SIZE + "INCLUDE\n'../outside' /", "is not a file in"),
        (SIZE + "INCLUDE\n'a.grdecl' /", "included twice"),
        (SIZE + "ZCORN\n48*1 /", "found 0 values of COORD, expected 72"),
        ("PORO\n6*1 /", "has 6 values of PORO.*grid="),
        ("SPECGRID\n99999 99999 99999 /\nPORO\n1 /", "The limits are"),
        ("SPECGRID\n10000 10000 200 /\nZCORN\n160000000000*0 /", "GB of memory"),
    ],
)
def test_grdecl_faults_are_named(tmp_path, text, message):
    (tmp_path / "outside").write_text("PORO\n6*1 /\n")
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.grdecl").write_text(text)
    with pytest.raises(gp.InputError, match=message):
        gp.open_grid(tmp_path / "in/a.grdecl")


def test_grdecl_is_as_simulators_want_it(tmp_path):
    labels = ["salt", "coarse sand, upper", "coarse sand, lower " + "x" * 200]
    values = np.random.default_rng(0).dirichlet([0.02] * 3, (9, 9)).T
    values[:, 0, 1] = np.nan
    gp.write(xr.DataArray(values, {"facies": labels}, ("facies", "y", "x")), tmp_path / "a.grdecl")
    lines = (tmp_path / "a.grdecl").read_text().splitlines()
    assert max(map(len, lines)) <= 132
    words = [line for line in lines if line[:1].isalpha()]
    assert words == ["P_SALT", "P_COARSE", "P_COARS2", "ACTNUM"]
    assert lines[lines.index("P_SALT") + 1].split()[1] == "0"
    assert lines[lines.index("ACTNUM") + 1].startswith("1 0 1 ")
    assert gp.open_cube(tmp_path / "a.grdecl").facies.values.tolist() == labels


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("x,y,z\n1050,2080,-1504", r"\nz seems to be an elevation\. Pass z_positive='up'"),
        ("x,y,elevation\n1050,2080,1504", r"\nz seems to be a depth\. Pass z_positive='down'"),
        ("y,x,z\n1050,2080,1504", r"\nx and y seem swapped[^\n]*columns=\.$"),
        ("x,y,z\n5,60,4934", "CRS and units. z seems to be in feet"),
    ],
)
def test_wells_that_miss_the_grid_are_told_why(model, tmp_path, table, cause):
    (tmp_path / "w.csv").write_text(table + "\n")
    with pytest.raises(gp.InputError, match=cause):
        gp.read_wells(tmp_path / "w.csv", columns={"facies": None}, block_to=model[0] / "grid.roff")
