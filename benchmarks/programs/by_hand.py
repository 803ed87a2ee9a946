"""Log-linear pooling as one would write it with rioxarray, xarray and dask.

Usage: by_hand.py compress|no-compress OUTPUT SOURCE...
The output has the settings that geopool uses.
"""

import sys
import threading

import numpy as np
import xarray as xr

compress, output, paths = sys.argv[1] == "compress", sys.argv[2], sys.argv[3:]

if output.endswith(".tif"):
    import rioxarray

    cubes = [rioxarray.open_rasterio(path, chunks=(-1, 1024, 1024), lock=False) for path in paths]
    dim = "band"
else:
    cubes = [xr.open_dataset(path, chunks={}).probability.chunk(facies=-1) for path in paths]
    dim = "facies"

score = sum(np.log(cube) for cube in cubes) / len(cubes)
odds = np.exp(score - score.max(dim))
pooled = (odds / odds.sum(dim)).rename("probability")

if output.endswith(".tif"):
    options = {"compress": "deflate", "zlevel": 1, "num_threads": "all_cpus"} if compress else {}
    pooled.rio.to_raster(output, tiled=True, interleave="band", lock=threading.Lock(), **options)
elif output.endswith(".nc"):
    encoding = {"zlib": compress, "complevel": 1, "chunksizes": (1, *pooled.data.chunksize[1:])}
    pooled.to_netcdf(output, encoding={"probability": encoding})
else:
    from zarr.codecs import BloscCodec

    codecs = BloscCodec(cname="lz4", shuffle="shuffle") if compress else None
    pooled.to_zarr(output, encoding={"probability": {"compressors": codecs}})
