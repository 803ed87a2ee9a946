"""Our three simulators beside geone's, on cases made from published training images.

Half of each image is the truth and the other half the training image. The cube is pooled from
wells and a blurred, noisy attribute. Speeds are also given as ratios to geone's in the same run.
"""

import argparse
import resource
import subprocess
import sys
import time

import gstools
import numpy as np
import pandas as pd
import xarray as xr
from real_cases import folder
from scipy import ndimage
from scipy.spatial.distance import jensenshannon

import geopool as gp

CASES = ("Strebelle", "Dunes", "Concrete", "Jha2014")
RIVALS = {"gaussian": "geone SIS", "transitions": "geone SIS", "image": "DeeSse"}


def on_cells(values):
    axes = "zyx"[-values.ndim :]
    return xr.DataArray(
        values, {a: np.arange(float(n)) for a, n in zip(axes, values.shape, strict=True)}
    )


class Case:
    def __init__(self, name, side):
        values = gp.open_grid(folder("truths") / f"{name}.gslib.gz").squeeze().values
        labels, codes = np.unique(values, return_inverse=True)
        half, rng = len(codes) // 2, np.random.default_rng(0)
        self.count, self.image = len(labels), codes[half:]
        side = side // 4 if side and codes.ndim == 3 else side
        self.truth = truth = codes[:half][(slice(side),) * codes.ndim]
        columns = np.zeros(truth.shape[-2:], bool)
        columns.flat[rng.choice(columns.size, 50 if truth.ndim == 2 else 12, replace=False)] = True
        self.cells = np.argwhere(np.broadcast_to(columns, truth.shape))
        self.codes = truth[tuple(self.cells.T)]
        self.wells = pd.DataFrame(dict(zip("xyz", self.cells.T[::-1], strict=False))).assign(
            facies=self.codes
        )
        self.wells["well"] = self.wells.groupby(["x", "y"]).ngroup()
        signal, noise = (
            ndimage.gaussian_filter(a, 3) for a in (truth * 1.0, rng.normal(size=truth.shape))
        )
        attribute = on_cells(signal / signal.std() + noise / noise.std())
        prior = dict(enumerate(np.bincount(codes.ravel()) / codes.size))
        sources = [gp.sources.Wells(), gp.sources.Attribute(attribute)]
        cubes = [source.predict(self.wells, attribute, prior=prior) for source in sources]
        self.cube = gp.pool(cubes, "max-entropy", prior=prior).transpose("facies", ...).compute()

    def ranges(self):
        """Of an exponential model along x, y and z, from the image's variogram at 2 cells."""
        sill = 1 - ((np.bincount(self.image.ravel()) / self.image.size) ** 2).sum()
        lines = (np.moveaxis(self.image, axis, 0) for axis in reversed(range(self.image.ndim)))
        return [-6 / np.log(max(1 - (a[2:] != a[:-2]).mean() / sill, 0.05)) for a in lines]


def ours(method):
    def run(case, n):
        image = on_cells(case.image)
        return gp.simulate(
            case.cube, n, method=method, wells=case.wells, image=image, seed=1
        ).values

    return run


def geone_sis(case, n):
    import geone

    d = case.truth.ndim
    model = getattr(geone.covModel, f"CovModel{d}D")(
        elem=[("exponential", {"w": 0.25, "r": case.ranges()})]
    )
    return getattr(geone.geosclassicinterface, f"simulateIndicator{d}D")(
        np.arange(case.count), model, case.truth.shape[::-1], (1.0,) * d, (0.0,) * d,
        nreal=n, probability=case.cube.values.astype(float), x=case.cells[:, ::-1] + 0.5,
        v=case.codes * 1.0, seed=1, nthreads=1, verbose=0,
    )["image"].val  # fmt: skip


def deesse(case, n):
    import geone

    def padded(shape):
        return (*shape[::-1], 1)[:3]

    api, size = geone.deesseinterface, padded(case.truth.shape)
    points = np.full((4, len(case.codes)), 0.5)
    points[: case.truth.ndim] += case.cells.T[::-1]
    points[3] = case.codes
    soft = api.SoftProbability(
        probabilityConstraintUsage=2, nclass=case.count,
        classInterval=[np.array([[k - 0.5, k + 0.5]]) for k in range(case.count)],
        localPdf=case.cube.values.astype(float).reshape(case.count, *size[::-1]),
        localPdfSupportRadius=6.0, comparingPdfMethod=5, deactivationDistance=2.0,
        constantThreshold=1e-3,
    )  # fmt: skip
    given = api.DeesseInput(
        nx=size[0], ny=size[1], nz=size[2], nv=1, varname="code",
        TI=geone.img.Img(*padded(case.image.shape), nv=1, val=case.image * 1.0, varname="code"),
        dataPointSet=geone.img.PointSet(len(case.codes), 4, points, ["X", "Y", "Z", "code"]),
        distanceType="categorical", nneighboringNode=24, distanceThreshold=0.05,
        maxScanFraction=0.25, softProbability=soft, npostProcessingPathMax=1, seed=1,
        nrealization=n,
    )  # fmt: skip
    return np.array([each.val for each in api.deesseRun(given, nthreads=1, verbose=0)["sim"]])


def distance(stack, target):
    """Mean squared distance of the frequencies from `target` (facies, ...), less sampling's."""
    found = np.array([(stack == k).mean(axis=0) for k in range(len(target))])
    return ((found - target) ** 2 - found * (1 - found) / (len(stack) - 1)).sum(axis=0).mean()


def patterns(codes, count, lag):
    """Counts of the patterns of a cell and its neighbors at `lag` along every axis."""
    lags = [min(lag, (n - 1) // 2) for n in codes.shape]
    rolled = [np.roll(codes, s * h, axis) for axis, h in enumerate(lags) for s in (1, -1)]
    keys = np.ravel_multi_index([codes, *rolled], (count,) * (len(rolled) + 1))
    inner = keys[tuple(slice(h, n - h) for h, n in zip(lags, codes.shape, strict=True))]
    return np.bincount(inner.ravel(), minlength=count ** (len(rolled) + 1))


def measure(case, run, n):
    start = time.process_time()
    stack = run(case, n).reshape(n, *case.truth.shape).astype(int)
    seconds = time.process_time() - start
    texture = [
        jensenshannon(*(patterns(a, case.count, lag) for a in (one, case.truth)), base=2)
        for lag in (1, 3, 8)
        for one in stack[:8]
    ]
    return {
        "drift": distance(stack, case.cube.values),
        "brier": distance(stack, np.array([case.truth == k for k in range(case.count)])),
        "texture": np.mean(texture),
        "cells/s": stack.size / seconds,
    }


def peak_memory():
    grid = gp.make_grid(x=(0, 1, 400), y=(0, 1, 250), z=(0, 1, 100))
    cube = xr.DataArray(np.float32([0.5, 0.2, 0.3]), {"facies": [0, 1, 2]}) * grid.astype("f4")
    gp.simulate(cube, model=gstools.Exponential(dim=3, len_scale=[20, 10, 3]), seed=1).compute()
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(f"One Gaussian realization of 10 million cells: {peak / 1e9:.2f} GB at the peak")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realizations", type=int, default=20)
    parser.add_argument(
        "--side", type=int, help="crop the truths to this side; in 3D, a quarter of it"
    )
    parser.add_argument("--memory", action="store_true", help="measure only the peak memory")
    options = parser.parse_args()
    if options.memory:
        peak_memory()
        return
    subprocess.run([sys.executable, __file__, "--memory"], check=False)
    methods = {name: ours(name) for name in RIVALS} | {"geone SIS": geone_sis, "DeeSse": deesse}
    rows = {}
    for name in CASES:
        case = Case(name, options.side)
        for method, run in methods.items():
            try:
                run(case, 1)  # imports, and compiles the kernels
                rows[name, method] = measure(case, run, options.realizations)
            except Exception as error:
                if method in RIVALS:
                    raise
                print(f"Skipped {method} on {name}, as geone is absent or refused: {error!r}")
    table = pd.DataFrame.from_dict(rows, orient="index")
    speed = table["cells/s"]
    table["x geone"] = [s / speed.get((c, RIVALS.get(m)), np.nan) for (c, m), s in speed.items()]
    print(table.round(3).to_string(), "\n\nMeans")
    print(table.groupby(level=1, sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    main()
