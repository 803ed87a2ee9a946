"""`geopool batch`: many tiles, bad tiles, and running again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geopool as gp
from geopool._io.files.paths import filesystem
from geopool._workflow.jobs.receipts import Receipt

WORDS = ("batch", "rf=rf/{tile}.tif", "xgb=xgb/{tile}.tif", "-o", "out/{tile}.tif")
SAND = {"a": 0.2, "b [1]": 0.5, "c": 0.7}


def put(path, sand):
    grid = gp.make_grid(x=(5, 10, 3), y=(5, 10, 2))
    cube = xr.concat([grid * sand, grid * (1 - sand)], "facies").assign_coords(facies=["s", "m"])
    gp.write(cube, path, overwrite=True)


def sand_in(path):
    return float(gp.open_cube(path, chunks=None)[0, 0, 0])


def pooled(p, q):
    return np.sqrt(p * q) / (np.sqrt(p * q) + np.sqrt((1 - p) * (1 - q)))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiles")
    for tile, sand in SAND.items():
        put(folder / "rf" / f"{tile}.tif", sand)
        put(folder / "xgb" / f"{tile}.tif", 0.9)
    return folder


@pytest.fixture
def batch(cli, inputs, tmp_path, monkeypatch):
    """Runs a batch in a folder of three tiles, and gives the status of each."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*extra, words=WORDS, status=0):
        report = json.loads(cli(*words, *extra, "--json", status=status).stdout)
        return [tile["status"] for tile in report["tiles"]]

    return run


def test_each_tile_is_pooled_once(batch):
    assert batch() == ["pooled"] * 3
    for tile, sand in SAND.items():
        assert sand_in(f"out/{tile}.tif") == pytest.approx(pooled(sand, 0.9))
    Path("out/c.tif").unlink()
    assert batch("--overwrite") == ["skipped", "skipped", "pooled"]


def test_bad_and_unmatched_tiles_stop_no_other(batch, cli):
    Path("xgb/a.tif").write_bytes(Path("xgb/a.tif").read_bytes()[:-9])
    Path("rf/c.tif").unlink()
    run = cli(*WORDS, status=1)
    assert "1 pooled, 0 already finished, 1 unmatched, 1 failed" in run.stdout
    assert "a: xgb/a.tif is truncated" in run.stderr and "c: There is no rf/c.tif" in run.stderr
    assert [path.name for path in Path("out").glob("*.tif*")] == ["b [1].tif"]


def test_outputs_of_other_inputs_or_options_are_not_finished(batch):
    batch()
    put("rf/a.tif", 0.4)
    put("out/c.tif", 0.1)
    assert batch(status=1) == ["failed", "skipped", "failed"]
    assert sand_in("out/c.tif") == pytest.approx(0.1)
    assert batch("--overwrite") == ["pooled", "skipped", "pooled"]
    assert sand_in("out/a.tif") == pytest.approx(pooled(0.4, 0.9))
    for options in (["--weights", "0.7,0.3"], ["--dtype", "uint8"], ["--rule", "linear"]):
        assert batch(*options, status=1) == ["failed"] * 3


def test_a_changed_member_of_a_vrt_is_noticed(batch):
    import rasterio.shutil

    rasterio.shutil.copy("rf/a.tif", "rf/a.vrt", driver="VRT")
    words = ("batch", "rf/{tile}.vrt", "xgb/c.tif", "-o", "out/{tile}.zarr", "--overwrite")
    assert batch(words=words) + batch(words=words) == ["pooled", "skipped"]
    put("rf/a.tif", 0.4)
    assert batch(words=words) == ["pooled"]


def test_a_stop_between_the_receipt_and_the_output_is_made_up_for(batch, monkeypatch):
    move = Path.replace

    def fail(temporary, target):
        return 1 / 0 if target.name == "a.tif" else move(temporary, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail)
        assert batch(status=1) == ["failed", "pooled", "pooled"]
    assert batch() == ["pooled", "skipped", "skipped"]


def test_several_fields_and_patterns_in_options(batch):
    for date, sand in (("may", 0.3), ("june", 0.6)):
        put(f"dated/{date}/a_{date}.nc", sand)
    words = ("batch", "dated/{date}/{tile}_{date}.nc", "xgb/{tile}.tif", "-o", "{tile}/{date}.nc")
    options = ("--prior", "rf/{tile}.tif", "--weights", "dated=1,xgb=1")
    assert batch(*options, words=words) == ["pooled"] * 2
    odds = (0.3 / 0.7) * (0.9 / 0.1) / (0.2 / 0.8)
    assert_allclose(sand_in("a/may.nc"), odds / (1 + odds), rtol=1e-5)


def test_outputs_among_the_inputs_are_no_tiles(batch):
    words = (*WORDS[:-1], "rf/{tile}_pooled.tif")
    assert batch(words=words) + batch(words=words) == ["pooled"] * 3 + ["skipped"] * 3


def test_a_warning_is_given_once(batch, cli):
    assert cli(*WORDS, "--rule", "tau").stderr.count("Warning") == 1


def test_urls(batch, tmp_path):
    root = f"memory://{tmp_path.name}"
    put(f"{root}/in/a.zarr", 0.2)
    words = ("batch", root + "/in/{t}.zarr", "xgb/c.tif", "-o", root + "/out/{t}.zarr")
    assert batch(words=words) + batch(words=words) == ["pooled", "skipped"]
    assert sand_in(f"{root}/out/a.zarr") == pytest.approx(pooled(0.2, 0.9))
    filesystem(root)[0].rm(root, recursive=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rf/{tile}.tif -o out.tif", "needs {tile}"),
        ("rf/a.tif -o out/{tile}.tif", "No source has a field"),
        ("rf/{tile}.tif -o out/{tile}{date}.tif", "all the fields"),
        ("rf/{tile}.tif gbm/{tile}.tif -o out/{tile}.tif", "No file fits gbm/{tile}.tif"),
        ("rf/{tile}.tif xgb/{tile}.tif -o rf/{tile}.tif --overwrite", "overwrite the input"),
        ("rf/{tile}.tif -o out/{tile}.tif --rule tua", "Did you mean"),
    ],
)
def test_mistakes_are_refused_before_any_work(batch, cli, words, message):
    assert cli("batch", *words.split(), status=1).stderr.count(message) == 1
    assert not Path("out").exists()


def test_receipts_of_version_1_open_and_later_ones_are_refused(tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures" / "receipt-1.json"
    receipt = Receipt.load(str(fixture))
    assert receipt.job == "0f" * 16 and list(receipt.side_files) == ["/data/rf/a.tif"]
    (tmp_path / "next.json").write_text(json.dumps({"geopool_receipt": 2}))
    with pytest.raises(gp.InputError, match="Upgrade geopool"):
        Receipt.load(str(tmp_path / "next.json"))
