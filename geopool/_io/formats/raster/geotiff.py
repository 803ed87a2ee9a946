"""Writes GeoTIFF: tiled, north up, and with a named band for each facies."""

import errno
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import Facies
from geopool._cubes.threads import threads
from geopool._errors import InputError, join_words
from geopool._geometry.units import crs_unit, in_units
from geopool._io.files.chunking import align_chunks, chunk_bytes
from geopool._io.formats.base import Format, WriteBlocks, WriteOptions
from geopool._io.formats.raster import gdal, legend
from geopool._io.formats.raster.tiff_tiles import tile_writer
from geopool._io.layout.colors import COLORS
from geopool._io.layout.decoding import CODING_ATTRS
from geopool._io.layout.encoding import holds_codes

_TILE = 256
_CACHE_BYTES = 32 * 2**20


def _stream(
    dataset: xr.Dataset, path: Path, options: WriteOptions, write_blocks: WriteBlocks
) -> None:
    import rasterio

    dataset = _north_up(in_units(dataset, crs_unit(geo.crs_of(dataset)), None), options.target)
    tile = _tile(dataset)
    dataset = align_chunks(dataset, tile)
    bands = [(name, *band) for name, array in dataset.items() for band in _bands(array)]
    profile = _profile(dataset, len(bands), options.compress)
    profile |= {"blockysize": tile["y"], "blockxsize": tile["x"]}
    if colors := legend.table_for(dataset):
        profile["photometric"] = "PALETTE"
    plain = path.with_name("plain.tif") if options.cog else path
    owners = [band[0] for band in bands]

    def sink(name: str, region: tuple[slice, ...], values: Any) -> None:
        values, first = values.reshape(-1, *values.shape[-2:]), owners.index(name)
        tiles.write((slice(first, first + len(values)), *region[-2:]), values)

    try:
        with rasterio.open(plain, "w", sparse_ok=True, **profile) as file:
            _describe(file, dataset, bands)
            if colors:
                file.write_colormap(1, colors)
        with tile_writer(plain, profile) as tiles:
            write_blocks(dataset, sink)
        if options.cog:
            _verify(plain)
            _copy_as_cog(plain, path, dataset, options.compress)
    except rasterio.errors.RasterioError as error:
        raise OSError(errno.EIO, f"{error.__cause__ or error} (is the disk full?)") from error
    _verify(path)
    legend.write_names(dataset, path)


def _copy_as_cog(plain: Path, path: Path, dataset: xr.Dataset, compress: bool) -> None:
    import rasterio.shutil
    from rasterio._err import CPLE_BaseError

    codes = any(holds_codes(a.variable) and "scale_factor" not in a.attrs for a in dataset.values())
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            rasterio.shutil.copy(
                plain,
                path,
                driver="COG",
                compress="DEFLATE" if compress else "NONE",
                overview_resampling="MODE" if codes else "AVERAGE",
                bigtiff="IF_SAFER",
                num_threads=threads(),
            )
    except CPLE_BaseError as error:
        raise OSError(errno.EIO, f"{error} (is the disk full?)") from error


def _north_up(dataset: xr.Dataset, target: str) -> xr.Dataset:
    single = [d for d, size in dataset.sizes.items() if size == 1 and d not in ("facies", "y", "x")]
    dataset = dataset.squeeze(single)
    for array in dataset.values():
        if set(array.dims) - {"facies"} != {"y", "x"}:
            others = set(array.dims) - {"facies", *geo.AXES}
            flat = "" if others else ", GSLIB (.gslib), VTK (.vtk)"
            dated = (
                ", or put {date} in the name for a file per date"
                if others & {"time", "date"}
                else ""
            )
            raise InputError(
                f"{target}: a GeoTIFF holds a map on y and x, but this has "
                f"{join_words(array.dims)}. Write NetCDF (.nc){flat} or Zarr (.zarr), "
                f"or select one layer{dated}."
            )
    dataset = dataset.assign_coords(geo.geometry_of(dataset).coords)
    for axis in ("x", "y"):
        if not geo.is_regular(dataset[axis]):
            raise InputError(
                f"{target}: a GeoTIFF needs cells of one size, but {axis} is uneven. "
                "Write NetCDF (.nc) or Zarr (.zarr), or regrid first."
            )
    if not geo.rotation_of(dataset):
        wrong = {"x": geo.step(dataset["x"]) < 0, "y": geo.step(dataset["y"]) > 0}
        dataset = dataset.isel({axis: slice(None, None, -1) for axis in wrong if wrong[axis]})
    return dataset.transpose(..., "y", "x")


def _tile(dataset: xr.Dataset) -> dict[str, int]:
    """Tiles fit a small raster, and are lower where a striped source comes in thin chunks."""
    tile = {dim: min(_TILE, -(-dataset.sizes[dim] // 16) * 16) for dim in ("y", "x")}
    for array in (array.data for array in dataset.values() if array.chunks):
        *bands, _, width = array.chunksize
        row = math.prod(bands) * width * array.itemsize
        while tile["y"] % 32 == 0 and tile["y"] > max(array.chunksize[-2], chunk_bytes() // row):
            tile["y"] //= 2
    return tile


def _profile(dataset: xr.Dataset, count: int, compress: bool) -> dict[str, Any]:
    from rasterio.transform import Affine

    dtype = np.result_type(*(array.dtype for array in dataset.values()))
    fills = [array.attrs.get("_FillValue") for array in dataset.values()]
    t = geo.transform_of(dataset)
    if t[5] > 0 and not geo.rotation_of(dataset):  # a single row has no direction
        t = (*t[:3], t[3] + t[5] * dataset.sizes["y"], t[4], -t[5])
    profile = {
        "driver": "GTiff",
        "height": dataset.sizes["y"],
        "width": dataset.sizes["x"],
        "count": count,
        "dtype": dtype.name,
        "nodata": np.nan if dtype.kind == "f" else fills[0],
        "crs": geo.crs_of(dataset),
        "transform": Affine.from_gdal(*t),
        "tiled": True,
        "interleave": "band",
        "photometric": "MINISBLACK",  # or the fourth facies of a byte file would be transparency
        "bigtiff": "IF_SAFER",
        "endianness": "little",
    }
    if compress:
        # libtiff up to 4.3 has no differences of 64-bit integers.
        differences = dtype.kind != "f" and dtype.itemsize < 8
        profile |= {"compress": "deflate", "predictor": 2 if differences else 1}
    return profile


def _bands(array: xr.DataArray) -> list[tuple[str, dict[Any, Any]]]:
    """The description and the attributes of each of a variable's bands."""
    if "facies" not in array.dims:
        return [(str(array.name), array.attrs)]
    facies = Facies.of(array)
    if facies.unnamed_bands:
        return [("", {})] * len(facies)
    codes = [{"code": code} for code in facies.codes] if facies.codes else [{}] * len(facies)
    return [(str(n), {"facies": n, **c}) for n, c in zip(facies.labels, codes, strict=True)]


def _describe(file: Any, dataset: xr.Dataset, bands: list[Any]) -> None:
    file.update_tags(**{k: v for k, v in dataset.attrs.items() if k.startswith("geopool_")})
    scales = [dataset[name].attrs.get("scale_factor", 1.0) for name, _, _ in bands]
    if set(scales) != {1.0}:
        file.scales = scales
    for number, (_, description, attrs) in enumerate(bands, 1):
        file.set_band_description(number, description)
        kept = {k: np.asarray(v).tolist() for k, v in attrs.items() if k not in CODING_ATTRS}
        if legend.table_for(dataset):
            kept.pop(COLORS, None)
        if kept:
            file.update_tags(number, **{gdal.ATTRS_TAG: json.dumps(kept)})


def _verify(path: Path) -> None:
    """GDAL does not report a write that fails while the file is being closed."""
    length = path.stat().st_size
    try:
        with gdal.open_raster(os.fspath(path), path.name) as file:
            whole = all(size and at + size <= length for at, size in gdal.tiff_blocks(file))
    except InputError:
        whole = False
    if not whole:
        raise OSError(errno.EIO, "part of it did not reach the disk, which may be full")


def sidecar_of(path: Path) -> bytes | None:
    """What GDAL wrote beside a file, as it does with a CRS that the format cannot hold."""
    sidecar = Path(f"{path}.aux.xml")
    return sidecar.read_bytes() if sidecar.exists() else None


def replace_sidecars(path: str, content: bytes | None) -> None:
    """Remove an earlier file's sidecars, which GDAL would apply, and write the new one."""
    for suffix in (".aux.xml", ".ovr", ".msk"):
        Path(path + suffix).unlink(missing_ok=True)
    if content is not None:
        Path(f"{path}.aux.xml").write_bytes(content)


def _recognizes(path: Path, head: bytes) -> bool:
    return head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


GEOTIFF = Format("GeoTIFF", (".tif", ".tiff"), _recognizes, gdal.read, stream=_stream)
