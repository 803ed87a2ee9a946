"""``geopool simulate``."""

import json
import re
from collections.abc import Sequence
from typing import Any

import click
import xarray as xr

from geopool import _geometry as geo
from geopool._cli import options
from geopool._cli.observed_options import observed_z_option
from geopool._cli.output import echo, echo_json, json_option, overwrite_option
from geopool._cli.progress import progress
from geopool._cli.well_options import well_options
from geopool._cubes.check import check_cube
from geopool._cubes.facies import Facies, label
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError
from geopool._io.files.paths import expand_patterns
from geopool._io.formats.raster.geotiff import GEOTIFF
from geopool._io.grid_or_wells import WellOptions
from geopool._io.open import open_grid
from geopool._io.realizations import is_numbered, realization_paths, write_realizations
from geopool._io.wells.blocking import block_wells
from geopool._io.wells.read import read_wells
from geopool._io.write import check_output
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.inputs import OpenOptions, files_in


def _rule(context: object, parameter: object, text: str | None) -> Any:
    """A nested list, from "shale,[levee,channel]"."""
    if text is None:
        return None
    words = [word.strip() for word in re.split(r"([\[\],])", text) if word.strip()]
    quoted = (w if w in ("[", "]", ",") else json.dumps(label(w.strip("\"'"))) for w in words)
    try:
        rule = json.loads(f"[{''.join(quoted)}]")
    except ValueError:
        raise click.BadParameter(f"{text!r} is no rule. Write 'shale,[levee,channel]'.") from None
    return rule[0] if len(rule) == 1 and isinstance(rule[0], list) else rule


def _image(context: object, parameter: object, words: Sequence[str]) -> Any:
    pairs = [re.fullmatch(r"(xy|xz|yz)=(.+)", word) for word in words]
    planes = {pair[1]: pair[2] for pair in pairs if pair}
    if len(planes) == len(words):
        return planes or None
    if len(words) > 1:
        raise click.BadParameter("Give one FILE, or each of xy=FILE, xz=FILE and yz=FILE once.")
    return words[0]


def _ranges(context: object, parameter: object, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        ranges = [float(word) for word in text.split(",")]
    except ValueError:
        ranges = []
    if len(ranges) not in (2, 3) or not all(0 < each < float("inf") for each in ranges):
        raise click.BadParameter("Give ALONG,ACROSS or ALONG,ACROSS,VERTICAL, each above 0.")
    return ranges


@click.command("simulate", short_help="Draw facies realizations from a cube.")
@click.argument("cube")
@click.option(
    "--output",
    "-o",
    required=True,
    metavar="FILE",
    help="With {n} or {n:03d} in its name, a file for each realization; else one .nc or .zarr.",
)
@click.option(
    "-n",
    "--n",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="The number of realizations.  [default: 1]",
)
@click.option(
    "--method",
    type=click.Choice(["gaussian", "transitions", "image"]),
    default="gaussian",
    show_default=True,
    help="Truncated Gaussian fields, pooled transition probabilities, or multiple-point.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    help="The random seed.  [default: a new one, which is printed]",
)
@click.option(
    "--wells",
    "well_files",
    multiple=True,
    metavar="FILE",
    help="The wells to honor. For several files, repeat it or quote a pattern.",
)
@well_options
@observed_z_option
@click.option(
    "--image",
    multiple=True,
    metavar="FILE",
    callback=_image,
    help="A training image. For 2D images by plane, repeat it as xy=FILE, xz=FILE, yz=FILE.",
)
@click.option("--zones", metavar="FILE", help="A grid of zone codes.")
@click.option(
    "--rule",
    metavar="A,[B,C]",
    callback=_rule,
    help="The truncation rule of the Gaussian method. Only facies that are adjacent in a list "
    "touch, and an inner list is cut by a further field.",
)
@click.option(
    "--ranges",
    metavar="A,B[,C]",
    callback=_ranges,
    help="Practical ranges: along, across and vertical.  [default: from the image or the wells]",
)
@click.option(
    "--model",
    type=click.Choice(["exponential", "spherical", "gaussian"]),
    help="The variogram model that has these ranges.  [default: exponential]",
)
@click.option(
    "--azimuth",
    type=float,
    help="The direction of the first range, in degrees clockwise from north.",
)
@click.option(
    "--range-units",
    type=click.Choice(["m", "ft", "cells"]),
    help="The unit of the ranges.  [default: the grid's coordinates]",
)
@options.input_options
@click.option("--normalize", is_flag=True, help="Rescale cells that do not sum to 1.")
@options.compress_option
@overwrite_option
@options.resource_options
@json_option
def command(
    cube: str,
    output: str,
    n: int,
    well_files: Sequence[str],
    wells: WellOptions,
    observed_z_positive: str | None,
    image: Any,
    zones: str | None,
    ranges: list[float] | None,
    model: str | None,
    azimuth: float | None,
    range_units: str | None,
    inputs: OpenOptions,
    normalize: bool,
    compress: bool,
    overwrite: bool,
    resources: options.Resources,
    as_json: bool,
    **settings: Any,
) -> None:
    """Draw facies realizations whose frequencies follow a cube of probabilities.

    CUBE is a file, or FACIES=FILE,FACIES=FILE.

    \b
    Examples:
      geopool simulate pooled.roff --grid grid.roff -n 50 --wells 'wells/*.w' \\
          -o 'real_{n:03d}.roff'
      geopool simulate pooled.nc -n 10 --method image --image ti.gslib -o real.nc
      geopool simulate pooled.nc --ranges 1200,400,8 --azimuth 70 \\
          --rule 'shale,[levee,channel]' -o real.zarr
    """
    from geopool._simulation.simulate import simulate

    covariance = {"model": model, "azimuth": azimuth, "units": range_units}
    covariance = {key: value for key, value in covariance.items() if value is not None}
    if covariance and ranges is None:
        raise click.UsageError("--model, --azimuth and --range-units go with --ranges.")
    if (wells != WellOptions() or observed_z_positive) and not well_files:
        raise click.UsageError("The options for wells go with --wells.")
    sources, paths = options.parse_sources([cube]), realization_paths(output, n)
    logs = expand_patterns(well_files)
    files = [*inputs.files(sources), *logs, *wells.files(), *files_in([image, zones])]
    formats = [check_output(path, overwrite=overwrite, inputs=files) for path in paths]
    with use_resources(**vars(resources), cubes=2), progress("Simulating"):
        cubes = inputs.open_sources(sources)
        opened = next(iter(cubes.values()))
        files += inputs_of(opened)
        if formats[0] is GEOTIFF and opened.sizes.get("z", 1) > 1:
            raise InputError(f"{output}: GeoTIFF holds maps only. Write .nc or .zarr.")
        realizations = simulate(
            check_cube(opened, cube, normalize=True) if normalize else opened,
            n,
            wells=_read_wells(logs, wells, observed_z_positive, inputs, opened) if logs else None,
            model=ranges and _model(ranges, covariance, opened),
            image=image and _open_image(image, inputs, opened),
            zones=None if zones is None else _open_zones(zones, inputs, cubes),
            **settings,
        )
        write_realizations(
            realizations,
            paths,
            numbered=is_numbered(output),
            overwrite=overwrite,
            compress=compress,
            inputs=files,
        )
    seed, description = realizations.attrs["seed"], realizations.attrs["description"]
    if as_json:
        echo_json({"outputs": paths, "n": n, "seed": seed, "description": description})
        return
    echo(f"{description}\nSeed: {seed}")
    echo(f"Wrote {paths[0]}" + f" to {paths[-1]}" * (len(paths) > 1))


def _read_wells(
    paths: list[str],
    own: WellOptions,
    z_positive: str | None,
    inputs: OpenOptions,
    cube: xr.DataArray,
) -> Any:
    wells = read_wells(
        paths, **vars(own), z_positive=z_positive or inputs.z_positive, units=inputs.units
    )
    if geo.is_corner_point(cube) and not wells.attrs.get("blocked"):
        return block_wells(wells, cube)
    return wells


def _model(ranges: list[float], covariance: dict[str, Any], cube: xr.DataArray) -> Any:
    from geopool._workflow.config.schema import Covariance
    from geopool._workflow.run.arguments import given_model

    return given_model(Covariance.model_construct(ranges=ranges, **covariance), cube)


def _open_image(image: str | dict[str, str], inputs: OpenOptions, cube: xr.DataArray) -> Any:
    if isinstance(image, dict):
        return {plane: _open_image(path, inputs, cube) for plane, path in image.items()}
    # The cube's no-data value may be a facies code in the image.
    nodata = [value for value in inputs.nodata or () if value not in Facies.of(cube).numbers()]
    return open_grid(image, nodata=nodata or None, z_positive=inputs.z_positive, units=inputs.units)


def _open_zones(path: str, inputs: OpenOptions, cubes: dict[str, xr.DataArray]) -> xr.DataArray:
    return inputs.open_grid(path, cubes).assign_attrs(categorical=1)
