"""Points and polygons of GIS files, as reference data and as masks."""

import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._cubes.facies import Facies
from geopool._fitting.blocking import from_wells
from geopool._fitting.folds import wells_of
from geopool._geometry import georeference
from geopool._io.formats.table import is_vector

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")


def utm_grid(count=10):
    return georeference(gp.make_grid(x=(500005, 10, count), y=(4000005, 10, count)), crs=32631)


def fields():
    """Neighbors of 3 by 2 and 4 by 2 cells, in degrees."""
    boxes = [shapely.box(500000 + a, 4000000, 500000 + b, 4000020) for a, b in [(0, 30), (30, 70)]]
    frame = geopandas.GeoDataFrame({"LandCover": ["crop", "wood"]}, geometry=boxes, crs=32631)
    return frame.to_crs(4326)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
def test_polygons_label_and_mask_their_cells(tmp_path, suffix):
    path = tmp_path / f"fields.{suffix}"
    (fields().to_parquet if suffix == "parquet" else fields().to_file)(path)
    assert is_vector(path)
    found = from_wells(gp.read_wells(path), utm_grid(), Facies.named(["crop", "wood"]))
    assert np.bincount(found.facies).tolist() == [6, 8]
    assert wells_of(found).tolist() == found.facies.tolist()
    assert gp.open_grid(path, grid=utm_grid()).sum() == 14
    zones = gp.open_grid(path, grid=utm_grid(), variable="LandCover")
    np.testing.assert_array_equal(zones.sel(y=4000005)[:8], [1, 1, 1, 2, 2, 2, 2, np.nan])


def test_a_frame_of_points_and_polygons_is_observed():
    frame = fields().to_crs(32631)
    frame.loc[2] = ["crop", shapely.MultiPoint([(500095, 4000095), (500055, 4000095)])]
    found = from_wells(frame, utm_grid(), Facies.named(["crop", "wood"]))
    assert np.bincount(found.facies).tolist() == [8, 8]
    cube = xr.DataArray([0.5, 0.5], {"facies": ["crop", "wood"]}) * utm_grid()
    assert str(gp.score(cube, frame)) == str(gp.score(cube, gp.read_wells(frame)))


def test_a_polygon_around_the_world_is_refused_on_a_fine_grid():
    world = [shapely.box(-180, -90, 180, 90)]
    frame = geopandas.GeoDataFrame({"class": ["crop"]}, geometry=world, crs=4326)
    facies = Facies.named(["crop", "wood"])
    assert len(from_wells(frame, utm_grid(200), facies)) == 40_000
    with pytest.raises(gp.InputError, match="limit is 5,000,000"):
        from_wells(frame, utm_grid(10_000), facies)
