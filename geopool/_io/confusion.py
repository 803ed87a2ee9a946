"""Reads a confusion matrix from CSV, plain or as Orfeo ToolBox writes it."""

import csv
import re

import pandas as pd

from geopool._cubes.facies import key
from geopool._errors import InputError
from geopool._io.files.paths import filesystem, locate

_ORFEO = re.compile(r"#\s*(Reference|Produced) labels \((?:rows|columns)\)\s*:(.*)", re.I)


def read_confusion(path: str) -> pd.DataFrame | None:
    """The counts, with mapped classes in rows. None if the file holds something else."""
    if not path.lower().endswith((".csv", ".tsv", ".txt")):
        return None
    system, location = filesystem(locate(path))
    if not system.isfile(location):
        raise InputError(f"There is no file {path}. Give a confusion matrix, or reference points.")
    text = system.cat_file(location).decode("utf-8-sig", errors="replace")
    lines = [line for line in text.splitlines() if line.strip()]
    orfeo = {m[1].lower(): m[2].strip().split(",") for m in map(_ORFEO.match, lines) if m}
    body = [line for line in lines if not line.startswith("#")]
    if not body:
        raise InputError(f"{path} is empty. Give a confusion matrix, or reference points.")
    rows = list(csv.reader(body, delimiter=max(",;\t", key=body[0].count)))
    try:
        if orfeo:
            return pd.DataFrame(rows, orfeo["reference"], orfeo["produced"]).astype(float).T
        mapped, true = [row[0] for row in rows[1:]], rows[0][1 - len(rows[-1]) :]
        # A matrix has classes both down its side and along its top. Points have not.
        if rows[0][0].strip() and not {*map(key, mapped)} & {*map(key, true)}:
            return None
        return pd.DataFrame([row[1:] for row in rows[1:]], mapped, true).astype(float)
    except (ValueError, KeyError):
        raise InputError(
            f"{path} is no confusion matrix. Give the true classes in the first line, and then a "
            "line for each mapped class, with its label and a count for each true class."
        ) from None
