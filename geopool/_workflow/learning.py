"""Blocks the wells, and has every source predict each well without that well."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.estimation import Penalty
from geopool._core.samples import Samples
from geopool._cubes.groups import wells_of
from geopool._cubes.matching import match_grids
from geopool._cubes.observations import Observations, from_wells
from geopool._cubes.sampling import sample, table_name
from geopool._errors import InputError, warn
from geopool.sources._base import Learned, Learner
from geopool.sources._places import Array, Known, Setting
from geopool.sources._proportions import declustered, footprint, prior_from

TUNE = {"grids": 1.0, "wells": 1.0, "both": 0.85, "ridge": 4.0, "decl": 0.0, "deff": 1.0}


@dataclass(frozen=True)
class Lesson:
    """What was learned from some of the wells."""

    setting: Setting
    sources: dict[str, Learned]
    #: Every blocked sample, with this prior.
    known: Known
    #: The samples that it was learned from, each predicted without its well.
    samples: Samples


@dataclass(frozen=True)
class Model:
    """The grid, the blocked wells and the sources."""

    learners: Mapping[str, Learner]
    #: Its prior is the user's, or only a placeholder if that is to be estimated.
    setting: Setting
    #: None if the user gave the prior; else whether it varies with z.
    vertical: bool | None
    zones: xr.DataArray | None
    observations: Observations
    known: Known
    #: Each source's grids, and their values at the wells.
    grids: dict[str, Sequence[xr.DataArray]]
    values: dict[str, list[Array]]
    area: Array | None

    @classmethod
    def of(
        cls,
        wells: pd.DataFrame | None,
        learners: Mapping[str, Learner],
        setting: Setting,
        vertical: bool | None,
        zones: xr.DataArray | None,
    ) -> "Model":
        """Block the wells to the active cells, and read the sources' grids there."""
        grid: Any = setting.grid
        found = _blocked(wells, setting, zones)
        cells, count = found.cells, len(found)
        xyz = [
            grid[axis].values[cells[axis]] if axis in cells else np.zeros(count) for axis in "xyz"
        ]
        codes = np.zeros(count) if zones is None else _read(zones, found)[0]
        numbers = wells_of(found) if count else found.facies
        known = Known(
            np.array(xyz, float), _read(setting.prior, found), codes, (), found.facies, numbers
        )
        grids = {
            name: [
                match_grids({"The grid": grid, name: own})[name] for own in learner._grids(setting)
            ]
            for name, learner in learners.items()
        }
        values = {name: [_read(array, found) for array in own] for name, own in grids.items()}
        area = footprint(grid) if count else None
        return cls(learners, setting, vertical, zones, found, known, grids, values, area)

    def learn(self, rows: Any = slice(None)) -> Lesson:
        """Learn the prior and the sources from these samples alone."""
        setting, known = self.setting, self.known
        if self.vertical is not None:
            prior = prior_from(known[rows], setting, self.vertical, self.zones, self.area)
            setting = replace(setting, prior=prior)
            known = replace(known, prior=_read(prior, self.observations))
        learned = {
            name: learner._learn(replace(known, values=self.values[name])[rows], setting)
            for name, learner in self.learners.items()
        }
        some = known[rows]
        left_out = np.stack(
            [each.left_out() if len(some) else some.prior for each in learned.values()]
        )
        samples = Samples(left_out, some.prior, some.facies, np.ones(len(some)), some.wells)
        counts = declustered(some, setting, self.area) ** TUNE["decl"]
        samples = replace(
            samples, counts=counts / max(counts.mean(), 1e-9) if len(some) else counts
        )
        return Lesson(
            setting,
            learned,
            known,
            replace(samples, counts=samples.counts * some.worth() ** TUNE["deff"]),
        )

    def examine(self, lesson: Lesson, rows: Array) -> Samples:
        """What the sources of a lesson say of samples that it has not seen."""
        said = [
            learned.predict(replace(lesson.known, values=self.values[name])[rows].hidden())
            for name, learned in lesson.sources.items()
        ]
        some = lesson.known[rows]
        return Samples(np.stack(said), some.prior, some.facies, np.ones(len(some)), some.wells)

    def penalty(self) -> Penalty:
        """Draws the weights toward what they are before any well is seen.

        Sources that draw on one thing, the wells' positions or gridded measurements, repeat each
        other, so they share a weight.
        """
        kinds = [learner._evidence for learner in self.learners.values()]
        share = {k: TUNE[k] * (1.0 if len(set(kinds)) == 1 else TUNE["both"]) for k in kinds}
        return Penalty(
            ridge=TUNE["ridge"], center=tuple(share[kind] / kinds.count(kind) for kind in kinds)
        )


def _read(array: xr.DataArray, found: Observations) -> Array:
    """(facies or 1, n)."""
    values = sample(array.transpose(..., "facies", missing_dims="ignore"), found.cells)
    return np.ascontiguousarray(values.reshape(len(found), array.sizes.get("facies", 1)).T, float)


def _blocked(
    wells: pd.DataFrame | None, setting: Setting, zones: xr.DataArray | None
) -> Observations:
    grid: Any = setting.grid
    if wells is None:
        none = np.zeros(0, np.intp)
        return Observations(dict.fromkeys(setting.axes, none), none, np.zeros(0), None, none)
    found = from_wells(wells, grid, setting.facies)
    masks = [array for array in (grid, setting.prior, zones) if array is not None]
    active = ~np.isnan(sum(_read(array, found)[0] for array in masks))
    if not active.any():
        raise InputError(
            f"Every sample of {table_name(wells)} lies in an inactive cell. Check the wells' "
            "positions, and the missing cells of the grid, the zones and the prior."
        )
    if not active.all():
        warn(f"Left out {np.count_nonzero(~active):,} of the {len(found):,} well cells: inactive.")
    return found.where(active)
