import tracemalloc
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps

import geopool as gp
from geopool import _geometry as geo

GRID = gp.make_grid(x=(5, 10, 12), y=(105, 10, 10), z=(1001, 2, 6), z_positive="down")


def unfitted(cube, wells=None, **options):
    """With one source at face value, the pool is that source."""
    options = {"prior": [0.5, 0.5], "rule": "log-linear", "weights": [1]} | options
    return gp.integrate(wells, {"only": cube}, **options)


def probabilities(pixels):
    """Read a picture against its color map."""
    colors = colormaps["cividis"](np.linspace(0, 1, 256), bytes=True).astype(int)
    nearest = np.abs(pixels[..., np.newaxis, :] - colors).sum(axis=-1).argmin(axis=-1)
    return np.where(pixels[..., 3] > 0, nearest / 255, np.nan)


@pytest.fixture(scope="module")
def fitted(cube_on, drill):
    truth = cube_on(GRID)
    cubes = {"seismic": truth, "noise": cube_on(GRID, seed=5)}
    wells = drill(truth, [f"W{number}" for number in range(30)])
    return gp.integrate(wells, cubes, prior="z"), wells


def test_the_page_gives_the_numbers_of_the_result(fitted, report):
    result, wells = fitted
    text, brier = report(result).text, result.comparison["brier"]
    ours = brier["generalized-log-linear"]
    for rival in ("seismic", "tau (unfitted)", "prior"):
        assert f"{ours:.3f} against {brier[rival]:.3f}" in text
        assert f"{1 - ours / brier[rival]:+z.1%}".replace("-", "−") in text
    weight, error = result.fit.weights["seismic"], result.fit.standard_errors["seismic"]
    assert f"seismic {weight:.2f} ± {error:.2f}" in text
    cubes = [result.prior, result.cube, *result.sources.values()]
    shares = [(wells["facies"] == "a").mean(), *(float(cube[0].mean()) for cube in cubes)]
    row = " ".join(f"{share:.1%}" for share in shares)
    assert f"Wells Prior Pool source seismic source noise a {row} b" in text
    assert "of 30 wells" in text
    assert result.sources["noise"].attrs["description"] in text
    order = ["The pool is", "The rule", "Lower is better", "Of the well cells", "By layer"]
    assert sorted(order, key=text.index) == order


def test_a_source_that_only_repeats_the_prior_is_pointed_out(fitted, cube_on, report):
    result, wells = fitted
    cubes = {"seismic": result.sources["seismic"], "flat": cube_on(GRID) * 0 + 0.5}
    text = report(gp.integrate(wells, cubes, prior=[0.5, 0.5])).text
    assert text.count("hardly departs") == 1
    assert text.index(" flat ") < text.index("hardly departs")


def test_one_well_checks_nothing(cube_on, drill, report):
    with pytest.warns(gp.GeopoolWarning):
        result = unfitted(cube_on(GRID), drill(cube_on(GRID), "A"))
    text = report(result).text
    assert "Nothing could be checked. There is one well only" in text
    assert "Brier" not in text


def test_names_stay_text(hostile, report):
    page = report(hostile)
    tags = {tag for tag, _ in page.elements}
    assert not tags & {"script", "u", "iframe"}
    assert not any(name.startswith("on") for _, attrs in page.elements for name in attrs)
    given = [*hostile.cube.facies.values, *hostile.sources, "=1+1", "<b>well</b>"]
    for name in [*given, "of the wells (<u>a file<a href='x'>.csv)"]:
        assert name in page.text
    links = [a[key] for _, a in page.elements for key in ("src", "href") if key in a]
    assert all(link.startswith(("data:", "#")) for link in links)


@pytest.mark.filterwarnings("ignore:.*layer:geopool.GeopoolWarning")
@pytest.mark.parametrize("flipped", ["", "x", "y", "z"])
@pytest.mark.parametrize("positive", ["up", "down"])
def test_slices_pass_through_the_well_the_right_way_up(cube_on, report, flipped, positive):
    cube = geo.with_z_positive(cube_on(GRID), positive)
    cube = cube.where((cube.x > 10) | (cube.y > 120))
    right = cube.values[0]
    wells = pd.DataFrame({"well": ["A"], "x": 35, "y": 115, "z": 1009, "facies": "a"})
    turned = cube.isel({axis: slice(None, None, -1) for axis in flipped})
    turned = turned.transpose("x", "facies", "z", "y").chunk(x=5, y=4, z=4)
    page = report(unfitted(turned, wells, grid=turned.sel(facies="a"), honor_wells=False))
    top_first = 1 if positive == "down" else -1
    for title, values in {
        "Map at z = 1009": right[4, ::-1],
        "Section at y = 115": right[::top_first, 1],
        "Section at x = 35": right[::top_first, :, 3],
    }.items():
        shown = probabilities(page.picture(f"Pool: probability of a. {title}"))
        np.testing.assert_allclose(shown, values, atol=0.02)
    dots = {attrs["d"] for _, attrs in page.elements if attrs.get("class") == "dots"}
    top = 66.7 if positive == "down" else 16.7
    assert dots == {"M29.2 85.0h.01", f"M29.2 {top}v16.7", f"M15.0 {top}v16.7"}
    assert "of which 708 are active" in page.text
    assert "Nothing could be checked" in page.text


def test_entropy_and_the_most_likely_facies_are_drawn(cube_on, report):
    grid = gp.make_grid(x=(0, 1, 3), y=(0, 1, 1))
    page = report(unfitted(cube_on(grid, [[[1, 0.5, 0]], [[0, 0.5, 1]]])))
    magma = colormaps["magma"]([0.0, 1.0, 0.0], bytes=True)
    np.testing.assert_allclose(page.picture("Entropy")[0], magma.astype(int), atol=1)
    assert page.picture("Most likely")[0, ::2, :3].tolist() == [[0, 114, 178], [230, 159, 0]]
    assert "There are no wells" in page.text
    assert "not fitted" in page.text


def test_layers_are_as_thick_and_as_sandy_as_they_are(cube_on, report):
    grid = GRID[:3].assign_coords(z=("z", [1.0, 3.0, 9.0], {"positive": "down"}))
    p = np.broadcast_to(np.reshape([0.2, 0.5, 0.9], (3, 1, 1)), grid.shape)
    page = report(unfitted(cube_on(grid, [p, 1 - p])))
    polygon = [attrs["points"] for tag, attrs in page.elements if tag == "polygon"][-1]
    assert (
        polygon == "0.0,0.0 20.0,0.0 20.0,16.7 50.0,16.7 50.0,50.0 90.0,50.0 90.0,100.0 0.0,100.0"
    )
    column = probabilities(page.picture("Pool: probability of a. Section"))[:, 0]
    assert np.mean(column > 0.8) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("kind", ["rotated", "corner-point", "section", "one layer", "line"])
def test_every_kind_of_grid_gets_a_page(cube_on, report, kind):
    cells = gp.make_grid(x=(0, 1, 7), y=(0, 1, 5), z=(0, 1, 3))
    true = {name: (cells.dims, np.ones(cells.shape)) for name in geo.CORNER_POINT}
    grid, words = {
        "rotated": (
            gp.make_grid(x=(0, 5, 7), y=(0, 9, 5), z=(9, 2, 3), rotation=30),
            "Map at K = 2",
        ),
        "corner-point": (cells.assign_coords(true), "Section at J = 3"),
        "section": (cells.isel(y=0, drop=True), "Section not to scale"),
        "one layer": (cells[:1], "Map at z = 0"),
        "line": (cells.isel(y=0, z=0, drop=True), "7 are active"),
    }[kind]
    cube = cube_on(grid)
    text = report(unfitted(cube)).text
    assert words in text
    assert f"a 50.0% {float(cube[0].mean()):.1%}" in text


def test_without_wells_the_slices_find_the_active_cells(cube_on, report):
    page = report(unfitted(cube_on(GRID), grid=GRID.where(GRID.z == 1011)))
    assert page.picture("Entropy. Map at z = 1011")[..., 3].all()


@pytest.mark.parametrize(
    ("rule", "weights", "words"),
    [
        ("linear", [3, 1], ["75% of the average", "25% of the average", "not fitted"]),
        (
            "tau",
            [0.5, 0],
            [
                "Toned down. Where it multiplies the odds by 4, the pool does so by 2.",
                "Nearly ignored. ",
            ],
        ),
        ("tau", [1, 1], ["Taken at face value", "+0.0% no better"]),
        ("max-entropy", None, ["fixes every weight at 1"]),
        ("beta-linear", None, ["alpha ="]),
    ],
)
def test_the_weights_are_put_in_the_words_of_their_rule(fitted, report, rule, weights, words):
    result, wells = fitted
    text = report(gp.integrate(wells, result.sources, rule=rule, weights=weights)).text
    assert [each for each in words if each not in text] == []


def test_warnings_of_the_work_and_of_the_comparison_are_listed(cube_on, drill, report):
    cube = cube_on(GRID)
    wells = drill(cube, "ABCDEF")
    wells.loc[0, "x"] = -500
    with pytest.warns(gp.GeopoolWarning) as before:
        result = unfitted(cube.copy(data=(cube > 0.5) * 1.0), wells)
    with pytest.warns(gp.GeopoolWarning) as after:
        report(result)
    text = report(result).text
    assert all(" ".join(str(each.message).split()) in text for each in [*before, *after])


def test_one_pass_in_flat_memory_gives_a_page_of_one_size(cube_on, tmp_path):
    calls, sizes, peaks = Counter(), [], []

    def noise(block, block_id=None):
        calls[block_id] += 1
        p = np.random.default_rng(block_id).random(block.shape[1:], np.float32)
        return np.array([p, 1 - p])

    for side in (200, 400, 1600):
        empty = da.empty((2, side, side), chunks=(2, 200, 200), dtype="f4")
        grid = gp.make_grid(x=(0, 1, side), y=(0, 1, side))
        result = unfitted(cube_on(grid, empty.map_blocks(noise, meta=empty._meta)))
        calls.clear()
        with dask.config.set(scheduler="synchronous"):
            tracemalloc.start() if sizes else None  # the first page pays for the imports
            result.report(tmp_path / "page.html", overwrite=True)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        sizes.append((tmp_path / "page.html").stat().st_size)
        assert list(calls.values()) == [1] * (side // 200) ** 2
    assert sizes[2] < 1.05 * sizes[1] < 2e6
    assert peaks[2] < 1.5 * peaks[1]


def test_nothing_is_overwritten_unasked_and_an_input_never(cube_on, tmp_path, no_compute):
    gp.write(cube_on(GRID), source := tmp_path / "cube.nc")
    (page := tmp_path / "page.html").write_text("mine")
    result, before = unfitted(gp.open_cube(source)), source.read_bytes()
    with no_compute():
        with pytest.raises(gp.InputError, match="overwrite=True"):
            result.report(page)
        with pytest.raises(gp.InputError, match="would overwrite the input"):
            result.report(source, overwrite=True)
    assert (page.read_text(), source.read_bytes()) == ("mine", before)
    result.report(page, overwrite=True)
    result.report(again := tmp_path / "new" / "again.html")
    assert page.read_bytes() == again.read_bytes()
    assert "cube.nc" in page.read_text(encoding="utf-8")
    assert str(tmp_path) not in page.read_text(encoding="utf-8")
