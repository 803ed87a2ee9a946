"""Kernels in an install that cannot be written to."""

import os
import subprocess
import sys

MODULE = """
from geopool._core.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21))
"""


def test_a_kernel_runs_when_no_folder_can_hold_its_cache(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    # A file in a folder's place stops even a user whom permissions do not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    command = [sys.executable, tmp_path / "module.py"]
    assert subprocess.check_output(command, env=os.environ | homes, text=True).strip() == "42"
