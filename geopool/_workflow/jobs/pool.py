"""One pooling job from files to a file, as `geopool pool` and `geopool batch` run it."""

import json
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.derived import summarize
from geopool._cubes.facies import Facies
from geopool._cubes.pool import pool_and_tally
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError
from geopool._io.block_writer import BlockWriter
from geopool._io.files.atomic import scratch_beside
from geopool._io.files.chunking import chunk_bytes
from geopool._io.files.paths import absolute, is_url, locate
from geopool._io.layout.colors import with_colors
from geopool._io.layout.dates import by_date
from geopool._io.write import check_output, write_together
from geopool._workflow.jobs.cluster import COG_BYTES
from geopool._workflow.jobs.inputs import Cubes, OpenOptions, files_in
from geopool._workflow.jobs.small import opened_for_one_job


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
            "mask": self.mask and inputs.open_grid(self.mask, cubes, mask=True),
        }
        given = {name: value for name, value in given.items() if value is not None}
        if self.fit is None:
            return {"sources": cubes, **given}
        from geopool._fitting.result import Fit, pool_arguments

        return pool_arguments(Fit.load(self.fit), cubes, given.pop("prior", None)) | given


@dataclass(frozen=True)
class Products:
    """The files for the maps that follow from the probabilities, and their finish."""

    class_map: str | None = None
    confidence: str | None = None
    entropy: str | None = None
    colors: dict[str, str] | None = None
    cog: bool = False


_MAPS = ("class_map", "confidence", "entropy")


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
    #: The number of active cells that each source lacks.
    lacking: dict[str, int]
    #: Every file that was written.
    outputs: list[str]


@dataclass(frozen=True)
class PoolJob:
    """Everything that decides an output."""

    sources: dict[str, Any]
    #: The file for the probabilities; empty if they are left out.
    output: str
    inputs: OpenOptions = field(default_factory=OpenOptions)
    parameters: PoolParameters = field(default_factory=PoolParameters)
    dtype: str | None = None
    compress: bool = True
    products: Products = field(default_factory=Products)

    def outputs(self) -> dict[str, str]:
        """The file for each kind of output that is wanted."""
        named = {"probabilities": self.output} | {k: getattr(self.products, k) for k in _MAPS}
        return {kind: file for kind, file in named.items() if file}

    def without(self, kinds: list[str]) -> "PoolJob":
        """The same job, with these outputs left out."""
        products = replace(self.products, **dict.fromkeys(set(kinds) & set(_MAPS)))  # type: ignore[arg-type]
        output = "" if "probabilities" in kinds else self.output
        return replace(self, output=output, products=products)

    def dtype_of(self, kind: str) -> str | None:
        """The stored type of an output. Integers hold only probabilities."""
        return self.dtype if kind in ("probabilities", "confidence") else None

    def check(self, *, overwrite: bool) -> None:
        """Refuse, before any work, outputs that cannot or must not be written."""
        places = [absolute(locate(file)) for file in self.outputs().values()]
        for kind, file in self.outputs().items():
            if places.count(absolute(locate(file))) > 1:
                raise InputError(f"{file} is named for two outputs. Give each its own file.")
            dtype, cog = self.dtype_of(kind), self.products.cog
            check_output(file, overwrite=overwrite, inputs=self.files(), dtype=dtype, cog=cog)

    def files(self) -> list[str]:
        """Every file that the job reads."""
        return [*self.inputs.files(self.sources), *self.parameters.files()]

    def with_paths(self, change: Callable[[str], str]) -> "PoolJob":
        """The same job, with the name of every input and of the output changed."""
        files = {*self.files(), *self.outputs().values()}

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
            products=update(self.products, *_MAPS),
            inputs=update(self.inputs, "grid", "like", "confusion"),
            parameters=update(self.parameters, "weights", "prior", "fit", "mask"),
        )

    def cubes(self) -> int:
        """About how many cubes are read at once."""
        return len(self.sources) + bool(self.parameters.files())

    def extra_bytes(self) -> int:
        """What the job holds besides its chunks."""
        return self.products.cog * COG_BYTES

    def run(self, *, overwrite: bool = False) -> PoolSummary:
        """Pool and write, in one pass over the inputs."""
        self.check(overwrite=overwrite)
        with opened_for_one_job(self.inputs, self.sources) as cubes:
            planned = self.plan(cubes)
        return self.write(*planned, overwrite=overwrite)

    def plan(self, cubes: Cubes | None = None) -> tuple[xr.DataArray, Any]:
        """Open the inputs, and give the pooled cube and its tally, lazy if they can be."""
        cubes = cubes or self.inputs.open_sources(self.sources)
        cube, tally = pool_and_tally(**self.parameters.arguments(cubes, self.inputs))
        cube.encoding["inputs"] = tuple(inputs_of(cube, *cubes.values()))
        return cube, tally

    def write(
        self,
        cube: xr.DataArray,
        tally: Any,
        *,
        overwrite: bool,
        on_complete: Callable[[str, Path], None] | None = None,
    ) -> PoolSummary:
        """Compute what `plan` gave. `on_complete` sees each kind of output before it is moved."""
        files, inputs = self._files(cube), [*self.files(), *inputs_of(cube)]
        for _, file, _ in files:
            check_output(file, overwrite=overwrite, inputs=inputs)
        with ExitStack() as stack:
            if len(files) > 1 and cube.chunks:
                kept, tally = _computed_once(cube, tally, locate(files[0][1]), stack)
                files = self._files(kept)
            drafts = [
                (
                    file,
                    part,
                    {
                        "dtype": self.dtype_of(kind),
                        "on_complete": on_complete and partial(on_complete, kind),
                    },
                )
                for kind, file, part in files
            ]
            tally, *_ = write_together(
                drafts,
                overwrite=overwrite,
                compress=self.compress,
                cog=self.products.cog,
                inputs=inputs,
                extra=tally,
            )
        return _summary(cube, tally, [file for _, file, _ in files])

    def _files(self, cube: xr.DataArray) -> list[tuple[str, str, xr.DataArray]]:
        """The kind, the name and the contents of each file."""
        outputs, parts = self.outputs(), {"probabilities": cube}
        if outputs.keys() - parts.keys():
            maps = summarize(cube).rename(most_likely="class_map")
            ours = {k: v for k, v in cube.attrs.items() if k.startswith("geopool_")}
            parts |= {kind: maps[kind].assign_attrs(ours) for kind in _MAPS}
            if self.products.colors:
                parts["class_map"] = with_colors(parts["class_map"], self.products.colors)
        return [(k, *dated) for k, file in outputs.items() for dated in by_date(parts[k], file)]


def _computed_once(
    cube: xr.DataArray, tally: Any, beside: str, stack: ExitStack
) -> tuple[xr.DataArray, Any]:
    """The cube in memory, or in a temporary store if it is large, and the tally's values."""
    dataset = cube.to_dataset(name="cube")
    if cube.nbytes <= chunk_bytes():
        writer = BlockWriter(Path(), tally)
        return cube.copy(data=writer.loaded(dataset)["cube"].data).chunk(), writer.extra
    scratch: Any = (
        tempfile.TemporaryDirectory() if is_url(beside) else scratch_beside(Path(beside).resolve())
    )
    writer = BlockWriter(Path(stack.enter_context(scratch), "staged.zarr"), tally)
    return cube.copy(data=writer.staged(dataset)["cube"].data), writer.extra


def _summary(cube: xr.DataArray, tally: Any, files: list[str]) -> PoolSummary:
    labels = [str(label) for label in Facies.of(cube).labels]
    pooled, conflicts, *rest = tally
    sums, gaps = rest[: len(labels)], rest[len(labels) :]
    means = (float(total / pooled) if pooled else np.nan for total in sums)
    cells = cube.size // len(labels)
    names = json.loads(cube.attrs["geopool_parameters"])["weights"]
    return PoolSummary(
        files[0],
        cube.attrs["geopool_rule"],
        *(cells, int(pooled), cells - int(pooled), int(conflicts)),
        dict(zip(labels, means, strict=True)),
        dict(zip(names, map(int, gaps), strict=True)),
        files,
    )
