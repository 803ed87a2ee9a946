"""Tables of the beta distribution function that keep their relative accuracy in both tails.

Iₓ(a, b) goes as a power of x near 0, and its complement as a power of 1 − x near 1. So each octave
of the smaller of x and 1 − x is cut into equal pieces, which the bits of that number index, and
each piece has a polynomial of degree 7. A piece that misses the tolerance holds NaN, as does all
that is beyond the last octave, and the caller computes those values in full.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from geopool._core.arrays import Array
from geopool._core.jit import jit_inline

_TERMS = 8
_NODES = -np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)  # Chebyshev's
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES))
_DIGITS = 52
_BITS_OF_A_HALF = int(np.float64(0.5).view(np.int64))


class Pieces(NamedTuple):
    """How 0 to ½ is cut: into `octaves`, with 2 ** `fineness` pieces in each."""

    octaves: int
    fineness: int

    @classmethod
    def for_shape(cls, a: float, b: float, octaves: int) -> "Pieces":
        """The higher the powers, the narrower the pieces."""
        return cls(octaves, min(max(math.ceil(math.log2(max(a, b))) + 1, 4), 7))

    @property
    def evaluations(self) -> int:
        """How many values it takes to make a table."""
        return 2 * (self.octaves << self.fineness) * (_TERMS + 2)

    def tabulate(self, function: Callable[[Array, Array], Array], tolerance: float) -> Array:
        """The coefficients (pieces, columns, terms) of ``function(x, 1 − x)``, (columns, n).

        The error is measured at both ends of each piece, where that of Chebyshev's interpolation
        is largest. It is relative to the larger of the column and the first column.
        """
        steps = np.arange((self.octaves << self.fineness) + 1) << (_DIGITS - self.fineness)
        edges = (_BITS_OF_A_HALF - steps).view(np.float64)[:, np.newaxis]
        near = edges[:-1] + np.diff(edges, axis=0) * (np.r_[_NODES, -1, 1] + 1) / 2
        near = np.concatenate([np.zeros((1, _TERMS + 2)), near])
        x = np.stack([near, 1 - near], axis=1)
        values = function(x.ravel(), x[:, ::-1].ravel()).reshape(-1, 2 * len(near), _TERMS + 2)
        start, end = values[..., -2], values[..., -1]
        # Differences from the start lose no digits to the large entries of the matrix.
        table = (values[..., :_TERMS] - start[..., np.newaxis]) @ _TO_COEFFICIENTS.T
        at_start, at_end = (table @ powers for powers in np.vander([-1.0, 1.0], _TERMS))
        error = np.maximum(abs(at_start), abs(at_end + start - end))
        table[..., -1] += start
        size = np.minimum(abs(start), abs(end))
        table[:, ~(error <= tolerance * np.maximum(size, size[0])).all(axis=0)] = np.nan
        beyond = np.full((2, len(table), _TERMS), np.nan)
        return np.ascontiguousarray(np.concatenate([table.transpose(1, 0, 2), beyond]))


@jit_inline
def find_piece(pieces: Pieces, x: float, rest: float) -> Any:
    """The row of the table for x, with `rest` = 1 − x, and x's place in it, from −1 to 1."""
    near, shift = np.float64(min(x, rest)), _DIGITS - pieces.fineness
    distance: Any = max(_BITS_OF_A_HALF - near.view(np.int64), 0)
    piece = min(distance >> shift, pieces.octaves << pieces.fineness) + 1
    along = ((distance << pieces.fineness) & (2**_DIGITS - 1)) * 0.5 ** (_DIGITS - 1) - 1
    return np.uint64(2 * piece * (near > 0) + (x > rest)), along


@jit_inline
def interpolate(terms: Array, along: float) -> Any:
    """The value of one column of a row, at a place from `find_piece`."""
    # In pairs, which the processor can work on at once.
    square, total = along * along, terms[0] * along + terms[1]
    for at in range(2, _TERMS, 2):
        total = total * square + (terms[at] * along + terms[at + 1])
    return total
