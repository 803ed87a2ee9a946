"""Reading text grids and wells, against pandas' C reader on the same file: time and peak memory.

    python benchmarks/text.py [--cells 3000000] [--rows 500000]

Each reader runs in a process of its own, three times. "First" is the CPU time of the first read,
which for a large grid includes loading numba; the other times are the best. Memory is the growth of
the peak in the first read, as a multiple of the size of the float64 array, or of the file of wells.
"""

import argparse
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

from geopool import open_cube, read_wells, write

FACIES = ["shale", "silt", "sand", "coal"]


def read(reader, path):
    if reader == "cube":
        return open_cube(path, chunks=None)
    if reader == "wells":
        return read_wells(path)
    options = {} if path.suffix == ".csv" else {"sep": r"\s+", "skiprows": 6, "header": None}
    table = pd.read_csv(path, **options)
    return table.to_numpy() if reader == "array" else table


def timed(reader, path):
    cpu, wall = time.process_time(), time.perf_counter()
    read(reader, path)
    return time.process_time() - cpu, time.perf_counter() - wall


def measure(reader, path):
    """Print the times and the peak memory of one reader."""
    read(reader, path.with_stem("small"))
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    first = timed(reader, path)
    done.set()
    watcher.join()
    cpu, wall = map(min, zip(first, timed(reader, path), timed(reader, path), strict=True))
    print(json.dumps({"first": first[0], "cpu": cpu, "wall": wall, "peak": max(sizes) - sizes[0]}))


def run(reader, path):
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def report(name, own, peer, size):
    ratios = "".join(f"{own[time] / peer[time]:8.2f}" for time in ("cpu", "wall", "first"))
    print(
        f"{name:8}{own['cpu']:8.2f}{peer['cpu']:8.2f}{ratios}"
        f"{own['peak'] / size:8.2f}{peer['peak'] / size:8.2f}"
    )


def grids(cells, folder):
    shape = (max(cells // 20_000, 2), 100, 200)
    values = np.random.default_rng(0).dirichlet(np.ones(4), shape).astype("f4")
    cube = xr.DataArray(values, {"facies": FACIES}, ("z", "y", "x", "facies"))
    writing = []
    for suffix in (".gslib", ".grdecl", ".csv"):
        path = folder / f"cube{suffix}"
        write(cube[:2, :2, :2], path.with_stem("small"))
        start = time.process_time()
        write(cube, path)
        writing.append(f"{time.process_time() - start:.2f}")
        if suffix != ".grdecl":  # pandas cannot read it, so the same numbers as GSLIB serve
            peer = run("array", path)
        report(suffix[1:].upper(), run("cube", path), peer, 8 * cube.size)
    print(f"Writing these {np.prod(shape):,} cells took {', '.join(writing)} s.")


def wells(rows, folder):
    """Deviated wells of 2,500 samples, with a facies and two logs."""
    rng = np.random.default_rng(0)
    well, sample = np.divmod(np.arange(rows), 2500)
    md = 1500 + 0.1524 * sample
    table = pd.DataFrame(
        {
            "Well": [f"W-{number}" for number in well],
            "X": (450_000 + 131.7 * well + 0.1 * md).round(2),
            "Y": (6_780_000 + 57.3 * well + 0.05 * md).round(2),
            "TVDSS": (0.98 * md + 0.37 * well).round(3),
            "MD": md.round(4),
            "Facies": rng.choice(FACIES, rows),
            "GR": rng.uniform(20, 150, rows).round(3),
            "PHI": rng.uniform(0, 0.3, rows).round(4),
        }
    )
    path = folder / "wells.csv"
    table[:100].to_csv(path.with_stem("small"), index=False)
    table.to_csv(path, index=False)
    report("Wells", run("wells", path), run("table", path), path.stat().st_size)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=3_000_000, help="0 leaves out the grids")
    parser.add_argument("--rows", type=int, default=500_000, help="0 leaves out the wells")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        measure(given.measure[0], Path(given.measure[1]))
        return
    print(f"{'':8}{'CPU, s':^16}{'time over pandas':^24}{'memory':^16}")
    columns = ("", "geopool", "pandas", "CPU", "wall", "first", "geopool", "pandas")
    print("".join(f"{name:>8}" for name in columns))
    for task, size in ((grids, given.cells), (wells, given.rows)):
        if size:
            with tempfile.TemporaryDirectory() as folder:
                task(size, Path(folder))


if __name__ == "__main__":
    main()
