"""Reads the sources and the prior where the facies is known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.rules import SOFT_FLOOR
from geopool._core.samples import Samples, normalized
from geopool._cubes.arguments import PRIOR, Role, Sources
from geopool._cubes.blocks import Frame
from geopool._cubes.labels import Facies
from geopool._cubes.matching import match_cubes, shown
from geopool._cubes.observations import (
    Observations,
    as_map,
    check_counts,
    from_map,
    from_wells,
    require_dims,
    warn_of_invented,
)
from geopool._cubes.pooling import check_floor
from geopool._cubes.sampling import Array, Cells, sample
from geopool._errors import InputError, listing, warn

_OBSERVED, _COUNTS = Role("The observed facies"), Role("sample_weight")


@dataclass(frozen=True)
class Gathered:
    """The samples, with the labels that the core does without."""

    names: tuple[str, ...]
    facies: Facies
    samples: Samples
    observations: Observations
    #: The prior's proportions, or None if it is a cube.
    proportions: Array | None


def gather(given: Sources, observed: Any, prior: Any = None, sample_weight: Any = None) -> Gathered:
    """Sample the cubes. Without a prior, the observed proportions serve."""
    warn_of_invented(given)
    named: dict[str, xr.DataArray] = dict(given.cubes)
    if prior is not None:
        named[PRIOR] = given.prior(prior)
    cubes, observations = _observe(given, named, observed, sample_weight)
    frame = Frame.around(list(cubes.values()))
    require_dims(frame.blank(), observations.cells)
    values = {n: _read(c, shown(n, named[n]), observations.cells, frame) for n, c in cubes.items()}
    trend = values.pop(PRIOR, np.ones((len(given.facies), 1)))
    sources = np.stack([np.broadcast_to(p, (len(p), len(observations))) for p in values.values()])
    samples = Samples(sources, trend, observations.facies, observations.counts)
    missing = np.isnan(sources[:, 0]).all(axis=0) | np.isnan(trend[0])
    if missing.all():
        raise InputError(
            f"There is nothing to compare: the cubes are missing at all {len(missing)} observed "
            "cells. Check that the observations lie in the active part of the grid."
        )
    if missing.any():
        warn_of_missing(int(missing.sum()), len(missing))
    kept = ~missing & (observations.counts > 0)
    if not kept.any():
        raise InputError("Every sample_weight is 0. Give some that are above 0.")
    if not kept.all():
        samples, observations = samples[kept], observations.where(kept)
    samples = samples.under_own_proportions() if prior is None else samples
    constant = prior is None or named[PRIOR].ndim == 1
    shares = samples.prior[:, 0] if constant else None
    return Gathered(tuple(given.cubes), given.facies, samples, observations, shares)


def warn_of_missing(count: int, total: int) -> None:
    """Say how many observations have no probabilities."""
    warn(f"{count:,} of the {total:,} observed cells have no probabilities, and are left out.")


def _observe(
    given: Sources, named: dict[str, xr.DataArray], observed: Any, sample_weight: Any
) -> tuple[dict[str, xr.DataArray], Observations]:
    if isinstance(observed, pd.DataFrame):
        cubes = match_cubes(named)
        grid = Frame.around(list(cubes.values())).blank()
        return cubes, from_wells(observed, grid, given.facies, sample_weight)
    grids = {}
    grids[_OBSERVED], codebook = as_map(observed, given)
    if sample_weight is not None:
        grids[_COUNTS] = given.grid(sample_weight, _COUNTS)
    cubes = match_cubes({**named, **grids})
    observations = from_map(cubes.pop(_OBSERVED), codebook)
    if sample_weight is not None:
        counts = sample(cubes.pop(_COUNTS), observations.cells)
        observations = replace(observations, counts=check_counts(counts, len(observations)))
    return cubes, observations


def _read(cube: xr.DataArray, name: str, cells: Cells, frame: Frame) -> Array:
    """A cube's checked values, (facies, n); (facies, 1) if it has no cells."""
    locator = frame.locator()

    def locate(index: tuple[int, ...]) -> str:
        return locator([cells[dim][index[0]] for dim in frame.dims])

    values = sample(cube, cells).T if cube.ndim > 1 else cube.values[:, np.newaxis]
    return np.ascontiguousarray(normalized(values, name, locate))


def choose_floor(
    samples: Samples, names: tuple[str, ...], facies: Facies, floor: float | None
) -> float:
    """The floor under which nothing vetoes an observation."""
    vetoed = samples.of_observed(samples.prior) == 0
    if vetoed.any():
        which = listing(facies.labels[at] for at in np.unique(samples.observed[vetoed]))
        raise InputError(
            f"The prior gives 0 to {which} at {vetoed.sum()} cells where it was observed. Give it "
            "a proportion above 0, or leave out prior= (--prior) to use the observed proportions."
        )
    if floor is not None:
        check_floor(floor, facies)
    zeros = (samples.of_observed(samples.sources) == 0).sum(axis=1)
    if floor or not zeros.any():
        return floor or 0.0
    culprits = listing(
        f"{n} ({count} times)" for n, count in zip(names, zeros, strict=True) if count
    )
    if floor is not None:
        raise InputError(
            f"The observed facies gets a probability of 0 from {culprits}, so its likelihood is 0. "
            "Leave out floor= (--floor), or give one above 0."
        )
    warn(
        f"The observed facies gets a probability of 0 from {culprits}. The sources are floored at "
        f"{SOFT_FLOOR}, and pooling with this fit floors them too."
    )
    return SOFT_FLOOR
