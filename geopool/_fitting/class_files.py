"""Opens a hard class map as a cube, through its confusion matrix or reference points."""

import xarray as xr

from geopool._cubes.provenance import with_inputs
from geopool._errors import InputError
from geopool._fitting.classes import from_classes
from geopool._io.confusion import read_confusion
from geopool._io.wells.read import read_wells


def cube_of_classes(class_map: xr.DataArray, path: str) -> xr.DataArray:
    """The cube of a class map. The file holds its confusion matrix, or points to learn it from."""
    table = read_confusion(path)
    table = read_wells(path) if table is None else table
    try:
        return with_inputs(from_classes(class_map, table), [path])
    except InputError as error:
        raise InputError(f"With {path}: ", error) from None
