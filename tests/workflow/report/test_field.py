"""True positions, zones, logs, learned curves and the blind test."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure

import geopool as gp
from geopool._geometry.corner_point import Corners
from geopool._workflow.report import page
from geopool._workflow.report.drawing.labels import place_labels
from geopool.sources._curves import Histogram, Variogram

OPTIONS = {"prior": [0.5, 0.5], "rule": "log-linear", "weights": [1]}


def probabilities(pixels):
    colors = colormaps["cividis"](np.linspace(0, 1, 256), bytes=True).astype(int)
    return np.abs(pixels[..., np.newaxis, :] - colors).sum(axis=-1).argmin(axis=-1) / 255


def left_handed():
    """4 by 3 cells of 100 m, whose j runs south; layers of 1 and 3 m."""
    x, y = np.meshgrid(1000 + 100.0 * np.arange(5), 5300 - 100.0 * np.arange(4))
    pillars = np.stack([np.stack([x, y, 0 * x + z], -1) for z in (0, 9)], 2)
    depths = np.broadcast_to(np.reshape([0.0, 1, 1, 4], (2, 2, 1, 1, 1, 1)), (2, 2, 3, 2, 4, 2))
    return Corners(pillars, depths, np.ones((2, 3, 4), bool), "m", "m").dataset()["active"]


@pytest.mark.parametrize("kind", ["corners", "centers", "rotated"])
def test_a_map_has_north_up_and_east_to_the_right(cube_on, report, kind):
    if kind == "rotated":  # i runs north, and j west
        grid = gp.make_grid(x=(1350, 100, 3), y=(5050, 100, 4), z=(1, 2, 2), rotation=90, units="m")
        east, north = 1350 - 100 * grid.y, 5050 + 100 * grid.x
    else:
        grid = left_handed()
        east, north = grid.easting, grid.northing
        if kind == "centers":
            grid["depth"].encoding.clear()
    p = (0 * grid + (east - 1000) / 1000 + (north - 5000) / 600).transpose(*grid.dims).values
    found = report(gp.integrate(None, {"only": cube_on(grid, [p, 1 - p])}, grid=grid, **OPTIONS))
    shown = probabilities(found.picture("Pool: probability of a. Map at K")[50::100, 50::100])
    right = np.add.outer(np.array([250, 150, 50]) / 600, np.array([50, 150, 250, 350]) / 1000)
    np.testing.assert_allclose(shown, right, atol=0.02)
    assert " 5200 " in found.text
    assert any(attrs.get("style") == "width:25.0%" for _, attrs in found.elements)
    assert " 100 m" in found.text or kind == "rotated"


@pytest.mark.parametrize("order", [1, -1])
def test_plot_does_not_mirror_a_left_handed_grid(cube_on, order):
    cube = cube_on(left_handed()).isel(y=slice(None, None, order))
    assert gp.plot.entropy(cube, ax=Figure().subplots()).get_ylim() == (2.5, -0.5)


def test_the_pool_is_also_given_by_volume(cube_on, report):
    grid = left_handed()
    p = np.broadcast_to(np.reshape([0.2, 0.6], (2, 1, 1)), grid.shape)
    result = gp.integrate(None, {"only": cube_on(grid, [p, 1 - p])}, grid=grid, **OPTIONS)
    assert "By volume source only a 50.0% 40.0% 50.0% 40.0%" in report(result).text


def test_labels_do_not_overlap():
    x, y = np.random.default_rng(0).uniform(30, 70, (2, 30))
    labels = place_labels(x, y, np.arange(30), {n: f"Well {n}" for n in range(30)}, 0.7)
    assert len(labels) > 10
    for a, b in combinations(labels, 2):
        across = min(a.left + a.width, b.left + b.width) - max(a.left, b.left)
        down = min(a.top + a.height, b.top + b.height) - max(a.top, b.top)
        assert min(across, down) < 1e-9


@pytest.fixture(scope="module")
def zoned(cube_on, drill):
    grid = gp.make_grid(x=(5, 10, 8), y=(5, 10, 6), z=(1, 2, 6), z_positive="down")
    cube = cube_on(grid)
    wells = drill(cube, "ABCDEFGH")
    zones = (grid * (1 + (grid.z > 4))).assign_attrs(flag_values=[1, 2], flag_meanings="<u>Top Low")
    lazy = cube.chunk(x=3, y=4, z=3)
    result = gp.integrate(wells, {"only": lazy}, zones=zones, honor_wells=False, **OPTIONS)
    at = {axis: wells[axis].to_xarray() for axis in "xyz"}
    return result, cube, wells.assign(p=cube[0].sel(at).values, a=wells["facies"] == "a")


def test_each_zone_has_its_proportions_scores_and_map(zoned, report):
    result, cube, wells = zoned
    found = report(result)
    for name, layers in {"<u>Top": slice(0, 4), "Low": slice(4, 12)}.items():
        own, p = wells[wells.z.between(layers.start, layers.stop)], cube[0].sel(z=layers)
        assert f"a {own.a.mean():.1%} {own.a.mean():.1%} {float(p.mean()):.1%} b" in found.text
        brier = 2 * ((own.p - own.a) ** 2).mean()
        assert f"{name} {brier:.3f} {brier:.3f} 0.500" in found.text
        shown = probabilities(found.picture(f"a: mean probability in {name}"))
        np.testing.assert_allclose(shown, p.mean("z")[::-1], atol=0.02)


def test_logs_count_by_length_and_blocked_wells_by_cell(cube_on, report):
    grid = gp.make_grid(x=(5, 10, 4), y=(5, 10, 4), z=(2, 4, 2), z_positive="down")
    rows = [("A", 5, 5, z, facies) for z, facies in zip([1, 2, 3, 6], "aabb", strict=True)]
    rows += [("B", 35, 35, z, "a") for z in (1, 2, 3, 3.5)]
    wells = pd.DataFrame(rows, columns=["well", "x", "y", "z", "facies"])
    text = report(gp.integrate(wells, {"only": cube_on(grid)}, zones=grid, **OPTIONS)).text
    assert "Blocked wells Model a 75.0% 66.7%" in text


def test_each_log_stands_beside_its_own_prediction(zoned, report):
    result, _, wells = zoned
    found = report(result)
    for name, own in wells.groupby("well"):
        is_a = (found.picture(f"Log and prediction of {name}")[..., :3] == [0, 114, 178]).all(-1)
        assert is_a[:, 0].tolist() == own.a.tolist()
        np.testing.assert_allclose(is_a[:, 30:].mean(axis=1), own.p, atol=0.01)


@pytest.mark.parametrize("has_wells", [True, False])
def test_curves_coverage_and_the_blind_test_are_shown(zoned, report, monkeypatch, has_wells):
    lags, content = np.array([0.0, 50, 100]), page._content
    curves = [
        Variogram("vertical", "m", lags[1:2], np.array([0.55]), np.array([7]), lags, lags / 100),
        Histogram("<u>phi", np.array([0, 0.5, 1]), False, np.array([[4, 0], [1, 1]])),
        Histogram("unit", np.array([3, 7]), True, np.array([[4, 0], [0, 0]])),
    ]
    coverage = pd.DataFrame({"model": [0.25], "wells": [0.5]}, ["only"])

    def with_more(data, inputs):
        check = data.comparison if has_wells else replace(data.comparison, wells=None)
        more = replace(data, check=check, curves={"only": curves}, coverage=coverage)
        return content(more, inputs)

    monkeypatch.setattr(page, "_content", with_more)
    found, wells = report(zoned[0]), zoned[2]
    assert ("circle", {"cx": "50.0", "cy": "50.0", "r": "2.8", "fill": "#56b4e9"}) in found.elements
    steps = [attrs["points"] for _, attrs in found.elements if attrs.get("class") == "step"]
    assert steps[0] == "0.0,100.0 0.0,4.8 50.0,4.8 50.0,100.0 100.0,100.0 100.0,100.0"
    assert "<u>phi" in found.text
    assert "only 25.0% 50.0%" in found.text
    blind = found.text.partition("given as a check")[2].partition("Maps")[0]
    assert f"{1 - 4 * ((wells.p - wells.a) ** 2).mean():+.1%}".replace("-", "−") in blind
    assert ("95% interval" in blind) == has_wells
