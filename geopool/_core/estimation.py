"""Maximizes the penalized likelihood of a rule, and gives the standard errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool._core.likelihood import Derivatives, Likelihood
from geopool._core.pooling import Inputs, Recipe, beta_shapes, pool_arrays
from geopool._core.rules import Link, Rule
from geopool._core.samples import Array, Samples

_MOST_STEPS = 100
_MOST_LOG_SHAPE = 7.0
#: A linear weight stays above 0 if its source may be the only one present.
_LEAST_SHARE = 1e-9


@dataclass(frozen=True)
class Penalty:
    """What holds the parameters back."""

    ridge: float = 4.0
    nonnegative: bool = True
    tied: bool = False
    #: Where the ridge pulls the weights. The default is 1/n.
    center: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Parameters:
    """All that a rule needs to pool."""

    rule: Rule
    weights: Array
    nu: Array
    #: (α, β). With two facies, of the first.
    beta_shape: tuple[float, float] | None = None

    def pool(self, samples: Samples) -> Array:
        """The pooled probabilities (facies, n); the prior where no source speaks."""
        names = ("",) * (len(self.weights) + 1)
        shapes = self.beta_shape and beta_shapes(*self.beta_shape, len(self.nu))
        recipe = Recipe(self.rule, names, tuple(self.nu), "float64", shapes)
        weights = list(self.weights.reshape(-1, 1, 1))
        inputs = Inputs(list(samples.sources), weights, samples.prior, np.ones((1, 1), bool))
        return pool_arrays(recipe, inputs, str).probabilities


@dataclass(frozen=True)
class Estimate:
    """The best parameters, and how well they are known."""

    parameters: Parameters
    #: Of the weights, then of ν or of α and β. NaN for what was not free.
    errors: Array
    n_free: int
    converged: bool


@dataclass(frozen=True)
class _Space:
    """The parameters as `origin + basis @ free`. The ridge measures from `origin`."""

    origin: Array
    basis: Array
    n_weights: int

    @classmethod
    def of(cls, rule: Rule, link: Link, n_sources: int, n_facies: int, how: Penalty) -> "_Space":
        from scipy.linalg import block_diag, null_space

        def block(size: int, free: bool, tied: bool) -> Array:
            return np.ones((size, int(free))) if tied or not free else np.eye(size)

        weights = block(n_sources, rule.has_weights, how.tied)
        if link == Link.IDENTITY:
            weights = block(n_sources, n_sources > 1 and not how.tied, False)
            rest = block(2 * rule.has_beta_shape, rule.has_beta_shape, how.tied)
        elif rule.has_nu and link == Link.LOG:
            rest = null_space(np.ones((1, n_facies)))
        else:
            rest = block(n_facies, rule.has_nu, False)
        start = np.array(how.center or np.full(n_sources, 1 / n_sources))
        start = np.full(n_sources, start.mean()) if how.tied else start
        start = start / start.sum() if link == Link.IDENTITY else start
        origin = np.r_[start if rule.has_weights else np.ones(n_sources), np.zeros(len(rest))]
        return cls(origin, block_diag(weights, rest), weights.shape[1])

    def at(self, free: Array) -> Array:
        return np.asarray(self.origin + self.basis @ free)

    def penalized(self, found: Derivatives, free: Array, ridge: float) -> Derivatives:
        gram = ridge * self.basis.T @ self.basis
        return Derivatives(
            found.value - free @ gram @ free / 2,
            self.basis.T @ found.gradient - gram @ free,
            self.basis.T @ found.information @ self.basis + gram,
        )

    def lower(self, least: float) -> Array:
        bounds = np.full(self.basis.shape[1], -np.inf)
        bounds[: self.n_weights] = least - self.origin[: self.n_weights]
        return bounds


def estimate(rule: Rule, samples: Samples, how: Penalty, *, errors: bool = True) -> Estimate:
    """Fit a rule. No source, nor the prior, may give 0 to what was observed."""
    n_sources, n_facies = samples.sources.shape[:2]
    # With two facies, odds and probabilities give one model.
    link = Link.LOG if rule.link == Link.LOGIT and n_facies == 2 else rule.link
    space = _Space.of(rule, link, n_sources, n_facies, how)
    simplex = link == Link.IDENTITY and space.n_weights > 0
    model: Any
    if link == Link.IDENTITY:
        from geopool._core.mixture import Mixture

        model = Mixture(samples, rule.has_beta_shape)
        lower = space.lower(0.0 if model.present.all() else _LEAST_SHARE)
        free, converged = _on_simplex(model, space, lower, how.ridge)
    else:
        model, lower = Likelihood(samples, link), space.lower(0.0 if how.nonnegative else -np.inf)
        free = np.zeros(len(lower))
        if len(samples) > 100_000 and len(free):  # most of the way is found on a few of them
            few = Likelihood(samples[:: len(samples) // 20_000], link)
            near, found = _newton(_objective(few, space, how.ridge), free, lower)
            free = near if found else free
        free, converged = _newton(_objective(model, space, how.ridge), free, lower)
    bound = free <= lower + 1e-7
    free = np.where(bound, lower, free)
    covariance = np.full((len(space.origin),) * 2, np.nan)
    if errors and len(free):
        covariance = _covariance(model, space, free, ~bound, simplex, how.ridge, samples)
    weights, logs = np.split(space.at(free), [n_sources])
    report = np.eye(len(space.origin))
    if rule.link == Link.LOG:  # only ratios matter, so the last facies is put at 1
        report[n_sources:, -1] -= 1
    values = np.exp(report[n_sources:, n_sources:] @ logs)
    spread = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", report, covariance, report), 0))
    spread = np.where(spread > 1e-12, spread, np.nan) * np.r_[np.ones(n_sources), values]
    if link == Link.IDENTITY:
        shape = (float(values[0]), float(values[1])) if rule.has_beta_shape else None
        parameters = Parameters(rule, weights / weights.sum(), np.ones(n_facies), shape)
    else:
        parameters = Parameters(rule, weights, values)
    return Estimate(parameters, spread, len(free) - simplex, converged)


def _objective(model: Any, space: _Space, ridge: float) -> Callable[[Array], Derivatives]:
    return lambda free: space.penalized(model(space.at(free)), free, ridge)


def _newton(
    objective: Callable[[Array], Derivatives], free: Array, lower: Array
) -> tuple[Array, bool]:
    """Newton's method, where each step respects the bounds and is halved until it gains."""
    if not len(free):
        return free, True
    here = objective(free)
    for _ in range(_MOST_STEPS):
        step = _newton_step(here, lower - free)
        gain = here.gradient @ step
        if gain < 1e-9:
            # A long step that gains nothing is on its way to infinity.
            arrived = bool(np.abs(step).max() < 1e-3)
            return free + arrived * step, arrived
        step *= min(1, 10 / np.abs(step).max())
        for _ in range(40):
            there = objective(free + step)
            if there.value >= here.value - 1e-13 * abs(here.value):
                break
            step /= 2
        else:
            break
        free, here = free + step, there
    return free, False


def _newton_step(here: Derivatives, least: Array) -> Array:
    # On odds the problem need not be concave, and twin sources leave it flat.
    curvatures, axes = np.linalg.eigh(here.information)
    curvatures = np.maximum(np.abs(curvatures), 1e-11 * np.abs(curvatures).max() + 1e-20)
    slopes = axes.T @ here.gradient
    slopes[np.abs(slopes) < 1e-13 * np.abs(curvatures).max()] = 0
    step: Array = axes @ (slopes / curvatures)
    if (step >= least).all():
        return step
    from scipy.optimize import lsq_linear

    root = np.sqrt(curvatures)
    bounded = lsq_linear(root[:, np.newaxis] * axes.T, slopes / root, (least, np.inf), "bvls")
    return np.asarray(bounded.x)


def _on_simplex(model: Any, space: _Space, lower: Array, ridge: float) -> tuple[Array, bool]:
    from scipy.optimize import Bounds, LinearConstraint, minimize

    if not len(lower):
        return lower, True
    gram, total = ridge * space.basis.T @ space.basis, model.samples.counts.sum() + ridge

    def loss(free: Array) -> tuple[float, Array]:
        value, gradient = model.slope(space.at(np.maximum(free, lower)))
        return (free @ gram @ free / 2 - value) / total, (
            gram @ free - space.basis.T @ gradient
        ) / total

    is_weight = np.arange(len(lower)) < space.n_weights
    most = np.where(is_weight, 1, _MOST_LOG_SHAPE)
    found = minimize(
        loss,
        np.zeros(len(lower)),
        jac=True,
        method="SLSQP",
        bounds=Bounds(np.where(is_weight, lower, -most), most),
        constraints=[LinearConstraint(is_weight * 1.0, 0, 0)] if space.n_weights else [],
        options={"ftol": 1e-13, "maxiter": 3 * _MOST_STEPS},
    )
    # Status 8 is a line search that found no gain, which is how rounding ends it.
    return found.x, found.status in (0, 8) and np.abs(found.x).max() < _MOST_LOG_SHAPE - 1e-3


def _covariance(
    model: Any,
    space: _Space,
    free: Array,
    moves: Array,
    simplex: bool,
    ridge: float,
    samples: Samples,
) -> Array:
    """The inverse of the information, or its sandwich around the wells' gradients."""
    from scipy.linalg import null_space

    directions = np.eye(len(free))[:, moves]
    if simplex and moves.any():
        directions = directions @ null_space(directions[: space.n_weights].sum(0, keepdims=True))
    information = directions.T @ _objective(model, space, ridge)(free).information @ directions
    curvatures, axes = np.linalg.eigh(information)
    known = curvatures > 1e-10 * curvatures.max(initial=0)
    to_parameters = space.basis @ directions
    inverse = (
        to_parameters @ (axes[:, known] / curvatures[known]) @ axes[:, known].T @ to_parameters.T
    )
    if samples.wells is not None and len(names := np.unique(samples.wells)) > 1:
        each = model.gradients(space.at(free)) * samples.counts
        totals = np.array([np.bincount(samples.wells, row)[names] for row in each])
        inverse = inverse @ np.atleast_2d(np.cov(totals)) @ inverse * len(names)
    # A parameter that the data cannot tell from another has no error.
    unknown = np.abs(to_parameters @ axes[:, ~known]).max(axis=1, initial=0) > 1e-6
    return np.where(unknown | unknown[:, np.newaxis], 0, inverse)
