"""The commands of the land-cover page, on a scene that the test makes."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from scipy.special import softmax

import geopool as gp

PAGE = Path(__file__).parents[2] / "docs/land-cover.md"
CLASSES = pd.Index(["crop", "water", "wood"], name="facies")


def test_the_page_ends_with_a_map_and_the_true_areas(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    rng = np.random.default_rng(0)
    grid = gp.make_grid(x=(500005, 10, 60), y=(4000595, -10, 60), crs=32631)
    truth = np.broadcast_to(np.digitize(np.arange(60), [30, 40]), grid.shape)
    for name, skill in (("forest", 2.5), ("network", 2.0)):
        p = softmax(skill * np.eye(3)[truth] + rng.normal(size=(60, 60, 3)), axis=-1)
        cube = xr.concat([grid.copy(data=p[..., k]) for k in range(3)], CLASSES)
        gp.write(cube.where((grid.y > 4000100) | (name == "network")), tmp_path / f"{name}.tif")
    for name in ("training", "validation"):
        j, i = np.divmod(rng.choice(3600, 400, replace=False), 60)
        points = geopandas.points_from_xy(grid.x[i], grid.y[j], crs=32631)
        frame = geopandas.GeoDataFrame({"class": CLASSES[truth[j, i]]}, geometry=points)
        frame.to_crs(4326).to_file(tmp_path / f"{name}.gpkg")
    lines = [line[2:] for line in PAGE.read_text().splitlines() if line.startswith("$ ")]
    for line in [*lines[:-1], f"{lines[-1]} --json"]:
        words = [sys.executable, "-m", *shlex.split(line)]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert "area_error" in json.dumps(json.loads(done.stdout))
    with rasterio.open(tmp_path / "classes.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.read(1) == truth)[-10:].mean() > 0.8  # under the cloud
    found = gp.accuracy(
        gp.open_grid(tmp_path / "classes.tif"), gp.read_wells(tmp_path / "validation.gpkg")
    ).classes
    assert (abs(found.area - [180_000, 60_000, 120_000]) < 3 * found.area_error).all()
