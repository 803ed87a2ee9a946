"""Where a job runs, and in how much memory."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

import dask
from dask.utils import parse_bytes

from geopool._cubes.budget import BUDGET, Budget
from geopool._cubes.context_vars import set_during
from geopool._cubes.threads import threads
from geopool._errors import GeopoolError, InputError, hint, warn
from geopool._io.files.chunking import CHUNK_BYTES, CHUNK_SETTING

#: What a process holds before it has read anything: Python, the libraries and the kernels.
BASE_BYTES = 350 * 10**6
#: What GDAL takes to make the overviews of a Cloud Optimized GeoTIFF and to copy it.
COG_BYTES = 100 * 10**6
_CONNECT_SECONDS = 4
#: Shows the progress of the futures of a distributed computation, until they are done.
WATCHER: ContextVar[Callable[[list[Any]], None] | None] = ContextVar("watcher", default=None)
#: Otherwise a local cluster closes a worker for good if it is restarting 15 s after it was lost.
KEEP_WORKERS = {"distributed.deploy.lost-worker-timeout": "1d"}


@contextmanager
def use_resources(
    *,
    memory: int | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cubes: int = 3,
    extra: int = 0,
) -> Iterator[Any]:
    """Open files and compute inside this block. It gives the dask client, or None on threads.

    `memory` is the budget of each process, for a job that reads so many `cubes` at once and whose
    libraries take `extra` bytes. `workers` starts that many processes here, or waits for that many
    at the `scheduler`.
    """
    with ExitStack() as stack:
        client, count, fewest = None, threads(), 1
        if scheduler is not None:
            client = stack.enter_context(_connect(scheduler, workers))
            count = fewest = max(client.nthreads().values(), default=1)
        elif workers is not None:
            count = max(1, count // workers)
        plan = None
        if memory is not None:
            # A thread holds each cube's block as stored and decoded, and the result as pooled and
            # packed.
            plan = Budget(memory_bytes(memory), BASE_BYTES + extra, 2 * cubes + 4, count, fewest)
            plan.hold("this job")
            count = plan.threads()
        if scheduler is None and workers is not None:
            client = stack.enter_context(_start(workers, count))
        if plan is not None:
            if client is not None:  # a worker keeps the threads that it started with
                plan.fewest = plan.most = count
            stack.enter_context(_following(plan))
        try:
            yield client
        except Exception as error:
            if client is None or not type(error).__module__.startswith("distributed"):
                raise
            raise GeopoolError(f"The cluster could not finish the job. {error}") from error


@contextmanager
def _following(plan: Budget) -> Iterator[None]:
    """Inside the block, the chunks and the threads follow the plan as it changes."""
    with ExitStack() as stack:

        def apply(plan: Budget) -> None:
            size, count = min(CHUNK_BYTES, plan.chunk_bytes()), plan.threads()
            dask.config.set({CHUNK_SETTING: size, "num_workers": count})

        # This puts the earlier settings back at the end.
        stack.enter_context(dask.config.set({CHUNK_SETTING: CHUNK_BYTES, "num_workers": plan.most}))
        stack.enter_context(set_during(BUDGET, plan))
        plan.apply = apply
        apply(plan)
        yield


def memory_bytes(memory: int | str) -> int:
    """The bytes in a size such as ``"2GB"``."""
    try:
        return int(parse_bytes(memory))
    except (ValueError, IndexError, OverflowError):
        raise InputError(f"{memory!r} is no size. Give one such as 800MB or 4GB.") from None


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise GeopoolError(
            hint("{workers} and {scheduler} need dask.distributed: pip install distributed")
        ) from None
    return distributed


def _client(where: Any) -> Any:
    """A client that shows each of its computations to the `WATCHER`."""
    distributed = _distributed()

    class Watched(distributed.Client):  # type: ignore[misc,name-defined]
        def get(self, *graph: Any, sync: bool = True, **options: Any) -> Any:
            if not sync or (watch := WATCHER.get()) is None:
                return super().get(*graph, sync=sync, **options)
            futures = super().get(*graph, sync=False, **options)
            watch(distributed.futures_of(futures))
            return self.gather(futures)

    return Watched(where)


@contextmanager
def _start(workers: int, threads_each: int) -> Iterator[Any]:
    distributed = _distributed()
    with (
        dask.config.set(KEEP_WORKERS),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads_each,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        _client(cluster) as client,
    ):
        yield client


async def _probe(address: str) -> None:
    """A client would wait forever at a port that accepts it and then says nothing."""
    distributed = _distributed()
    security = distributed.Security().get_connection_args("client")
    connecting = distributed.comm.connect(address, timeout=_CONNECT_SECONDS, **security)
    await (await asyncio.wait_for(connecting, _CONNECT_SECONDS)).close()


@contextmanager
def _connect(address: str, workers: int | None) -> Iterator[Any]:
    _distributed()
    try:
        with ThreadPoolExecutor(1) as thread:  # the caller's thread may run an event loop
            thread.submit(asyncio.run, _probe(address)).result()
        client = _client(address)
    except Exception as error:  # what comes back from a port that is no scheduler's is anything
        raise GeopoolError(
            f"No dask scheduler answers at {address} ({str(error) or 'timed out'}). Start one "
            "with 'dask scheduler', and give its address, such as tcp://HOST:8786."
        ) from None
    with client:
        if (present := len(client.nthreads())) < (workers or 1):
            warn(f"The scheduler at {address} has {present} workers. Waiting for {workers or 1}.")
        if workers:
            client.wait_for_workers(workers)
        yield client
