"""The NumPy path of small jobs gives what the kernel gives, or leaves the block to it."""

import itertools

import dask
import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._core.pooling.pool import PoolArrays, PoolSettings, pool_arrays
from geopool._core.pooling.rules import Link, find_rule
from geopool._core.pooling.small import pool_small
from geopool._workflow.jobs.inputs import OpenOptions
from geopool._workflow.jobs.small import opened_for_one_job

NU = (1.0, 2.0, 0.5)


def sources(dtype):
    """With gaps of both kinds, zeros, ones and sums off 1, but no conflict."""
    rng = np.random.default_rng(0)
    p = np.moveaxis(rng.dirichlet([0.7] * 3, (3, 600)), -1, 1)
    for one in p:
        one[1, rng.random(600) < 0.2] = 0
        one[:, rng.random(600) < 0.1] = [[1], [0], [0]]
        one *= rng.uniform(0.96, 1.04, 600) / one.sum(axis=0)
        one[:, rng.random(600) < 0.2] = np.nan
        one[:, rng.random(600) < 0.1] = 0
    return list(p.astype(dtype))


@pytest.mark.parametrize("rule", ["linear", "generalized-log-linear", "generalized-odds"])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 2e-6), ("float64", 1e-12)])
def test_it_equals_the_kernel(rule, dtype, tolerance):
    rule, cubes = find_rule(rule), sources(dtype)
    nu = NU if rule.has_nu else (1.0,) * 3
    priors = (None, np.array([[0.5], [0.3], [0.21]]))
    weightings = ([0.333] * 3, [1.0] * 3, [0.2, 0.1, 1.5])
    for prior, weights, floor in itertools.product(priors, weightings, (0, 0.01)):
        weights = list(np.reshape(weights, (3, 1, 1)))
        settings = PoolSettings(rule, ("",) * 4, nu, dtype, floor=floor)
        general = pool_arrays(settings, PoolArrays(cubes, weights, prior), str).probabilities
        small = pool_small(cubes, weights, prior, nu, rule.link, floor)
        np.testing.assert_allclose(small, general, atol=tolerance, rtol=0)
        np.testing.assert_array_equal(small == 0, general == 0)


@pytest.mark.parametrize("link", [Link.LOG, Link.LOGIT])
@pytest.mark.parametrize(
    "change",
    [
        {"cell": [0.5, 0.5, 0.05]},
        {"cell": [0.5, 0.5, np.nan]},
        {"cell": [0.6, 0.5, -0.1]},
        {"cell": [0.5, 0.5, np.inf]},
        {"cell": [0.5, -0.5, 0]},
        {"cell": [0.5, 0.5, 1e-40]},
        {"cell": [0, 0, 1]},  # a conflict
        {"weight": [[0]]},
        {"weight": [[-1]]},
        {"weight": [[np.nan]]},
        {"weight": [[1, 2]]},
        {"weight": [[500]]},
        {"prior": [[0.5], [0.5], [0]]},
        {"prior": [[0.5], [0.5], [0.5]]},
    ],
)
def test_what_is_doubtful_is_left_to_the_kernel(change, link):
    def pooled(cell=(0.7, 0.2, 0.1), weight=((1,),), prior=((0.5,), (0.3,), (0.2,))):
        cubes = [np.array([[0.5], [0.5], [0]]), np.reshape(cell, (3, 1))]
        return pool_small(cubes, [np.ones((1, 1)), np.array(weight)], np.array(prior), NU, link, 0)

    assert pooled() is not None
    assert pooled(**change) is None


def test_small_files_that_span_a_large_cube_stay_lazy(tmp_path):
    sizes = {"map": {"y": 200, "x": 200}, "curve": {"z": 200}}
    files = {name: str(tmp_path / f"{name}.nc") for name in sizes}
    for name, own in sizes.items():
        coords = {"facies": ["sand", "shale"]} | {d: np.arange(n) + 0.5 for d, n in own.items()}
        gp.write(xr.DataArray(np.full((2, *own.values()), 0.5), coords), files[name])
    with opened_for_one_job(OpenOptions(), files) as cubes:
        assert all(cube.chunks for cube in cubes.values())
    with opened_for_one_job(OpenOptions(), {"map": files["map"]}) as cubes:
        assert not cubes["map"].chunks


@pytest.mark.parametrize("suffix", [".tif", ".nc", ".zarr"])
def test_a_small_job_writes_and_prints_what_a_lazy_one_does(cli, tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    coords = {"facies": list("abc"), "y": np.arange(20)[::-1] + 0.5, "x": np.arange(30) + 0.5}
    files = [f"{name}{suffix}" for name in "uvw"]
    for file, p in zip(files, sources("float32"), strict=True):
        gp.write(xr.DataArray(p.reshape(3, 20, 30), coords), file)
    words = [
        "pool",
        *files,
        "-r",
        "tau",
        "--prior",
        "0.5,0.3,0.2",
        "--overwrite",
        "-o",
        "p" + suffix,
    ]
    printed = cli(*words).output
    small = gp.open_cube("p" + suffix, chunks=None)
    with dask.config.set(scheduler="threads"):  # under which no job counts as small
        assert cli(*words).output == printed
    general = gp.open_cube("p" + suffix, chunks=None)
    xr.testing.assert_allclose(small, general, atol=2e-6)
    assert small.attrs == general.attrs
