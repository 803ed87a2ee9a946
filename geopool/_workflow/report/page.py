"""One self-contained HTML page on an integration. It runs no script and loads nothing."""

from typing import Any

from geopool._cubes.facies import Facies
from geopool._cubes.provenance import inputs_of
from geopool._errors import record_warnings
from geopool._io.files import atomic
from geopool._types import PathLike
from geopool._version import __version__
from geopool._workflow.report import (
    blind_test,
    charts,
    confusion,
    facts,
    learned,
    logs,
    maps,
    realizations,
    verdict,
    weights,
    zones,
)
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.slices import choose_planes, zone_plane
from geopool._workflow.report.statistics import compute_statistics
from geopool.plot._style import colors


def write_report(data: ReportData, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the page. The lazy cubes are computed once, and are never held whole."""
    inputs = inputs_of(data.cube, data.prior, *data.sources.values())
    with record_warnings() as later:
        content = _content(data, inputs)
    warnings = list(dict.fromkeys([*data.warnings, *map(str, later)]))
    page = _render(**content, warnings=warnings, version=__version__)
    with atomic.replace_atomically(path, overwrite=overwrite, inputs=inputs) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def _content(data: ReportData, inputs: list[str]) -> dict[str, Any]:
    facies, names = Facies.of(data.cube), list(data.sources)
    wells, outcome = data.wells, data.comparison
    cubes = [data.cube, *data.sources.values(), data.prior]
    planes = choose_planes(data.grid, wells, len(cubes) * len(facies))
    averaged = zone_plane(planes, len(data.zones.names) * len(facies) if data.zones else 0)
    found = compute_statistics(cubes, planes, data.grid, data.zones, averaged)
    palette = colors(facies)
    shown = [name if isinstance(name, str) else f"facies {name}" for name in facies.labels]
    content = {
        "facies": list(zip(shown, palette, strict=True)),
        "maps": maps.draw(found, planes, wells, names, palette, data.prior.ndim > 1),
        "proportions": charts.proportions(found, wells, names),
        "layers": charts.by_layer(found, wells, data.cube),
        "zones": zones.by_zone(data, found, averaged, palette),
        "realizations": realizations.summarize(data, planes, found.sums[0].sum(axis=1), palette),
        "learned": learned.draw_curves(data.curves),
        "coverage": {} if data.coverage is None else data.coverage.to_dict("index"),
        "has_wells": bool(len(wells)),
        "blind": blind_test.blind_rows(data.check, data.row),
        "confusion": confusion.tabulate(data),
        "facts": facts.list_facts(data, found, inputs),
    }
    if isinstance(outcome, str):
        return content | {
            "verdict": verdict.verdict_without_wells(len(wells), outcome),
            "weights": weights.explain(data.fit, data.sources, None),
            "calibration": None,
            "logs": None,
        }
    return content | {
        "weights": weights.explain(data.fit, data.sources, outcome),
        "verdict": verdict.judge(outcome, data.row, data.unit, wells.names),
        "logs": logs.draw_logs(data, outcome, palette),
        "adjusted": "[target]" in data.inputs,
        "by_well": verdict.by_well(outcome, data.row, wells.names),
        "calibration": charts.calibration(outcome, data.row, verdict.best_source(outcome)),
    }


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
