"""The path of a hole from its survey, by the minimum curvature method."""

from dataclasses import dataclass

import numpy as np

from geopool._core.arrays import Array


@dataclass(frozen=True)
class Survey:
    """Stations along a hole. Angles are in degrees from straight down, and from north."""

    #: Measured depths, rising.
    md: Array
    inclination: Array
    azimuth: Array

    def tangents(self) -> Array:
        """Unit vectors (stations, 3): east, north and down."""
        inclination, azimuth = np.radians(self.inclination), np.radians(self.azimuth)
        across = np.sin(inclination)
        return np.column_stack(
            [across * np.sin(azimuth), across * np.cos(azimuth), np.cos(inclination)]
        )

    def offsets(self, md: Array) -> Array:
        """East, north and down (n, 3) from the collar, at these measured depths.

        Between two stations the hole is a circular arc. Beyond the first and the last it is
        straight.
        """
        tangents, steps = self.tangents(), np.diff(self.md)
        arcs = _along_arc(tangents[:-1], tangents[1:], steps, steps)
        stations = np.cumsum(np.r_[self.md[:1, np.newaxis] * tangents[:1], arcs], axis=0)
        after = np.searchsorted(self.md, md, "right")
        one, other = np.maximum(after - 1, 0), np.minimum(after, len(self.md) - 1)
        span = np.where(other > one, self.md[other] - self.md[one], np.inf)
        moved = _along_arc(tangents[one], tangents[other], span, md - self.md[one])
        return np.asarray(stations[one] + moved)


def _along_arc(start: Array, end: Array, span: Array, distance: Array) -> Array:
    """The chord after some distance on the arc that turns from one tangent to another."""
    # The dogleg angle, in a form that stays accurate when it is small.
    dogleg = 2 * np.arcsin(np.minimum(np.linalg.norm(end - start, axis=1) / 2, 1))
    normal = end - np.cos(dogleg)[:, np.newaxis] * start
    normal /= np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-300)
    # The chord points along the tangent halfway, and is shorter than the arc by sin(h) / h.
    half = (dogleg * distance / span / 2)[:, np.newaxis]
    direction = np.cos(half) * start + np.sin(half) * normal
    return np.asarray(distance[:, np.newaxis] * np.sinc(half / np.pi) * direction)


def interpolate_path(md: Array, positions: Array, at: Array) -> Array:
    """Positions (n, 3) between those known along a hole, and straight on beyond them."""
    one = np.clip(np.searchsorted(md, at, "right") - 1, 0, len(md) - 2)
    share = (at - md[one]) / (md[one + 1] - md[one])
    return np.asarray(positions[one] + share[:, np.newaxis] * np.diff(positions, axis=0)[one])
