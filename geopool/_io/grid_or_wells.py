"""Opens a file that may hold either a grid or samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from geopool._errors import InputError
from geopool._io.files.paths import is_url, locate
from geopool._io.formats.geostat.csv_grid import CSV
from geopool._io.formats.geostat.from_rows import ScatteredError
from geopool._io.formats.table import identify
from geopool._io.open import open_contents
from geopool._io.wells.read import read_wells
from geopool._io.wells.roles import NoFaciesColumnError
from geopool._types import T


@dataclass(frozen=True)
class WellOptions:
    """The arguments that only `read_wells` has. Giving any says that a file holds samples."""

    columns: dict[str, str | None] | None = None
    crs: str | None = None
    block_to: str | None = None
    collars: str | None = None
    surveys: tuple[str, ...] | None = None

    def files(self) -> list[str]:
        """The files that these options name."""
        return [*filter(None, [self.block_to, self.collars]), *(self.surveys or ())]


def open_grid_or_wells(
    path: str, as_grid: Callable[[], T], as_wells: Callable[[], pd.DataFrame], *, expect_wells: bool
) -> T | pd.DataFrame:
    """The format decides. A table of rows may be either, and is tried first as what is expected."""
    try:
        file_format = identify(locate(path))
    except InputError:
        if is_url(path) or not expect_wells:
            raise
        return as_wells()  # the formats of grids are all known, so it is a table
    if file_format.read is None:
        return as_wells()
    if not (file_format.read_points or file_format is CSV):
        return as_grid()
    if not expect_wells:
        try:
            return as_grid()
        except ScatteredError as no_grid:
            try:
                return as_wells()
            except InputError as no_wells:
                raise InputError(no_wells, "\n", no_grid) from None
    try:
        return as_wells()
    except InputError as no_wells:
        try:
            return as_grid()
        except ScatteredError:
            raise no_wells from None
        except InputError as no_grid:
            raise InputError("As wells: ", no_wells, "\nAs a grid: ", no_grid) from None


def open_anything(
    path: str, reading: dict[str, Any], wells: WellOptions
) -> xr.Dataset | pd.DataFrame:
    """What `open_contents` gives with `reading`, or else a table of wells."""
    as_grid = partial(open_contents, path, **reading)
    options = vars(wells) | {name: reading.get(name) for name in ("nodata", "z_positive", "units")}
    as_wells = partial(_read_samples, path, options)
    if wells != WellOptions():
        return as_wells()
    if any(reading.get(name) is not None for name in ("facies", "variables", "scale", "origin")):
        return as_grid()
    return open_grid_or_wells(path, as_grid, as_wells, expect_wells=False)


def _read_samples(path: str, options: dict[str, Any]) -> pd.DataFrame:
    """Samples need no facies to be shown or converted."""
    try:
        return read_wells(path, **options)
    except NoFaciesColumnError:
        columns = (options["columns"] or {}) | {"facies": None}
        options = options | {"columns": columns}
        return read_wells(path, **options)
