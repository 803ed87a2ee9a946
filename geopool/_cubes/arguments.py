"""Turns what users pass as sources, priors, weights and masks into matched, labeled arrays."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.pooling.normalize import probability_error
from geopool._core.pooling.rules import SUM_TOLERANCE
from geopool._cubes.blocks import is_lazy
from geopool._cubes.conventions import with_bands_as_facies, without_fill_value
from geopool._cubes.facies import Facies
from geopool._cubes.matching import common_facies
from geopool._cubes.source_names import format_source, named_sources
from geopool._errors import InputError, hint, join_words
from geopool._types import PooledLike


class ArgumentName(str):
    """Names an array that is no source. As a key, it never equals a source's name."""

    def __eq__(self, other: object) -> bool:
        return self is other

    def __ne__(self, other: object) -> bool:
        return self is not other

    __hash__ = object.__hash__


PRIOR = ArgumentName("The prior")


@dataclass(frozen=True)
class Sources:
    """The sources as cubes, not yet matched. `plain` says that they came without labels."""

    cubes: dict[str, xr.DataArray]
    facies: Facies
    plain: bool
    #: The labels of the rows, if a source is a DataFrame.
    rows: Any = None

    @classmethod
    def of(cls, sources: Any) -> "Sources":
        """From a mapping, a Dataset or a list of cubes, tables or arrays with the facies last."""
        named = named_sources(sources)
        labeled = [name for name, cube in named.items() if isinstance(cube, xr.DataArray)]
        rows = next((t.index for t in named.values() if isinstance(t, pd.DataFrame)), None)
        for name, cube in named.items():
            if isinstance(cube, pd.DataFrame):
                named[name] = _by_row(cube, rows, name)
        cubes = {name: as_cube(cube, name) for name, cube in named.items()}
        if 0 < len(labeled) < len(named):
            raise InputError(
                f"Only some sources have labels ({join_words(labeled)}). Give all as DataArrays, "
                "or all as plain arrays with the facies last."
            )
        if not labeled:
            _check_shapes(cubes)
        facies = common_facies(cubes)
        if len(facies) < 2:
            name, cube = next(iter(cubes.items()))
            raise InputError(
                f"{format_source(name, cube)} has one facies only. ",
                hint(
                    "Give the other as its complement: open the file with both labels in {facies}."
                ),
            )
        return cls(cubes, facies, not labeled, rows)

    @property
    def widest(self) -> xr.DataArray:
        """The first source with the most dimensions."""
        return max(self.cubes.values(), key=lambda cube: cube.ndim)

    def like_input(self, cube: xr.DataArray) -> PooledLike:
        """A result in the form that the sources came in: a cube, a DataFrame or an array."""
        if not self.plain:
            return cube
        data = cube.transpose(..., "facies").data
        if self.rows is None or is_lazy(data):
            return cast(Array, data)
        return pd.DataFrame(data, self.rows, list(self.facies.labels), copy=False)

    def grid(self, value: Any, what: str) -> xr.DataArray:
        """A number or a grid, such as a weight or a mask."""
        if isinstance(value, xr.DataArray):
            if "facies" in value.dims:
                raise InputError(
                    f"{format_source(what, value)} has facies. Give one value per cell."
                )
            return _numeric(value, what)
        data = as_numbers(_by_row(value, self.rows, what), what)
        if data.ndim == 0:
            return xr.DataArray(data)
        return _shaped_like(self.widest.isel(facies=0, drop=True), data, what)

    def prior(self, value: Any, *, normalize: bool = False) -> xr.DataArray:
        """The prior as a cube, which may have no cells."""
        if isinstance(value, pd.DataFrame):
            return as_cube(_by_row(value, self.rows, "The prior"), "The prior")
        labeled = isinstance(value, xr.DataArray) or hasattr(value, "items")
        if labeled or as_numbers(value, "The prior").ndim < 2:
            return as_prior(value, self.facies, normalize=normalize)
        if self.plain and self.widest.ndim == 1:
            return as_cube(value, "The prior")
        return _shaped_like(self.widest, as_numbers(value, "The prior"), "The prior")


def as_numbers(value: Any, what: str) -> Any:
    """A numeric array, lazy or not. Masked values become NaN."""
    if isinstance(value, str | os.PathLike):
        raise InputError(
            f"{what} is the text {str(value)!r}. Give numbers, or open the file with open_cube."
        )
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(np.result_type(value, np.float32)), np.nan)
    try:
        if isinstance(value, pd.DataFrame | pd.Series) and np.asarray(value).dtype == object:
            return value.astype("Float64").to_numpy(float, na_value=np.nan)
        data = value if is_lazy(value) else np.asarray(value)
        return data if data.dtype.kind in "biuf" else data.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{what} should be numbers, but is {value!r:.200}.") from None


def as_cube(value: Any, name: str) -> xr.DataArray:
    """A cube from a DataArray, a table with a column per facies, or an array with facies last."""
    if isinstance(value, xr.DataArray):
        value = with_bands_as_facies(value)
        Facies.of(value, format_source(name, value))
        return _numeric(value, name)
    if isinstance(value, Mapping):
        value = pd.Series(dict(value))
    data = as_numbers(value, name)
    if data.ndim == 0:
        raise InputError(f"{name} is a single number. Give one probability per facies.")
    if isinstance(value, pd.DataFrame | pd.Series):
        facies = Facies.named(value.keys()).checked(name)
    else:
        facies = Facies.unnamed(data.shape[-1])
    return xr.DataArray(data, dims=(*_axis_names(data.ndim - 1), "facies"), coords=facies.coords())


def as_prior(
    value: Any, facies: Facies, what: str = "The prior", *, normalize: bool = False
) -> xr.DataArray:
    """A cube as it is, or constant proportions as a checked cube without cells."""
    if isinstance(value, xr.DataArray) and (value.ndim > 1 or is_lazy(value.data)):
        return as_cube(value, what)
    shares = as_numbers(facies.arrange(value, what), what).astype(float)
    if shares.ndim > 1:
        raise InputError(f"{what} should be one number per facies, or a cube.")
    total = shares.sum()
    if not (shares >= 0).all() or not 0 < total < np.inf:
        raise InputError(f"{what} is {join_words(shares)}. Give proportions that sum to 1.")
    if abs(total - 1) > SUM_TOLERANCE and not normalize:
        raise probability_error(what, shares)
    return xr.DataArray(shares / total, dims="facies", coords=facies.coords())


def _numeric(array: xr.DataArray, name: str) -> xr.DataArray:
    if array.dtype.kind not in "biuf":
        array = array.copy(data=as_numbers(array.data, format_source(name, array)))
    return without_fill_value(array)


def _by_row(table: Any, rows: Any, name: str) -> Any:
    """A table or a Series with its rows in this order. Anything else stays as it is."""
    if rows is None or not isinstance(table, pd.DataFrame | pd.Series) or table.index.equals(rows):
        return table
    if len(table) != len(rows) or not rows.is_unique or not rows.isin(table.index).all():
        raise InputError(
            f"{name} has other rows ({join_words(table.index, 4)}) than the first table "
            f"({join_words(rows, 4)}). Rows are matched by their index: give the tables the same "
            "one."
        )
    return table.reindex(rows)


def _axis_names(count: int) -> list[str]:
    return ["row", "column"][:count] if count <= 2 else [f"axis {at}" for at in range(count)]


def _check_shapes(cubes: dict[str, xr.DataArray]) -> None:
    cells = {cube.shape[:-1] for cube in cubes.values() if cube.ndim > 1}
    if len(cells) > 1 or len({cube.shape[-1] for cube in cubes.values()}) > 1:
        shapes = join_words(f"{name} {cube.shape}" for name, cube in cubes.items())
        raise InputError(f"The shapes differ: {shapes}. Give arrays of one shape, facies last.")


def _shaped_like(like: xr.DataArray, data: Any, what: str) -> xr.DataArray:
    if data.shape != like.shape:
        try:  # as in NumPy, but a shorter shape might mean any of the dimensions
            if data.ndim != like.ndim:
                raise ValueError
            data = np.broadcast_to(data, like.shape)
        except ValueError:
            raise InputError(
                f"{what} is a plain array of shape {data.shape}, and the sources need "
                f"{like.shape}. Give it that shape."
            ) from None
    return xr.DataArray(data, dims=like.dims, coords=like.coords)
