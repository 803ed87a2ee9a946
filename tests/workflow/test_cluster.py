"""Jobs on a real scheduler with two worker processes, on loopback."""

import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import geopool as gp
from geopool._cubes.threads import threads
from geopool._io.files.chunking import CHUNK_SETTING, chunk_bytes
from geopool._workflow.jobs.cluster import BASE_BYTES, budget, use_resources

distributed = pytest.importorskip("distributed")

GRID = gp.make_grid(x=(5, 10, 512), y=(2995, -10, 300), crs="EPSG:32631")
CUBES = np.random.default_rng(0).dirichlet([1, 1, 1], (2, *GRID.shape)).transpose(0, 3, 1, 2)
EXPECTED = np.sqrt(CUBES.prod(axis=0)) / np.sqrt(CUBES.prod(axis=0)).sum(axis=0)
SUFFIXES = [".zarr", ".nc", ".tif"]


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    for name, values in zip("ab", CUBES.astype("f4"), strict=True):
        cube = xr.DataArray(values, GRID.coords, ("facies", "y", "x")).chunk(x=256, y=256)
        for suffix in SUFFIXES:
            gp.write(cube, folder / f"{name}{suffix}")
    return lambda suffix: [folder / f"{name}{suffix}" for name in "ab"]


@pytest.fixture(autouse=True)
def small_chunks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with dask.config.set({CHUNK_SETTING: 2**19}):
        yield


def values_of(path):
    with dask.config.set(scheduler="synchronous"):
        return gp.open_cube(path, chunks=None).sortby("y", ascending=False).values


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(
    ("source", "output"), [*zip(SUFFIXES, SUFFIXES, strict=True), (".tif", ".vtk")]
)
def test_the_same_values_as_on_one_machine(cli, client, sources, source, output):
    alone = cli("pool", *sources(source), "-o", f"alone{output}").stdout
    before = tasks_done(client)
    address = client.scheduler.address
    spread = cli("pool", *sources(source), "-o", f"spread{output}", "--scheduler", address).stdout
    assert tasks_done(client) >= before + 4
    assert spread.replace("spread", "alone") == alone
    assert_array_equal(values_of(f"spread{output}"), values_of(f"alone{output}"))
    assert_allclose(values_of(f"spread{output}"), EXPECTED, atol=1e-5)
    assert len(list(Path().iterdir())) == 2


def test_bad_input_on_a_worker_is_a_plain_error(cli, client, sources):
    gp.write(gp.open_cube(sources(".nc")[0]) * 1.3, "sums.nc")
    words = ("pool", "sums.nc", "-o", "out.zarr", "--scheduler", client.scheduler.address)
    assert "--normalize" in cli(*words, status=1).stderr
    assert not Path("out.zarr").exists()


def test_a_batch(cli, client, sources):
    folder = sources(".nc")[0].parent
    Path("a.nc").symlink_to(folder / "a.nc")
    Path("bad.nc").write_bytes(b"CDF\x01")
    words = ("batch", "{t}.nc", folder / "b.zarr", "-o", "out/{t}.tif")
    run = cli(*words, "--scheduler", client.scheduler.address, status=1)
    assert "1 pooled, 0 already finished, 0 unmatched, 1 failed" in run.stdout
    assert_allclose(values_of("out/a.tif"), EXPECTED, atol=1e-5)
    assert "0 pooled, 1 already finished" in cli(*words, status=1).stdout


def test_a_run(cli, client, sources):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(10, 2990, (2, 40))
    rows = (f"{a:.1f},{b:.1f},{k}" for a, b, k in zip(x, y, rng.integers(3, size=40), strict=True))
    Path("wells.csv").write_text("\n".join(["x,y,facies", *rows]))
    for name in ("alone", "spread"):
        Path(f"{name}.toml").write_text(f"""
            version = 1
            wells.file = "wells.csv"
            sources.kriging.kind = "wells"
            sources.cube = {{ kind = "cube", file = "{sources(".nc")[0].as_posix()}" }}
            pooling.weights = {{ kriging = 0.6, cube = 0.5 }}
            outputs = {{ probabilities = "{name}.nc", report = "{name}.html" }}
        """)
    cli("run", "alone.toml")
    before = tasks_done(client)
    cli("run", "spread.toml", "--scheduler", client.scheduler.address)
    assert tasks_done(client) >= before + 4
    assert_array_equal(values_of("spread.nc"), values_of("alone.nc"))
    assert Path("spread.html").exists()


def test_a_killed_main_process_leaves_nothing_that_looks_finished(cli, client, sources):
    written, release = Path("written").resolve(), Path("release").resolve()

    def stall_after_one_block():
        from geopool._io.formats.raster.zarr import StoreSink

        put = StoreSink.__call__

        def stalling(*arguments):
            StoreSink.__call__ = put
            put(*arguments)
            written.touch()
            while not release.exists():
                time.sleep(0.02)

        StoreSink.__call__ = stalling

    client.run(stall_after_one_block, workers=list(client.nthreads())[:1])
    words = ["pool", *sources(".zarr"), "-o", "out/pooled.zarr"]
    command = [sys.executable, "-m", "geopool", *words, "--scheduler", client.scheduler.address]
    small = {**os.environ, "DASK_GEOPOOL__CHUNK_BYTES": str(2**19)}
    with subprocess.Popen(command, env=small) as process:
        try:
            while not written.exists() and process.poll() is None:
                time.sleep(0.02)
        finally:
            process.kill()
            release.touch()
    assert written.exists() and process.returncode != 0
    (left,) = Path("out").iterdir()
    assert left.name.startswith(".pooled.zarr.partial")
    while any(client.processing().values()):
        time.sleep(0.02)
    client.run(time.sleep, 0.1)
    cli(*words)
    assert [path.name for path in Path("out").iterdir()] == ["pooled.zarr"]
    assert_allclose(values_of("out/pooled.zarr"), EXPECTED, atol=1e-5)


def test_a_killed_worker_changes_nothing(client, sources):
    fuse = Path("fuse").resolve()
    fuse.touch()

    def die_once(block, block_id=None):
        if block_id == (0, 1, 1) and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return block

    pooled = gp.pool(gp.open_sources(sources(".zarr")))
    gp.write(pooled, "alone.zarr")
    with client.as_current():
        gp.write(pooled.copy(data=pooled.data.map_blocks(die_once, meta=pooled.data)), "out.zarr")
    client.wait_for_workers(2, timeout=60)  # a cluster that closes amid a restart can hang
    assert not fuse.exists()
    assert_array_equal(values_of("out.zarr"), values_of("alone.zarr"))


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler(cli, sources, listening, monkeypatch):
    monkeypatch.setattr("geopool._workflow.jobs.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        run = cli("pool", *sources(".tif"), "-o", "out.tif", "--scheduler", address, status=1)
    assert f"No dask scheduler answers at {address}" in run.stderr


def test_the_graph_of_ten_billion_cells_is_small():
    for name in "abc":
        shape = {"shape": (4, 100, 10_000, 10_000), "chunks": (4, 16, 256, 256), "dtype": "f4"}
        dims = ("facies", "z", "y", "x")
        zarr.open_group(f"{name}.zarr").create_array(
            "p", **shape, fill_value=0.25, dimension_names=dims
        )

    class Built(Exception):
        pass

    def measure(graph, keys, **options):
        raise Built(len(pickle.dumps(graph)))

    with dask.config.set({"scheduler": measure, CHUNK_SETTING: 2**24}):
        pooled = gp.pool(gp.open_sources([f"{name}.zarr" for name in "abc"]))
        with pytest.raises(Built) as built:
            gp.write(pooled, "out.zarr")
    assert pooled.size == 4 * 10**10 and pooled.data.npartitions == 7 * 40 * 40
    assert built.value.args[0] < 10**7


def test_workers_are_started_and_stopped():
    with use_resources(workers=1) as own:
        assert own.scheduler.address.startswith("tcp://127.0.0.1")
        assert dask.delayed(os.getpid)().compute() != os.getpid()
    assert dask.delayed(os.getpid)().compute() == os.getpid()


def test_a_budget_shrinks_the_chunks_and_then_the_threads():
    assert budget("100GB", 3, 8) == (2**24, 8)
    assert budget(BASE_BYTES + 80 * 2**21, 3, 8) == (2**21, 8)
    assert budget(BASE_BYTES + 20 * 2**20, 3, 8) == (2**20, 2)
    with use_resources(memory=BASE_BYTES + 10 * 2**20, cubes=3):
        assert (chunk_bytes(), threads()) == (2**20, 1)
