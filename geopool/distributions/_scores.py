"""Proper scores and the calibration of distributions, against measurements."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from geopool._core.arrays import Array
from geopool._core.cdf import Curves
from geopool._cubes.cellwise import CellValues, Operand, Where, cellwise
from geopool._cubes.distribution import (
    QUANTILE,
    BoundsLike,
    Distribution,
    DistributionLike,
    Form,
    check_points,
)
from geopool._cubes.measurements import at_observations, at_wells, measurements
from geopool._errors import InputError
from geopool._types import ObservedLike
from geopool.distributions import _integrals
from geopool.distributions._summaries import distribution_of

Measure = Callable[[Curves, Array], Array]


def crps(
    distribution: DistributionLike,
    observed: ObservedLike,
    *,
    column: str | None = None,
    levels: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> "pd.Series[float] | CellValues":
    """The continuous ranked probability score, ∫ (F(x) − [x ≥ observed])² dx. Lower is better.

    Parameters
    ----------
    distribution, levels, thresholds, bounds
        As in `summarize`.
    observed
        A wells table, or a number, array or grid that is NaN where nothing is known. The
        measurements are in the distribution's unit.
    column
        The column of the wells that holds the measurements, if they have more than one.

    Returns
    -------
    Series, DataArray or ndarray
        The score of each sample or cell, in the property's unit. It is NaN where either side is
        missing. Take its mean to compare two methods.

    Examples
    --------
    >>> float(crps({"mean": 0.0, "variance": 1.0}, 0.0).round(4))
    0.2337
    """
    source = distribution_of(distribution, levels, thresholds, bounds)
    return _score(_integrals.crps, "crps", source, observed, column)


def quadratic_score(
    distribution: DistributionLike,
    observed: ObservedLike,
    *,
    column: str | None = None,
    levels: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> "pd.Series[float] | CellValues":
    """The score 2 f(observed) − ∫ f², eq. 13 of Hora et al. (2013). Higher is better.

    The paper calls it the Brier score. A cell whose distribution has a point mass has no density,
    and scores NaN.

    Parameters
    ----------
    distribution, observed, column, levels, thresholds, bounds
        As in `crps`.

    Returns
    -------
    Series, DataArray or ndarray
        The score of each sample or cell, in the inverse of the property's unit. It is NaN where
        either side is missing.

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, eq. 13.

    Examples
    --------
    >>> float(quadratic_score({"mean": 0.0, "variance": 1.0}, 0.0).round(4))
    0.5158
    """
    source = distribution_of(distribution, levels, thresholds, bounds)
    return _score(_integrals.quadratic_score, "quadratic_score", source, observed, column)


def calibration_trace(
    distribution: DistributionLike,
    observed: ObservedLike,
    *,
    at: ArrayLike | None = None,
    column: str | None = None,
    levels: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    bounds: BoundsLike | None = None,
) -> xr.DataArray:
    """The share of the observations that lie below each quantile of their distributions.

    It equals the level where the distributions are well calibrated. Its rise from 0.05 to 0.95 is
    the coverage of the 90 % intervals. An observation on a point mass is shared among its levels.

    Parameters
    ----------
    distribution, observed, column, levels, thresholds, bounds
        As in `crps`.
    at
        The levels of the trace: 0, 0.05, ..., 1 by default.

    Returns
    -------
    DataArray
        Shares from 0 to 1 along ``level``, with the number of observations in the attribute ``n``.

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions.

    Examples
    --------
    >>> normal = {"mean": 0.0, "variance": 1.0}
    >>> calibration_trace(normal, [-2.0, -0.1, 0.3, 0.4], at=[0.05, 0.5, 0.95]).values.tolist()
    [0.25, 0.5, 1.0]
    """
    source = distribution_of(distribution, levels, thresholds, bounds)
    wanted = np.arange(21) / 20 if at is None else check_points(at, QUANTILE, "The levels")
    operands, values = at_observations(source.operands, observed, column)
    found = cellwise(
        partial(_below_and_at, source.form),
        [*operands, Operand("observed", values)],
        {"below": None, "at": None},
        width=3 * source.form.n_knots,
    )
    below, reached = (side[~np.isnan(found["at"])] for side in found.values())
    if not below.size:
        raise InputError("The distribution is missing at every observation.")
    # On a point mass, F(observed) is spread uniformly over the jump (the nonrandomized PIT).
    mass = np.maximum(reached - below, 1e-300)
    shares = [np.where(u >= reached, 1, np.maximum(u - below, 0) / mass).mean() for u in wanted]
    return xr.DataArray(shares, {"level": wanted}, "level", "trace", {"n": below.size})


def _below_and_at(form: Form, arrays: list[Array], where: Where) -> list[Array]:
    # F just below and at the observation. They differ only on a point mass.
    points = np.stack([np.nextafter(arrays[-1], -np.inf), arrays[-1]], axis=1)
    return list(form.curves(iter(arrays), where).cdf(points).T)


def _measure(measure: Measure, form: Form, arrays: list[Array], where: Where) -> list[Array]:
    if np.isinf(arrays[-1]).any():
        raise InputError(
            f"observed is infinite{where(np.isinf(arrays[-1]).argmax())}. Make it NaN."
        )
    return [measure(form.curves(iter(arrays), where), arrays[-1])]


def _score(
    measure: Measure, name: str, source: Distribution, observed: ObservedLike, column: str | None
) -> "pd.Series[float] | CellValues":
    def apply(operands: Sequence[Operand], values: ArrayLike) -> CellValues:
        function = partial(_measure, measure, source.form)
        every = [*operands, Operand.of("observed", values)]
        return cellwise(function, every, {name: None}, width=6 * source.form.n_knots)[name]

    if not isinstance(observed, pd.DataFrame):
        return apply(source.operands, observed)
    values = measurements(observed, column)
    operands, used = at_wells(source.operands, observed, values)
    scores = np.full(len(observed), np.nan)
    scores[used] = apply(operands, values[used])
    return pd.Series(scores, observed.index, name=name)
