"""Counts how often each facies lies at the center of a pattern in a training image.

Each facies is a set of bits, one per cell, with the image padded so that no lag wraps around.
Adding a datum to the pattern is then one shift and one AND for 64 places at a time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import intrinsic

from geopool._core.arrays import Array
from geopool._core.jit import jit_kernel

#: At most this many words of 64 places are searched for a pattern, spread over the image.
_MOST_WORDS = 3072
#: The facies are counted in an even sample of the words that match, which span so many places.
_COUNTED = 32_000
#: The pseudo-count of the estimate so far, against the replicates of a pattern with one more datum.
#: It doubles at a lag of `_NEAR`, which is about where the image's correlation has halved.
_BACK_OFF, _NEAR = 4.0, 1.5


@dataclass(frozen=True)
class Image:
    """A training image as bits."""

    bits: Array
    #: The words that are searched, and their bits for each facies.
    words: Array
    centers: Array
    #: The longest lag along x, y and z, and the bits from one cell to the next.
    reach: Array
    strides: Array
    proportions: Array

    @classmethod
    def of(cls, codes: Array, n_facies: int) -> "Image":
        """From positions of facies (z, y, x), which are -1 where unknown."""
        nz, ny, nx = codes.shape
        reach = np.array([nx, ny, nz]) // 2
        row = -(-(nx + reach[0]) // 64) * 64
        strides = np.array([1, row, row * (ny + reach[1])])
        guard = np.zeros(int(reach @ strides) // 64 + 2, np.uint64)
        padding = ((0, 0), (0, reach[1]), (0, row - nx))
        sets = (
            np.packbits(np.pad(codes == k, padding), bitorder="little") for k in range(n_facies)
        )
        bits = np.stack([np.concatenate([guard, each.view("<u8"), guard]) for each in sets])
        words = np.flatnonzero(bits.any(axis=0))
        if len(words) > _MOST_WORDS:
            words = np.sort(np.random.default_rng(0).choice(words, _MOST_WORDS, replace=False))
        centers = np.ascontiguousarray(bits[:, words])
        counts = np.bitwise_count(centers).sum(axis=1)
        return cls(bits, words, centers, reach, strides, counts / counts.sum())

    def frequencies(
        self, lags: Array, facies: Array, distances: Array, *, rough: bool = False
    ) -> Array:
        """Conditional frequencies (facies, n), given data at lags (n, data, 3), nearest first.

        A facies of -1 is no datum. The distances are those of `metric`. Far data are shrunk more,
        as what the image shows at a long lag is likelier to be an accident of this one image.
        Frequencies that will be averaged may be `rough`: from half of a large image.
        """
        usable = (np.abs(lags) <= self.reach).all(axis=2)
        out = np.empty((len(lags), len(self.bits)))
        out[:] = self.proportions
        data = lags @ self.strides, np.where(usable, facies, -1)
        pseudo_counts = _BACK_OFF * (1 + (distances / _NEAR) ** 2)
        counted = int(_COUNTED * len(self.words) / np.bitwise_count(self.centers).sum())
        stride = 2 if rough and len(self.words) >= 4 * counted else 1
        searched = self.words[::stride].copy(), self.centers[:, ::stride].copy()
        _count(self.bits, *searched, *data, pseudo_counts / stride, counted, out)
        return out.T


@intrinsic  # type: ignore[untyped-decorator]
def popcount(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@jit_kernel
def _count(
    bits: Array,
    words: Array,
    centers: Array,
    shifts: Array,
    facies: Array,
    pseudo_counts: Array,
    counted: int,
    out: Array,
) -> None:
    n_facies, one = len(bits), np.uint64(1)
    # The words that still hold a match, and their matches: now, and with one more datum.
    alive = np.zeros((2, len(words) + 1), np.uint32)
    matches = np.zeros((2, len(words) + 1), np.uint64)
    counts = np.zeros(n_facies)
    for t in range(len(out)):
        now, size, fresh = 0, len(words), True
        for d in range(facies.shape[1]):
            if facies[t, d] < 0:
                continue
            row, skip, bit = bits[facies[t, d]], shifts[t, d] >> 6, np.uint64(shifts[t, d] & 63)
            was, held, becomes, holds = alive[now], matches[now], alive[1 - now], matches[1 - now]
            kept = np.uint64(0)
            for i in range(size):
                w = np.uint32(i) if fresh else was[i]
                at = np.uint64(words[w] + skip)
                # Two shifts, since a single shift by 64 is undefined when `bit` is 0.
                word = (row[at] >> bit) | ((row[at + one] << one) << (np.uint64(63) - bit))
                word = word if fresh else word & held[i]
                becomes[kept], holds[kept] = w, word
                kept += np.uint64(word != 0)
            total, stride = 0.0, np.intp(kept) // counted + 1
            for k in range(n_facies):
                center, count = centers[k], np.uint64(0)
                for step in range(-(-np.intp(kept) // stride)):
                    j = np.uint64(step * stride)
                    count += popcount(holds[j] & center[becomes[j]])
                counts[k] = count
                total += count
            if total == 0:  # the image never has this pattern, so the datum is passed over
                continue
            # A chi-square distance. A small change is likely noise, and so gets little weight.
            change = 0.0
            for k in range(n_facies):
                change += (counts[k] / total - out[t, k]) ** 2 / (out[t, k] + 0.01)
            # Adjacent replicates are correlated, so the effective sample size counts words.
            evidence = kept * min(change / (n_facies - 1), 1.0)
            weight = evidence / (evidence + pseudo_counts[t, d])
            for k in range(n_facies):
                out[t, k] += weight * (counts[k] / total - out[t, k])
            now, size, fresh = 1 - now, int(np.intp(kept)), False


def metric(codes: Array, n_facies: int) -> tuple[Array, float]:
    """The matrix that maps lags (x, y, z) to a space in which the image's bodies are isotropic.

    Returns it with the range there: the distance beyond which the image shows no correlation.
    """
    from scipy import fft, ndimage

    if codes.size > 2**22:  # the image is taken as stationary, so a corner is enough
        side = 160 if len(codes) > 1 else 2048
        codes = codes[:side, :side, :side]
    known, half = codes >= 0, np.array(codes.shape) // 2
    # Padding by the longest lag keeps the FFT's circular correlation from wrapping around.
    shape = [
        fft.next_fast_len(int(n + h), real=True) for n, h in zip(codes.shape, half, strict=True)
    ]
    window = np.ix_(*(np.arange(-h, h + 1) for h in half))

    def by_lag(values: Array) -> Array:
        return np.asarray(fft.irfftn(np.abs(fft.rfftn(values, shape)) ** 2, shape)[window])

    indicators = (((codes == k) - (codes[known] == k).mean()) * known for k in range(n_facies))
    # The indicator covariance. A floor on the number of pairs damps lags that have few.
    covariance = sum(map(by_lag, indicators)) / np.maximum(by_lag(known * 1.0), known.sum() / 20)
    correlation = covariance / max(covariance[tuple(half)], 1e-12)
    correlation[tuple(half)] = 1
    # The anisotropy is that of the central peak alone, as repeating bodies add side peaks.
    bodies = ndimage.label(correlation > 0.3, np.ones((3, 3, 3)))[0]
    lags = (np.argwhere(bodies == bodies[tuple(half)]) - half)[:, ::-1]
    # Along an axis with one cell, any lag is too long.
    spread = lags.T @ lags / len(lags) + np.diag(np.where(half[::-1], 1 / 12, 1e-8))
    to_isotropic = np.linalg.cholesky(np.linalg.inv(spread))
    correlated = (np.argwhere(np.abs(correlation) > 0.15) - half)[:, ::-1]
    return to_isotropic, 1.5 * float(np.linalg.norm(correlated @ to_isotropic, axis=1).max()) + 4
