"""The types of public parameters and results."""

import inspect
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import pyproj

T = TypeVar("T")
#: The path or the URL of a file.
PathLike: TypeAlias = str | os.PathLike[str]
#: The name or the code of a facies.
Label: TypeAlias = int | str
#: Probabilities: a cube, a table with a column per facies, or an array with the facies last.
CubeLike: TypeAlias = xr.DataArray | pd.DataFrame | ArrayLike
#: Several cubes, by name or in order.
SourcesLike: TypeAlias = Mapping[str, CubeLike] | Sequence[CubeLike] | xr.Dataset | xr.DataArray
#: One number per facies, in order or by label.
ByFacies: TypeAlias = Mapping[Any, float] | pd.Series | ArrayLike
#: Facies proportions, or a cube of them.
PriorLike: TypeAlias = ByFacies | CubeLike
#: One number for all the cells, or one for each.
ByCell: TypeAlias = float | xr.DataArray | ArrayLike
#: One weight per source, in order or by name; or one for all.
WeightsLike: TypeAlias = Mapping[str, ByCell] | Sequence[ByCell] | pd.Series | ByCell
#: A table of wells, a facies map, or an array of codes.
ObservedLike: TypeAlias = pd.DataFrame | xr.DataArray | ArrayLike
#: Anything with x and y coordinates, a file that holds a grid, or the counts (nx, ny, nz).
GridLike: TypeAlias = xr.DataArray | xr.Dataset | PathLike | Sequence[int]
#: ``"EPSG:32631"``, 32631, WKT, or a CRS object.
CrsLike: TypeAlias = Union[str, int, "pyproj.CRS"]
#: The unit of z, such as ``"ft"`` or ``"ms"``; or ``{"xy": "m", "z": "ft"}``.
UnitsLike: TypeAlias = str | Mapping[str, str]
#: Probabilities in the form that they came in: a cube, a table or an array.
PooledLike: TypeAlias = xr.DataArray | pd.DataFrame | NDArray[Any]
#: (α, β), or ``{facies: (α, β)}``.
BetaShapeLike: TypeAlias = Sequence[float] | Mapping[Any, Sequence[float]]
#: New labels: ``{old: new}``, or a list by position.
LabelsLike: TypeAlias = Sequence[Label] | Mapping[Any, Label]
#: ``"auto"``, a size for each dimension, or None to read everything at once.
ChunksLike: TypeAlias = str | int | Mapping[str, int] | Sequence[int] | None


def public_record(cls: type[T]) -> type[T]:
    """Show a dataclass as ``geopool.Name``, and without its private fields."""
    shown = [p for p in inspect.signature(cls).parameters.values() if not p.name.startswith("_")]
    cls.__module__ = "geopool"
    cls.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    return cls
