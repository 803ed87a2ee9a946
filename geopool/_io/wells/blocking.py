"""Finds the cells of a corner-point grid that hold the samples of wells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geopool import _geometry as geo
from geopool._errors import InputError, Parts, hint, join_words, warn
from geopool._extras import import_optional
from geopool._geometry.corner_point import corners_of, find_cells
from geopool._io.files.paths import locate
from geopool._io.formats.base import ReadRequest
from geopool._io.read import read_stored
from geopool._types import GridLike

_Ranges = Mapping[str, tuple[float, float]]


def block_wells(wells: pd.DataFrame, grid: GridLike) -> pd.DataFrame:
    """The samples in a grid's active cells, whose indices become their x, y and z."""
    label = join_words(wells.attrs["sources"], 3)
    if wells.attrs.get("blocked"):
        raise InputError(f"{label} holds cell indices already. ", hint("Leave out {block_to}."))
    if "z" not in wells:
        raise InputError(
            f"{label} has no z, which blocking needs. ", hint("Name it with {columns}.")
        )
    cells = grid if isinstance(grid, geo.Gridded) else read_stored(locate(grid), ReadRequest())
    name = cells.encoding.get("source", "the grid")
    if (corners := corners_of(cells)) is None:
        raise InputError(
            f"{name} holds no corner-point geometry. Name the grid itself, as ROFF, EGRID, or "
            "GRDECL with COORD and ZCORN."
        )
    if not (np.isfinite(corners.pillars).all() and np.isfinite(corners.depths).all()):
        raise InputError(f"{name} has corners without a position. Export the grid again.")
    depth = -wells["z"] if wells.attrs.get("positive") == "up" else wells["z"]
    true = dict(zip(geo.CORNER_POINT, (wells["x"], wells["y"], depth), strict=True))
    points = np.column_stack(list(true.values())).astype(float)
    i, j, k = find_cells(corners, points, import_optional("xtgeo", name)).T
    if (i < 0).all():
        own = {axis: (at.min(), at.max()) for axis, at in true.items()}
        centers = {axis: (float(cells[axis].min()), float(cells[axis].max())) for axis in true}
        raise InputError(
            f"{label}: no sample lies in {name}.\n"
            f"  wells: {_spans(own)}\n  cell centers: {_spans(centers)}\n",
            _why_outside(own, centers, wells.attrs.get("positive")),
        )
    if outside := np.count_nonzero(i < 0):
        warn(f"{label}: dropped {outside} of {len(wells)} rows: {outside} outside {name}.")
    files = [*wells.attrs["sources"], *([name] if "source" in cells.encoding else [])]
    # The CRS does not apply to indices.
    wells = wells.drop(columns="crs", errors="ignore")
    wells = wells.rename(columns={axis: f"{axis}_original" for axis in true})
    wells = wells.assign(x=i, y=j, z=k, **true)[i >= 0].reset_index(drop=True)
    wells.attrs = {"positive": "down", "blocked": True, "sources": files}
    return wells


def _why_outside(wells: _Ranges, cells: _Ranges, positive: str | None) -> Parts:
    """The likely causes, from which of the ranges meet."""

    def meet(own: str, other: str, sign: int = 1) -> bool:
        low, high = sorted(sign * end for end in wells[own])
        return low <= cells[other][1] and high >= cells[other][0]

    causes: list[object] = []
    if not (meet("easting", "easting") and meet("northing", "northing")):
        swapped = meet("easting", "northing") and meet("northing", "easting")
        causes.append(
            hint("x and y seem swapped. Say which is which with {columns}.")
            if swapped
            else "The wells lie elsewhere on the map. Export them in the grid's CRS and units."
        )
    if not meet("depth", "depth"):
        other, meaning = ("down", "a depth") if positive == "up" else ("up", "an elevation")
        causes.append(
            (f"z seems to be {meaning}. ", hint("Pass {z_positive:observed}.", z_positive=other))
            if meet("depth", "depth", -1)
            else "The depths differ. z must be a true vertical depth, in the grid's unit and datum."
        )
    return (*causes[:1], *((" ", cause) for cause in causes[1:])) or (
        "The samples lie beside the grid, or in its inactive cells.",
    )


def _spans(ranges: _Ranges) -> str:
    return ", ".join(f"{name} {low:.8g} to {high:.8g}" for name, (low, high) in ranges.items())
