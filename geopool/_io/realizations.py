"""Writes realizations: a file for each, or one file for all."""

import re
from collections.abc import Iterable, Sequence

import xarray as xr

from geopool._cubes.steps import steps
from geopool._errors import InputError
from geopool._io.files.paths import locate
from geopool._io.formats.raster.geotiff import GEOTIFF
from geopool._io.formats.table import for_output
from geopool._io.write import write_with
from geopool._types import PathLike

_NUMBER = re.compile(r"\{n(?::(0\d{1,2})d?)?\}")


def is_numbered(pattern: str) -> bool:
    """Whether a name asks for a file per realization."""
    return bool(_NUMBER.search(pattern))


def realization_paths(pattern: str, n: int) -> list[str]:
    """The files for realizations 1 to `n`: one for each if the name has {n}, and else one."""
    if odd := re.search(r"\{[^{}]*\}", _NUMBER.sub("", pattern)):
        raise InputError(
            f"{pattern} has {odd[0]}. Write {{n}} for the number, or {{n:03d}} for three digits."
        )
    if is_numbered(pattern):
        return [_with_number(pattern, number) for number in range(1, n + 1)]
    file_format = for_output(locate(pattern))
    if not file_format.stream or file_format is GEOTIFF:
        raise InputError(
            f"{pattern}: {file_format.name} takes a file for each realization. Put {{n}} in the "
            "name, as in real_{n}.roff, or write them all to one .nc or .zarr."
        )
    return [pattern]


def _with_number(pattern: str, number: int) -> str:
    return _NUMBER.sub(lambda found: format(number, f"{found[1] or ''}d"), pattern)


def write_realizations(
    realizations: xr.DataArray,
    paths: Sequence[str],
    *,
    numbered: bool,
    overwrite: bool = False,
    compress: bool = True,
    inputs: Iterable[PathLike] = (),
    active: xr.DataArray | None = None,
) -> None:
    """Write to the files of `realization_paths`. No more are held than can run side by side."""
    inputs = list(inputs)

    def write(grid: xr.DataArray, path: str) -> None:
        write_with(grid, path, overwrite=overwrite, compress=compress, inputs=inputs, active=active)

    if not numbered:
        write(realizations, paths[0])
        return
    width = _side_by_side()
    for at, path in enumerate(steps("Realizations", paths)):
        if at % width == 0:
            batch = realizations.isel(realization=slice(at, at + width))
            batch = batch.copy(deep=False, data=batch.values)
        write(batch.isel(realization=at % width, drop=True).assign_attrs(number=at + 1), path)


def _side_by_side() -> int:
    import dask
    from dask.base import get_scheduler
    from dask.system import CPU_COUNT

    client = getattr(get_scheduler(), "__self__", None)
    if client is not None and hasattr(client, "nthreads"):
        return max(1, int(sum(client.nthreads().values())))
    return int(dask.config.get("num_workers", None) or CPU_COUNT)
