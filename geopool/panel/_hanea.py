"""The aggregation methods of Hanea et al. (2021), as tables of functions of the ratings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from geopool.panel._ratings import Ratings
from geopool.panel._sheet import Flags, Floats

EPSILON = float(np.finfo(float).eps)
# A weight below this is what rounding left of a true 0.
NOISE = 1e-12
PRIOR_PRECISION = 3.0

Formula = Callable[[Ratings], Floats]


@dataclass(frozen=True)
class Method:
    """A formula for each claim's probability, and the columns and side table that it reads."""

    formula: Formula
    columns: tuple[str, ...] = ()
    table: str | None = None


def mean(r: Ratings) -> Floats:
    return r.by_claim.mean(r.best)


def log_odds_mean(r: Ratings) -> Floats:
    # Clipping keeps the log odds of 0 and 1 finite, or the two would average to NaN.
    return np.asarray(expit(r.by_claim.mean(logit(r.best.clip(EPSILON, 1 - EPSILON)))))


def probit_mean(r: Ratings) -> Floats:
    return np.asarray(ndtr(r.by_claim.mean(ndtri(r.best.clip(EPSILON, 1 - EPSILON)))))


def geometric_mean(r: Ratings) -> Floats:
    with np.errstate(divide="ignore"):
        return np.exp(r.by_claim.mean(np.log(r.best)))


def distribution_median(r: Ratings) -> Floats:
    """The median of the mean of piecewise linear CDFs through (L, 5%), (B, 50%) and (U, 95%)."""
    knots = np.stack([np.zeros_like(r.best), r.lower, r.best, r.upper, np.ones_like(r.best)])
    starts = knots[:-1]
    # Where two knots coincide the line jumps, which a slope this steep does too.
    slopes = 1 / np.maximum(np.diff(knots, axis=0), 1e-300)
    rises = np.array([0.05, 0.45, 0.45, 0.05])
    below = np.zeros(len(r.claims))
    progress = np.empty_like(starts)
    # Bisection of all the claims at once. 50 halvings come near double precision.
    for bit in range(1, 51):
        trial = below + 0.5**bit
        np.subtract(trial[r.claims.codes], starts, out=progress)
        progress *= slopes
        heights = np.einsum("s,sr->r", rises, progress.clip(0, 1, out=progress))
        below = np.where(r.by_claim.mean(heights) < 0.5, trial, below)
    return below.round(14)


def posterior(r: Ratings, prior_logits: Floats | float) -> Floats:
    """BayTriVar's model. Prior and likelihood are normal in log odds, so it needs no sampling."""
    zero = r.final.copy()
    zero[r.final] = r.best == 0
    r.sheet.refuse(
        zero,
        "the best estimate is 0, whose log odds the Bayesian methods cannot take. "
        "Give a small probability, or choose another method.",
    )
    # The floor keeps the precision finite where all the estimates agree.
    claim, judge = (
        np.maximum(groups.variance(r.best), EPSILON**2)[groups.codes]
        for groups in (r.by_claim, r.by_judge)
    )
    precision = 1 / ((r.width + 0.01) ** 2 * (claim + judge))
    # The conjugate normal update. The factor 0.99 keeps the log odds of 1 finite.
    total = PRIOR_PRECISION * prior_logits + r.by_claim.sum(precision * logit(0.99 * r.best))
    return np.asarray(expit(total / (PRIOR_PRECISION + r.by_claim.sum(precision))))


def _width(r: Ratings) -> Floats:
    # Weights divide by the width, so an interval of width 0 outweighs all others.
    return np.where(r.width == 0, EPSILON, r.width)


def _zero_noise(weights: Floats, noise: float = NOISE) -> Floats:
    return np.where(weights < noise, 0.0, weights)


def narrowness(r: Ratings) -> Floats:
    return 1 / _width(r)


def own_narrowness(r: Ratings) -> Floats:
    return r.by_judge.max(_width(r))[r.judges.codes] / _width(r)


def width_variation(r: Ratings) -> Floats:
    return _zero_noise(r.by_judge.variance(_width(r)), NOISE**2)[r.judges.codes]


def asymmetry(r: Ratings) -> Floats:
    lopsided = np.abs(r.upper + r.lower - 2 * r.best) / _width(r)
    return np.where(r.width == 0, 1.0, _zero_noise(lopsided))


def extremity(r: Ratings) -> Floats:
    return np.maximum(r.best, 1 - r.best)


def shift(r: Ratings) -> Floats:
    lower, best, upper = r.shifts
    return _zero_noise(best + (lower + upper) / 2)


def granularity(r: Ratings) -> Floats:
    # An estimate is granular if it is no multiple of 5%.
    fine = np.abs(20 * r.best - np.round(20 * r.best)) > 1e-9
    return r.by_judge.mean(fine)[r.judges.codes]


def reason_count(r: Ratings) -> Floats:
    counts, _ = r.reasons
    return np.asarray((counts > 0).sum(axis=1), dtype=float)


def reason_variety(r: Ratings) -> Floats:
    counts, frequencies = r.reasons
    return np.asarray((counts * (1 - frequencies)).sum(axis=1))


def documented_reason_variety(r: Ratings) -> Floats:
    given = r.reasons[0] > 0
    frequencies = np.column_stack([r.by_judge.mean(reason) for reason in given.T])[r.judges.codes]
    return np.asarray((given * (1 - frequencies)).sum(axis=1))


def centrality(r: Ratings) -> Floats:
    distance = (r.best - r.by_claim.median(r.best)[r.claims.codes]) ** 2
    farthest = r.by_claim.max(distance)[r.claims.codes]
    return _zero_noise(1 - distance / np.where(farthest == 0, 1, farthest))


def product(*factors: Formula) -> Formula:
    """Multiply weights. One that is 0 for every judge on a claim drops out there."""

    def weights(r: Ratings) -> Floats:
        result = np.ones_like(r.best)
        for factor in factors:
            values = factor(r)
            result *= np.where(_any_by_claim(r, values > 0)[r.claims.codes], values, 1)
        return result

    return weights


def _any_by_claim(r: Ratings, flags: Flags) -> Flags:
    return r.by_claim.sum(flags) > 0


def _mean_unless_no_quiz(r: Ratings) -> Floats:
    return np.where(_any_by_claim(r, ~np.isnan(r.quiz)), mean(r), log_odds_mean(r))


def weighted_mean(
    weight: Formula,
    columns: tuple[str, ...] = (),
    *,
    table: str | None = None,
    fallback: Formula = mean,
) -> Method:
    """The weighted mean of the best estimates, or `fallback` where every weight is 0."""

    def formula(r: Ratings) -> Floats:
        weights = np.nan_to_num(weight(r))
        total = r.by_claim.sum(weights)
        weighted_sum = r.by_claim.sum(weights * r.best)
        return np.asarray(np.divide(weighted_sum, total, out=fallback(r), where=total > 0))

    return Method(formula, columns, table)


_BOUNDS = ("lower", "upper")

PAPER = {
    "ArMean": Method(mean),
    "Median": Method(lambda r: r.by_claim.median(r.best)),
    "LOArMean": Method(log_odds_mean),
    # The beta distribution function comes afterwards, as it has a parameter.
    "BetaArMean": Method(mean),
    "DistribArMean": Method(distribution_median, _BOUNDS),
    "IntWAgg": weighted_mean(narrowness, _BOUNDS),
    "IndIntWAgg": weighted_mean(own_narrowness, _BOUNDS),
    "VarIndIntWAgg": weighted_mean(width_variation, _BOUNDS),
    "AsymWAgg": weighted_mean(asymmetry, _BOUNDS),
    "IndIntAsymWAgg": weighted_mean(product(own_narrowness, asymmetry), _BOUNDS),
    "KitchSinkWAgg": weighted_mean(product(own_narrowness, asymmetry, width_variation), _BOUNDS),
    "DistLimitWAgg": weighted_mean(extremity),
    "ShiftWAgg": weighted_mean(shift, ("round", *_BOUNDS)),
    "GranWAgg": weighted_mean(granularity),
    "EngWAgg": weighted_mean(lambda r: r.words, table="comments"),
    "ReasonWAgg": weighted_mean(reason_count, table="reasons", fallback=log_odds_mean),
    "ReasonWAgg2": weighted_mean(reason_variety, table="reasons", fallback=log_odds_mean),
    "QuizWAgg": weighted_mean(lambda r: r.quiz, table="quiz", fallback=_mean_unless_no_quiz),
    "CompWAgg": weighted_mean(lambda r: r.comprehension, ("comprehension",)),
    "BayTriVar": Method(lambda r: posterior(r, 0.0), _BOUNDS),
    "BayPRIORsAgg": Method(lambda r: posterior(r, r.prior_logits), _BOUNDS, "priors"),
}

# From the authors' R package aggreCAT and its manual.
OTHERS = {
    "GeoMean": Method(geometric_mean),
    "ProbitArMean": Method(probit_mean),
    "OutWAgg": weighted_mean(centrality),
    "ReasonWAgg2_documented": weighted_mean(
        documented_reason_variety, table="reasons", fallback=log_odds_mean
    ),
}
