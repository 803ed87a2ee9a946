"""What a process costs before it does any work: the help, a small job, and the first run.

It needs a clone of the repository, from which it takes release 0.1. A first run has an empty
NUMBA_CACHE_DIR. The floor is what no change to the start could remove.
"""

import argparse
import os
import tempfile
from pathlib import Path
from unittest import mock

from programs import processes
from programs.processes import HERE, first_release, geopool, make_sources, python

# xarray imports dask's arrays, if they are installed, to make its first variable.
IMPORTS = "import os, dask.array, pyproj, rasterio, xarray; os._exit(0)"


def best(repeats, *runs):
    """The least cost of each, taken in turns so that a slow minute is shared."""
    costs = [[run() for run in runs] for _ in range(repeats)]
    return [min(own) for own in zip(*costs, strict=True)]


def show(task, ours, peer_name, peer, floor_name=None, floor=None):
    print(task)
    for name, cost in {"geopool": ours, peer_name: peer, f"floor: {floor_name}": floor}.items():
        if cost:
            print("  {:<28}{:7.2f} s{:7.2f} s of CPU{:6.0f} MB".format(name, *cost))
    ratios = peer.seconds / ours.seconds, peer.cpu_seconds / ours.cpu_seconds
    print("  {:.2f} times as fast, {:.2f} by CPU time".format(*ratios), flush=True)


def with_cache(cache, *words, **options):
    with mock.patch.dict(processes._ENVIRONMENT, NUMBA_CACHE_DIR=str(cache)):
        return geopool(*words, **options)


def helps(folder, release, repeats):
    for words, floor in ((["--help"], "click"), (["pool", "--help"], "xarray")):
        ours, theirs, least = best(
            repeats + 1,  # the first caches the byte code
            lambda words=words: geopool(*words),
            lambda words=words: geopool(*words, path=release),
            lambda floor=floor: python("-c", f"import os, {floor}; os._exit(0)"),
        )
        show(f"geopool {' '.join(words)}", ours, "release 0.1", theirs, f"import {floor}", least)


def small(folder, release, repeats):
    sources = make_sources(folder, ".tif", (1, 256, 256), names="ab")
    ours, theirs, least = best(
        repeats,
        lambda: geopool("pool", *sources, "-o", "ours.tif", "--overwrite"),
        lambda: python(HERE / "by_hand.py", "compress", "theirs.tif", *sources),
        lambda: python("-c", IMPORTS),
    )
    show("pool, two rasters of 256 x 256", ours, "rioxarray script", theirs, "the imports", least)


def first_run(task, folder, release, words):
    caches = [tempfile.mkdtemp(dir=folder) for _ in range(2)]
    for path in (None, release):
        geopool(words[0], "--help", path=path)  # caches the byte code, as an install does
    ours = with_cache(caches[0], *words, cwd=caches[0])
    theirs = with_cache(caches[1], *words, cwd=caches[1], path=release)
    again = with_cache(caches[0], *words, "--overwrite", cwd=caches[0])
    show(f"The first run of {task}", ours, "release 0.1", theirs, "the second run", again)


def first_pool(folder, release, repeats):
    for side in (256, 1024):  # the larger needs the kernel
        sources = make_sources(folder, ".tif", (1, side, side), names=[f"a{side}", f"b{side}"])
        first_run(f"pool, {side} x {side}", folder, release, ["pool", *sources, "-o", "pooled.tif"])


def first_demo(folder, release, repeats):
    first_run("demo", folder, release, ["demo"])


CASES = {"help": helps, "small": small, "first-pool": first_pool, "first-demo": first_demo}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="report the best of so many runs")
    parser.add_argument("--cases", nargs="+", choices=[*CASES, "all"], default=list(CASES)[:3])
    options = parser.parse_args()
    start = Path.cwd()
    with tempfile.TemporaryDirectory() as folder, first_release() as release:
        os.chdir(folder)  # in the clone, `python -m` would import the clone's package first
        try:
            for case in CASES if "all" in options.cases else options.cases:
                CASES[case](folder, release, options.repeats)
        finally:
            os.chdir(start)


if __name__ == "__main__":
    main()
