"""Plain arrays, and how they are cut into slabs."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def slabs(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Cut an array into contiguous pieces of at most `most` cells, in order."""
    if 0 in shape:
        return
    steps = [max(1, most // math.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    for corner in itertools.product(*map(range, [0] * len(shape), shape, steps)):
        ends = (min(at + step, size) for at, step, size in zip(corner, steps, shape, strict=True))
        yield tuple(map(slice, corner, ends))
