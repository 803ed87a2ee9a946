"""One pooling job from files to a file, as `geopool pool` and `geopool batch` run it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.labels import Facies, key
from geopool._cubes.pooling import pool_tallied
from geopool._errors import InputError, listing
from geopool._io.locations import inputs_of
from geopool._io.opening import by_stem, open_each, open_grid, resampled
from geopool._io.stored import StoredCube, as_geometry
from geopool._io.writing import check_output, write_with
from geopool._workflow.patterns import without_fields

Cubes = Mapping[str, xr.DataArray]


def by_name(pairs: Sequence[tuple[str | None, Any]]) -> dict[str, Any]:
    """The sources in order. Those without a name are named after their files."""
    given = [name for name, _ in pairs if name is not None]
    if twice := {name for name in given if given.count(name) > 1}:
        raise InputError(f"Two sources are named {listing(twice)}. Give each its own name.")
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
class Inputs:
    """How input files are opened. The fields are those of `open_cube` and `open_sources`."""

    facies: Any = None
    variables: Any = None
    scale: float | None = None
    nodata: Any = None
    grid: Any = None
    z_positive: str | None = None
    like: Any = None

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
        grid = open_grid(path, grid=self.grid, z_positive=self.z_positive)
        return self._like(grid, cubes)

    def open_prior(self, prior: Any, cubes: Cubes) -> Any:
        """A prior that is given as files becomes a cube; numbers stay as they are."""
        if not any(files_in(prior)):
            return prior
        stored = StoredCube.open(prior, grid=self.grid, z_positive=self.z_positive)
        labels = self.facies
        if isinstance(labels, Mapping):
            labels = {
                old: new for old, new in labels.items() if stored.facies.find(old) is not None
            }
        elif labels and not stored.facies.invented:
            named = {key(own) for own in stored.facies.labels} == {key(new) for new in labels}
            labels = None if named else labels
        try:
            cube = stored.decoded(facies=labels, nodata=self.nodata)
        except InputError:  # --scale is for the sources, unless the prior needs it too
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
        if self.like is None:
            return array
        named = isinstance(self.like, str) and self.like in cubes
        return resampled(array, as_geometry(cubes[self.like] if named else self.like))


@dataclass(frozen=True)
class Parameters:
    """The arguments of `pool`, with file names for arrays, or a saved `Fit` in their place."""

    rule: str | None = None
    weights: Any = None
    prior: Any = None
    nu: Any = None
    beta_shape: Any = None
    fit: str | None = None
    mask: str | None = None
    floor: float | None = None
    on_conflict: str | None = None
    normalize: bool = False

    def files(self) -> list[str]:
        """The files that the parameters name."""
        return list(files_in([self.weights, self.prior, self.fit, self.mask]))

    def settled_by_fit(self) -> list[str]:
        """The parameters that were given although the fit holds them."""
        names = ("rule", "weights", "nu", "beta_shape") if self.fit else ()
        return [name for name in names if getattr(self, name) is not None]

    def arguments(self, cubes: Cubes, inputs: Inputs) -> dict[str, Any]:
        """The keyword arguments of `pool_tallied`."""
        given = vars(replace(self, fit=None)) | {
            "weights": inputs.open_weights(self.weights, cubes),
            "prior": inputs.open_prior(self.prior, cubes),
            "mask": self.mask and inputs.open_grid(self.mask, cubes),
        }
        given = {name: value for name, value in given.items() if value is not None}
        if self.fit is None:
            return {"sources": cubes, **given}
        from geopool._cubes.fitted import Fit, pool_arguments

        return pool_arguments(Fit.load(self.fit), cubes, given.pop("prior", None)) | given


@dataclass(frozen=True)
class Summary:
    """What a job made."""

    output: str
    rule: str
    cells: int
    pooled: int
    missing: int
    conflicts: int
    #: The mean probability of each facies over the pooled cells.
    proportions: dict[str, float]


@dataclass(frozen=True)
class Job:
    """Everything that decides an output."""

    sources: dict[str, Any]
    output: str
    inputs: Inputs = field(default_factory=Inputs)
    parameters: Parameters = field(default_factory=Parameters)
    dtype: str | None = None
    compress: bool = True

    def files(self) -> list[str]:
        """Every file that the job reads."""
        return [*self.inputs.files(self.sources), *self.parameters.files()]

    def with_paths(self, change: Callable[[str], str]) -> "Job":
        """The same job, with the name of every input and of the output changed."""
        files = {*self.files(), self.output}

        def changed(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {name: changed(item) for name, item in value.items()}
            if isinstance(value, list):
                return [changed(item) for item in value]
            return change(value) if isinstance(value, str) and value in files else value

        def update(record: Any, *names: str) -> Any:
            return replace(record, **{name: changed(getattr(record, name)) for name in names})

        job: Job = update(self, "sources", "output")
        return replace(
            job,
            inputs=update(self.inputs, "grid", "like"),
            parameters=update(self.parameters, "weights", "prior", "fit", "mask"),
        )

    def cubes(self) -> int:
        """About how many cubes are read at once."""
        return len(self.sources) + bool(self.parameters.files())

    def run(self, *, overwrite: bool = False) -> Summary:
        """Pool and write, in one pass over the inputs."""
        check_output(self.output, overwrite=overwrite, inputs=self.files(), dtype=self.dtype)
        return self.write(*self.plan(), overwrite=overwrite)

    def plan(self) -> tuple[xr.DataArray, Any]:
        """Open the inputs, and give the pooled cube and its tally, lazy if they can be."""
        cubes = self.inputs.open_sources(self.sources)
        cube, tally = pool_tallied(**self.parameters.arguments(cubes, self.inputs))
        cube.encoding["inputs"] = tuple(inputs_of(cube, *cubes.values()))
        return cube, tally

    def write(self, cube: xr.DataArray, tally: Any, **options: Any) -> Summary:
        """Compute what `plan` gave into the output. `options` go to `write_with`."""
        pooled, conflicts, *sums = write_with(
            cube,
            self.output,
            dtype=self.dtype,
            compress=self.compress,
            inputs=self.files(),
            extra=tally,
            **options,
        )
        labels = map(str, Facies.of(cube).labels)
        means = (float(total / pooled) if pooled else np.nan for total in sums)
        cells = cube.size // len(sums)
        counts = (cells, int(pooled), cells - int(pooled), int(conflicts))
        rule = cube.attrs["geopool_rule"]
        return Summary(self.output, rule, *counts, dict(zip(labels, means, strict=True)))
