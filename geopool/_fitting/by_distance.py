"""Weights that vary with the distance to the nearest well."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Parameters, Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import SOFT_FLOOR, Link, find_rule

#: Weights vary only if that raises the log-likelihood by more than this for each source.
_LEAST_GAIN = 1.0
#: What was learned in a training image counts as so many observations of the field.
_WORTH = 300
#: In the image: the ridge toward the constant weights, and the least of those that is divided by.
_FIRM, _SMALL_WEIGHT = 16.0, 0.2


@dataclass(frozen=True)
class WeightsByDistance:
    """The weight at a distance d is far + (near − far) exp(−d / scale)."""

    near: dict[str, float]
    far: dict[str, float]
    scale: float

    def at(self, distance: Any) -> dict[str, Any]:
        nearness = np.exp(-distance / self.scale)
        return {name: far + (self.near[name] - far) * nearness for name, far in self.far.items()}

    def pool(self, constant: Parameters, samples: Samples) -> Array:
        """The pooled probabilities (facies, n), with the ν of the constant weights."""
        weights = np.array([*self.near.values(), *self.far.values()])
        return replace(constant, weights=weights).pool(_split(samples, self.scale))


def _split(samples: Samples, scale: float) -> Samples:
    """Each source becomes two, one for near the wells and one for far from them."""
    assert samples.distances is not None
    nearness = np.exp(-samples.distances / scale)
    ratios = np.maximum(samples.sources, 1e-12) / np.maximum(samples.prior, 1e-12)
    ratios = np.nan_to_num(ratios, nan=1)
    both = samples.prior * np.concatenate([ratios**nearness, ratios ** (1 - nearness)])
    return replace(samples, sources=both / both.sum(axis=1, keepdims=True), alone=None)


@dataclass(frozen=True)
class ByDistancePrior:
    """What is expected before the wells are seen: the factors on each constant weight."""

    near: tuple[float, ...]
    far: tuple[float, ...]
    #: By how much they raised the log-likelihood of one observation, where they were learned.
    gain: float


def learn_by_distance(samples: Samples, scale: float) -> ByDistancePrior:
    """From many samples, which stand for all the cells of a model."""
    rule, samples = find_rule("log-linear"), samples.floored(SOFT_FLOOR)
    constant = estimate(rule, samples, Penalty(), errors=False).parameters
    weights = np.maximum(constant.weights, _SMALL_WEIGHT)
    split = _split(samples, scale)
    varying = estimate(rule, split, Penalty(_FIRM, center=(*weights,) * 2), errors=False).parameters
    near, far = (tuple((half / weights).tolist()) for half in np.split(varying.weights, 2))
    return ByDistancePrior(near, far, _gain(varying.pool(split), constant, samples) / len(samples))


def fit_by_distance(
    names: tuple[str, ...],
    constant: Parameters,
    samples: Samples,
    penalty: Penalty,
    expected: ByDistancePrior | None = None,
) -> WeightsByDistance | None:
    """Near and far weights, drawn toward the `expected` ones; None unless clearly better."""
    rule, distances = constant.rule, samples.distances
    if distances is None or rule.link != Link.LOG or not rule.has_weights:
        return None
    finite = distances[np.isfinite(distances)]
    if not finite.size or not (scale := float(np.median(finite))):
        return None
    expected = expected or ByDistancePrior((1.0,) * len(names), (1.0,) * len(names), 0)
    center = np.tile(constant.weights, 2) * (*expected.near, *expected.far)
    ridges = tuple(ridge / 2 for ridge in penalty.ridges or (penalty.ridge,) * len(names))
    doubled = Penalty(center=tuple(center), ridges=ridges * 2)
    weights = estimate(rule, _split(samples, scale), doubled, errors=False).parameters.weights
    near, far = (dict(zip(names, half.tolist(), strict=True)) for half in np.split(weights, 2))
    found = WeightsByDistance(near, far, scale)
    gain = _gain(found.pool(constant, samples), constant, samples) + _WORTH * expected.gain
    return found if gain > _LEAST_GAIN * len(names) else None


def _gain(pooled: Array, constant: Parameters, samples: Samples) -> float:
    """In log-likelihood, over the constant weights."""
    new, old = (
        np.maximum(samples.of_observed(p), 1e-300) for p in (pooled, constant.pool(samples))
    )
    return float(np.log(new / old) @ samples.counts)
