"""Reads a confusion matrix from CSV, plain or as Orfeo ToolBox writes it."""

import itertools
import re

import numpy as np
import pandas as pd

from geopool._cubes.facies import key
from geopool._errors import InputError
from geopool._io.files.paths import filesystem, locate
from geopool._io.text import delimited
from geopool._io.text.charset import decode
from geopool._io.text.locale_numbers import parse_numbers

_ORFEO = re.compile(r"#\s*(Reference|Produced) labels \((?:rows|columns)\)\s*:(.*)", re.I)
#: The labels of rows and columns that sum up a matrix, and are no classes.
_MARGIN = re.compile(
    r"((row|col|column|grand)\W*)?(totals?|sum)|(.*[\W_])?accuracy.*|precision|recall", re.I
)


def read_confusion(path: str) -> pd.DataFrame | None:
    """The counts, with mapped classes in rows. None if the file holds something else."""
    if not path.lower().endswith((".csv", ".tsv", ".txt")):
        return None
    system, location = filesystem(locate(path))
    if not system.isfile(location):
        raise InputError(f"There is no file {path}. Give a confusion matrix, or reference points.")
    lines = decode(system.cat_file(location), path).split("\n")
    orfeo = {m[1].lower(): m[2].strip().split(",") for m in map(_ORFEO.match, lines) if m}
    body = "\n".join("" if line.startswith("#") else line for line in lines) + "\n"
    rows, _ = delimited.split(body, path, lambda cell: False)
    if not rows:
        raise InputError(f"{path} is empty. Give a confusion matrix, or reference points.")
    try:
        if orfeo:
            counts = [cells for _, cells in rows]
            return pd.DataFrame(counts, orfeo["reference"], orfeo["produced"]).astype(float).T
        return _plain(rows, path)
    except InputError:
        raise
    except (ValueError, KeyError):
        raise InputError(
            f"{path} is no confusion matrix. Give the true classes in the first line, and then a "
            "line for each mapped class, with its label and a count for each true class."
        ) from None


def _plain(rows: list[tuple[int, list[str]]], path: str) -> pd.DataFrame | None:
    """The matrix below any title, without its totals and accuracies."""
    (_, header), *body = itertools.dropwhile(lambda row: delimited.extent(row[1]) < 2, rows)
    body = [(number, cells) for number, cells in body if not _MARGIN.fullmatch(cells[0])]
    header = header[: delimited.extent(header)]
    width = max(delimited.extent(cells) for _, cells in body)
    # R leaves out the corner above the labels.
    corner, *true = header if len(header) >= width else ["", *header]
    mapped = [cells[0] for _, cells in body]
    # A matrix has classes both down its side and along its top. Points have not.
    shared = {*map(key, mapped)} & {*map(key, true)}
    if not shared and (corner or {"x", "y"} <= {name.lower() for name in true}):
        return None
    table = pd.DataFrame([cells[1 : max(width, len(header))] for _, cells in body], dtype=str)
    if table.shape[1] != len(true):
        raise ValueError
    names = [f"{at + 2} ({name})" for at, name in enumerate(true)]
    kept = [at for at, name in enumerate(true) if not _MARGIN.fullmatch(name)]
    table = table.set_axis(names, axis=1).set_axis([number for number, _ in body]).iloc[:, kept]
    counts = np.transpose([parse_numbers(table, name, path) for name in table.columns])
    matrix = pd.DataFrame(counts, mapped, [true[at] for at in kept])
    return _without_sums(_without_sums(matrix).T).T


def _without_sums(matrix: pd.DataFrame) -> pd.DataFrame:
    """Drop a last row that is the sum of the others, in whatever language it is labeled."""
    counts = matrix.to_numpy()
    with np.errstate(all="ignore"):
        is_sum = len(counts) > 2 and np.allclose(counts[:-1].sum(axis=0), counts[-1], rtol=1e-9)
    return matrix.iloc[:-1] if is_sum and not matrix.index[-1].isdecimal() else matrix
