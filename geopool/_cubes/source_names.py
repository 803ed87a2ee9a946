"""The names of sources, and values that are given by source."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from geopool._cubes import conventions
from geopool._errors import InputError, join_words, suggest

_SINGLE = str | xr.DataArray | pd.DataFrame


def named_sources(sources: Any) -> dict[str, Any]:
    """The sources by name, from a mapping, a Dataset or a list."""
    if isinstance(sources, xr.Dataset):
        cubes = conventions.with_grid_mapping(sources).data_vars
        named = {str(name): cube for name, cube in cubes.items() if cube.ndim}
    elif isinstance(sources, xr.DataArray) and "source" in sources.dims:
        names = [str(name) for name in sources["source"].values]
        if len(set(names)) < len(names):
            raise InputError(f"Two sources have one name: {join_words(names)}. Give each its own.")
        named = {name: sources.isel(source=at, drop=True) for at, name in enumerate(names)}
    elif isinstance(sources, Mapping | pd.Series):
        named = {str(name): cube for name, cube in sources.items()}
    elif isinstance(sources, Iterable) and not isinstance(sources, _SINGLE):
        listed = list(sources)
        names = [_own_name(cube) for cube in listed]
        if "" in names or len(set(names)) < len(names):
            names = [f"source {number}" for number in range(1, len(listed) + 1)]
        named = dict(zip(names, listed, strict=True))
    else:
        raise InputError(
            f"The sources are one {type(sources).__name__}. Give several, as in "
            "{'seismic': cube, 'wells': cube}."
        )
    if not named:
        raise InputError("There are no sources. Give at least one.")
    return named


def _own_name(cube: Any) -> str:
    """xarray names a DataArray after its dask graph, which is no name for a source."""
    named = isinstance(cube, xr.DataArray) and cube.name != getattr(cube.data, "name", None)
    return str(cube.name or "") if named else ""


def format_source(name: object, obj: Any) -> str:
    """A name for messages, with the file that the array came from."""
    path = getattr(obj, "encoding", {}).get("source")
    return f"{name} ({path})" if path and str(path) != str(name) else str(name)


def arrange_by_source(values: Any, names: Sequence[str], what: str) -> list[Any]:
    """One value per source, from a sequence, a mapping by name, or one value for all."""
    if isinstance(values, xr.DataArray) and "source" in values.dims:
        named = named_sources(values)
        values = named if "source" in values.coords else list(named.values())
    single = isinstance(values, xr.DataArray | str) or getattr(values, "ndim", None) == 0
    if single or not isinstance(values, Iterable):
        return [values] * len(names)
    if hasattr(values, "items"):
        given = {str(name): value for name, value in values.items()}
        if set(given) != set(names):
            stray = next((name for name in given if name not in names), "")
            raise InputError(
                f"{what} are given for {join_words(given)}, but the sources are "
                f"{join_words(names)}.{suggest(stray, names) if stray else ''} Give one for each "
                "source."
            )
        return [given[name] for name in names]
    ordered = list(values)
    if len(ordered) != len(names):
        raise InputError(
            f"There are {len(ordered)} {what} for {len(names)} sources ({join_words(names)}). "
            "Give one for each source."
        )
    return ordered
