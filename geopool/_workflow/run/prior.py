"""Turns the table [prior] into the arguments `prior`, `trend` and `prior_weight`."""

from typing import Any

import pandas as pd
import xarray as xr

from geopool._cubes.arguments import as_prior
from geopool._cubes.check import check_cube
from geopool._cubes.facies import Facies
from geopool._errors import InputError
from geopool._fitting.blocking import observed_facies
from geopool._workflow.config import schema
from geopool._workflow.run.inputs import Reader


def prior_arguments(
    table: schema.Prior, reader: Reader, wells: pd.DataFrame | None
) -> dict[str, Any]:
    """A file is the whole prior, unless it leaves facies or the vertical curve to the wells."""
    prior: Any = "z" if table.vertical else table.proportions
    trend: Any = None
    if table.file is None:
        if table.proportions is not None and reader.facies is not None:
            prior = as_prior(table.proportions, reader.facies)
    elif isinstance(table.file, dict) and _is_partial(table, reader, wells):
        trend = {name: _map(path, table, reader) for name, path in table.file.items()}
    elif table.vertical:
        cube = reader.cube(table.file, table)
        labels = Facies.of(cube).labels
        trend = {name: cube.isel(facies=at, drop=True) for at, name in enumerate(labels)}
    else:
        prior = reader.cube(table.file, table)
    return {"prior": prior, "trend": trend, "prior_weight": table.weight}


def _is_partial(table: schema.Prior, reader: Reader, wells: pd.DataFrame | None) -> bool:
    """Whether there are files for only some of the facies, which make no whole prior."""
    assert isinstance(table.file, dict)
    if wells is None or table.facies is not None:
        return False
    count = wells["facies"].nunique() if reader.facies is None else len(reader.facies)
    if len(table.file) >= max(count, 2):
        return False
    if count > 2 and (reader.facies is not None or len(table.file) == 1):
        return True
    # One file may serve two facies. Without [facies], the wells may have more off the grid.
    try:
        cube = check_cube(reader.cube(table.file, table))
        cube.sum().compute()
        if len(table.file) == 1 and reader.facies is None:
            observed_facies(wells, Facies.of(cube))
    except InputError:
        return True
    return False


def _map(path: str, table: schema.Prior, reader: Reader) -> xr.DataArray:
    """The proportion of one facies. `train` interpolates it, unless the table says how."""
    if table.variables is not None and len(table.variables) != 1:
        raise InputError(f"{path} is the trend of one facies. Name one of its variables.")
    layer = reader.layer(path, table.variables[0] if table.variables else None, table)
    layer = layer.copy(data=layer.data / (table.scale or 1)).assign_attrs(categorical=0)
    if table.regrid is None and not table.same_z:
        return layer
    return reader.on_model(layer, table.model_copy(update={"regrid": table.regrid or "linear"}))
