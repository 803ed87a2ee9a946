"""Blocks a table of wells to the cells of a grid, keeping each cell's fractions of the facies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._cubes.facies import Facies, key, label
from geopool._errors import InputError
from geopool._fitting.observations import Codebook, Observations, check_counts
from geopool._geometry.features import POLYGON, has_geometry, polygon_rows
from geopool._geometry.well_cells import (
    Cells,
    Pieces,
    column,
    locate,
    no_column,
    table_name,
    warn_of_outside,
)
from geopool._io.wells.read import read_wells


def from_wells(
    wells: pd.DataFrame, grid: geo.Gridded, facies: Facies, sample_weight: Any = None
) -> Observations:
    """Each cell gets the facies that fills most of it, or of equals the most central."""
    wells = read_wells(wells) if has_geometry(wells) else wells
    pieces = locate(wells, grid)
    # A facies that lies outside the grid alone need not be one of the cubes'.
    inside = np.isin(np.arange(len(wells)), pieces.rows[pieces.inside])
    observed = np.full(len(wells), -1)
    observed[inside] = observed_facies(wells[inside], facies)
    if not (observed >= 0).any():
        raise InputError(
            f"None of the samples of {table_name(wells)} that lie in the grid has a facies."
        )
    warn_of_outside(wells, ~inside & wells["facies"].notna().to_numpy())
    used = np.flatnonzero(pieces.inside & (observed[pieces.rows] >= 0))
    counts = _counts_of(wells, sample_weight, pieces.rows[used])
    used, counts = used[counts > 0], counts[counts > 0]
    if (areas := polygon_rows(wells)).any():  # n cells of one polygon count as √n observations
        own = pieces.rows[used]
        counts = counts / np.where(areas[own], np.sqrt(np.bincount(own)[own]), 1)
    rows, lengths = pieces.rows[used], _lengths(wells, pieces)[used]
    cells = {dim: index[used] for dim, index in pieces.cells.items()}
    at = {axis: where[used] for axis, where in pieces.at.items()}
    number = np.ravel_multi_index(list(cells.values()), [grid.sizes[dim] for dim in cells])
    _, owner, sizes = np.unique(number, return_inverse=True, return_counts=True)
    sums = np.zeros((len(facies), len(sizes)))
    np.add.at(sums, (observed[rows], owner), lengths)
    totals = sums.sum(axis=0)
    # The later keys decide first. Neither the order of the rows nor that of the facies matters.
    votes = (sums / totals).round(4)[observed[rows], owner]
    spelling = np.array([str(key(name)) for name in facies.labels])[observed[rows]]
    order = np.lexsort((spelling, *at.values(), _off_center(at, cells, grid), -votes, owner))
    chosen = order[np.cumsum(sizes) - sizes]
    return Observations(
        {dim: index[chosen] for dim, index in cells.items()},
        observed[rows[chosen]],
        np.bincount(owner, counts * lengths) / totals,
        _visits(wells, rows, owner),
        rows[chosen],
        sums / totals,
        np.minimum(totals / np.median(totals), 1) if pieces.lengths.any() else None,
        0.0 if "z" in cells else _beds_per_column(wells, rows, owner, observed[rows]),
        totals,
    )


def _lengths(wells: pd.DataFrame, pieces: Pieces) -> Array:
    """Points all count the same. Among intervals, each counts for the spacing along its well."""
    points = pieces.lengths == 0
    if points.all() or not points.any():
        return np.where(points, 1.0, pieces.lengths)
    samples = wells.iloc[pieces.rows[points]].reset_index(drop=True)
    well = samples.get("well", samples["x"])
    place = samples.filter(geo.CORNER_POINT if "easting" in samples else list("xyz"))
    steps = np.sqrt((place.groupby(well).diff() ** 2).sum(axis=1, min_count=1))
    spacing = steps.where(steps > 0).groupby(well).transform("median")
    lengths = pieces.lengths.copy()
    # A lone point, such as the last of a list of tops, decides only where nothing else is logged.
    lengths[points] = spacing.fillna(1e-6 * np.median(lengths[~points]))
    return lengths


def _beds_per_column(wells: pd.DataFrame, rows: Array, owner: Array, observed: Array) -> float:
    if "z" not in wells.columns:
        return 0.0
    z = column(wells, "z")[rows]
    order = np.lexsort((z, owner))
    along = np.diff(owner[order]) == 0
    if not (np.diff(z[order])[along] > 0).any():
        return 0.0
    return float(1 + np.count_nonzero(np.diff(observed[order])[along]) / (owner.max() + 1))


def observed_facies(wells: pd.DataFrame, facies: Facies) -> Array:
    """The position of each sample's facies, or -1 where it has none."""
    wells = read_wells(wells) if has_geometry(wells) else wells
    if "facies" not in wells.columns:
        raise no_column(wells, "facies")
    names = {}
    if "facies_name" in wells.columns:
        pairs = wells[["facies", "facies_name"]].dropna().drop_duplicates("facies")
        names = {label(code): name for code, name in pairs.itertuples(index=False)}
    return Codebook(facies, table_name(wells), names).positions(wells["facies"].to_numpy())


def _counts_of(wells: pd.DataFrame, sample_weight: Any, rows: Array) -> Array:
    if isinstance(sample_weight, str):
        sample_weight = column(wells, sample_weight)
    return check_counts(1.0 if sample_weight is None else sample_weight, len(wells), rows)


def _off_center(at: Mapping[str, Array], cells: Cells, grid: geo.Gridded) -> Array:
    """The squared distance of each sample from the center of its cell, in cells."""
    total = np.zeros(len(next(iter(cells.values()))))
    for axis, where in at.items():
        total += ((where - grid[axis].values[cells[axis]]) / geo.step(grid[axis])) ** 2
    return total.round(6)


def _visits(wells: pd.DataFrame, rows: Array, owner: Array) -> Array:
    """A polygon without a name is a well of its own."""
    groups = wells.get("well")
    if polygon_rows(wells).any():
        groups = wells[POLYGON] if groups is None else groups.astype(object).fillna(wells[POLYGON])
    if groups is None:
        return np.empty((0, 2), np.intp)
    well, names = pd.factorize(groups.to_numpy())
    well = well[rows]
    # Numbered by name, so that the folds do not depend on the order of the rows.
    texts = np.array([str(name).strip() for name in names] + [""], object)
    rank = np.unique(texts, return_inverse=True)[1][well]
    pairs = np.unique((owner * len(texts) + rank)[rank > 0])
    return np.stack(np.divmod(pairs, len(texts)), axis=1)
