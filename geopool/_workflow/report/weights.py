"""The weights, with their errors, in plain words."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from geopool._core.pooling.rules import Link, find_rule
from geopool._fitting.compare import Comparison
from geopool._fitting.result import Fit, other_parameters

_Z95 = 1.96
#: A smaller weight is as good as 0, and one this close to 1 as good as 1.
_NIL, _NEAR = 0.05, 0.15
#: A source is idle if, on average, it moves less probability than this away from the prior.
_LEAST_DEPARTURE = 0.03
_IDLE = " In cross-validation it hardly departs from the prior, so its weight is poorly known."


def explain(
    fit: Fit, sources: Mapping[str, xr.DataArray], outcome: Comparison | None
) -> dict[str, Any]:
    """A row for each source, and for each other parameter of the rule."""
    rule = find_rule(fit.rule)
    linear = rule.link == Link.IDENTITY
    total = sum(fit.weights.values()) if linear else 1.0
    learned = fit.n and rule.has_weights
    idle = _idle(outcome, list(fit.weights)) if outcome and learned and not linear else []
    rows: list[dict[str, Any]] = []
    for name, given in fit.weights.items():
        # The error of an idle source's weight would only tell how firmly the ridge holds it.
        weight, error = given / total, 0.0 if name in idle else _error(fit, name) / total
        margin = _Z95 * error
        words = _in_average(weight) if linear else _in_product(weight, margin, len(fit.weights))
        if name in idle:
            words += _IDLE
        elif weight < _NIL and learned:
            words += " At the wells it adds nothing to the rest."
        elif 0 < weight < margin:
            words += " This weight is not significantly different from 0."
        span = (max(weight - margin, 0.0), weight + margin) if error else None
        rows.append(
            {"name": name, "weight": weight, "error": error, "span": span}
            | {"meaning": words, "learned": sources[name].attrs["description"]}
        )
    ends = [end for row in rows for end in (row["weight"], *(row["span"] or ()))]
    others = [(name, value, _error(fit, name)) for name, value in other_parameters(fit).items()]
    return {
        "rows": rows,
        "scale": (min(0.0, *ends), 1.05 * max(1.0, *ends)),
        "rule": rule,
        "linear": linear,
        "fitted": fit.n,
        "others": others if fit.n else [],
    }


def _idle(outcome: Comparison, names: list[str]) -> list[str]:
    """The sources whose cross-validated predictions are nearly the prior."""
    rows = [row for row in outcome.predictions if outcome.table.loc[row, "kind"] == "source"]
    departures = (outcome.predictions[row] - outcome.predictions["prior"] for row in rows)
    sizes = [np.abs(each).sum(axis=0).mean() / 2 for each in departures]
    return [name for name, size in zip(names, sizes, strict=True) if size < _LEAST_DEPARTURE]


def _error(fit: Fit, name: str) -> float:
    """0 if there is none."""
    error = fit.standard_errors.get(name, math.nan)
    return error if math.isfinite(error) else 0.0


def _in_average(share: float) -> str:
    return f"It makes up {share:.0%} of the average."


def _in_product(weight: float, margin: float, sources: int) -> str:
    """A cause is named only where the wells show that the weight is not 1."""
    if abs(weight) < _NIL:
        return "Nearly ignored."
    if weight == 1:
        return "Taken at face value."
    if weight < 0:
        how, why = "Reversed", ""
    elif abs(weight - 1) <= _NEAR:
        how, why = "Taken nearly at face value", ""
    elif weight > 1:
        how, why = "Amplified", ": it is underconfident"
    else:
        how = "Toned down"
        why = ": it is overconfident" + ", or repeats another source" * (sources > 1)
    effect = f"Where it multiplies the odds by 4, the pool does so by {4 ** min(weight, 99):.3g}."
    return f"{how}{why * (0 < margin < abs(weight - 1))}. {effect}"
