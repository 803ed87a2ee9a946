"""Finds a maximum: by Newton's method above bounds, or on the simplex."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geopool._core.arrays import Array

#: A value and its gradient.
Slope = Callable[[Array], tuple[float, Array]]

_MOST_STEPS = 100
#: ln α and ln β stay within this of 0.
_MOST_LOG_SHAPE = 7.0


class Derivatives(NamedTuple):
    """A value, its gradient, and minus its Hessian."""

    value: float
    gradient: Array
    information: Array


class Maximum(NamedTuple):
    """Where a search ended."""

    free: Array
    converged: bool
    #: Minus the Hessian, just before the last step, if the search had it.
    information: Array | None = None


def maximize_newton(
    objective: Callable[[Array], Derivatives], free: Array, lower: Array, tolerance: float
) -> Maximum:
    """Newton's method, which ends with a step that is shorter than `tolerance`.

    Each step respects the bounds, and is halved until the objective rises.
    """
    if not len(free):
        return Maximum(free, True)
    here = objective(free)
    negligible = 1e-12 * abs(here.value)
    for _ in range(_MOST_STEPS):
        step = _newton_step(here, lower - free)
        length = np.abs(step).max()
        if length < tolerance or here.gradient @ step < negligible:
            # A long step that gains nothing means separation: the maximum is at infinity.
            arrived = bool(length < max(tolerance, 1e-2))
            return Maximum(free + arrived * step, arrived, here.information)
        # Where the likelihood is nearly flat, the quadratic model asks for far too long a step.
        step *= min(1, 10 / length)
        for _ in range(40):
            there = objective(free + step)
            if there.value >= here.value - negligible:
                break
            step /= 2
        else:
            break
        free, here = free + step, there
    return Maximum(free, False)


def _newton_step(here: Derivatives, least: Array) -> Array:
    # On odds the problem need not be concave, and duplicate sources leave it flat.
    curvatures, axes = np.linalg.eigh(here.information)
    curvatures = np.maximum(np.abs(curvatures), 1e-13 * np.abs(curvatures).max() + 1e-100)
    slopes = axes.T @ here.gradient
    slopes[np.abs(slopes) < 1e-13 * curvatures.max()] = 0
    step: Array = axes @ (slopes / curvatures)
    if (step >= least).all():
        return step
    from scipy.optimize import lsq_linear

    # Clipping the step could turn it downhill, so maximize the quadratic within the bounds.
    root = np.sqrt(curvatures / curvatures.max())
    wanted = root * slopes / curvatures
    bounded = lsq_linear(root[:, np.newaxis] * axes.T, wanted, (least, np.inf), "bvls", tol=1e-14)
    return np.asarray(bounded.x)


def on_simplex(objective: Slope, start: Array, lower: Array, n_weights: int) -> Maximum:
    """Maximize a mean over samples, where the first `n_weights` parameters sum to 0."""
    from scipy.optimize import Bounds, LinearConstraint, minimize

    if not len(lower):
        return Maximum(start, True)
    is_weight = np.arange(len(lower)) < n_weights
    least = np.where(is_weight, lower, -_MOST_LOG_SHAPE)
    most = np.where(is_weight, 1, _MOST_LOG_SHAPE)

    def loss(free: Array) -> tuple[float, Array]:
        value, gradient = objective(np.clip(free, least, most))
        return -value, -gradient

    for _ in range(4):  # a new start clears SLSQP's memory of the curvature
        found = minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=Bounds(least, most),
            constraints=[LinearConstraint(is_weight * 1.0, 0, 0)] if n_weights else [],
            options={"ftol": 1e-13, "maxiter": 3 * _MOST_STEPS},
        )
        start = found.x
        if stationary := _is_stationary(-loss(start)[1], (start - lower)[:n_weights]):
            break
    # A log-likelihood of 0 is only ever approached, by ever sharper shapes.
    separated = len(lower) > n_weights and found.fun < 1e-8
    inside = np.abs(start).max() < _MOST_LOG_SHAPE - 1e-3
    return Maximum(start, bool(stationary and inside and not separated))


def _is_stationary(slopes: Array, margin: Array) -> bool:
    """Whether the Karush-Kuhn-Tucker conditions hold, for weights `margin` above their bounds.

    SLSQP's own status is no proof either way.
    """
    by_weight, others = np.split(slopes, [len(margin)])
    if len(margin):
        # At a maximum on the simplex, all weights off their bounds have the same slope.
        excess = by_weight - np.average(by_weight, weights=margin)
        excess[(margin < 1e-7) & (excess < 0)] = 0
        # The likelihood bends sharply in a small weight, so a slope there gains little.
        others = np.r_[others, excess * (margin + 1e-3)]
    return bool(np.abs(others).max() < 1e-4)


def maximize_guided(objective: Slope, guide: Slope, lower: Array, n_weights: int) -> Maximum:
    """`on_simplex`, with few calls of the objective and many of a cheap surrogate, `guide`.

    A linear term corrects the guide's gradient to the objective's, so both end at one maximum.
    """
    free, offset = np.zeros(len(lower)), np.zeros(len(lower))

    def surrogate(free: Array) -> tuple[float, Array]:
        value, gradient = guide(free)
        return float(value + offset @ free), gradient + offset

    ends, steps = [], []
    for turn in range(8):
        found = on_simplex(surrogate, free, lower, n_weights)
        if not found.converged:
            break
        if turn and np.abs(found.free - free).max(initial=0) < 1e-4:
            return found
        ends.append(found.free)
        steps.append(found.free - free)
        free = _extrapolate(ends[-2:], steps[-2:], lower) if turn > 1 else found.free
        offset = objective(free)[1] - guide(free)[1]
    return on_simplex(objective, free, lower, n_weights)


def _extrapolate(ends: list[Array], steps: list[Array], lower: Array) -> Array:
    """Where two steps of a fixed-point iteration lead, by Anderson's acceleration.

    Where the likelihood is flat the guide misjudges its curvature, and the steps shrink slowly.
    """
    change = steps[1] - steps[0]
    ahead = np.clip(-(steps[1] @ change) / max(change @ change, 1e-300), -0.9, 2)
    guess: Array = ends[1] + ahead * (ends[1] - ends[0])
    inside = (guess >= lower - 1e-12).all() and np.abs(guess).max() < _MOST_LOG_SHAPE
    return np.maximum(guess, lower) if inside else ends[1]
