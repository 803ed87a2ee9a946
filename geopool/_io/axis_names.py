"""Gives the axes of a file the names x, y, z and facies, and a geometry if it has none."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.matching import unit_note
from geopool._errors import Argument, InputError
from geopool._geometry.grid import own_units, with_units
from geopool._geometry.units import domain, in_units, units_of

_SPELLINGS = {
    "facies": "facies class classes category categories band bands lithology lithofacies label",
    "x": "x lon long longitude easting east rlon xc nx i xline crossline",
    "y": "y lat latitude northing north rlat yc ny j iline inline",
    "z": "z depth tvd tvdss twt elevation elev altitude height level lev zlev layer zc nz k",
}
_STANDARD_NAMES = {
    "x": ("projection_x_coordinate", "longitude", "grid_longitude"),
    "y": ("projection_y_coordinate", "latitude", "grid_latitude"),
    "z": ("depth", "altitude", "height"),
}
_DIRECTIONS = dict.fromkeys(("depth", "tvd", "tvdss", "twt"), "down") | dict.fromkeys(
    ("elevation", "elev", "altitude", "height"), "up"
)


def name_axes(dataset: xr.Dataset, *, squeeze: bool = True) -> xr.Dataset:
    """Rename the dimensions that are known by another name, and drop other axes of one step."""
    for axis in _SPELLINGS:
        found = None if axis in dataset.dims else _find(dataset, axis)
        if found is not None:
            dataset = _rename_axis(dataset, found, axis)
    single = [dim for dim, size in dataset.sizes.items() if size == 1 and dim not in _SPELLINGS]
    return dataset.isel(dict.fromkeys(single, 0), drop=True) if squeeze else dataset


def _find(dataset: xr.Dataset, axis: str) -> Hashable | None:
    """The dimension, or the coordinate along one, that stands for an axis."""
    free = [dim for dim in dataset.dims if dim not in _SPELLINGS]
    along = [n for n, v in dataset.coords.items() if v.ndim == 1 and v.dims[0] in free]
    for name in along:
        attrs = dataset[name].attrs
        standard = attrs.get("standard_name") in _STANDARD_NAMES.get(axis, ())
        if standard or str(attrs.get("axis", "")).lower() == axis:
            return name
    spelled = {str(name).lower(): name for name in (*free, *along)}
    return next((spelled[word] for word in _SPELLINGS[axis].split() if word in spelled), None)


def _rename_axis(dataset: xr.Dataset, name: Hashable, axis: str) -> xr.Dataset:
    old = dataset[name].dims[0]
    if name != old:
        dataset = dataset.swap_dims({old: name})
    if name != axis:
        dataset = dataset.drop_vars(axis, errors="ignore").rename({name: axis})
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        if blocks := variable.encoding.get("preferred_chunks"):
            renamed = {axis if dim == old else dim: size for dim, size in blocks.items()}
            variable.encoding["preferred_chunks"] = renamed
    if axis == "z" and "z" in dataset.coords and geo.z_positive(dataset) is None:
        word = dataset["z"].attrs.get("standard_name", str(name).lower())
        dataset = geo.with_z_positive(dataset, _DIRECTIONS.get(word))
    if axis == "facies" and str(name).lower().startswith("band"):
        dataset = _named_bands(dataset)
    return dataset


def _named_bands(dataset: xr.Dataset) -> xr.Dataset:
    """rioxarray numbers its bands from 1, and keeps their names in ``long_name``."""
    count = dataset.sizes["facies"]
    if dataset["facies"].values.tolist() != list(range(1, count + 1)):
        return dataset
    for variable in dataset.data_vars.values():
        names = variable.attrs.get("long_name")
        if isinstance(names, list | tuple) and len(names) == count:
            return dataset.assign_coords(facies=list(names))
    return dataset.drop_vars("facies")


def squeeze_one_layer(dataset: xr.Dataset) -> xr.Dataset:
    """A grid of one layer is a map. It keeps its level as a scalar z."""
    flat = dataset.sizes.get("z") == 1 and {"x", "y"} <= set(dataset.dims)
    return dataset.isel(z=0) if flat else dataset


def usual_order(dims: Any) -> list[Hashable]:
    """Facies, any other dimensions, z, y and x."""
    rank: dict[Hashable, int] = {"facies": -1, "z": 1, "y": 2, "x": 3}
    return sorted(dims, key=lambda dim: rank.get(dim, 0))


def place_on_grid(dataset: xr.Dataset, grid: xr.Dataset, name: str) -> xr.Dataset:
    """Give the axes that only count cells their coordinates from `grid`. Others must agree."""
    axes = [axis for axis in geo.axes_of(dataset) if axis in grid.dims]
    stored, (xy, z) = dataset, units_of(grid)
    dataset = in_units(stored, xy, z if "z" in axes else None)
    alike = bool(axes) and all(dataset.sizes[axis] == grid.sizes[axis] for axis in axes)
    orders = {axis: _order(dataset, grid, axis) for axis in axes} if alike else {}
    turn, other = geo.rotation_of(dataset), geo.rotation_of(grid)
    crs = geo.crs_of(dataset)
    if (
        not alike
        or any(order is None for order in orders.values())
        or (turn is not None and (other is None or not np.allclose(turn, other, rtol=1e-9)))
        or not geo.same_crs(crs, geo.crs_of(grid))
        or {domain(dataset), domain(grid)} == {"time", "depth"}
        or (dataset is not stored and not _same_places(dataset, grid.isel(orders)))
    ):
        raise InputError(
            f"{name} has a grid of its own, which is not the one in ",
            Argument("grid"),
            f".{unit_note(stored, grid)}\n  {name}: {geo.describe(stored)}\n"
            f"  grid: {geo.describe(grid)}\nLeave grid out. To resample the file, use regrid or ",
            Argument("like"),
            ".",
        )
    coords = grid.drop_dims([dim for dim in grid.dims if dim not in axes]).isel(orders).coords
    taken = {
        key: value.variable
        for key, value in coords.items()
        if value.ndim or (key not in dataset.coords and key not in geo.AXES)
    }
    direction = geo.z_positive(grid) or geo.z_positive(dataset)
    placed = geo.with_z_positive(dataset.assign_coords(taken), direction)
    had, has = own_units(dataset), own_units(placed)
    return with_units(placed, has[0] or had[0], has[1] or had[1])


def _same_places(dataset: xr.Dataset, grid: xr.Dataset) -> bool:
    """Whether two grids in index space agree in their true positions, to a millionth or 0.01."""
    for name in {*geo.CORNER_POINT, geo.VERTICAL} & set(dataset.coords) & set(grid.coords):
        ours, theirs = dataset[name].variable, grid[name].variable
        if {geo.z_positive(each, name) for each in (dataset, grid)} == {"up", "down"}:
            ours = -ours
        if (abs(ours - theirs) > 0.01 + 1e-6 * abs(theirs)).any():
            return False
    return True


def _order(dataset: xr.Dataset, grid: xr.Dataset, axis: str) -> Any:
    """For each cell along an axis, its position in the grid; None if the two disagree."""
    if axis not in dataset.coords:
        return slice(None)
    if axis == "z":
        grid = geo.toward(grid, geo.z_positive(dataset))
    own, theirs = dataset[axis], grid[axis]
    order = np.argsort(theirs.values)[np.argsort(np.argsort(own.values))]
    slack = max(geo.tolerance(own), geo.tolerance(theirs))
    agree = np.abs(theirs.values[order] - own.values).max() <= slack
    counts = geo.is_index(own) or geo.is_index(own - 0.5)
    return order if agree or counts else None
