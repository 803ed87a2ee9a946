"""The experiments of section 6: simulated outcomes, and each source's probabilities for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from geopool.studies._conditional import below_given_below, boolean_pairs, pluri_gaussian_pairs
from geopool.studies._fields import Floats

#: Section 6.2: the event is X(s₀) ≤ t − GAP, and the data lie at these angles from s₀.
GAP = 1.35
ANGLES = (0, math.pi / 3, -math.pi / 3)
#: Section 6.3: the spheres' radius, and the bounds of a datum's offset along an axis.
RADIUS = 0.07
OFFSETS = (0.004, 0.02)


@dataclass(frozen=True)
class Sample:
    """One row per repetition, with facies last. In a binary study the event is facies 0."""

    observed: NDArray[np.intp]
    prior: Floats
    sources: list[Floats]
    #: The probability given all the data, and given the first two, where they are known.
    exact: Floats | None = None
    first_two: Floats | None = None
    #: The baselines that are calibrated in theory, and are checked for it.
    calibrated: tuple[str, ...] = ("prior", "one source")

    def baselines(self) -> dict[str, Floats]:
        """The rows of the table that are not pools."""
        rows = {"prior": self.prior, "one source": self.sources[0]}
        return rows if self.exact is None else {**rows, "exact": self.exact}


def _binary(event: Floats) -> Floats:
    return np.stack([event, 1 - event], axis=-1)


def _probit(z: Floats) -> Floats:
    """Φ(z) and its complement, which 1 − Φ(z) would round to 0."""
    return np.stack([ndtr(z), ndtr(-z)], axis=-1)


def _calibrated_rows(misprinted: bool) -> tuple[str, ...]:
    return ("prior",) if misprinted else ("prior", "one source")


def independent(count: int, rng: np.random.Generator, as_published: bool = False) -> Sample:
    """Section 6.1. Eq. 50 prints √3, but the right formula and Table 4 both have √2."""
    data = rng.standard_normal((2, count))
    exact = _probit(data.sum(axis=0))
    return Sample(
        observed=np.where(rng.random(count) < exact[:, 0], 0, 1),
        prior=np.full((count, 2), 0.5),
        sources=[_probit(datum / math.sqrt(2)) for datum in data],
        exact=exact,
        calibrated=("prior", "one source", "exact"),
    )


def correlations(distances: Sequence[float]) -> Floats:
    """exp(−h) between the target, which comes first, and the three data."""
    points = np.concatenate([[0], np.multiply(distances, np.exp(1j * np.array(ANGLES)))])
    return np.asarray(np.exp(-np.abs(points[:, None] - points)))


def _gaussians(correlation: Floats, count: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((count, len(correlation))) @ np.linalg.cholesky(correlation).T


def truncated_gaussian(
    count: int,
    rng: np.random.Generator,
    as_published: bool = False,
    distances: Sequence[float] = (1, 1, 1),
) -> Sample:
    """Section 6.2. The threshold is drawn with the field, and kept if the data lie below it."""
    correlation = correlations(distances)
    t, target = np.empty(0), np.empty(0)
    # Rejection sampling, which also gives t its distribution conditional on the data.
    while t.size < count:
        drawn, values = rng.standard_normal(count), _gaussians(correlation, count, rng)
        kept = values[:, 1:].max(axis=1) <= drawn
        t, target = np.append(t, drawn[kept])[:count], np.append(target, values[kept, 0])[:count]

    def given(*data: int) -> Floats:
        return _binary(below_given_below(t, GAP, correlation[np.ix_([0, *data], [0, *data])]))

    return Sample(
        observed=np.where(target <= t - GAP, 0, 1),
        prior=_probit(t - GAP),
        sources=[given(1), given(2), given(3)],
        exact=given(1, 2, 3),
        first_two=given(1, 2),
        # Only draws with all three data below t are kept, which the other rows do not know.
        calibrated=("exact",),
    )


def boolean(count: int, rng: np.random.Generator, as_published: bool = False) -> Sample:
    """Section 6.3. The event is that no sphere covers the target."""
    void = rng.uniform(0.05, 0.95, count)
    points = rng.uniform(*OFFSETS, (5, count, 3)) * rng.choice([-1, 1], (5, count, 3))
    points[0] = 0  # the target
    points[1:3, :, 2] = 0  # two data in a horizontal plane
    points[3:5, :, 1] = 0  # and two in a vertical one
    target, *data = is_covered(points, void, rng)
    pairs = boolean_pairs(
        void, np.linalg.norm(points[1:], axis=-1), RADIUS, as_published=as_published
    )
    sources = [table[np.arange(count), datum] for table, datum in zip(pairs, data, strict=True)]
    return Sample(target, _binary(void), sources, calibrated=_calibrated_rows(as_published))


def is_covered(points: Floats, void: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Drop each repetition's spheres in a box round its points; 1 where a point lies in one."""
    reach = np.abs(points).max() + RADIUS
    # The void probability of a Boolean model is exp(−intensity × volume of a sphere).
    intensity = -np.log(void) / (4 / 3 * math.pi * RADIUS**3)
    repetition = np.repeat(np.arange(void.size), rng.poisson(intensity * (2 * reach) ** 3))
    centers = rng.uniform(-reach, reach, (repetition.size, 3))
    inside = np.zeros(points.shape[:2], dtype=np.intp)
    for row, point in zip(inside, points, strict=True):
        row[repetition[np.linalg.norm(centers - point[repetition], axis=1) <= RADIUS]] = 1
    return inside


def pluri_gaussian(count: int, rng: np.random.Generator, as_published: bool = False) -> Sample:
    """Section 6.4, with the geometry of the even truncated Gaussian study."""
    correlation = correlations((1, 1, 1))
    first = rng.uniform(0.1, 0.8, count)
    t = ndtri(np.sqrt(first))[:, None]
    u, v = _gaussians(correlation, count, rng), _gaussians(correlation, count, rng)
    target, *data = np.where(np.maximum(u, v) <= t, 0, np.where(u > v, 1, 2)).T
    pairs = pluri_gaussian_pairs(first, correlation[0, 1], as_published=as_published)
    return Sample(
        observed=target,
        prior=np.stack([first, (1 - first) / 2, (1 - first) / 2], axis=-1),
        sources=[pairs[np.arange(count), datum] for datum in data],
        calibrated=_calibrated_rows(as_published),
    )
