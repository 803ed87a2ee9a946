"""SGeMS objects, NumPy arrays and VTK files."""

import struct

import numpy as np
import pytest

import geopool as gp

VALUES = np.arange(24, dtype="f4").reshape(2, 3, 4) + 0.5
GEOMETRY = 'nx="4" ny="3" nz="2" dx="10" dy="20" dz="1" ox="100" oy="200" oz="5"'


def sgems_file(path, kind, header, names, values):
    def text(word):
        return struct.pack(">I", len(word) + 1) + word.encode() + b"\0"

    start = b"\xb2\x11\x17\x5d" + text(kind) + text("object") + struct.pack(">i", 100) + header
    listed = struct.pack(">I", len(names)) + b"".join(map(text, names))
    path.write_bytes(start + listed + np.asarray(values, ">f4").tobytes())
    return path


def project(folder, values=VALUES, *, kind="Cgrid", geometry=GEOMETRY, file="p.sgems", doctype=""):
    folder.mkdir(exist_ok=True)
    np.asarray(values, "<f4").tofile(folder / "p.sgems")
    (folder / "grid_geometry.xml").write_text(
        f'<!DOCTYPE gridGeometry{doctype}><Grid type="{kind}" name="g"><Geometry {geometry}/>'
        '<CategoricalDefinitions><CategoricalDefinition name="d" categoryNames="mud;sand"/>'
        f'</CategoricalDefinitions><Properties><GsTLGridProperty filepath="{file}" name="p"'
        + (' categoryDefinition="d"' if kind == "Masked_grid" else "")
        + "/></Properties></Grid>"
    )
    return folder


def test_an_sgems_grid_opens_lazily(tmp_path):
    header = struct.pack(">3I6f", 4, 3, 2, 0.1, 20, 1, 100, 200, 5)
    stored = np.where(VALUES == 1.5, -9966699, VALUES)
    path = sgems_file(tmp_path / "g.out", "Cgrid", header, ["a", "b"], [-VALUES, stored])
    grid = gp.open_grid(path, variable="b")
    assert grid.chunks
    assert grid.x.values[:2].tolist() == [100, 100.1]
    np.testing.assert_array_equal(grid, np.where(VALUES == 1.5, np.nan, VALUES))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(gp.InputError, match="found 22 values, expected 24"):
        gp.open_grid(path, variable="b")


def test_an_sgems_header_cannot_promise_the_absurd(tmp_path):
    header = struct.pack(">3I6f", 10**6, 10**6, 10**6, 1, 1, 1, 0, 0, 0)
    with pytest.raises(gp.InputError, match="The limits are"):
        gp.open_grid(sgems_file(tmp_path / "g", "Cgrid", header, ["a"], VALUES))
    with pytest.raises(gp.InputError, match="cut short"):
        gp.read_wells(sgems_file(tmp_path / "p", "Point_set", b"\xff" * 4, ["a"], VALUES))


def test_sgems_points(tmp_path):
    values = [1, 2, 3, 4, 5, 6, 1, 0]
    path = sgems_file(tmp_path / "w", "Point_set", struct.pack(">I", 2), ["facies"], values)
    assert gp.read_wells(path).to_numpy().tolist() == [[1, 2, 3, 1], [4, 5, 6, 0]]


def test_a_project_folder_and_its_rotation(tmp_path):
    grid = gp.open_grid(project(tmp_path / "g"))
    np.testing.assert_array_equal(grid, VALUES)
    assert grid.y.values.tolist() == [200, 220, 240]
    turned = gp.open_grid(project(tmp_path / "g", geometry=f'{GEOMETRY} rotation_z_angle="90"'))
    south = gp.make_grid(x=(100, 1, 1), y=(200, -10, 4))
    np.testing.assert_array_equal(gp.regrid(turned, south)[0, :, 0], VALUES[0, 0])


def test_a_masked_grid_with_named_categories(tmp_path):
    folder = project(tmp_path / "g", [1, 0], kind="Masked_grid")
    (folder / "gridmask.sgems").write_bytes(bytes([0, 1, 1] + [0] * 21))
    grid = gp.open_grid(folder)
    np.testing.assert_array_equal(grid[0, 0], [np.nan, 1, 0, np.nan])
    assert grid.attrs["flag_meanings"] == "mud sand"


def test_a_project_stays_within_its_folder(tmp_path):
    VALUES.tofile(tmp_path / "outside")
    folder = project(tmp_path / "g")
    (folder / "link").symlink_to(tmp_path / "outside")
    for file in ("../outside", "..\\outside", tmp_path / "outside", "link"):
        with pytest.raises(gp.InputError, match="outside the folder"):
            gp.open_grid(project(folder, file=file))
    with pytest.raises(gp.InputError, match="without entities"):
        gp.open_grid(project(folder, file="&p;", doctype=' [<!ENTITY p "p.sgems">]'))
    with pytest.raises(gp.InputError, match="found 25 values, expected 24"):
        gp.open_grid(project(folder, np.ones(25)))


@pytest.mark.parametrize("grid", [None, gp.make_grid(x=(5, 10, 4), y=(25, -10, 3))])
@pytest.mark.parametrize("order", "CF")
def test_npy_has_its_facies_first_or_last(tmp_path, grid, order):
    last = np.random.default_rng(0).dirichlet([1, 1, 1], (3, 4))
    first = np.moveaxis(last, -1, 0)
    for array in (first, last):
        np.save(tmp_path / "p.npy", np.asarray(array, ">f8", order=order))
        cube = gp.open_cube(tmp_path / "p.npy", grid=grid)
        np.testing.assert_array_equal(cube, first)
        assert cube.y.values.tolist() == ([0, 1, 2] if grid is None else [25, 15, 5])


def test_npy_is_never_reshaped_or_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    with pytest.raises(gp.InputError, match=r"shape \(2, 3, 4\), but the grid has \(4, 3, 2\)"):
        gp.open_grid(tmp_path / "a.npy", grid=(2, 3, 4))
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(gp.InputError, match="plain numbers"):
        gp.open_grid(tmp_path / "a.npy")


def vtk_file(path, body, data="{}\n"):
    numbers = " ".join(map(str, VALUES.ravel()))
    start = "# vtk DataFile Version 5.1\n\nASCII\nDATASET "
    path.write_text(start + body + data.format(numbers))
    return path


POINTS = "STRUCTURED_POINTS\nDIMENSIONS 4 3 2\nSPACING 10 1 1\nORIGIN 5 0 0\nPOINT_DATA 24\n"
SCALARS = "SCALARS a%20b float\nLOOKUP_TABLE default\n"


@pytest.mark.parametrize(
    "body",
    [
        POINTS + SCALARS,
        POINTS + "FIELD FieldData 1\na%20b 1 24 double\n",
        "STRUCTURED_POINTS\nDIMENSIONS 5 4 3\nSPACING 10 1 1\nCELL_DATA 24\n" + SCALARS,
        "RECTILINEAR_GRID\nDIMENSIONS 5 4 3\nX_COORDINATES 5 int\n0 10 20 30 40\n"
        "METADATA\nINFORMATION 0\n\nY_COORDINATES 4 float\n0 1 2 5\nZ_COORDINATES 3 float\n0 1 2\n"
        "CELL_DATA 24\n" + SCALARS,
    ],
)
def test_vtk_text(tmp_path, body):
    grid = gp.open_grid(vtk_file(tmp_path / "g.vtk", body))
    assert (grid.name, grid.x.values.tolist()) == ("a b", [5, 15, 25, 35])
    np.testing.assert_array_equal(grid, VALUES)


@pytest.mark.parametrize(
    ("body", "data", "message"),
    [
        (POINTS + SCALARS, "1 2 3\n", "found 3 values, expected 24; then the file ends"),
        (POINTS + SCALARS, "{} 1\n", "found 25 values, expected 24"),
        (POINTS + SCALARS, "1 2\n3 four 5\n", "line 12: found 2 values.*'3 four 5' follows"),
        (POINTS.replace("24", "25"), "", "POINT_DATA is 25, but the DIMENSIONS give 24"),
        (POINTS.replace("4 3 2", "99999 99999 99999"), "", "The limits are"),
        ("POLYDATA\n", "", "Resample To Image"),
    ],
)
def test_vtk_faults_are_named(tmp_path, body, data, message):
    with pytest.raises(gp.InputError, match=message):
        gp.open_grid(vtk_file(tmp_path / "g.vtk", body, data))
