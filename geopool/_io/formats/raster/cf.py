"""The CF conventions, as NetCDF and Zarr share them."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._io.layout.decoding import CODING_ATTRS

_MAPPING_MARKS = {"crs_wkt", "spatial_ref", "GeoTransform", "grid_mapping_name"}


def open_raw(location: Any, **options: Any) -> xr.Dataset:
    """Open lazily, and decode nothing."""
    return xr.open_dataset(location, decode_cf=False, cache=False, chunks=None, **options)


def as_stored(raw: xr.Dataset) -> xr.Dataset:
    """Decode the coordinates, and leave the values as they are stored."""
    mappings = [n for n, v in raw.data_vars.items() if v.size == 1 and _MAPPING_MARKS & {*v.attrs}]
    mapping = raw[mappings[0]].attrs if mappings else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of variables that attributes name, but that are gone
        dataset = xr.decode_cf(
            raw.drop_vars(mappings),
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
            decode_coords="all",
        )
        dataset = dataset.assign_coords(_decode(dataset.coords.to_dataset()).compute().coords)
    if mapping is not None:
        dataset = dataset.assign_coords(spatial_ref=xr.Variable((), 0, mapping))
    for variable in dataset.data_vars.values():
        variable.encoding.setdefault("preferred_chunks", {})
    return dataset


def _decode(coords: xr.Dataset) -> xr.Dataset:
    try:
        return xr.decode_cf(coords, decode_timedelta=False)
    except (ValueError, OverflowError):  # a calendar that cannot be decoded
        return xr.decode_cf(coords, decode_times=False, decode_timedelta=False)


def add_cf_attrs(dataset: xr.Dataset) -> xr.Dataset:
    """Add the attributes by which other programs find the axes and the CRS."""
    dataset = dataset.copy().assign_attrs(Conventions="CF-1.8")
    axes = _axis_attrs(dataset)
    for name, coordinate in list(dataset.coords.items()):
        attrs = {k: v for k, v in coordinate.attrs.items() if k not in (*CODING_ATTRS, "bounds")}
        values = coordinate.values
        values = values.astype(object) if values.dtype.kind in "UT" else values
        encoding = {"_FillValue": None} if name in dataset.dims else {}
        attrs = axes.get(str(name), {}) | attrs
        dataset.coords[name] = xr.Variable(coordinate.dims, values, attrs, encoding)
    if "spatial_ref" in dataset.coords and not geo.rotation_of(dataset):
        _refresh_transform(dataset)
    for array in dataset.values():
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
