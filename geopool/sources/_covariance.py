"""Covariance models of the indicators: from gstools, or estimated from the wells."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.spatial.kriging import krige, tabulate
from geopool._core.spatial.neighbors import Tree, with_zones
from geopool._errors import InputError, join_words
from geopool.sources._points import WellPoints

_MOST_TARGETS = 1500
_NEIGHBORS, _PER_WELL = 12, 3


@dataclass(frozen=True)
class Covariance:
    """A correlation function, and the map to the space in which it is isotropic."""

    #: (3, 3). Points times this are in units of the correlation length.
    rounding: Array
    #: See `kriging.tabulate`.
    table: Array
    description: str = ""

    @classmethod
    def from_gstools(cls, model: Any, axes: tuple[str, ...], one_layer: bool) -> "Covariance":
        """A 2D model serves a map or one layer, and a 3D model a map or a volume."""
        if not hasattr(model, "isometrize"):
            raise InputError(
                f"model is {model!r:.80}. Give a gstools covariance model, such as "
                "gstools.Exponential(dim=2, len_scale=100), or one for each facies."
            )
        if model.latlon or model.temporal or model.sill <= 0:
            raise InputError(
                f"The covariance model is {model!r}. Give one with a variance above 0, and without "
                "latlon or temporal."
            )
        if one_layer and model.dim < len(axes):
            axes = tuple(axis for axis in axes if axis != "z")
        if not len(axes) <= model.dim <= 3:
            raise InputError(
                f"The covariance model has dim={model.dim}, and the places to predict have "
                f"{join_words(reversed(axes))}. Give one with dim={len(axes)}."
            )
        own = sorted(map("xyz".index, axes)) if model.dim == len(axes) else range(model.dim)
        rounding, length = np.zeros((3, 3)), float(model.len_scale)
        rounding[own, : model.dim] = model.isometrize(np.eye(model.dim)).T / length
        table = tabulate(lambda r: model.covariance(r * length) / model.sill)
        return cls(rounding, table, repr(model))

    def points(self, xyz: Array, zones: Array) -> Array:
        """Places in the isotropic space."""
        return with_zones(xyz.T @ self.rounding, zones)


@dataclass(frozen=True)
class _Stable:
    """The correlation (1 − nugget) exp(−rᵅ). An α below 1 mixes short ranges with long ones."""

    major: float
    minor: float
    vertical: float
    angle: float
    alpha: float
    nugget: float

    @classmethod
    def of(cls, free: Array) -> "_Stable":
        """From numbers that may take any value, and are 0 for a round exponential."""
        length, vertical, along, across, shape, nugget = free
        stretch = math.hypot(along, across) / 2
        return cls(
            math.exp(length + stretch),
            math.exp(length - stretch),
            math.exp(vertical),
            math.atan2(across, along) / 2,
            0.3 + 0.9 / (1 + math.exp(-shape) * 2 / 7),
            1 / (1 + math.exp(-nugget)),
        )

    def covariance(self, size: int = 2**14) -> Covariance:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        turned = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        table = tabulate(lambda r: (1 - self.nugget) * np.exp(-(r**self.alpha)), size)
        return Covariance(turned / [self.major, self.minor, self.vertical], table)

    def describe(self, volume: bool) -> str:
        lengths = [self.major, self.minor, self.vertical][: 2 + volume]
        reach = [f"{float(f'{length * 3 ** (1 / self.alpha):.3g}'):g}" for length in lengths]
        return (
            f"ranges of {reach[0]} along {math.degrees(self.angle):.0f} degrees from x, {reach[1]} "
            f"across{f' and {reach[-1]} vertically' * volume}, which is Stable(dim={len(lengths)}, "
            f"var={1 - self.nugget:.3g}, nugget={self.nugget:.3g}, alpha={self.alpha:.3g}, "
            f"len_scale=[{', '.join(f'{length:.4g}' for length in lengths)}], "
            f"angles={self.angle:.3g})"
        )


def estimate(known: WellPoints, residuals: Array, volume: bool, cell: Array) -> Covariance:
    """One model for all the facies, by a penalized Vecchia likelihood of the residuals.

    Each sample is kriged from those before it, in a random order. Samples along one well then tell
    the vertical range, and would drown what little says anything of the horizontal one. So each is
    also kriged from the earlier wells alone.
    """
    from scipy.optimize import minimize

    start, spread = _expectation(known, cell)
    free = np.zeros(6)
    effective_count, scale = (
        known.effective_count(),
        float((residuals**2).sum()) / max(len(known), 1),
    )
    for _ in range(2 if len(known) > 2 and scale > 0 else 0):  # the neighbors depend on the model
        trials = _trials(known, _Stable.of(start + spread * free).covariance(2), effective_count)

        def loss(free: Array, trials: Any = trials) -> float:
            model = _Stable.of(start + spread * free).covariance(2**10)
            points, total = model.points(known.xyz, known.zones), free @ free / 2
            for rows, near, weight in trials:
                guess, variance = krige(points, residuals, model.table, points[rows], near)
                variance = variance + 1e-3
                misses = ((residuals[rows].T - guess) ** 2).sum(axis=0) / scale
                total += weight * (np.log(variance) + misses / variance).sum() / 2
            return float(total)

        options = {"maxiter": 15, "ftol": 1e-5, "eps": 1e-4}
        free = minimize(loss, free, method="L-BFGS-B", bounds=[(-4, 4)] * 6, options=options).x
    found = _Stable.of(start + spread * free)
    model = found.covariance()
    return Covariance(model.rounding, model.table, f"estimated {found.describe(volume)}")


def _expectation(known: WellPoints, cell: Array) -> tuple[Array, Array]:
    """The mean and the spread of the parameters before any facies is seen.

    That is a round exponential with little nugget, whose length is near the spacing of the wells.
    """
    extent = np.maximum(np.ptp(known.xyz, axis=1) if len(known) else 0, cell)
    width = max(np.hypot(*extent[:2]) / math.sqrt(2), 10 * cell[:2].max())
    spacing = width / math.sqrt(max(len(np.unique(known.wells)), 25))
    lengths = np.log([0.7 * spacing, max(extent[2] / 20, cell[2])])
    return np.array([*lengths, 0, 0, 0, -2.7]), np.array([1, 1.5, 0.35, 0.35, 1, 1])


def _trials(
    known: WellPoints, model: Covariance, effective_count: float
) -> list[tuple[Array, Array, float]]:
    """The samples to predict, their neighbors, and how much each counts."""
    rng, count = np.random.default_rng(0), len(known)
    points = model.points(known.xyz, known.zones)
    wells = np.unique(known.wells, return_inverse=True)[1]
    tree, rows = Tree.of(points), np.sort(rng.permutation(count)[:_MOST_TARGETS])
    ranks = [rng.permutation(wells.max() + 1)[wells]] + [rng.permutation(count)] * (
        effective_count < 1
    )
    # Few samples go in both directions, so that the order matters less.
    directions = 2 if count < _MOST_TARGETS / 2 else 1
    trials = []
    for order in (each for rank in ranks for each in (rank, rank.max() - rank)[:directions]):
        barred = order, order[rows], np.full(len(rows), count)
        near = tree.nearest(points[rows], _NEIGHBORS, wells, _PER_WELL, barred)
        trials.append((rows, near, effective_count * count / len(rows) / directions))
    return trials
