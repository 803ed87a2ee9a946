"""Makes a cube certain at the wells, and keeps their cells from standing alone."""

from dataclasses import dataclass

import numpy as np

from geopool._core.arrays import Array
from geopool._simulation.structure import Structure

#: A cube that misses a well by less than this holds it already.
_HELD = 0.02
#: A well reaches as far as its correlation is above the first number, up to so many cells.
_LEAST_CORRELATION, _MOST_REACH = 0.05, (40, 40, 6)
_SIDES = np.array([[0, 0, 1], [0, 0, -1], [0, 1, 0], [0, -1, 0]])


def condition(p: Array, cells: Array, facies: Array, structure: Structure) -> None:
    """Put wells at cells (n, 3: z, y, x) into probabilities (facies, z, y, x), in place.

    What the cube missed of them spreads to the cells around, by their correlation. A cube that
    was made from these wells misses nothing, so they do not count twice.
    """
    at, certain = (slice(None), *cells.T), np.eye(len(p), dtype=p.dtype)[:, facies]
    misses = certain - p[at]
    if (missed := np.abs(misses).max(axis=0, initial=0) > _HELD).any():
        sizes = p.shape[:0:-1]
        reach = [_reach(structure, a, min(_MOST_REACH[a], sizes[a] - 1)) for a in range(3)]
        lags = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in reach)), axis=-1).reshape(-1, 3)
        # It fades to nothing at the end of its reach.
        taper = 1 - ((lags / np.add(reach, 1)) ** 2).sum(axis=1) ** 3
        lags, taper = lags[taper > 0], taper[taper > 0]
        pieces = np.array_split(lags, len(lags) // 500 + 1)
        rho = taper * np.concatenate([structure.correlations(each) for each in pieces])
        lags, rho = lags[rho > _LEAST_CORRELATION], rho[rho > _LEAST_CORRELATION]
        sums, weights, best = np.zeros_like(p), np.zeros_like(p[0]), np.zeros_like(p[0])
        for lag, own in zip(lags, rho, strict=True):
            there = cells[missed] + lag[::-1]
            inside = ((there >= 0) & (there < p.shape[1:])).all(axis=1)
            index = tuple(there[inside].T)
            sums[(slice(None), *index)] += own**4 * misses[:, missed][:, inside]
            weights[index] += own**4
            best[index] = np.maximum(best[index], own)
        # The best correlated well says how much, and the nearest few say what.
        sums *= best / np.maximum(weights, 1e-12)
        p[:] = np.where(p > 0, np.maximum(p + sums, 0.02 * p), 0)
        p /= np.maximum(p.sum(axis=0), 1e-30)
    p[at] = certain


def _reach(structure: Structure, axis: int, most: int) -> int:
    rho = structure.correlations(np.outer(np.arange(most + 1), np.eye(3, dtype=int)[axis]))
    return min(most, int(1.3 * np.argmin(np.r_[rho > _LEAST_CORRELATION, False])))


@dataclass(frozen=True)
class WellCells:
    """The wells' facies, and the cells beside them on the map."""

    facies: Array
    #: (n, 4): flat indices, with the likeliest to share the well's facies first.
    beside: Array
    #: Whether each is a cell that can have that facies.
    possible: Array

    @classmethod
    def of(cls, p: Array, cells: Array, facies: Array) -> "WellCells":
        around = cells[:, np.newaxis] + _SIDES
        inside = ((around >= 0) & (around < p.shape[1:])).all(axis=2)
        beside = np.ravel_multi_index(tuple(np.moveaxis(around, -1, 0)), p.shape[1:], "clip")
        chances = p.reshape(len(p), -1)[facies[:, np.newaxis], beside] * inside
        order = np.argsort(-chances, axis=1, kind="stable")
        beside, chances = (np.take_along_axis(each, order, 1) for each in (beside, chances))
        return cls(facies, beside, chances > 0)

    def join(self, realization: Array) -> None:
        """Give a lone well cell's facies to its two likeliest neighbors, in place."""
        wanted = np.broadcast_to(self.facies[:, np.newaxis], self.beside.shape)
        joined = ((realization.flat[self.beside] == wanted) & self.possible).any(axis=1)
        changed = self.possible & ~joined[:, np.newaxis] & (np.arange(4) < 2)
        realization.flat[self.beside[changed]] = wanted[changed]
