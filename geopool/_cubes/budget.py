"""The plan that keeps a process within its memory. benchmarks/memory.py measures how well."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from geopool._errors import InputError, hint

SMALLEST_CHUNK = 2**20


@dataclass
class Budget:
    """What a job may hold, and what its steps have said that they will."""

    memory: int
    #: What the process holds whatever the data: Python, the libraries and the kernels.
    base: int
    #: The chunks that a thread holds at once.
    chunks: int
    #: The threads that there could be, and that there will be in any case.
    most: int
    fewest: int = 1
    #: The jobs like this one that run side by side in the process.
    jobs: int = 1
    #: Called when the plan changes.
    apply: Callable[["Budget"], None] | None = None
    _held: dict[str, int] = field(default_factory=dict, init=False)
    _per_thread: int = field(default=0, init=False)

    def hold(self, what: str, size: float = 0, per_thread: float = 0) -> None:
        """Plan for these bytes, or refuse. The sizes of different things add up."""
        self._held[what] = max(self._held.get(what, 0), int(size))
        self._per_thread = max(self._per_thread, int(per_thread), self.chunks * SMALLEST_CHUNK)
        if (short := self.fewest * self._per_thread - self._room()) > 0:
            # With a little to spare, for the small things that are yet to be opened.
            least = 10 * math.ceil((self.memory + short + 5e6) / 1e7)
            threads = f" on {self.fewest} threads" * (self.fewest > 1)
            raise InputError(
                f"A memory of {self.memory / 1e6:.0f}MB is too little for {what}{threads}. "
                f"Give at least {least}MB",
                hint(" ({memory})."),
            )
        if self.apply is not None:
            self.apply(self)

    def _room(self) -> int:
        return self.memory - self.base - self.jobs * sum(self._held.values())

    def threads(self) -> int:
        """As many threads as fit."""
        return min(self.most, self._room() // self._per_thread)

    def chunk_bytes(self) -> int:
        """The largest chunks that fit on those threads."""
        return self._room() // (self.chunks * self.threads())

    def shared_by(self, jobs: int, threads: int) -> "Budget":
        """The plan for one of several jobs, which have so many threads in all."""
        return replace(self, jobs=jobs, most=threads, fewest=threads, apply=None)


#: None unless the user has limited the memory.
BUDGET: ContextVar[Budget | None] = ContextVar("budget", default=None)


def hold(what: str, size: float = 0, per_thread: float = 0) -> None:
    """Say, before the work, what a step holds besides chunks. See `Budget.hold`."""
    if (budget := BUDGET.get()) is not None:
        budget.hold(what, size, per_thread)


def hold_chunks(what: str, size: int) -> None:
    """Say that chunks cannot be smaller than this."""
    if (budget := BUDGET.get()) is not None:
        budget.hold(what, per_thread=budget.chunks * size)
