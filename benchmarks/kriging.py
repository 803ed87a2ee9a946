"""Time indicator kriging in a moving neighborhood, beside gstlearn's.

python benchmarks/kriging.py
"""

import time

import dask
import gstlearn as gl
import gstools
import numpy as np
import pandas as pd

import geopool as gp

NX, NY, SAMPLES, NEIGHBORS, LENGTH = 500, 400, 600, 16, 30.0
#: gstlearn's time is proportional to the cells, so it gets every tenth row, and its time is scaled.
STRIDE = 10
PRIOR = [0.5, 0.3, 0.2]


def with_geopool(wells, grid):
    source = gp.sources.Wells(gstools.Exponential(dim=2, len_scale=LENGTH), neighbors=NEIGHBORS)
    return source.predict(wells, grid, prior=PRIOR).values


def with_gstlearn(wells):
    """One kriging for each facies: gstlearn takes several variables only as a cokriging."""
    gl.defineDefaultSpace(gl.ESpaceType.RN, 2)
    estimates = []
    for facies, mean in enumerate(PRIOR):
        data, grid = gl.Db(), gl.DbGrid.create([NX, NY // STRIDE], [1, STRIDE])
        data["x"], data["y"] = wells["x"].to_numpy(), wells["y"].to_numpy()
        data["i"] = (wells["facies"] == facies).to_numpy(float)
        data.setLocators(["x", "y"], gl.ELoc.X)
        data.setLocator("i", gl.ELoc.Z)
        model = gl.Model.createFromParam(gl.ECov.EXPONENTIAL, range=LENGTH, flagRange=False)
        model.setMean(mean)
        gl.kriging(data, grid, model, gl.NeighMoving.create(nmaxi=NEIGHBORS), flag_std=False)
        estimates.append(grid["*estim"].reshape(-1, NX))
    return np.array(estimates)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def main():
    rng, grid = np.random.default_rng(0), gp.make_grid(x=(0, 1, NX), y=(0, 1, NY))
    truth = gp.studies.truncated_gaussian(grid, PRIOR).values
    x, y = rng.uniform(0, NX - 1, SAMPLES), rng.uniform(0, NY - 1, SAMPLES)
    wells = pd.DataFrame({"x": x, "y": y, "facies": truth[y.astype(int), x.astype(int)]})
    with_geopool(wells, grid[:9, :9])
    theirs, peer = timed(lambda: with_gstlearn(wells))
    peer *= STRIDE
    print(f"{NX * NY:,} cells, {SAMPLES} samples, 3 facies, {NEIGHBORS} neighbors")
    print(f"gstlearn {gl.__version__}: {peer:.1f} s")
    for threads in (1, 2):
        with dask.config.set(num_workers=threads):
            runs = [timed(lambda: with_geopool(wells, grid)) for _ in range(3)]
        seconds = min(seconds for _, seconds in runs)
        print(f"geopool on {threads} threads: {seconds:.2f} s, {peer / seconds:.0f} times as fast")
    unclipped = (theirs > 0.02).all(axis=0)
    # Where the last neighbor is all but tied with the next, the two programs may choose apart.
    gaps = abs(runs[0][0][:, ::STRIDE] - theirs)[:, unclipped].max(axis=0)
    print(f"equal to 1e-6 in {(gaps < 1e-6).sum():,} of {gaps.size:,} cells that are not clipped")


if __name__ == "__main__":
    main()
