"""What a file format gives and takes. `formats.FORMATS` lists the formats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

#: A "given" grid must fit the file. A "default" one serves if it fits, and a "last resort" only if
#: the file does not even count its cells.
GridUse = Literal["given", "default", "last resort"]


@dataclass(frozen=True)
class ReadRequest:
    """What the caller of a reader asked for."""

    #: The geometry (coordinates only), for a file that carries none. If the file has its own,
    #: ignore this: the caller reconciles the two.
    grid: xr.Dataset | None = None
    #: The variables wanted, as the user gave them (names or positions). A hint: the caller selects.
    variables: tuple[Any, ...] | None = None
    #: Whether the file should hold probabilities.
    probabilities: bool = False
    use: GridUse = "given"

    def grid_for(self, counts: Sequence[float]) -> xr.Dataset | None:
        """The grid on which to lay a file that has so many cells along x, y and z."""
        if self.grid is None or self.use == "last resort":
            return None
        own = tuple(self.grid.sizes.get(axis, 1) for axis in "xyz")
        fits = tuple(counts) in (own, (*own[:2], 1))
        return self.grid if fits or self.use == "given" else None


@dataclass(frozen=True)
class WriteOptions:
    """What the caller of a writer asked for."""

    #: The file's final name, for messages. The writer writes to another path.
    target: str
    compress: bool = True
    #: Whether each cell is active, if the grid says so and the format `marks_inactive`.
    active: xr.DataArray | None = None
    #: Whether a GeoTIFF is to be Cloud Optimized.
    cog: bool = False


@dataclass(frozen=True)
class PointTable:
    """Samples under the file's own column names, and what the file says of those columns."""

    #: Indexed by the number of each row in the file.
    table: pd.DataFrame
    #: The column that runs along the hole, whatever it is called.
    measured: str | None = None
    #: Whether each column of heights runs "up" or "down", where the file shows that.
    directions: dict[str, str] = field(default_factory=dict)
    #: The names of the codes in each column.
    codes: dict[str, dict[int, str]] = field(default_factory=dict)
    #: The unit of each column, as the file spells it.
    units: dict[str, str] = field(default_factory=dict)
    #: What the file says of each column, such as "true vertical depth below sea level".
    descriptions: dict[str, str] = field(default_factory=dict)
    #: The elevation from which `measured` counts, the declared step (0 if it varies), and the
    #: declared end of the log. All are in the unit of `measured`.
    datum: float | None = None
    step: float | None = None
    stop: float | None = None


#: Puts one computed block of one variable into a file: (variable, slices, values).
Sink = Callable[[str, tuple[slice, ...], Any], None]
#: Computes a dataset block by block into a sink, from several threads and in any order.
WriteBlocks = Callable[[xr.Dataset, Sink], None]


@dataclass(frozen=True)
class Format:
    """One row of the table of formats.

    `read` returns a Dataset on the dimensions ``z``, ``y`` and ``x``, lazy where it can be. It has
    one variable per property, or one with a ``facies`` dimension. Values are as stored: the CF
    attributes ``_FillValue``, ``missing_value``, ``scale_factor`` and ``add_offset`` say how to
    decode them. Names of codes are in `flag_attrs`. A variable that holds the probability of a
    known facies says so in the attributes ``facies`` and perhaps ``code``.

    `write` gets a Dataset that is either in memory or cheap to read slab by slab, with NaN where
    a value is missing; `layers.flatten` turns its cubes into one variable per facies. A format
    that takes blocks in any order has `stream` instead, and gets values packed for storage.
    """

    name: str
    #: The suffixes that choose this format for writing, and break a tie in reading.
    suffixes: tuple[str, ...]
    #: Whether a file or folder is of this format, from its path and its first bytes (unzipped).
    recognizes: Callable[[Path, bytes], bool]
    read: Callable[[str, ReadRequest], xr.Dataset] | None = None
    #: Reads samples, with the file's own column names.
    read_points: Callable[[str], PointTable] | None = None
    write: Callable[[xr.Dataset, Path, WriteOptions], None] | None = None
    stream: Callable[[xr.Dataset, Path, WriteOptions, WriteBlocks], None] | None = None
    #: Whether `write` needs to know the grid's inactive cells.
    marks_inactive: bool = False
    #: Whether `write` holds all the values at once, and not a slab.
    writes_whole: bool = False
