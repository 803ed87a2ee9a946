"""Applies the user's labels to sources, and merges the facies that get the same."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from geopool._cubes.facies import Facies, key
from geopool._cubes.legends import merge, merged_labels
from geopool._errors import Argument, InputError, hint
from geopool._io.bands import relabel
from geopool._io.read import StoredCube


def decode(stored: StoredCube, facies: Any, *, codes: Any = None, **options: Any) -> xr.DataArray:
    """A stored cube under these labels. `options` go to `StoredCube.decoded`."""
    if (labels := merged_labels(stored.facies, facies)) is None:
        return stored.decoded(facies=facies, codes=codes, **options)
    cube = merge(stored.decoded(**options), labels)
    if codes is None:
        return cube
    own = Facies.of(cube)
    coded = Facies.named(own.labels, own.arrange(codes, "codes")).checked("codes")
    return cube.assign_coords(coded.coords())


def labels_for_each(own: Mapping[Any, Facies], facies: Any) -> dict[Any, Any]:
    """The part of the user's labels that concerns each source."""
    if facies is None:
        return dict.fromkeys(own)
    if isinstance(facies, Mapping):
        # A label that no source has goes to all of them, which then refuse it.
        stray = [old for old in facies if all(one.find(old) is None for one in own.values())]
        return {
            name: {o: new for o, new in facies.items() if o in stray or one.find(o) is not None}
            or None
            for name, one in own.items()
        }
    wanted = [key(label) for label in (facies.split(",") if isinstance(facies, str) else facies)]
    keys = {name: [key(label) for label in one.labels] for name, one in own.items()}
    shuffled = [
        name
        for name, labels in keys.items()
        if labels != wanted and set(labels) == set(wanted) and not own[name].unnamed_bands
    ]
    spared = shuffled if len(shuffled) < len(own) else []
    if not shuffled or spared:
        _check_one_order({n: one for n, one in own.items() if n not in spared}, wanted)
    return {name: None if name in spared else facies for name in own}


def _check_one_order(own: Mapping[Any, Facies], wanted: Sequence[Any]) -> None:
    """Labels by position must not part the bands that the sources name alike."""
    seen: dict[Any, tuple[Any, Any]] = {}
    for name, facies in own.items():
        for old, new in zip(() if facies.unnamed_bands else facies.labels, wanted, strict=False):
            other, known = seen.setdefault(key(old), (name, new))
            if known != new and other != name:
                raise InputError(
                    hint(
                        "The sources have their facies in different orders, so a list in {facies}"
                    ),
                    f" would give {old!r} two labels.\n  {other}: {own[other]}\n  {name}: "
                    f"{facies}\nGive old=new pairs instead.",
                )


def relabel_cube(cube: xr.DataArray, facies: Any, name: Any) -> xr.DataArray:
    """An opened cube under these labels."""
    if facies is None:
        return cube
    if merged := merged_labels(Facies.of(cube, name), facies):
        return merge(cube, merged)
    labels = relabel(Facies.of(cube, name), facies, str(name))
    if len(labels) > cube.sizes["facies"]:
        raise Facies.of(cube).mismatch(labels, (name, Argument("facies")))
    return cube.drop_vars("code", errors="ignore").assign_coords(labels.coords())
