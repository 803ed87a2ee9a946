"""The calibration diagram and the comparison of rules."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.scores import binomial_band
from geopool._cubes.facies import Facies
from geopool._errors import InputError, check_choice
from geopool._types import Label
from geopool.plot import _style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

#: The histogram lies below 0 on the axis of frequencies, down to here.
_FLOOR = -0.27
_SCORES = {"log_loss": "log loss", "brier": "Brier score", "bic": "BIC"}
_HIGHER_IS_BETTER = ("accuracy", "sharpness", "log_likelihood")
_LOWER_IS_BETTER = ("log_loss", "brier", "bic", "reliability")
# The legend's text, the color and the marker of each kind of row.
_KINDS = {
    "rule": ("fitted rule", _style.PALETTE[0], "o"),
    "unfitted": ("unfitted rule", _style.PALETTE[5], "D"),
    "source": ("source alone", _style.PALETTE[2], "s"),
    "prior": ("prior", "0.4", "^"),
}


def calibration(
    curves: xr.Dataset, *, facies: Label | Iterable[Label] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw how often each facies was observed, against the probability that it was given.

    A calibrated curve follows the diagonal. The bands hold 95 % of the frequencies that
    calibrated probabilities would give with as many independent samples. Neighboring samples are
    not independent, so the true bands are wider. The histogram shows the samples in each bin.

    Parameters
    ----------
    curves : Dataset, shape (facies, bin)
        The result of `geopool.reliability`.
    facies : int, str or a list of them, optional
        The label or code of one facies, or a list of them. The default is all.
    ax : matplotlib.axes.Axes, optional
        The matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> values = {"forecast": [0.2, 0.8], "observed": [0.25, 0.7], "count": [40, 30]}
    >>> curves = xr.Dataset({name: (("facies", "bin"), [row]) for name, row in values.items()})
    >>> calibration(curves, ax=Figure().subplots()).get_ylabel()
    'observed frequency'
    """
    from matplotlib.patches import Patch

    if not isinstance(curves, xr.Dataset) or not {"forecast", "observed", "count"} <= set(curves):
        raise InputError("calibration draws the result of reliability(cube, observed). Pass that.")
    if "facies" not in curves.dims:
        curves = curves.expand_dims("facies")
    known = Facies.of(curves)
    wanted = known.labels if facies is None else facies
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    chosen = [_style.position(known, one) for one in wanted]
    colors = _style.colors(known)
    ax = _style.axes(ax, (5.2, 6.2))
    ax.plot([0, 1], [0, 1], color=_style.INK, linewidth=0.8, linestyle="--")
    entries = [
        (_draw_curve(ax, curves.isel(facies=at), colors[at], at), known.labels[at]) for at in chosen
    ]
    counts = curves["count"].transpose("facies", "bin").values[chosen]
    _draw_histogram(ax, counts, [colors[at] for at in chosen])
    ax.set(xlim=(-0.02, 1.02), ylim=(_FLOOR, 1.02), yticks=np.linspace(0, 1, 6))
    ax.set(xlabel="predicted probability", title="Calibration")
    ax.set_ylabel("observed frequency", y=(0.5 - _FLOOR) / (1.02 - _FLOOR))
    band = (Patch(color="0.5", alpha=0.25, linewidth=0), "95 % band")
    _style.legend(ax, [*entries, band], inside="upper left")
    return ax


def _draw_curve(ax: "Axes", curve: xr.Dataset, color: str, rank: int) -> "Artist":
    filled = curve["count"].values > 0
    p, seen, count = (curve[name].values[filled] for name in ("forecast", "observed", "count"))
    # Weighted counts need not be whole, and the binomial distribution's must be.
    low, high = binomial_band(p, count)
    ax.fill_between(p, low, high, color=color, alpha=0.14, linewidth=0)
    if p.size == 1:  # a band through one bin has no width
        ax.vlines(p, low, high, color=color, alpha=0.25, linewidth=8)
    marker = _style.MARKERS[rank % len(_style.MARKERS)]
    return ax.plot(p, seen, color=color, marker=marker, markersize=4.5, linewidth=1.4)[0]


def _draw_histogram(ax: "Axes", counts: Array, colors: list[str]) -> None:
    from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

    strip = ax.inset_axes((-0.02, _FLOOR, 1.04, -0.04 - _FLOOR), transform=ax.transData)
    bins = counts.shape[1]
    width = 0.85 / bins / max(len(colors), 1)
    for rank, (row, color) in enumerate(zip(counts, colors, strict=True)):
        left = (np.arange(bins) + 0.075) / bins + rank * width
        strip.bar(left, row, width, align="edge", color=color)
    top = max(10, 1.5 * np.nanmax(counts, initial=1))
    # A log scale, as sharp forecasts crowd the end bins. From 0.5, a count of 1 still shows.
    strip.set(ylim=(0.5, top), yscale="log", xlim=(-0.02, 1.02), xticks=[])
    strip.yaxis.set(
        major_locator=LogLocator(numticks=4),
        minor_locator=NullLocator(),
        major_formatter=EngFormatter(sep=""),
    )
    strip.tick_params(labelsize="x-small")
    strip.set_ylabel("count", fontsize="small")


def comparison(table: pd.DataFrame, *, score: str = "log_loss", ax: "Axes | None" = None) -> "Axes":
    """Rank the rules, the sources and the prior by one score, with the best on top.

    Parameters
    ----------
    table : DataFrame
        The result of `geopool.compare`.
    score : str
        The column to show. Rows that have no finite value in it are left out.
    ax : matplotlib.axes.Axes, optional
        The matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> rows = {"kind": ["prior", "rule"], "log_loss": [0.69, 0.41]}
    >>> ax = comparison(pd.DataFrame(rows, index=["prior", "tau"]), ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_yticklabels()]
    ['tau', 'prior']
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("comparison draws the result of compare(sources, observed). Pass that.")
    check_choice("score", score, map(str, table.select_dtypes("number").columns))
    rows = table[np.isfinite(table[score].astype(float))]
    if rows.empty:
        raise InputError(f"No row has a finite {score}. Choose another score.")
    rows = rows.sort_values(score, ascending=score not in _HIGHER_IS_BETTER, kind="stable")
    values, ranks = rows[score].to_numpy(float), np.arange(len(rows))
    kinds = rows["kind"].to_numpy(str) if "kind" in rows else np.full(len(rows), "rule")
    ax = _style.axes(ax, (6.4, 1.5 + 0.28 * len(rows)))
    entries = []
    for kind in dict.fromkeys([*_KINDS, *kinds]):
        text, color, marker = _KINDS.get(kind, (kind, _style.INK, "o"))
        if (mine := kinds == kind).any():
            entries.append((ax.plot(values[mine], ranks[mine], marker, color=color)[0], text))
    for value in values[kinds == "prior"]:
        ax.axvline(value, color="0.4", linewidth=0.8, linestyle="--", zorder=1)
    _label_rows(ax, [str(name) for name in rows.index], values)
    better = {
        **dict.fromkeys(_HIGHER_IS_BETTER, "higher"),
        **dict.fromkeys(_LOWER_IS_BETTER, "lower"),
    }
    hint = f" ({better[score]} is better)" if score in better else ""
    ax.set_xlabel(_SCORES.get(score, score) + hint, **_style.LITERAL)
    _style.legend(
        ax, entries, inside="lower right" if score in _HIGHER_IS_BETTER else "upper right"
    )
    return ax


def _label_rows(ax: "Axes", names: list[str], values: Array) -> None:
    ax.set_yticks(range(len(names)), names, **_style.LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    ax.tick_params(axis="y", length=0)
    # Equal scores have no span, and equal limits would make the axis singular.
    span = np.ptp(values) or abs(values[0]) or 1.0
    ax.set_xlim(values.min() - 0.06 * span, values.max() + 0.18 * span)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    for rank, value in enumerate(values):
        ax.annotate(
            f"{value:.3f}" if abs(value) < 100 else f"{value:.0f}",
            (value, rank),
            xytext=(7, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
            bbox=backing,
        )
