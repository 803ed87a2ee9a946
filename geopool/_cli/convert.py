"""``geopool convert``."""

import click
import pandas as pd

from geopool._cli import options
from geopool._cli.matching_options import resampling_option
from geopool._cli.output import echo, overwrite_option
from geopool._cli.products import cog_option
from geopool._cli.progress import progress
from geopool._cli.well_options import well_options
from geopool._errors import InputError
from geopool._io.files.atomic import check_target
from geopool._io.formats.table import suffix_of
from geopool._io.grid_or_wells import WellOptions, open_anything
from geopool._io.layout.dates import by_date
from geopool._io.open import resample
from geopool._io.read import as_geometry
from geopool._io.text.tables import write_table
from geopool._io.write import check_output, write_together
from geopool._workflow.jobs.cluster import COG_BYTES, use_resources
from geopool._workflow.jobs.inputs import OpenOptions

_TABLES_ONLY = (".tsv", ".xlsx")


@click.command("convert", short_help="Write a cube, a grid or wells in another format.")
@click.argument("source")
@click.argument("target", required=False)
@click.option("--output", "-o", metavar="FILE", help="The output, if TARGET is not given.")
@resampling_option
@options.input_options
@well_options
@options.dtype_option
@options.compress_option
@cog_option
@overwrite_option
@options.resource_options
def command(
    source: str,
    target: str | None,
    output: str | None,
    inputs: OpenOptions,
    wells: WellOptions,
    dtype: str | None,
    compress: bool,
    cog: bool,
    overwrite: bool,
    resources: options.Resources,
) -> None:
    """Write a cube, a grid or wells in the format that the output's suffix names.

    \b
    Examples:
      geopool convert pooled.nc pooled.gslib
      geopool convert probs.tif -o probs.zarr --facies water,forest,crop
      geopool convert OP_1.w blocked.csv --block-to grid.roff
    """
    if bool(target) == bool(output):
        raise click.UsageError("Give the output once: as TARGET, or with -o.")
    path, files = str(target or output), [*inputs.files({"": source}), *wells.files()]
    if suffix_of(path) in _TABLES_ONLY and not cog:
        check_target(path, overwrite=overwrite, inputs=files)
    else:
        check_output(path, overwrite=overwrite, inputs=files, dtype=dtype, cog=cog)
    using = use_resources(**vars(resources), cubes=1, extra=cog * COG_BYTES)
    click.get_current_context().with_resource(using)
    contents = open_anything(source, inputs.reading(), wells)
    if isinstance(contents, pd.DataFrame):
        if suffix_of(path) not in (".csv", *_TABLES_ONLY) or inputs.like is not None or dtype:
            raise InputError(
                f"{source} holds scattered samples, not a grid. Write them as .csv, .tsv or .xlsx, "
                "without --like and --dtype. If they are centers of cells, pass --grid."
            )
        write_table(contents, path, overwrite=overwrite, inputs=contents.attrs["sources"])
        echo(f"Wrote {path}")
        return
    if inputs.like is not None:
        grid = as_geometry(inputs.like)
        contents = contents.map(resample, args=[grid, inputs.resampling], keep_attrs=True)
    parts = [(name, part, {"dtype": dtype}) for name, part in by_date(contents, path)]
    with progress("Writing"):
        write_together(parts, overwrite=overwrite, compress=compress, cog=cog, inputs=files)
    for name, _, _ in parts:
        echo(f"Wrote {name}")
