"""With --memory a job adapts, or says beforehand that it cannot. benchmarks/memory.py measures."""

import re
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._cubes.budget import hold
from geopool._cubes.threads import threads
from geopool._io.files.chunking import chunk_bytes
from geopool._workflow.jobs.cluster import BASE_BYTES, use_resources

MIB = 2**20


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A million cells of two facies: 8 MB of values."""
    folder = tmp_path_factory.mktemp("inputs")
    sand = gp.make_grid(x=(5, 10, 1000), y=(5, 10, 1000)).astype("f4") * 0.25
    cube = xr.concat([sand, 1 - sand], "facies").assign_coords(facies=[0, 1])
    gp.write(cube.chunk(x=250, y=250), folder / "a.nc")
    gp.write(cube.chunk(), folder / "block_1.nc")
    gp.write(cube, folder / "a.gslib")
    codes = np.random.default_rng(0).integers(2, size=sand.shape)
    gp.write(sand.copy(data=codes.astype("f4")).chunk(x=250, y=250), folder / "truth.nc")
    (folder / "run.toml").write_text("""
        version = 1
        sources.a = { kind = "cube", file = "a.nc" }
        pooling.weights = { a = 1 }
        simulation.n = 1
        outputs = { probabilities = "out/p.nc", realizations = "out/r.nc" }
    """)
    return folder


@pytest.mark.parametrize(
    ("room", "expected"), [(10**11, (16 * MIB, 8)), (160 * MIB, (2 * MIB, 8)), (20 * MIB, (MIB, 2))]
)
def test_a_budget_shrinks_the_chunks_and_then_the_threads(room, expected):
    with dask.config.set(num_workers=8):
        with use_resources(memory=BASE_BYTES + room, cubes=3):
            assert (chunk_bytes(), threads()) == expected
        assert (chunk_bytes(), threads()) == (16 * MIB, 8)


def test_what_is_held_leaves_less_for_the_threads():
    with dask.config.set(num_workers=8), use_resources(memory=BASE_BYTES + 400 * MIB):
        hold("a table", 100 * MIB)
        hold("a table", 100 * MIB, per_thread=100 * MIB)
        assert threads() == 3
        hold("another", 150 * MIB)
        assert threads() == 1
        with pytest.raises(gp.InputError, match="too little for a third"):
            hold("a third", 51 * MIB)
    hold("anything, without a budget", 10**15)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("pool a.nc -o out/p.tif --cog", "this job"),
        ("pool a.gslib a.nc -o out/p.nc", "a.gslib, which is read whole"),
        ("pool block_1.nc -o out/p.nc", "stored in blocks of 8MB"),
        ("batch block_{t}.nc -o out/{t}.nc", "stored in blocks of 8MB"),
        ("convert a.nc out/p.grdecl", "writing GRDECL"),
        ("simulate a.nc -o out/r.nc", "holds all 1,000,000 cells"),
        ("run run.toml", "holds all 1,000,000 cells"),
        ("fit a.nc --observed truth.nc -o out/fit.json", "1,000,000 observed cells"),
    ],
)
def test_a_job_that_cannot_fit_says_so_and_writes_nothing(
    cli, inputs, monkeypatch, command, reason
):
    monkeypatch.chdir(inputs)
    said = cli(*command.split(), "--memory", "365MB", status=1).stderr
    assert reason in said and "Computing" not in said
    assert int(re.search(r"at least (\d+)MB \(--memory\)", said)[1]) > 365
    assert not list(Path().glob("out/[!.]*"))


def test_the_memory_that_a_refusal_names_is_enough(cli, inputs, tmp_path):
    words = ("pool", inputs / "block_1.nc", "-o", tmp_path / "p.nc", "--memory")
    cli(*words, re.search(r"at least (\S+)", cli(*words, "365MB", status=1).stderr)[1])
