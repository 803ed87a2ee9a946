"""Applies the user's labels to the codes of a class map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from geopool._cubes.facies import Facies, flag_attrs, flag_names, key, label
from geopool._errors import Argument, InputError, join_words
from geopool._types import Label


def labels_by_code(tiles: Sequence[xr.DataArray], labels: Any, name: str) -> dict[int, Label]:
    """The new label of each code. A list names the codes of all the tiles, from the lowest."""
    names = {code: own for tile in tiles for code, own in flag_names(tile).items()}
    legend = Facies.named(names.values(), names)
    if isinstance(labels, Mapping):
        found = {}
        for old, new in labels.items():
            at = legend.find(old)
            code = label(old) if at is None else list(names)[at]
            if not isinstance(code, int):
                has = f"has the classes {legend}" if names else "has codes without names"
                raise InputError(
                    f"{name} {has}, but ", Argument("facies"), f" names {old!r}. Give CODE=NAME."
                )
            found[code] = label(new)
        return found
    if names and {key(own) for own in names.values()} <= {key(new) for new in labels}:
        return {}
    codes = sorted(names or {code for tile in tiles for code in _codes_in(tile)})
    if len(codes) != len(labels):
        raise InputError(
            f"{name} is a class map with the codes {join_words(codes)}, but ",
            Argument("facies"),
            f" lists {len(labels)} labels. Give one for each code, or CODE=NAME pairs.",
        )
    return dict(zip(codes, map(label, labels), strict=True))


def _codes_in(classes: xr.DataArray) -> list[int]:
    return [int(code) for code in np.asarray(np.unique(classes.data)) if np.isfinite(code)]


def with_labels(classes: xr.DataArray, labels: Mapping[int, Label]) -> xr.DataArray:
    """The map under these labels. Classes with one label are merged, and a number is a new code."""
    names: dict[int, Label] = {**flag_names(classes), **labels}
    numbers = {new for new in labels.values() if isinstance(new, int)}
    spare = max([0, *names, *numbers])
    legend: dict[int, Label] = {}
    targets: dict[Label, int] = {}
    result = classes.copy(deep=False)
    for code, new in sorted(names.items()):
        own = new if isinstance(new, int) else (spare := spare + 1) if code in numbers else code
        target = targets.setdefault(key(new), own)
        legend.setdefault(target, new)
        if target != code:
            result = result.where(classes != code, np.float64(target))
    result.attrs = {k: v for k, v in classes.attrs.items() if not k.startswith("flag_")}
    result.attrs |= flag_attrs(legend)
    result.encoding = dict(classes.encoding)
    return result
