"""The hints of `integrate`, the sources and `simulate`: in Python, in a config and as commands."""

import math
from pathlib import Path

import gstools
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool import sources

follows = pytest.mark.follows
pytestmark = pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")

GRID = gp.make_grid(x=(0, 100, 8), y=(0, 100, 8))
ONES = xr.ones_like(GRID, float)
#: Facies 1 in the east.
TRUTH = ONES * (GRID.x > 350)
WELLS = TRUTH[::2].to_dataframe("facies").reset_index()[["x", "y", "facies"]].astype(int)
WELLS["well"] = [f"W{at}" for at in range(len(WELLS))]
EVEN = {0: 0.5, 1: 0.5}
HEAD = 'version = 1\noutputs.probabilities = "out.nc"\npooling.honor_wells = false\n'
HEAD += 'wells.file = "w.csv"\nprior.proportions = { 0 = 0.5, 1 = 0.5 }\n'


def cube_of(p):
    return xr.concat([1 - p, p], pd.Index([0, 1], name="facies"))


CUBE = cube_of(0.8 * ONES)


def integrated(wells, source, **options):
    """The probability of facies 1, from one source at face value."""
    options = {"weights": [1], "prior": EVEN, "honor_wells": False} | options
    return gp.integrate(wells, {"a": source}, **options).cube.sel(facies=1)


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run a config with these lines. Returns its messages."""
    monkeypatch.chdir(tmp_path)
    WELLS.to_csv("w.csv", index=False)

    def run(*lines, status=0):
        Path("c.toml").write_text(HEAD + "\n".join(lines))
        return " ".join(cli("run", "c.toml", "--overwrite", status=status).stderr.split())

    return run


def written():
    return gp.open_cube("out.nc").isel(facies=1).values


@follows("Give wells, and leave out {prior}")
def test_a_trend_is_used_without_a_prior(advice):
    options = {"trend": {1: 0.2 + 0.6 * TRUTH}, "weights": [1]}
    assert "prior" in advice(gp.integrate, WELLS, [CUBE], prior=EVEN, **options)
    prior = gp.integrate(WELLS, [CUBE], **options).prior.sel(facies=1)
    assert prior[0, 0] < 0.3 < 0.7 < prior[0, -1]


@follows("No source has a grid")
def test_a_given_grid_is_that_of_the_result(advice):
    assert "grid" in advice(integrated, WELLS, sources.Wells())
    assert integrated(WELLS, sources.Wells(), grid=GRID).shape == (8, 8)


@follows("there is no grid of them")
def test_named_zones_are_found_in_the_given_grid(advice):
    assert "zones" in advice(integrated, WELLS, CUBE, only_zones=[1])
    found = integrated(WELLS, CUBE, only_zones=[1], zones=TRUTH)
    np.testing.assert_array_equal(found.notnull(), TRUTH)


@follows("that both number the zones alike")
@pytest.mark.filterwarnings("error::geopool.GeopoolWarning")
def test_zones_that_are_numbered_alike_give_no_warning(advice):
    advice(integrated, WELLS.assign(zone=WELLS.facies + 1), CUBE, zones=TRUTH)
    found = integrated(WELLS.assign(zone=WELLS.facies), CUBE, zones=TRUTH)
    np.testing.assert_allclose(found, 0.8, rtol=1e-5)


@follows("name the bands in order as you open them")
def test_bands_are_named_where_the_cube_is_opened(advice, run):
    import rasterio

    place = {"width": 8, "height": 8, "transform": rasterio.Affine(100, 0, -50, 0, -100, 750)}
    with rasterio.open("a.tif", "w", count=2, dtype="float32", **place) as file:
        file.write(CUBE.values)
    assert "facies" in advice(integrated, WELLS, gp.open_cube("a.tif"))
    found = integrated(WELLS, gp.open_cube("a.tif", facies=[1, 0]))
    np.testing.assert_allclose(found, 0.2, rtol=1e-5)
    lines = "pooling.weights.a = 1", "[sources.a]", 'kind = "cube"', 'file = "a.tif"'
    assert "the key facies" in run(*lines)
    run(*lines, "facies = [1, 0]")
    np.testing.assert_allclose(gp.open_cube("out.nc").sel(facies=1), 0.2, rtol=1e-5)


@follows("Give your own with {weights}")
def test_own_weights_stand_in_for_too_few_wells(advice, run):
    few = WELLS.iloc[[0, 7]]
    assert "weights" in advice(integrated, few, CUBE, weights=None)
    np.testing.assert_allclose(integrated(few, CUBE, weights=[2]), 16 / 17, rtol=1e-5)
    few.to_csv("w.csv", index=False)
    gp.write(CUBE, "a.nc")
    source = 'sources.a = { kind = "cube", file = "a.nc" }'
    assert "the key weights" in run(source)
    run(source, "pooling.weights.a = 2")
    np.testing.assert_allclose(written(), 16 / 17, rtol=1e-5)


@follows("Replace it by a source that is rebuilt")
def test_an_exact_cube_is_fitted_once_it_is_marked(advice, run):
    exact = cube_of(0.001 + 0.998 * TRUTH)
    assert advice(integrated, WELLS, exact, weights=None)["independent"] is True
    found = integrated(WELLS, sources.Cube(exact, independent=True), weights=None)
    np.testing.assert_array_equal(found > 0.5, TRUTH)
    gp.write(exact, "a.nc")
    lines = "[sources.a]", 'kind = "cube"', 'file = "a.nc"'
    assert "independent = true" in run(*lines, status=1)
    run(*lines, "independent = true")
    np.testing.assert_array_equal(written() > 0.5, TRUTH)


@follows("Check its no-data value")
def test_an_attribute_has_values_without_the_wrong_nodata(advice, tmp_path):
    gp.write((TRUTH + 0.5).rename("impedance"), path := tmp_path / "a.nc")

    def predict(**reading):
        return integrated(WELLS, sources.Attribute(gp.open_grid(path, **reading), context=False))

    assert "nodata" in advice(predict, nodata=[0.5, 1.5])
    np.testing.assert_array_equal(predict() > 0.5, TRUTH)


def kriged(grid, length, **options):
    """The probability of facies 1 around one well that has it, in the first cell."""
    well = pd.DataFrame({"x": [float(grid.x[0])], "y": [float(grid.y[0])], "facies": [1]})
    model = gstools.Exponential(dim=2, len_scale=length, angles=options.pop("angles", 0))
    return sources.Wells(model, **options).predict(well, grid, prior=EVEN).sel(facies=1).values


def simple_kriging(lag):
    return pytest.approx(0.5 + 0.5 * math.exp(-lag), abs=0.01)


DEGREES = gp.make_grid(x=(0, 0.001, 8), y=(0, 0.001, 8), crs="EPSG:4326")


@follows("If they are numbers of cells")
def test_ranges_in_cells(advice, run):
    assert kriged(GRID, 2, **advice(kriged, GRID, 2))[0, 1] == simple_kriging(1 / 2)
    Path("w.csv").write_text("x,y,facies\n0,0,1\n")
    lines = ["grid = { x = [0, 100, 8], y = [0, 100, 8] }", "pooling.weights.a = 1"]
    lines += ['sources.a.kind = "wells"', "[sources.a.covariance]", "ranges = [6, 6]"]
    assert 'add units = "cells" to the covariance' in run(*lines)
    run(*lines, 'units = "cells"')
    assert written()[0, 1] == simple_kriging(1 / 2)


@follows("If they are meters")
def test_ranges_in_meters_on_a_grid_in_degrees(advice):
    assert kriged(DEGREES, 222, **advice(kriged, DEGREES, 222))[0, 1] == simple_kriging(1 / 2)


@follows("For true directions and lengths")
def test_an_angle_from_east_on_a_grid_in_degrees(advice):
    grid = gp.make_grid(x=(0, 0.002, 8), y=(60, 0.001, 8), crs="EPSG:4326")
    suggested = advice(kriged, grid, [0.002, 0.0005], angles=math.pi / 4)
    # At 60° north these cells are squares of 111 m, so northeast is their diagonal.
    found = kriged(grid, [314, 50], angles=math.pi / 4, **suggested)
    assert found[1, 1] == simple_kriging(1 / 2)


@follows("If it is in meters, open it with")
def test_a_grid_in_meters_with_ranges_in_feet(advice, tmp_path):
    gp.write(ONES.rename("cells"), path := tmp_path / "g.nc")
    suggested = advice(kriged, gp.open_grid(path), 656, units="ft")
    assert kriged(gp.open_grid(path, **suggested), 656, units="ft")[0, 1] == simple_kriging(1 / 2)


@follows("are those of a model")
def test_units_go_with_a_model(advice):
    assert "units" in advice(sources.Wells, units="m")
    assert kriged(GRID, 200, units="m")[0, 1] == simple_kriging(1 / 2)


IMAGE = TRUTH.where(GRID.y > 0, 9).rename("image")


@follows("Give the image the model's codes")
def test_missing_cells_of_an_image_are_read_as_such(advice, run):
    gp.write(IMAGE, "i.nc")

    def predict(**reading):
        return integrated(WELLS, sources.TrainingImage(gp.open_grid("i.nc", **reading)), grid=GRID)

    assert "nodata" in advice(predict)
    np.testing.assert_array_equal(predict(nodata=9) > 0.5, TRUTH)
    lines = ["grid = { x = [0, 100, 8], y = [0, 100, 8] }", "pooling.weights.a = 1"]
    lines += ["[sources.a]", 'kind = "training-image"', 'file = "i.nc"']
    assert "the key nodata" in run(*lines, status=1)
    run(*lines, "nodata = 9")
    np.testing.assert_array_equal(written() > 0.5, TRUTH)


@pytest.mark.parametrize(
    ("wrong", "status", "said", "added"),
    [
        pytest.param(
            *("--method image", 1, "with --image", "--image t.nc"),
            marks=follows("needs a training image"),
        ),
        ("--method image --image i.nc", 1, "with --nodata", "--nodata 9"),
        pytest.param(
            *("--method transitions --rule 0,1", 1, "has a --rule", None),
            marks=follows("Only the method 'gaussian' has"),
        ),
        ("--ranges 6,6", 0, "add --range-units cells", "--range-units cells"),
        ("--ranges 900,900 --range-units ft", 0, "with --units xy=m", "--units xy=m"),
    ],
)
def test_simulate_runs_quietly_once_the_hint_is_followed(run, cli, wrong, status, said, added):
    for name, grid in {"a.nc": cube_of(TRUTH), "t.nc": TRUTH.rename("t"), "i.nc": IMAGE}.items():
        gp.write(grid, name)
    command = "simulate", "a.nc", "-o", "r{n}.nc", "--overwrite"
    assert said in cli(*command, *wrong.split(), status=status).stderr
    right = f"{wrong} {added}" if added else wrong.partition("--rule")[0]
    assert "Warning" not in cli(*command, *right.split()).stderr
    np.testing.assert_array_equal(gp.open_grid("r1.nc"), TRUTH)
