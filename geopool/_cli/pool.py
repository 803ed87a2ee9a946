"""``geopool pool``, which is also ``rio pool``."""

from dataclasses import asdict
from functools import partial
from typing import Any

import click

from geopool._cli import options
from geopool._cli.flags import flag_spelling
from geopool._cli.output import (
    echo,
    echo_json,
    echo_lacking,
    json_option,
    overwrite_option,
    plain_errors,
)
from geopool._cli.products import product_options
from geopool._cli.progress import progress
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.pool import PoolJob, PoolSummary


@click.command("pool", short_help="Pool probability cubes into one.")
@options.sources_argument
@click.option("--output", "-o", metavar="FILE", help="The probabilities. The suffix is the format.")
@product_options
@options.pool_job_options
@overwrite_option
@options.resource_options
@json_option
def command(job: PoolJob, overwrite: bool, resources: options.Resources, as_json: bool) -> None:
    """Pool probability cubes into one, cell by cell.

    A source is FILE or NAME=FILE. With one file per facies it is
    NAME=FACIES=FILE,FACIES=FILE.

    \b
    Examples:
      geopool pool a.tif b.tif -o pooled.tif
      geopool pool a.tif b.tif --rule tau --weights 1,0.5 \\
          --prior 0.5,0.3,0.2 -o pooled.tif
      geopool pool seismic=a.nc analog=b.nc --fit fit.json -o pooled.zarr
    """
    with (
        use_resources(**vars(resources), cubes=job.cubes(), extra=job.extra_bytes()),
        progress("Pooling"),
    ):
        summary = job.run(overwrite=overwrite)
    if as_json:
        echo_json(asdict(summary))
    else:
        _print(summary)


def _print(summary: PoolSummary) -> None:
    echo(f"Wrote {', '.join(summary.outputs)} ({summary.rule})")
    echo(
        f"Cells: {summary.pooled:,} pooled, {summary.missing:,} missing, "
        f"{summary.conflicts:,} in conflict"
    )
    echo_lacking(summary.lacking)
    if summary.pooled:
        echo("Mean proportions:")
        width = max(map(len, summary.proportions))
        for label, share in summary.proportions.items():
            echo(f"  {label:<{width}}  {share:.5f}")


class _Plugin(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        with plain_errors(partial(flag_spelling, self)):
            return super().invoke(ctx)


rio_command = _Plugin(
    "pool",
    callback=command.callback,
    params=command.params,
    help=str(command.help).replace("geopool pool", "rio pool"),
    short_help="Pool class-probability rasters into one.",
)
