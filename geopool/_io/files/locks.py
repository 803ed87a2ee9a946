"""Lets processes take turns at an output. The system frees the lock of one that is killed."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(path: Path, stopped: Callable[[], bool]) -> Iterator[None]:
    """Wait for the lock at `path`. Where there are no locks, as on a read-only disk, go on."""
    handle = None
    with suppress(OSError):
        handle = _acquire(path, stopped)
    try:
        yield
    finally:
        if handle is not None:
            with suppress(OSError):
                path.unlink()
            os.close(handle)


def _acquire(path: Path, stopped: Callable[[], bool]) -> int | None:
    if sys.platform == "win32":
        return None
    import fcntl

    path.parent.mkdir(parents=True, exist_ok=True)
    while not stopped():
        handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            with suppress(BlockingIOError, FileNotFoundError):
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # The last holder may have removed the file that we opened.
                if os.path.samestat(os.fstat(handle), path.stat()):
                    return os.dup(handle)
        finally:
            os.close(handle)
        time.sleep(0.05)
    raise CancelledError
