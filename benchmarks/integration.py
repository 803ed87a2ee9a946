"""Brier scores of gp.integrate with its defaults, beside its peers.

python benchmarks/integration.py [real] [simulated] [size]

"real" and "size" need the public cases, in the folder that GEOPOOL_TEST_DATA names.
"""

import resource
import sys
import time
import warnings

import dask
import numpy as np
import pandas as pd
import real_cases
import xarray as xr
from scipy.spatial import KDTree
from simulated_cases import simulated
from sklearn.ensemble import RandomForestClassifier

import geopool as gp

#: The defaults were chosen on the seeds below 60.
SEEDS = range(100, 136)
DISTANCES = [0, 2, 5, 10, 20, np.inf]


def random_forest(trial, like):
    """On the coordinates and whatever is gridded."""
    cells = like.isel(facies=0, drop=True)
    layers = [cells[axis].broadcast_like(cells) for axis in cells.dims]
    layers += [] if trial.attribute is None else [trial.attribute]
    layers += [] if trial.cube is None else list(trial.cube.drop_vars("facies"))
    features = np.stack([layer.transpose(*cells.dims).values for layer in layers], axis=-1)
    at = tuple(cells.indexes[a].get_indexer(trial.wells[a], "nearest") for a in cells.dims)
    forest = RandomForestClassifier(100, min_samples_leaf=5, random_state=0, n_jobs=2)
    forest.fit(features[at], trial.wells["facies"].to_numpy())
    p = forest.predict_proba(features.reshape(-1, len(layers))).T.reshape(-1, *cells.shape)
    cube = xr.DataArray(p, {**cells.coords, "facies": forest.classes_}, ("facies", *cells.dims))
    return cube.reindex(facies=like.facies, fill_value=0)


def contenders(trial):
    result = gp.integrate(trial.wells, trial.sources(), grid=trial.grid)
    pool, sources = dask.compute(result.cube, result.sources)
    # In the pool, kriging gives only what it adds to the other sources.
    sources["wells"] = gp.sources.Wells().predict(trial.wells, trial.grid, prior=result.prior)
    cubes = {"geopool": pool, "prior": result.prior * trial.grid, **sources}
    cubes["unfitted Tau"] = gp.pool(sources, "tau", prior=result.prior)
    cubes["random forest"] = random_forest(trial, pool)
    mean = trial.cube if trial.attribute is None else gp.sources.Attribute(trial.attribute)
    if mean is not None:
        kriging = gp.sources.Wells(mean=mean)
        cubes["local mean"] = kriging.predict(trial.wells, trial.grid, prior=result.prior)
    return cubes, list(sources)


def briers(trials):
    """Over the cells of all the trials, and with the best of the sources as one column."""
    sums, count = {}, 0
    for trial in trials:
        cubes, names = contenders(trial)
        for name, cube in cubes.items():
            scores = gp.score(cube, trial.truth)
            sums[name] = sums.get(name, 0) + scores.brier * scores.n
        count += scores.n
    sums["best source"] = min(sums.pop(name) for name in names)
    return {name: total / count for name, total in sums.items()}, cubes["geopool"]


def show(rows):
    order = ["prior", "best source", "unfitted Tau", "random forest", "local mean", "geopool"]
    print(rows[order].to_string(float_format="{:.4f}".format, na_rep=""), end="\n\n", flush=True)


def real():
    show(pd.DataFrame({name: briers(make())[0] for name, make in real_cases.CASES.items()}).T)


def by_distance(trial, cube):
    """The most likely facies of each cell: its probability, and whether it is the true one."""
    x, y = np.meshgrid(trial.grid.x, trial.grid.y)
    distance = KDTree(trial.wells[["x", "y"]]).query(np.stack([x, y], axis=-1))[0]
    summary = gp.summarize(cube)
    cells = {"said": summary.confidence, "right": summary.most_likely == trial.truth}
    table = pd.DataFrame({name: grid.values.ravel() for name, grid in cells.items()})
    bands = pd.cut(np.broadcast_to(distance, trial.truth.shape).ravel(), DISTANCES)
    return table.groupby(bands, observed=True).agg(
        said=("said", "sum"), right=("right", "sum"), cells=("said", "size")
    )


def on_simulated():
    rows, bands = [], []
    for seed in SEEDS:
        trial = simulated(seed)
        scores, cube = briers([trial])
        few = "2D, 30 wells" if len(trial.wells) <= 30 else "2D, 100 or 300 wells"
        rows.append({"kind": "3D, 6 to 30 wells" if "z" in cube.dims else few, **scores})
        bands.append(by_distance(trial, cube))
    table = pd.DataFrame(rows)
    show(table.groupby("kind").mean())
    loss = table["geopool"] - table["best source"]
    worse = f"in {(loss > 0).sum()} of {len(loss)}, by at most {loss.max():.4f}"
    print(f"Worse than the best source {worse}; by over 0.01 in {(loss > 0.01).sum()}")
    totals = pd.concat(bands).groupby(level=0, observed=True).sum()
    print("\nThe most likely facies, by distance from a well in cells")
    print(totals[["said", "right"]].div(totals["cells"], axis=0).round(3), end="\n\n")


def size():
    wells, cube, image = real_cases.wca_inputs()
    start = time.perf_counter()
    sources = {"wells": gp.sources.Wells(), "cube": cube, "image": gp.sources.TrainingImage(image)}
    cells = gp.integrate(wells, sources).cube.compute().size // 4
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"wca, {cells:,} cells: {time.perf_counter() - start:.0f} s, peak {peak:.0f} MB\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gp.GeopoolWarning)
    parts = {"size": size, "real": real, "simulated": on_simulated}
    for part in sys.argv[1:] or list(parts)[0 if real_cases.DATA else 2 :]:
        parts[part]()
