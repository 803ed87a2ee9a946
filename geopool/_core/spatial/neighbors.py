"""The nearest samples of each point, with a limit on how many come from one well.

Wells are sampled far more densely than they are spaced, so one would otherwise fill the search.
"""

from dataclasses import dataclass

import numpy as np

from geopool._core.arrays import Array
from geopool._core.jit import jit_inline, jit_kernel

_LEAF = 12
#: Zones lie this far apart along a fourth axis, and no search goes so far.
_APART = 1e60


def with_zones(points: Array, zones: Array) -> Array:
    """Points (n, 3) with their zone as a fourth coordinate."""
    return np.column_stack([points, zones * _APART])


@dataclass(frozen=True)
class Tree:
    """A k-d tree in arrays. The children of node i are 2i + 1 and 2i + 2."""

    #: Sorted by leaf, and where each stood before.
    points: Array
    order: Array
    #: Of each node: its first and last-plus-one point, and the corners of its box.
    ranges: Array
    boxes: Array

    @classmethod
    def of(cls, points: Array) -> "Tree":
        """The tree of points that come from `with_zones`."""
        size = 2 ** (max(len(points) // _LEAF, 1).bit_length()) - 1
        order, ranges = np.arange(len(points)), np.zeros((size, 2), np.intp)
        boxes = np.zeros((size, 2, 4))
        ranges[0, 1] = len(points)
        for node in range(size if len(points) else 0):
            start, stop = ranges[node]
            held = points[order[start:stop]]
            boxes[node] = held.min(axis=0), held.max(axis=0)
            if 2 * node + 1 < size:
                # Split the longest side at its median. That separates the zones first.
                along, half = held[:, np.ptp(boxes[node], axis=0).argmax()], (stop - start) // 2
                order[start:stop] = order[start:stop][np.argpartition(along, half)]
                ranges[2 * node + 1 : 2 * node + 3] = (start, start + half), (start + half, stop)
        return cls(points[order], order, ranges, boxes)

    def nearest(
        self,
        targets: Array,
        count: int,
        wells: Array,
        per_well: int,
        barred: tuple[Array, Array, Array] | None = None,
        radius: float = _APART / 2,
    ) -> Array:
        """(targets, count) indices, nearest first, filled up with -1.

        `barred` is (a key for each point, low, high): a target skips keys from its low to its high.
        """
        nothing = np.zeros(len(targets), np.intp)
        keys, low, high = barred or (wells, nothing, nothing - 1)
        labels = np.column_stack([wells, keys, np.arange(len(wells))])[self.order].astype(np.intp)
        found = np.full((len(targets), max(1, min(count, len(wells)))), -1, np.intp)
        limits = np.column_stack([low, high]).astype(np.intp)
        tree = self.points, labels, self.ranges, self.boxes
        _search(*tree, np.ascontiguousarray(targets), limits, per_well, radius**2, found)
        return found


@jit_inline
def squared_distance(one: Array, i: int, other: Array, j: int) -> float:
    """The squared distance between row i of one array and row j of another."""
    total = 0.0
    for axis in range(4):
        total += (one[i, axis] - other[j, axis]) ** 2
    return total


@jit_inline
def _to_box(boxes: Array, node: int, targets: Array, t: int) -> float:
    """The squared distance from a target to the bounding box of a node."""
    total = 0.0
    for axis in range(4):
        at = targets[t, axis]
        total += max(boxes[node, 0, axis] - at, at - boxes[node, 1, axis], 0.0) ** 2
    return total


@jit_inline
def _insert(
    distances: Array, held: Array, size: int, distance: float, labels: Array, j: int, per_well: int
) -> int:
    """Put a point among the nearest, in place of the farthest of its well if that is full."""
    slot = min(size, len(distances) - 1)
    grows = size < len(distances)
    if per_well <= size:
        same, last = 0, 0
        for at in range(size):
            if labels[held[at], 0] == labels[j, 0]:
                same, last = same + 1, at
        if same >= per_well:
            slot, grows = last, False
    if not grows and distance >= distances[slot]:
        return size
    while slot > 0 and distances[slot - 1] > distance:
        distances[slot], held[slot] = distances[slot - 1], held[slot - 1]
        slot -= 1
    distances[slot], held[slot] = distance, j
    return size + grows


@jit_kernel
def _search(
    points: Array,
    labels: Array,
    ranges: Array,
    boxes: Array,
    targets: Array,
    limits: Array,
    per_well: int,
    reach: float,
    found: Array,
) -> None:
    count, size = found.shape[1], 0
    distances, held, stack = np.zeros(count), np.zeros(count, np.intp), np.zeros(130, np.intp)
    for t in range(len(targets)):
        worst, low, high = reach, limits[t, 0], limits[t, 1]
        if size == count and low == limits[t - 1, 0] and high == limits[t - 1, 1]:
            # By the triangle inequality, the last target's neighbors bound this search's radius.
            moved = np.sqrt(squared_distance(targets, t, targets, t - 1))
            worst = min(reach, (np.sqrt(distances[-1]) + moved) ** 2 * (1 + 1e-9))
        size, depth, stack[0] = 0, 1, 0
        while depth:
            depth -= 1
            node = stack[depth]
            if _to_box(boxes, node, targets, t) > worst:
                continue
            left = 2 * node + 1
            if left < len(ranges):
                # The nearer child is searched first, so that the farther one can often be pruned.
                first = _to_box(boxes, left + 1, targets, t) < _to_box(boxes, left, targets, t)
                stack[depth], stack[depth + 1] = left + 1 - first, left + first
                depth += 2
                continue
            for j in range(ranges[node, 0], ranges[node, 1]):
                distance = squared_distance(points, j, targets, t)
                if distance <= worst and not low <= labels[j, 1] <= high:
                    size = _insert(distances, held, size, distance, labels, j, per_well)
                    worst = distances[-1] if size == count else worst
        for at in range(size):
            found[t, at] = labels[held[at], 2]
