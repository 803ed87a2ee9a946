"""The options of `pool` and `batch` for finished maps."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from geopool._workflow.jobs.pool import Products


def _colors(_context: object, _parameter: object, text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = [word.rpartition("=") for word in text.split(",")]
    if not all(name.strip() for name, _, _ in pairs):
        raise click.BadParameter("Give CLASS=COLOR pairs, as in water=#1f78b4,crop=#ffd92f.")
    return {name.strip(): color.strip() for name, _, color in pairs}


cog_option = click.option("--cog", is_flag=True, help="Write Cloud Optimized GeoTIFF.")


def product_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument `products`. It stands above `pool_job_options`."""

    @click.option("--class-map", metavar="FILE", help="Write the most likely class.")
    @click.option("--confidence", metavar="FILE", help="Write the most likely class's probability.")
    @click.option("--entropy", metavar="FILE", help="Write the entropy, in nats.")
    @click.option(
        "--colors", metavar="CLASS=#RRGGBB,..", callback=_colors, help="The class map's colors."
    )
    @cog_option
    @functools.wraps(command)
    def run(output: str | None, **values: Any) -> Any:
        products = Products(**{f.name: values.pop(f.name) for f in fields(Products)})
        if not (output or products.class_map or products.confidence or products.entropy):
            raise click.UsageError(
                "Missing option '--output' / '-o'. Or give --class-map, --confidence or --entropy."
            )
        if products.colors and not products.class_map:
            raise click.UsageError("--colors needs --class-map.")
        return command(output=output or "", products=products, **values)

    return run
