"""Reads an array at other positions. The axes to resample are its last ones.

A position is a fractional index, where cell i reaches from i to i + 1; NaN is outside. Missing
cells take no part, and the weights of the others are rescaled, so probabilities keep their sum.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from geopool._core.arrays import Array


def nearest(values: Array, positions: Sequence[Array]) -> Array:
    """The value of the cell that holds each position."""
    shape = values.shape[-len(positions) :]
    inside = [(at >= 0) & (at < size) for at, size in zip(positions, shape, strict=True)]
    index: list[Any] = [
        np.where(ok, at, 0).astype(np.intp) for at, ok in zip(positions, inside, strict=True)
    ]
    if all(at.ndim == len(index) and at.size == at.shape[axis] for axis, at in enumerate(index)):
        taken = values  # each axis moves on its own, which is several times faster
        for axis, at in enumerate(index, -len(index)):
            taken = taken.take(at.ravel(), axis)
    else:
        taken = values[tuple([slice(None)] * (values.ndim - len(index)) + index)]
    everywhere = reduce(np.logical_and, inside)
    return taken if everywhere.all() else np.where(everywhere, taken, np.nan)


def linear(values: Array, positions: Sequence[Array]) -> Array:
    """Interpolate between cell centers. A position in a missing cell stays missing."""
    sides = []
    for at, size in zip(positions, values.shape[-len(positions) :], strict=True):
        center = np.clip(np.nan_to_num(at) - 0.5, 0, size - 1)
        low = np.floor(center)
        sides.append([(low, 1 - (center - low)), (np.minimum(low + 1, size - 1), center - low)])
    corners = (
        (nearest(values, [at for at, _ in corner]), reduce(np.multiply, [w for _, w in corner]))
        for corner in itertools.product(*sides)
    )
    return np.where(np.isnan(nearest(values, positions)), np.nan, mean(corners))


def mean(samples: Iterable[tuple[Array, Any]]) -> Array:
    """The weighted mean of those (values, weight) that are not missing."""
    total, weights = 0.0, 0.0
    for values, weight in samples:
        known = ~np.isnan(values)
        total, weights = total + np.where(known, values, 0) * weight, weights + known * weight
    return _ratio(total, weights)


def lattice(counts: Sequence[int]) -> Iterator[list[float]]:
    """Points spread over a box from -1/2 to 1/2, with this many strata along each axis.

    No two share a coordinate, so an edge that runs nearly along an axis is still found precisely.
    """
    total = math.prod(counts)
    for index in np.ndindex(*counts):
        # The point's rank along each axis: by that axis first, then by the others.
        ranks = [
            np.ravel_multi_index(tuple(np.roll(index, -axis)), tuple(np.roll(counts, -axis)))
            for axis in range(len(counts))
        ]
        yield [(float(rank) + 0.5) / total - 0.5 for rank in ranks]


def _ratio(total: Any, weights: Any) -> Array:
    return np.asarray(total / np.where(weights > 1e-9, weights, np.nan))


def average(values: Array, edges: Sequence[Array], widths: Sequence[Array]) -> Array:
    """The exact mean over boxes with these edges, of cells with these widths, along each axis."""
    from scipy.sparse import csr_array

    known = ~np.isnan(values)
    # Averaging the mask along with the values gives the weight of the known cells.
    both = np.stack([np.where(known, values, 0), known]).astype(float)
    for axis, (bounds, width) in enumerate(zip(edges, widths, strict=True), -len(edges)):
        low = np.clip(np.minimum(bounds[:-1], bounds[1:]), 0, len(width))
        high = np.clip(np.maximum(bounds[:-1], bounds[1:]), 0, len(width))
        cells = np.floor(low)[:, None] + np.arange(int(np.ceil((high - low).max())) + 1)
        overlap = np.minimum(high[:, None], cells + 1) - np.maximum(low[:, None], cells)
        # A sliver of overlap is rounding error in edges that coincide.
        rows, columns = np.nonzero(overlap > 1e-6)
        cells = cells[rows, columns].astype(np.intp)
        shares = overlap[rows, columns] * (width / width.mean())[cells]
        matrix = csr_array((shares, (rows, cells)), shape=(len(low), len(width)))
        moved = np.moveaxis(both, axis, 0)
        product = matrix @ moved.reshape(len(width), -1)
        both = np.moveaxis(product.reshape(len(low), *moved.shape[1:]), 0, axis)
    return _ratio(both[0], both[1])


def most_frequent(values: Array, averaged: Callable[[Array], Array]) -> Array:
    """The code with the largest share under `averaged`. Of equal ones, the lowest."""
    missing = np.isnan(values)
    best = averaged(np.full(values.shape, np.nan))
    largest = np.zeros(best.shape)
    for code in np.unique(values[~missing]):
        share = averaged(np.where(missing, np.nan, values == code))
        # The margin keeps rounding error from deciding a tie.
        wins = share > largest + 1e-9
        best[wins], largest[wins] = code, share[wins]
    return best
