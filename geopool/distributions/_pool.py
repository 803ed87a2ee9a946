"""Pools distributions that are given at thresholds, as quantiles, or over ordered facies."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geopool._core.arrays import Array
from geopool._core.cdf import trimmed_mean
from geopool._core.pooling.normalize import probability_error
from geopool._core.pooling.rules import NOISE, SUM_TOLERANCE
from geopool._cubes.arguments import Sources
from geopool._cubes.cellwise import CellValues, Operand, Where, cellwise
from geopool._cubes.distribution import (
    POINTS,
    QUANTILE,
    THRESHOLD,
    BoundsLike,
    Distribution,
    DistributionsLike,
    PointsLike,
    check_points,
    check_weights,
    points_by_source,
    shares_of,
    weight_operands,
)
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_cubes
from geopool._cubes.source_names import named_sources
from geopool._errors import Argument, InputError
from geopool._types import Label, SourcesLike, WeightsLike
from geopool.distributions._rules import Pool, Rule

P10_P50_P90 = (0.1, 0.5, 0.9)


def pool_cdfs(
    sources: DistributionsLike,
    rule: str = "median",
    *,
    dim: Hashable = "threshold",
    weights: WeightsLike | None = None,
    recalibrate: bool = False,
    kendall_tau: float = 0.0,
    trim: float | None = None,
    thresholds: PointsLike | None = None,
    at: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
    repair: bool = False,
) -> CellValues:
    """Pool distribution functions, cell by cell.

    Parameters
    ----------
    sources
        A mapping, Dataset or list. Each source holds the chance of each threshold or less along
        `dim`, or along the last axis of a plain array. A source may also hold quantiles, or be a
        Dataset with ``mean`` and ``variance``. It abstains in a cell where it is NaN.
    rule
        ``"median"``, ``"mean-probability"``, ``"mean-quantile"``, ``"trimmed"`` or
        ``"logarithmic"``. The median of an even number is the mean of the two middle probabilities.
    dim
        The dimension whose coordinate holds the thresholds. They may differ between sources.
    weights
        A sequence or a mapping by name, of numbers or grids, at least 0. They are rescaled to a sum
        of 1 over the sources present. In the logarithmic rule they are exponents, and are rescaled
        only if they sum to 1.
    recalibrate
        Pass the median through its calibration trace (eq. 23 of Hora et al. 2013). This narrows it,
        and is right if each source is well calibrated.
    kendall_tau
        For `recalibrate`: Kendall's τ between any two sources' errors.
    trim
        For the trimmed rule: the share of the weight that is cut from each end; 0.2 by default.
    thresholds
        The thresholds of plain arrays, in the property's unit: one list, or one for each source.
    at
        The thresholds of the result; by default those of all the sources together.
    bounds
        The lowest and the highest possible value. A tail runs straight to its bound, and without
        one it is normal.
    repair
        Correct order-relation errors, as from indicator kriging: clip the probabilities to 0 to 1,
        and average an upward and a downward pass.

    Returns
    -------
    DataArray or ndarray
        The pooled probabilities at rising thresholds, lazy if a source is. They lie along `dim`;
        a plain array has the shape (cells..., thresholds).

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, eqs 1 and 23.

    Clemen and Winkler (2007), Aggregating probability distributions, eqs 9.1 and 9.2.

    Examples
    --------
    >>> pool_cdfs([[0.1, 0.4, 1.0], [0.6, 0.8, 1.0], [0.4, 0.9, 1.0]]).tolist()
    [0.4, 0.8, 1.0]
    """
    chosen = Rule.parse(rule, weights, trim, recalibrate, kendall_tau)
    named = _distributions(sources, THRESHOLD, dim, thresholds, bounds=bounds, repair=repair)
    return _pool(named, chosen, THRESHOLD, dim, weights, at)


def pool_quantiles(
    sources: DistributionsLike,
    rule: str = "median",
    *,
    dim: Hashable = "quantile",
    weights: WeightsLike | None = None,
    recalibrate: bool = False,
    kendall_tau: float = 0.0,
    trim: float | None = None,
    levels: PointsLike | None = None,
    at: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> CellValues:
    """Pool distributions that are given by their quantiles, cell by cell.

    A level is the chance of a lower value, so P10 (0.1) is the low estimate. Each rule means what
    it does in `pool_cdfs`. So the median of an odd number of sources is the median of their
    quantiles, but that of an even number is not.

    Parameters
    ----------
    sources
        A mapping, Dataset or list. Each source holds quantiles along `dim`, or along the last axis
        of a plain array. A source may also hold probabilities at thresholds, or be a Dataset with
        ``mean`` and ``variance``. It abstains in a cell where it is NaN.
    rule, weights, recalibrate, kendall_tau, trim, bounds
        As in `pool_cdfs`.
    dim
        The dimension whose coordinate holds the levels, from 0 to 1. They may differ between
        sources.
    levels
        The levels of plain arrays: one list, or one for each source.
    at
        The levels of the result; by default those of all the sources together.

    Returns
    -------
    DataArray or ndarray
        The pooled quantiles at rising levels, in the property's unit, lazy if a source is. They
        lie along `dim`; a plain array has the shape (cells..., levels).

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, eqs 1 and 23.

    Clemen and Winkler (2007), Aggregating probability distributions, eqs 9.1 and 9.2.

    Examples
    --------
    >>> depths = {"seismic": [1, 5, 8], "wells": [2, 7, 14], "analog": [3, 6, 12]}
    >>> pool_quantiles(depths, levels=[0.1, 0.5, 0.9]).tolist()
    [2.0, 6.0, 12.0]
    """
    chosen = Rule.parse(rule, weights, trim, recalibrate, kendall_tau)
    named = _distributions(sources, QUANTILE, dim, levels, bounds=bounds)
    return _pool(named, chosen, QUANTILE, dim, weights, at)


def _distributions(
    sources: Any, kind: str, dim: Hashable, points: Any, **options: Any
) -> dict[str, Distribution]:
    named = named_sources(sources)
    each = points_by_source(points, list(named), POINTS[kind])
    return {
        name: Distribution.of(name, source, {kind: own}, default=(kind, dim), **options)
        for (name, source), own in zip(named.items(), each, strict=True)
    }


def _pool(
    named: dict[str, Distribution],
    rule: Rule,
    kind: str,
    dim: Hashable,
    weights: WeightsLike | None,
    at: ArrayLike | None,
) -> CellValues:
    sources = list(named.values())
    # The median commutes with inversion (Proposition 1), so it too can skip the curves.
    direct = rule.combines == kind or (rule.trim == 0.5 and rule.tau is None)
    unknown = at is None and all(s.form.kind == kind and s.form.points is None for s in sources)
    if unknown and len({source.n_points for source in sources}) == 1:
        points = np.arange(sources[0].n_points, dtype=float)
        if kind == THRESHOLD and not direct:
            sources = [source.assume_even_spacing() for source in sources]
    else:
        sources, points = _on_common_points(sources, kind, at)
        alike = (s.form.kind == kind and np.array_equal(s.form.points, points) for s in sources)  # type: ignore[arg-type]
        direct = direct and all(alike)
    forms = [(source if direct else source.complete()).form for source in sources]
    operands = [operand for source in sources for operand in source.operands]
    pooled = cellwise(
        Pool(rule, forms, kind, points, direct),
        [*operands, *weight_operands(weights, list(named), 1 / len(named))],
        {"pooled": xr.Variable(dim, points)},
        width=len(forms) * max(len(points), *(form.n_knots for form in forms)),
    )["pooled"]
    if not isinstance(pooled, xr.DataArray):
        return pooled
    pooled = pooled.rename("quantiles" if kind == QUANTILE else "probability")
    return pooled.drop_vars([dim]) if unknown else pooled


def _on_common_points(
    sources: Sequence[Distribution], kind: str, at: Any
) -> tuple[list[Distribution], Array]:
    """The sources and the result's points, merging points that differ only by rounding."""
    known = [s.form.points for s in sources if s.form.kind == kind and s.form.points is not None]
    if at is not None:
        # The command's --at holds levels only.
        what = (f"The {POINTS[kind]} in ", Argument("at") if kind == QUANTILE else "at=")
        return list(sources), np.sort(check_points(at, kind, what))
    if not known:
        for source in sources:
            source.complete()
        if kind == THRESHOLD:
            raise InputError("No source has thresholds. Pass those of the result in at=.")
        return list(sources), np.array(P10_P50_P90)
    points, snapped = known[0], []
    for source in sources:
        if source.form.kind == kind and (own := source.form.points) is not None:
            if not np.array_equal(own, points):
                nearest = points[np.abs(own[:, None] - points).argmin(axis=1)]
                spacing = np.diff(own).min() if len(own) > 1 else abs(own[0])
                own = np.where(np.abs(nearest - own) <= 1e-6 * spacing, nearest, own)
                points = np.union1d(points, own)
            source = replace(source, form=replace(source.form, points=own))
        snapped.append(source)
    return snapped, points


def pool_ordered(
    sources: SourcesLike,
    rule: str = "median",
    *,
    order: Sequence[Label] | None = None,
    weights: WeightsLike | None = None,
    recalibrate: bool = False,
    kendall_tau: float = 0.0,
    trim: float | None = None,
    normalize: bool = False,
) -> CellValues:
    """Pool facies that have a natural order, through their cumulative probabilities.

    Parameters
    ----------
    sources
        Probability cubes, or plain arrays with the facies last, as for `geopool.pool`.
    rule
        ``"median"``, ``"mean-probability"`` or ``"trimmed"``.
    order
        The facies from one end to the other, such as ``["shale", "silt", "sand"]``. By default it
        is the order of the first source. The result has this order.
    weights, recalibrate, kendall_tau, trim
        As in `pool_cdfs`.
    normalize
        Rescale cells whose probabilities are far from a sum of 1.

    Returns
    -------
    DataArray or ndarray
        The pooled probabilities: a cube, lazy if a source is, or for plain arrays an array of shape
        (cells..., facies).

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, Table 1.

    Examples
    --------
    Table 1 of Hora et al. (2013):

    >>> pool_ordered([[0.1, 0.3, 0.6], [0.6, 0.2, 0.2], [0.4, 0.5, 0.1]]).round(3).tolist()
    [0.4, 0.4, 0.2]
    """
    chosen = Rule.parse(rule, weights, trim, recalibrate, kendall_tau)
    if chosen.combines != THRESHOLD:
        raise InputError(
            f"The rule {chosen.name} needs distances between the facies, and they have none. "
            "Choose median, mean-probability or trimmed; geopool.pool has the log-linear rule."
        )
    given = Sources.of(sources)
    cubes = match_cubes(given.cubes)
    if order is not None:
        own = Facies.of(next(iter(cubes.values())))
        at = Facies.named(order).order_in(own, names=("order", "the sources"))
        cubes = {name: cube.isel(facies=at) for name, cube in cubes.items()}
    facies = Facies.of(next(iter(cubes.values())))
    operands = [
        Operand(name, c.values if given.plain else c, "facies") for name, c in cubes.items()
    ]
    pooled = cellwise(
        partial(_pool_cumulative, chosen, [operand.title for operand in operands], normalize),
        [*operands, *weight_operands(weights, list(cubes), 1.0)],
        {"probability": facies.coords()["facies"]},
        width=len(cubes) * len(facies),
    )["probability"]
    return pooled.assign_coords(facies.coords()) if isinstance(pooled, xr.DataArray) else pooled


def _pool_cumulative(
    rule: Rule, names: Sequence[str], normalize: bool, arrays: list[Array], where: Where
) -> list[Array]:
    cubes = np.stack(arrays[: len(names)], axis=1)
    gaps = np.isnan(cubes)
    cumulative = np.fmax(cubes, 0).cumsum(axis=2)
    total = cumulative[:, :, -1]
    bad = ((cubes < NOISE) | np.isinf(cubes)).any(axis=2)
    if not normalize:
        bad |= gaps.any(axis=2) & ~gaps.all(axis=2)
        bad |= (total > 0) & (np.abs(total - 1) > SUM_TOLERANCE)
    if bad.any():
        row, i = np.argwhere(bad)[0]
        raise probability_error(names[i], cubes[row, i], where(row))
    shares = shares_of(check_weights(arrays[len(names) :], names, where), total > 0)
    # Each source must end at exactly 1, so that the pooled facies sum to 1.
    cumulative /= np.where(total > 0, total, 1)[:, :, None]
    pooled = rule.recalibrate(trimmed_mean(cumulative, shares, rule.trim), shares)
    return [np.diff(np.maximum.accumulate(pooled, axis=1), prepend=0)]
