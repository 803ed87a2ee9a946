"""Reads sources that come in tiles, such as ``rf/{tile}.tif``, at the observed points alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.arguments import PRIOR, ArgumentName
from geopool._cubes.blocks import OutputGrid
from geopool._cubes.facies import Facies, is_categorical
from geopool._cubes.matching import match_cubes, match_grids
from geopool._cubes.sampling import sample
from geopool._errors import InputError, join_words, warn
from geopool._fitting.observations import require_dims
from geopool._geometry.well_cells import locate, table_name, warn_of_outside
from geopool._io.files.paths import exists
from geopool._io.open import open_grid
from geopool._workflow.jobs.file_patterns import Values, fields_of, fill_fields, find_matches
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions, files_in

#: The dimension along which the observed cells of all the tiles stand.
_CELL = "observed_cell"
_WEIGHT = ArgumentName("sample_weight")


@dataclass(frozen=True)
class Opened:
    """What `fit`, `score` and `compare` are given."""

    cubes: dict[str, xr.DataArray]
    observed: Any
    prior: Any
    sample_weight: Any
    #: The whole tiles of a class map, of which `cubes` has only the observed cells.
    class_tiles: tuple[xr.DataArray, ...] = ()


class StrayTileError(InputError):
    """A pattern fits class maps, and a file that is none."""


def is_tiled(sources: Any) -> bool:
    """Whether any source is a pattern with fields."""
    return any(fields_of(file) and not exists(file) for file in files_in(sources))


def tile_files(files: list[str]) -> list[str]:
    """The files, with each pattern replaced by those that fit it."""
    fitting = [fill_fields(f, values) for f in files if fields_of(f) for values in find_matches(f)]
    return [*files, *fitting]


def open_observed(
    sources: Mapping[str, Any],
    observed: ObservedFiles,
    inputs: OpenOptions,
    prior: Any = None,
    sample_weight: str | None = None,
    *,
    classes: bool = False,
) -> Opened:
    """Open whole grids, or the observed cells of tiles. With `classes`, sources are class maps."""

    def open_tile(values: Values | None, known: Any) -> Opened:
        own, trend, counts = (_fill(each, values) for each in (sources, prior, sample_weight))
        if classes:
            cubes = {name: open_classes(file, inputs) for name, file in own.items()}
        else:
            cubes = inputs.open_sources(own)
        known = observed.open(inputs, cubes) if known is None else known
        if counts is not None and not _is_column(counts, known):
            counts = inputs.open_grid(counts, cubes)
        return Opened(cubes, known, inputs.open_prior(trend, cubes), counts)

    if not is_tiled(sources):
        return open_tile(None, None)
    tiles: list[Opened] = []
    complete = _complete_tiles(sources, [prior, sample_weight])
    for values in complete:
        try:
            tiles.append(open_tile(values, tiles[0].observed if tiles else None))
        except InputError as error:
            if not tiles:
                raise
            raise InputError(error, "\n", _way_out(sources, values)) from None
        if not isinstance(tiles[0].observed, pd.DataFrame):
            raise InputError(
                f"{observed.paths[0]} is a grid, and tiles need points. Give a table of points, "
                "or the files of one tile."
            )
    if not classes:
        return _at_points(tiles, classes)
    maps = tuple(grid for tile in tiles for grid in tile.cubes.values())
    if any(map(is_categorical, maps)):
        for values, tile in zip(complete, tiles, strict=True):
            for name, grid in tile.cubes.items():
                if not is_categorical(grid) and (grid % 1 > 0).any():
                    raise StrayTileError(
                        f"{_fill(sources[name], values)} holds fractions, but other tiles hold "
                        f"class codes. {_way_out(sources, values)}"
                    )
    return replace(_at_points(tiles, classes), class_tiles=maps)


def _way_out(sources: Any, values: Values) -> str:
    patterns = join_words(file for file in files_in(sources) if fields_of(file))
    fields = ", ".join(f"{field}={value}" for field, value in values)
    return (
        f"It fits {patterns} with {fields}. If it is no tile, move it to another folder, or use "
        "a pattern that it does not fit."
    )


def open_classes(file: str, inputs: OpenOptions) -> xr.DataArray:
    """A file as a grid of codes."""
    names = ("nodata", "grid", "z_positive", "units")
    reading = {name: getattr(inputs, name) for name in names}
    return open_grid(file, origin=inputs.origin or "center", **reading)


def _is_column(name: str, observed: Any) -> bool:
    return isinstance(observed, pd.DataFrame) and (name in observed.columns or "." not in name)


def _fill(value: Any, values: Values | None) -> Any:
    if values is not None and isinstance(value, Mapping):
        return {name: _fill(item, values) for name, item in value.items()}
    if values is not None and isinstance(value, list | tuple):
        return [_fill(item, values) for item in value]
    return fill_fields(value, values) if values is not None and isinstance(value, str) else value


def _complete_tiles(sources: Any, others: Any) -> list[Values]:
    patterns = [file for file in files_in([sources, others]) if fields_of(file)]
    fields = set().union(*map(fields_of, patterns))
    found = {p: find_matches(p) for p in files_in(sources) if fields_of(p) == fields}
    if not found:
        raise InputError(f"No source has all the fields of {join_words(patterns)}. Use the same.")
    if empty := [pattern for pattern, values in found.items() if not values]:
        raise InputError(f"No file fits {join_words(empty)}. Check the folder and the suffix.")
    absent = {
        values: [file for p in patterns if not exists(file := fill_fields(p, values))]
        for values in sorted(set().union(*found.values()))
    }
    lacking = [file for files in absent.values() for file in files]
    if all(absent.values()):
        raise InputError(f"No tile has all its files: there is no {join_words(lacking)}.")
    if lacking:
        warn(f"Left out the tiles that lack a file: there is no {join_words(lacking)}.")
    return [values for values, files in absent.items() if not files]


def _at_points(tiles: list[Opened], classes: bool) -> Opened:
    """Cubes along the observed cells, and the table with the number of each point's cell."""
    first, miss = tiles[0], None
    table = first.observed
    inside, taken, twice = (np.zeros(len(table), bool) for _ in range(3))
    parts: list[dict[str, xr.DataArray]] = []
    rows, numbers, count = [], [], 0
    for tile in tiles:
        extra = {PRIOR: tile.prior, _WEIGHT: tile.sample_weight}
        named = tile.cubes | {k: v for k, v in extra.items() if isinstance(v, xr.DataArray)}
        grids = (match_grids if classes else match_cubes)(named)
        blank = OutputGrid.around(list(grids.values())).blank()
        try:
            pieces = locate(table, blank)
        except InputError as error:
            miss = error
            continue
        require_dims(blank, pieces.cells)
        own = pieces.rows[pieces.inside]
        index = np.array([at[pieces.inside] for at in pieces.cells.values()])
        index, owner = np.unique(index, axis=1, return_inverse=True)
        cells = dict(zip(pieces.cells, index, strict=True))
        part = {name: _sampled(grid, cells) for name, grid in grids.items()}
        gaps = [part[name].isnull().values.reshape(index.shape[1], -1)[:, 0] for name in tile.cubes]
        covered = ~np.all(gaps, axis=0)[owner.ravel()]
        used = covered & ~taken[own]
        twice[own[covered & ~used]] = inside[own] = taken[own[used]] = True
        rows.append(own[used])
        numbers.append(count + owner.ravel()[used])
        parts.append(part)
        count += index.shape[1]
    if not parts:
        raise InputError(f"None of the {len(tiles):,} tiles can be used. Of the last: ", miss)
    if not taken.any():
        raise InputError(f"The tiles are missing at every sample of {table_name(table)}.")
    warn_of_outside(table, ~inside)
    if lost := int((inside & ~taken).sum()):
        warn(f"Left out {lost:,} of the {len(table):,} samples: the tiles are missing there.")
    if twice.any():
        warn(
            f"{twice.sum():,} samples lie in several tiles. Each counts once, in the first by name."
        )
    joined = {name: _joined([part[name] for part in parts], name) for name in parts[0]}
    column = first.sample_weight if isinstance(first.sample_weight, str) else None
    points = table.filter(list(dict.fromkeys(["well", "facies", "facies_name", column])))
    points = points.iloc[np.concatenate(rows)].assign(**{_CELL: np.concatenate(numbers)})
    points.attrs = {"sources": table.attrs.get("sources", ())}
    prior, counts = joined.pop(PRIOR, first.prior), joined.pop(_WEIGHT, column)
    return Opened(joined, points.reset_index(drop=True), prior, counts)


def _sampled(grid: xr.DataArray, cells: Any) -> xr.DataArray:
    if "facies" not in grid.dims:
        flags = {name: value for name, value in grid.attrs.items() if name.startswith("flag_")}
        flags["categorical"] = is_categorical(grid)
        return xr.DataArray(sample(grid, cells), dims=_CELL, attrs=flags)
    return xr.DataArray(sample(grid, cells), Facies.of(grid).coords(), (_CELL, "facies"))


def _joined(parts: list[xr.DataArray], name: str) -> xr.DataArray:
    if "facies" in parts[0].dims:
        facies, names = Facies.of(parts[0]), (f"the first tile of {name}", "another")
        parts = [p.isel(facies=facies.order_in(Facies.of(p), names=names)) for p in parts]
    values = np.concatenate([part.values for part in parts])
    coords = {**parts[0].coords, _CELL: np.arange(len(values))}
    return xr.DataArray(values, coords, parts[0].dims, attrs=parts[0].attrs).T
