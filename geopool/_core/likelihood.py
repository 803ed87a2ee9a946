"""The log-likelihood (eq. 38) of the multiplicative rules, with its derivatives.

The parameters are the weights and then ln ν. The scores are linear in them, so with T = ln this is
a conditional logit, and concave.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geopool._core.rules import Link
from geopool._core.samples import Array, Samples

_TILE = 8192


class Derivatives(NamedTuple):
    """A value, its gradient, and minus its Hessian."""

    value: float
    gradient: Array
    information: Array


def linked(p: Array, link: Link) -> Array:
    """T(P), for facies on the last axis but one. It is not finite at 0, nor the logit at 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if link == Link.LOG:
            return np.asarray(np.log(p))
        return np.asarray(np.log(p / ((1 - np.eye(p.shape[-2])) @ p)))


@dataclass(frozen=True)
class _Tile:
    #: T(Pᵢ) − T(P₀), which is 0 for a source that abstains.
    evidence: Array
    #: T(P₀), which is minus infinity for a facies that is vetoed.
    offset: Array
    outcome: Array
    counts: Array

    @classmethod
    def of(cls, samples: Samples, link: Link) -> "_Tile":
        prior = linked(samples.prior, link)
        with np.errstate(invalid="ignore"):
            evidence = np.ascontiguousarray(linked(samples.sources, link) - prior)
        evidence[~np.isfinite(evidence)] = 0
        vetoed = (samples.sources == 0).any(axis=0) | (samples.prior == 0)
        offset = np.where(vetoed, -np.inf, np.where(np.isfinite(prior), prior, 0))
        outcome = np.arange(len(prior))[:, np.newaxis] == samples.observed
        return cls(evidence, np.ascontiguousarray(offset), outcome, samples.counts)

    def terms(self, link: Link, parameters: Array) -> tuple[Array, Array, Array, Array]:
        """Each sample's ln Q; its gradient in the scores; a and u of the Hessian u uᵀ − diag a."""
        weights, log_nu = np.split(parameters, [len(self.evidence)])
        scores = np.einsum("i,ikn->kn", weights, self.evidence)
        scores += self.offset
        scores += log_nu[:, np.newaxis]
        if link == Link.LOGIT:  # from here on, the logarithm of O / (1 + O)
            scores = -np.logaddexp(0, -scores)
            rest = -np.expm1(scores)
        scores -= scores.max(axis=0)
        q = np.exp(scores)
        total = q.sum(axis=0)
        q /= total
        value = np.where(self.outcome, scores, 0).sum(axis=0) - np.log(total)
        if link == Link.LOG:
            return value, self.outcome - q, q, q
        u = q * rest
        return (
            value,
            self.outcome * rest - u,
            self.outcome * rest * (1 - rest) + u * (2 * rest - 1),
            u,
        )

    def chained(self, by_score: Array) -> Array:
        """From a gradient in the scores, the gradient in the parameters, for each sample."""
        return np.concatenate([np.einsum("ikn,kn->in", self.evidence, by_score), by_score])


class Likelihood:
    """Of one link on some samples, which it goes through in tiles that fit the cache."""

    def __init__(self, samples: Samples, link: Link) -> None:
        starts = range(0, len(samples), _TILE)
        self.link = link
        self.tiles = [_Tile.of(samples[at : at + _TILE], link) for at in starts]

    def __call__(self, parameters: Array) -> Derivatives:
        n_sources, size = len(self.tiles[0].evidence), len(parameters)
        total, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        by_weight, by_nu = slice(n_sources), slice(n_sources, size)
        for tile in self.tiles:
            value, slope, a, u = tile.terms(self.link, parameters)
            total += value @ tile.counts
            gradient += tile.chained(slope) @ tile.counts
            mean, a = tile.chained(u), a * tile.counts
            scaled = tile.evidence * a
            flat, mixed = scaled.reshape(n_sources, -1), scaled.sum(axis=2)
            information[by_weight, by_weight] += flat @ tile.evidence.reshape(n_sources, -1).T
            information[by_weight, by_nu] += mixed
            information[by_nu, by_weight] += mixed.T
            information[by_nu, by_nu] += np.diag(a.sum(axis=1))
            information -= (mean * tile.counts) @ mean.T
        return Derivatives(total, gradient, information)

    def gradients(self, parameters: Array) -> Array:
        """The gradient of each sample, (parameters, n)."""
        parts = [tile.chained(tile.terms(self.link, parameters)[1]) for tile in self.tiles]
        return np.concatenate(parts, axis=1)
