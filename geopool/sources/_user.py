"""A user's own source, which is spoken to in tables and grids."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._core.pooling.normalize import format_values, normalize_cells
from geopool._cubes.arguments import as_cube
from geopool._cubes.facies import Facies
from geopool._cubes.matching import match_facies
from geopool._cubes.sampling import sample
from geopool._cubes.source_names import format_source
from geopool._errors import InputError, join_words
from geopool._geometry.well_cells import Cells, positions
from geopool.sources._base import (
    BuiltinSource,
    FittedSource,
    GridPredictor,
    Source,
    leave_wells_out,
)
from geopool.sources._gridded.cube import Cube
from geopool.sources._points import ModelGrid, Points, WellPoints


@dataclass(frozen=True)
class UserSource(BuiltinSource):
    """Makes a `BuiltinSource` of anything with `predict`."""

    source: Source
    name: str

    def _learn(self, known: WellPoints, model_grid: ModelGrid) -> FittedSource:
        def learn(some: WellPoints) -> _Call:
            return _Call(self, replace(model_grid, samples=None), model_grid.wells(some))

        return FittedSource(
            learn(known), lambda: leave_wells_out(learn, known), type(self.source).__name__
        )

    def _for_grid(
        self, known: WellPoints, model_grid: ModelGrid, reading: GridPredictor
    ) -> GridPredictor:
        """It is asked for the whole grid at once, and its answer is then a ready cube."""
        own = self.cube(model_grid.wells(known), model_grid.grid, model_grid)
        ready = Cube(own.rename(self.name), prior=model_grid.prior)
        return GridPredictor(ready._learn(known, model_grid).predict, ready._grids(model_grid))

    def cube(self, wells: pd.DataFrame, at: Any, model_grid: ModelGrid) -> xr.DataArray:
        """Its answer, with the facies in order."""
        prior = model_grid.prior.copy()
        found = self.source.predict(wells.copy(), at.copy(deep=False), prior=prior)
        if found is None:
            raise InputError(f"The predict of {self.name} returned nothing. Return probabilities.")
        if isinstance(found, pd.DataFrame):
            found = _in_order_of(at, found, self.name)
        cube = as_cube(found, self.name)
        if not isinstance(found, xr.DataArray) and cube.ndim > 1:
            cube = self._placed(cube, at)
        if Facies.of(cube).unnamed_bands and cube.sizes["facies"] == len(model_grid.facies):
            cube = cube.assign_coords(model_grid.facies.coords())  # in the order of the prior
        return match_facies(cube, model_grid.facies, ("the prior", self.name))

    def _placed(self, cube: xr.DataArray, at: Any) -> xr.DataArray:
        """Give a plain array, or a table, the dimensions of what was asked for."""
        table = isinstance(at, pd.DataFrame)
        shape = (len(at),) if table else at.shape
        if cube.shape[:-1] not in (shape, (np.prod(shape),)):
            raise InputError(
                f"{self.name} gave an array of shape {cube.shape}, where {shape} and then the "
                "facies were due. Put the facies last, or give a DataArray."
            )
        dims, coords = (("point",), {}) if table else (at.dims, at.coords)
        data = cube.data.reshape(*shape, -1)
        return xr.DataArray(data, {**coords, "facies": cube["facies"].variable}, (*dims, "facies"))


@dataclass(frozen=True)
class _Call:
    user_source: UserSource
    model_grid: ModelGrid
    wells: pd.DataFrame

    def __call__(self, points: Points) -> Array:
        name, table = self.user_source.name, self.model_grid.table(points)
        p = _at_points(self.user_source.cube(self.wells, table, self.model_grid), table, name)
        try:
            p = normalize_cells(p, name, lambda _: "")
        except InputError:
            wrong = np.nan_to_num(np.abs(p.sum(axis=0) - 1) + (p < 0).any(axis=0)).argmax()
            raise InputError(
                f"The predict of {name} gave {format_values(p[:, wrong])} for one point, which "
                f"sum to {p[:, wrong].sum():.4g}. Return probabilities that sum to 1, with the "
                "facies last in an array."
            ) from None
        return np.where(np.isnan(p[0]), points.prior, p)


def _in_order_of(at: Any, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The rows for the places that were asked for: by their coordinates, or else by their index."""
    points = isinstance(at, pd.DataFrame)
    axes = [axis for axis in geo.AXES if axis in (at.columns if points else at.dims)]
    if set(axes) <= set(table.index.names):
        table = table.reset_index(axes)
    if not set(axes) <= set(table.columns):
        numbered = table.index.sort_values().equals(pd.RangeIndex(len(table)))
        return table.sort_index() if numbered else table
    places = at[axes] if points else pd.MultiIndex.from_product([at[a].values for a in axes])
    places = pd.MultiIndex.from_frame(places) if points else places
    table = table.drop_duplicates(axes)
    rows = pd.MultiIndex.from_frame(table[axes].astype(float)).get_indexer(places)
    if (rows < 0).any():
        raise InputError(
            f"{name} gave a table without a row for {join_words(axes)} = "
            f"{join_words(places[int(rows.argmin())])}. Give a row for each place, with its "
            "coordinates as they were passed."
        )
    return table.iloc[rows].drop(columns=[*axes, "zone"], errors="ignore")


def _at_points(cube: xr.DataArray, table: pd.DataFrame, name: str) -> Array:
    """(facies, points). An answer that varies along the grid, as a trend does, is read at each."""
    rows = np.arange(len(table))
    along = [axis for axis in geo.axes_of(cube) if axis in table and _is_axis(cube, axis, table)]
    others = [dim for dim in cube.dims if dim not in (*along, "facies")]
    if [cube.sizes[dim] for dim in others] not in ([], [len(table)]):
        sizes = join_words(f"{dim}: {size}" for dim, size in cube.sizes.items())
        raise InputError(
            f"{name} gave a cube of ({sizes}) for a table of {len(table)} points. Give one row of "
            "probabilities for each point."
        )
    at = positions(table, cube) if along else {}
    cells: Cells = {axis: geo.cell_index(cube[axis], at[axis]) for axis in along}
    inside = np.all([rows >= 0, *(index >= 0 for index in cells.values())], axis=0)
    found = sample(cube, {**cells, others[0] if others else "point": rows})
    return np.where(inside, found.T, np.nan)


def _is_axis(cube: xr.DataArray, dim: str, table: pd.DataFrame) -> bool:
    """Whether a dimension is an axis of a grid, and not just the points under another name."""
    return dim in cube.coords and (cube.ndim > 2 or not np.array_equal(cube[dim], table[dim]))


def as_builtin(source: Any, name: str) -> BuiltinSource:
    """Any source, or a ready cube, as a `BuiltinSource`."""
    if isinstance(source, xr.DataArray):
        if "facies" not in source.dims:
            raise InputError(
                f"{format_source(name, source)} has no facies, so it is no cube of probabilities. "
                "Wrap it in sources.Attribute or sources.TrainingImage."
            )
        return Cube(source)
    if isinstance(source, type) or not isinstance(source, Source):
        raise InputError(
            f"{name} is {source!r:.80}. Give a cube, or a source such as sources.Wells()."
        )
    # A subclass with a `predict` of its own is the user's source.
    if isinstance(source, BuiltinSource) and type(source).predict is BuiltinSource.predict:
        return source
    return UserSource(source, name)
