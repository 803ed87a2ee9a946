"""`score` and `reliability`."""

import tracemalloc
from dataclasses import asdict

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp


def calibrated(n=3000, n_facies=3):
    rng = np.random.default_rng(0)
    p = rng.dirichlet([0.7] * n_facies, n)
    return p, (rng.random((n, 1)) > p.cumsum(axis=1)[:, :-1]).sum(axis=1)


def gridded():
    p, observed = calibrated()
    coords = {"y": np.arange(50.0), "x": np.arange(60.0)}
    cube = xr.DataArray(p.reshape(50, 60, 3), {**coords, "facies": [0, 1, 2]})
    return cube, xr.DataArray(observed.reshape(50, 60), coords)


@pytest.mark.parametrize("n_facies", [2, 4])
def test_scores_and_curves_equal_scikit_learns(n_facies):
    from sklearn import metrics
    from sklearn.calibration import calibration_curve

    p, observed = calibrated(n_facies=n_facies)
    ours, curves = gp.score(p, observed), gp.reliability(p, observed, bins=7)
    assert ours.brier == pytest.approx(metrics.brier_score_loss(observed, p, scale_by_half=False))
    assert ours.log_loss == pytest.approx(metrics.log_loss(observed, p))
    assert ours.accuracy == metrics.accuracy_score(observed, p.argmax(axis=1))
    assert ours.n == 3000
    for k in range(n_facies):
        curve = curves.sel(facies=k)
        theirs = calibration_curve(observed == k, p[:, k], n_bins=7)
        np.testing.assert_allclose([curve["observed"], curve["forecast"]], theirs)
        np.testing.assert_array_equal(curve["count"], np.histogram(p[:, k], 7, (0, 1))[0])


def test_eq_48_is_exact_when_each_bin_holds_one_value():
    p = np.repeat([[0.85, 0.15], [0.25, 0.75]], 4, axis=0)
    scores = gp.score(p, [0, 0, 0, 1, 1, 1, 1, 1])
    assert scores.reliability == pytest.approx(0.1**2 + 0.25**2)
    assert scores.sharpness == pytest.approx(2 * 0.375**2)
    assert scores.uncertainty == pytest.approx(2 * 0.375 * 0.625)
    assert scores.brier == pytest.approx(scores.reliability - scores.sharpness + scores.uncertainty)


def test_bins_add_to_the_reliability_of_a_calibrated_cube_as_documented():
    few, many = (gp.score(*calibrated(), bins=bins) for bins in (10, 200))
    assert many.reliability == pytest.approx(3 * 200 / (6 * 3000), rel=0.2)
    assert many.sharpness > few.sharpness
    assert (few.brier, few.log_loss) == (many.brier, many.log_loss)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_probability_on_an_edge_is_in_the_lower_bin(dtype):
    p = np.arange(11) / 10
    curves = gp.reliability(np.c_[p, 1 - p].astype(dtype), np.zeros(11))
    assert curves["count"].values.tolist() == [[2] + [1] * 9] * 2


def test_the_log_loss_is_bounded():
    scores = gp.score([[1.0, 0.0]], [1])
    assert (scores.log_loss, scores.brier) == pytest.approx((15 * np.log(10), 2))


@pytest.mark.parametrize(
    "arrange",
    [
        lambda cube, codes: (cube, codes),
        lambda cube, codes: (cube.chunk(x=17, y=23, facies=1), codes),
        lambda cube, codes: (cube, codes.chunk(20)),
        lambda cube, codes: (cube.chunk(x=25).T, codes.chunk(y=30)[::-1]),
        lambda cube, codes: (cube.isel(facies=[2, 0, 1]), codes.values),
        lambda cube, codes: (da.from_array(cube.values, 30), codes.values),
        lambda cube, codes: (cube, codes.to_dataframe("facies").reset_index()),
    ],
)
def test_chunks_and_layout_change_nothing(arrange):
    arranged = arrange(*gridded())
    assert asdict(gp.score(*arranged)) == pytest.approx(asdict(gp.score(*calibrated())), rel=1e-12)
    wanted = gp.reliability(*calibrated())
    xr.testing.assert_allclose(gp.reliability(*arranged).sortby("facies"), wanted)


def test_a_table_with_named_columns_is_scored_by_name():
    p, observed = calibrated()
    names = np.array(["sand", "silt", "shale"])
    named = gp.score(pd.DataFrame(p, columns=names), names[observed])
    assert asdict(named) == pytest.approx(asdict(gp.score(p, observed)))


def test_constant_proportions_can_be_scored():
    assert gp.score([0.75, 0.25], [0, 0, 0, 1]).brier == pytest.approx(2 * 0.75 * 0.25)


@pytest.mark.parametrize("chunks", [None, 13])
def test_only_cells_with_a_facies_and_probabilities_count(chunks):
    cube, codes = gridded()
    wanted = gp.score(cube[20:], codes[20:])
    cube[:10], cube[10:15], cube[15:20] = 9, np.nan, 0
    with pytest.warns(gp.GeopoolWarning, match="Left out 600 of the 2,400"):
        found = gp.score(cube.chunk(chunks) if chunks else cube, codes.where(codes["y"] >= 10))
    assert asdict(found) == pytest.approx(asdict(wanted))


def test_a_bad_cell_is_named_and_normalize_mends_it():
    cube, codes = gridded()
    wanted, sparse = gp.score(cube, codes), codes.where(codes["x"] % 2 == 1)
    cube[31, 47] *= 3
    with pytest.raises(gp.InputError, match="sum to 3 at x=47, y=31"):
        gp.score(cube.chunk(20), sparse)
    assert gp.score(cube, codes, normalize=True).brier == pytest.approx(wanted.brier)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([0.3, 0.7], [0, 1]), {}, "both p and 1 − p"),
        (([[0.3, 0.7]], [0]), {"bins": 0}, "bins is 0"),
        (([[0.3, 0.7]], [np.nan]), {}, "nothing to score"),
        ((np.empty((0, 2)), np.empty(0)), {}, "nothing to score"),
        ((np.full((2, 2), 0.5), np.array([1, 2])), {}, "facies differ"),
        ((np.full((2, 2), 0.5), np.array([0, 0.5])), {}, "facies differ"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(gp.InputError, match=message):
        gp.score(*arguments, **options)


def test_a_lazy_cube_is_read_once_and_never_held():
    read = []

    def block(block_id=None):
        read.append(block_id)
        return np.full((2, 100, 1000), 0.5)

    data = da.map_blocks(block, chunks=((2,), (100,) * 30, (1000,)), meta=np.empty((0, 0, 0)))
    cube = xr.DataArray(data, {"facies": [0, 1]}, ("facies", "y", "x"))
    codes = xr.DataArray(da.zeros((3000, 1000), chunks=(100, 1000), dtype="int8"), dims=("y", "x"))
    gp.score([[0.5, 0.5]], [0])  # loads the kernel
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        scores = gp.score(cube, codes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (scores.n, scores.brier, len(read)) == (3_000_000, 0.5, 30)
    assert peak < cube.nbytes / 4


@pytest.mark.parametrize(("classifier", "right"), [("rfor", 14), ("xgb", 15)])
def test_points_in_degrees_score_sinusoidal_rasters(shared, classifier, right):
    folder = shared / "data/cases/sinop"
    names = ["Cerrado", "Forest", "Pasture", "Soy_Corn"]
    cube = gp.open_cube(next(folder.glob(f"*{classifier}.tif")), facies=names)
    scores = gp.score(cube, gp.read_wells(folder / "samples_sinop_crop.csv", crs="EPSG:4326"))
    assert (scores.n, round(18 * scores.accuracy)) == (18, right)
