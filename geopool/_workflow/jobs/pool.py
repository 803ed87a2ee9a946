"""One pooling job from files to a file, as `geopool pool` and `geopool batch` run it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.facies import Facies
from geopool._cubes.pool import pool_and_tally
from geopool._cubes.provenance import inputs_of
from geopool._io.write import check_output, write_with
from geopool._workflow.jobs.inputs import Cubes, OpenOptions, files_in


@dataclass(frozen=True)
class PoolParameters:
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

    def arguments(self, cubes: Cubes, inputs: OpenOptions) -> dict[str, Any]:
        """The keyword arguments of `pool_and_tally`."""
        given = vars(replace(self, fit=None)) | {
            "weights": inputs.open_weights(self.weights, cubes),
            "prior": inputs.open_prior(self.prior, cubes),
            "mask": self.mask and inputs.open_grid(self.mask, cubes),
        }
        given = {name: value for name, value in given.items() if value is not None}
        if self.fit is None:
            return {"sources": cubes, **given}
        from geopool._fitting.result import Fit, pool_arguments

        return pool_arguments(Fit.load(self.fit), cubes, given.pop("prior", None)) | given


@dataclass(frozen=True)
class PoolSummary:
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
class PoolJob:
    """Everything that decides an output."""

    sources: dict[str, Any]
    output: str
    inputs: OpenOptions = field(default_factory=OpenOptions)
    parameters: PoolParameters = field(default_factory=PoolParameters)
    dtype: str | None = None
    compress: bool = True

    def files(self) -> list[str]:
        """Every file that the job reads."""
        return [*self.inputs.files(self.sources), *self.parameters.files()]

    def with_paths(self, change: Callable[[str], str]) -> "PoolJob":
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

        job: PoolJob = update(self, "sources", "output")
        return replace(
            job,
            inputs=update(self.inputs, "grid", "like"),
            parameters=update(self.parameters, "weights", "prior", "fit", "mask"),
        )

    def cubes(self) -> int:
        """About how many cubes are read at once."""
        return len(self.sources) + bool(self.parameters.files())

    def run(self, *, overwrite: bool = False) -> PoolSummary:
        """Pool and write, in one pass over the inputs."""
        check_output(self.output, overwrite=overwrite, inputs=self.files(), dtype=self.dtype)
        return self.write(*self.plan(), overwrite=overwrite)

    def plan(self) -> tuple[xr.DataArray, Any]:
        """Open the inputs, and give the pooled cube and its tally, lazy if they can be."""
        cubes = self.inputs.open_sources(self.sources)
        cube, tally = pool_and_tally(**self.parameters.arguments(cubes, self.inputs))
        cube.encoding["inputs"] = tuple(inputs_of(cube, *cubes.values()))
        return cube, tally

    def write(self, cube: xr.DataArray, tally: Any, **options: Any) -> PoolSummary:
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
        return PoolSummary(self.output, rule, *counts, dict(zip(labels, means, strict=True)))
