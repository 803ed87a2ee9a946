"""Estimates the bias and the covariance of the sources' errors from measurements."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.distribution import DistributionsLike
from geopool._cubes.measurements import at_observations
from geopool._cubes.source_names import named_sources
from geopool._errors import InputError, join_words, warn
from geopool._types import ObservedLike, WeightsLike
from geopool.bayes._normal import has_moments, normal, normal_sources, stack_moments
from geopool.bayes._parameters import correlation_matrix, correlation_of

#: With fewer observations per source than this, the fitted intervals are noticeably too narrow.
_ENOUGH = 10


@dataclass(frozen=True, eq=False)
class NormalFit:
    """The bias and the covariance of the sources' errors, fitted by `fit_normal`.

    Attributes
    ----------
    bias : dict of str to float
        The mean of estimate minus measurement, by source, in the property's unit.
    variance_factor : dict of str to float
        The real variance of each source's error over the one it states. If the sources state
        none, it is the variance itself.
    correlation : DataFrame
        The correlations of the errors, of shape (sources, sources).
    covariance : DataFrame
        Their covariances, in the property's unit squared. Where the variances differ between
        cells, it is the mean over the observations.
    n : int
        The number of observations used.
    needs_variances : bool
        Whether the sources stated variances, which `pool` then needs too.
    """

    bias: dict[str, float]
    variance_factor: dict[str, float]
    correlation: pd.DataFrame
    covariance: pd.DataFrame
    n: int
    needs_variances: bool

    def pool(
        self,
        means: DistributionsLike,
        variances: WeightsLike | None = None,
        *,
        return_weights: bool = False,
    ) -> xr.Dataset:
        """Merge sources by `normal`, with the fitted parameters.

        Parameters
        ----------
        means, variances, return_weights
            As in `normal`. The sources have the names that they had in the fit, and state their
            variances only if they did there.

        Returns
        -------
        Dataset
            ``mean``, ``variance`` and ``equivalent_sources``, as from `normal`.
        """
        stated = _states_variances(means, variances)
        if stated != self.needs_variances:
            how = "with" if self.needs_variances else "without"
            raise InputError(f"The fit was made {how} the sources' variances. Pool {how} them too.")
        return normal(
            means,
            variances if stated else 1.0,
            correlation=self.correlation,
            bias=self.bias,
            variance_factor=self.variance_factor,
            return_weights=return_weights,
        )


def fit_normal(
    means: DistributionsLike,
    observed: ObservedLike,
    *,
    variances: WeightsLike | None = None,
    column: str | None = None,
) -> NormalFit:
    """Estimate the bias, the variance and the correlation of the sources' errors at wells.

    Use wells that the sources were not made from. Only samples at which every source is present
    count.

    Parameters
    ----------
    means, variances
        As in `normal`. Stated variances keep their pattern, and get one factor per source. Without
        them, each source gets one variance for all cells.
    observed
        A wells table, or an array or a grid that is NaN where nothing is known. The
        measurements are in the unit of `means`.
    column
        The column of the wells that holds the measurements, if they have more than one.

    Returns
    -------
    NormalFit
        The bias, variance factor and correlations of the errors. Its `pool` applies them.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.8.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> truth, shared, own, other = rng.normal(size=(4, 2000))
    >>> means = {"kriged": truth + shared + own, "seismic": truth + shared + other + 2}
    >>> fit = fit_normal(means, truth)
    >>> round(fit.bias["seismic"], 1), round(float(fit.correlation.iloc[0, 1]), 1)
    (2.0, 0.5)
    >>> round(float(fit.pool(means)["variance"][0]), 1)
    1.5
    """
    stated = _states_variances(means, variances)
    sources = normal_sources(means, variances if stated else 1.0)
    names, titles = list(sources), [source.form.name for source in sources.values()]
    operands = [operand for source in sources.values() for operand in source.operands]
    operands, truth = at_observations(operands, observed, column)
    arrays = [operand.values.astype(float) for operand in operands]
    estimates, own = stack_moments(titles, arrays, lambda _: " at an observation")
    complete = ~np.isnan(estimates).any(axis=1)
    errors, own, truth = (estimates - truth[:, None])[complete], own[complete], truth[complete]
    _check_errors(titles, errors, own, truth)
    # Weighting by precision gives the maximum-likelihood mean under unequal variances.
    bias = (errors / own).sum(axis=0) / (1 / own).sum(axis=0)
    # Standardized errors share one covariance, whose diagonal holds the variance factors.
    standard = (errors - bias) / np.sqrt(own)
    moment = standard.T @ standard / (len(errors) - 1)
    correlation = correlation_matrix(correlation_of(moment), names)
    covariance = moment * (np.sqrt(own).T @ np.sqrt(own)) / len(own)
    return NormalFit(
        dict(zip(names, bias.tolist(), strict=True)),
        dict(zip(names, np.diag(moment).tolist(), strict=True)),
        pd.DataFrame(correlation, names, names),
        pd.DataFrame(covariance, names, names),
        len(errors),
        stated,
    )


def _states_variances(means: Any, variances: Any) -> bool:
    return variances is not None or any(map(has_moments, named_sources(means).values()))


def _check_errors(names: Sequence[str], errors: Array, variances: Array, truth: Array) -> None:
    count = len(errors)
    if count < len(names) + 2:
        raise InputError(
            f"Only {count} observations have all of {join_words(names)}. The fit needs at least "
            f"{len(names) + 2}, and should have {_ENOUGH * len(names)}."
        )
    for name, error, variance in zip(names, errors.T, variances.T, strict=True):
        # Centering on the median also catches a source that is exact but for a constant bias.
        exact = np.mean(np.abs(error - np.median(error)) <= 1e-4 * truth.std()) > 0.5
        if exact or variance.min() <= 1e-8 * variance.max():
            raise InputError(
                f"{name} is exact at {'most' if exact else 'some'} observations, as kriging is at "
                "its own wells, so they say nothing of its error elsewhere. Fit at wells that it "
                "was not made from, or on its cross-validated estimates."
            )
    if count < _ENOUGH * len(names):
        warn(
            f"The errors of {len(names)} sources are estimated from only {count} observations. "
            "Expect the pooled variance to be too small."
        )
