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
from geopool._errors import join_words, record_warnings, spell, warn
from geopool._fitting.compare import Comparison
from geopool._fitting.observations import Observations
from geopool._fitting.result import Fit
from geopool._io.files.atomic import all_or_none, scratch_beside
from geopool._io.files.paths import is_url
from geopool._io.formats.raster.geotiff import GEOTIFF
from geopool._io.formats.table import for_output
from geopool._io.realizations import is_numbered, write_realizations
from geopool._io.text.tables import write_table
from geopool._io.write import write_with
from geopool._workflow.config import CheckedConfig, schema
from geopool._workflow.config.errors import ConfigError, collect_errors, raise_errors, spell_as_key
from geopool._workflow.config.outputs import CUBES, SUMMARIES, Output, check_outputs
from geopool._workflow.config.toml import format_toml
from geopool._workflow.integrate.check import blind_test, observe, where_modeled
from geopool._workflow.integrate.report_data import image_on_cells, report_data
from geopool._workflow.integrate.stages import (
    TrainedModel,
    pool_sources,
    predict_sources,
    simulate_model,
    train,
)
from geopool._workflow.integrate.store import store_cubes
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.page import write_report
from geopool._workflow.report.verdict import judge
from geopool._workflow.run.arguments import all_ready, open_inputs
from geopool._workflow.run.blind import Observed, recode_observed
from geopool._workflow.run.memory import hold_outputs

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
    #: By source, the shares of the model and of the well cells where it has a value.
    coverage: pd.DataFrame
    #: The scores against what [check] names, and what they show.
    check: pd.DataFrame | None
    check_verdict: str | None
    #: The number of realizations, their seed and their description.
    simulation: dict[str, Any] | None = None


def run(loaded: CheckedConfig, *, overwrite: bool = False, stage: Stage = nullcontext) -> RunResult:
    """Read, train, predict, pool and write."""
    config = loaded.config
    warnings: list[str] = []

    @contextmanager
    def step(title: str) -> Iterator[None]:
        with stage(title), record_warnings() as caught:
            yield
        warnings.extend(text for w in caught if (text := spell(w, spell_as_key)) not in warnings)

    with step("Reading the files"):
        arguments, observed, files = open_inputs(loaded)
        simulation = arguments.pop("simulation", None)
        # Files may include others, which the config does not name.
        errors = check_outputs(loaded.outputs, files, None, overwrite=overwrite)
        raise_errors(loaded.path, list(errors))
    with step("Learning from the wells" if config.wells else "Matching the sources"):
        model = train(**arguments, facies=config.facies if config.wells else None)
        sources = predict_sources(model)
        # Planning the lazy result shows the faults of the outputs and the target before any work.
        cube = _match_target(pool_sources(model, sources), loaded, arguments["zones"])
        hold_outputs(loaded, cube, simulated=simulation is not None)
        blind = None if observed is None else _observe(model, cube, observed, loaded)
    with _scratch(loaded.outputs) as folder, all_or_none():
        if _reads_sources_twice(loaded):
            together = all_ready(config) or bool(model.training.residuals)
            sources = _store_sources(sources, together, folder, step)
            cube = _match_target(pool_sources(model, sources), loaded, arguments["zones"])
            if config.target is not None:
                with step("Matching the target proportions"):
                    cube = store_cubes({"cube": cube}, folder / "matched.zarr")["cube"]
        with step("Cross-validating") if config.wells else nullcontext():
            data = report_data(model, cube, sources, [], _describe_config(loaded), spell_as_key)
            if config.wells and isinstance(data.comparison, str):
                warn(f"The result could not be tested. {data.comparison}")
            coverage = model.coverage
        if blind is not None:
            with step("Scoring the blind test"):
                data = replace(data, check=blind_test(model, cube, sources, *blind))
        active = data.grid if arguments["grid"] is None else arguments["grid"]
        comparison = None if isinstance(data.comparison, str) else data.comparison
        written = [each for each in loaded.outputs if each.key != "comparison" or comparison]
        if simulation is not None:
            with step("Simulating"):
                data = _simulate(model, data, simulation, loaded, folder)
                _write_realizations(data, loaded, active, overwrite)
        for output in (each for each in written if each.key != "realizations"):
            with step(f"Writing {output.path}"):
                _write(output, replace(data, warnings=warnings), config.outputs, active, overwrite)
    learned = {name: source.attrs["description"] for name, source in sources.items()}
    return RunResult(
        fit=model.fit,
        comparison=None if comparison is None else comparison.table,
        row=model.row,
        verdict=_verdict(comparison, data),
        descriptions=learned,
        outputs=written,
        warnings=warnings,
        coverage=coverage,
        check=None if data.check is None else data.check.table,
        check_verdict=_verdict(data.check, data),
        simulation=_describe_simulation(data.realizations),
    )


def _simulate(
    model: TrainedModel,
    data: ReportData,
    options: dict[str, Any],
    loaded: CheckedConfig,
    folder: Path,
) -> ReportData:
    """Add the realizations. They are stored if both files and the report will read them."""
    faults: list[ConfigError] = []
    with collect_errors(faults, "simulation"):
        drawn = simulate_model(model, data.cube, options.pop("n"), **options)
    raise_errors(loaded.path, faults)
    if {"realizations", "report"} <= {each.key for each in loaded.outputs}:
        drawn = store_cubes({"facies": drawn}, folder / "realizations.zarr")["facies"]
    image = image_on_cells(model, options["image"])
    return replace(data, realizations=drawn, image=data.image if image is None else image)


def _write_realizations(
    data: ReportData, loaded: CheckedConfig, active: xr.DataArray, overwrite: bool
) -> None:
    options = loaded.config.outputs
    if options.realizations is not None and data.realizations is not None:
        write_realizations(
            data.realizations,
            [each.path for each in loaded.outputs if each.key == "realizations"],
            numbered=is_numbered(options.realizations),
            overwrite=overwrite,
            compress=options.compress,
            active=active,
        )


def _describe_simulation(drawn: xr.DataArray | None) -> dict[str, Any] | None:
    if drawn is None:
        return None
    return {"n": drawn.sizes["realization"]} | {k: drawn.attrs[k] for k in ("seed", "description")}


def _verdict(outcome: Comparison | None, data: ReportData) -> str | None:
    if outcome is None:
        return None
    verdict = judge(outcome, data.row, data.unit, data.wells.names)
    return " ".join([verdict.headline, *verdict.remarks])


def _observe(
    model: TrainedModel, cube: xr.DataArray, observed: Observed, loaded: CheckedConfig
) -> tuple[Observed, Observations]:
    """What the blind test is scored on. Facies outside the modeled cells need no recoding."""
    config = loaded.config
    assert config.check is not None
    faults: list[ConfigError] = []
    with collect_errors(faults, "check"):
        observed = where_modeled(model, cube, observed)
        observed = recode_observed(observed, config.check, config.facies)
        found = observe(model, cube, observed)
    raise_errors(loaded.path, faults)
    return observed, found


def _check_against_grid(loaded: CheckedConfig, cube: xr.DataArray) -> Iterator[ConfigError]:
    """The faults that show once the grid is known."""
    target = loaded.config.target
    if "z" not in cube.dims and target is not None and target.by == "layer":
        yield ConfigError(("target", "by"), "The grid has no layers.")
    grids = (*CUBES, *SUMMARIES, "realizations")
    for (key, _), path in {(each.key, each.source): each.path for each in loaded.outputs}.items():
        if cube.sizes.get("z", 1) > 1 and key in grids and for_output(path) is GEOTIFF:
            yield ConfigError(
                ("outputs", key), f"{path}: GeoTIFF holds maps only. Write .nc or .zarr."
            )


def _match_target(cube: xr.DataArray, loaded: CheckedConfig, zones: Any) -> xr.DataArray:
    raise_errors(loaded.path, list(_check_against_grid(loaded, cube)))
    if (target := loaded.config.target) is None:
        return cube
    by = zones if target.zones or target.by == "zone" else "z" if target.by else None
    return match_proportions(cube, target.zones or target.proportions, by=by, weight=target.weight)


@contextmanager
def _scratch(outputs: list[Output]) -> Iterator[Path]:
    local = next((Path(each.path) for each in outputs if not is_url(each.path)), None)
    with scratch_beside(local.resolve()) if local else tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def _reads_sources_twice(loaded: CheckedConfig) -> bool:
    """Whether a source would be computed more than once, unless it is stored."""
    readers = {each.key for each in loaded.outputs} - {"prior", "fit", "comparison"}
    if loaded.config.check is not None:
        readers.add("check")
    if readers <= {"sources"}:
        return False
    return len(readers) > 1 or "report" in readers or loaded.config.target is not None


def _store_sources(
    sources: dict[str, xr.DataArray], together: bool, folder: Path, step: Stage
) -> dict[str, xr.DataArray]:
    """Sources that draw on each other, or on one mask, take one pass `together`."""
    stored: dict[str, xr.DataArray] = {}
    for number, names in enumerate([list(sources)] if together else zip(sources)):
        with step(f"Computing {join_words(names)}"):
            stored |= store_cubes(
                {name: sources[name] for name in names}, folder / f"{number}.zarr"
            )
    return stored


def _write(
    output: Output,
    result: ReportData,
    options: schema.Outputs,
    active: xr.DataArray,
    overwrite: bool,
) -> None:
    key, path, source = output
    if key == "fit":
        result.fit.save(path, overwrite=overwrite)
    elif key == "report":
        write_report(result, path, overwrite=overwrite)
    elif key == "comparison":
        assert not isinstance(result.comparison, str)
        write_table(result.comparison.table, path, overwrite=overwrite)
    elif key == "check":
        assert result.check is not None
        write_table(result.check.table, path, overwrite=overwrite)
    else:
        dtype = options.dtype if key in CUBES else None
        grid = _grid(key, source, result)
        write_with(
            grid, path, overwrite=overwrite, dtype=dtype, compress=options.compress, active=active
        )


def _grid(key: str, source: str | None, result: ReportData) -> xr.DataArray:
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
        described["[target]"] += (
            ". The cross-validation scores are those from before this adjustment."
        )
    return described
