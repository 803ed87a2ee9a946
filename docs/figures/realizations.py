"""Realizations of the demo's cube by each method, and their mean."""

import matplotlib.pyplot as plt

import geopool as gp
from docs.figures import _maps as maps
from docs.figures._inputs import demo_cube, demo_grid, demo_wells

PICTURES = ["realizations.png"]
_COUNT = 20


def draw():
    cube, wells = demo_cube("probabilities"), demo_wells()
    image, active = demo_grid("training_image.gslib"), cube.notnull().all("facies")
    figure, axes = plt.subplots(2, 4, figsize=(11, 4.8), layout="compressed")
    maps.classes(axes[0, 0], demo_grid("truth.nc").where(active.values), "The truth")
    mesh = maps.shade(axes[1, 0], cube.sel(facies="channel"), "The cube")
    for (above, below), method in zip(
        axes.T[1:], ["gaussian", "transitions", "image"], strict=True
    ):
        stack = gp.simulate(cube, _COUNT, method=method, wells=wells, image=image, seed=1).compute()
        maps.classes(above, stack[0].where(active), f'method="{method}"')
        maps.shade(below, (stack == 2).mean("realization").where(active), f"Mean of {_COUNT}")
    for ax in axes[0]:
        maps.mark_wells(ax, wells, size=12)
    figure.colorbar(mesh, ax=axes[1], label="P(channel)", pad=0.02)
    maps.legend(figure)
    figure.savefig("realizations.png", dpi=100)
