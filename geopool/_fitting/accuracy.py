"""`accuracy`: the confusion matrix of a map, and the areas of its classes with their errors."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array, slabs
from geopool._cubes.arguments import ArgumentName, Sources
from geopool._cubes.blocks import is_lazy
from geopool._cubes.facies import Facies, flag_names, label
from geopool._cubes.matching import match_grids
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, join_words, warn
from geopool._fitting.blocking import from_wells
from geopool._fitting.observations import (
    MOST_CELLS,
    Codebook,
    Observations,
    as_map,
    from_map,
    require_dims,
    warn_of_unnamed,
)
from geopool._fitting.samples import warn_of_missing
from geopool._fitting.score import covered_wells, warn_of_written
from geopool._geometry.features import polygon_rows
from geopool._geometry.volumes import cell_area
from geopool._geometry.well_cells import no_column
from geopool._types import CubeLike, ObservedLike

_MOST_CLASSES = 1000


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The result of `accuracy`.

    Attributes
    ----------
    confusion : pandas.DataFrame
        Counts of observed cells, with mapped classes in rows and observed ones in columns.
    overall : float
        The overall accuracy: the estimated share of the map's area that is right.
    classes : pandas.DataFrame
        By class: the ``users`` and ``producers`` accuracy, the estimated true ``area``, and its
        standard error ``area_error``. A 95 % interval is 1.96 of those to each side.
    """

    confusion: pd.DataFrame
    overall: float
    classes: pd.DataFrame


def accuracy(cube: CubeLike, observed: ObservedLike) -> Accuracy:
    """The accuracy of a map and the areas of its classes, by the stratified estimator.

    The observations must be a probability sample: random or systematic, over the whole map or
    within each mapped class. For other points, only the confusion matrix means what it says.

    Parameters
    ----------
    cube
        A cube, whose most likely facies is the mapped class, or a map of class codes.
    observed
        As for `fit`. Each observed cell counts once.

    Returns
    -------
    Accuracy
        Areas are in the square of the map's unit, or in square meters for a map in degrees. Of a
        grid with several layers or dates, they are those of the mean one.

    References
    ----------
    Olofsson, P. et al. (2014), Good practices for estimating area and assessing accuracy of land
    change, Remote Sensing of Environment 148, 42–57, eqs 1 to 4, 9 and 10.

    Examples
    --------
    >>> accuracy([[0.8, 0.2], [0.7, 0.3], [0.4, 0.6], [0.1, 0.9]], [0, 0, 0, 1]).overall
    0.75
    """
    counts, areas, facies = cross_tabulate(cube, observed)
    if note := unsampled(counts, areas, facies):
        warn(note)
    return estimate(counts, facies, areas)


def estimate(counts: Array, facies: Facies, areas: Array | None = None) -> Accuracy:
    """From counts and the mapped areas. Without areas, the shares are those of the counts."""
    n = counts.sum(axis=1, keepdims=True)
    size = n if areas is None else areas[:, np.newaxis]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = counts / n
        cells = np.where(size > 0, size * shares, 0)
        variance = np.where(size > 0, size**2.0 * shares * (1 - shares) / (n - 1), 0)
        columns = {"users": np.diag(shares), "producers": np.diag(cells) / cells.sum(axis=0)}
    if areas is not None:
        columns |= {"area": cells.sum(axis=0), "area_error": np.sqrt(variance.sum(axis=0))}
    names = pd.Index(facies.labels)
    return Accuracy(
        pd.DataFrame(counts, names.rename("mapped"), names.rename("observed")),
        float(np.trace(cells) / size.sum()),
        pd.DataFrame(columns, names.rename("facies")),
    )


def unsampled(counts: Array, areas: Array, facies: Facies) -> str:
    """What to say of mapped classes with too few observations, if there are any."""
    n = counts.sum(axis=1)
    few = np.flatnonzero((areas > 0) & (n < 2))
    if not few.size:
        return ""
    lost = "the areas' errors"
    if not n[few].all():
        lost = "the areas and the overall and producers' accuracy"
    return (
        f"Fewer than 2 observations lie in what is mapped as "
        f"{join_words(facies.labels[at] for at in few)}, so {lost} are unknown. Sample every "
        "mapped class."
    )


def is_class_map(array: Any) -> bool:
    """Whether this is a grid of codes, rather than probabilities."""
    return isinstance(array, xr.DataArray) and "facies" not in array.dims


def cross_tabulate(cube: Any, observed: Any) -> tuple[Array, Array, Facies]:
    """The counts (mapped, observed), the mapped area of each class, and the classes."""
    hard = is_class_map(cube)
    if hard:
        facies = _legend(cube, observed)
        layers = cube.expand_dims("facies")
        blank = geo.blank(cube).expand_dims(facies=max(2, len(facies)))
        given = Sources.of(
            {"The map": blank if len(facies) < 2 else blank.assign_coords(facies.coords())}
        )
    else:
        given = Sources.of({"The cube": cube})
        layers, facies = given.cubes["The cube"], given.facies
        warn_of_unnamed(given)
    layers, found = _observe(layers, observed, given, facies)
    by_value, values = _survey(layers, np.array([found.cells[d] for d in layers.dims[1:]]), hard)
    kept = ~np.isnan(values).any(axis=0)
    kept = np.asarray(kept)
    if not kept.any():
        raise InputError("There is nothing to score: the map is missing at every observation.")
    if not kept.all():
        warn_of_missing(int((~kept).sum()), len(kept))
        found, values = found.where(kept), values[:, kept]
    codes = np.array(sorted(by_value))
    if hard:
        facies = _with_codes(facies, codes, cube)
        book = Codebook(facies, format_source("the map", cube))
        mapped, strata = book.positions(values[0]), book.positions(codes)
    else:
        warn_of_written(values, found)
        mapped, strata = values.argmax(axis=0), codes.astype(int)
    size = len(facies)
    counts = np.bincount(mapped * size + found.facies, minlength=size**2).reshape(size, size)
    return counts, np.bincount(strata, [by_value[code] for code in codes], size), facies


def mapped_areas(cube: xr.DataArray) -> Array:
    """The area in which each facies is the most likely."""
    by_value, _ = _survey(cube, np.empty((cube.ndim - 1, 0), int), False)
    return np.array([by_value.get(at, 0.0) for at in range(len(cube))])


def _legend(classes: xr.DataArray, observed: Any) -> Facies:
    """The classes that a map names, and the observed ones that it lacks."""
    if isinstance(observed, pd.DataFrame):
        if "facies" not in observed:
            raise no_column(observed, "facies")
        observed = observed["facies"]
    if isinstance(observed, xr.DataArray):
        observed = observed.data
    values = np.asarray(np.unique(observed) if is_lazy(observed) else observed).ravel()
    seen = {label(value) for value in pd.unique(values) if pd.notna(value)} - {""}
    names = flag_names(classes)
    if not names and (texts := sorted(value for value in seen if isinstance(value, str))):
        raise InputError(
            f"{format_source('The map', classes)} has codes without names, and the observations "
            f"have {join_words(texts)}. Give the observed classes as the map's codes."
        )
    named = Facies.named(names.values(), names) if names else Facies(())
    return _with_codes(named, sorted(value for value in seen if isinstance(value, int)), classes)


def _with_codes(facies: Facies, codes: Any, classes: xr.DataArray) -> Facies:
    if len(codes) > _MOST_CLASSES or any(code % 1 for code in codes):
        raise _no_codes(format_source("The map", classes))
    more = tuple(int(code) for code in codes if facies.find(code) is None)
    return Facies(facies.labels + more, facies.codes and facies.codes + more)


def _no_codes(name: str) -> InputError:
    return InputError(
        f"{name} or its observations do not hold class codes. Give whole numbers, of at most "
        f"{_MOST_CLASSES:,} classes, or a cube of probabilities."
    )


def _observe(
    layers: xr.DataArray, observed: Any, given: Sources, facies: Facies
) -> tuple[xr.DataArray, Observations]:
    """Where the map is missing, the observations may hold classes that it does not have."""
    if isinstance(observed, pd.DataFrame):
        grid = layers.isel(facies=0, drop=True)
        if polygon_rows(observed).any():
            warn(
                "The cells of a polygon are no independent sample, so the standard errors are too "
                "small. Assess the map at points that were drawn at random."
            )
        try:
            found = from_wells(observed, grid, facies)
        except InputError:
            found = from_wells(covered_wells(observed, grid), grid, facies)
    else:
        truth, book = as_map(observed, given)
        book = Codebook(facies, book.what, book.names)
        pair = {"The map": layers, ArgumentName("The observed facies"): truth}
        layers, truth = match_grids(pair).values()
        require_dims(layers, truth.dims)
        layers = layers.expand_dims({d: n for d, n in truth.sizes.items() if d not in layers.dims})
        most = MOST_CELLS if is_lazy(truth.data) else None
        try:
            found = from_map(truth, book, most)
        except InputError:
            covered, known = layers.variable.isel(facies=0).notnull(), cast(Any, truth.variable)
            found = from_map(truth.copy(data=known.where(covered).data), book, most)
    require_dims(layers, found.cells)
    return layers.transpose("facies", ...), found


def _survey(layers: xr.DataArray, cells: Array, hard: bool) -> tuple[dict[float, float], Array]:
    """In one pass: the area of each mapped value, and the layers at the observed cells."""
    import dask
    import dask.array as da

    grid = layers.isel(facies=0, drop=True)
    slices = math.prod(n for dim, n in grid.sizes.items() if dim not in ("x", "y"))
    slices = slices if {"x", "y"} & set(grid.dims) else 1

    def areas_in(at: Any) -> Array:
        part = grid[tuple(at)]
        # The cells of a block's rim get their widths from their neighbors.
        wide = [slice(max(s.start - 1, 0), s.stop + 1) for s in at]
        around = grid[tuple(wide)]
        area = cast(Any, cell_area(around)).set_dims(around.sizes).transpose(*grid.dims).values
        inner = zip(at, wide, part.shape, strict=True)
        own = tuple(slice(s.start - w.start, s.start - w.start + n) for s, w, n in inner)
        return _compact(area[own]) / slices

    if is_lazy(layers.data):
        data = layers.data.rechunk({0: -1})
        blocks = zip(
            data.to_delayed().ravel(), da.core.slices_from_chunks(data.chunks), strict=True
        )
        tasks, owners = [], []
        for block, (_, *at) in blocks:
            start, stop = (np.c_[[getattr(s, end) for s in at]] for end in ("start", "stop"))
            owners.append(np.flatnonzero(((cells >= start) & (cells < stop)).all(axis=0)))
            own = areas_in(at)
            tasks.append(dask.delayed(_of_block)(block, own, cells[:, owners[-1]] - start, hard))
        parts = dask.compute(*tasks)
    else:
        areas = areas_in([slice(0, n) for n in grid.shape])
        parts, owners = (_of_block(layers.values, areas, cells, hard),), [np.arange(cells.shape[1])]
    total: Any = Counter()
    values = np.empty((len(layers), cells.shape[1]))
    for (by_value, sampled), rows in zip(parts, owners, strict=True):
        total.update(by_value)
        values[:, rows] = sampled
    return total, values


def _compact(areas: Array) -> Array:
    """With one entry along each axis on which the cells are equal."""
    for axis in range(areas.ndim):
        if (areas == (first := areas.take([0], axis))).all():
            areas = first
    return areas


def _of_block(block: Array, areas: Array, cells: Array, hard: bool) -> tuple[Any, Array]:
    total: Any = Counter()
    areas = np.broadcast_to(areas, block.shape[1:])
    for slab in slabs(areas.shape, 2**18):
        part = block[(slice(None), *slab)]
        known = ~np.isnan(part).any(axis=0)
        index, values = pd.factorize(
            (part[0] if hard else part.argmax(axis=0))[known].astype(float)
        )
        total.update(dict(zip(values, np.bincount(index, areas[slab][known]), strict=True)))
        if len(total) > _MOST_CLASSES and hard:
            raise _no_codes("The map")
    return total, block[(slice(None), *cells)]
