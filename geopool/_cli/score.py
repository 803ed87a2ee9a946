"""``geopool score``."""

from dataclasses import asdict
from functools import partial
from typing import Any

import click

from geopool._cli import options
from geopool._cli.figures import check_figure, save_figure
from geopool._cli.observed_options import observed_options
from geopool._cli.output import echo, echo_json, echo_table, json_option, overwrite_option
from geopool._cli.progress import progress
from geopool._core.fitting.scores import scores
from geopool._fitting.score import as_curves, tally
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions

_MEANINGS = {
    "brier": "lower is better; 0 to 2",
    "reliability": "0 is calibrated",
    "sharpness": "higher is better",
    "uncertainty": "the Brier score of the observed proportions",
    "log_loss": "lower is better",
    "accuracy": "how often the most likely facies is right",
}


@click.command("score", short_help="Score a cube against observed facies.")
@click.argument("cube")
@click.option(
    "--bins",
    type=click.IntRange(1, 100_000),
    default=10,
    show_default=True,
    metavar="N",
    help="The number of equal intervals of probability.",
)
@click.option("--curves", is_flag=True, help="Also print the calibration curve of each facies.")
@click.option("--plot", metavar="FILE", help="Save the calibration diagram as .png, .svg or .pdf.")
@observed_options
@overwrite_option
@options.resource_options
@json_option
def command(
    cube: str,
    observed: ObservedFiles,
    inputs: OpenOptions,
    normalize: bool,
    bins: int,
    curves: bool,
    plot: str | None,
    overwrite: bool,
    resources: options.Resources,
    as_json: bool,
) -> None:
    """Score a cube against observed facies, and show its calibration.

    CUBE is a file, or FACIES=FILE,FACIES=FILE. To rank several, use 'geopool compare'.

    \b
    Examples:
      geopool score pooled.nc --observed blind_wells.csv --plot calibration.png
      geopool score pooled.zarr --observed truth.zarr --json
    """
    sources = options.parse_sources([cube])
    if plot is not None:
        check_figure(plot, overwrite=overwrite, inputs=[*inputs.files(sources), *observed.files()])
    with use_resources(**vars(resources), cubes=2), progress("Scoring"):
        cubes = inputs.open_sources(sources)
        known = observed.open(inputs, cubes)
        summed, facies = tally(next(iter(cubes.values())), known, bins, normalize)
    result: dict[str, Any] = asdict(scores(summed, len(facies)))
    calibration = as_curves(summed, facies)
    if plot is not None:
        from geopool.plot import calibration as draw

        save_figure(plot, partial(draw, calibration), (5.2, 6.2), overwrite=overwrite)
    table = calibration.to_dataframe(["facies", "bin"])[["forecast", "observed", "count"]]
    if as_json:
        echo_json(result | {"curves": table} if curves else result)
        return
    for name, meaning in _MEANINGS.items():
        echo(f"{name:<12}{result[name]:8.4f}  {meaning}")
    echo(f"{'n':<12}{result['n']:8,}  observed cells")
    if curves:
        echo()
        echo_table(table[table["count"] > 0].reset_index())
    if plot is not None:
        echo(f"Wrote {plot}")
