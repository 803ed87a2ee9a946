import contextlib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopool import GeopoolWarning, InputError, read_wells
from geopool._io.text.tables import write_table

CLEAN = (
    "Well,X,Y,Depth,Facies,Por\n"
    "007,10.5,20,1500.25,grès,0.2\n"
    "007,10.5,20,1501,NA,\n"
    "1-2,1030,-9,1502,None,0.125\n"
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="wells.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def check_clean(wells):
    assert list(wells.columns) == ["well", "x", "y", "z", "facies", "Por"]
    assert wells.drop(columns="Por").to_numpy().tolist() == [
        ["007", 10.5, 20, 1500.25, "grès"],
        ["007", 10.5, 20, 1501, "NA"],
        ["1-2", 1030, -9, 1502, "None"],
    ]
    assert wells.Por.fillna(-1).tolist() == [0.2, -1, 0.125]
    assert wells.attrs["positive"] == "down"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").replace("1030", "1.030"),
        "Wells of field A, 2024\n\n" + CLEAN.replace(",", "\t") + "\t\t\n",
        CLEAN.replace("Por\n", "Por\n,m,m,(m),,v/v\n"),
        CLEAN.replace("007,10.5,20,1501", ",10.5,20,1501"),
    ],
)
def test_wells_from_a_spreadsheet_equal_clean_ones(saved, text, encoding):
    check_clean(read_wells(saved(text, encoding=encoding)))


@pytest.mark.parametrize(
    ("header", "positive"),
    [
        ("Well_ID,East,North,Elevation,Lithology", "up"),
        ('Drillhole Number,"X, m","Y, m",TVD (ft),Facies Code', "down"),
        ("WELL,UTM X,UTM Y,Z,Rock", None),
        ("borehole,longitude,latitude,depth_m,label", "down"),
    ],
)
def test_the_usual_spellings(saved, header, positive):
    wells = read_wells(saved(f"{header}\nA,1,2,3,4.0\n"))
    assert wells.to_dict("records") == [{"well": "A", "x": 1, "y": 2, "z": 3, "facies": 4}]
    assert wells.facies.dtype == "int64"
    assert wells.attrs.get("positive") == positive


def test_degrees_are_taken_only_for_a_crs_in_degrees(saved):
    path = saved("Xloc,Yloc,long,lat,Rock\n1,2,6.8,47.1,a\n")
    assert read_wells(path).x[0] == 1
    assert read_wells(path, crs=4326)[["x", "crs"]].to_numpy().tolist() == [[6.8, "EPSG:4326"]]


def test_columns_settles_a_doubt(saved):
    path = saved("X,Y,Facies,Rock type\n1,2,3,sand\n")
    with pytest.raises(InputError, match="any of the columns Facies, Rock type.*columns="):
        read_wells(path)
    wells = read_wells(path, columns={"facies": "rock type"})
    assert (wells.facies[0], wells.Facies[0]) == ("sand", 3)


def test_wells_may_have_no_facies(saved):
    path = saved("x,y,porosity\n1,2,0.3\n")
    with pytest.raises(InputError, match="no column looks like facies.*x, y, porosity"):
        read_wells(path)
    wells = read_wells(path, columns={"facies": None})
    assert wells.to_dict("records") == [{"x": 1, "y": 2, "porosity": 0.3}]


def test_rows_without_a_facies_or_a_position_are_counted(saved):
    rows = "0,-99,1,-99\n1,1,-99,1\n1,1,,1\n1,1,NA,1\n1,1,0,1\n,1,2,1\n2,2,2,-999.25\n"
    with pytest.warns(GeopoolWarning, match="dropped 1 of 7 rows: 1 without x or y.$"):
        wells = read_wells(saved("x,y,facies,log\n" + rows), nodata=0)
    assert wells.fillna(7).to_numpy().tolist() == [[0, -99, 1, -99], [2, 2, 2, 7]]
    assert wells.attrs["unlogged"] == 4


def test_an_empty_column_of_depths_is_no_z(saved):
    assert list(read_wells(saved("X,Y,Depth,Facies\n1,2,,0\n")).columns) == ["x", "y", "facies"]


def test_a_word_among_the_codes_is_reported(saved):
    with pytest.warns(GeopoolWarning, match="row 3: 'O' stands among the codes"):
        read_wells(saved("x,y,facies\n1,2,0\n1,2,O\n1,2,1\n"))


def test_a_facies_has_one_spelling(saved):
    path = saved("x,y,facies\n1,1,Sand\n1,1, sand\n1,1,2.0\n1,1,2\n1,1,?\n")
    assert read_wells(path, nodata="?").facies.tolist() == ["Sand", "Sand", "2", "2"]


def test_several_files_share_one_direction_of_z(saved):
    one = saved("Well,X,Y,Depth,Facies\nA,1,2,100,0\n")
    two = saved("East,North,Elevation,Rock\n3,4,-200,1\n", "B.csv")
    wells = read_wells([one, two])
    assert wells.to_numpy().tolist() == [["A", 1, 2, 100, 0], ["B", 3, 4, 200, 1]]
    assert wells.attrs == {"positive": "down", "sources": [str(one), str(two)]}
    with pytest.raises(InputError, match="has a z column, but .*C.csv does not"):
        read_wells([one, saved("x,y,facies\n1,2,0\n", "C.csv")])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x,y,facies\n1,2,0\n1,two,0\n", {}, "row 3: 'two' in column 'y'"),
        ("x,y,facies\n1,2,0.5\n", {}, "row 2: 0.5 .* no facies code"),
        ("x,y,facies\n1,2,#DIV/0!\n", {}, "row 2: .* failed formula"),
        ("x,y,facies\n", {}, "no samples"),
        ("x,y,facies\n1,2,\n", {}, "no samples to use: 1 without a facies"),
        ("well,x,y,facies\nA,1,2,0\n,3,4,0\n", {}, "row 3: the well has no name"),
        ("x,y,facies\n1,2,0\n", {"columns": {"facies": "faces"}}, "Did you mean 'facies'"),
        ("x,y,facies\n1,2,0\n", {"columns": {"rock": "facies"}}, "Unknown key of columns"),
        ("x,y,facies\n1,2,0\n", {"crs": "nowhere"}, "no CRS"),
        ("x,y,facies\n1,2,0\n", {"z_positive": "north"}, "direction of z"),
        ("x,y,facies,facies_name\n1,2,0,a\n1,2,0,b\n", {}, "named both 'a' and 'b'"),
        ("x,y,facies,crs\n1,2,0,EPSG:4326\n1,2,0,EPSG:32631\n", {}, "several CRSs"),
    ],
)
def test_bad_wells_are_refused(saved, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_wells(saved(text), **options)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("positive", ["up", "down"])
def test_written_wells_come_back_the_same(saved, tmp_path, suffix, positive):
    text = CLEAN.replace("Por", "Elevation").replace("007", "=A1")
    wells = read_wells(saved(text), columns={"z": "Depth"}, crs="EPSG:32631", z_positive=positive)
    write_table(wells, tmp_path / f"out{suffix}")
    back = read_wells(tmp_path / f"out{suffix}")
    pd.testing.assert_frame_equal(back, wells)
    assert back.attrs["positive"] == positive


# Two cells of 10 along x and two of 1 in depth, from 100 down.
GRID = """SPECGRID 2 1 2 1 F /
COORD 0 0 0 0 0 200  10 0 0 10 0 200  20 0 0 20 0 200
0 10 0 0 10 200  10 10 0 10 10 200  20 10 0 20 10 200 /
ZCORN 8*100 16*101 8*102 /
"""


def test_wells_are_blocked_to_a_corner_point_grid(saved):
    grid = saved(GRID, "grid.grdecl")
    path = saved("X,Y,Elevation,Facies\n14,3,-100.4,1\n4,3,-101.7,2\n4,3,-50,3\n")
    with pytest.warns(GeopoolWarning, match="1 of the 3 .* outside"):
        wells = read_wells(path, block_to=grid)
    assert wells.to_numpy().tolist() == [[1, 0, 0, 1, 14, 3, 100.4], [0, 0, 1, 2, 4, 3, 101.7]]
    assert (wells.attrs["positive"], wells.attrs["blocked"]) == ("down", True)
    with pytest.raises(InputError, match="z -101.7 to -50\n  grid: .*z 100 to 102"):
        read_wells(path, block_to=grid, z_positive="down")


def test_a_gslib_point_set_with_one_property(saved):
    path = saved("Samples\r\n3\r\nEast\r\nNorth\r\nvar\r\n1 2 0\r\n3 4 -9\r\n5 6 1\r\n", "a.dat")
    assert read_wells(path).to_numpy().tolist() == [[1, 2, 0], [5, 6, 1]]


RMS = """1.0
Oil producer
Well 1 100.5 200.5
5
i_index unit1 scale1
j_index unit1 scale1
k_index unit1 scale1
Facies DISC 0 Shale 2 Coarse sand
Poro UNK lin
100.5 200.5 1000 3 4 1 2 0.25
100.5 201.5 1001 3 4 2 0 -999
"""


def test_stacked_rms_wells(saved):
    wells = read_wells(saved(RMS + "\n" + RMS.replace("Well 1 100.5 200.5", "007 1.0 2.0 25.0")))
    assert wells.well.tolist() == ["Well 1", "Well 1", "007", "007"]
    assert wells.facies.tolist() == [2, 0] * 2
    assert wells.facies_name.tolist() == ["Coarse sand", "Shale"] * 2
    assert wells.Poro.isna().tolist() == [False, True] * 2
    assert (wells.y[1], wells.z[1], wells.attrs["positive"]) == (201.5, 1001, "down")


def test_the_indices_of_a_blocked_well_count_from_one(saved, tmp_path):
    wells = read_wells(saved(RMS), columns={"x": "i_index", "y": "j_index", "z": "k_index"})
    assert wells[["x", "y", "z"]].to_numpy().tolist() == [[2, 3, 0], [2, 3, 1]]
    write_table(wells, tmp_path / "out.csv")
    back = read_wells(tmp_path / "out.csv")
    assert back[["x", "y", "z"]].equals(wells[["x", "y", "z"]])
    assert back.attrs["blocked"] is wells.attrs["blocked"] is True


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RMS.replace(" 0.25", ""), "line 10: 7 values, but the header promises 8"),
        (RMS.replace("0.25", "high"), "row 10: 'high'"),
        (RMS.replace("\n5\n", "\n999999999999\n"), "header of this well is incomplete"),
        (RMS.replace("\n5\n", "\n6\n"), "line 10: expected a new name for log 6"),
        (RMS + RMS.replace("Shale", "Coal"), "code 0 is 'Coal' here, but 'Shale'"),
    ],
)
def test_a_damaged_rms_well_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_wells(saved(text))


LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999 :
WELL. 007 : WELL
XCOORD.m 100.5 :
YCOORD.m 200.5 :
~Curve
DEPTH.m :
FACIES. :
GR.gAPI :
~Ascii
1000.0 1 -999.25
1000.5 2 -999
1001.0 2 80.5
"""
WRAPPED = LAS.replace("WRAP. NO", "WRAP. YES").replace(".0 1", ".0\n1").replace(" 2 ", "\n2 ")


@pytest.mark.parametrize("text", [LAS, WRAPPED, LAS.replace(".5", ",5").replace("\n", "\r\n")])
def test_a_las_well_hangs_from_its_head(saved, text):
    wells = read_wells(saved(text, encoding="utf-16"))
    assert wells.fillna(0).to_numpy().tolist() == [
        ["007", 100.5, 200.5, 1000, 1, 0],
        ["007", 100.5, 200.5, 1000.5, 2, 0],
        ["007", 100.5, 200.5, 1001, 2, 80.5],
    ]
    assert wells.attrs["positive"] == "down"


def test_a_las_z_curve_shows_its_own_direction(saved):
    text = LAS.replace("GR.gAPI", "z_loc.m").replace("1 -999.25", "1 -975").replace("80.5", "-976")
    wells = read_wells(saved(text.replace("2 -999", "2 -975.5")))
    assert (wells.z.tolist(), wells.attrs["positive"]) == ([-975, -975.5, -976], "up")


def test_depths_along_a_bent_hole_are_reported(saved):
    with pytest.warns(GeopoolWarning, match="not vertical"):
        read_wells(saved("Well,X,Y,MD,Facies\nA,1,1,10,0\nA,5,1,20,0\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAS.replace("XCOORD.m 100.5", "XCOORD.m"), "x and y are missing"),
        (LAS.replace(" 80.5", ""), "line 16: 2 values, but there are 3 curves"),
        (LAS.replace("GR.gAPI :\n", ""), "line 13: 3 values, but there are 2 curves"),
        (LAS.replace("1000.5", "deep"), "row 15: 'deep'"),
        (LAS.split("~Ascii")[0], "no data"),
    ],
)
def test_a_damaged_las_file_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_wells(saved(text))


@pytest.mark.parametrize("text", [CLEAN, RMS + RMS, LAS], ids=["csv", "rms", "las"])
@pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")
@settings(max_examples=40)
@given(data=st.data())
def test_damaged_files_give_wells_or_an_input_error(tmp_path_factory, text, data):
    content = bytearray(text.encode())
    scraps = st.sampled_from([b"", b"\n", b" ", b",", b'"', b"~", b"-", b"1e999", b"x", b"\xff"])
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 30))] = data.draw(scraps)
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert read_wells(path)[["x", "y", "facies"]].notna().all(axis=None)
