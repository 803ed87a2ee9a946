"""Beds, collars, surveys, datums and units, from files to samples in true position."""

import numpy as np
import pandas as pd
import pytest

import geopool as gp
from geopool import GeopoolWarning, InputError, read_wells

HEAD = "XCOORD.m 150 :\nYCOORD.m 150 :\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="wells.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture
def las(saved):
    def save(curves, rows, head="", name="a"):
        names = "".join(f"{curve} :\n" for curve in curves.split())
        well = f"NULL. -999.25 :\nWELL. {name} :\n{HEAD}{head}"
        return saved(f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\n{well}~C\n{names}~A\n{rows}", f"{name}.las")

    return save


def elevations(wells):
    return (wells.z * (1 if wells.attrs["positive"] == "up" else -1)).tolist()


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Elevation,From,To", ["55,0,5", "55,5,50", "55,50,54"]),
        ("Z,Depth from (m),Depth to (m)", ["55,0,5", "55,5,50", "55,50,54"]),
        ("Ground level,Top,Base", ["55,0,5", ",5,50", ",50,54"]),
        ("KB,Top MD,Bottom MD", ["55,0,5", "55,5,50", "55,50,54"]),
        ("surface,top,bottom", ["55,0,-5", "55,-5,-50", "55,-50,-54"]),
        ("Note,Top,Base", [",55,50", ",50,5", ",5,1"]),
        ("Elevation,Top elev,Bottom elev", ["55,55,50", "55,50,5", "55,5,1"]),
        ("Elevation,Depth,Thickness", ["55,0,5", "55,5,45", "55,50,4"]),
        ("Elevation,Depth,Thickness", ["55,5,5", "55,50,45", "55,54,4"]),
        ("Elevation,Depth,Length", ["55,2.5,5", "55,27.5,45", "55,52,4"]),
        ("RL,Top,Thickness", ["55,0,5", "55,5,45", "55,50,4"]),
        ("RL,Note,Base", ["55,,5", "55,,50", "55,,54"]),
        ("Note,Elevation,Thickness", [",55,5", ",50,45", ",5,4"]),
        ("Z,From,To", ["52.5,0,5", "27.5,5,50", "3,50,54"]),
        ("Z,From,To", ["55,0,5", "50,5,50", "5,50,54"]),
    ],
)
def test_one_borehole_in_many_layouts(saved, header, rows):
    lines = [
        f"A,7,8,{row},{rock}" for row, rock in zip(rows, ["sand", "clay", "sand"], strict=True)
    ]
    wells = read_wells(saved("\n".join([f"Borehole,X,Y,{header},Lithology", *lines, ""])))
    assert wells[["x", "y", "z", "length"]].to_numpy().tolist() == [
        [7, 8, 52.5, 5],
        [7, 8, 27.5, 45],
        [7, 8, 3, 4],
    ]
    assert wells.attrs["positive"] == "up"
    assert wells.dz_top.tolist() == [2.5, 22.5, 2]


@pytest.mark.parametrize("along", ["MD", "Depth"])
def test_points_below_a_collar(saved, along):
    path = saved(f"Well,X,Y,Elevation,{along},Facies\nA,1,2,55,5,0\nA,1,2,55,50,1\n")
    assert elevations(read_wells(path)) == [50, 5]
    assert read_wells(path, columns={"datum": None}).z.tolist() == [5, 50]
    assert read_wells(path, z_positive="down").z.tolist() == [-50, -5]


def test_a_z_that_is_named_stays_as_it_is(saved):
    path = saved("Well,X,Y,Elevation,Depth,Facies\nA,1,2,55,5,0\nA,1,2,55,50,1\n")
    assert read_wells(path, columns={"z": "Depth"}).z.tolist() == [5, 50]
    assert elevations(read_wells(path, columns={"z": "Depth", "datum": "Elevation"})) == [50, 5]


@pytest.mark.parametrize("others", ["Top,Base", "Note,Thickness"])
def test_the_bounds_of_a_zone_do_not_make_its_samples_beds(saved, others):
    wells = read_wells(saved(f"Well,X,Y,TVD,{others},Facies\nA,1,2,11,10,20,0\nA,1,2,12,10,20,1\n"))
    assert wells.z.tolist() == [11, 12] and "length" not in wells


def test_a_list_of_tops_is_beds_and_its_gaps_stay_unknown(saved, las):
    rows = "1000 1\n1004 2\n1005 -999.25\n1010 1\n"
    petrel = read_wells(las("DEPT.m FACIES.", rows, "STOP.m 1012 :\nSTEP.m 0 :\n"))
    table = (
        "Well,X,Y,Top,Facies\nA,1,1,1000,1\nA,1,1,1004,2\nA,1,1,1005,\nA,1,1,1010,1\nA,1,1,1012,1\n"
    )
    for wells in (petrel, read_wells(saved(table))):
        assert wells[["z", "length", "facies"]].to_numpy().tolist() == [
            [1002, 4, 1],
            [1004.5, 1, 2],
            [1011, 2, 1],
        ]
    assert "length" not in read_wells(
        las("DEPT.m FACIES.", "1000 1\n1001 2\n1002 1\n", "STEP.m 1 :\n")
    )


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("4,9", r"overlap: well B-2, row 4 \(4 to 9\) and row 3"),
        ("9,6", r"upside down.*well B-2, row 4 \(9 to 6\)"),
        ("5,1e9", "longer than the limit of 100,000: well B-2, row 4"),
    ],
)
def test_bad_intervals_are_named(saved, last, cause):
    text = f"Well,X,Y,From,To,Rock\nA,0,0,0,9,a\nB-2,1,1,0,5,a\nB-2,1,1,{last},b\n"
    with pytest.raises(InputError, match=cause):
        read_wells(saved(text))


LOGS = "BHID,FROM,TO,ROCK\nA,0,100,a\nA,100,500,b\nA,500,700,a\n"
COLLARS = pd.DataFrame({"BHID": ["A"], "XCOLLAR": [1000], "YCOLLAR": [2000], "ZCOLLAR": [50]})
# Straight down for 100, and then a quarter of a circle toward the east.
RADIUS = 800 / np.pi
ARC = [
    [1000, 2000, 0],
    [1000 + RADIUS * (1 - 0.5**0.5), 2000, -50 - RADIUS * 0.5**0.5],
    [1100 + RADIUS, 2000, -50 - RADIUS],
]


@pytest.mark.parametrize(
    "survey",
    [
        "BHID,AT,AZ,DIP\nA,0,0,90\nA,100,90,90\nA,500,90,0\n",
        "Hole ID,Depth,Azimuth,Dip\na,500,90,0\na,100,90,-90\n",
        "Well,MD (ft),INC,AZI\nA,0,0,\nA,328.0839895,0,0\nA,1640.419948,90,90\n",
    ],
)
def test_a_bent_hole_against_its_circle(saved, survey):
    wells = read_wells(saved(LOGS), collars=COLLARS, surveys=saved(survey, "s.csv"), units="m")
    np.testing.assert_allclose(wells[["x", "y", "z"]], ARC, atol=1e-5)
    assert wells.length.tolist() == [100, 400, 200]


def test_minimum_curvature_against_wellpathpy(saved):
    wellpathpy = pytest.importorskip("wellpathpy")
    rng = np.random.default_rng(0)
    md = np.r_[0, np.cumsum(rng.uniform(10, 60, 30))]
    inc, azi = np.r_[0, np.cumsum(rng.uniform(0, 7, 30))], np.cumsum(rng.uniform(-10, 40, 31)) % 360
    at = np.sort(rng.uniform(0, md[-1], 50))
    theirs = wellpathpy.deviation(md, inc, azi).minimum_curvature().resample(at)
    logs = saved(pd.DataFrame({"well": "A", "md": at, "facies": 1}).to_csv(index=False))
    survey = pd.DataFrame({"MD": md, "Inclination": inc, "Azimuth": azi})
    wells = read_wells(logs, collars=COLLARS, surveys={"A": survey})
    expected = np.c_[1000 + theirs.easting, 2000 + theirs.northing, 50 - theirs.depth]
    np.testing.assert_allclose(wells[["x", "y", "z"]], expected, atol=1e-6)


def test_a_trace_for_each_well_gives_its_collar_too(saved):
    logs = saved("Well,MD,Facies\n15/9-1,100,0\n15/9-2,100,1\n")
    trace = (
        "# WELL TRACE\n#====\nMD X Y Z TVD AZIM INCL\n#====\n0 {} 500 30 0 0 60\n9 0 0 0 0 0 60\n"
    )
    wells = read_wells(logs, surveys=[saved(trace.format(n), f"15_9-{n}.dev") for n in (1, 2)])
    np.testing.assert_allclose(
        wells[["x", "y", "z"]], [[n, 500 + 50 * 3**0.5, -20] for n in (1, 2)]
    )


def test_three_sheets_of_one_workbook(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "holes.xlsx") as writer:
        COLLARS.to_excel(writer, sheet_name="Collar", index=False)
        survey = pd.DataFrame({"BHID": "A", "Depth": [100, 500], "Azimuth": 90, "Dip": [-90, 0]})
        survey.to_excel(writer, sheet_name="Survey", index=False)
        logs = pd.DataFrame([line.split(",") for line in LOGS.split()])
        logs.to_excel(writer, sheet_name="Geology", index=False, header=False)
    np.testing.assert_allclose(
        read_wells(book, collars=book, surveys=book)[["x", "y", "z"]], ARC, atol=1e-6
    )


def test_a_sheet_for_each_well(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "holes.xlsx") as writer:
        for name in "AB":
            pd.DataFrame({"From": [0], "To": [4], "Rock": name}).to_excel(
                writer, sheet_name=name, index=False
            )
    wells = read_wells(book, collars=pd.concat([COLLARS, COLLARS.assign(BHID="B", ZCOLLAR=9)]))
    assert wells[["well", "z", "facies"]].to_numpy().tolist() == [["A", 48, "A"], ["B", 7, "B"]]


def test_holes_without_a_collar_or_a_survey_are_named(saved):
    logs, survey = saved(LOGS + "C,0,1,a\n"), saved("BHID,AT,AZ,DIP\nZ,0,0,90\n", "s.csv")
    with pytest.warns(GeopoolWarning) as caught:
        wells = read_wells(logs, collars=COLLARS, surveys=survey)
    assert wells.z.tolist() == [0, -250, -550]
    text = " ".join(str(each.message) for each in caught)
    assert "well C has no collar" in text and "well A has no survey" in text


def test_a_collar_in_degrees(saved):
    collar = pd.DataFrame({"well": "A", "lon": [0], "lat": 0, "elev": 0, "dip": -60, "azimuth": 90})
    wells = read_wells(saved("well,md,facies\nA,2000,1\n"), collars=collar, crs=4326)
    np.testing.assert_allclose(
        wells.loc[0, ["x", "y", "z"]].tolist(), [1000 / 111319.49, 0, -1000 * 3**0.5], atol=1e-8
    )


def test_angles_among_the_curves(las):
    wells = read_wells(las("DEPT.ft INCL.deg AZIM.deg FACIES.", "0 60 90 1\n100 60 90 2\n"))
    np.testing.assert_allclose(
        wells.loc[1, ["x", "y", "z"]].tolist(), [150 + 30.48 * 3**0.5 / 2, 150, 50]
    )
    assert (wells.attrs["units"], wells.attrs["xy_units"]) == ("ft", "m")


@pytest.mark.parametrize(
    ("curves", "rows"),
    [("TVDSS.m", "2500 2005 1\n2700 2015 2\n"), ("INCL.deg", "0 60 1\n10 60 2\n")],
)
def test_a_bent_hole_without_positions_is_reported(las, curves, rows):
    with pytest.warns(GeopoolWarning, match="well a is not vertical"):
        read_wells(las(f"DEPT.m {curves} FACIES.", rows))


@pytest.mark.parametrize(
    ("curves", "rows"),
    [
        ("", "2030 1\n2040 2\n"),
        ("TVD.m", "2030 2030 1\n2040 2040 2\n"),
        ("TVD.m", "2030 2005 1\n2040 2015 2\n"),
        ("TVDSS.m", "2030 2005 1\n2040 2015 2\n"),
        ("TVD.m TVDSS.m", "2030 2030 -2005 1\n2040 2040 -2015 2\n"),
    ],
)
@pytest.mark.parametrize("rig", ["EKB.m 25 :\n", "EKB.ft 82.02099738 :\n"])
def test_the_rig_is_taken_off_once(las, curves, rows, rig):
    assert elevations(read_wells(las(f"DEPT.m {curves} FACIES.", rows, rig))) == pytest.approx(
        [-2005, -2015]
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1), (-1, 1)])
def test_a_level_well_lies_where_the_others_do(las, order, signs):
    curves, (one, other) = "DEPT.m X.m Y.m TVDSS.m FACIES.", signs
    upright = las(curves, f"530 50 50 {one * 505} 1\n540 50 50 {one * 515} 2\n", name="v")
    level = las(curves, f"800 50 150 {other * 515} 1\n999 250 150 {other * 505} 2\n", name="h")
    assert sorted(elevations(read_wells([upright, level][::order]))) == [-515, -515, -505, -505]


def test_feet_and_meters_become_one_unit(las, saved):
    meters, feet = (
        las("DEPT.M FACIES.", "100 1\n", name="m"),
        las("DEPT.F FACIES.", "1000 1\n", name="f"),
    )
    plain = saved("Well,X,Y,Depth,Facies\nP,1,1,500,1\n")
    assert read_wells([meters, feet]).z.tolist() == pytest.approx([100, 304.8])
    assert read_wells([meters, feet, plain], units="ft").z.tolist() == pytest.approx(
        [100, 304.8, 152.4]
    )
    with pytest.raises(InputError, match="wells.csv does not declare the unit of z.*units="):
        read_wells([meters, feet, plain])
    with pytest.raises(InputError, match="a time in some files"):
        read_wells([meters, saved("Well,X,Y,TWT,Facies\nP,1,1,500,1\n")])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_intervals_come_back_as_they_were_written(saved, tmp_path, suffix):
    survey = saved("BHID,AT,AZ,DIP\nA,100,270,90\nA,500,270,0\n", "s.csv")
    wells = read_wells(saved(LOGS), collars=COLLARS, surveys=survey, units="ft")
    gp.write(wells, path := tmp_path / f"out.{suffix}")
    back = read_wells(path)
    pd.testing.assert_frame_equal(back.fillna(0), wells.fillna(0), check_dtype=False)
    assert (back.attrs["positive"], back.attrs["units"]) == ("up", "ft")


def test_a_file_without_a_facies_log_is_passed_over(las):
    files = [las("DEPT.m GR.", "1 80\n", name="bare"), las("DEPT.m FACIES.", "1 2\n")]
    with pytest.warns(GeopoolWarning, match="bare.las has no facies log"):
        assert read_wells(files).well.tolist() == ["a"]


def test_the_public_drillholes(shared):
    folder = shared / "data/formats/drillholes"
    wells = read_wells(
        folder / "assay.csv",
        collars=folder / "collar.csv",
        surveys=folder / "survey.csv",
        columns={"facies": None},
    )
    assert (len(wells), wells.well.nunique()) == (1882, 29)
    found = wells[wells.FROM == 40].set_index("well").loc[["0", "10"], ["x", "y", "z"]]
    np.testing.assert_allclose(found, [[10.47, 0, 59.76], [163.17, 50, 65.58]], atol=0.006)
    beds = read_wells(folder / "test_borehole_table.csv")
    assert beds.groupby("facies").length.sum().to_dict() == pytest.approx(
        {"K": 8, "V": 3.3, "Z": 8.3}
    )
    assert (beds.z[0], beds.length[0], beds.well.nunique()) == pytest.approx((-0.2, 0.8, 5))
    assert len(read_wells(folder / "test_borehole_table.parquet").dropna(subset="length")) == 25
