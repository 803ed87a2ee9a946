"""Opens the files that a job names: sources, priors, weights and observed facies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from geopool._cubes.facies import key
from geopool._cubes.regrid import regrid
from geopool._errors import InputError, join_words, reading_observations
from geopool._io.files.paths import expand_patterns
from geopool._io.grid_or_wells import WellOptions, open_grid_or_wells
from geopool._io.layout.origin import centered
from geopool._io.open import by_stem, open_each, open_grid, resample
from geopool._io.read import StoredCube, as_geometry
from geopool._io.wells.read import read_wells
from geopool._types import UnitsLike
from geopool._workflow.jobs.file_patterns import without_fields

Cubes = Mapping[str, xr.DataArray]


def by_name(pairs: Sequence[tuple[str | None, Any]]) -> dict[str, Any]:
    """The sources in order. Those without a name are named after their files."""
    given = [name for name, _ in pairs if name is not None]
    if twice := {name for name in given if given.count(name) > 1}:
        raise InputError(f"Two sources are named {join_words(twice)}. Give each its own name.")
    files = [source for name, source in pairs if name is None]
    stems = iter(by_stem([without_fields(f) if isinstance(f, str) else f for f in files], given))
    return {next(stems) if name is None else name: source for name, source in pairs}


def files_in(value: Any) -> Iterator[str]:
    """The text within nested lists and mappings, which names files."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from files_in(item)


@dataclass(frozen=True)
class OpenOptions:
    """How input files are opened. The fields are those of `open_cube` and `open_sources`."""

    facies: Any = None
    variables: Any = None
    scale: float | None = None
    nodata: Any = None
    grid: Any = None
    z_positive: str | None = None
    like: Any = None
    units: Any = None
    origin: str | None = None

    def reading(self) -> dict[str, Any]:
        """The keyword arguments of `open_cube`."""
        return {name: value for name, value in vars(self).items() if name != "like"}

    def files(self, sources: Mapping[str, Any]) -> list[str]:
        """The sources' files, and those that give a geometry."""
        like = None if isinstance(self.like, str) and self.like in sources else self.like
        return list(files_in([sources, self.grid, like]))

    def open_sources(self, sources: Mapping[str, Any]) -> dict[str, xr.DataArray]:
        """Each source as a cube."""
        return open_each(sources, like=self.like, **self.reading())

    def open_grid(self, path: str, cubes: Cubes) -> xr.DataArray:
        """A mask, a weight or a facies map, to go with the sources."""
        grid = open_grid(path, grid=self.grid, z_positive=self.z_positive, units=self.units)
        return self._like(grid, cubes)

    def open_prior(self, prior: Any, cubes: Cubes) -> Any:
        """A prior that is given as files becomes a cube; numbers stay as they are."""
        if not any(files_in(prior)):
            return prior
        stored = StoredCube.open(
            prior, grid=self.grid, z_positive=self.z_positive, units=self.units
        )
        labels = self.facies
        if isinstance(labels, Mapping):
            labels = {
                old: new for old, new in labels.items() if stored.facies.find(old) is not None
            }
        elif labels and not stored.facies.unnamed_bands:
            named = {key(own) for own in stored.facies.labels} == {key(new) for new in labels}
            labels = None if named else labels
        try:
            cube = stored.decoded(facies=labels, nodata=self.nodata)
        except InputError:  # The scale is for the sources, unless the prior needs it too
            if self.scale is None:
                raise
            cube = stored.decoded(facies=labels, nodata=self.nodata, scale=self.scale)
        return self._like(cube, cubes)

    def open_weights(self, weights: Any, cubes: Cubes) -> Any:
        """Weights that are given as files become grids."""
        if isinstance(weights, Mapping):
            return {name: self.open_weights(weight, cubes) for name, weight in weights.items()}
        if isinstance(weights, list | tuple):
            return [self.open_weights(weight, cubes) for weight in weights]
        return self.open_grid(weights, cubes) if isinstance(weights, str) else weights

    def _like(self, array: xr.DataArray, cubes: Cubes) -> xr.DataArray:
        # Priors, masks and weights move with the sources, unless a given grid has placed them.
        if self.origin == "corner" and self.grid is None:
            array = centered(array, array.encoding["source"])
        if self.like is None:
            return array
        named = isinstance(self.like, str) and self.like in cubes
        return resample(array, as_geometry(cubes[self.like] if named else self.like))


@dataclass(frozen=True)
class ObservedFiles:
    """The files or patterns, and the arguments of `read_wells` or of `open_grid`."""

    paths: Sequence[str]
    wells: WellOptions
    z_positive: str | None = None
    nodata: Any = None
    variable: str | None = None
    units: UnitsLike | None = None

    def files(self) -> list[str]:
        """Every file that is read."""
        return [*expand_patterns(self.paths), *self.wells.files()]

    def open(self, inputs: OpenOptions, cubes: Cubes) -> pd.DataFrame | xr.DataArray:
        """A table of wells if the file can be read as one, and else a facies map."""
        paths = expand_patterns(self.paths)
        as_wells, as_map = partial(self._wells, paths), partial(self._map, paths[0], inputs, cubes)
        with reading_observations():
            if len(paths) > 1 or self.wells != WellOptions():
                return as_wells()
            if self.variable is not None:
                return as_map()
            return open_grid_or_wells(paths[0], as_map, as_wells, expect_wells=True)

    def _wells(self, paths: list[str]) -> pd.DataFrame:
        reading = {"nodata": self.nodata, "z_positive": self.z_positive, "units": self.units}
        return read_wells(paths, **vars(self.wells), **reading)

    def _map(self, path: str, inputs: OpenOptions, cubes: Cubes) -> xr.DataArray:
        found = open_grid(
            path,
            variable=self.variable,
            nodata=self.nodata,
            grid=inputs.grid,
            z_positive=self.z_positive,
            units=self.units,
        )
        if inputs.like is None:
            return found
        widest = max(cubes.values(), key=lambda cube: cube.ndim)
        return regrid(found, widest)
