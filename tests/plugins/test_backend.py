import numpy as np
import pytest
import xarray as xr

from geopool import write


@pytest.mark.parametrize("chunks", [None, {}])
def test_the_backend_opens_and_decodes_a_cube(tmp_path, chunks):
    percent = np.array([[[70, 20, 0]], [[30, 80, 100]]], "u1")
    write(xr.DataArray(percent, dims=("facies", "y", "x")), tmp_path / "a.tif")
    dataset = xr.open_dataset(
        tmp_path / "a.tif", engine="geopool", facies=["a", "b"], chunks=chunks
    )
    assert bool(dataset.probability.chunks) == (chunks is not None)
    np.testing.assert_allclose(dataset.probability.sel(facies="b")[0, ::-1], [1, 0.8, 0.3])


def test_the_backend_opens_attributes(tmp_path):
    grids = xr.Dataset({"vp": (("y", "x"), [[2500.5, 3000]]), "rho": (("y", "x"), [[2.1, 2.4]])})
    write(grids, tmp_path / "a.tif")
    dataset = xr.open_dataset(tmp_path / "a.tif", engine="geopool", drop_variables="rho")
    assert list(dataset) == ["vp"] and dataset.vp.values.tolist() == [[2500.5, 3000]]
