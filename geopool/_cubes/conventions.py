"""Makes explicit what arrays from xarray and rioxarray leave to convention."""

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import Facies, are_generic


def with_grid_mapping(dataset: xr.Dataset) -> xr.Dataset:
    """Let the arrays carry the CRS, which `xarray.open_dataset` leaves among the variables."""
    scalars = [name for name, array in dataset.data_vars.items() if not array.ndim]
    return dataset.set_coords(geo.grid_mappings(dataset.set_coords(scalars)))


def without_grid_mapping(array: xr.DataArray) -> xr.DataArray:
    """Drop the CRS and the transform, and the attribute that points at them."""
    mappings = geo.grid_mappings(array)
    if not mappings and "grid_mapping" not in {*array.attrs, *array.encoding}:
        return array
    bare = array.drop_vars(mappings)
    bare.attrs = {key: value for key, value in bare.attrs.items() if key != "grid_mapping"}
    bare.encoding = {key: value for key, value in bare.encoding.items() if key != "grid_mapping"}
    return bare


def band_names(array: xr.DataArray, dim: str) -> list[str] | None:
    """The names that rioxarray keeps in ``long_name``, while `dim` holds its band numbers."""
    if not isinstance(names := array.attrs.get("long_name"), list | tuple):
        return None
    numbers = array[dim].values
    if numbers.dtype.kind not in "iu" or not numbers.size:
        return None
    if numbers[0] < 1 or numbers[-1] > len(names) or (numbers[1:] <= numbers[:-1]).any():
        return None
    chosen = [names[number - 1] for number in numbers]
    return chosen if all(chosen) else None


def with_bands_as_facies(array: xr.DataArray) -> xr.DataArray:
    """Label the bands of a raster from rioxarray as `open_cube` labels those of its file."""
    if array.sizes.get("band", 0) < 2 or "facies" in {*array.dims, *array.coords}:
        return array
    names, count = band_names(array, "band"), array.sizes["band"]
    cube = array.rename(band="facies")
    if names and not are_generic(names, in_order=True):
        return cube.assign_coords(Facies.named(names).coords())
    if names or array["band"].values.tolist() == list(range(1, count + 1)):
        return cube.assign_coords(Facies.unnamed(count).coords())
    return cube


def without_stale_flags(array: xr.DataArray) -> xr.DataArray:
    """Arithmetic on a facies map keeps its flags. Drop them if values in memory are fractions."""
    if "flag_values" not in array.attrs or array.chunks or array.dtype.kind != "f":
        return array
    if not (array.values % 1 > 0).any():
        return array
    bare = array.copy(deep=False)
    bare.attrs = {name: v for name, v in array.attrs.items() if not name.startswith("flag_")}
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
    masked = array.copy(data=array.where(~hit).data)
    del masked.attrs["_FillValue"]
    return masked


def with_indices(array: geo.G) -> geo.G:
    """Number the cells of a rotated raster.

    rioxarray gives it no x and y, or else the eastings of its first row and the northings of its
    first column.
    """
    t = geo.rotation_of(array)
    if not t or not {"x", "y"} <= set(array.dims):
        return array
    x, y = array["x"], array["y"]
    if "x" not in array.coords or "y" not in array.coords:
        return array.assign_coords(x=x.values, y=y.values)
    if x.dtype.kind != "f" or geo.is_index(x) or not t[1] * t[5]:
        return array
    i = (x.values - t[0] - t[2] / 2) / t[1] - 0.5
    j = (y.values - t[3] - t[4] / 2) / t[5] - 0.5
    if max(np.abs(at - at.round()).max() for at in (i, j)) > 1e-4:
        return array
    return array.assign_coords(x=i.round().astype(int), y=j.round().astype(int))


def _degrees(array: xr.DataArray, word: str, unit: str) -> xr.Variable | None:
    """The longitudes or latitudes of a curvilinear grid, under any of their usual names."""
    for name, variable in array.coords.variables.items():
        said = {str(variable.attrs.get(key)) for key in ("standard_name", "units")}
        named = str(name).lower() in (word, word[:3]) or said & {word, unit}
        if named and variable.ndim == 2 and variable.dtype.kind in "iuf":
            return array[name].variable
    return None


def lie_apart(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Whether the 2D longitudes or latitudes of two grids differ by over 1/100 of a cell."""
    gap = cell = 0.0
    for names in (("longitude", "degrees_east"), ("latitude", "degrees_north")):
        ours, theirs = _degrees(one, *names), _degrees(other, *names)
        if ours is None or theirs is None or dict(ours.sizes) != dict(theirs.sizes):
            continue
        values = theirs.values.astype(float)
        apart = np.abs((ours.transpose(*theirs.dims).values - values + 180) % 360 - 180)
        gap = max(gap, np.nanmax(apart, initial=0))
        for steps in (np.abs(np.diff(values, axis=at)) for at in (0, 1)):
            cell = max(cell, np.nanmedian(steps) if np.isfinite(steps).any() else 0)
    return bool(gap > max(geo.TOLERANCE * cell, float(np.spacing(np.float32(360)))))


def with_cell_sizes(obj: geo.G) -> geo.G:
    """Take the cells of a single row or column to be square, unless it says otherwise."""
    if not all(axis in obj.dims and axis in obj.coords for axis in "xy"):
        return obj
    for axis, other in ("xy", "yx"):
        if obj.sizes[axis] == 1 < obj.sizes[other] and "step" not in obj[axis].attrs:
            sized = obj[axis].assign_attrs(step=abs(geo.step(obj[other])))
            return obj.assign_coords({axis: sized.variable})
    return obj
