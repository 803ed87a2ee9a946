"""Pools the cells where some sources are missing with the parameters of those that are left."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.pooling.pool import PoolArrays, PooledBlock, PoolSettings, pool_arrays

#: From which sources are present and in how many cells: the weights of those, ν and the beta
#: shapes. None keeps those of all the sources.
ForGaps = Callable[[tuple[bool, ...], int], tuple[Sequence[float], Sequence[float], Any] | None]


def is_present(p: Array) -> Array:
    """Where probabilities (facies, ...) are neither missing nor all 0."""
    return np.asarray(np.fmax.reduce(p, axis=0) > 0)


def patterns_of(present: Array) -> list[tuple[tuple[bool, ...], Array]]:
    """From (sources, n): each set of some sources but not all, and the indices of its cells."""
    cells = np.flatnonzero(present.any(axis=0) & ~present.all(axis=0))
    if not cells.size:
        return []
    packed = np.ascontiguousarray(np.packbits(present[:, cells], axis=0).T)
    keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
    return [
        (tuple(present[:, own[0]].tolist()), own)
        for own in (cells[keys == key] for key in np.unique(keys))
    ]


def pool_gaps(
    for_gaps: ForGaps | None, settings: PoolSettings, inputs: PoolArrays, *more: Any
) -> PooledBlock:
    """`pool_arrays`, and then the cells with gaps again."""
    pooled = pool_arrays(settings, inputs, *more)
    if for_gaps is None:
        return pooled
    masks = [is_present(p) for p in inputs.sources]
    if all(mask.all() for mask in masks):
        return pooled
    result = pooled.probabilities
    shape = result.shape[1:] or (1,)
    present = np.array([np.broadcast_to(mask, shape).ravel() for mask in masks])
    if inputs.mask is not None:
        present &= np.broadcast_to(inputs.mask[0] != 0, shape).ravel()
    for pattern, cells in patterns_of(present):
        if (found := for_gaps(pattern, len(cells))) is None:
            continue
        at: Any = (slice(None), *np.unravel_index(cells, shape))

        def read(p: Array, at: Any = at) -> Any:
            return np.broadcast_to(p.reshape(len(p), *p.shape[1:] or (1,)), (len(p), *shape))[at]

        sources = [read(p) for p, kept in zip(inputs.sources, pattern, strict=True) if kept]
        weights = list(np.reshape(found[0], (-1, 1, 1)))
        own = replace(
            settings, names=("",) * (len(sources) + 1), nu=tuple(found[1]), beta_shapes=found[2]
        )
        arrays = PoolArrays(sources, weights, None if inputs.prior is None else read(inputs.prior))
        (result if result.ndim > 1 else result[:, np.newaxis])[at] = pool_arrays(
            own, arrays, str
        ).probabilities
    return pooled
