"""Polygons as the mask of `pool`, and as the zones of a config."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import geopool as gp
from geopool._cli.main import main

geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")

CONFIG = """version = 1
grid.file = "a.tif"
sources.a = { kind = "cube", file = "a.tif" }
zones = { file = "fields.gpkg", only = ["west"] }
prior.proportions = { crop = 0.7, wood = 0.3 }
pooling.weights = { a = 1 }
outputs.probabilities = "out.tif"
"""


@pytest.mark.parametrize(
    ("words", "columns"),
    [("pool a.tif a2.tif --mask fields.gpkg -o out.tif", 5), ("run job.toml", 3)],
)
def test_only_the_cells_in_the_polygons_get_probabilities(words, columns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = gp.make_grid(x=(5, 10, 6), y=(35, -10, 4), crs=32631)
    for name in ("a.tif", "a2.tif"):
        gp.write(xr.DataArray([0.7, 0.3], {"facies": ["crop", "wood"]}) * grid, name)
    boxes = [shapely.box(0, 0, 30, 40), shapely.box(30, 0, 50, 40)]
    frame = geopandas.GeoDataFrame({"zone": ["west", "east"]}, geometry=boxes, crs=32631)
    frame.to_file("fields.gpkg")
    (tmp_path / "job.toml").write_text(CONFIG)
    done = CliRunner().invoke(main, words.split())
    assert done.exit_code == 0, done.output
    assert (gp.open_cube("out.tif").notnull().values == (np.arange(6) < columns)).all()
