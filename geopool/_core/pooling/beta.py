"""The beta transform of a linear pool (eq. 11): by a table for many cells, or else by SciPy."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc

from geopool._core.arrays import Array
from geopool._core.jit import jit_kernel
from geopool._core.pooling.beta_table import Pieces, find_piece, interpolate

#: The relative error that a table may have. In float64 it is about that of SciPy's own values.
_TOLERANCES = {"float32": 1e-9, "float64": 2e-14}
_OCTAVES = 48

Shapes = tuple[tuple[float, float], ...]


def beta_transform(p: Array, shapes: Shapes) -> None:
    """Transform probabilities (facies, n) in place. Missing cells stay missing."""
    pieces = Pieces.for_shape(*shapes[0], _OCTAVES)
    if p.size > 2 * pieces.evaluations:
        left = np.zeros(p.shape[1], bool)
        tables = _tables(tuple(dict.fromkeys(shapes)), pieces, _TOLERANCES[p.dtype.name])
        _transform_by_table(p, pieces, tables, left)
    else:
        left = ~np.isnan(p[0])
    if left.any():
        p[:, left] = _transform_exactly(p[:, left], shapes)


def _transform_exactly(p: Array, shapes: Shapes) -> Array:
    """Eq. 11: the beta distribution function of each probability, renormalized."""
    alpha, beta = np.transpose(shapes)[:, :, np.newaxis]
    q = betainc(alpha, beta, p.astype(float))
    # A very sharp transform can underflow in every facies. Its limit is the most likely one.
    q = np.where(q.any(axis=0), q, p == p.max(axis=0, initial=0))
    return np.asarray(q / q.sum(axis=0))


@lru_cache(maxsize=32)
def _tables(shapes: Shapes, pieces: Pieces, tolerance: float) -> Array:
    """One table for all the facies, or one for each of two."""

    def table(a: float, b: float) -> Array:
        return pieces.tabulate(lambda x, _: betainc(a, b, x), tolerance)

    return np.array([table(a, b) for a, b in shapes])


@jit_kernel
def _transform_by_table(p: Array, pieces: Pieces, tables: Array, left: Array) -> None:
    """Marks as `left`, and does not change, the cells that the tables do not cover."""
    q = np.empty(len(p))
    for cell in range(p.shape[1]):
        if np.isnan(p[0, cell]):
            continue
        total = 0.0
        for k in range(len(p)):
            x = np.float64(p[k, cell])
            row, along = find_piece(pieces, x, 1 - x)
            q[k] = interpolate(tables[min(k, len(tables) - 1), row, 0], along)
            total += q[k]
        if total > 1e-200:
            scale = 1 / total
            for k in range(len(p)):
                p[k, cell] = q[k] * scale
        else:
            left[cell] = True
