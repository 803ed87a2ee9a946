"""Jobs on a real scheduler with two worker processes, on loopback."""

import logging
import os
import pickle
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from multiprocessing import forkserver
from pathlib import Path

import dask
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import geopool as gp
from geopool._cli.progress import progress
from geopool._io.files.chunking import CHUNK_SETTING
from geopool._workflow.jobs.cluster import KEEP_WORKERS, use_resources

distributed = pytest.importorskip("distributed")

GRID = gp.make_grid(x=(5, 10, 512), y=(2995, -10, 300), crs="EPSG:32631")
CUBES = np.random.default_rng(0).dirichlet([1, 1, 1], (2, *GRID.shape)).transpose(0, 3, 1, 2)
EXPECTED = np.sqrt(CUBES.prod(axis=0)) / np.sqrt(CUBES.prod(axis=0)).sum(axis=0)
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
PRELOADED = [
    *("distributed", "dask.array", "h5py", "netCDF4", "rasterio", "zarr", "pytest"),
    *("geopool._workflow.run", "geopool._workflow.jobs.batch"),
]
SUFFIXES = [".zarr", ".nc", ".tif"]


@pytest.fixture(scope="module")
def client():
    settings = dict(KEEP_WORKERS)
    if sys.platform == "linux":  # so that a killed worker is back at once, with its imports
        forkserver.set_forkserver_preload(PRELOADED)
        forkserver.ensure_running()
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
    with (
        dask.config.set(settings),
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


@contextmanager
def counting_tasks(client, fatal=None):
    """Gives the number of tasks done. The worker that does the `fatal` one dies before it tells."""
    tally = Path(f"tasks-{fatal}").resolve()

    class Counter(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if (start, finish) == ("executing", "memory"):
                with tally.open("ab", buffering=0) as file:
                    file.write(b".")
                    if file.tell() == fatal:
                        os.kill(os.getpid(), KILL)

    tally.touch()
    client.register_plugin(Counter(), name="counter")
    try:
        yield lambda: tally.stat().st_size
    finally:
        client.wait_for_workers(2, timeout=120)  # a cluster that closes amid a restart can hang
        client.unregister_worker_plugin("counter")


@pytest.fixture(scope="module")
def inputs(sources):
    folder, rng = sources(".nc")[0].parent, np.random.default_rng(1)
    codes = (CUBES[0].cumsum(axis=0) < rng.random(GRID.shape)).sum(axis=0)
    gp.write(GRID.copy(data=codes.astype("f4")).chunk(x=256, y=256), folder / "truth.nc")
    cells = zip(rng.choice(300, 40, replace=False), rng.choice(512, 40, replace=False), strict=True)
    rows = (f"{GRID.x.values[i]},{GRID.y.values[j]},{codes[j, i]}" for j, i in cells)
    (folder / "wells.csv").write_text("\n".join(["x,y,facies", *rows]))
    for name, (mean, variance, _) in zip("mn", CUBES, strict=True):
        moments = xr.Dataset({"mean": GRID * mean, "variance": GRID * variance})
        gp.write(moments.chunk(x=256, y=256), folder / f"{name}.nc")
    for tile in range(4):
        part = gp.open_cube(folder / "a.nc").isel(x=slice(128 * tile, 128 * (tile + 1)))
        gp.write(part, folder / f"tile_{tile}.nc")
    return folder


CONFIG = """version = 1
wells.file = "IN/wells.csv"
sources.kriging.kind = "wells"
sources.cube = { kind = "cube", file = "IN/a.nc" }
pooling.weights = { kriging = 0.6, cube = 0.5 }
simulation = { n = 2, seed = 1 }
outputs = { probabilities = "out/p.nc", entropy = "out/e.tif", realizations = "out/r.zarr" }
"""
COMMANDS = [
    "pool IN/a.nc IN/b.zarr -o out/p.nc --class-map out/c.tif",
    "batch IN/tile_{t}.nc -o out/{t}.nc",
    "run run.toml",
    "simulate IN/a.nc -n 4 --seed 1 --wells IN/wells.csv -o out/{n}.nc",
    "fit IN/a.nc IN/b.tif --observed IN/truth.nc",
    "score IN/a.zarr --observed IN/truth.nc",
    "compare IN/a.nc IN/b.nc --observed IN/wells.csv --rules linear",
    "distributions IN/m.nc IN/n.nc -o out/d.nc",
    "convert IN/a.tif out/a.zarr",
    "info IN/a.nc",
]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
def test_a_worker_killed_halfway_changes_nothing(cli, client, inputs, command):
    Path("run.toml").write_text(CONFIG.replace("IN", inputs.as_posix()))
    words = [word.replace("IN", inputs.as_posix()) for word in command.split()]

    def outcome(*more):
        printed = cli(*words, *more).stdout
        with dask.config.set(scheduler="synchronous"):
            files = {path.name: contents(path) for path in Path().glob("out/[!.]*")}
        assert not list(Path().glob("out/.*partial*"))
        shutil.rmtree("out", ignore_errors=True)
        # A tile that was finished as its worker died is not pooled again.
        return printed.replace("3 pooled, 1 already", "4 pooled, 0 already"), files

    alone, cluster = outcome(), ("--scheduler", client.scheduler.address)
    with counting_tasks(client) as count:
        np.testing.assert_equal(outcome(*cluster), alone)
    assert count() >= 4
    before = set(client.run(os.getpid).values())
    with counting_tasks(client, fatal=count() // 2):
        np.testing.assert_equal(outcome(*cluster), alone)
    assert len(before - set(client.run(os.getpid).values())) == 1


def contents(path):
    if path.suffix == ".xml":
        return path.read_text()
    if path.suffix == ".tif":
        with rasterio.open(path) as file:
            return file.read()
    with xr.open_dataset(path, **({"consolidated": False} if path.is_dir() else {})) as dataset:
        return {name: array.values for name, array in dataset.variables.items()}


def test_a_chunk_that_a_killed_worker_half_wrote_leaves_no_trace(cli, client, sources):
    fuse = Path("fuse").resolve()
    fuse.touch()

    def die_before_a_chunk_is_in_place():
        move = Path.replace

        def dying(draft, target):
            if "c" in Path(target).parts:
                Path.replace = move
                draft.write_bytes(draft.read_bytes()[:100])
                fuse.unlink()
                os.kill(os.getpid(), KILL)
            return move(draft, target)

        Path.replace = dying

    client.run(die_before_a_chunk_is_in_place, workers=list(client.nthreads())[:1])
    cli("pool", *sources(".nc"), "-o", "out.zarr", "--scheduler", client.scheduler.address)
    client.wait_for_workers(2, timeout=120)
    cli("pool", *sources(".nc"), "-o", "alone.zarr")
    assert not fuse.exists()
    assert_array_equal(values_of("out.zarr"), values_of("alone.zarr"))
    out, alone = (
        {f.relative_to(s) for f in Path(s).rglob("*")} for s in ("out.zarr", "alone.zarr")
    )
    assert out == alone


def test_a_terminal_follows_the_cluster(client, sources, terminal):
    with (
        terminal() as shown,
        use_resources(scheduler=client.scheduler.address),
        progress("Reading"),
    ):
        total = float(gp.open_cube(sources(".nc")[0]).sum())
    assert total == pytest.approx(GRID.size)
    assert re.search(r"Reading (\d+)/\1, 0:00:00 left", "\n".join(shown))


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


def test_a_worker_that_is_slow_to_restart_is_waited_for():
    impatient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"})
    with impatient, use_resources(workers=1) as own:
        (first,) = own.run(os.getpid).values()
        os.kill(first, KILL)
        assert own.submit(os.getpid, pure=False).result(timeout=120) != first
