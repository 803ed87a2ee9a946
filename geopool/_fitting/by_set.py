"""Parameters for each set of sources that a gap can leave.

Weights are right only for the sources that they were fitted with: one that repeats another gets
little, and must get more where that other is missing.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Parameters, Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import Link, Rule
from geopool._cubes.gaps import patterns_of

#: Which of the sources are present.
Pattern = tuple[bool, ...]
#: The penalty of a fit to those sources.
PenaltyFor = Callable[[Pattern], Penalty]

#: With more sources, only the sets of one are fitted, and the others follow from a regression.
_MOST_SOURCES = 5
_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 30_000


@dataclass(frozen=True)
class SetParameters:
    """Those of the sources that are present, in their order."""

    weights: tuple[float, ...]
    nu: tuple[float, ...]
    beta_shape: tuple[float, float] | None = None


@dataclass(frozen=True)
class BySet:
    """The sets that were fitted, and what gives the weights of any other."""

    sets: dict[Pattern, SetParameters]
    #: The information matrix of the weights, at the fit to all the sources.
    information: tuple[tuple[float, ...], ...] | None = None

    def parameters(self, whole: Parameters, pattern: Pattern) -> Parameters:
        """Those for a set, given those for all the sources."""
        if (own := self.sets.get(pattern)) is not None:
            return Parameters(whole.rule, np.array(own.weights), np.array(own.nu), own.beta_shape)
        kept = np.array(pattern)
        weights = whole.weights[kept]
        if self.information is not None:
            # One Newton step: those that are left take over what they can predict of the others.
            matrix = np.array(self.information)
            lost = matrix[np.ix_(kept, ~kept)] @ whole.weights[~kept]
            weights = weights + np.linalg.lstsq(matrix[np.ix_(kept, kept)], lost)[0]
            weights = np.maximum(weights, min(whole.weights.min(), 0))
        elif whole.rule.link == Link.IDENTITY:
            weights = (weights + 1e-9) / (weights + 1e-9).sum()
        return replace(whole, weights=weights)

    def repool(self, whole: Parameters, samples: Samples, pooled: Array) -> Array:
        """Correct probabilities (facies, n) at the samples that have gaps, in place."""
        for pattern, rows in patterns_of(_present(samples)):
            pooled[:, rows] = self.parameters(whole, pattern).pool(_only(samples[rows], pattern))
        return pooled


def _present(samples: Samples) -> Array:
    return ~np.isnan(samples.sources[:, 0])


def _only(samples: Samples, pattern: Pattern) -> Samples:
    return replace(samples, sources=samples.sources[np.array(pattern)], alone=None)


def complete(samples: Samples, rule: Rule) -> Samples:
    """Those at which no source is missing, if they are enough to fit on.

    A linear pool rescales its weights in a gap, so it learns from every sample.
    """
    if rule.link == Link.IDENTITY:
        return samples
    whole = _present(samples).all(axis=0)
    return samples[whole] if _FEWEST_SAMPLES <= whole.sum() < len(samples) else samples


def met_in(samples: Samples) -> list[Pattern]:
    """The sets that the gaps of these samples leave."""
    return [pattern for pattern, _ in patterns_of(_present(samples))]


def fit_by_set(
    whole: Parameters,
    samples: Samples,
    penalty_for: PenaltyFor,
    wanted: Iterable[Pattern] | None = None,
) -> BySet:
    """Fit every set, or those that are `wanted`, at the samples that have all its sources."""
    count, rule = len(whole.weights), whole.rule
    if not (rule.has_weights or rule.has_nu):
        return BySet({})
    if len(samples) > _MOST_SAMPLES:
        part = samples[
            np.sort(np.random.default_rng(0).choice(len(samples), _MOST_SAMPLES, replace=False))
        ]
        samples = replace(part, counts=part.counts * samples.counts.sum() / part.counts.sum())
    many = count > _MOST_SOURCES
    if wanted is None:
        wanted = (
            map(tuple, np.eye(count, dtype=bool).tolist())
            if many
            else product((True, False), repeat=count)
        )
    sets = {}
    for pattern in wanted:
        if 0 < sum(pattern) < (2 if many else count):
            own = complete(_only(samples, pattern), rule)
            own = own[_present(own).any(axis=0)]
            found = estimate(rule, own, penalty_for(pattern), errors=False) if len(own) else None
            if found is not None and found.converged:
                fitted = found.parameters
                sets[pattern] = SetParameters(
                    tuple(fitted.weights.tolist()), tuple(fitted.nu.tolist()), fitted.beta_shape
                )
    regress = many and rule.has_weights and rule.link != Link.IDENTITY
    return BySet(
        sets, _information(whole, complete(samples, rule), penalty_for) if regress else None
    )


def _information(
    whole: Parameters, samples: Samples, penalty_for: PenaltyFor
) -> tuple[tuple[float, ...], ...]:
    """The covariance of the sources' log ratios under the pooled probabilities, and the ridge."""
    p = whole.pool(samples)
    logs = np.nan_to_num(
        np.log(np.maximum(samples.sources, 1e-9) / np.maximum(samples.prior, 1e-9))
    )
    logs -= (logs * p).sum(axis=1, keepdims=True)
    flat = (logs * np.sqrt(p * samples.counts)).reshape(len(logs), -1)
    ridge = penalty_for((True,) * len(logs)).ridge
    return tuple(map(tuple, (flat @ flat.T + ridge * np.eye(len(logs))).tolist()))
