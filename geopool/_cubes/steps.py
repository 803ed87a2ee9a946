"""Long loops say how far they are, to whoever shows progress."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
#: Takes the steps that are done, and the steps in all.
Update = Callable[[int, int], None]
#: Opens a bar with a title.
BARS: ContextVar[Callable[[str], AbstractContextManager[Update]] | None] = ContextVar(
    "bars", default=None
)


def steps(title: str, items: Collection[T]) -> Iterator[T]:
    """The items. Each counts as done when the next is asked for."""
    if (bar := BARS.get()) is None:
        yield from items
        return
    with bar(title) as update:
        for done, item in enumerate(items):
            update(done, len(items))
            yield item
        update(len(items), len(items))
