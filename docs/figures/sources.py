"""The demo's three sources: what each is given, and the probabilities that it gives alone."""

import matplotlib.pyplot as plt

import geopool as gp
from docs.figures import _maps as maps
from docs.figures._inputs import demo_grid, demo_wells

PICTURES = ["sources.png"]


def draw():
    grid, wells = demo_grid("grid.nc"), demo_wells()
    impedance, image = demo_grid("impedance.nc"), demo_grid("training_image.gslib")
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.5), layout="compressed")
    maps.shade(axes[0, 0], grid, "Wells", cmap="Greys", vmin=0.9, vmax=2)
    maps.mark_wells(axes[0, 0], wells)
    maps.shade(axes[0, 1], impedance, "Impedance (light is low)", cmap="gray_r")
    maps.classes(axes[0, 2], image.isel(z=image.sizes["z"] // 2, drop=True), "Training image")
    prior = gp.sources.proportions(wells, grid=grid)
    sources = [gp.sources.Wells(), gp.sources.Attribute(impedance), gp.sources.TrainingImage(image)]
    for ax, source in zip(axes[1], sources, strict=True):
        cube = source.predict(wells, grid, prior=prior).assign_coords(facies=list(maps.FACIES))
        title = f"gp.sources.{type(source).__name__}"
        mesh = maps.shade(ax, cube.sel(facies="channel"), title)
        maps.mark_wells(ax, wells, size=14)
    axes[0, 0].set_ylabel("Input", fontsize="large")
    axes[1, 0].set_ylabel("Result", fontsize="large")
    figure.colorbar(mesh, ax=axes[1], label="P(channel)", pad=0.02)
    maps.legend(figure)
    figure.savefig("sources.png", dpi=110)
