"""Write a field of four facies: 40 wells, an attribute, a training image, and a config.

Usage: make_field.py NZ,NY,NX
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

CONFIG = """version = 1
wells.file = "wells.csv"
sources.kriging.kind = "wells"
sources.seismic = { kind = "attribute", file = "seismic.nc" }
sources.image = { kind = "training-image", file = "image.nc" }
outputs = { probabilities = "out/pooled.nc", report = "out/report.html" }
"""
rng = np.random.default_rng(0)


def noise(shape, widths):
    values = gaussian_filter(rng.standard_normal(shape, "f4"), widths)
    return values / values.std()


def facies(shape):
    return np.digitize(noise(shape, (1.5, 5, 9)), [-0.3, 0.4, 1.1]).astype("i1")


def write(values, name):
    coords = {axis: np.arange(size) + 0.5 for axis, size in zip("zyx", values.shape, strict=True)}
    xr.DataArray(values, coords, name=name).to_netcdf(f"{name}.nc")


shape = tuple(int(size) for size in sys.argv[1].split(","))
truth = facies(shape)
write(gaussian_filter(truth.astype("f4"), (1.5, 1, 1)) + 0.7 * noise(shape, 2), "seismic")
write(facies((50, 150, 150)), "image")
z = np.arange(shape[0]) + 0.5
logs = (
    pd.DataFrame({"well": f"W{n}", "x": x + 0.5, "y": y + 0.5, "z": z, "facies": truth[:, y, x]})
    for n, (y, x) in enumerate(rng.integers(shape[1:], size=(40, 2)))
)
pd.concat(logs).to_csv("wells.csv", index=False)
Path("field.toml").write_text(CONFIG)
