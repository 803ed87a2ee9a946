"""Brings arrays onto one grid and one order of facies, without xarray's own alignment."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes import conventions
from geopool._cubes.facies import Facies, key
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, hint
from geopool._geometry.corner_point import numbered_like
from geopool._geometry.grid import own_units, with_units
from geopool._geometry.longitudes import has_longitudes, middle_of, turned_to
from geopool._geometry.units import (
    Units,
    domain,
    horizontal_unit,
    in_units,
    units_of,
    vertical_unit,
)

Named = dict[str, xr.DataArray]


def match_facies(cube: xr.DataArray, facies: Facies, names: tuple[str, str]) -> xr.DataArray:
    """The cube with these facies, in their order and spelling."""
    order = facies.order_in(Facies.of(cube, names[1]), names=names)
    if order != sorted(order):
        cube = cube.isel(facies=order)
    own = {name: v for name, v in cube.coords.variables.items() if name in ("facies", "code")}
    return _with_coords(cube, own, facies.coords())


def _with_coords(
    array: xr.DataArray, own: Mapping[Any, Any], wanted: Mapping[Any, Any]
) -> xr.DataArray:
    """Replace some coordinates. Building an index is slow, so those that are right stay."""
    right = {
        name
        for name, coord in own.items()
        if name in wanted and not (coord.chunks or wanted[name].chunks) and coord.ndim == 1
        if _identical(coord, wanted[name])
    }
    if wrong := own.keys() - right:
        array = array.drop_vars(wrong)
    absent = {name: coord for name, coord in wanted.items() if name not in right}
    return array.assign_coords(absent) if absent else array


def common_facies(named: Mapping[str, xr.DataArray]) -> Facies:
    """The first cube's facies, with the codes of another if it has none itself."""
    sets = {
        format_source(name, cube): Facies.of(cube, format_source(name, cube))
        for name, cube in named.items()
    }
    _check_band_order(named)
    (first, facies), *others = sets.items()
    for name, other in others:
        alike = facies.find(other.labels[0]) is not None
        if alike and facies.codes is None and other.codes is not None:
            order = facies.order_in(other, names=(first, name))
            facies = Facies(facies.labels, tuple(other.codes[at] for at in order))
        if facies.unnamed_bands and not other.unnamed_bands:
            facies = Facies(facies.labels, facies.codes)
    return facies


def _check_band_order(named: Mapping[str, xr.DataArray]) -> None:
    """Refuse to match rasters by their band numbers when their band names say otherwise."""
    seen: dict[Any, tuple[str, int]] = {}
    for name, cube in named.items():
        if not (bands := conventions.band_names(cube, "facies")):
            continue
        for band, number in zip(bands, cube["facies"].values, strict=True):
            other, known = seen.setdefault(key(band), (name, number))
            if known != number and other != name:
                raise InputError(
                    f"The facies are band numbers, but {band!r} is band {known} of {other} and "
                    f"band {number} of {name}. Leave the dimension as 'band', which is matched by "
                    "these names, or give each cube its labels with assign_coords(facies=[...])."
                )


def match_cubes(named: Mapping[str, xr.DataArray]) -> Named:
    """Match the grids of all the arrays, and the facies of the first and of those with any."""
    first = next(iter(named))
    cubes = {n: cube for n, cube in named.items() if n == first or "facies" in cube.dims}
    facies, reference = common_facies(cubes), format_source(first, named[first])
    cubes = {n: match_facies(c, facies, (reference, format_source(n, c))) for n, c in cubes.items()}
    return match_grids({**named, **cubes})


def match_grids(named: Mapping[str, xr.DataArray], *, ignore: Sequence[str] = ("facies",)) -> Named:
    """Give the arrays the same coordinates, in the order of the first that has each dimension.

    Absent dimensions stay absent, and those in `ignore` are left alone. Lengths take the unit of
    the first array that declares one.
    """
    labels = {name: format_source(name, array) for name, array in named.items()}
    arrays = {name: tidy(array, labels[name], ignore) for name, array in named.items()}
    spaces = {name: set(array.dims) - set(ignore) for name, array in arrays.items()}
    directions = (geo.z_positive(array) for array in arrays.values() if "z" in array.dims)
    positive = next(filter(None, directions), None)
    units = _common_units(arrays, labels, spaces)
    if any(units):
        arrays = {name: in_units(a, *_along(units, spaces[name])) for name, a in arrays.items()}
    # An array is compared with the first of each kind, and not with every one before it.
    kinds: dict[Hashable, str] = {}
    for name in filter(spaces.__getitem__, list(arrays)):
        array = arrays[name]
        for earlier in kinds.values():
            try:
                _check_compatible(array, arrays[earlier], list(spaces.values()))
                array = _onto(array, arrays[earlier], ignore)
                if conventions.lie_apart(array, arrays[earlier]):
                    raise InputError(
                        f"{labels[earlier]} and {labels[name]} lie in different places, by their "
                        "2D longitudes and latitudes. Warp both onto one regular grid first, as "
                        "with gdalwarp -geoloc."
                    )
            except _Differ as cause:
                pair = (f"\n  {labels[n]}: {geo.describe(named[n])}" for n in (earlier, name))
                note = unit_note(named[earlier], named[name])
                text = f"The grids differ in {cause}.{note}{''.join(pair)}"
                raise GridsDifferError(text, cause.along) from None
        arrays[name] = geo.with_z_positive(array, positive) if "z" in array.dims else array
        kinds.setdefault((frozenset(array.dims), frozenset(array.coords), geo.crs_of(array)), name)
    shared = _share_coords(arrays, ignore)
    if not any(units):
        return shared
    return {name: with_units(a, *_along(units, spaces[name])) for name, a in shared.items()}


def _along(units: Units, space: set[Hashable]) -> Units:
    return units[0] if space & {"x", "y"} else None, units[1] if "z" in space else None


def _common_units(
    arrays: Named, labels: Mapping[str, str], spaces: Mapping[str, set[Hashable]]
) -> Units:
    """The first units that are declared. Where only CRSs give those of x and y, they decide."""
    mapped = [array for name, array in arrays.items() if spaces[name] & {"x", "y"}]
    layered = {name: array for name, array in arrays.items() if "z" in spaces[name]}
    domains = {domain(array): name for name, array in layered.items()}
    if {"time", "depth"} <= set(domains):
        time, depth = domains["time"], domains["depth"]
        raise InputError(
            f"The z of {labels[time]} is a time ({vertical_unit(arrays[time])}), and that of "
            f"{labels[depth]} is a depth ({vertical_unit(arrays[depth]) or 'in no stated unit'}). "
            "Convert it to depth first. ",
            hint("If the two do measure z alike, regrid one with {same_z}.", same_z=True),
        )
    mapped = mapped if any(own_units(array)[0] for array in mapped) else []
    return (
        next(filter(None, map(horizontal_unit, mapped)), None),
        next(filter(None, map(vertical_unit, layered.values())), None),
    )


def unit_note(one: geo.Gridded, other: geo.Gridded) -> str:
    """A sentence on the units in which two grids differ; empty if there are none."""
    pairs = zip(("x and y", "z"), units_of(one), units_of(other), strict=True)
    return "".join(
        f" The first has {axes} in {ours}, and the second in {theirs}."
        for axes, ours, theirs in pairs
        if ours and theirs and ours != theirs
    )


class GridsDifferError(InputError):
    """Two arrays are not on one grid. `difference` says how, without the way out."""

    def __init__(self, difference: str, along: Hashable = None) -> None:
        way_out = hint("\nUse regrid in Python, or open them on one grid with {like}.")
        if along not in (None, *geo.AXES):  # such as time, which no regridding changes
            way_out = (f"\nSelect the same {along} in each.",)
        super().__init__(difference, way_out)
        self.difference = difference


class _Differ(Exception):
    """Two grids differ, in the way that the message says."""

    def __init__(self, cause: str, along: Hashable = None) -> None:
        super().__init__(cause)
        self.along = along


def tidy(array: xr.DataArray, name: str, ignore: Sequence[str] = ("facies",)) -> xr.DataArray:
    """Drop a lone band, and refuse the traces that xarray's alignment leaves."""
    if array.sizes.get("band") == 1:
        array = array.squeeze("band", drop=True)
    for dim in array.dims:
        if array.sizes[dim] == 0:
            raise InputError(
                f"{name} has no cells along {dim}. If xarray aligned it with another array, pass "
                "the arrays as a dict instead."
            )
        if dim not in ignore and dim in array.coords and _has_twins(array[dim]):
            raise InputError(
                f"{name} has the same {dim} twice, or nearly. xarray does that when it builds a "
                "Dataset of arrays whose coordinates differ slightly: pass them as a dict, or use "
                "open_sources."
            )
    return conventions.with_indices(array)


def _has_twins(coordinate: xr.DataArray) -> bool:
    if coordinate.name not in geo.AXES or coordinate.dtype.kind != "f" or coordinate.size < 3:
        return not coordinate.to_index().is_unique
    values = np.sort(coordinate.values)
    gaps = np.diff(values)
    beside = np.array([np.r_[np.nan, gaps[:-1]], np.r_[gaps[1:], np.nan]])
    cell = np.fmax(*beside)
    pair = gaps <= 2 * geo.TOLERANCE * np.fmin(*beside)
    # Three twins are told from thin layers by being much closer, or the same in float32.
    rounded = (np.diff(values.astype(np.float32)) == 0) & (gaps < cell / 2)
    return bool((pair | rounded | (gaps <= 1e-6 * cell)).any())


def _check_compatible(
    one: xr.DataArray, other: xr.DataArray, spaces: Sequence[set[Hashable]]
) -> None:
    """Refuse what no reordering can mend. `spaces` are the dimensions of every array's cells."""
    every = set[Hashable]().union(*spaces)
    ours, theirs = every & set(one.dims), every & set(other.dims)
    # (z, y, x) and (depth, y, x) must not broadcast to four dimensions.
    if not (ours ^ theirs <= set(geo.AXES) or any(ours | theirs <= space for space in spaces)):
        raise _Differ("the names of their dimensions (rename them alike first)")
    if {"x", "y"} & ours & theirs:
        if not geo.same_crs(geo.crs_of(one), geo.crs_of(other)):
            raise _Differ("their CRS")
        if (geo.rotation_of(one) is None) != (geo.rotation_of(other) is None):
            raise _Differ("their rotation")


def _onto(array: xr.DataArray, reference: xr.DataArray, ignore: Sequence[str]) -> xr.DataArray:
    array = _in_index_space(array, reference)
    for dim in [dim for dim in array.dims if dim in reference.dims and dim not in ignore]:
        if array.sizes[dim] != reference.sizes[dim]:
            raise _Differ(f"the number of cells along {dim}", dim)
        if dim in reference.coords and dim in array.coords:
            if _identical(array.coords.variables[dim], reference.coords.variables[dim]):
                continue
            options = _z_options(array, reference) if dim == "z" else [array[dim]]
            if dim == "x" and has_longitudes(array) and has_longitudes(reference):
                options = [*options, turned_to(array["x"], middle_of(reference))]
            wanted = reference[dim]
            if wanted.size == 1:
                wanted = conventions.with_cell_sizes(reference)[dim]
            orders = (_order(option, wanted) for option in options)
            order = next((order for order in orders if order is not None), None)
            if order is None:
                raise _Differ(f"{dim}, by more than 1/100 of a cell", dim)
            array = array.isel({dim: order})
            if not isinstance(array.indexes.get(dim), pd.MultiIndex):
                array = array.assign_coords({dim: reference[dim].variable})
    array = numbered_like(array, reference)
    _check_true_positions(array, reference)
    return array


def _identical(one: Any, other: Any) -> bool:
    """Whether two coordinates have the same type, values and attributes."""
    return one is other or bool(one.dtype == other.dtype and one.identical(other))


def _z_options(array: xr.DataArray, reference: xr.DataArray) -> list[xr.DataArray]:
    positive = geo.z_positive(reference)
    if positive is None or geo.z_positive(array) in (None, positive):
        return [array["z"]]
    return [geo.toward(array, positive)["z"], -array["z"]]


def _order(coordinate: xr.DataArray, reference: xr.DataArray) -> Any:
    """The indexer that puts a coordinate in the reference's order, if they are the same."""
    ours, theirs = coordinate.values, reference.values
    numeric = ours.dtype.kind in "iuf" and theirs.dtype.kind in "iuf"
    if numeric:
        slack = max(geo.tolerance(reference), geo.tolerance(coordinate) if ours.size > 1 else 0)
        for order in (slice(None), slice(None, None, -1)):
            if np.abs(ours[order].astype(float) - theirs).max() <= slack:
                return order
        shuffle = np.argsort(ours)[np.argsort(np.argsort(theirs))]
        return shuffle if np.abs(ours[shuffle].astype(float) - theirs).max() <= slack else None
    shuffle = coordinate.to_index().get_indexer(reference.to_index())
    if (shuffle < 0).any():
        return None
    return slice(None) if (np.diff(shuffle) > 0).all() else shuffle


def _in_index_space(array: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Number the cells of a rotated grid as the reference numbers them."""
    ours, theirs = geo.rotation_of(array), geo.rotation_of(reference)
    if not ours or not theirs or not all({"x", "y"} <= set(a.dims) for a in (array, reference)):
        return array
    x, y = array["x"].values, array["y"].values
    i, across = geo.to_index(theirs, *geo.to_world(ours, x, y[0]))
    along, j = geo.to_index(theirs, *geo.to_world(ours, x[0], y))
    if max(np.ptp(across), np.ptp(along)) > geo.TOLERANCE:
        raise _Differ("their rotation")
    renumbered = conventions.without_grid_mapping(array).assign_coords(x=i, y=j)
    return geo.georeference(renumbered, crs=geo.crs_of(array), transform=theirs)


def _check_true_positions(array: xr.DataArray, reference: xr.DataArray) -> None:
    """Grids in index space may have the same indices, and lie elsewhere."""
    for name in (*geo.CORNER_POINT, geo.VERTICAL):
        if name not in array.coords or name not in reference.coords:
            continue
        ours, theirs = array[name].variable, reference[name].variable
        if set(ours.dims) != set(theirs.dims) or not ours.ndim or ours.chunks or theirs.chunks:
            continue
        if _identical(ours, theirs):
            continue
        signs = {str(variable.attrs.get("positive")) for variable in (ours, theirs)}
        values = ours.transpose(*theirs.dims).values * (-1 if signs == {"up", "down"} else 1)
        steps = [np.abs(np.diff(theirs.values, axis=at)) for at in range(theirs.ndim)]
        cell = max((np.nanmedian(step) for step in steps if np.isfinite(step).any()), default=1.0)
        rounding = np.spacing(np.float32(np.nanmax(np.abs(values))))
        if (np.abs(values - theirs.values) > max(geo.TOLERANCE * cell, rounding)).any():
            raise _Differ(f"the {name} of their cells")


def _share_coords(arrays: Named, ignore: Sequence[str]) -> Named:
    """Give every array the first version of each coordinate that fits its dimensions."""
    pool = _grid_mapping(list(arrays.values()))
    bare = {name: conventions.without_grid_mapping(array) for name, array in arrays.items()}
    own = {name: _cell_coords(array, ignore) for name, array in bare.items()}
    # Selecting one facies or one layer leaves a scalar, which must not replace the full version.
    full = {dim for array in bare.values() for dim in array.dims}
    full |= {
        coord for a in bare.values() for coord, value in a.coords.variables.items() if value.ndim
    }
    scalars: dict[Hashable, list[xr.Variable]] = {}
    for coord, variable in (item for coords in own.values() for item in coords.items()):
        if variable.ndim:
            pool.setdefault(coord, variable)
        elif coord not in full:
            scalars.setdefault(coord, []).append(variable)
    for coord, (first, *others) in scalars.items():
        if first.chunks is not None or all(np.array_equal(first, other) for other in others):
            pool.setdefault(coord, first)
    for name, array in bare.items():
        fitting = {
            coord: value for coord, value in pool.items() if set(value.dims) <= set(array.dims)
        }
        bare[name] = _with_coords(array, own[name], fitting)
    return bare


def _cell_coords(array: xr.DataArray, ignore: Sequence[str]) -> dict[Hashable, xr.Variable]:
    stacked = {key for key in array.xindexes if array.xindexes.is_multi(key)}
    return {
        key: variable
        for key, variable in array.coords.variables.items()
        if key not in stacked and not set(variable.dims) & set(ignore)
    }


def _grid_mapping(arrays: Sequence[xr.DataArray]) -> dict[Hashable, xr.Variable]:
    """The coordinate ``spatial_ref`` of matched arrays, if any has a CRS or a transform."""
    arrays = sorted(arrays, key=lambda array: not {"x", "y"} & set(array.dims))
    mapped = [array for array in arrays if geo.grid_mappings(array)]
    if not mapped:
        return {}
    attrs = dict(mapped[0][geo.grid_mappings(mapped[0])[0]].attrs)
    if mapped[0] is not arrays[0] and not geo.rotation_of(mapped[0]):
        attrs.pop("GeoTransform", None)  # matching may have flipped that array
    crs = next(filter(None, map(geo.crs_of, mapped)), None)
    if crs and not geo.crs_of(mapped[0]):
        attrs |= geo.georeference(xr.Dataset(), crs=crs)["spatial_ref"].attrs
    return {"spatial_ref": xr.Variable((), 0, attrs)} if attrs else {}
