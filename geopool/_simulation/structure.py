"""The two-point statistics that realizations are to have. Lags are (n, 3): x, y and z in cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kriging import correlogram
from geopool.sources._kriging.covariance import Covariance

Correlogram = Callable[[Array], Array]

#: Pairs of cells are counted from a sample of so many.
_PAIRS = 2**13


def in_cells(model: Covariance, steps: Array) -> Correlogram:
    """A covariance model on a grid with these steps. A corner-point grid has its mean cell."""
    return partial(_of_model, model.table, (model.metric.jacobian * steps).T @ model.rounding)


def _of_model(table: Array, to_isotropic: Array, lags: Array) -> Array:
    return correlogram(table, np.linalg.norm(lags @ to_isotropic, axis=-1))


def sample_pairs(known: Array, lags: Array, count: int) -> tuple[Array, Array, Array]:
    """Flat indices of some known cells (n) and at each lag (lags, n); which pairs count."""
    rng = np.random.default_rng(0)
    cells = rng.integers(known.size, size=min(known.size * 2, int(count / max(known.mean(), 0.02))))
    cells = np.sort(cells[known.ravel()[cells]])
    inside = np.ones((len(lags), len(cells)), bool)
    for at, size, lag in zip(
        np.unravel_index(cells, known.shape), known.shape, lags.T[::-1], strict=True
    ):
        inside &= (at >= -lag[:, np.newaxis]) & (at < size - lag[:, np.newaxis])
    shifts = lags @ [1, known.shape[2], known.shape[1] * known.shape[2]]
    others = np.where(inside, cells + shifts[:, np.newaxis], cells)
    return cells, others, inside & known.ravel()[others]


@dataclass(frozen=True)
class Structure:
    """Images (z, y, x) of positions of facies, and a correlogram for what those do not show."""

    n_facies: int
    images: Sequence[Array]
    fallback: Correlogram

    def pairs(self, lags: Array) -> Array:
        """(lags, j, k): how often the images have j at a lag from k."""
        counts, size = np.zeros((len(lags), self.n_facies, self.n_facies)), self.n_facies**2
        for codes in self.images:
            within = np.flatnonzero((2 * np.abs(lags) < codes.shape[::-1]).all(axis=1))
            cells, others, valid = sample_pairs(codes >= 0, lags[within], _PAIRS)
            flat = codes.ravel().astype(np.int32)
            keys = within[:, np.newaxis] * size + flat[others] * self.n_facies + flat[cells]
            counts += np.bincount(keys[valid], minlength=counts.size).reshape(counts.shape)
        return counts

    def correlations(self, lags: Array) -> Array:
        """Of the indicators. Off the planes of the images, those along the axes multiply."""
        found = self._in_images(lags)
        if (absent := np.isnan(found)).any():
            parts = np.concatenate([lags[absent] * axis for axis in np.eye(3, dtype=int)])
            parts, inverse = np.unique(parts, axis=0, return_inverse=True)
            along = self._in_images(parts)
            along = np.where(np.isnan(along), self.fallback(parts), along).clip(0)[inverse.ravel()]
            found[absent] = (
                along.reshape(3, -1).prod(axis=0) if self.images else self.fallback(lags[absent])
            )
        return found

    def _in_images(self, lags: Array) -> Array:
        counts = self.pairs(lags)
        with np.errstate(invalid="ignore", divide="ignore"):
            joint = counts / counts.sum(axis=(1, 2), keepdims=True)
            chance = (joint.sum(axis=1) * joint.sum(axis=2)).sum(axis=1)
            return np.asarray((np.trace(joint, axis1=1, axis2=2) - chance) / (1 - chance))

    def ratios(self, lags: Array, shares: Array) -> Array:
        """(lags, j, k): P(j, k) / (P(j) P(k)), from the images or else the correlogram."""
        rho = self.correlations(lags).clip(0, 0.999)[:, np.newaxis, np.newaxis]
        modeled = 1 - rho + rho * np.eye(self.n_facies) / np.maximum(shares, 0.01)
        counts = self.pairs(lags)
        by_chance = counts.sum(axis=2, keepdims=True) * counts.sum(axis=1, keepdims=True)
        by_chance /= np.maximum(counts.sum(axis=(1, 2), keepdims=True), 1)
        return np.asarray((counts + 0.5 * modeled) / (by_chance + 0.5))

    def disagreement(self, lags: Array, shares: Array) -> Array:
        """The chance that two cells differ: the sum of the indicator variograms."""
        return np.asarray((1 - shares @ shares) * (1 - self.correlations(lags)))
