"""Prepares a Dataset for the formats that hold one property after another."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geopool import _geometry as geo
from geopool._cubes.facies import Facies
from geopool._errors import InputError, hint, join_words, warn
from geopool._io.layout.cell_order import distinct_names, in_file_order

_SLAB = 2**18


def flatten(dataset: xr.Dataset) -> xr.Dataset:
    """Turn each cube into one variable per facies, with the attributes ``facies`` and ``code``.

    The variables of a sole cube are named by their facies. With several cubes, the cube's name
    goes in front.
    """
    cubes = [name for name, array in dataset.data_vars.items() if "facies" in array.dims]
    layers: list[tuple[str, xr.Variable]] = []
    for name, array in dataset.data_vars.items():
        if name not in cubes:
            layers.append((str(name), array.variable))
            continue
        facies = Facies.of(array, name)
        for at, label in enumerate(facies.labels):
            layer = array.variable.isel(facies=at).copy(deep=False)
            layer.attrs = {"facies": label} | ({"code": facies.codes[at]} if facies.codes else {})
            layers.append((f"{name}_{label}" if len(cubes) > 1 else str(label), layer))
    bare = dataset.drop_vars([*dataset.data_vars]).drop_dims("facies", errors="ignore")
    bare = bare.drop_vars(["facies", "code"], errors="ignore")
    names = distinct_names([name for name, _ in layers], [*geo.AXES, *map(str, bare.coords)])
    return bare.assign({name: layer for name, (_, layer) in zip(names, layers, strict=True)})


def arrange_cells(
    dataset: xr.Dataset, target: str, positive: str | None, *, realizations: bool = False
) -> xr.Dataset:
    """The flattened Dataset, with z turned to a format's direction and every axis rising.

    All variables get the same dimensions, in the order (realization,) z, y, x.
    """
    layers = flatten(dataset)
    allowed = ["realization", *geo.AXES] if realizations else list(geo.AXES)
    others = [dim for dim in layers.dims if dim not in allowed]
    if any(layers.sizes[dim] > 1 for dim in others) or not geo.axes_of(layers):
        raise InputError(
            f"{target}: this format holds a grid on x, y and z, but the data have the dimensions "
            f"{join_words(dataset.dims)}. Select one along the others, or write NetCDF or Zarr."
        )
    layers = layers.squeeze(others, drop=True)
    for name, array in layers.data_vars.items():
        if array.dtype.kind not in "biuf" or not array.size:
            raise InputError(f"{target}: {name!r} holds no numbers. Leave it out.")
    absent = [name for name in geo.axes_of(layers) if name not in layers.coords]
    layers = layers.assign_coords({n: geo.index_axis(n, layers.sizes[n]) for n in absent})
    if positive is not None:
        layers = in_file_order(geo.toward(layers, positive), positive)
    return layers.assign({name: spread(a.variable, layers) for name, a in layers.items()})


def spread(variable: xr.Variable, layers: xr.Dataset) -> xr.Variable:
    """A variable on all the dimensions of a grid, in the order (realization,) z, y, x."""
    sizes = {dim: layers.sizes[dim] for dim in ("realization", *geo.AXES) if dim in layers.dims}
    whole: xr.Variable = variable.set_dims(sizes)  # type: ignore[no-untyped-call]
    return whole


def slabs(variable: xr.Variable) -> Iterator[NDArray[Any]]:
    """The values in C order, flat, a few hundred thousand at a time."""
    inner = variable.size // variable.shape[0]
    if inner > _SLAB:
        for at in range(variable.shape[0]):
            yield from slabs(variable[at])
        return
    for start in range(0, variable.shape[0], _SLAB // inner):
        yield np.asarray(variable[start : start + _SLAB // inner].values).ravel()


def digits(array: xr.DataArray) -> int:
    """The significant digits to write. Nine give back every float32 exactly."""
    return 9 if array.dtype == np.float32 or "facies" in array.attrs else 15


def regular_axes(layers: xr.Dataset) -> list[tuple[float, float, int]] | None:
    """(first center, step, count) of x, y and z; None if those do not say where the cells are."""
    if geo.rotation_of(layers) or geo.is_corner_point(layers):
        return None
    axes = []
    for name in "xyz":
        if name not in layers.coords:
            axes.append((0.0, 1.0, 1))
        elif layers[name].ndim <= 1 and geo.is_regular(layers[name]):
            values = np.atleast_1d(layers[name].values)
            axes.append((float(values[0]), geo.step(layers[name]), values.size))
        else:
            return None
    return axes


def warn_if_uneven(layers: xr.Dataset, target: str) -> None:
    """Say that a format without coordinates loses those of a grid with cells of several sizes."""
    if uneven := [name for name in geo.axes_of(layers) if not geo.is_regular(layers[name])]:
        warn(
            f"{target}: the cells along {join_words(uneven)} are not evenly spaced, and this "
            "format keeps only their order. ",
            hint("Pass {grid} when you read it back."),
        )
