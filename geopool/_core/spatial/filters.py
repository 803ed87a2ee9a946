"""Learns, at the wells, the filter that best recovers the facies from an attribute.

The attribute is taken to be a level for each facies, blurred, band-limited and shifted by one of
many forward models, plus noise of any spectrum. The covariance Σ of the filter bank is known from
the whole grid, and a forward model gives the bank's covariance c with the levels. So each model
has its own Wiener filter Σ⁻¹c, and the wells need only say which of them are plausible.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.filter_bank import MOST_SHIFT, kernels, taps

_BLURS, _VERTICAL_BLURS, _VERTICAL_RANGES = (0, 1, 2, 3.5), (0, 1, 2, 3), (1, 3)
#: The range of the facies in cells, and the size beyond which bodies avoid each other.
_BODIES = ((2, np.inf), (8, np.inf), (4, 8), (8, 16), (8, 5))
#: The side of the window in which spectra on the map are summed.
SIDE = 128
#: The likelihood is tempered, as no forward model is quite right.
_TEMPER = 0.6
#: How much of a filter's strength is expected to lie outside what the forward models give.
_FREEDOM = 0.2
#: The prior chance of reading each cell alone, and of the bodies of a training image.
_OWN_CELL, _IMAGE = 0.1, 0.6


@dataclass(frozen=True)
class Filter:
    """Weights for the copies of a bank, which give a score of variance 1."""

    weights: Array
    #: By how many layers the attribute most likely lies further along z than the facies.
    shift: int


@dataclass(frozen=True)
class Candidates:
    """The filters of all the forward models, in the space where the bank is white."""

    whiten: Array
    #: (models, copies), of length 1. They are many, so in single precision.
    filters: Array
    #: By model: the most of the levels' variance that it explains, its prior, and its shift.
    ceilings: Array
    log_priors: Array
    shifts: Array

    @classmethod
    def of(cls, covariance: Array, volume: bool, image: tuple[Array, Array] | None) -> "Candidates":
        """`image` is a training image's spectrum on the map (SIDE, SIDE) and along z (SIDE)."""
        covariance = covariance + 1e-3 * np.diag(np.diag(covariance) + 1e-6)
        values, vectors = np.linalg.eigh(covariance)
        whiten = vectors / np.sqrt(values)
        cross, shifts, priors = _usual_models(volume)
        if image is not None:
            own = _combine(_across([image[0]], volume), _down([image[1]], volume))
            cross, shifts = np.vstack([cross, own[0]]), np.r_[shifts, own[1]]
            priors = np.r_[(1 - _IMAGE) * priors, _IMAGE * own[2]]
        filters = np.vstack([cross, covariance[MOST_SHIFT * volume]]) @ whiten
        explained = np.maximum((filters**2).sum(axis=1), 1e-12)
        filters /= np.sqrt(explained)[:, np.newaxis]
        logs = np.log(np.r_[priors, _OWN_CELL])
        return cls(
            whiten, filters.astype(np.float32), np.minimum(explained, 0.98), logs, np.r_[shifts, 0]
        )

    def learn(self, copies: Array, fractions: Array, effective_count: float) -> Filter:
        """From the centered bank (n, copies) and the facies (facies, n) at the wells."""
        white, sizes = copies @ self.whiten, np.maximum(fractions.sum(axis=1), 1e-9)
        scatter, count = white.T @ white, len(white) * effective_count
        sums = (fractions @ white).T / np.sqrt(sizes)
        moved = self.filters @ np.c_[sums, scatter].astype(np.float32)
        between = np.einsum("ij,ij->i", *[moved[:, : len(sizes)]] * 2).astype(float)
        total = np.einsum("ij,ij->i", moved[:, len(sizes) :], self.filters)
        seen = np.minimum(between / np.maximum(total, 1e-12), 0.99)
        # The Gaussian likelihood of a correlation, if its square can be no more than the ceiling.
        true = np.minimum(seen, self.ceilings)
        misfit = np.log(1 - true) + (1 - 2 * np.sqrt(true * seen) + true) / (1 - true)
        logs = self.log_priors - _TEMPER * count * misfit / 2
        chances = np.exp(logs - logs.max())
        signed = chances * np.sign(self.filters @ self.filters[logs.argmax()])
        # Negligible chances would be subnormal numbers, which are slow.
        mean = (np.where(chances > 1e-9, signed, 0).astype(np.float32) @ self.filters).astype(float)
        mean = _refine(mean / np.linalg.norm(mean), white, scatter, fractions, effective_count)
        shift = np.bincount(self.shifts + MOST_SHIFT, chances).argmax() - MOST_SHIFT
        return Filter(self.whiten @ mean, int(shift))


def _refine(
    start: Array, white: Array, scatter: Array, fractions: Array, effective_count: float
) -> Array:
    """A ridge regression of the facies' levels, which draws the filter toward `start`."""
    scores = white @ start
    levels = (fractions @ scores / np.maximum(fractions.sum(axis=1), 1e-9)) @ fractions
    if levels.std() < 1e-9:
        return start
    levels = (levels - levels.mean()) / levels.std()
    slope = float(levels @ scores) / len(levels)
    ridge = max(1 - slope**2, 0.02) * len(start) / (_FREEDOM * effective_count * slope**2)
    rest = white.T @ (levels - slope * scores)
    found = slope * start + np.linalg.solve(scatter + ridge * np.eye(len(start)), rest)
    return np.asarray(found / np.linalg.norm(found))


@lru_cache
def _usual_models(volume: bool) -> tuple[Array, Array, Array]:
    """Bodies that are round or, on a map, oblong in any of eight directions."""
    y, x = np.meshgrid(_frequencies(), _frequencies(), indexing="ij")
    squares = [x**2 + y**2] * (1 if volume else 4)
    for angle in () if volume else np.arange(8) * np.pi / 8:
        cos, sin = np.cos(angle), np.sin(angle)
        squares.append(3 * (x * cos + y * sin) ** 2 + (y * cos - x * sin) ** 2 / 3)
    across = [
        (1 + length**2 * k) ** -1.5 * (1 - np.exp(-(k + 1e-12) * apart**2 / 2))
        for k, (length, apart) in product(squares, _BODIES)
    ]
    down = [np.abs(1 - np.exp(-1 / n - 1j * _frequencies())) ** -2 for n in _VERTICAL_RANGES]
    return _combine(_across(across, volume), _down(down, volume))


def _frequencies() -> Array:
    return 2 * np.pi * np.fft.fftfreq(SIDE)


def _across(spectra: list[Array], volume: bool) -> Array:
    """(models, smoothings): the covariance of the levels with each smoothing of the signal."""
    own, k = kernels(volume), _frequencies()
    centered = np.exp(1j * (own.shape[1] // 2) * np.add.outer(k, k))
    responses = (np.fft.fft2(own, (SIDE, SIDE)) * centered).real.reshape(len(own), -1)
    blurs = [np.exp(-np.add.outer(k**2, k**2).ravel() * blur**2 / 2) for blur in _BLURS]
    pairs = product((each.ravel() / each.sum() for each in spectra), blurs)
    return np.array(
        [responses @ (power * blur) / np.sqrt(power @ blur**2) for power, blur in pairs]
    )


def _down(spectra: list[Array], volume: bool) -> Array:
    """(models, shifts, copies): the same for each vertical copy."""
    if not volume:
        return np.ones((1, 1, 1))
    w, weights = _frequencies(), taps(volume)
    copies = weights @ np.exp(1j * np.outer(np.arange(weights.shape[1]) - 2 * MOST_SHIFT, w))
    delays = np.exp(-1j * np.outer(np.arange(-MOST_SHIFT, MOST_SHIFT + 1), w))
    lows = np.exp(-((5 * w) ** 2) / 2)
    # Impedance with or without its low frequencies; a Ricker wavelet on it, or on its contrasts.
    bands = (1 + 0 * w, 1 - 0.6 * lows, 1 - lows, w**2, 1j * w**3)
    found = []
    for (at, band), blur, power in product(enumerate(bands), _VERTICAL_BLURS, spectra):
        if blur or at < 3:
            response = band * np.exp(-((blur * w) ** 2) / 2)
            scale = np.sqrt(power.sum() * (np.abs(response) ** 2 @ power))
            found.append(((delays * power) @ (copies * response).T).real / scale)
    return np.array(found)


def _combine(across: Array, down: Array) -> tuple[Array, Array, Array]:
    """Spectra on the map and along z multiply. Gives c, the shift and the prior of each model."""
    cross = np.einsum("hi,vsj->hvsij", across, down).reshape(-1, across.shape[1] * down.shape[2])
    shifts = np.tile(np.arange(down.shape[1]) - down.shape[1] // 2, len(across) * len(down))
    priors = np.where(shifts == 0, 1, np.exp(-1.5 - 0.15 * np.abs(shifts)))
    return cross, shifts, priors / priors.sum()


def spectra_of(codes: Array, n_facies: int) -> tuple[Array, Array]:
    """Those of the indicators of an image (z, y, x), whose unknown cells are -1."""
    codes = codes[:160, :512, :512]
    known = codes >= 0
    indicators = [((codes == k) - (codes[known] == k).mean()) * known for k in range(n_facies)]

    def along(axes: tuple[int, ...]) -> Array:
        shape = [max(codes.shape[axis] + SIDE // 2, SIDE) for axis in axes]
        others = tuple(axis for axis in range(3) if axis not in axes)
        # A few lines or layers are enough.
        few = tuple(
            slice(None, None, 1 if a in axes else -(-n // 24)) for a, n in enumerate(codes.shape)
        )
        power = sum(
            (np.abs(np.fft.rfftn(i[few], shape, axes)) ** 2).sum(others) for i in indicators
        )
        lags = np.fft.fftfreq(SIDE, 1 / SIDE).astype(int)
        covariance = np.fft.irfftn(power, shape, range(len(axes)))[np.ix_(*[lags] * len(axes))]
        taper = np.exp(-((lags / 24) ** 2) / 2)  # long lags are accidents of this one image
        covariance = covariance * (np.outer(taper, taper) if len(axes) == 2 else taper)
        return np.asarray(np.maximum(np.fft.fftn(covariance).real, 1e-12))

    return along((1, 2)), along((0,))
