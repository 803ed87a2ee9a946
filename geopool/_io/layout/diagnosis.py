"""Finds why stored probabilities do not add up, where rescaling them would give a wrong map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._errors import hint, join_words
from geopool._io.layout.decoding import SCALES, Band

_TOLERANCE = 0.05


def diagnose(
    sample: Array, names: Sequence[Any], band: Band, file: str
) -> tuple[object, ...] | None:
    """The cause and the way out, from a sample of (bands, cells). None if none shows."""
    if len(sample) < 2 or not sample.size:
        return None
    if (fill := _untagged_fill(sample)) is not None:
        stored = float(f"{(fill - band.offset) * band.divisor:.7g}")
        value = int(stored) if stored.is_integer() else stored
        return (
            f"{file}: some cells have {value} in every band, which is no set of probabilities. ",
            hint("If that marks missing cells, pass {nodata}.", nodata=value),
        )
    if extra := _extra_bands(sample):
        kept = [name for at, name in enumerate(names) if at not in extra]
        return (
            f"{file}: the probabilities add up without {join_words(names[at] for at in extra)}, "
            "which may hold a class label, an id or the like. ",
            hint("Choose the probabilities with {variables}.", variables=kept),
        )
    return None


def _scale_of(sample: Array, share: float) -> int | None:
    """The scale to which this share of the cells adds up."""
    sums = sample.sum(axis=0)
    fitting = (s for s in SCALES if np.mean(np.abs(sums / s - 1) <= _TOLERANCE) >= share)
    return next(fitting, None) if sums.size else None


def _untagged_fill(sample: Array) -> float | None:
    flat = (sample == sample[0]).all(axis=0)
    scale = _scale_of(sample[:, ~flat], 0.9) if flat.any() else None
    if scale is None:
        return None
    values = sample[0, flat]
    values = values[(values < -_TOLERANCE * scale) | (values >= scale) | (values == -1)]
    return float(values[0]) if values.size and np.ptp(values) == 0 else None


def _extra_bands(sample: Array) -> list[int]:
    """The bands that are no probabilities, and without which the others add up."""
    varied = sample[:, ~(sample == sample[0]).all(axis=0)]
    if not varied.size:
        return []
    varied = varied[:, :: varied.shape[1] // 4096 | 1].astype(float)
    whole = np.flatnonzero((varied % 1 == 0).all(axis=1) & varied.any(axis=1)).tolist()
    large = np.flatnonzero(varied.max(axis=1) > 1 + _TOLERANCE).tolist()
    adds_up = _scale_of(varied, 1) is not None
    for extra in (*([at] for at in range(len(varied))), whole, large, sorted({*whole, *large})):
        if not 0 < len(extra) <= len(varied) - 2:
            continue
        rest, others = np.delete(varied, extra, axis=0), varied[extra]
        if (scale := _scale_of(rest, 1)) is None:
            continue
        if adds_up:  # among percentages, a label hides within the tolerance
            shift = others[0] - rest.argmax(axis=0)
            closer = np.abs(rest.sum(0) - scale).sum() < np.abs(varied.sum(0) - scale).sum()
            label = np.ptp(others[0]) and np.mean(shift == shift[0]) > 0.95
            spare = np.median(others[0]) > 1 and np.allclose(rest.sum(axis=0), scale)
            if scale > 1 and closer and (label or spare):
                return extra
        elif all(_is_foreign(row, rest, scale) for row in others):
            return extra
    return []


def _is_foreign(row: Array, rest: Array, scale: int) -> bool:
    """Whether a band holds whole numbers, values too large, or the highest probability."""
    too_large = row.max() > scale * (1 + _TOLERANCE)
    return bool(too_large or (row % 1 == 0).all() or np.allclose(row, rest.max(axis=0)))
