"""One self-contained HTML page on an integration. It runs no script and loads nothing."""

from typing import TYPE_CHECKING, Any

from geopool._cubes.facies import Facies
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError, record_warnings
from geopool._fitting.compare import Comparison
from geopool._io.files import atomic
from geopool._types import PathLike
from geopool._version import __version__
from geopool._workflow.report import charts, facts, maps, verdict, weights
from geopool._workflow.report.slices import WellCells, choose_planes
from geopool._workflow.report.statistics import compute_statistics
from geopool.plot._style import colors

if TYPE_CHECKING:
    from geopool._workflow.integrate.result import Integration


def write_report(result: "Integration", path: PathLike, *, overwrite: bool = False) -> None:
    """Write the page. The lazy cubes are computed once, and are never held whole."""
    inputs = inputs_of(result.cube, result.prior, *result.sources.values())
    atomic.check_target(path, overwrite=overwrite, inputs=inputs)
    with record_warnings() as said:
        content = _content(result, inputs)
    warnings = list(dict.fromkeys([*result._warnings, *said]))
    page = _render(**content, warnings=warnings, version=__version__)
    with atomic.replace_atomically(path, overwrite=overwrite, inputs=inputs) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def conclusion(result: "Integration") -> str:
    """The verdict at the top of the page, as text."""
    found = verdict.judge(result._outcome, result._row, facts.unit(result))
    return " ".join([found.headline, *found.remarks])


def _content(result: "Integration", inputs: list[str]) -> dict[str, Any]:
    facies, names = Facies.of(result.cube), list(result.sources)
    wells = WellCells.of(result._wells, result._well_names, result.cube)
    cubes = [result.cube, *result.sources.values(), result.prior]
    planes = choose_planes(result._model.model_grid.grid, wells, len(cubes) * len(facies))
    found, palette = compute_statistics(cubes, planes), colors(facies)
    shown = [name if isinstance(name, str) else f"facies {name}" for name in facies.labels]
    content = {
        "facies": list(zip(shown, palette, strict=True)),
        "maps": maps.draw(found, planes, wells, names, palette, result.prior.ndim > 1),
        "proportions": charts.proportions(found, wells, names),
        "layers": charts.by_layer(found, wells, result.cube),
        "facts": facts.list_facts(result, found, inputs),
    }
    try:
        outcome = _outcome(result)
    except InputError as error:
        return content | {
            "verdict": verdict.verdict_without_wells(len(wells), str(error)),
            "weights": weights.explain(result.fit, result.sources, None),
            "calibration": None,
        }
    return content | {
        "weights": weights.explain(result.fit, result.sources, outcome),
        "verdict": verdict.judge(outcome, result._row, facts.unit(result)),
        "adjusted": "[target]" in result._inputs,
        "by_well": verdict.by_well(outcome, result._row, wells.names),
        "calibration": charts.calibration(outcome, result._row, verdict.best_source(outcome)),
    }


def _outcome(result: "Integration") -> Comparison:
    # Parts of one well would predict each other, which says nothing of the cells away from it.
    if "z" in result.cube.dims and facts.named_wells(result) == 1:
        raise InputError("There is one well only, so none can be left out.")
    return result._outcome


def _render(**content: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value, spec: format(value, spec).replace("-", "−")
    return environment.get_template("page.html").render(content)
