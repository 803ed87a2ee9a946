"""What the CF attributes say of where cells lie: grid mappings, GeoTransforms and bounds."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._errors import InputError, hint, join_words, warn
from geopool._geometry.axes import edge_attrs
from geopool._io.axis_names import name_axes
from geopool._io.formats.base import ReadRequest
from geopool._io.formats.raster.cf_values import numbers

_MARKS = {"crs_wkt", "spatial_ref", "GeoTransform", "grid_mapping_name"}
_OTHER_CRS_ATTRS = ("esri_pe_string", "wkt", "epsg_code", "EPSG_code", "epsg", "EPSG")


def _named_mapping(variable: xr.Variable) -> str:
    """In the long form, ``a: x y b: lat lon``, the mapping of the variable's own axes."""
    text = str(variable.attrs.get("grid_mapping", "")).strip()
    parts = re.split(r"([^\s:]+)\s*:", text)
    pairs = list(zip(parts[1::2], parts[2::2], strict=True))
    own = (name for name, axes in pairs if {*axes.split()} & {*variable.dims})
    return str(next(own, pairs[0][0] if pairs else text))


def split_mapping(
    raw: xr.Dataset, location: str, request: ReadRequest
) -> tuple[xr.Dataset, dict[Hashable, Any]]:
    """The dataset without grid mappings, and the attributes of the one that applies."""
    named = {name: _named_mapping(array.variable) for name, array in raw.data_vars.items()}
    mappings = {
        str(name): _with_crs(variable.attrs)
        for name, variable in raw.variables.items()
        if (variable.size == 1 and _MARKS & {*variable.attrs})
        or (name in named.values() and variable.ndim < 2 and name not in raw.dims)
    }
    wanted = [name for name in request.variables or () if name in named] or list(named)
    used = [named[name] for name in wanted if named[name] in mappings] or list(mappings)
    systems = [geo.crs_of(xr.Dataset(coords={"m": ((), 0, mappings[name])})) for name in used]
    if not all(geo.same_crs(systems[0], other) for other in systems):
        listed = join_words(dict.fromkeys(used))
        choose = "{variables}" if request.probabilities else "{variable}"
        raise InputError(
            f"{location} has grid mappings with different CRSs: {listed}. ",
            hint(f"Choose by name with {choose}.")
            if any(named[name] in mappings for name in wanted)
            else "Name the right one in the variable's attribute grid_mapping.",
        )
    bare = raw.drop_vars(list(mappings)).copy()
    for variable in bare.variables.values():
        variable.attrs.pop("grid_mapping", None)
    return bare, mappings[used[0]] if used else {}


def _with_crs(attrs: dict[Hashable, Any]) -> dict[Hashable, Any]:
    if not {"crs_wkt", "spatial_ref"} & {*attrs}:
        for text in (str(attrs[key]).strip() for key in _OTHER_CRS_ATTRS if key in attrs):
            # A PROJ string may name files to load, so only a code or WKT is taken.
            if re.fullmatch(r"(?is)(epsg:)?\d+|[A-Z_]+\[.*\]", text):
                try:
                    return attrs | {"crs_wkt": geo.parse_crs(text).to_wkt()}
                except InputError:
                    continue
    return dict(attrs)


def with_mapping(dataset: xr.Dataset, mapping: dict[Hashable, Any], location: str) -> xr.Dataset:
    """Attach the mapping. Its GeoTransform places the axes that have no coordinates."""
    if not mapping:
        return dataset
    stated = mapping.pop("GeoTransform", None)
    t = numbers(stated)
    sound = len(t) == 6 and np.isfinite(t).all() and t[1] * t[5] != t[2] * t[4]
    if sound:
        mapping["GeoTransform"] = " ".join(map(repr, t))
    if stated is not None:
        named = name_axes(dataset, squeeze=False)
        bare = [axis for axis in "xy" if axis in named.dims and axis not in named.coords]
        if bare and not sound:
            warn(
                f"{location}: its GeoTransform is not six numbers that span a grid. It is ignored."
            )
        for axis in bare if sound else ():
            start, size = (t[0], t[1]) if axis == "x" else (t[3], t[5])
            first, size = (0, 1) if t[2] or t[4] else (start + size / 2, size)
            dataset = named = named.assign_coords(
                {axis: geo.axis(axis, first, size, named.sizes[axis])}
            )
    return dataset.assign_coords(spatial_ref=xr.Variable((), 0, mapping))


def note_bounds(dataset: xr.Dataset, location: str) -> None:
    """Let each axis remember its bounds, where they are not midway between the centers."""
    for name, axis in dataset.coords.variables.items():
        bounds = dataset.variables.get(str(axis.encoding.get("bounds", axis.attrs.get("bounds"))))
        if bounds is None or axis.ndim != 1 or bounds.shape != (axis.size, 2) or not axis.size:
            continue
        if not {axis.dtype.kind, bounds.dtype.kind} <= {*"iuf"}:
            continue
        order = np.argsort(axis.values)
        centers, ends = axis.values[order], np.sort(bounds.values[order].astype(float))
        coordinate = xr.DataArray(centers)
        slack = geo.tolerance(coordinate)
        edges = np.append(ends[:, 0], ends[-1, 1])
        inside = (ends[:, 0] - slack <= centers) & (centers <= ends[:, 1] + slack)
        joined = (np.abs(edges[1:] - ends[:, 1]) <= slack) & (np.diff(edges) > 0)
        if not (inside & joined).all():
            if name_axes(xr.Dataset(coords={name: axis}), squeeze=False).dims.keys() & {*geo.AXES}:
                warn(
                    f"{location}: the bounds of {name} leave gaps, overlap or miss their centers. "
                    "Cells are taken to meet midway between the centers."
                )
            continue
        if axis.size == 1:
            axis.attrs["step"] = float(edges[1] - edges[0])
            coordinate.attrs["step"] = axis.attrs["step"]
        if np.abs(geo.edges(coordinate) - edges).max() > slack:
            axis.attrs |= edge_attrs(centers, edges)
