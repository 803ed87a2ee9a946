"""``geopool run``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from geopool._cli import options
from geopool._cli.output import echo, echo_json, echo_table, json_option
from geopool._cli.progress import progress
from geopool._workflow.jobs.cluster import use_resources

if TYPE_CHECKING:
    import pandas as pd

    from geopool._workflow.run import RunResult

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
    from geopool._workflow.config import load_config
    from geopool._workflow.run import run
    from geopool._workflow.run.memory import extra_bytes

    loaded = load_config(config, overwrite=overwrite or check)
    if check:
        outputs = [output.path for output in loaded.outputs]
        if as_json:
            echo_json({"config": config, "inputs": loaded.inputs[1:], "outputs": outputs})
        else:
            echo("\n  ".join([f"{config} has no faults. It writes:", *outputs]))
        return
    cubes, extra = len(loaded.config.sources) + 1, extra_bytes(loaded.config)
    with use_resources(**vars(resources), cubes=cubes, extra=extra):
        run_result = run(loaded, overwrite=overwrite, stage=stage)
    if as_json:
        echo_json(as_record(run_result))
    else:
        echo_findings(run_result)
        echo("\n  ".join(["\nWrote:", *(output.path for output in run_result.outputs)]))


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Name a stage on standard error, with a bar if that is a terminal."""
    echo(title, err=True)
    with progress(""):
        yield


def as_record(run_result: "RunResult") -> dict[str, Any]:
    """A run, for programs."""
    return {
        "fit": {name: getattr(run_result.fit, name) for name in _PARAMETERS},
        "sources": run_result.descriptions,
        "coverage": run_result.coverage.rename_axis("source"),
        "comparison": run_result.comparison,
        "verdict": run_result.verdict,
        "check": run_result.check,
        "check_verdict": run_result.check_verdict,
        "simulation": run_result.simulation,
        "outputs": [output._asdict() for output in run_result.outputs],
        "warnings": run_result.warnings,
    }


def echo_findings(run_result: "RunResult") -> None:
    """Print what the sources learned and cover, the weights and the scores."""
    echo("\n  ".join(["\nSources:", *map(": ".join, run_result.descriptions.items())]))
    echo("\nCoverage, as the share of the cells where a source has a value:")
    shares = run_result.coverage.dropna(axis=1, how="all").rename_axis("source")
    echo_table(shares.map("{:.1%}".format))
    echo(f"\nWeights: {run_result.fit!r}")
    if run_result.comparison is not None:
        where = "the cross-validation"
        _echo_scores(run_result.comparison, where, run_result.row, run_result.verdict)
    if run_result.check is not None:
        _echo_scores(run_result.check, "the blind test", run_result.row, run_result.check_verdict)
    if run_result.simulation is not None:
        echo("\nRealizations: {n}, from seed {seed}. {description}".format(**run_result.simulation))


def _echo_scores(table: "pd.DataFrame", where: str, ours: str, verdict: str | None) -> None:
    echo(f"\nScores at {table['n'].iloc[0]:,} cells of {where}, best first:")
    marks = ["<- the result" if row == ours else "" for row in table.index]
    echo_table(table[_SHOWN].assign(**{"": marks}))
    echo(f"\n{verdict}")
