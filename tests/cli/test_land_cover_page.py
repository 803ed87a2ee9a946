"""What the land-cover page promises, with its reference points in GeoPackages in another CRS."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

PAGE = Path(__file__).parents[2] / "docs/land-cover.md"
AREAS = {"water": 200_000, "forest": 300_000, "crop": 500_000}


def test_the_page_ends_with_a_map_and_the_true_areas(cli, tmp_path, monkeypatch):
    geopandas = pytest.importorskip("geopandas")
    monkeypatch.chdir(tmp_path)
    text = PAGE.read_text("utf-8").replace("\\\n", " ")
    exec(re.search(r"```python\n(.*?)```", text, re.S)[1], {})
    for name in ("training", "validation"):
        table = pd.read_csv(f"{name}.csv")
        points = geopandas.points_from_xy(table.x, table.y, crs=32631)
        frame = geopandas.GeoDataFrame(table[["class"]], geometry=points)
        frame.to_crs(4326).to_file(f"{name}.gpkg")
    *steps, assess = re.findall(r"^\$ geopool (.*)", text.replace(".csv", ".gpkg"), re.M)
    for step in steps:
        cli(*shlex.split(step))
    with rasterio.open("classes.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        right = file.read(1) == np.repeat([0, 1, 2], [20, 30, 50])
    assert min(right[:10].mean(), right[-20:].mean()) > 0.8  # under each cloud
    found = pd.DataFrame(json.loads(cli(*shlex.split(assess), "--json").stdout)["classes"])
    assert (abs(found.area - list(AREAS.values())) < 3 * found.area_error).all()
