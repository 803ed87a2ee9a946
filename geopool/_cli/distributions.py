"""``geopool distributions``."""

import math
from typing import Any

import click
import pandas as pd

from geopool._cli import options
from geopool._cli.observed_options import observed_units_option, observed_z_option
from geopool._cli.output import echo, echo_json, echo_table, json_option, overwrite_option
from geopool._cli.progress import progress
from geopool._cli.well_options import well_options
from geopool._io.grid_or_wells import WellOptions
from geopool._types import UnitsLike
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.distributions import (
    RULES,
    DistributionJob,
    DistributionSummary,
    MeasuredWells,
    fitted_errors,
)
from geopool._workflow.jobs.inputs import OpenOptions


def _numbers(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if any(map(math.isnan, numbers)):
        raise click.BadParameter(f"{text!r} is not a list of numbers with commas between them.")
    return numbers


def _correlation(numbers: list[float] | None, names: list[str]) -> Any:
    """One number for all pairs, or one for each in the order 1-2, 1-3, ..., 2-3, ..."""
    if numbers is None or len(numbers) == 1:
        return numbers and numbers[0]
    pairs = [(one, other) for at, one in enumerate(names) for other in names[at + 1 :]]
    if len(numbers) != len(pairs):
        raise click.UsageError(
            f"--correlation takes one number, or one for each of the {len(pairs)} pairs of sources."
        )
    return dict(zip(pairs, numbers, strict=True))


@click.command("distributions", short_help="Pool a continuous property, such as porosity.")
@options.sources_argument
@click.option(
    "--output", "-o", required=True, metavar="FILE", help="The output. Its suffix is its format."
)
@click.option(
    "--rule",
    "-r",
    metavar="RULE",
    help=f"{', '.join(RULES)}.  [default: normal for means and variances, else median]",
)
@options.weights_option
@click.option("--trim", type=float, help="The share cut from each end.  [default: 0.2]")
@click.option("--recalibrate", is_flag=True, help="Pass the median through its calibration trace.")
@click.option("--kendall-tau", type=float, help="Kendall's tau between the sources' errors.")
@click.option(
    "--correlation",
    metavar="R,..",
    callback=_numbers,
    help="Error correlation between sources: one for all pairs, or in the order 1-2, 1-3, 2-3.",
)
@click.option("--observed", metavar="FILE", help="Wells at which to estimate the sources' errors.")
@click.option("--column", metavar="NAME", help="The column of the wells that has the property.")
@well_options
@observed_z_option
@observed_units_option
@click.option(
    "--bounds", metavar="LOW,HIGH", callback=_numbers, help="The possible values, such as 0,inf."
)
@click.option(
    "--at",
    metavar="P,P,..",
    callback=_numbers,
    help="The levels to write.  [default: the sources' own, or 0.1,0.5,0.9]",
)
@click.option(
    "--exceed",
    type=float,
    metavar="VALUE",
    help="Also write the probability of exceeding this value.",
)
@options.variables_option
@click.option(
    "--levels", metavar="P,P,..", callback=_numbers, help="The bands are quantiles at these levels."
)
@click.option(
    "--spread",
    type=click.Choice(["variance", "std"]),
    help="The first of two unnamed bands is the mean, and the second is this.",
)
@options.nodata_option
@options.grid_option
@options.z_positive_option
@options.units_option
@options.like_option
@options.compress_option
@overwrite_option
@options.resource_options
@json_option
def command(
    sources: dict[str, Any],
    output: str,
    column: str | None,
    wells: WellOptions,
    observed_z_positive: str | None,
    observed_units: UnitsLike | None,
    compress: bool,
    overwrite: bool,
    resources: options.Resources,
    as_json: bool,
    **given: Any,
) -> None:
    """Pool grids of means and variances, or of quantiles, cell by cell.

    A source is FILE or NAME=FILE, with bands or variables named mean and variance (or std), or
    p10, p50, p90 and so on. With a file for each it is NAME=mean=FILE,variance=FILE.

    P10 is the low value: the chance of a lower one is 10 %. If it is the high value in your files,
    pass --levels 0.9,0.5,0.1.

    \b
    Examples:
      geopool distributions kriged.nc seismic.nc --correlation 0.6 -o porosity.nc
      geopool distributions kriged.nc seismic.nc --observed wells.csv \\
          --column porosity -o porosity.nc
      geopool distributions a.tif b.tif c.tif --levels 0.1,0.5,0.9 -o depth.tif
    """
    of_wells = {
        "column": column,
        "observed_z_positive": observed_z_positive,
        "observed_units": observed_units,
        **vars(wells),
    }
    if given["observed"] is not None:
        given["observed"] = MeasuredWells(
            given["observed"], column, wells, observed_z_positive, observed_units or given["units"]
        )
    elif stray := [name for name, value in of_wells.items() if value]:
        raise click.UsageError(f"--{stray[0].replace('_', '-')} needs --observed.")
    given["correlation"] = _correlation(given["correlation"], list(sources))
    files = {
        name: given.pop(name)
        for name in ("variables", "nodata", "grid", "z_positive", "units", "like")
    }
    own = {name: given.pop(name) for name in ("levels", "spread", "rule", "at", "exceed")}
    chosen = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    job = DistributionJob(sources, OpenOptions(**files), options=chosen, **own)
    with use_resources(**vars(resources), cubes=3 * len(sources) + 9), progress("Pooling"):
        summary = job.run(output, overwrite=overwrite, compress=compress)
    _print(summary, as_json)


def _print(summary: DistributionSummary, as_json: bool) -> None:
    fit = summary.fit
    if as_json:
        echo_json(vars(summary) | {"fit": fit and fitted_errors(fit)})
        return
    echo(f"Wrote {summary.output} ({summary.rule}): {', '.join(summary.variables)}")
    echo(f"Cells: {summary.pooled:,} pooled, {summary.missing:,} missing")
    if fit is not None:
        echo(f"Errors at {fit.n:,} samples:")
        errors = pd.DataFrame({"bias": fit.bias, "variance factor": fit.variance_factor})
        table = errors.join(fit.correlation.add_prefix("correlation with "))
        echo_table(table.rename_axis("source").map("{:.4g}".format))
