"""Four models for the probability of an event: eqs 9.4 to 9.7 of Clemen and Winkler (2007)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaln, expit, logit

from geopool._core.arrays import Array
from geopool._core.pooling.rules import NOISE
from geopool._cubes.cellwise import CellValues, Operand, Where, cellwise
from geopool._cubes.distribution import check_weights, shares_of, weight_operands
from geopool._cubes.source_names import named_sources
from geopool._errors import InputError
from geopool._types import ByCell, SourcesLike, WeightsLike
from geopool.bayes._parameters import (
    BetaShapes,
    BySource,
    covariance_matrix,
    numbers_by_source,
    solve,
)

#: The log of the likelihood ratio, from the sources (cells, sources) and the prior (cells, 1).
Evidence = Callable[[Array, Array, Where], Array]
_FLOOR = 1e-9


def independence(
    sources: SourcesLike,
    *,
    prior: ByCell,
    if_true: BetaShapes | None = None,
    if_false: BetaShapes | None = None,
    floor: float = _FLOOR,
) -> CellValues:
    """The probability of an event from sources that are independent, given the outcome (eq. 9.4).

    The prior odds are multiplied by each source's likelihood ratio f₁(p) / f₀(p).

    Parameters
    ----------
    sources
        A mapping, Dataset or list of probabilities: numbers, or arrays or grids of shape
        (cells...). A source abstains in a cell where it is NaN.
    prior
        The probability of the event without the sources: a number or a grid.
    if_true, if_false
        The (α, β) of the beta distribution of a source's probability when the event occurs, and
        when it does not: one pair for all, or one for each source. Without them the sources are
        taken to be calibrated, so that each ratio is the source's odds over the prior's.
    floor
        The sources are kept this far from 0 and 1.

    Returns
    -------
    DataArray or ndarray
        The probability of the event, of shape (cells...), lazy if a source is. It is NaN where
        every source is.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.4.

    Examples
    --------
    >>> float(independence([0.6, 0.6, 0.6], prior=0.5).round(4))
    0.7714
    """
    named = named_sources(sources)
    if (if_true is None) != (if_false is None):
        raise InputError("Give both if_true and if_false, or neither.")
    if if_true is None:
        return _update(_calibrated_ratio, named, prior, check_floor(floor))
    shapes = (
        _beta_shapes(if_true, list(named), "if_true"),
        _beta_shapes(if_false, list(named), "if_false"),
    )
    return _update(partial(_beta_ratios, *shapes), named, prior, check_floor(floor))


def genest_schervish(
    sources: SourcesLike, *, prior: ByCell, means: BySource, slopes: BySource
) -> CellValues:
    """The probability of an event from independent sources that may be miscalibrated (eq. 9.5).

    Each source's p becomes π = prior + slope × (p − mean), and these multiply as in `independence`.

    Parameters
    ----------
    sources, prior
        As in `independence`.
    means
        μ: the probability that each source gives on average.
    slopes
        λ: the slope of the regression of the outcome on each source. Every π must lie in 0 to 1.

    Returns
    -------
    DataArray or ndarray
        The probability of the event, of shape (cells...), lazy if a source is. It is NaN where
        every source is.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.5, with its missing
    brackets restored.

    Examples
    --------
    >>> means, slopes = [0.35, 0.3, 0.4], [0.5, 0.4, 0.3]
    >>> float(genest_schervish([0.7, 0.6, 0.85], prior=0.3, means=means, slopes=slopes).round(6))
    0.733071
    """
    named = named_sources(sources)
    names = list(named)
    lines = numbers_by_source(means, names, "means"), numbers_by_source(slopes, names, "slopes")
    if not ((lines[0] >= 0) & (lines[0] <= 1)).all():
        raise InputError(f"The means are {means!r}. They are probabilities, from 0 to 1.")
    return _update(partial(_regression_ratio, names, *lines), named, prior, 0.0)


def bernoulli(sources: SourcesLike, *, weights: WeightsLike | None = None) -> CellValues:
    """The probability of an event from sources that each saw a sample of trials (eq. 9.6).

    Parameters
    ----------
    sources
        As in `independence`.
    weights
        β: each source's information, such as its sample size; numbers or grids. They are
        rescaled to a sum of 1 over the sources present.

    Returns
    -------
    DataArray or ndarray
        The probability of the event, of shape (cells...), lazy if a source is. It is NaN where
        every source is.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.6.

    Examples
    --------
    >>> float(bernoulli([0.2, 0.6], weights=[30, 10]).round(4))
    0.3
    """
    named = named_sources(sources)
    operands = [Operand.of(name, source) for name, source in named.items()]
    function = partial(_average, [operand.title for operand in operands])
    operands += weight_operands(weights, list(named), 1.0)
    return cellwise(function, operands, {"probability": None}, width=len(operands))["probability"]


def normal_log_odds(
    sources: SourcesLike,
    *,
    prior: ByCell,
    if_true: BySource,
    if_false: BySource,
    covariance: pd.DataFrame | ArrayLike,
    floor: float = _FLOOR,
) -> CellValues:
    """The probability of an event from dependent sources whose log-odds q are normal (eq. 9.7).

    The prior odds are multiplied by exp[(q − (M₁ + M₀) / 2)′ Σ⁻¹ (M₁ − M₀)].

    Parameters
    ----------
    sources, prior, floor
        As in `independence`.
    if_true, if_false
        M₁ and M₀: each source's mean log-odds when the event occurs, and when it does not.
    covariance
        Σ: the covariance of the log-odds, of shape (sources, sources), the same for both outcomes.
        A DataFrame is matched by its labels.

    Returns
    -------
    DataArray or ndarray
        The probability of the event, of shape (cells...), lazy if a source is. It is NaN where
        every source is.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.7, with its exponent
    corrected.

    Examples
    --------
    Two sources that mostly repeat each other say little more than one:

    >>> model = dict(prior=0.5, if_true=1, if_false=-1, covariance=[[2, 1.8], [1.8, 2]])
    >>> float(normal_log_odds([0.7, 0.7], **model).round(3))
    0.709
    """
    named = named_sources(sources)
    names = list(named)
    evidence = partial(
        _discriminant,
        numbers_by_source(if_true, names, "means in if_true"),
        numbers_by_source(if_false, names, "means in if_false"),
        covariance_matrix(covariance, names),
    )
    return _update(evidence, named, prior, check_floor(floor))


def check_probabilities(names: Sequence[str], arrays: Sequence[Array], where: Where) -> Array:
    """Stack the probabilities as (cells, sources), and refuse any outside 0 to 1."""
    p = np.array(arrays, dtype=float).T
    if (bad := (p < NOISE) | (p > 1 - NOISE)).any():
        row, i = np.argwhere(bad)[0]
        raise InputError(
            f"{names[i]}: the probability {p[row, i]:.6g}{where(row)}. Give probabilities from 0 "
            "to 1, with NaN where they are missing."
        )
    return np.asarray(np.clip(p, 0, 1))


def check_floor(floor: float) -> float:
    """Refuse a floor that leaves infinite log-odds, or clips every probability to 0.5."""
    if not 1e-15 <= floor < 0.5:
        raise InputError(f"floor is {floor:g}. Give a small probability of at least 1e-15.")
    return floor


def _update(evidence: Evidence, named: dict[str, Any], prior: ByCell, floor: float) -> CellValues:
    operands = [Operand.of(name, source) for name, source in [*named.items(), ("prior", prior)]]
    function = partial(_posterior, evidence, [operand.title for operand in operands], floor)
    return cellwise(function, operands, {"probability": None}, width=len(operands))["probability"]


def _posterior(
    evidence: Evidence, names: Sequence[str], floor: float, arrays: list[Array], where: Where
) -> list[Array]:
    given = check_probabilities(names, arrays, where)
    p, prior = np.clip(given[:, :-1], floor, 1 - floor), given[:, -1]
    # A prior of 0 or 1 has infinite log-odds, which no evidence changes.
    certain = (prior == 0) | (prior == 1)
    open_prior = np.where(certain, np.nan, prior)
    pooled = expit(logit(open_prior) + evidence(p, open_prior[:, None], where))
    return [np.where(np.isnan(p).all(axis=1), np.nan, np.where(certain, prior, pooled))]


def _calibrated_ratio(p: Array, prior: Array, _: Where) -> Array:
    return np.asarray(np.nansum(logit(p) - logit(prior), axis=1))


def _beta_shapes(shapes: Any, names: Sequence[str], what: str) -> Array:
    one_pair = (
        np.iterable(shapes) and not hasattr(shapes, "items") and not any(map(np.iterable, shapes))
    )
    pairs = numbers_by_source(
        [shapes] * len(names) if one_pair else shapes, names, f"shapes in {what}", 2
    )
    if pairs.min() <= 0:
        raise InputError(f"{what} is {shapes!r}. The shapes of a beta distribution are positive.")
    return pairs.T


def _beta_ratios(true: Array, false: Array, p: Array, *_: Any) -> Array:
    # The −1 in the exponents of the two beta densities cancels in their ratio.
    alpha, beta = true - false
    ratios = alpha * np.log(p) + beta * np.log1p(-p) - betaln(*true) + betaln(*false)
    return np.asarray(np.nansum(ratios, axis=1))


def _regression_ratio(
    names: Sequence[str], means: Array, slopes: Array, p: Array, prior: Array, where: Where
) -> Array:
    pi = prior + slopes * (p - means)
    if (bad := (pi < NOISE) | (pi > 1 - NOISE)).any():
        row, i = np.argwhere(bad)[0]
        raise InputError(
            f"{names[i]}: its {p[row, i]:.4g}{where(row)} becomes prior + slope × (p − mean) = "
            f"{pi[row, i]:.4g}, which is no probability. Give it a slope nearer to 0."
        )
    return _calibrated_ratio(np.clip(pi, _FLOOR, 1 - _FLOOR), prior, where)


def _discriminant(true: Array, false: Array, covariance: Array, p: Array, *_: Any) -> Array:
    present = ~np.isnan(p)
    # The marginal of a normal distribution just drops the missing sources' rows of Σ.
    centered = np.where(present, logit(p) - (true + false) / 2, 0)
    return np.asarray(solve(covariance, centered, present) @ (true - false))


def _average(names: Sequence[str], arrays: list[Array], where: Where) -> list[Array]:
    p = check_probabilities(names, arrays[: len(names)], where)
    shares = shares_of(check_weights(arrays[len(names) :], names, where), ~np.isnan(p))
    return [np.where(shares.any(axis=1), np.minimum(np.nansum(shares * p, axis=1), 1), np.nan)]
