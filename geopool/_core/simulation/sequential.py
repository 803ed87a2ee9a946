"""Visits cells in turn, and draws each from its probabilities pooled with its neighbors' facies.

The cube already holds what is known of the neighbors. So only what they say beyond what the cube
expects of them is pooled with it, and a well, of which the cube is certain, adds nothing twice.

`facies` is (z, y, x), with -1 where nothing is drawn yet, and `cube` is (cells, facies).
"""

import numpy as np

from geopool._core.arrays import Array
from geopool._core.jit import jit_inline, jit_kernel
from geopool._core.spatial.training_image import popcount

#: An image is searched in blocks of so many words of 64 cells.
BLOCK = 16
#: The search ends at so many replicates of the whole pattern, or after so many blocks.
_ENOUGH, _MOST_BLOCKS = 16, 64


@jit_inline
def _facies_at(facies: Array, z: int, y: int, x: int) -> int:
    nz, ny, nx = facies.shape
    if min(z, y, x) < 0 or z >= nz or y >= ny or x >= nx:
        return -1
    return int(np.intp(facies[z, y, x]))


@jit_inline
def _foreseen(around: float, proportion: float, correlation: float) -> float:
    """The factor by which the cube's mean at the neighbors would already change a proportion."""
    return max(1 + correlation * (around / max(proportion, 1e-9) - 1), 0.02)


@jit_inline
def _draw(scores: Array, cube: Array, cell: int, uniform: float) -> int:
    """From the scores or, if they rule out everything, from the cube."""
    total = 0.0
    for k in range(len(scores)):
        total += scores[k]
    if not total > 0:
        total = 0.0
        for k in range(len(scores)):
            scores[k] = cube[cell, k]
            total += scores[k]
    left, last = uniform * total, 0
    for k in range(len(scores)):
        if scores[k] > 0:
            left, last = left - scores[k], k
            if left < 0:
                break
    return last


@jit_kernel
def by_transitions(
    facies: Array,
    cube: Array,
    path: Array,
    uniforms: Array,
    lags: Array,
    correlations: Array,
    sectors: Array,
    ratios: Array,
    proportions: Array,
) -> None:
    """The product of two-point transition probabilities (Allard et al., 2012, eq. 21).

    The nearest neighbor in each sector counts. `ratios` (lags, j, k) is P(j, k) / (P(j) P(k)).
    """
    _, ny, nx = facies.shape
    scores, expected, every = np.zeros(cube.shape[1]), np.zeros(cube.shape[1]), 0
    for sector in sectors:
        every |= sector
    for step in range(len(path)):
        cell, filled = path[step], 0
        z, y, x = cell // (ny * nx), cell // nx % ny, cell % nx
        for k in range(len(scores)):
            scores[k], expected[k] = cube[cell, k], 0
        total, best = 1e-12, 0.0
        for at in range(len(lags)):
            i, j, m = x + lags[at, 0], y + lags[at, 1], z + lags[at, 2]
            seen = _facies_at(facies, m, j, i)
            if seen < 0 or filled & sectors[at]:
                continue
            weight = correlations[at] ** 4
            total, best = total + weight, max(best, correlations[at])
            for k in range(len(scores)):
                expected[k] += weight * cube[(m * ny + j) * nx + i, k]
                scores[k] *= ratios[at, seen, k]
            filled |= sectors[at]
            if filled == every:
                break
        for k in range(len(scores)):
            scores[k] /= _foreseen(expected[k] / total, proportions[k], best)
        facies[z, y, x] = _draw(scores, cube, cell, uniforms[step])


@jit_inline
def _count(
    bits: Array,
    blocks: Array,
    first: int,
    pattern: Array,
    size: int,
    least: int,
    held: Array,
    counts: Array,
) -> int:
    """Count the centers (depths, facies) of the first 1, 2, ... data of a pattern.

    Returns the most data that have at least `least` replicates. `pattern` is (data, 2): the facies,
    and the shift in bits. The last row of `bits` marks the known cells.
    """
    n_facies, one, deepest = len(bits) - 1, np.uint64(1), 0
    counts[:] = 0
    for turn in range(min(len(blocks), _MOST_BLOCKS)):
        start = blocks[(first + turn) % len(blocks)]
        for w in range(BLOCK):
            held[w] = bits[n_facies, np.uint64(start + w)]
        for depth in range(1, size + 1):
            row, shift = pattern[depth - 1, 0], pattern[depth - 1, 1]
            at, bit, some = np.uint64(start + (shift >> 6)), np.uint64(shift & 63), np.uint64(0)
            for w in range(BLOCK):
                low, high = bits[row, at + np.uint64(w)], bits[row, at + np.uint64(w) + one]
                # Two shifts, since a single shift by 64 is undefined when `bit` is 0.
                held[w] &= (low >> bit) | ((high << one) << (np.uint64(63) - bit))
                some |= held[w]
            if not some:
                break
            # Shallow patterns are counted only while no deeper one has enough replicates.
            if depth >= deepest and (depth >= size - 1 or depth % 2 == 0 or depth == 1):
                for k in range(n_facies):
                    found = np.uint64(0)
                    for w in range(BLOCK):
                        found += popcount(held[w] & bits[k, np.uint64(start + w)])
                    counts[depth, k] += found
                    counts[depth, n_facies] += found
                if counts[depth, n_facies] >= least:
                    deepest = depth
        if counts[size, n_facies] >= _ENOUGH:
            break
    return deepest


@jit_kernel
def by_image(
    facies: Array,
    cube: Array,
    path: Array,
    uniforms: Array,
    bits: Array,
    blocks: Array,
    proportions: Array,
    lags: Array,
    correlations: Array,
    spans: Array,
    settings: Array,
) -> None:
    """Multiple-point simulation from one image, or from several whose probabilities are pooled.

    `lags` is (lags, 4): x, y, z and the shift in bits. By image, `spans` has the range of its lags
    and of its `blocks`. `settings` are the most neighbors, the fewest replicates, the weight
    of each image, and the pseudo-count.
    """
    _, ny, nx = facies.shape
    n_facies, most, least = cube.shape[1], int(settings[0]), int(settings[1])
    scores, expected = np.zeros(n_facies), np.zeros(n_facies)
    pattern, held = np.zeros((most, 2), np.int64), np.zeros(BLOCK, np.uint64)
    counts = np.zeros((most + 1, n_facies + 1), np.int64)
    for step in range(len(path)):
        cell = path[step]
        z, y, x = cell // (ny * nx), cell // nx % ny, cell % nx
        for k in range(n_facies):
            scores[k] = cube[cell, k]
        for image in range(len(spans)):
            size, total, best = 0, 1e-12, 0.0
            expected[:] = 0
            for at in range(spans[image, 0], spans[image, 1]):
                i, j, m = x + lags[at, 0], y + lags[at, 1], z + lags[at, 2]
                if _facies_at(facies, m, j, i) >= 0:
                    pattern[size, 0], pattern[size, 1] = facies[m, j, i], lags[at, 3]
                    weight = correlations[at] ** 4
                    total, best, size = total + weight, max(best, correlations[at]), size + 1
                    for k in range(n_facies):
                        expected[k] += weight * cube[(m * ny + j) * nx + i, k]
                    if size == most:
                        break
            own = blocks[spans[image, 2] : spans[image, 3]]
            # The low digits of the uniform number are nearly independent of the draw.
            first = int(uniforms[step] * 2.0**40) % len(own)
            depth = _count(bits, own, first, pattern, size, least, held, counts) if size else 0
            for k in range(n_facies if depth else 0):
                share = proportions[image, k]
                if share:  # an image says nothing of a facies that it lacks
                    found = (counts[depth, k] + settings[3] * share) / counts[depth, n_facies]
                    ratio = found / share / _foreseen(expected[k] / total, share, best)
                    if len(spans) > 1:
                        ratio **= settings[2]
                    scores[k] *= ratio
        facies[z, y, x] = _draw(scores, cube, cell, uniforms[step])
