"""Build the sdist and its wheel, install that, and run it outside the checkout.

The new environment borrows this one's dependencies, but cannot see the checkout.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

USE = """
import sys, xarray as xr, geopool as gp
from rasterio.rio.main import main_group

assert gp.__file__.startswith(sys.prefix), gp.__file__
cube = gp.open_cube("geopool-demo/results/probabilities.nc").isel(z=0, drop=True)
gp.write(cube, "a.tif")
gp.write(cube, "b.tif")
main_group(["pool", "a.tif", "b.tif", "-o", "pooled.tif"], standalone_mode=False)
(pooled,) = xr.open_dataset("pooled.tif", engine="geopool").data_vars.values()
assert abs(pooled.sortby("y").values - cube.sortby("y").values)[:, 20:30, 20:30].max() < 1e-5
"""


def run(*words, **options):
    return subprocess.run(words, check=True, text=True, **options)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    run(
        sys.executable,
        "-m",
        "build",
        "--outdir",
        folder,
        Path(__file__).parents[1],
        stdout=subprocess.DEVNULL,
    )
    venv.create(folder / "env")
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    python = scripts / "python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "-q",
        "--no-deps",
        *folder.glob("*.whl"),
    )
    where = "import sysconfig; print(sysconfig.get_path('purelib'))"
    packages = Path(run(python, "-c", where, capture_output=True).stdout.strip())
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(scripts / "geopool", "demo", cwd=folder)
    run(python, "-c", USE, cwd=folder)
