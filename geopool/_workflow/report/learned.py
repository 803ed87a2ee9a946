"""What the sources have learned, as SVG coordinates in a square of 100 whose y runs down."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geopool._workflow.report.charts import points, shares
from geopool._workflow.report.drawing.axes import Axis
from geopool.sources._curves import Curve, Histogram, Variogram


def draw_curves(curves: Mapping[str, Sequence[Curve]]) -> dict[str, list[dict[str, Any]]]:
    """The panels of each source that has any."""
    drawn = {
        name: [_variogram(c) if isinstance(c, Variogram) else _histogram(c) for c in own]
        for name, own in curves.items()
    }
    return {name: [p for p in panels if p] for name, panels in drawn.items() if any(panels)}


def _variogram(curve: Variogram) -> dict[str, Any]:
    kept = np.isfinite(curve.lags + curve.experimental) & (curve.pairs > 0)
    lags, values, pairs = curve.lags[kept], curve.experimental[kept], curve.pairs[kept]
    reach = float(max(1.04 * lags.max(initial=0), curve.model_lags.max(initial=0)))
    if not reach > 0:
        return {}
    top = 1.1 * float(max(1, values.max(initial=0), curve.model.max(initial=0)))
    radii = 1 + 1.8 * np.sqrt(pairs / pairs.max(initial=1))
    return {
        "kind": "variogram",
        "title": f"Variogram, {curve.direction}",
        "across": Axis.between(f"lag ({curve.unit})" if curve.unit else "lag", 0, reach),
        "up": Axis.between("variogram / sill", top, 0),
        "sill": round(100 - 100 / top, 1),
        "model": points(curve.model_lags / reach, 1 - curve.model / top),
        "dots": list(zip(100 * lags / reach, 100 - 100 * values / top, radii, pairs, strict=True)),
    }


def _histogram(curve: Histogram) -> dict[str, Any]:
    if not curve.counts.any():
        return {}
    within, bins = shares(curve.counts.T).T, np.asarray(curve.bins, float)
    if curve.has_codes:
        edges = np.linspace(0, 1, len(bins) + 1)
        ticks = [(100 * (at + 0.5) / len(bins), f"{code:g}") for at, code in enumerate(bins)]
        across, label = Axis("code", ticks[:: -(-len(ticks) // 8)]), "share of the facies"
    elif (np.diff(bins) > 0).all() and np.isfinite(bins).all():
        edges = (bins - bins[0]) / (bins[-1] - bins[0])
        within = within / np.diff(bins)
        across, label = Axis.between("value", bins[0], bins[-1]), "density"
    else:
        return {}
    top = 1.05 * float(within.max())
    steps = [
        (k, points(np.repeat(edges, 2), 1 - np.r_[0, np.repeat(row, 2), 0] / top))
        for k, row in enumerate(within)
        if row.any()
    ]
    up = Axis.between(label, top, 0)
    return {
        "kind": "histogram",
        "title": curve.attribute,
        "across": across,
        "up": up,
        "steps": steps,
    }
