"""The cache of compiled kernels: after an edit, and in an install that cannot be written to."""

import os
import shutil
import subprocess
import sys

from geopool._core import jit

MODULE = """
from geopool._core.jit import jit_kernel

@jit_kernel
def double(x):
    return 2 * x

print(double(21))
"""
KERNEL = """
from tiny.jit import jit_kernel
from tiny.rules.constants import FACTOR

@jit_kernel
def scale(x):
    return FACTOR * x

print(scale(10), "loaded" if scale.stats.cache_hits else "compiled")
"""


def test_a_kernel_runs_when_no_folder_can_hold_its_cache(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    # A file in a folder's place stops even a user whom permissions do not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    command = [sys.executable, tmp_path / "module.py"]
    assert subprocess.check_output(command, env=os.environ | homes, text=True).strip() == "42"


def test_editing_a_constant_in_another_module_replaces_the_cached_kernel(tmp_path):
    package, cache = tmp_path / "tiny", tmp_path / "cache"
    (package / "rules").mkdir(parents=True)
    shutil.copy(jit.__file__, package)
    (package / "kernel.py").write_text(KERNEL)

    def run(factor):
        (package / "rules" / "constants.py").write_text(f"FACTOR = {factor}")
        # Without -B, Python's own bytecode could miss an edit made within the same second.
        command = [sys.executable, "-B", "-m", "tiny.kernel"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    assert run(2) == "20 compiled"
    files = set(cache.rglob("*"))
    assert run(3) == "30 compiled"
    assert run(3) == "30 loaded"
    assert set(cache.rglob("*")) == files
