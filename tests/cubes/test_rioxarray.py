"""Rasters as rioxarray opens them, and as other programs order their bands."""

import json

import numpy as np
import pytest
import rasterio
import rioxarray
from numpy.testing import assert_allclose

import geopool as gp

NAMES = ["water", "forest", "crop"]
A, B = np.moveaxis(np.random.default_rng(0).integers(1, 100, (3, 4, 5, 2), np.uint16), -1, 0)
A[2], B[2] = 1000 - A[:2].sum(0), 1000 - B[:2].sum(0)
MEAN = np.sqrt(1.0 * A * B) / np.sqrt(1.0 * A * B).sum(0)


@pytest.fixture
def raster(tmp_path):
    def write(name, bands, names=None):
        path, place = tmp_path / f"{name}.tif", rasterio.Affine(10, 0, 0, 0, -10, 40)
        with rasterio.open(path, "w", "GTiff", 5, 4, len(bands), 32631, place, "uint16") as file:
            file.write(bands)
            if names:
                file.descriptions = names
        return path

    return write


@pytest.fixture
def files(raster):
    return {"a": raster("a", A, NAMES), "b": raster("b", B[::-1], NAMES[::-1])}


@pytest.fixture
def rasters(files):
    return {name: rioxarray.open_rasterio(path) for name, path in files.items()}


def test_bands_are_matched_by_their_descriptions(rasters):
    for sources in (rasters, gp.open_sources(rasters)):
        pooled = gp.pool(sources, normalize=True)
        assert pooled["facies"].values.tolist() == NAMES
        assert_allclose(pooled, MEAN, rtol=1e-5)


def test_a_fit_pools_rasters(rasters):
    truth = gp.summarize(gp.pool(rasters, normalize=True)).most_likely.copy(data=A[0] % 3)
    fit = gp.fit(rasters, truth, "linear", normalize=True)
    expected = (fit.weights["a"] * A + fit.weights["b"] * B) / 1000
    assert_allclose(fit.pool(rasters, normalize=True), expected, rtol=1e-5)


def test_selected_bands_keep_their_names(raster):
    path = raster("all", np.concatenate([A[:1], A]), ["class", *NAMES])
    pooled = gp.pool([rioxarray.open_rasterio(path)[1:]], normalize=True)
    assert pooled["facies"].values.tolist() == NAMES


@pytest.mark.parametrize("names", [None, ["lyr.1", "lyr.2", "lyr.3"]])
def test_unnamed_bands_are_numbered_as_in_a_file(raster, names):
    sources = [rioxarray.open_rasterio(raster("a", A, names)), gp.open_cube(raster("b", B))]
    assert_allclose(gp.pool(sources, normalize=True), MEAN, rtol=1e-5)


def test_band_numbers_that_contradict_the_descriptions_are_refused(rasters):
    a, b = (raster.rename(band="facies") for raster in rasters.values())
    with pytest.raises(gp.InputError, match="'crop' is band 3 of a and band 1 of b"):
        gp.pool({"a": a, "b": b}, normalize=True)
    assert_allclose(gp.pool([a, b.assign_coords(facies=[3, 2, 1])], normalize=True), MEAN, 1e-5)


def test_a_list_of_labels_does_not_mix_up_bands_in_other_orders(files):
    with pytest.raises(gp.InputError, match="(?s)different orders.*old=new"):
        gp.open_sources(files, facies=[1, 2, 3])
    sources = gp.open_sources(files, facies={"water": 1, "forest": 2, "crop": 3})
    assert_allclose(gp.pool(sources), MEAN, rtol=1e-5)


def test_codes_against_names_say_how_to_link_them(files, raster):
    truth = gp.open_grid(raster("truth", A[:1] % 3 + 1))
    with pytest.raises(gp.InputError, match="codes={'water': 'CODE'"):
        gp.score(gp.open_cube(files["a"]), truth)


def test_chunked_codes_compute_nothing(files, no_compute):
    cube = gp.open_cube(files["a"], codes=[4, 5, 6]).chunk()
    with no_compute():
        assert gp.pool([cube, cube])["code"].values.tolist() == [4, 5, 6]


def test_an_adjustment_is_recorded(files):
    pooled = gp.pool(gp.open_sources(files))
    recorded = json.loads(gp.match_proportions(pooled, {"crop": 0.5}).attrs["geopool_parameters"])
    assert recorded.pop("match_proportions") == [{"by": None, "target": {"crop": 0.5}}]
    assert recorded == json.loads(pooled.attrs["geopool_parameters"])
