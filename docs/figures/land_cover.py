"""Two made-up classifiers with clouds, their pooled class map, and its confidence."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import geopool as gp
from docs.figures import _maps as maps

PICTURES = ["land-cover.png"]
_COLORS = {"water": maps.BLUE, "forest": "#117733", "crop": "#DDCC77", "urban": "#882255"}


def draw():
    rng, shape = np.random.default_rng(3), (len(_COLORS), 120, 120)
    grid = gp.make_grid(x=(5, 10, shape[2]), y=(5, 10, shape[1]))

    def noise(length):
        field = gaussian_filter(rng.normal(size=shape), (0, length, length))
        return field / field.std()

    truth = (noise(8) + np.array([-0.3, 0.4, 0.4, -0.5])[:, None, None]).argmax(axis=0)
    present, shared = np.arange(len(_COLORS))[:, None, None] == truth, noise(1)

    def classifier(skill, cloud):
        odds = np.exp(skill * (skill * present + 0.5 * shared + 0.87 * noise(1)))
        coords = {"facies": list(_COLORS), "y": grid.y, "x": grid.x}
        cube = xr.DataArray(odds / odds.sum(axis=0), coords)
        return cube.where(np.hypot(grid.x - cloud[0], 1.5 * (grid.y - cloud[1])) > 240)

    sources = {"Random forest": classifier(2, (330, 900)), "Network": classifier(2.2, (850, 280))}
    points = grid.copy(data=truth).to_dataframe("facies").reset_index().sample(600, random_state=0)
    points["facies"] = points["facies"].map(dict(enumerate(_COLORS)))
    pooled = gp.fit(sources, points).pool(sources)

    figure, axes = plt.subplots(1, 4, figsize=(11, 3.3), layout="compressed")
    for ax, (name, cube) in zip(axes, {**sources, "Pooled": pooled}.items(), strict=False):
        codes = cube.fillna(0).argmax("facies").where(cube.notnull().all("facies"))
        right = float((codes == truth).sum() / codes.count())
        maps.classes(ax, codes, f"{name}: {right:.0%} right", _COLORS)
    mesh = maps.shade(axes[3], pooled.max("facies"), "Confidence", cmap="cividis", vmax=1)
    figure.colorbar(mesh, ax=axes[3], label="Highest probability")
    maps.legend(figure, _COLORS | {"cloud": "white"})
    figure.savefig("land-cover.png", dpi=100)
