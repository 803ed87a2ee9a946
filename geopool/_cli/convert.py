"""``geopool convert``."""

import click

from geopool._cli import options
from geopool._cli.output import echo, overwrite_option
from geopool._cli.progress import progress
from geopool._io.opening import open_contents, resampled
from geopool._io.stored import as_geometry
from geopool._io.writing import check_output, write_with
from geopool._workflow.pooling_job import Inputs


@click.command("convert", short_help="Write a cube or a grid in another format.")
@click.argument("source")
@click.argument("target", required=False)
@click.option("--output", "-o", metavar="FILE", help="The output, if TARGET is not given.")
@options.input_options
@options.dtype_option
@options.compress_option
@overwrite_option
def command(
    source: str,
    target: str | None,
    output: str | None,
    inputs: Inputs,
    dtype: str | None,
    compress: bool,
    overwrite: bool,
) -> None:
    """Write a cube or a grid in the format that the output's suffix names.

    \b
    Examples:
      geopool convert pooled.nc pooled.gslib
      geopool convert probs.tif -o probs.zarr --facies water,forest,crop
    """
    if bool(target) == bool(output):
        raise click.UsageError("Give the output once: as TARGET, or with -o.")
    path, files = str(target or output), inputs.files({"": source})
    check_output(path, overwrite=overwrite, inputs=files, dtype=dtype)
    contents = open_contents(source, **inputs.reading())
    if inputs.like is not None:
        grid = as_geometry(inputs.like)
        contents = contents.map(resampled, args=[grid], keep_attrs=True)
    with progress("Writing"):
        write_with(
            contents, path, overwrite=overwrite, dtype=dtype, compress=compress, inputs=files
        )
    echo(f"Wrote {path}")
