"""Reads the sources and the prior where the facies is known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.samples import Samples
from geopool._core.pooling.normalize import normalize_cells
from geopool._core.pooling.rules import SOFT_FLOOR
from geopool._cubes.arguments import PRIOR, ArgumentName, Sources
from geopool._cubes.blocks import OutputGrid, is_lazy
from geopool._cubes.budget import hold
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_cubes
from geopool._cubes.pool import check_floor
from geopool._cubes.sampling import sample
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, hint, join_words, warn
from geopool._fitting.blocking import from_wells
from geopool._fitting.observations import (
    MOST_CELLS,
    Observations,
    as_map,
    check_counts,
    from_map,
    require_dims,
    warn_of_unnamed,
)
from geopool._geometry.well_cells import Cells

_OBSERVED, _COUNTS = ArgumentName("The observed facies"), ArgumentName("sample_weight")
#: Lazy cubes give at most about this many probabilities to fit on.
_MOST_VALUES = 16 * MOST_CELLS


@dataclass(frozen=True)
class NamedSamples:
    """The samples, with the labels that the core does without."""

    names: tuple[str, ...]
    facies: Facies
    samples: Samples
    observations: Observations
    #: The prior's proportions, or None if it is a cube.
    proportions: Array | None


def gather(
    given: Sources,
    observed: Any,
    prior: Any = None,
    sample_weight: Any = None,
    *,
    normalize: bool = False,
    most: int = MOST_CELLS,
    copies: int = 1,
) -> NamedSamples:
    """Sample the cubes. Without a prior, the observed proportions serve.

    If any grid is lazy, about `most` cells of a facies map are used at most. The caller will
    hold so many `copies` of the samples.
    """
    named: dict[str, xr.DataArray] = dict(given.cubes)
    if prior is not None:
        named[PRIOR] = given.prior(prior, normalize=normalize)
    most = min(most, _MOST_VALUES // (len(given.cubes) * len(given.facies)))
    cubes, observations = _observe(given, named, observed, sample_weight, most)
    frame = OutputGrid.around(list(cubes.values()))
    require_dims(frame.blank(), observations.cells)
    warn_of_unnamed(given)

    def read(name: str) -> Array:
        return _read(
            cubes[name], format_source(name, named[name]), observations.cells, frame, normalize
        )

    size = len(observations) * (80 + 24 * len(given.cubes) * len(given.facies))
    hold(f"{len(observations):,} observed cells", copies * size)
    sources = np.empty((len(given.cubes), len(given.facies), len(observations)))
    for at, name in enumerate(given.cubes):
        sources[at] = read(name)
    trend = np.ones((len(given.facies), 1)) if prior is None else read(PRIOR)
    mixed = observations.fractions if observations.beds else None
    samples = Samples(sources, trend, observations.facies, observations.counts, fractions=mixed)
    kept = _with_probabilities(samples)
    if not kept.all():
        samples, observations = samples[kept], observations.where(kept)
    if prior is None:
        samples = samples.under_own_proportions(observations.fractions, observations.beds)
    constant = prior is None or named[PRIOR].ndim == 1
    shares = samples.prior[:, 0] if constant else None
    return NamedSamples(tuple(given.cubes), given.facies, samples, observations, shares)


def _with_probabilities(samples: Samples) -> Array:
    missing = np.isnan(samples.sources[:, 0]).all(axis=0) | np.isnan(samples.prior[0])
    if missing.all():
        raise InputError(
            f"There is nothing to compare: the cubes are missing at all {len(missing):,} observed "
            "cells. Check that the observations lie in the active part of the grid."
        )
    if missing.any():
        warn_of_missing(int(missing.sum()), len(missing))
    return np.asarray(~missing)


def warn_of_missing(count: int, total: int) -> None:
    """Say how many observations have no probabilities."""
    warn(f"Left out {count:,} of the {total:,} observed cells: the cubes are missing there.")


def _observe(
    given: Sources, named: dict[str, xr.DataArray], observed: Any, sample_weight: Any, most: int
) -> tuple[dict[str, xr.DataArray], Observations]:
    """The matched cubes, and the observations on their grid."""
    table, grids = isinstance(observed, pd.DataFrame), dict(named)
    if not table:
        grids[_OBSERVED], codebook = as_map(observed, given)
    if isinstance(sample_weight, xr.DataArray) or not (table or sample_weight is None):
        grids[_COUNTS], sample_weight = given.grid(sample_weight, _COUNTS), None
    cubes = match_cubes(grids)
    counts = cubes.pop(_COUNTS, None)
    if table:
        grid = OutputGrid.around(list(cubes.values())).blank()
        observations = from_wells(observed, grid, given.facies, sample_weight)
    else:
        lazy = any(is_lazy(grid.data) for grid in cubes.values())
        observations = from_map(cubes.pop(_OBSERVED), codebook, most if lazy else None)
    if counts is None:
        return cubes, observations
    require_dims(counts, observations.cells)
    values = check_counts(sample(counts, observations.cells), len(observations))
    return cubes, replace(observations, counts=values).where(values > 0)


def _read(cube: xr.DataArray, name: str, cells: Cells, frame: OutputGrid, normalize: bool) -> Array:
    """A cube's checked values, (facies, n); (facies, 1) if it has no cells."""

    def locate(index: tuple[int, ...]) -> str:
        return frame.cell_namer()([cells[dim][index[0]] for dim in frame.dims])

    values = sample(cube, cells).T if cube.ndim > 1 else cube.values[:, np.newaxis]
    return normalize_cells(values, name, locate, any_sum=normalize)


def choose_floor(
    samples: Samples,
    names: tuple[str, ...],
    facies: Facies,
    floor: float | None,
    *,
    linear: bool = False,
) -> float:
    """The floor under which nothing vetoes an observation. A `linear` rule may do without."""
    samples = samples.by_facies()
    vetoed = samples.of_observed(samples.prior) == 0
    if vetoed.any():
        which = join_words(facies.labels[at] for at in np.unique(samples.observed[vetoed]))
        raise InputError(
            f"The prior gives 0 to {which} at {vetoed.sum()} cells where it was observed. ",
            hint(
                "Give it a proportion above 0, or leave out {prior} to use the observed "
                "proportions."
            ),
        )
    if floor is not None:
        check_floor(floor, facies)
    zeros = np.count_nonzero(samples.truth == 0, axis=1)
    if floor or not zeros.any():
        return floor or 0.0
    if floor == 0 and linear and (samples.truth > 0).any(axis=0).all():
        return 0.0
    pairs = zip(names, zeros, strict=True)
    vetoing = join_words(f"{name} (at {n:,} of {len(samples):,} cells)" for name, n in pairs if n)
    if floor is not None:
        raise InputError(
            f"The observed facies gets a probability of 0 from {vetoing}, so its likelihood is 0. ",
            hint("Leave out {floor}, or give one above 0."),
        )
    warn(
        f"The observed facies gets a probability of 0 from {vetoing}. The sources are therefore "
        f"floored at {SOFT_FLOOR}, here and wherever these parameters pool."
    )
    return SOFT_FLOOR
