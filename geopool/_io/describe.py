"""What a file holds, in figures."""

import json
from pathlib import Path
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import Facies, flag_names, is_categorical
from geopool._io.files.paths import locate
from geopool._io.formats.geostat.csv_grid import CSV
from geopool._io.formats.table import recognize


def describe_contents(contents: xr.Dataset | pd.DataFrame) -> dict[str, Any]:
    """The format, grid and variables of what `open_anything` gave. It reads every cell once."""
    if isinstance(contents, pd.DataFrame):
        return _wells(contents)
    crs = geo.crs_of(contents)
    facts = {
        "file": contents.encoding["source"],
        "format": contents.encoding["format"],
        "grid": geo.describe(contents),
        "shape": {dim: size for dim, size in contents.sizes.items() if dim != "facies"},
        "crs": crs and geo.crs_name(crs),
        "variables": {
            str(name): _cube(array) if "facies" in array.dims else _grid(array)
            for name, array in contents.items()
        },
    }
    if "geopool_rule" in contents.attrs:
        facts["rule"] = contents.attrs["geopool_rule"]
        facts["parameters"] = json.loads(contents.attrs.get("geopool_parameters", "{}"))
    return facts


def _wells(wells: pd.DataFrame) -> dict[str, Any]:
    labels = wells.filter(["facies", "facies_name"]).dropna(axis=1, how="all")
    counts = labels.value_counts(dropna=False).sort_index() if labels.size else {}
    # Intervals count by their length.
    lengths = wells.groupby("facies")["length"].sum() if {"facies", "length"} <= set(wells) else {}
    return {
        "file": wells.attrs["sources"][0],
        "format": (recognize(Path(locate(wells.attrs["sources"][0]))) or CSV).name,
        "samples": len(wells),
        "wells": wells["well"].unique().tolist() if "well" in wells else [],
        "extent": {axis: [wells[axis].min(), wells[axis].max()] for axis in "xyz" if axis in wells},
        "z_positive": wells.attrs.get("positive"),
        "facies": {
            " ".join(
                str(part) for part in np.atleast_1d(np.array(key, object)) if part == part
            ): count
            for key, count in counts.items()
        },
        "lengths": {str(name): length for name, length in lengths.items()},
        "units": wells.attrs.get("units"),
        "columns": list(wells.columns),
    }


def _cube(cube: xr.DataArray) -> dict[str, Any]:
    facies, values = Facies.of(cube), cube.data
    cells = tuple(range(1, cube.ndim))
    sums = np.nansum(values, axis=0)
    present = (np.abs(values) > 0).any(axis=0)
    count, low, high, totals, zeros, partly = dask.compute(
        present.sum(),
        np.where(present, sums, np.inf).min(),
        np.where(present, sums, -np.inf).max(),
        np.nansum(values, axis=cells, dtype=float),
        ((values == 0) & present).sum(),
        (np.isnan(values).any(axis=0) & present).sum(),
    )
    return {
        "facies": list(facies.labels),
        "codes": facies.codes,
        "named": not facies.unnamed_bands,
        "scale": cube.encoding["scale"],
        "scale_from": cube.encoding["scale_from"],
        "cells": sums.size,
        "missing": sums.size - int(count),
        "partly_missing": int(partly),
        "zeros": int(zeros),
        "sums": [float(low), float(high)] if count else None,
        "means": (totals / count).tolist() if count else None,
    }


def _grid(grid: xr.DataArray) -> dict[str, Any]:
    values = grid.data
    present = values == values
    tasks = [
        present.sum(),
        np.where(present, values, np.inf).min(),
        np.where(present, values, -np.inf).max(),
        np.nansum(values, dtype=float),
    ]
    count, low, high, total = dask.compute(*tasks)
    facts: dict[str, Any] = {
        "cells": grid.size,
        "missing": grid.size - int(count),
        "range": [float(low), float(high)] if count else None,
        "mean": float(total / count) if count else None,
    }
    if is_categorical(grid):
        facts |= {"counts": _counts(values), "names": flag_names(grid)}
    return facts


def _counts(values: Any) -> dict[int, int]:
    def count(block: Any) -> Any:
        return np.unique(block[block == block], return_counts=True)

    if dask.is_dask_collection(values):
        found = dask.compute(*(dask.delayed(count)(block) for block in values.to_delayed().flat))
    else:
        found = [count(values)]
    counts: dict[int, int] = {}
    for codes, numbers in found:
        for code, number in zip(codes, numbers, strict=True):
            counts[int(code)] = counts.get(int(code), 0) + int(number)
    return dict(sorted(counts.items()))
