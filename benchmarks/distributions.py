"""Pools a continuous property on a large lazy cube, beside the same sums written with xarray.

    python benchmarks/distributions.py [--cells 10000000] [--all]

Each case runs in a process of its own, so that its peak memory is its own. The sources are made
block by block and the result is reduced to its mean, so no file is read or written.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import geopool as gp

LEVELS = [0.1, 0.5, 0.9]


def sources(cells):
    """Three sources with a mean and a variance, in blocks of 250,000 cells."""
    rng, shape = da.random.default_rng(0), (max(cells // 250_000, 1), 500, min(500, cells // 500))

    def grid(low, width):
        values = rng.random(shape, dtype=np.float32, chunks=(1, 500, 500))
        return xr.DataArray(low + width * values, dims=("z", "y", "x"))

    return [xr.Dataset({"mean": grid(0.15, 0.1), "variance": grid(4e-4, 4e-4)}) for _ in range(3)]


def as_quantiles(normals):
    scores = xr.DataArray(np.float32([-1.2816, 0, 1.2816]), {"quantile": LEVELS})
    return [scores * own["variance"] ** 0.5 + own["mean"] for own in normals]


def by_rule(rule, **options):
    return lambda normals: gp.distributions.pool_quantiles(as_quantiles(normals), rule, **options)


def xarray_median(normals):
    return xr.concat(as_quantiles(normals), "source").median("source")


def xarray_normal(normals):
    """Eq. 9.8 with a linear system in each cell."""

    def solve(mean, variance):
        spread = np.sqrt(variance)
        covariance = (0.5 + 0.5 * np.eye(3)) * spread[..., None] * spread[..., None, :]
        weights = np.linalg.solve(covariance, np.ones(3))
        return (weights * mean).sum(axis=-1) / weights.sum(axis=-1)

    both = xr.concat(normals, "source").chunk(source=-1)
    return xr.apply_ufunc(
        solve,
        *both.values(),
        input_core_dims=[["source"]] * 2,
        dask="parallelized",
        output_dtypes=[float],
    )


def frank(normals):
    return gp.bayes.copula(normals, family="frank", kendall_tau=0.5)["mean"]


#: Each case: what it computes, its peer, and the share of the cells that it gets without --all.
CASES = {
    "xarray median": (xarray_median, None, 1),
    "median": (by_rule("median"), "xarray median", 1),
    "recalibrated median": (by_rule("median", recalibrate=True), "xarray median", 0.1),
    "mean-quantile": (by_rule("mean-quantile"), "xarray median", 0.1),
    "mean-probability": (by_rule("mean-probability"), "xarray median", 0.1),
    "trimmed": (by_rule("trimmed"), "xarray median", 0.1),
    "logarithmic": (by_rule("logarithmic"), "xarray median", 0.1),
    "numpy solve": (xarray_normal, None, 1),
    "normal": (lambda own: gp.bayes.normal(own, correlation=0.5)["mean"], "numpy solve", 1),
    "Frank copula": (frank, "numpy solve", 0.01),
}


def measure(name, cells):
    warnings.simplefilter("ignore", gp.GeopoolWarning)
    pool = CASES[name][0]
    pool(sources(1000)).mean().compute()  # loads the compiled kernels
    normals, wall, cpu = sources(cells), time.perf_counter(), time.process_time()
    mean = float(pool(normals).mean())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "cells": normals[0]["mean"].size,
        "seconds": time.perf_counter() - wall,
        "CPU µs/cell": 1e6 * (time.process_time() - cpu) / normals[0]["mean"].size,
        "peak MB": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "mean": mean,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10_000_000)
    parser.add_argument("--all", action="store_true", help="give every case all the cells")
    parser.add_argument("--case", choices=CASES, help="run one case here, and print JSON")
    given = parser.parse_args()
    if given.case:
        print(json.dumps(measure(given.case, given.cells)))
        return
    rows = {}
    for name, (_, peer, share) in CASES.items():
        cells = given.cells if given.all else int(given.cells * share)
        command = [sys.executable, __file__, "--case", name, "--cells", str(cells)]
        rows[name] = row = json.loads(subprocess.check_output(command))
        row["CPU / peer"] = row["CPU µs/cell"] / rows[peer or name]["CPU µs/cell"]
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()
