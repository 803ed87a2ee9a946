"""Opens the files of a config: on the model's grid, and with the model's facies."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_grids
from geopool._cubes.pool import pool
from geopool._cubes.provenance import inputs_of
from geopool._cubes.regrid import regrid
from geopool._errors import InputError, join_words
from geopool._io import bands
from geopool._io.files.paths import file_name
from geopool._io.formats.base import ReadRequest
from geopool._io.open import open_grid
from geopool._io.read import StoredCube, as_geometry, decode_grid, layers_of, read_stored
from geopool._io.wells.read import read_wells
from geopool._workflow.config import schema
from geopool._workflow.run.facies_codes import recode_cube, recode_wells, review_order

Arrays = list[xr.DataArray]


@dataclass
class Reader:
    """Opens files, and remembers every one that it has read."""

    facies: Facies | None
    grid: xr.DataArray | None = None
    files: list[str] = field(default_factory=list)

    def model_grid(self, table: schema.Grid) -> xr.DataArray:
        """The model's cells, with NaN in the inactive ones."""
        regular = _regular(table)
        if table.file is None:
            assert regular is not None
            return regular
        reading: dict[str, Any] = {"grid": regular, "z_positive": table.z_positive}
        try:
            grid = open_grid(table.file, variable=table.variable, nodata=table.nodata, **reading)
        except InputError:
            if table.variable is not None:
                raise
            # A file of several variables gives its geometry alone.
            stored = read_stored(table.file, ReadRequest(as_geometry(regular)), table.z_positive)
            grid = geo.blank(stored)
            grid.encoding = dict(stored.encoding)
        self.files += inputs_of(grid)
        return grid

    def wells(self, table: schema.WellsTable, grid: schema.Grid | None) -> pd.DataFrame:
        """The samples. On a corner-point grid, their positions are its cell indices."""
        read = partial(
            read_wells,
            table.file,
            columns=table.columns.model_dump(exclude_unset=True),
            nodata=table.nodata,
            crs=table.crs,
            z_positive=table.z_positive,
        )
        cornered = self.grid is not None and geo.is_corner_point(self.grid)
        if isinstance(table.block_to, str):
            wells = read(block_to=table.block_to)
        elif table.block_to and cornered and grid is not None:
            wells = _blocked(read, grid.file)
        else:
            wells = read()
            if cornered:
                wells.attrs["blocked"] = True
        if self.facies is None:
            return wells
        return recode_wells(wells, self.facies, table.facies, table.file)

    def cube(self, path: Any, table: schema.Probabilities) -> xr.DataArray:
        """A cube of probabilities."""
        recoding = table.facies if isinstance(table.facies, dict) and self.facies else {}

        def opening(grid: Any) -> Arrays:
            stored = StoredCube.open(
                path, variables=table.variables, grid=grid, z_positive=table.z_positive
            )
            labels = None if recoding else table.facies
            cube = stored.decoded(facies=labels, scale=table.scale, nodata=table.nodata)
            if isinstance(labels, list):
                review_order(stored.facies, labels, cube.encoding["source"])
            return [cube]

        (cube,) = self._placed(opening, table)
        if self.facies is not None:
            cube = recode_cube(cube, self.facies, recoding)
        if table.normalize:
            cube = pool({cube.encoding["source"]: cube}, "linear", normalize=True)
        return self.on_model(cube, table)

    def layer(self, path: str, variable: Any, table: schema.Stored) -> xr.DataArray:
        """One variable of a file."""
        opening = partial(
            open_grid, path, variable=variable, nodata=table.nodata, z_positive=table.z_positive
        )
        return self._placed(lambda grid: [opening(grid=grid)], table)[0]

    def layers(self, path: str, variables: Any, table: schema.Stored) -> Arrays:
        """These variables of a file, or all of them."""

        def opening(grid: Any) -> Arrays:
            request = ReadRequest(as_geometry(grid), tuple(variables) if variables else None)
            dataset = read_stored(path, request, table.z_positive)
            found = layers_of(dataset)
            names = list(found)
            chosen = [names[at] for at in bands.positions(variables or names, names, path)]
            return [decode_grid(found[n].rename(n), dataset, table.nodata, "auto") for n in chosen]

        return self._placed(opening, table)

    def on_model(self, array: xr.DataArray, table: schema.Regridded) -> xr.DataArray:
        """An array on the model's cells, if the config has a grid."""
        if self.grid is None:
            return array
        if table.regrid is not None:
            return regrid(array, self.grid, method=table.regrid, same_z=table.same_z)
        try:
            match_grids({"the model": self.grid, "the file": array})
        except InputError as error:
            difference = str(error).partition("\nBring one")[0]
            raise InputError(f'{difference}\nTo resample it, add regrid = "nearest".') from None
        return array

    def _placed(self, opening: Callable[[Any], Arrays], table: schema.Stored) -> Arrays:
        """Open a file. One that only counts its cells lies on the model's grid."""
        if table.grid is not None:
            arrays = opening(self._geometry(table.grid))
        elif self.grid is None:
            arrays = opening(None)
        elif isinstance(table, schema.Regridded):
            arrays = _on_grid_or_own(opening, self.grid)
        else:  # a training image, whose cells are not the model's
            try:
                arrays = opening(None)
            except InputError:
                arrays = opening(geo.geometry_of(self.grid))
        self.files += inputs_of(*arrays)
        return arrays

    def _geometry(self, table: schema.Geometry) -> Any:
        if table.file is None:
            return _regular(table)
        stored = read_stored(
            table.file, ReadRequest(as_geometry(_regular(table))), table.z_positive
        )
        self.files += stored.encoding["inputs"]
        return stored


def mask_uncovered(cubes: dict[str, xr.DataArray]) -> xr.DataArray:
    """A grid that is NaN in the cells where none of the cubes has probabilities."""
    matched = list(match_grids(cubes).values())
    totals = reduce(add, (cube.variable.sum("facies") for cube in matched))
    coords = {k: v.variable for cube in matched for k, v in geo.geometry_of(cube).coords.items()}
    grid = xr.DataArray(totals, coords)
    return grid.where(grid != 0)


def _regular(table: schema.Geometry) -> xr.DataArray | None:
    if table.x is None or table.y is None:
        return None
    return geo.make_grid(
        x=table.x,
        y=table.y,
        z=table.z,
        crs=table.crs,
        rotation=table.rotation,
        z_positive=table.z_positive,
    )


def _blocked(read: Callable[..., pd.DataFrame], grid_file: str | None) -> pd.DataFrame:
    try:
        return read(block_to=grid_file)
    except InputError as error:
        if "cell indices already" not in str(error):
            raise
        return read()


def _on_grid_or_own(opening: Callable[[Any], Arrays], grid: xr.DataArray) -> Arrays:
    try:
        return opening(grid)
    except InputError as error:
        try:
            arrays = opening(None)
        except InputError:
            raise error from None
    first = arrays[0]
    counted = all(geo.is_index(first[a]) for a in geo.axes_of(first) if a in first.coords)
    if counted and not geo.is_corner_point(first) and geo.rotation_of(first) is None:
        if "z" in grid.dims and "z" not in first.dims:  # a map, for a model with layers
            with suppress(InputError):
                return opening(geo.geometry_of(grid).drop_dims("z"))
        raise InputError(
            f"{first.encoding['source']} does not say where its cells lie, and they are not the "
            f"model's.\n  the file: {geo.describe(first)}\n  the model: {geo.describe(grid)}\n"
            "Give its geometry, as in grid = { x = [first, step, count], y = [...], z = [...] }."
        )
    return arrays


def by_name(layers: Arrays) -> dict[str, xr.DataArray]:
    """Layers under their own names, or under their files' too where those are alike."""
    names = [str(layer.name) for layer in layers]
    if len(set(names)) < len(names):
        files = [layer.encoding["source"] for layer in layers]
        stems = [Path(file_name(file)).stem for file in files]
        told = stems if len(set(stems)) == len(set(files)) else files
        names = [f"{file} {name}" for file, name in zip(told, names, strict=True)]
    if len(set(names)) < len(names):
        raise InputError(f"A variable is taken twice: {join_words(names)}.")
    return dict(zip(names, layers, strict=True))
