"""Opens what `score` is given, which may be a cube or a class map."""

from dataclasses import replace
from typing import Any

import pandas as pd

from geopool._cubes.class_names import labels_by_code, with_labels
from geopool._cubes.facies import Facies, flag_names, is_categorical, key
from geopool._errors import InputError
from geopool._workflow.jobs.inputs import ObservedFiles, OpenOptions
from geopool._workflow.jobs.tile_samples import (
    Opened,
    StrayTileError,
    is_tiled,
    open_classes,
    open_observed,
    tile_files,
)


def open_scored(sources: dict[str, Any], observed: ObservedFiles, inputs: OpenOptions) -> Opened:
    """A file that is no cube may be a class map."""
    (file,) = sources.values()
    if inputs.scale or not isinstance(file, str):
        return open_observed(sources, observed, inputs)
    unlabeled = replace(inputs, facies=None)
    # With two labels, a map of two classes would pass for a probability and its complement.
    if inputs.facies and _names_its_codes(file, inputs):
        found = open_observed(sources, observed, unlabeled, classes=True)
        return _labeled(found, inputs.facies, file)
    try:
        return open_observed(sources, observed, inputs)
    except InputError as error:
        try:
            found = open_observed(sources, observed, unlabeled, classes=True)
        except StrayTileError:
            raise
        except InputError:
            raise error from None
        if not all(map(is_categorical, found.cubes.values())):
            raise
    return _labeled(found, inputs.facies, file) if inputs.facies else found


def _names_its_codes(file: str, inputs: OpenOptions) -> bool:
    first = min(tile_files([file])[1:], default=file) if is_tiled(file) else file
    try:
        return bool(flag_names(open_classes(first, inputs)))
    except InputError:
        return False


def _labeled(found: Opened, facies: Any, file: str) -> Opened:
    """Observations of a class that the map no longer has follow it to its new label."""
    ((name, classes),) = found.cubes.items()
    labels = labels_by_code(found.class_tiles or [classes], facies, file)
    if not labels:
        return found
    mapped, known = with_labels(classes, labels), found.observed
    before, after = flag_names(classes), flag_names(mapped)
    legend = Facies.named(after.values(), after)
    gone = {
        key(old): new
        for code, new in labels.items()
        for old in (code, before.get(code, code))
        if legend.find(old) is None
    }
    if isinstance(known, pd.DataFrame):
        if "facies" in known and any(key(v) in gone for v in known["facies"].dropna().unique()):
            moved = known["facies"].astype(object).map(lambda v: gone.get(key(v), v))
            known = known.assign(facies=moved)
    elif gone:
        own = {code: key(text) for code, text in flag_names(known).items()}
        moves = {code: gone[old] for code, old in own.items() if old in gone}
        known = with_labels(known, moves if own else labels)
    return replace(found, cubes={name: mapped}, observed=known)
