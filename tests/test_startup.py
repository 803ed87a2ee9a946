"""Little is imported at the start, and yet everything is there."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pytest
import xarray as xr

import geopool as gp
from geopool._cli.main import COMMANDS, main

SOURCES = "xarray.Dataset({'a': ('facies', [0.6, 0.4]), 'b': ('facies', [0.4, 0.6])})"
PROGRAM = """
import atexit, sys
atexit.register(lambda: print("loaded:", *sorted({names} & set(sys.modules))))
from geopool._cli.main import run
run()
"""


def python(code, *words, **options):
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.run(command, text=True, capture_output=True, check=True, **options)


@pytest.mark.parametrize(
    "imports",
    [
        "import geopool, xarray",
        "import xarray, geopool",
        "import geopool._types, xarray",
        "import geopool._plugins.accessor, xarray",
        "import geopool, importlib.util; importlib.util.find_spec('xarray'); import xarray",
    ],
)
def test_the_accessor_is_there_in_any_order_of_imports(imports):
    shown = f"{SOURCES}.geopool.pool.__name__, type(xarray.__spec__.loader).__name__"
    done = python(f"{imports}; print({shown})")
    assert done.stdout.split() == ["pool", type(xr.__spec__.loader).__name__]
    assert "accessor" not in done.stderr


def test_every_public_name_is_listed_and_seen_by_static_tools():
    listed = python("import geopool; print(*dir(geopool))").stdout.split()
    assert {*gp.__all__, "sources", "plot"} <= set(listed)
    nodes = ast.walk(ast.parse(Path(gp.__file__).read_text(encoding="utf-8")))
    homes = {n.name: at.module for at in nodes if isinstance(at, ast.ImportFrom) for n in at.names}
    for name in gp.__all__:
        assert getattr(gp, name) is getattr(sys.modules[homes[name]], name)
    assert not hasattr(gp, "nothing")


def test_the_help_loads_no_library_and_has_each_commands_own_summary():
    shown = python(PROGRAM.format(names={"numpy", "xarray", "dask"}), "--help").stdout
    assert shown.endswith("loaded:\n")
    for name, summary in COMMANDS.items():
        assert summary in shown
        assert main.get_command(click.Context(main), name).short_help == summary


def test_a_small_job_compiles_nothing_and_another_says_once_why_it_waits(tmp_path):
    coords = {"facies": ["sand", "shale"], "y": [1.5, 0.5], "x": [0.5, 1.5]}
    for name in "ab":
        gp.write(xr.DataArray(np.full((2, 2, 2), 0.5), coords), tmp_path / f"{name}.tif")
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    program = PROGRAM.format(names={"numba", "distributed"})
    job = [program, "pool", "a.tif", "b.tif", "-o", "c.tif", "--overwrite"]
    small = python(*job, **options)
    assert small.stdout.endswith("loaded:\n")
    assert "Compiling" not in small.stderr
    by_kernel = [*job, "--weights", "1,0"]
    assert python(*by_kernel, **options).stderr.count("Compiling") == 1
    assert "Compiling" not in python(*by_kernel, **options).stderr
