"""How many threads a job may use."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

import dask

from geopool._cubes.budget import Budget


@dataclass(frozen=True)
class JobLimits:
    """What one of several jobs in a process may use. Dask's settings would apply to them all."""

    threads: int
    chunk_bytes: int
    #: Whether the job should give up.
    stopped: Callable[[], bool] = bool
    #: Each job plans with a copy of it.
    budget: Budget | None = None


#: While it is set, the job computes on threads of its own, whatever dask's scheduler is.
JOB_LIMITS: ContextVar[JobLimits | None] = ContextVar("share", default=None)


def threads() -> int:
    """How many threads may work at once."""
    from dask.system import CPU_COUNT

    if share := JOB_LIMITS.get():
        return share.threads
    return int(dask.config.get("num_workers", None) or CPU_COUNT)
