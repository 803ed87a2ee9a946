"""The exact conditional probabilities of the three models, in closed form or by quadrature."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from geopool.studies._fields import Floats

#: A Gaussian density has no mass to speak of this far out.
_TAIL = 7.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def _legendre(low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights between the bounds, along a new last axis."""
    start, half = np.asarray(low)[..., None], np.subtract(high, low)[..., None] / 2
    return start + half * (1 + _NODES), half * _WEIGHTS


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)


def _interpolate(function: Callable[[Floats], Floats], t: Floats) -> Floats:
    """A smooth and costly function at many points, from its values at 40 Chebyshev nodes."""
    low, high = t.min() - 0.01, t.max() + 0.01
    nodes = (low + high + (high - low) * np.polynomial.chebyshev.chebpts1(40)) / 2
    return np.asarray(np.polynomial.Chebyshev.fit(nodes, function(nodes), nodes.size - 1)(t))


def binormal_cdf(a: ArrayLike, b: ArrayLike, rho: float) -> Floats:
    """Φ₂(a, b; ρ), as the integral of the bivariate density over ρ (Plackett 1954)."""
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    total = ndtr(a) * ndtr(b)
    # Substituting ρ = sin(angle) removes the density's singularity at ρ = ±1.
    for angle, weight in zip(*_legendre(0, math.asin(rho)), strict=True):
        form = (a**2 + b**2 - 2 * a * b * math.sin(angle)) / math.cos(angle) ** 2
        total = total + weight * np.exp(-form / 2) / (2 * math.pi)
    return np.asarray(total)


def normal_cdf(bounds: list[Floats], correlation: Floats) -> Floats:
    """P(every Xᵢ ≤ its bound) for two to four standard normals, by conditioning on the first."""
    if len(bounds) == 2:
        return binormal_cdf(bounds[0], bounds[1], correlation[0, 1])
    x, weights = _legendre(np.minimum(bounds[0], 0) - _TAIL, np.minimum(bounds[0], _TAIL))
    rho = correlation[0, 1:]
    spread = np.sqrt(1 - rho**2)
    rest = [(b[..., None] - r * x) / s for b, r, s in zip(bounds[1:], rho, spread, strict=True)]
    partial = (correlation[1:, 1:] - np.outer(rho, rho)) / np.outer(spread, spread)
    return np.asarray((weights * _density(x) * normal_cdf(rest, partial)).sum(axis=-1))


def below_given_below(t: Floats, gap: float, correlation: Floats) -> Floats:
    """P(X₀ ≤ t − gap | every other Xᵢ ≤ t), for one to three others (section 6.2)."""
    count = len(correlation) - 1
    if count == 1:
        return np.asarray(binormal_cdf(t - gap, t, correlation[0, 1]) / ndtr(t))

    def ratio(t: Floats) -> Floats:
        data = [t] * count
        return normal_cdf([t - gap, *data], correlation) / normal_cdf(data, correlation[1:, 1:])

    # The logarithm keeps the relative error small where the probability is.
    return np.minimum(np.exp(_interpolate(lambda t: np.log(ratio(t)), t)), 1)


def truncated_gaussian_pairs(proportions: ArrayLike, rho: float) -> Floats:
    """P(the target has facies k | the datum has facies j), at [j, k]."""
    # ±40 stands for ±∞, which would give ∞ − ∞ in the quadratic form.
    thresholds = np.concatenate([[-40], ndtri(np.cumsum(proportions)[:-1]), [40]])
    joint = np.diff(np.diff(binormal_cdf(thresholds[:, None], thresholds, rho), axis=0), axis=1)
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


def boolean_pairs(
    void: ArrayLike, distance: ArrayLike, radius: float, *, as_published: bool = False
) -> Floats:
    """The same for void (0) and sphere (1), at [..., j, k] (section 6.3).

    Two spheres overlap up to a distance of two radii. The paper prints one.
    """
    q = np.asarray(void, dtype=float)
    h = np.minimum(np.asarray(distance) / (radius if as_published else 2 * radius), 1)
    # The covariogram of a sphere is the spherical model, of range 2r.
    after_void = q ** (1.5 * h - 0.5 * h**3)
    # Bayes' rule, as the two points are exchangeable.
    after_sphere = q / (1 - q) * (1 - after_void)
    to_void = np.stack([after_void, after_sphere], axis=-1)
    return np.stack([to_void, 1 - to_void], axis=-1)


def both_second(t: Floats, rho: float) -> Floats:
    """P(two points both have the second facies): the double integral of Appendix B."""
    u, weights = _legendre(t, _TAIL)
    one, other = u[..., :, None], u[..., None, :]
    spread = math.sqrt(1 - rho**2)
    density = _density(one) * _density((other - rho * one) / spread) / spread
    integrand = density * binormal_cdf(one, other, rho)
    return np.asarray(np.einsum("...i,...ij,...j", weights, integrand, weights))


def pluri_gaussian_pairs(first: ArrayLike, rho: float, *, as_published: bool = False) -> Floats:
    """The same for the three facies of eqs 51 to 53, given the proportion of the first.

    Item 3 of Appendix B multiplies by P(I = 2) where a conditional probability divides.
    """
    p1 = np.asarray(first, dtype=float)
    p2 = (1 - p1) / 2
    # The first facies needs two independent fields below t, so Φ(t)² = p₁.
    t = ndtri(np.sqrt(p1))
    stays_first = binormal_cdf(t, t, rho) ** 2 / p1
    leaves_first = (1 - stays_first) / 2
    to_first = leaves_first * p1 / p2
    joint = _interpolate(lambda t: both_second(t, rho), t)
    stays = joint * p2 if as_published else joint / p2
    swaps = 1 - to_first - stays
    rows = [
        [stays_first, leaves_first, leaves_first],
        [to_first, stays, swaps],
        [to_first, swaps, stays],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
