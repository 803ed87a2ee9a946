"""Makes explicit what arrays from xarray and rioxarray leave to convention."""

import numpy as np
import xarray as xr

from geopool._cubes import geometry as geo


def with_grid_mapping(dataset: xr.Dataset) -> xr.Dataset:
    """Let the arrays carry the CRS, which `xarray.open_dataset` leaves among the variables."""
    scalars = [name for name, array in dataset.data_vars.items() if not array.ndim]
    return dataset.set_coords(geo.grid_mappings(dataset.set_coords(scalars)))


def without_grid_mapping(array: xr.DataArray) -> xr.DataArray:
    """Drop the CRS and the transform, and the attribute that points at them."""
    bare = array.drop_vars(geo.grid_mappings(array))
    bare.attrs = {key: value for key, value in bare.attrs.items() if key != "grid_mapping"}
    bare.encoding = {key: value for key, value in bare.encoding.items() if key != "grid_mapping"}
    return bare


def without_fill_value(array: xr.DataArray) -> xr.DataArray:
    """Turn into NaN the no-data value that `rioxarray.open_rasterio` leaves in the data."""
    fill = array.attrs.get("_FillValue")
    if not isinstance(fill, int | float | np.number) or np.isnan(fill):
        return array
    hit = array == fill
    # A probability may equal the no-data value, such as 0, or 255 in a byte.
    if "facies" in array.dims and fill >= 0:
        hit = hit.all("facies")
    masked = array.copy(data=array.variable.where(~hit.variable).data)
    del masked.attrs["_FillValue"]
    return masked


def with_indices(array: xr.DataArray) -> xr.DataArray:
    """Number the cells of a rotated raster, to which rioxarray gives no x and y."""
    absent = [axis for axis in "xy" if axis in array.dims and axis not in array.coords]
    if not absent or not geo.rotation_of(array):
        return array
    return array.assign_coords({axis: geo.index_axis(axis, array.sizes[axis]) for axis in absent})


def with_cell_sizes(obj: geo.G) -> geo.G:
    """Take the cells of a single row or column to be square, unless it says otherwise."""
    if not all(axis in obj.dims and axis in obj.coords for axis in "xy"):
        return obj
    for axis, other in ("xy", "yx"):
        if obj.sizes[axis] == 1 < obj.sizes[other] and "step" not in obj[axis].attrs:
            sized = obj[axis].assign_attrs(step=abs(geo.step(obj[other])))
            return obj.assign_coords({axis: sized.variable})
    return obj
