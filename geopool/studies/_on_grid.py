"""The whole pipeline on a 3D grid, where the truth is known: fit, pool lazily, score."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.facies import Facies
from geopool._fitting.fit import fit
from geopool._fitting.score import score
from geopool._geometry.grid import make_grid
from geopool.studies import _conditional, _grids
from geopool.studies._fields import Floats

#: Where each source's datum lies, in cells along x, y and z from the cell that it predicts.
NEIGHBORS = {"east": (1, 0, 0), "west": (-2, 0, 0), "north": (0, 1, 0), "above": (0, 0, 1)}
#: Upper limits on the reliability term: for a calibrated source (many times its sampling
#: noise), and for a pool that is close to calibrated.
CALIBRATED, CLOSE = 0.0015, 0.005

_POOLS = {"linear": "linear_weight", "log-linear": "log_linear_weight"}
#: Cells along x, y and z. A few weights need fewer cells than a fine measure of calibration.
_TRAINING, _TESTING = (50, 40, 24), (100, 80, 34)
_MARGIN = dict.fromkeys("xyz", slice(2, -2))
_CHUNKS = {"x": 48, "y": 38}
#: The length scales of the Gaussian fields. The objects' semi-axes are 1.5 times these.
_LENGTHS = np.array([2.0, 1.4, 0.9])


@dataclass(frozen=True)
class GridModel:
    """A model, and its table of two-point probabilities at a distance in units of `_LENGTHS`."""

    proportions: dict[str, float]
    simulate: Callable[..., xr.DataArray]
    shape: Callable[[], dict[str, object]]
    pairs: Callable[[list[float], float, bool], Floats]


def _exponential() -> dict[str, object]:
    import gstools

    return {"model": gstools.Exponential(dim=3, len_scale=_LENGTHS)}


GRID_MODELS = {
    "truncated-gaussian": GridModel(
        {"shale": 0.5, "silt": 0.2, "sand": 0.3},
        _grids.truncated_gaussian,
        _exponential,
        lambda shares, h, _: _conditional.truncated_gaussian_pairs(shares, np.exp(-h)),
    ),
    "boolean": GridModel(
        {"shale": 0.6, "sand": 0.4},
        _grids.boolean,
        lambda: {"radius": 1.5 * _LENGTHS},
        lambda shares, h, misprint: _conditional.boolean_pairs(
            shares[0], h, 1.5, as_published=misprint
        ),
    ),
    "pluri-gaussian": GridModel(
        {"shale": 0.4, "silt": 0.3, "sand": 0.3},
        _grids.pluri_gaussian,
        _exponential,
        lambda shares, h, misprint: _conditional.pluri_gaussian_pairs(
            shares[0], np.exp(-h), as_published=misprint
        ),
    ),
}


def check_on_grid(name: str, rng: np.random.Generator, misprint: str | None) -> pd.DataFrame:
    """Fit on one field and score on another. With a misprint, the sources repeat it."""
    model = GRID_MODELS[name]
    training, observed = _field(model, _TRAINING, rng, misprint is not None)
    sources, truth = _field(model, _TESTING, rng, misprint is not None)
    shares = xr.DataArray(list(model.proportions.values()), dims="facies")
    cubes = {"prior": xr.ones_like(sources["east"]) * shares, **sources}
    weights = {}
    for rule, column in _POOLS.items():
        fitted = fit(training, observed, rule, prior=model.proportions)
        cubes[rule], weights[column] = cast(xr.DataArray, fitted.pool(sources)), fitted.weights
    scores = pd.DataFrame([asdict(score(cube, truth)) for cube in cubes.values()], list(cubes))
    table = scores[["log_loss", "brier", "reliability", "sharpness"]].join(pd.DataFrame(weights))
    verdicts = pd.DataFrame([_verdict(row, table, misprint) for row in cubes], table.index)
    return table.join(verdicts).rename_axis("rule")


def _field(
    model: GridModel, counts: tuple[int, int, int], rng: np.random.Generator, as_published: bool
) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
    """A lazy cube for each neighbor, and the truth, on the cells that have every neighbor."""
    grid = make_grid(x=(0, 1, counts[0]), y=(0, 1, counts[1]), z=(0, 1, counts[2]))
    truth = model.simulate(grid, model.proportions, seed=rng, **model.shape())
    sources = {}
    for name, (x, y, z) in NEIGHBORS.items():
        distance = float(np.linalg.norm(np.array([x, y, z]) / _LENGTHS))
        pairs = model.pairs(list(model.proportions.values()), distance, as_published)
        # roll wraps round the edges, so the margin is cut off.
        datum = truth.roll(x=-x, y=-y, z=-z).isel(_MARGIN).chunk(_CHUNKS)
        cube = xr.apply_ufunc(
            pairs.__getitem__,
            datum,
            dask="parallelized",
            output_core_dims=[["facies"]],
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"facies": len(pairs)}},
            keep_attrs=False,
        )
        facies = Facies.named(model.proportions)
        sources[name] = cube.assign_coords(facies.coords()).transpose("facies", ...)
    return sources, truth.isel(_MARGIN)


def _verdict(row: str, table: pd.DataFrame, misprint: str | None) -> dict[str, str]:
    failures = " ".join(_find_failures(row, table))
    if failures and misprint is not None and row != "prior":
        return {"check": "known", "reason": misprint}
    return {"check": "failed" if failures else "ok", "reason": failures}


def _find_failures(row: str, table: pd.DataFrame) -> Iterator[str]:
    """Sources must be calibrated. The log-linear pool must be nearly so, and beat all others."""
    reliability = table["reliability"][row]
    most = CALIBRATED if row in NEIGHBORS else CLOSE
    if row != "linear" and not reliability <= most:
        yield f"It is not calibrated: reliability is {reliability:.4f}, above {most}."
    rivals = {"log-linear": table.index.drop(row), "prior": []}
    for rival in rivals.get(row, ["prior"]):
        if not all(table[name][row] < table[name][rival] for name in ("log_loss", "brier")):
            yield f"It does not beat {rival}."
