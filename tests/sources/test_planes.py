"""Training images by plane."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

import geopool as gp
from geopool.sources import TrainingImage
from geopool.sources._arguments import model_grid_from

PRIOR = {0: 0.5, 1: 0.5}
GRID = gp.make_grid(x=(0, 1, 21), y=(0, 1, 21), z=(0, 1, 9))
WELL = pd.DataFrame({"x": [10], "y": [10], "z": [4], "facies": [1]})


def image(dims, sigma=(3, 5)):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(150, 200)), sigma)
    return xr.DataArray(
        (field > 0) * 1, {d: np.arange(n * 1.0) for d, n in zip(dims, field.shape, strict=False)}
    )


def sand(images):
    return TrainingImage(images).predict(WELL, GRID, prior=PRIOR).sel(facies=1).compute()


def test_a_map_alone_is_the_plain_source():
    np.testing.assert_allclose(sand({"xy": image("yx")}), sand(image("yx")), atol=2e-3)


@pytest.mark.parametrize("plane", ["xz", "yz"])
def test_y_stands_for_the_second_axis(plane):
    np.testing.assert_allclose(sand({plane: image("yx")}), sand({plane: image(plane[::-1])}))


@pytest.mark.parametrize("planes", [["xz"], ["xz", "yz"], ["xy", "xz", "yz"]])
def test_no_crosses_around_a_well(planes):
    p = sand({plane: image("yx", 5) for plane in planes})
    ring = [p.sel(z=5, x=10 + i, y=10 + j) for i, j in [(5, 0), (4, 3), (3, 4), (0, 5)]]
    assert np.ptp(ring) < 0.04
    assert p.sel(z=4, x=10, y=10) == 1
    assert p.sel(z=5, x=10, y=10) > max(ring) > 0.55


def test_a_section_gives_its_own_vertical_transitions():
    section = image("zx")
    above = section.values[1:][section.values[:-1] == 1].mean()
    assert sand({"xz": section}).sel(x=10, y=10, z=5) == pytest.approx(above, abs=0.04)


def test_planes_on_the_cells_of_the_model():
    planes = {plane: image("yx") for plane in ("yz", "xz", "xy")}
    model = model_grid_from(WELL, GRID, PRIOR)
    found = TrainingImage(planes)._on_cells(model)
    assert [each.shape for each in found] == [(1, 150, 200), (150, 1, 200), (150, 200, 1)]
    np.testing.assert_array_equal(found[2][..., 0], planes["yz"])
    turned = TrainingImage({"xz": image("zx")}, azimuth=0, cell_size=(2, 2, 0.5))._on_cells(model)
    np.testing.assert_allclose(turned[0].shape, (75, 400, 1), rtol=0.02)


def test_facies_and_files_of_every_plane(tmp_path):
    gp.write(image("yx") * 2, tmp_path / "section.nc")
    source = TrainingImage({"xy": image("yx"), "xz": gp.open_grid(tmp_path / "section.nc")})
    assert len(source._facies) == 3
    assert "section.nc" in str(source._files)


@pytest.mark.parametrize("images", [{}, {"zx": image("yx")}, {"xz": image("zy")}, {"xy": "a"}])
def test_bad_planes(images):
    with pytest.raises(gp.InputError, match="training image"):
        TrainingImage(images)
