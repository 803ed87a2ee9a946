"""The tables and Excalibur files of a small panel."""

from pathlib import Path

import pandas as pd

TABLES = {
    "ratings.csv": "claim,judge,lower,best,upper\nseal,Ann,50,60,70\nseal,Bob,10,30,70\n"
    "trap,Ann,5,20,40\ntrap,Bob,20,35,60\n",
    "quiz.csv": "judge,quiz_score\nAnn,9\nBob,5\n",
    "outcomes.csv": "claim,outcome\nseal,1\ntrap,0\n",
    "chances.csv": "judge,event,probability\nAnn,seal,0.4\nAnn,seal and trap,0.6\nBob,trap,0.9\n",
    "weights.csv": "judge,weight\nAnn,2\nBob,1\n",
}
for name, text in TABLES.items():
    Path(name).write_text(text)

TRUE = {"pay1": 22, "pay2": 14, "pay3": 31}
rows = [
    (expert, item, middle - width, middle, middle + width, true)
    for expert, width in (("Ann", 8), ("Bob", 4))
    for (item, true), middle in zip(TRUE.items(), (20, 16, 29), strict=True)
]
columns = ["expert", "item", "q5", "q50", "q95", "realization"]
pd.DataFrame(rows, columns=columns).to_excel("assessments.xlsx", index=False)

lines = ["* CLASS ASCII OUTPUT FILE. NQ=   3   QU=   5  50  95"]
for at, (expert, item, *quantiles, _) in enumerate(rows):
    values = "".join(f"{value:14.5E}" for value in quantiles)
    lines.append(f"{at // 3 + 1:5} {expert:>8}{at % 3 + 1:5} {item:>14} UNI{values}")
Path("study.dtt").write_text("\n".join(lines) + "\n")
Path("study.rls").write_text(
    "".join(f"{at:5} {item:>14}{TRUE[item]:14.5E} UNI\n" for at, item in enumerate(TRUE, 1))
)
