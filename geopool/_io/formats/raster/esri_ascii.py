"""The values of an ESRI ASCII grid. GDAL would read a word or a lost value as 0."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geopool._errors import InputError
from geopool._io.files.limits import check_memory
from geopool._io.text.bulk_numbers import open_lines, runs

_HEADER = re.compile(r"\s*(?:$|(?:ncols|nrows|[xy]ll\w+|cellsize|d[xy]|nodata\w*)\s)", re.I)


def read_values(path: str, shape: tuple[int, int], dtype: str) -> NDArray[Any]:
    """The rows from the top, in `dtype` if that holds them, and else as floats with NaN."""
    expected, found, pieces = math.prod(shape), 0, []
    with open_lines(path) as lines:
        while (line := lines.line()) is not None and _HEADER.match(line):
            pass
        if line is not None:
            lines.give_back(f"{line}\n")
        blocks = ((n, t.replace(",", ".").replace("null", "NaN")) for n, t in lines.blocks())
        for values, repeats in runs(blocks, lines):
            found += len(values) if repeats is None else int(repeats.sum())
            if found <= expected:
                check_memory(found * 16, path)
                pieces.append(values if repeats is None else np.repeat(values, repeats))
    if found != expected:
        raise InputError(
            f"{path} has {found:,} values, but its header gives {shape[1]:,} columns and "
            f"{shape[0]:,} rows, which make {expected:,}. Correct the header, or export it again."
        )
    values = np.concatenate(pieces).reshape(shape)
    with np.errstate(invalid="ignore", over="ignore"):
        typed = values.astype(dtype)
    return typed if typed.dtype.kind == "f" or (typed == values).all() else values
