"""What went in, and the settings."""

import math

import numpy as np

from geopool import _geometry as geo
from geopool._cubes.facies import Facies
from geopool._errors import join_words
from geopool._io.files.paths import file_name
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.statistics import CubeStatistics


def _count_wells(data: ReportData) -> str:
    count, word = len(np.unique(data.wells.wells)), data.unit
    grouped = "samples in touching cells, or blocks of the grid"
    how = "those that meet count as one" if word == "wells" else grouped
    return f"{count:,} {word} ({how})" if count > 1 else f"one {word[:-1]}"


def list_facts(
    data: ReportData, found: CubeStatistics, files: list[str]
) -> dict[str, dict[str, str]]:
    """Lines of text under their labels, by heading."""
    inputs = dict(data.inputs)
    if files and not inputs:
        inputs["Files"] = join_words(dict.fromkeys(map(file_name, files)), 30)
    return {"What went in": inputs, "The model": _model(data, found), "Settings": _rule(data)}


def _model(data: ReportData, found: CubeStatistics) -> dict[str, str]:
    cube, wells, facies = data.cube, data.wells, Facies.of(data.cube)
    sizes = [cube.sizes[axis] for axis in reversed(geo.axes_of(cube))]
    codes = zip(facies.labels, facies.codes or facies.labels, strict=True)
    return {
        "Cells": f"{' × '.join(map(str, sizes))} = {math.prod(sizes):,}, "
        f"of which {found.active.sum():,} are active",
        "Geometry": geo.describe(cube),
        "Facies": ", ".join(
            f"{name}" if code == name else f"{name} ({code})" for name, code in codes
        ),
        "Well cells": f"{len(wells):,}, in {_count_wells(data)}" if len(wells) else "none",
    } | (
        {"Rows without a facies": f"{data.unlogged:,}, which are not used"} if data.unlogged else {}
    )


def _rule(data: ReportData) -> dict[str, str]:
    fit = data.fit
    prior = (
        "declustered proportions of the wells"
        if data.prior_from_wells
        else "not estimated from the wells"
    )
    varies = geo.axes_of(data.prior)[::-1]
    lines = {
        "Rule": fit.rule,
        "Parameters": f"fitted to {fit.n:,} well cells" if fit.n else "not fitted",
        "Prior": f"{prior}; " + (f"varies with {join_words(varies)}" if varies else "constant"),
        "Zones": "proportions and neighbors stay within a zone" if data.has_zones else "none",
        "Floor": f"sources are floored at {fit.floor:g}" if fit.floor else "none",
    }
    if len(data.wells):
        honored = "get their facies with probability 1" if data.honors_wells else "are not forced"
        lines["Cells with a well"] = honored
    return lines
