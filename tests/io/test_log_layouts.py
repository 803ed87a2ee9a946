"""Layouts of logs that look like others. In each text, | is a line break."""

import numpy as np
import pytest

import geopool as gp


@pytest.fixture
def save(tmp_path):
    def write(text, name="logs.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n")
        return tmp_path / name

    return write


HEAD = "Well,X,Y,Elevation,"
TWO_BEDS = "|A,1,2,100,0,2,clay|A,1,2,100,2,10,sand"


@pytest.mark.parametrize(
    ("text", "z"),
    [
        ("Well,X,Y,Depth,RT,Facies|A,1,2,1500,12.5,1|A,1,2,1501,80.1,2", [1500, 1501]),
        (HEAD + "Depth,From,To,Lith|A,1,2,100,10,0,2,clay|A,1,2,100,10,2,10,sand", [99, 94]),
        (HEAD + "mFrom,mTo,Lith" + TWO_BEDS, [99, 94]),
        (HEAD + "Depth to top,Depth to bottom,Lith" + TWO_BEDS, [99, 94]),
        (HEAD + "Depth1,Depth2,Lith" + TWO_BEDS, [99, 94]),
        (HEAD + "Start depth,End depth,Lith" + TWO_BEDS, [99, 94]),
        ("Well,X,Y,GSE,From,To,Lith" + TWO_BEDS, [99, 94]),
        ("Well,X,Y,Elev_mAHD,From,To,Lith" + TWO_BEDS, [99, 94]),
        ("Well,X,Y,Z,Top,Base,Facies|A,1,2,1505,1500,1520,1|B,5,2,1510,1490,1530,2", [1505, 1510]),
        ("Well,X,Y,Depth,Dip,Azimuth,Facies|A,1,2,1500,5,120,1|A,1,2,1501,7,125,2", [1500, 1501]),
        (HEAD + "Top,Lith|A,1,2,100,10,c|A,1,2,100,2,s|A,1,2,100,0,g", [90, 94, 99]),
        (
            "Well,X,Y,Top TVDSS,Lith|A,1,2,-1540,c|A,1,2,-1510,s|A,1,2,-1500,g",
            [-1540, -1525, -1505],
        ),
        (HEAD + "Depth,Thickness,Lith|A,1,2,100,0,2,clay|B,5,2,90,0,5,sand", [99, 87.5]),
        (HEAD + "Depth,Thickness,Lith|A,1,2,100,2,2,clay|B,5,2,90,5,5,sand", [99, 87.5]),
        (HEAD + "From,To,Lith|A,1,2,100,0,2,c|A,1,2,98,2,10,s|B,5,2,90,0,4,c", [99, 94, 88]),
        (HEAD + "From,To,Lith|A,1,2,100,0,5,c|A,1,2,95,5,10,s", [97.5, 92.5]),
        ("Well,X,Y,From,To,Top elevation,Bottom elevation,Lith|A,1,2,0,2,100,98,c", [99]),
        ("BHID,X,Y,Z,LENGTH,Rock|A,1,2,100,2,1|A,2,2,98.27,2,2|A,2.75,2,97,1,1", [100, 98.27, 97]),
        ("Well,X,Y,Depth,Thickness,Facies|A,1,2,1500,12,1|A,1,2,1501,13,2", [1500, 1501]),
        (HEAD + "Thickness,Lith|A,1,2,100,2,clay|A,1,2,100,8,sand", [99, 94]),
        ("X,Y,RL,From,To,Lith|1,2,100,0,2,c|,,,2,10,s|5,2,90,0,4,c|,,,4,6,s", [99, 94, 88, 85]),
    ],
)
def test_each_layout_gives_the_true_z(save, text, z):
    assert gp.read_wells(save(text))["z"].tolist() == pytest.approx(z)


@pytest.mark.parametrize(
    "names", ["mRL,Dip,Azimuth", "Height,Collar_Dip,Collar_Azimuth", "AHD,Plunge,Trend"]
)
def test_spellings_of_a_collar(save, names):
    collars = save(f"HoleID,X,Y,{names}|A,0,0,500,-60,90", "collars.csv")
    wells = gp.read_wells(save("HoleID,From,To,Lith|A,0,100,ox"), collars=collars)
    assert wells[["x", "z"]].to_numpy()[0] == pytest.approx([25, 500 - 25 * np.sqrt(3)])


@pytest.mark.parametrize(
    ("collars", "words"),
    [
        ("HoleID,X,Y,RL,Dip|A,0,0,500,-60", "has no azimuth"),
        ("HoleID,X,Y,Cota|A,0,0,500", "elevation of the collars"),
    ],
)
def test_what_a_collar_lacks_is_reported(save, collars, words):
    with pytest.warns(gp.GeopoolWarning, match=words):
        gp.read_wells(save("HoleID,From,To,Lith|A,0,100,ox"), collars=save(collars, "c.csv"))


def test_depths_that_are_not_recognized_are_reported(save):
    with pytest.warns(gp.GeopoolWarning, match="one x, y and z.*'top': 'Von', 'bottom': 'Bis'"):
        gp.read_wells(save(HEAD + "Von,Bis,Lith" + TWO_BEDS))


@pytest.mark.parametrize(("station", "x"), [("-30,90", 50 * np.sqrt(3)), ("-90,", 0)])
def test_beds_in_true_depth_follow_their_survey(save, station, x):
    wells = gp.read_wells(
        save("Well,Top TVD,Base TVD,Facies|A,0,100,1"),
        collars=save("Well,X,Y,RL|A,0,0,500", "collars.csv"),
        surveys=save(f"Well,Depth,Dip,Azimuth|A,0,{station}", "surveys.csv"),
    )
    assert wells[["x", "z"]].to_numpy()[0] == pytest.approx([x, 450])


def test_wells_in_feet_on_a_grid_without_a_unit_are_reported(save):
    wells = gp.read_wells(save("Well,X,Y,From (ft),To (ft),Lith|A,0,0,0,30,a|A,0,0,30,60,b"))
    grid = gp.make_grid(x=(0, 1, 2), y=(0, 1, 2), z=(5, 10, 5), z_positive="down")
    with pytest.warns(gp.GeopoolWarning, match="grid states no unit"):
        gp.sources.proportions(wells, grid=grid)
