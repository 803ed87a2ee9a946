"""The options that say how a file of wells is read."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from geopool._io.files.paths import expand_patterns
from geopool._io.grid_or_wells import WellOptions


def _columns(context: object, parameter: object, given: tuple[str, ...]) -> Any:
    pairs = []
    for text in given:
        # A column may be called "X, m", so a comma parts two pairs only before another role.
        pairs += [pair.partition("=") for pair in re.split(r",(?=\s*\w+=)", text)]
    if not all(sign for _, sign, _ in pairs):
        raise click.BadParameter("Give ROLE=NAME, as in facies=Rock.")
    return {role.strip(): name.strip() or None for role, _, name in pairs} or None


def well_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument `wells: WellOptions`."""

    @click.option(
        "--columns",
        metavar="ROLE=NAME,..",
        multiple=True,
        callback=_columns,
        help="Wells: the column for well, x, y, z, facies, top, bottom, thickness, md or "
        "datum. An empty name means none.",
    )
    @click.option("--crs", metavar="CRS", help="Wells: the CRS of x and y, such as EPSG:4326.")
    @click.option("--block-to", metavar="GRID", help="Wells: a corner-point grid to find cells in.")
    @click.option("--collars", metavar="FILE", help="Wells: the position and elevation of each.")
    @click.option(
        "--surveys",
        metavar="FILE",
        multiple=True,
        help="Wells: measured depth, azimuth, and inclination or dip. For a file "
        "per well, repeat it or quote a pattern.",
    )
    @functools.wraps(command)
    def run(
        *,
        columns: Any,
        crs: str | None,
        block_to: str | None,
        collars: str | None,
        surveys: tuple[str, ...],
        **others: Any,
    ) -> Any:
        return command(
            wells=WellOptions(
                columns, crs, block_to, collars, tuple(expand_patterns(surveys)) or None
            ),
            **others,
        )

    return run
