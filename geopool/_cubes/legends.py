"""Brings a cube to another legend: merges classes, splits them, and adds those that it lacks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.derived import refine
from geopool._cubes.facies import Facies, key
from geopool._cubes.provenance import inputs_of
from geopool._errors import InputError, hint, join_words


def merged_labels(own: Facies, labels: Any) -> list[Any] | None:
    """The new label of each facies, if {old: new} gives two of them the same; else None."""
    if not isinstance(labels, Mapping):
        return None
    new = {own.find(old): name for old, name in labels.items()}
    names = [new.get(at, old) for at, old in enumerate(own.labels)]
    return names if None not in new and 1 < len({*map(key, names)}) < len(names) else None


def merge(cube: xr.DataArray, labels: Sequence[Any]) -> xr.DataArray:
    """Add up the facies that get the same label."""
    groups: dict[Any, list[int]] = {}
    for at, name in enumerate(labels):
        groups.setdefault(key(name), []).append(at)
    parts = [cube.variable.isel(facies=g).sum("facies", min_count=1) for g in groups.values()]
    return _stacked(cube, parts, Facies.named(labels[group[0]] for group in groups.values()))


def split(
    cube: xr.DataArray, groups: Mapping[Any, Sequence[Any]], prior: Mapping[Any, float] | None
) -> xr.DataArray:
    """`refine` those of the groups that the cube has, by a prior of any legend, or evenly."""
    own = Facies.of(cube)
    found = {at: list(fine) for name, fine in groups.items() if (at := own.find(name)) is not None}
    if not found:
        return cube
    shares = {name: 1.0 for at, name in enumerate(own.labels) if at not in found}
    for fine in found.values():
        shares |= dict(zip(fine, _shares(prior, fine), strict=True)) if prior else {}
        shares |= {} if prior else dict.fromkeys(fine, 1.0)
    total = sum(shares.values()) or 1.0
    named = {own.labels[at]: fine for at, fine in found.items()}
    refined = refine(cube, named, {name: share / total for name, share in shares.items()})
    refined.encoding = {**cube.encoding, "inputs": tuple(inputs_of(cube))}
    return refined


def abstain(
    cube: xr.DataArray, lacking: Sequence[Any], prior: Mapping[Any, float] | None, name: str
) -> xr.DataArray:
    """Add facies that the cube says nothing about: each keeps its prior probability."""
    own = Facies.of(cube)
    if there := [one for one in lacking if own.find(one) is not None]:
        raise InputError(
            f"{name} does have {join_words(there)}. ", hint("Take that out of {lacks}.")
        )
    shares = _shares(prior, lacking) if prior else [1 / (len(own) + len(lacking))] * len(lacking)
    total = cube.variable.sum("facies", min_count=1)
    parts = [cube.variable.isel(facies=at) * (1 - sum(shares)) for at in range(len(own))]
    parts += [total * share for share in shares]
    return _stacked(cube, parts, Facies.named([*own.labels, *lacking]).checked(name))


def _shares(prior: Mapping[Any, float], labels: Sequence[Any]) -> list[float]:
    known, values = Facies.named(prior), np.array(list(prior.values()), float)
    found = [known.find(name) for name in labels]
    if absent := [name for name, at in zip(labels, found, strict=True) if at is None]:
        raise InputError(
            f"The prior has {known}, but not {join_words(absent)}. Give it every facies."
        )
    return [float(values[at] / values.sum()) for at in found if at is not None]


def _stacked(cube: xr.DataArray, parts: Sequence[xr.Variable], facies: Facies) -> xr.DataArray:
    data = xr.Variable.concat(parts, "facies").astype(cube.dtype)  # type: ignore[no-untyped-call]
    coords = {k: v for k, v in cube.coords.variables.items() if "facies" not in v.dims}
    result = xr.DataArray(data, coords | facies.coords(), name=cube.name, attrs=cube.attrs)
    result = result.chunk(facies=-1) if result.chunks else result
    result.encoding = {**cube.encoding, "inputs": tuple(inputs_of(cube))}
    return result
