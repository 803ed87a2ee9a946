"""Every writer gives back what it got, and every parser refuses damage cleanly."""

import contextlib
import itertools
import struct
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import geopool as gp
from geopool._cubes.facies import flag_names
from geopool._cubes.matching import match_grids
from geopool._io.layout import flatten
from geopool._io.open import open_contents

SUFFIXES = [".gslib", ".csv", ".grdecl", ".roff", ".roffasc", ".vtk", ".gslib.gz"]
LABELS = [
    0,
    1,
    30000,
    "sand",
    "Fine sand, wet",
    "grès",
    "North",
    "NA",
    "ECHO",
    "a/b -- 'c' \"d\"",
    "1 2",
]
NAMES = itertools.count()


@pytest.fixture(scope="module")
def new_file(tmp_path_factory):
    pytest.importorskip("roffio")
    folder = tmp_path_factory.mktemp("files")
    return lambda suffix: folder / f"{next(NAMES)}{suffix}"


def random_cube(grid, labels, seed=0):
    rng = np.random.default_rng(seed)
    values = np.moveaxis(rng.dirichlet(np.ones(len(labels)), grid.shape), -1, 0).astype("f4")
    values = np.where(np.arange(grid.size).reshape(grid.shape) % 5 == 1, np.nan, values)
    return grid.expand_dims(facies=np.array(labels)).copy(data=values).rename("probability")


@st.composite
def cubes(draw):
    def axis():
        first = draw(st.sampled_from([0, -7.25, 6234225.1]))
        return first, draw(st.sampled_from([1, 0.1, -25])), draw(st.integers(2, 4))

    z = axis() if draw(st.booleans()) else None
    grid = gp.make_grid(x=axis(), y=axis(), z=z, z_positive=draw(st.sampled_from(["up", "down"])))
    labels = draw(st.lists(st.sampled_from(LABELS), min_size=2, max_size=4, unique=True))
    cube = random_cube(grid, labels, draw(st.integers(0, 9)))
    return cube.transpose(*draw(st.permutations(cube.dims)))


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=10)
@given(cube=cubes())
def test_cubes_come_back(new_file, suffix, cube):
    gp.write(cube, path := new_file(suffix))
    back = gp.open_cube(path)
    assert back.facies.values.tolist() == cube.facies.values.tolist()
    back = match_grids({"written": cube, "read": back})["read"].transpose(*cube.dims)
    np.testing.assert_array_equal(back.astype("f4"), cube)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_summary_comes_back_with_its_names(new_file, suffix):
    cube = random_cube(gp.make_grid(x=(5, 10, 4), y=(5, 10, 3)), ["fine sand", "grès"])
    summary = gp.summarize(cube.assign_coords(code=("facies", [0, 7])))
    gp.write(summary, path := new_file(suffix))
    for name, written in summary.items():
        back = gp.open_grid(path, variable=name)
        np.testing.assert_allclose(back, written, 1e-7)
        assert flag_names(back) == ({0: "fine sand", 7: "grès"} if name == "most_likely" else {})


@pytest.mark.parametrize("suffix", [".gslib", ".grdecl", ".roff", ".vtk"])
def test_codes_and_the_crs_come_back_beside_other_variables(new_file, suffix, monkeypatch):
    monkeypatch.setattr(flatten, "_SLAB", 3)
    grid = gp.make_grid(x=(5, 10, 4), y=(5, 10, 3), crs="EPSG:32631")
    cube = random_cube(grid, ["sand", "shale"]).assign_coords(code=("facies", [4, 2]))
    other = (grid * [-999.5, 1, np.nan, 2]).rename("impedance")
    gp.write(xr.merge([cube, other], compat="override").chunk(x=2), path := new_file(suffix))
    back = gp.open_cube(path)
    assert back.code.values.tolist() == [4, 2]
    assert "32631" in back.spatial_ref.attrs["crs_wkt"]
    np.testing.assert_allclose(gp.pool([back]), cube, 1e-6)
    np.testing.assert_array_equal(gp.open_grid(path, variable="impedance"), other)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kind", ["rotated", "corner-point"])
def test_grids_in_index_space_come_back_on_their_grid(new_file, suffix, kind):
    axes = {"x": (0, 1, 4), "y": (0, 1, 3), "z": (0, 1, 2), "z_positive": "down"}
    grid = gp.make_grid(**axes, rotation=30 * (kind == "rotated"))
    if kind == "corner-point":
        centers = {"easting": grid.x + grid.y, "northing": 2 * grid.y, "depth": grid.z + grid.x}
        grid = grid.assign_coords({name: (grid * at).variable for name, at in centers.items()})
    cube = random_cube(grid, ["a", "b"])
    gp.write(cube, path := new_file(suffix))
    np.testing.assert_allclose(gp.open_cube(path, grid=grid).sortby("z"), cube, 1e-7)


@pytest.mark.parametrize("positive", ["up", "down"])
def test_other_programs_find_every_cell_in_its_place(new_file, positive):
    """Each value is 100 height + 10 y + x, on axes that are all stored backward."""
    meshio, xtgeo = pytest.importorskip("meshio"), pytest.importorskip("xtgeo")
    grid = gp.make_grid(x=(4, -1, 4), y=(3, -1, 3), z=(8, -2, 2), z_positive=positive)
    height = grid.z if positive == "up" else -grid.z
    grid = (grid * (100 * height + 10 * grid.y + grid.x + 0.5)).rename("V")
    z, y, x = np.meshgrid(sorted(height.values), [1, 2, 3], [1, 2, 3, 4], indexing="ij")
    upward = 100 * z + 10 * y + x + 0.5
    paths = {suffix: new_file(suffix) for suffix in (".gslib", ".vtk", ".roff", ".grdecl")}
    for path in paths.values():
        gp.write(grid, path)
    np.testing.assert_array_equal(np.loadtxt(paths[".gslib"], skiprows=3), upward.ravel())
    assert paths[".gslib"].read_text().startswith(f"4 3 2 1 1 2 0.5 0.5 {z.min() - 1:g}\n")
    mesh = meshio.read(paths[".vtk"])
    centers = mesh.points[mesh.cells[0].data].mean(axis=1)
    np.testing.assert_array_equal(mesh.cell_data["V"][0].ravel(), centers @ [1, 10, 100] + 0.5)
    for kind in ("roff", "grdecl"):
        box = xtgeo.create_box_grid((4, 3, 2))
        found = xtgeo.gridproperty_from_file(paths[f".{kind}"], kind, name="V", grid=box)
        np.testing.assert_array_equal(found.values.T, upward[::-1])


def test_uneven_cells_are_kept_or_reported(new_file):
    grid = xr.DataArray(np.arange(6.0).reshape(2, 3) + 0.5, {"y": [0, 1], "x": [0, 1, 5]})
    gp.write(grid, path := new_file(".vtk"))
    assert gp.open_grid(path).x.values.tolist() == [0, 1, 5]
    with pytest.warns(gp.GeopoolWarning, match="along x are not evenly spaced"):
        gp.write(grid, new_file(".gslib"))
    with pytest.raises(gp.InputError, match="dimensions time, y, x"):
        gp.write(grid.expand_dims(time=2), new_file(".grdecl"))


def test_several_cubes_are_flattened_under_their_names():
    cube = xr.DataArray([[0.2], [0.8]], {"facies": ["sand", "shale"]}, ("facies", "x"))
    flat = flatten.flatten(xr.Dataset({"a": cube, "b": cube}))
    assert list(flat) == ["a_sand", "a_shale", "b_sand", "b_shale"]
    assert (flat.b_shale.item(), flat.b_shale.attrs) == (0.8, {"facies": "shale"})


SOUND = {
    "geone": b"# NX 2\n# NY 2\n# SX 0.5\n# OX 1\n# SORTING +Y-X\na b\n1 2\n3 4\n5 6\n7 8\n",
    "lattice": b"title\n4 2 2 1\nx\ny\nz\nv\n0 0 0 1\n1 0 0 2\n0 1 0 3\n1 1 0 4\n",
    "extended": b"title\ngrid\n2 2\n0 0\n1 1\n1\nv\n1\n2\n3\n4\n",
    "matrix": b"1.5,2,3\n4,5,6\n",
    "geometry": b"MAPAXES\n0 1 0 0 1 0 /\nSPECGRID\n1 1 1 1 F /\nCOORD\n5*0 1 1 0 0 1 0 1 0 1 0 0 "
    b"1 1 1 1 0 1 1 1 /\nZCORN\n4*0 4*1 /\nACTNUM\n1 /\nPORO\n0.2 /\n",
    "vtk text": b"# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\n"
    b"DIMENSIONS 2 2 1\n"
    b"SPACING 1 1 1\nPOINT_DATA 4\nSCALARS v int 1\nLOOKUP_TABLE default\n1 2 3 4\n",
    "sgems": b"\xb2\x11\x17\x5d\0\0\0\6Cgrid\0\0\0\0\2g\0"
    + struct.pack(">i3I6fII2s4f", 100, 2, 2, 1, 1, 1, 1, 0, 0, 0, 1, 2, b"v", 1, 2, 3, 4),
}
JUNK = [b"", b"\n", b" ", b"0", b"-1", b"1e999", b"nan", b"9" * 30, b"*", b"/", b",", b'"', b"\0"]
JUNK += [b"\xff\xff\xff\xff", b"\x7f\xc0\0\0", b"word", b".", b"#", b"--", b"1e-320"]


def damaged(data, rng):
    for _ in range(rng.integers(1, 4)):
        # Half of the damage falls on the header, where a parser has the most to decide.
        at = rng.integers(min(len(data), 120 if rng.random() < 0.5 else len(data)) + 1)
        junk = JUNK[rng.integers(len(JUNK))]
        lost = [0, len(junk), rng.integers(12), len(data)][rng.choice(4, p=[0.3, 0.35, 0.3, 0.05])]
        data = data[:at] + junk + data[at + lost :]
    return data


@pytest.mark.parametrize("kind", [*SOUND, *SUFFIXES[:-1], ".npy"])
def test_damage_gives_a_result_or_an_input_error(new_file, kind, trials=40):
    path = new_file(kind if kind.startswith(".") else "")
    cube = random_cube(gp.make_grid(x=(5, 10, 3), y=(5, 10, 2), z=(0, 1, 2)), ["a", "b"])
    if kind in SOUND:
        path.write_bytes(SOUND[kind])
    elif kind == ".npy":
        np.save(path, cube.values)
    else:
        gp.write(cube.assign_coords(code=("facies", [1, 2])), path)
    sound, rng = path.read_bytes(), np.random.default_rng(0)
    assert open_contents(path).load().data_vars
    for _ in range(trials):
        path.write_bytes(damaged(sound, rng))
        with warnings.catch_warnings(), contextlib.suppress(gp.InputError):
            warnings.simplefilter("ignore", UserWarning)
            assert open_contents(path, chunks=None).data_vars
