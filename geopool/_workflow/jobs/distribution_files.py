"""Finds a mean and a variance, or quantiles, among the bands and variables of files."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.matching import match_grids
from geopool._errors import Argument, InputError, hint, join_words
from geopool._io import bands
from geopool._io.formats.base import ReadRequest
from geopool._io.read import as_geometry, decode_grid, layers_of, read_stored
from geopool._workflow.jobs.inputs import OpenOptions

Grids = dict[str, xr.DataArray]

#: P10, poro_p2_5, q90 or q0.9: a level in percent, or below 1 after a q.
_LEVEL = re.compile(r"(?:^|[^a-z])([pq])[_ ]?(\d+(?:[._]\d+)?)(?![\da-z])")
_ROLES = {
    "variance": re.compile(r"variance|(?:^|[^a-z]|est|krig)var(?![a-z])"),
    "std": re.compile(r"deviation|(?:^|[^a-z])(?:std|stde?v|stddev|sd|sigma)(?![a-z])"),
    "mean": re.compile(r"(?:^|[^a-z])(?:mean|estimate|est|pred|prediction)(?![a-z])"),
}


def level_name(level: float) -> str:
    """The name of a quantile in a file, such as p10 or p2_5."""
    return f"p{100 * level:.10f}".rstrip("0").rstrip(".").replace(".", "_")


def _level(name: str) -> float | None:
    if not (found := _LEVEL.search(name.casefold())):
        return None
    number = float(found[2].replace("_", "."))
    level = number if found[1] == "q" and number < 1 else round(number / 100, 12)
    return level if level <= 1 else None


def _role(name: str) -> str | None:
    return next((role for role, words in _ROLES.items() if words.search(name.casefold())), None)


def open_distribution(
    name: str,
    files: Any,
    inputs: OpenOptions,
    *,
    levels: Sequence[float] | None,
    spread: str | None,
) -> xr.DataArray | xr.Dataset:
    """Quantiles, or a Dataset of mean and variance, from a file or from {role: file}.

    Names in the file settle what it holds. `spread` says it of two bands whose names do not, and
    `levels` of any quantiles.
    """
    if isinstance(files, Mapping):
        paths = list(files.values())
        grids = {
            role: _only(_grids(file, inputs), file, repeated=paths.count(file) > 1)
            for role, file in files.items()
        }
        grids, shown = match_grids(grids), join_words(files.values())
    else:
        grids, shown = _grids(files, inputs), files
    found: xr.DataArray | xr.Dataset | None
    found = _quantiles(grids, levels, named_only=True, in_order=bool(inputs.variables))
    if found is None:
        found = _moments(grids, spread)
    if found is None:
        found = _quantiles(grids, levels, named_only=False, in_order=True)
    if found is None:
        raise InputError(
            f"{name} ({shown}) holds {join_words(grids)}, which does not say what the "
            "distribution is.\n",
            hint(
                "Name the bands mean and variance (or std), or p10, p50, p90; or choose them "
                "with {variables}, and say what they are with {spread} or with one of {levels}"
            ),
            f" for each; or give a file for each, as in {name}=mean=FILE,variance=FILE.",
        )
    for array in found.values() if isinstance(found, xr.Dataset) else [found]:
        array.encoding["source"] = shown
    return found


def _grids(path: str, inputs: OpenOptions) -> Grids:
    """The chosen bands and variables. One with a dimension of levels gives a grid for each."""
    wanted = tuple(inputs.variables) if inputs.variables else None
    dataset = read_stored(
        path, ReadRequest(as_geometry(inputs.grid), wanted), inputs.z_positive, inputs.units
    )
    layers = layers_of(dataset)
    names = list(layers)
    grids: Grids = {}
    for at in bands.positions(wanted or names, names, path):
        layer = layers[names[at]]
        if "quantile" in layer.dims and "quantile" in layer.coords:
            levels = [float(str(level)) for level in layer["quantile"].values]
            if not 0 <= min(levels) <= max(levels) <= 1:
                raise InputError(f"{path}: its quantile coordinate must hold levels from 0 to 1.")
            parts = {level_name(p): layer.isel(quantile=i, drop=True) for i, p in enumerate(levels)}
            parts = {f"{names[at]} {key}": part for key, part in parts.items()}
        else:
            parts = {str(names[at]): layer}
        grids |= {k: decode_grid(v, dataset, inputs.nodata, "auto") for k, v in parts.items()}
    return grids


def _only(grids: Grids, path: str, *, repeated: bool) -> xr.DataArray:
    if len(grids) > 1:
        # The choice of variables holds for every file, so it would give two roles the same grid.
        way_out = (
            hint("Give it once, as NAME=FILE, and choose its bands with {variables}.")
            if repeated
            else hint(
                "If the band has the same name in every file, choose it with {variables}. If "
                "not, write it to a file of its own with geopool convert."
            )
        )
        raise InputError(f"{path} holds {join_words(grids)}. ", way_out)
    return next(iter(grids.values()))


def _quantiles(
    grids: Grids, levels: Sequence[float] | None, *, named_only: bool, in_order: bool
) -> xr.DataArray | None:
    named = {name: level for name in grids if (level := _level(name)) is not None}
    names = list(named if named_only else grids)
    if named_only and not in_order:
        names.sort(key=named.__getitem__)
    own = [named[name] for name in names] if levels is None and named_only else levels
    if own is None or not 2 <= len(names) == len(set(own)):
        if named_only and levels is not None and len(names) >= 2:
            raise InputError(
                Argument("levels"), f" needs a different level for each of {join_words(names)}."
            )
        return None
    first = grids[names[0]]
    if any(set(grids[name].dims) != set(first.dims) for name in names):
        raise InputError(f"The quantiles {join_words(names)} do not have the same dimensions.")
    stacked = np.stack([grids[name].transpose(*first.dims).data for name in names])
    return xr.DataArray(stacked, {**first.coords, "quantile": list(own)}, ("quantile", *first.dims))


def _moments(grids: Grids, spread: str | None) -> xr.Dataset | None:
    roles = {role: [name for name in grids if _role(name) == role] for role in _ROLES}
    kind = next((role for role in ("variance", "std") if roles[role]), spread)
    if kind is None:
        return None
    spreads, means = roles[kind], roles["mean"]
    if len(grids) == 2 and len(spreads) < 2:
        spreads = spreads or [name for name in grids if name not in means][-1:]
        means = [name for name in grids if name not in spreads]
    if len(spreads) != 1 or len(means) != 1:
        return None
    mean, variance = grids[means[0]], grids[spreads[0]]
    if kind == "std":  # A negative one keeps its sign, and so gets its error.
        variance = variance.copy(data=(variance.data * 1.0) * abs(variance.data))
    return xr.Dataset({"mean": mean, "variance": variance})
