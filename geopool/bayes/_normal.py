"""Winkler's (1981) model of normal errors: eq. 9.8 of Clemen and Winkler (2007)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.cellwise import Where, as_dataset, cellwise
from geopool._cubes.distribution import Distribution, DistributionsLike, moments
from geopool._cubes.source_names import arrange_by_source, named_sources
from geopool._errors import InputError, warn
from geopool._types import WeightsLike
from geopool.bayes._parameters import (
    BySource,
    CorrelationLike,
    correlation_matrix,
    numbers_by_source,
    solve,
)


def normal(
    means: DistributionsLike,
    variances: WeightsLike | None = None,
    *,
    correlation: CorrelationLike = 0.0,
    bias: BySource = 0.0,
    variance_factor: BySource = 1.0,
    return_weights: bool = False,
) -> xr.Dataset:
    """Merge estimates whose errors are normal and correlated, cell by cell.

    With Σ the covariance of the errors and e a vector of ones, the mean is e′Σ⁻¹μ / e′Σ⁻¹e and the
    variance 1 / e′Σ⁻¹e (eq. 9.8 of Clemen and Winkler 2007). A source abstains in a cell where its
    mean or its variance is NaN, and one with variance 0 is exact there.

    Parameters
    ----------
    means
        A mapping, Dataset or list of estimates: numbers, or arrays or grids of shape (cells...).
    variances
        The variance of each source's error, in the property's unit squared: numbers or grids, in a
        sequence or a mapping by name. Leave it out if each source is a Dataset with ``mean`` and
        ``variance``.
    correlation
        Between the errors: one number for all pairs, a mapping such as ``{("a", "b"): 0.6}``, or a
        matrix of shape (sources, sources). A DataFrame is matched by its labels.
    bias
        The mean error of each source (estimate minus truth), which is subtracted.
    variance_factor
        Multiplies each source's variance. `fit_normal` estimates it, with the two above.
    return_weights
        Add the weight of each source in each cell, as ``weights``.

    Returns
    -------
    Dataset
        ``mean``, ``variance`` and ``equivalent_sources``, each of shape (cells...) and lazy if a
        source is. The last is the number of independent sources, of the same mean precision, that
        would give this variance. Write ``result["mean"]``, as ``result.mean`` is xarray's method.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.8.

    Examples
    --------
    >>> merged = normal([2, 10], [1, 1], correlation=0.5)
    >>> [round(float(merged[name]), 3) for name in ("mean", "variance", "equivalent_sources")]
    [6.0, 0.75, 1.333]
    """
    sources = normal_sources(means, variances)
    names = list(sources)
    factors = numbers_by_source(variance_factor, names, "variance factors")
    if factors.min() <= 0:
        raise InputError(f"A variance factor is {factors.min():g}. They must be positive.")
    model = _Model(
        [source.form.name for source in sources.values()],
        correlation_matrix(correlation, names),
        numbers_by_source(bias, names, "biases"),
        factors,
        return_weights,
    )
    outputs: dict[str, Any] = dict.fromkeys(("mean", "variance", "equivalent_sources"))
    if return_weights:
        outputs["weights"] = xr.Variable("source", np.array(names))
    operands = [operand for source in sources.values() for operand in source.operands]
    return as_dataset(cellwise(model, operands, outputs, width=2 * len(names)), outputs)


def has_moments(source: Any) -> bool:
    """Whether a source brings its own mean and variance."""
    return isinstance(source, xr.Dataset | Mapping) and "mean" in source and "variance" in source


def normal_sources(means: Any, variances: Any) -> dict[str, Distribution]:
    """Each source's mean with its variance."""
    named = named_sources(means)
    if variances is None:
        if lacking := [name for name, source in named.items() if not has_moments(source)]:
            raise InputError(
                f"{lacking[0]} has no variance. Pass variances=, or give each source as a Dataset "
                "with 'mean' and 'variance'."
            )
        return {n: Distribution.normal(n, own["mean"], own["variance"]) for n, own in named.items()}
    each = arrange_by_source(variances, list(named), "variances")
    return {n: Distribution.normal(n, named[n], own) for n, own in zip(named, each, strict=True)}


def stack_moments(names: Sequence[str], arrays: list[Array], where: Where) -> tuple[Array, Array]:
    """The checked means and variances, each (cells, sources), from pairs of operands."""
    pairs = [moments(name, arrays[2 * i], arrays[2 * i + 1], where) for i, name in enumerate(names)]
    return np.array([mean for mean, _ in pairs]).T, np.array([variance for _, variance in pairs]).T


@np.errstate(all="ignore")
def posterior(
    means: Array, spreads: Array, correlation: Array
) -> tuple[Array, Array, Array, Array]:
    """Eq. 9.8: the mean, the variance, the equivalent number of sources, and the weights.

    Precisions are taken relative to the best source's, so that a variance of 0 is no special case.
    """
    present = ~np.isnan(means)
    best = np.fmin.reduce(spreads, axis=1, keepdims=True)
    relative = np.where(spreads == best, 1, np.where(present, best / spreads, 0))
    # Σ = DRD with D the standard deviations, so Σ⁻¹e = D⁻¹R⁻¹D⁻¹e and all cells share R⁻¹.
    weights = relative * solve(correlation, relative, present)
    total = weights.sum(axis=1)
    weights /= total[:, None]
    mean = (weights * np.where(present, means, 0)).sum(axis=1)
    equivalent = present.sum(axis=1) * total / (relative**2).sum(axis=1)
    return mean, best[:, 0] ** 2 / total, equivalent, weights


@dataclass(frozen=True)
class _Model:
    names: Sequence[str]
    correlation: Array
    bias: Array
    factors: Array
    with_weights: bool

    def __call__(self, arrays: list[Array], where: Where) -> list[Array]:
        means, variances = stack_moments(self.names, arrays, where)
        *found, weights = posterior(
            means - self.bias, np.sqrt(variances * self.factors), self.correlation
        )
        for i in np.flatnonzero((weights < -1e-9).any(axis=0)).tolist():
            warn(
                f"{self.names[i]} gets a negative weight where its error is larger than another "
                "source's and strongly correlated with it. The mean may lie outside the estimates "
                "there, and hangs on the correlation being right."
            )
        return [*found, weights] if self.with_weights else found
