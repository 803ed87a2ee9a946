"""``geopool distributions``."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import geopool as gp

GRID = gp.make_grid(x=(500_005, 10, 8), y=(6_000_005, 10, 6), crs="EPSG:32631")
RAMP = GRID * np.arange(8, dtype="f4")
Z = stats.norm.ppf(0.9)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, **grids):
    gp.write(xr.Dataset({name: GRID * grid for name, grid in grids.items()}), path)
    return path


def read(variable, path="out.nc"):
    return gp.open_grid(path, variable=variable).sortby("y").values


def quantile_files(names=("p10", "p50", "p90")):
    rows = [(1, 5, 8), (2, 7, 14), (3, 6, 12)]
    return [
        save(f"{i}.tif", **{name: RAMP + q for name, q in zip(names, row, strict=True)})
        for i, row in enumerate(rows)
    ]


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".zarr", ".gslib"])
def test_means_and_variances(cli, suffix):
    a = save("a" + suffix, mean=RAMP.where(RAMP < 7), variance=1)
    b = save("b" + suffix, poro_std=1, poro=(RAMP + 8).where(RAMP != 7).where(RAMP != 6))
    out = "out" + suffix
    result = cli("distributions", a, b, "--correlation", 0.5, "--exceed", 4, "-o", out)
    assert "42 pooled, 6 missing" in result.stdout
    np.testing.assert_allclose(read("mean", out)[0], [4, 5, 6, 7, 8, 9, 6, np.nan])
    np.testing.assert_allclose(read("variance", out)[0, 5:7], [0.75, 1])
    assert read("p90", out)[0, 0] == pytest.approx(4 + Z * 0.75**0.5)
    assert read("equivalent_sources", out)[0, 0] == pytest.approx(4 / 3)
    assert read("exceedance", out)[0, 0] == pytest.approx(0.5)
    if suffix == ".nc":
        with xr.open_dataset(out) as written:
            recorded = json.loads(written.attrs["geopool_parameters"])
        assert recorded == {"sources": ["a", "b"], "correlation": 0.5, "exceed": 4}


def test_quantiles_and_pooling_the_result_again(cli):
    result = cli("distributions", *quantile_files(), "--exceed", 12, "-o", "out.tif", "--json")
    assert json.loads(result.stdout)["variables"] == ["mean", "p10", "p50", "p90", "exceedance"]
    assert read("exceedance", "out.tif")[0, 0] == pytest.approx(0.1)
    cli("distributions", "out.tif", "-o", "out.nc")
    for name, value in {"p10": 2, "p50": 6, "p90": 12}.items():
        np.testing.assert_allclose(read(name), RAMP + value, rtol=1e-6)
    assert "32631" in gp.open_grid("out.nc", variable="p50")["spatial_ref"].attrs["crs_wkt"]


def test_p10_as_the_high_value_needs_levels(cli):
    files = quantile_files(("P90", "P50", "P10"))
    result = cli("distributions", *files, "-o", "out.nc", status=1)
    assert "quantiles decrease at x=" in result.stderr
    assert "--levels" in result.stderr
    cli("distributions", *files, "--levels", "0.9,0.5,0.1", "-o", "out.nc")
    np.testing.assert_allclose(read("p10"), RAMP + 2, rtol=1e-6)


def test_bands_without_telling_names(cli):
    files = quantile_files(("low", "mid", "high"))
    assert "does not say" in cli("distributions", *files, "-o", "out.nc", status=1).stderr
    cli("distributions", *files, "--levels", "0.025,0.5,0.975", "-o", "out.nc")
    np.testing.assert_allclose(read("p97_5"), RAMP + 12, rtol=1e-6)
    files = [save("a.tif", one=1, two=2), save("b.tif", one=3, two=2)]
    cli("distributions", *files, "--spread", "std", "-o", "out.nc", "--overwrite")
    np.testing.assert_allclose([read("mean"), read("variance")], 2)


def test_a_file_for_each_part_and_a_dimension_of_levels(cli):
    save("m.tif", value=5), save("v.tif", value=4)
    levels = xr.DataArray([5 - 2 * Z, 5, 5 + 2 * Z], {"quantile": [0.1, 0.5, 0.9]})
    (levels * GRID).rename("depth").to_netcdf("q.nc")
    sources = ["a=mean=m.tif,variance=v.tif", "q.nc"]
    cli("distributions", *sources, "-r", "gaussian-copula", "--correlation", 0.5, "-o", "out.nc")
    np.testing.assert_allclose(read("variance"), 3, rtol=1e-5)
    weighted = ["-r", "logarithmic", "--weights", "q=3,a=1", "--at", 0.9]
    cli("distributions", *sources, *weighted, "-o", "out.nc", "--overwrite")
    np.testing.assert_allclose(read("p90"), 5 + Z, rtol=1e-5)


def test_like(cli):
    a = save("a.nc", p10=1, p90=3)
    coarse = gp.make_grid(x=(500_010, 20, 4), y=(6_000_010, 20, 3), crs="EPSG:32631")
    gp.write(xr.Dataset({"p10": coarse * 3, "p90": coarse * 5}), "b.nc")
    gp.write(xr.Dataset({"mean": coarse * 6, "std": coarse * 2}), "c.nc")
    words = ["distributions", a, "b.nc", "c.nc", "-r", "mean-quantile", "-o", "out.nc"]
    assert "grids differ" in cli(*words, status=1).stderr
    cli(*words, "--like", "a")
    np.testing.assert_allclose(read("mean"), 4 * GRID, rtol=1e-5)


def test_errors_estimated_at_wells(cli):
    errors = np.random.default_rng(0).normal(size=(2, *GRID.shape)) + np.array([[[0]], [[5]]])
    files = [save(f"{n}.nc", mean=RAMP + e, variance=1) for n, e in zip("ab", errors, strict=True)]
    RAMP.rename("PHI").to_dataframe()["PHI"].to_csv("wells.csv")
    result = cli("distributions", *files, "--observed", "wells.csv", "-o", "out.nc", "--json")
    fit = json.loads(result.stdout)["fit"]
    assert fit["bias"]["b"] == pytest.approx(errors[1].mean())
    assert fit["correlation"]["a"]["b"] == pytest.approx(np.corrcoef(errors.reshape(2, -1))[0, 1])
    assert (read("mean") - RAMP).mean() == pytest.approx(0, abs=1e-6)
    words = ["distributions", *files, "--observed", "wells.csv", "--overwrite", "-o"]
    assert "Errors at 48 samples" in cli(*words, "out.nc").stdout
    cli(*words, "wells.csv", status=1)
    assert len(pd.read_csv("wells.csv")) == 48


def test_wells_in_depths_on_a_grid_in_elevations(cli):
    grid = gp.make_grid(x=(5, 10, 4), y=(5, 10, 3), z=(-105, 2, 3), z_positive="up")
    truth = (grid * grid.z).rename("PHI")
    errors = np.random.default_rng(0).normal(size=(2, *grid.shape))
    for name, error in zip("ab", errors, strict=True):
        gp.write(xr.Dataset({"mean": truth + error, "variance": grid}), f"{name}.nc")
    truth.assign_coords(z=-truth.z.values).to_dataframe()["PHI"].to_csv("wells.csv")
    words = ["distributions", "a.nc", "b.nc", "--observed", "wells.csv", "-o", "out.nc", "--json"]
    assert "--observed-z-positive" in cli(*words, status=1).stderr
    fit = json.loads(cli(*words, "--observed-z-positive", "down").stdout)["fit"]
    assert fit["bias"]["b"] == pytest.approx(errors[1].mean(), abs=1e-5)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["bad.nc"], 1, "bad (bad.nc): a negative variance at x=500005"),
        (["--correlation", "0.9,0.9,-0.9", "c=a.nc"], 1, "not positive definite"),
        (["--correlation", "0.5,0.5"], 2, "one for each of the 1 pairs"),
        (["--weights", "1,2"], 1, "The rule normal takes no --weights"),
        (["--rule", "meidan"], 1, "Did you mean 'median'"),
        (["--at", "10,90"], 1, "P10 is 0.1"),
        (["--rule", "median", "--at", "10,90"], 1, "The levels in --at are"),
        (["--correlation", "2"], 1, "Every value of --correlation must lie"),
        (["--at", "low"], 2, "not a list of numbers"),
        (["--column", "phi"], 2, "needs --observed"),
        (["-o", "a.nc", "--overwrite"], 1, "would overwrite the input"),
    ],
)
def test_bad_input_leaves_no_output(cli, tmp_path, words, status, message):
    files = [
        save(f"{name}.nc", mean=1, variance=v) for name, v in {"a": 1, "b": 1, "bad": -1}.items()
    ]
    assert message in cli("distributions", *files[:2], "-o", "out.nc", *words, status=status).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == files
