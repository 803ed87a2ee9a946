"""Records which files an array or a table was read from, so that `write` spares them."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

# Arithmetic drops `encoding`, but keeps the layers of a dask graph with their annotations.
_INPUTS = "geopool_inputs"


def record_layer_inputs(array: Any, files: Iterable[str]) -> None:
    """Note in a dask array's last layer which files it reads."""
    layer = array.dask.layers[array.name]
    layer.collection_annotations = {**(layer.collection_annotations or {}), _INPUTS: tuple(files)}


def inputs_of(*objects: Any) -> list[str]:
    """The files that these were read or computed from, once each, as far as they are known."""
    found: list[Any] = []
    for obj in objects:
        if isinstance(obj, pd.DataFrame):
            found += obj.attrs.get("sources", ())
        elif isinstance(obj, xr.Dataset):
            found += inputs_of(*obj.data_vars.values())
        elif isinstance(obj, xr.DataArray) and obj.chunks:
            for layer in getattr(obj.data.dask, "layers", {}).values():
                found += (layer.collection_annotations or {}).get(_INPUTS, ())
        if isinstance(obj, xr.Dataset | xr.DataArray):
            found += obj.encoding.get("inputs") or filter(None, [obj.encoding.get("source")])
    return list(dict.fromkeys(map(str, found)))


def with_inputs(cube: xr.DataArray, files: Sequence[Any], *others: Any) -> xr.DataArray:
    """Record in a new cube these files, and those behind some tables and grids."""
    if found := [*files, *inputs_of(cube, *others)]:
        cube.encoding["inputs"] = tuple(dict.fromkeys(found))
    return cube


def inputs_encoding(arrays: Sequence[xr.DataArray]) -> dict[str, Any]:
    """The encoding that lists the files behind the arrays, so that `write` spares them."""
    files = tuple(inputs_of(*arrays))
    return {"inputs": files} if files else {}
