"""Where a job runs, and in how much memory."""

import asyncio
import logging
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.utils import parse_bytes

from geopool._cubes.threads import threads
from geopool._errors import GeopoolError, InputError, hint, warn
from geopool._io.files.chunking import CHUNK_BYTES, CHUNK_SETTING

#: What a process holds before it has read anything: Python, the libraries and the kernels.
BASE_BYTES = 350 * 10**6
_SMALLEST_CHUNK = 2**20
_CONNECT_SECONDS = 4


@contextmanager
def use_resources(
    *,
    memory: int | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cubes: int = 3,
) -> Iterator[Any]:
    """Open files and compute inside this block. It gives the dask client, or None on threads.

    `memory` is the budget of each process, for a job that reads so many `cubes` at once.
    `workers` starts that many processes here, or waits for that many at the `scheduler`.
    """
    with ExitStack() as stack:
        client, count = None, threads()
        if scheduler is not None:
            client = stack.enter_context(_connect(scheduler, workers))
            count = max(client.nthreads().values(), default=1)
        elif workers is not None:
            count = max(1, count // workers)
        size, count = budget(memory, cubes, count)
        settings = {CHUNK_SETTING: size} if memory is not None else {}
        if scheduler is None and workers is not None:
            client = stack.enter_context(_start(workers, count))
        elif scheduler is None and count < threads():
            settings["num_workers"] = count
        stack.enter_context(dask.config.set(settings))
        try:
            yield client
        except Exception as error:
            if client is None or not type(error).__module__.startswith("distributed"):
                raise
            raise GeopoolError(f"The cluster could not finish the job. {error}") from error


def budget(memory: int | str | None, cubes: int, most_threads: int) -> tuple[int, int]:
    """The size of a chunk and the number of threads that keep a process within `memory`."""
    if memory is None:
        return CHUNK_BYTES, most_threads
    # A thread holds each cube's block as stored and decoded, and the result as pooled and packed.
    blocks = 2 * cubes + 4
    room = memory_bytes(memory) - BASE_BYTES
    count = min(most_threads, room // (blocks * _SMALLEST_CHUNK))
    if count < 1:
        least = f"{math.ceil((BASE_BYTES + (blocks + 1) * _SMALLEST_CHUNK) / 1e6)}MB"
        raise InputError(
            f"A memory of {memory} is too little. Give at least {least}", hint(" ({memory}).")
        )
    return min(CHUNK_BYTES, room // (blocks * count)), count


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


@contextmanager
def _start(workers: int, threads_each: int) -> Iterator[Any]:
    distributed = _distributed()
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads_each,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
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
    distributed = _distributed()
    try:
        with ThreadPoolExecutor(1) as thread:  # the caller's thread may run an event loop
            thread.submit(asyncio.run, _probe(address)).result()
        client = distributed.Client(address)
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
