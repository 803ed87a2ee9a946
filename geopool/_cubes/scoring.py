"""`score` and `reliability`: one pass over a cube, whatever its size."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core import scores
from geopool._core.pooling import slabs
from geopool._core.samples import Array, normalized
from geopool._cubes.arguments import Role, Sources
from geopool._cubes.blocks import Frame, Locator, block_extent, is_lazy, same_blocks
from geopool._cubes.gathering import gather, warn_of_missing
from geopool._cubes.labels import Facies
from geopool._cubes.matching import match_grids, shown
from geopool._cubes.observations import Codebook, as_map, require_dims, warn_of_invented
from geopool._errors import InputError


def score(cube: Any, observed: Any, *, bins: int = 10) -> scores.Scores:
    """Score probabilities against observed facies.

    The Brier score is summed over the facies (Allard et al., 2012, eq. 47). Its parts (eq. 48)
    depend on the bins: more bins make both ``reliability`` and ``sharpness`` larger, by about
    ``brier * bins / n`` for a calibrated cube. The other scores do not depend on them.

    Parameters
    ----------
    cube
        A cube, or a plain array with the facies last.
    observed
        As for `fit`.
    bins
        The number of equal intervals of probability.

    Examples
    --------
    >>> result = score([[0.8, 0.2], [0.4, 0.6]], [0, 0])
    >>> round(result.brier, 2), result.accuracy
    (0.4, 0.5)
    """
    summed, facies = tally(cube, observed, bins)
    return scores.scores(summed, len(facies))


def reliability(cube: Any, observed: Any, *, bins: int = 10) -> xr.Dataset:
    """The calibration curve of each facies.

    For each facies and bin, ``forecast`` is the mean probability, ``observed`` how often the
    facies occurred, and ``count`` the number of observations. A calibrated cube has the first two
    equal. A probability on an edge belongs to the lower bin. The arguments are those of `score`.

    Examples
    --------
    >>> curves = reliability([[0.8, 0.2], [0.9, 0.1]], [0, 1], bins=2)
    >>> curves["observed"].sel(facies=0).values
    array([nan, 0.5])
    """
    return as_curves(*tally(cube, observed, bins))


def as_curves(summed: Array, facies: Facies) -> xr.Dataset:
    """Label the curves of `scores.sums`."""
    count, forecast, observed = scores.curves(summed, len(facies))
    middles = (np.arange(count.shape[1]) + 0.5) / count.shape[1]
    parts = {"forecast": forecast, "observed": observed, "count": count.astype(int)}
    variables = {name: (("facies", "bin"), values) for name, values in parts.items()}
    return xr.Dataset(variables, {**facies.coords(), "bin": middles})


def tally(cube: Any, observed: Any, bins: int) -> tuple[Array, Facies]:
    """The sums from which the scores and the curves follow, and the facies."""
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}. Give a whole number of at least 1.")
    given = Sources.of({"The cube": cube})
    if isinstance(observed, pd.DataFrame):
        samples = gather(given, observed).samples
        return scores.sums(samples.sources[0], samples.observed, bins), given.facies
    warn_of_invented(given)
    observed, codebook = as_map(observed, given)
    matched = list(match_grids({**given.cubes, Role("The observed facies"): observed}).values())
    require_dims(matched[0], dict.fromkeys(matched[1].dims))
    frame = Frame.around(matched)
    p, codes = map(frame.data, matched)
    work = partial(_sums, codebook, bins, shown("The cube", cube), frame.locator())
    if is_lazy(p) or is_lazy(codes):
        import dask.array as da

        blocks, cells = same_blocks([p, codes], frame.shape)
        chunks = ((4 + 3 * len(p) * bins,), *((1,) * len(sizes) for sizes in cells))
        meta = np.empty((0,) * p.ndim)
        parts = da.map_blocks(_block_sums, *blocks, work=(work, cells), chunks=chunks, meta=meta)
        summed = parts.sum(axis=tuple(range(1, p.ndim))).compute()
    else:
        summed = work(p, codes, [0] * len(frame.shape), frame.shape)
    dropped, scored = int(summed[0]), int(scores.curves(summed, len(p))[0][0].sum())
    if not scored:
        raise InputError("There is nothing to score: no cell has both probabilities and a facies.")
    if dropped:
        warn_of_missing(dropped, dropped + scored)
    return summed, given.facies


def _block_sums(p: Array, codes: Array, work: Any, block_id: Any = ()) -> Array:
    function, chunks = work
    corner, shape = block_extent(chunks, block_id)
    return np.asarray(function(p, codes, corner, shape).reshape(-1, *(1,) * len(shape)))


def _sums(
    codebook: Codebook,
    bins: int,
    name: str,
    locator: Locator,
    p: Array,
    codes: Array,
    corner: Any,
    shape: Any,
) -> Array:
    p, codes = np.broadcast_to(p, (len(p), *shape)), np.broadcast_to(codes[0], shape)
    total = np.zeros(4 + 3 * len(p) * bins)
    for slab in slabs(shape, 2**17):
        observed = codebook.positions(codes[slab]).ravel()
        known = observed >= 0
        if known.any():
            start = np.add(corner, [piece.start for piece in slab])
            values = normalized(p[(slice(None), *slab)], name, partial(locator, start=start))
            kept = slice(None) if known.all() else known
            total += scores.sums(values.reshape(len(p), -1)[:, kept], observed[kept], bins)
    return total
