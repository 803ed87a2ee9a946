"""Two estimates of porosity with wells, and three maps of thickness."""

import numpy as np
import xarray as xr

import geopool as gp

rng = np.random.default_rng(0)
grid = gp.make_grid(x=(5, 10, 12), y=(5, 10, 10))


def normal(mean, spread):
    return grid.copy(data=rng.normal(mean, spread, grid.shape))


truth, common = normal(0.2, 0.03), normal(0, 0.01)
for name in ("kriged", "seismic"):
    mean = truth + common + normal(0, 0.01)
    xr.Dataset({"mean": mean, "variance": xr.full_like(mean, 2e-4)}).to_netcdf(f"{name}.nc")
truth.to_dataframe("PHI").reset_index().sample(60, random_state=0).to_csv("wells.csv", index=False)

for name in "abc":
    middle = normal(20, 1)
    gp.write(xr.Dataset({"p10": middle - 5, "p50": middle, "p90": middle + 8}), f"{name}.tif")
