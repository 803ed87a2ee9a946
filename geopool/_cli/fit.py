"""``geopool fit``."""

from typing import Any

import click

from geopool._cli import options
from geopool._cli.observed_options import floor_option, observed_options
from geopool._cli.output import echo, echo_json, json_option, overwrite_option
from geopool._cli.progress import progress
from geopool._core.pooling.rules import RULES, find_rule
from geopool._errors import join_words
from geopool._fitting.fit import fit
from geopool._fitting.fit_file import fit_document
from geopool._io.files.atomic import check_target
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions, files_in
from geopool._workflow.jobs.tile_samples import open_observed, tile_files


@click.command("fit", short_help="Learn the weights from observed facies.")
@options.sources_argument
@click.option("--output", "-o", metavar="FILE", help="Save the fit, for 'geopool pool --fit'.")
@click.option(
    "--rule",
    "-r",
    default="generalized-log-linear",
    show_default=True,
    metavar="RULE",
    help=f"One of {join_words(rule.name for rule in RULES)}.",
)
@options.prior_option
@click.option("--tied", is_flag=True, help="Give all sources one weight.")
@click.option(
    "--ridge",
    type=float,
    default=4.0,
    show_default=True,
    help="The ridge penalty, which pulls the weights toward 1/n, and nu toward 1.",
)
@click.option(
    "--nonnegative/--no-nonnegative",
    default=True,
    help="Keep the weights at 0 or above.  [default: nonnegative]",
)
@floor_option
@click.option(
    "--sample-weight",
    metavar="COLUMN|FILE",
    help="How much each observation counts: a column of the wells, or a grid.",
)
@observed_options
@overwrite_option
@options.resource_options
@json_option
def command(
    sources: dict[str, Any],
    observed: ObservedFiles,
    inputs: OpenOptions,
    output: str | None,
    rule: str,
    prior: Any,
    sample_weight: str | None,
    overwrite: bool,
    resources: options.Resources,
    as_json: bool,
    **fitting: Any,
) -> None:
    """Learn the parameters of a pooling rule from observed facies.

    A source is FILE or NAME=FILE; 'geopool pool --fit' needs the same names. The prior is the
    observed proportions unless it is given. For sources that were made from these same wells, use
    'geopool run'. Sources may be tiles, as in 'rf/{tile}.tif'.

    \b
    Examples:
      geopool fit seismic=a.nc analog=b.nc --observed wells.csv -o fit.json
      geopool fit a.tif b.tif --observed points.csv --crs EPSG:4326 --rule tau
      geopool fit a.nc b.nc --observed truth.nc --ridge 0 --no-nonnegative
    """
    find_rule(rule)
    if output is not None:
        files = [*inputs.files(sources), *observed.files(), *files_in([prior, sample_weight])]
        check_target(output, overwrite=overwrite, inputs=tile_files(files))
    with use_resources(**vars(resources), cubes=len(sources) + 1), progress("Reading"):
        found = open_observed(sources, observed, inputs, prior, sample_weight)
        fitting |= {"prior": found.prior, "sample_weight": found.sample_weight}
        result = fit(found.cubes, found.observed, rule, **fitting)
    if output is not None:
        result.save(output, overwrite=overwrite)
    if as_json:
        echo_json(fit_document(result))
    else:
        echo(result if output is None else f"{result}\nWrote {output}")
