"""What went in, and the settings."""

import math
from typing import TYPE_CHECKING

import numpy as np

from geopool import _geometry as geo
from geopool._cubes.facies import Facies
from geopool._errors import join_words
from geopool._io.files.paths import file_name
from geopool._workflow.report.statistics import CubeStatistics

if TYPE_CHECKING:
    from geopool._workflow.integrate.result import Integration


def named_wells(result: "Integration") -> int:
    """How many wells with a name have a sample in an active cell."""
    visits = result._model.observations.visits
    return 0 if visits is None else len(np.unique(visits[:, 1]))


def unit(result: "Integration") -> str:
    """What is left out in turn. Without names, or with one well, sites stand in."""
    return "wells" if named_wells(result) >= result._wells["well"].nunique() else "sites"


def _count_wells(result: "Integration") -> str:
    count, word = result._wells["well"].nunique(), unit(result)
    grouped = "samples in touching cells, or blocks of the grid"
    how = "those that meet count as one" if word == "wells" else grouped
    return f"{count:,} {word} ({how})" if count > 1 else f"one {word[:-1]}"


def list_facts(
    result: "Integration", found: CubeStatistics, files: list[str]
) -> dict[str, dict[str, str]]:
    """Lines of text under their labels, by heading."""
    inputs = dict(result._inputs)
    if files and not inputs:
        inputs["Files"] = join_words(dict.fromkeys(map(file_name, files)), 30)
    return {"What went in": inputs, "The model": _model(result, found), "Settings": _rule(result)}


def _model(result: "Integration", found: CubeStatistics) -> dict[str, str]:
    cube, wells, facies = result.cube, result._wells, Facies.of(result.cube)
    sizes = [cube.sizes[axis] for axis in reversed(geo.axes_of(cube))]
    codes = zip(facies.labels, facies.codes or facies.labels, strict=True)
    return {
        "Cells": f"{' × '.join(map(str, sizes))} = {math.prod(sizes):,}, "
        f"of which {found.active.sum():,} are active",
        "Geometry": geo.describe(cube),
        "Facies": ", ".join(f"{name}" + f" ({code})" * (code != name) for name, code in codes),
        "Well cells": f"{len(wells):,}, in {_count_wells(result)}" if len(wells) else "none",
    }


def _rule(result: "Integration") -> dict[str, str]:
    fit, model = result.fit, result._model
    if model.vertical is None:
        prior = "not estimated from the wells"
    else:
        prior = "declustered proportions of the wells"
    varies = geo.axes_of(result.prior)[::-1]
    lines = {
        "Rule": fit.rule,
        "Parameters": f"fitted to {fit.n:,} well cells" if fit.n else "not fitted",
        "Prior": f"{prior}; " + (f"varies with {join_words(varies)}" if varies else "constant"),
        "Zones": "none" if model.zones is None else "proportions and neighbors stay within a zone",
        "Floor": f"sources are floored at {fit.floor:g}" if fit.floor else "none",
    }
    if len(result._wells):
        honored = "get their facies with probability 1" if result._honor_wells else "are not forced"
        lines["Cells with a well"] = honored
    return lines
