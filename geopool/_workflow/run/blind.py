"""Reads the table [check]: blind wells, or a grid of the true facies."""

from functools import partial
from typing import TypeAlias

import pandas as pd
import xarray as xr

from geopool._cubes.facies import Facies
from geopool._errors import InputError
from geopool._io.grid_or_wells import open_grid_or_wells
from geopool._workflow.config import schema
from geopool._workflow.config.cross_checks import OF_GRIDS, OF_WELLS
from geopool._workflow.run.facies_codes import recode_grid, recode_wells
from geopool._workflow.run.inputs import Reader

Observed: TypeAlias = pd.DataFrame | xr.DataArray


def read_observed(table: schema.Check, reader: Reader) -> Observed:
    """With the file's own facies. The keys tell wells from a grid, or else the file does."""
    keys = table.model_fields_set
    if keys & set(OF_GRIDS):
        return _truth(table, reader)
    if keys & set(OF_WELLS) or len(table.file) > 1:
        return reader.samples(table)
    as_grid, as_wells = partial(_truth, table, reader), partial(reader.samples, table)
    return open_grid_or_wells(table.file[0], as_grid, as_wells, expect_wells=True)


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
