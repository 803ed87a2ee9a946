"""The options for sources that do not match: in their grids, their legends or their kind."""

from collections.abc import Sequence
from typing import Any

import click

from geopool._cubes.regrid import METHODS
from geopool._geometry.extent import EXTENTS


def _pairs(context: Any, option: click.Parameter, words: Sequence[str]) -> dict[str, str] | None:
    pairs = {name.strip(): value for name, _, value in (word.partition("=") for word in words)}
    if len(pairs) < len(words) or not all([*pairs, *pairs.values()]):
        raise click.BadParameter(f"Give {option.metavar}, once for each name.")
    return pairs or None


def _lists(context: Any, option: click.Parameter, words: Sequence[str]) -> Any:
    pairs = _pairs(context, option, words) or {}
    lists = {name: [word.strip() for word in text.split(",")] for name, text in pairs.items()}
    if any(not word or "=" in word for listed in lists.values() for word in listed):
        raise click.BadParameter(f"Give {option.metavar}, and repeat the flag for another name.")
    return lists or None


resampling_option = click.option(
    "--resampling",
    type=click.Choice(METHODS),
    help="How to resample.  [default: average toward a coarser grid, else nearest]",
)
MATCHING_OPTIONS = (
    click.option(
        "--extent",
        type=click.Choice(EXTENTS),
        help="Cover what any or all sources cover, on the cells of --like or of the first.",
    ),
    resampling_option,
    click.option(
        "--confusion",
        multiple=True,
        metavar="NAME=FILE",
        callback=_pairs,
        help="The source is a class map, with this confusion matrix or these reference points.",
    ),
    click.option(
        "--split",
        multiple=True,
        metavar="CLASS=A,B",
        callback=_lists,
        help="Split a coarse class into facies, in the proportions of --prior.",
    ),
    click.option(
        "--lacks",
        multiple=True,
        metavar="NAME=A,B",
        callback=_lists,
        help="The source lacks these facies, and leaves them at their --prior.",
    ),
)
