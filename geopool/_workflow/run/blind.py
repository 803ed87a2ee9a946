"""Reads the table [check]: blind wells, or a grid of the true facies."""

import pandas as pd
import xarray as xr

from geopool._cubes.facies import Facies
from geopool._errors import InputError
from geopool._io.formats.table import identify
from geopool._workflow.config import schema
from geopool._workflow.config.cross_checks import OF_GRIDS, OF_WELLS
from geopool._workflow.run.facies_codes import recode_grid, recode_wells
from geopool._workflow.run.inputs import Reader

Observed = pd.DataFrame | xr.DataArray

#: The formats that hold either points or a grid.
_EITHER = ("CSV", "GSLIB", "SGeMS")


def read_observed(table: schema.Check, reader: Reader) -> Observed:
    """With the file's own facies. The keys tell wells from a grid, or else the file does."""
    keys = table.model_fields_set
    if keys & set(OF_GRIDS):
        return _truth(table, reader)
    if keys & set(OF_WELLS) or len(table.file) > 1:
        return reader.samples(table)
    try:
        file_format = identify(table.file[0])
    except InputError:
        return reader.samples(table)
    if file_format.read is None:
        return reader.samples(table)
    if file_format.name not in _EITHER:
        return _truth(table, reader)
    try:
        return reader.samples(table)
    except InputError as as_wells:
        try:
            return _truth(table, reader)
        except InputError as as_grid:
            raise InputError("As wells: ", as_wells, "\nAs a grid: ", as_grid) from None


def _truth(table: schema.Check, reader: Reader) -> xr.DataArray:
    if len(table.file) > 1:
        raise InputError(f"There are {len(table.file)} files. Give one grid of the true facies.")
    if any(isinstance(mark, str) for mark in table.nodata or ()):
        raise InputError("The nodata of a grid are numbers. Give them without quotes.")
    keys = {key: getattr(table, key) for key in schema.Regridded.model_fields}
    reading = schema.Regridded.model_construct(**keys)
    truth = reader.layer(table.file[0], table.variable, reading).assign_attrs(categorical=1)
    placed = reader.on_model(truth, reading)
    placed.encoding["source"] = table.file[0]
    return placed


def recode_observed(observed: Observed, table: schema.Check, facies: Facies | None) -> Observed:
    """With the model's codes and names."""
    if facies is None:
        return observed
    if isinstance(observed, pd.DataFrame):
        return recode_wells(observed, facies, table.facies, table.file)
    return recode_grid(observed, facies, table.facies)
