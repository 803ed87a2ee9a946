"""The command line, and the demo's files, from which most pictures are drawn."""

import subprocess
import sys
from pathlib import Path

import geopool as gp

#: The depth of the layer that the maps show, in meters.
DEPTH = 2025


def geopool(*words):
    subprocess.run([sys.executable, "-m", "geopool", *words], check=True, stdout=subprocess.DEVNULL)


def demo_folder():
    """The folder of `geopool demo`, which runs when it is first needed."""
    folder = Path("geopool-demo")
    if not folder.exists():
        geopool("demo")
    return folder


def demo_grid(name):
    return gp.open_grid(demo_folder() / name, chunks=None)


def demo_cube(name):
    return gp.open_cube(demo_folder() / "results" / f"{name}.nc", chunks=None)


def demo_wells():
    return gp.read_wells(demo_folder() / "wells.csv")
