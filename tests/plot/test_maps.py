import io
import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import geopool as gp
from geopool import InputError

SAND = np.arange(60).reshape(3, 4, 5) / 60


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def make_cube(labels=("sand", "shale"), **options):
    grid = gp.make_grid(x=(5, 10, 5), y=(105, 10, 4), z=(1001, 2, 3), **options)
    coords = {**grid.coords, "facies": list(labels)}
    return xr.DataArray(np.stack([SAND, 1 - SAND]), dims=("facies", *grid.dims), coords=coords)


def shown(ax):
    return ax.collections[0].get_array()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("where", "right"),
    [({}, SAND[1]), ({"z": 1005}, SAND[2]), ({"y": 112}, SAND[:, 1]), ({"x": 49}, SAND[..., 4])],
)
def test_the_slice_asked_for_is_drawn(ax, where, right):
    cube = make_cube().transpose("x", "facies", "z", "y")
    assert gp.plot.probability(cube, "Sand", ax=ax, **where) is ax
    np.testing.assert_array_equal(shown(ax), right)


@pytest.mark.parametrize(("positive", "limits"), [("down", (1006, 1000)), ("up", (1000, 1006))])
def test_a_section_is_the_right_way_up(ax, positive, limits):
    gp.plot.entropy(make_cube(z_positive=positive), y=105, ax=ax)
    assert ax.get_ylim() == limits
    p = SAND[1, 0, 0]
    assert shown(ax)[1, 0] == pytest.approx(-p * np.log(p) - (1 - p) * np.log(1 - p))


def test_north_is_up_whatever_the_order_of_rows(ax):
    gp.plot.probability(make_cube().isel(z=0, y=slice(None, None, -1)), "sand", ax=ax)
    assert ax.get_ylim() == (100, 140)
    assert ax.collections[0].get_coordinates()[0, 0].tolist() == [0, 140]
    assert shown(ax)[0, 0] == SAND[0, 3, 0]


def test_a_facies_has_one_color_in_cubes_maps_and_wells():
    cube = make_cube(labels=(3, 1))
    wells = pd.DataFrame({"x": [5.0], "y": 105.0, "z": 1001.0, "facies": 3})
    one, two, three = Figure().subplots(3)
    gp.plot.most_likely(cube, z=1005, ax=one)
    gp.plot.most_likely(xr.DataArray([[3, 3], [np.nan, 3]], dims=("y", "x")), ax=two)
    gp.plot.entropy(cube, z=1001, wells=wells, ax=three)
    colors = [to_hex(ax.collections[0].to_rgba(shown(ax))[0, 0]) for ax in (one, two)]
    assert colors == [to_hex(three.collections[-1].get_facecolor()[0])] * 2
    assert shown(two).mask.tolist() == [[False, False], [True, False]]


def test_only_wells_near_the_slice_are_drawn(ax):
    rows = [(5, 105, -1001, "sand"), (15, 115, -1003, "coal"), (25, 135, -1001, "shale")]
    wells = pd.DataFrame(rows, columns=["x", "y", "z", "facies"])
    wells.attrs["positive"] = "up"
    gp.plot.probability(make_cube(z_positive="down"), "sand", y=105, wells=wells, ax=ax)
    assert ax.collections[-1].get_offsets().tolist() == [[15, 1003], [5, 1001]]
    assert legend(ax) == ["sand", "coal"]


def test_a_cell_shows_the_most_frequent_facies_of_its_samples(ax):
    wells = pd.DataFrame({"x": 5.0, "y": 105.0, "z": 1003.0, "facies": ["sand", "shale", "shale"]})
    gp.plot.entropy(make_cube(), wells=wells, ax=ax)
    assert legend(ax) == ["shale"]
    assert gp.plot.entropy(make_cube(), wells=wells, x=45, ax=Figure().subplots()).legend_ is None


def test_wells_without_z_are_on_every_map_and_wells_elsewhere_are_reported(ax):
    wells = pd.DataFrame({"x": [5.0], "y": 105.0})
    gp.plot.most_likely(make_cube(), wells=wells, ax=ax)
    assert ax.collections[-1].get_offsets().tolist() == [[5, 105]]
    with pytest.warns(gp.GeopoolWarning, match="No well lies within the grid"):
        gp.plot.most_likely(make_cube(), wells=wells + 1000, ax=ax)


def test_a_rotated_grid_and_its_wells_are_in_index_space(ax):
    wells = pd.DataFrame({"x": [-5.0], "y": 135.0, "z": 1003.0, "facies": "sand"})
    gp.plot.most_likely(make_cube(rotation=90), wells=wells, ax=ax)
    np.testing.assert_allclose(ax.collections[-1].get_offsets(), [[3, 1]])
    assert (ax.get_xlabel(), ax.get_title()) == ("i", "Most likely facies at k = 1")


def test_names_are_shown_as_they_are(ax):
    labels = ["_sand", r"$\nonsense$"]
    gp.plot.most_likely(make_cube(labels), ax=ax)
    other = gp.plot.probability(make_cube(labels), labels[1], ax=ax.figure.add_subplot())
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert legend(ax) == labels
    assert labels[1] in other.get_title()


def test_only_one_layer_of_a_lazy_cube_is_read_and_thinned(ax):
    layers = set()

    def block(values, block_id=None):
        layers.add(block_id[1])
        return values

    data = da.full((2, 100, 4, 50_000), 0.5, chunks=(2, 1, 4, 25_000))
    data = data.map_blocks(block, meta=np.empty((0, 0, 0, 0)))
    gp.plot.entropy(xr.DataArray(data, dims=("facies", "z", "y", "x")), z=7, ax=ax)
    assert layers == {7}
    assert shown(ax).shape[1] < 1000
    assert ax.get_xlim() == (-0.5, 49_999.5)


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda cube: gp.plot.probability(cube, "snad"), "Did you mean 'sand'"),
        (lambda cube: gp.plot.entropy(cube, z=3), "z=3 is outside.*1000 to 1006"),
        (lambda cube: gp.plot.entropy(cube, x=5, y=105), "one of x, y and z"),
        (lambda cube: gp.plot.entropy(cube.isel(z=0, drop=True), x=5), "cannot be cut"),
        (lambda cube: gp.plot.entropy(cube.expand_dims(time=2)), "select one slice"),
        (lambda cube: gp.plot.most_likely(cube[0], ax=Figure().subplots()), "facies codes"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, cause):
    with pytest.raises(InputError, match=cause):
        draw(make_cube())


def test_pyplot_is_loaded_only_to_make_a_figure():
    script = """
import sys, xarray as xr, geopool.plot as plot
from matplotlib.figure import Figure
grid = xr.DataArray([[0, 1]], dims=("y", "x"))
plot.most_likely(grid, ax=Figure().subplots())
assert "matplotlib.pyplot" not in sys.modules
assert plot.most_likely(grid).figure.number == 1
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("labels", [("Sand", "silt", "SHALE"), ("mud", "silt", "channel")])
def test_sand_is_yellow_and_shale_gray(ax, labels):
    cube = xr.DataArray(np.eye(3)[:, None], {"facies": list(labels)}, ("facies", "y", "x"))
    gp.plot.most_likely(cube, ax=ax)
    colors = [to_hex(color) for color in ax.collections[0].to_rgba(shown(ax))[0]]
    assert len(set(colors)) == 3
    assert colors[:: 2 if labels[0] == "Sand" else -2] == ["#e69f00", "#8e959d"]
