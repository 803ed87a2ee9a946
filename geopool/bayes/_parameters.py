"""The parameters of the models: a number for each source, or a matrix between the sources."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geopool._core.arrays import Array
from geopool._cubes.source_names import arrange_by_source
from geopool._errors import InputError, hint, join_words, warn

#: One number per source, in order or by name; or one for all.
BySource: TypeAlias = Mapping[str, float] | pd.Series | ArrayLike
#: One correlation for all pairs of sources, one per named pair, or a matrix.
CorrelationLike: TypeAlias = Mapping[tuple[str, str], float] | pd.DataFrame | ArrayLike
#: The (α, β) of a beta distribution for all the sources, or a pair for each.
BetaShapes: TypeAlias = Mapping[str, ArrayLike] | ArrayLike

#: The smallest eigenvalue of a correlation matrix that is usable, and that is safe. For two
#: sources it is 1 − |ρ|.
_SINGULAR, _NEARLY_SINGULAR = 1e-10, 0.02


def numbers_by_source(values: Any, names: Sequence[str], what: str, *shape: int) -> Array:
    """A finite number, or an array of the given shape, for each source."""
    arranged = arrange_by_source(values, names, what)
    try:
        numbers = np.array(arranged, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape != (len(names), *shape) or not np.isfinite(numbers).all():
        kind = "a pair of finite numbers" if shape else "a finite number"
        raise InputError(f"The {what} are {values!r}. Give {kind} for each of {join_words(names)}.")
    return numbers


def _square_matrix(values: Any, names: Sequence[str], what: str) -> Array:
    """A symmetric matrix in the order of the sources. Labels count, where it has any."""
    if isinstance(values, xr.DataArray) and values.ndim == 2:
        values = values.to_pandas()
    if isinstance(values, pd.DataFrame):
        for axis in (0, 1):
            if not isinstance(values.axes[axis], pd.RangeIndex):
                places = {label: at for at, label in enumerate(values.axes[axis])}
                values = values.take(arrange_by_source(places, names, f"The {what}s"), axis=axis)
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if matrix.shape != (len(names),) * 2 or not np.isfinite(matrix).all():
        raise InputError(
            f"The {what} matrix must hold {len(names)} by {len(names)} finite numbers, with a row "
            f"and a column for each of {join_words(names)}."
        )
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise InputError(f"The {what} matrix is not symmetric. Fill in both of its halves alike.")
    return np.asarray((matrix + matrix.T) / 2)


def correlation_matrix(correlation: Any, names: Sequence[str]) -> Array:
    """A checked matrix from one number for all pairs, a mapping by pair, or a matrix."""
    matrix: Any = np.eye(len(names))
    if isinstance(correlation, Mapping):
        for pair, value in correlation.items():
            own = [str(name) for name in pair] if isinstance(pair, tuple) else []
            if len(set(own)) != 2 or len(own) != 2 or not set(own) <= set(names):
                raise InputError(f"The correlation of {pair!r}: name two of {join_words(names)}.")
            i, j = (names.index(name) for name in own)
            matrix[i, j] = matrix[j, i] = value
    elif not np.iterable(correlation):
        matrix = np.where(matrix, 1, correlation)
    else:
        matrix = correlation
    matrix = _square_matrix(matrix, names, "correlation")
    if np.abs(np.diag(matrix) - 1).max() > 1e-6 or np.abs(matrix).max() > 1 + 1e-6:
        raise InputError(
            hint(
                "Every value of {correlation:bare} must lie between -1 and 1, and a matrix must "
                "have 1 on its diagonal. Divide a covariance by both standard deviations."
            )
        )
    _check_definite(matrix, names, "correlation")
    return np.asarray(matrix)


def covariance_matrix(covariance: Any, names: Sequence[str]) -> Array:
    """A checked covariance matrix."""
    matrix = _square_matrix(covariance, names, "covariance")
    if (variances := np.diag(matrix)).min() <= 0:
        raise InputError(
            f"The covariance matrix gives {names[int(variances.argmin())]} the variance "
            f"{variances.min():g}. Its diagonal must be positive."
        )
    _check_definite(correlation_of(matrix), names, "covariance")
    return matrix


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix of a covariance matrix."""
    spread = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / np.outer(spread, spread))


def _is_diagonal(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == len(matrix))


def _check_definite(correlation: Array, names: Sequence[str], what: str) -> None:
    if _is_diagonal(correlation):
        return
    values, vectors = np.linalg.eigh(correlation)
    # The eigenvector of the smallest eigenvalue shows which sources are collinear.
    loads = np.abs(vectors[:, 0])
    involved = join_words(
        n for n, load in zip(names, loads, strict=True) if load > 0.3 * loads.max()
    )
    if values[0] < _SINGULAR:
        raise InputError(
            f"The {what} matrix is not positive definite: the smallest eigenvalue of the "
            f"correlations is {round(values[0], 12):.3g}. Those among {involved} contradict each "
            "other, or one source repeats the others. Bring them nearer to 0, or drop a source."
        )
    if values[0] < _NEARLY_SINGULAR:
        warn(
            f"The {what} matrix is nearly singular (smallest eigenvalue {values[0]:.2g}): "
            f"{involved} are nearly collinear, so a small change in a correlation moves the "
            "result far. Consider leaving one of them out."
        )


def _inverses(matrix: Array, present: Array) -> Iterator[tuple[Any, Array]]:
    """The cells that have the same sources, with the inverse of those sources' part of a matrix.

    The inverse has zeros for the missing sources.
    """
    if present.all():
        yield slice(None), np.linalg.inv(matrix)
        return
    # Patterns of missing sources are few, so invert once per pattern and not per cell.
    packed = np.ascontiguousarray(np.packbits(present, axis=1))
    keys = packed.view(np.uint8 if packed.shape[1] == 1 else f"V{packed.shape[1]}")[:, 0]
    order = np.argsort(keys, kind="stable")
    for rows in np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1):
        inverse, own = np.zeros_like(matrix), np.ix_(present[rows[0]], present[rows[0]])
        inverse[own] = np.linalg.inv(matrix[own])
        yield rows, inverse


def solve(matrix: Array, vectors: Array, present: Array) -> Array:
    """Σ⁻¹v along the last axis, over the sources present in each cell. v is 0 for the others."""
    if _is_diagonal(matrix):
        return np.asarray(vectors / np.diag(matrix))
    found = np.empty_like(vectors)
    for rows, inverse in _inverses(matrix, present):
        found[rows] = vectors[rows] @ inverse
    return found
