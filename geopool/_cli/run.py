"""``geopool run``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from geopool._cli import options
from geopool._cli.output import echo, echo_json, echo_table, json_option
from geopool._cli.progress import progress
from geopool._workflow.jobs.cluster import computing

if TYPE_CHECKING:
    from geopool._workflow.run import Ran

_SHOWN = ["log_loss", "brier", "reliability", "accuracy"]
_PARAMETERS = ("rule", "weights", "nu", "beta_shape", "prior", "floor", "standard_errors", "n")


@click.command("run", short_help="Go from a config file to a cube and a report.")
@click.argument("config", metavar="FILE.toml")
@click.option("--check", is_flag=True, help="Only check the config, and that its files exist.")
@click.option("--overwrite", is_flag=True, help="Replace existing outputs.")
@options.resource_options
@json_option
def command(
    config: str, check: bool, overwrite: bool, resources: options.Resources, as_json: bool
) -> None:
    """Make a cube from each source in a config, learn their weights, pool them, and report.

    'geopool demo' writes a commented config to start from. Paths in a config start at its own
    folder.

    \b
    Examples:
      geopool run field.toml --check
      geopool run field.toml --overwrite --memory 2GB
    """
    from geopool._workflow.config import load
    from geopool._workflow.run import run

    loaded = load(config, overwrite=overwrite or check)
    if check:
        outputs = [output.path for output in loaded.outputs]
        if as_json:
            echo_json({"config": config, "inputs": loaded.inputs[1:], "outputs": outputs})
        else:
            echo("\n  ".join([f"{config} has no faults. It writes:", *outputs]))
        return
    with computing(**vars(resources), cubes=len(loaded.config.sources) + 1):
        ran = run(loaded, overwrite=overwrite, stage=stage)
    if as_json:
        echo_json(as_record(ran))
    else:
        echo_findings(ran)
        echo("\n  ".join(["\nWrote:", *(output.path for output in ran.outputs)]))


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Name a stage on standard error, with a bar if that is a terminal."""
    echo(title, err=True)
    with progress(""):
        yield


def as_record(ran: "Ran") -> dict[str, Any]:
    """A run, for programs."""
    return {
        "fit": {name: getattr(ran.fit, name) for name in _PARAMETERS},
        "sources": ran.descriptions,
        "comparison": ran.comparison,
        "outputs": [output._asdict() for output in ran.outputs],
        "warnings": ran.warnings,
    }


def echo_findings(ran: "Ran") -> None:
    """Print what the sources learned, the weights and the comparison."""
    echo("\n  ".join(["\nSources:", *map(": ".join, ran.descriptions.items())]))
    echo(f"\nWeights: {ran.fit!r}")
    if ran.comparison is not None:
        table = ran.comparison[_SHOWN]
        echo(f"\nScores at {ran.comparison['n'].iloc[0]:,} cells of wells left out, best first:")
        marks = ["<- the result" if row == ran.row else "" for row in table.index]
        echo_table(table.assign(**{"": marks}))
        echo(f"\n{ran.verdict}")
