"""`pool`: checks the parameters, matches the cubes, and hands their blocks to the core."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.pooling.pool import (
    PoolArrays,
    PooledBlock,
    PoolSettings,
    beta_shapes,
    pool_arrays,
)
from geopool._core.pooling.rules import MEAN_TOLERANCE, RULES, Link, Rule, find_rule
from geopool._cubes.arguments import PRIOR, ArgumentName, Sources, as_numbers
from geopool._cubes.blocks import CellNamer, OutputGrid, is_lazy, map_cells, same_blocks
from geopool._cubes.check import precision_of
from geopool._cubes.facies import Facies
from geopool._cubes.gaps import ForGaps, is_present, pool_gaps
from geopool._cubes.matching import match_cubes
from geopool._cubes.source_names import arrange_by_source, format_source
from geopool._cubes.threads import threads
from geopool._errors import Argument, InputError, check_choice, hint, join_words, warn
from geopool._types import (
    BetaShapeLike,
    ByCell,
    ByFacies,
    PooledLike,
    PriorLike,
    SourcesLike,
    WeightsLike,
)
from geopool._version import __version__

_MASK = ArgumentName("The mask")


def pool(
    sources: SourcesLike,
    rule: str = "log-linear",
    *,
    weights: WeightsLike | None = None,
    prior: PriorLike | None = None,
    nu: ByFacies | None = None,
    beta_shape: BetaShapeLike | None = None,
    mask: ByCell | None = None,
    floor: float = 0.0,
    on_conflict: str = "soften",
    normalize: bool = False,
) -> PooledLike:
    """Pool several probability cubes into one, cell by cell.

    Every rule but the two linear ones is (Allard, Comunian and Renard, 2012)::

        score(k) = ln ν(k) + T(P₀(k)) + Σᵢ wᵢ [T(Pᵢ(k)) − T(P₀(k))]

    where T is the logarithm or the logit. A missing source abstains, and a zero is a veto.

    Parameters
    ----------
    sources
        A mapping of names to cubes, a Dataset or a list. Plain arrays have the facies last.
    rule
        ``linear``, ``beta-linear``, ``log-linear``, ``generalized-log-linear``, ``max-entropy``,
        ``nu-1``, ``tau`` (or ``bordley``), ``nu-2`` or ``generalized-odds``.
    weights
        One number or grid per source, in order or by name. The default is 1 for the rules on
        odds, and 1/n for the others.
    prior
        The proportions P₀, in order or by facies, or a cube. The default is uniform.
    nu
        The factor ν of each facies, in order or by facies. The default is 1.
    beta_shape
        (α, β) of ``beta-linear``; the default (1, 1) changes nothing. With two facies and
        α ≠ β, ``{facies: (α, β)}``.
    mask
        Marks the active cells; 0 and NaN are inactive. An active cell without sources gets the
        prior.
    floor
        Raise the sources' probabilities to at least this, so that none vetoes.
    on_conflict
        Where every facies is vetoed: ``"soften"`` the zeros to 0.001, give ``"nan"``, or
        ``"raise"``.
    normalize
        Rescale cells whose sums are more than 0.05 from 1, and count a lone NaN as 0.

    Returns
    -------
    xarray.DataArray, pandas.DataFrame or numpy.ndarray
        A cube with the first source's facies and shape, lazy if any input is. Plain arrays give an
        array, and DataFrames (a column per facies, with rows matched by their index) give a
        DataFrame.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581, eqs 9 to 36.

    Examples
    --------
    >>> seismic, wells = [0.6, 0.4], [0.7, 0.3]
    >>> pool([seismic, wells], "tau", prior=[0.5, 0.5]).round(3)
    array([0.778, 0.222])
    """
    given = Sources.of(sources)
    job = _plan(given, rule, weights, prior, nu, beta_shape, mask, floor, on_conflict, normalize)
    return given.like_input(job.label(job.run()))


def pool_with_gaps(sources: Any, rule: str, for_gaps: ForGaps | None, **options: Any) -> PooledLike:
    """`pool`, with other parameters where some sources are missing."""
    given, defaults = Sources.of(sources), pool.__kwdefaults__ or {}
    job = _plan(given, rule, **defaults | options)
    return given.like_input(job.label(job.run(partial(pool_gaps, for_gaps))))


def pool_and_tally(
    sources: Any, rule: str = "log-linear", for_gaps: ForGaps | None = None, **options: Any
) -> tuple[xr.DataArray, Any]:
    """`pool`, and a tally from the same tasks.

    It is [cells with a value, conflicts, the sum of each facies, the cells that each source lacks].
    """
    defaults = pool.__kwdefaults__ or {}
    job = _plan(Sources.of(sources), rule, **defaults | options)
    pooled = job.run(partial(_pool_and_count, for_gaps))
    if isinstance(pooled, PooledBlock):
        return job.label(pooled), pooled.tally()
    length = 2 + len(pooled) + len(job.inputs.sources)
    chunks = ((length,), *((1,) * count for count in pooled.numblocks[1:]))
    tallies = pooled.map_blocks(_tally, chunks=chunks, meta=np.empty((0,) * pooled.ndim))
    return job.label(pooled), tallies.sum(axis=tuple(range(1, pooled.ndim)))


def _tally(pooled: PooledBlock) -> Any:
    return pooled.tally().reshape(-1, *(1,) * (pooled.probabilities.ndim - 1))


@dataclass(frozen=True)
class _CountedBlock(PooledBlock):
    lacking: tuple[int, ...]

    def tally(self) -> Array:
        return np.append(super().tally(), self.lacking)


def _pool_and_count(
    for_gaps: ForGaps | None, settings: PoolSettings, inputs: PoolArrays, *more: Any
) -> PooledBlock:
    """`pool_arrays`, which also counts the active cells that each source lacks."""
    pooled = pool_gaps(for_gaps, settings, inputs, *more)
    active = True if inputs.mask is None else inputs.mask[0] != 0

    def lacking(source: Array) -> int:
        if (source[0] > 0).all():
            return 0
        gaps = ~is_present(source) & active
        return int(np.count_nonzero(np.broadcast_to(gaps, pooled.probabilities.shape[1:])))

    counts = tuple(map(lacking, inputs.sources))
    return _CountedBlock(pooled.probabilities, pooled.conflicts, counts)


@dataclass(frozen=True)
class _PoolPlan:
    settings: PoolSettings
    frame: OutputGrid
    inputs: PoolArrays
    parameters: dict[str, Any]

    def run(self, pool_block: Callable[..., PooledBlock] = pool_arrays) -> Any:
        """A `PooledBlock`, or a dask array with one in place of each block."""
        inputs, cell_namer = self.inputs, self.frame.cell_namer()
        optional = {"prior": inputs.prior, "mask": inputs.mask}
        extras = {role: array for role, array in optional.items() if array is not None}
        arrays = [*inputs.sources, *inputs.weights, *extras.values()]
        if not any(map(is_lazy, arrays)):
            return pool_block(self.settings, inputs, cell_namer, threads())
        blocks, chunks = same_blocks(arrays, self.frame.shape)
        work = partial(_pool_block, pool_block, self.settings, tuple(extras), cell_namer)
        return map_cells(work, blocks, chunks, len(self.settings.nu), self.settings.dtype, "pool")

    def label(self, pooled: Any) -> xr.DataArray:
        take = attrgetter("probabilities")
        data = pooled.map_blocks(take, meta=pooled._meta) if is_lazy(pooled) else take(pooled)
        return self.frame.cube(data).assign_attrs(
            geopool_version=__version__,
            geopool_rule=self.settings.rule.name,
            geopool_parameters=json.dumps(self.parameters),
        )


def _pool_block(
    pool_block: Callable[..., PooledBlock],
    settings: PoolSettings,
    extras: tuple[str, ...],
    namer: CellNamer,
    blocks: Sequence[Array],
    start: list[int],
    _: object,
) -> PooledBlock:
    """The blocks are the sources, their weights, and then the `extras`: "prior" and "mask"."""
    n = (len(blocks) - len(extras)) // 2
    named = dict(zip(extras, blocks[2 * n :], strict=True))
    arrays = PoolArrays(blocks[:n], blocks[n : 2 * n], **named)
    return pool_block(settings, arrays, partial(namer, start=start))


def _plan(
    given: Sources,
    rule_name: str,
    weights: Any,
    prior: Any,
    nu: Any,
    beta_shape: Any,
    mask: Any,
    floor: float,
    on_conflict: str,
    normalize: bool,
) -> _PoolPlan:
    rule, facies, names = find_rule(rule_name), given.facies, list(given.cubes)
    _check_parameters(rule, weights=weights, nu=nu, beta_shape=beta_shape)
    check_choice("on_conflict", on_conflict, ("soften", "nan", "raise"))
    check_floor(floor, facies)
    grids = _weights(given, rule, weights)
    prior = None if prior is None else given.prior(prior, normalize=normalize)
    mask = None if mask is None else given.grid(mask, "The mask")
    if prior is None and rule.link != Link.IDENTITY:
        _warn_of_double_counting(rule, list(grids.values()))
    named = {**given.cubes, **grids, PRIOR: prior, _MASK: mask}
    matched = match_cubes({name: array for name, array in named.items() if array is not None})
    frame = OutputGrid.around(list(matched.values()))
    if mask is not None and mask.dtype != bool:
        matched[_MASK] = matched[_MASK].fillna(0) != 0
    settings = PoolSettings(
        rule,
        tuple(format_source(name, named[name]) for name in (*names, PRIOR)),
        _nu(nu, facies),
        precision_of(given),
        _beta_shapes(beta_shape, facies, given.plain),
        float(floor),
        on_conflict,
        bool(normalize),
    )
    data = {name: frame.data(array) for name, array in matched.items()}
    inputs = PoolArrays(
        [data[n] for n in names], [data[w] for w in grids], data.get(PRIOR), data.get(_MASK)
    )
    by_source = dict(zip(names, grids.values(), strict=True))
    return _PoolPlan(
        settings, frame, inputs, _parameters(settings, facies, by_source, matched.get(PRIOR))
    )


def _parameters(
    settings: PoolSettings,
    facies: Facies,
    weights: Mapping[str, xr.DataArray],
    prior: xr.DataArray | None,
) -> dict[str, Any]:
    """What the result records of how it was made."""
    labels = [str(label) for label in facies.labels]
    parameters = {
        "weights": {name: _record_value(weight) for name, weight in weights.items()},
        "prior": None if prior is None else _record_value(prior, labels),
        "nu": dict(zip(labels, settings.nu, strict=True)) if settings.rule.has_nu else None,
        "beta_shape": settings.beta_shapes and dict(zip(labels, settings.beta_shapes, strict=True)),
        "floor": settings.floor,
        "on_conflict": settings.on_conflict,
        "normalize": settings.normalize,
    }
    return {name: value for name, value in parameters.items() if value is not None}


def _record_value(array: xr.DataArray, labels: Sequence[str] = ()) -> Any:
    if array.ndim > bool(labels) or is_lazy(array.data):
        return "by cell"
    return dict(zip(labels, array.values.tolist(), strict=True)) if labels else float(array)


def _check_parameters(rule: Rule, **given: Any) -> None:
    for name, value in given.items():
        if value is not None and not getattr(rule, f"has_{name}"):
            others = [other.name for other in RULES if getattr(other, f"has_{name}")]
            raise InputError(
                f"The rule {rule.name} has no {name}. Leave out ",
                Argument(name),
                f", or use a rule that has: {join_words(others)}.",
            )


def check_floor(floor: float, facies: Facies) -> None:
    """Refuse a floor that leaves no room for evidence."""
    if not isinstance(floor, int | float | np.number) or not 0 <= floor < 1 / len(facies):
        raise InputError(
            f"The floor is {floor!r}. With {len(facies)} facies it must be at least 0 and below "
            f"{1 / len(facies):.3g}; 0.001 is usual."
        )


def _weights(given: Sources, rule: Rule, weights: Any) -> dict[str, xr.DataArray]:
    names = list(given.cubes)
    weights = rule.default_weight(len(names)) if weights is None else weights
    arranged = arrange_by_source(weights, names, "weights")
    whats: list[str] = [ArgumentName(f"The weight of {name}") for name in names]
    grids = {what: given.grid(value, what) for what, value in zip(whats, arranged, strict=True)}
    constant = {what: float(g) for what, g in grids.items() if not g.ndim and not g.chunks}
    for what, value in constant.items():
        if not np.isfinite(value) or (value < 0 and rule.link == Link.IDENTITY):
            raise InputError(
                f"{what} is {value:g}. Weights must be finite, and at least 0 in the linear rules."
            )
    if rule.link == Link.IDENTITY and len(constant) == len(names) and not any(constant.values()):
        raise InputError("Every weight is 0. The linear rules need one that is above 0.")
    return grids


def _warn_of_double_counting(rule: Rule, weights: Sequence[xr.DataArray]) -> None:
    if any(is_lazy(weight.data) for weight in weights):
        return
    # Of weights by cell the mean is enough, and needs no matching.
    total = sum(float(weight.mean()) for weight in weights)
    if abs(total - 1) > MEAN_TOLERANCE:
        warn(
            f"The weights of {rule.name} sum to {total:.3g} and there is no prior, so the facies "
            "proportions count more than once (or less), unless they are really equal. ",
            hint("Give them with {prior}."),
        )


def _nu(nu: Any, facies: Facies) -> tuple[float, ...]:
    if nu is None:
        return (1.0,) * len(facies)
    values = as_numbers(facies.arrange(nu, "nu", default=1.0), "nu")
    if values.ndim > 1 or not ((values > 0) & np.isfinite(values)).all():
        raise InputError(f"nu is {join_words(values)}. Give one finite number above 0 per facies.")
    return tuple(map(float, values))


def _beta_shapes(shape: Any, facies: Facies, plain: bool) -> tuple[tuple[float, float], ...] | None:
    if shape is None:
        return None
    named = None
    if isinstance(shape, Mapping):
        if len(shape) != 1 or len(facies) != 2:
            raise InputError(
                Argument("beta_shape", bare=True),
                " names a facies only when there are two, and then one. Give (α, β).",
            )
        [(label, shape)] = shape.items()
        [named] = facies.positions(Facies.named([label]), names=("The sources", "beta_shape"))
    pair = as_numbers(shape, "beta_shape")
    if pair.shape != (2,) or not ((pair > 0) & np.isfinite(pair)).all():
        raise InputError(
            Argument("beta_shape", bare=True), f" is {shape!r}. Give (α, β), both above 0."
        )
    alpha, beta = map(float, pair)
    if len(facies) == 2 and named is None and alpha != beta and not plain:
        raise InputError(
            hint(
                "With two facies and α ≠ β, name the one to transform, as in {beta_shape}.",
                beta_shape={facies.labels[0]: (alpha, beta)},
            )
        )
    return beta_shapes(*((beta, alpha) if named else (alpha, beta)), len(facies))
