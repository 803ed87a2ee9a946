"""Means and scores of `Curves`, in closed form over each normal or uniform segment."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from geopool._core.arrays import Array
from geopool._core.cdf import LOG_ROOT_TWO_PI, NARROW, Curves

#: The integral of the square of the standard normal density.
K = 1 / (2 * math.sqrt(math.pi))


class _Segments(NamedTuple):
    """Where `normal` holds, a segment's quantiles are center + spread × z."""

    x: Array
    p: Array
    z: Array
    normal: Array
    center: Array
    spread: Array

    @classmethod
    def of(cls, curves: Curves, origin: Array | float = 0.0) -> "_Segments":
        x, p, z = curves.knots.transpose(1, 0, 2)
        x, rise = x - origin, np.diff(z)
        spread = np.diff(x) / rise
        normal = np.isfinite(rise) & (rise > NARROW) & (spread > 0)
        # Extrapolate from the knot nearer the median: the far end of a tail would lose digits.
        lower = np.abs(z[:, :-1]) < np.abs(z[:, 1:])
        center = np.where(lower, x[:, :-1] - spread * z[:, :-1], x[:, 1:] - spread * z[:, 1:])
        return cls(x, p, z, normal, center, spread)

    def total(self, if_normal: Array, if_uniform: Array) -> Array:
        return np.asarray(np.where(self.normal, if_normal, if_uniform).sum(axis=1))


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2 - LOG_ROOT_TWO_PI))


@np.errstate(all="ignore")
def mean(curves: Curves) -> Array:
    """The integral of the quantile function."""
    s = _Segments.of(curves)
    mass, middle = np.diff(s.p), (s.x[:, :-1] + s.x[:, 1:]) / 2
    return s.total(s.center * mass - s.spread * np.diff(_density(s.z)), middle * mass)


@np.errstate(all="ignore")
def crps(curves: Curves, observed: Array) -> Array:
    """2 ∫ (max(Q, 0) − p Q) dp, with the quantiles Q measured from the observed value."""
    s = _Segments.of(curves, observed[:, None])
    x0, x1, p0, p1, mass = s.x[:, :-1], s.x[:, 1:], s.p[:, :-1], s.p[:, 1:], np.diff(s.p)
    density = _density(s.z)
    # The score at which Q crosses 0, which is the observed value.
    cut = np.clip(-s.center / s.spread, s.z[:, :-1], s.z[:, 1:])
    above = s.total(
        s.center * (p1 - ndtr(cut)) - s.spread * (density[:, 1:] - _density(cut)),
        mass * np.where(x0 >= 0, (x0 + x1) / 2, np.where(x1 > 0, x1**2 / (x1 - x0) / 2, 0)),
    )
    # By parts, ∫ z Φ φ dz = −φ Φ + ∫ φ² dz, and ∫ φ² dz = K Φ(√2 z).
    primitive = K * ndtr(math.sqrt(2) * s.z) - density * s.p
    weighted = s.total(
        s.center * mass * (p0 + p1) / 2 + s.spread * np.diff(primitive),
        mass * (x0 * (2 * p0 + p1) + x1 * (p0 + 2 * p1)) / 6,
    )
    return np.asarray(np.maximum(2 * (above - weighted), 0))


@np.errstate(all="ignore")
def quadratic_score(curves: Curves, observed: Array) -> Array:
    """Hora's eq. 13: 2 f(x) − ∫ f². It is NaN where a point mass leaves no density."""
    s = _Segments.of(curves)
    mass = np.diff(s.p)
    squared = s.total(
        K * np.diff(ndtr(math.sqrt(2) * s.z)) / s.spread,
        np.where(mass > 0, mass**2 / np.diff(s.x), 0),
    )
    score = 2 * np.exp(curves.local(observed[:, None]).log_density[:, 0]) - squared
    return np.where(np.isfinite(score) & curves.present & ~np.isnan(observed), score, np.nan)
