"""The observed facies of each cell, and how a facies map gives them."""

import os
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array, slabs
from geopool._cubes.arguments import Sources, as_numbers
from geopool._cubes.blocks import is_lazy
from geopool._cubes.facies import Facies, flag_names, label
from geopool._cubes.source_names import format_source
from geopool._errors import Argument, InputError, Parts, hint, join_words, warn
from geopool._geometry.well_cells import Cells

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
    #: For a table: the share (facies, n) of each facies in the length that is logged in the cell.
    fractions: Array | None = None
    #: For intervals: that length, as a share of what is usual and up to 1.
    coverage: Array | None = None
    #: On a map of wells that have depths: how many beds a column has, on average. Such a column
    #: is observed as its fractions. Anywhere else this is 0, and a cell is observed as one facies.
    beds: float = 0.0
    #: For a table: the length that is logged in the cell, or the number of its point samples.
    lengths: Array | None = None

    def __len__(self) -> int:
        return len(self.facies)

    def where(self, kept: Array) -> "Observations":
        """Those that a mask keeps."""
        visits = self.visits
        if visits is not None:
            visits = visits[kept[visits[:, 0]]]
            visits[:, 0] = (np.cumsum(kept) - 1)[visits[:, 0]]
        cells = {dim: index[kept] for dim, index in self.cells.items()}
        arrays = {
            name: getattr(self, name)
            for name in ("facies", "counts", "rows", "fractions", "coverage", "lengths")
        }
        arrays = {name: array[..., kept] for name, array in arrays.items() if array is not None}
        return replace(self, cells=cells, visits=visits, **arrays)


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
            Argument("sample_weight", bare=True),
            f" is {counts[bad][0]:g} at an observation. Give finite numbers of at "
            "least 0; a weight of 0 leaves a sample out.",
        )
    if not counts.any():
        raise InputError(
            "Every ", Argument("sample_weight", bare=True), " is 0. Give some that are above 0."
        )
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
            "memory. To use them all, load the grids first, in Python."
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
