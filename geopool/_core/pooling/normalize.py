"""Checks that values are probabilities, and makes each cell sum to 1."""

from collections.abc import Callable
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.pooling.rules import NOISE, SUM_TOLERANCE
from geopool._errors import InputError, hint

#: Says where a cell is, such as " at x=3, y=4", from its index.
Locate = Callable[[tuple[int, ...]], str]


def normalize_cells(
    p: Array, name: str = "", locate: Locate = str, *, any_sum: bool = False, dtype: Any = float
) -> Array:
    """Probabilities (facies, ...) that sum to 1, with NaN in the cells that have none.

    A cell of zeros is missing. With `any_sum`, a sum far from 1 and a lone NaN are no error.
    """
    p = np.asarray(p, dtype)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        total = p.sum(axis=0)
        if not ((np.abs(total - 1) <= SUM_TOLERANCE).all() and p.min(initial=0) >= 0):
            gaps, cleaned = np.isnan(p), np.fmax(p, 0)
            total = cleaned.sum(axis=0)
            bad = (p < NOISE).any(axis=0) | np.isinf(total)
            if not any_sum:
                bad |= (np.abs(total - 1) > SUM_TOLERANCE) & (total > 0)
                bad |= gaps.any(axis=0) & ~gaps.all(axis=0)
            if bad.any():
                cell = tuple(map(int, np.unravel_index(bad.argmax(), bad.shape)))
                values = p.reshape(len(p), -1)[:, bad.argmax()]
                raise probability_error(name, values, locate(cell))
            p = cleaned
        return np.asarray(p / total)


def raise_to_floor(p: Array, floor: float) -> Array:
    """Normalized probabilities (..., facies, n), floored as `pool` floors them."""
    raised = np.maximum(p, floor)
    return np.asarray(raised / raised.sum(axis=-2, keepdims=True))


def format_values(values: Array) -> str:
    return f"({', '.join(f'{value:.4g}' for value in values)})"


def probability_error(name: str, values: Array, where: str = "") -> InputError:
    """The error for a cell whose values are no probabilities."""
    found = f"{where} {format_values(values)}"
    if np.isinf(values).any() or (values < NOISE).any():
        kind = "an infinite" if np.isinf(values).any() else "a negative"
        return InputError(
            f"{name}: {kind} probability{found}.\n",
            hint(
                "If that value marks missing cells, set them to NaN, or open the file with "
                "{nodata}."
            ),
        )
    if np.isnan(values).any():
        return InputError(
            f"{name}: only some facies are missing{found}.\n",
            hint("Pass {normalize} to count those as 0.", normalize=True),
        )
    return InputError(
        f"{name}: probabilities sum to {values.sum():.4g}{found}.\n",
        hint("Pass {normalize} to rescale every cell to 1.", normalize=True),
    )
