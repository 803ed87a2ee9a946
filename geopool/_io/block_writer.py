"""Computes a dataset block by block into an output, under any dask scheduler."""

import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from geopool._cubes.threads import JOB_LIMITS, threads
from geopool._io.files.chunking import stored_chunks
from geopool._io.formats.base import Sink, WriteOptions
from geopool._io.formats.raster import zarr


@dataclass
class BlockWriter:
    """A `Pour`, which also computes `extra` in the same pass and leaves its values there."""

    #: A path beside the output, for a temporary store.
    scratch: Path
    #: A 1-D array that shares the dataset's graph.
    extra: Any = None

    def __call__(self, dataset: xr.Dataset, sink: Sink) -> None:
        lazy = [name for name, array in dataset.items() if array.chunks]
        for name in dataset.data_vars.keys() - lazy:
            _write_from_memory(str(name), dataset[name].variable, sink)
        if lazy and not (is_local() or isinstance(sink, zarr.StoreSink)):
            # Other processes cannot share our handle on a single file.
            staged = self.staged(dataset[lazy])
            with dask.config.set(scheduler="threads"):
                self._write(staged, sink)
        else:
            self._write(dataset[lazy], sink)

    def staged(self, dataset: xr.Dataset) -> xr.Dataset:
        """The same dataset, computed into a temporary store."""
        import dask.array as da
        from zarr import open_array

        names = {f"v{number}": name for number, name in enumerate(dataset.data_vars)}
        bare = xr.Dataset({n: (dataset[old].dims, dataset[old].data) for n, old in names.items()})
        zarr.stream(bare, self.scratch, WriteOptions(str(self.scratch)), self)
        stored = {
            old: da.from_zarr(open_array(self.scratch / new, mode="r"), name=_fresh("staged"))
            for new, old in names.items()
        }
        return dataset.copy(data=stored)

    def loaded(self, dataset: xr.Dataset) -> xr.Dataset:
        """The same dataset in memory."""
        targets = {name: np.empty(array.shape, array.dtype) for name, array in dataset.items()}

        def sink(name: str, region: tuple[slice, ...], values: Any) -> None:
            targets[name][region] = values

        self(dataset, sink)
        return dataset.copy(data=targets)

    def _write(self, dataset: xr.Dataset, sink: Sink) -> None:
        import dask.array as da

        if share := JOB_LIMITS.get():
            sink = partial(_unless_stopped, share.stopped, sink)
        pieces = [_write_tasks(str(name), array.data, sink) for name, array in dataset.items()]
        pending = dask.is_dask_collection(self.extra)
        if not pieces and not pending:
            return
        # As one array they are optimized together, so that no block is computed twice.
        values = compute(da.concatenate(pieces + [self.extra] * pending))
        if pending:
            self.extra = values[len(pieces) :]


def _unless_stopped(stopped: Callable[[], bool], sink: Sink, *block: Any) -> None:
    if stopped():
        raise CancelledError
    sink(*block)


@dataclass(frozen=True)
class _Put:
    sink: Sink
    name: str
    starts: tuple[tuple[int, ...], ...]

    def __call__(self, block: Any, block_id: tuple[int, ...] = ()) -> Any:
        spans = zip(self.starts, block_id, strict=True)
        self.sink(self.name, tuple(slice(edges[at], edges[at + 1]) for edges, at in spans), block)
        return np.zeros((1,) * block.ndim)

    def __dask_tokenize__(self) -> str:
        return _fresh("put")


def _fresh(prefix: str) -> str:
    return f"{prefix}-{uuid.uuid4().hex}"


def _write_tasks(name: str, array: Any, sink: Sink) -> Any:
    starts = tuple(tuple(np.cumsum((0, *sizes)).tolist()) for sizes in array.chunks)
    done = array.map_blocks(
        _Put(sink, name, starts),
        chunks=(1,) * array.ndim,
        meta=np.empty((0,) * array.ndim),
        token="write",
    )
    return done.sum()[np.newaxis]


def _write_from_memory(name: str, variable: xr.Variable, sink: Sink) -> None:
    values, shape = variable.values, stored_chunks(variable)
    counts = [-(-size // step) for size, step in zip(values.shape, shape, strict=True)]
    regions = [
        tuple(
            slice(at * step, min((at + 1) * step, size))
            for at, step, size in zip(corner, shape, values.shape, strict=True)
        )
        for corner in np.ndindex(*counts)
    ]
    with ThreadPoolExecutor(threads()) as pool:
        list(pool.map(lambda region: sink(name, region, values[region]), regions))


def is_local() -> bool:
    """Whether dask computes inside this process."""
    local = (None, dask.threaded.get, dask.local.get_sync)
    return JOB_LIMITS.get() is not None or dask.base.get_scheduler() in local


def compute(array: Any) -> Any:
    """Compute a dask array. After an error or Ctrl-C, none of its tasks runs on in this process."""
    scheduler = None if JOB_LIMITS.get() else dask.base.get_scheduler()
    if scheduler in (None, dask.threaded.get):
        pool = ThreadPoolExecutor(threads())
        try:
            return array.compute(scheduler="threads", pool=pool)
        finally:
            pool.shutdown(cancel_futures=True)
    return array.compute()
