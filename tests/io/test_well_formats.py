import datetime
import decimal

import numpy as np
import pandas as pd
import pytest

import geopool as gp
from geopool._io.formats.points import las, parquet, rms_well

PLAIN = "VERS. 2.0 :\nWRAP. NO :"
WRAPPED = "VERS. 2.0 :\nWRAP. YES :"
CURVES = "DEPT.m : measured depth\nFACIES. :\nGR.gAPI :"


@pytest.fixture
def las_file(tmp_path):
    def save(data="1000 1 5\n1001 2 6", *, version=PLAIN, well="X.m 1 :\nY.ft 2 :", curves=CURVES):
        text = f"~Version\n{version}\n~Well\n{well}\n~Curve\n{curves}\n~A\n{data}\n"
        (tmp_path / "a.las").write_text(text, encoding="utf-8")
        return tmp_path / "a.las"

    return save


@pytest.mark.parametrize(
    ("version", "data"),
    [
        (WRAPPED, "1000\n1\n5\n1001\n2\n6"),
        (WRAPPED, "1000\n1 5\n1001\n2 6"),
        (WRAPPED, "1000 1\n5 1001\n2 6"),
        (WRAPPED, "1000 1 5 1001 2 6"),
        ("VERS. 3.0 :\nDLM. COMMA :", "1000,1,5\n1001,2,6"),
        ("VERS. 3.0 :\nDLM. TAB :", "1000\t1\t5\n1001\t2\t6"),
        (PLAIN, "1000, 1, 5\n1001, 2, 6"),
        (PLAIN, "1000,000 1,000 5,000\n1001,000 2,000 6,000"),
    ],
)
def test_las_data_in_every_layout(las_file, version, data, capfd, caplog):
    table = las.read_points(las_file(data, version=version)).table
    assert table[["DEPT", "FACIES", "GR"]].to_numpy().tolist() == [[1000, 1, 5], [1001, 2, 6]]
    assert capfd.readouterr().err == caplog.text == ""


def test_a_lost_value_in_wrapped_data_is_located(las_file):
    with pytest.raises(gp.InputError, match="line 17: the wrapped values do not make rows of 3"):
        gp.read_wells(las_file("1000\n1 5\n1001\n2\n1002\n1 7\n1003\n1 7 8", version=WRAPPED))


@pytest.mark.parametrize(
    ("delimiter", "data"),
    [
        ("SPACE", '1 "fine, sand" 5\n2 -999.2500 6'),
        ("COMMA", '1, "fine, sand",5\n2,,6'),
        ("TAB", "1\tfine, sand\t5\n2\t\t6"),
    ],
)
def test_las_text_facies(las_file, delimiter, data):
    table = las.read_points(las_file(data, version=f"VERS. 3.0 :\nDLM. {delimiter} :")).table
    assert (table.FACIES.tolist(), table.GR.tolist()) == (["fine, sand", ""], [5, 6])


def test_las_3_sections(las_file):
    path = las_file(version="VERS. 3.0 :", curves=CURVES.replace("depth", "depth {F} | RUN"))
    text = path.read_text().replace("~Curve", "~Log_Parameter\nEKB.m 25 :\n~Log_Definition")
    text = text.replace("~A", "~Log_Data | Log_Definition")
    path.write_text(text + "~Core_Definition\nTOP.m :\n~Core_Data | Core_Definition\n7\n")
    points = las.read_points(path)
    assert (points.table.FACIES.tolist(), points.datum) == ([1, 2], 25)
    assert points.descriptions == {"DEPT": "measured depth"}
    path.write_text(text + "~Log_Data[2]\n1 2 3\n")
    with pytest.raises(gp.InputError, match="a second log"):
        las.read_points(path)


def test_what_a_las_header_declares(las_file):
    well = "STRT.F 1000 :\nSTOP.F -999.25 :\nSTEP.F 0 :\nX.m 450050,5 :\nY. 6000150,25 ft :"
    points = las.read_points(las_file(well=well, curves=CURVES.replace("DEPT.m", "DEPT.")))
    assert points.units == {"DEPT": "F", "GR": "gAPI", "x": "m", "y": "ft"}
    assert (points.step, points.stop, points.directions) == (0, None, {})
    assert points.table[["x", "y"]].iloc[0].tolist() == [450050.5, 6000150.25]
    old = las.read_points(las_file(version="VERS. 1.2 :", well="WELL. WELL: 007"))
    assert old.table.well.iloc[0] == "007"


def test_las_agrees_with_lasio(tmp_path):
    lasio = pytest.importorskip("lasio")
    written = lasio.LASFile()
    values = np.sort(np.random.default_rng(0).uniform(0, 99, (30, 12)).round(3), axis=0)
    for at, curve in enumerate(values.T):
        written.append_curve(f"C{at}", curve)
    written.write(str(tmp_path / "a.las"), wrap=True)
    assert np.array_equal(las.read_points(tmp_path / "a.las").table.iloc[:, 1:], values)


@pytest.mark.parametrize(
    ("items", "right"),
    [
        ("EKB.ft 100;EGL.m 20", 30.48),
        ("LMF. G.L.;EKB.m 25;EGL.m 20", 20),
        ("LMF. DF;DMF. KB;EKB.m 25;EDF.m 24,5", 24.5),
        ("DREF. Rotary table;EREF.m 31", 31),
        ("LMF. MSL;EKB.m 25", 0),
        ("LMF. KB;EKB.m 0;APD.m 5;EPD.m 100", 105),
        ("PDAT. Mean Sea Level;EPD.m 0;APD.m 11.5", 11.5),
        ("PDAT. GL;EPD.m 0;APD.m 5", None),
        ("EKB.m -999.25;ELEV.m -3", -3),
        ("EKB.m 0", None),
    ],
)
def test_the_datum_of_a_las_file(las_file, items, right):
    path = las_file(well=items.replace(";", " :\n") + " :")
    assert las.read_points(path).datum == pytest.approx(right)


def test_the_ground_does_not_pass_for_the_rig(las_file):
    with pytest.warns(gp.GeopoolWarning, match="count from the kelly bushing"):
        assert las.read_points(las_file(well="LMF. KB :\nEGL.m 20 :")).datum is None


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        ("45° 30' 36\" S", "63° 15' W"),
        ("S45 30 36.0", "W 63 15 00"),
        ("-45:30:36", "63d15m00 W"),
        ("-45,510", "63.25 deg West"),
    ],
)
def test_las_positions_in_degrees(las_file, latitude, longitude):
    table = las.read_points(las_file(well=f"LATI. {latitude} :\nLONG. {longitude} :")).table
    assert table[["latitude", "longitude"]].iloc[0].tolist() == pytest.approx([-45.51, -63.25])


def rms(tmp_path, head="A 1 2", codes="1 sand", start="1 2"):
    (tmp_path / "a.w").write_text(f"1.0\nUnknown\n{head}\n1\nFacies DISC {codes}\n{start} 2005 2\n")
    return rms_well.read_points(tmp_path / "a.w")


@pytest.mark.parametrize(
    ("head", "start", "name"),
    [
        ("OP 1 450050 6000150", "450900 6000150", "OP 1"),
        ("OP 450050 6000150 25", "450900 6000150", "OP"),
        ("OP 1 450050 6000150 25", "450050 6000150", "OP 1"),
        ("OP 1 50 150", "50 150", "OP 1"),
        ("OP 50 150.5 25", "50 150.5", "OP"),
        ("OP 0 0 25", "450050 6000150", "OP"),
        ("OP 1 0 0", "450050 6000150", "OP 1"),
        ('"OP 1" 50 150', "50 150", "OP 1"),
    ],
)
def test_rms_well_names(tmp_path, head, start, name):
    assert rms(tmp_path, head, start=start).table.well.tolist() == [name]


@pytest.mark.parametrize(
    ("codes", "right"),
    [
        ("1 Sand 2 2 Shale", {1: "Sand 2", 2: "Shale"}),
        ("1 Zone 1 2 Zone 2", {1: "Zone 1", 2: "Zone 2"}),
        ('1 "Sand 2 fine" 2 "3"', {1: "Sand 2 fine", 2: "3"}),
        ("1 1 2 2", {1: "1", 2: "2"}),
        ("1 Sand 2", {1: "Sand", 2: "2"}),
        ("", {}),
    ],
)
def test_rms_facies_names(tmp_path, codes, right):
    assert rms(tmp_path, codes=codes).codes == {"Facies": right}


@pytest.mark.parametrize("codes", ["1 Sand 2 fine 2 Shale", "1 Fine sand 2 2 3 Shale"])
def test_doubtful_rms_facies_names_are_refused(tmp_path, codes):
    with pytest.raises(gp.InputError, match="line 5: 2 may be a code or a part of a name"):
        rms(tmp_path, codes=codes)


def test_parquet_columns_are_numbers_or_text(tmp_path):
    pytest.importorskip("pyarrow")
    columns = {
        "x": [1, 2],
        "y": [decimal.Decimal("1.5"), None],
        "code": pd.array([3, None], dtype="Int8"),
        "id": pd.array([2**60 + 1, None], dtype="Int64"),
        "facies": pd.Categorical(["sand", None]),
        "cored": [True, None],
        "day": [datetime.datetime(2020, 1, 2), None],
        "geometry": [b"\x01\xff", None],
    }
    pd.DataFrame(columns, index=pd.Index(["A", "B"], name="well")).to_parquet(tmp_path / "t")
    table = parquet.read_points(tmp_path / "t").table
    assert table.loc[1].tolist() == [
        1,
        1.5,
        3,
        str(2**60 + 1),
        "sand",
        "True",
        "2020-01-02",
        "01ff",
        "A",
    ]
    assert table.loc[2].dropna().tolist() == [2, "", "", "", "", "", "B"]


def test_parquet_wells_are_known_by_content(tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "wells.dat"
    columns = {"x": [1.0, 2.0], "y": [3, 4], "facies": ["sand", "clay"]}
    pd.DataFrame(columns, index=pd.RangeIndex(7, 9, name="well")).to_parquet(path)
    wells = gp.read_wells(path)
    assert wells[list(columns)].to_dict("list") == columns
    assert wells.well.tolist() == ["7", "8"]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(gp.InputError, match="damaged or truncated Parquet"):
        gp.read_wells(path)
