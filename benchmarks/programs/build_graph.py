"""Build and optimize the graph that pools three Zarr cubes of 10¹⁰ cells, but do not run it."""

import contextlib

import dask
import zarr

import geopool as gp


class Built(Exception):
    pass


def stop(graph, keys, **options):
    graph.__dask_graph__()
    raise Built


for name in "abc":
    zarr.open_group(f"{name}.zarr").create_array(
        "probability",
        shape=(4, 100, 10_000, 10_000),
        chunks=(4, 16, 256, 256),
        dtype="float32",
        fill_value=0.25,
        dimension_names=("facies", "z", "y", "x"),
    )
with dask.config.set(scheduler=stop), contextlib.suppress(Built):
    gp.write(gp.pool(gp.open_sources(["a.zarr", "b.zarr", "c.zarr"])), "pooled.zarr")
