"""What a format has no place for, kept as JSON where other programs do not look.

Version 1 is ``{"geopool": 1, "variables": [...], "counts": ..., "axes": ..., "crs": ...,
"units": {"xy": ..., "z": ...}}``. Each variable, in the file's order, may have ``name``,
``facies``, ``code`` and ``codes``.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import flag_attrs, flag_names, label
from geopool._errors import InputError, warn
from geopool._geometry.grid import own_units, with_units
from geopool._geometry.units import Units, parse_units
from geopool._io.layout import cell_order
from geopool._io.layout.flatten import regular_axes

#: How notes begin.
MARK = '{"geopool":'
VERSION = 1


@dataclass(frozen=True)
class Notes:
    """The notes of a file that was read. A file of another program has empty ones."""

    names: list[str | None] = field(default_factory=list)
    attrs: list[dict[str, Any]] = field(default_factory=list)
    counts: tuple[float, ...] | None = None
    #: The first center and the step of x, y and z.
    axes: tuple[tuple[float, float], ...] | None = None
    crs: Any = None
    units: Units = (None, None)

    def variables(self, names: Sequence[str]) -> dict[str, dict[str, Any]]:
        """The true name and the attributes of each of the file's variables."""
        if len(self.names) != len(names):  # Variables were added or removed since.
            return {name: {} for name in cell_order.distinct_names(names)}
        true = [noted or name for noted, name in zip(self.names, names, strict=True)]
        return dict(zip(cell_order.distinct_names(true), self.attrs, strict=True))

    def geometry(
        self, counts: Sequence[float], grid: xr.Dataset | None, path: str, positive: str
    ) -> xr.Dataset:
        """The geometry of a file that itself gives no more than counts."""
        if grid is not None or self.axes is None:
            return cell_order.geometry_from_counts(counts, grid, path, positive)
        first, sizes = zip(*self.axes, strict=True)
        return self.georeferenced(
            cell_order.geometry_from_header(counts, sizes, first, path, positive=positive)
        )

    def georeferenced(self, dataset: xr.Dataset) -> xr.Dataset:
        """Attach the CRS and the units, if any were noted."""
        xy, z = (own or noted for own, noted in zip(own_units(dataset), self.units, strict=True))
        return with_units(geo.georeference(dataset, crs=self.crs), xy, z)


def compose(
    layers: xr.Dataset, written: Sequence[str], *, geometry: bool = False, placed: bool = False
) -> str:
    """One line of ASCII on what the `written` names leave unsaid; empty if there is nothing.

    With `placed`, the file holds the true positions of any grid, and not only of a regular one.
    """
    arrays = list(layers.data_vars.values())
    plain = all(str(array.attrs.get("facies")) == array.name for array in arrays)
    variables = [_noted(array, name, plain) for array, name in zip(arrays, written, strict=True)]
    notes: dict[str, Any] = {"variables": variables} if any(variables) else {}
    axes = regular_axes(layers)
    if geometry:
        notes["counts"] = cell_order.counts_of(layers)
    if geometry and axes:
        notes["axes"] = [[float(f"{term:.15g}") for term in axis[:2]] for axis in axes]
    if axes and (crs := geo.crs_of(layers)):
        authority = geo.parse_crs(crs).to_authority(min_confidence=100)
        notes["crs"] = ":".join(authority) if authority else crs
    units = {key: unit for key, unit in zip(("xy", "z"), own_units(layers), strict=True) if unit}
    if units and (axes or placed):
        notes["units"] = units
    return json.dumps({"geopool": VERSION, **notes}, separators=(",", ":")) if notes else ""


def _noted(array: xr.DataArray, written: str, plain: bool) -> dict[str, Any]:
    noted: dict[str, Any] = {} if written == array.name else {"name": array.name}
    if "facies" in array.attrs and not plain:
        noted["facies"] = label(array.attrs["facies"])
    if "facies" in array.attrs and "code" in array.attrs:
        noted |= {"facies": label(array.attrs["facies"]), "code": int(array.attrs["code"])}
    if names := flag_names(array):
        noted["codes"] = names
    return noted


def parse(text: str, path: str) -> Notes:
    """The notes in this text, if it has any."""
    if MARK not in text:
        return Notes()
    try:
        notes, _ = json.JSONDecoder().raw_decode(text[text.index(MARK) :])
        version = notes["geopool"]
        if version == VERSION:
            return _notes(notes)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        warn(
            f"{path}: the note that geopool wrote in it is damaged, and is ignored. Check the "
            "names of the facies and the geometry."
        )
        return Notes()
    raise InputError(f"{path} was written by a newer geopool (note version {version}). Upgrade.")


def _notes(notes: dict[str, Any]) -> Notes:
    variables = notes.get("variables", [])
    counts, axes, crs = (notes.get(key) for key in ("counts", "axes", "crs"))
    if any(len(triple) != 3 for triple in (counts, axes) if triple is not None):
        raise ValueError("three axes are needed")
    # A PROJ string may name files to load, so only an authority's code or WKT is taken.
    if crs is not None and not re.fullmatch(r"\w+:\w+|[A-Z_]+\[.*\]", crs, re.DOTALL):
        raise ValueError("no CRS")
    return Notes(
        names=[str(noted["name"]) if "name" in noted else None for noted in variables],
        attrs=[_attrs(noted) for noted in variables],
        counts=counts and tuple(float(count) for count in counts),
        axes=axes and tuple((float(first), float(size)) for first, size in axes),
        crs=crs and geo.parse_crs(crs),
        units=parse_units(notes.get("units")),
    )


def _attrs(noted: dict[str, Any]) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if "facies" in noted:
        attrs["facies"] = label(noted["facies"])
    if "code" in noted:
        attrs["code"] = int(noted["code"])
    if "codes" in noted:
        attrs |= flag_attrs({int(code): name for code, name in noted["codes"].items()})
    return attrs
