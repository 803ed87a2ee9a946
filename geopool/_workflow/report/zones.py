"""The proportions, the scores and the mean probabilities of each zone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._fitting.compare import Comparison
from geopool._workflow.report import maps, verdict
from geopool._workflow.report.charts import differ, shares
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.slices import Plane, WellCells
from geopool._workflow.report.statistics import CubeStatistics


def by_zone(
    data: ReportData, found: CubeStatistics, plane: Plane | None, palette: Sequence[str]
) -> dict[str, Any] | None:
    """A record for each zone that has active cells."""
    if data.zones is None:
        return None
    wells, outcome = data.wells, data.comparison
    zones: list[dict[str, Any]] = []
    for at, (code, name) in enumerate(data.zones.names.items()):
        counted, by_volume = found.by_zone[at]
        if not counted.any():
            continue
        own = data.zones.of_wells == code
        rows = [*_in_wells(wells, own), ("Model", shares(counted))]
        if differ(counted, by_volume):
            rows.append(("Model, by volume", shares(by_volume)))
        zones.append(
            {"name": name, "at": at, "own": own, "cells": round(counted.sum()), "proportions": rows}
            | {"well_cells": int(own.sum()), "wells": len(np.unique(wells.wells[own]))}
            | {"scores": None if isinstance(outcome, str) else _scores(data, outcome, own)}
        )
    if plane is not None:
        chosen = [(found.zone_maps[z["at"]], z["own"]) for z in zones]
        for zone, view in zip(zones, maps.draw_zones(plane, chosen, wells, palette), strict=True):
            zone["view"] = view
    best = None if isinstance(outcome, str) else verdict.best_source(outcome)
    more = data.zones.count - len(data.zones.names)
    return {"zones": zones, "more": more, "best": best, "has_maps": plane is not None}


def _in_wells(wells: WellCells, own: Array) -> list[tuple[str, Array]]:
    if not own.any():
        return []
    fractions = wells.fractions[:, own]
    # A cell of a map is a whole column, and keeps its fractions.
    blocked = np.eye(len(fractions))[:, wells.facies[own]] if "z" in wells.cells else fractions
    return [
        ("Logs, by length", shares(fractions @ wells.lengths[own])),
        ("Blocked wells", shares(blocked.sum(axis=1))),
    ]


def _scores(data: ReportData, outcome: Comparison, own: Array) -> list[float] | None:
    """The Brier scores of the pool, the best source and the prior."""
    if not own.any():
        return None
    tested = own[data.wells.in_order_of(outcome)]
    rows = (data.row, verdict.best_source(outcome), "prior")
    return [float(verdict.losses(outcome, row)[0][tested].mean()) for row in rows]
