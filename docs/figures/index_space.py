"""A rotated and a corner-point grid, in true position and by the indices that geopool holds."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Polygon

from docs.figures._maps import ORANGE

PICTURES = ["index-space.png"]
_COLUMNS, _ROWS, _MARKED = 6, 4, (4, 1)


def _rotated(i, j, column):
    turned = 100 * (i + 1j * j) * np.exp(1j * np.radians(30))
    return 1250 + turned.real, 5050 + turned.imag


def _faulted(i, k, column):
    depth = 2000 + (8 + 0.5 * i) * k + 1.3 * (i - 2.5) ** 2 + 14 * (column >= 3)
    return 1000 + 100 * i + 1.2 * (depth - 2000), depth


def _indices(i, j, column):
    return i - 0.5, j - 0.5


def _draw_cells(ax, place):
    """`place` takes a corner, and also the cell's column, since a fault splits corners."""
    for i, j in np.ndindex(_COLUMNS, _ROWS):
        corners = [place(i + a, j + b, i) for a, b in [(0, 0), (1, 0), (1, 1), (0, 1)]]
        color = ORANGE if (i, j) == _MARKED else ("#DCEAF5", "#A9CCE8")[j % 2]
        ax.add_patch(Polygon(corners, fc=color, ec="0.3", lw=0.7))
        if (i, j) in [(0, 0), _MARKED]:
            ax.text(*np.mean(corners, axis=0), f"{i}, {j}", ha="center", va="center", fontsize=9)
    ax.autoscale()
    ax.spines[["top", "right"]].set_visible(False)


def draw():
    figure, axes = plt.subplots(2, 2, figsize=(8.6, 6.2), layout="constrained")
    figure.get_layout_engine().set(hspace=0.08)
    for ax, place in zip(axes.flat, [_rotated, _indices, _faulted, _indices], strict=True):
        _draw_cells(ax, place)
    axes[0, 0].set(title="A rotated grid, on the map", xlabel="easting", ylabel="northing")
    axes[0, 0].set_aspect("equal", adjustable="datalim")
    axes[1, 0].set(title="A corner-point grid, in section", xlabel="easting", ylabel="depth")
    for ax, label in zip(axes[:, 1], ["y = j", "z = k"], strict=True):
        ax.set(title="The same cells in index space", xlabel="x = i", ylabel=label)
        ax.set(xticks=range(_COLUMNS), yticks=range(_ROWS))
    for ax in axes[1]:
        ax.invert_yaxis()
    figure.savefig("index-space.png", dpi=100)
