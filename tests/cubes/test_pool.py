"""`pool` on labeled, lazy and tabular input."""

import inspect
import json
import subprocess
import sys

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geopool as gp
from geopool._core.pooling.rules import RULES
from geopool._cubes.pool import pool_and_tally
from geopool._plugins.accessor import GeopoolAccessor

PRIOR = {"shale": 0.5, "sand": 0.3, "silt": 0.2}


@pytest.fixture
def a(random_cube):
    return random_cube(seed=1)


@pytest.fixture
def b(random_cube):
    return random_cube(seed=2)


def same(pooled, product):
    """The result is this product, normalized."""
    expected = product / product.sum("facies", skipna=False)
    xr.testing.assert_allclose(pooled, expected.transpose(*pooled.dims), rtol=1e-9)


def test_every_container_of_sources(a, b):
    named = {"a": a, "b": b}
    for sources in (named, [a, b], iter((a, b)), xr.Dataset(named), xr.concat([a, b], "source")):
        pooled = gp.pool(sources)
        assert pooled.dims == a.dims
        same(pooled, np.sqrt(a * b))


def test_no_source_is_lost_to_its_name(a, b):
    same(gp.pool([a.rename("p"), b.rename("p")]), np.sqrt(a * b))
    with pytest.raises(gp.InputError, match="one name"):
        gp.pool(xr.concat([a, b], pd.Index(["p", "p"], name="source")))
    pooled = gp.pool({"The prior": a, "The mask": b}, prior=b, weights=[2, 0.5], mask=a[0] < 2)
    same(pooled, a**2 / b)


def test_parameters_by_name(a, b):
    weights, nu = {"b": 2, "a": 0.5}, {" SILT": 3}
    pooled = gp.pool(
        {"a": a, "b": b}, "generalized-log-linear", weights=weights, prior=PRIOR, nu=nu
    )
    factor = np.array([0.3, 0.2, 0.5]) ** -1.5 * [1, 3, 1]
    same(pooled, a**0.5 * b**2 * xr.DataArray(factor, dims="facies"))
    recorded = json.loads(pooled.attrs["geopool_parameters"])
    assert (recorded["weights"], recorded["prior"], recorded["nu"]["silt"]) == (weights, PRIOR, 3)
    assert pooled.attrs["geopool_rule"] == "generalized-log-linear"
    assert pooled.attrs["geopool_version"] == gp.__version__


def test_every_form_of_a_constant_prior(a):
    series = pd.Series(PRIOR)
    labeled = series.rename_axis("facies").to_xarray()
    for prior in (PRIOR, series, labeled, labeled.chunk(), (0.3, 0.2, 0.5)):
        same(gp.pool([a], weights=2, prior=prior), a**2 / labeled.sel(facies=a.facies))
    with pytest.raises(gp.InputError, match="no 'facies' dimension"):
        gp.pool([a], prior=series.rename_axis("class").to_xarray())


def test_priors_weights_and_masks_are_matched_and_broadcast(a, b, random_cube):
    trend = random_cube(seed=3).isel(x=0, y=0, drop=True)
    weight, mask = b.isel(facies=0, z=0, drop=True), b.isel(facies=1, drop=True) > 0.2
    pooled = gp.pool(
        [a, b],
        prior=trend[::-1, ::-1],
        weights=[weight.T[::-1], 1],
        mask=mask.isel(y=slice(None, None, -1)),
    )
    same(pooled, (a**weight * b * trend**-weight).where(mask))


def test_a_grid_cut_from_a_cube_leaves_no_trace(a):
    a = a.assign_coords(code=("facies", [4, 5, 6]))
    pooled = gp.pool([a], mask=a.isel(facies=0, z=0) > 0)
    xr.testing.assert_allclose(pooled, a)


def test_beta_linear_needs_to_know_which_of_two_facies(a):
    two = a[:2] / a[:2].sum("facies")
    with pytest.raises(gp.InputError, match=r"beta_shape=\{'sand': \(2.0, 5.0\)\}"):
        gp.pool([two], "beta-linear", beta_shape=(2, 5))
    for name in ("sand", "silt"):
        pooled = gp.pool([two], "beta-linear", beta_shape={name: (2, 5)})
        assert_allclose(pooled.sel(facies=name), stats.beta.cdf(two.sel(facies=name), 2, 5))
        assert_allclose(pooled.sum("facies"), 1)


@pytest.mark.parametrize(
    "dims", [("z", "y", "x", "facies"), ("x", "facies", "z", "y"), ("facies", "x", "y", "z")]
)
def test_the_result_has_the_dimensions_of_the_first_source(a, b, dims):
    pooled = gp.pool([a.transpose(*dims), b])
    assert pooled.dims == dims
    same(pooled, np.sqrt(a * b))


def test_other_dimensions_and_stacked_ones(a, b):
    many = xr.concat([a, b], pd.Index(["low", "high"], name="case"))
    same(gp.pool([b, many, many[::-1]]), np.cbrt(b * many**2))
    a, b = a.stack(cell=("y", "x")), b.stack(cell=("y", "x"))
    same(gp.pool([a, b[..., ::-1]]).unstack(), np.sqrt(a * b).unstack())


def test_inputs_are_not_modified(a, b):
    given = [a * 1.03, b[::-1].assign_attrs(note="kept"), b[0], a[0].where(a[0] > 0.2)]
    before = [array.copy(deep=True) for array in given]
    gp.pool(given[:2], weights=[given[2], 1], prior=given[0], mask=given[3], floor=0.1)
    for array, original in zip(given, before, strict=True):
        xr.testing.assert_identical(array, original)


def test_float32_stays_float32_under_float64_parameters(a, b):
    for source in (a.astype("f4"), a.astype("f4").chunk()):
        pooled = gp.pool([source], weights=b[0], prior=b)
        assert pooled.dtype == pooled.values.dtype == np.float32


@pytest.mark.parametrize("rule", [rule.name for rule in RULES])
def test_chunks_change_nothing(a, b, rule, no_compute):
    a[:, 0, 0, :2], b[:, 0, 0, 1:3] = np.nan, 0
    a[:, 1, 1, 1], b[:, 1, 1, 1] = [1, 0, 0], [0, 1, 0]
    with no_compute():
        lazy = gp.pool([a.chunk(facies=1, x=4), b.chunk(y=2, x=3)], rule, prior=PRIOR)
    assert lazy.chunks == ((3,), (4,), (5,), (4, 2))
    xr.testing.assert_identical(lazy.compute(), gp.pool([a, b], rule, prior=PRIOR))


@pytest.mark.parametrize("which", ["prior", "weights", "mask"])
def test_any_lazy_argument_makes_the_result_lazy(a, b, which, no_compute):
    given = {"prior": b[:, :, 0, 0], "weights": b[0, 0], "mask": b[1].where(b[1] > 0.2)}
    with no_compute():
        lazy = gp.pool([a, b], **given | {which: given[which].chunk(2)})
    assert lazy.chunks
    xr.testing.assert_identical(lazy.compute(), gp.pool([a, b], **given))


def test_a_huge_cube_that_only_repeats_itself_is_never_made(a, no_compute):
    trend = a.isel(x=0, y=0, drop=True)
    huge = trend.expand_dims(y=4000, x=4000)
    with no_compute():
        lazy = gp.pool([huge, trend.chunk(z=1)])
    assert lazy.data.npartitions > 4
    same(lazy.isel(x=-1, y=-1, z=[2]).compute(), trend.isel(z=[2]))


def test_each_chunk_is_read_once(a, b):
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    source = a.copy(data=a.chunk(z=1).data.map_blocks(read, meta=np.empty((0,) * 4)))
    gp.pool([source, b]).compute()
    assert len(reads) == 4


@pytest.mark.parametrize("lazy", [False, True])
def test_a_fault_is_placed_by_its_coordinates(a, b, lazy, no_compute):
    b[:, 3, 4, 5] = [0.6, 0.4, 0.15]
    b.encoding["source"] = "b.nc"
    message = r"seismic \(b.nc\): .* 1.15 at x=340375.1, y=8940325.3, z=1007 \(0.6, 0.4, 0.15\)"
    if lazy:
        with no_compute():
            pooled = gp.pool({"wells": a.chunk(2), "seismic": b})
    with pytest.raises(gp.InputError, match=message):
        pooled.compute() if lazy else gp.pool({"wells": a, "seismic": b})


@pytest.mark.parametrize("chunks", [None, 2])
def test_the_tally(a, b, chunks):
    a[:, 0, 0], b[:, 0, 0, :2] = np.nan, np.nan
    a[:, 1, 1, 1], b[:, 1, 1, 1] = [1, 0, 0], [0, 1, 0]
    pooled, tally = pool_and_tally([a.chunk(chunks) if chunks else a, b])
    assert_allclose(tally, [118, 1, *pooled.sum(["x", "y", "z"]).values, a[0, 0, 0].size, 2])


def test_the_result_remembers_the_files_of_its_inputs(a, b):
    a.encoding["source"], b.encoding["inputs"] = "a.nc", ("b.hdr", "b.bin")
    pooled = gp.pool([a], prior=b)
    coarse = gp.make_grid(x=(340_150, 100, 2), y=(8_940_150, 100, 2))
    for derived in (
        pooled,
        gp.rebase(pooled, PRIOR, PRIOR),
        gp.refine(pooled, {}, PRIOR),
        gp.match_proportions(pooled, PRIOR),
        gp.summarize(pooled).entropy,
        gp.regrid(pooled, coarse),
    ):
        assert derived.encoding["inputs"] == ("a.nc", "b.hdr", "b.bin")


class TestPlainInput:
    def test_arrays_give_an_array_with_the_facies_last(self):
        rows = np.array([[0.2, 0.8], [0.4, 0.6], [0.9, 0.1]])
        for sources in ([rows, [0.5, 0.5]], [[0.5, 0.5], rows]):
            pooled = gp.pool(sources, "linear")
            assert isinstance(pooled, np.ndarray)
            assert_allclose(pooled, (rows + 0.5) / 2)
        assert_allclose(gp.pool([[0.5, 0.5]], weights=0, prior=rows), rows)

    def test_dask_arrays_give_a_dask_array(self, no_compute):
        with no_compute():
            pooled = gp.pool([da.full((5, 2), 0.5, chunks=2), [0.1, 0.9]], "linear")
        assert_allclose(pooled.compute(), [[0.3, 0.7]] * 5)

    def test_mappings_and_series_are_matched_by_label(self):
        sources = [{"oil": 0.2, "dry": 0.8}, pd.Series({"Dry": 0.4, "Oil": 0.6})]
        assert_allclose(gp.pool(sources, "linear"), [0.4, 0.6])

    def test_tables_are_matched_by_column_and_by_row(self):
        one = pd.DataFrame({"sand": [0.2, 0.4], "shale": [0.8, 0.6]}, ["w1", "w2"])
        other = pd.DataFrame(
            {"SHALE": [None, 0.4], "SAND": [None, 0.6]}, ["w2", "w1"], dtype="Float64"
        )
        pooled = gp.pool([one, other], "linear", weights=[1, pd.Series({"w2": 1, "w1": 3})])
        expected = pd.DataFrame({"sand": [0.5, 0.4], "shale": [0.5, 0.6]}, one.index)
        pd.testing.assert_frame_equal(pooled, expected)
        assert_allclose(gp.pool([one], weights=0, prior=one.iloc[::-1, ::-1]), one)
        with pytest.raises(gp.InputError, match=r"other rows \(w2, w3\)"):
            gp.pool([one, other.rename(index={"w1": "w3"})])
        with pytest.raises(gp.InputError, match="one DataFrame"):
            gp.pool(one)

    def test_it_does_not_mix_with_cubes(self, a):
        with pytest.raises(gp.InputError, match="Only some sources have labels"):
            gp.pool([a, a.values])


class TestAccessor:
    def test_importing_geopool_registers_it(self):
        subprocess.run(
            [sys.executable, "-c", "import geopool, xarray; xarray.Dataset.geopool"], check=True
        )

    def test_it_has_the_arguments_and_defaults_of_pool(self):
        ours, theirs = (inspect.signature(f).parameters for f in (GeopoolAccessor.pool, gp.pool))
        ours, theirs = ([(p.name, p.kind, p.default) for p in s.values()] for s in (ours, theirs))
        assert ours[1:] == theirs[1:]

    @pytest.mark.parametrize(
        "given",
        [
            {"rule": "generalized-odds", "nu": [1, 2, 3], "on_conflict": "nan"},
            {"rule": "beta-linear", "beta_shape": (2, 2), "floor": 0.1},
        ],
    )
    def test_it_passes_them_on(self, a, b, given):
        sources = xr.Dataset({"a": a, "b": 2 * b})
        given = {"weights": [1, 2], "prior": PRIOR, "mask": a[0] > 0.2, "normalize": True, **given}
        xr.testing.assert_identical(sources.geopool.pool(**given), gp.pool(sources, **given))

    def test_the_crs_of_a_dataset_opened_by_xarray_is_kept(self, random_cube):
        cube = random_cube(gp.make_grid(x=(0, 1, 2), y=(0, 1, 2), crs=32631))
        pooled = cube.to_dataset(name="a").reset_coords("spatial_ref").geopool.pool()
        assert_array_equal(pooled.spatial_ref.crs_wkt, cube.spatial_ref.crs_wkt)
