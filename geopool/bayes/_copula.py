"""Jouini and Clemen's (1996) copula model: eq. 9.9 of Clemen and Winkler (2007)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy.special import ndtr

from geopool._core.arrays import Array
from geopool._core.cdf import Curves, bisect, pick, search, with_densities
from geopool._cubes.cellwise import Where, as_dataset, cellwise
from geopool._cubes.distribution import (
    POINTS,
    QUANTILE,
    THRESHOLD,
    BoundsLike,
    Distribution,
    DistributionsLike,
    Form,
    PointsLike,
    check_points,
    points_by_source,
)
from geopool._cubes.source_names import named_sources
from geopool._errors import Argument, InputError, check_choice, hint, warn
from geopool._types import WeightsLike
from geopool.bayes._normal import normal_sources, posterior
from geopool.bayes._parameters import CorrelationLike, correlation_matrix, solve

_LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
#: The posterior is integrated between each source's quantiles at these normal scores, and between
#: these multiples of a standard deviation around where the normal model expects it.
_SOURCE_SCORES = np.array([-7, -5, -4, -3, -2.25, -1.5, -0.75, 0, 0.75, 1.5, 2.25, 3, 4, 5, 7])
_POSTERIOR_SCORES = np.array([-10, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 10])
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
_STRONGEST_TAU = 0.95

#: ln c(1 − F₁, ..., 1 − Fₙ), from the normal scores (cells, points, sources) of the Fᵢ, which are 0
#: for a missing source, and from which sources are present (cells, sources).
LogDensity = Callable[[Array, Array], Array]


def copula(
    sources: DistributionsLike,
    variances: WeightsLike | None = None,
    *,
    family: str = "gaussian",
    correlation: CorrelationLike | None = None,
    kendall_tau: float | None = None,
    levels: PointsLike | None = None,
    thresholds: PointsLike | None = None,
    bounds: BoundsLike | None = None,
    at: ArrayLike = _LEVELS,
) -> xr.Dataset:
    """Merge distributions of any shape whose errors are tied by a copula, cell by cell.

    The posterior density is proportional to c(1 − F₁, ..., 1 − Fₙ) ∏ fᵢ (eq. 9.9 of Clemen and
    Winkler 2007). It is integrated numerically, and may have several peaks. For normal sources and
    the Gaussian copula, `normal` gives the same result far sooner.

    Parameters
    ----------
    sources
        A mapping or list of distributions, as for `geopool.distributions.pool_quantiles`; or, with
        `variances`, the means of normal ones. A source abstains in a cell where it is NaN.
    variances
        As in `normal`.
    family
        ``"gaussian"`` or ``"frank"``.
    correlation
        For the Gaussian copula, as in `normal`.
    kendall_tau
        Kendall's τ between any two sources' errors, for either family. For Frank's it is 0 to 0.95.
    levels, thresholds
        For plain arrays: the levels of their quantiles, or the thresholds of their probabilities.
    bounds
        The lowest and the highest possible value, for sources that are not normal.
    at
        The levels of the quantiles in the result.

    Returns
    -------
    Dataset
        ``mean`` and ``variance`` of shape (cells...), and ``quantiles`` with a dimension
        ``quantile`` too; lazy if a source is. The unit is the property's, squared for the
        variance. A cell in which the sources' supports do not overlap is NaN, with a warning.

    References
    ----------
    Clemen and Winkler (2007), Aggregating probability distributions, eq. 9.9.

    Examples
    --------
    >>> merged = copula([4.6, 5, 5.5], [0.25, 0.16, 0.49], family="frank", kendall_tau=0.7)
    >>> round(float(merged["mean"]), 3), round(float(merged["variance"]), 3)
    (4.655, 0.435)
    """
    named = _sources(sources, variances, {QUANTILE: levels, THRESHOLD: thresholds}, bounds)
    wanted = np.sort(check_points(at, QUANTILE, hint("The levels in {at}")))
    if wanted[0] == 0 or wanted[-1] == 1:
        raise InputError(hint("The levels in {at} must lie strictly between 0 and 1."))
    forms = [source.form for source in named.values()]
    model = _Model(forms, *_family(family, correlation, kendall_tau, list(named)), wanted)
    outputs = {"mean": None, "variance": None, "quantiles": xr.Variable("quantile", wanted)}
    operands = [operand for source in named.values() for operand in source.operands]
    width = len(_NODES) * sum(len(_SOURCE_SCORES) + form.n_knots for form in forms)
    return as_dataset(cellwise(model, operands, outputs, width=width), outputs)


def _sources(
    sources: Any, variances: Any, points: dict[str, Any], bounds: Any
) -> dict[str, Distribution]:
    if variances is not None:
        if any(option is not None for option in (*points.values(), bounds)):
            raise InputError("Sources with variances are normal: no levels, thresholds or bounds.")
        return normal_sources(sources, variances)
    named = named_sources(sources)
    each = {kind: points_by_source(points[kind], list(named), POINTS[kind]) for kind in points}
    return {
        name: Distribution.of(name, own, {k: each[k][i] for k in each}, bounds=bounds).complete()
        for i, (name, own) in enumerate(named.items())
    }


def _family(
    family: str, correlation: Any, tau: float | None, names: Sequence[str]
) -> tuple[LogDensity, Array]:
    """The copula, and the correlations of a normal model whose posterior lies near its own."""
    family = str(family).strip().casefold()
    check_choice("copula", family, ("gaussian", "frank"))
    tau_name = Argument("kendall_tau", bare=True)
    if correlation is not None and (family == "frank" or tau is not None):
        either = (hint("either {correlation:bare} or "), tau_name)
        raise InputError("Give the Gaussian copula ", either, ", and Frank's only ", tau_name, ".")
    if family == "frank":
        if tau is None or not 0 <= tau <= _STRONGEST_TAU:
            raise InputError("Frank's copula needs ", tau_name, f" from 0 to {_STRONGEST_TAU}.")
        independent = np.eye(len(names))
        # Frank's density is 0/0 at τ = 0, where its limit is independence.
        if tau < 1e-7:
            return partial(_gaussian, independent), independent
        return partial(_frank, frank_parameter(tau)), independent
    if tau is not None and not -1 <= tau <= 1:
        raise InputError(tau_name, f" is {tau:g}. It must lie between -1 and 1.")
    if correlation is None:
        # ρ = sin(πτ/2) holds for every elliptical copula.
        correlation = math.sin(math.pi / 2 * (tau or 0))
    matrix = correlation_matrix(correlation, names)
    return partial(_gaussian, matrix), matrix


def _gaussian(correlation: Array, scores: Array, present: Array) -> Array:
    """The logarithm of the Gaussian copula's density, less a constant."""
    # ln c = z′(I − R⁻¹)z / 2 is even in z, so the scores of F serve for those of 1 − F.
    excess = scores - solve(correlation, scores, present)
    return np.asarray(np.einsum("cps,cps->cp", scores, excess) / 2)


def frank_parameter(tau: float) -> float:
    """The t = −ln α of Frank's copula, from τ = 1 − (4/t) [1 − (1/t) ∫₀ᵗ x / (eˣ − 1) dx]."""
    from scipy.optimize import brentq
    from scipy.special import spence

    def excess(t: float) -> float:
        integral = -spence(math.exp(t)) - t**2 / 2  # by the dilogarithm
        return float(1 - 4 / t * (1 - integral / t) - tau)

    # Near 0 the formula cancels, and its series gives τ ≈ t/9.
    return 9 * tau if tau < 1e-3 else float(brentq(excess, 1e-3, 200))


def _frank(t: float, scores: Array, present: Array) -> Array:
    return frank_log_density(t, ndtr(-scores), present)


def frank_log_density(t: float, u: Array, present: Array) -> Array:
    """ln c(u), where c = tⁿ⁻¹ z A(z) / [(1 − z)ⁿ ∏ (exp(t uᵢ) − 1)].

    Here z = ∏ (1 − exp(−t uᵢ)) / (1 − exp(−t))ⁿ⁻¹, and A is Euler's polynomial of degree n − 2.
    """
    n, floor = present.sum(axis=1, keepdims=True), math.exp(-t)
    # 1 − z is built up factor by factor, since z itself rounds to 1 under strong dependence.
    rest, total = np.full(u.shape[:2], floor), np.zeros(u.shape[:2])
    for own, here in zip(np.moveaxis(u, 2, 0), present.T[:, :, None], strict=True):
        rest += here / (1 - floor) * (np.exp(-t * own) - floor) * (1 - rest)
        total += here * own
    euler = polynomial.polyval(1 - rest, _eulerian(u.shape[2])[n].transpose(2, 0, 1), tensor=False)
    return np.asarray(
        (n - 1) * math.log(t / (1 - floor)) + np.log(euler) - n * np.log(rest) - t * total
    )


def _eulerian(most: int) -> Array:
    """For each number of sources up to `most`, the coefficients of A."""
    table, power = np.zeros((most + 1, most)), np.arange(most)
    table[:3, 0] = 1
    for n in range(3, most + 1):
        table[n] = (power + 1) * table[n - 1] + (n - 1 - power) * np.roll(table[n - 1], 1)
    return table


def _quantiles(edges: Array, mass: Array, levels: Array) -> Array:
    """Invert the integral of the polynomial that passes through the nodes of each interval."""
    totals = mass.sum(axis=2)
    cumulative = np.pad(totals.cumsum(axis=1), ((0, 0), (1, 0)))
    # A level above 0 skips the leading intervals that have no mass.
    j = search(cumulative, np.maximum(levels, 1e-300), inclusive=False)
    density = np.take_along_axis(mass, j[:, :, None], axis=1) / _NODE_WEIGHTS
    terms = np.einsum("kn,cmn->kcm", np.linalg.inv(polynomial.polyvander(_NODES, 4)), density)
    integral = polynomial.polyint(terms, lbnd=-1)
    rest = np.where(np.isnan(totals[:, :1]), np.nan, levels - pick(cumulative, j))
    t = bisect(lambda t: polynomial.polyval(t, integral, tensor=False), rest, -1, 1, steps=30)
    return np.asarray(pick(edges, j) + (1 + t) / 2 * pick(np.diff(edges), j))


@dataclass(frozen=True)
class _Model:
    forms: Sequence[Form]
    log_copula: LogDensity
    correlation: Array
    levels: Array

    @np.errstate(all="ignore")
    def __call__(self, arrays: list[Array], where: Where) -> list[Array]:
        operands = iter(arrays)
        sources = with_densities([form.curves(operands, where) for form in self.forms])
        present = np.stack([source.present for source in sources], axis=1)
        edges = self._edges(sources)
        half = np.diff(edges)[:, :, None] / 2
        nodes = edges[:, :-1, None] + half * (1 + _NODES)
        log_density = self._log_posterior(sources, present, nodes.reshape(len(nodes), -1))
        log_mass = log_density.reshape(nodes.shape) + np.log(half * _NODE_WEIGHTS)
        # Subtract the maximum: a product of many densities underflows.
        mass = np.exp(log_mass - log_mass.max(axis=(1, 2), keepdims=True))
        mass /= mass.sum(axis=(1, 2), keepdims=True)
        mean = (mass * nodes).sum(axis=(1, 2))
        variance = (mass * (nodes - mean[:, None, None]) ** 2).sum(axis=(1, 2))
        if (np.isnan(mean) & present.any(axis=1)).any():
            warn("In some cells no value is possible for every source. The result is NaN there.")
        return [mean, variance, _quantiles(edges, mass, self.levels)]

    def _edges(self, sources: Sequence[Curves]) -> Array:
        """The quadrature intervals: split at each knot, and where the posterior may have mass."""
        marks = [source.quantile(ndtr(_SOURCE_SCORES)) for source in sources]
        central = np.array([source.quantile(ndtr([-1, 0, 1])) for source in sources])
        low, middle, high = central.T
        mean, variance, *_ = posterior(middle, (high - low) / 2, self.correlation)
        marks.append(mean[:, None] + np.sqrt(variance)[:, None] * _POSTERIOR_SCORES)
        marks += [source.x for source in sources]
        # A missing source's NaNs sort last, and fmax turns them into empty intervals.
        return np.asarray(np.fmax.accumulate(np.sort(np.hstack(marks), axis=1), axis=1))

    def _log_posterior(self, sources: Sequence[Curves], present: Array, at: Array) -> Array:
        scores, log_density = np.empty((*at.shape, len(sources))), np.zeros(at.shape)
        for i, source in enumerate(sources):
            local = source.local(at)
            log_density += np.where(present[:, [i]], local.log_density, 0)
            scores[:, :, i] = np.where(present[:, [i]] & np.isfinite(local.score), local.score, 0)
        return log_density + self.log_copula(scores, present)
