"""GSLIB, geone text and CSV: dialects, files from Windows and spreadsheets, and faults."""

import gzip
import itertools

import numpy as np
import openpyxl
import pytest
import xarray as xr

import geopool as gp
from geopool._io.text import bulk_numbers

ROWS = "".join(f"{n}.5\n" for n in range(24))
VALUES = np.arange(24).reshape(2, 3, 4) + 0.5
PAIRS = [(0.25, 0.75), (0.5, 0.5), (1, 0), (0.125, 0.875), (0.75, 0.25), (0, 1)]
CLEAN = {
    "gslib": "3 2 1 0.5 0.5 1 10 20 0\n2\nsand\nshale\n" + "".join(f"{a} {b}\n" for a, b in PAIRS),
    "geone": "# NX 3\n# NY 2\n# SX 0.5\n# SY 0.5\n# OX 10\n# OY 20\nsand shale\n"
    + "".join(f"{a} {b}\n" for a, b in PAIRS),
    "table": "X Y sand shale\n"
    + "".join(
        f"{10.25 + n % 3 / 2} {20.25 + n // 3 / 2} {a} {b}\n" for n, (a, b) in enumerate(PAIRS)
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="grid.dat"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    ("header", "first", "steps"),
    [
        ("4 3 2\n1\nv\n", (0, 0, 0), (1, 1, 1)),
        ("4 3 2 10 20 2 100 200 -8\n1\nv\n", (105, 210, -7), (10, 20, 2)),
        ("the model (4x3x2)\n1\nv\n", (0, 0, 0), (1, 1, 1)),
        ("run 7, 4 x 3 x 2 dx=5 dy=6 dz=7 x0=1 y0=2 z0=3\n1\nv\n", (1, 2, 3), (5, 6, 7)),
        ("title\n1 4 3 2\nv\n", (0, 0, 0), (1, 1, 1)),
        ("\n1 4 3 2 5 6 7 10 20 2 1\nv\n", (5, 6, 7), (10, 20, 2)),
        ("\n4 3 2\n\n1\n \n10 m porosity\n\n", (0, 0, 0), (1, 1, 1)),
        ("4 3 2\n1 # one variable\nv\n", (0, 0, 0), (1, 1, 1)),
        ("title\ngrid\n4 3 2\n100 200 -8\n10 20 2\n1\nv\n", (105, 210, -7), (10, 20, 2)),
        ("# NX 4\n# NY 3\n# NZ 2\n# SX 10\n# OX 100\nv\n", (105, 0.5, 0.5), (10, 1, 1)),
    ],
)
def test_each_place_of_the_geometry(saved, header, first, steps):
    grid = gp.open_grid(saved(header + ROWS))
    np.testing.assert_array_equal(grid, VALUES)
    assert [grid[axis].values[0] for axis in "xyz"] == list(first)
    assert [np.diff(grid[axis])[0] for axis in "xyz"] == list(steps)
    assert grid.z.attrs["positive"] == "up"


def test_spellings_of_numbers_and_missing_values(saved):
    text = "7 1 1\n1\nimpedance, near stack\n.95\n1.0E+000\n2.5D+01\n-9\n-9966699\n1e21\nNaN\n"
    grid = gp.open_grid(saved(text))
    assert grid.name == "impedance, near stack"
    np.testing.assert_array_equal(grid[0], [0.95, 1, 25, -9, np.nan, np.nan, np.nan])
    codes = gp.open_grid(saved("4 1 1\n1\nfacies\n1\n-99\n2\n-999\n"))
    np.testing.assert_array_equal(codes[0], [1, np.nan, 2, np.nan])
    assert codes.attrs["categorical"] == 1


@pytest.mark.parametrize("axes", list(itertools.permutations("XYZ")))
def test_geone_sortings(saved, axes):
    sizes = {"X": 4, "Y": 3, "Z": 2}
    loops = [range(sizes[axes[2]]), range(sizes[axes[1]])[::-1], range(sizes[axes[0]])]
    cells = [dict(zip(axes[::-1], at, strict=True)) for at in itertools.product(*loops)]
    rows = "".join(f"{VALUES[at['Z'], at['Y'], at['X']]}\n" for at in cells)
    header = "# NX 4\n# NY 3\n# NZ 2\n# SORTING +{}-{}+{}\nv\n".format(*axes)
    np.testing.assert_array_equal(gp.open_grid(saved(header + rows)), VALUES)


def test_a_whole_multiple_of_rows_is_realizations(saved, tmp_path):
    stack = gp.open_grid(saved("4 3 1\n1\nv\n" + ROWS))
    assert stack.dims == ("realization", "y", "x")
    gp.write(stack, tmp_path / "again.gslib")
    np.testing.assert_array_equal(gp.open_grid(tmp_path / "again.gslib"), VALUES)


def test_rows_run_north_and_up_whatever_the_order_of_the_grid(saved):
    path = saved("no geometry\n1\nv\n" + ROWS)
    grid = gp.make_grid(x=(0, 1, 4), y=(20, -10, 3), z=(1000, 5, 2), z_positive="down")
    assert gp.open_grid(path, grid=grid).sel(x=0, y=0, z=1005) == 0.5
    assert gp.open_grid(path, grid=grid, z_positive="down").sel(x=0, y=0, z=1000) == 0.5


def spreadsheet(text, separator, decimal):
    lines = [line.replace(".", decimal).split(" ") for line in text.splitlines()]
    width = max(map(len, lines))
    return "".join(separator.join(line + [""] * (width - len(line))) + "\r\n" for line in lines)


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig") + b"\r\n\r\n",
        lambda text: text.replace("\n", "\r").encode() + b"\x1a",
        lambda text: text.replace(" ", "\t").encode("utf-16"),
        lambda text: gzip.compress(text.rstrip().encode()),
        lambda text: spreadsheet(text, ",", "."),
        lambda text: spreadsheet(text, ";", ","),
        lambda text: spreadsheet(text, "\t", ","),
    ],
)
def test_files_from_windows_and_spreadsheets(saved, kind, resave):
    cube = gp.open_cube(saved(resave(CLEAN[kind])))
    assert cube.facies.values.tolist() == ["sand", "shale"]
    assert (cube.x.values.tolist(), cube.y.values.tolist()) == (
        [10.25, 10.75, 11.25],
        [20.25, 20.75],
    )
    np.testing.assert_array_equal(cube, np.transpose(PAIRS).reshape(2, 2, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("4 3 2\n1\nv\n" + ROWS[:-5], "found 23 rows, expected 24"),
        ("4 3 2\n1\nv\n" + ROWS + "1\n", "found 25 rows, expected 24"),
        ("t\n1 4 3 1 0 0 0 1 1 1 3\nv\n" + ROWS, "for each of 3 realizations"),
        ("4 3 2\n1\nv\n" + ROWS.replace("\n7.5", "\nseven"), "line 11: 'seven' is not a number"),
        ("2 1 1\n2\na\nb\n1 2\n3\n", "line 6: found 1 values, expected 2"),
        ("2 1 1\n2\na\nb\n1 2 3\n3 4 5\n", "line 5: found 3 values, expected 2"),
        ("2 1 1\n3\na\nb\n1 2\n3 4\n", "line 5: expected the name"),
        ("2 1 1\n1\nv\nTrue\nFalse\n", "line 4: 'True' is not"),
        ("2 1 1\n1\nv\n1,234\n999\n", "decimals or thousands"),
        ("title\n1\nv\n" + ROWS, "24 rows, but does not say.*grid="),
        ("4 3 2\n1\nv\n", "no values"),
        ("99999 99999 99999\n1\nv\n1\n", "The limits are"),
        ("4 3 2\n999999999\nv\n1\n", "promises 999999999 variables"),
        ("4 3 2 0 1 1 0 0 0\n1\nv\n" + ROWS, "is no grid"),
        ("x,y,v\n0,0,1\n1,0,2\n0,0,3\n", "rows 1 and 3 of the data are both at x=0, y=0"),
        ("x,y,v\n0,0,1\n1,0,2\n2.37,0,3\n", "not evenly spaced"),
        ("x,y,v\n0,0,1\n1,0,two\n", "row 3: 'two'"),
        ("1,2,3\n4,5\n6,7,8\n", "row 2: found 2 values"),
        ("1,2\n#DIV/0!,4\n5,6\n", "row 2: '#DIV/0!'"),
        ("t\n3\nx\ny\nv\n0 0 1\n#REF! 0 2\n", "line 7: '#REF!'"),
        ("x,y,z,facies\n0,0,1,1\n0,0,2,1\n", "one vertical line"),
        ("1,2,3\n4,five,6\n", "row 2: 'five'"),
    ],
)
def test_faults_are_named(saved, text, message):
    with pytest.raises(gp.InputError, match=message):
        gp.open_grid(saved(text, "a.csv" if "," in text[:2] else "a.dat"))


def test_lines_are_counted_across_blocks(saved, monkeypatch):
    monkeypatch.setattr(bulk_numbers, "_BLOCK", 16)
    np.testing.assert_array_equal(gp.open_grid(saved("4 3 2\n1\nv\n" + ROWS)), VALUES)
    with pytest.raises(gp.InputError, match="line 26: 'x'"):
        gp.open_grid(saved("4 3 2\n1\nv\n" + ROWS.replace("22.5", "x")))


def test_a_gzip_bomb_is_refused_before_it_is_parsed(saved, monkeypatch):
    bomb = gzip.compress(b"10 10 10\n1\nv\n") + gzip.compress(b"0\n" * 2**22) * 400
    monkeypatch.setattr(bulk_numbers, "parse", None)
    with pytest.raises(gp.InputError, match="unpacks to over"):
        gp.open_grid(saved(bomb, "bomb.dat.gz"))


def test_a_lattice_with_rounded_coordinates_and_absent_nodes(saved):
    nodes = [(i, j, k) for i in range(40) for k in range(2) for j in range(3) if i not in (5, 6)]
    rows = "".join(f"{100 + k} {j} {i / 3:.3f} {i + 100 * j + 0.5}\n" for i, j, k in nodes)
    grid = gp.open_grid(saved("title\n4\nDepth\nNorth\nEast\nv\n" + rows))
    assert (grid.shape, grid.z.attrs["positive"]) == ((2, 3, 40), "down")
    np.testing.assert_array_equal(grid[1, 2, 4:8], [204.5, np.nan, np.nan, 207.5])


def test_a_table_fills_part_of_a_given_grid(saved):
    path = saved("x,y,rock\n15,5,sand\n35,25,clay\n5,5,SAND\n", "rock.csv")
    rock = gp.open_grid(path, grid=gp.make_grid(x=(5, 10, 5), y=(25, -10, 3)))
    assert (rock.shape, int(rock.count()), rock.attrs["flag_meanings"]) == ((3, 5), 3, "clay sand")
    assert (rock.sel(x=15, y=5), rock.sel(x=35, y=25)) == (1, 0)


@pytest.mark.parametrize(
    "text",
    ["1.5,2,3\n4,,6\n", "1.5,2,3,\n4,,6,\n", "1,5;2;3\r\n4;;6\r\n;;\r\n", "1.5 2 3\n4 nan 6"],
)
def test_matrices(saved, text):
    grid = gp.make_grid(x=(5, 10, 3), y=(15, -10, 2))
    matrix = gp.open_grid(saved(text, "m.csv"), grid=grid)
    xr.testing.assert_equal(matrix, grid.copy(data=[[1.5, 2, 3], [4, np.nan, 6]]))
    with pytest.raises(gp.InputError, match="2 rows of 3 values, but the grid has 2 x 3"):
        gp.open_grid(saved(text, "m.csv"), grid=(2, 3))


def test_a_matrix_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in VALUES[0].tolist():
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    np.testing.assert_array_equal(gp.open_grid(tmp_path / "m.xlsx"), VALUES[0])


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    cube = xr.DataArray(np.full((2, 2, 2), 0.5), {"facies": ["=1+1", "a,b"]}, ("facies", "y", "x"))
    gp.write(cube, tmp_path / "cube.csv")
    assert (tmp_path / "cube.csv").read_text().startswith('x,y,\'=1+1,"a,b"\n0,0,0.5,0.5\n1,0,')
    assert gp.open_cube(tmp_path / "cube.csv").facies.values.tolist() == ["=1+1", "a,b"]


@pytest.mark.parametrize(
    "rows", ["1,5,5,sand\n1,7,9,mud\n", "1,5,5,1\nB,7,9,0\n", "2 5 5 1\n2 7 9 0\n"]
)
def test_a_table_that_begins_with_a_whole_number_is_no_gslib_file(saved, rows):
    header = "well,x,y,facies\n" if "," in rows else "well x y facies\n"
    assert gp.read_wells(saved(header + rows)).x.tolist() == [5, 7]


@pytest.mark.parametrize("units", ["m,m,-,-", "[ft],[ft],,", "(m),(m),fraction,fraction"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_row_of_units_below_the_header_is_skipped(tmp_path, units, separator):
    text = CLEAN["table"].replace(" ", ",").replace("\n", f"\n{units}\n", 1)
    (tmp_path / "a.csv").write_text(text.replace(",", separator))
    cube = gp.open_cube(tmp_path / "a.csv")
    np.testing.assert_array_equal(cube, np.transpose(PAIRS).reshape(2, 2, 3))
    assert cube.x.values.tolist() == [10.25, 10.75, 11.25]
