"""A result's sources are computed once, however many outputs read them."""

import gc
import pickle
import tempfile

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geopool as gp
from geopool._io.files.chunking import prefer_columns

GRID = gp.make_grid(x=(0, 1, 20), y=(0, 1, 20))
WELLS = pd.DataFrame({"x": range(20), "y": np.arange(20) * 7 % 20, "facies": [0, 1] * 10})
COMPUTED = []


def counted(block):
    COMPUTED.append(block.shape)
    return block


class Counted:
    def predict(self, wells, at, *, prior):
        if isinstance(at, pd.DataFrame):
            return np.tile([0.3, 0.7], (len(at), 1))
        cube = xr.DataArray([0.3, 0.7], {"facies": [0, 1]}) * at
        return cube.copy(data=da.asarray(cube.data).map_blocks(counted, meta=cube.values))


@pytest.fixture
def integrate(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    COMPUTED.clear()
    return lambda: gp.integrate(WELLS, {"own": Counted()}, grid=GRID, weights=[1], prior=[0.5, 0.5])


@pytest.mark.parametrize("order", [1, -1])
def test_the_report_and_the_cube_compute_a_source_once(integrate, tmp_path, order):
    result = integrate()
    cube = result.cube
    steps = [lambda: result.report(tmp_path / "r.html"), lambda: gp.write(cube, tmp_path / "p.nc")]
    for step in steps[::order]:
        step()
    np.testing.assert_allclose(result.sources["own"].sel(facies=0), 0.3, rtol=1e-6)
    assert len(COMPUTED) == 1
    assert gp.open_cube(tmp_path / "p.nc").sel(facies=0, x=0, y=1) == pytest.approx(0.3)


def test_the_store_lasts_as_long_as_a_cube_that_reads_it(integrate, tmp_path):
    result = integrate()
    gp.write(result.cube, tmp_path / "p.nc")
    part, saved = result.cube[0, 1, :1] * 2, pickle.dumps(result.cube)
    del result
    gc.collect()
    assert part.values == pytest.approx(0.6)
    del part
    gc.collect()
    assert not list((tmp_path / "temporary").iterdir())
    with pytest.raises(gp.GeopoolError, match="does not see"):
        pickle.loads(saved).compute()


def test_a_refused_output_computes_nothing(integrate, tmp_path):
    result = integrate()
    (tmp_path / "p.nc").touch()
    with pytest.raises(gp.InputError, match="exists"):
        gp.write(result.cube, tmp_path / "p.nc")
    assert not COMPUTED


@pytest.mark.parametrize(("stored", "read"), [((1, 8, 8), (64, 64)), ((1, 300, 300), (1, 300))])
def test_an_attribute_is_read_in_columns_unless_its_file_is_in_layers(stored, read):
    blocks = dict(zip("zyx", stored, strict=True))
    values = xr.Variable(tuple(blocks), np.broadcast_to(0.0, (100, 300, 300)))
    values.encoding["preferred_chunks"] = blocks
    prefer_columns(dataset := xr.Dataset({"a": values}))
    found = dataset["a"].encoding["preferred_chunks"]
    assert (found["z"], found["y"]) == read
