"""The stages of a run. Each source is computed once, into a scratch store beside the outputs."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from geopool._cubes.derived import summarize
from geopool._cubes.proportions import match_proportions
from geopool._errors import InputError, join_words, record_warnings, spell, warn
from geopool._fitting.result import Fit
from geopool._io.block_writer import BlockWriter
from geopool._io.files.atomic import scratch_beside
from geopool._io.files.paths import is_url
from geopool._io.formats.raster.geotiff import GEOTIFF
from geopool._io.formats.table import for_output
from geopool._io.text.tables import write_table
from geopool._io.write import write_with
from geopool._workflow.config import CheckedConfig, schema
from geopool._workflow.config.errors import ConfigError, raise_errors, spell_as_key
from geopool._workflow.config.outputs import CUBES, SUMMARIES, Output, check_outputs
from geopool._workflow.config.toml import format_toml
from geopool._workflow.integrate.integrate import integrate, pooled
from geopool._workflow.integrate.result import Integration
from geopool._workflow.report.page import conclusion
from geopool._workflow.run.arguments import all_ready, open_inputs

#: Shows a stage of the work, given its title, while the block runs.
Stage = Callable[[str], AbstractContextManager[Any]]


@dataclass(frozen=True)
class RunResult:
    """What a run learned and wrote."""

    fit: Fit
    #: None without wells, or with too few.
    comparison: pd.DataFrame | None
    #: The row of the comparison that stands for the result.
    row: str
    #: What the comparison shows, in words.
    verdict: str | None
    #: What each source learned.
    descriptions: dict[str, str]
    outputs: list[Output]
    warnings: list[str]


def run(loaded: CheckedConfig, *, overwrite: bool = False, stage: Stage = nullcontext) -> RunResult:
    """Read, learn, pool and write."""
    said: list[str] = []

    @contextmanager
    def step(title: str) -> Iterator[None]:
        with stage(title), record_warnings() as heard:
            yield
        said.extend(text for w in heard if (text := spell(w, spell_as_key)) not in said)

    with step("Reading the files"):
        arguments, files = open_inputs(loaded)
        # Files may include others, which the config does not name.
        raise_errors(
            loaded.path, list(check_outputs(loaded.outputs, files, None, overwrite=overwrite))
        )
    with step("Learning from the wells" if loaded.config.wells else "Matching the sources"):
        result = integrate(**arguments)
        raise_errors(loaded.path, list(_check_against_grid(loaded, result.cube)))
        _match_target(result.cube, loaded.config.target, arguments["zones"])
    with _scratch(loaded.outputs) as folder:
        result = _computed(result, loaded, arguments["zones"], folder, step)
        result = replace(result, _warnings=said, _inputs=_describe_config(loaded))
        comparison = None
        if loaded.config.wells is not None:
            with step("Testing on wells left out"):
                comparison = _compare(result)
        written = [o for o in loaded.outputs if o.key != "comparison" or comparison is not None]
        for output in written:
            with step(f"Writing {output.path}"):
                _write(output, result, comparison, loaded.config.outputs, overwrite)
    learned = {name: cube.attrs["description"] for name, cube in result.sources.items()}
    verdict = None if comparison is None else conclusion(result)
    return RunResult(result.fit, comparison, result._row, verdict, learned, written, said)


def _check_against_grid(loaded: CheckedConfig, cube: xr.DataArray) -> Iterator[ConfigError]:
    """The faults that show once the grid is known."""
    target = loaded.config.target
    if "z" not in cube.dims and target is not None and target.by == "layer":
        yield ConfigError(("target", "by"), "The grid has no layers.")
    for key, path, _ in loaded.outputs:
        if cube.sizes.get("z", 1) > 1 and key in CUBES + SUMMARIES and for_output(path) is GEOTIFF:
            yield ConfigError(
                ("outputs", key), f"{path}: GeoTIFF holds maps only. Write .nc or .zarr."
            )


def _compare(result: Integration) -> pd.DataFrame | None:
    try:
        return result.comparison
    except InputError as error:
        warn("The result could not be tested. ", error)
        return None


def _match_target(cube: xr.DataArray, target: schema.Target | None, zones: Any) -> xr.DataArray:
    if target is None:
        return cube
    by = zones if target.zones or target.by == "zone" else "z" if target.by else None
    return match_proportions(cube, target.zones or target.proportions, by=by)


@contextmanager
def _scratch(outputs: list[Output]) -> Iterator[Path]:
    local = next((Path(each.path) for each in outputs if not is_url(each.path)), None)
    with scratch_beside(local.resolve()) if local else tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _computed(
    result: Integration, loaded: CheckedConfig, zones: Any, folder: Path, step: Stage
) -> Integration:
    """The result, resting on stored cubes wherever one would be computed more than once."""
    target = loaded.config.target
    readers = [
        each.key for each in loaded.outputs if each.key not in ("prior", "fit", "comparison")
    ]
    if set(readers) <= {"sources"} or (
        len(readers) == 1 and "report" not in readers and not target
    ):
        return result
    cubes: dict[str, xr.DataArray] = {}
    names = list(result.sources)
    # Ready cubes may share a mask that is made from them all, so they take one pass together.
    for number, some in enumerate([names] if all_ready(loaded.config) else zip(names)):
        with step(f"Computing {join_words(some)}"):
            cubes |= _store(
                {name: result.sources[name] for name in some}, folder / f"{number}.zarr"
            )
    result = pooled(result, cubes)
    if target is None:
        return result
    with step("Matching the target proportions"):
        cubes = _store({"cube": _match_target(result.cube, target, zones)}, folder / "matched.zarr")
    return replace(result, cube=cubes["cube"])


def _store(cubes: dict[str, xr.DataArray], store: Path) -> dict[str, xr.DataArray]:
    # A source may have the name of a dimension, which a Dataset would refuse.
    bare = xr.Dataset({f"{name} cube": cube.variable for name, cube in cubes.items()})
    stored = BlockWriter(store).staged(bare)
    return {name: cube.copy(data=stored[f"{name} cube"].data) for name, cube in cubes.items()}


def _write(
    output: Output,
    result: Integration,
    comparison: pd.DataFrame | None,
    options: schema.Outputs,
    overwrite: bool,
) -> None:
    key, path, source = output
    if key == "fit":
        result.fit.save(path, overwrite=overwrite)
    elif key == "report":
        result.report(path, overwrite=overwrite)
    elif key == "comparison":
        assert comparison is not None
        write_table(comparison, path, overwrite=overwrite)
    else:
        dtype = options.dtype if key in CUBES else None
        grid = _grid(key, source, result)
        write_with(grid, path, overwrite=overwrite, dtype=dtype, compress=options.compress)


def _grid(key: str, source: str | None, result: Integration) -> xr.DataArray:
    cube = result.cube
    if key in SUMMARIES:
        return summarize(cube)[key]
    if key == "prior":  # in every active cell, so that any format can hold it
        filled = 0 * cube.variable + result.prior.variable.astype(cube.dtype)
        cube = cube.copy(data=filled.transpose(*cube.dims).data).drop_attrs(deep=False)
    return (cube if source is None else result.sources[source]).rename("probability")


def _describe_config(loaded: CheckedConfig) -> dict[str, str]:
    """The config's tables as they were typed, for the report."""
    raw = {name: table for name, table in loaded.raw.items() if isinstance(table, dict)}
    tables = {
        f"[{name}.{own}]" if name == "sources" else f"[{name}]": table
        for name, outer in raw.items()
        for own, table in (outer if name == "sources" else {name: outer}).items()
    }
    described = {"Config": loaded.path.name} | {
        name: format_toml(t)[1:-1].strip() for name, t in tables.items()
    }
    if "[target]" in described:
        described["[target]"] += ". The scores are those from before this adjustment."
    return described
