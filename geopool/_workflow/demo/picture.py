"""The truth, the sources, the pool and a realization, side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo


def draw(panels: Mapping[str, xr.DataArray], wells: pd.DataFrame, what: str, path: Path) -> None:
    """Save a map and a section of each grid of probabilities, as a PNG."""
    from matplotlib.figure import Figure

    grid = next(iter(panels.values()))
    cells = wells.assign(k=geo.cell_index(grid.z, wells.z), j=geo.cell_index(grid.y, wells.y))
    k, j = grid.sizes["z"] // 2, int(cells["j"].mode()[0])
    mapped = cells[cells["k"] == k].drop_duplicates("well")
    cut = cells[np.abs(cells["j"] - j) <= 1]
    figure = Figure(figsize=(2.7 * len(panels), 3.6), dpi=120, layout="constrained")
    axes = figure.subplots(2, len(panels), height_ratios=(2, 1.15), sharex=True, sharey="row")
    for (above, below), (title, values) in zip(axes.T, panels.items(), strict=True):
        shading = {"cmap": "cividis", "vmin": 0, "vmax": 1}
        mesh = above.pcolormesh(values.x, values.y, values.isel(z=k), **shading)
        above.scatter(mapped.x, mapped.y, s=12, c="white", edgecolors="black", linewidths=0.6)
        above.axhline(float(grid.y[j]), color="white", linewidth=0.7, linestyle="--")
        above.set(aspect="equal", xticks=[], yticks=[])
        above.set_title(title, fontsize=11)
        below.pcolormesh(values.x, values.z, values.isel(y=j), **shading)
        for _, well in cut.groupby("well"):
            below.plot(well.x, well.z, color="white", linewidth=0.8)
        below.set(yticks=[], ylim=geo.edges(grid.z)[[-1, 0]])
    axes[0, 0].set_ylabel(f"Map at {float(grid.z[k]):.0f} m")
    axes[1, 0].set_ylabel("Section")
    figure.colorbar(mesh, ax=axes, label=f"Probability of {what}", pad=0.01, aspect=25, shrink=0.9)
    figure.savefig(path, format="png")
