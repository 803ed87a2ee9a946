"""The peak memory of each command under the least --memory that it accepts.

Usage: memory.py [--spare MB] [--scale N] [JOB...]

Each job starts with too little, and follows the refusals. The peak should be at most 1.2 times the
budget. `--spare` adds to that budget, so that more threads and larger chunks fit, and `--scale`
multiplies the sides of the grids. Compiling takes memory, so run it twice after editing a kernel.
"""

import argparse
import re
import sys
import tempfile

from programs.processes import HERE, geopool, make_sources, python

JOBS = {
    "pool": "pool a.tif b.tif c.tif -o o.tif --overwrite",
    "cog": "pool a.tif b.tif c.tif -o o.tif --cog --overwrite",
    "blocks": "pool a.nc b.nc -o o.nc --overwrite",
    "text": "pool a.gslib -o o.gslib --overwrite",
    "run": "run field.toml --overwrite",
    "simulate": "simulate a.tif -n 2 -o o.nc --overwrite",
    "fit": "fit a.tif b.tif c.tif --observed truth.tif",
    "score": "score a.tif --observed truth.tif",
    "compare": "compare a.tif b.tif c.tif --observed truth.tif --rules tau",
    "distributions": "distributions m.nc n.nc -o o.nc --overwrite",
}
OBSERVED = """
import geopool as gp, xarray as xr
a, b = gp.open_cube("a.tif"), gp.open_cube("b.tif")
gp.write(gp.summarize(a)["most_likely"].roll(x=3), "truth.tif")
for name, cube in (("m", a), ("n", b)):
    parts = {"mean": cube.isel(facies=0, drop=True), "variance": cube.isel(facies=1, drop=True)}
    gp.write(xr.Dataset(parts), name + ".nc", compress=False)
"""


def prepare(folder, jobs, scale):
    words = " ".join(JOBS[job] for job in jobs)
    if ".tif" in words or "m.nc" in words:
        make_sources(folder, ".tif", (1, 2048 * scale, 2048 * scale))
        python("-c", OBSERVED, cwd=folder)
    if "blocks" in jobs or "text" in jobs:
        make_sources(folder, ".nc", (32, 256 * scale, 256 * scale), names="ab")
    if "text" in jobs:
        geopool("convert", "a.nc", "a.gslib", cwd=folder)
    if "run" in jobs:
        python(HERE / "make_field.py", f"30,{100 * scale},{100 * scale}", cwd=folder)


def measure(words, folder, spare):
    """The budget and the peak, in MB."""
    budget = 1
    while True:
        try:
            given = budget + spare * (budget > 1)
            return given, geopool(*words, "--memory", f"{given}MB", cwd=folder).megabytes
        except SystemExit as refusal:
            if not (least := re.search(r"Give at least (\d+)MB", str(refusal))):
                raise
            budget = int(least[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", default=list(JOBS), metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--spare", type=int, default=0, metavar="MB")
    parser.add_argument("--scale", type=int, default=1, metavar="N")
    given, worst = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder:
        prepare(folder, given.jobs, given.scale)
        print(f"{'job':<14}{'budget MB':>10}{'peak MB':>9}{'ratio':>7}")
        for job in given.jobs:
            budget, peak = measure(JOBS[job].split(), folder, given.spare)
            print(f"{job:<14}{budget:>10}{peak:>9.0f}{peak / budget:>7.2f}", flush=True)
            worst = max(worst, peak / budget)
    sys.exit(worst > 1.2)


if __name__ == "__main__":
    main()
