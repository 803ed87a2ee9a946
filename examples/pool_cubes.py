"""Cubes on different grids.

A coarse seismic map of two classes is regridded, refined to three facies, and pooled with a finer
geological cube. The pool is then matched to a net-to-gross of 0.3.

The picture shows the probability of sand in the two sources, the pool and the matched pool.

python examples/pool_cubes.py
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import geopool as gp

prior = {"sand": 0.3, "silt": 0.2, "shale": 0.5}
model = gp.make_grid(x=(25, 50, 40), y=(25, 50, 30), z=(2001, 2, 10))
survey = gp.make_grid(x=(100, 200, 10), y=(100, 200, 7))

# The geologist expects sand along a channel, and more of it at the base.
channel = np.exp(-(((model.y - 750 - 300 * np.sin(model.x / 300)) / 200) ** 2))
sand = (0.05 + 0.8 * channel * (model.z - 1990) / 30).transpose(*model.dims)
geology = xr.concat([sand, 0.3 * (1 - sand), 0.7 * (1 - sand)], "facies")
geology = geology.assign_coords(facies=list(prior))

# The seismic is a map with larger cells, stops short of the northern edge, and knows two classes.
reservoir = survey * (0.2 + 0.6 * survey.x / 2000)
seismic = xr.concat([reservoir, 1 - reservoir], "facies")
seismic = seismic.assign_coords(facies=["reservoir", "shale"])
seismic = gp.regrid(seismic, model, method="linear")
seismic = gp.refine(seismic, {"reservoir": ["sand", "silt"]}, prior)

pooled = gp.pool(
    {"geology": geology, "seismic": seismic}, weights={"geology": 1, "seismic": 0.7}, prior=prior
)
matched = gp.match_proportions(pooled, {"sand": 0.3})

for name, cube in {"geology": geology, "pooled": pooled, "matched": matched}.items():
    shares = cube.mean(model.dims).to_series().round(3).to_dict()
    print(f"{name:8} {shares}  mean entropy {float(gp.summarize(cube).entropy.mean()):.3f}")

figure, axes = plt.subplots(2, 2, figsize=(9, 6.2), layout="compressed")
cubes = {"geology": geology, "seismic": seismic, "pooled": pooled, "matched": matched}
for ax, (name, cube) in zip(axes.flat, cubes.items(), strict=True):
    gp.plot.probability(cube, "sand", ax=ax).set_title(f"P(sand): {name}")
figure.savefig("pool_cubes.png", dpi=90)
