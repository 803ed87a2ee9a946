"""Tables 2 to 4 of Hora et al. (2013): the expected quadratic score of pools of normal sources.

The truth is 0. Each source reports a normal distribution of variance 1, whose mean is drawn with
the standard deviation s (the overconfidence), and with the correlation ρ between sources.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaln, log_ndtr, ndtr, ndtri

from geopool import bayes, distributions
from geopool._core.arrays import Array
from geopool._errors import InputError
from geopool.studies._seeds import whole_number

#: The paper's own number of samples.
REPETITIONS = 10_000
#: The integral of the square of the standard normal density.
_K = 1 / (2 * math.sqrt(math.pi))
#: A simulation agrees within this many standard errors, and this share for its discrete steps.
_ERRORS, _STEPS = 4.5, 2e-3
#: How far the printed values may be from the exact ones: by rounding, or by sampling.
_ROUNDING, _SAMPLING = 6e-5, 2.5e-3

_ONE_TO_TEN, _ODD = (*range(1, 11), math.inf), (1, 3, 5, 7, 9, 11, 101, 501, 1001)
_CORRELATIONS = (0.0, 0.2, 0.4, 0.6, 0.8)
#: The printed values: by number of sources in Tables 2 and 4, and by ρ, then s, in Table 3.
_TABLE_2 = {
    "median_numerical": "0.28209 - 0.38176 - 0.42207 - 0.44386 - 0.45749 - -",
    "median_normal_approx": "0.21553 0.31504 0.36431 0.39401 0.41392 0.42821 0.43898 0.44738 "
    "0.45412 0.45966 0.51579",
    "median_monte_carlo": "0.28039 0.36675 0.38032 0.41763 0.42185 0.44214 0.44294 0.45587 "
    "0.45613 0.46532 -",
    "mean_probability": "0.28209 0.32341 0.33718 0.34406 0.34819 0.35095 0.35292 0.35439 "
    "0.35554 0.35646 0.36472",
    "mean_quantile": "0.28209 0.36937 0.40889 0.43155 0.44627 0.45660 0.46426 0.47016 "
    "0.47484 0.47866 0.51579",
}
_TABLE_3 = {
    "mean_probability": "0.348194 0.227690 0.162142 0.339562 0.225609 0.161417 0.329358 0.223393 "
    "0.160670 0.317040 0.221029 0.159900 0.301758 0.218497 0.159104",
    "mean_quantile": "0.446271 0.312613 0.194732 0.402086 0.228698 0.105392 0.365075 0.172542 "
    "0.052690 0.333487 0.131589 0.016925 0.306114 0.100023 -0.00938",
    "median": "0.420317 0.261299 0.140664 0.413784 0.250308 0.130780 0.392220 0.214240 "
    "0.095525 0.359652 0.166807 0.045592 0.322114 0.121082 0.003980",
}
_TABLE_4 = {
    "recalibrated_median": "0.2821 0.4221 0.5278 0.6160 0.6932 0.7627 2.2672 5.0403 7.1228",
    "multiplicative": "0.2821 0.4886 0.6308 0.7464 0.8463 0.9356 2.8350 6.3141 8.9251",
}
_TABLES: dict[int, tuple[dict[str, str], list[tuple[float, float, float]]]] = {
    2: (_TABLE_2, [(n, 1, 0.0) for n in _ONE_TO_TEN]),
    3: (_TABLE_3, [(5, s, rho) for rho in _CORRELATIONS for s in (1, 2, 3)]),
    4: (_TABLE_4, [(n, 1, 0.0) for n in _ODD]),
}


@dataclass(frozen=True)
class _Entry:
    column: str
    n: float
    overconfidence: float
    rho: float
    printed: float


def table(number: int, *, repetitions: int | None = None, seed: int = 0) -> pd.DataFrame:
    """One of Hora's Tables 2 to 4, with a row for each entry.

    ``ours`` is a simulation through the public functions, with a fifth of the repetitions for more
    than 100 sources. ``check`` is "failed" if it misses the exact value, "known" where the printed
    one does for a known reason, and else "ok".
    """
    if number not in _TABLES:
        raise InputError(
            f"There is no Table {number} of Hora et al. to simulate. Choose 2, 3 or 4."
        )
    repetitions = REPETITIONS if repetitions is None else repetitions
    repetitions = whole_number("repetitions", repetitions, 2)
    rows = []
    for entry in _entries(number):
        # The columns of one row of the paper pool the same sources.
        rng = np.random.default_rng([seed, number, int(min(entry.n, 1e6))])
        count = repetitions if entry.n <= 100 else max(repetitions // 5, min(repetitions, 100))
        scores = _simulate(entry, count, rng)
        ours, error = scores.mean(), scores.std(ddof=1) / math.sqrt(count)
        exact = _exact(entry)
        check, reason = _verdict(entry, ours, error, exact)
        found = {"ours": ours, "standard_error": error, "printed": entry.printed, "exact": exact}
        where = {key: value for key, value in vars(entry).items() if key != "printed"}
        rows.append({**where, **found, "check": check, "reason": reason})
    return pd.DataFrame(rows)


def _entries(number: int) -> Iterator[_Entry]:
    columns, settings = _TABLES[number]
    for column, text in columns.items():
        for setting, printed in zip(settings, text.split(), strict=True):
            if printed != "-":
                yield _Entry(column, *setting, float(printed))


def _simulate(entry: _Entry, count: int, rng: np.random.Generator) -> Array:
    """The score of each repetition."""
    pooled: dict[str, Array | float]
    if entry.column == "median_normal_approx":  # eq. 17: the median is taken to be normal
        pooled = {"mean": rng.normal(0, math.sqrt(math.pi / 2 / entry.n), count), "variance": 1}
    elif entry.n == math.inf:
        # The means average to the truth, and only a mixture keeps their spread.
        variance = 2 if entry.column == "mean_probability" else 1
        pooled = {"mean": np.zeros(count), "variance": variance}
    else:
        # A common factor gives every pair of sources the correlation ρ.
        shared, *own = rng.normal(size=(1 + int(entry.n), count))
        means = math.sqrt(entry.rho) * shared + math.sqrt(1 - entry.rho) * np.array(own)
        return _pool_and_score(entry.column, entry.overconfidence * means)
    return np.asarray(distributions.quadratic_score(pooled, 0.0))


def _pool_and_score(column: str, means: Array) -> Array:
    rule = "median" if "median" in column else column
    if column == "multiplicative":  # the product of normal densities
        return np.asarray(distributions.quadratic_score(bayes.normal(means, 1.0), 0.0))
    if rule == "mean_probability" or (rule == "median" and len(means) % 2 == 0):
        # A mixture needs many points. The truth lies midway between two of them.
        reach = math.ceil(3 * (np.abs(means).max() + 2))
        thresholds = (np.arange(-reach, reach) + 0.5) / 3
        cdfs = (ndtr(thresholds - own[:, None]) for own in means)
        pooled = distributions.pool_cdfs(cdfs, rule, thresholds=thresholds)
        return np.asarray(distributions.quadratic_score(pooled, 0.0, thresholds=thresholds))
    recalibrate = column == "recalibrated_median"
    # These pools are normal, and two quantiles fix them. A recalibrated one needs more.
    levels = ndtr(np.linspace(-2.4, 2.4, 7 if recalibrate else 2))
    pooled = distributions.pool_quantiles(
        means[:, :, None] + ndtri(levels), rule, levels=levels, recalibrate=recalibrate
    )
    return np.asarray(distributions.quadratic_score(pooled, 0.0, levels=levels))


def _normal(x: Array | float, variance: float) -> Array:
    return np.asarray(np.exp(-np.square(x) / (2 * variance)) / math.sqrt(2 * math.pi * variance))


def _exact(entry: _Entry) -> float:
    n, s2, rho = entry.n, entry.overconfidence**2, entry.rho
    if entry.column == "median_normal_approx":  # eq. 19
        return float(2 * _normal(0, 1 + math.pi / 2 / n) - _K)
    if entry.column == "mean_quantile":  # eqs 21 and 22
        return float(2 * _normal(0, 1 + s2 * (rho + (1 - rho) / n)) - _K)
    if entry.column == "mean_probability":  # eq. 20, for any s and ρ
        overlap = _K / n + _K * (1 - 1 / n) / math.sqrt(1 + s2 * (1 - rho))
        return float(2 * _normal(0, 1 + s2) - overlap)
    if entry.column == "multiplicative":
        return _K * math.sqrt(n)
    if n % 2 == 0:
        return _even_median(int(n) // 2)
    # The median's spread shrinks as 1/√n, and the grid with it.
    z, step = np.linspace(-10 / math.sqrt(n), 10 / math.sqrt(n), 801, retstep=True)
    k = (n - 1) / 2
    # The density of the middle order statistic, in logs lest it underflow at n = 1001.
    density = np.exp(k * (log_ndtr(z) + log_ndtr(-z)) - betaln(k + 1, k + 1)) * _normal(z, 1)
    if entry.column == "recalibrated_median":
        return float(density @ density * step)
    return float(2 * density @ _normal(math.sqrt(s2 * (1 - rho)) * z, 1 + rho * s2) * step - _K)


def _even_median(k: int) -> float:
    """The score of the even mixture of the two middle ones of 2k normal sources."""
    nodes, weights = np.polynomial.legendre.leggauss(150)
    lower, gap = 8 * nodes[:, None], 6 * (nodes + 1)
    upper = lower + gap
    density = (ndtr(lower) * ndtr(-upper)) ** (k - 1) * _normal(lower, 1) * _normal(upper, 1)
    chance = density * np.outer(weights, weights)
    score = _normal(lower, 1) + _normal(upper, 1) - (_K + _normal(gap, 2)) / 2
    return float((chance * score).sum() / chance.sum())


def _verdict(entry: _Entry, ours: float, error: float, exact: float) -> tuple[str, str]:
    if not abs(ours - exact) <= _ERRORS * error + _STEPS * abs(exact):
        return "failed", "The simulation misses the exact value."
    sampled = entry.column in ("median_monte_carlo", "median")
    if abs(entry.printed - exact) <= (_SAMPLING if sampled else _ROUNDING):
        return "ok", ""
    if entry.column == "median_numerical":
        return "known", "The printed integral is 0.00066 too high."
    if entry.column == "median_monte_carlo" and entry.n % 2 == 0:
        return "known", "The printed value averages the middle quantiles, not the probabilities."
    if entry.column == "mean_probability" and entry.overconfidence > 1:
        return "known", "The printed value swaps the stated and the real spread."
    if entry.column == "median" and entry.rho > 0:
        return "known", "The printed value fits the square of the correlation."
    return "failed", "The printed value differs from the exact one."
