"""Turns a table of wells, or a facies map, into one observed facies per cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.pooling import slabs
from geopool._cubes import geometry as geo
from geopool._cubes.arguments import Sources, numbers
from geopool._cubes.blocks import is_lazy
from geopool._cubes.labels import Facies, Label, flag_names, label
from geopool._cubes.matching import shown
from geopool._cubes.sampling import Array, Cells, column, locate, table_name
from geopool._errors import InputError, listing, warn

#: Of a lazy facies map, about this many known cells at most are held in memory to fit on.
MOST_CELLS = 1_000_000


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
        index, unique = pd.factorize(values.ravel())
        by_name = any(
            self.facies.find(name) is not None
            for name in self.names.values()
            if isinstance(label(name), str)
        )
        labels: list[Label] = [label(value) for value in unique]
        spelled = [self.names.get(value, value) if by_name else value for value in labels]
        found = [-1 if value == "" else self.facies.find(value) for value in spelled]
        if None in found:
            seen = sorted(set(labels) - {""}, key=lambda value: (isinstance(value, str), value))
            theirs = (f"{self.names[v]} ({v})" if v in self.names else v for v in seen)
            raise self.facies.mismatch(Facies(tuple(theirs)), ("the cubes", self.what))
        return np.array([*found, -1], np.intp)[index].reshape(values.shape)


def warn_of_invented(given: Sources) -> None:
    """Labels that we made up may not be the codes that the observations use."""
    if given.facies.invented and not given.plain:
        warn(
            f"The cubes' bands have no names, so they are taken to be the facies {given.facies}, "
            "in that order. If that is not so, name them with facies= (--facies)."
        )


def from_wells(
    wells: pd.DataFrame, grid: geo.Gridded, facies: Facies, sample_weight: Any = None
) -> Observations:
    """Block a table: each cell gets its most frequent facies, or of equals the most central."""
    if "facies" not in wells.columns:
        column(wells, "facies")
    named = wells.dropna(subset=["facies", "facies_name"]) if "facies_name" in wells else wells[:0]
    pairs = named.drop_duplicates("facies")
    names = {label(row["facies"]): row["facies_name"] for row in pairs.to_dict("records")}
    observed = Codebook(facies, table_name(wells), names).positions(wells["facies"].to_numpy())
    if isinstance(sample_weight, str):
        sample_weight = column(wells, sample_weight)
    counts = check_counts(1.0 if sample_weight is None else sample_weight, len(wells))
    cells = locate(wells, grid)
    inside = next(iter(cells.values())) >= 0
    for dropped, why in ((~inside, "lie outside the grid"), (observed < 0, "have no facies")):
        if dropped.any():
            warn(
                f"{dropped.sum()} of the {len(wells)} samples of {table_name(wells)} {why}, and are left out."
            )
    rows = np.flatnonzero(inside & (observed >= 0))
    shape = [grid.sizes[dim] for dim in cells]
    number = np.ravel_multi_index([index[rows] for index in cells.values()], shape)
    _, owner, sizes = np.unique(number, return_inverse=True, return_counts=True)
    votes = pd.Series(owner).groupby([owner, observed[rows]]).transform("size").to_numpy()
    order = np.lexsort((_off_center(wells.iloc[rows], list(cells), owner), -votes, owner))
    chosen = rows[order[np.cumsum(sizes) - sizes]]
    visits = np.empty((0, 2), np.intp)
    if "well" in wells.columns:
        well = pd.factorize(wells["well"].to_numpy()[rows])[0]
        visits = np.unique(np.c_[owner, well][well >= 0], axis=0)
    return Observations(
        {dim: index[chosen] for dim, index in cells.items()},
        observed[chosen],
        np.bincount(owner, counts[rows]) / np.maximum(sizes, 1),
        visits,
        chosen,
    )


def _off_center(wells: pd.DataFrame, dims: list[Any], owner: Array) -> Array:
    """How far each sample is from the middle of those in its cell."""
    points = pd.DataFrame({axis: column(wells, axis) for axis in geo.AXES if axis in dims})
    if points.empty:
        return np.zeros(len(wells))
    return np.asarray(((points - points.groupby(owner).transform("mean")) ** 2).sum(axis=1))


def check_counts(sample_weight: Any, size: int) -> Array:
    """One weight for each sample."""
    counts = np.asarray(numbers(sample_weight, "sample_weight"), float)
    if counts.shape not in ((), (size,)) or not (np.isfinite(counts) & (counts >= 0)).all():
        raise InputError(
            f"sample_weight has the shape {counts.shape}, and there are {size} samples. Give one "
            "finite number for each, and none below 0."
        )
    return np.broadcast_to(counts, size)


def as_map(observed: Any, given: Sources) -> tuple[xr.DataArray, Codebook]:
    """A facies map from itself or from a plain array, and how to read its values."""
    if not isinstance(observed, xr.DataArray):
        if isinstance(observed, str):
            raise InputError(f"observed is the text {observed!r}. Read it first, with read_wells.")
        if isinstance(observed, np.ma.MaskedArray):
            observed = numbers(observed, "observed")
        like = given.widest.isel(facies=0, drop=True)
        data = observed if is_lazy(observed) else np.asarray(observed)
        if data.shape != like.shape:
            raise InputError(
                f"observed has the shape {data.shape}, and the cubes' cells {like.shape}. Give one "
                "facies for each cell, or a table of wells."
            )
        observed = xr.DataArray(data, dims=like.dims, coords=like.coords)
    what = shown("the observed facies", observed)
    if "facies" in observed.dims:
        raise InputError(f"{what} is a cube. Give a map of codes, such as summarize makes.")
    if not observed.ndim:
        raise InputError("There is one observation only, without a cell. Give arrays of several.")
    return observed, Codebook(given.facies, what, flag_names(observed))


def from_map(observed: xr.DataArray, codebook: Codebook) -> Observations:
    """The known cells of a facies map. Of a large lazy one, a random choice."""
    if is_lazy(observed.data):
        flat, values = _known_cells(observed.data)
    else:
        flat = np.flatnonzero(pd.notna(observed.values))
        values = observed.values.ravel()[flat]
    found = codebook.positions(values)
    flat, found = flat[found >= 0], found[found >= 0]
    cells = dict(zip(observed.dims, np.unravel_index(flat, observed.shape), strict=True))
    return Observations(cells, found, np.ones(len(found)))


def _known_cells(data: Any) -> tuple[Array, Array]:
    import dask
    import dask.array as da

    share = 1.0
    if data.size > MOST_CELLS and (known := int(da.notnull(data).sum())) > MOST_CELLS:
        share = MOST_CELLS / known
        warn(f"Of the {known:,} observed cells, a random {MOST_CELLS:,} or so are used.")
    pieces = zip(data.to_delayed().ravel(), da.core.slices_from_chunks(data.chunks), strict=True)
    parts = dask.compute(*(dask.delayed(_choose)(b, at, data.shape, share) for b, at in pieces))
    flat, values = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    order = np.argsort(flat)
    return flat[order], values[order]


def _choose(block: Array, at: tuple[slice, ...], shape: Any, share: float) -> tuple[Array, Array]:
    """Chooses by a hash of each cell's place, so the chunking changes nothing."""
    flats, values = [], []
    for slab in slabs(block.shape, 2**20):
        index = np.nonzero(pd.notna(block[slab]))
        starts = (a.start + s.start for a, s in zip(at, slab, strict=True))
        flat = np.ravel_multi_index([i + s for i, s in zip(index, starts, strict=True)], shape)
        kept = pd.util.hash_array(flat) <= share * 2.0**64
        flats.append(flat[kept])
        values.append(block[slab][index][kept])
    return np.concatenate(flats), np.concatenate(values)


def require_dims(grid: geo.Gridded, cells: Cells) -> None:
    """Refuse cubes with a dimension that the observations do not place."""
    if loose := [dim for dim in grid.dims if dim != "facies" and dim not in cells]:
        raise InputError(
            f"The cubes vary along {listing(loose)}, and the observations do not say where they "
            "are along it. Select one slice of the cubes, or add that to the observations."
        )
