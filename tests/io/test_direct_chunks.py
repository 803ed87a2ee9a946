"""Tiles and chunks that bypass GDAL, HDF5 and zarr must be those that the libraries expect."""

import gc
import pickle
import sys
import tracemalloc
import zlib

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, BytesCodec, GzipCodec, ZstdCodec

import geopool as gp
from geopool._cubes import provenance
from geopool._io.files import deflate
from geopool._io.formats.raster import geotiff
from geopool._io.formats.raster.zarr_chunks import ChunkFiles


def grid(shape, dtype="f4"):
    values = np.random.default_rng(0).uniform(-120 * (dtype[0] != "u"), 120, shape).astype(dtype)
    coords = {"y": -np.arange(shape[0]) - 0.5, "x": np.arange(shape[1]) + 0.5}
    return xr.DataArray(values, coords, name="depth")


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("bigtiff", ["NO", "YES"])
@pytest.mark.parametrize(
    ("shape", "dtype", "lazy"),
    [
        ((2, 3), "u1", False),  # The tables of one or two tiles lie inside their entries.
        ((2, 300), "u1", False),
        ((2, 300), "i8", True),
        ((530, 700), "i2", False),
        ((530, 700), "f4", True),
        ((300, 256), "f8", False),
    ],
)
def test_gdal_reads_our_tiles(tmp_path, monkeypatch, shape, dtype, lazy, bigtiff, compress):
    profile = geotiff._profile
    monkeypatch.setattr(geotiff, "_profile", lambda *args: profile(*args) | {"bigtiff": bigtiff})
    first = grid(shape, dtype)
    both = xr.Dataset({"a": first, "b": first // 2})
    with dask.config.set({"geopool.chunk-bytes": 50_000}):
        gp.write(both.chunk(x=100, y=77) if lazy else both, tmp_path / "a.tif", compress=compress)
    assert (tmp_path / "a.tif").read_bytes()[2] == (43 if bigtiff == "YES" else 42)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert bool(file.compression) == compress
        np.testing.assert_array_equal(file.read(), both.to_dataarray(), strict=True)


@pytest.mark.parametrize("isal", [True, False])
def test_deflate_streams_are_zlibs(monkeypatch, isal):
    if isal:
        pytest.importorskip("isal")
    else:
        monkeypatch.setitem(sys.modules, "isal", None)
    for name, value in zip(("_CODEC", "_LEVEL"), deflate._library(), strict=True):
        monkeypatch.setattr(deflate, name, value)
    content = np.arange(50_000).tobytes()
    assert zlib.decompress(deflate.compress(content)) == content
    packed = zlib.compress(content, 9)
    assert deflate.decompress(packed, len(content)) == content
    for damaged in (packed[:-20], packed[:-1] + b"?", b"?" + packed):
        with pytest.raises(zlib.error):
            deflate.decompress(damaged, len(content))


ENCODINGS = [
    ({"compressors": None}, True),
    ({"compressors": ZstdCodec(checksum=True)}, True),
    ({"compressors": BloscCodec(cname="lz4", shuffle="bitshuffle")}, True),
    ({"compressors": GzipCodec()}, False),
    ({"serializer": BytesCodec(endian="big")}, False),
    ({"shards": (32, 32)}, False),
    ({"chunk_key_encoding": {"name": "default", "separator": "."}}, False),
]


@pytest.mark.parametrize(("encoding", "direct"), ENCODINGS)
def test_zarr_chunks_are_read_as_the_library_reads_them(tmp_path, encoding, direct):
    depth, store = grid((40, 50)), tmp_path / "a.zarr"
    depth[:16, :16] = np.nan  # This chunk is left out.
    depth.to_zarr(store, encoding={"depth": {"chunks": (16, 16), **encoding}}, consolidated=False)
    files = ChunkFiles.at(store / "depth")
    assert bool(files) == direct
    for box in (np.s_[16:32, 16:32], np.s_[19:40, 3:50]) if direct else ():
        np.testing.assert_array_equal(files.read(box), depth[box], strict=True)
        assert files.read(box).flags.writeable
    for chunks in (None, 16, 23):
        np.testing.assert_array_equal(gp.open_grid(store, chunks=chunks).sortby("y"), depth[::-1])


@pytest.mark.parametrize("encoding", [own for own, direct in ENCODINGS if direct])
def test_a_zarr_chunk_that_is_cut_short_is_not_read(tmp_path, encoding):
    store = tmp_path / "a.zarr"
    grid((40, 50)).to_zarr(store, encoding={"depth": encoding}, consolidated=False)
    chunk = store / "depth/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-400])
    assert ChunkFiles.at(store / "depth").read(np.s_[0:40, 0:50]) is None


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_the_library_reads_our_zarr_chunks(tmp_path, dtype, compress):
    depth = grid((40, 50), dtype)
    gp.write(depth.chunk(x=16, y=15), tmp_path / "a.zarr", compress=compress)
    assert ChunkFiles.at(tmp_path / "a.zarr/depth")
    stored = zarr.open_array(tmp_path / "a.zarr/depth")
    np.testing.assert_array_equal(stored[:], depth, strict=True)


def test_the_files_of_a_lazy_array_outlive_it_in_what_follows_from_it(tmp_path):
    gp.write(grid((4, 5)), tmp_path / "a.tif")
    doubled = (gp.open_grid(tmp_path / "a.tif") * 2).drop_encoding()
    doubled = pickle.loads(pickle.dumps(doubled))
    gc.collect()
    with pytest.raises(gp.InputError, match="input"):
        gp.write(doubled, tmp_path / "a.tif", overwrite=True)


def test_the_files_of_arrays_that_are_gone_are_forgotten():
    tracemalloc.start()
    try:
        for number in range(1, 21):
            provenance.record_layer_inputs(da.zeros(number), [str(number) * 10**6])
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 5e6
    finally:
        tracemalloc.stop()
