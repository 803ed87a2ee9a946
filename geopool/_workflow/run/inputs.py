"""Opens the files of a config: on the model's grid, and with the model's facies."""

from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._cubes.check import check_cube
from geopool._cubes.facies import Facies
from geopool._cubes.legends import abstain, split
from geopool._cubes.matching import GridsDifferError, match_grids
from geopool._cubes.provenance import inputs_of
from geopool._cubes.regrid import regrid
from geopool._errors import Argument, InputError, changing_arguments, join_words
from geopool._fitting.class_files import cube_of_classes
from geopool._geometry.units import with_same_z
from geopool._io import bands
from geopool._io.files.chunking import prefer_columns
from geopool._io.files.paths import file_name
from geopool._io.formats.base import GridUse, ReadRequest
from geopool._io.labeling import relabel_cube
from geopool._io.open import SeveralVariablesError, choose_grid
from geopool._io.read import StoredCube, as_geometry, decode_grid, layers_of, read_stored
from geopool._io.wells.blocking import block_wells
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
    #: The prior of the model, if the config gives it as numbers.
    proportions: dict[Any, float] | None = None

    def model_grid(self, table: schema.Grid) -> xr.DataArray:
        """The model's cells, with NaN in the inactive ones."""
        regular = _regular(table)
        if table.file is None:
            assert regular is not None
            return regular
        wanted = None if table.variable is None else (table.variable,)
        request = ReadRequest(as_geometry(regular), wanted)
        stored = read_stored(
            table.file, request, table.z_positive, table.units, origin=table.origin
        )
        try:
            grid = choose_grid(stored, table.variable, table.nodata)
        except SeveralVariablesError:  # it gives its geometry alone
            grid = geo.blank(stored)
            grid.encoding = dict(stored.encoding)
        self.files += inputs_of(grid)
        return grid

    def wells(self, table: schema.WellsTable) -> pd.DataFrame:
        """The samples, with the model's facies."""
        wells = self.samples(table)
        if self.facies is None:
            return wells
        return recode_wells(wells, self.facies, table.facies, table.file)

    def samples(self, table: schema.WellsTable) -> pd.DataFrame:
        """The samples. On a corner-point grid, their positions are its cell indices."""
        wells = read_wells(
            table.file,
            columns=table.columns.model_dump(exclude_unset=True),
            nodata=table.nodata,
            crs=table.crs,
            z_positive=table.z_positive,
            collars=table.collars,
            surveys=table.surveys,
            units=table.units,
        )
        if isinstance(table.block_to, str):
            wells = block_wells(wells, table.block_to)
        elif self.grid is not None and geo.is_corner_point(self.grid):
            if table.block_to and not wells.attrs.get("blocked"):
                wells = block_wells(wells, self.grid)
            wells.attrs["blocked"] = True
        return wells

    def cube(self, path: Any, table: schema.Probabilities) -> xr.DataArray:
        """A cube of probabilities."""
        recoding = table.facies if isinstance(table.facies, dict) and self.facies else {}
        labels = None if recoding else table.facies
        if isinstance(table, schema.CubeSource) and table.confusion is not None:
            if not isinstance(path, str):
                raise InputError("confusion goes with a class map. Give that as one file.")
            class_map = self.layer(path, table.variables[0] if table.variables else None, table)
            cube = relabel_cube(cube_of_classes(class_map, table.confusion), labels, path)
            self.files += inputs_of(cube)
        else:
            cube = self._probabilities(path, table, labels)
        if isinstance(table, schema.CubeSource) and (table.split or table.lacks):
            cube = self._with_every_facies(cube, table)
        if self.facies is not None:
            cube = recode_cube(cube, self.facies, recoding)
        if table.normalize:
            cube = check_cube(cube, cube.encoding["source"], normalize=True)
        return self.on_model(cube, table)

    def layer(self, path: str, variable: Any, table: schema.Stored) -> xr.DataArray:
        """One variable of a file."""
        dataset = self._read(path, None if variable is None else [variable], table)
        key = "variables" if hasattr(table, "variables") else "variable"
        with changing_arguments(lambda a: replace(a, name=key) if a.name == "variable" else a):
            return choose_grid(dataset, variable, table.nodata)

    def layers(self, path: str, variables: Any, table: schema.Stored) -> Arrays:
        """These variables of a file, or all of them."""
        dataset = self._read(path, variables, table)
        found = layers_of(dataset)
        names = list(found)
        chosen = [names[at] for at in bands.positions(variables or names, names, path)]
        return [decode_grid(found[n].rename(n), dataset, table.nodata, "auto") for n in chosen]

    def on_model(self, array: xr.DataArray, table: schema.Regridded) -> xr.DataArray:
        """An array on the model's cells, if the config has a grid."""
        if self.grid is None:
            return array
        if table.regrid is not None:
            return regrid(array, self.grid, method=table.regrid, same_z=table.same_z)
        array = with_same_z(array, self.grid) if table.same_z else array
        try:
            match_grids({"the model": self.grid, "the file": array})
        except GridsDifferError as error:
            regridding = Argument("regrid", "nearest")
            raise InputError(error.difference, "\nTo resample it, add ", regridding, ".") from None
        return array

    def _probabilities(self, path: Any, table: schema.Probabilities, labels: Any) -> xr.DataArray:
        grid, use = self._geometry_for(table)
        stored = StoredCube.open(
            path,
            variables=table.variables,
            grid=grid,
            z_positive=table.z_positive,
            units=table.units,
            origin=table.origin,
            use=use,
        )
        cube = stored.decoded(facies=labels, scale=table.scale, nodata=table.nodata)
        self.files += inputs_of(cube)
        if isinstance(labels, list):
            review_order(stored.facies, labels, cube.encoding["source"])
        return cube

    def _with_every_facies(self, cube: xr.DataArray, table: schema.CubeSource) -> xr.DataArray:
        prior = table.prior if isinstance(table.prior, dict) else self.proportions
        if prior is None:
            raise InputError(
                "split and lacks need the proportions of the facies. Give this source a table "
                "prior, or give proportions in [prior]."
            )
        if self.facies is not None:
            prior = dict(zip(self.facies.labels, self.facies.arrange(prior, "prior"), strict=True))
        own, file = Facies.of(cube), cube.encoding["source"]
        if stray := [name for name in table.split or () if own.find(name) is None]:
            raise InputError(f"{file} has no class {join_words(stray)} to split. It has {own}.")
        cube = check_cube(cube, file, normalize=True) if table.normalize else cube
        cube = split(cube, table.split or {}, prior)
        cube = abstain(cube, table.lacks, prior, file) if table.lacks else cube
        cube.encoding["source"] = file
        return cube

    def _read(self, path: str, variables: Any, table: schema.Stored) -> xr.Dataset:
        grid, use = self._geometry_for(table)
        request = ReadRequest(grid, tuple(variables) if variables else None, use=use)
        dataset = read_stored(path, request, table.z_positive, table.units, origin=table.origin)
        self.files += dataset.encoding["inputs"]
        if isinstance(table, schema.AttributeSource):  # its filter reads above and below each cell
            prefer_columns(dataset)
        return dataset

    def _geometry_for(self, table: schema.Stored) -> tuple[xr.Dataset | None, GridUse]:
        """A file that only counts its cells lies on the model's grid. A training image does not."""
        if table.grid is not None:
            return as_geometry(self._geometry(table.grid)), "given"
        use: GridUse = "default" if isinstance(table, schema.Regridded) else "last resort"
        return as_geometry(self.grid), use

    def _geometry(self, table: schema.Geometry) -> Any:
        if table.file is None:
            return _regular(table)
        request = ReadRequest(as_geometry(_regular(table)))
        stored = read_stored(
            table.file, request, table.z_positive, table.units, origin=table.origin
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
        units=table.units,
    )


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
