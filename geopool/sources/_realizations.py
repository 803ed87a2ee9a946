"""Facies frequencies over a stack of realizations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._cubes.conventions import without_fill_value
from geopool._cubes.facies import Facies, flag_names
from geopool._cubes.provenance import with_inputs
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, join_words
from geopool._fitting.observations import Codebook
from geopool._types import Label

_MOST_FACIES = 64


def from_realizations(
    stack: xr.DataArray,
    *,
    dim: str = "realization",
    facies: Sequence[Label] | Mapping[int, str] | None = None,
) -> xr.DataArray:
    """The frequency of each facies in each cell, over the realizations of any simulator.

    Each facies gets half a count more, so none is vetoed because no realization happened to draw
    it. A lazy stack gives a lazy cube, which is summed a chunk of realizations at a time.

    Parameters
    ----------
    stack
        Facies codes, with NaN where a realization has none.
    dim
        The dimension of the realizations.
    facies
        The codes, or ``{code: name}``. The default is the stack's CF flags. Without those the
        stack is read once, now, to find them.

    Returns
    -------
    xarray.DataArray
        Frequencies, with ``facies`` in the place of `dim`.

    Examples
    --------
    >>> stack = xr.DataArray([[0, 1], [0, 1], [0, 0]], dims=("realization", "x"))
    >>> from_realizations(stack).sel(facies=0).values
    array([0.875, 0.375], dtype=float32)
    """
    if not isinstance(stack, xr.DataArray):
        raise InputError(
            f"The stack is a {type(stack).__name__}. Give one DataArray, such as "
            f"xarray.concat(realizations, {dim!r})."
        )
    original, name, stack = stack, format_source("The stack", stack), without_fill_value(stack)
    if dim not in stack.dims:
        raise InputError(
            f"{name} has no dimension {dim!r} (it has {join_words(stack.dims)}). Name that of the "
            "realizations with dim=."
        )
    facies = (flag_names(stack) or facies_codes(stack, name)) if facies is None else facies
    names = dict(facies) if isinstance(facies, Mapping | pd.Series) else {}
    codes = list(names or facies)
    labels = Facies.named(names.values(), codes) if names else Facies.named(codes)
    counted = xr.apply_ufunc(
        Codebook(Facies.named(codes).checked(name), name).positions,
        stack.drop_vars("facies", errors="ignore"),
        dask="parallelized",
        output_dtypes=[np.intp],
        keep_attrs=True,
    )
    each = xr.DataArray(np.arange(len(codes)), labels.coords(), "facies")
    counts = (each == counted).sum(dim, dtype=np.float32)
    total = counts.sum("facies")
    cube: xr.DataArray = (counts + 0.5) / (total.where(total > 0) + len(codes) / 2)
    return with_inputs(cube.drop_attrs(deep=False).rename("probability"), (), original)


def facies_codes(grid: xr.DataArray, name: str) -> list[Any]:
    """The values of a grid of facies, which must be few and whole."""
    codes = np.asarray(np.unique(grid.data[grid.notnull().data]))
    if not 1 < len(codes) <= _MOST_FACIES or (codes.dtype.kind == "f" and (codes % 1).any()):
        raise InputError(
            f"{name} has the values {join_words(codes, 5)}. It should hold the whole codes of two "
            f"to {_MOST_FACIES} facies."
        )
    return list(codes)
