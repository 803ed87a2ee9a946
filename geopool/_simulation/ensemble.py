"""Sets up the method in each zone, and puts the zones of a realization together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from geopool import _geometry as geo
from geopool._core.arrays import Array
from geopool._errors import warn
from geopool._simulation.conditioning import WellCells, condition
from geopool._simulation.gaussian import Gaussian, calibrate, default_rule
from geopool._simulation.sequential import Sequential
from geopool._simulation.structure import Correlogram, Structure, in_cells
from geopool.sources._kriging.covariance import Covariance, GivenModel
from geopool.sources._kriging.estimation import estimate
from geopool.sources._points import ModelGrid, WellPoints

#: Fewer well cells say less of the variogram than the cube does.
_FEWEST_CELLS = 10


@dataclass(frozen=True)
class Zone:
    """The box around a zone, its cells in that box, and what draws its facies."""

    box: tuple[slice, ...]
    inside: Array
    draw: Callable[[np.random.Generator], Array]
    wells: WellCells


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Gives the realization with any number, as codes (z, y, x)."""

    zones: list[Zone]
    shape: tuple[int, ...]
    codes: Array
    seed: int

    def __call__(self, number: int) -> Array:
        result = np.full(self.shape, np.nan, self.codes.dtype)
        for at, zone in enumerate(self.zones):
            facies = zone.draw(
                np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number, at)))
            )
            zone.wells.join(facies)
            np.copyto(result[zone.box], self.codes[facies], where=zone.inside)
        return result


def in_zones(
    p: Array,
    known: WellPoints,
    model_grid: ModelGrid,
    options: Any,
    covariances: Mapping[float | None, Covariance] | None,
) -> list[Zone]:
    """From probabilities (facies, z, y, x), which are 0 in missing cells. They may be changed."""
    grid: Any = model_grid.grid
    steps = np.array([geo.step(grid[axis]) if axis in grid.dims else 0.0 for axis in "xyz"])
    at, zeros = dict(zip("xyz", known.xyz, strict=True)), np.zeros(len(known), np.intp)
    cells = np.column_stack(
        [geo.cell_index(grid[a], at[a]) if a in grid.dims else zeros for a in geo.AXES]
    )
    if vetoed := np.count_nonzero(
        (p[(known.facies, *cells.T)] == 0) & p[(slice(None), *cells.T)].any(axis=0)
    ):
        warn(f"The cube gives 0 to the facies of {vetoed:,} well cells. The wells are honored.")
    images = [] if options.image is None else options.image._on_cells(model_grid)
    if (model := options.model) is not None:
        model = model if isinstance(model, GivenModel) else GivenModel(model, options.units)
        covariances, images = {None: Covariance.given(model, model_grid)}, []
    elif not covariances and len(known) >= _FEWEST_CELLS and not _span_grid(images, p.shape[1:]):
        covariances = estimate(known, (known.fractions - known.prior).T, model_grid)
    active, codes = p.any(axis=0), np.zeros(())
    if model_grid.zones is not None:
        codes = (
            model_grid.zones.broadcast_like(grid).transpose(*grid.dims).values.reshape(active.shape)
        )
    zones = []
    for code in np.unique(codes[active]) if codes.ndim else [0.0]:
        inside = active & (codes == code)
        box = tuple(_span(inside, axis) for axis in range(3))
        own = p[(slice(None), *box)] * inside[box] if codes.ndim else p[(slice(None), *box)]
        covariance = (covariances or {}).get(code, (covariances or {}).get(None))
        fallback = in_cells(covariance, steps) if covariance else _from_cube(own)
        structure, drilled = Structure(len(p), images, fallback), inside[tuple(cells.T)]
        wells = cells[drilled] - [each.start for each in box], known.facies[drilled]
        condition(own, *wells, structure)
        zones.append(
            Zone(box, inside[box], _method(own, structure, options), WellCells.of(own, *wells))
        )
    return zones


def _span_grid(images: list[Array], shape: tuple[int, ...]) -> bool:
    """Whether the images show the correlation along every axis of the grid."""
    return bool(images) and bool(
        (np.max([each.shape for each in images], axis=0) >= np.minimum(shape, 2)).all()
    )


def _span(inside: Array, axis: int) -> slice:
    used = np.flatnonzero(inside.any(axis=tuple({0, 1, 2} - {axis})))
    return slice(used[0], used[-1] + 1)


def _method(p: Array, structure: Structure, options: Any) -> Callable[[np.random.Generator], Array]:
    if options.method == "image":
        return Sequential.of_images(p, structure)
    if options.method == "transitions":
        return Sequential.of_transitions(p, structure)
    rule = options.rule or default_rule(structure, p.sum(axis=(1, 2, 3)))
    fields = structure.fallback if options.model is not None else calibrate(p, rule, structure)
    return Gaussian.of(p, rule, fields)


def _from_cube(p: Array) -> Correlogram:
    """An exponential model as long as the cube's own bodies, or a twentieth of an even cube."""
    lengths = np.maximum(np.array(p.shape[:0:-1]) / 20, 1)
    few = p[:, :64, :256, :256]
    known = few.any(axis=0)
    variance = few[:, known].var(axis=1).sum() if known.any() else 0
    for axis in range(3):
        both = np.delete(known, 0, axis) & np.delete(known, -1, axis)
        if variance > 1e-4 and both.any():
            semivariance = (np.diff(few, axis=axis + 1)[:, both] ** 2).sum(axis=0).mean() / 2
            lengths[2 - axis] = np.clip(
                np.sqrt(variance / max(semivariance, 1e-9)), 1, 3 * lengths[2 - axis]
            )
    return partial(_exponential, lengths)


def _exponential(lengths: Array, lags: Array) -> Array:
    return np.asarray(np.exp(-np.linalg.norm(lags / lengths, axis=-1)))
