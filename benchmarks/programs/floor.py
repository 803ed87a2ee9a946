"""Reading and writing alone: the least that a job from file to file can take.

Usage: floor.py compress|no-compress OUTPUT SOURCE...
Threads decode every block of the sources, and encode and write as much as one of them holds.
Nothing is pooled or checked, neither xarray nor dask is imported, and the output is bare blocks.
"""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

try:
    from isal import isal_zlib as zlib
except ImportError:
    import zlib

compress, output, paths = sys.argv[1] == "compress", sys.argv[2], sys.argv[3:]
lock = threading.Lock()
DIGITS = np.random.default_rng(0).uniform(0.99, 1, 2**16).astype("f4")

if output.endswith(".tif"):
    import rasterio

    with rasterio.open(paths[0]) as file:
        blocks, width = range(0, file.height, 256), file.width

    def read(path, top):
        with rasterio.Env(GTIFF_DIRECT_IO=True), rasterio.open(path) as file:
            return file.read(window=((top, top + 256), (0, width)))

elif output.endswith(".nc"):
    import h5py

    variables = {path: h5py.File(path)["probability"] for path in paths}
    blocks = [tuple(span.start for span in box) for box in variables[paths[0]].iter_chunks()]

    def read(path, corner):
        content = variables[path].id.read_direct_chunk(corner)[1]
        return np.frombuffer(zlib.decompress(content, bufsize=2**24) if compress else content, "f4")

else:
    from numcodecs import Blosc, Zstd

    files = Path(paths[0], "probability", "c").rglob("*")
    blocks = [file.relative_to(paths[0]) for file in files if file.is_file()]

    def read(path, key):
        content = Path(path, key).read_bytes()
        return np.frombuffer(Zstd().decode(content) if compress else content, "f4")


def copy(block):
    values, *_ = [read(path, block).ravel() for path in paths]
    if compress and output.endswith(".zarr"):
        values = Blosc("lz4").encode(values)
    elif compress:
        # The sources are rounded. A pooled cube uses every digit, which changes the codec's work.
        if output.endswith(".tif"):
            values = values * np.resize(DIGITS, values.size)
        values = zlib.compress(values, 1)
    with lock:
        target.write(values)


with Path(output).open("wb") as target, ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(copy, blocks))
