"""What all the plots share: colors, legends, and text that is shown as it is."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from geopool._cubes.facies import Facies
from geopool._errors import InputError, suggest
from geopool._types import Label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

#: Okabe and Ito's colors for color-blind readers, then some of Paul Tol's muted scheme.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"),
    *("#332288", "#882255", "#999933", "#DDCC77", "#117733"),
)
#: The color maps.
PROBABILITY, ENTROPY = "cividis", "magma"
#: Geologists expect sand to be yellow and shale gray.
_CUSTOMARY = {
    r"sand(stone)?|channel( sand)?": "#E69F00",
    r"shale|clay(stone)?|mud(stone)?": "#8E959D",
}
MARKERS = "osD^vP<>Xph*"
INK = "0.2"
#: Keeps matplotlib from reading dollar signs as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="compressed")[1]


def colors(facies: Facies, more: int = 0) -> list[str]:
    """A color for each facies, and some more. A facies has the same color in every plot."""
    codes = facies.numbers()
    count = len(codes) + more
    if count > len(PALETTE):
        return _many_colors(count)
    # Colors go by code where they can, so that a missing facies does not shift the others.
    small = all(0 <= code < len(PALETTE) for code in codes)
    own = [PALETTE[code if small else sorted(codes).index(code)] for code in codes]
    for pattern, color in _CUSTOMARY.items():
        named = [
            at for at, name in enumerate(facies.labels) if re.fullmatch(pattern, str(name).lower())
        ]
        if named:
            own = [own[named[0]] if other == color else other for other in own]
            own[named[0]] = color
    return own + [color for color in PALETTE if color not in own][:more]


def _many_colors(count: int) -> list[str]:
    """No set of so many hues suits all eyes, so neighbors also differ in lightness."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    half = math.ceil(count / 2)
    ranks = [at // 2 + half * (at % 2) for at in range(count)]
    return [to_hex(colormaps["viridis"](rank / (count - 1))) for rank in ranks]


def position(facies: Facies, wanted: Label) -> int:
    """The position of the facies with this label or code."""
    found = facies.find(wanted)
    if found is None:
        raise InputError(
            f"There is no facies {wanted!r}.{suggest(wanted, facies.labels)} Choose from {facies}."
        )
    return found


def legend(ax: "Axes", entries: Sequence[tuple["Artist", object]], *, inside: str) -> None:
    """A legend below the axes, or `inside` them if the figure would not make room for it."""
    from matplotlib.transforms import ScaledTranslation

    if not entries:
        return
    place: dict[str, Any] = {"loc": inside, "framealpha": 0.9}
    figure = ax.get_figure(root=True)
    if figure is not None and figure.get_layout_engine() is not None:
        widest = max(len(str(text)) for _, text in entries)
        inches = ax.get_position(original=True).width * figure.get_figwidth()
        fits = max(1, int(inches / (0.5 + 0.07 * widest)))
        below = ax.transAxes + ScaledTranslation(0, -0.45, figure.dpi_scale_trans)
        place = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": below,
            "ncols": math.ceil(len(entries) / math.ceil(len(entries) / fits)),
            "frameon": False,
        }
    # Labels go in afterward, as matplotlib drops those that begin with an underscore.
    handles = [handle for handle, _ in entries]
    box = ax.legend(handles, ["?"] * len(entries), fontsize="small", columnspacing=1.2, **place)
    for shown, (_, text) in zip(box.get_texts(), entries, strict=True):
        shown.set(text=str(text), **LITERAL)
