"""Write cubes of four facies with the libraries' own writers.

Usage: make_sources.py compress|no-compress tiled|striped NZ,NY,NX OUTPUT...
"""

import sys

import dask.array as da
import numpy as np
import rasterio
import xarray as xr
from rasterio.windows import Window

FACIES = ["sand", "silt", "shale", "coal"]


def block(seed, shape):
    """Patches of eight cells with noise on top, in steps of 1/1000 as classifiers give them."""
    rng = np.random.default_rng(seed)
    coarse = rng.random((4, *shape[:-1], -(-shape[-1] // 8)), "f4") ** 3
    values = coarse.repeat(8, axis=-1)[..., : shape[-1]] + 0.02 + rng.random((4, *shape), "f4") / 50
    return (values / values.sum(axis=0)).round(3)


def write_raster(path, seed, ny, nx, **options):
    transform = rasterio.Affine(10, 0, 500_000, 0, -10, 5_000_000)
    profile = {"width": nx, "height": ny, "count": 4, "dtype": "float32", "crs": "EPSG:32631"}
    with rasterio.open(
        path, "w", transform=transform, bigtiff="if_safer", **profile, **options
    ) as file:
        file.descriptions = FACIES
        rows = block(seed, (256, nx))
        for top in range(0, ny, 256):
            height = min(256, ny - top)
            file.write(np.roll(rows[:, :height], top, axis=-1), window=Window(0, top, nx, height))


def write_volume(path, seed, shape, compress):
    chunk = (min(shape[0], 16), min(shape[1], 256), min(shape[2], 256))
    values = block(seed, chunk)
    data = da.empty((4, *shape), dtype="f4", chunks=(4, *chunk)).map_blocks(
        lambda empty: values[tuple(slice(size) for size in empty.shape)], dtype="f4"
    )
    coords = {axis: np.arange(size) + 0.5 for axis, size in zip("zyx", shape, strict=True)}
    cube = xr.DataArray(data, {"facies": np.array(FACIES, object), **coords}, name="probability")
    if path.endswith(".nc"):
        encoding = {"zlib": compress, "complevel": 1, "chunksizes": (4, *chunk)}
        cube.to_netcdf(path, encoding={"probability": encoding})
    else:
        cube.to_zarr(path, encoding={"probability": {} if compress else {"compressors": None}})


compress, tiled = sys.argv[1] == "compress", sys.argv[2] == "tiled"
shape = tuple(int(size) for size in sys.argv[3].split(","))
for seed, path in enumerate(sys.argv[4:]):
    if path.endswith(".tif"):
        options = (
            {"compress": "deflate", "zlevel": 1, "num_threads": "all_cpus"} if compress else {}
        )
        write_raster(path, seed, *shape[1:], tiled=tiled, **options)
    else:
        write_volume(path, seed, shape, compress)
