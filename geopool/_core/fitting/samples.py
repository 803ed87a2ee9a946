"""What the sources predict where the facies is known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.pooling.normalize import raise_to_floor

_TILE_VALUES = 2**15


@dataclass(frozen=True)
class Samples:
    """Probabilities that sum to 1, and the facies that was observed, at n places."""

    #: (sources, facies, n), NaN where a source is missing.
    sources: Array
    #: (facies, n), or (facies, 1) if it is constant.
    prior: Array
    #: The position of the observed facies.
    observed: Array
    #: How many observations each counts for.
    counts: Array
    #: The number of each one's well, if there are wells.
    wells: Array | None = None
    #: (facies, n), where each observation is a mixture whose main facies is `observed`.
    fractions: Array | None = None
    #: As `sources`, where those give only what they add to each other: what each gives alone.
    alone: Array | None = None
    #: From each to the nearest well that its sources have seen.
    distances: Array | None = None

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, index: Any) -> "Samples":
        return Samples(
            self.sources[..., index],
            self.prior if self.prior.shape[1] == 1 else self.prior[:, index],
            self.observed[index],
            self.counts[index],
            None if self.wells is None else self.wells[index],
            *(
                None if a is None else a[..., index]
                for a in (self.fractions, self.alone, self.distances)
            ),
        )

    def each_alone(self) -> "Samples":
        """With sources that know nothing of each other."""
        return self if self.alone is None else replace(self, sources=self.alone, alone=None)

    @property
    def outcomes(self) -> Array:
        """The fractions if there are any, or else the observed facies."""
        return self.observed if self.fractions is None else self.fractions

    def by_facies(self) -> "Samples":
        """A sample for each facies of each mixture, which counts for its fraction."""
        if self.fractions is None:
            return self
        rows, facies = np.nonzero(self.fractions.T)
        counts = self.counts[rows] * self.fractions[facies, rows]
        return replace(self[rows], observed=facies, counts=counts, fractions=None)

    def tiles(self) -> Iterator["Samples"]:
        """In pieces that fit the processor's cache."""
        size = max(256, _TILE_VALUES // (self.sources.shape[0] * self.sources.shape[1]))
        return (self[at : at + size] for at in range(0, len(self), size))

    @cached_property
    def truth(self) -> Array:
        """What each source gives to the observed facies, (sources, n)."""
        return self.of_observed(self.sources)

    def of_observed(self, p: Array) -> Array:
        """From (..., facies, n), the values of the observed facies."""
        if p.shape[-1] == 1:
            return np.asarray(p[..., 0].take(self.observed, axis=-1))
        flat = self.observed * len(self) + np.arange(len(self))
        return np.asarray(p.reshape(*p.shape[:-2], -1).take(flat, axis=-1))

    def floored(self, floor: float) -> "Samples":
        """With the sources floored as `pool` floors them."""
        if not floor:
            return self
        alone = None if self.alone is None else raise_to_floor(self.alone, floor)
        return replace(self, sources=raise_to_floor(self.sources, floor), alone=alone)

    def under_own_proportions(self, fractions: Array | None = None, beds: float = 0) -> "Samples":
        """With the observed proportions as the prior. A sample may stand for so many `beds`."""
        counts = self.counts * max(beds, 1)
        totals = (
            np.bincount(self.observed, counts, self.sources.shape[1])
            if fractions is None
            else fractions @ counts
        )
        # A pseudo-count of a half keeps a facies that was not observed from being vetoed.
        return replace(self, prior=((totals + 0.5) / (totals + 0.5).sum())[:, np.newaxis])

    def exact_sources(self) -> list[int]:
        """The sources that are nearly exact at the observations, as if they were made from them."""
        exact = []
        for at, truth in enumerate(self.truth):
            known = ~np.isnan(truth)
            if np.count_nonzero(truth > 0.5) <= 0.9 * np.count_nonzero(known):
                continue
            # Repeating a facies that dominates is no feat, so each facies counts the same.
            totals = np.bincount(self.observed[known], minlength=1)
            if known.sum() < 5 or np.count_nonzero(totals) < 2:
                continue
            share = 1 / (totals[self.observed[known]] * np.count_nonzero(totals))
            if share @ (truth[known] > 0.5) > 0.97 and share @ truth[known] > 0.85:
                exact.append(at)
        return exact
