"""SEG-Y as segyio writes it, and regridding from it."""

import numpy as np
import pytest

import geopool as gp

segyio = pytest.importorskip("segyio")

NY, NX, NZ = 7, 9, 12


def field(east, north, depth):
    return 2 * (east - 1000) - (north - 5000) + 5 * (depth - 100)


def position(i, j, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return 1000 + 25 * i * cos - 12.5 * j * sin, 5000 + 25 * i * sin + 12.5 * j * cos


def survey(path, *, degrees=30, at=(189, 193), code=5, endian="big", absent=(), dead=(), text=""):
    """A survey of a linear field, sorted by crossline."""
    cells = [(i, j) for i in range(NX) for j in range(NY) if (i, j) not in absent]
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = code, endian, len(cells)
    spec.samples = 100 + 4 * np.arange(NZ)
    with segyio.create(path, spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: text})
        for number, (i, j) in enumerate(cells):
            east, north = position(i, j, degrees)
            header = {181: round(east * 100), 185: round(north * 100), 71: -100, 109: 100}
            header |= {1: number + 1, 29: 2 if (i, j) in dead else 1}
            file.header[number] = header | {at[0]: 500 + 2 * j, at[1]: 30 + i}
            values = field(east, north, spec.samples)
            file.trace[number] = (values if code in (1, 5) else values.round()).astype(file.dtype)
    return path


def expected(degrees=30):
    k, j, i = np.indices((NZ, NY, NX))
    return field(*position(i, j, degrees), 100 + 4 * k)


@pytest.mark.parametrize(
    "options",
    [{"code": 1}, {"code": 3}, {"endian": "little"}, {"at": (9, 21)}, {"at": (17, 13)}],
)
def test_sample_formats_and_header_bytes(tmp_path, options):
    cube = gp.open_grid(survey(tmp_path / "a.dat", **options))
    assert cube.chunks
    if options.get("at") == (17, 13):  # Nothing says which of two unusual fields is the inline.
        cube = cube.transpose("z", "x", "y")
    else:
        assert (cube.inline.values[1], cube.crossline.values[1]) == (502, 31)
    np.testing.assert_allclose(cube, expected(), atol=0.501 if options.get("code") == 3 else 1e-3)


def test_dead_and_absent_traces_are_missing(tmp_path):
    path = survey(tmp_path / "a.sgy", absent=[(0, 0), (4, 2)], dead=[(8, 1)])
    wanted = expected()
    wanted[:, [0, 2, 1], [0, 4, 8]] = np.nan
    np.testing.assert_allclose(gp.open_grid(path, chunks={"x": 4, "z": 5}), wanted, atol=1e-3)


def test_a_survey_along_the_map_axes_has_true_coordinates(tmp_path):
    cube = gp.open_grid(survey(tmp_path / "a.sgy", degrees=0))
    np.testing.assert_allclose(cube.sel(x=1050, y=5025, z=108), field(1050, 5025, 108))


@pytest.mark.parametrize("degrees", [0, 30, 90, 200])
@pytest.mark.parametrize("up", [False, True])
def test_regrid_to_a_regular_grid(tmp_path, degrees, up):
    cube = gp.open_grid(survey(tmp_path / "a.sgy", degrees=degrees, text="Domain: depth"))
    east, north = position(4, 3, degrees)
    z = {"z": (-130, 7, 4), "z_positive": "up"} if up else {"z": (109, 7, 4), "z_positive": "down"}
    model = gp.make_grid(x=(east - 10, 10, 3), y=(north - 5, 10, 2), **z)
    wanted = field(model.x, model.y, abs(model.z)).transpose("z", "y", "x")
    np.testing.assert_allclose(gp.regrid(cube, model, method="linear"), wanted, atol=0.02)


def test_regrid_to_a_corner_point_grid(tmp_path):
    xtgeo = pytest.importorskip("xtgeo")
    box = xtgeo.create_box_grid((4, 3, 2), (1060, 5070, 110), increment=(6, 5, 8), rotation=15)
    box.to_file(tmp_path / "grid.roff")
    model = gp.open_grid(tmp_path / "grid.roff")
    cube = gp.open_grid(survey(tmp_path / "a.sgy", text="PSDM"))
    wanted = field(*(axis.values.T for axis in box.get_xyz()))
    np.testing.assert_allclose(gp.regrid(cube, model, method="linear"), wanted, atol=0.02)


def test_time_is_not_taken_for_depth(tmp_path):
    cube = gp.open_grid(survey(tmp_path / "a.sgy", text="TWT in ms, water depth 80"))
    with pytest.raises(gp.InputError, match="is a time"):
        gp.regrid(cube, gp.make_grid(x=(1060, 5, 2), y=(5070, 5, 2), z=(110, 4, 2)))


def test_a_short_file_is_refused(tmp_path):
    path = survey(tmp_path / "a.sgy")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(gp.InputError, match="cut short"):
        gp.open_grid(path)
