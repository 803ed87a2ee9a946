"""Time gp.pool in memory, beside the same formula written by hand in xarray and dask.

The column a+b+c is the most that any rule could reach on dask input: that of a bare sum in dask.

python benchmarks/kernel.py [CELLS]
"""

import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import xarray as xr

import geopool as gp

THREADS = 2
WEIGHTS = (0.5, 0.3, 0.4)
PRIOR = xr.DataArray([0.4, 0.3, 0.2, 0.1], {"facies": range(4)})


def make(cells, dtype, dims):
    rng, side = np.random.default_rng(0), math.isqrt(cells)
    cubes = []
    for _ in WEIGHTS:
        cube = xr.DataArray(
            rng.random((4, side, side), np.float32) + 0.001, dims=("facies", "y", "x")
        )
        cube = (cube / cube.sum("facies")).astype(dtype).transpose(*dims)
        coords = {"facies": range(4), "y": range(side), "x": range(side)}
        cubes.append(xr.DataArray(np.ascontiguousarray(cube.values), coords, dims))
    return cubes


def by_hand(cubes, rule):
    prior = PRIOR.astype(cubes[0].dtype)
    if rule.endswith("linear") and rule != "log-linear":
        p = sum(w * cube for w, cube in zip(WEIGHTS, cubes, strict=True)) / sum(WEIGHTS)
        if rule == "linear":
            return p
        from scipy.special import betainc

        p = xr.apply_ufunc(betainc, 2, 2, p, dask="parallelized", output_dtypes=[p.dtype])
        return p / p.sum("facies", skipna=False)
    link = np.log if rule == "log-linear" else lambda p: np.log(p / (1 - p))
    score = sum(w * link(cube) for w, cube in zip(WEIGHTS, cubes, strict=True))
    p = np.exp(score + (1 - sum(WEIGHTS)) * link(prior))
    p = p if rule == "log-linear" else p / (1 + p)
    return p / p.sum("facies", skipna=False)


def with_geopool(cubes, rule):
    shape = (2, 2) if rule == "beta-linear" else None
    return gp.pool(cubes, rule, weights=WEIGHTS, prior=PRIOR, beta_shape=shape)


def only_moving(cubes):
    """Read three arrays and write one, in pieces that stay in the cache."""
    a, b, c = (cube.values.reshape(-1) for cube in cubes)
    out = np.empty_like(a)

    def work(part):
        for at in range(part * a.size // THREADS, (part + 1) * a.size // THREADS, 2**16):
            piece = slice(at, at + 2**16)
            np.add(np.add(a[piece], b[piece], out=out[piece]), c[piece], out=out[piece])

    with ThreadPoolExecutor(THREADS) as executor:
        list(executor.map(work, range(THREADS)))


def only_dask(chunked):
    """The floor for dask input: a sum of the chunks, with no labels or checks, which dask joins."""

    def add(a, b, c):
        out = a + b
        return np.add(out, c, out=out)

    return da.map_blocks(add, *(cube.data for cube in chunked), dtype=chunked[0].dtype).compute()


def best(works, repeats):
    """The shortest time of each. They take turns, so that a busy spell slows them all alike."""
    times = np.empty((repeats, len(works)))
    for turn, at in np.ndindex(times.shape):
        start = time.perf_counter()
        works[at]()
        times[turn, at] = time.perf_counter() - start
    return times.min(axis=0)


def measure(cells, rule, dtype, dims):
    cubes = make(cells, dtype, dims)
    chunked = [cube.chunk(y=-(-cube.sizes["y"] // 8)) for cube in cubes]
    exact = by_hand([cube[{"y": slice(200)}].astype(float) for cube in cubes], rule)
    error = float(abs(with_geopool(cubes, rule) - exact).max())
    works = (
        lambda: by_hand(chunked, rule).compute(),
        lambda: with_geopool(chunked, rule).compute(),
        lambda: with_geopool(cubes, rule).compute(),
        lambda: only_moving(cubes),
        lambda: only_dask(chunked),
    )
    peer, lazy, eager, floor, lazy_floor = best(works, 3 if rule == "beta-linear" else 7)
    print(
        f"{rule:12}{dtype:9}{'first' if dims[0] == 'facies' else 'last':8}"
        f"{cells / peer / 1e6:8.0f}{cells / eager / 1e6:8.0f}{cells / lazy / 1e6:8.0f}"
        f"{peer / eager:9.1f}{peer / lazy:9.1f}{peer / lazy_floor:9.1f}"
        f"{eager / floor:9.1f}{error:9.0e}"
    )


def main():
    cells = int(sys.argv[1]) if len(sys.argv) > 1 else 8_000_000
    first, last = ("facies", "y", "x"), ("y", "x", "facies")
    print(f"{cells:,} cells, 4 facies, 3 sources, {THREADS} threads")
    print(f"{'':29}{'million cells a second':>24}{'times as fast':>27}{'time over':>10}")
    columns = "".join(f"{word:>8}" for word in ("by hand", "numpy", "dask"))
    print(
        f"{'rule':12}{'type':9}{'facies':8}{columns}{'numpy':>9}{'dask':>9}{'a+b+c':>9}"
        f"{'moving':>9}{'error':>9}"
    )
    with dask.config.set(num_workers=THREADS):
        for rule in ("log-linear", "tau"):
            for dtype, dims in (("float32", first), ("float32", last), ("float64", first)):
                measure(cells, rule, dtype, dims)
        measure(cells, "linear", "float32", first)
        for dtype in ("float32", "float64"):
            measure(cells, "beta-linear", dtype, first)


if __name__ == "__main__":
    main()
