"""Opens the observed facies, which are wells in one file or several, or a facies map."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from geopool._cubes.regridding import regrid
from geopool._errors import InputError
from geopool._io.csv_grid import CSV
from geopool._io.formats import identify
from geopool._io.lattice import ScatteredError
from geopool._io.locations import is_url, locate
from geopool._io.opening import open_grid
from geopool._io.wells import read_wells
from geopool._workflow.pooling_job import Cubes, Inputs


@dataclass(frozen=True)
class Observed:
    """The files or patterns, and the arguments of `read_wells` or of `open_grid`."""

    paths: Sequence[str]
    columns: dict[str, str | None] | None = None
    crs: str | None = None
    block_to: str | None = None
    z_positive: str | None = None
    nodata: Any = None
    variable: str | None = None

    def files(self) -> list[str]:
        """Every file that is read."""
        return [*self._expanded(), *filter(None, [self.block_to])]

    def open(self, inputs: Inputs, cubes: Cubes) -> pd.DataFrame | xr.DataArray:
        """A table of wells if the file can be read as one, and else a facies map."""
        paths = self._expanded()
        if len(paths) > 1 or self.columns or self.crs or self.block_to:
            return self._wells(paths)
        try:
            row = identify(locate(paths[0]))
        except InputError:
            if is_url(paths[0]):
                raise
            return self._wells(paths)  # the formats of grids are all known, so it is a table
        if row.read is None:
            return self._wells(paths)
        if self.variable is not None or not (row.read_points or row is CSV):
            return self._map(paths[0], inputs, cubes)
        try:
            return self._wells(paths)
        except InputError as error:
            as_wells = error
        try:
            return self._map(paths[0], inputs, cubes)
        except ScatteredError:
            raise as_wells from None
        except InputError as error:
            raise InputError(f"As wells: {as_wells}\nAs a grid: {error}") from None

    def _expanded(self) -> list[str]:
        def matches(path: str) -> list[str]:
            literal = is_url(path) or os.path.exists(path)  # noqa: PTH110
            return [] if literal else sorted(glob.glob(locate(path)))  # noqa: PTH207

        return [file for path in self.paths for file in matches(path) or [path]]

    def _wells(self, paths: list[str]) -> pd.DataFrame:
        return read_wells(
            paths,
            columns=self.columns,
            nodata=self.nodata,
            crs=self.crs,
            block_to=self.block_to,
            z_positive=self.z_positive,
        )

    def _map(self, path: str, inputs: Inputs, cubes: Cubes) -> xr.DataArray:
        found = open_grid(
            path,
            variable=self.variable,
            nodata=self.nodata,
            grid=inputs.grid,
            z_positive=self.z_positive,
        )
        if inputs.like is None:
            return found
        widest = max(cubes.values(), key=lambda cube: cube.ndim)
        return regrid(found, widest)
