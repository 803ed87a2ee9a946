"""Runs whole processes for the benchmarks, and measures them.

Nothing large is imported here: a child's peak memory counts that of its parent.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
_FIRST_RELEASE = "89fb89471aa332f7cdf63eb304ddd3ff6d6495dc"
# An installed package has its byte code cached.
_ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def python(*words, cwd=None, path=None):
    """Run Python with these arguments, and return what it cost. `path` is imported from first."""
    environment = _ENVIRONMENT | ({"PYTHONPATH": path} if path else {})
    command = [sys.executable, "-W", "ignore", *map(str, words)]
    start = time.perf_counter()
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, cwd=cwd, env=environment, **pipes)
    messages = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{messages}Failed: {' '.join(command)}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e6)


def geopool(*words, **options):
    return python("-m", "geopool", *words, **options)


@contextmanager
def first_release():
    """A folder that holds the package as it was in release 0.1."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["git", "archive", "--output", f"{folder}/release.tar", _FIRST_RELEASE, "geopool"]
        subprocess.run(words, cwd=HERE.parents[1], check=True)
        shutil.unpack_archive(f"{folder}/release.tar", folder)
        yield folder


def make_sources(folder, suffix, shape, compress="no-compress", layout="tiled", names="abc"):
    """Write cubes of the shape (nz, ny, nx), and return their paths."""
    paths = [Path(folder, name + suffix) for name in names]
    python(HERE / "make_sources.py", compress, layout, ",".join(map(str, shape)), *paths)
    return paths
