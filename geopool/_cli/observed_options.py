"""The options of the commands that hold cubes against observed facies."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from geopool._cli import options
from geopool._cli.matching_options import MATCHING_OPTIONS
from geopool._cli.options import origin_option
from geopool._cli.well_options import well_options
from geopool._io.grid_or_wells import WellOptions
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions

observed_z_option = click.option(
    "--observed-z-positive",
    type=click.Choice(["up", "down"]),
    help="Whether the observations' z is elevation or depth.",
)

observed_units_option = click.option(
    "--observed-units",
    metavar="UNIT",
    callback=lambda context, parameter, text: text and options.parse_units_flag(text),
    help="As --units, for the observations alone.",
)
_OPTIONS = (
    click.option(
        "--observed",
        required=True,
        multiple=True,
        metavar="FILE",
        help="Wells, or a grid of facies. For several files of wells, repeat it or quote a "
        "pattern, as in 'wells/*.las'.",
    ),
    well_options,
    observed_z_option,
    observed_units_option,
    click.option(
        "--observed-nodata",
        type=float,
        multiple=True,
        metavar="V",
        help="A value that means missing in the observations.",
    ),
    click.option(
        "--observed-variable", metavar="NAME", help="The variable of a grid that has several."
    ),
    options.facies_option,
    options.variables_option,
    options.scale_option,
    options.nodata_option,
    options.grid_option,
    options.z_positive_option,
    options.units_option,
    origin_option,
    options.like_option,
    *MATCHING_OPTIONS,
    click.option("--normalize", is_flag=True, help="Rescale cells that do not sum to 1."),
)


def observed_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `observed: ObservedFiles`, `inputs: OpenOptions` and `normalize: bool`."""

    @functools.wraps(command)
    def run(*, wells: WellOptions, **values: Any) -> Any:
        observed = ObservedFiles(
            values.pop("observed"),
            wells,
            z_positive=values.pop("observed_z_positive"),
            nodata=values.pop("observed_nodata") or None,
            variable=values.pop("observed_variable"),
            units=values.pop("observed_units") or values["units"],
        )
        inputs = OpenOptions(
            **{f.name: values.pop(f.name) for f in fields(OpenOptions) if f.name in values},
        ).under(values.get("prior"))
        return command(observed=observed, inputs=inputs, **values)

    decorated: Callable[..., Any] = run
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


floor_option = click.option(
    "--floor",
    type=float,
    metavar="P",
    help="Raise probabilities to at least this.  [default: 0.001 if needed]",
)
