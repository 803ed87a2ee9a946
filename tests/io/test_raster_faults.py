"""Rasters that are easy to misread, and advice that must work when it is followed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.transform import from_origin

import geopool as gp

P = np.array([[[0.2, 0.7, 0.5]] * 2, [[0.8, 0.3, 0.5]] * 2])
HEADER = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -1\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tif(name, values, dtype="float32", names=None, mask=None, **options):
    options = {"crs": "EPSG:32631", "transform": from_origin(0, 100, 10, 10)} | options
    with rasterio.open(name, "w", "GTiff", *values.shape[::-1], dtype=dtype, **options) as file:
        file.write(values.astype(dtype))
        if names:
            file.descriptions = names
        if mask is not None:
            file.write_mask(mask)
    return name


def gap(values, fill):
    return np.where(np.arange(6).reshape(2, 3) == 0, fill, values)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("fill", [-np.inf, np.inf])
def test_infinite_nodata(dtype, fill):
    path = tif("a.tif", gap(P, fill), dtype, nodata=fill)
    assert_allclose(gp.open_cube(path), gap(P, np.nan), rtol=1e-6)
    assert_allclose(gp.open_grid(path, variable=0), gap(P[0], np.nan), rtol=1e-6)


@pytest.mark.parametrize("body", ["NA 2\n-1 4\n", "nan 2 -1\r\n4", "null 2,0\n-1 4\n"])
def test_missing_values_in_esri_ascii(tmp_path, body):
    (tmp_path / "a.asc").write_text(HEADER + body)
    assert_array_equal(gp.open_grid("a.asc"), [[np.nan, 2], [np.nan, 4]])


@pytest.mark.parametrize("body", ["1 2\n3\n", "1 2 9\n3 4 9\n", "1 2\nsand 4\n"])
def test_wrong_values_in_esri_ascii(tmp_path, body):
    (tmp_path / "a.asc").write_text(HEADER + body)
    with pytest.raises(gp.InputError, match=r"a\.asc.*(which make 4|not a number)"):
        gp.open_grid("a.asc")


def test_altered_esri_ascii_gives_a_value_or_an_input_error(tmp_path):
    rng, whole = np.random.default_rng(0), HEADER + "1 2.5\nNA 4\n"
    for at in rng.integers(len(HEADER) - 16, len(whole), 30):
        (tmp_path / "a.asc").write_text(whole[:at] + rng.choice(list("*x- \n9")) + whole[at + 2 :])
        try:
            assert gp.open_grid("a.asc").size == 4
        except gp.InputError as error:
            assert "a.asc" in str(error)


def test_alpha_around_a_small_field():
    values = np.zeros((4, 40, 40))
    values[:, 3, 5] = 20, 30, 50, 255
    cube = gp.open_cube(tif("a.tif", values, "uint8"))
    assert_allclose(cube[:, 3, 5], [0.2, 0.3, 0.5], rtol=1e-6)
    assert cube.count() == 3


@pytest.mark.parametrize("dtype", ["uint8", "int32", "float32"])
def test_a_masked_map_of_integers_holds_classes(dtype):
    values = np.array([[[1, 5, 1]] * 2])
    grid = gp.open_grid(tif("a.tif", values, dtype, mask=gap(255, 0).astype("u1")))
    assert grid.attrs == ({} if dtype == "float32" else {"categorical": 1})
    assert_array_equal(grid, gap(values[0], np.nan))


def test_pages_are_layers():
    for page in range(12):
        tif("a.tif", np.full((1, 2, 3), page), "uint8", append_subdataset="YES" if page else "NO")
    with pytest.warns(gp.GeopoolWarning, match="12 pages"):
        assert_array_equal(gp.open_grid("a.tif")[:, 0, 0], range(12))


def test_control_points():
    corners = [(0, 0, 500, 90), (0, 3, 530, 90), (2, 0, 500, 70), (2, 3, 530, 70)]
    points = [GroundControlPoint(*corner) for corner in corners]
    cube = gp.open_cube(tif("a.tif", P, transform=None, gcps=points))
    assert_allclose([*cube.x, *cube.y], [505, 515, 525, 85, 75])
    points[3].x = 560
    with pytest.warns(gp.GeopoolWarning, match="control points"):
        gp.open_cube(tif("b.tif", P, transform=None, gcps=points))


def test_dates():
    cube = gp.open_cube(tif("a.tif", P))
    a, b = (cube.expand_dims(time=pd.date_range(year, periods=2)) for year in ("2020", "2021"))
    with pytest.raises(gp.InputError, match="different dates(?s:.*)2021-01-02"):
        gp.open_sources({"a": a, "b": b})
    with pytest.raises(gp.InputError) as caught:
        gp.write(a, "o.tif")
    for suffix in re.findall(r"\((\.\w+)\)", str(caught.value)):
        gp.write(a, f"o{suffix}")


NAMES = ["sand", "shale", "label"]
LABELED = np.concatenate([P, [P.argmax(0)]])
FAULTS = {
    "label": (lambda: tif("a.tif", LABELED, names=NAMES), P),
    "unnamed label": (lambda: tif("a.tif", LABELED), P),
    "label in percent": (lambda: tif("a.tif", LABELED * [[[100]], [[100]], [[1]]], "uint8"), P),
    "id": (lambda: tif("a.tif", np.concatenate([np.arange(6).reshape(1, 2, 3), P])), P),
    "small id": (lambda: tif("a.tif", np.concatenate([P * 100, np.full((1, 2, 3), 3)])), P),
    "fill": (lambda: tif("a.tif", gap(P * 100, 255), "uint8"), gap(P, np.nan)),
    "negative fill": (lambda: tif("a.tif", gap(P, -1)), gap(P, np.nan)),
    "sums": (lambda: tif("a.tif", P * 1.3), P),
    "one band": (lambda: tif("a.tif", P[:1]), P),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_following_the_hint_gives_the_right_map(cli, fault):
    make, expected = FAULTS[fault]
    command = ["pool", make(), make(), "--rule", "linear", "-o", "out.tif"]
    said = cli(*command, status=1).stderr
    advice = re.search(r"--normalize|--\w+[ =]\S+(?=\.)", said)
    assert advice, said
    cli(*command, *shlex.split(advice[0]))
    assert_allclose(gp.open_cube("out.tif"), expected, atol=1e-6)
