"""Opens a file that may hold either a grid or samples."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from geopool._errors import InputError
from geopool._io import well_columns
from geopool._io.formats import identify
from geopool._io.lattice import ScatteredError
from geopool._io.locations import locate
from geopool._io.opening import open_contents
from geopool._io.wells import read_wells


@dataclass(frozen=True)
class WellOptions:
    """The arguments that only `read_wells` has. Giving any says that a file holds samples."""

    columns: dict[str, str | None] | None = None
    crs: str | None = None
    block_to: str | None = None


def grid_or_wells(
    path: str, reading: dict[str, Any], wells: WellOptions
) -> xr.Dataset | pd.DataFrame:
    """What `open_contents` gives with `reading`, or else a table of wells."""
    row = identify(locate(path))
    no_grid = ""
    if row.read is not None and wells == WellOptions():
        try:
            return open_contents(path, **reading)
        except ScatteredError as error:
            if any(reading.get(name) is not None for name in ("facies", "variables", "scale")):
                raise
            no_grid = f"\n{error}"
    options = vars(wells) | {name: reading.get(name) for name in ("nodata", "z_positive")}
    try:
        table = read_wells(path, **options)
    except InputError as error:
        table = _without_facies(path, options, InputError(f"{error}{no_grid}"))
    table.attrs["format"] = row.name
    return table


def _without_facies(path: str, options: dict[str, Any], error: InputError) -> pd.DataFrame:
    """Samples need no facies to be shown or converted. Any other fault stands."""
    columns = options["columns"] or {}
    if "facies" in columns:
        raise error
    options = options | {"columns": columns | {"facies": None}}
    try:
        table = read_wells(path, **options)
    except InputError:
        raise error from None
    if well_columns.candidates("facies", table.columns):
        raise error
    return table
