"""Intervals of a hole as straight segments, and where those cross from one cell to the next.

A row of a table of wells with a ``length`` is an interval, whose x, y and z are its middle.
`OFFSETS` lead from there to its ends, and without them it is vertical. ``bends`` has further
offsets, evenly spaced along an interval that curves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geopool._core.arrays import Array
from geopool._errors import InputError

OFFSETS = ("dx_top", "dy_top", "dz_top", "dx_bottom", "dy_bottom", "dz_bottom")
INTERVAL_COLUMNS = ("length", *OFFSETS, "bends")
#: No hole is as long as this, in meters or in feet.
LONGEST = 100_000
#: The most points that are looked up along the holes in a corner-point grid.
_MOST_POINTS = 4_000_000
_REFINEMENTS, _PARTS = 2, 48


def lengths_of(wells: pd.DataFrame) -> Array:
    """The length of each row along its hole; 0 for a point."""
    if "length" not in wells.columns or not pd.api.types.is_numeric_dtype(wells["length"]):
        return np.zeros(len(wells))
    lengths = np.nan_to_num(wells["length"].to_numpy(float, na_value=np.nan), posinf=np.inf)
    if (bad := (lengths < 0) | (lengths > LONGEST)).any():
        raise InputError(
            f"The wells have an interval of length {lengths[bad][0]:g}. Lengths run from 0 to "
            f"{LONGEST:,}. If the column 'length' holds something else, rename it."
        )
    return np.asarray(lengths)


def format_bends(offsets: Array) -> str:
    """Offsets (n, 3) as the text of the column ``bends``."""
    return "|".join(" ".join(f"{value + 0.0:.9g}" for value in row) for row in offsets)


def _parse_bends(text: str) -> Array:
    try:
        return np.array(text.replace("|", " ").split(), float).reshape(-1, 3)
    except ValueError:
        raise InputError(
            f"The column 'bends' of the wells holds {text!r:.60}, not offsets. Rename or remove it."
        ) from None


def rescale_wells(wells: pd.DataFrame, across: float, vertical: float) -> pd.DataFrame:
    """Wells in other units, or with z the other way if `vertical` is negative."""
    if across == vertical == 1:
        return wells
    factors = {"x": across, "y": across, "z": vertical}
    factors |= {name: factors[name[1]] for name in OFFSETS} | {"length": abs(vertical)}
    wells = wells.assign(**{name: wells[name] * f for name, f in factors.items() if name in wells})
    if "bends" in wells:
        scale = np.array([across, across, vertical])
        wells["bends"] = wells["bends"].map(
            lambda text: format_bends(_parse_bends(text) * scale), na_action="ignore"
        )
    return wells


@dataclass(frozen=True)
class Segments:
    """Straight parts of the rows of a table. A point is a segment of length 0."""

    rows: Array
    #: (n, 3): x, y and z.
    start: Array
    end: Array
    #: Along the hole.
    lengths: Array

    @classmethod
    def of(cls, wells: pd.DataFrame, middles: Array) -> "Segments":
        """From a table, and the positions (n, 3) of its rows."""
        lengths = lengths_of(wells)
        offsets = wells.reindex(columns=OFFSETS).to_numpy(float, na_value=np.nan)
        vertical = np.outer(lengths, [0, 0, -0.5, 0, 0, 0.5])
        offsets = np.where(np.isnan(offsets) | (lengths == 0)[:, np.newaxis], vertical, offsets)
        bends = wells["bends"] if "bends" in wells.columns else pd.Series(np.nan, wells.index)
        bent = (bends.notna() & (bends != "")).to_numpy() & (lengths > 0)
        points, plain = np.flatnonzero(lengths == 0), np.flatnonzero((lengths > 0) & ~bent)
        zeros = np.zeros_like(middles)
        parts = [
            (points, zeros[points], zeros[points]),
            (plain, offsets[plain, :3], zeros[plain]),
            (plain, zeros[plain], offsets[plain, 3:]),
        ]
        for row in np.flatnonzero(bent):
            path = np.vstack([offsets[row, :3], _parse_bends(bends.iloc[row]), offsets[row, 3:]])
            parts.append((np.full(len(path) - 1, row), path[:-1], path[1:]))
        rows, start, end = map(np.concatenate, zip(*parts, strict=True))
        shares = lengths[rows] / np.bincount(rows)[rows]
        return cls(rows, middles[rows] + start, middles[rows] + end, shares)

    def _between(self, owners: Array, cuts: Array) -> "Segments":
        """The parts between cuts, which are shares of the segments `owners`."""
        every = np.arange(len(self.rows))
        owners, cuts = np.r_[every, owners, every], np.r_[0 * every, cuts, 0 * every + 1]
        order = np.lexsort((cuts, owners))
        owners, cuts = owners[order], cuts[order]
        # A bed that ends on the edge of a cell must leave no sliver in the next one.
        kept = (owners[1:] == owners[:-1]) & (np.diff(cuts) > 1e-7)
        own, first, last = owners[:-1][kept], cuts[:-1][kept], cuts[1:][kept]
        return Segments(
            self.rows[own],
            self._at(own, first),
            self._at(own, last),
            self.lengths[own] * (last - first),
        )

    def _at(self, owners: Array, shares: Array) -> Array:
        start = self.start[owners]
        return np.asarray(start + shares[:, np.newaxis] * (self.end[owners] - start))

    def cut_at_edges(self, edges: Sequence[Array | None]) -> "Segments":
        """Cut at the edges of cells along x, y and z; None for an axis that has none."""
        owners, cuts = [np.zeros(0, np.intp)], [np.zeros(0)]
        for start, end, unsorted in zip(self.start.T, self.end.T, edges, strict=True):
            if unsorted is None:
                continue
            levels = np.sort(unsorted)
            first = np.searchsorted(levels, np.minimum(start, end), "right")
            counts = np.maximum(np.searchsorted(levels, np.maximum(start, end)) - first, 0)
            own, rank = _count_off(counts)
            owners.append(own)
            cuts.append((levels[first[own] + rank] - start[own]) / (end - start)[own])
        return self._between(np.concatenate(owners), np.concatenate(cuts))

    def cut_by_search(self, cell_of: Callable[[Array], Array], step: float) -> "Segments":
        """Cut where the number of the cell changes, which is looked up every `step` and refined."""
        spans = np.linalg.norm(self.end - self.start, axis=1)
        counts = np.ceil(spans / max(step, spans.sum() / _MOST_POINTS, 1e-9)).astype(np.intp)
        owners, rank = _count_off(counts)
        low, width = rank / counts[owners], 1 / counts[owners]
        for parts in (1, *[_PARTS] * _REFINEMENTS):
            if not len(owners):
                break
            width = width / parts
            shares = low[:, np.newaxis] + width[:, np.newaxis] * np.arange(parts + 1)
            cells = cell_of(self._at(owners.repeat(parts + 1), shares.ravel()))
            row, part = np.nonzero(np.diff(cells.reshape(shares.shape)))
            owners, low, width = owners[row], shares[row, part], width[row]
        # A change within the last step at either end is that end itself.
        inner = (low > width / 2) & (low + 1.5 * width < 1)
        return self._between(owners[inner], (low + width / 2)[inner])

    def __getitem__(self, index: Array) -> "Segments":
        return Segments(self.rows[index], self.start[index], self.end[index], self.lengths[index])

    @property
    def middles(self) -> Array:
        return np.asarray((self.start + self.end) / 2)


def _count_off(counts: Array) -> tuple[Array, Array]:
    """For counts (2, 1): the owners (0, 0, 1), and the ranks (0, 1, 0)."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
