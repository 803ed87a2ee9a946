"""Simple kriging in a moving neighborhood, with any correlation function.

Points are in units of the correlation length, in which the model is isotropic.
"""

from collections.abc import Callable

import numpy as np

from geopool._core.arrays import Array
from geopool._core.jit import jit_inline, jit_kernel
from geopool._core.spatial.neighbors import squared_distance

#: Points nearer than this are at one place.
_SAME = 1e-9


def tabulate(correlation: Callable[[Array], Array], size: int = 2**14) -> Array:
    """Tabulate a correlogram (1 − variogram / sill) without its nugget.

    The steps are even in r / (1 + r), so the table reaches to any distance r.
    """
    u = np.arange(size) / size
    return np.concatenate([correlation(u / (1 - u)), [0.0, 0.0]])


@jit_inline
def _correlation(table: Array, squared: float) -> float:
    r = np.sqrt(squared)
    at = r / (1 + r) * (len(table) - 2)
    # An unsigned index spares numba's test for negative ones.
    index = np.uint64(at)
    return float(table[index] + (at - index) * (table[index + np.uint64(1)] - table[index]))


@jit_inline
def _factor(
    points: Array, residuals: Array, table: Array, used: Array, size: int, root: Array, white: Array
) -> None:
    """The Cholesky factor L, with its diagonal inverted, and L⁻¹ times the residuals."""
    for i in range(size):
        rest = 1.0
        for j in range(i):
            value = _correlation(table, squared_distance(points, used[i], points, used[j]))
            for m in range(j):
                value -= root[i, m] * root[j, m]
            root[i, j] = value * root[j, j]
            rest -= root[i, j] ** 2
        # A sample that the others already determine adds nothing, and is passed over.
        root[i, i] = 1 / np.sqrt(rest) if rest > 1e-9 else 0.0
        for k in range(residuals.shape[1]):
            value = residuals[used[i], k]
            for m in range(i):
                value -= root[i, m] * white[k, m]
            white[k, i] = value * root[i, i]


@jit_kernel
def _krige(
    points: Array, residuals: Array, table: Array, targets: Array, near: Array, out: Array
) -> None:
    count, n_values = near.shape[1], residuals.shape[1]
    root, white = np.zeros((count, count)), np.zeros((n_values, count))
    used, solved, size = np.zeros(count, np.intp), np.zeros(count), -1
    for t in range(len(targets)):
        same, found = True, 0
        for at in range(count):
            if near[t, at] >= 0:
                same = same and used[found] == near[t, at]
                used[found] = near[t, at]
                found += 1
        if not same or found != size:  # cells side by side mostly share their neighbors
            size = found
            _factor(points, residuals, table, used, size, root, white)
        variance = 1.0
        for i in range(size):
            squared = squared_distance(points, used[i], targets, t)
            # The nugget counts at zero distance only, so kriging honors the data exactly.
            value = _correlation(table, squared) if squared > _SAME**2 else 1.0
            for m in range(i):
                value -= root[i, m] * solved[m]
            solved[i] = value * root[i, i]
            variance -= solved[i] ** 2
        # With C = L Lᵀ, the estimate cᵀ C⁻¹ r is (L⁻¹ c)·(L⁻¹ r), so no weights are needed.
        for k in range(n_values):
            value = 0.0
            for i in range(size):
                value += solved[i] * white[k, i]
            out[k, t] = value
        out[n_values, t] = max(variance, 0.0)


def krige(
    points: Array, residuals: Array, table: Array, targets: Array, near: Array
) -> tuple[Array, Array]:
    """The estimates (values, targets) of residuals (n, values), and the variances over the sill."""
    out = np.empty((residuals.shape[1] + 1, len(targets)))
    points, residuals, targets = map(np.ascontiguousarray, (points, residuals, targets))
    # Sorted by index, the same neighbors in another order reuse the Cholesky factor.
    _krige(points, residuals, table, targets, np.sort(near, axis=1), out)
    return out[:-1], out[-1]


def correlations(points: Array, table: Array, targets: Array, near: Array) -> Array:
    """The correlation of each target with each of its neighbors; 0 where there is none."""
    r = np.linalg.norm(points[near] - targets[:, np.newaxis], axis=2)
    return np.where(near < 0, 0, correlogram(table, r))


def correlogram(table: Array, r: Array) -> Array:
    """The correlation at these distances."""
    found = np.interp(r / (1 + r) * (len(table) - 2), np.arange(len(table)), table)
    return np.where(r > _SAME, found, 1)
