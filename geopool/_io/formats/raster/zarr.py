"""Zarr: version 2 and 3 are read, and version 3 is written."""

import json
import warnings
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geopool._errors import GeopoolError, InputError
from geopool._io.files.chunking import align_chunks, stored_chunks
from geopool._io.files.lazy import lazy_variable
from geopool._io.files.paths import absolute, filesystem, is_url
from geopool._io.formats.base import Format, ReadRequest, WriteBlocks, WriteOptions
from geopool._io.formats.raster import cf
from geopool._io.formats.raster.zarr_chunks import ChunkFiles

_METADATA = ("zarr.json", ".zmetadata", ".zarray")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, RuntimeError)
# Marks a store that has every chunk. xarray leaves out empty chunks when it saves a copy, but it
# also drops the attributes that begin with _nc.
_COMPLETE = "_nc_geopool_complete"


def _read(location: str, request: ReadRequest) -> xr.Dataset:
    store = absolute(location)
    try:
        _refuse_pickles(store, location)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated")
            raw = cf.open_raw(store, engine="zarr")
        if cf.is_ours(raw):
            _refuse_lost_chunks(store, location)
        grids = {
            n: _guard_reads(v, location, str(n)) for n, v in raw.variables.items() if v.ndim > 1
        }
        return cf.as_stored(raw.assign(grids), location, request)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{location} cannot be read as a Zarr group with named dimensions, as xarray writes "
            f"it. It may be damaged or unfinished ({error})."
        ) from None


def _refuse_lost_chunks(store: str, location: str) -> None:
    """Zarr reads an absent chunk as missing values, but geopool writes every chunk."""
    import zarr

    if store.startswith(("http://", "https://")):  # A web server cannot list its files.
        return
    group = zarr.open_group(store, mode="r")
    for name, array in group.arrays():
        # In stores without the mark, xarray's floats differ from ours by their _FillValue.
        ours = array.ndim > 1 and array.dtype.kind == "f" and "_FillValue" not in array.attrs
        ours = ours and array.metadata.zarr_format == 3
        if not (array.ndim and (ours or _COMPLETE in group.attrs)):
            continue
        if (lost := array.nchunks - array.nchunks_initialized) > 0:
            raise InputError(
                f"{location} is incomplete: {name} lacks {lost:,} of its {array.nchunks:,} chunks. "
                "Copy or write the store again."
            )


def _guard_reads(variable: xr.Variable, location: str, name: str) -> xr.Variable:
    blocks = variable.encoding.get("preferred_chunks", {})
    files = None if is_url(location) else ChunkFiles.at(Path(absolute(location), name))
    # The store's consolidated metadata, which xarray has read, may say otherwise.
    expected = (variable.shape, variable.encoding.get("chunks"), variable.dtype)
    same = files and (files.shape, files.chunks, files.dtype) == expected
    read = partial(_read_box, variable, location, files if same else None)
    return lazy_variable(read, variable.sizes, variable.dtype, variable.attrs, blocks)


def _read_box(
    variable: xr.Variable, location: str, files: ChunkFiles | None, box: tuple[slice, ...]
) -> Any:
    if files and (values := files.read(box)) is not None:
        return values
    try:
        return variable[box].values
    except (*_DAMAGE, EOFError, zlib.error) as error:
        raise InputError(f"{location} has a truncated or damaged chunk ({error}).") from None


def _refuse_pickles(store: str, name: str) -> None:
    """Decoding a pickled array would run whatever code its author put there."""
    system, root = filesystem(store)
    folders = [root]
    if system.exists(root):
        folders += [e["name"] for e in system.ls(root, detail=True) if e["type"] == "directory"]
    for file in (f"{folder.rstrip('/')}/{own}" for folder in folders for own in _METADATA):
        if system.isfile(file) and _names_pickle(json.loads(system.cat_file(file))):
            raise InputError(
                f"{name} holds pickled data, which is not safe to read. "
                "Write it again with text stored as strings."
            )


def _names_pickle(metadata: Any) -> bool:
    if isinstance(metadata, dict):
        codec = str(metadata.get("id", metadata.get("name"))).removeprefix("numcodecs.")
        return codec == "pickle" or _names_pickle(list(metadata.values()))
    return isinstance(metadata, list) and any(map(_names_pickle, metadata))


@dataclass(frozen=True)
class StoreSink:
    """Puts blocks into a store. It holds no handle, so each worker writes its own blocks."""

    store: str

    def __call__(self, name: str, region: tuple[slice, ...], values: Any) -> None:
        import zarr

        if not is_url(self.store) and (files := ChunkFiles.at(Path(self.store, name))):
            files.write(region, values)
            return
        try:
            array = zarr.open_array(self.store, path=name, mode="r+", zarr_format=3)
        except FileNotFoundError:
            raise GeopoolError(
                f"A worker cannot see {self.store}. Write to a folder that all workers share."
            ) from None
        # Looking for chunks that hold nothing but the fill value costs more than it saves.
        array.with_config({"write_empty_chunks": True})[region] = values


def stream(
    dataset: xr.Dataset, path: Path | str, options: WriteOptions, write_blocks: WriteBlocks
) -> None:
    """Write a dataset to a folder or a URL."""
    import zarr

    dataset = align_chunks(cf.add_cf_attrs(dataset))
    store = str(path)
    skeleton = dataset.drop_vars(list(dataset.data_vars))
    skeleton.attrs = skeleton.attrs | {_COMPLETE: 1}
    skeleton.to_zarr(store, mode="w", zarr_format=3, consolidated=False, write_empty_chunks=True)
    for name, array in dataset.items():
        if "/" in str(name) or str(name).startswith("."):
            raise InputError(f"{options.target}: Zarr takes no variable named {name!r}.")
        attrs = {key: np.asarray(value).tolist() for key, value in array.attrs.items()}
        zarr.create_array(
            store,
            name=str(name),
            shape=array.shape,
            dtype=array.dtype.name,
            chunks=stored_chunks(array.variable),
            compressors=zarr.codecs.BloscCodec(cname="lz4", shuffle="shuffle")
            if options.compress
            else None,
            fill_value=attrs.get("_FillValue", np.nan if array.dtype.kind == "f" else 0),
            dimension_names=[str(dim) for dim in array.dims],
            attributes=attrs,
        )
    write_blocks(dataset, StoreSink(store))
    if not is_url(store):
        for leftover in Path(store).rglob("*.partial"):  # of workers that were killed
            leftover.unlink()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)


def _recognizes(path: Path, head: bytes) -> bool:
    return not head and any((path / mark).exists() for mark in (*_METADATA, ".zgroup"))


ZARR = Format("Zarr", (".zarr",), _recognizes, _read, stream=stream)
