"""Computes the sources once, into a store on disk, for everything that reads them afterward."""

import shutil
import tempfile
import warnings
import weakref
from pathlib import Path
from typing import Any

import xarray as xr

from geopool._core.arrays import Array
from geopool._cubes.blocks import is_lazy
from geopool._cubes.deferred import OWNERS
from geopool._errors import GeopoolError, GeopoolWarning
from geopool._io.block_writer import BlockWriter, is_local
from geopool._workflow.integrate.stages import TrainedModel, pool_sources


def store_cubes(cubes: dict[str, xr.DataArray], store: Path) -> dict[str, xr.DataArray]:
    """The same cubes, computed in one pass and read lazily from this path."""
    # A source may have the name of a dimension, which a Dataset would refuse.
    bare = xr.Dataset({f"{name} cube": cube.variable for name, cube in cubes.items()})
    stored = BlockWriter(store).staged(bare)
    return {name: cube.copy(data=stored[f"{name} cube"].data) for name, cube in cubes.items()}


class _Folder:
    """A temporary folder that lasts as long as any graph that calls it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="geopool-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def __call__(self, block: Array) -> Array:
        if not self.path.is_dir():  # Zarr would give zeros
            raise GeopoolError(
                f"The computed sources were kept in {self.path}, which this process does not see. "
                "Call integrate again, or write the cube and open that file."
            )
        return block

    def __dask_tokenize__(self) -> str:
        return str(self.path)


class SourceStore:
    """Points the lazy cubes of a result at stored sources, once any of them is read in full."""

    def __init__(self, model: TrainedModel, cube: xr.DataArray, sources: dict[str, xr.DataArray]):
        self._model, self._cube, self._sources = model, cube, dict(sources)
        self._originals = [each.data for each in (cube, *sources.values())]
        self._stored: dict[str, Any] = {}
        OWNERS.update({data.name: self for data in self._originals})

    def stored(self, name: str) -> Any:
        self.fill()
        return self._stored.get(name, next(d for d in self._originals if d.name == name))

    def fill(self) -> None:
        """Unless that is done, the disk lacks room, or other machines compute."""
        size = sum(data.nbytes for data in self._originals[1:])
        made = any(each._cube is None for each in self._model.data.sources.values())
        if self._stored or not (made and is_local()):
            return
        if 2 * size > shutil.disk_usage(tempfile.gettempdir()).free:
            return
        folder, pairs = _Folder(), zip(self._sources.items(), self._originals[1:], strict=True)
        sources = store_cubes(
            {name: cube.copy(data=data) for (name, cube), data in pairs}, folder.path / "0.zarr"
        )
        for each in sources.values():
            each.data = each.data.map_blocks(folder, meta=each.data._meta)
        with warnings.catch_warnings():  # they were given with the result
            warnings.simplefilter("ignore", GeopoolWarning)
            new = [pool_sources(self._model, sources), *sources.values()]
        owned = (self._cube, *self._sources.values())
        for cube, data, each in zip(owned, self._originals, new, strict=True):
            self._stored[data.name] = each.data
            if is_lazy(cube.data) and cube.data.name == data.name:  # the user may have loaded it
                cube.data = each.data
