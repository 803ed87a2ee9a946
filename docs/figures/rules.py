"""What the rules make of the same two sources."""

import matplotlib.pyplot as plt
import numpy as np

import geopool as gp
from docs.figures._maps import BLUE, GREEN, ORANGE, PINK

PICTURES = ["rules.png"]

_COLORS = {"sand": ORANGE, "silt": "#56B4E9", "shale": "#B4B9BF"}
_PRIOR, _SOURCES = [0.3, 0.2, 0.5], [[0.6, 0.15, 0.25], [0.5, 0.35, 0.15]]
_WEIGHTS, _NU = {"weights": [0.8, 0.8]}, {"nu": [1, 1, 2]}
_RULES = {
    "linear": {},
    "beta-linear": {"beta_shape": (2, 2)},
    "log-linear": {},
    "generalized-log-linear": _WEIGHTS | _NU,
    "max-entropy": {},
    "nu-1": _NU,
    "tau": {},
    "nu-2": _NU,
    "generalized-odds": _WEIGHTS | _NU,
}


def _pool(sources, rule, prior):
    given = {} if rule in ("linear", "beta-linear") else {"prior": prior}
    return gp.pool(sources, rule, **given, **_RULES[rule])


def _curves(ax):
    p = np.linspace(0.001, 0.999, 400)
    sources = [np.tile([0.6, 0.4], (len(p), 1)), np.stack([p, 1 - p], axis=1)]
    for rule, label, color, line in [
        ("linear", "linear", PINK, "-"),
        ("beta-linear", "beta-linear", GREEN, "--"),
        ("log-linear", "log-linear", BLUE, "-"),
        ("tau", "tau = max-entropy", ORANGE, "-"),
    ]:
        ax.plot(p, _pool(sources, rule, [0.3, 0.7])[:, 0], line, color=color, lw=2, label=label)
    ax.axvline(0.3, color="0.6", lw=0.8, zorder=0)
    ax.axhline(0.6, color="0.6", lw=0.8, zorder=0)
    ax.text(0.31, 0.97, "the prior", va="top", color="0.3")
    ax.text(0.02, 0.61, "source 1", va="bottom", color="0.3")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="P(sand) from source 2", ylabel="Pooled P(sand)")
    ax.set_title("Two facies, as one source varies")
    ax.legend(loc="lower right", frameon=False)


def _bars(ax):
    rows = {"prior": _PRIOR, "source 1": _SOURCES[0], "source 2": _SOURCES[1]}
    rows |= {rule: _pool(_SOURCES, rule, _PRIOR) for rule in _RULES}
    values = np.array(list(rows.values()))
    places = np.arange(len(rows)) + 0.6 * (np.arange(len(rows)) > 2)
    starts = values.cumsum(axis=1) - values
    for (name, color), widths, left in zip(_COLORS.items(), values.T, starts.T, strict=True):
        bars = ax.barh(places, widths, left=left, color=color, ec="white", label=name)
        ax.bar_label(bars, [f"{100 * p:.0f}" for p in widths], label_type="center", fontsize=9)
    ax.set(yticks=places, yticklabels=list(rows), xlim=(0, 1), ylim=(places[-1] + 0.6, -0.6))
    ax.set(xticks=[], title="Three facies in one cell, in percent")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False)


def draw():
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.7), layout="constrained")
    _curves(axes[0])
    _bars(axes[1])
    figure.supxlabel(
        "Default parameters, except: beta-linear has α = β = 2; rules with ν have ν(shale) = 2; "
        "the generalized rules have weights of 0.8.",
        fontsize=9.5,
    )
    figure.savefig("rules.png", dpi=110)
