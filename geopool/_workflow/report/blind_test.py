"""The scores against blind wells or a true facies grid."""

from typing import Any

import numpy as np

from geopool._fitting.compare import Comparison
from geopool._workflow.report.verdict import Gain, losses


def blind_rows(check: Comparison | None, row: str) -> list[dict[str, Any]]:
    """The table's rows, best first. A gain has an interval only if there are several wells."""
    if check is None:
        return []
    table, wells, rows = check.table, check.wells, []
    for name, scores in table.sort_values("brier", kind="stable").to_dict("index").items():
        gain: Any = None
        if wells is not None and {row, name} <= set(check.predictions) and np.ptp(wells):
            gain = Gain.of(losses(check, row)[0], losses(check, str(name))[0], wells)
        elif row in table.index and scores["brier"] > 0:
            gain = {"share": 1 - table["brier"][row] / scores["brier"], "low": None}
        rows.append({"name": name, "ours": name == row, **scores, "gain": gain})
    return rows
