"""`geopool run` with kriging, an attribute, a training image and the report, against release 0.1.

It needs a clone of the repository, from which it takes that release.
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
    shape = parser.parse_args().shape
    with first_release() as release:
        measure("8,24,24", [None, release])  # compiles the kernels, if they are not cached yet
        ours, theirs = measure(shape, [None, release])
    for name, cost in {"now": ours, "0.1": theirs}.items():
        print("{}: {:.1f} s, {:.1f} s of CPU, {:.0f} MB".format(name, *cost))
    print(f"{theirs.seconds / ours.seconds:.2f} times as fast")


if __name__ == "__main__":
    main()
