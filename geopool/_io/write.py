"""Writes cubes, grids and tables, in the format that the suffix names."""

import gzip
import json
import shutil
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.budget import hold
from geopool._cubes.conventions import (
    with_grid_mapping,
    with_indices,
    without_fill_value,
    without_stale_flags,
)
from geopool._cubes.deferred import from_owner
from geopool._cubes.facies import Facies
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError, check_choice, hint
from geopool._geometry.axes import axes_of
from geopool._geometry.crs import grid_mappings
from geopool._io.axis_names import name_axes, usual_order
from geopool._io.block_writer import BlockWriter
from geopool._io.files.atomic import (
    all_or_none,
    check_target,
    check_url,
    once_in_place,
    replace_atomically,
    replace_remote,
    upload_atomically,
)
from geopool._io.files.chunking import chunk_bytes
from geopool._io.files.limits import naming_memory_errors
from geopool._io.files.paths import absolute, is_url, locate
from geopool._io.formats.base import Format, WriteOptions
from geopool._io.formats.raster import geotiff, zarr
from geopool._io.formats.table import for_output, suffix_of
from geopool._io.layout.active import active_cells
from geopool._io.layout.colors import with_colors
from geopool._io.layout.dates import by_date
from geopool._io.layout.decoding import CODING_ATTRS
from geopool._io.layout.encoding import DTYPES, pack
from geopool._types import PathLike
from geopool._version import __version__

#: The version of the layout of geopool's own attributes and tags.
FORMAT_VERSION = 1
_STALE_ATTRS = (*CODING_ATTRS, "grid_mapping", "coordinates")


def write(
    obj: xr.DataArray | xr.Dataset | pd.DataFrame,
    path: PathLike,
    *,
    overwrite: bool = False,
    dtype: str | type[np.number[Any]] | np.dtype[Any] | None = None,
    compress: bool = True,
    cog: bool = False,
    colors: Mapping[Any, str] | None = None,
) -> None:
    """Write a cube, a grid, a Dataset of them, or a table. The suffix chooses the format.

    A lazy object is computed block by block. The output appears whole or not at all, and never
    takes the place of a file that the object was read from.

    Parameters
    ----------
    obj
        What to write.
    path
        The output, such as ``pooled.tif``, ``pooled.nc`` or ``pooled.zarr``. With ``{date}`` in
        the name, a series gives one file per date.
    overwrite
        Whether to replace an existing output.
    dtype
        ``"float32"`` or ``"float64"``; or ``"uint8"`` or ``"uint16"`` for scaled integers.
    compress
        Whether to compress GeoTIFF, NetCDF and Zarr. No information is lost.
    cog
        Whether to write a Cloud Optimized GeoTIFF. Its overviews hold the most common code of a
        class map, and the mean of anything else.
    colors
        The colors of a class map by name or code, such as ``{"water": "#1f78b4"}``.

    Examples
    --------
    >>> import tempfile, geopool as gp, xarray as xr
    >>> sand = gp.make_grid(x=(5, 10, 3), y=(5, 10, 2), crs="EPSG:32631") * 0.25
    >>> cube = xr.concat([sand, 1 - sand], "facies").assign_coords(facies=["sand", "shale"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gp.write(cube, f"{folder}/cube.tif", dtype="uint16")
    ...     gp.open_cube(f"{folder}/cube.tif").facies.values.tolist()
    ['sand', 'shale']
    """
    if colors is not None:
        obj = with_colors(obj, colors)
    if isinstance(obj, pd.DataFrame):
        from geopool._io.text.tables import write_table

        if cog:
            raise InputError(f"{path}: a table cannot be a GeoTIFF. ", hint("Leave out {cog}."))
        write_table(obj, path, overwrite=overwrite)
    else:
        files = [(name, part, {"dtype": dtype}) for name, part in by_date(obj, locate(path))]
        write_together(files, overwrite=overwrite, compress=compress, cog=cog)


def check_output(
    path: PathLike,
    *,
    overwrite: bool,
    inputs: Iterable[PathLike] = (),
    dtype: str | None = None,
    cog: bool = False,
) -> Format:
    """Refuse, before any work, an output that cannot or must not be written."""
    location = locate(path)
    file_format = for_output(location)
    if cog and file_format is not geotiff.GEOTIFF:
        raise InputError(
            f"{location}: only a GeoTIFF can be Cloud Optimized. ",
            hint("Name it .tif, or leave out {cog}."),
        )
    if file_format.stream and location.lower().endswith(".gz"):
        raise InputError(f"{location}: {file_format.name} is compressed inside. Leave out the .gz.")
    if dtype is not None:
        check_choice("dtype", dtype, DTYPES)
        if dtype.startswith("uint") and not file_format.stream:
            raise InputError(
                f"{location}: {file_format.name} has no tag for a scale, so it cannot hold "
                f"{dtype}. ",
                hint("Leave out {dtype}, or write GeoTIFF, NetCDF or Zarr."),
            )
    files = [locate(file) for file in inputs]
    if is_url(location):
        check_url(location, overwrite=overwrite, inputs=files)
    else:
        check_target(location, overwrite=overwrite, inputs=[f for f in files if not is_url(f)])
    return file_format


def write_together(files: Sequence[tuple[str, Any, dict[str, Any]]], **options: Any) -> list[Any]:
    """`write_with` for each (path, object, own options). None appears until all are complete."""
    with all_or_none():
        return [write_with(obj, path, **options, **own) for path, obj, own in files]


def write_with(
    obj: xr.DataArray | xr.Dataset,
    path: PathLike,
    *,
    overwrite: bool = False,
    dtype: Any = None,
    compress: bool = True,
    inputs: Iterable[PathLike] = (),
    extra: Any = None,
    on_complete: Callable[[Path], None] | None = None,
    active: xr.DataArray | None = None,
    cog: bool = False,
) -> Any:
    """Write one file, and return the values of `extra`: a 1-D array computed in the same pass.

    `inputs` are more files that must not be overwritten. `on_complete` sees a local output just
    before it is moved into place. `active` is the model's grid, with NaN in its inactive cells:
    it settles ACTNUM, unless `obj` carries the corners of its grid.
    """
    location = locate(path)
    dtype = dtype if dtype is None or isinstance(dtype, str) else np.dtype(dtype).name
    file_format = check_output(
        location, overwrite=overwrite, inputs=[*inputs, *inputs_of(obj)], dtype=dtype, cog=cog
    )
    obj = from_owner(obj) if isinstance(obj, xr.DataArray) else obj
    dataset = _as_dataset(obj)
    marked = file_format.marks_inactive and axes_of(dataset)
    options = WriteOptions(
        location, compress, active_cells(obj, dataset, active) if marked else None, cog
    )
    if file_format.stream or dtype:
        dataset = pack(dataset, dtype, location)
    if is_url(location) and file_format is zarr.ZARR:
        with replace_remote(location) as store:
            zarr.stream(dataset, store, options, write_blocks := BlockWriter(Path(), extra))
        return write_blocks.extra
    place = (
        upload_atomically if is_url(location) else partial(replace_atomically, overwrite=overwrite)
    )
    with naming_memory_errors(location), place(location) as temporary:
        write_blocks = BlockWriter(temporary.with_name("staged.zarr"), extra)
        if file_format.stream:
            file_format.stream(dataset, temporary, options, write_blocks)
        else:
            _write_at_once(file_format, dataset, temporary, options, write_blocks)
        if on_complete and not is_url(location):
            on_complete(temporary)
        notes = geotiff.sidecar_of(temporary)
    if file_format is geotiff.GEOTIFF and not is_url(location):
        once_in_place(partial(geotiff.replace_sidecars, absolute(location), notes))
    return write_blocks.extra


def hold_output(file_format: Format, size: int) -> None:
    """Plan for writing so many bytes of values. Outputs are written one after another."""
    if not file_format.stream:
        held = 2 * size if file_format.writes_whole else min(size, 4 * 10**7)
        hold(f"writing {file_format.name}", held)


def _write_at_once(
    file_format: Format,
    dataset: xr.Dataset,
    temporary: Path,
    options: WriteOptions,
    write_blocks: BlockWriter,
) -> None:
    assert file_format.write is not None
    hold_output(file_format, dataset.nbytes)
    if any(array.chunks for array in dataset.values()):
        large = dataset.nbytes > 8 * chunk_bytes()
        dataset = write_blocks.staged(dataset) if large else write_blocks.loaded(dataset)
    if not options.target.lower().endswith(".gz"):
        file_format.write(dataset, temporary, options)
        return
    plain = temporary.with_name(f"plain{suffix_of(options.target)}")
    file_format.write(dataset, plain, options)
    with plain.open("rb") as source, temporary.open("wb") as file:  # noqa: SIM117
        with gzip.GzipFile("", "wb", 4, file, mtime=0) as zipped:
            shutil.copyfileobj(source, zipped)


def _as_dataset(obj: Any) -> xr.Dataset:
    """The object with the usual axes, without inherited encodings, and with our attributes."""
    if isinstance(obj, xr.DataArray):
        default = "probability" if "facies" in obj.dims else "value"
        name = default if obj.name in (None, "", *obj.coords, *obj.dims) else str(obj.name)
        obj = obj.to_dataset(name=name)
    if not isinstance(obj, xr.Dataset):
        raise InputError(
            f"A {type(obj).__name__} cannot be written. Give a DataArray, Dataset or DataFrame."
        )
    dataset = _with_usual_coords(obj)
    variables = {str(name): _real_values(array) for name, array in dataset.items()}
    if not variables:
        raise InputError("The Dataset has no variables to write.")
    coords = {k: xr.Variable(v.dims, v.data, _plain(v.attrs)) for k, v in dataset.coords.items()}
    if "facies" in dataset.dims:
        coords.update(Facies.of(dataset).coords().items())
    attrs = _plain(obj.attrs)
    for variable in variables.values():
        ours = {k: variable.attrs.pop(k) for k in list(variable.attrs) if k.startswith("geopool_")}
        attrs |= ours if len(variables) == 1 else {}
    attrs |= {"geopool_format": FORMAT_VERSION, "geopool_version": __version__}
    return xr.Dataset(variables, coords, attrs)


def _with_usual_coords(dataset: xr.Dataset) -> xr.Dataset:
    if dataset.sizes.get("band") == 1:
        dataset = dataset.squeeze("band", drop=True)
    dataset = with_indices(name_axes(with_grid_mapping(dataset), squeeze=False))
    mappings = grid_mappings(dataset)
    if mappings and "spatial_ref" not in dataset.variables:
        return dataset.rename({mappings[0]: "spatial_ref"})
    return dataset


def _real_values(array: xr.DataArray) -> xr.Variable:
    """A variable in the usual order. rioxarray may have left it as it was stored."""
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(f"{array.name} cannot be written: it is not a grid of numbers.")
    array = without_stale_flags(array)
    variable = without_fill_value(array).variable.transpose(*usual_order(array.dims))
    values = variable.data
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
    if array.dtype.kind in "iu" and (scale, offset) != (1, 0):
        values = values.astype(np.result_type(array.dtype, np.float32)) * float(scale) + float(
            offset
        )
    return xr.Variable(variable.dims, values, _plain(array.attrs))


def _plain(attrs: Mapping[Hashable, Any]) -> dict[str, Any]:
    """Attributes that every format can store: text, numbers and lists of numbers."""
    return {
        str(key): _plain_value(value)
        for key, value in attrs.items()
        if not (key in _STALE_ATTRS or value is None or str(key).startswith("_"))
    }


def _plain_value(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return int(value)
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    items = value if is_list else [value]
    if isinstance(value, str) or all(isinstance(item, int | float | np.number) for item in items):
        return value
    return json.dumps(value, default=str)
