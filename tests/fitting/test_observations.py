"""Where wells and facies maps meet the cubes."""

import dask.array as da
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import geopool as gp
from geopool._cubes.arguments import Sources
from geopool._fitting.samples import gather

NAMES = {"facies": ["sand", "shale"], "code": ("facies", [3, 7])}


def numbered(grid):
    """A cube whose P(sand) tells the number of the cell."""
    sand = grid.copy(data=(np.arange(grid.size).reshape(grid.shape) + 1) / 1e6)
    return xr.concat([sand, 1 - sand], "facies").assign_coords(NAMES)


def box(**options):
    return numbered(gp.make_grid(x=(105, 10, 5), y=(205, 10, 4), z=(-19, 2, 3), **options))


def plane(**options):
    return numbered(gp.make_grid(x=(105, 10, 5), y=(205, 10, 4), **options))


def table(positive=None, **columns):
    wells = pd.DataFrame({"facies": "sand"} | columns)
    wells.attrs["positive"] = positive
    return wells


def seen(cube, observed, **options):
    """{number of the cell: its facies}."""
    found = gather(Sources.of({"cube": cube}), observed, **options)
    cells = np.round(found.samples.sources[0, 0] * 1e6 - 1).astype(int).tolist()
    return {c: found.facies.labels[k] for c, k in zip(cells, found.samples.observed, strict=True)}


@pytest.mark.parametrize(
    "arrange",
    [
        lambda cube: cube,
        lambda cube: cube.transpose("x", "z", "y", "facies"),
        lambda cube: cube.isel(y=slice(None, None, -1), z=slice(None, None, -1)),
        lambda cube: cube.chunk(facies=1, x=2, y=3, z=1),
    ],
)
def test_a_sample_on_an_edge_belongs_to_the_higher_coordinate(arrange):
    wells = table(x=[100, 110, 149.9, 150], y=[200, 220, 239.9, 205], z=[-20, -18, -14.1, -19])
    with pytest.warns(gp.GeopoolWarning, match="1 of the 4 samples.*outside the grid"):
        assert set(seen(arrange(box()), wells)) == {0, 20 + 10 + 1, 59}


def test_the_directions_of_z_are_reconciled():
    at = {"x": [105, 105], "y": [205, 205], "facies": ["sand", "shale"]}
    wanted = {0: "sand", 40: "shale"}
    assert seen(box(z_positive="up"), table("down", z=[19, 15], **at)) == wanted
    assert seen(box(z_positive="up"), table(None, z=[-19, -15], **at)) == wanted
    assert seen(box(), table("down", z=[-19, -15], **at)) == wanted


def test_cell_indices_are_counted_from_the_other_end():
    cube = numbered(gp.make_grid(x=(0, 1, 5), y=(0, 1, 4), z=(0, 1, 3), z_positive="up"))
    wells = table("down", x=[1], y=[0], z=[0])
    wells.attrs["blocked"] = True
    assert set(seen(cube, wells)) == {41}


def test_a_rotated_grid_takes_true_positions():
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    along, across = np.array([0, 34, 12]), np.array([0, 4, 27])
    x, y = 105 + along * cos - across * sin, 205 + along * sin + across * cos
    wells = table("down", x=x, y=y, z=[19, 17.5, 15])
    assert set(seen(box(rotation=30, z_positive="up"), wells)) == {0, 20 + 3, 40 + 15 + 1}


@pytest.mark.parametrize("crs", ["EPSG:4326", 4326])
def test_wells_are_projected_to_the_cubes(crs):
    grid = gp.make_grid(x=(500_005, 10, 5), y=(5_000_005, 10, 4), crs="EPSG:32631")
    to_degrees = pyproj.Transformer.from_crs(32631, 4326, always_xy=True)
    lon, lat = to_degrees.transform([500_012, 500_048], [5_000_001, 5_000_033])
    wells = table(x=lon, y=lat, crs=crs)
    assert set(seen(numbered(grid), wells)) == {1, 19}
    assert wells["x"].tolist() == lon
    with pytest.raises(gp.InputError, match=r"(?s)None of the 2 .*x 3\.0.*x 500000 to .*crs="):
        seen(numbered(grid), wells.drop(columns="crs"))


def test_a_cell_takes_its_most_frequent_facies_and_of_equals_the_most_central():
    facies = ["sand", "shale", "shale", "sand", "shale", "shale", "sand", "sand", "shale"]
    x = [105, 101, 109, 111, 116, 124, 126, 135, 135]
    wells, wanted = (
        table(x=x, y=205, facies=facies),
        {0: "shale", 1: "shale", 2: "shale", 3: "sand"},
    )
    assert seen(plane(), wells) == seen(plane(), wells[::-1]) == wanted
    turned = gather(Sources.of([plane().isel(facies=[1, 0])]), wells)
    assert turned.samples.observed.tolist() == [0, 0, 0, 1]


def test_sample_weights_come_as_numbers_a_column_or_a_grid():
    wells = table(x=[105, 106, 115, 125], y=205, w=[1, 3, 5, 0], facies=["sand"] * 3 + ["shale"])
    grid = gp.make_grid(x=(105, 10, 5), y=(205, 10, 4)) * np.array([2, 5, 0, np.nan, 1])
    for weight in ("w", wells["w"], [1, 3, 5, 0], grid, grid.chunk(x=2)):
        samples = gather(Sources.of([plane()]), wells, None, weight).samples
        assert samples.counts.tolist() == [2, 5]


def test_a_sample_of_weight_zero_has_no_vote():
    wells = table(x=[104, 105, 106], y=205, facies=["sand", "sand", "shale"])
    assert seen(plane(), wells, sample_weight=[0, 0, 1]) == {0: "shale"}


@pytest.mark.parametrize(
    "columns",
    [
        {"facies": [" SAND", "Shale"]},
        {"facies": pd.Categorical(["sand", "shale"])},
        {"facies": [3, 7]},
        {"facies": [3.0, 7.0]},
        {"facies": ["3", "7"]},
        {"facies": [7, 3], "facies_name": ["Sand", "Shale"]},
        {"facies": [3, 7], "facies_name": ["arena", "lutita"]},
    ],
)
def test_facies_are_found_by_name_or_code(columns):
    assert seen(plane(), table(x=[105, 115], y=205, **columns)) == {0: "sand", 1: "shale"}


def test_facies_are_never_found_by_position():
    with pytest.raises(gp.InputError, match=r"cubes: sand \(3\), shale \(7\)\n  the wells: 0, 1"):
        seen(plane(), table(x=[105, 115], y=205, facies=[0, 1]))


def test_invented_labels_that_meet_codes_are_warned_of():
    unnamed = plane().drop_vars(["facies", "code"])
    with pytest.warns(gp.GeopoolWarning, match="bands have no names"):
        assert seen(unnamed, table(x=[105], y=205, facies=1)) == {0: 1}
    with pytest.raises(gp.InputError, match="Name the unnamed bands"):
        seen(unnamed, table(x=[105], y=205))


def test_samples_without_a_facies_are_passed_over():
    assert seen(plane(), table(x=[105, 115, 125], y=205, facies=["sand", None, " "])) == {0: "sand"}


def test_a_single_layer_needs_no_z():
    assert set(seen(box().isel(z=[1]), table(x=[115], y=205))) == {21}


@pytest.mark.parametrize(
    ("cube", "wells", "message"),
    [
        (box(), table(x=[105], y=205), "no column 'z'"),
        (plane(), table(x=[105], y=205).drop(columns="facies"), "no column 'facies'"),
        (plane(), table(x=["east"], y=205), "should be numbers"),
        (plane(), table(x=[105], y=205, facies=None), "has a facies"),
        (plane().expand_dims(time=2), table(x=[105], y=205), "vary along time"),
        (plane() * np.nan, table(x=[105], y=205), "missing at all 1"),
        (plane(), plane(), "is a cube"),
    ],
)
def test_observations_that_cannot_be_used(cube, wells, message):
    with pytest.raises(gp.InputError, match=message):
        seen(cube, wells)


def test_maps_trends_and_cubes_are_sampled_together():
    cube = box()
    flat, curve = cube.isel(z=0, drop=True), cube.isel(x=0, y=0, drop=True)
    sources = Sources.of([flat, cube.isel(facies=[1, 0]), curve.chunk()])
    found = gather(sources, table(x=[115], y=215, z=-15), curve)
    np.testing.assert_allclose(found.samples.sources[:, 0, 0] * 1e6 - 1, [6, 46, 40])
    assert found.samples.prior[0, 0] * 1e6 - 1 == pytest.approx(40)
    assert found.proportions is None


def test_a_facies_map_is_matched_by_its_coordinates_and_flags():
    codes = xr.full_like(plane().isel(facies=0, drop=True), 255, "uint8")
    codes[0, 1], codes[3, 2] = 1, 0
    codes.attrs = {"flag_values": [0, 1], "flag_meanings": "Shale Sand", "_FillValue": 255}
    moved = codes.T[::-1].assign_coords(y=codes["y"] + 1e-9)
    for observed in (moved, moved.chunk(2), codes.astype(">i2")):
        assert seen(plane(), observed) == {1: "sand", 17: "shale"}


def test_only_the_chunks_that_hold_wells_are_read():
    read = []

    def block(block_id=None):
        read.append(block_id[1:])
        return np.broadcast_to(np.array([0.3, 0.7])[:, None, None], (2, 1000, 1000))

    chunks = ((2,), (1000,) * 30, (1000,) * 30)
    data = da.map_blocks(block, chunks=chunks, meta=np.empty((0, 0, 0)))
    axis = np.arange(30_000)
    cube = xr.DataArray(data, {**NAMES, "y": axis, "x": axis}, ("facies", "y", "x"))
    x, y = np.r_[0:20:2, 25_000:25_020:2], np.r_[[5] * 10, [12_345] * 10]
    wells = table(x=x, y=y, facies=["sand", "shale"] * 10)
    assert gp.fit({"a": cube}, wells, "log-linear").n == 20
    assert sorted(read) == [(0, 0), (12, 25)]
    read.clear()
    assert gp.score(cube.isel(y=slice(None, None, -1)), wells).accuracy == 0.5
    assert sorted(read) == [(0, 0), (12, 25)]


def test_of_a_large_lazy_map_the_same_cells_are_chosen_in_any_chunks():
    cube = numbered(gp.make_grid(x=(0, 1, 100), y=(0, 1, 80)))
    observed = xr.full_like(cube.isel(facies=0, drop=True), 3).where(cube["x"] < 50)
    assert len(seen(cube, observed, most=500)) == 4000
    with pytest.warns(gp.GeopoolWarning, match="Of the 4,000 observed cells, a random 500"):
        chosen = [
            seen(cube.chunk(30), observed, most=500),
            seen(cube, observed.chunk(17), most=500),
            seen(cube.chunk(45), observed.chunk(64), most=500),
        ]
    assert chosen[0] == chosen[1] == chosen[2]
    assert 420 < len(chosen[0]) < 580
    assert np.mean([cell // 100 for cell in chosen[0]]) == pytest.approx(40, abs=4)
