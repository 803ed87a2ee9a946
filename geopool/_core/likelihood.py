"""The log-likelihood (eq. 38) of the multiplicative rules, with its derivatives.

The parameters are the weights and then ln ν. The scores are linear in them, so with T = ln this is
a conditional logit, and concave.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geopool._core.rules import Link
from geopool._core.samples import Array, Samples


class Derivatives(NamedTuple):
    """A value, its gradient, and minus its Hessian."""

    value: float
    gradient: Array
    information: Array


def linked(p: Array, link: Link) -> Array:
    """T(P), for facies on the last axis but one. It is minus infinity at 0."""
    with np.errstate(divide="ignore"):
        odds = p if link == Link.LOG else p / np.maximum((1 - np.eye(p.shape[-2])) @ p, 1e-300)
        return np.asarray(np.log(odds, order="C"))


@dataclass(frozen=True)
class _Tile:
    #: T(Pᵢ) − T(P₀), which is 0 for a source that abstains.
    evidence: Array
    #: T(P₀), which is minus infinity for a facies that is vetoed.
    offset: Array
    #: Where the observed facies stand in a flattened (facies, n) array.
    truth: Array
    counts: Array

    @classmethod
    def of(cls, samples: Samples, link: Link) -> "_Tile":
        offset, evidence = linked(samples.prior, link), linked(samples.sources, link)
        with np.errstate(invalid="ignore"):
            evidence -= offset
        if not (finite := np.isfinite(evidence)).all():
            evidence[~finite] = 0
            vetoed = (samples.sources == 0).any(axis=0) | (samples.prior == 0)
            offset = np.where(vetoed, -np.inf, offset)
        truth = samples.observed * len(samples) + np.arange(len(samples))
        return cls(evidence, offset, truth, samples.counts)

    def terms(self, link: Link, parameters: Array) -> tuple[Array, Array, Array, Array]:
        """Each sample's ln Q; its gradient in the scores; a and u of the Hessian u uᵀ − diag a."""
        n_sources, n_facies, _ = self.evidence.shape
        flat = parameters[:n_sources] @ self.evidence.reshape(n_sources, -1)
        scores = flat.reshape(n_facies, -1)
        scores += self.offset + parameters[n_sources:, np.newaxis]
        if link == Link.LOGIT:  # from here on, the logarithm of O / (1 + O)
            rest = 1 / (1 + np.exp(np.minimum(scores, 700)))
            scores = np.minimum(scores, 700) + np.log(rest)
        scores -= scores.max(axis=0)
        q = np.exp(scores)
        total = q.sum(axis=0)
        q *= 1 / total
        value = scores.take(self.truth) - np.log(total)
        surprise = -q
        surprise.ravel()[self.truth] += 1
        if link == Link.LOG:
            return value, surprise, q, q
        slope, u = surprise * rest, q * rest
        return value, slope, slope * (1 - rest) + u * rest, u

    def chained(self, by_score: Array) -> Array:
        """From a gradient in the scores, the gradient in the parameters, for each sample."""
        return np.concatenate([np.einsum("ikn,kn->in", self.evidence, by_score), by_score])


class Likelihood:
    """Of one link on some samples, which it goes through in tiles that fit the cache."""

    def __init__(self, samples: Samples, link: Link) -> None:
        self.link = link
        self.tiles = [_Tile.of(tile, link) for tile in samples.tiles()]

    def __call__(self, parameters: Array) -> Derivatives:
        n_sources, size = len(self.tiles[0].evidence), len(parameters)
        total, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        by_weight, by_nu = slice(n_sources), slice(n_sources, size)
        mixed, diagonal = np.zeros((n_sources, size - n_sources)), np.zeros(size - n_sources)
        for tile in self.tiles:
            value, slope, a, u = tile.terms(self.link, parameters)
            evidence = tile.evidence.reshape(n_sources, -1)
            total += value @ tile.counts
            gradient[by_weight] += evidence @ (slope * tile.counts).ravel()
            gradient[by_nu] += slope @ tile.counts
            mean, a = tile.chained(u), a * tile.counts
            information -= np.vecdot((mean * tile.counts)[:, np.newaxis], mean)
            scaled = (evidence * a.ravel())[:, np.newaxis]
            information[by_weight, by_weight] += np.vecdot(scaled, evidence)
            mixed += np.vecdot(tile.evidence, a)
            diagonal += a.sum(axis=1)
        information[by_weight, by_nu] += mixed
        information[by_nu, by_weight] += mixed.T
        information[by_nu, by_nu] += np.diag(diagonal)
        return Derivatives(total, gradient, information)

    def gradients(self, parameters: Array) -> Array:
        """The gradient of each sample, (parameters, n)."""
        parts = [tile.chained(tile.terms(self.link, parameters)[1]) for tile in self.tiles]
        return np.concatenate(parts, axis=1)
