"""Weights that vary with the distance to the nearest well."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Parameters, Penalty, estimate
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.rules import Link

#: Weights vary only if that raises the log-likelihood by more than this for each source.
_LEAST_GAIN = 1.0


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


def fit_by_distance(
    names: tuple[str, ...], constant: Parameters, samples: Samples, penalty: Penalty
) -> WeightsByDistance | None:
    """Near and far weights, drawn toward the constant ones. None unless they are clearly better."""
    rule, distances = constant.rule, samples.distances
    if distances is None or rule.link != Link.LOG or not rule.has_weights:
        return None
    finite = distances[np.isfinite(distances)]
    if not finite.size or not (scale := float(np.median(finite))):
        return None
    ridges = penalty.ridges or (penalty.ridge,) * len(names)
    doubled = Penalty(center=(*constant.weights,) * 2, ridges=tuple(r / 2 for r in ridges) * 2)
    weights = estimate(rule, _split(samples, scale), doubled, errors=False).parameters.weights
    near, far = (dict(zip(names, half.tolist(), strict=True)) for half in np.split(weights, 2))
    found = WeightsByDistance(near, far, scale)
    truths = [
        samples.of_observed(p) for p in (found.pool(constant, samples), constant.pool(samples))
    ]
    gain = np.log(np.maximum(truths[0], 1e-300) / np.maximum(truths[1], 1e-300)) @ samples.counts
    return found if gain > _LEAST_GAIN * len(names) else None
