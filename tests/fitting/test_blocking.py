"""Intervals spread over cells by length, fractions that keep thin facies, and wells that miss."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool import GeopoolWarning, InputError
from geopool.sources import Wells, proportions

GRID = gp.make_grid(x=(50, 100, 3), y=(50, 100, 3), z=(5, 10, 6), z_positive="down", units="m")
MAP = gp.make_grid(x=(50, 100, 3), y=(50, 100, 3))
SPOTS = [(50 + 100 * (n % 3), 50 + 100 * (n // 3)) for n in range(9)]


@pytest.fixture
def boreholes(tmp_path):
    def read(beds, header="From,To", **options):
        rows = [
            f"B{n},{x},{y},{a},{b},{rock}" for n, (x, y) in enumerate(SPOTS) for a, b, rock in beds
        ]
        (tmp_path / "w.csv").write_text("\n".join([f"Well,X,Y,{header},Rock", *rows, ""]))
        return gp.read_wells(tmp_path / "w.csv", **options)

    return read


def sand_cube(grid, sand):
    return xr.concat([grid * (1 - sand), grid * sand], "facies").assign_coords(
        facies=["clay", "sand"]
    )


@pytest.mark.parametrize("feet", [1, 0.3048])
def test_a_bed_fills_every_cell_that_it_crosses(boreholes, feet):
    beds = [(0, 10 / feet, "sand"), (10 / feet, 50 / feet, "clay"), (50 / feet, 60 / feet, "sand")]
    wells, column = boreholes(beds, units="m" if feet == 1 else "ft"), [1, 0, 0, 0, 0, 1]
    result = gp.integrate(wells, {"k": Wells()}, grid=GRID)
    assert result.cube.sel(facies="sand", x=150, y=50).values.tolist() == column
    kriged = Wells().predict(wells, GRID, prior=[0.5, 0.5]).sel(facies="sand", x=150, y=50)
    np.testing.assert_allclose(kriged, column, atol=1e-6)
    for found in (result.prior, proportions(wells), proportions(wells, grid=GRID)):
        assert float(found.sel(facies="sand")) == pytest.approx(1 / 3, abs=0.01)
    scores = gp.score(sand_cube(GRID, 0.2), wells)
    assert (scores.n, scores.brier) == (54, pytest.approx(2 * (0.8**2 / 3 + 0.2**2 * 2 / 3)))


def test_gaps_stay_unknown(boreholes):
    assert gp.score(sand_cube(GRID, 0.2), boreholes([(0, 10, "sand"), (42, 58, "clay")])).n == 27


def test_thin_beds_survive_in_the_prior_and_the_pool(boreholes):
    beds = [
        bed
        for top in range(0, 60, 10)
        for bed in ((top, top + 8, "clay"), (top + 8, top + 10, "sand"))
    ]
    wider = gp.make_grid(x=(50, 100, 12), y=(50, 100, 3), z=(5, 10, 6), z_positive="down")
    result = gp.integrate(boreholes(beds), {"k": Wells()}, grid=wider)
    sand = result.cube.sel(facies="sand")
    assert float(result.prior.sel(facies="sand")) == pytest.approx(0.2, abs=0.01)
    assert float(sand.isel(x=slice(3, None)).mean()) == pytest.approx(0.2, abs=0.02)
    assert not sand.isel(x=slice(3)).any()  # the wells' own cells are mostly clay


@pytest.mark.parametrize("as_points", [False, True])
def test_on_a_map_a_well_gives_its_fractions(boreholes, as_points):
    wells = boreholes([(0, 27, "clay"), (27, 33, "sand"), (33, 60, "clay")])
    if as_points:
        rows = [
            (f"B{n}", x, y, z + 0.5, "sand" if 27 <= z < 33 else "clay")
            for n, (x, y) in enumerate(SPOTS)
            for z in range(60)
        ]
        wells = pd.DataFrame(rows, columns=["well", "x", "y", "z", "facies"])
    result = gp.integrate(wells, {"k": Wells()}, grid=MAP, weights=[1])
    np.testing.assert_allclose(result.cube.sel(facies="sand"), 0.1, 1e-6)
    assert float(result.prior.sel(facies="sand")) == pytest.approx(0.1, abs=0.02)
    scores = gp.score(sand_cube(MAP, 0.1), wells)
    assert (scores.brier, scores.reliability) == pytest.approx((2 * 0.1 * 0.9, 0), abs=1e-6)
    with pytest.warns(GeopoolWarning, match="9 observations are few"):
        fit = gp.fit({"a": sand_cube(MAP, 0.5), "b": sand_cube(MAP, 0.3)}, wells, ridge=0.01)
    assert float(
        fit.pool({"a": sand_cube(MAP, 0.5), "b": sand_cube(MAP, 0.3)})[1].mean()
    ) == pytest.approx(0.1, abs=0.005)


def test_a_curved_bed_follows_its_arc(tmp_path):
    (tmp_path / "w.csv").write_text(f"well,from,to,rock\nA,0,{50 * np.pi},sand\n")
    collar = pd.DataFrame({"well": ["A"], "x": 0, "y": 5, "z": 0})
    survey = pd.DataFrame({"well": "A", "md": [0, 50 * np.pi], "inc": [0, 90], "azi": 90})
    wells = gp.read_wells(tmp_path / "w.csv", collars=collar, surveys=survey)
    grid = gp.make_grid(x=(3.5, 7, 15), y=(5, 10, 1), z=(3.5, 7, 15), z_positive="down")
    with pytest.warns(GeopoolWarning, match="one well only"):
        cube = gp.integrate(wells, {"a": sand_cube(grid, 0.5)}, weights=[1]).cube
    angles = np.linspace(0, np.pi / 2, 100_000)
    on_arc = set(zip(100 * np.sin(angles) // 7, 100 * (1 - np.cos(angles)) // 7, strict=True))
    assert set(zip(*np.nonzero(cube.sel(facies="sand").values[:, 0] == 1), strict=True)) == on_arc


def test_beds_in_a_corner_point_grid(tmp_path):
    pytest.importorskip("xtgeo")
    pillars = " ".join(f"{x} {y} 0 {x} {y} 999" for y in (0, 100) for x in (0, 100, 200))
    (grid := tmp_path / "g.grdecl").write_text(
        f"GRIDUNIT\nMETRES /\nSPECGRID\n2 1 2 1 F /\nCOORD\n{pillars} /\nZCORN\n8*100 16*104 "
        "8*110 /\n"
    )
    # At 45 degrees toward the east, the hole passes from one column to the next at a depth of 107.
    (path := tmp_path / "w.csv").write_text(
        "Well,X (m),Y (m),Dip,Azimuth,From (ft),To (ft),Rock\n"
        f"A,-7,50,-45,90,0,{200 / 0.3048},sand\n"
    )
    wells = gp.read_wells(path, block_to=grid)
    assert wells[["x", "y", "z"]].to_numpy().tolist() == [[0, 0, 0], [0, 0, 1], [1, 0, 1]]
    np.testing.assert_allclose(wells.length, np.array([4, 3, 3]) * 2**0.5, atol=1e-3)
    assert gp.score(sand_cube(gp.open_grid(grid), 0.5), gp.read_wells(path)).n == 3


FAR = gp.make_grid(
    x=(500_050, 100, 3), y=(6_000_050, 100, 3), z=(2005, 10, 6), z_positive="down", crs=32631
)


@pytest.mark.parametrize(
    ("x", "y", "z", "cause"),
    [
        (500_050, 6_000_050, 2030 / 0.3048, "\nz seems to be in feet, and the grid's in meters"),
        (500_050, 6_000_050, -2030, "\nz seems to be an elevation. Pass z_positive='up'[^.]*\\.$"),
        (500_050, 6_000_050, -2030 / 0.3048, "an elevation.* feet"),
        (500_050, 6_000_050, 2330, "\nThe depths differ by about 300.*'datum'"),
        (6_000_050, 500_050, 2030, "\nx and y seem swapped[^\n]*=\\.$"),
        (500_050 / 0.3048, 6_000_050 / 0.3048, 2030, "\nx and y seem to be in feet"),
        (3.002, 54.149, 2030, "\nx and y seem to be in degrees.*EPSG:4326"),
        (700_000, 6_000_050, 2030, "\nThe wells lie elsewhere.*CRS"),
    ],
)
def test_wells_that_miss_the_grid_are_told_the_cause(x, y, z, cause):
    wells = pd.DataFrame({"x": [x], "y": y, "z": z, "facies": "sand"})
    with pytest.raises(InputError, match=cause):
        gp.score(sand_cube(FAR, 0.5), wells)


def test_depths_do_not_pass_for_times(boreholes):
    times = gp.make_grid(
        x=(50, 100, 3), y=(50, 100, 3), z=(5, 10, 6), z_positive="down", units="ms"
    )
    with pytest.raises(InputError, match="grid's z is a time.*units='ms'"):
        gp.score(sand_cube(times, 0.5), boreholes([(0, 60, "sand")]))
    assert gp.score(sand_cube(times, 0.5), boreholes([(0, 60, "sand")], units="ms")).n == 54


def test_only_samples_with_a_facies_outside_the_grid_are_warned_of(boreholes, tmp_path):
    wells = boreholes([(-90, 0, ""), (0, 30, "sand"), (30, 60, "clay")])
    gp.integrate(wells, {"k": Wells()}, grid=GRID).report(tmp_path / "r.html")
    assert "9, which are not used" in (tmp_path / "r.html").read_text(encoding="utf-8")
    with pytest.warns(
        GeopoolWarning, match=r"6 of the 18 .* outside the grid \(B2: 2, B5: 2, B8: 2\)"
    ):
        gp.score(sand_cube(GRID, 0.5).isel(x=slice(2)), wells)


def test_every_front_end_takes_the_three_tables(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    gp.write(sand_cube(GRID, 0.2), "p.nc")
    (tmp_path / "logs.csv").write_text(f"Hole,Top,Base,Rock\nA,0,{80 / 0.3048},sand\n")
    (tmp_path / "collars.csv").write_text("Hole,X (m),Y (m),RL\nA,50,50,0\n")
    (tmp_path / "A.csv").write_text("MD,Inc,Azi\n0,60,90\n")
    # At 60 degrees the hole reaches a depth of 40, and the second column at 28.9.
    flags = ["--collars", "collars.csv", "--surveys", "A.*", "--units", "ft"]
    assert '"n": 5' in cli("score", "p.nc", "--observed", "logs.csv", *flags, "--json").stdout
    (tmp_path / "c.toml").write_text(
        'version = 1\nsources.a = { kind = "cube", file = "p.nc" }\npooling.weights.a = 1\n'
        'wells = { file = "logs.csv", collars = "collars.csv", surveys = "A.*", units = "ft" }\n'
        'outputs.probabilities = "out.nc"\n'
    )
    cli("run", "c.toml")
    assert int((gp.open_cube("out.nc").sel(facies="sand") == 1).sum()) == 5
