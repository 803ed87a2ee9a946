"""Turns a table of wells, or a facies map, into one observed facies per cell."""

import os
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array, slabs
from geopool._cubes.arguments import Sources, as_numbers
from geopool._cubes.blocks import is_lazy
from geopool._cubes.facies import Facies, flag_names, key, label
from geopool._cubes.matching import format_source
from geopool._errors import Argument, InputError, Parts, hint, join_words, warn
from geopool._geometry.well_cells import Cells, column, locate, no_column, positions, table_name

#: Of lazy grids, about this many observed cells at most are held in memory to fit on.
MOST_CELLS = 1_000_000
#: A grid with more values than this is not searched further for facies.
_MOST_LABELS = 5000


@dataclass(frozen=True)
class Observations:
    """The observed facies, as positions among the cubes' facies, and the cells that they are in."""

    cells: Cells
    facies: Array
    counts: Array
    #: For a table: (observation, number of the well), once for each well in each cell. It is
    #: empty if the wells have no names.
    visits: Array | None = None
    #: For a table: a row of each observation.
    rows: Array | None = None

    def __len__(self) -> int:
        return len(self.facies)

    def where(self, kept: Array) -> "Observations":
        """Those that a mask keeps."""
        visits = self.visits
        if visits is not None:
            visits = visits[kept[visits[:, 0]]]
            visits[:, 0] = (np.cumsum(kept) - 1)[visits[:, 0]]
        cells = {dim: index[kept] for dim, index in self.cells.items()}
        rows = None if self.rows is None else self.rows[kept]
        return Observations(cells, self.facies[kept], self.counts[kept], visits, rows)


@dataclass(frozen=True)
class Codebook:
    """Finds observed values among the cubes' facies: by the names of codes, or as they are."""

    facies: Facies
    what: str
    names: Mapping[Any, Any] = field(default_factory=dict)

    def positions(self, values: Array) -> Array:
        """The position of each value, or -1 where it is unknown."""
        native = values.astype(values.dtype.newbyteorder("="), copy=False)
        index, unique = pd.factorize(native.ravel())
        by_name = any(
            self.facies.find(name) is not None
            for name in self.names.values()
            if isinstance(label(name), str)
        )
        labels = [label(value) for value in unique[:_MOST_LABELS]]
        spelled = [self.names.get(value, value) if by_name else value for value in labels]
        found = [-1 if value == "" else self.facies.find(value) for value in spelled]
        if None in found:
            seen = sorted(set(labels) - {""}, key=lambda value: (isinstance(value, str), value))
            theirs = (f"{self.names[v]} ({v})" if v in self.names else v for v in seen)
            names = ("the cubes", self.what)
            error = self.facies.mismatch(Facies(tuple(theirs)), names, self._about_codes(seen))
            if all(0 <= value < 99 for value in seen if isinstance(value, int)):
                raise error
            nodata = Argument("nodata", observed=True)
            raise InputError(error, " If a value marks missing cells, read it with ", nodata, ".")
        return np.asarray(np.array([*found, -1], np.intp).take(index).reshape(values.shape))

    def _about_codes(self, seen: Collection[Any]) -> Parts:
        """The way out if the cubes have only names, and the observations only codes."""
        uncoded = self.facies.codes is None and all(isinstance(v, str) for v in self.facies.labels)
        if not uncoded or self.names or not all(isinstance(value, int) for value in seen):
            return ()
        codes = Argument("codes", dict.fromkeys(self.facies.labels[:2], "CODE"))
        return "Say which code each facies has as the cubes are opened, as in ", codes, "."


def warn_of_unnamed(given: Sources) -> None:
    """Labels that we made up may not be the codes that the observations use."""
    if given.facies.unnamed_bands and not given.plain:
        warn(
            f"The cubes' bands have no names, so they are taken to be the facies {given.facies}, "
            "in that order. ",
            hint("If that is not so, name them with {facies}."),
        )


def from_wells(
    wells: pd.DataFrame, grid: geo.Gridded, facies: Facies, sample_weight: Any = None
) -> Observations:
    """Block a table: each cell gets its most frequent facies, or of equals the most central."""
    observed, at = observed_facies(wells, facies), positions(wells, grid)
    cells = locate(wells, grid, at)
    rows = _usable(wells, next(iter(cells.values())) >= 0, observed >= 0)
    counts = _counts_of(wells, sample_weight, rows)
    rows, counts = rows[counts > 0], counts[counts > 0]
    shape = [grid.sizes[dim] for dim in cells]
    number = np.ravel_multi_index([index[rows] for index in cells.values()], shape)
    _, owner, sizes = np.unique(number, return_inverse=True, return_counts=True)
    ballot = np.unique(owner * len(facies) + observed[rows], return_inverse=True)[1]
    votes = np.bincount(ballot)[ballot]
    # The later keys decide first. Neither the order of the rows nor that of the facies matters.
    spelling = np.array([str(key(name)) for name in facies.labels])[observed[rows]]
    places = [where[rows] for where in at.values()]
    distance = _off_center(at, cells, grid)[rows]
    order = np.lexsort((spelling, *places, distance, -votes, owner))
    chosen = rows[order[np.cumsum(sizes) - sizes]]
    if "z" not in cells and (votes < sizes[owner]).any() and _spans_depths(wells, rows, owner):
        warn(
            f"The cubes have no z, so each column of {table_name(wells)} counts as one "
            "observation, of its most frequent facies."
        )
    return Observations(
        {dim: index[chosen] for dim, index in cells.items()},
        observed[chosen],
        np.bincount(owner, counts) / sizes,
        _visits(wells, rows, owner),
        chosen,
    )


def observed_facies(wells: pd.DataFrame, facies: Facies) -> Array:
    """The position of each sample's facies, or -1 where it has none."""
    if "facies" not in wells.columns:
        raise no_column(wells, "facies")
    names = {}
    if "facies_name" in wells.columns:
        pairs = wells[["facies", "facies_name"]].dropna().drop_duplicates("facies")
        names = {label(code): name for code, name in pairs.itertuples(index=False)}
    return Codebook(facies, table_name(wells), names).positions(wells["facies"].to_numpy())


def _usable(wells: pd.DataFrame, inside: Array, known: Array) -> Array:
    """The rows that lie in the grid and have a facies."""
    name = table_name(wells)
    if not (inside & known).any():
        raise InputError(f"None of the samples of {name} that lie in the grid has a facies.")
    for dropped, why in ((~inside, "outside the grid"), (inside & ~known, "without a facies")):
        if dropped.any():
            warn(f"Left out {dropped.sum():,} of the {len(wells):,} samples of {name}: {why}.")
    return np.flatnonzero(inside & known)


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


def _spans_depths(wells: pd.DataFrame, rows: Array, owner: Array) -> bool:
    return "z" in wells.columns and bool(wells["z"].iloc[rows].groupby(owner).nunique().max() > 1)


def _visits(wells: pd.DataFrame, rows: Array, owner: Array) -> Array:
    if "well" not in wells.columns:
        return np.empty((0, 2), np.intp)
    well, names = pd.factorize(wells["well"].to_numpy()[rows])
    # Numbered by name, so that the folds do not depend on the order of the rows.
    texts = np.array([str(name).strip() for name in names] + [""])
    rank = np.unique(texts, return_inverse=True)[1][well]
    pairs = np.unique((owner * len(texts) + rank)[rank > 0])
    return np.stack(np.divmod(pairs, len(texts)), axis=1)


def check_counts(sample_weight: Any, size: int, used: Any = slice(None)) -> Array:
    """The weights of the samples that are used, from one for each sample."""
    counts = np.asarray(as_numbers(sample_weight, "sample_weight"), float)
    if counts.shape not in ((), (size,)):
        raise InputError(
            f"sample_weight has the shape {counts.shape}, and there are {size:,} samples. Give one "
            "number for each."
        )
    counts = np.broadcast_to(counts, size)[used]
    if (bad := ~np.isfinite(counts) | (counts < 0)).any():
        raise InputError(
            f"sample_weight is {counts[bad][0]:g} at an observation. Give finite numbers of at "
            "least 0; a weight of 0 leaves a sample out."
        )
    if not counts.any():
        raise InputError("Every sample_weight is 0. Give some that are above 0.")
    return np.asarray(counts)


def as_map(observed: Any, given: Sources) -> tuple[xr.DataArray, Codebook]:
    """A facies map from itself or from a plain array, and how to read its values."""
    if not isinstance(observed, xr.DataArray):
        if isinstance(observed, pd.Series) and given.rows is not None:
            order = given.grid(pd.Series(range(len(observed)), observed.index), "observed")
            observed = observed.iloc[order.values.astype(int)]
        observed = _label_array(observed, given.widest)
    what = format_source("the observed facies", observed)
    if "facies" in observed.dims:
        raise InputError(f"{what} is a cube. Give a map of codes, such as summarize makes.")
    if not observed.ndim:
        raise InputError("There is one observation only, without a cell. Give arrays of several.")
    codebook = Codebook(given.facies, what, flag_names(observed))
    for mark in ("_FillValue", "missing_value"):  # as a grid that was opened without decoding has
        for fill in np.atleast_1d(observed.attrs.get(mark, [])):
            if pd.notna(fill) and given.facies.find(fill) is None:
                observed = observed.where(observed != fill)
    return observed, codebook


def _label_array(observed: Any, cube: xr.DataArray) -> xr.DataArray:
    if isinstance(observed, str | os.PathLike | Mapping) or observed is None:
        raise InputError(
            f"observed is a {type(observed).__name__}. Give a table from read_wells, a facies map "
            "from open_grid, or an array of codes."
        )
    if isinstance(observed, np.ma.MaskedArray):
        observed = as_numbers(observed, "observed")
    data = observed if is_lazy(observed) else np.asarray(observed)
    like = cube.isel(facies=0, drop=True)
    if data.shape == like.shape:
        return xr.DataArray(data, dims=like.dims, coords=like.coords)
    if not like.ndim and data.shape != cube.shape:  # the same probabilities everywhere
        return xr.DataArray(data)
    raise InputError(
        f"observed has the shape {data.shape}, and the probabilities {cube.shape}. Give one facies "
        "for each cell, and the probability of every facies: of two, both p and 1 − p."
    )


def from_map(observed: xr.DataArray, codebook: Codebook, most: int | None = None) -> Observations:
    """The known cells of a facies map, or a random choice of about `most` of them."""
    data = observed.data
    if is_lazy(data) or (most is not None and data.size > most):
        flat, values = _known_cells(data, most or data.size)
    else:
        flat, values = np.arange(data.size), data.ravel()
    found = codebook.positions(values)
    if not (known := found >= 0).any():
        raise InputError(f"No cell of {codebook.what} has a facies. Give some that are known.")
    if not known.all():
        flat, found = flat[known], found[known]
    cells = dict(zip(observed.dims, np.unravel_index(flat, observed.shape), strict=True))
    return Observations(cells, found, np.ones(len(found)))


def _known_cells(data: Any, most: int) -> tuple[Array, Array]:
    import dask
    import dask.array as da

    data = data if is_lazy(data) else da.from_array(data, -1, name=False)
    share = 1.0
    if data.size > most and (known := int(da.notnull(data).sum())) > most:
        share = most / known
        warn(
            f"Of the {known:,} observed cells, a random {most:,} or so are used, which bounds the "
            "memory. To use them all, load the grids first."
        )
    pieces = zip(data.to_delayed().ravel(), da.core.slices_from_chunks(data.chunks), strict=True)
    parts = dask.compute(*(dask.delayed(_choose)(b, at, data.shape, share) for b, at in pieces))
    flat, values = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    order = np.argsort(flat)
    return flat[order], values[order]


def _choose(block: Array, at: tuple[slice, ...], shape: Any, share: float) -> tuple[Array, Array]:
    """Chooses by a hash of each cell's place, so the chunking changes nothing."""
    flats, values = [], []
    for slab in slabs(block.shape, 2**18):
        index = np.nonzero(pd.notna(block[slab]))
        starts = (a.start + s.start for a, s in zip(at, slab, strict=True))
        flat = np.ravel_multi_index([i + s for i, s in zip(index, starts, strict=True)], shape)
        kept = pd.util.hash_array(flat) <= share * 2.0**64
        flats.append(flat[kept])
        values.append(block[slab][index][kept])
    return np.concatenate(flats), np.concatenate(values)


def require_dims(grid: geo.Gridded, placed: Collection[Hashable]) -> None:
    """Refuse cubes with a dimension that the observations do not place."""
    if loose := [dim for dim in grid.dims if dim != "facies" and dim not in placed]:
        raise InputError(
            f"The cubes vary along {join_words(loose)}, and the observations do not say where they "
            "are along it. Select one slice of the cubes, or add that to the observations."
        )
