"""The confusion matrix of the cross-validation, or of the blind test."""

from typing import Any

import numpy as np

from geopool._cubes.facies import Facies
from geopool._fitting.accuracy import estimate, mapped_areas, unsampled
from geopool._fitting.compare import Comparison
from geopool._workflow.report.data import ReportData
from geopool._workflow.report.verdict import BlindTest


def tabulate(data: ReportData) -> dict[str, Any] | None:
    """Of the blind test, or else of the cross-validation. Only blind sites on a map give areas."""
    outcome = data.check or data.comparison
    if not isinstance(outcome, Comparison) or data.row not in outcome.predictions:
        return None
    facies = Facies.of(data.cube)
    counts = np.zeros((len(facies), len(facies)), int)
    mapped = outcome.predictions[data.row].argmax(axis=0)
    np.add.at(counts, (mapped, outcome.observed.argmax(axis=0)), 1)
    areas = None
    if isinstance(outcome, BlindTest) and outcome.unit == "sites" and data.cube.ndim == 3:
        areas = mapped_areas(data.cube)
        areas = None if unsampled(counts, areas, facies) else areas
    found = estimate(counts, facies, areas)
    rows = zip(counts.tolist(), found.classes.to_dict("records"), strict=True)
    return {
        "blind": data.check is not None,
        "has_areas": areas is not None,
        "overall": found.overall,
        "rows": [{"counts": own, **shares} for own, shares in rows],
    }
