"""Likelihood ratios f(value | facies) / f(value) of attributes, by kernel density estimation."""

from dataclasses import dataclass

import numpy as np

from geopool._core.arrays import Array

_MOST_KERNELS = 256
#: Each facies' covariance is shrunk toward the pooled one, with this pseudo-count.
_COMMON = 20.0
#: The pseudo-count of the densities of all the zones, against the samples of one.
_OTHER_ZONES = 10.0


@dataclass(frozen=True)
class _Mixture:
    """A mixture of Gaussian kernels of one covariance, the identity in whitened coordinates."""

    whiten: Array
    centers: Array
    log_weights: Array

    @classmethod
    def of(cls, values: Array, covariance: Array, width: float) -> "_Mixture":
        """Kernels shrunk toward the mean, so that the whole keeps its variance at any width."""
        mean, whiten = values.mean(axis=0), np.linalg.cholesky(np.linalg.inv(covariance)) / width
        centers, spacing = (mean + np.sqrt(1 - width**2) * (values - mean)) @ whiten, 0.3
        while True:  # kernels that nearly coincide are merged
            boxes = np.floor(centers / spacing)
            boxes = boxes[:, 0] if boxes.shape[1] == 1 else boxes  # which sorts ten times as fast
            _, group, sizes = np.unique(boxes, axis=0, return_inverse=True, return_counts=True)
            if len(sizes) <= _MOST_KERNELS:
                break
            spacing *= 1.5
        merged = np.transpose([np.bincount(group.ravel(), axis) / sizes for axis in centers.T])
        return cls(whiten, merged, np.log(sizes / len(values)) + np.linalg.slogdet(whiten)[1])

    def __call__(self, values: Array) -> Array:
        at = values @ self.whiten
        # −|x − c|² / 2, expanded so that one matrix product does most of the work.
        exponent = self.centers @ at.T - (at**2).sum(axis=1) / 2
        exponent += (self.log_weights - (self.centers**2).sum(axis=1) / 2)[:, np.newaxis]
        # The floor keeps the ratios from 0 / 0 far from all the data.
        return np.asarray(np.exp(np.maximum(exponent, -600, out=exponent)).sum(axis=0))


@dataclass(frozen=True)
class Densities:
    """The density of normal scores in each facies; None for a facies that was not observed."""

    mixtures: list[_Mixture | None]
    #: The effective sample size of each facies.
    counts: Array

    @classmethod
    def of(
        cls, values: Array, facies: Array, n_facies: int, effective_count: float, width: float
    ) -> "Densities":
        """Fit to values (n, attributes). `effective_count` is the effective sample size over n.

        `width` is the bandwidth over the facies' standard deviation: 1 gives a single Gaussian.
        """
        groups, dims = [values[facies == k] for k in range(n_facies)], values.shape[1]
        counts = np.array([len(group) * effective_count for group in groups])
        centered = [group - group.mean(axis=0) if len(group) else group for group in groups]
        scatters = [effective_count * group.T @ group for group in centered]
        free = np.maximum(counts - effective_count, 0)
        # Normal scores have unit variance, so one pseudo-count of that keeps this invertible.
        common = (sum(scatters) + np.eye(dims)) / (free.sum() + 1)
        mixtures: list[_Mixture | None] = []
        for group, scatter, n_free in zip(groups, scatters, free, strict=True):
            covariance = (scatter + _COMMON * common) / (n_free + _COMMON)
            mixtures.append(_Mixture.of(group, covariance, width) if len(group) else None)
        return cls(mixtures, counts)

    def _at(self, values: Array) -> Array:
        own = np.zeros((len(self.counts), len(values)))
        for k, mixture in enumerate(self.mixtures):
            if mixture is not None:
                for at in range(0, len(values), 2048):
                    own[k, at : at + 2048] = mixture(values[at : at + 2048])
        return own

    def ratios(
        self, values: Array, zone: "Densities | None" = None, *, cautious: bool = False
    ) -> Array:
        """Likelihood ratios (facies, n), shrunk toward 1 by a pseudo-count so that none is 0.

        The densities of a `zone` take the place of these as far as it has samples. To be
        `cautious`, the pseudo-count is up to twice as large for a rare facies.
        """
        own = self._at(values)
        if zone is not None:
            share = (zone.counts / (zone.counts + _OTHER_ZONES))[:, np.newaxis]
            own += share * (zone._at(values) - own)
        if not self.counts.any():
            return own + 1
        counts = self.counts[:, np.newaxis]
        pseudo = 1 + cautious / np.maximum(counts, 1)
        return np.asarray(
            (counts * own / (self.counts @ own / counts.sum()) + pseudo) / (counts + pseudo)
        )


def category_ratios(
    seen: Array, facies: Array, n_facies: int, effective_count: float, wanted: Array
) -> Array:
    """Likelihood ratios (facies, n) of a categorical attribute; 1 for a code not in the wells."""
    known = ~np.isnan(seen)
    codes, index = np.unique(seen[known], return_inverse=True)
    table = np.zeros((n_facies, len(codes) + 1))
    np.add.at(table, (facies[known], index), effective_count)
    shares = (table.sum(axis=1, keepdims=True) + 0.5) / (table.sum() + n_facies / 2)
    # Two pseudo-counts per facies shrink the ratios of a rare code toward 1.
    ratios = (table / shares + 2 * n_facies) / (table.sum(axis=0) + 2 * n_facies)
    at = np.searchsorted(codes, wanted)
    return np.asarray(ratios[:, np.where(np.r_[codes, np.nan][at] == wanted, at, -1)])
