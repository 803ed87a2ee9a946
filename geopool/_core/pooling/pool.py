"""Pools plain arrays that have their facies on the first axis, a slab at a time."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool._core.arrays import Array, slabs
from geopool._core.pooling.normalize import Locate, format_values, probability_error
from geopool._core.pooling.rules import Link, Rule
from geopool._core.pooling.small import SMALL_JOB, pool_small
from geopool._errors import Argument, InputError

ON_CONFLICT = ("soften", "nan", "raise")
_SLAB_CELLS = 2**19


@dataclass(frozen=True)
class PoolSettings:
    """Everything about a pooling that is the same in every cell."""

    rule: Rule
    #: For messages: the name of each source, and then that of the prior.
    names: tuple[str, ...]
    nu: tuple[float, ...]
    dtype: str
    #: (α, β) for each facies.
    beta_shapes: tuple[tuple[float, float], ...] | None = None
    floor: float = 0.0
    on_conflict: str = "soften"
    normalize: bool = False


@dataclass(frozen=True)
class PoolArrays:
    """The arrays to pool. Each has a first axis for the facies, of length 1 if it has none."""

    sources: Sequence[Array]
    weights: Sequence[Array]
    prior: Array | None = None
    mask: Array | None = None


@dataclass(frozen=True)
class PooledBlock:
    """The probabilities, and in how many cells every facies was vetoed."""

    probabilities: Array
    conflicts: int

    def tally(self) -> Array:
        """The numbers of cells with a value and in conflict, then the sum of each facies."""
        cells = self.probabilities.reshape(len(self.probabilities), -1)
        gaps = np.isnan(cells[0])
        known = np.where(gaps, 0, cells) if gaps.any() else cells
        sums = np.zeros(len(cells))
        for start in range(0, gaps.size, 2**14):  # short runs keep float32 sums accurate
            sums += known[:, start : start + 2**14].sum(axis=1)
        return np.array([gaps.size - np.count_nonzero(gaps), self.conflicts, *sums])


def pool_arrays(
    settings: PoolSettings, inputs: PoolArrays, locate: Locate, threads: int = 1
) -> PooledBlock:
    """Pool arrays whose cells broadcast together. The result is laid out as the first source."""
    given = [*inputs.sources, *inputs.weights, inputs.prior, inputs.mask]
    shape = np.broadcast_shapes(*(array.shape[1:] for array in given if array is not None))
    first = inputs.sources[0]
    if first.strides[0] == first.itemsize:
        probabilities = np.moveaxis(np.empty((*shape, len(first)), settings.dtype), -1, 0)
    else:
        probabilities = np.empty((len(first), *shape), settings.dtype)
    if SMALL_JOB.get() and inputs.mask is None and settings.beta_shapes is None:
        how = settings.nu, settings.rule.link, settings.floor
        if (small := pool_small(inputs.sources, inputs.weights, inputs.prior, *how)) is not None:
            probabilities[...] = small
            return PooledBlock(probabilities, 0)

    def work(slab: tuple[slice, ...]) -> int:
        return _pool_slab(settings, inputs, probabilities, slab, locate)

    pieces = list(slabs(shape, _SLAB_CELLS))
    if threads == 1 or len(pieces) < 2:
        return PooledBlock(probabilities, sum(map(work, pieces)))
    with ThreadPoolExecutor(threads) as executor:
        return PooledBlock(probabilities, sum(executor.map(work, pieces)))


def _pool_slab(
    settings: PoolSettings,
    inputs: PoolArrays,
    result: Array,
    slab: tuple[slice, ...],
    locate: Locate,
) -> int:
    from geopool._core.pooling import kernel
    from geopool._core.simd.load_store import place

    shape = tuple(piece.stop - piece.start for piece in slab)

    def flat(array: Array, dtype: Any) -> Array:
        own = (
            s if size > 1 else slice(None) for s, size in zip(slab, array.shape[1:], strict=True)
        )
        part = np.require(array[(slice(None), *own)], dtype, "A")
        return np.broadcast_to(part, (len(part), *shape)).reshape(len(part), -1)

    def where(cell: Any) -> str:
        index = np.unravel_index(cell, shape)
        return locate(tuple(int(i + piece.start) for i, piece in zip(index, slab, strict=True)))

    n_facies, one_cell = len(settings.nu), (1,) * len(shape)
    uniform = np.full((n_facies, *one_cell), 1 / n_facies)
    cubes = [*inputs.sources, uniform if inputs.prior is None else inputs.prior]
    cubes = [flat(cube, settings.dtype) for cube in cubes]
    wide = _score_type(settings, inputs.weights)
    weights = [flat(weight, wide) for weight in inputs.weights]
    _check_weights(settings, weights, where)
    mask = flat(np.ones((1, *one_cell)) if inputs.mask is None else inputs.mask, settings.dtype)
    pooled = result[(slice(None), *slab)].reshape(n_facies, -1)
    operands = kernel.Operands(
        np.array([place(cube) for cube in cubes[:-1]]),
        np.array([place(weight) for weight in weights]),
        place(cubes[-1]),
        place(mask),
        place(pooled),
        np.array(
            [weight.flat[0] for weight in weights] if _is_plain(settings, inputs) else [], wide
        ),
    )
    scalars = kernel.Settings(
        int(settings.rule.link),
        float(settings.floor),
        ON_CONFLICT.index(settings.on_conflict),
        settings.normalize,
        inputs.prior is not None,
        inputs.mask is not None and settings.beta_shapes is None,
    )
    scratch = kernel.make_scratch(n_facies, settings.dtype), kernel.make_scratch(n_facies, wide)
    bad_source, found = kernel.pool_cells(
        operands, pooled.shape[1], np.log2(settings.nu), scalars, *scratch
    )
    if bad_source == kernel.CONFLICT:
        raise _conflict_error(settings.names, [cube[:, found] for cube in cubes], where(found))
    if bad_source != kernel.FINE:
        raise probability_error(
            settings.names[bad_source], cubes[bad_source][:, found], where(found)
        )
    if settings.beta_shapes is not None:
        from geopool._core.pooling.beta import beta_transform

        beta_transform(pooled, settings.beta_shapes)
        if inputs.mask is not None:  # the prior fills in after the transform
            absent = np.isnan(pooled[0]) & (mask[0] > 0) & (np.nansum(cubes[-1], axis=0) > 0)
            prior = np.nan_to_num(cubes[-1][:, absent]).clip(0)
            pooled[:, absent] = prior / prior.sum(axis=0)
    return int(found)


def _is_plain(settings: PoolSettings, inputs: PoolArrays) -> bool:
    """Whether logarithms are pooled with nothing but the sources varying from cell to cell."""
    if settings.rule.link != Link.LOG or settings.floor or inputs.mask is not None:
        return False
    if inputs.prior is not None and not (inputs.prior[0].size == 1 and inputs.prior.sum() > 0):
        return False
    return all(weight.size == 1 and np.isfinite(weight).all() for weight in inputs.weights)


def _score_type(settings: PoolSettings, weights: Sequence[Array]) -> str:
    """Scores grow with the weights. Past a sum of 4, float32 would miss an accuracy of 1e-5."""
    small = all(w.size == 1 for w in weights) and sum(abs(w.item()) for w in weights) <= 4
    return settings.dtype if small else "float64"


def beta_shapes(alpha: float, beta: float, n_facies: int) -> tuple[tuple[float, float], ...]:
    """(α, β) for each facies. Of two, the second takes (β, α), which gives the complement."""
    return ((alpha, beta), (beta, alpha)) if n_facies == 2 else ((alpha, beta),) * n_facies


def _check_weights(
    settings: PoolSettings, weights: Sequence[Array], where: Callable[[Any], str]
) -> None:
    for name, weight in zip(settings.names, weights, strict=False):
        if weight.strides[1] == 0:
            weight = weight[:, :1]
        bad = np.isinf(weight) | ((weight < 0) & (settings.rule.link == Link.IDENTITY))
        if bad.any():
            raise InputError(
                f"The weight of {name} is {weight.flat[bad.argmax()]:g}{where(bad.argmax())}. "
                "Weights must be finite, and at least 0 in the linear rules."
            )


def _conflict_error(names: Sequence[str], cells: Sequence[Array], where: str) -> InputError:
    vetoes = (
        f"  {n}: {format_values(c)}" for n, c in zip(names, cells, strict=True) if (c <= 0).any()
    )
    return InputError(
        f"Every facies is vetoed by a zero{where}:\n" + "\n".join(vetoes) + "\nPass ",
        Argument("on_conflict", "soften"),
        " or ",
        Argument("on_conflict", "nan"),
        ", or floor the sources with ",
        Argument("floor"),
        ".",
    )
