"""The calibration trace of the median of calibrated sources (Hora et al. 2013, eqs 5 to 11)."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geopool._core.arrays import Array
from geopool._core.cdf import bisect
from geopool._errors import Argument, InputError

#: Weaker dependence than this counts as none.
_WEAKEST_TAU = 1e-3
#: The log-odds at which a dependent trace is tabulated: densest where it is steepest.
_TABLE = 0.25 * np.sinh(np.linspace(-5.2, 5.2, 301))


def median_trace(u: ArrayLike, n: int, *, kendall_tau: float = 0.0) -> Array:
    """The calibration trace of the median of n well-calibrated sources.

    It is the chance that the median's cumulative probability at the true value is u or less.
    These are eqs 5, 6 and 11 of Hora et al. (2013), without their misprints. The paper leaves out
    an even number of dependent sources, which is integrated numerically.

    Parameters
    ----------
    u
        Cumulative probabilities from 0 to 1, of any shape.
    n
        The number of sources.
    kendall_tau
        Kendall's τ between any two sources, from 0 to 1. They share a Clayton copula with
        θ = 2τ / (1 − τ).

    Returns
    -------
    ndarray
        Probabilities in the shape of `u`; a scalar if it is one.

    References
    ----------
    Hora et al. (2013), Median aggregation of distribution functions, eqs 5, 6 and 11.

    Examples
    --------
    >>> median_trace([0.1, 0.3], 4).round(4).tolist()
    [0.0072, 0.1512]
    >>> float(median_trace(0.1, 5, kendall_tau=0.5).round(4))
    0.0959
    """
    levels = np.asarray(u, dtype=float)
    if ((levels < 0) | (levels > 1)).any():
        raise InputError("u holds cumulative probabilities, which must lie between 0 and 1.")
    if not (n >= 1 and float(n).is_integer()):
        raise InputError(f"n is {n}. Give the number of sources, a whole number of at least 1.")
    return trace(int(n), check_tau(kendall_tau))(levels)[()]


def check_tau(tau: float) -> float:
    """Refuse a Kendall's τ that the Clayton copula does not have."""
    if not 0 <= tau <= 1:
        raise InputError(
            Argument("kendall_tau", bare=True), f" is {tau:g}. It must lie between 0 and 1."
        )
    return float(tau)


@lru_cache(maxsize=256)
def trace(n: int, tau: float) -> Callable[[Array], Array]:
    """The calibration trace of the median of n sources with Kendall's τ, as a function of u."""
    if n == 1 or tau == 1:
        return np.array
    if tau >= _WEAKEST_TAU:
        return _clayton(n, 2 * tau / (1 - tau))
    if n % 2:
        return lambda u: np.asarray(special.betainc((n + 1) / 2, (n + 1) / 2, u))  # eq. 5
    return lambda u: _even_trace(u, n // 2)


@lru_cache(maxsize=256)
def inverse_trace(n: int, tau: float, levels: tuple[float, ...]) -> Array:
    """The inverse of the calibration trace at `levels`."""
    wanted, forward = np.array(levels), trace(n, tau)
    # Bisect in log-odds for relative accuracy in the tails; ±36 reaches double precision.
    found = special.expit(bisect(lambda t: forward(special.expit(t)), wanted, -36, 36))
    return np.where((wanted == 0) | (wanted == 1) | (n == 1), wanted, found)


def _even_trace(u: Array, k: int) -> Array:
    """Eq. 6 for n = 2k, arranged so that no terms alternate in sign.

    It is the chance that the lower middle value is below w, less the chance that the upper one is
    then above 2w less the lower.
    """
    # The trace is symmetric about (0.5, 0.5), and the formula holds below 0.5.
    w = np.minimum(u, 1 - u)
    below = special.betainc(k, k + 1, w)
    for j in range(k + 1):
        log_factor = math.log(k * math.comb(2 * k, k) * math.comb(k, j)) - math.log(k + j)
        below -= np.exp(log_factor + special.xlogy(k - j, 1 - 2 * w) + special.xlogy(k + j, w))
    return np.asarray(np.clip(np.where(u <= 0.5, below, 1 - below), 0, 1))


def _clayton(n: int, theta: float) -> Callable[[Array], Array]:
    """Eq. 11, in a form that holds for even n too, and does not lose its digits as n grows.

    Under Clayton's copula Uᵢ = ψ(Eᵢ / V), with ψ(s) = (1 + s)^(−1/θ), independent exponential Eᵢ
    and one V from a gamma distribution of shape 1/θ. If the middle Eᵢ are E and E (1 + gap), the
    median is below u when V < E / s, where s solves ψ(s) + ψ(s (1 + gap)) = 2u.
    """
    from scipy.interpolate import CubicSpline

    log_e, log_ratio, weights = _middle_exponentials(n, theta)
    shape = 1 / theta

    def minus_median(t: Array) -> Array:
        psi = (np.exp(-shape * np.logaddexp(0, t + shift)) for shift in (0, log_ratio))
        return np.asarray(-sum(psi) / 2)

    targets = np.outer(-special.expit(_TABLE), np.ones(len(log_ratio)))
    values = []
    for log_s in bisect(minus_median, targets, -100, 100 + 25 * theta):
        log_v = log_e[:, None] - log_s
        # Where V underflows, its distribution function is the first term of its series.
        tiny = np.exp(shape * np.minimum(log_v, -30) - special.gammaln(shape + 1))
        chance = np.where(log_v < -30, tiny, special.gammainc(shape, np.exp(log_v)))
        values.append((weights * chance).sum())
    spline = CubicSpline([0, *special.expit(_TABLE), 1], [0, *values, 1])
    return lambda u: np.where(u == 1, 1.0, np.clip(spline(u), 0, 1))


def _middle_exponentials(n: int, theta: float) -> tuple[Array, Array, Array]:
    """Nodes ln E and ln(1 + gap), and their weights, by the trapezoidal rule in logarithms."""
    k = (n + 1) // 2
    ends = -np.log1p(-special.betaincinv(k, n + 1 - k, [1e-10, 1 - 1e-10]))
    step = min(0.6 / math.sqrt(k), 1.2 * math.sqrt(theta), 0.4)
    log_e = np.arange(math.log(ends[0]), math.log(ends[1]), step)
    e = np.exp(log_e)[:, None]
    log_weight = (k - 1) * np.log(-np.expm1(-e)) - (n + 1 - k) * e + np.log(e)
    gaps = np.zeros(1)
    if n % 2 == 0:  # The next one follows after an exponential wait of rate k.
        gaps = np.exp(np.arange(-18 - math.log(k), 4 - math.log(k * ends[0]), 0.5))
        log_weight = log_weight + np.log(k * e * gaps) - k * e * gaps
    weights = np.exp(log_weight - log_weight.max())
    return log_e, np.log1p(gaps), weights / weights.sum()
