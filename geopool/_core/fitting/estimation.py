"""Maximizes the penalized likelihood of a rule, and gives the standard errors."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.optimizers import (
    Derivatives,
    Maximum,
    Slope,
    maximize_guided,
    maximize_newton,
    on_simplex,
)
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.pool import PoolArrays, PoolSettings, beta_shapes, pool_arrays
from geopool._core.pooling.rules import Link, Rule

#: A weight of 0 would lift its source's vetoes, on which the likelihood relies.
_LEAST_WEIGHT = 1e-9
#: Where sources have gaps, a linear weight of 0 could leave a cell with none.
_LEAST_SHARE = 1e-4
#: Beyond `_MANY` samples, the search starts on a random subsample of `_PART`.
_MANY, _PART = 100_000, 20_000


@dataclass(frozen=True)
class Penalty:
    """The ridge penalty and the constraints on the parameters of a fit."""

    ridge: float = 4.0
    nonnegative: bool = True
    tied: bool = False
    #: Where the ridge pulls the weights. The default is 1/n.
    center: tuple[float, ...] | None = None
    #: A ridge for each weight, in place of `ridge`.
    ridges: tuple[float, ...] | None = None
    #: Where it pulls ν. The default is 1.
    nu: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Parameters:
    """A rule with its weights, ν and beta shape."""

    rule: Rule
    weights: Array
    nu: Array
    #: (α, β). With two facies, of the first.
    beta_shape: tuple[float, float] | None = None

    def pool(self, samples: Samples) -> Array:
        """The pooled probabilities (facies, n); the prior where every source is missing."""
        names = ("",) * (len(self.weights) + 1)
        shapes = self.beta_shape and beta_shapes(*self.beta_shape, len(self.nu))
        recipe = PoolSettings(self.rule, names, tuple(self.nu), "float64", shapes)
        weights = list(self.weights.reshape(-1, 1, 1))
        inputs = PoolArrays(list(samples.sources), weights, samples.prior, np.ones((1, 1), bool))
        return pool_arrays(recipe, inputs, str).probabilities


@dataclass(frozen=True)
class Estimate:
    """The penalized maximum-likelihood parameters, with their standard errors."""

    parameters: Parameters
    #: Of the weights, then of ν or of α and β. NaN for what was not free.
    errors: Array
    n_free: int
    converged: bool


class _Model(Protocol):
    def __call__(self, parameters: Array) -> Derivatives: ...

    def gradients(self, parameters: Array) -> Array: ...


@dataclass(frozen=True)
class _Space:
    """The parameters as `origin + basis @ free`. The ridge measures from `origin`."""

    link: Link
    origin: Array
    basis: Array
    #: How many of the free parameters, the first ones, are weights.
    n_weights: int
    ridges: Array

    @classmethod
    def of(cls, rule: Rule, n_sources: int, n_facies: int, how: Penalty) -> "_Space":
        def block(size: int, free: bool, tied: bool) -> Array:
            return np.ones((size, int(free))) if tied or not free else np.eye(size)

        # With two facies, odds and probabilities give one model.
        link = Link.LOG if rule.link == Link.LOGIT and n_facies == 2 else rule.link
        start = np.array(how.center or np.full(n_sources, 1 / n_sources), float)
        start = np.full(n_sources, start.mean()) if how.tied else start
        if link == Link.IDENTITY:
            start /= start.sum()
            weights = block(n_sources, n_sources > 1 and not how.tied, False)
            rest = block(2 * rule.has_beta_shape, rule.has_beta_shape, how.tied)
        else:
            weights = block(n_sources, rule.has_weights, how.tied)
            # With T = ln only the ratios of ν matter, so ln ν is held to a sum of 0.
            centered = rule.has_nu and link == Link.LOG
            rest = _sums_to_zero(n_facies) if centered else block(n_facies, rule.has_nu, False)
        origin = np.r_[start if rule.has_weights else np.ones(n_sources), np.zeros(len(rest))]
        if how.nu and rule.has_nu:
            origin[n_sources:] = np.log(how.nu) - np.log(how.nu).mean()
        count = weights.shape[1]
        basis = np.zeros((len(origin), count + rest.shape[1]))
        basis[:n_sources, :count], basis[n_sources:, count:] = weights, rest
        ridges = np.r_[how.ridges or np.full(n_sources, how.ridge), np.full(len(rest), how.ridge)]
        return cls(link, origin, basis, count, ridges)

    @property
    def simplex(self) -> bool:
        return self.link == Link.IDENTITY and self.n_weights > 0

    @cached_property
    def stiffness(self) -> Array:
        return np.asarray(self.ridges * self.basis.T @ self.basis)

    def at(self, free: Array) -> Array:
        return np.asarray(self.origin + self.basis @ free)

    def lower(self, least: Array) -> Array:
        """The bounds of the free parameters, from the least weight of each source."""
        bounds = np.full(self.basis.shape[1], -np.inf)
        least = least if len(least) == self.n_weights else least.max()
        bounds[: self.n_weights] = least - self.origin[: self.n_weights]
        return bounds

    def penalize(self, free: Array, value: float, gradient: Array) -> tuple[float, Array]:
        pull = self.stiffness @ free
        return float(value - free @ pull / 2), self.basis.T @ gradient - pull

    def objective(self, model: _Model, free: Array) -> Derivatives:
        value, gradient, information = model(self.at(free))
        information = self.basis.T @ information @ self.basis + self.stiffness
        return Derivatives(*self.penalize(free, value, gradient), information)


def _sums_to_zero(size: int) -> Array:
    """An orthonormal basis of the vectors whose sum is 0."""
    return np.asarray(np.linalg.svd(np.ones((1, size)))[2][1:].T)


def estimate(rule: Rule, samples: Samples, how: Penalty, *, errors: bool = True) -> Estimate:
    """Fit a rule. Unless it is linear, nothing may give 0 to what was observed."""
    n_sources, n_facies = samples.sources.shape[:2]
    space = _Space.of(rule, n_sources, n_facies, how)
    if space.link == Link.IDENTITY:
        model, lower, found = _fit_mixture(space, samples, rule.has_beta_shape)
    else:
        model, lower, found = _fit_product(space, samples, how.nonnegative)
    # The normal approximation fails at a bound, so a parameter there gets no standard error.
    bound = found.free <= lower + 1e-7
    found = found._replace(free=np.where(bound, lower, found.free))
    report = np.eye(len(space.origin))
    report[n_sources:, n_sources:] = _reporting_matrix(rule, space.link, len(report) - n_sources)
    weights, logs = np.split(report @ space.at(found.free), [n_sources])
    values = np.exp(np.clip(logs, -300, 300))
    spread = np.full(len(report), np.nan)
    if errors and found.converged and not bound.all():
        variances = np.diag(report @ _covariance(model, space, found, ~bound, samples) @ report.T)
        spread[variances > 1e-24] = np.sqrt(variances[variances > 1e-24])
        # The delta method: from the error of a logarithm to that of the value.
        spread[n_sources:] *= values
    if space.link == Link.IDENTITY:
        shape = (float(values[0]), float(values[1])) if rule.has_beta_shape else None
        parameters = Parameters(rule, weights / weights.sum(), np.ones(n_facies), shape)
    else:
        parameters = Parameters(rule, weights, values)
    return Estimate(parameters, spread, len(lower) - space.simplex, found.converged)


def _reporting_matrix(rule: Rule, link: Link, size: int) -> Array:
    """From the fitted ln ν, or ln α and ln β, to those that the rule takes."""
    same = np.eye(size)
    if rule.link == Link.LOG:  # only ratios matter, so the last facies is put at 1
        return np.asarray(same - same[-1])
    # On the odds of two facies, ν = (c, 1/c) does what (c, 1) does on their probabilities.
    return same if link == rule.link else same - same[::-1]


def _subsample(samples: Samples) -> Samples:
    """A reproducible random subsample, reweighted so that the ridge keeps its strength."""
    part = samples[np.sort(np.random.default_rng(0).integers(len(samples), size=_PART))]
    return replace(part, counts=part.counts * samples.counts.sum() / part.counts.sum())


def _fit_product(
    space: _Space, samples: Samples, nonnegative: bool
) -> tuple[_Model, Array, Maximum]:
    from geopool._core.fitting.multiplicative import Likelihood

    vetoes = (samples.sources == 0).any(axis=(1, 2))
    lower = space.lower(vetoes * _LEAST_WEIGHT if nonnegative else np.array([-np.inf]))
    start, tolerance = np.zeros(len(lower)), 1e-6
    if len(samples) > _MANY:
        few = Likelihood(_subsample(samples), space.link)
        near = maximize_newton(partial(space.objective, few), start, lower, 1e-2)
        # The last step is taken too, which leaves an error of about its square.
        start, tolerance = near.free if near.converged else start, 1e-3
    model = Likelihood(samples, space.link)
    return model, lower, maximize_newton(partial(space.objective, model), start, lower, tolerance)


def _fit_mixture(space: _Space, samples: Samples, beta: bool) -> tuple[_Model, Array, Maximum]:
    from geopool._core.fitting.linear import Mixture

    model, total = Mixture(samples, beta), samples.counts.sum() + space.ridges.max()
    lower = space.lower(np.array([np.isnan(samples.sources[:, 0]).any() * _LEAST_SHARE]))

    def mean_of(mixture: Mixture) -> Slope:
        def mean(free: Array) -> tuple[float, Array]:
            value, gradient = space.penalize(free, *mixture.slope(space.at(free)))
            return value / total, gradient / total

        return mean

    if len(samples) > _MANY:
        guide = mean_of(Mixture(_subsample(samples), beta))
        return model, lower, maximize_guided(mean_of(model), guide, lower, space.n_weights)
    return model, lower, on_simplex(mean_of(model), np.zeros(len(lower)), lower, space.n_weights)


def _covariance(
    model: _Model, space: _Space, found: Maximum, moves: Array, samples: Samples
) -> Array:
    """The covariance of the parameters: the inverse information, or a sandwich estimate by well.

    Samples along a well are correlated, so the inverse information alone would be overconfident.
    """
    free, _, information = found
    if information is None:
        information = space.objective(model, free).information
    directions = np.eye(len(free))[:, moves]
    if space.simplex:
        # Linear weights sum to 1, so they vary only in directions that keep the sum.
        count = int(moves[: space.n_weights].sum())
        directions = np.c_[directions[:, :count] @ _sums_to_zero(count), directions[:, count:]]
    curvatures, axes = np.linalg.eigh(directions.T @ information @ directions)
    known = curvatures > 1e-10 * curvatures.max(initial=0)
    axes = space.basis @ directions @ axes
    inverse = (axes[:, known] / curvatures[known]) @ axes[:, known].T
    if samples.wells is not None and len(names := np.unique(samples.wells)) > 1:
        each = model.gradients(space.at(free)) * samples.counts
        totals = np.array([np.bincount(samples.wells, row)[names] for row in each])
        # Without the ridge's term, a weight that only the ridge has set would seem well known.
        inverse = inverse @ (np.cov(totals) * len(names) + np.diag(space.ridges)) @ inverse
    # A parameter that is not identifiable, as with duplicate sources, gets no standard error.
    unknown = np.abs(axes[:, ~known]).max(axis=1, initial=0) > 1e-6
    return np.where(unknown | unknown[:, np.newaxis], 0, inverse)
