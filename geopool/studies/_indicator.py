"""Plain sequential indicator simulation on a map, as a yardstick."""

from collections.abc import Callable

import numpy as np

from geopool._core.arrays import Array

_NEIGHBORS, _REACH = 16, 24


def indicator_simulation(
    known: Array,
    proportions: Array,
    correlation: Callable[[Array], Array],
    n: int,
    rng: np.random.Generator,
) -> Array:
    """Realizations (n, y, x) that keep the codes of `known`, which is -1 elsewhere.

    Each indicator is found by simple kriging from the nearest cells, with a `correlation` of the
    distance in cells. Negative values are set to 0 and the rest rescaled. The realizations share a
    random path, and so their kriging weights.
    """
    lags = np.indices((2 * _REACH + 1,) * 2).reshape(2, -1).T - _REACH
    lags = lags[np.argsort(np.hypot(*lags.T), kind="stable")][1:]
    table = correlation(np.hypot(*np.indices((2 * _REACH + 1,) * 2)))
    table[0, 0] = 1
    padded = np.pad(known, _REACH, constant_values=-1)
    offsets = lags @ (padded.shape[1], 1)
    codes, done = np.repeat(padded.reshape(-1, 1), n, axis=1), padded.ravel() >= 0
    residuals = np.eye(len(proportions)) - proportions
    for cell in rng.permutation(np.flatnonzero(np.pad(known < 0, _REACH))):
        near = np.flatnonzero(done[cell + offsets])[:_NEIGHBORS]
        y, x = lags[near].T
        between = table[abs(y[:, None] - y), abs(x[:, None] - x)]
        weights = np.linalg.solve(between, table[abs(y), abs(x)])
        kriged = proportions + np.einsum(
            "i,ink->nk", weights, residuals[codes[cell + offsets[near]]]
        )
        cumulative = kriged.clip(0).cumsum(axis=1)
        codes[cell] = (cumulative < rng.random((n, 1)) * cumulative[:, -1:]).sum(axis=1)
        done[cell] = True
    return codes.T.reshape(n, *padded.shape)[:, _REACH:-_REACH, _REACH:-_REACH]
