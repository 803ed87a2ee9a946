"""Places the wells' names on a picture so that none covers another."""

from collections.abc import Mapping
from dataclasses import dataclass
from unicodedata import east_asian_width

import numpy as np

from geopool._core.arrays import Array

_MOST_LABELS = 40
_MOST_LETTERS = 16
#: Where a label may lie from its well, best first: right or left, and lines down.
_PLACES = [(1, 0), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1), (0, -1), (0, 1)]


@dataclass(frozen=True)
class Label:
    """A box in percent of the picture. The letters scale with it, so this holds at any size."""

    name: str
    left: float
    top: float
    width: float
    height: float

    def covers(self, other: "Label") -> bool:
        return (
            -self.width < self.left - other.left < other.width
            and -self.height < self.top - other.top < other.height
        )

    def fits(self) -> bool:
        return 0 <= self.left <= 100 - self.width and 0 <= self.top <= 100 - self.height


def font_size(shape: float) -> float:
    """In percent of the picture's width. A tall picture is drawn narrower."""
    return round(2.2 * min(max(shape, 1), 4), 2)


def place_labels(
    x: Array, y: Array, wells: Array, names: Mapping[int, str], shape: float
) -> list[Label]:
    """Each well's name beside its highest dot, where there is room; none if there are many."""
    order = np.argsort(y, kind="stable")
    first = order[np.unique(wells[order], return_index=True)[1]]
    nearest_first = np.argsort(np.unique(wells, return_index=True)[1])
    named = [at for at in first[nearest_first] if wells[at] in names]
    if len(named) > _MOST_LABELS:
        return []
    font = font_size(shape)
    height = 1.3 * font / shape
    dots = [Label("", x[at] - 0.5, y[at] - 0.5 / shape, 1, 1 / shape) for at in named]
    placed: list[Label] = []
    for at in named:
        name = names[wells[at]]
        letters = sum(1 + (east_asian_width(letter) in "WF") for letter in name)
        width = font * (0.62 * min(letters, _MOST_LETTERS) + 0.4)
        for side, down in _PLACES:
            left = x[at] - width / 2 + side * (width / 2 + (0.6 if down else 1.5))
            top = float(np.clip(y[at] + (down - 0.5) * height, 0, 100 - height))
            label = Label(name, *(round(float(v), 2) for v in (left, top, width, height)))
            if label.fits() and not any(map(label.covers, [*placed, *dots])):
                placed.append(label)
                break
    return placed
