"""A zoned corner-point field.

Kriging in meters on a corner-point grid, with a prior that follows the zones, the layers and a
trend map. The seal is all shale. Blind wells test the result.

The picture shows the probability of channel in one layer, and the likeliest facies in a section.

geopool demo
python examples/zoned_field.py
"""

from pathlib import Path

import gstools
import matplotlib.pyplot as plt
import numpy as np

import geopool as gp

folder = Path("geopool-demo/field")
grid = gp.open_grid(folder / "grid.grdecl")
wells = gp.read_wells(folder / "wells.csv", block_to=folder / "grid.grdecl")
blind = gp.read_wells(folder / "blind_wells.csv", block_to=folder / "grid.grdecl")
shale, levee, channel = 0, 1, 2

# The channels run at an azimuth of 42°. A gstools model counts its angles from east.
covariance = gstools.Spherical(dim=3, len_scale=[1200, 350, 10], angles=np.radians(90 - 42))
result = gp.integrate(
    wells,
    {"kriging": gp.sources.Wells(covariance, units="m")},
    grid=grid,
    zones=gp.open_grid(folder / "zones.nc"),
    zone_facies={"Seal": [shale]},
    trend={channel: gp.open_grid(folder / "channel_trend.gri")},
    prior="z",
)
print(result, end="\n\n")

table = result.check(blind)
print("At the blind wells", table[["log_loss", "brier", "accuracy", "n"]].round(3), sep="\n")

named = result.cube.assign_coords(facies=["shale", "levee", "channel"], code=("facies", [0, 1, 2]))
figure, axes = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
gp.plot.probability(named, "channel", z=3, wells=wells, ax=axes[0])
gp.plot.most_likely(named, y=20, wells=wells, ax=axes[1])
figure.savefig("zoned_field.png", dpi=90, bbox_inches="tight")
