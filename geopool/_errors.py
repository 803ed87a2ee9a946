"""The errors and the warning that geopool gives."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class GeopoolError(Exception):
    """The base of geopool's errors."""


class InputError(GeopoolError, ValueError):
    """An input cannot be used. The message names the cause and the way out."""


class GeopoolWarning(UserWarning):
    """The work went on, but there is something that you should know."""


# Tracebacks and warning filters should show the public names.
for _public in (GeopoolError, InputError, GeopoolWarning):
    _public.__module__ = "geopool"


def warn(message: str) -> None:
    """Give a GeopoolWarning that points at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeopoolWarning, stacklevel=level)


@contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Keep the warnings of a block, for a report. At its end, each is given once."""
    said: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GeopoolWarning)
            yield said
    finally:
        for each in caught:
            if each.category is not GeopoolWarning:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in said:
                said.append(str(each.message))
                warn(said[-1])


def join_words(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, and cut a long list short."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return ", ".join(words) or "none"


def suggest(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean ...?" for the nearest choice, or nothing if none is near."""
    spellings = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), spellings, n=1, cutoff=0.55)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def check_choice(what: str, word: object, choices: Iterable[str]) -> None:
    """Refuse a word that is not among the choices."""
    choices = list(choices)
    if word not in choices:
        raise InputError(
            f"Unknown {what} {word!r}.{suggest(word, choices)} "
            f"Choose from {join_words(choices, 30)}."
        )
