"""`geopool pool`, from files as people really have them."""

import json

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose

import geopool as gp
from geopool import open_cube, write
from geopool._cli.options import parse_sources

NAMES = ["sand", "silt", "shale", "coal"]
GRID = gp.make_grid(x=(500_015.1, 30.1, 8), y=(4_100_165.3, -30.1, 6), crs="EPSG:32631")


def make_cube(seed):
    percent = np.random.default_rng(seed).multinomial(100, [0.5, 0.3, 0.19, 0.01], (6, 8))
    coords = {**GRID.coords, "facies": NAMES}
    return xr.DataArray(percent.transpose(2, 0, 1) / 100, coords, ("facies", "y", "x"), name="p")


A, B = make_cube(1), make_cube(2)
PRIOR = np.array([0.4, 0.3, 0.2, 0.1])[:, None, None]


def normalized(values):
    return np.asarray(values) / np.asarray(values).sum(axis=0)


CLEAN = normalized(np.sqrt(A * B))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(A, "a.tif")
    write(B, "b.tif")


def result():
    return open_cube("out.tif").values


def percent_tiff(name, **profile):
    shape = {"count": 4, "height": 6, "width": 8, "dtype": "uint8"}
    with rasterio.open(name, "w", transform=B.rio.transform(), **shape, **profile) as file:
        file.write(np.rint(B.values * 100).astype("uint8"))
        file.descriptions = NAMES


def test_the_two_classifiers_of_sinop(cli, shared):
    paths = sorted((shared / "data" / "cases" / "sinop").glob("*.tif"))
    cli("pool", *paths, "--rule", "log-linear", "-o", "out.tif")
    with rasterio.open("out.tif") as pooled, rasterio.open(paths[0]) as source:
        assert (pooled.crs, pooled.transform) == (source.crs, source.transform)
        values = pooled.read()
    assert_allclose(values[:, 48, 132], [0.03909, 0.91745, 0.02475, 0.01871], atol=5e-6)
    assert_allclose(values.mean((1, 2), float), [0.21349, 0.40575, 0.13004, 0.25072], atol=5e-6)
    assert (values == 0).sum() == 41274


PACKED = {"dtype": "int16", "scale_factor": 1 / 65533, "add_offset": 0.5, "_FillValue": -32768}
SAME_AS_CLEAN = {
    "order.nc": lambda name: B[[2, 0, 3, 1]].to_netcdf(name),
    "case.nc": lambda name: B.assign_coords(facies=[f" {n.upper()}" for n in NAMES]).to_netcdf(
        name
    ),
    "flipped.nc": lambda name: B[:, ::-1].to_netcdf(name),
    "transposed.nc": lambda name: B.transpose("x", "facies", "y").to_netcdf(name),
    "float32.nc": lambda name: B.assign_coords(x=B.x.astype("f4"), y=B.y.astype("f4")).to_netcdf(
        name
    ),
    "percent.nc": lambda name: (B * 100).to_netcdf(name),
    "rgba.tif": percent_tiff,
    "nodata0.tif": lambda name: percent_tiff(name, nodata=0),
    "packed.nc": lambda name: B.to_netcdf(name, encoding={"p": PACKED}),
    "v2.zarr": lambda name: B.chunk(x=3, y=4, facies=1).to_zarr(name, zarr_format=2),
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_the_same_result_as_clean_input(cli, name):
    SAME_AS_CLEAN[name](name)
    cli("pool", "a.tif", name, "-o", "out.tif")
    assert_allclose(result(), CLEAN, atol=2e-5 if name == "packed.nc" else 1e-6)
    assert ((result() == 0) == (CLEAN == 0)).all()


@pytest.mark.parametrize("name", ["packed.nc", "v2.zarr"])
@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_inherited_encodings_do_no_harm(name, output):
    SAME_AS_CLEAN[name](name)
    with xr.open_dataset(name) as dataset:
        write(dataset.p.chunk(x=5, y=1), output)
    with xr.open_dataset(output) as back:
        assert back.p.encoding["dtype"].kind == "f"
        assert_allclose(back.p, B, atol=1e-5)


def cut(name, share):
    write(B, "whole.tif", compress=False)
    with open("whole.tif", "rb") as whole, open(name, "wb") as part:  # noqa: PTH123
        content = whole.read()
        part.write(content[: int(share * len(content))])


BAD_FILES = {
    "empty.tif": (lambda name: cut(name, 0), "empty.tif is empty"),
    "header.tif": (lambda name: cut(name, 0.002), "truncated"),
    "truncated.tif": (lambda name: cut(name, 0.9), "truncated.tif is truncated"),
    "shifted.nc": (lambda name: write(B.assign_coords(x=B.x + 15.05), name), "--like"),
    "crs.tif": (lambda name: write(B.rio.write_crs(32632), name), "differ in their CRS"),
    "three.tif": (lambda name: write(B[:3] / B[:3].sum("facies"), name), "facies differ"),
    "sums.tif": (lambda name: write(B * 1.3, name), "--normalize"),
    "codes.tif": (lambda name: write((B[0] * 100 % 4).astype("u1"), name), "facies codes"),
    "realizations.tif": (lambda name: write((B * 100 % 4).astype("u1"), name), "facies codes"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_gets_a_clear_error(cli, name, tmp_path):
    make, message = BAD_FILES[name]
    make(name)
    error = cli("pool", "a.tif", name, "-o", "out.tif", status=1).stderr
    assert message in error and name in error
    assert not list(tmp_path.glob("*out*"))


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--weights 1,2,3", 1, "3 weights for 2 sources"),
        ("--weights 1", 1, "1 weights for 2 sources"),
        ("--prior 0.5,0.5", 1, "2 values, but there are 4 facies"),
        ("--rule tua", 1, "Did you mean 'tau'"),
        ("--nu 1,1,1,1", 1, "has no nu"),
        ("--memory 10MB", 1, "too little"),
        ("--memory much", 1, "no size"),
        ("--weights 1,half", 2, "neither a number nor a file"),
        ("--weights a=1,2", 2, "name"),
        ("--weights 1,,2", 2, "empty"),
        ("--grid 3,4:1", 2, "NX,NY"),
        ("--fit fit.json --rule tau", 2, "Leave out --rule"),
    ],
)
def test_bad_options_get_a_clear_error(cli, words, status, message):
    run = cli("pool", "a.tif", "b.tif", "-o", "out.tif", *words.split(), status=status)
    assert message in run.stderr


def test_weights_prior_and_nu_by_name(cli):
    prior = "--prior=coal=0.1,Sand=0.4,silt=0.3,shale=1/5"
    options = ["--rule", "generalized-log-linear", "--weights", "two=0.5,a=1", "--nu", "silt=2"]
    cli("pool", "a.tif", "two=b.tif", *options, prior, "-o", "out.tif")
    nu = np.array([1, 2, 1, 1])[:, None, None]
    assert_allclose(result(), normalized(nu * A * np.sqrt(B / PRIOR)), atol=1e-6)


def test_prior_weight_and_mask_from_files(cli):
    weight = B[0].drop_vars("facies")
    write(xr.ones_like(A) * PRIOR, "prior.nc")
    write(weight, "weight.tif")
    write(weight > 0.5, "mask.tif")
    files = ["--prior", "prior.nc", "--weights", "1,weight.tif", "--mask", "mask.tif"]
    summary = json.loads(cli("pool", "a.tif", "b.tif", *files, "-o", "out.tif", "--json").stdout)
    expected = np.where(weight > 0.5, normalized(A * (B / PRIOR) ** weight), np.nan)
    assert_allclose(result(), expected, atol=1e-6)
    assert (summary["pooled"], summary["missing"]) == ((weight > 0.5).sum(), (weight <= 0.5).sum())
    assert_allclose(list(summary["proportions"].values()), np.nanmean(expected, (1, 2)), atol=1e-6)
    for used in ("a.tif", "prior.nc", "weight.tif", "mask.tif"):
        run = cli("pool", "a.tif", "b.tif", *files, "-o", used, "--overwrite", status=1)
        assert "overwrite the input" in run.stderr


def test_conflicts_are_counted_and_settled(cli):
    for name, cube, cell in (("c.tif", A.copy(), [1, 0, 0, 0]), ("d.tif", B.copy(), [0, 1, 0, 0])):
        cube[:, 2, 2] = cell
        write(cube, name)
    words = ("pool", "c.tif", "d.tif", "-o", "out.tif", "--overwrite")
    assert "48 pooled, 0 missing, 1 in conflict" in cli(*words).stdout
    assert "47 pooled, 1 missing, 1 in conflict" in cli(*words, "--on-conflict", "nan").stdout
    assert "0 in conflict" in cli(*words, "--floor", "0.001").stdout
    assert "x=500075.3" in cli(*words, "--on-conflict", "raise", status=1).stderr


def test_like_normalize_facies_and_dtype(cli):
    write((B * 1.3)[:, ::2, ::2].drop_vars("facies"), "coarse.tif")
    options = [
        "--resampling",
        "nearest",
        "--like",
        "coarse",
        "--normalize",
        "--facies",
        ",".join(NAMES),
        "--dtype",
        "uint16",
    ]
    cli("pool", "a.tif", "coarse.tif", *options, "-o", "out.tif")
    assert_allclose(result(), CLEAN[:, ::2, ::2], atol=1e-5)


def test_a_saved_fit(cli):
    truth = (B / B.mean(["x", "y"])).argmax("facies")
    truth.attrs = {"flag_values": [0, 1, 2, 3], "flag_meanings": " ".join(NAMES)}
    fit = gp.fit({"a": A, "b": B}, truth, floor=0.01)
    fit.save("fit.json")
    cli("pool", "b.tif", "a.tif", "--fit", "fit.json", "-o", "out.tif")
    assert_allclose(result(), fit.pool({"a": A, "b": B}), atol=1e-6)
    run = cli("pool", "c=b.tif", "a.tif", "--fit", "fit.json", "-o", "other.tif", status=1)
    assert "a, b" in run.stderr


def test_one_file_per_facies(cli):
    for name in NAMES:
        write(B.sel(facies=name), f"{name}.tif")
    cli("pool", "a.tif", "b=" + ",".join(f"{n}={n}.tif" for n in NAMES[::-1]), "-o", "out.tif")
    assert_allclose(result(), CLEAN, atol=1e-6)


def test_the_names_of_sources(tmp_path):
    (tmp_path / "seed=1.tif").touch()
    words = ["rf/p.tif", "xgb/p.tif", "a.dat.gz", "a=b.nc", "seed=1.tif", "k=2/x.nc", "s=f=1.nc"]
    assert parse_sources(words) == {
        "rf_p": "rf/p.tif",
        "xgb_p": "xgb/p.tif",
        "a_2": "a.dat.gz",
        "a": "b.nc",
        "seed=1": "seed=1.tif",
        "k": "2/x.nc",
        "s": {"f": "1.nc"},
    }


def test_rio_pool():
    from rasterio.rio.main import main_group

    words = ["pool", "a.tif", "b.tif", "-o", "out.tif"]
    assert CliRunner().invoke(main_group, words).exit_code == 0
    assert_allclose(result(), CLEAN, atol=1e-6)
    again = CliRunner().invoke(main_group, words)
    assert again.exit_code == 1 and "--overwrite" in again.stderr
