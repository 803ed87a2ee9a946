"""Small maps without axes, for figures of many panels."""

from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from docs.figures._inputs import DEPTH

BLUE, ORANGE, GREEN, PINK, RED = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00"
#: The demo's facies by code, in the colors that `gp.plot` gives them.
FACIES = {"shale": "#8E959D", "levee": GREEN, "channel": ORANGE}


def layer(grid):
    return grid.sel(z=DEPTH, method="nearest") if "z" in grid.dims else grid


def shade(ax, grid, title, **style):
    """A map of probabilities, unless `style` gives another scale."""
    grid, style = layer(grid), style or {"cmap": "cividis", "vmin": 0, "vmax": 1}
    ax.set(title=title, aspect="equal", xticks=[], yticks=[])
    return ax.pcolormesh(grid.x, grid.y, grid.transpose("y", "x"), **style)


def classes(ax, grid, title, colors=FACIES):
    """A map of the codes 0, 1, ..."""
    cmap = ListedColormap(list(colors.values()))
    shade(ax, grid, title, cmap=cmap, vmin=-0.5, vmax=len(colors) - 0.5)


def legend(figure, colors=FACIES):
    patches = [Patch(fc=color, ec="0.3", lw=0.5, label=name) for name, color in colors.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(colors), frameon=False)


def mark_wells(ax, wells, size=28):
    """Mark where the demo's wells cross the layer, in the color of their facies there."""
    crossing = wells[abs(wells["z"] - DEPTH) < 0.5].drop_duplicates("well")
    colors = [list(FACIES.values())[int(code)] for code in crossing["facies"]]
    ax.scatter(crossing["x"], crossing["y"], s=2 * size, c="black", linewidths=0)
    ax.scatter(crossing["x"], crossing["y"], s=size, c=colors, edgecolors="white", linewidths=0.7)
