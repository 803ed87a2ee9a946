"""The overview that `geopool demo` draws."""

import shutil

from docs.figures._inputs import demo_folder

PICTURES = ["demo.png"]


def draw():
    shutil.copy(demo_folder() / "results" / "overview.png", "demo.png")
