"""Unusual and damaged GRDECL, ROFF and SEG-Y files."""

import contextlib
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geopool as gp

SIZE = "SPECGRID\n1 2 2 1 F /\n"
PORO = "PORO\n1 2 3 4 /\n"


def deck(path, text):
    path.write_text(text)
    return path


def corners(rows=(0, 100, 200), levels=(10, 20, 30)):
    pillars = " ".join(f"{x} {y} 0 {x} {y} 99" for y in rows for x in (0, 100))
    top, middle, base = levels
    return f"{SIZE}COORD\n{pillars} /\nZCORN\n8*{top} 16*{middle} 8*{base} /\n"


def segy(path, text="PSDM", interval=4000, fields=None):
    segyio = pytest.importorskip("segyio")
    spec = segyio.spec()
    spec.samples, spec.format, spec.tracecount = range(3), 5, 4
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: text})
        file.bin.update({3217: interval})
        for at, (i, j) in enumerate(np.ndindex(2, 2)):
            place = {189: i + 1, 193: j + 1, 181: 50 + 25 * j, 185: 50 + 25 * i}
            file.header[at] = place | {115: 3, 117: interval} | (fields or {})
            file.trace[at] = np.arange(3, dtype="f4")
    return path


def binary(path):
    keywords = [("SPECGRID", np.int32([1, 2, 2, 1, 0])), ("PORO    ", np.float32([1, 2, 3, 4]))]
    pytest.importorskip("resfo").write(path, keywords)
    return path


def test_later_keyword_wins_except_where_defaulted(tmp_path):
    with pytest.warns(gp.GeopoolWarning, match="stands twice"):
        grid = gp.open_grid(deck(tmp_path / "a.grdecl", SIZE + PORO + "poro\n2*7 1* 8 /\n"))
    assert grid.values.ravel().tolist() == [7, 7, 3, 8]


@pytest.mark.parametrize(
    "text",
    [
        SIZE + "PORO\n1 2 3 4 / in m3/m3\n",
        SIZE + "PORO\n1 2 3 4 / Updated 12/03/2020\n",
        SIZE + "NTG\n4*1 / PORO 1 2 3 4 /\n",
        SIZE + "MULTX-\n4*1 /\nPINCHOUT\nNEWSWITCH\n" + PORO,
        SIZE + PORO + "SKIP\nPORO\n4*9 /\nENDSKIP\n",
        SIZE + "JFUNC\nWATER 22 /\nTOPS\n2*9 /\nAQUANCON\n1 1 1 'I-' /\n2 1 /\n/\n" + PORO,
        "RUNSPEC\nTITLE\nA 1/2 model\nDIMENS\n1 2 2 /\nOIL\nSTART\n1 JAN 2000 /\nGRID\n"
        + PORO
        + "PROPS\nSOF2\n0 0\n1 1 /\n0 0 1 1 /\nSCHEDULE\nBOX\n",
    ],
)
def test_what_is_not_needed_is_passed_over(tmp_path, text):
    grid = gp.open_grid(deck(tmp_path / "a.grdecl", text), variable="PORO")
    assert grid.values.ravel().tolist() == [1, 2, 3, 4]


def test_switch_with_values_is_a_property(tmp_path):
    assert gp.open_grid(deck(tmp_path / "a.grdecl", SIZE + "WATER\n4*2 /\n")).name == "WATER"


def test_mapaxes_are_in_meters(tmp_path):
    text = "MAPAXES\n500 1 500 0 501 0 /\nGRIDUNIT\nFEET /\n" + corners()
    assert_allclose(gp.open_grid(deck(tmp_path / "a.grdecl", text)).easting, 515.24)


def test_orientation(tmp_path):
    path = tmp_path / "a.grdecl"
    grid = gp.open_grid(deck(path, SIZE + "GDORIENT\nINC INC INC UP LEFT /\n" + PORO))
    assert grid.z.attrs["positive"] == "up"
    with pytest.raises(gp.InputError, match="GDORIENT"):
        gp.open_grid(deck(path, SIZE + "GDORIENT\nINC DEC INC DOWN LEFT /\n" + PORO))
    with pytest.warns(gp.GeopoolWarning, match="count upward"):
        gp.open_grid(deck(path, corners(levels=(30, 20, 10))))


@pytest.mark.parametrize(
    "text",
    [
        "MULTREAL\n1 2 3 /\n",
        "NEWWORD\n1 2 3 /\n",
        "NEWTABLE\n1 'A' 2* /\n2 'C' /\n/\n",
        "EQUALS\n'MULTZ' 0 1 1 1 1 1 1 /\nNTG 1 /\n/\n",
        "COPY\nPORO NTG /\n/\n",
        "BOX\n1 1 1 1 1 1 /\nMULTZ\n0 /\nENDBOX\n",
    ],
)
def test_keywords_that_leave_the_chosen_property_alone(tmp_path, text):
    for whole in (SIZE + text + PORO, SIZE + PORO + text):
        grid = gp.open_grid(deck(tmp_path / "a.grdecl", whole), variable="PORO")
        assert grid.values.ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "MULTIPLY\nNTG 2 /\n'poro' 2 /\n/\n",
        "COPY\nNTG PORO /\n/\n",
        "EQUALS\nACTNUM 0 /\n/\n",
        "BOX\n1 1 1 1 1 1 /\nPORO\n0 /\nENDBOX\n",
        "PORO\n1 /\n",
        "NEWWORD\n1\nPORO\n4*9 /\n",
        "ADDZCORN\n10 1 1 1 1 1 1 /\n/\n",
    ],
)
def test_keywords_that_bear_on_the_chosen_property(tmp_path, text):
    with pytest.raises(gp.InputError, match="line"):
        gp.open_grid(deck(tmp_path / "a.grdecl", SIZE + PORO + text), variable="PORO")


def test_a_setting_is_told_from_a_short_property(tmp_path):
    with pytest.warns(gp.GeopoolWarning, match="NEWWORD is left out"):
        grid = gp.open_grid(deck(tmp_path / "a.grdecl", SIZE + "NEWWORD\n7 /\n" + PORO))
    assert grid.values.ravel().tolist() == [1, 2, 3, 4]
    with pytest.raises(gp.InputError, match="3 values of SAND"):
        gp.open_cube(deck(tmp_path / "a.grdecl", SIZE + "SAND\n3*.5 /\nSHALE\n4*.5 /\n"))


@pytest.mark.filterwarnings("ignore:.*count upward")
@pytest.mark.parametrize(
    ("levels", "orient", "depths", "from_bottom"),
    [
        ((30, 20, 10), "", [25, 15], [1, 2, 3, 4]),
        ((10, 20, 30), "", [15, 25], [3, 4, 1, 2]),
        ((-30, -20, -10), "GDORIENT\nINC INC INC UP LEFT /\n", [25, 15], [1, 2, 3, 4]),
        ((-10, -20, -30), "GDORIENT\nINC INC INC UP LEFT /\n", [15, 25], [3, 4, 1, 2]),
    ],
)
def test_gslib_starts_at_the_bottom(tmp_path, levels, orient, depths, from_bottom):
    grid = gp.open_grid(deck(tmp_path / "a.grdecl", orient + corners(levels=levels) + PORO))
    assert_allclose(grid.depth[:, 0, 0], depths)
    gp.write(grid, tmp_path / "a.gslib")
    assert np.loadtxt(tmp_path / "a.gslib", skiprows=3).tolist() == from_bottom
    back = gp.open_grid(tmp_path / "a.gslib", grid=grid)
    assert_allclose(back.sortby("z").depth[:, 0, 0], depths)
    gp.write(back, tmp_path / "b.grdecl")
    assert gp.open_grid(tmp_path / "b.grdecl").values.ravel().tolist() == [1, 2, 3, 4]


def test_binary_grdecl(tmp_path):
    assert gp.open_grid(binary(tmp_path / "a.bgrdecl")).values.ravel().tolist() == [1, 2, 3, 4]
    box = pytest.importorskip("xtgeo").create_box_grid((2, 3, 4), increment=(10, 10, 2))
    box.to_file(tmp_path / "g.bgrdecl", fformat="bgrdecl")
    assert_allclose(gp.open_grid(tmp_path / "g.bgrdecl").depth[:, 0, 0], [1, 3, 5, 7])


def test_segy_intervals_and_scalars(tmp_path):
    path = tmp_path / "a.sgy"
    assert_allclose(gp.open_grid(segy(path, interval=40000)).z, [0, 40, 80])
    assert_allclose(gp.open_grid(segy(path, fields={109: 105, 215: -10})).z, [10.5, 14.5, 18.5])
    with pytest.warns(gp.GeopoolWarning, match="whole meters"):
        assert_allclose(gp.open_grid(segy(path, interval=5)).z, [0, 5, 10])
    with pytest.warns(gp.GeopoolWarning, match="no power of ten"):
        assert gp.open_grid(segy(path, fields={109: 100, 215: 1234})).z[0] == 100


def test_either_handedness(tmp_path):
    north = corners() + "SAND\n.2 .6 .2 .6 /\nSHALE\n.8 .4 .8 .4 /\n"
    south = corners((200, 100, 0)) + "SAND\n.6 .2 .6 .2 /\nSHALE\n.4 .8 .4 .8 /\n"
    paths = [deck(tmp_path / "a.grdecl", north), deck(tmp_path / "b.grdecl", south)]
    for cube in gp.open_sources(paths).values():
        assert_allclose(cube[0, 0, :, 0], [0.2, 0.6], rtol=1e-6)
        assert_allclose(cube.northing[0, :, 0], [50, 150])


@pytest.mark.parametrize("suffix", ["grdecl", "bgrdecl", "roff", "roffasc", "sgy"])
def test_damage_gives_a_value_or_an_input_error(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    if suffix == "grdecl":
        deck(path, "MAPAXES\n0 1 0 0 1 0 /\nJFUNC\nWATER /\nTOPS\n2*1 /\n" + corners() + PORO)
    elif suffix.startswith("roff"):
        box = pytest.importorskip("xtgeo").create_box_grid((1, 2, 2))
        box.to_file(path, fformat="roff" if suffix == "roff" else "roff_ascii")
    else:
        (segy if suffix == "sgy" else binary)(path)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    for trial in range(120):
        data = bytearray(whole)
        at = rng.integers(3200 if suffix == "sgy" else 0, len(data), 3)
        for place in at[: trial % 4]:
            data[place] = rng.choice(list(b"\0\x7f\xff09*/-e \n'"))
        path.write_bytes(data if trial % 4 else data[: at[0]])
        with warnings.catch_warnings(), contextlib.suppress(gp.InputError):
            warnings.simplefilter("ignore")
            gp.open_grid(path).load()
