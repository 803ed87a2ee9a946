"""Maps and sections of a cube, with the wells drawn on."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.derived import summarize
from geopool._cubes.facies import Facies, flag_names, label
from geopool._errors import InputError
from geopool._types import Label
from geopool.plot import _style
from geopool.plot._slices import Slice

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_SIZE = (6.4, 5.2)
_MAX_FACIES = 256


def probability(
    cube: xr.DataArray,
    facies: Label,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    wells: pd.DataFrame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a map or a section of the probability of one facies.

    Of a lazy cube, only the slice that is shown is read.

    Parameters
    ----------
    cube : DataArray, shape (facies, [z,] y, x)
        The probabilities, from 0 to 1.
    facies : int or str
        The label or code of the facies.
    x, y, z : float, optional
        Where to cut a 3D cube, in its own coordinates: `z` gives a map, `x` or `y` a section.
        The default is a map of the middle layer. Rotated and corner-point grids take indices.
    wells : DataFrame, optional
        Samples to draw, colored by facies. A map shows those in its layer and, smaller, those in
        the next layer on either side. A section shows those within 2.5 % of the grid's width.
    ax : matplotlib.axes.Axes, optional
        The matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> cube = xr.DataArray([[[0.2, 0.6]], [[0.8, 0.4]]], dims=("facies", "y", "x"))
    >>> cube = cube.assign_coords(facies=["sand", "shale"])
    >>> probability(cube, "sand", ax=Figure().subplots()).get_title()
    'P(sand)'
    """
    known = Facies.of(_check_grid(cube))
    at = _style.position(known, facies)
    plane = Slice.through(cube.isel(facies=at, drop=True), x=x, y=y, z=z)
    ax = _style.axes(ax, _SIZE)
    values, edges = plane.read(ax)
    _draw_values(ax, edges, values, "probability", _style.PROBABILITY, 1.0)
    return _annotate(ax, plane, f"P({known.labels[at]})", known, wells)


def most_likely(
    cube: xr.DataArray,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    wells: pd.DataFrame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a map or a section of the most likely facies of a cube, or of a facies map.

    Parameters
    ----------
    cube : DataArray, shape ([facies,] [z,] y, x)
        The probabilities, or a grid of facies codes.
    x, y, z, wells, ax
        As for `probability`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> cube = xr.DataArray([[[0.2, 0.6]], [[0.8, 0.4]]], dims=("facies", "y", "x"))
    >>> ax = most_likely(cube.assign_coords(facies=["sand", "shale"]), ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['sand', 'shale']
    """
    from matplotlib.colors import ListedColormap

    plane = Slice.through(_check_grid(cube), x=x, y=y, z=z)
    ax = _style.axes(ax, _SIZE)
    values, edges = plane.read(ax)
    if "facies" in cube.dims:
        known, title = Facies.of(cube), "Most likely facies"
        values = summarize(values)["most_likely"]
    else:
        known, title = _facies_in(values), "Facies"
    # Codes may have gaps, so colors go by position. An empty cell gets -1, and is masked.
    ranks = pd.Index(known.numbers(), dtype=float).get_indexer(values.values.ravel().astype(float))
    shown = np.ma.masked_less(ranks.reshape(values.shape), 0)
    cmap = ListedColormap(_style.colors(known) or ["none"])
    ax.pcolormesh(*edges, shown, cmap=cmap, vmin=-0.5, vmax=cmap.N - 0.5, rasterized=True)
    return _annotate(ax, plane, title, known, wells, filled=True)


def entropy(
    cube: xr.DataArray,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    wells: pd.DataFrame | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a map or a section of the entropy, from 0 (one facies is certain) to ln K.

    Parameters
    ----------
    cube : DataArray, shape (facies, [z,] y, x)
        The probabilities of K facies. The entropy is in nats.
    x, y, z, wells, ax
        As for `probability`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> cube = xr.DataArray(np.full((2, 3, 4, 5), 0.5), dims=("facies", "z", "y", "x"))
    >>> entropy(cube, y=2, ax=Figure().subplots()).get_title()
    'Entropy at y = 2'
    """
    known = Facies.of(_check_grid(cube))
    plane = Slice.through(cube, x=x, y=y, z=z)
    ax = _style.axes(ax, _SIZE)
    values, edges = plane.read(ax)
    # Entropy is largest, ln K, when all facies are equally likely.
    most = math.log(max(len(known), 2))
    _draw_values(ax, edges, summarize(values)["entropy"], "entropy (nat)", _style.ENTROPY, most)
    return _annotate(ax, plane, "Entropy", known, wells)


def _check_grid(cube: object) -> xr.DataArray:
    if not isinstance(cube, xr.DataArray):
        raise InputError(
            f"A map is drawn from a DataArray, not a {type(cube).__name__}. Open the file with "
            "open_cube, or pick one variable of a Dataset."
        )
    return cube


def _facies_in(grid: xr.DataArray) -> Facies:
    """The facies that a facies map names, and any others that its slice holds."""
    present = np.unique(grid.values[grid.notnull().values])
    if present.dtype.kind not in "biuf" or (present % 1).any() or present.size > _MAX_FACIES:
        raise InputError("The grid does not hold facies codes. Give a cube or a facies map.")
    names: dict[int, Label] = {**flag_names(grid)}
    names |= {int(code): int(code) for code in present if int(code) not in names}
    return Facies.named(names.values(), names)


def _draw_values(
    ax: "Axes", edges: list[Array], values: xr.DataArray, what: str, cmap: str, vmax: float
) -> None:
    mesh = ax.pcolormesh(*edges, values.values, cmap=cmap, vmin=0.0, vmax=vmax, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=what, fraction=0.05, pad=0.03)


def _annotate(
    ax: "Axes",
    plane: Slice,
    title: str,
    known: Facies,
    wells: pd.DataFrame | None,
    *,
    filled: bool = False,
) -> "Axes":
    from matplotlib.patches import Patch

    entries = {} if wells is None else _draw_wells(ax, plane, known, wells)
    if filled:
        patches = (Patch(color=color) for color in _style.colors(known))
        fills = dict(zip(known.labels, patches, strict=True))
        entries = fills | {name: mark for name, mark in entries.items() if name not in fills}
    plane.frame(ax)
    ax.set_title(title + plane.where(), **_style.LITERAL)
    _style.legend(ax, [(mark, name) for name, mark in entries.items()], inside="upper right")
    return ax


def _draw_wells(
    ax: "Axes", plane: Slice, known: Facies, wells: pd.DataFrame
) -> dict[Label, "Artist"]:
    """Draw the samples, and return a legend entry for each facies among them."""
    from matplotlib.lines import Line2D

    if not isinstance(wells, pd.DataFrame):
        raise InputError("wells must be a table. Read the file with read_wells.")
    samples = plane.samples(wells)
    names = _facies_names(wells, known)
    others = [name for name in dict.fromkeys(names) if name not in known.labels]
    spare = _style.colors(known, len(others))[len(known) :]
    colors = dict(zip([*known.labels, *others], _style.colors(known) + spare, strict=True))
    shown = [names[row] for row in samples["row"]]
    # On a map, markers shrink as 1/√n, so that the area they hide stays about the same.
    width = np.clip(60 / math.sqrt(len(samples) + 1), 3, 6) if plane.up == "y" else 6
    widths = width * np.where(samples["inside"], 1, 0.65)
    # Two rims keep a well visible on any color. Drawn first, they merge along a borehole.
    for rim, color in ((2.6, "black"), (1.2, "white"), (0, [colors[name] for name in shown])):
        ax.scatter(samples["across"], samples["up"], s=(widths + rim) ** 2, c=color, linewidths=0)
    return {
        name: Line2D([], [], linestyle="", marker="o", color=color, markeredgecolor=_style.INK)
        for name, color in colors.items()
        if name in shown
    }


def _facies_names(wells: pd.DataFrame, known: Facies) -> list[Label]:
    """Each sample's facies as the grid spells it, or else as the wells do."""
    if "facies" not in wells:
        return ["well"] * len(wells)
    pairs = list(zip(wells.get("facies_name", wells["facies"]), wells["facies"], strict=True))
    labels = {}
    for pair in set(pairs):
        found = [at for at in map(known.find, pair) if at is not None]
        own = "unknown" if pd.isna(pair[0]) else label(pair[0])
        labels[str(pair)] = known.labels[found[0]] if found else own
    return [labels[str(pair)] for pair in pairs]
