"""`score` and `reliability`: one pass over a cube, whatever its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array, slabs
from geopool._core.fitting import scores
from geopool._core.pooling.normalize import normalize_cells
from geopool._cubes.arguments import ArgumentName, Sources
from geopool._cubes.blocks import CellNamer, OutputGrid, is_lazy, map_cells, same_blocks
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_grids
from geopool._cubes.sampling import sample
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, warn
from geopool._fitting.blocking import observed_facies
from geopool._fitting.observations import (
    Codebook,
    Observations,
    as_map,
    require_dims,
    warn_of_unnamed,
)
from geopool._fitting.samples import gather, warn_of_missing
from geopool._geometry.well_cells import locate, table_name
from geopool._types import CubeLike, ObservedLike

_NAME = "The cube"
#: Fewer points than this may all be predicted with certainty by chance.
_FEWEST_WRITTEN = 5


def score(
    cube: CubeLike, observed: ObservedLike, *, bins: int = 10, normalize: bool = False
) -> scores.Scores:
    """Score probabilities against observed facies.

    The Brier score is summed over the facies (Allard et al., 2012, eq. 47). Its parts (eq. 48)
    depend on the bins: chance alone adds about ``facies * bins / (6 * n)`` to both ``reliability``
    and ``sharpness``, and too few bins hide some of each. The other scores do not depend on them.

    Parameters
    ----------
    cube
        A cube, or a plain array with the facies last.
    observed
        As for `fit`. Where the cube is missing, it may hold facies that the cube does not have.
    bins
        The number of equal intervals of probability.
    normalize
        As for `pool`.

    Returns
    -------
    Scores
        Means over the observed cells.

    References
    ----------
    Allard, D., Comunian, A. and Renard, P. (2012), Probability aggregation methods in geoscience,
    Mathematical Geosciences 44, 545–581, eqs 47 and 48.

    Examples
    --------
    >>> result = score([[0.8, 0.2], [0.4, 0.6]], [0, 0])
    >>> round(result.brier, 2), result.accuracy
    (0.4, 0.5)
    """
    summed, facies = tally(cube, observed, bins, normalize)
    return scores.scores(summed, len(facies))


def reliability(
    cube: CubeLike, observed: ObservedLike, *, bins: int = 10, normalize: bool = False
) -> xr.Dataset:
    """The calibration curve of each facies.

    For each facies and bin, ``forecast`` is the mean probability, ``observed`` how often the
    facies occurred, and ``count`` the number of observations. A calibrated cube has the first two
    equal. A probability on an edge belongs to the lower bin.

    Parameters
    ----------
    cube, observed, bins, normalize
        As for `score`.

    Returns
    -------
    xarray.Dataset
        ``forecast``, ``observed`` and ``count``, each (facies, bin). An empty bin has NaN.

    Examples
    --------
    >>> curves = reliability([[0.8, 0.2], [0.9, 0.1]], [0, 1], bins=2)
    >>> curves["observed"].sel(facies=0).values
    array([nan, 0.5])
    """
    return as_curves(*tally(cube, observed, bins, normalize))


def as_curves(summed: Array, facies: Facies) -> xr.Dataset:
    """Label the curves of `scores.sums`."""
    count, forecast, observed = scores.curves(summed, len(facies))
    middles = (np.arange(count.shape[1]) + 0.5) / count.shape[1]
    parts = {"forecast": forecast, "observed": observed, "count": count.astype(int)}
    variables = {name: (("facies", "bin"), values) for name, values in parts.items()}
    return xr.Dataset(variables, {**facies.coords(), "bin": middles})


def tally(cube: Any, observed: Any, bins: int, normalize: bool = False) -> tuple[Array, Facies]:
    """The sums from which the scores and the curves follow, and the facies."""
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}. Give a whole number of at least 1.")
    if isinstance(observed, pd.DataFrame):
        given = Sources.of({_NAME: cube})
        try:
            observed_facies(observed, given.facies)
        except InputError:  # it is raised again, unless those samples have no probabilities
            observed = covered_wells(observed, given.cubes[_NAME].isel(facies=0, drop=True))
        named_samples = gather(given, observed, normalize=normalize)
        samples = named_samples.samples
        warn_of_written(samples.sources[0], named_samples.observations)
        return scores.sums(samples.sources[0], samples.outcomes, bins), named_samples.facies
    summer = _of_rows if _are_rows(cube, observed) else _of_grids
    summed, facies = summer(cube, observed, bins, normalize)
    dropped, scored = scores.count_scored(summed, len(facies))
    if not scored:
        raise InputError("There is nothing to score: no cell has both probabilities and a facies.")
    if dropped:
        warn_of_missing(dropped, dropped + scored)
    return summed, facies


def warn_of_written(p: Array, found: Observations) -> None:
    """A cube (facies, n) that repeats nearly every point exactly has had them written into it."""
    if found.fractions is None or len(found) < _FEWEST_WRITTEN:
        return
    exact = p[found.facies, np.arange(len(found))] == 1
    exact |= (np.abs(p - found.fractions) < 1e-6).all(axis=0)
    if exact.mean() >= 0.95 and np.ptp(p, axis=1).any():
        warn(
            f"The cube repeats the observations exactly in {exact.sum():,} of their {len(found):,} "
            "cells. If they were written into it, as integrate and run do, the scores say nothing. "
            "Score it at other points."
        )


def covered_wells(wells: pd.DataFrame, grid: xr.DataArray) -> pd.DataFrame:
    """The wells without the rows that lie in missing cells alone."""
    pieces = locate(wells, grid)
    require_dims(grid, pieces.cells)
    rows = pieces.rows[pieces.inside]
    values = sample(grid, {dim: index[pieces.inside] for dim, index in pieces.cells.items()})
    lost = np.setdiff1d(rows, rows[~np.isnan(values)])
    if not lost.size:
        return wells
    if np.isnan(values).all():
        raise InputError(
            f"There is nothing to compare: the probabilities are missing at every sample of "
            f"{table_name(wells)}. Check that they lie in the active part of the grid."
        )
    warn(
        f"Left out {lost.size:,} of the {len(wells):,} samples of {table_name(wells)}: the "
        "probabilities are missing there."
    )
    return wells[~np.isin(np.arange(len(wells)), lost)]


def _are_rows(cube: Any, observed: Any) -> bool:
    """Whether these are a matrix and its labels, which need no matching."""
    plain = type(cube) is type(observed) is np.ndarray and cube.dtype.kind == "f"
    return plain and cube.ndim == 2 and cube.shape[1] > 1 and observed.shape == cube.shape[:1]


def _of_rows(p: Array, codes: Array, bins: int, normalize: bool) -> tuple[Array, Facies]:
    codebook = Codebook(Facies.unnamed(p.shape[1]), "the observed facies")
    scorer = _Scorer(codebook, bins, normalize, _NAME, CellNamer(("row",), ((0, 1),)))
    return scorer.sums(p.T, codes[np.newaxis], [0], codes.shape), codebook.facies


def _of_grids(cube: Any, observed: Any, bins: int, normalize: bool) -> tuple[Array, Facies]:
    given = Sources.of({_NAME: cube})
    observed, codebook = as_map(observed, given)
    matched = list(
        match_grids({**given.cubes, ArgumentName("The observed facies"): observed}).values()
    )
    require_dims(matched[0], matched[1].dims)
    frame = OutputGrid.around(matched)
    p, codes = map(frame.data, matched)
    scorer = _Scorer(codebook, bins, normalize, format_source(_NAME, cube), frame.cell_namer())
    if is_lazy(p) or is_lazy(codes):
        blocks, cells = same_blocks([p, codes], frame.shape)
        work = partial(_of_block, scorer)
        parts = map_cells(work, blocks, cells, scorer.size, float, "score", sums=True)
        summed = parts.sum(axis=tuple(range(1, p.ndim))).compute()
    else:
        summed = scorer.sums(p, codes, [0] * len(frame.shape), frame.shape)
    warn_of_unnamed(given)
    return summed, given.facies


@dataclass(frozen=True)
class _Scorer:
    codebook: Codebook
    bins: int
    normalize: bool
    name: str
    cell_namer: CellNamer

    @property
    def size(self) -> int:
        return scores.size(len(self.codebook.facies), self.bins)

    def sums(self, p: Array, codes: Array, corner: Sequence[int], shape: Sequence[int]) -> Array:
        """Of a block whose first cell is `corner`, a slab at a time."""
        p, codes = np.broadcast_to(p, (len(p), *shape)), np.broadcast_to(codes[0], shape)
        total = np.zeros(self.size)
        for slab in slabs(shape, 2**16):
            start = np.add(corner, [piece.start for piece in slab])
            total += self._of_slab(p[(slice(None), *slab)], codes[slab], start)
        return total

    def _of_slab(self, p: Array, codes: Array, start: Array) -> Array:
        p = p.reshape(len(p), -1)
        try:
            observed = self.codebook.positions(codes).ravel()
        except InputError:
            # Where the cube is missing, any facies will do: the cell is only counted.
            covered = ~np.isnan(p).all(axis=0)
            observed = np.where(pd.isna(codes).ravel(), -1, 0)
            observed[covered] = self.codebook.positions(codes.ravel()[covered])
        known = np.flatnonzero(observed >= 0)
        if known.size < observed.size:
            p, observed = p.take(known, axis=1), observed[known]

        def locate(index: tuple[int, ...]) -> str:
            cell = np.unravel_index(known[index[0]], codes.shape)
            return self.cell_namer([int(at) for at in cell], start)

        p = normalize_cells(p, self.name, locate, any_sum=self.normalize)
        return scores.sums(p, observed, self.bins)


def _of_block(
    scorer: _Scorer, blocks: Sequence[Array], start: list[int], shape: list[int]
) -> Array:
    return scorer.sums(blocks[0], blocks[1], start, shape).reshape(-1, *(1,) * len(shape))
