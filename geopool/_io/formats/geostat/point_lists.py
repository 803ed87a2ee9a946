"""Lists of points without a header row, which look like a matrix of values."""

import re

import numpy as np

from geopool._errors import warn
from geopool._io.formats.geostat import from_rows
from geopool._io.layout import cell_order
from geopool._io.text import column_roles
from geopool._io.text.bulk_numbers import COMMENT, Values

_FIELD = re.compile(r"#\s*field:?\s*([0-9]{1,3})\s+(\S+)", re.IGNORECASE)
_WIDEST = 8


def commented_names(head: str, width: int) -> list[str]:
    """The names that comments give to so many columns; none unless x and y are among them."""
    comments = [line.strip() for line in head.split("\n") if COMMENT.match(line)]
    fields = {int(found[1]): found[2] for line in comments if (found := _FIELD.match(line))}
    options = [[fields.get(at, f"column {at}") for at in range(1, width + 1)]]
    for line in reversed(comments):
        words = re.sub(r"^#+\s*(\w+:)?", "", line)
        options += [re.split(mark, words.strip()) for mark in (r"\s*[,;\t]\s*", r"\s+(?![\s(\[])")]
    for names in options:
        if len(names) == width > 2 and from_rows.named_axes(names):
            if width == 3:  # The z of a map is its value.
                names = ["value" if column_roles.candidates("z", [n]) else n for n in names]
            return cell_order.distinct_names(names, taken=())
    return []


def warn_if_points(values: Values, path: str) -> None:
    """Warn of a narrow matrix whose first two columns look like x and y."""
    rows, width = values.shape
    if not 3 <= width <= _WIDEST or rows < 3 or not np.isfinite(values[:, :2]).all():
        return
    x, y = values[:, 0], values[:, 1]
    nx, ny, places = (np.unique(column).size for column in (x, y, x + 1j * y))
    lattice = min(nx, ny) > 1 and nx * ny == places == rows
    large = np.abs(values - 0.5) > 0.5
    unlike = not large[:, -1].any() or np.abs(y).min() > 10 * np.fmax.reduce(np.abs(values[:, -1]))
    if lattice or (large[:, 0].any() and large[:, 1].any() and (unlike or rows >= 4 * width)):
        warn(
            f"{path} was read as a matrix of {rows} rows and {width} columns, but it looks like a "
            "list of points. If it is one, name its columns in a first line, such as 'x y value'."
        )
