"""``geopool compare``."""

from functools import partial
from typing import Any

import click

from geopool._cli import options
from geopool._cli.figures import check_figure, save_figure
from geopool._cli.observed_options import floor_option, observed_options
from geopool._cli.output import echo, echo_json, echo_table, json_option, overwrite_option
from geopool._cli.progress import progress
from geopool._fitting.compare import compare
from geopool._io.files.atomic import check_target
from geopool._io.text.tables import write_table
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions, files_in
from geopool._workflow.jobs.tile_samples import open_observed, tile_files

_SHOWN = ["log_loss", "brier", "reliability", "sharpness", "accuracy", "bic"]


@click.command("compare", short_help="Rank the rules and the sources by cross-validation.")
@options.sources_argument
@click.option(
    "--rules",
    "--rule",
    "-r",
    multiple=True,
    metavar="RULE,..",
    help="The rules to try.  [default: all nine]",
)
@options.prior_option
@click.option(
    "--folds",
    type=click.IntRange(2),
    default=5,
    show_default=True,
    metavar="N",
    help="The number of cross-validation folds.",
)
@floor_option
@click.option("--output", "-o", metavar="FILE", help="Save the table as .csv, .tsv or .xlsx.")
@click.option("--plot", metavar="FILE", help="Save the ranking as .png, .svg or .pdf.")
@observed_options
@overwrite_option
@options.resource_options
@json_option
def command(
    sources: dict[str, Any],
    observed: ObservedFiles,
    inputs: OpenOptions,
    rules: tuple[str, ...],
    prior: Any,
    output: str | None,
    plot: str | None,
    overwrite: bool,
    resources: options.Resources,
    as_json: bool,
    **settings: Any,
) -> None:
    """Rank the rules, each source alone and the prior, best first.

    The scores come from cross-validation, whose folds hold whole wells, or blocks of a grid. The
    row 'tau (unfitted)' is Tau with weights of 1. A source is FILE or NAME=FILE.
    Sources may be tiles, as in 'rf/{tile}.tif'.

    \b
    Examples:
      geopool compare seismic=a.nc analog=b.nc --observed wells.csv
      geopool compare a.tif b.tif --observed truth.tif --rules tau,linear \\
          -o ranking.csv --plot ranking.png
    """
    files = tile_files([*inputs.files(sources), *observed.files(), *files_in(prior)])
    if output is not None:
        check_target(output, overwrite=overwrite, inputs=files)
    if plot is not None:
        check_figure(plot, overwrite=overwrite, inputs=files)
    chosen = [name for text in rules for name in text.split(",")] or None
    with use_resources(**vars(resources), cubes=len(sources) + 1), progress("Reading"):
        found = open_observed(sources, observed, inputs, prior)
        table = compare(found.cubes, found.observed, chosen, prior=found.prior, **settings)
    if output is not None:
        write_table(table, output, overwrite=overwrite)
    if plot is not None:
        from geopool.plot import comparison

        size = (6.4, 1.5 + 0.28 * len(table))
        save_figure(plot, partial(comparison, table), size, overwrite=overwrite)
    if as_json:
        echo_json(table)
        return
    echo(f"Cross-validated on {table['n'].iloc[0]:,} observed cells, best first:")
    echo_table(table[_SHOWN].assign(bic=table["bic"].map("{:.1f}".format)))
    echo("\nParameters, from all the observations:")
    fitted = table.loc[table["parameters"] != "", "parameters"]
    for name, text in fitted.items():
        echo(f"{name:<{max(map(len, fitted.index))}}  {text}")
    for path in filter(None, (output, plot)):
        echo(f"Wrote {path}")
