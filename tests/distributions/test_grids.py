"""Labeled and lazy input: matching, missing sources, wells."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool import distributions as gd

RULES = ["median", "mean-probability", "mean-quantile", "trimmed", "logarithmic"]
LEVELS = [0.1, 0.5, 0.9]
GRID = gp.make_grid(x=(5, 10, 6), y=(5, 10, 5), z=(1, 2, 4), crs="EPSG:32631")


def source(seed):
    values = np.sort(np.random.default_rng(seed).normal(size=(3, *GRID.shape)), axis=0)
    return xr.DataArray(values, {**GRID.coords, "quantile": LEVELS}, ("quantile", *GRID.dims))


def plain(array):
    return array.transpose("z", "y", "x", "quantile").values


@pytest.mark.parametrize("rule", RULES)
def test_lazy_grids_in_any_layout_pool_as_plain_arrays_do(rule, no_compute):
    a, b, c = map(source, range(3))
    turned = b.transpose("x", "quantile", "z", "y").isel(
        y=slice(None, None, -1), quantile=[2, 0, 1]
    )
    turned = turned.assign_coords(x=turned.x + 1e-9, quantile=turned["quantile"].astype("f4"))
    sources = {"a": a.chunk(x=4, quantile=1), "b": turned.chunk(y=2), "c": c.isel(z=0, drop=True)}
    with no_compute():
        pooled = gd.pool_quantiles(sources, rule)
        summary = gd.summarize(pooled)
    assert pooled.dims == a.dims
    assert pooled["spatial_ref"].attrs["crs_wkt"] == GRID["spatial_ref"].attrs["crs_wkt"]
    expected = gd.pool_quantiles([plain(a), plain(b), plain(c)[0]], rule, levels=LEVELS)
    np.testing.assert_allclose(plain(pooled), expected)
    np.testing.assert_allclose(summary["p90"], expected[..., 2])


@pytest.mark.parametrize("options", [*({"rule": rule} for rule in RULES), {"recalibrate": True}])
def test_a_missing_source_abstains(options):
    a, b, c = (source(seed).where(GRID.z > 1) for seed in range(3))
    pooled = gd.pool_quantiles([a.where(a.x > 20), b, c], **options)
    without, with_all = (gd.pool_quantiles(own, **options) for own in ([b, c], [a, b, c]))
    np.testing.assert_allclose(pooled, with_all.where(a.x > 20, without), atol=1e-9)
    assert (pooled.isnull() == (pooled.z == 1)).all()


def test_a_weight_may_be_a_grid():
    a, b = source(0), source(1)
    share = (GRID.x / 100).where(GRID.x > 5)
    pooled = gd.pool_quantiles({"a": a, "b": b}, "mean-quantile", weights={"b": 0.5, "a": share})
    share = share.fillna(0)
    np.testing.assert_allclose(pooled, (a * share + b * 0.5) / (share + 0.5))


def test_float32_stays_and_inputs_are_not_changed():
    a = source(0).astype("f4")
    kept = a.copy(deep=True)
    assert gd.pool_quantiles([a, a.chunk()], "logarithmic", weights=[1, 2]).compute().dtype == "f4"
    xr.testing.assert_identical(a, kept)


def test_another_dimension_name():
    a = xr.DataArray([[0.1, 0.2], [0.6, 0.9]], {"cutoff": [1, 2], "cell": ["p", "q"]})
    pooled = gd.pool_cdfs([a, a / 2], dim="cutoff")
    xr.testing.assert_allclose(pooled, 0.75 * a)
    with pytest.raises(gp.InputError, match="has the dimensions cutoff, cell"):
        gd.pool_cdfs([a, a])


def test_a_lazy_error_names_the_source_and_the_cell():
    bad = source(1)
    bad.loc[{"quantile": 0.5, "x": 45, "y": 35, "z": 7}] = 99
    pooled = gd.pool_quantiles({"good": source(0).chunk(x=2, y=2), "bad": bad})
    with pytest.raises(gp.InputError, match="bad: the quantiles decrease at x=45, y=35, z=7"):
        pooled.compute()


def test_different_grids_are_refused():
    with pytest.raises(gp.InputError, match="The grids differ in x"):
        gd.pool_quantiles([source(0), source(1).assign_coords(x=GRID.x + 5)])


def test_blocks_shrink_when_the_result_is_wide(no_compute):
    grid = gp.make_grid(x=(0, 1, 2000), y=(0, 1, 2000)).chunk(-1)
    with no_compute():
        wide = gd.triangular(grid, 2, 3)
    assert np.prod(wide.data.chunksize) <= 2**24


def test_ordered_facies_are_matched_by_label():
    rows = [[0.1, 0.3, 0.6], [0.6, 0.2, 0.2], [0.4, 0.5, 0.1], [0, 0, 0], [np.nan] * 3]
    cubes = [xr.DataArray(row, {"facies": ["shale", "silt", "sand"]}) for row in rows]
    cubes[0] = cubes[0].isel(facies=[1, 2, 0]).chunk()
    pooled = gd.pool_ordered(cubes, order=["Shale", "silt", "sand"])
    assert pooled["facies"].values.tolist() == ["shale", "silt", "sand"]
    np.testing.assert_allclose(pooled, [0.4, 0.4, 0.2])


def test_a_cutoff_may_be_a_grid():
    cutoffs = source(0).sel(quantile=0.9)
    np.testing.assert_allclose(gd.exceedance(source(0), cutoffs), 0.1)


def test_scores_at_wells_and_on_a_grid_agree():
    pooled = source(0).chunk(x=3)
    wells = pd.DataFrame(
        {"x": [6, 44, 900, 6], "y": [14, 36, 0, 6], "z": 3.2, "PHI": [0.3, -1, 0, np.nan]}
    )
    known = xr.full_like(GRID, np.nan, float)
    known.loc[3, 15, 5], known.loc[3, 35, 45] = 0.3, -1
    with pytest.warns(gp.GeopoolWarning, match="1 of 3 samples lie outside"):
        scores = gd.crps(pooled, wells, column="phi")
    on_grid = gd.crps(pooled, known).values
    np.testing.assert_allclose(scores, [*on_grid[np.isfinite(on_grid)], np.nan, np.nan])
    xr.testing.assert_identical(
        gd.calibration_trace(pooled, wells[:2]), gd.calibration_trace(pooled, known)
    )
    with pytest.raises(gp.InputError, match="Say which column"):
        gd.crps(pooled, wells.assign(perm=1.0))
    with pytest.raises(gp.InputError, match="holds '<0.1'"):
        gd.crps(pooled, wells.assign(PHI="<0.1"), column="PHI")


def test_the_labels_of_pandas_count():
    one, other = pd.Series({"a": 0.2, "b": 0.8}), pd.Series({"b": 0.8, "a": 0.2})
    np.testing.assert_allclose(gd.pool_ordered([one, other]), [0.2, 0.8])
    one, other = pd.Series([1, 2, 3], LEVELS), pd.Series([5, 4, 3], LEVELS[::-1])
    np.testing.assert_allclose(gd.pool_quantiles([one, other], "mean-quantile"), [2, 3, 4])


def test_one_distribution_against_many_values():
    chances = gd.exceedance(gd.triangular(1, 5, 8), [1, 8])
    np.testing.assert_allclose(chances, [0.95, 0.05])
