"""The hints of the readers of wells."""

import numpy as np
import pytest

import geopool as gp
from tests.hints.reading import (
    SAND,
    Command,
    Config,
    Python,
    corner_points,
    each_front,
    netcdf,
    run,
    same,
    text,
)

follows = pytest.mark.follows
LOG = "well,top,bottom,facies|A,0,10,1|A,10,30,2"
COLLARS = "well,x,y,elevation|A,7,8,100"
ROCK = {"columns": {"facies": "facies"}}


def wells(content):
    return text("w.csv", content)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@follows("Or give the positions of the wells in a table of {collars}")
@each_front
def test_logs_without_positions(front):
    found = front.follow("wells", wells(LOG), ROCK, collars=text("c.csv", COLLARS))
    same(found[["x", "y"]], [[7, 8]] * 2)
    same(abs(found.z), [95, 80])


@follows("Logs of holes are read as wells")
def test_logs_taken_for_a_grid():
    same(Command().follow("wells", wells(LOG), collars=text("c.csv", COLLARS)).x, [7, 7])
    assert "collars" not in run("pool w.csv -o p.nc")[1]


@follows("Choose one, as in {columns}")
@each_front
def test_two_columns_for_a_role(front):
    path = wells("east,easting,y,facies|1,2,3,4")
    found = front.follow("wells", path, {"crs": "EPSG:32631"}, suggested={"columns": {"x": "east"}})
    same(found.x, 1)


@follows("or leave it out with {columns}")
@each_front
def test_a_well_without_a_name(front):
    path = wells("well,x,y,facies|,1,2,1|A,30,47,2")
    found = front.follow("wells", path, ROCK, suggested={"columns": {"well": None}})
    same(found[["x", "facies"]], [[1, 1], [30, 2]])


@follows("ignore the names with {columns}")
@each_front
def test_a_code_with_two_names(front):
    path = wells("x,y,facies,facies_name|1,2,1,sand|3,4,1,shale")
    found = front.follow("wells", path, ROCK, suggested={"columns": {"facies_name": None}})
    same(found.facies, [1, 1])


@follows("Or pass {crs}")
@each_front
def test_an_unknown_crs(front):
    found = front.follow("wells", wells("x,y,facies,crs|1,2,1,local"), ROCK, crs="EPSG:32631")
    assert list(found.crs) == ["EPSG:32631"]


@follows("or choose another column with {columns}")
@each_front
def test_a_code_that_is_not_whole(front):
    path = wells("x,y,facies,unit|1,2,-1.5,7|3,4,2,8")
    same(front.follow("wells", path, ROCK, nodata=[-1.5]).facies, 2)
    same(front.follow("wells", path, ROCK, columns={"facies": "unit"}).facies, [7, 8])


@follows("or choose another column with {columns}")
def test_simulate_has_no_nodata_for_wells():
    netcdf(sand=SAND, shale=1 - SAND)
    wells("x,y,facies|5,5,-1.5|15,5,2")
    assert "--nodata in geopool convert" in run("simulate a.nc -o r.nc --wells w.csv")[1]
    run("convert w.csv v.csv --nodata -1.5 --columns facies=facies")
    same(gp.read_wells("v.csv")[["x", "facies"]], [15, 2])


@pytest.mark.parametrize("front", [Python(), Config()])
def test_a_word_among_codes(front):
    path = wells("x,y,facies|1,2,1|3,4,2|5,6,lost")
    assert "nodata also takes such a word" in front.attempt("wells", path, {})[1]
    same(front.read("wells", path, {"nodata": ["lost"]}).facies, [1, 2])


@follows("if a value means missing, declare it")
@each_front
def test_an_endless_interval(front):
    path = wells("well,x,y,top,bottom,facies|A,1,2,0,10,1|A,1,2,10,99999999,2")
    assert front.spelled("nodata") in front.attempt("wells", path, ROCK)[1]
    found = front.attempt("wells", path, ROCK | {"nodata": [99999999]})[0]
    same(found.z.iloc[0], 5)
    assert found.z.max() <= 10


@follows("the top of a bed, pass {columns}")
@each_front
def test_tops_taken_for_points(front):
    tops = np.arange(14) ** 2
    rows = "|".join(f"A,1,2,{top},{at % 2}" for at, top in enumerate(tops))
    path, given = wells(f"well,x,y,depth,facies|{rows}"), {"crs": "EPSG:32631"}
    assert front.spelled("columns", {"top": "depth"}) in front.attempt("wells", path, given)[1]
    found = front.attempt("wells", path, given | {"columns": {"top": "depth"}})[0]
    same(found.z[:13], (tops[1:] + tops[:-1]) / 2)


@follows("If they are beds, name their depths")
@each_front
def test_beds_under_unknown_names(front):
    path = wells("well,x,y,z,aa,bb,facies|A,1,2,100,0,10,1|A,1,2,100,10,30,2")
    found = front.follow("wells", path, ROCK, suggested={"columns": {"top": "aa", "bottom": "bb"}})
    same(abs(found.z), [95, 80])


@follows("If one is, name it, as in {columns}")
@each_front
def test_an_elevation_under_an_unknown_name(front):
    given = {"collars": text("c.csv", COLLARS.replace("elevation", "hh"))}
    found = front.follow("wells", wells(LOG), given, suggested={"columns": {"datum": "hh"}})
    same(abs(found.z), [95, 80])


def surveyed(stations):
    survey = text("s.csv", f"well,md,inclination,azimuth|{stations}")
    return {"collars": text("c.csv", COLLARS), "surveys": survey}


@follows("straight down, pass {columns}")
@each_front
def test_dips_called_inclinations(front):
    given, dip = surveyed("A,0,90,0|A,30,90,0"), {"columns": {"dip": "inclination"}}
    found = front.follow("wells", wells(LOG), given, suggested=dip)
    same(abs(found[["y", "z"]]), [[8, 95], [8, 80]])


@follows("if it means missing, declare it")
@each_front
def test_a_mark_among_angles(front):
    given = surveyed("A,0,0,0|A,10,777,0|A,30,0,0")
    same(abs(front.follow("wells", wells(LOG), given, nodata=[777]).z), [95, 80])


@follows("Give the whole survey with {surveys}")
@each_front
def test_a_survey_that_starts_deep(front):
    whole = text("t.csv", "well,md,inclination,azimuth|A,0,0,0|A,500,0,0|A,900,60,0")
    found = front.follow("wells", wells(LOG), surveyed("A,900,60,0|A,990,60,0"), surveys=whole)
    same(abs(found[["y", "z"]]), [[8, 95], [8, 80]])


@follows("Export x and y for each depth")
@each_front
def test_a_slanted_well_without_a_path(front):
    path = wells("well,x,y,md,tvd,facies|A,0,0,0,0,1|A,0,0,100,50,1|A,0,0,200,100,2")
    survey = text("s.csv", "well,md,inclination,azimuth|A,0,60,90|A,200,60,90")
    same(front.follow("wells", path, ROCK, surveys=survey).x, np.array([0, 50, 100]) * 3**0.5)


@follows("leave z out of {columns}")
@each_front
def test_depths_below_the_rig(front):
    path, given = wells("well,tvd,facies|A,130,1|A,140,1"), {"collars": text("c.csv", COLLARS)}
    said = front.attempt("wells", path, given | {"columns": {"z": "tvd"}})[1]
    assert front.spelled("columns") in said
    same(front.attempt("wells", path, given)[0].z, [-30, -40])


@follows("Give the elevation of each well in a table")
@pytest.mark.parametrize("front", [Python(), Config()])
def test_a_file_without_a_datum(front):
    paths = [
        wells("well,x,y,tvd,kb,facies|B,0,0,100,30,1"),
        text("v.csv", "well,x,y,tvd,facies|A,7,8,150,1"),
    ]
    collars = text("c.csv", f"{COLLARS}|B,0,0,30")
    same(front.follow("wells", paths, collars=collars).z, [-70, -50])


@pytest.mark.parametrize("front", [Python(), Config()])
@pytest.mark.parametrize(
    "others",
    [
        pytest.param(["m", "ft"], marks=follows("State it, as in {units}")),
        pytest.param(["ft"], marks=follows("If it has another, state it")),
    ],
)
@pytest.mark.parametrize(
    ("head", "axis", "units"), [("x,y,z [U]", "z", "m"), ("x [U],y [U],z", "x", {"xy": "m"})]
)
def test_a_file_without_units(front, others, head, axis, units):
    paths = [text(f"{u}.csv", f"{head.replace('U', u)},facies|10,10,10,1") for u in others]
    paths.append(wells("x,y,z,facies|3.048,3.048,3.048,1"))
    *_, in_feet, stated = front.follow("wells", paths, suggested={"units": units})[axis]
    same(stated, in_feet)


@follows("Name its column, as in {columns}", "Name the grid itself with {block_to}")
@each_front
def test_blocking(front):
    path, grid, z = wells("x,y,hh,facies|9,9,63,1"), corner_points(), {"columns": {"z": "hh"}}
    said = front.attempt("wells", path, {"block_to": grid})[1]
    assert front.spelled("columns", {"z": "NAME"}) in said
    given = z | {"block_to": netcdf(a=SAND), "z_positive": "down"}
    same(front.follow("wells", path, given, block_to=grid)[["x", "y", "z"]], [0, 0, 1])


@follows("Leave out {block_to}")
@each_front
def test_wells_that_are_blocked_already(front):
    grid = corner_points()
    run(f"convert {wells('x,y,tvdss,facies|9,9,63,1')} b.csv --block-to {grid}")
    assert front.spelled("block_to") in front.attempt("wells", "b.csv", {"block_to": grid})[1]
    same(front.attempt("wells", "b.csv", ROCK)[0][["x", "y", "z"]], [0, 0, 1])
