"""Text files that are easily misread, and damaged ones."""

import random
import re
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest

import geopool as gp
from geopool._fitting.class_files import cube_of_classes
from geopool._workflow.config.load import load_config
from geopool._workflow.jobs.receipts import Receipt


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("mark", ["-999.00000", "-99.0", "-9.9999", "-9.99989986"])
def test_unestimated_cells_are_missing(saved, mark):
    grid = gp.open_grid(saved(f"Kriged\n1 3 1 1\nEstimate\n0.21\n{mark}\n-1.5\n", "a.out"))
    np.testing.assert_allclose(grid.values.ravel(), [0.21, np.nan, -1.5])


def test_a_mark_among_real_values_is_kept(saved):
    grid = gp.open_grid(saved("Top\n1 3 1 1\nTop\n-1001.5\n-999\n-99\n", "a.out"))
    assert grid.values.ravel().tolist() == [-1001.5, -999, -99]
    with pytest.warns(UserWarning, match="not estimated"):
        gp.open_grid(saved("Top\n1 3 1 1\nTop\n-801.5\n-999\n-700\n", "a.out"))


@pytest.mark.parametrize(
    "text",
    [
        "x,y,p\n0,0,20%\n1,0,0\n0,1,5.5%\n1,1,100%\n",
        "x;y;p\n0;0;20 %\n1;0;0 %\n0;1;5,5 %\n1;1;100 %\n",
        "20%,0%\n5.5%,100%\n",
    ],
)
def test_percent_signs(saved, text):
    np.testing.assert_allclose(gp.open_grid(saved(text)), [[0.2, 0], [0.055, 1]])


def test_percent_signs_on_some_cells_are_refused(saved):
    with pytest.raises(gp.InputError, match="percent sign"):
        gp.open_grid(saved("x,y,p\n0,0,20%\n1,0,30\n"))


def petrel(center):
    names = ["i_index", "j_index", "k_index", *(f"{a}_coord" for a in "xyz" if center), "Poro"]
    rows = [
        [i + 1, j + 1, k + 1, *(center(i, j, k) if center else ()), 0.5 + i + 10 * j + 100 * k]
        for i, j, k in np.ndindex(3, 2, 2)
    ]
    lines = ["PETREL: Properties", len(names), *(f"{name} unit1 scale1" for name in names)]
    return "\n".join(map(str, [*lines, *(" ".join(map(str, row)) for row in rows), ""]))


def test_petrel_export(saved):
    flat = gp.open_grid(saved(petrel(lambda i, j, k: (10 * i, 10 * j, -2000 - k)), "a.gslib"))
    assert (flat.name, flat.sel(x=20, y=10, z=-2001).item()) == ("Poro", 112.5)
    bare = gp.open_grid(saved(petrel(None), "b.gslib"))
    assert bare.sel(x=2, y=0, z=1).item() == 102.5
    text = petrel(lambda i, j, k: (8 * i - 6 * j, 6 * i + 8 * j, -2000 - k - i))
    cell = gp.open_grid(saved(text, "c.gslib")).sel(x=2, y=1, z=1)
    assert (cell.item(), cell.easting, cell.northing, cell.depth) == (112.5, 10, 20, 2003)


POINTS = "0 0 0.1\n0 10 0.2\n10 0 0.3\n10 10 0.4\n"


@pytest.mark.parametrize("head", ["#Field: 1 x\n#Field: 2 y\n#Field: 3 z\n", "# X Y trend\n"])
def test_points_below_comments_are_no_matrix(saved, head):
    np.testing.assert_allclose(
        gp.open_grid(saved(head + POINTS, "a.txt")), [[0.1, 0.3], [0.2, 0.4]]
    )


@pytest.mark.parametrize("text", [POINTS, "4013 977 0.1\n4520 312 0.7\n4077 645 0.3\n"])
def test_points_without_names_give_a_warning(saved, text):
    with pytest.warns(UserWarning, match="list of points"):
        gp.open_grid(saved(text, "a.txt"))


@pytest.mark.parametrize("best", ["best (%)", "Best [%]", "best_pct", "best in %", "best\n,,%"])
def test_units_in_a_panel_table(saved, best):
    path = saved(f"claim,judge,{best}\nseal,A,0.2\nseal,B,0.8\n")
    assert gp.panel.aggregate(path, "ArMean")["seal"] == pytest.approx(0.005)


def sgems():
    kind, name, label = (struct.pack(">I", len(t)) + t for t in (b"Cgrid\0", b"g\0", b"p\0"))
    header = struct.pack(">i3I6fI", 100, 2, 2, 1, 1, 1, 1, 0, 0, 0, 1)
    return b"\xb2\x11\x17\x5d" + kind + name + header + label + struct.pack(">4f", 0.1, 0.2, 0.3, 1)


GRIDS = {
    "a.gslib": "2 2 1 1 1 1 0 0 0\n1\np\n0.1\n0.2\n-999\n0.4\n",
    "a.out": "Kriged\n1 2 2 1 0.5 0.5 0.5 1 1 1 1\np\n0.1\n0.2\n0.3\n0.4\n",
    "petrel.gslib": petrel(lambda i, j, k: (8 * i - 6 * j, 6 * i + 8 * j, -20 - k)),
    "geone.txt": "# NX 2\n# NY 2\n# SX 1.0\n# OX 0.0\n# SORTING +X+Y+Z\np\n0.1\n0.2\n0.3\n0.4\n",
    "a.sgems": sgems(),
    "a.vtk": "# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 3 3 2\n"
    "ORIGIN 0 0 0\nSPACING 1 1 1\nCELL_DATA 4\nSCALARS p float 1\nLOOKUP_TABLE default\n"
    "0.1 0.2 0.3 0.4\n",
    "table.csv": "x,y,p\nm,m,%\n0,0,10%\n5,0,20%\n0,5,30%\n5,5,40%\n",
    "matrix.csv": "0.1,0.2,0.3\n0.4,0.5,0.6\n0.7,0.8,0.9\n",
    "points.txt": "# x y p\n" + POINTS,
}
WELLS = {
    "a.las": "~V\nVERS. 2.0:\nWRAP. NO:\n~W\nNULL. -999.25:\nWELL. A:\nXCOORD.M 10:\nYCOORD.M 20:\n"
    "~C\nDEPT.M :\nINCL.deg :\nAZIM.deg :\nFACIES. :\n~A\n100 5 90 1\n101 6 90 0\n102 7 90 1\n",
    "a.w": "1.0\nUnknown\nA 5 5\n1\nFacies DISC 0 shale 1 sand\n5 5 100 0\n5 5 101 1\n",
    "wells.csv": "well,x,y,depth,facies\nA,5,5,100,sand\nA,5,5,101,shale\nB,9,9,100,sand\n",
}
DRILLING = {
    "beds.csv": "hole,from,to,lithology\nA,0,4,sand\nA,4,9,shale\nB,0,6,sand\n",
    "collars.csv": "hole,x,y,elevation\nA,10,20,100\nB,50,60,105\n",
    "surveys.csv": "hole,depth,azimuth,dip\nA,0,90,-60\nA,9,95,-62\nB,0,0,-90\n",
}
TRIALS = 50
WORDS = [b"", b"0", b"-1", b"1e308", b"1e999", b"nan", b"inf", b"99999999999", b"0.5", b"x", b'"']


def damaged(data, rng):
    at, how = rng.randrange(len(data)), rng.randrange(6)
    if how == 0:
        return data[:at]
    if how == 1:
        return data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :]
    if how == 2:
        lines = data.splitlines(keepends=True)
        at = rng.randrange(len(lines))
        return b"".join(lines[:at] + lines[at : at + 1] * rng.choice([0, 2]) + lines[at + 1 :])
    word = rng.choice(list(re.finditer(rb"[^\s,:\0]+", data)))
    return data[: word.start()] + rng.choice(WORDS) + data[word.end() :]


@pytest.mark.parametrize("name", [*GRIDS, *WELLS, *DRILLING])
def test_a_damaged_file_gives_a_value_or_an_input_error(saved, name):
    beds, collars, surveys = (saved(text, other) for other, text in DRILLING.items())
    path = saved((GRIDS | WELLS | DRILLING)[name], name)

    def read():
        if name in GRIDS:
            return gp.open_grid(path).values
        if name in WELLS:
            return gp.read_wells(path)
        return gp.read_wells(beds, collars=collars, surveys=surveys)

    check_damage(path, read)


def check_damage(path, read):
    whole, rng = path.read_bytes(), random.Random(path.name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert np.size(read())
        for _ in range(TRIALS):
            path.write_bytes(data := damaged(whole, rng))
            try:
                read()
            except gp.InputError:
                pass
            except Exception as error:
                raise AssertionError(f"{error!r} for {data!r}") from error


def fixture(name):
    return (Path(__file__).parents[1] / "fixtures" / name).read_text(encoding="utf-8")


def classes(path):
    grid = gp.make_grid(x=(0, 1, 2), y=(0, 1, 2))
    return cube_of_classes(grid.copy(data=[[1, 2], [2, 1]]), str(path)).values


def excalibur(path):
    return [gp.panel.classical(gp.panel.read_excalibur(path.with_suffix(".dtt")))]


def polygons(path):
    return gp.open_grid(path, grid=gp.make_grid(x=(1, 2, 3), y=(1, 2, 3), crs="EPSG:4326")).values


def receipt(path):
    found = Receipt.load(str(path))
    return [found and found.is_for(found.job, str(path))]


def geojson(kind, coordinates):
    return (
        '{"type": "FeatureCollection", "features": [\n{"type": "Feature",\n'
        '"properties": {"facies": 1 , "zone": "a" },\n'
        f'"geometry": {{"type": "{kind}", "coordinates": {coordinates} }} }}\n]}}'
    )


OTHERS = {
    "ratings.csv": (
        "claim,judge,lower,best,upper\nseal,Ann,50,60,70\nseal,Bob,10,30,70\ntrap,Ann,5,20,40\n",
        lambda path: gp.panel.aggregate(path, ["ArMean", "IntWAgg"]),
    ),
    "events.csv": (
        "judge,event,probability\nAnn,seal,0.4\nAnn,seal and trap,0.6\nBob,not (trap),0.9\n",
        lambda path: gp.panel.coherent(path),
    ),
    "quantiles.csv": (
        "expert,item,unit,q5,q50,q95,realization\nA,a,m,1,2,3,2.5\nA,b,ft,4,5,6,\nB,a,m,0,2,5,2.5\n"
        "B,b,ft,3,5,9,\n",
        lambda path: [gp.panel.classical(path)],
    ),
    "study.dtt": (
        "* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95\n"
        "    1        A    1          known UNI 1 2 3\n"
        "    1        A    2           rate LOG 1E-0009 2E-0009 3E-0009\n",
        excalibur,
    ),
    "study.rls": ("    1          known 2.5 UNI\n", excalibur),
    "confusion.csv": ("mapped,1,2\n1,40,10\n2,5,45\n", classes),
    "orfeo.csv": (
        "#Reference labels (rows):1,2\n#Produced labels (columns):1,2\n40,5\n10,45\n",
        classes,
    ),
    "config.toml": (
        'version = 1\n[facies]\n1 = "sand"\n2 = "shale"\n[prior]\n'
        'proportions = { sand = 0.4 , shale = 0.6 }\n[sources.a]\nkind = "cube"\n'
        'file = "study.dtt"\nsplit = { all = [ "sand" , "shale" ] }\n[pooling]\n'
        'weights = { a = 1 }\n[outputs]\nprobabilities = "p.nc"\n',
        lambda path: [load_config(path)],
    ),
    "fit.json": (fixture("fit_v2.json"), lambda path: [str(gp.Fit.load(path))]),
    "fit_by_set.json": (fixture("fit_v2_by_set.json"), lambda path: [str(gp.Fit.load(path))]),
    "receipt.json": (fixture("receipt-1.json"), receipt),
    "points.geojson": (geojson("Point", "[ 5 , 6 , 7 ]"), gp.read_wells),
    "zones.geojson": (
        geojson("Polygon", "[[[ 0 , 0 ], [ 4 , 0 ], [ 4 , 4 ], [ 0 , 0 ]]]"),
        polygons,
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_damaged_files_give_a_value_or_an_input_error(saved, name):
    if name.endswith(".geojson"):
        pytest.importorskip("pyogrio")
    paths = {other: saved(text, other) for other, (text, _) in OTHERS.items()}
    check_damage(paths[name], lambda: OTHERS[name][1](paths[name]))
