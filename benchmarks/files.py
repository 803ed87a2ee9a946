"""From file to file: `geopool pool` against a script of rioxarray, xarray and dask.

Three float32 sources of four facies are pooled log-linearly, each time by a whole process.
The volumes have as many cells as the rasters. It needs about 5 GB of disk at the default size.
The floor is reading and writing alone, and the last column is its speed over the script.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from programs.processes import HERE, geopool, make_sources, python

CASES = {
    "tiled": (".tif", "no-compress", "tiled"),
    "tiled-deflate": (".tif", "compress", "tiled"),
    "striped": (".tif", "no-compress", "striped"),
    "striped-deflate": (".tif", "compress", "striped"),
    "netcdf": (".nc", "no-compress", "tiled"),
    "netcdf-deflate": (".nc", "compress", "tiled"),
    "zarr": (".zarr", "no-compress", "tiled"),
    "zarr-compressed": (".zarr", "compress", "tiled"),
}


def measure(case, size, repeats, flags=()):
    suffix, compress, layout = CASES[case]
    shape = (1, size, size) if suffix == ".tif" else (64, size // 8, size // 8)
    ours, theirs, floors = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        sources = make_sources(folder, suffix, shape, compress, layout)
        output = Path(folder, "out", "pooled" + suffix)
        for _ in range(repeats):
            ours.append(geopool("pool", *sources, "-o", output, f"--{compress}", *flags))
            shutil.rmtree(output.parent)
            output.parent.mkdir()
            theirs.append(python(HERE / "by_hand.py", compress, output, *sources))
            shutil.rmtree(output.parent)
            output.parent.mkdir()
            floors.append(python(HERE / "floor.py", compress, output, *sources))
            shutil.rmtree(output.parent)
    return min(ours), min(theirs), min(floors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=8192, help="cells along a raster's side")
    parser.add_argument("--repeats", type=int, default=1, help="report the best of so many runs")
    parser.add_argument("--cases", nargs="+", choices=[*CASES, "all"], default=list(CASES)[:2])
    parser.add_argument("--memory", help="a budget for geopool, such as 400MB")
    options = parser.parse_args()
    flags = ["--memory", options.memory] if options.memory else []

    measure("tiled", 64, 1)  # compiles the kernels, if they are not cached yet
    small = measure("tiled", 256, 3)[0]
    print(f"A job of 256 x 256 cells takes {small.seconds:.2f} s and {small.megabytes:.0f} MB.\n")
    print(
        f"{f'{options.size**2:,} cells':<18}{'geopool':>24}{'by hand':>24}{'speed':>8}{'floor':>24}"
    )
    print(
        f"{'':<18}"
        + f"{'s':>8}{'CPU s':>8}{'MB':>8}" * 2
        + f"{'ratio':>8}{'s':>8}{'CPU s':>8}{'ratio':>8}"
    )
    for case in CASES if "all" in options.cases else options.cases:
        ours, theirs, floor = measure(case, options.size, options.repeats, flags)
        costs = "".join("{:8.1f}{:8.1f}{:8.0f}".format(*cost) for cost in (ours, theirs))
        least = "{:8.1f}{:8.1f}{:8.2f}".format(*floor[:2], theirs.seconds / floor.seconds)
        print(f"{case:<18}{costs}{theirs.seconds / ours.seconds:8.2f}{least}", flush=True)


if __name__ == "__main__":
    main()
