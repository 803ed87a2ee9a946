"""Why wells miss a grid: each usual cause is tried, and the one that fits is named."""

import itertools
from collections.abc import Mapping

import numpy as np

from geopool._core.arrays import Array
from geopool._errors import Parts, hint
from geopool._geometry.crs import parse_crs, project
from geopool._geometry.units import METERS

Ranges = Mapping[str, tuple[float, float]]
_FOOT = METERS["ft"]
#: A cause fits if it brings this share of the samples within the grid's extent.
_ENOUGH = 0.05


def format_ranges(ranges: Ranges) -> str:
    """The extent along each axis, for a message."""
    spans = (f"{axis} {low:.8g} to {high:.8g}" for axis, (low, high) in sorted(ranges.items()))
    return ", ".join(spans) or "nowhere"


def ranges_of(at: Mapping[str, Array]) -> Ranges:
    """The least and the greatest of each array."""
    finite = {axis: values[np.isfinite(values)] for axis, values in at.items()}
    return {axis: (float(v.min()), float(v.max())) for axis, v in finite.items() if v.size}


def _share(values: Array, extent: tuple[float, float]) -> Array:
    return np.asarray((values >= extent[0]) & (values <= extent[1]))


def explain_miss(
    at: Mapping[str, Array], box: Ranges, crs: str | None, positive: str | None, *, directed: bool
) -> Parts:
    """The causes, from the samples' true positions as they were understood, and the grid's extent.

    `positive` is the direction that the wells' z was taken to have. The grid is `directed` if it
    states its own.
    """
    across = _explain_map(at["x"], at["y"], box, crs) if {"x", "y"} <= set(at) else ()
    down = _explain_depth(at["z"], box["z"], positive, directed) if "z" in at else ()
    if across and down:
        return across, " ", down
    return across or down or ("The samples lie beside the grid, or in its inactive cells.",)


def _explain_map(x: Array, y: Array, box: Ranges, crs: str | None) -> Parts:
    def fit(east: Array, north: Array) -> float:
        return float((_share(east, box["x"]) & _share(north, box["y"])).mean())

    if fit(x, y):
        return ()
    causes = [
        (fit(y, x), hint("x and y seem swapped. Say which is which with {columns}.")),
        *(
            (
                fit(x * scale, y * scale),
                (f"x and y seem to be in {own}, and the grid's in {other}. ", _STATE_UNITS),
            )
            for scale, own, other in ((_FOOT, "feet", "meters"), (1 / _FOOT, "meters", "feet"))
        ),
    ]
    in_degrees = np.nanmax(np.abs([x, y]), initial=0) <= 360
    if in_degrees and crs is not None and not parse_crs(crs).is_geographic:
        degrees = hint(
            "x and y seem to be in degrees. Give their CRS, as in {crs}.", crs="EPSG:4326"
        )
        causes.append((fit(*project(x, y, "EPSG:4326", crs)), degrees))
        swapped = hint(" They also seem swapped: say which is which with {columns}.")
        causes.append((fit(*project(y, x, "EPSG:4326", crs)), (degrees, swapped)))
    share, cause = max(causes, key=lambda pair: pair[0])
    elsewhere = hint(
        "The wells lie elsewhere on the map. Give their CRS with {crs}, or export "
        "them in the grid's CRS and units."
    )
    return cause if share >= _ENOUGH else elsewhere


_STATE_UNITS = hint("State the units of the wells ({units:observed}) and of the grid.")


def _explain_depth(
    z: Array, extent: tuple[float, float], positive: str | None, directed: bool
) -> Parts:
    if _share(z, extent).any():
        return ()
    scales = {
        1: "",
        _FOOT: "feet, and the grid's in meters",
        1 / _FOOT: "meters, and the grid's in feet",
    }
    # The simplest cause comes first, and wins among equals.
    trials = list(itertools.product(scales, (1, -1)))
    shares = [_share(sign * scale * z, extent).mean() for scale, sign in trials]
    scale, sign = trials[int(np.argmax(shares))]
    if max(shares) < _ENOUGH:
        shift = min((np.mean(extent) - np.nanmedian(way * z) for way in (1, -1)), key=abs)
        return (
            f"The depths differ by about {abs(shift):.4g}. If they count from the rig or the "
            "ground, ",
            hint("name the column of that datum, as in {columns}.", columns={"datum": "NAME"}),
        )
    causes: list[object] = []
    if sign < 0 and not directed:  # The sign changes only between two stated directions.
        own = positive or ("up" if np.mean(extent) > 0 else "down")
        causes += [
            "z has opposite signs in the two. ",
            hint("State both directions: {z_positive:observed} for the wells", z_positive=own),
            hint(", and {z_positive} for the grid.", z_positive="down" if own == "up" else "up"),
        ]
    elif sign < 0:
        other, meaning = ("down", "a depth") if positive == "up" else ("up", "an elevation")
        causes += [
            f"z seems to be {meaning}. ",
            hint("Pass {z_positive:observed} to change its sign.", z_positive=other),
        ]
    if scale != 1:
        causes += [" " if causes else "", f"z seems to be in {scales[scale]}. ", _STATE_UNITS]
    return tuple(causes)
