"""``geopool batch``."""

from collections import Counter
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial

import click

from geopool._cli import options
from geopool._cli.flags import flag_spelling
from geopool._cli.output import echo, echo_json, echo_lacking, json_option
from geopool._cli.products import product_options
from geopool._cli.progress import bar
from geopool._errors import join_words, spell
from geopool._workflow.jobs.batch import TileResult, find_tiles, run_tiles
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.pool import PoolJob

_STATUSES = ("pooled", "skipped", "unmatched", "failed")


@click.command("batch", short_help="Pool many tiles or dates.")
@options.sources_argument
@click.option("--output", "-o", metavar="PATTERN", help="The outputs, such as out/{tile}.tif.")
@product_options
@options.pool_job_options
@click.option(
    "--overwrite", is_flag=True, help="Replace outputs that were made from other inputs or options."
)
@options.resource_options
@json_option
def command(job: PoolJob, overwrite: bool, resources: options.Resources, as_json: bool) -> None:
    """Pool many tiles or dates, with one pattern of file names per source.

    A field such as {tile} stands for part of a name. The files of --prior,
    --weights, --mask, --fit, --grid and --like may have fields too.

    A bad tile does not stop the others, but the exit status is 1. Run the same
    command again, and it does only what is left.

    \b
    Examples:
      geopool batch 'rf=rf/{tile}.tif' 'xgb=xgb/{tile}.tif' -o 'out/{tile}.tif'
      geopool batch 'a/{tile}_{date}.nc' 'b/{date}/{tile}.tif' \\
          --mask 'land/{tile}.tif' -o 'out/{date}/{tile}.tif'
    """
    tiles = find_tiles(job)
    outcomes: list[TileResult] = []
    printed: set[object] = set()
    with (
        use_resources(**vars(resources), cubes=job.cubes(), extra=job.extra_bytes()) as client,
        bar("Tiles") as update,
        closing(run_tiles(tiles, overwrite=overwrite, client=client)) as running,
    ):
        update(0, len(tiles))
        for outcome in map(_spell_result, running):
            outcomes.append(outcome)
            _report(outcome, printed)
            update(len(outcomes), len(tiles))
    _summarize(sorted(outcomes, key=lambda outcome: outcome.tile), as_json)
    if any(outcome.error for outcome in outcomes):
        raise click.exceptions.Exit(1)


def _spell_result(result: TileResult) -> TileResult:
    spell_flags = partial(spell, spelling=flag_spelling(command))
    error = result.error and spell_flags(result.error)
    return replace(result, error=error, warnings=tuple(map(spell_flags, result.warnings)))


def _report(outcome: TileResult, printed: set[object]) -> None:
    for note in outcome.warnings:
        if note not in printed:
            printed.add(note)
            echo(f"Warning: {outcome.tile}: {note}", err=True)
    if outcome.error:
        echo(f"Error: {outcome.tile}: {outcome.error}", err=True)


def _summarize(outcomes: list[TileResult], as_json: bool) -> None:
    counts: Counter[str] = Counter(outcome.status for outcome in outcomes)
    lacking: Counter[str] = Counter()
    for outcome in outcomes:
        lacking.update(outcome.summary.lacking if outcome.summary else {})
    if as_json:
        totals = {status: counts[status] for status in _STATUSES}
        echo_json(
            {**totals, "lacking": lacking, "tiles": [asdict(outcome) for outcome in outcomes]}
        )
        return
    echo(
        f"Tiles: {counts['pooled']:,} pooled, {counts['skipped']:,} already finished, "
        f"{counts['unmatched']:,} unmatched, {counts['failed']:,} failed"
    )
    echo_lacking(lacking)
    if conflicts := sum(outcome.summary.conflicts for outcome in outcomes if outcome.summary):
        echo(f"Cells in conflict: {conflicts:,}")
    for status in ("unmatched", "failed"):
        if names := [outcome.tile for outcome in outcomes if outcome.status == status]:
            echo(f"{status.capitalize()}: {join_words(names, 50)}")
