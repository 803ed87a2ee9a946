"""The closing proposal of Allard et al. (2012): products of probabilities in place of kriging."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool.studies._grids import boolean, pluri_gaussian, truncated_gaussian
from geopool.studies._indicator import indicator_simulation

SIDE, SAMPLES, PER_FIELD, REALIZATIONS = 64, 40, 20, 200
_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16])

Draw = Callable[[xr.DataArray, int], xr.DataArray]


def table(repetitions: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each model's truth, and for each method on it."""
    import gstools

    field = gstools.Gaussian(dim=2, len_scale=6)
    three, two = {0: 0.5, 1: 0.2, 2: 0.3}, {0: 0.7, 1: 0.3}
    models: dict[str, tuple[dict[Any, float], Draw]] = {
        "truncated-gaussian": (
            three,
            lambda grid, seed: truncated_gaussian(grid, three, model=field, seed=seed),
        ),
        "boolean": (two, lambda grid, seed: boolean(grid, two, radius=5, seed=seed)),
        "pluri-gaussian": (
            three,
            lambda grid, seed: pluri_gaussian(grid, three, model=field, seed=seed),
        ),
    }
    fields, rows = -(-repetitions // PER_FIELD), {}
    for name, (shares, draw) in models.items():
        for method, row in _compare(draw, np.array([*shares.values()]), fields, rng).items():
            rows[f"{name}: {method}"] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _grid(side: int) -> xr.DataArray:
    return xr.DataArray(np.ones((side, side)), {axis: np.arange(float(side)) for axis in "yx"})


def _correlogram(image: Array, shares: Array) -> Any:
    """One stable model for all the indicators."""
    import gstools
    from scipy.optimize import curve_fit

    found = variogram(image) / (1 - shares @ shares)
    (scale, alpha), _ = curve_fit(
        lambda h, a, b: 1 - np.exp(-((h / a) ** b)), _LAGS, found, (5, 1), found, bounds=(0.3, 99)
    )
    return gstools.Stable(dim=2, len_scale=scale, alpha=min(alpha, 2))


def _compare(
    draw: Draw, shares: Array, fields: int, rng: np.random.Generator
) -> dict[str, dict[str, Any]]:
    from geopool._simulation.simulate import simulate

    def seed() -> int:
        return int(rng.integers(2**31))

    model, grid = _correlogram(draw(_grid(8 * SIDE), seed()).values, shares), _grid(SIDE)
    cube = xr.DataArray(shares, {"facies": np.arange(len(shares))}) * grid
    truths = np.array([draw(grid, seed()).values for _ in range(fields)], int)
    known, kriged, pooled = np.full(truths.shape, -1), [], []
    for truth, samples in zip(truths, known, strict=True):
        y, x = np.divmod(rng.choice(truth.size, SAMPLES, replace=False), SIDE)
        samples[y, x] = truth[y, x]
        wells = pd.DataFrame({"x": x, "y": y, "facies": truth[y, x]})
        kriged.append(indicator_simulation(samples, shares, model.correlation, PER_FIELD, rng))
        made = simulate(
            cube, PER_FIELD, method="transitions", wells=wells, model=model, seed=seed()
        )
        pooled.append(made.values.reshape(PER_FIELD, SIDE, SIDE))
    stacks = {"truth": truths[:, None], "sis": np.array(kriged), "transitions": np.array(pooled)}
    return {name: _row(stack, truths, known, len(shares)) for name, stack in stacks.items()}


def _row(stack: Array, truths: Array, known: Array, count: int) -> dict[str, Any]:
    """The measures of realizations (field, realization, y, x)."""
    maps, free = stack.reshape(-1, SIDE, SIDE), known < 0
    row: dict[str, Any] = {f"p{k}": (maps == k).mean() for k in range(3)}
    ratios = variogram(maps) / variogram(truths)
    row |= {f"gamma_{lag}": ratios[lag == _LAGS][0] for lag in (1, 4, 16)}
    row["connectivity"] = np.mean([connectivity(each == count - 1) for each in maps])
    row["brier"] = row["slope"] = np.nan
    if stack.shape[1] > 1:
        outcomes = np.eye(count)[truths[free]]
        indicators = np.moveaxis(stack, 1, -1)[free][..., None] == np.arange(count)
        row["brier"], row["slope"] = calibration(indicators.mean(axis=1), outcomes, PER_FIELD)
    honored = ((stack == known[:, None]) | free[:, None]).all()
    reason = "" if honored else "A realization differs from a sample."
    return row | {"check": "ok" if honored else "failed", "reason": reason}


def variogram(maps: Array) -> Array:
    """The sum of the indicator variograms along x and y: how often two cells differ, by lag."""
    turned = maps.swapaxes(-1, -2)
    return np.array(
        [np.mean([(m[..., h:] != m[..., :-h]).mean() for m in (maps, turned)]) for h in _LAGS]
    )


def connectivity(inside: Array) -> float:
    """The chance that two cells of a facies lie in one body, whose cells share edges."""
    from scipy import ndimage

    sizes = np.bincount(ndimage.label(inside)[0].ravel())[1:]
    return float(sizes @ sizes / max(sizes.sum(), 1) ** 2)


def calibration(frequencies: Array, outcomes: Array, n: int) -> tuple[float, float]:
    """The Brier score, and the slope of outcomes (cell, facies) on frequencies.

    Both are freed of the sampling variance of a frequency among `n` realizations.
    """
    noise = (frequencies * (1 - frequencies)).sum() / (n - 1)
    centered = frequencies - frequencies.mean(axis=0)
    brier = (((frequencies - outcomes) ** 2).sum() - noise) / len(outcomes)
    return float(brier), float((centered * outcomes).sum() / ((centered**2).sum() - noise))
