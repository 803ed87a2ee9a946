"""`from_classes`: probabilities from a hard class map and the record of its errors."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes import conventions
from geopool._cubes.arguments import Sources
from geopool._cubes.facies import Facies, flag_names, key, label
from geopool._cubes.matching import tidy
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError, hint, join_words
from geopool._fitting.samples import gather

#: Jeffreys' prior: what is added to every count, so that no probability is 0.
_PSEUDO_COUNT = 0.5
_MOST_CLASSES = 256


def from_classes(class_map: xr.DataArray, confusion: pd.DataFrame) -> xr.DataArray:
    """Make a cube from a hard class map and its confusion matrix.

    Each cell gets the shares of the true classes among the samples that were mapped as it is.
    A pseudo-count of 0.5 is added to every count, so no class is ruled out.

    Parameters
    ----------
    class_map
        A grid of class codes, perhaps with their names. Missing cells stay missing.
    confusion
        Counts, with mapped classes in rows and true ones in columns, labeled by code or by name.
        Or reference points, as `read_wells` gives them, from which the counts are taken.

    Returns
    -------
    xarray.DataArray
        A cube of the true classes on the cells of the map, lazy if the map is.

    Examples
    --------
    >>> counts = pd.DataFrame([[8, 1], [0, 4]], index=[1, 2], columns=[1, 2])
    >>> from_classes(xr.DataArray([1, 2], dims="x"), counts).values.astype(float).round(2)
    array([[0.85, 0.1 ],
           [0.15, 0.9 ]])
    """
    if not isinstance(class_map, xr.DataArray) or "facies" in class_map.dims:
        raise InputError("The class map must be a grid of codes, such as open_grid gives.")
    if not isinstance(confusion, pd.DataFrame):
        raise InputError(
            "Give the confusion matrix as a DataFrame, with the mapped classes as its index and "
            "the true ones as its columns."
        )
    grid = conventions.without_fill_value(tidy(class_map, "The class map"))
    names = flag_names(grid)
    if {"x", "y"} <= set(confusion.columns) or "geometry" in confusion.columns:
        confusion = _learn(grid, confusion, names)
    counts = _counts(confusion) + _PSEUDO_COUNT
    mapped = Facies.named(confusion.index).checked("The confusion matrix")
    rows = {own: at for at, own in enumerate(mapped.labels) if isinstance(own, int)}
    rows |= {code: at for code, name in names.items() if (at := mapped.find(name)) is not None}
    if not rows:
        raise InputError(
            f"The confusion matrix has the rows {mapped}, but the class map does not name its "
            "codes so. Label the rows with the map's codes."
        )
    shares = counts / counts.sum(axis=1, keepdims=True)
    cube = _cube(grid, rows, shares, _legend(list(confusion.columns), names))
    cube.encoding = {"inputs": tuple(inputs_of(class_map, confusion))}
    if "source" in class_map.encoding:
        cube.encoding["source"] = class_map.encoding["source"]
    return cube


def _counts(confusion: pd.DataFrame) -> Array:
    counts = confusion.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if counts.shape[1] < 2 or not (np.isfinite(counts) & (counts >= 0)).all() or counts.sum() == 0:
        raise InputError(
            "The confusion matrix needs a count of 0 or more in every cell, for two true classes "
            "or more."
        )
    if counts.max() <= 1 and (counts % 1).any():
        raise InputError("The confusion matrix holds shares. Give the numbers of samples.")
    return np.asarray(counts)


def _legend(labels: list[Any], names: Mapping[int, str]) -> Facies:
    """The classes, with both their names and their codes if the map has them all."""
    known = Facies.named(names.values(), list(names)) if names else Facies(())
    found = [at for one in labels if (at := known.find(one)) is not None]
    if len(found) < len(labels):
        return Facies.named(labels).checked("The confusion matrix")
    legend = Facies.named([known.labels[at] for at in found], [list(names)[at] for at in found])
    return legend.checked("The confusion matrix")


def _learn(grid: xr.DataArray, points: pd.DataFrame, names: Mapping[int, str]) -> pd.DataFrame:
    """Count the observed cells by their mapped and their true class."""
    codes = list(names) or [int(c) for c in np.asarray(np.unique(grid.data)) if np.isfinite(c)]
    if len(codes) > _MOST_CLASSES:
        raise InputError(f"The class map has {len(codes):,} values. Give a map of class codes.")
    facies = _legend(codes, names)
    seen = {key(v): label(v) for v in points.get("facies", pd.Series()).dropna().unique()}
    # A class that the map never gives is still a true one, if it is labeled as the others are.
    extra = [v for v in seen.values() if facies.find(v) is None and v != ""]
    if not names and all(isinstance(v, int) for v in extra):
        facies = Facies.named([*codes, *sorted(extra)])
    elif extra and len(extra) < len(seen):
        added = [v if isinstance(v, int) else max(codes) + n for n, v in enumerate(extra, 1)]
        facies = Facies.named([*facies.labels, *extra], [*codes, *added])
    certain = _cube(grid, {code: at for at, code in enumerate(codes)}, np.eye(len(facies)), facies)
    found = gather(Sources.of({"The class map": certain}), points)
    counts = np.zeros((len(facies), len(facies)))
    cells = (found.samples.sources[0].argmax(axis=0), found.observations.facies)
    np.add.at(counts, cells, found.observations.counts)
    table = pd.DataFrame(counts[: len(codes)], codes, list(facies.labels))
    table.attrs["sources"] = inputs_of(points)
    return table


def _cube(
    grid: xr.DataArray, rows: Mapping[int, int], shares: Array, facies: Facies
) -> xr.DataArray:
    work, data = partial(_look_up, rows, shares), grid.data
    if grid.chunks:
        chunks, meta = ((len(facies),), *data.chunks), np.empty((0,) * (data.ndim + 1), np.float32)
        data = data.map_blocks(work, new_axis=0, chunks=chunks, meta=meta)
    else:
        data = work(data)
    coords = {**grid.coords.variables, **facies.coords()}
    return xr.DataArray(data, coords, ("facies", *grid.dims), name="probability")


def _look_up(rows: Mapping[int, int], shares: Array, codes: Array) -> Array:
    index, values = pd.factorize(codes.ravel())
    if unknown := [label(value) for value in values if value not in rows]:
        raise InputError(
            f"The class map has the codes {join_words(unknown)}, but the confusion matrix has rows "
            f"only for {join_words(rows)}. ",
            hint("Add their rows, or if they mark missing cells, read the map with {nodata}."),
        )
    table = np.array([*(shares[rows[v]] for v in values), shares[0] * np.nan], np.float32).T
    return np.asarray(table.take(index, axis=1).reshape(len(table), *codes.shape))
