"""Seeds and counts, checked."""

import numbers

import numpy as np

from geopool._errors import Argument, InputError


def whole_number(name: str, value: object, least: int) -> int:
    """Refuse what is not a whole number of at least `least`."""
    if isinstance(value, numbers.Real) and float(value).is_integer() and float(value) >= least:
        return int(value) if isinstance(value, numbers.Integral) else int(float(value))
    raise InputError(
        Argument(name, bare=True), f" is {value!r}. Give a whole number of at least {least}."
    )


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """The random number generator of a seed."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, 0))
