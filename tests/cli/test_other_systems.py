"""Jobs that fail midway, and paths and terminals as other systems have them."""

import os
import signal
import subprocess
import sys
import time
import unicodedata

import numpy as np
import pytest
import xarray as xr

import geopool as gp

COMMAND = [sys.executable, "-m", "geopool"]
CONFIG = """version = 1
sources.a = {{ kind = "cube", file = "a.nc" }}
prior.proportions = {{ piasek = 0.5, "łupek" = 0.5 }}
pooling.weights = {{ a = {weight} }}
outputs = {{ probabilities = "p.tif", most_likely = "c.csv" }}
"""


def cube(side=60):
    grid = gp.make_grid(x=(0, 1, side), y=(0, 1, side))
    return xr.DataArray([0.25, 0.75], {"facies": ["piasek", "łupek"]}) * grid


def test_a_run_replaces_all_its_outputs_or_none(tmp_path):
    resource = pytest.importorskip("resource")
    gp.write(cube(200), tmp_path / "a.nc")

    def run(weight, **more):
        (tmp_path / "run.toml").write_text(CONFIG.format(weight=weight), encoding="utf-8")
        words = [*COMMAND, "run", "run.toml", "--overwrite"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, **more)

    assert run(1).returncode == 0
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir() if file.stem != "run"}
    done = run(2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000,) * 2))
    assert done.returncode == 1 and "c.csv could not be written" in done.stderr
    assert {f.name: f.read_bytes() for f in tmp_path.iterdir() if f.stem != "run"} == before


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_a_job_that_is_ended_leaves_nothing(tmp_path):
    gp.write(cube(1500), tmp_path / "a.nc")
    with subprocess.Popen([*COMMAND, "convert", "a.nc", "b.csv"], cwd=tmp_path) as process:
        while process.poll() is None and not list(tmp_path.glob(".b.csv*/*")):
            time.sleep(0.01)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert [file.name for file in tmp_path.iterdir()] == ["a.nc"]


def test_a_code_page_without_a_letter(tmp_path):
    gp.write(cube(), tmp_path / "a.tif")
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [*COMMAND, "info", "a.tif"], cwd=tmp_path, env=legacy, capture_output=True
    )
    assert done.returncode == 0 and rb"\u0142upek" in done.stdout


@pytest.mark.parametrize("name", ["my maps/a b.tif", "地" * 80 + ".nc"])
def test_uris_and_long_names(tmp_path, name):
    gp.write(cube(), (tmp_path / name).as_uri())
    assert (tmp_path / name).exists()
    np.testing.assert_allclose(gp.open_cube((tmp_path / name).as_uri())[0], 0.25)


def test_an_accent_may_be_typed_in_either_form(tmp_path):
    gp.write(cube(), tmp_path / unicodedata.normalize("NFD", "été.tif"))
    assert gp.open_cube(tmp_path / unicodedata.normalize("NFC", "été.tif")).shape == (2, 60, 60)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grid = { x = [0, 1, 90000000], y = [0, 1, 2] }", "limit of 10,000,000"),
        ("grid = { x = [0, 1, 900000], y = [0, 1, 900000] }", "limit of 20,000,000,000"),
        ('sources.k.knid = "wells"', "knid: Unknown key. Did you mean 'kind'"),
    ],
)
def test_check_names_the_fault(tmp_path, text, words):
    (tmp_path / "run.toml").write_text(f"version = 1\n{text}\n")
    check = [*COMMAND, "run", "run.toml", "--check"]
    assert words in subprocess.run(check, cwd=tmp_path, capture_output=True, text=True).stderr


def test_an_output_at_a_url_waits_for_the_others(tmp_path, cli, monkeypatch):
    import fsspec

    gp.write(cube(), tmp_path / "a.nc")
    url = f"memory://{tmp_path.name}"
    text = CONFIG.format(weight=1).replace("p.tif", f"{url}/p.zarr")
    (config := tmp_path / "run.toml").write_text(
        text.replace('most_likely = "c.csv"', 'fit = "f.json"'), "utf-8"
    )

    def fail(*args, **kwargs):
        raise gp.GeopoolError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(gp.Fit, "save", fail)
        assert "disk is full" in cli("run", config, status=1).output
    assert fsspec.filesystem("memory").find(url) == []
    cli("run", config)
    assert gp.open_cube(f"{url}/p.zarr").shape == cube().shape
