"""The errors and the warning that geopool gives."""

import difflib
import string
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import FrameType
from typing import Any

_PACKAGE = str(Path(__file__).parent)


@dataclass(frozen=True)
class Argument:
    """An argument that a message names. Python, a flag and a config key each spell it differently.

    `value` is the one to pass, or ``...`` if the message suggests none.
    """

    name: str
    value: object = ...
    #: Whether it reads the observations, for which some commands have flags of their own.
    observed: bool = False
    #: Whether a sentence is about it, so that Python's spelling needs no equals sign.
    bare: bool = False
    #: Whether it belongs to a covariance's ranges, and not to the files that are read.
    of_ranges: bool = False

    def __str__(self) -> str:
        if self.bare:
            return self.name
        return f"{self.name}={'' if self.value is ... else repr(self.value)}"


#: The pieces of a message: text and arguments.
Parts = tuple[object, ...]
#: Spells an argument in the terms of one front end.
Spelling = Callable[[Argument], str]


class Message(Exception):
    """Text and arguments, in order. As a string, it spells the arguments as Python does.

    A part may be another message, or a tuple of parts.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        # Errors travel from dask's workers, and a subclass may take other arguments.
        return Exception.__new__, (type(self), *self.args), vars(self)

    def __init__(self, *parts: object) -> None:
        self._parts = tuple(_flatten(parts))
        super().__init__("".join(map(str, self._parts)))


def _flatten(parts: Iterable[object]) -> Iterator[object]:
    for part in parts:
        if isinstance(part, Message):
            yield from part._parts
        elif isinstance(part, tuple):
            yield from _flatten(part)
        else:
            yield part


def hint(template: str, **values: object) -> Parts:
    """A way out, with each ``{name}`` as an argument. The template must hold no user's text.

    ``{name:observed}``, ``{name:bare}`` and ``{name:of_ranges}`` set those
    fields of the `Argument`.
    """
    parts: list[object] = []
    for text, name, kind, _ in string.Formatter().parse(template):
        parts.append(text)
        if name:
            fields = (kind == each for each in ("observed", "bare", "of_ranges"))
            parts.append(Argument(name, values.get(name, ...), *fields))
    return tuple(parts)


def spell(message: object, spelling: Spelling) -> str:
    """The text of an error, a warning or some parts, in the terms of one front end."""
    parts = _flatten([message])
    return "".join(spelling(part) if isinstance(part, Argument) else str(part) for part in parts)


@contextmanager
def changing_arguments(change: Callable[[Argument], Argument]) -> Iterator[None]:
    """Change the arguments that an error of this block names, into those of its caller."""
    try:
        yield
    except InputError as error:
        parts = (change(p) if isinstance(p, Argument) else p for p in error._parts)
        raise InputError(*parts) from None


def reading_observations() -> AbstractContextManager[None]:
    """Mark the arguments that an error of this block names as those of the observations."""
    return changing_arguments(lambda argument: replace(argument, observed=True))


class GeopoolError(Message):
    """The base of geopool's errors."""


class InputError(GeopoolError, ValueError):
    """An input cannot be used. The message names the cause and the way out."""


class GeopoolWarning(Message, UserWarning):
    """The work went on, but there is something that you should know."""


# Tracebacks and warning filters should show the public names.
for _public in (GeopoolError, InputError, GeopoolWarning):
    _public.__module__ = "geopool"


def warn(*parts: object) -> None:
    """Give a GeopoolWarning that points at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(GeopoolWarning(*parts), stacklevel=level)


@contextmanager
def record_warnings() -> Iterator[list[Warning]]:
    """Keep the warnings of a block, for a report. At its end, each is given once."""
    distinct: list[Warning] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GeopoolWarning)
            yield distinct
    finally:
        for each in caught:
            if not isinstance(each.message, GeopoolWarning):
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
            elif str(each.message) not in map(str, distinct):
                distinct.append(each.message)
                warn(each.message)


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
