"""Progress bars with the time left, on standard error. They are shown on a terminal only."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta
from functools import partial
from typing import Any

from geopool._cubes.context_vars import set_during
from geopool._cubes.steps import BARS, Update


@contextmanager
def bar(description: str) -> Iterator[Update]:
    """A bar that the caller moves. It disappears at the end."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    with _display() as row, row(description) as update:
        yield update


@contextmanager
def progress(description: str) -> Iterator[None]:
    """A bar that follows whatever dask computes inside the block, and one for each long loop."""
    if not sys.stderr.isatty():
        yield
        return
    from dask.callbacks import Callback

    from geopool._workflow.jobs.cluster import WATCHER

    with _display() as row, row(description) as update:

        def count(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            done = len(state["finished"])
            update(done, done + sum(len(state[part]) for part in ("ready", "waiting", "running")))

        def unknown(*_: Any) -> None:
            update(0, 0)

        with (
            set_during(WATCHER, partial(_follow, update)),
            set_during(BARS, row),
            Callback(start=unknown, posttask=count, finish=unknown),
        ):
            yield


@contextmanager
def _display() -> Iterator[Callable[[str], AbstractContextManager[Update]]]:
    """Gives what opens a bar below the others. One with no steps in all only pulses."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import BarColumn, Progress

    columns = "{task.description}", BarColumn(), "{task.fields[state]}"
    shown = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def row(description: str) -> Iterator[Update]:
        task, start = shown.add_task(escape(description), total=None, state=""), time.monotonic()

        def update(done: int, total: int) -> None:
            nonlocal start
            start = start if done else time.monotonic()
            state = describe(done, total, time.monotonic() - start)
            # Rich's `update` takes a total of None to mean the same as before.
            next(each for each in shown.tasks if each.id == task).total = total or None
            shown.update(task, completed=done, state=state)

        try:
            yield update
        finally:
            shown.remove_task(task)

    with shown:
        yield row


def describe(done: int, total: int, seconds: float) -> str:
    """The steps and the time left. Rich's own estimate gives up on steps of over 30 seconds."""
    if not done:
        return f"0/{total:,}" if total else ""
    return f"{done:,}/{total:,}, {timedelta(seconds=round(seconds * (total - done) / done))} left"


def _follow(update: Update, futures: list[Any]) -> None:
    from distributed.diagnostics.progressbar import TextProgressBar

    class Follower(TextProgressBar):  # type: ignore[misc]
        def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
            update(all - remaining, all)

        def _draw_stop(self, **_: Any) -> None:
            pass

    update(0, 0)
    Follower(futures)
    update(0, 0)
