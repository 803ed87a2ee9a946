"""Pools small files in memory, as importing dask's arrays and numba would take most of the job."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import dask

from geopool._core.pooling.small import SMALL_JOB
from geopool._cubes.context_vars import set_during
from geopool._io.bands import READ_AT_ONCE
from geopool._io.files.chunking import chunk_bytes
from geopool._workflow.jobs.inputs import Cubes, OpenOptions


@contextmanager
def opened_for_one_job(inputs: OpenOptions, sources: Mapping[str, Any]) -> Iterator[Cubes]:
    """The sources. If they are small they are in memory, and the block pools them with NumPy."""
    # A client sets a scheduler. Asking dask for the one in use would import `distributed`.
    share = 0 if dask.config.get("scheduler", None) else chunk_bytes() // max(len(sources), 4)
    resampled = inputs.like is not None or inputs.extent is not None  # perhaps to a large grid
    with set_during(READ_AT_ONCE, 0 if resampled else share):
        cubes = inputs.open_sources(sources)
    # A map and a vertical curve are small, but the cube that they span may not be.
    size = math.prod({d: n for cube in cubes.values() for d, n in cube.sizes.items()}.values())
    small = size * max(cube.dtype.itemsize for cube in cubes.values()) <= share
    if not small and all(cube.size < size for cube in cubes.values()):
        cubes = {name: cube if cube.chunks else cube.chunk() for name, cube in cubes.items()}
    with set_during(SMALL_JOB, small):
        yield cubes
