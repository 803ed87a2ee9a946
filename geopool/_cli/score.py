"""``geopool score``."""

import math
from dataclasses import asdict
from functools import partial
from typing import Any

import click
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cli import options
from geopool._cli.figures import check_figure, save_figure
from geopool._cli.observed_options import observed_options
from geopool._cli.output import echo, echo_json, echo_table, json_option, overwrite_option
from geopool._cli.progress import progress
from geopool._core.fitting.scores import scores
from geopool._errors import InputError
from geopool._fitting.accuracy import Accuracy, cross_tabulate, estimate, is_class_map, unsampled
from geopool._fitting.score import as_curves, tally
from geopool._geometry.units import horizontal_unit
from geopool._workflow.jobs.cluster import use_resources
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions
from geopool._workflow.jobs.scored_map import open_scored
from geopool._workflow.jobs.tile_samples import is_tiled, tile_files

_MEANINGS = {
    "brier": "lower is better; 0 to 2",
    "reliability": "0 is calibrated",
    "sharpness": "higher is better",
    "uncertainty": "the Brier score of the observed proportions",
    "log_loss": "lower is better",
    "accuracy": "how often the most likely facies is right",
}
_OF_TILES = "These are shares of the points. Areas need the whole map in one file, such as a VRT."


@click.command("score", short_help="Score a cube against observed facies.")
@click.argument("cube")
@click.option(
    "--bins",
    type=click.IntRange(1, 100_000),
    default=10,
    show_default=True,
    metavar="N",
    help="The number of equal intervals of probability.",
)
@click.option("--curves", is_flag=True, help="Also print the calibration curve of each facies.")
@click.option("--plot", metavar="FILE", help="Save the calibration diagram as .png, .svg or .pdf.")
@observed_options
@overwrite_option
@options.resource_options
@json_option
def command(
    cube: str,
    observed: ObservedFiles,
    inputs: OpenOptions,
    normalize: bool,
    bins: int,
    curves: bool,
    plot: str | None,
    overwrite: bool,
    resources: options.Resources,
    as_json: bool,
) -> None:
    """Score a cube against observed facies, and show its calibration.

    CUBE is a file, FACIES=FILE,FACIES=FILE, or tiles as in 'pooled/{tile}.tif'. A class map gets
    the confusion matrix and the areas alone. To rank several, use 'geopool compare'.

    \b
    Examples:
      geopool score pooled.nc --observed blind_wells.csv --plot calibration.png
      geopool score pooled.zarr --observed truth.zarr --json
    """
    sources = options.parse_sources([cube])
    if plot is not None:
        check_figure(
            plot,
            overwrite=overwrite,
            inputs=tile_files([*inputs.files(sources), *observed.files()]),
        )
    with use_resources(**vars(resources), cubes=2, extra=50 * 10**6), progress("Scoring"):
        found = open_scored(sources, observed, inputs)
        (mapped,) = found.cubes.values()
        if not (hard := is_class_map(mapped)):
            summed, facies = tally(mapped, found.observed, bins, normalize)
        elif curves or plot is not None:
            raise InputError(f"{cube} is a class map. --curves and --plot need probabilities.")
        counts, areas, classes = cross_tabulate(mapped, found.observed)
    if is_tiled(sources):
        assessed, note = estimate(counts, classes), _OF_TILES
    else:
        assessed, note = estimate(counts, classes, areas), unsampled(counts, areas, classes)
    unit = _area_unit(mapped)
    result: dict[str, Any] = {
        "n": counts.sum(),
        "confusion": assessed.confusion.to_dict("index"),
        "overall": assessed.overall,
        "classes": assessed.classes,
    }
    if hard:
        if as_json:
            echo_json(result)
        else:
            _echo_accuracy(assessed, note, unit)
        return
    result = asdict(scores(summed, len(facies))) | {k: v for k, v in result.items() if k != "n"}
    calibration = as_curves(summed, facies)
    if plot is not None:
        from geopool.plot import calibration as draw

        save_figure(plot, partial(draw, calibration), (5.2, 6.2), overwrite=overwrite)
    table = calibration.to_dataframe(["facies", "bin"])[["forecast", "observed", "count"]]
    if as_json:
        echo_json(result | {"curves": table} if curves else result)
        return
    for name, meaning in _MEANINGS.items():
        echo(f"{name:<12}{result[name]:8.4f}  {meaning}")
    echo(f"{'n':<12}{result['n']:8,}  observed cells")
    echo()
    _echo_accuracy(assessed, note, unit)
    if curves:
        echo()
        echo_table(table[table["count"] > 0].reset_index())
    if plot is not None:
        echo(f"Wrote {plot}")


def _area_unit(mapped: xr.DataArray) -> str | None:
    if not {"x", "y"} <= set(mapped.dims):
        return None
    if (crs := geo.crs_of(mapped)) and geo.parse_crs(crs).is_geographic:
        return None if geo.rotation_of(mapped) or geo.is_corner_point(mapped) else "m2"
    return f"{unit}2" if (unit := horizontal_unit(mapped)) else None


def _with_readable_areas(classes: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """Thousands are grouped, and the smallest area keeps four digits."""
    if "area" not in classes:
        return classes
    smallest = min((area for area in classes["area"] if area > 0), default=1000)
    digits = max(0, 3 - math.floor(math.log10(smallest)))
    shown = classes.drop(columns=["area", "area_error"])
    for name in ("area", "area_error"):
        texts = [f"{v:,.{digits}f}" if math.isfinite(v) else "" for v in classes[name]]
        shown[f"{name} ({unit})" if unit else name] = texts
    return shown


def _echo_accuracy(assessed: Accuracy, note: str, unit: str | None) -> None:
    echo("Observed cells, with the mapped class in rows:")
    echo_table(assessed.confusion.rename_axis(columns=None))
    echo()
    echo_table(_with_readable_areas(assessed.classes, unit))
    if unit is None and "area" in assessed.classes:
        echo("Areas are in the square of the map's own unit.")
    if math.isfinite(assessed.overall):
        echo(f"Overall accuracy: {assessed.overall:.4f}")
    echo(note or "These estimates need a probability sample. area_error is one standard error.")
