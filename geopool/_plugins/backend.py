"""The xarray backend: ``xr.open_dataset(path, engine="geopool")``."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from geopool._io.files.lazy import lazy_variable
from geopool._io.formats.table import FORMATS, suffix_of
from geopool._io.open import open_contents
from geopool._io.read import NoData
from geopool._types import GridLike, Label, LabelsLike, UnitsLike

# Other backends have the first claim to these, or they may hold anything.
_NOT_GUESSED = ("NetCDF", "Zarr", "GeoTIFF", "GDAL raster")
_VAGUE_SUFFIXES = (".txt", ".dat", ".out", ".csv", ".npy", ".xml")


def _computed(array: Any, box: tuple[slice, ...]) -> Any:
    return array[box].compute(scheduler="synchronous")


class GeopoolBackend(BackendEntrypoint):
    """Opens a cube as the variable ``probability``, and any other file as its variables.

    It takes the keyword arguments of `open_cube`.
    """

    description = "Open probability cubes and geostatistical grids with geopool"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        variables: Sequence[Label] | str | None = None,
        facies: LabelsLike | None = None,
        scale: float | None = None,
        nodata: NoData = None,
        grid: GridLike | None = None,
        z_positive: str | None = None,
        units: UnitsLike | None = None,
        origin: str = "center",
    ) -> xr.Dataset:
        dataset = open_contents(
            filename_or_obj,
            variables=[variables] if isinstance(variables, str) else variables,
            facies=facies,
            scale=scale,
            nodata=nodata,
            grid=grid,
            z_positive=z_positive,
            units=units,
            origin=origin,
        )
        for name, array in dataset.items():
            if array.chunks:  # xarray does its own chunking
                read = partial(_computed, array.data)
                lazy = lazy_variable(read, array.sizes, array.dtype, array.attrs, array.chunksizes)
                lazy.encoding |= array.encoding
                dataset[name] = lazy
        return dataset.drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        suffix = suffix_of(str(filename_or_obj))
        ours = (
            file_format
            for file_format in FORMATS
            if file_format.read and file_format.name not in _NOT_GUESSED
        )
        return suffix not in _VAGUE_SUFFIXES and any(
            suffix in file_format.suffixes for file_format in ours
        )
