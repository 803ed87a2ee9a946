"""Truncated pluri-Gaussian simulation, with each cell's thresholds set from the cube."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import ndtri

from geopool._core.arrays import Array
from geopool._simulation.structure import Correlogram, Structure, sample_pairs

#: The position of a facies, or rules that are cut from one field in this order.
Rule = int | tuple[Any, ...]

#: Facies are put in one order if no greater share of their contacts would then skip a facies.
_MOST_SKIPS = 0.15
_LEVELS = np.array([0, 0.3, 0.55, 0.75, 0.87, 0.94, 0.98, 0.995, 1])
_DISTANCES, _PAIRS = (1, 3, 6, 12), 2000


@dataclass(frozen=True)
class _Cut:
    """One field's thresholds (parts − 1, ...), and the facies or the further cut of each part."""

    thresholds: Array
    parts: tuple["int | _Cut", ...]

    @classmethod
    def of(cls, rule: Sequence[Rule], p: Array) -> "_Cut":
        """A cell's chance of each part is its share of the probabilities p (facies, ...)."""
        totals = np.cumsum([sum(p[k] for k in _leaves(part)) for part in rule], axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            thresholds = ndtri(totals[:-1] / totals[-1])
        return cls(thresholds, tuple(r if isinstance(r, int) else cls.of(r, p) for r in rule))

    def facies(self, fields: Iterator[Array]) -> Array:
        field = next(fields)
        result = np.zeros(field.shape, np.int16)
        for at, part in enumerate(self.parts):
            own = part if isinstance(part, int) else part.facies(fields)
            np.copyto(result, own, where=field > self.thresholds[at - 1] if at else True)
        return result


def _leaves(rule: Rule) -> list[int]:
    return [rule] if isinstance(rule, int) else [k for part in rule for k in _leaves(part)]


def default_rule(structure: Structure, shares: Array) -> tuple[Rule, ...]:
    """One order, if the images have their facies so; or else each is set against the rarer ones."""
    present = [int(k) for k in np.argsort(-shares, kind="stable") if shares[k] > 0]
    contacts = structure.pairs(np.eye(3, dtype=int)).sum(axis=0) * (1 - np.eye(len(shares)))
    if 2 < len(present) <= 7 and contacts.any():
        order = max(
            permutations(present), key=lambda o: (contacts + contacts.T)[o[:-1], o[1:]].sum()
        )
        if (contacts + contacts.T)[order[:-1], order[1:]].sum() > (
            1 - _MOST_SKIPS
        ) * contacts.sum():
            return order
    rule: tuple[Rule, ...] = tuple(present[-2:])
    for k in reversed(present[:-2]):
        rule = k, rule
    return rule


@dataclass(frozen=True)
class Gaussian:
    """Draws realizations of one zone."""

    cut: _Cut
    shape: tuple[int, ...]
    #: The periodic grid that the fields are drawn on, and the square root of their spectrum.
    torus: tuple[int, ...]
    amplitudes: Array

    @classmethod
    def of(cls, p: Array, rule: Sequence[Rule], fields: Correlogram) -> "Gaussian":
        """From probabilities (facies, z, y, x), which are 0 outside the zone."""
        shape = p.shape[1:]
        margins = [
            _margin(fields, axis, size, p[0].size)
            for axis, size in zip((2, 1, 0), shape, strict=True)
        ]
        torus = tuple(
            fft.next_fast_len(n + m, real=True) for n, m in zip(shape, margins, strict=True)
        )
        z, y, x = (fft.fftfreq(n, 1 / n).astype(np.float32) for n in torus)
        wanted, lags = np.empty(torus, np.float32), np.stack(np.meshgrid(x, y, 0), axis=-1)[:, :, 0]
        for layer, lag in zip(wanted, z, strict=True):
            lags[..., 2] = lag
            layer[:] = fields(lags)
        # Circulant embedding (Dietrich and Newsam, 1997). Negative eigenvalues are clipped.
        power = np.maximum(fft.rfftn(wanted).real, 0)
        unpaired = [0] if torus[2] % 2 else [0, -1]
        total = 2 * power.sum(dtype=float) - power[..., unpaired].sum(dtype=float)
        power[..., unpaired] *= 2  # their imaginary parts are lost
        return cls(_Cut.of(rule, p), shape, torus, np.sqrt(power / np.float32(2 * total)))

    def _fields(self, rng: np.random.Generator) -> Iterator[Array]:
        while True:
            noise = rng.standard_normal((*self.amplitudes.shape, 2), np.float32).view(np.complex64)[
                ..., 0
            ]
            noise *= self.amplitudes
            field = fft.irfftn(noise, self.torus, norm="forward", overwrite_x=True)
            field, noise = field[tuple(map(slice, self.shape))].copy(), noise[:0].copy()
            yield field

    def __call__(self, rng: np.random.Generator) -> Array:
        return self.cut.facies(self._fields(rng))


def _margin(fields: Correlogram, axis: int, size: int, cells: int) -> int:
    """Padding keeps opposite edges from correlating around the torus."""
    if size == 1:
        return 0
    most = size if cells < 2**20 else size // 4
    lags = np.outer(np.arange(1, most + 1), np.eye(3)[axis])
    return min(most, int(1.25 * np.count_nonzero(fields(lags) > 0.03)) + 1)


def calibrate(p: Array, rule: Sequence[Rule], structure: Structure) -> Correlogram:
    """The fields' correlogram exp(−r²) under which realizations have the wanted variograms.

    The cube's own variation is part of those. For pairs of its cells at each lag, the chance of
    two different facies is tabulated against the fields' correlation, by Monte Carlo.
    """
    from scipy.optimize import least_squares

    axes = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, -1, 0), (0, 0, 1)]
    lags = np.array([np.multiply(axis, n) for n in _DISTANCES for axis in axes])
    flat = p.reshape(len(p), -1)
    cells, others, valid = sample_pairs(np.asarray(p.any(axis=0)), lags, _PAIRS)
    lags, others, valid = (each[valid.sum(axis=1) >= 20] for each in (lags, others, valid))
    if not len(lags):
        return structure.fallback
    wanted = structure.disagreement(lags, flat[:, cells].mean(axis=1)).clip(1e-3)
    noise = np.random.default_rng(0).standard_normal((2, len(p), len(cells)), np.float32)
    here, there, table = (
        _Cut.of(rule, flat[:, cells]).facies(iter(noise[0])),
        _Cut.of(rule, flat[:, others]),
        [],
    )
    for rho in _LEVELS.tolist():
        fields = rho * noise[0] + (1 - rho**2) ** 0.5 * noise[1]
        differ = there.facies(np.broadcast_to(each, others.shape) for each in fields) != here
        table.append((differ & valid).sum(axis=1) / valid.sum(axis=1))
    # The chance of a contact is nearly linear in this.
    roots, rows = np.sqrt(1 - _LEVELS[::-1]), np.transpose(table[::-1])

    def misfits(free: Array) -> Array:
        at = np.sqrt(1 - _gaussian_model(free, lags))
        found = np.array([np.interp(each, roots, row) for each, row in zip(at, rows, strict=True)])
        return np.concatenate([np.log(found.clip(1e-4) / wanted), 0.01 * free])

    def solve(function: Any, size: int) -> Array:
        return np.asarray(least_squares(function, np.zeros(size), bounds=(-4, 4), max_nfev=15).x)

    if structure.images:
        return partial(_gaussian_model, solve(misfits, 4))
    # Wells say little of directions. Fields that made up for the cube's own anisotropy would
    # draw stripes across its bodies, so they keep that of the wells' model.
    target = structure.fallback(lags)
    shape = solve(lambda free: np.r_[_gaussian_model(free, lags) - target, 0.01 * free], 4)

    def scaled(sizes: Array) -> Array:
        return np.array([*(shape[:2] + sizes[0]), shape[2] * np.exp(-sizes[0]), sizes[1]])

    return partial(_gaussian_model, scaled(solve(lambda sizes: misfits(scaled(sizes)), 2)))


def _gaussian_model(free: Array, lags: Array) -> Array:
    """From numbers that are 0 for a round model with a length of 6 cells, and of 3 layers."""
    x, y, z = np.moveaxis(lags, -1, 0)
    across, along = np.exp(-free[:2]) / 6
    squared = (
        (x * across + free[2] * y / 6) ** 2 + (y * along) ** 2 + (z * np.exp(-free[3]) / 3) ** 2
    )
    return np.asarray(np.exp(-squared))
