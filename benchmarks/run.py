"""`geopool run` with kriging, an attribute, a training image and the report, against release 0.1.

With --growth it runs on ten times the cells instead. The comparison needs a clone
of the repository, from which it takes that release.
"""

import argparse
import tempfile

from programs.processes import HERE, first_release, geopool, python


def measure(shape, versions):
    with tempfile.TemporaryDirectory() as folder:
        python(HERE / "make_field.py", shape, cwd=folder)
        return [geopool("run", "field.toml", "--overwrite", cwd=folder, path=v) for v in versions]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shape", default="40,200,200", help="cells along z, y and x")
    parser.add_argument("--growth", action="store_true")
    options = parser.parse_args()
    if options.growth:
        nz, ny, nx = map(int, options.shape.split(","))
        shapes = ("8,24,24", options.shape, f"{nz},{ny * 5 // 2},{nx * 4}")
        _, small, large = (measure(shape, [None])[0] for shape in shapes)
        costs = {"once": small, "ten times": large}
    else:
        with first_release() as release:
            measure("8,24,24", [None, release])  # compiles the kernels, if they are not cached yet
            costs = dict(zip(("now", "0.1"), measure(options.shape, [None, release]), strict=True))
    for name, cost in costs.items():
        print("{}: {:.1f} s, {:.1f} s of CPU, {:.0f} MB".format(name, *cost))
    first, second = costs.values()
    print(f"The second takes {second.seconds / first.seconds:.2f} times as long.")


if __name__ == "__main__":
    main()
