"""What a file format gives and takes. `formats.FORMATS` lists the formats."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr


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


@dataclass(frozen=True)
class WriteOptions:
    """What the caller of a writer asked for."""

    #: The file's final name, for messages. The writer writes to another path.
    target: str
    compress: bool = True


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
    #: The suffixes that choose this format for writing, and settle a doubt in reading.
    suffixes: tuple[str, ...]
    #: Whether a file or folder is of this format, from its path and its first bytes (unzipped).
    recognizes: Callable[[Path, bytes], bool]
    read: Callable[[str, ReadRequest], xr.Dataset] | None = None
    #: Reads samples, with the file's own column names.
    read_points: Callable[[str], pd.DataFrame] | None = None
    write: Callable[[xr.Dataset, Path, WriteOptions], None] | None = None
    stream: Callable[[xr.Dataset, Path, WriteOptions, WriteBlocks], None] | None = None
