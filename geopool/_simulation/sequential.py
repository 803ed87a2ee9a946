"""Sequential simulation on several grids: from transition probabilities, or from images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.simulation.sequential import BLOCK, by_image, by_transitions
from geopool._simulation.drift import correct_drift
from geopool._simulation.structure import Structure

#: The spacing of each grid along x, y and z, from the coarsest on.
_STRIDES = ((8, 8, 4), (4, 4, 2), (2, 2, 1), (1, 1, 1))
#: Neighbors are sought so many nodes away on the map and along z, among so many lags at most.
_REACH, _MOST_LAGS = (4, 4, 2), 60
#: The log-linear weight of each neighbor's transition probability. Neighbors repeat each other.
_WEIGHT = 0.65
#: As `by_image` takes them.
_SETTINGS = (20, 4, 0.6, 0.01)


@dataclass(frozen=True)
class Sequential:
    """Draws realizations of one zone."""

    kernel: Callable[..., None]
    #: (cells, facies), corrected for the method's drift.
    cube: Array
    #: (z, y, x): the facies where the cube is certain, and -1 elsewhere.
    start: Array
    #: For each grid: the cells to visit, and the kernel's further arguments.
    grids: list[tuple[Array, tuple[Any, ...]]]

    @classmethod
    def _of(cls, kernel: Any, p: Array, arguments: Sequence[tuple[Any, ...]]) -> "Sequential":
        possible = np.count_nonzero(p, axis=0)
        start, left, grids = np.where(possible == 1, p.argmax(axis=0), -1), possible > 1, []
        for stride, own in zip(_STRIDES, arguments, strict=True):
            nodes = np.zeros(left.shape, bool)
            nodes[:: stride[2], :: stride[1], :: stride[0]] = True
            grids.append((np.flatnonzero(nodes & left), own))
            left &= ~nodes
        cube = np.ascontiguousarray(p.reshape(len(p), -1).T, np.float32)
        method = cls(kernel, cube, start.astype(np.int16), grids)
        correct_drift(cube, possible > 1, method)
        return method

    @classmethod
    def of_transitions(cls, p: Array, structure: Structure) -> "Sequential":
        """From probabilities (facies, z, y, x), which are 0 outside the zone."""
        shares, arguments = p.sum(axis=(1, 2, 3)) / p.sum(), []
        for stride in _STRIDES:
            lags, rho = _template(structure, stride, p.shape[1:])
            x, y, z = (lags / stride).T
            quadrant = np.floor(np.arctan2(y, x) / (np.pi / 2) + 0.499) % 4
            sectors = np.where(np.abs(z) > np.hypot(x, y), 4 + (z > 0), quadrant).astype(int)
            arguments.append(
                (
                    lags,
                    rho,
                    1 << sectors,
                    structure.ratios(lags, shares) ** _WEIGHT,
                    shares.astype(float),
                )
            )
        return cls._of(by_transitions, p, arguments)

    @classmethod
    def of_images(cls, p: Array, structure: Structure) -> "Sequential":
        """As `of_transitions`."""
        images, arguments = structure.images, []
        templates = [
            [_template(structure, s, np.minimum(p.shape[1:], each.shape)) for each in images]
            for s in _STRIDES
        ]
        rows: list[Array] = []
        blocks, strides = [], []
        for at, codes in enumerate(images):
            reach = np.abs(np.vstack([each[at][0] for each in templates])).max(axis=0, initial=0)
            own, used, stride = _as_bits(codes, len(p), reach)
            blocks.append(used + sum(each.shape[1] for each in rows))
            rows.append(own)
            strides.append(stride)
        counts = np.array([np.bincount(each[each >= 0], minlength=len(p)) for each in images])
        shared = np.hstack(rows), np.concatenate(blocks), counts / counts.sum(axis=1, keepdims=True)
        for level in templates:
            lags = [
                np.column_stack([each, each @ stride])
                for (each, _), stride in zip(level, strides, strict=True)
            ]
            ends = [np.cumsum([0, *map(len, each)]) for each in (lags, blocks)]
            spans = np.column_stack([part for each in ends for part in (each[:-1], each[1:])])
            correlations = np.concatenate([each for _, each in level])
            arguments.append((*shared, np.vstack(lags), correlations, spans, np.array(_SETTINGS)))
        return cls._of(by_image, p, arguments)

    def __call__(self, rng: np.random.Generator, only: Array | None = None) -> Array:
        """A realization, perhaps `only` of the cells that a flat mask marks."""
        facies = self.start.copy()
        for nodes, arguments in self.grids:
            cells = nodes if only is None else nodes[only[nodes]]
            self.kernel(
                facies, self.cube, rng.permutation(cells), rng.random(len(cells)), *arguments
            )
        return facies


def _template(structure: Structure, stride: Sequence[int], shape: Any) -> tuple[Array, Array]:
    """The lags to the nodes around, best correlated first, and their correlations."""
    sides = [
        min(r, (n - 1) // (2 * s) or int(n > s))
        for r, n, s in zip(_REACH, shape[::-1], stride, strict=True)
    ]
    nodes = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in sides)), axis=-1).reshape(-1, 3)
    nodes = nodes[nodes.any(axis=1)]
    rho = np.nan_to_num(structure.correlations(nodes * stride))
    # Where the correlation has died out, the nearer lag comes first.
    order = np.argsort(0.1 * np.linalg.norm(nodes, axis=1) - np.abs(rho), kind="stable")[
        :_MOST_LAGS
    ]
    return np.ascontiguousarray(nodes[order] * stride), rho[order].clip(0)


def _as_bits(codes: Array, n_facies: int, reach: Array) -> tuple[Array, Array, Array]:
    """A row of bits for each facies and one for the known cells, padded so that no lag wraps.

    Also gives the first word of each block that has cells, and the bits from cell to cell.
    """
    padded = np.pad(codes, [(0, 0), (0, reach[1]), (0, reach[0])], constant_values=-1)
    strides = np.array([1, padded.shape[2], padded[0].size])
    guard = 64 * BLOCK * (int(reach @ strides) // (64 * BLOCK) + 1)
    flat = np.pad(padded.ravel(), (guard, guard + -padded.size % (64 * BLOCK)), constant_values=-1)
    sets = [*(flat == k for k in range(n_facies)), flat >= 0]
    bits = np.packbits(sets, axis=1, bitorder="little").view("<u8")
    blocks = np.flatnonzero(bits[-1].reshape(-1, BLOCK).any(axis=1)) * BLOCK
    return bits, np.random.default_rng(0).permutation(blocks), strides
