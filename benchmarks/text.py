"""Reading text grids, against pandas' C reader on the same numbers: CPU time and peak memory.

    python benchmarks/text.py [CELLS]

Each reader runs in a process of its own. Memory is the growth of its peak, as a multiple of the
size of the float64 array.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from geopool import open_cube, write

FACIES = ["shale", "silt", "sand", "coal"]


def measure(reader, path):
    """Print the CPU time and the peak memory of one read."""

    def read(file):
        if reader == "geopool":
            return open_cube(file, chunks=None)
        options = {} if file.suffix == ".csv" else {"sep": r"\s+", "skiprows": 6, "header": None}
        return pd.read_csv(file, **options).to_numpy()

    read(path.with_stem("small"))
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.process_time()
    result = read(path)
    seconds = time.process_time() - start
    sizes.append(process.memory_info().rss)
    done.set()
    watcher.join()
    print(json.dumps([seconds, max(sizes) - sizes[0], result.size]))


def run(reader, path):
    command = [sys.executable, __file__, reader, str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[:2]


def main(cells):
    shape = (max(cells // 20_000, 2), 100, 200)
    values = np.random.default_rng(0).dirichlet(np.ones(4), shape).astype("f4")
    cube = xr.DataArray(values, {"facies": FACIES}, ("z", "y", "x", "facies"))
    print(f"{np.prod(shape):,} cells, {len(FACIES)} facies")
    print(f"{'':8}{'read, s':>9}{'/ pandas':>10}{'memory':>8}{'pandas':>8}{'write, s':>10}")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in (".gslib", ".grdecl", ".csv"):
            path = Path(folder, "cube" + suffix)
            write(cube[:2, :2, :2], path.with_stem("small"))
            start = time.process_time()
            write(cube, path)
            writing = time.process_time() - start
            seconds, memory = run("geopool", path)
            # pandas cannot read GRDECL, so it gets the same numbers as GSLIB.
            peer = run("pandas", path if suffix == ".csv" else path.with_suffix(".gslib"))
            print(
                f"{suffix[1:].upper():8}{seconds:9.2f}{seconds / peer[0]:10.2f}"
                f"{memory / (8 * cube.size):8.2f}{peer[1] / (8 * cube.size):8.2f}{writing:10.2f}"
            )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(sys.argv[1], Path(sys.argv[2]))
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 4_000_000)
