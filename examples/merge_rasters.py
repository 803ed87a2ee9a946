"""Two classifiers, from file to file.

One raster is in percent with named bands. The other is in fractions, with the classes in another
order. Their errors are independent, so the pool is right more often than either. The script writes
its own inputs to the current folder.

The picture shows the class maps of the two classifiers and of their pool.

python examples/merge_rasters.py
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import geopool as gp

CLASSES = ["water", "forest", "crop"]

grid = gp.make_grid(x=(500_005, 10, 200), y=(4_999_995, -10, 150), crs="EPSG:32631")
rng = np.random.default_rng(0)
waves = np.sin(grid.x / 170) + np.cos(grid.y / 110)
truth = grid.copy(data=np.digitize(waves.transpose("y", "x"), [-0.8, 0.4]))


def classifier(skill):
    """The exact probabilities, given a noisy measurement of each class."""
    signal = skill * (np.arange(3)[:, None, None] == truth.values) + rng.normal(size=(3, 150, 200))
    odds = xr.DataArray(
        np.exp(skill * signal), {**grid.coords, "facies": CLASSES}, ("facies", "y", "x")
    )
    return odds / odds.sum("facies")


gp.write((100 * classifier(1.5)).round().astype("uint8"), "optical.tif", overwrite=True)
gp.write(classifier(1.2).sel(facies=["crop", "water", "forest"]), "radar.nc", overwrite=True)

sources = gp.open_sources({"optical": "optical.tif", "radar": "radar.nc"})

# The two make independent errors, so each counts in full. The floor keeps a rounded 0 from
# ruling a class out.
pooled = gp.pool(sources, "max-entropy", prior=[1 / 3, 1 / 3, 1 / 3], floor=0.001)
gp.write(pooled, "pooled.tif", dtype="uint16", overwrite=True)
gp.write(gp.summarize(pooled).most_likely, "classes.tif", overwrite=True)

figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="compressed")
cubes = {**sources, "pooled": gp.open_cube("pooled.tif")}
for ax, (name, cube) in zip(axes, cubes.items(), strict=True):
    right = gp.summarize(cube).most_likely.values == truth.values
    print(f"{name:<8} is right in {right.mean():.1%} of the pixels")
    gp.plot.most_likely(cube, ax=ax).set_title(f"{name}: {right.mean():.0%} right")
    ax.label_outer()
figure.savefig("merge_rasters.png", dpi=90, bbox_inches="tight")
