"""Blocks the wells, and has every source predict each well without that well."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geopool._core.arrays import Array
from geopool._core.fitting.estimation import Penalty
from geopool._core.fitting.samples import Samples
from geopool._cubes.matching import match_grids
from geopool._fitting.folds import wells_of
from geopool._fitting.observations import Observations
from geopool.sources._base import BuiltinSource, FittedSource
from geopool.sources._blocking import read_at
from geopool.sources._points import ModelGrid, WellPoints
from geopool.sources._prior import PriorEstimator
from geopool.sources._zones import Zones

#: The ridge of a weight whose value is well known before any well is seen.
_FIRM = 16.0
#: The wells and the gridded measurements see the same bodies, so together each gets less than 1.
_TOGETHER = 0.8


@dataclass(frozen=True)
class Training:
    """The prior and the sources fitted on one training fold, and their left-out predictions."""

    model_grid: ModelGrid
    sources: dict[str, FittedSource]
    #: Every blocked sample, with this prior.
    known: WellPoints
    #: The samples that it was trained on, each predicted without its well.
    samples: Samples


@dataclass(frozen=True)
class BlockedData:
    """The grid, the blocked wells and the sources."""

    sources: Mapping[str, BuiltinSource]
    #: Its prior is the user's, or only a placeholder if that is to be estimated.
    model_grid: ModelGrid
    #: None if the user gave the prior.
    estimate_prior: PriorEstimator | None
    zoning: Zones | None
    observations: Observations
    known: WellPoints
    #: Each source's grids, and their values at the wells.
    grids: dict[str, list[xr.DataArray]]
    values: dict[str, list[Array]]
    #: By the numbers in `known.wells`; empty if the wells have no names.
    well_names: dict[int, str]

    @classmethod
    def of(
        cls,
        wells: pd.DataFrame | None,
        sources: Mapping[str, BuiltinSource],
        model_grid: ModelGrid,
        estimate_prior: PriorEstimator | None,
        zoning: Zones | None,
        blocked: tuple[Observations, WellPoints],
    ) -> "BlockedData":
        """Read the sources' grids at the blocked wells."""
        grid: Any = model_grid.grid
        found, known = blocked
        if (numbers := wells_of(found)) is not None:
            known = replace(known, wells=numbers)
        grids, values = {}, {}
        for name, source in sources.items():
            own = source._grids(model_grid)
            grids[name] = [match_grids({"The grid": grid, name: each})[name] for each in own]
            values[name] = [read_at(each, found) for each in grids[name]]
        names = _names(wells, known)
        return cls(sources, model_grid, estimate_prior, zoning, found, known, grids, values, names)

    @property
    def zones(self) -> xr.DataArray | None:
        """The codes of the zones, which are NaN where nothing is modeled."""
        return None if self.zoning is None else self.zoning.codes

    @property
    def vertical(self) -> bool | None:
        """None if the user gave the prior; else whether it has a vertical curve."""
        return None if self.estimate_prior is None else self.estimate_prior.vertical

    @property
    def n_wells(self) -> int:
        """How many wells there really are, whatever stands in for them in the folds."""
        visits = self.observations.visits
        columns = int(np.unique(self.known.xyz[:2], axis=1).shape[1])
        # On a map, one name for all the samples does not make them one well.
        if "z" not in self.model_grid.axes or visits is None:
            return columns
        nameless = len(np.unique(visits[:, 0])) < len(self.known)
        return columns if nameless else min(columns, len(np.unique(visits[:, 1])))

    @property
    def n_named_wells(self) -> int:
        """How many wells with a name have a sample in an active cell."""
        visits = self.observations.visits
        return 0 if visits is None else len(np.unique(visits[:, 1]))

    @property
    def unlogged(self) -> int:
        """How many rows of the wells have no facies, whether they were read or not."""
        if (wells := self.model_grid.samples) is None:
            return 0
        return int(wells.attrs.get("unlogged", 0) + wells["facies"].isna().sum())

    def learn(self, rows: Any = slice(None)) -> Training:
        """Learn the prior and the sources from these samples alone."""
        model_grid, known = self.model_grid, self.known
        if self.estimate_prior is not None:
            prior = self.estimate_prior(known[rows])
            model_grid = replace(model_grid, prior=prior)
            known = replace(known, prior=read_at(prior, self.observations))
        fitted = {
            name: source._learn(replace(known, values=self.values[name])[rows], model_grid)
            for name, source in self.sources.items()
        }
        some = known[rows]
        left_out = np.stack(
            [each.left_out() if len(some) else some.prior for each in fitted.values()]
        )
        counts = np.full(len(some), some.effective_count())
        # Weights fitted to the main facies of each cell would undo the prior of the thin ones.
        mixed = some.fractions if (some.fractions % 1).any() else None
        samples = Samples(left_out, some.prior, some.facies, counts, some.wells, mixed)
        return Training(model_grid, fitted, known, samples)

    def predict_test(self, training: Training, rows: Array) -> Samples:
        """What the sources of a training fold predict at samples that it has not seen."""
        predictions = [
            fitted.predict(replace(training.known, values=self.values[name])[rows].without_facies())
            for name, fitted in training.sources.items()
        ]
        some = training.known[rows]
        mixed = some.fractions if self.observations.beds else None
        return Samples(
            np.stack(predictions), some.prior, some.facies, np.ones(len(some)), some.wells, mixed
        )

    def penalty(self) -> Penalty:
        """Draws the weights toward what is to be expected of such sources.

        Those that draw on the wells' positions repeat each other, and share a weight. Gridded
        measurements may or may not, so each of n gets 1/√n. Of any other source nothing is known,
        and the penalty is that of `fit`.
        """
        weight_priors = [source._weight_prior for source in self.sources.values()]
        if any(expected.evidence is None for expected in weight_priors):
            return Penalty(center=(1 / len(weight_priors),) * len(weight_priors))
        spatial = sum(expected.share for expected in weight_priors if expected.evidence == "wells")
        gridded = sum(expected.evidence == "grids" for expected in weight_priors)
        whole = _TOGETHER if spatial and gridded else 1.0
        center, ridges = [], []
        for expected in weight_priors:
            from_wells = expected.evidence == "wells"
            center.append(whole * (expected.share / spatial if from_wells else gridded**-0.5))
            firm = expected.calibrated and (from_wells or gridded == 1)
            ridges.append(_FIRM if firm else Penalty().ridge)
        return Penalty(center=tuple(center), ridges=tuple(ridges))


def _names(wells: pd.DataFrame | None, known: WellPoints) -> dict[int, str]:
    if wells is None or "well" not in wells.columns:
        return {}
    names = pd.Series(wells["well"].to_numpy()[known.rows], known.wells).dropna().astype(str)
    return {number: " + ".join(sorted(set(own))) for number, own in names.groupby(level=0)}
