"""``geopool demo``."""

from pathlib import Path

import click

from geopool._cli.output import echo, echo_json, echo_table, json_option
from geopool._cli.run import as_record, echo_findings, stage


@click.command("demo", short_help="Model a made-up reservoir, and score the result.")
@click.argument("folder", metavar="[DIR]", default="geopool-demo")
@click.option("--overwrite", is_flag=True, help="Also replace files that you have changed.")
@json_option
def command(folder: str, overwrite: bool, as_json: bool) -> None:
    """Make a 3D channel reservoir with wells, seismic and a training image, and model it.

    The data, a commented config and the results go to DIR, by default geopool-demo. The config
    is the one to copy for your own field. DIR/field gets the data of a zoned corner-point field.

    \b
    Examples:
      geopool demo
      geopool demo ~/first-try
    """
    from geopool._workflow.demo import run_demo

    demo = run_demo(Path(folder).expanduser(), overwrite=overwrite, stage=stage)
    if as_json:
        found = {"config": demo.config, "picture": demo.picture, "truth": demo.scores}
        echo_json(as_record(demo.run_result) | found)
        return
    echo_findings(demo.run_result)
    echo(f"\nScores against the truth, in the {demo.scores['n'].iloc[0]:,} cells without a well:")
    echo_table(demo.scores.drop(columns="n"))
    written = [*(output.path for output in demo.run_result.outputs), str(demo.picture)]
    echo("\n  ".join(["\nWrote:", *written]))
    echo(f"\nOpen the report in a browser. For your own field, copy {demo.config}.")
