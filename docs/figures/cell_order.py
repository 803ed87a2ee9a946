"""The order in which three families of formats list the cells of a grid, and the two origins."""

import matplotlib.pyplot as plt
import numpy as np

from docs.figures._maps import RED

PICTURES = ["cell-order.png"]

# Each array holds the place in the file of the cell [layer from the top, j, i].
_PLACES = np.arange(1, 13)
_ORDERS = {
    "GSLIB, SGeMS, VTK\nx, then y, then upward": _PLACES.reshape(2, 2, 3)[::-1],
    "GRDECL, EGRID\ni, then j, then downward": _PLACES.reshape(2, 2, 3),
    "ROFF\nupward, then j, then i": _PLACES.reshape(3, 2, 2).T[::-1],
}


def _layer(ax, places):
    ax.pcolormesh(places, cmap="Blues", vmin=-1, vmax=24, ec="0.25", lw=0.8)
    for (j, i), place in np.ndenumerate(places):
        style = {"color": RED, "weight": "bold"} if place == 1 else {}
        ax.text(i + 0.5, j + 0.5, place, ha="center", va="center", fontsize=15, **style)
    ax.set(aspect="equal", xticks=[], yticks=[])


def _origin(ax, point, text):
    ax.pcolormesh(np.zeros((2, 3)), cmap="Greys", vmin=-0.1, vmax=1, ec="0.6", lw=0.8)
    ax.plot(*point, "o", color=RED, ms=10, clip_on=False, zorder=3)
    arrow = {"arrowstyle": "->", "shrinkB": 7}
    ax.annotate(text, point, (1.5, 1.5), ha="center", va="center", arrowprops=arrow,
                bbox={"fc": "white", "ec": "0.6"})  # fmt: skip
    ax.set(aspect="equal", xticks=[], yticks=[])


def draw():
    figure, axes = plt.subplots(2, 4, figsize=(10.5, 4.1), layout="constrained")
    for column, (title, places) in zip(axes.T, _ORDERS.items(), strict=False):
        for ax, layer in zip(column, places, strict=True):
            _layer(ax, layer)
        column[0].set_title(title)
        column[1].set_xlabel("x or i →")
    axes[0, 0].set_ylabel("Top layer\ny or j →")
    axes[1, 0].set_ylabel("Bottom layer\ny or j →")
    axes[0, 3].set_title("The origin in a header\nis one of two points")
    _origin(axes[0, 3], (0, 0), "A corner: ox, oy")
    _origin(axes[1, 3], (0.5, 0.5), "A center: xmn, ymn")
    figure.savefig("cell-order.png", dpi=100)
