"""Pools plain arrays that have their facies on the first axis, a slab at a time."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool._core.arrays import Array, slabs
from geopool._core.pooling.rules import NOISE, Link, Rule
from geopool._errors import Argument, InputError

#: Says where a cell is, such as " at x=3, y=4", from its index.
Locate = Callable[[tuple[int, ...]], str]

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
    recipe: PoolSettings, inputs: PoolArrays, locate: Locate, threads: int = 1
) -> PooledBlock:
    """Pool arrays whose cells broadcast together. The result is laid out as the first source."""
    given = [*inputs.sources, *inputs.weights, inputs.prior, inputs.mask]
    shape = np.broadcast_shapes(*(array.shape[1:] for array in given if array is not None))
    first = inputs.sources[0]
    if first.strides[0] == first.itemsize:
        probabilities = np.moveaxis(np.empty((*shape, len(first)), recipe.dtype), -1, 0)
    else:
        probabilities = np.empty((len(first), *shape), recipe.dtype)

    def work(slab: tuple[slice, ...]) -> int:
        return _pool_slab(recipe, inputs, probabilities, slab, locate)

    pieces = list(slabs(shape, _SLAB_CELLS))
    if threads == 1 or len(pieces) < 2:
        return PooledBlock(probabilities, sum(map(work, pieces)))
    with ThreadPoolExecutor(threads) as executor:
        return PooledBlock(probabilities, sum(executor.map(work, pieces)))


def _pool_slab(
    recipe: PoolSettings, inputs: PoolArrays, result: Array, slab: tuple[slice, ...], locate: Locate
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

    n_facies, one_cell = len(recipe.nu), (1,) * len(shape)
    uniform = np.full((n_facies, *one_cell), 1 / n_facies)
    cubes = [*inputs.sources, uniform if inputs.prior is None else inputs.prior]
    cubes = [flat(cube, recipe.dtype) for cube in cubes]
    wide = _score_type(recipe, inputs.weights)
    weights = [flat(weight, wide) for weight in inputs.weights]
    _check_weights(recipe, weights, where)
    mask = flat(np.ones((1, *one_cell)) if inputs.mask is None else inputs.mask, recipe.dtype)
    pooled = result[(slice(None), *slab)].reshape(n_facies, -1)
    operands = kernel.Operands(
        np.array([place(cube) for cube in cubes[:-1]]),
        np.array([place(weight) for weight in weights]),
        place(cubes[-1]),
        place(mask),
        place(pooled),
        np.array([weight.flat[0] for weight in weights] if _is_plain(recipe, inputs) else [], wide),
    )
    settings = kernel.Settings(
        int(recipe.rule.link),
        float(recipe.floor),
        ON_CONFLICT.index(recipe.on_conflict),
        recipe.normalize,
        inputs.prior is not None,
        inputs.mask is not None and recipe.beta_shapes is None,
    )
    room = kernel.make_scratch(n_facies, recipe.dtype), kernel.make_scratch(n_facies, wide)
    bad_source, found = kernel.pool_cells(
        operands, pooled.shape[1], np.log2(recipe.nu), settings, *room
    )
    if bad_source == kernel.CONFLICT:
        raise _conflict_error(recipe.names, [cube[:, found] for cube in cubes], where(found))
    if bad_source != kernel.FINE:
        raise probability_error(recipe.names[bad_source], cubes[bad_source][:, found], where(found))
    if recipe.beta_shapes is not None:
        heard = ~np.isnan(pooled[0])
        pooled[:, heard] = _beta_transform(pooled[:, heard], recipe.beta_shapes)
        if inputs.mask is not None:  # the prior fills in after the transform
            silent = ~heard & (mask[0] > 0) & (np.nansum(cubes[-1], axis=0) > 0)
            prior = np.nan_to_num(cubes[-1][:, silent]).clip(0)
            pooled[:, silent] = prior / prior.sum(axis=0)
    return int(found)


def _is_plain(recipe: PoolSettings, inputs: PoolArrays) -> bool:
    """Whether logarithms are pooled with nothing but the sources varying from cell to cell."""
    if recipe.rule.link != Link.LOG or recipe.floor or inputs.mask is not None:
        return False
    if inputs.prior is not None and not (inputs.prior[0].size == 1 and inputs.prior.sum() > 0):
        return False
    return all(weight.size == 1 and np.isfinite(weight).all() for weight in inputs.weights)


def _score_type(recipe: PoolSettings, weights: Sequence[Array]) -> str:
    """Scores grow with the weights. Past a sum of 4, float32 would miss an accuracy of 1e-5."""
    small = all(w.size == 1 for w in weights) and sum(abs(w.item()) for w in weights) <= 4
    return recipe.dtype if small else "float64"


def beta_shapes(alpha: float, beta: float, n_facies: int) -> tuple[tuple[float, float], ...]:
    """(α, β) for each facies. Of two, the second takes (β, α), which gives the complement."""
    return ((alpha, beta), (beta, alpha)) if n_facies == 2 else ((alpha, beta),) * n_facies


def _beta_transform(p: Array, shapes: Sequence[tuple[float, float]]) -> Array:
    """Eq. 11: the beta distribution function of each probability, renormalized."""
    from scipy.special import betainc

    alpha, beta = np.transpose(shapes)[:, :, np.newaxis]
    q = betainc(alpha, beta, p.astype(float))
    # A very sharp transform can underflow in every facies. Its limit is the most likely one.
    q = np.where(q.any(axis=0), q, p == p.max(axis=0, initial=0))
    return np.asarray(q / q.sum(axis=0))


def _check_weights(
    recipe: PoolSettings, weights: Sequence[Array], where: Callable[[Any], str]
) -> None:
    for name, weight in zip(recipe.names, weights, strict=False):
        if weight.strides[1] == 0:
            weight = weight[:, :1]
        bad = np.isinf(weight) | ((weight < 0) & (recipe.rule.link == Link.IDENTITY))
        if bad.any():
            raise InputError(
                f"The weight of {name} is {weight.flat[bad.argmax()]:g}{where(bad.argmax())}. "
                "Weights must be finite, and at least 0 in the linear rules."
            )


def _format_values(values: Array) -> str:
    return f"({', '.join(f'{value:.4g}' for value in values)})"


def probability_error(name: str, values: Array, where: str = "") -> InputError:
    """The error for a cell whose values are no probabilities."""
    found = f"{where} {_format_values(values)}"
    if np.isinf(values).any() or (values < NOISE).any():
        kind = "an infinite" if np.isinf(values).any() else "a negative"
        return InputError(
            f"{name}: {kind} probability{found}.\nIf that value marks missing cells, set them to "
            "NaN, or open the file with ",
            Argument("nodata"),
            ".",
        )
    if np.isnan(values).any():
        return InputError(
            f"{name}: only some facies are missing{found}.\nPass ",
            Argument("normalize", True),
            " to count those as 0.",
        )
    return InputError(
        f"{name}: probabilities sum to {values.sum():.4g}{found}.\nPass ",
        Argument("normalize", True),
        " to rescale every cell to 1.",
    )


def _conflict_error(names: Sequence[str], cells: Sequence[Array], where: str) -> InputError:
    vetoes = (
        f"  {n}: {_format_values(c)}" for n, c in zip(names, cells, strict=True) if (c <= 0).any()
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
