"""At ten times the cells, how much more time and memory does each command take?

Time should grow at most 12-fold, and memory should stay flat. It also times the building of the
graph for 10¹⁰ cells. It needs about 3 GB of disk at the default size.
"""

import argparse
import random
import tempfile
from pathlib import Path

from programs.processes import HERE, geopool, make_sources, python

FACIES = ["sand", "silt", "shale", "coal"]
LAYERS, ROWS = 16, 512
CONFIG = """
version = 1
wells.file = "wells.csv"
sources.a = { kind = "cube", file = "a.zarr" }
sources.b = { kind = "cube", file = "b.zarr" }
sources.kriging.kind = "wells"
outputs.probabilities = "integrated.zarr"
"""


def write_wells(path, columns):
    """Forty vertical wells, with beds four cells thick."""
    rng, rows = random.Random(0), ["well,x,y,z,facies"]
    for well in range(40):
        x, y = rng.uniform(0, columns), rng.uniform(0, ROWS)
        beds = rng.choices(FACIES, k=LAYERS // 4)
        rows += [f"W{well},{x:.2f},{y:.2f},{k + 0.5},{beds[k // 4]}" for k in range(LAYERS)]
    path.write_text("\n".join(rows))


def measure(columns, commands):
    """The cost of each command on cubes with so many columns."""
    with tempfile.TemporaryDirectory() as folder:
        sources = make_sources(folder, ".zarr", (LAYERS, ROWS, columns), "compress")
        write_wells(Path(folder, "wells.csv"), columns)
        Path(folder, "run.toml").write_text(CONFIG)
        observed = ("--observed", "wells.csv")
        words = {
            "pool": (*sources, "-o", "pooled.zarr"),
            "score": (sources[0], *observed),
            "fit": (*sources, *observed),
            "run": ("run.toml",),
        }
        return {name: geopool(name, *words[name], cwd=folder) for name in commands}


def main():
    commands = ["pool", "score", "fit", "run"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--columns", type=int, default=512, help="cells along x in the small job")
    parser.add_argument("--commands", nargs="+", choices=commands, default=commands)
    options = parser.parse_args()

    measure(16, options.commands)  # compiles the kernels, if they are not cached yet
    sizes = (options.columns, 10 * options.columns)
    small, large = (measure(columns, options.commands) for columns in sizes)
    print(
        " " * 8
        + "".join(f"{f'{LAYERS * ROWS * n:,} cells':>20}" for n in sizes)
        + f"{'growth':>20}"
    )
    print(" " * 8 + f"{'s':>10}{'MB':>10}" * 2 + f"{'time':>10}{'memory':>10}")
    for name in options.commands:
        a, b = small[name], large[name]
        costs = "".join(f"{cost.seconds:10.1f}{cost.megabytes:10.0f}" for cost in (a, b))
        print(f"{name:<8}{costs}{b.seconds / a.seconds:10.2f}{b.megabytes / a.megabytes:10.2f}")
    with tempfile.TemporaryDirectory() as folder:
        graph = python(HERE / "build_graph.py", cwd=folder)
    print(f"\nThe graph for 10^10 cells: {graph.seconds:.1f} s and {graph.megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
