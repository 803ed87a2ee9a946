"""Summaries of a distribution: its mean, quantiles and exceedance probability."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geopool._core.arrays import Array
from geopool._cubes.cellwise import CellValues, Operand, Where, as_dataset, cellwise
from geopool._cubes.distribution import (
    QUANTILE,
    THRESHOLD,
    BoundsLike,
    Distribution,
    DistributionLike,
    Form,
    check_points,
)
from geopool._types import ByCell
from geopool.distributions import _integrals


def distribution_of(source: Any, levels: Any, thresholds: Any, bounds: Any) -> Distribution:
    """Parse and check the `distribution` argument of a summary or a score."""
    points = {QUANTILE: levels, THRESHOLD: thresholds}
    return Distribution.of("The distribution", source, points, bounds=bounds).complete()


def summarize(
    distribution: DistributionLike,
    *,
    levels: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> xr.Dataset:
    """The mean, P10, P50 and P90 in each cell.

    P10 is the low value: the chance of a lower one is 10 %. Reserves reports, which follow the
    opposite convention, call it P90.

    Parameters
    ----------
    distribution
        A DataArray with a dimension ``quantile`` or ``threshold``, a Dataset with ``mean`` and
        ``variance``, a result of `geopool.bayes`, or a plain array of shape (cells..., points).
    levels, thresholds
        For a plain array: the levels of its quantiles, or the thresholds of its probabilities.
    bounds
        The lowest and the highest possible value, as in `pool_cdfs`.

    Returns
    -------
    Dataset
        ``mean``, ``p10``, ``p50`` and ``p90``, each of shape (cells...) and in the property's
        unit; lazy if the distribution is.

    Examples
    --------
    >>> summary = summarize({"mean": 0.2, "variance": 0.0025})
    >>> [round(float(summary[name]), 3) for name in summary]
    [0.2, 0.136, 0.2, 0.264]
    """
    source = distribution_of(distribution, levels, thresholds, bounds)
    outputs: dict[str, xr.Variable | None] = dict.fromkeys(("mean", "p10", "p50", "p90"))
    form = source.form
    found = cellwise(partial(_summary, form), source.operands, outputs, width=3 * form.n_knots)
    summary = as_dataset(found, outputs)
    # A stated mean is more accurate than one integrated from a few quantiles.
    if isinstance(distribution, xr.Dataset) and "mean" in distribution:
        summary["mean"].data = distribution["mean"].transpose(*summary["mean"].dims).data
    return summary


def quantiles(
    distribution: DistributionLike,
    at: ArrayLike = (0.1, 0.5, 0.9),
    *,
    levels: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> CellValues:
    """The quantiles of a distribution in each cell.

    Parameters
    ----------
    distribution, levels, thresholds, bounds
        As in `summarize`.
    at
        The levels wanted, each the chance of a lower value. A list gives a dimension ``quantile``,
        and one number gives none.

    Returns
    -------
    DataArray or ndarray
        The quantiles in the property's unit, lazy if the distribution is. A plain array has the
        shape (cells..., levels), or (cells...) for one number.

    Examples
    --------
    >>> quantiles([0.0, 0.5, 1.0], [0.25, 0.9], thresholds=[10, 20, 30]).tolist()
    [15.0, 28.0]
    """
    source = distribution_of(distribution, levels, thresholds, bounds)
    wanted = check_points(at, QUANTILE, "The levels wanted")
    return cellwise(
        partial(_quantiles, source.form, wanted),
        source.operands,
        {"quantiles": xr.Variable("quantile", wanted) if np.ndim(at) else None},
        width=3 * source.form.n_knots + len(wanted),
    )["quantiles"]


def exceedance(
    distribution: DistributionLike,
    value: ByCell,
    *,
    levels: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> CellValues:
    """The chance, in each cell, that the property is above a value.

    Parameters
    ----------
    distribution, levels, thresholds, bounds
        As in `summarize`.
    value
        A number in the property's unit, such as a cutoff, or a grid with one for each cell.

    Returns
    -------
    DataArray or ndarray
        1 − F(value), of shape (cells...), lazy if the distribution is.

    Examples
    --------
    >>> float(exceedance([0.10, 0.15, 0.22], 0.22, levels=[0.1, 0.5, 0.9]).round(6))
    0.1
    """
    source = distribution_of(distribution, levels, thresholds, bounds)
    return cellwise(
        partial(_exceedance, source.form),
        [*source.operands, Operand.of("The value", value)],
        {"exceedance": None},
        width=3 * source.form.n_knots,
    )["exceedance"]


def _summary(form: Form, arrays: list[Array], where: Where) -> list[Array]:
    curves = form.curves(iter(arrays), where)
    return [_integrals.mean(curves), *curves.quantile(np.array([0.1, 0.5, 0.9])).T]


def _quantiles(form: Form, levels: Array, arrays: list[Array], where: Where) -> list[Array]:
    return [form.curves(iter(arrays), where).quantile(levels)]


def _exceedance(form: Form, arrays: list[Array], where: Where) -> list[Array]:
    return [1 - form.curves(iter(arrays), where).cdf(arrays[-1][:, None])]
