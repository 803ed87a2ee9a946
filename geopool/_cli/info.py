"""``geopool info``."""

import json
from typing import Any

import click

from geopool._cli import options
from geopool._cli.output import echo, echo_json, json_option
from geopool._cli.progress import progress
from geopool._cli.well_options import well_options
from geopool._errors import join_words
from geopool._io.describe import describe_contents
from geopool._io.grid_or_wells import WellOptions, open_anything
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.inputs import OpenOptions

_SCALES = {"tag": "from the file's tag", "inferred": "inferred from the sums", "given": "as given"}


@click.command("info", short_help="Show what files hold.")
@click.argument("files", nargs=-1, required=True)
@options.file_options
@well_options
@options.resource_options
@json_option
def command(
    files: tuple[str, ...],
    inputs: OpenOptions,
    wells: WellOptions,
    resources: options.Resources,
    as_json: bool,
) -> None:
    """Show the format, grid, CRS, facies, scale, missing cells and range of the sums.

    For a file of wells, show the samples, their extent and their facies.

    \b
    Examples:
      geopool info seismic.tif
      geopool info soft.gslib --grid 100,100,20 --facies sand,shale
    """
    found = []
    click.get_current_context().with_resource(use_resources(**vars(resources), cubes=1))
    for file in files:
        with progress("Reading"):
            found.append(describe_contents(open_anything(file, inputs.reading(), wells)))
        if not as_json:
            _print(found[-1])
    if as_json:
        echo_json(found if len(found) > 1 else found[0])


def _print(facts: dict[str, Any]) -> None:
    echo(facts["file"])
    if "samples" in facts:
        _print_rows(_well_rows(facts), "  ")
        return
    grid = facts["grid"].removesuffix(f"; {facts['crs']}")
    rows = {"format": facts["format"], "grid": grid, "CRS": facts["crs"] or "none"}
    if "rule" in facts:
        rows["pooled by"] = f"{facts['rule']} {json.dumps(facts['parameters'], ensure_ascii=False)}"
    _print_rows(rows, "  ")
    for name, variable in facts["variables"].items():
        alone = "facies" in variable and len(facts["variables"]) == 1
        if not alone:
            echo(f"  {name}")
        rows = _cube_rows(variable) if "facies" in variable else _grid_rows(variable)
        _print_rows(rows, "  " if alone else "    ")


def _print_rows(rows: dict[str, str], indent: str) -> None:
    for name, text in rows.items():
        echo(f"{indent + name:<13}{text}")


def _well_rows(facts: dict[str, Any]) -> dict[str, str]:
    rows = {"format": facts["format"], "samples": f"{facts['samples']:,}"}
    if facts["wells"]:
        rows["wells"] = f"{len(facts['wells'])}: {join_words(facts['wells'])}"
    rows |= {axis: "{:.10g} to {:.10g}".format(*span) for axis, span in facts["extent"].items()}
    if "z" in rows and facts["units"]:
        rows["z"] += f" {facts['units']}"
    if "z" in rows and facts["z_positive"]:
        rows["z"] += f" ({facts['z_positive']})"
    counts = (f"{label} ({count:,})" for label, count in facts["facies"].items())
    rows["facies"] = join_words(counts, 50) + ("" if facts["facies"] else " (see --columns)")
    if facts["lengths"]:
        rows["lengths"] = join_words(
            (f"{name} {size:.6g}" for name, size in facts["lengths"].items()), 50
        )
    return rows | {"columns": join_words(facts["columns"], 50)}


def _missing(variable: dict[str, Any]) -> str:
    return f"{variable['missing']:,} of {variable['cells']:,} cells"


def _cube_rows(cube: dict[str, Any]) -> dict[str, str]:
    labels = cube["facies"]
    if cube["codes"]:
        labels = [f"{label} ({code})" for label, code in zip(labels, cube["codes"], strict=True)]
    rows = {
        "facies": join_words(labels, 50) + ("" if cube["named"] else " (unnamed; see --facies)"),
        "scale": f"{cube['scale']:g}, {_SCALES[cube['scale_from']]}",
        "missing": _missing(cube),
    }
    if cube["partly_missing"]:
        rows["missing"] += f"; {cube['partly_missing']:,} more lack some facies (see --normalize)"
    if cube["sums"]:
        low, high = cube["sums"]
        advice = " (pooling needs --normalize)" if low < 0.95 or high > 1.05 else ""
        rows["sums"] = f"{low:.4f} to {high:.4f}{advice}"
        rows["means"] = join_words((f"{mean:.4f}" for mean in cube["means"]), 50)
        rows["zeros"] = f"{cube['zeros']:,} values"
    return rows


def _grid_rows(grid: dict[str, Any]) -> dict[str, str]:
    rows = {"missing": _missing(grid)}
    if "counts" in grid:
        names = {code: f" {name}" for code, name in grid["names"].items()}
        counts = (f"{code}{names.get(code, '')} ({n:,})" for code, n in grid["counts"].items())
        rows["codes"] = join_words(counts, 50)
    elif grid["range"]:
        rows["values"] = "{:.6g} to {:.6g}, mean {:.6g}".format(*grid["range"], grid["mean"])
    return rows
