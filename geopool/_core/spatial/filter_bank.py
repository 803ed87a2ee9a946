"""Smoothed and shifted copies of an attribute, which hold what lies around each cell."""

from functools import lru_cache

import numpy as np

from geopool._core.arrays import Array

#: The widths of the round smoothings in cells, on a map and in a volume.
_ROUND = {False: (0, 1, 2, 4, 8, 16), True: (0, 1, 2.5, 7)}
#: On a map, these widths (along, across) are also taken in four directions.
_OBLONG = ((2, 0.5), (5, 1))
_TRUNCATE = 2.5
#: Copies are shifted by up to so many layers. As many more on each side are averaged.
MOST_SHIFT = 6


def reach(volume: bool) -> tuple[int, int]:
    """How many cells the bank reads on each side: vertically, and on the map."""
    return 2 * MOST_SHIFT * volume, int(_TRUNCATE * _ROUND[volume][-1])


@lru_cache
def kernels(volume: bool) -> Array:
    """(smoothings, y, x), centered. The first changes nothing."""
    half = reach(volume)[1]
    y, x = np.mgrid[-half : half + 1, -half : half + 1]
    shapes: list[tuple[float, ...]] = [
        (width or 1e-3, width or 1e-3, 0.0) for width in _ROUND[volume]
    ]
    shapes += [] if volume else [(*each, n * np.pi / 4) for each in _OBLONG for n in range(4)]
    found = []
    for along, across, angle in shapes:
        cos, sin = np.cos(angle), np.sin(angle)
        squared = ((x * cos + y * sin) / along) ** 2 + ((y * cos - x * sin) / across) ** 2
        found.append(np.exp(-np.minimum(squared, 99) / 2) * (squared <= _TRUNCATE**2))
    return np.array([each / each.sum() for each in found])


def taps(volume: bool) -> Array:
    """(copies, lags): the weight of each layer in each vertical copy."""
    if not volume:
        return np.ones((1, 1))
    lags = np.arange(-2 * MOST_SHIFT, 2 * MOST_SHIFT + 1)
    single = lags == np.arange(-MOST_SHIFT, MOST_SHIFT + 1)[:, np.newaxis]
    return np.vstack([single, (lags < -MOST_SHIFT) / MOST_SHIFT, (lags > MOST_SHIFT) / MOST_SHIFT])


def bank_size(volume: bool) -> int:
    return len(kernels(volume)) * len(taps(volume))


def bank(values: Array, zones: Array, volume: bool, columns: Array | None = None) -> Array:
    """(copies, z, y, x) of values (z, y, x). Nothing comes from a missing cell or another zone.

    With `columns`, indices (2, n) along y and x, it is (copies, z, n).
    """
    known = ~np.isnan(values + zones)
    smooth = np.full((len(kernels(volume)), *values.shape), np.nan, np.float32)
    for zone in np.unique(zones[known]):
        inside = known & (zones == zone)
        layers = np.flatnonzero(inside.any(axis=(1, 2)))
        own = inside[layers]
        # Where all the layers have one outline, its weights are computed once.
        outline = own[:1] if (own == own[:1]).all() else own
        totals = _convolve(np.where(own, values[layers], 0), volume)
        totals /= np.maximum(_convolve(outline, volume), 1e-9)
        smooth[:, layers] = np.where(own, totals, smooth[:, layers])
    zones = np.where(known, zones, np.nan)
    if columns is not None:
        smooth, zones = smooth[..., columns[0], columns[1]], zones[:, columns[0], columns[1]]
    return _shifted(smooth, zones) if volume else smooth


def _convolve(values: Array, volume: bool) -> Array:
    from scipy import fft

    (ny, nx), half = values.shape[1:], reach(volume)[1]
    shape = [fft.next_fast_len(max(n + half, 2 * half + 1), real=True) for n in (ny, nx)]
    spectrum = fft.rfft2(values.astype(np.float32), shape)
    responses = fft.rfft2(kernels(volume)[1:].astype(np.float32), shape)
    window = np.s_[:, half : half + ny, half : half + nx]
    smooth = (fft.irfft2(spectrum * response, shape)[window] for response in responses)
    return np.array([values, *smooth], np.float32)


def _shifted(smooth: Array, zones: Array) -> Array:
    """Past the top or the base of a zone, its last layer is repeated."""
    result = np.zeros((len(smooth), 2 * MOST_SHIFT + 3, *zones.shape), np.float32)
    result[:, MOST_SHIFT] = smooth
    for sign in (-1, 1):
        here, there = (np.s_[:-1], np.s_[1:])[::sign]
        shifted, joined = smooth.copy(), zones[there] == zones[here]
        for lag in range(1, 2 * MOST_SHIFT + 1):
            np.copyto(shifted[:, here], shifted[:, there], where=joined)
            if lag <= MOST_SHIFT:
                result[:, MOST_SHIFT + sign * lag] = shifted
            else:
                result[:, -1 if sign > 0 else -2] += shifted
    result[:, -2:] /= MOST_SHIFT
    return result.reshape(-1, *zones.shape)
