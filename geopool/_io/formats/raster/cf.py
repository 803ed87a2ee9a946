"""The CF conventions, as NetCDF and Zarr share them."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._io.formats.base import ReadRequest
from geopool._io.formats.raster import cf_places, cf_values
from geopool._io.layout.decoding import CODING_ATTRS


def open_raw(location: Any, **options: Any) -> xr.Dataset:
    """Open lazily, and decode nothing."""
    return xr.open_dataset(location, decode_cf=False, cache=False, chunks=None, **options)


def as_stored(raw: xr.Dataset, location: str, request: ReadRequest) -> xr.Dataset:
    """Decode the coordinates, and leave the values as they are stored."""
    raw, mapping = cf_places.split_mapping(raw, location, request)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of variables that attributes name, but that are gone
        dataset = xr.decode_cf(
            raw,
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
            decode_coords="all",
        )
        dataset = dataset.assign_coords(_decode(dataset.coords.to_dataset()).compute().coords)
    for name, stored in raw.variables.items():
        if "bounds" in stored.attrs and name in dataset.coords:
            dataset.variables[name].encoding["bounds"] = stored.attrs["bounds"]
    cf_places.note_bounds(dataset, location)
    if not is_ours(raw):  # Earlier releases copied limits that no longer fitted the values.
        grids = {name: array.variable for name, array in dataset.data_vars.items() if array.ndim}
        dataset = dataset.assign({name: cf_values.mask_invalid(v) for name, v in grids.items()})
    for array in dataset.data_vars.values():
        array.encoding.setdefault("preferred_chunks", {})
        cf_values.tidy_flags(array.variable)
        _drop_limits(array)
    return cf_places.with_mapping(dataset, mapping, location)


def is_ours(raw: xr.Dataset) -> bool:
    """Whether a file has the attributes that geopool writes."""
    return "geopool_format" in raw.attrs


def _drop_limits(array: xr.DataArray) -> None:
    """Limits hold for values as one file stores them. On others, they make readers mask data."""
    for key in cf_values.VALID_ATTRS:
        array.attrs.pop(key, None)


def _decode(coords: xr.Dataset) -> xr.Dataset:
    try:
        return xr.decode_cf(coords, decode_timedelta=False)
    except (ValueError, OverflowError):  # a calendar that cannot be decoded
        return xr.decode_cf(coords, decode_times=False, decode_timedelta=False)


def add_cf_attrs(dataset: xr.Dataset) -> xr.Dataset:
    """Add the attributes by which other programs find the axes and the CRS."""
    dataset = dataset.copy().assign_attrs(Conventions="CF-1.8")
    axes = _axis_attrs(dataset)
    stale = (*CODING_ATTRS, *cf_values.VALID_ATTRS, "bounds")
    for name, coordinate in list(dataset.coords.items()):
        attrs = {k: v for k, v in coordinate.attrs.items() if k not in stale}
        values = coordinate.values
        values = values.astype(object) if values.dtype.kind in "UT" else values
        encoding = {"_FillValue": None} if name in dataset.dims else {}
        attrs = axes.get(str(name), {}) | attrs
        dataset.coords[name] = xr.Variable(coordinate.dims, values, attrs, encoding)
    if "spatial_ref" in dataset.coords and not geo.rotation_of(dataset):
        _refresh_transform(dataset)
    for array in dataset.values():
        _drop_limits(array)
        cf_values.tidy_flags(array.variable)
        if others := [str(name) for name in array.coords if name not in array.dims]:
            array.attrs["coordinates"] = " ".join(others)
        if "spatial_ref" in dataset.coords:
            array.attrs["grid_mapping"] = "spatial_ref"
        if "facies" in array.dims:
            array.attrs |= {"long_name": "probability", "units": "1"}
        if "flag_values" in array.attrs:
            array.attrs["flag_values"] = np.asarray(array.attrs["flag_values"], array.dtype)
    return dataset


def _axis_attrs(dataset: xr.Dataset) -> dict[str, dict[str, Any]]:
    attrs: dict[str, dict[str, Any]] = {axis: {"axis": axis.upper()} for axis in geo.AXES}
    crs = geo.crs_of(dataset)
    if crs and not (geo.rotation_of(dataset) or geo.is_corner_point(dataset)):
        for axis in geo.parse_crs(crs).cs_to_cf():
            if (name := axis.get("axis", "").lower()) in ("x", "y"):
                attrs[name] = axis
    return attrs


def _refresh_transform(dataset: xr.Dataset) -> None:
    """Slicing and flipping leave the stored transform stale."""
    attrs = dataset["spatial_ref"].attrs
    mapped = all(axis in dataset.indexes and geo.is_regular(dataset[axis]) for axis in "xy")
    if mapped:
        attrs["GeoTransform"] = " ".join(repr(float(t)) for t in geo.transform_of(dataset))
    else:
        attrs.pop("GeoTransform", None)
