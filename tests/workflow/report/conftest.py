import base64
import io
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import geopool as gp


class Page(HTMLParser):
    """A report's elements, its visible text and its pictures."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.pieces = [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.elements and self.elements[-1][0] != "style":
            self.pieces.append(data)

    def picture(self, start):
        """The RGBA pixels of the first picture whose description starts so."""
        url = next(a["src"] for tag, a in self.elements if a.get("alt", "").startswith(start))
        file = io.BytesIO(base64.b64decode(url.partition(",")[2]))
        return np.asarray(Image.open(file).convert("RGBA"))


@pytest.fixture
def parse():
    return Page


@pytest.fixture
def report(tmp_path):
    def write(result):
        result.report(tmp_path / "report.html", overwrite=True)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


@pytest.fixture(scope="session")
def cube_on():
    def make(grid, values=None, facies=("a", "b"), seed=0):
        if values is None:
            drawn = np.random.default_rng(seed).dirichlet([2] * len(facies), grid.shape)
            values = np.moveaxis(drawn, -1, 0)
        return xr.DataArray(values, {**grid.coords, "facies": list(facies)}, ("facies", *grid.dims))

    return make


@pytest.fixture(scope="session")
def drill():
    def wells(cube, names):
        """Vertical wells that stand apart, whose facies are drawn from the cube."""
        rng, rows = np.random.default_rng(1), []
        columns = [(j, i) for j in cube.y.values[::2] for i in cube.x.values[::2]]
        for name, (y, x) in zip(names, rng.permutation(columns), strict=False):
            column = cube.sel(x=x, y=y)
            for z, p in zip(cube.z.values, column.values.T, strict=True):
                rows.append((name, x, y, z, cube.facies.values[rng.choice(len(p), p=p)]))
        return pd.DataFrame(rows, columns=["well", "x", "y", "z", "facies"])

    return wells


@pytest.fixture(scope="session")
def hostile(cube_on, drill):
    """Twelve facies and six sources, under the worst names."""
    facies = ["<script>", '"><img src=x>', "{{ 7 * 7 }}", "砂岩 & $x$", "W" * 90, "</style>"]
    facies += [f"%s {number}" for number in range(6)]
    names = ["<script>alert(1)</script>", "prior", "tau", "L" * 120, "' onload='x", "Pool"]
    grid = gp.make_grid(x=(456025, 50, 12), y=(5930025, 50, 10), z=(1, 2, 8))
    cubes = {name: cube_on(grid, facies=facies, seed=at) for at, name in enumerate(names)}
    wells = drill(cubes[names[0]], ["=1+1", "<b>well</b>", "N" * 90, *"ABCDEFGHIJKLMNOPQRSTUVWXYZ"])
    stray = wells[:1].assign(x=0.0)  # outside the grid, so that a warning names the file
    wells = pd.concat([wells, stray], ignore_index=True)
    wells.attrs["sources"] = ["<u>a file<a href='x'>.csv"]
    with pytest.warns(gp.GeopoolWarning, match="outside the grid"):
        return gp.integrate(wells, cubes)
