"""A progress bar on standard error, shown on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from dask.callbacks import Callback

from geopool._io.block_writer import WATCHER

#: Takes the steps that are done, and the steps in all.
Update = Callable[[int, int], None]


@contextmanager
def bar(description: str) -> Iterator[Update]:
    """A bar that the caller moves. It disappears at the end."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as shown:
        task = shown.add_task(escape(description), total=None)
        yield lambda done, total: shown.update(task, completed=done, total=total)


@contextmanager
def progress(description: str) -> Iterator[None]:
    """A bar that follows whatever dask computes inside the block."""
    if not sys.stderr.isatty():
        yield
        return
    with bar(description) as update:

        def count(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            done = len(state["finished"])
            update(done, done + sum(len(state[part]) for part in ("ready", "waiting", "running")))

        token = WATCHER.set(lambda future: _follow(future, update))
        try:
            with Callback(posttask=count):
                yield
        finally:
            WATCHER.reset(token)


def _follow(future: Any, update: Update) -> None:
    from distributed.diagnostics.progressbar import TextProgressBar

    class Follower(TextProgressBar):  # type: ignore[misc]
        def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
            update(all - remaining, all)

        def _draw_stop(self, **_: Any) -> None:
            pass

    Follower([future])
