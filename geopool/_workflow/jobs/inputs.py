"""Opens the files that a job names: sources, priors, weights and observed facies."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from geopool._cubes.facies import Facies, key
from geopool._cubes.legends import abstain, split
from geopool._cubes.regrid import regrid
from geopool._errors import Argument, InputError, hint, join_words, reading_observations, warn
from geopool._fitting.class_files import cube_of_classes
from geopool._io.files.paths import expand_patterns
from geopool._io.formats.table import is_vector
from geopool._io.grid_or_wells import WellOptions, open_grid_or_wells
from geopool._io.labeling import decode
from geopool._io.layout.origin import centered
from geopool._io.open import by_stem, open_each, open_grid
from geopool._io.read import StoredCube, as_geometry
from geopool._io.resampling import on_one_grid, resample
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
    # An option that is not given must be None, or the receipts of earlier batches would lapse.
    extent: str | None = None
    resampling: str | None = None
    #: For each source that is a class map: the file of its confusion matrix, or of points.
    confusion: Mapping[str, str] | None = None
    #: The facies in each coarse class, and those that each source lacks.
    split: Mapping[str, Sequence[str]] | None = None
    lacks: Mapping[str, Sequence[str]] | None = None
    #: The prior that those two go by.
    shares: Any = None

    def under(self, prior: Any) -> "OpenOptions":
        """The same options, with the prior if a legend needs it."""
        return replace(self, shares=prior) if self.split or self.lacks else self

    def reading(self) -> dict[str, Any]:
        """The keyword arguments of `open_cube`."""
        names = ("facies", "variables", "scale", "nodata", "grid", "z_positive", "units", "origin")
        return {name: getattr(self, name) for name in names}

    def files(self, sources: Mapping[str, Any]) -> list[str]:
        """The sources' files, and those that give a geometry or a confusion matrix."""
        like = None if isinstance(self.like, str) and self.like in sources else self.like
        return list(files_in([sources, self.grid, like, self.confusion]))

    def open_sources(self, sources: Mapping[str, Any]) -> dict[str, xr.DataArray]:
        """Each source as a cube."""
        for option in ("confusion", "lacks"):
            if stray := [name for name in getattr(self, option) or () if name not in sources]:
                raise InputError(
                    Argument(option),
                    f" names {join_words(stray)}, but the sources are {join_words(sources)}. "
                    "Name a source as in NAME=FILE.",
                )
        classes = {n: self._classes(sources[n], path) for n, path in (self.confusion or {}).items()}
        cubes = open_each({**sources, **classes}, **self.reading())
        cubes = self._in_one_legend(cubes) if self.split or self.lacks else cubes
        return on_one_grid(cubes, self.like, self.extent, self.resampling)

    def _classes(self, path: Any, confusion: str) -> xr.DataArray:
        if not isinstance(path, str):
            raise InputError(f"{confusion} goes with a class map. Give that as one file.")
        reading = {name: getattr(self, name) for name in ("nodata", "grid", "z_positive", "units")}
        class_map = open_grid(path, origin=self.origin or "center", **reading)
        return cube_of_classes(class_map, confusion)

    def _in_one_legend(self, cubes: Cubes) -> dict[str, xr.DataArray]:
        prior = self.shares
        if prior is None:
            warn(
                "Classes that are split or lacking get equal shares. For other shares, give "
                "--prior. To score with those, first write the cube with geopool pool."
            )
        elif not isinstance(prior, Mapping) or any(files_in(prior)):
            raise InputError(hint("With {split} or {lacks}, give {prior} as FACIES=P for each."))
        for coarse in self.split or ():
            if all(Facies.of(cube).find(coarse) is None for cube in cubes.values()):
                raise InputError(f"No source has a class {coarse!r}. ", hint("Check {split}."))
        fine = {name: split(cube, self.split or {}, prior) for name, cube in cubes.items()}
        lacks = (self.lacks or {}).items()
        return fine | {name: abstain(fine[name], absent, prior, name) for name, absent in lacks}

    def open_grid(self, path: str, cubes: Cubes, *, mask: bool = False) -> xr.DataArray:
        """A mask, a weight or a facies map, to go with the sources."""
        if is_vector(path):
            return open_grid(
                path,
                variable="inside" if mask else None,
                grid=max(cubes.values(), key=lambda cube: cube.ndim),
            )
        grid = open_grid(path, grid=self.grid, z_positive=self.z_positive, units=self.units)
        return self._like(grid, cubes, "nearest")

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
            cube = decode(stored, labels, nodata=self.nodata)
        except InputError:  # The scale is for the sources, unless the prior needs it too
            if self.scale is None:
                raise
            cube = decode(stored, labels, nodata=self.nodata, scale=self.scale)
        return self._like(cube, cubes, self.resampling)

    def open_weights(self, weights: Any, cubes: Cubes) -> Any:
        """Weights that are given as files become grids."""
        if isinstance(weights, Mapping):
            return {name: self.open_weights(weight, cubes) for name, weight in weights.items()}
        if isinstance(weights, list | tuple):
            return [self.open_weights(weight, cubes) for weight in weights]
        return self.open_grid(weights, cubes) if isinstance(weights, str) else weights

    def _like(self, array: xr.DataArray, cubes: Cubes, method: str | None) -> xr.DataArray:
        # Priors, masks and weights move with the sources, unless a given grid has placed them.
        if self.origin == "corner" and self.grid is None:
            array = centered(array, array.encoding["source"])
        if self.extent is not None:
            widest = max(cubes.values(), key=lambda cube: cube.ndim)
            return resample(array, as_geometry(widest), method)
        if self.like is None:
            return array
        named = isinstance(self.like, str) and self.like in cubes
        return resample(array, as_geometry(cubes[self.like] if named else self.like), method)


def _relabeled(wells: pd.DataFrame, labels: Any, cubes: Cubes) -> pd.DataFrame:
    """Observations of a class that the cubes no longer have follow it to its new label."""
    if not isinstance(labels, Mapping) or "facies" not in wells or not cubes:
        return wells
    facies = Facies.of(next(iter(cubes.values())))
    gone = {key(old): new for old, new in labels.items() if facies.find(old) is None}
    if not any(key(value) in gone for value in wells["facies"].dropna().unique()):
        return wells
    return wells.assign(facies=wells["facies"].astype(object).map(lambda v: gone.get(key(v), v)))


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
        as_map = partial(self._map, paths[0], inputs, cubes)

        def as_wells() -> pd.DataFrame:
            return _relabeled(self._wells(paths), inputs.facies, cubes)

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
        if inputs.like is None and inputs.extent is None:
            return found
        widest = max(cubes.values(), key=lambda cube: cube.ndim)
        return regrid(found, widest)
